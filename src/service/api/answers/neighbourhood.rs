//! The accounts around one, few enough to draw.

use std::cmp::Reverse;

use compact_str::CompactString;
use itertools::Itertools;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::account;
use super::unavailable::Unavailable;
use crate::analyses::aberrant::{ABERRANT, records::AccountRisk};
use crate::analyses::collusion::{COLLUSION, records::AccountScore};
use crate::analyses::lookup::{Answer, Code, Store};
use crate::graph::{Account, Snapshot};
use crate::output::{Key, Record};

const DEFAULT_LIMIT: usize = 40;
const LIMIT: usize = 200;
/// Of a hub's follows in each direction, only so many are looked at.
const CONSIDERED: usize = 2_000;

#[derive(Deserialize, JsonSchema)]
pub struct Parameters {
    /// The most neighbours; 40 by default.
    #[schemars(range(min = 1, max = LIMIT))]
    limit: Option<usize>,
}

/// Not a fair sample: accounts in the evidence come first, then flagged ones, then mutual follows.
#[derive(Serialize, JsonSchema)]
pub struct Neighbourhood {
    /// The account itself is first.
    accounts: Vec<Neighbour>,
    /// Follower and followed, as places in `accounts`.
    follows: Vec<[usize; 2]>,
    /// Whether some neighbours are left out.
    truncated: bool,
    unavailable: Unavailable,
}

#[derive(Serialize, JsonSchema)]
struct Neighbour {
    user: CompactString,
    /// The account's own evidence names it. It may be innocent.
    in_evidence: bool,
    flagged_for_collusion: bool,
    flagged_as_aberrant: bool,
    /// Of its `label`, if it has one.
    prior: Option<f64>,
}

pub fn get(store: &dyn Store, user: &str, asked: Parameters) -> Answer<Neighbourhood> {
    let limit = asked.limit.unwrap_or(DEFAULT_LIMIT);
    if !(1..=LIMIT).contains(&limit) {
        return Err(Code::BadRequest.because(format!("`limit` must be from 1 to {LIMIT}")));
    }
    let (graph, mut unavailable) = (store.graph()?, Unavailable::default());
    let (snapshot, centre) = (&graph.snapshot, account::find(&graph, user)?);

    let collusion = unavailable.note(COLLUSION, store.record::<AccountScore>(&graph, user));
    let aberrant = unavailable.note(ABERRANT, store.record::<AccountRisk>(&graph, user));
    let partners = collusion.iter().flat_map(|score| &score.evidence);
    let partners = partners.flat_map(|evidence| &evidence.partners).map(|partner| &partner.user);
    let suspects = aberrant.iter().flat_map(|risk| &risk.evidence).flat_map(|why| &why.follows);
    let named: Vec<_> = partners.chain(suspects).filter_map(|user| graph.account(user)).collect();

    let following =
        snapshot.follows.targets(centre).iter().map(|link| link.target).take(CONSIDERED);
    let around = following.chain(snapshot.follows.sources(centre).iter().take(CONSIDERED));
    let pool: Vec<_> = [centre].into_iter().chain(named.clone()).chain(around).unique().collect();
    let colluding = flags(store, snapshot, &pool, |score: &AccountScore| score.flagged);
    let colluding = unavailable.note(COLLUSION, colluding);
    let aberrant = flags(store, snapshot, &pool, |risk: &AccountRisk| risk.flagged);
    let aberrant = unavailable.note(ABERRANT, aberrant);

    let follows = |a, b| snapshot.follows.targets(a).get(b).is_some();
    let describe = |(at, &account): (usize, &Account)| {
        let neighbour = Neighbour {
            user: snapshot.accounts.get(account).clone(),
            in_evidence: named.contains(&account),
            flagged_for_collusion: colluding.get(at) == Some(&true),
            flagged_as_aberrant: aberrant.get(at) == Some(&true),
            prior: snapshot.labels.by_account.get(&account).map(|label| label.prior),
        };
        (account, neighbour)
    };
    let interest = |(account, it): &(Account, Neighbour)| {
        let is_flagged = it.flagged_for_collusion || it.flagged_as_aberrant;
        let is_mutual = follows(centre, *account) && follows(*account, centre);
        (Reverse((*account == centre, it.in_evidence, is_flagged, is_mutual)), it.user.clone())
    };
    let ranked = pool.iter().enumerate().map(describe).sorted_by_cached_key(interest);
    let (chosen, accounts): (Vec<_>, Vec<_>) = ranked.take(limit + 1).unzip();
    let pairs = (0..chosen.len()).cartesian_product(0..chosen.len());
    Ok(Neighbourhood {
        follows: pairs.filter(|&(a, b)| follows(chosen[a], chosen[b])).map(Into::into).collect(),
        truncated: accounts.len() < pool.len(),
        accounts,
        unavailable,
    })
}

fn flags<R: Record>(
    store: &dyn Store,
    snapshot: &Snapshot,
    accounts: &[Account],
    flag: fn(&R) -> bool,
) -> Answer<Vec<bool>> {
    store.read(R::OUTPUT, |tables| {
        let table = tables.table::<R>();
        let record = |&account| table.get(Key::one(snapshot.accounts.get(account)));
        accounts.iter().map(|account| record(account).is_some_and(flag)).collect()
    })
}
