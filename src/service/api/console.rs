//! Serves the console's files, which are compiled in. They hold no data.

use axum::Router;
use axum::http::{HeaderMap, StatusCode, header};
use axum::response::{Html, IntoResponse, Response};
use axum::routing::get;
use include_dir::{Dir, include_dir};

use super::access::Access;
use crate::analyses::lookup::Code;

const PAGE: &str = include_str!("console/index.html");
static FILES: Dir = include_dir!("$CARGO_MANIFEST_DIR/src/service/api/console");

pub fn router(access: Access) -> Router {
    let page = Router::new().route("/", get(async move |headers| page(&access, &headers)));
    serve(page, &FILES)
}

fn serve(router: Router, folder: &'static Dir) -> Router {
    folder.files().fold(folder.dirs().fold(router, serve), |router, file| {
        let kind = match file.path().extension().and_then(|ending| ending.to_str()) {
            Some("css") => "text/css; charset=utf-8",
            Some("js") => "text/javascript; charset=utf-8",
            Some("svg") => "image/svg+xml",
            _ => return router,
        };
        let path = format!("/console/{}", file.path().display());
        router.route(&path, get(([(header::CONTENT_TYPE, kind)], file.contents())))
    })
}

/// A browser cannot send a token with its first request, so the refusal has the page as its body.
/// The page then asks for the token.
fn page(access: &Access, headers: &HeaderMap) -> Response {
    match access.admit(headers) {
        Ok(()) => Html(PAGE).into_response(),
        Err(failure) if failure.error == Code::Unauthorized => {
            (StatusCode::UNAUTHORIZED, [(header::WWW_AUTHENTICATE, "Bearer")], Html(PAGE))
                .into_response()
        }
        Err(failure) => failure.into_response(),
    }
}
