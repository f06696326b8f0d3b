//! Trust on a cluster. Every process runs this in step, on its own shard of the follows.
//!
//! Of each account's friends, a process lists only those that it owns, in its `columns`. So a hub's
//! list is spread over all, and any count of accounts is a sum of local counts.
//!
//! `friendships` and `strength` keep those lists up tie by tie. `grouping` takes components and
//! gates, which are small, to the coordinator. That runs the single process's model on them, and
//! the whole `team` counts the domains for it.

mod columns;
mod friendships;
mod grouping;
mod strength;
mod team;
mod triangles;

use self::friendships::Roster;
use self::grouping::Grouping;
use self::strength::Part;
use self::team::Team;
use super::Settings;
use super::domains::Domains;
use super::gates::Gates;
use super::graph::Changes;
use super::model::{Ground, Model, Tables};
use crate::analyses::peers::{Broken, Peers, WAVE};
use crate::graph::{Account, Snapshot};

/// Two accounts by their numbers in the cluster.
type Pair = (Account, Account);

pub struct Sharded {
    settings: Settings,
    roster: Roster,
    part: Part,
    grouping: Grouping,
    role: Role,
    /// Friendships ended since it was built. Only a rebuild frees their accounts' numbers.
    ended: usize,
}

enum Role {
    Coordinator(Box<Model>),
    Helper(Domains),
}

impl Sharded {
    /// On the coordinator, this and [`Sharded::update`] stage what is to be published.
    pub fn build(
        snapshot: &Snapshot,
        settings: Settings,
        peers: &Peers,
        tables: &mut Tables,
    ) -> Result<Sharded, Broken> {
        let (mut roster, mut grouping) = (Roster::default(), Grouping::default());
        let columns = roster.all_friendships(snapshot, settings.ties, peers)?;
        let (mut part, alpha) =
            (Part::new(columns, settings.beta, peers)?, settings.alpha as usize);
        let (changes, found) =
            grouping.update(&mut part, Changes::default(), alpha, None, peers)?;
        let team = Team { columns: &part.columns, grouping: &grouping, peers };
        let role = if peers.shard.is_coordinator() {
            let gates = Gates::of(found.into_iter().flat_map(|(_, gates)| gates).collect(), alpha);
            let ground =
                Ground { census: &team, components: &grouping.components, names: &roster.names };
            let model = Model::new(&ground, gates, tables);
            team.dismiss()?;
            Role::Coordinator(Box::new(model))
        } else {
            let mut domains = Domains::default();
            team.help(&mut domains, &changes)?;
            Role::Helper(domains)
        };
        Ok(Sharded { settings, roster, part, grouping, role, ended: 0 })
    }

    pub fn is_fit_for(&self, settings: &Settings) -> bool {
        self.settings == *settings && self.ended < WAVE + self.roster.bound as usize
    }

    pub fn update(
        &mut self,
        snapshot: &Snapshot,
        journal: &[Pair],
        peers: &Peers,
        tables: &mut Tables,
    ) -> Result<(), Broken> {
        let Sharded { settings, roster, part, grouping, role, .. } = self;
        let (made, ended) =
            roster.changes(snapshot, journal, &part.columns, settings.ties, peers)?;
        if made.is_empty() && ended.is_empty() {
            return Ok(());
        }
        self.ended += ended.len();
        part.update(roster.bound, &made, &ended, peers)?;
        let gates = match role {
            Role::Coordinator(model) => Some(&model.gates),
            Role::Helper(_) => None,
        };
        let changes = Changes { made, ended, ..Changes::default() };
        let (changes, found) =
            grouping.update(part, changes, settings.alpha as usize, gates, peers)?;
        let team = Team { columns: &part.columns, grouping, peers };
        match role {
            Role::Coordinator(model) => {
                let ground = Ground {
                    census: &team,
                    components: &grouping.components,
                    names: &roster.names,
                };
                model.update(&ground, changes, found, tables);
                team.dismiss()
            }
            Role::Helper(domains) => team.help(domains, &changes),
        }
    }

    /// On the coordinator: how many friendships, strong ties and gates the cluster has.
    pub fn sizes(&self) -> Option<[usize; 3]> {
        let Role::Coordinator(model) = &self.role else { return None };
        Some([self.grouping.friendships, self.grouping.strong_ties, model.gates.count])
    }

    pub fn bytes(&self) -> usize {
        let role = match &self.role {
            Role::Coordinator(model) => model.bytes(),
            Role::Helper(domains) => domains.bytes(),
        };
        role + self.roster.bytes() + self.part.bytes() + self.grouping.bytes()
    }
}
