//! Whom a decision on a group touches. Groups are findings, which a replay need not find again, so
//! the members are looked up once and stored with the decision.

use compact_str::CompactString;
use itertools::Itertools;

use crate::analyses::collusion::records::AccountScore;
use crate::output::OutputSnapshot;

/// All of them, by id, where the group's own record lists only the first. `tables` are collusion's.
pub fn members(tables: &OutputSnapshot, group: &str) -> Vec<CompactString> {
    let accounts = tables.table::<AccountScore>().records().iter();
    let members = accounts.filter(|it| it.group.is_some_and(|own| own.as_str() == group));
    members.map(|it| it.user.clone()).sorted_unstable().collect()
}
