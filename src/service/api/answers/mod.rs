//! The look-ups that belong to no one analysis.

mod account;
mod names;
mod neighbourhood;
mod platform;
mod post;
pub mod status;
mod unavailable;

use crate::analyses::lookup::{Cost, Lookup, Responder};
use crate::service::settings::Links;

pub fn questions() -> Vec<Responder> {
    vec![
        Responder::of::<account::Counts>(),
        Responder::of::<names::Named>(),
        Responder::of::<names::WithHandle>(),
        Responder::of::<neighbourhood::Around>(),
        Responder::of::<neighbourhood::Between>(),
        Responder::of::<post::Shares>(),
    ]
}

pub fn all(links: Links) -> Vec<Lookup> {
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
        Lookup::post(
            "names",
            "/v1/names",
            "Handles, ages and links to the platform, for many ids at once",
            move |store, wanted| names::get(store, &links, wanted),
        ),
        Lookup::get("handle", "/v1/handles/{handle}", "The accounts with a handle", names::owners)
            .costing(Cost::Scan),
    ]
}
