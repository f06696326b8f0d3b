//! Past decisions on accounts, and what each action in them means.

use std::collections::BTreeMap;

use itertools::Itertools;

use crate::input::files::Entry;
use crate::model::decision::Outcome;
use crate::model::time::Time;

/// Each meaning's name, and the actions that have it unless `--outcome` says otherwise.
const MEANINGS: [(&str, Option<Outcome>, &str); 5] = [
    ("confirm", Some(Outcome::Confirm), "1 true takedown suspend ban"),
    ("dismiss", Some(Outcome::Dismiss), "acknowledge"),
    ("allow", Some(Outcome::Allow), "0 false"),
    ("undo", Some(Outcome::Undo), "reversetakedown unsuspend unban"),
    ("ignore", None, ""),
];

/// An action, and its place in [`MEANINGS`].
#[derive(Clone, Debug)]
pub struct Meaning(String, usize);

impl std::str::FromStr for Meaning {
    type Err = String;

    fn from_str(text: &str) -> Result<Meaning, String> {
        let pair = text.rsplit_once('=').and_then(|(action, meant)| {
            Some(Meaning(plain(action), MEANINGS.iter().position(|it| it.0 == plain(meant))?))
        });
        let names = MEANINGS.iter().map(|meaning| meaning.0).join(", ");
        pair.ok_or_else(|| format!("write ACTION=OUTCOME, where the outcome is one of {names}"))
    }
}

/// So that `Reverse_Takedown` is `reverse-takedown`, and `1.0` is `1`.
fn plain(action: &str) -> String {
    match action.trim().parse::<f64>() {
        Ok(number) => number.to_string(),
        Err(_) => action.to_lowercase().replace([' ', '_', '-'], ""),
    }
}

fn meaning(action: &str, given: &[Meaning]) -> Option<usize> {
    let action = plain(action);
    let is_hint = action.parse().is_ok_and(|prior: f64| prior > 0.0 && prior < 1.0);
    let usual = MEANINGS.iter().position(|(name, outcome, actions)| {
        *name == action
            || actions.split_whitespace().contains(&&*action)
            || is_hint && outcome.is_none()
    });
    given.iter().rfind(|meaning| meaning.0 == action).map(|meaning| meaning.1).or(usual)
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Verdict {
    pub outcome: Outcome,
    pub time: Option<Time>,
}

impl Verdict {
    pub fn is_abuse(self) -> bool {
        self.outcome == Outcome::Confirm
    }
}

/// Each account's decisions, in order of time if all have one, and else as in the file.
pub struct Labels(pub BTreeMap<String, Vec<Verdict>>);

impl Labels {
    /// Also says how many entries each action had, and what was made of it.
    pub fn new(entries: Vec<Entry>, given: &[Meaning]) -> Result<(Labels, String), String> {
        let counts: BTreeMap<_, _> =
            entries.iter().map(|it| it.action.clone()).counts().into_iter().collect();
        let meanings: BTreeMap<_, _> = counts.keys().map(|it| (it, meaning(it, given))).collect();
        let unknown = counts.iter().filter(|action| meanings[action.0].is_none()).collect_vec();
        if let Some((first, _)) = unknown.first() {
            let listed =
                unknown.iter().take(20).map(|(action, rows)| format!("{action:?} ({rows})"));
            return Err(format!(
                "the labels have actions of unknown meaning: {}; map each to confirm, dismiss, allow, undo or ignore, as with `--outcome '{first}=confirm'`",
                listed.format(", ")
            ));
        }
        let mut by_account: BTreeMap<String, Vec<Verdict>> = BTreeMap::new();
        for Entry { user, action, time } in entries {
            if let Some(outcome) = meanings[&action].and_then(|place| MEANINGS[place].1) {
                by_account.entry(user).or_default().push(Verdict { outcome, time });
            }
        }
        for verdicts in by_account.values_mut().filter(|it| it.iter().all(|it| it.time.is_some())) {
            verdicts.sort_by_key(|verdict| verdict.time);
            verdicts.dedup();
        }
        let summary = MEANINGS.iter().enumerate().filter_map(|(place, meant)| {
            let actions = counts.iter().filter(|it| meanings[it.0] == Some(place)).collect_vec();
            let rows: usize = actions.iter().map(|action| action.1).sum();
            let names = actions.iter().take(5).map(|action| action.0).join(", ");
            (rows > 0).then(|| format!("{rows} to {} ({names})", meant.0))
        });
        let summary = summary.format(", ").to_string();
        Ok((Labels(by_account), summary))
    }
}

/// The last that has not been undone, of those made by `until`.
pub fn standing(verdicts: &[Verdict], until: Option<Time>) -> Option<Verdict> {
    let mut stack = Vec::new();
    for &verdict in verdicts.iter().filter(|it| until.is_none() || it.time <= until) {
        match verdict.outcome {
            Outcome::Undo => _ = stack.pop(),
            // A repeat counts once, or one undo would not take back a takedown that was logged
            // twice.
            outcome if stack.last().is_some_and(|it: &Verdict| it.outcome == outcome) => {}
            _ => stack.push(verdict),
        }
    }
    stack.pop()
}
