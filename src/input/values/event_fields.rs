//! The fields of an event, from our own JSON or from a row, and the action that they make.

use std::borrow::Cow;
use std::fmt;

use serde::de::{Deserialize, Deserializer, Error, IgnoredAny, MapAccess, Visitor};

use super::decision_fields;
use super::field::Field;
use super::item_fields::ItemFields;
use crate::input::{Cause, Reject, limits};
use crate::model::event::{Action, Content, Id, NamedAct, PostItems, RecordName, Which};

#[derive(Debug, Default, PartialEq)]
pub struct EventFields<'a> {
    pub kind: Field<'a>,
    pub user: Field<'a>,
    pub target: Field<'a>,
    pub time: Field<'a>,
    pub post: Field<'a>,
    pub id: Field<'a>,
    pub weight: Field<'a>,
    pub text: Field<'a>,
    pub embedding: Field<'a>,
    pub prior: Field<'a>,
    pub confidence: Field<'a>,
    pub rumor: Field<'a>,
    pub verdict: Field<'a>,
    pub record_key: Field<'a>,
    pub bulk: Field<'a>,
    pub is_final: Field<'a>,
    /// Debezium's mark on a row that it has flattened, which may otherwise look like an event.
    pub deleted: Field<'a>,
    pub items: ItemFields<'a>,
}

impl<'a> EventFields<'a> {
    /// The field of this name, if events have one outside `items`. The commonest come first.
    #[inline]
    pub fn named(&mut self, name: &str) -> Option<&mut Field<'a>> {
        Some(match name {
            "type" => &mut self.kind,
            "user" => &mut self.user,
            "target" => &mut self.target,
            "time" => &mut self.time,
            "post" => &mut self.post,
            "id" => &mut self.id,
            "text" => &mut self.text,
            "weight" => &mut self.weight,
            "embedding" => &mut self.embedding,
            "prior" => &mut self.prior,
            "confidence" => &mut self.confidence,
            "rumor" => &mut self.rumor,
            "verdict" => &mut self.verdict,
            "record_key" => &mut self.record_key,
            "bulk" => &mut self.bulk,
            "final" => &mut self.is_final,
            _ => return None,
        })
    }

    #[inline]
    pub fn action(mut self) -> Result<Action<'a>, Reject> {
        let Field::Text(kind) = &self.kind else {
            return Err(unknown_type(&self.kind));
        };
        if kind == "decision" {
            let subjects = [self.user, self.post, self.rumor];
            let decision = decision_fields::read(subjects, self.id, self.items)?;
            return Ok(Action::Decision(Box::new(decision)));
        }
        let user = || self.user.id("user");
        Ok(match kind.as_ref() {
            "follow" => Action::Follow {
                user: user()?,
                target: self.target.id("target")?,
                weight: positive(self.weight, "weight")?,
                record: record(self.id, self.record_key)?,
            },
            "unfollow" if self.record_key.is_given() && !self.target.is_given() => {
                Action::UnfollowKey { key: self.record_key.id("record_key")? }
            }
            "unrepost" if self.record_key.is_given() && !self.post.is_given() => {
                Action::UnrepostKey { key: self.record_key.id("record_key")? }
            }
            "unfollow" => {
                Action::Unfollow { user: user()?, which: which(self.target, "target", self.id)? }
            }
            "post" => {
                let embedding = self.embedding.embedding()?.map(Content::Embedding);
                let (content, text) = match (embedding, self.text.text()?) {
                    (None, text) => (text.map(Content::Text), None),
                    both => both,
                };
                let bulk = self.bulk.is_true();
                let items = match self.items.is_empty() && text.is_none() && !bulk {
                    true => None,
                    false => PostItems { text, bulk, ..self.items.of_post() }.boxed(),
                };
                Action::Post { user: user()?, post: self.post.id("post")?, content, items }
            }
            "repost" | "retweet" => Action::Repost {
                user: user()?,
                post: self.post.id("post")?,
                record: record(self.id, self.record_key)?,
                bulk: self.bulk.is_true(),
            },
            "quote" => {
                self.text.text()?;
                Action::Quote {
                    user: user()?,
                    post: self.post.id("post")?,
                    record: record(self.id, self.record_key)?,
                    bulk: self.bulk.is_true(),
                }
            }
            "unrepost" => {
                Action::Unrepost { user: user()?, which: which(self.post, "post", self.id)? }
            }
            "like" => Action::Like {
                user: user()?,
                post: self.post.id("post")?,
                record: record(self.id, self.record_key)?,
                bulk: self.bulk.is_true(),
            },
            "unlike" if self.record_key.is_given() && !self.post.is_given() => {
                Action::UnlikeKey { key: self.record_key.id("record_key")? }
            }
            "unlike" => Action::Unlike { user: user()?, which: which(self.post, "post", self.id)? },
            "block" => Action::Block {
                user: user()?,
                target: self.target.id("target")?,
                record: record(self.id, self.record_key)?,
                bulk: self.bulk.is_true(),
            },
            "unblock" if self.record_key.is_given() && !self.target.is_given() => {
                Action::UnblockKey { key: self.record_key.id("record_key")? }
            }
            "unblock" => {
                Action::Unblock { user: user()?, which: which(self.target, "target", self.id)? }
            }
            "act" => Action::Act(Box::new(NamedAct {
                user: user()?,
                kind: act_kind(self.items.take("kind"))?,
                item: self.items.take("item").id("item")?,
                record: record(self.id, self.record_key)?,
                bulk: self.bulk.is_true(),
            })),
            "unact" => match self.items.take("item") {
                Field::Absent if self.record_key.is_given() => {
                    Action::UnactKey { key: self.record_key.id("record_key")? }
                }
                item => Action::Unact {
                    user: user()?,
                    kind: act_kind(self.items.take("kind"))?,
                    which: which(item, "item", self.id)?,
                },
            },
            "profile" => self.items.profile(user()?),
            "delete_post" => Action::DeletePost {
                post: self.post.id("post")?,
                is_final: self.is_final.is_true(),
            },
            "delete_user" => Action::DeleteUser { user: user()? },
            "deactivate_user" => Action::SetActive { user: user()?, active: false },
            "reactivate_user" => Action::SetActive { user: user()?, active: true },
            "reset_user" => Action::ResetUser { user: user()? },
            "label" => Action::Label {
                user: user()?,
                prior: prior(self.prior)?,
                confidence: positive(self.confidence, "confidence")?,
            },
            "rumor" => {
                let post = self.post.id("post")?;
                let rumor = self.rumor.optional_id("rumor")?.unwrap_or_else(|| post.clone());
                Action::Rumor { rumor, post }
            }
            "rumor_cleared" => Action::RumorCleared { rumor: self.rumor.id("rumor")? },
            "enroll" => Action::Enroll { user: user()? },
            "withdraw" => Action::Withdraw { user: user()? },
            "submit" => Action::Submit { user: user()?, post: self.post.id("post")? },
            "vote" => Action::Vote {
                user: user()?,
                post: self.post.id("post")?,
                fake: is_fake(self.verdict)?,
            },
            _ => return Err(unknown_type(&self.kind)),
        })
    }
}

impl<'de> Deserialize<'de> for EventFields<'de> {
    fn deserialize<D: Deserializer<'de>>(input: D) -> Result<Self, D::Error> {
        input.deserialize_map(AnyEvent)
    }
}

struct AnyEvent;

impl<'de> Visitor<'de> for AnyEvent {
    type Value = EventFields<'de>;

    fn expecting(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str("an event")
    }

    fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<Self::Value, A::Error> {
        #[derive(serde::Deserialize)]
        struct Name<'a>(#[serde(borrow)] Cow<'a, str>);

        let mut fields = EventFields::default();
        while let Some(Name(name)) = map.next_key()? {
            let field = if name == "__deleted" || name == "__row" {
                Some(&mut fields.deleted)
            } else {
                fields.named(&name)
            };
            match field {
                Some(field @ Field::Absent) => *field = map.next_value()?,
                Some(_) => return Err(Error::custom(format_args!("duplicate field `{name}`"))),
                // Taken as raw JSON, so that nothing in one of these can spoil the event.
                None => match ItemFields::known(&name) {
                    Some(name) => fields.items.set_json(name, map.next_value()?),
                    None => _ = map.next_value::<IgnoredAny>()?,
                },
            }
        }
        Ok(fields)
    }
}

fn act_kind(kind: Field) -> Result<Id, Reject> {
    match kind {
        Field::Text(word) if (1..=limits::KIND_BYTES).contains(&word.len()) => Ok(word),
        _ => Err(kind.wrong("kind", "a word of up to 64 bytes, such as `review`")),
    }
}

pub fn unknown_type(kind: &Field) -> Reject {
    let types = Action::TYPES.join(", ");
    Cause::UnknownType.because(format!("`type` is {kind}; send one of {types}"))
}

#[inline]
fn record<'a>(id: Field<'a>, key: Field<'a>) -> Result<Option<RecordName<'a>>, Reject> {
    if key.is_given() {
        return Ok(Some(RecordName::Key(key.id("record_key")?)));
    }
    Ok(id.optional_id("id")?.map(RecordName::Id))
}

/// With both given the target counts, because many sources give a removal an `id` of its own.
fn which<'a>(target: Field<'a>, name: &str, id: Field<'a>) -> Result<Which<'a>, Reject> {
    if let Some(target) = target.optional_id(name)? {
        return Ok(Which::Target(target));
    }
    let neither =
        || Cause::BadField.because(format!("`{name}` and `id` are both missing; send one of them"));
    id.optional_id("id")?.map(Which::Record).ok_or_else(neither)
}

fn positive(field: Field, name: &str) -> Result<f64, Reject> {
    Ok(field.number(name, limits::WEIGHT, "a positive number from 1e-30 to 1e30")?.unwrap_or(1.0))
}

fn prior(field: Field) -> Result<Option<f64>, Reject> {
    let wanted = "a number from 0 to 1, or null to clear the label";
    if field == Field::Absent {
        return Err(field.wrong("prior", wanted));
    }
    field.number("prior", 0.0..=1.0, wanted)
}

fn is_fake(verdict: Field) -> Result<bool, Reject> {
    match &verdict {
        Field::Text(text) if text.trim().eq_ignore_ascii_case("fake") => Ok(true),
        Field::Text(text) if text.trim().eq_ignore_ascii_case("authentic") => Ok(false),
        _ => Err(verdict.wrong("verdict", "`authentic` or `fake`")),
    }
}
