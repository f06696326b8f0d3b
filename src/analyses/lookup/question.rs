//! What a look-up asks of every process. The coordinator has all that is published, but follows,
//! posts and actions lie with the owner of whoever made them.
//!
//! A single process asks only itself, and encodes nothing.

use bincode::config::standard;
use bincode::serde::{decode_from_slice, encode_to_vec};
use serde::Serialize;
use serde::de::DeserializeOwned;

use super::failure::{Answer, Code, fault};
use super::store::Store;

/// Each process has numbers of its own, so a question and its reply name things by id. Both travel
/// as bincode, which cannot skip or flatten fields.
pub trait Question: Serialize + DeserializeOwned + 'static {
    /// No other question may have it.
    const NAME: &'static str;
    type Reply: Serialize + DeserializeOwned + 'static;

    /// From one process's own snapshot and shared rows. It must not ask in turn.
    fn reply(&self, own: &dyn Store) -> Answer<Self::Reply>;
}

type Reply = dyn Fn(&dyn Store, &[u8]) -> Answer<Vec<u8>> + Send + Sync;

/// Replies to one kind of question, when it comes from another process.
pub struct Responder {
    name: &'static str,
    reply: Box<Reply>,
}

/// A reply in transit.
type Outcome = Result<serde_bytes::ByteBuf, (Code, String)>;

impl dyn Store + '_ {
    /// The reply of each process, in their order. It fails if any of them does, or is missing.
    pub fn ask<Q: Question>(&self, question: &Q) -> Answer<Vec<Q::Reply>> {
        let mut replies = vec![question.reply(self)?];
        replies.extend(self.ask_others(Q::NAME, question)?);
        Ok(replies)
    }

    /// The same without this process's own, from the [`Responder`] of that name.
    pub fn ask_others<R: DeserializeOwned>(
        &self,
        name: &str,
        question: &impl Serialize,
    ) -> Answer<Vec<R>> {
        if self.shard().count == 1 {
            return Ok(Vec::new());
        }
        let open = |reply: &Vec<u8>| match decode::<Outcome>(reply)? {
            Ok(reply) => decode(&reply),
            Err((code, message)) => Err(code.because(message)),
        };
        self.relay(encode(&(name, question))?)?.iter().map(open).collect()
    }
}

impl Responder {
    pub fn of<Q: Question>() -> Responder {
        Responder::new(Q::NAME, |own, question: Q| question.reply(own))
    }

    /// For a reply that takes more than the store.
    pub fn new<Q: DeserializeOwned, R: Serialize>(
        name: &'static str,
        reply: impl Fn(&dyn Store, Q) -> Answer<R> + Send + Sync + 'static,
    ) -> Responder {
        let reply = move |own: &dyn Store, question: &[u8]| encode(&reply(own, decode(question)?)?);
        Responder { name, reply: Box::new(reply) }
    }

    /// The other end of [`Store::relay`].
    pub fn respond(all: &[Responder], own: &dyn Store, question: &[u8]) -> Vec<u8> {
        let reply = || {
            let (name, length): (String, _) =
                decode_from_slice(question, standard()).map_err(|_| fault())?;
            let responder = all.iter().find(|it| it.name == name).ok_or_else(fault)?;
            (responder.reply)(own, &question[length..])
        };
        let outcome: Outcome = reply().map(Into::into).map_err(|it| (it.error, it.message));
        encode(&outcome).unwrap_or_default()
    }
}

fn encode(item: &impl Serialize) -> Answer<Vec<u8>> {
    encode_to_vec(item, standard()).map_err(|_| fault())
}

fn decode<T: DeserializeOwned>(bytes: &[u8]) -> Answer<T> {
    decode_from_slice(bytes, standard()).map(|(item, _)| item).map_err(|_| fault())
}
