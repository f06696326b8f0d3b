//! The accounts and links of a snapshot, as a graph whose vertices are in the order of their ids.

use compact_str::CompactString;
use rayon::prelude::*;

use super::graph::{Graph, Vertex};
use crate::analyses::Cancel;
use crate::graph::rows::Rows;
use crate::graph::{Account, Labels, Links, Names, Snapshot, Weight};
use crate::model::time::Time;

const NONE: u32 = u32::MAX;

/// It keeps none of the snapshot's links.
pub struct Network {
    names: Names,
    labels: Labels,
    /// By vertex.
    accounts: Vec<Account>,
    /// By account.
    vertices: Vec<Vertex>,
    pub graph: Graph,
    /// The time of the oldest post or repost that may count.
    pub oldest: Time,
}

/// Ids that are numbers sort as numbers.
fn order(id: &str) -> (usize, &str) {
    (id.len(), id)
}

impl Network {
    /// With `reposts_since`, each repost from then on adds 1 to the link to the post's author.
    pub fn new(mut snapshot: Snapshot, reposts_since: Option<Time>, cancel: &Cancel) -> Network {
        let mut exists: Vec<bool> = (0..snapshot.accounts.bound())
            .map(|account| {
                !snapshot.follows.targets(account).is_empty()
                    || !snapshot.follows.sources(account).is_empty()
                    || !snapshot.self_follows.targets(account).is_empty()
            })
            .collect();
        let follows = Follows::of(std::mem::take(&mut snapshot.follows), snapshot.accounts.bound());
        let reposts = Reposts::new(&snapshot, reposts_since);
        snapshot.labels.by_account.keys().for_each(|&account| exists[account as usize] = true);
        let mut oldest = reposts.oldest_post;
        for account in 0..snapshot.accounts.bound() {
            cancel.check();
            for (author, time) in reposts.by(account) {
                (exists[account as usize], exists[author as usize]) = (true, true);
                oldest = oldest.min(time);
            }
        }

        let mut accounts: Vec<Account> =
            (0..snapshot.accounts.bound()).filter(|&account| exists[account as usize]).collect();
        accounts.par_sort_unstable_by_key(|&account| order(snapshot.accounts.get(account)));
        let mut vertices = vec![NONE; exists.len()];
        (0..).zip(&accounts).for_each(|(vertex, &account)| vertices[account as usize] = vertex);

        let mut graph = Graph::new(accounts.len(), |vertex, links| {
            cancel.check();
            let account = accounts[vertex as usize];
            let mut weights = follows.weights.row(account).iter().peekable();
            links.extend(follows.by(account).iter().map(|&target| {
                let weight = weights.next_if(|weight| weight.target == target);
                (target, weight.map_or(1.0, |weight| weight.weight))
            }));
            let follows = links.len();
            links.extend(reposts.by(account).map(|(author, _)| (author, 1.0)));
            if links.len() > follows {
                // Stable, so that a follow's weight is always the first to be added.
                links.sort_by_key(|link| link.0);
                links.dedup_by(|next, first| {
                    first.1 += if next.0 == first.0 { next.1 } else { 0.0 };
                    next.0 == first.0
                });
            }
            links.iter_mut().for_each(|link| link.0 = vertices[link.0 as usize]);
        });
        graph.cancel = cancel.clone();
        Network {
            names: snapshot.accounts,
            labels: snapshot.labels,
            accounts,
            vertices,
            graph,
            oldest,
        }
    }

    pub fn id(&self, vertex: Vertex) -> &CompactString {
        self.names.get(self.accounts[vertex as usize])
    }

    pub fn find(&self, id: &str) -> Option<Vertex> {
        let key = |&account: &Account| order(self.names.get(account));
        self.accounts.binary_search_by_key(&order(id), key).ok().map(|at| at as Vertex)
    }

    /// Each label's vertex, prior and confidence.
    pub fn labels(&self) -> impl Iterator<Item = (Vertex, f64, f64)> {
        let labels = self.labels.by_account.iter();
        labels.map(|(&account, label)| {
            (self.vertices[account as usize], label.prior, label.confidence)
        })
    }
}

/// A plain copy, which is quick to make. While a snapshot's follows are held, ingest must copy
/// every block that it changes, and building the graph takes long enough for that to be most of
/// them.
struct Follows {
    starts: Vec<usize>,
    targets: Vec<Account>,
    weights: Rows<Weight>,
}

impl Follows {
    fn of(links: Links<u32>, accounts: u32) -> Follows {
        let (mut starts, mut targets) = (vec![0], Vec::with_capacity(links.count()));
        for account in 0..accounts {
            let chunks = links.targets(account).chunks();
            chunks.for_each(|chunk| targets.extend(chunk.iter().map(|link| link.target)));
            starts.push(targets.len());
        }
        Follows { starts, targets, weights: links.weights }
    }

    fn by(&self, account: Account) -> &[Account] {
        &self.targets[self.starts[account as usize]..self.starts[account as usize + 1]]
    }
}

/// The reposts that count. Quotes do not: they often object to what they quote. The post must be
/// in the window too, since older ones may or may not have been forgotten yet.
struct Reposts<'a> {
    snapshot: &'a Snapshot,
    since: Option<Time>,
    /// By post.
    authors: Vec<Account>,
    oldest_post: Time,
}

impl<'a> Reposts<'a> {
    fn new(snapshot: &'a Snapshot, since: Option<Time>) -> Reposts<'a> {
        let mut reposts = Reposts { snapshot, since, authors: Vec::new(), oldest_post: Time::LAST };
        let Some(since) = since else { return reposts };
        for post in 0..snapshot.reposts.backward.bound() {
            // If several claim a post, the first has it.
            let claims = snapshot.authors.sources(post).iter().filter_map(|author| {
                let time = snapshot.authors.time(author, post).filter(|&time| time >= since)?;
                Some((time, snapshot.accounts.get(author), author))
            });
            let (time, author) = claims.min().map_or((Time::LAST, NONE), |it| (it.0, it.2));
            reposts.authors.push(author);
            reposts.oldest_post = reposts.oldest_post.min(time);
        }
        reposts
    }

    /// The author and time of each that the account made of another's post.
    fn by(&self, account: Account) -> impl Iterator<Item = (Account, Time)> {
        self.since.into_iter().flat_map(move |since| {
            let reposts = self.snapshot.reposts.targets(account).iter();
            reposts
                .map(|link| (self.authors[link.target as usize], link.stamp))
                .filter(move |&(author, time)| author != NONE && author != account && time >= since)
        })
    }
}
