//! The text and the links in a status's HTML.

use html5gum::{StartTag, Token, Tokenizer};

#[derive(Default)]
pub struct Prose {
    pub text: String,
    pub links: Vec<String>,
}

/// `is_quote` leaves out the link to the quoted post, which is there for clients that show no quotes.
pub fn read(html: &str, is_quote: bool) -> Prose {
    let mut prose = Prose::default();
    // The open link, with where its text starts; and the name of an element that is left out.
    let (mut anchor, mut skipped) = (None, None);
    for Ok(token) in Tokenizer::new(html) {
        match token {
            Token::EndTag(tag) if skipped.as_ref() == Some(&tag.name) => skipped = None,
            _ if skipped.is_some() => {}
            Token::StartTag(tag) if is_quote && has_class(&tag, "quote-inline") => {
                skipped = Some(tag.name).filter(|name| name.as_slice() != b"br");
            }
            Token::StartTag(tag) => match tag.name.as_slice() {
                b"a" if !has_class(&tag, "mention") && !has_class(&tag, "hashtag") => {
                    anchor = attribute(&tag, "href").map(|link| (link, prose.text.len()));
                }
                b"br" | b"p" | b"li" | b"blockquote" | b"pre" => prose.text.push('\n'),
                _ => {}
            },
            Token::EndTag(tag) if tag.name.as_slice() == b"a" => {
                // Other servers do not mark their mentions and hashtags with a class.
                let link = anchor.take().filter(|it| !prose.text[it.1..].starts_with(['@', '#']));
                prose.links.extend(link.map(|link| link.0));
            }
            Token::String(text) => prose.text.push_str(&String::from_utf8_lossy(&text)),
            _ => {}
        }
    }
    prose
}

fn attribute(tag: &StartTag<()>, name: &str) -> Option<String> {
    Some(String::from_utf8_lossy(tag.attributes.get(name.as_bytes())?).into_owned())
}

fn has_class(tag: &StartTag<()>, class: &str) -> bool {
    attribute(tag, "class").is_some_and(|all| all.split_whitespace().any(|it| it == class))
}
