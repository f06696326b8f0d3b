//! AWS Signature Version 4, for a GET request that carries its signature in its query.

use hmac::{Hmac, KeyInit, Mac};
use itertools::Itertools;
use jiff::{SignedDuration, Timestamp};
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};
use sha2::{Digest, Sha256};
use ureq::http::Uri;

/// How long a signature holds. It is what AWS's own signers for MSK give.
pub const LIFE: SignedDuration = SignedDuration::from_mins(15);
const ALGORITHM: &str = "AWS4-HMAC-SHA256";
const ESCAPED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'.').remove(b'_').remove(b'~');

pub struct Credentials {
    pub key_id: String,
    pub secret: String,
    pub session_token: Option<String>,
    pub expires: Option<Timestamp>,
    /// Where they were found.
    pub source: String,
}

impl Credentials {
    pub fn signed_url(
        &self,
        endpoint: &Uri,
        service: &str,
        region: &str,
        query: &[(&str, &str)],
        now: Timestamp,
    ) -> String {
        let moment = now.strftime("%Y%m%dT%H%M%SZ").to_string();
        let scope = format!("{}/{region}/{service}/aws4_request", &moment[..8]);
        let (credential, life) = (format!("{}/{scope}", self.key_id), LIFE.as_secs().to_string());
        let signing = [
            ("X-Amz-Algorithm", ALGORITHM),
            ("X-Amz-Credential", &credential),
            ("X-Amz-Date", &moment),
            ("X-Amz-Expires", &life),
            ("X-Amz-SignedHeaders", "host"),
        ];
        let session = self.session_token.as_deref().map(|token| ("X-Amz-Security-Token", token));
        let pairs = query.iter().copied().chain(signing).chain(session).sorted();
        let query = pairs
            .map(|(name, value)| format!("{name}={}", utf8_percent_encode(value, ESCAPED)))
            .join("&");

        let (host, path) = (endpoint.authority().map_or("", |it| it.as_str()), endpoint.path());
        let request =
            format!("GET\n{path}\n{query}\nhost:{host}\n\nhost\n{}", hex(&Sha256::digest("")));
        let statement =
            format!("{ALGORITHM}\n{moment}\n{scope}\n{}", hex(&Sha256::digest(request)));
        let key = scope.split('/').fold(format!("AWS4{}", self.secret).into_bytes(), hmac);
        format!("{endpoint}?{query}&X-Amz-Signature={}", hex(&hmac(key, &statement)))
    }
}

fn hmac(key: Vec<u8>, text: &str) -> Vec<u8> {
    let mac = Hmac::<Sha256>::new_from_slice(&key).expect("HMAC takes a key of any length");
    mac.chain_update(text).finalize().into_bytes().to_vec()
}

fn hex(bytes: &[u8]) -> String {
    format!("{:02x}", bytes.iter().format(""))
}
