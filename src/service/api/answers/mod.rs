//! The routes, and one file for each kind of answer.

mod account;
mod group;
mod neighbourhood;
mod post;
mod rankings;
mod review;
mod rumor;
mod shown;
pub mod status;
mod trust;

use super::failure::{Code, Failure};
use super::route::{NoParameters, Pace, Route};
use crate::analyses::aberrant::records::AccountRisk;
use crate::analyses::blocking::records::Rumor;
use crate::analyses::collusion::records::{AccountScore, Group, PostScore};
use crate::analyses::review::records::{Docket, Reputation, Verdict};
use crate::analyses::trust::records::Supercore;

pub fn routes() -> Vec<Route> {
    vec![
        Route::get("status", "/v1/status", status::get, "This instance's role, health and lag"),
        Route::get("account", "/v1/accounts/{user}", account::get, "What is known of an account"),
        Route::get(
            "neighbourhood",
            "/v1/accounts/{user}/neighbourhood",
            neighbourhood::get,
            "Some accounts around one, flagged ones first, with the follows among them",
        ),
        Route::get(
            "backbone",
            "/v1/accounts/{user}/backbone",
            trust::backbone,
            "The accounts in its backbone, by id",
        )
        .at(Pace::Scanning),
        Route::get(
            "domain",
            "/v1/accounts/{user}/domain",
            trust::domain,
            "The accounts in its trust domain, by id",
        )
        .at(Pace::Scanning),
        Route::post(
            "filter",
            "/v1/domain/filter",
            trust::filter,
            "Which of the candidates are in the viewer's trust domain",
        )
        .at(Pace::Urgent),
        Route::get(
            "post",
            "/v1/posts/{post}",
            post::get,
            "What is known of a post, but its author",
        ),
        Route::get("group", "/v1/groups/{group}", group::get, "Accounts that boost posts together"),
        Route::get(
            "rumor",
            "/v1/rumors/{rumor}",
            rumor::get,
            "A rumor, its forecast and its holds",
        ),
        rankings::route::<AccountScore>("/v1/collusion", "Accounts, by collusion"),
        rankings::route::<AccountRisk>("/v1/aberrant", "Accounts, by how aberrant their links are"),
        rankings::route::<PostScore>("/v1/posts", "Posts, by how boosted they are"),
        rankings::route::<Group>("/v1/groups", "Groups, by size"),
        rankings::route::<Rumor>("/v1/rumors", "Open rumors, by reach"),
        rankings::route_as::<Docket, review::Review>(
            "/v1/reviews",
            "Posts under peer review: those that lack reviewers, then by deadline",
        ),
        rankings::route::<Verdict>("/v1/verdicts", "Verdicts, latest first"),
        rankings::route::<Reputation>("/v1/reputation", "Members, by reputation"),
        rankings::route::<Supercore>("/v1/supercores", "Supercores, by size"),
        Route::get(
            "openapi",
            "/v1/openapi.json",
            |_, _, _: NoParameters| Ok(super::openapi()),
            "This document",
        )
        .at(Pace::Scanning),
    ]
}

/// The same for what was deleted, which must not be told apart.
fn unknown(what: &str, id: &str) -> Failure {
    let id: String = id.chars().take(100).collect();
    Code::NotFound.because(format!("nothing is known of the {what} {id:?}; check the id"))
}
