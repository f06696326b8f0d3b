//! Who the suspects of a flagged surge are. Only their processes know their names.

use compact_str::CompactString;
use itertools::Itertools;

use super::actors::Actors;
use super::conduct::Arrival;
use super::records::TargetType;
use super::runs::{Run, signs_at};
use super::survey::survey;
use super::target::NamedTarget;
use super::view::View;

/// With only the signs that make it one.
pub type Suspect = (CompactString, Arrival);

/// Collective. For each surge, in order of time. An author is no suspect on their own post.
pub fn of_each(
    surges: Vec<(NamedTarget, Vec<Run>)>,
    actors: &Actors,
    view: &View,
) -> Vec<Vec<Suspect>> {
    let own = |(target, runs): &(NamedTarget, Vec<Run>)| {
        if !runs.iter().any(|run| run.signs.any()) {
            return (Vec::new(), Vec::new());
        }
        let suspect = |(account, arrival): (_, Arrival)| {
            let signs = arrival.signs & signs_at(runs, arrival.second)?;
            signs.any().then(|| (view.user(account).clone(), Arrival { signs, ..arrival }))
        };
        let is_post = target.target_type() == TargetType::Post;
        let claimants = if is_post { view.claimants(&target.id()) } else { Vec::new() };
        let suspects = actors.arrivals(target, view).into_iter().filter_map(suspect).collect_vec();
        (suspects, claimants.into_iter().map(|it| view.user(it).clone()).collect_vec())
    };
    let answers = survey(view.peers, surges, own, |all, more| {
        all.0.extend(more.0);
        all.1.extend(more.1);
    });
    let spare_author = |(mut suspects, claimants): (Vec<Suspect>, Vec<CompactString>)| {
        let author = claimants.iter().min();
        suspects.retain(|it| Some(&it.0) != author);
        suspects.sort_unstable_by(|a, b| (a.1, &a.0).cmp(&(b.1, &b.0)));
        suspects
    };
    answers.into_iter().map(spare_author).collect()
}
