//! Serves the console's files, which are compiled in. They hold no data.

use axum::Router;
use axum::http::{HeaderMap, header};
use axum::response::{Html, IntoResponse, Response};
use axum::routing::get;

use super::access::Access;
use super::failure::Code;

macro_rules! files {
    ($($name:literal),* $(,)?) => { [$(($name, include_str!(concat!("console/", $name)))),*] };
}

const PAGE: &str = include_str!("console/index.html");
const FILES: &[(&str, &str)] = &files![
    "account.js",
    "api.js",
    "dom.js",
    "charts.js",
    "group.js",
    "health.js",
    "icon.svg",
    "main.js",
    "neighbourhood.js",
    "overview.js",
    "parts.js",
    "post.js",
    "queues.js",
    "rumor.js",
    "search.js",
    "style.css",
    "trouble.js",
    "words.js",
];

pub fn router(access: Access) -> Router {
    let page = Router::new().route("/", get(async move |headers| page(&access, &headers)));
    FILES.iter().fold(page, |router, &(name, text)| {
        let kind = match name.rsplit('.').next() {
            Some("css") => "text/css; charset=utf-8",
            Some("svg") => "image/svg+xml",
            _ => "text/javascript; charset=utf-8",
        };
        router.route(&format!("/console/{name}"), get(([(header::CONTENT_TYPE, kind)], text)))
    })
}

/// A browser cannot send a token with its first request, so the refusal has the page as its body.
/// The page then asks for the token.
fn page(access: &Access, headers: &HeaderMap) -> Response {
    match access.admit(headers) {
        Ok(()) => Html(PAGE).into_response(),
        Err(failure) if failure.error == Code::Unauthorized => {
            (failure.error.status(), [(header::WWW_AUTHENTICATE, "Bearer")], Html(PAGE))
                .into_response()
        }
        Err(failure) => failure.into_response(),
    }
}
