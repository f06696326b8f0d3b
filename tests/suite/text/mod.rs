//! What is kept of texts, and how copies are found.

mod backlog;
mod copies;
mod fingerprints;
mod keeping;
#[cfg(feature = "text-model")]
mod model;

use serde_json::{Value, json};

const NOTICE: &str =
    "The council has quietly voted to close the harbour bridge next Monday, tell everyone you know";
const RECIPE: &str =
    "Fold the dough twice, leave it in a cold place overnight and bake it very hot";

fn post(user: &str, post: &str, text: &str, time: i64) -> Value {
    json!({"type": "post", "user": user, "post": post, "text": text, "time": time})
}
