//! Amazon MSK's IAM login. The token is a signed address, which the broker checks with AWS.

use std::collections::BTreeMap;

use anyhow::{Context, Result, ensure};
use base64::Engine;
use base64::prelude::BASE64_URL_SAFE_NO_PAD;
use jiff::Timestamp;

use super::aws::Aws;
use super::aws_environment::Environment;
use super::keeper::Token;
use super::sigv4::LIFE;

pub struct Msk(Aws);

impl Msk {
    pub fn new(brokers: &str, variables: BTreeMap<String, String>) -> Result<Msk> {
        let environment = Environment(variables);
        // The cluster's own region comes first, as this machine may be in another.
        let mut labels = brokers.split('.').collect::<Vec<_>>().into_iter().rev();
        let named = labels.find(|&label| label == "amazonaws").and_then(|_| labels.next());
        let named = named.filter(|_| labels.next().is_some_and(|label| label.starts_with("kafka")));
        let region = named.map(String::from).or_else(|| environment.region());
        let region = region
            .context("the names in `kafka.brokers` do not tell the AWS region; set AWS_REGION")?;
        ensure!(
            region.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'-'),
            "{region:?} is not an AWS region; set AWS_REGION to one such as eu-west-1"
        );
        Ok(Msk(Aws { environment, region }))
    }

    pub fn token(&self, now: Timestamp) -> Result<Token> {
        let (credentials, region) = (self.0.credentials(now)?, &self.0.region);
        let endpoint = format!("https://kafka.{region}.amazonaws.com/").parse()?;
        let query = [("Action", "kafka-cluster:Connect")];
        let url = credentials.signed_url(&endpoint, "kafka-cluster", region, &query, now);
        let agent = concat!("kithgraph%2F", env!("CARGO_PKG_VERSION"));
        Ok(Token {
            value: BASE64_URL_SAFE_NO_PAD.encode(format!("{url}&User-Agent={agent}")),
            expires: credentials.expires.unwrap_or(Timestamp::MAX).min(now + LIFE),
            extensions: Vec::new(),
            origin: format!(
                "for {region}, signed with AWS credentials from {}",
                credentials.source
            ),
        })
    }
}
