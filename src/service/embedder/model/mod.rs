//! A sentence-embedding model in the layout of Sentence Transformers: a tokenizer, BERT, and the
//! pooling of its rows into one.

mod bert;
mod hub;
mod matrix;

use std::path::Path;

use anyhow::{Context, Result, anyhow, ensure};
use serde_json::Value;
use tokenizers::{EncodeOptions, Override, Tokenizer, TruncationParams};
use xxhash_rust::xxh3::xxh3_64_with_seed;

use self::bert::Bert;
pub use self::hub::folder_of;
use self::hub::{CONFIG, MODULES, POOLING, TOKENIZER, WEIGHTS};
use self::matrix::add;

/// The cost grows with the tokens, and a longer text's start says enough.
const MAX_TOKENS: usize = 128;

pub struct Model {
    /// Of all that shapes its vectors.
    pub hash: u64,
    tokenizer: Tokenizer,
    options: EncodeOptions,
    bert: Bert,
    /// Whether a text's vector is its first token's, and not the mean.
    takes_first: bool,
}

impl Model {
    /// `name` is a folder, or else a model on Hugging Face, which is kept under `state_dir` or in
    /// the user's cache.
    pub fn open(name: &str, state_dir: Option<&Path>) -> Result<Model> {
        let folder = hub::folder_of(name, state_dir)?;
        Model::read(&folder).map_err(|error| {
            anyhow!(
                "cannot use the model in {}: {error:#}; `text.model` takes a BERT model made for Sentence Transformers, such as {}",
                folder.display(),
                hub::RECOMMENDED
            )
        })
    }

    fn read(folder: &Path) -> Result<Model> {
        let mut hash = 0;
        let mut read = |name| -> Result<Vec<u8>> {
            let bytes = std::fs::read(folder.join(name)).context(name)?;
            hash = xxh3_64_with_seed(&bytes, hash);
            Ok(bytes)
        };
        let mut json = |name| serde_json::from_slice::<Value>(&read(name)?).context(name);
        let (config, modules, pooling) = (json(CONFIG)?, json(MODULES)?, json(POOLING)?);
        for (key, known) in [
            ("model_type", "bert"),
            ("hidden_act", "gelu"),
            ("position_embedding_type", "absolute"),
        ] {
            ensure!(config[key] == known || config[key].is_null(), "its {key} is {}", config[key]);
        }
        for module in modules.as_array().context("modules.json is no list")? {
            let kind = module["type"].as_str().and_then(|it| it.rsplit('.').next()).unwrap_or("");
            ensure!(
                ["Transformer", "Pooling", "Normalize"].contains(&kind),
                "it has a {kind} module"
            );
        }
        let modes = pooling.as_object().into_iter().flatten().filter(|it| it.1 == true);
        let modes: Vec<_> = modes.filter_map(|it| it.0.strip_prefix("pooling_mode_")).collect();
        let takes_first = modes == ["cls_token"];
        ensure!(takes_first || modes == ["mean_tokens"], "it pools by {modes:?}");

        let tokenizer = tokenizers::from_bytes(read(TOKENIZER)?);
        let tokenizer = tokenizer.map_err(|error| anyhow!("{TOKENIZER}: {error}"))?;
        let bert = Bert::new(serde_json::from_value(config).context(CONFIG)?, &read(WEIGHTS)?)?;
        let (mut options, mut truncation) = (EncodeOptions::default(), TruncationParams::default());
        truncation.max_length = MAX_TOKENS.min(bert.shape.max_position_embeddings);
        (options.padding, options.truncation) = (Override::Off, truncation.into());
        let model = Model { hash, tokenizer, options, bert, takes_first };
        ensure!(model.embed(&["A trial."])[0].is_some(), "it gives no vector for a simple text");
        Ok(model)
    }

    /// For each text its vector, scaled to fill a byte. `None` if the model can make nothing of it.
    pub fn embed(&self, texts: &[&str]) -> Vec<Option<Vec<i8>>> {
        let texts: Vec<_> =
            texts.iter().map(|text| self.tokens(text).unwrap_or_default()).collect();
        let (width, rows) = (self.bert.shape.hidden_size, self.bert.encode(&texts));
        let mut rows = rows.chunks(width);
        let pooled = |tokens: &Vec<u32>| {
            let mut sums = vec![0.0; width];
            for (at, row) in rows.by_ref().take(tokens.len()).enumerate() {
                if at == 0 || !self.takes_first {
                    add(&mut sums, row);
                }
            }
            let scale = 127.0 / sums.iter().fold(0.0, |largest, sum| sum.abs().max(largest));
            let scaled =
                sums.iter().map(|sum| Some((sum * scale).round()).filter(|it| it.is_finite()));
            scaled.map(|value| Some(value? as i8)).collect()
        };
        texts.iter().map(pooled).collect()
    }

    fn tokens(&self, text: &str) -> Option<Vec<u32>> {
        let encoded = self.tokenizer.encode(text, &self.options).wait().ok()?;
        let tokens = encoded.first()?.ids().to_vec();
        let shape = &self.bert.shape;
        let fits = tokens.len() <= shape.max_position_embeddings
            && tokens.iter().all(|&token| (token as usize) < shape.vocab_size);
        fits.then_some(tokens)
    }
}
