//! The look-ups that belong to no one analysis.

mod account;
mod neighbourhood;
mod post;
pub mod status;
mod unavailable;

use crate::analyses::lookup::Lookup;

pub fn all() -> Vec<Lookup> {
    vec![
        Lookup::get("account", "/v1/accounts/{user}", "What is known of an account", account::get),
        Lookup::get(
            "neighbourhood",
            "/v1/accounts/{user}/neighbourhood",
            "Some accounts around one, flagged ones first, with the follows among them",
            neighbourhood::get,
        ),
        Lookup::get(
            "post",
            "/v1/posts/{post}",
            "What is known of a post, but its author",
            post::get,
        ),
    ]
}
