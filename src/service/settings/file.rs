//! The settings file, however an editor saved it or a web page spoilt it.

use std::path::Path;

use itertools::Itertools;
use toml::Table;

use super::UsageError;
use crate::input::charset;

pub fn read(path: &Path) -> Result<Table, UsageError> {
    let name = path.display();
    let bytes = std::fs::read(path).map_err(|error| {
        UsageError(format!(
            "cannot read the settings file {name}: {error}; `--config` takes a TOML file"
        ))
    })?;
    let text = charset::text_of(&bytes).replace("\r\n", "\n").replace('\r', "\n");
    // Valid TOML is never mended, so a password keeps whatever characters it has.
    let mut lines: Vec<String> = text.split('\n').map(str::to_owned).collect();
    loop {
        let text = lines.join("\n");
        let error: toml::de::Error = match text.parse() {
            Ok(table) => return Ok(table),
            Err(error) => error,
        };
        let before = text.bytes().take(error.span().map_or(0, |span| span.start));
        let at = before.filter(|&byte| byte == b'\n').count();
        let mended = mend(&lines[at]);
        if mended == lines[at] {
            let hint = match lines[at].contains('\\') {
                true => "; put a path with backslashes in single quotes",
                false => "",
            };
            // The error's own display quotes the line, which may hold a password.
            let (line, cause) = (at + 1, error.message());
            return Err(UsageError(format!("{name}, line {line}: not valid TOML: {cause}{hint}")));
        }
        lines[at] = mended;
    }
}

/// Undoes code fences, no-break spaces, curly quotes and `True`.
fn mend(line: &str) -> String {
    if line.trim_start().starts_with("```") {
        return String::new();
    }
    // What stands in straight quotes is the user's own.
    let quoted = line.find(['"', '\'']).unwrap_or(line.len());
    let (bare, rest) = line.split_at(quoted);
    let bare = bare.replace(['\u{a0}', '\u{feff}'], " ").replace(['“', '”'], "\"");
    let word = |word: &str| match word.to_lowercase() {
        lower if lower == "true" || lower == "false" => lower,
        _ => word.to_owned(),
    };
    let bare = match bare.contains('"') {
        true => bare,
        false => bare.split(' ').map(word).join(" "),
    };
    format!("{bare}{rest}").trim_end().to_owned()
}
