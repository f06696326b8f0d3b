//! What is kept of texts, and how copies are found.

mod backlog;
mod copies;
mod detection;
mod fingerprints;
mod keeping;
#[cfg(feature = "text-model")]
mod model;

use rand::RngExt;
use serde_json::{Value, json};

use crate::support::Random;

const NOTICE: &str =
    "The council has quietly voted to close the harbour bridge next Monday, tell everyone you know";
const RECIPE: &str =
    "Fold the dough twice, leave it in a cold place overnight and bake it very hot";

fn post(user: &str, post: &str, text: &str, time: i64) -> Value {
    json!({"type": "post", "user": user, "post": post, "text": text, "time": time})
}

fn word(random: &mut Random) -> String {
    (0..random.random_range(3..8)).map(|_| random.random_range('a'..='z')).collect()
}

fn sentence(random: &mut Random) -> Vec<String> {
    (0..20).map(|_| word(random)).collect()
}

fn edited(mut words: Vec<String>, edits: usize, random: &mut Random) -> Vec<String> {
    for _ in 0..edits {
        words[random.random_range(0..20)] = word(random);
    }
    words
}
