//! The accounts that `collusion` flags, and every tie among them.

use std::collections::BTreeMap;
use std::io::{self, Write};

use compact_str::CompactString;
use hashbrown::{HashMap, HashSet};
use itertools::Itertools;
use rayon::prelude::*;

use super::Findings;
use crate::analyses::collusion::Dossier;
use crate::analyses::collusion::records::AccountScore;

/// What each attribute is of, and its name and type.
const KEYS: [(&str, &str, &str); 8] = [
    ("node", "name", "string"),
    ("node", "label", "string"),
    ("node", "score", "double"),
    ("node", "group", "string"),
    ("edge", "kind", "string"),
    ("edge", "weight", "double"),
    ("edge", "score", "double"),
    ("edge", "group", "string"),
];

/// By the places of two accounts, the lower first, and the kind: on how many items they met.
pub type Ties = BTreeMap<(usize, usize, CompactString), u32>;

/// Each of two accounts counts its own suspect actions, and the higher count stands for both.
pub fn ties_among(dossier: &Dossier, users: &[&CompactString]) -> Ties {
    let places: HashMap<_, _> = users.iter().copied().zip(0..).collect();
    let of_one = |(own, user): (usize, &&CompactString)| {
        let ties = dossier.ties(user).into_iter();
        ties.filter_map(|tie| Some((*places.get(&tie.partner)?, tie)))
            .map(|(other, tie)| ((own.min(other), own.max(other), tie.kind), tie.items))
            .collect_vec()
    };
    let all: Vec<_> = users.par_iter().enumerate().flat_map_iter(of_one).collect();
    let mut ties = Ties::new();
    for (pair, items) in all {
        let most = ties.entry(pair).or_default();
        *most = items.max(*most);
    }
    ties
}

pub fn write(findings: &Findings, out: &mut dyn Write) -> io::Result<()> {
    writeln!(out, r#"<?xml version="1.0" encoding="UTF-8"?>"#)?;
    writeln!(out, r#"<graphml xmlns="http://graphml.graphdrawing.org/xmlns">"#)?;
    for (of, name, kind) in KEYS {
        let id = format!("{of}_{name}");
        writeln!(out, r#"<key id="{id}" for="{of}" attr.name="{name}" attr.type="{kind}"/>"#)?;
    }
    writeln!(out, r#"<graph edgedefault="undirected">"#)?;
    if let Some(dossier) = findings.dossier() {
        write_network(findings, &dossier, out)?;
    }
    writeln!(out, "</graph>\n</graphml>")
}

fn write_network(findings: &Findings, dossier: &Dossier, out: &mut dyn Write) -> io::Result<()> {
    let records = findings.records(|it: &AccountScore| it.flagged).unwrap_or_default();
    let group_of: HashMap<_, _> = records.iter().map(|it| (&it.user, it.group)).collect();
    let users = dossier.flagged().collect_vec();
    let groups = users.iter().map(|user| group_of.get(user).copied().flatten()).collect_vec();
    let group = |at: usize| groups[at].as_ref().map_or("", |group| group.as_str());
    let ids = node_ids(&users);
    for (at, (id, user)) in ids.iter().zip(&users).enumerate() {
        let label = findings.handle(user).map_or(id.clone(), escaped);
        let values = [id, &label, &dossier.score(user).to_string(), group(at)];
        writeln!(out, r#"<node id="{id}">{}</node>"#, data(&KEYS[..4], values))?;
    }
    for ((a, b, kind), items) in ties_among(dossier, &users) {
        let score = dossier.score(users[a]).min(dossier.score(users[b])).to_string();
        let common = if groups[a] == groups[b] { group(a) } else { "" };
        let data = data(&KEYS[4..], [&escaped(&kind), &items.to_string(), &score, common]);
        writeln!(out, r#"<edge source="{}" target="{}">{data}</edge>"#, ids[a], ids[b])?;
    }
    Ok(())
}

fn data(keys: &[(&str, &str, &str)], values: [&str; 4]) -> String {
    let entries = keys.iter().zip(values);
    entries
        .map(|((of, name, _), value)| format!(r#"<data key="{of}_{name}">{value}</data>"#))
        .join("")
}

/// Each account's own id. One that had to be spelt otherwise must not become another's.
fn node_ids(users: &[&CompactString]) -> Vec<String> {
    let is_exact = |user: &str| user.chars().all(is_allowed);
    let mut taken: HashSet<_> =
        users.iter().filter(|user| is_exact(user)).map(|user| escaped(user)).collect();
    let id = |user: &&CompactString| {
        let mut id = escaped(user);
        while !is_exact(user) && !taken.insert(id.clone()) {
            id.push('~');
        }
        id
    };
    users.iter().map(id).collect()
}

/// XML 1.0 cannot hold the others, not even as references.
fn is_allowed(letter: char) -> bool {
    matches!(letter, '\t' | '\n' | '\r' | ' '..='\u{fffd}' | '\u{10000}'..)
}

/// For text and attributes alike. A parser would turn a line break in an attribute into a space.
fn escaped(text: &str) -> String {
    let spelt = |letter: char| match letter {
        '<' | '>' | '&' | '"' | '\t' | '\n' | '\r' => format!("&#{};", u32::from(letter)),
        _ if is_allowed(letter) => letter.into(),
        _ => letter.escape_unicode().to_string(),
    };
    text.chars().map(spelt).collect()
}
