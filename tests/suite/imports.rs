//! Imports point one way, as `docs/architecture.md` says.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use kithgraph::analyses;

use crate::support::ROOT;

/// Each folder under `src`, and those that it may use.
const FOLDERS: [(&str, &str); 9] = [
    ("model", ""),
    ("input", "model"),
    ("graph", "model"),
    ("output", "model"),
    ("analyses", "model graph output"),
    ("engine", "model input graph output analyses"),
    ("service", "model input graph output analyses engine"),
    ("lab", "model input graph output analyses engine"),
    ("cli", "model input graph output analyses engine service lab"),
];

/// A path from the crate's root.
type Name = Vec<String>;

/// For each file's module, every path of this crate that its code names.
struct Tree(BTreeMap<Name, Vec<Name>>);

impl Tree {
    fn of_the_crate() -> Tree {
        fn read(folder: &Path, files: &mut Vec<(String, String)>) {
            for path in folder.read_dir().unwrap().map(|entry| entry.unwrap().path()) {
                let name = path.strip_prefix(format!("{ROOT}/src")).unwrap().display().to_string();
                if path.is_dir() {
                    read(&path, files);
                } else if name.ends_with(".rs") && name.contains('/') {
                    files.push((name, std::fs::read_to_string(path).unwrap()));
                }
            }
        }
        let mut files = Vec::new();
        read(&Path::new(ROOT).join("src"), &mut files);
        Tree::new(files.iter().map(|(name, text)| (name.as_str(), text.as_str())))
    }

    fn new<'a>(files: impl IntoIterator<Item = (&'a str, &'a str)>) -> Tree {
        let module = |file: &str| -> Name {
            file.trim_end_matches(".rs")
                .trim_end_matches("/mod")
                .split('/')
                .map(Into::into)
                .collect()
        };
        let texts: BTreeMap<_, _> = files.into_iter().map(|it| (module(it.0), it.1)).collect();
        let absolute = |from: &Name, path: Name| {
            let ups = path.iter().take_while(|part| *part == "super").count();
            let full = match path[0].as_str() {
                "crate" => path[1..].to_vec(),
                "self" => [from, &path[1..]].concat(),
                _ if ups > 0 || texts.contains_key(&[from, &path[..1]].concat()) => {
                    [&from[..from.len() - ups], &path[ups..]].concat()
                }
                _ => return None,
            };
            Some(full.into_iter().filter(|part| part != "self").collect())
        };
        let named = |(module, text): (&Name, &&str)| {
            (
                module.clone(),
                paths(text).into_iter().filter_map(|it| absolute(module, it)).collect(),
            )
        };
        Tree(texts.iter().map(named).collect())
    }

    /// The module that defines what `path` names, through any that only pass it on.
    fn home<'a>(&'a self, path: &'a [String]) -> &'a [String] {
        let length = (0..=path.len()).rfind(|&end| self.0.contains_key(&path[..end])).unwrap_or(0);
        let (module, item) = (&path[..length], path.get(length));
        let mut passed_on = self.0.get(module).into_iter().flatten();
        let source = passed_on.find(|it| it.last() == item && !path.starts_with(it));
        source.map_or(module, |source| self.home(source))
    }

    fn wrong_imports(&self) -> Vec<String> {
        let analysis = |name: &[String]| {
            let folder = name.get(1).filter(|_| name[0] == "analyses")?;
            analyses::ALL.iter().find(|kind| kind.name == folder)
        };
        let is_allowed = |from: &Name, to: &Name| {
            let folder = FOLDERS.iter().find(|folder| folder.0 == from[0]);
            let mut may_use = folder.expect("every folder is listed").1.split(' ');
            match (analysis(from), analysis(to)) {
                (Some(from), Some(to)) => from == to,
                // The engine knows analyses only by their descriptors.
                (None, Some(_)) if from[0] == "engine" => false,
                _ => from[0] == to[0] || may_use.any(|name| name == to[0]),
            }
        };
        let imports = self.0.iter().flat_map(|(from, all)| all.iter().map(move |to| (from, to)));
        let wrong = imports.filter(|(from, to)| !is_allowed(from, to));
        wrong.map(|(from, to)| format!("{} uses {}", from.join("::"), to.join("::"))).collect()
    }

    /// The modules that come back to themselves by way of their siblings. A folder counts as one
    /// with all that is in it.
    fn circles(&self) -> Vec<String> {
        let mut uses: BTreeMap<&[String], BTreeSet<&[String]>> = BTreeMap::new();
        for (from, paths) in &self.0 {
            for to in paths.iter().map(|path| self.home(path)) {
                if let Some(fork) = from.iter().zip(to).position(|(a, b)| a != b) {
                    uses.entry(&from[..=fork]).or_default().insert(&to[..=fork]);
                }
            }
        }
        let returns = |start: &[String]| {
            let (mut seen, mut next) = (BTreeSet::new(), vec![start]);
            while let Some(module) = next.pop() {
                next.extend(uses.get(module).into_iter().flatten().filter(|&&it| seen.insert(it)));
            }
            seen.contains(start)
        };
        uses.keys().filter(|module| returns(module)).map(|module| module.join("::")).collect()
    }
}

/// Each `a::b` outside comments and unit tests, with `a::{b, c}` written out.
fn paths(text: &str) -> Vec<Name> {
    let lines = text.lines().take_while(|line| !line.starts_with("mod tests {"));
    let code =
        lines.filter(|line| !line.trim_start().starts_with("//")).collect::<Vec<_>>().join(" ");
    let (mut paths, mut prefixes, mut path) = (Vec::new(), Vec::new(), String::new());
    for letter in code.chars() {
        if letter.is_alphanumeric() || "_:".contains(letter) {
            path.push(letter);
        } else if letter == '{' && path.ends_with("::") {
            prefixes.push(std::mem::take(&mut path));
        } else {
            let whole = prefixes.concat() + &path;
            if !path.is_empty() && whole.contains("::") {
                paths.push(whole.split("::").map(String::from).collect());
            }
            path.clear();
            prefixes.pop_if(|_| letter == '}');
        }
    }
    paths
}

#[test]
fn each_folder_uses_only_those_below_it() {
    assert_eq!(Tree::of_the_crate().wrong_imports(), [""; 0]);
}

#[test]
fn no_modules_import_each_other_in_a_circle() {
    assert_eq!(Tree::of_the_crate().circles(), [""; 0]);
}

#[test]
fn planted_imports_and_circles_are_found() {
    let tree = Tree::new([
        ("graph/mod.rs", "pub use rows::{Row, Rows};"),
        ("graph/rows.rs", "fn new() { super::links::count(); }"),
        ("graph/links.rs", "use super::Row;\nuse crate::{input::Reading, model::time};"),
        ("analyses/trust/mod.rs", "use super::review::Verdict; use crate::graph::Row;"),
    ]);
    let wrong =
        ["analyses::trust uses analyses::review::Verdict", "graph::links uses input::Reading"];
    assert_eq!(tree.wrong_imports(), wrong);
    assert_eq!(tree.circles(), ["graph::links", "graph::rows"]);
}
