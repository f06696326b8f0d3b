//! AWS's settings: the environment's variables, and the profiles in the files to which they lead.

use std::collections::{BTreeMap, HashMap};
use std::io::ErrorKind;

use anyhow::{Context, Result, anyhow};
use configparser::ini::Ini;

type Profile = HashMap<String, String>;

pub struct Environment(pub BTreeMap<String, String>);

impl Environment {
    pub fn get(&self, name: &str) -> Option<&str> {
        self.0.get(name).map(String::as_str).filter(|value| !value.is_empty())
    }

    pub fn region(&self) -> Option<String> {
        let set = self.get("AWS_REGION").or(self.get("AWS_DEFAULT_REGION")).map(String::from);
        let profile = self.get("AWS_PROFILE").unwrap_or("default");
        set.or_else(|| self.profile(profile).ok()?.remove("region"))
    }

    /// Empty if there is none. It is read anew each time, as tools rewrite the files.
    pub fn profile(&self, name: &str) -> Result<Profile> {
        let mut profile = Profile::new();
        for (variable, file) in
            [("AWS_CONFIG_FILE", "config"), ("AWS_SHARED_CREDENTIALS_FILE", "credentials")]
        {
            let usual = self.get("HOME").map(|home| format!("{home}/.aws/{file}"));
            let Some(path) = self.get(variable).map(String::from).or(usual) else { continue };
            let text = match std::fs::read(&path) {
                Err(error) if error.kind() == ErrorKind::NotFound => continue,
                bytes => crate::input::charset::text_of(
                    &bytes.with_context(|| format!("cannot read {path}"))?,
                ),
            };
            let mut ini = Ini::new_cs();
            ini.set_inline_comment_symbols(Some(&[]));
            let mut sections =
                ini.read(text).map_err(|error| anyhow!("cannot read {path}: {error}"))?;
            for section in [name.into(), format!("profile {name}")] {
                let pairs = sections.remove(&section).into_iter().flatten();
                profile.extend(pairs.filter_map(|(key, value)| Some((key.to_lowercase(), value?))));
            }
        }
        Ok(profile)
    }
}
