//! The report as a whole: one file that loads nothing and runs nothing.

use itertools::Itertools;
use maud::{DOCTYPE, Markup, PreEscaped, html};

use super::words::{counted, date, number, quoted};
use super::{Findings, groups, queues};
use crate::analyses::collusion::records::{AccountScore, Group};
use crate::model::event::Action;

const POLICY: &str = "default-src 'none'; style-src 'unsafe-inline'";
const CAVEATS: [(&str, &str); 6] = [
    (
        "A flag is a lead, not proof.",
        "It says that accounts acted together more than chance explains. It does not say who runs them, that they were paid, or that they broke a rule.",
    ),
    (
        "Honest accounts act together too.",
        "Fan clubs, campaigners, newsrooms and feeds that relay one source can look the same. Look at the accounts, and ask them, before you name any.",
    ),
    ("The target is not to blame.", "Anyone can buy followers, likes or reposts for someone else."),
    ("A score is not a probability.", "It runs from 0 to 1, and only puts cases in order."),
    (
        "Only these files were seen.",
        "What was deleted, sampled away or left out is missing, and careful abusers go unnoticed. No flag is no proof of good faith.",
    ),
    (
        "This file is personal data.",
        "It holds suspicions about named accounts. Share it with care.",
    ),
];

pub fn page(findings: &Findings) -> Markup {
    let sections = [
        ("groups", "Groups that act together", Some(groups::section(findings))),
        ("accounts", "Accounts to look at first", queues::accounts(findings)),
        ("surges", "Surges", queues::surges(findings)),
        ("rumors", "Rumors", queues::rumors(findings)),
        ("input", "What was read and left out", Some(input(findings))),
    ];
    let sections = sections.into_iter().filter_map(|it| Some((it.0, it.1, it.2?))).collect_vec();
    html! {
        (DOCTYPE)
        html lang="en" {
            head {
                meta charset="utf-8";
                meta http-equiv="Content-Security-Policy" content=(POLICY);
                meta name="viewport" content="width=device-width, initial-scale=1";
                title { "Report on coordinated activity" }
                style { (PreEscaped(include_str!("style.css"))) }
            }
            body { main {
                h1 { "Report on coordinated activity" }
                (overview(findings))
                nav { ul { @for (id, title, _) in &sections { li { a href={ "#" (id) } { (title) } } } } }
                section #caveats {
                    h2 { "Caveats" }
                    ul { @for (claim, reason) in CAVEATS { li { strong { (claim) } " " (reason) } } }
                }
                @for (id, title, body) in sections { section #(id) { h2 { (title) } (body) } }
                footer { "Made by kithgraph " (env!("CARGO_PKG_VERSION")) "." }
            } }
        }
    }
}

fn overview(findings: &Findings) -> Markup {
    let events: u64 = findings.tally.read.iter().flat_map(|counts| counts.events).sum();
    let groups = findings.records(|_: &Group| true);
    let members = findings.records(|it: &AccountScore| it.group.is_some()).unwrap_or_default();
    html! {
        p.lead {
            "From " (counted(events as usize, "event")) ", up to " (date(findings.snapshot.clock)) ". "
            @match groups.map(|groups| groups.len()) {
                None => {}
                Some(0) => "No group of accounts was found to act together. ",
                Some(count) => {
                    strong { (counted(members.len(), "account")) " in " (counted(count, "group")) }
                    " act together more than chance explains. "
                }
            }
            "Times are in UTC."
        }
    }
}

fn input(Findings { tally, notes, workers, .. }: &Findings) -> Markup {
    let count = |kind: usize| tally.read.iter().map(|counts| counts.events[kind]).sum::<u64>();
    let read = Action::TYPES.iter().enumerate().map(|(at, name)| (*name, count(at)));
    let left_out = [
        ("Left out: of no use here", tally.read.iter().flat_map(|counts| counts.unused).sum()),
        ("Left out: could not be read", tally.rejects.iter().sum()),
    ];
    html! {
        table.narrow {
            thead { tr { th { "Events" } th.number { "Count" } } }
            tbody {
                @for (name, count) in read.filter(|it| it.1 > 0).chain(left_out) {
                    tr { td { (name.replace('_', " ")) } td.number { (number(count)) } }
                }
            }
        }
        p { "Analyses: " (workers.iter().map(|it| it.kind.name).join(", ")) ". This is what the run said of its files:" }
        ul.notes { @for note in notes.iter().flat_map(|note| note.lines()) { li { (quoted(note.trim())) } } }
    }
}
