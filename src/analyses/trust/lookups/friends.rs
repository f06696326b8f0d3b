//! Accounts' friends, straight from the follows.
//!
//! A follow lies with its follower. So a process can tell which of its own accounts are someone's
//! friends, but for those who need a follow that another process has. A second question settles those.

use compact_str::CompactString;
use serde::{Deserialize, Serialize};

use super::super::Ties;
use crate::analyses::lookup::{Answer, Question, Store};
use crate::graph::{Account, Snapshot};

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Friends {
    pub count: usize,
    /// Only if they were asked for.
    pub names: Vec<CompactString>,
}

#[derive(Serialize, Deserialize)]
pub struct FriendsOf {
    pub users: Vec<CompactString>,
    pub ties: Ties,
    pub wants_names: bool,
}

impl FriendsOf {
    /// For each of the users.
    pub fn gather(&self, store: &dyn Store) -> Answer<Vec<Friends>> {
        let mut all = vec![Friends::default(); self.users.len()];
        let (mut places, mut pairs) = (Vec::new(), Vec::new());
        for reply in store.ask(self)? {
            for (at, (mut friends, followed)) in reply.into_iter().enumerate() {
                all[at].count += friends.count;
                all[at].names.append(&mut friends.names);
                places.extend(std::iter::repeat_n(at, followed.len()));
                pairs.extend(followed.into_iter().map(|other| (other, self.users[at].clone())));
            }
        }
        if pairs.is_empty() {
            return Ok(all);
        }
        let question = Follow(pairs);
        let replies = store.ask(&question)?;
        for (pair, (at, (other, _))) in places.into_iter().zip(question.0).enumerate() {
            let follows_back = replies.iter().any(|reply| reply[pair]);
            // If any follow is a tie, one who follows back was counted by its own process.
            if follows_back == (self.ties == Ties::Mutual) {
                all[at].count += 1;
                all[at].names.extend(self.wants_names.then_some(other));
            }
        }
        Ok(all)
    }
}

impl Question for FriendsOf {
    const NAME: &'static str = "trust.friends";
    /// For each user, the friends that this process can vouch for, and whom it follows elsewhere.
    type Reply = Vec<(Friends, Vec<CompactString>)>;

    fn reply(&self, own: &dyn Store) -> Answer<Self::Reply> {
        let (graph, shard) = (own.graph()?, own.shard());
        let name = |account| graph.snapshot.accounts.get(account);
        let of = |account| {
            let mut found = Friends::default();
            let friends = friends(&graph.snapshot, self.ties, account).map(name);
            for friend in friends.filter(|friend| shard.owns(friend)) {
                found.count += 1;
                found.names.extend(self.wants_names.then(|| friend.clone()));
            }
            let followed = graph.snapshot.follows.targets(account).iter();
            let followed = followed.take_while(|_| shard.count > 1).map(|link| name(link.target));
            (found, followed.filter(|other| !shard.owns(other)).cloned().collect())
        };
        Ok(self.users.iter().map(|user| graph.number(user).map(of).unwrap_or_default()).collect())
    }
}

/// Whether the first of each pair follows the second.
#[derive(Serialize, Deserialize)]
pub struct Follow(Vec<(CompactString, CompactString)>);

impl Question for Follow {
    const NAME: &'static str = "trust.follow";
    type Reply = Vec<bool>;

    fn reply(&self, own: &dyn Store) -> Answer<Vec<bool>> {
        let graph = own.graph()?;
        let time =
            |user, target| graph.snapshot.follows.time(graph.number(user)?, graph.number(target)?);
        Ok(self.0.iter().map(|(user, target)| time(user, target).is_some()).collect())
    }
}

/// It reads only the shorter row of a hub's mutual friends.
fn friends(
    snapshot: &Snapshot,
    ties: Ties,
    account: Account,
) -> Box<dyn Iterator<Item = Account> + '_> {
    let (following, followers) =
        (snapshot.follows.targets(account), snapshot.follows.sources(account));
    let followed = following.iter().map(|link| link.target);
    let is_followed = move |other: &Account| following.get(*other).is_some();
    match ties {
        Ties::Either => {
            Box::new(followed.chain(followers.iter().filter(move |other| !is_followed(other))))
        }
        Ties::Mutual if followers.len() < following.len() => {
            Box::new(followers.iter().filter(is_followed))
        }
        Ties::Mutual => Box::new(followed.filter(move |&other| followers.get(other).is_some())),
    }
}
