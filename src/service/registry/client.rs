//! Asks a Confluent-compatible Schema Registry for schemas.

use std::collections::HashSet;
use std::panic::catch_unwind;
use std::time::Duration;

use anyhow::{Context, Result, anyhow, bail};
use base64::prelude::{BASE64_STANDARD, Engine};
use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};
use serde::Deserialize;
use serde::de::DeserializeOwned;
use serde_json::Value;
use ureq::tls::RootCerts;
use ureq::{Agent, Proxy};

use crate::input::registry::{Schema, SchemaText};
use crate::input::{RegistryOptions, SchemaId};
use crate::service::http_client::{agent, certificates};

/// Less than a stop waits for the thread that asks.
const TIMEOUT: Duration = Duration::from_secs(5);
/// The error codes for a subject, a version and a schema that are not found. Any other 404 may be a
/// proxy's, or come of a wrong address, and says nothing about the record.
const NOT_FOUND: [u64; 3] = [40401, 40402, 40403];
const MAX_REFERENCES: usize = 1_000;

pub struct Client {
    agent: Agent,
    /// It holds no password, and no final slash.
    pub url: String,
    authorization: Option<String>,
}

/// The registry's last word on an id: the schema, or why its records cannot be read.
pub type Answer = Result<Schema, String>;

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Registered {
    schema: String,
    schema_type: Option<String>,
    references: Option<Vec<Reference>>,
}

#[derive(Clone, PartialEq, Eq, Hash, Deserialize)]
struct Reference {
    name: String,
    subject: String,
    version: i64,
}

/// A 404 that is not one of [`NOT_FOUND`].
#[derive(Debug, thiserror::Error)]
#[error(
    "it answers 404, and not as a Schema Registry does; check the path in `input.registry.url`"
)]
struct NoSuchRoute;

impl Client {
    /// `None` if no registry is set. Contacts no server.
    pub fn new(options: &RegistryOptions) -> Result<Option<Client>> {
        let Some(url) = &options.url else { return Ok(None) };
        let roots = options.ca.as_ref().map_or(Ok(RootCerts::PlatformVerifier), |path| {
            certificates(path).map_err(|error| {
                let path = path.display();
                anyhow!("cannot read {path}: {error}; set `input.registry.ca` to a file of PEM certificates")
            })
        })?;
        let authorization = options.user.as_ref().map(|user| {
            let password = options.password.as_ref().map_or("", |password| password.expose());
            format!("Basic {}", BASE64_STANDARD.encode(format!("{}:{password}", user.expose())))
        });
        Ok(Some(Client {
            agent: agent(roots, Proxy::try_from_env(), TIMEOUT),
            url: url.expose().trim_end_matches('/').into(),
            authorization,
        }))
    }

    /// The types of schema that it serves.
    pub fn probe(&self) -> Result<Vec<String>> {
        let types = self.get("schemas/types").and_then(|types| Ok(types.ok_or(NoSuchRoute)?));
        types.with_context(|| format!("cannot use the registry at {}", self.url))
    }

    /// Fails if asking again may give another outcome.
    pub fn schema(&self, id: SchemaId) -> Result<Answer> {
        self.fetch(id).with_context(|| format!("cannot get schema id {id} from {}", self.url))
    }

    fn fetch(&self, id: SchemaId) -> Result<Answer> {
        let root: Option<Registered> = match id {
            // A registry would take it for a wrong route.
            SchemaId::Number(id) if i32::try_from(id).is_err() => None,
            SchemaId::Number(_) => self.get(&format!("schemas/ids/{id}"))?,
            SchemaId::Guid(_) => match self.get(&format!("schemas/guids/{id}")) {
                // Older registries have no GUIDs.
                Err(error) if error.is::<NoSuchRoute>() && self.probe().is_ok() => None,
                answer => answer?,
            },
        };
        let Some(root) = root else {
            return Ok(Err(format!(
                "the registry does not know schema id {id}; check that `input.registry.url` is the producer's registry and that the schema was not deleted for good, then send the record again"
            )));
        };
        let unusable = |cause: &str| {
            Err(format!(
                "schema id {id} cannot be used ({cause:.300}); mend it in the registry, then send the record again"
            ))
        };
        let (language, mut texts) = (root.schema_type.as_deref().unwrap_or("AVRO"), Vec::new());
        if language != "JSON"
            && let Some(fault) = self.gather(&root, &mut HashSet::new(), &mut texts)?
        {
            return Ok(unusable(&fault));
        }
        Ok(match catch_unwind(|| Schema::new(language, &root.schema, &texts)) {
            Ok(parsed) => parsed.or_else(|error| unusable(&error.to_string())),
            Err(_) => unusable("its parser failed on it"),
        })
    }

    /// Adds all that `schema` refers to, each after its own references. Returns why that cannot be done.
    fn gather(
        &self,
        schema: &Registered,
        seen: &mut HashSet<Reference>,
        texts: &mut Vec<SchemaText>,
    ) -> Result<Option<String>> {
        for reference @ Reference { name, subject, version } in schema.references.iter().flatten() {
            if !seen.insert(reference.clone()) {
                continue;
            }
            if seen.len() > MAX_REFERENCES {
                return Ok(Some(format!("it refers to more than {MAX_REFERENCES} schemas")));
            }
            // Records outlive the soft deletion of their schemas.
            let escaped = utf8_percent_encode(subject, NON_ALPHANUMERIC);
            let path = format!("subjects/{escaped}/versions/{version}?deleted=true");
            let Some(inner) = self.get::<Registered>(&path)? else {
                return Ok(Some(format!("the registry lacks version {version} of {subject}")));
            };
            if let Some(fault) = self.gather(&inner, seen, texts)? {
                return Ok(Some(fault));
            }
            texts.push(SchemaText { name: name.clone(), text: inner.schema });
        }
        Ok(None)
    }

    /// `None` if the registry says that it has no such thing. No error repeats the answer's body,
    /// which may repeat the request with its password.
    fn get<T: DeserializeOwned>(&self, path: &str) -> Result<Option<T>> {
        let mut request = (self.agent.get(format!("{}/{path}", self.url)))
            .header("Accept", "application/vnd.schemaregistry.v1+json, application/json");
        if let Some(authorization) = &self.authorization {
            request = request.header("Authorization", authorization);
        }
        let answer =
            request.call().and_then(|mut it| Ok((it.status(), it.body_mut().read_to_vec()?)));
        let (status, body) = answer.map_err(|error| {
            anyhow!("{error}; check that it runs, `input.registry.url`, and for a private CA `input.registry.ca`")
        })?;
        let code = || serde_json::from_slice::<Value>(&body).ok()?["error_code"].as_u64();
        match status.as_u16() {
            200 => serde_json::from_slice(&body).map(Some).map_err(|_| {
                anyhow!("its answer is not a Schema Registry's; check `input.registry.url`")
            }),
            404 if code().is_some_and(|code| NOT_FOUND.contains(&code)) => Ok(None),
            404 => bail!(NoSuchRoute),
            401 | 403 => bail!(
                "it answers {status}; check `input.registry.user` and `input.registry.password`, and their right to read schemas"
            ),
            _ => bail!("it answers {status}; check its log, and `input.registry.url`"),
        }
    }
}
