//! The report's main part: each group, with its pictures and its evidence.

use std::cmp::Reverse;

use compact_str::CompactString;
use hashbrown::HashMap;
use itertools::Itertools;
use maud::{Markup, html};

use super::graphml::ties_among;
use super::words::{self, actions, counted, date, rest};
use super::{Findings, drawings};
use crate::analyses::collusion::Dossier;
use crate::analyses::collusion::records::{AccountScore, Evidence, Group, Signal};
use crate::graph::Standing;
use crate::model::decision::Outcome;

const GROUPS_SHOWN: usize = 50;
/// As many as can be told apart in a picture.
const MEMBERS_SHOWN: usize = 24;
const ITEMS_SHOWN: usize = 10;

pub fn section(findings: &Findings) -> Markup {
    let (Some(dossier), Some(mut groups)) =
        (findings.dossier(), findings.records(|_: &Group| true))
    else {
        return html! { p { "None were looked for, as the analysis " code { "collusion" } " was off or had no actions to judge." } };
    };
    groups.sort_unstable_by_key(|group| (Reverse(group.size), group.group));
    let flagged = findings.records(|it: &AccountScore| it.flagged).unwrap_or_default();
    let records = flagged.iter().map(|it| (it.user.as_str(), it)).collect();
    let alone = flagged.iter().filter(|it| it.group.is_none()).count();
    html! {
        p {
            "A group is three or more accounts that keep acting on the same things together, more than chance explains. "
            @if groups.is_empty() { "None was found. " }
            @if alone > 0 { "Outside any group, " (counted(alone, "account")) " got such a flag too." }
        }
        @for (number, group) in (1..).zip(groups.iter().take(GROUPS_SHOWN)) {
            article {
                h3 { "Group " (number) ": " (counted(group.size, "account")) }
                (summary(findings, group))
                (details(findings, &dossier, group, &records))
            }
        }
        (rest(GROUPS_SHOWN, groups.len(), "groups"))
    }
}

fn summary(findings: &Findings, group: &Group) -> Markup {
    html! {
        p {
            "Tied by "
            @for (at, kind) in group.kinds.iter().enumerate() { @if at > 0 { ", " } (actions(kind)) }
            ", from " (date(group.from)) " to " (date(group.until)) ". "
            (decided(findings.snapshot.decisions.group(group.group.as_str())))
            " Its id is " code { (group.group.as_str()) } "."
        }
    }
}

fn decided(standing: Option<Standing>) -> &'static str {
    match standing.map(|it| it.outcome) {
        Some(Outcome::Confirm) => "A moderator has confirmed this.",
        Some(Outcome::Dismiss) => "A moderator has dismissed the evidence of the time.",
        Some(_) => "A moderator has allowed this.",
        None => "",
    }
}

fn details(
    findings: &Findings,
    dossier: &Dossier,
    group: &Group,
    records: &HashMap<&str, &AccountScore>,
) -> Markup {
    let mut shown = dossier.members(group.group.as_str()).unwrap_or_default().iter().collect_vec();
    shown.sort_by(|&a, &b| dossier.score(b).total_cmp(&dossier.score(a)));
    shown.truncate(MEMBERS_SHOWN);
    let times = |user: &&CompactString| dossier.actions(user).iter().map(|it| it.time).collect();
    let timeline = drawings::timeline(&shown.iter().map(times).collect_vec());
    html! {
        .pictures {
            figure {
                (drawings::network(shown.len(), &ties_among(dossier, &shown)))
                figcaption { "Who acted with whom. A thicker line means more things in common." }
            }
            @if let Some(timeline) = timeline {
                figure {
                    (timeline)
                    figcaption { "When each acted. Dots above each other are suspect actions at about one time." }
                }
            }
        }
        (items(findings, group))
        table {
            thead { tr { th { "No." } th { "Account" } th.number { "Score" } th { "Evidence" } } }
            tbody {
                @for (number, user) in (1..).zip(shown.iter().map(|it| it.as_str())) {
                    tr {
                        td { (number) }
                        td.name { (words::account(findings, user)) }
                        td.number { (format!("{:.2}", dossier.score(user))) }
                        td {
                            @for it in records.get(user).iter().flat_map(|it| &it.evidence).unique_by(|it| &it.kind).take(3) { (evidence(it)) " " }
                            (decided(findings.state.find_account(user).and_then(|it| findings.snapshot.decisions.account(it))))
                        }
                    }
                }
            }
        }
        (rest(MEMBERS_SHOWN, group.size, "collusion"))
    }
}

fn evidence(evidence: &Evidence) -> Markup {
    let how = match evidence.signal {
        Signal::Lockstep => "came within moments of those of a few partners",
        Signal::Company => "went to things that a few partners also chose",
        Signal::Market => {
            "came in a busy spell, on unrelated posts, among strangers doing the same"
        }
    };
    html! {
        (words::number(evidence.actions as u64)) " of its " (actions(&evidence.kind)) " " (how)
        @if let Some(closest) = evidence.partners.first() {
            ". Its closest partner shared " (words::number(closest.posts))
        }
        "."
    }
}

fn items(findings: &Findings, group: &Group) -> Markup {
    html! {
        table {
            thead { tr { th { "What the most members acted on" } th { "How" } th.number { "Members" } } }
            tbody {
                @for shared in group.items.iter().take(ITEMS_SHOWN) {
                    tr {
                        td { (words::item(findings, &shared.kind, &shared.item)) }
                        td { (actions(&shared.kind)) }
                        td.number { (words::number(shared.members as u64)) }
                    }
                }
            }
        }
    }
}
