//! Runs `analyze` on each folder in `tests/fixtures/cases`. They are invented, after public bug
//! reports and the formats' own docs. Beside its inputs, each has a `case.json`:
//!
//! - `about`, `files` and `set`: the situation, the inputs in order, and any settings.
//! - `want`: the `supporters` of posts, the `accounts` in the graph, those with a `score` above 0.5
//!   in `aberrant`, or those `flagged` in `collusion`.
//! - `or_says`: for an ambiguous input, words of a message that will do instead.

use std::path::Path;

use serde_json::{Map, Value, json};

use crate::support::tables::{Tables, number, text};
use crate::support::{finish, kithgraph};

fn found(tables: &Tables, what: &str) -> Value {
    let users = |output, passes: fn(&Value) -> bool| {
        json!(
            tables
                .rows(output)
                .filter(|row| passes(row))
                .map(|row| &row["user"])
                .collect::<Vec<_>>()
        )
    };
    match what {
        "accounts" => users("aberrant", |_| true),
        "score" => users("aberrant", |row| number(row, "score") > 0.5),
        "flagged" => users("collusion", |row| row["flagged"] == true),
        "supporters" => {
            let posts = tables.rows("posts").filter(|row| row["supporters"] != 0);
            posts
                .map(|row| (text(row, "post"), row["supporters"].clone()))
                .collect::<Map<_, _>>()
                .into()
        }
        _ => panic!("a case wants `{what}`"),
    }
}

fn run(folder: &Path) -> Result<(), String> {
    let case: Value = std::fs::read_to_string(folder.join("case.json")).unwrap().parse().unwrap();
    let files = case["files"].as_array().unwrap().iter().map(|file| file.as_str().unwrap());
    let (out, mut command) = (tempfile::tempdir().unwrap(), kithgraph());
    command.current_dir(folder).arg("analyze").args(files.clone()).arg("--out").arg(out.path());
    for (key, value) in case["set"].as_object().into_iter().flatten() {
        command
            .arg("--set")
            .arg(format!("{key}={}", value.as_str().map_or(value.to_string(), Into::into)));
    }
    let done = finish(&mut command, "");
    let said = files.fold(done.stderr + &done.stdout, |said, file| said.replace(file, ""));
    let tables = Tables::from_folder(out.path());
    let is_right =
        |want: &Map<_, _>| want.iter().all(|(what, value)| found(&tables, what) == *value);
    let names_cause = |words: &str| said.to_lowercase().contains(words);
    match done.status == 0 && case["want"].as_object().is_some_and(is_right)
        || case["or_says"].as_str().is_some_and(names_cause)
    {
        true => Ok(()),
        false => Err(format!("status {}: {said}", done.status)),
    }
}

#[test]
fn each_case_gives_its_result_or_names_the_cause() {
    let cases = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/fixtures/cases");
    let folders: Vec<_> = cases.read_dir().unwrap().map(|entry| entry.unwrap().path()).collect();
    assert!(folders.len() >= 16);
    let faults = folders.iter().filter_map(|folder| {
        let name = folder.file_name().unwrap().to_str().unwrap();
        run(folder).err().map(|fault| format!("{name}: {fault}"))
    });
    let faults: Vec<_> = faults.collect();
    assert!(faults.is_empty(), "{}", faults.join("\n"));
}
