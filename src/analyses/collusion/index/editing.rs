//! Takes the changes to this process's accounts to all who must know: their counts to everyone, and
//! each action to its item's owner.

use compact_str::CompactString;
use itertools::Itertools;

use super::action::{Action, SPACES, space};
use super::members::Tally;
use super::visits::Visit;
use super::{Count, Index};
use crate::analyses::collusion::kinds::REPOST;
use crate::analyses::peers::Peers;
use crate::graph::rows::Put;
use crate::graph::{ItemName, hashed};

/// What an edit means beyond the accounts that it names.
#[derive(Default)]
pub struct Edited {
    /// In the whole cluster: how many edits there were, and the hashes of the ids of the accounts that
    /// lost an action.
    pub count: usize,
    pub shrunk: Vec<u64>,
    /// This process's posts whose supporters have changed, by place and in order.
    pub posts: Vec<(u32, CompactString)>,
}

impl Index {
    /// All processes call it together. Each edit's row is an account, each must be a change, and
    /// they come by account and then kind.
    pub fn edit(&mut self, edits: &[Put<Action>], peers: &Peers) -> Edited {
        let mut edited = Edited::default();
        let told = peers.all_gather(&self.recount(edits));
        self.totals.resize(self.kinds.all().len(), 0);
        let mut members = self.members.write();
        for (process, (tallies, growth, count)) in told.iter().enumerate() {
            members.take(tallies, process, process == self.shard.index);
            for (total, &growth) in self.totals.iter_mut().zip(growth) {
                *total = total.strict_add_signed(growth);
            }
            edited.count += count;
            edited
                .shrunk
                .extend(tallies.iter().filter(|it| it.has_lost_an_action).map(|it| it.hash));
        }
        drop(members);

        self.list_items(edits, peers);
        let visits = peers.exchange(self.visits_by_owner(edits));
        let mut members = self.members.write();
        for (process, (tallies, ..)) in told.iter().enumerate() {
            let gone = tallies.iter().filter(|it| it.activity == 0).filter_map(|it| it.member);
            gone.for_each(|member| members.forget(member, process == self.shard.index));
        }
        drop(members);
        if let Some(numbers) = &mut self.numbers {
            let gone = edits.iter().filter(|edit| !edit.present).map(|edit| edit.entry);
            gone.for_each(|it| numbers[space(it.kind)].remove_action(it.item));
        }

        let mut visits = visits.into_iter();
        let mut all = visits.next().unwrap_or_default();
        visits.for_each(|more| all.iter_mut().zip(more).for_each(|(all, more)| all.extend(more)));
        let posts = all[space(REPOST)].iter().map(|put| put.row).sorted_unstable().dedup();
        edited.posts = posts.map(|place| (place, self.owned_name(REPOST, place).into())).collect();
        for (space, mut visits) in all.into_iter().enumerate() {
            self.visits[space].put(&mut visits);
            let Some(numbers) = &self.numbers else { continue };
            let left = visits.iter().filter(|put| !put.present).map(|put| put.row);
            let emptied = left.filter(|&place| self.visits[space].row(place).is_empty());
            emptied.for_each(|place| numbers[space].disown(place));
        }
        edited
    }

    /// Returns what all must be told: the accounts' tallies, each kind's growth, and the number of edits.
    fn recount(&mut self, edits: &[Put<Action>]) -> (Vec<Tally>, Vec<isize>, usize) {
        let (mut counts, mut growth) = (Vec::new(), vec![0; self.kinds.all().len()]);
        for edits in edits.chunk_by(|a, b| (a.row, a.entry.kind) == (b.row, b.entry.kind)) {
            let (row, kind) = (edits[0].row, edits[0].entry.kind);
            let change: isize = edits.iter().map(|edit| if edit.present { 1 } else { -1 }).sum();
            let actions = self.count_of(row, kind).strict_add_signed(change) as u32;
            counts.push(Put { row, entry: Count { kind, actions }, present: actions > 0 });
            growth[kind as usize] += change;
        }
        self.counts.put(&mut counts);
        let members = self.members();
        let tally = |edits: &[Put<Action>]| Tally {
            hash: hashed(self.accounts.get(edits[0].row)),
            account: edits[0].row,
            member: members.of(edits[0].row),
            activity: self.activity(edits[0].row) as u32,
            has_lost_an_action: edits.iter().any(|edit| !edit.present),
        };
        (edits.chunk_by(|a, b| a.row == b.row).map(tally).collect(), growth, edits.len())
    }

    /// Asks their owners for the numbers of the items that are new to this process.
    fn list_items(&mut self, edits: &[Put<Action>], peers: &Peers) {
        let Some(mut numbers) = self.numbers.take() else { return };
        let shard = self.shard;
        let (mut new, mut names) = (vec![Vec::new(); shard.count], vec![Vec::new(); shard.count]);
        for Action { kind, item, .. } in edits.iter().filter(|it| it.present).map(|it| it.entry) {
            if numbers[space(kind)].add_action(item) {
                let owner = shard.owner(&self.item_name(kind, item));
                new[owner].push((space(kind), item));
                names[owner].push((space(kind) as u8, self.packed_name(kind, item)));
            }
        }
        let number =
            |(space, name): &(u8, ItemName)| shard.number(numbers[*space as usize].own(name));
        let given = peers.ask(names, |names| names.iter().map(number).collect_vec());
        for ((space, item), number) in new.into_iter().flatten().zip(given.into_iter().flatten()) {
            numbers[space].list(item, number);
        }
        self.numbers = Some(numbers);
    }

    fn visits_by_owner(&self, edits: &[Put<Action>]) -> Vec<[Vec<Put<Visit>>; SPACES]> {
        let mut by_owner = vec![[const { Vec::new() }; SPACES]; self.shard.count];
        let members = self.members();
        for &Put { row, entry, present } in edits {
            let (spot, member) = (self.spot(entry), members.of(row).expect("it was tallied"));
            let entry = Visit { second: spot.second, member };
            let visits = &mut by_owner[self.owner(spot)][space(spot.kind)];
            visits.push(Put { row: self.place(spot), entry, present });
        }
        by_owner
    }
}
