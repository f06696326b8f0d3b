//! A list in one cell, as JSON, Python, R, PostgreSQL or a plain join writes it.

use super::json::{Json, Object};

/// Where an item is an object, as in Twitter's entities, the first of these fields names it.
const NAMING_FIELDS: [&str; 10] = [
    "id_str",
    "media_key",
    "id",
    "unwound_url",
    "expanded_url",
    "url",
    "tag",
    "text",
    "username",
    "name",
];

/// `None` if it holds objects, and cannot be read.
pub fn items(cell: &str) -> Option<Vec<String>> {
    let cell = cell.trim();
    if cell.starts_with('[') {
        let json = as_json(cell);
        match serde_json::from_str::<Json>(&json) {
            Ok(list) => {
                return list.items().into_iter().filter(|it| it.is_given()).map(name).collect();
            }
            Err(_) if cell.contains('{') => return None,
            Err(_) => {}
        }
    }
    let brackets = [("[", "]"), ("{", "}"), ("c(", ")"), ("character(0", ")")];
    let inner =
        brackets.iter().find_map(|(open, close)| cell.strip_prefix(open)?.strip_suffix(close));
    let pieces = inner.unwrap_or(cell).split_whitespace().flat_map(pieces);
    let bare = pieces.map(|piece| piece.trim_matches(['"', '\'', ',', ';', '|']));
    Some(bare.filter(|item| !item.is_empty()).map(String::from).collect())
}

/// A link may hold a comma, so among links only one that another link follows separates.
fn pieces(word: &str) -> Vec<&str> {
    let (mut pieces, mut start, has_links) = (Vec::new(), 0, word.contains("://"));
    for (at, _) in word.match_indices([',', ';', '|']) {
        if !has_links || word[at + 1..].trim_start_matches(['"', '\'']).starts_with("http") {
            pieces.push(&word[start..at]);
            start = at + 1;
        }
    }
    pieces.push(&word[start..]);
    pieces
}

fn name(item: Json) -> Option<String> {
    if item.is_object() {
        return first_of(&item.object(), &NAMING_FIELDS);
    }
    item.field().id("").ok().map(String::from).or_else(|| item.text().map(String::from))
}

fn first_of(object: &Object, fields: &[&str]) -> Option<String> {
    let value = fields.iter().map(|field| object.get(field)).find(|value| value.is_given())?;
    (!value.is_object()).then(|| name(value)).flatten()
}

/// The id of a whole tweet or account that a data frame has left in one cell.
pub fn id_of_object(cell: &str) -> Option<String> {
    let json = (cell.starts_with("{'") || cell.starts_with("{\"")).then(|| as_json(cell))?;
    first_of(&serde_json::from_str(&json).ok()?, &["id_str", "id"])
}

/// The types and ids in Twitter's `referenced_tweets`. `None` if they cannot be read.
pub fn references(cell: &str) -> Option<Vec<(String, String)>> {
    // Tweepy writes `[<ReferencedTweet id=1 type='quoted'>]`.
    if cell.starts_with("[<") {
        let reference = |item: &str| {
            let after = |key| {
                item.split_once(key)?
                    .1
                    .trim_start_matches('\'')
                    .split([' ', '\'', '>', ']', ','])
                    .next()
            };
            Some((after("type=")?.into(), after("id=")?.into()))
        };
        return cell.split('<').skip(1).map(reference).collect();
    }
    let json = as_json(cell);
    let items = serde_json::from_str::<Json>(&json).ok()?.items().into_iter().map(Json::object);
    items.map(|item| Some((first_of(&item, &["type"])?, first_of(&item, &["id"])?))).collect()
}

/// Python's literal as JSON. JSON stays as it is.
fn as_json(literal: &str) -> String {
    let (mut json, mut quote, mut rest) = (String::new(), None, literal);
    while let Some(letter) = rest.chars().next() {
        let words: &[_] = match quote {
            None => &[("None", "null"), ("True", "true"), ("False", "false"), ("nan", "null")],
            Some(_) => &[("\\\\", "\\\\"), ("\\\"", "\\\""), ("\\'", "'"), ("\\x", "\\u00")],
        };
        if let Some((theirs, ours)) = words.iter().find(|word| rest.starts_with(word.0)) {
            json.push_str(ours);
            rest = &rest[theirs.len()..];
            continue;
        }
        match letter {
            '"' | '\'' if quote.is_none_or(|quote| quote == letter) => {
                quote = quote.xor(Some(letter));
                json.push('"');
            }
            '"' => json.push_str("\\\""),
            _ => json.push(letter),
        }
        rest = &rest[letter.len_utf8()..];
    }
    json
}
