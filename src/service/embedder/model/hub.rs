//! Finds a model's folder, and downloads it from Hugging Face the first time. It is never updated,
//! as its vectors would change.

use std::env::var_os;
use std::fs::{File, create_dir_all};
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Context, Result, anyhow, ensure};
use tracing::info;
use ureq::Proxy;
use ureq::tls::RootCerts;

use crate::service::http_client::agent;

pub const RECOMMENDED: &str = "sentence-transformers/paraphrase-multilingual-MiniLM-L12-v2";

pub const CONFIG: &str = "config.json";
pub const MODULES: &str = "modules.json";
pub const POOLING: &str = "1_Pooling/config.json";
pub const TOKENIZER: &str = "tokenizer.json";
pub const WEIGHTS: &str = "model.safetensors";

/// For one file, which may have a gigabyte.
const TIMEOUT: Duration = Duration::from_secs(3_600);
const ANSWER_TIMEOUT: Duration = Duration::from_secs(120);

pub fn folder_of(name: &str, state_dir: Option<&Path>) -> Result<PathBuf> {
    if Path::new(name).is_dir() {
        return Ok(name.into());
    }
    let is_word = |word: &str| {
        word.starts_with(|it: char| it.is_ascii_alphanumeric())
            && word.bytes().all(|it| it.is_ascii_alphanumeric() || b"-_.".contains(&it))
    };
    ensure!(
        name.split_once('/').is_some_and(|(owner, model)| is_word(owner) && is_word(model)),
        "`text.model` is `{name}`, which is neither a folder nor a name on Hugging Face, such as {RECOMMENDED}"
    );
    let cache = var_os("XDG_CACHE_HOME").filter(|it| !it.is_empty()).map(PathBuf::from);
    let cache = cache.or_else(|| Some(std::env::home_dir()?.join(".cache")));
    let parent = (state_dir.map(PathBuf::from).or(cache.map(|cache| cache.join("kithgraph"))))
        .context("there is no folder to keep the model in; set `state.dir`")?;
    let folder = parent.join("models").join(name);
    if !folder.is_dir() {
        download(name, &folder).map_err(|error| {
            anyhow!(
                "cannot download the model {name} to {}: {error:#}; check its name and the network, or download it yourself and give `text.model` its folder",
                folder.display()
            )
        })?;
    }
    Ok(folder)
}

/// The folder appears whole or not at all.
fn download(name: &str, folder: &Path) -> Result<()> {
    let endpoint = std::env::var("HF_ENDPOINT").unwrap_or("https://huggingface.co".into());
    info!("downloading the model {name} to {}", folder.display());
    let parent = folder.parent().unwrap_or(folder);
    create_dir_all(parent)?;
    let part = tempfile::tempdir_in(parent)?;
    let agent = agent(RootCerts::PlatformVerifier, Proxy::try_from_env(), TIMEOUT);
    for file in [CONFIG, MODULES, POOLING, TOKENIZER, WEIGHTS] {
        let url = format!("{}/{name}/resolve/main/{file}", endpoint.trim_end_matches('/'));
        let request = agent.get(url).config().max_redirects(5).http_status_as_error(true);
        let request = request.timeout_recv_response(Some(ANSWER_TIMEOUT)).build();
        let (mut body, path) = (request.call().context(file)?.into_body(), part.path().join(file));
        create_dir_all(path.parent().unwrap_or(part.path()))?;
        let mut copy = File::create(path)?;
        std::io::copy(&mut body.as_reader(), &mut copy).context(file)?;
        copy.sync_all()?;
    }
    // Another process may have been quicker.
    Ok(std::fs::rename(part.path(), folder)
        .or_else(|it| folder.is_dir().then_some(()).ok_or(it))?)
}
