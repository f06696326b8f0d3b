//! MSK's token against AWS's own signer, and each source of credentials against a stand-in.

use std::collections::BTreeMap;
use std::process::Command;

use base64::Engine;
use base64::prelude::BASE64_URL_SAFE_NO_PAD;
use jiff::{SignedDuration, Timestamp};
use kithgraph::service::kafka::Login;
use kithgraph::service::settings::Settings;
use serde_json::json;

use super::{Request, serve};
use crate::support::finish;

/// Only its name is read.
const BROKERS: &str = "b-1.made.up.c2.kafka.eu-west-1.amazonaws.com:9098,b-2.made.up.c2.kafka.eu-west-1.amazonaws.com:9098";
const END: &str = "2031-01-01T00:05:00Z";

/// The variables, with every address at which credentials could be asked for set to a stand-in.
fn environment(variables: &[(&str, &str)]) -> BTreeMap<String, String> {
    let stand_in = serve(None, answer_as_aws);
    let addresses = [("AWS_ENDPOINT_URL_STS", "{}"), ("AWS_EC2_METADATA_SERVICE_ENDPOINT", "{}")];
    let all = addresses.iter().chain(variables);
    all.map(|(name, value)| (name.to_string(), value.replace("{}", &stand_in))).collect()
}

fn token(variables: &[(&str, &str)], now: Timestamp) -> Result<(String, Timestamp), String> {
    let settings = Settings::with(&[
        &format!("kafka.brokers={BROKERS}"),
        "kafka.client.security.protocol=SASL_SSL",
        "kafka.client.sasl.mechanism=AWS_MSK_IAM",
    ]);
    let login = Login::of(&settings.unwrap().kafka, environment(variables)).unwrap().unwrap();
    let token = login.token(now).map_err(|error| format!("{error:#}"))?;
    Ok((token.value, token.expires))
}

/// The address in a token, and its query without the name of the signer.
fn parts(token: &str) -> (String, BTreeMap<String, String>) {
    let url = String::from_utf8(BASE64_URL_SAFE_NO_PAD.decode(token).unwrap()).unwrap();
    let (address, query) = url.split_once('?').unwrap();
    let pairs = query.split('&').map(|pair| pair.split_once('=').unwrap());
    let mut query: BTreeMap<_, _> =
        pairs.map(|(name, value)| (name.into(), value.into())).collect();
    query.remove("User-Agent").unwrap();
    (address.into(), query)
}

#[test]
fn the_token_is_that_of_aws_s_own_signer() {
    let python = std::env::var("MSK_SIGNER_PYTHON").expect("scripts/test installs the signer");
    let script = "from aws_msk_iam_sasl_signer import MSKAuthTokenProvider as signer\nprint(*signer.generate_auth_token('eu-west-1'))";
    let variables = [
        ("AWS_EC2_METADATA_DISABLED", "true"),
        ("AWS_ACCESS_KEY_ID", "MADEUPKEY"),
        ("AWS_SECRET_ACCESS_KEY", "made/up+secret"),
        ("AWS_SESSION_TOKEN", "made/up+session_~.-token=="),
    ];
    for variables in [&variables[..3], &variables] {
        let mut signer = Command::new(&python);
        signer.env_clear().envs(environment(variables)).args(["-c", script]);
        signer
            .envs([("AWS_CONFIG_FILE", "/dev/null"), ("AWS_SHARED_CREDENTIALS_FILE", "/dev/null")]);
        let printed = finish(&mut signer, "").ok().stdout;
        let (theirs, their_end) = printed.trim().split_once(' ').unwrap();
        let signed_at = parts(theirs).1["X-Amz-Date"].parse().unwrap();
        let (ours, our_end) = token(variables, signed_at).unwrap();
        assert_eq!(parts(&ours), parts(theirs));
        assert_eq!(our_end.as_millisecond().to_string(), their_end);
    }
}

/// STS, a container's service and an instance's, each giving a key of its own name.
fn answer_as_aws(request: Request) -> (u16, String) {
    let as_json = |key| {
        json!({"AccessKeyId": key, "SecretAccessKey": "s", "Token": "t", "Expiration": END})
            .to_string()
    };
    let as_xml = |key| {
        format!(
            r#"<Response xmlns="https://sts.amazonaws.com/doc/2011-06-15/"><Result><Credentials><AccessKeyId>{key}</AccessKeyId><SecretAccessKey>s</SecretAccessKey><SessionToken>t</SessionToken><Expiration>{END}</Expiration></Credentials></Result></Response>"#
        )
    };
    let asks = |parts: &[&str]| {
        parts.iter().all(|part| format!("{}&{}&", request.line, request.body).contains(part))
    };
    let in_session = request.has("x-aws-ec2-metadata-token", "session");
    let body = match &*request.line {
        "PUT /latest/api/token"
            if request.headers.contains_key("x-aws-ec2-metadata-token-ttl-seconds") =>
        {
            "session".into()
        }
        "GET /latest/meta-data/iam/security-credentials/" if in_session => "worker".into(),
        "GET /latest/meta-data/iam/security-credentials/worker" if in_session => {
            as_json("INSTANCE")
        }
        "GET /pod" if request.has("authorization", "mounted") => as_json("CONTAINER"),
        _ if asks(&[
            "Action=AssumeRoleWithWebIdentity&",
            "RoleArn=pod&",
            "WebIdentityToken=mounted&",
        ]) =>
        {
            as_xml("WEB")
        }
        _ if asks(&[
            "Action=AssumeRole&",
            "RoleArn=far&",
            "ExternalId=x&",
            "Credential=FILE%2F",
            "%2Fsts%2F",
        ]) =>
        {
            as_xml("ASSUMED")
        }
        _ if asks(&[
            "Action=AssumeRole&",
            "RoleArn=far&",
            "Credential=INSTANCE%2F",
            "Security-Token=t&",
        ]) =>
        {
            as_xml("CHAINED")
        }
        _ => {
            return (
                403,
                "<ErrorResponse><Error><Code>AccessDenied</Code></Error></ErrorResponse>".into(),
            );
        }
    };
    (200, body)
}

const CONFIG: &str = r#"
[default]
region = us-east-1
s3 =
    max_concurrent_requests = 20
# A comment.
[profile tool]
credential_process = echo '{"Version": 1, "AccessKeyId": "PROCESS", "SecretAccessKey": "s"}'; true
[profile stale]
credential_process = echo '{"Version": 1, "AccessKeyId": "A", "SecretAccessKey": "s", "Expiration": "2020-01-01T00:00:00Z"}'
[profile broken]
credential_process = echo log in first >&2; false
[profile far]
role_arn = far
source_profile = keys
external_id = x
[profile chained]
role_arn = far
credential_source = Ec2InstanceMetadata
[profile circle]
role_arn = far
source_profile = back
[profile back]
role_arn = far
source_profile = circle
[profile sso]
sso_session = office
[profile mfa]
role_arn = far
source_profile = keys
mfa_serial = device
"#;

#[test]
fn credentials_come_from_the_first_source_that_is_set_up_and_its_failure_is_named() {
    let folder = tempfile::tempdir().unwrap();
    let (home, now) = (folder.path().to_str().unwrap(), "2031-01-01T00:00:00Z".parse().unwrap());
    let mounted = &*format!("{home}/token");
    std::fs::create_dir(format!("{home}/.aws")).unwrap();
    std::fs::write(format!("{home}/.aws/config"), CONFIG).unwrap();
    let keys = "[keys]\r\naws_access_key_id=FILE\r\naws_secret_access_key = s\r\n";
    std::fs::write(format!("{home}/.aws/credentials"), keys).unwrap();
    std::fs::write(mounted, "mounted\n").unwrap();
    let token = |variables: &[(&str, &str)]| token(&[&[("HOME", home)], variables].concat(), now);
    let profile = |name| ("AWS_PROFILE", name);
    let identity = ("AWS_WEB_IDENTITY_TOKEN_FILE", mounted);
    let container = ("AWS_CONTAINER_CREDENTIALS_FULL_URI", "{}/pod");

    // With the key, and the minutes for which the token holds.
    let found: [(&[_], &str, i64); 9] = [
        (
            &[("AWS_ACCESS_KEY_ID", "ENV"), ("AWS_SECRET_ACCESS_KEY", "s"), profile("keys")],
            "ENV",
            15,
        ),
        (&[identity, ("AWS_ROLE_ARN", "pod"), container], "WEB", 5),
        (&[profile("keys"), container], "FILE", 15),
        (&[profile("tool")], "PROCESS", 15),
        (&[profile("far")], "ASSUMED", 5),
        (&[profile("chained")], "CHAINED", 5),
        (&[container, ("AWS_CONTAINER_AUTHORIZATION_TOKEN_FILE", mounted)], "CONTAINER", 5),
        (&[container, ("AWS_CONTAINER_AUTHORIZATION_TOKEN", "mounted")], "CONTAINER", 5),
        (&[("AWS_REGION", "us-east-2")], "INSTANCE", 5),
    ];
    for (variables, key, minutes) in found {
        let (value, expires) = token(variables).unwrap();
        let query = parts(&value).1;
        assert_eq!(
            query["X-Amz-Credential"],
            format!("{key}%2F20310101%2Feu-west-1%2Fkafka-cluster%2Faws4_request")
        );
        assert_eq!(query.contains_key("X-Amz-Security-Token"), minutes == 5, "{key}");
        assert_eq!(expires.duration_since(now), SignedDuration::from_mins(minutes), "{key}");
    }

    let failures: [(&[(&str, &str)], &str); 11] = [
        (&[("AWS_ACCESS_KEY_ID", "ENV")], "has no `AWS_SECRET_ACCESS_KEY`"),
        (
            &[identity, ("AWS_ROLE_ARN", "other")],
            "role other: it answered 403 Forbidden, AccessDenied",
        ),
        (&[container], "cannot get the container's AWS credentials"),
        (&[profile("misspelt")], "there is no AWS profile `misspelt`"),
        (&[profile("sso")], "(SSO), which is not built in"),
        (&[profile("mfa")], "an MFA code, which is not built in"),
        (&[profile("circle")], "check its `source_profile`"),
        (&[profile("broken")], "failed: log in first"),
        (&[profile("stale")], "expired at 2020"),
        (&[("AWS_EC2_METADATA_DISABLED", "true")], "found no AWS credentials"),
        (&[("AWS_EC2_METADATA_SERVICE_ENDPOINT", "{}/elsewhere")], "found no AWS credentials"),
    ];
    for (variables, saying) in failures {
        let error = token(variables).unwrap_err();
        assert!(error.contains(saying), "{saying}: {error}");
    }
}
