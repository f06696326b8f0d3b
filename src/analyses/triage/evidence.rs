//! What speaks against an account before any label has its say, and what moderators said of it.

use super::Settings;
use super::blocks::{Blockers, Blocks};
use super::churn::{self, Churn};
use super::network::Network;
use crate::analyses::{CollusionSignal, Signals, SurgeSignal};
use crate::graph::{Account, Label};
use crate::model::decision::Outcome;
use crate::model::time::Time;

/// Piling on this many different accounts is a flag.
const PILE_ONS: f64 = 3.0;
/// Collusion, surges, pile-ons, churn and blocks.
pub const SIGNS: usize = 5;

/// Where evidence comes from.
#[derive(Clone, Copy)]
pub struct Sources<'a> {
    pub network: Network<'a>,
    pub signals: &'a Signals,
    pub settings: &'a Settings,
    pub blockers: &'a Blockers,
}

pub struct Evidence<'a> {
    pub collusion: Option<&'a CollusionSignal>,
    pub surge: Option<&'a SurgeSignal>,
    pub churn: Option<Churn>,
    pub blocks: Option<Blocks>,
}

#[derive(Clone, Copy, Default)]
pub struct Sign {
    /// From 0 to 1, and about 0.5 where it starts to flag.
    pub strength: f64,
    pub flags: bool,
}

impl<'a> Sources<'a> {
    /// Only what has happened, or gone on, after `since`. An account that is only blocked has no
    /// number.
    pub fn evidence(self, name: &str, account: Option<Account>, since: Time) -> Evidence<'a> {
        let Sources { network, signals, settings, blockers } = self;
        Evidence {
            collusion: signals.collusion.get(name).filter(|it| it.latest() > since),
            surge: signals.surges.get(name).filter(|it| it.latest > since),
            churn: account.and_then(|it| churn::find(network, it, since, settings.churn)),
            blocks: blockers.find(network, name, account, since, settings.blocks),
        }
    }

    pub fn label(self, account: Account) -> Option<&'a Label> {
        self.network.snapshot.labels.by_account.get(&account)
    }

    pub fn is_confirmed(self, account: Account) -> bool {
        self.label(account).is_some_and(|label| label.prior == 1.0)
    }

    /// The event time up to which its evidence was found harmless.
    pub fn dismissed(self, account: Account) -> Option<Time> {
        let standing = self.network.snapshot.decisions.account(account)?;
        (standing.outcome == Outcome::Dismiss).then_some(standing.as_of)
    }
}

impl Evidence<'_> {
    pub fn signs(&self) -> [Sign; SIGNS] {
        let of_level = |level: f64| Sign { strength: level / (1.0 + level), flags: level >= 1.0 };
        let suspect = self.surge.filter(|surge| surge.as_suspect > 0);
        [
            self.collusion.map(|it| Sign { strength: it.score.into(), flags: it.flagged }),
            suspect.map(|it| of_level(f64::from(it.as_suspect))),
            self.surge.map(|it| of_level(f64::from(it.pile_ons) / PILE_ONS)),
            self.churn.as_ref().map(|it| of_level(it.level)),
            self.blocks.as_ref().map(|it| of_level(it.level)),
        ]
        .map(Option::unwrap_or_default)
    }

    pub fn flags(&self) -> bool {
        self.signs().iter().any(|sign| sign.flags)
    }
}
