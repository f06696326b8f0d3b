//! The report's shorter parts. Each is left out if it would be empty.

use maud::{Markup, html};

use super::Findings;
use super::words::{self, actions, counted, date, rest};
use crate::analyses::blocking::records::{Advice, Rumor};
use crate::analyses::surges::records::{Surge, TargetType};
use crate::analyses::triage::records::Suspect;
use crate::output::Record;

const SHOWN: usize = 50;

pub fn accounts(findings: &Findings) -> Option<Markup> {
    let mut flagged = findings.records(|it: &Suspect| it.flagged).filter(|it| !it.is_empty())?;
    flagged.sort_unstable_by(|a, b| b.priority.total_cmp(&a.priority).then(a.user.cmp(&b.user)));
    Some(html! {
        p { "Flagged for any reason, and not yet decided on. The strongest cases come first." }
        table {
            thead { tr { th { "Account" } th { "Why" } } }
            tbody {
                @for suspect in flagged.iter().take(SHOWN) {
                    tr {
                        td.name { (words::account(findings, &suspect.user)) }
                        td { @for reason in suspect.reasons.iter().take(3) { (words::quoted(&reason.text)) " " } }
                    }
                }
            }
        }
        (rest(SHOWN, flagged.len(), "triage"))
    })
}

pub fn surges(findings: &Findings) -> Option<Markup> {
    let mut flagged = findings.records(|it: &Surge| it.flagged).filter(|it| !it.is_empty())?;
    flagged.sort_unstable_by(|a, b| (b.suspects, a.key()).cmp(&(a.suspects, b.key())));
    let target = |surge: &Surge| match surge.target_type {
        TargetType::Account => words::account(findings, &surge.target),
        TargetType::Post => words::post(findings, &surge.target),
        TargetType::Item => words::quoted(&surge.target),
    };
    Some(html! {
        p { "Sudden runs of one action, flagged for who took part. They say nothing against their targets." }
        table {
            thead { tr { th { "Target" } th { "What happened" } } }
            tbody {
                @for surge in flagged.iter().take(SHOWN) {
                    tr {
                        td.name { (target(surge)) }
                        td {
                            "It got " (actions(&surge.kind)) " from " (counted(surge.actors as usize, "account"))
                            ", between " (date(surge.from)) " and " (date(surge.until)) ". "
                            @for reason in &surge.reasons { (reason.text) " " }
                        }
                    }
                }
            }
        }
        (rest(SHOWN, flagged.len(), "surges"))
    })
}

pub fn rumors(findings: &Findings) -> Option<Markup> {
    let mut open = findings.records(|_: &Rumor| true).filter(|it| !it.is_empty())?;
    open.sort_unstable_by(|a, b| (b.carriers, a.key()).cmp(&(a.carriers, b.key())));
    let advice = |rumor: &Rumor| match rumor.advice {
        Advice::Hold => "Hold it back.",
        Advice::Remove => "Remove it.",
        Advice::Watch => "Watch it.",
    };
    Some(html! {
        p { "These were flagged in the input. The advice rests on a forecast of their spread, and says nothing of whether they are true." }
        table {
            thead { tr { th { "Rumor" } th.number { "Shared by" } th { "Advice" } } }
            tbody {
                @for rumor in open.iter().take(SHOWN) {
                    tr {
                        td.name { (words::post(findings, &rumor.rumor)) }
                        td.number { (words::number(rumor.carriers as u64)) }
                        td { strong { (advice(rumor)) } " " (words::quoted(&rumor.reason)) }
                    }
                }
            }
        }
        (rest(SHOWN, open.len(), "rumors"))
    })
}
