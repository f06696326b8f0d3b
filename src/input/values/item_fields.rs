//! The fields that only posts, acts, profiles and decisions have. Few events carry one, so they are
//! kept in a list, where they cost the others nothing.

use itertools::Itertools;

use super::field::Field;
use super::json::Json;
use crate::input::{Reject, limits};
use crate::model::event::{Action, Id, PostItems};

const LISTS: [&str; 4] = ["urls", "hashtags", "mentions", "media"];

/// Names and values. A list is an absent value, and then each of its items, under one name.
#[derive(Debug, Default, PartialEq)]
pub struct ItemFields<'a>(Vec<(&'static str, Field<'a>)>);

impl<'a> ItemFields<'a> {
    /// Those of one type of event.
    pub fn of_type(kind: &str) -> &'static [&'static str] {
        match kind {
            "post" => &["reply_to", "urls", "hashtags", "mentions", "media"],
            "act" | "unact" => &["kind", "item"],
            "profile" => &["handle", "created"],
            "decision" => &["group", "outcome", "by", "note", "as_of", "members", "evidence"],
            _ => &[],
        }
    }

    pub fn known(name: &str) -> Option<&'static str> {
        let names =
            ["post", "act", "profile", "decision"].into_iter().flat_map(ItemFields::of_type);
        names.copied().find(|known| *known == name)
    }

    /// For a value that is no list.
    pub fn set(&mut self, name: &'static str, value: Field<'a>) {
        if value.is_given() {
            let is_misplaced = is_list(name) || name == "evidence";
            self.0.push((name, if is_misplaced { Field::Other("no list") } else { value }));
        }
    }

    pub fn set_list(&mut self, name: &'static str, items: impl IntoIterator<Item = Field<'a>>) {
        self.0.push((name, Field::Absent));
        self.0.extend(items.into_iter().map(|item| (name, item)));
    }

    /// Adds the distinct ones to a list. With none, there is no list, and those in the text count.
    pub fn add<'j>(&mut self, name: &'static str, items: impl IntoIterator<Item = Json<'j>>) {
        let field = |item: Json| if item.is_given() { item.field() } else { Field::Null };
        self.0.extend(items.into_iter().unique_by(|it| it.raw()).map(|it| (name, field(it))));
    }

    pub fn set_json(&mut self, name: &'static str, value: Json) {
        match value.is_array() && is_list(name) {
            _ if name == "evidence" && value.is_object() => {
                self.0.push((name, Field::Text(value.raw().to_owned().into())))
            }
            true => self.set_list(name, value.items().into_iter().map(|item| item.field())),
            false => self.set(name, value.field()),
        }
    }

    /// Of a name that is there twice, the first value counts.
    pub fn take(&mut self, name: &str) -> Field<'a> {
        let at = self.0.iter().position(|field| field.0 == name);
        at.map(|at| self.0.remove(at).1).unwrap_or_default()
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn of_post(mut self) -> PostItems<'a> {
        let mut unreadable = 0;
        let reply_to = readable(self.take("reply_to").optional_id("reply_to"), &mut unreadable);
        let [urls, hashtags, mentions, media] = LISTS.map(|name| self.list(name, &mut unreadable));
        let (mentions, media) = (mentions.unwrap_or_default(), media.unwrap_or_default());
        PostItems { reply_to, urls, hashtags, mentions, media, unreadable, ..PostItems::default() }
    }

    pub(super) fn profile(mut self, user: Id<'a>) -> Action<'a> {
        let mut unreadable = 0;
        let handle = readable(self.take("handle").optional_id("handle"), &mut unreadable);
        let created = readable(self.take("created").time(), &mut unreadable);
        Action::Profile { user, handle, created, unreadable }
    }

    /// A list of which nothing may be passed over.
    pub(super) fn ids(&mut self, name: &str) -> Result<Option<Vec<Id<'a>>>, Reject> {
        let mut values = self.0.extract_if(.., |field| field.0 == name).map(|field| field.1);
        match values.next() {
            None => Ok(None),
            Some(Field::Absent) => values.map(|value| value.id(name)).try_collect().map(Some),
            Some(other) => Err(other.wrong(name, "a list of ids")),
        }
    }

    /// What can be read of a list. `None` if it is missing, or if nothing in it can be read.
    fn list(&mut self, name: &str, unreadable: &mut u8) -> Option<Vec<Id<'a>>> {
        let (mut items, mut is_given, mut is_spoilt) = (Vec::new(), false, false);
        for (_, value) in self.0.extract_if(.., |field| field.0 == name) {
            is_given = true;
            let item = match value {
                Field::Absent => continue,
                Field::Text(url)
                    if name == "urls" && (1..=limits::URL_BYTES).contains(&url.len()) =>
                {
                    Some(url)
                }
                value => value.id(name).ok(),
            };
            match item.filter(|_| items.len() < limits::POST_ITEMS) {
                Some(item) => items.push(item),
                None => is_spoilt = true,
            }
        }
        *unreadable += u8::from(is_spoilt);
        (is_given && !(is_spoilt && items.is_empty())).then_some(items)
    }
}

fn is_list(name: &str) -> bool {
    LISTS.contains(&name) || name == "members"
}

fn readable<T, E>(value: Result<Option<T>, E>, unreadable: &mut u8) -> Option<T> {
    *unreadable += u8::from(value.is_err());
    value.ok().flatten()
}
