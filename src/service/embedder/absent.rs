//! What stands for the model in a build without the feature `text-model`, whose settings refuse one.

use std::path::Path;

use anyhow::{Result, bail};

pub struct Model {
    pub hash: u64,
    never: std::convert::Infallible,
}

impl Model {
    pub fn open(_: &str, _: Option<&Path>) -> Result<Model> {
        bail!("this build has no support for `text.model`")
    }

    pub fn embed(&self, _: &[&str]) -> Vec<Option<Vec<i8>>> {
        match self.never {}
    }
}
