//! Finds AWS credentials where AWS's SDKs look for them. A source that is set up and fails is an
//! error: going on to the next would log in as someone else.

use std::process::Command;

use anyhow::{Context, Result, anyhow, bail, ensure};
use jiff::Timestamp;
use serde_json::Value;
use ureq::tls::RootCerts;

use super::aws_environment::Environment;
use super::http;
use super::sigv4::Credentials;

const CONTAINER_SERVICE: &str = "http://169.254.170.2";
const INSTANCE_SERVICE: &str = "http://169.254.169.254";
const INSTANCE_SERVICE_V6: &str = "http://[fd00:ec2::254]";
/// Always the same, as a broker refuses a renewal under another name.
const SESSION_NAME: &str = "kithgraph";
/// Profiles that assume each other's roles may form a circle.
const MAX_ROLES: usize = 5;
const NO_SOURCE: &str = "set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or AWS_PROFILE, or give the pod, task or instance a role";

pub struct Aws {
    pub environment: Environment,
    pub region: String,
}

impl Aws {
    pub fn credentials(&self, now: Timestamp) -> Result<Credentials> {
        let get = |name| self.environment.get(name);
        if get("AWS_ACCESS_KEY_ID").is_some() {
            return self.of_variables();
        }
        if let Some(file) = get("AWS_WEB_IDENTITY_TOKEN_FILE") {
            let role =
                get("AWS_ROLE_ARN").context("a web identity needs a role; set AWS_ROLE_ARN")?;
            return self.of_web_identity(file, role, get("AWS_ROLE_SESSION_NAME"));
        }
        if let Some(found) = self.of_profile(get("AWS_PROFILE").unwrap_or("default"), 0, now)? {
            return Ok(found);
        }
        if let Some(name) = get("AWS_PROFILE").filter(|&name| name != "default") {
            let is_there = !self.environment.profile(name)?.is_empty();
            ensure!(
                is_there,
                "there is no AWS profile `{name}`; check AWS_PROFILE and the files in ~/.aws"
            );
        }
        self.of_container()?.map_or_else(|| self.of_instance(), Ok)
    }

    fn of_variables(&self) -> Result<Credentials> {
        let names = [
            "AWS_ACCESS_KEY_ID",
            "AWS_SECRET_ACCESS_KEY",
            "AWS_SESSION_TOKEN",
            "AWS_CREDENTIAL_EXPIRATION",
        ];
        read("the environment", names, |name| self.environment.get(name).map(String::from))
    }

    /// `None` if the profile names no source.
    fn of_profile(&self, name: &str, depth: usize, now: Timestamp) -> Result<Option<Credentials>> {
        let (profile, source) = (self.environment.profile(name)?, format!("the profile `{name}`"));
        let get = |key: &str| profile.get(key).map(String::as_str);
        let keys = || {
            let names = ["aws_access_key_id", "aws_secret_access_key", "aws_session_token", ""];
            read(&source, names, |key| get(key).map(String::from))
        };
        let not_built_in = |what| {
            anyhow!(
                "{source} needs {what}, which is not built in; use a profile with `credential_process = aws configure export-credentials --profile {name}`"
            )
        };
        let Some(role) = get("role_arn") else {
            return match get("credential_process") {
                _ if get("aws_access_key_id").is_some() => keys().map(Some),
                Some(command) => of_process(command, &source).map(Some),
                None if get("sso_session").or(get("sso_start_url")).is_some() => {
                    Err(not_built_in("IAM Identity Center (SSO)"))
                }
                None if get("login_session").is_some() => Err(not_built_in("`aws login`")),
                None => Ok(None),
            };
        };
        if let Some(file) = get("web_identity_token_file") {
            return self.of_web_identity(file, role, get("role_session_name")).map(Some);
        }
        let caller = match (get("source_profile"), get("credential_source")) {
            _ if get("mfa_serial").is_some() => return Err(not_built_in("an MFA code")),
            (Some(other), _) if other == name => Some(keys()?),
            (Some(other), _) if depth < MAX_ROLES => self.of_profile(other, depth + 1, now)?,
            (None, Some("Environment")) => Some(self.of_variables()?),
            (None, Some("EcsContainer")) => self.of_container()?,
            (None, Some("Ec2InstanceMetadata")) => Some(self.of_instance()?),
            _ => None,
        };
        let caller = caller.with_context(|| {
            format!("{source} has no credentials with which to assume its role; check its `source_profile` or `credential_source`")
        })?;
        let mut query = sts_query("AssumeRole", role, get("role_session_name"));
        query.extend(get("external_id").map(|id| ("ExternalId", id)));
        let url = caller.signed_url(&self.sts().parse()?, "sts", &self.region, &query, now);
        of_sts(role, http::body(http::remote(RootCerts::PlatformVerifier).get(url).call()))
            .map(Some)
    }

    /// As EKS gives it to a service account.
    fn of_web_identity(
        &self,
        file: &str,
        role: &str,
        session: Option<&str>,
    ) -> Result<Credentials> {
        let token = token_in(file)?;
        let mut form = sts_query("AssumeRoleWithWebIdentity", role, session);
        form.push(("WebIdentityToken", &token));
        let request = http::remote(RootCerts::PlatformVerifier).post(self.sts());
        of_sts(role, http::body(request.send_form(form)))
    }

    fn sts(&self) -> String {
        let set = self
            .environment
            .get("AWS_ENDPOINT_URL_STS")
            .or(self.environment.get("AWS_ENDPOINT_URL"));
        let country = if self.region.starts_with("cn-") { ".cn" } else { "" };
        set.map_or_else(
            || format!("https://sts.{}.amazonaws.com{country}", self.region),
            String::from,
        )
    }

    /// An ECS task's role, or EKS Pod Identity. `None` outside both.
    fn of_container(&self) -> Result<Option<Credentials>> {
        let get = |name| self.environment.get(name).map(String::from);
        let relative = get("AWS_CONTAINER_CREDENTIALS_RELATIVE_URI")
            .map(|path| format!("{CONTAINER_SERVICE}{path}"));
        let Some(url) = relative.or(get("AWS_CONTAINER_CREDENTIALS_FULL_URI")) else {
            return Ok(None);
        };
        let in_file = get("AWS_CONTAINER_AUTHORIZATION_TOKEN_FILE")
            .map(|file| token_in(&file))
            .transpose()?;
        let mut request = http::local().get(url);
        if let Some(token) = in_file.or(get("AWS_CONTAINER_AUTHORIZATION_TOKEN")) {
            request = request.header("Authorization", token);
        }
        let body = http::body(request.call()).map_err(|error| {
            anyhow!("cannot get the container's AWS credentials: {error}; check the role of the task or pod")
        })?;
        of_json("the container's role", "Token", &body).map(Some)
    }

    /// An EC2 instance's role, by version 2 of the metadata service.
    fn of_instance(&self) -> Result<Credentials> {
        let get = |name| self.environment.get(name);
        let is = |name, word: &str| get(name).is_some_and(|value| value.eq_ignore_ascii_case(word));
        if is("AWS_EC2_METADATA_DISABLED", "true") {
            bail!("found no AWS credentials; {NO_SOURCE}");
        }
        let is_v6 = is("AWS_EC2_METADATA_SERVICE_ENDPOINT_MODE", "IPv6");
        let usual = if is_v6 { INSTANCE_SERVICE_V6 } else { INSTANCE_SERVICE };
        let service =
            get("AWS_EC2_METADATA_SERVICE_ENDPOINT").unwrap_or(usual).trim_end_matches('/');
        let (agent, roles) =
            (http::local(), format!("{service}/latest/meta-data/iam/security-credentials/"));
        let ask = || {
            let session = agent.put(format!("{service}/latest/api/token"));
            let session = http::body(
                session.header("X-aws-ec2-metadata-token-ttl-seconds", "60").send_empty(),
            )?;
            let get = |url: &str| {
                http::body(agent.get(url).header("X-aws-ec2-metadata-token", &session).call())
            };
            get(&format!("{roles}{}", get(&roles)?.trim()))
        };
        let body = ask().map_err(|error| {
            anyhow!("found no AWS credentials, nor has the instance's metadata service any ({error}); {NO_SOURCE}. A container on EC2 needs a metadata hop limit of 2")
        })?;
        of_json("the instance's role", "Token", &body)
    }
}

fn token_in(file: &str) -> Result<String> {
    let token = std::fs::read_to_string(file);
    Ok(token
        .map_err(|error| {
            anyhow!("cannot read the token {file}: {error}; check that it is mounted")
        })?
        .trim()
        .into())
}

fn sts_query<'a>(
    action: &'a str,
    role: &'a str,
    session: Option<&'a str>,
) -> Vec<(&'a str, &'a str)> {
    let session = session.unwrap_or(SESSION_NAME);
    vec![
        ("Action", action),
        ("Version", "2011-06-15"),
        ("RoleArn", role),
        ("RoleSessionName", session),
    ]
}

fn of_sts(role: &str, body: Result<String>) -> Result<Credentials> {
    let body = body.map_err(|error| {
        anyhow!("cannot assume the role {role}: {error}; check its trust policy, and that STS can be reached")
    })?;
    let names = ["AccessKeyId", "SecretAccessKey", "SessionToken", "Expiration"];
    read(&format!("the role {role}"), names, |name| http::xml_text(&body, name))
}

fn of_process(command: &str, profile: &str) -> Result<Credentials> {
    let source = format!("the `credential_process` of {profile}");
    let output = Command::new("sh").args(["-c", command]).output();
    let output = output.with_context(|| format!("cannot start a shell for {source}"))?;
    let said = String::from_utf8_lossy(&output.stderr);
    ensure!(output.status.success(), "{source} failed: {:.300}; try it by hand", said.trim());
    of_json(&source, "SessionToken", &String::from_utf8_lossy(&output.stdout))
}

fn of_json(source: &str, token_field: &str, body: &str) -> Result<Credentials> {
    let json: Value = serde_json::from_str(body).unwrap_or_default();
    let names = ["AccessKeyId", "SecretAccessKey", token_field, "Expiration"];
    read(source, names, |name| json[name].as_str().map(String::from))
}

/// `names` are those that the source has for the key's id, its secret, the session token and its end.
fn read(
    source: &str,
    names: [&str; 4],
    get: impl Fn(&str) -> Option<String>,
) -> Result<Credentials> {
    let get = |at: usize| get(names[at]).filter(|value| !value.is_empty());
    let need = |at| {
        get(at).with_context(|| {
            format!("{source} has no `{}`; it must give an AWS key and its secret", names[at])
        })
    };
    let expires = get(3).and_then(|time| time.parse().ok());
    Ok(Credentials {
        key_id: need(0)?,
        secret: need(1)?,
        session_token: get(2),
        expires,
        source: source.into(),
    })
}
