//! The accounts around one, few enough to draw.

use std::cmp::Reverse;

use compact_str::CompactString;
use hashbrown::HashSet;
use itertools::Itertools;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::account;
use super::unavailable::Unavailable;
use crate::analyses::aberrant::{ABERRANT, records::AccountRisk};
use crate::analyses::collusion::{COLLUSION, records::AccountScore};
use crate::analyses::lookup::{Answer, Code, Question, Store};
use crate::output::{Key, Record};

const DEFAULT_LIMIT: usize = 40;
const LIMIT: usize = 200;
/// Of a hub's follows in each direction, a process looks at only so many.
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

/// Whom an account follows, and who follows it.
#[derive(Serialize, Deserialize)]
pub struct Around(String);

impl Question for Around {
    const NAME: &'static str = "around";
    type Reply = Vec<CompactString>;

    fn reply(&self, own: &dyn Store) -> Answer<Vec<CompactString>> {
        let graph = own.graph()?;
        let Some(centre) = graph.number(&self.0) else { return Ok(Vec::new()) };
        let (follows, names) = (&graph.snapshot.follows, &graph.snapshot.accounts);
        let following = follows.targets(centre).iter().map(|link| link.target).take(CONSIDERED);
        let around = following.chain(follows.sources(centre).iter().take(CONSIDERED));
        Ok(around.map(|account| names.get(account).clone()).collect())
    }
}

/// The follows by any of the first of any of the second, as places in those.
#[derive(Serialize, Deserialize)]
pub struct Between(Vec<CompactString>, Vec<CompactString>);

impl Question for Between {
    const NAME: &'static str = "between";
    type Reply = Vec<[usize; 2]>;

    fn reply(&self, own: &dyn Store) -> Answer<Vec<[usize; 2]>> {
        let graph = own.graph()?;
        let [users, targets] = [&self.0, &self.1].map(|names| {
            let numbered = names.iter().enumerate();
            numbered.filter_map(|(at, name)| Some((at, graph.number(name)?))).collect_vec()
        });
        let pairs = users.iter().cartesian_product(&targets);
        let follows = pairs.filter(|(a, b)| graph.snapshot.follows.targets(a.1).get(b.1).is_some());
        Ok(follows.map(|(a, b)| [a.0, b.0]).collect())
    }
}

pub fn get(store: &dyn Store, user: &str, asked: Parameters) -> Answer<Neighbourhood> {
    let limit = asked.limit.unwrap_or(DEFAULT_LIMIT);
    if !(1..=LIMIT).contains(&limit) {
        return Err(Code::BadRequest.because(format!("`limit` must be from 1 to {LIMIT}")));
    }
    account::require(store, user)?;
    let (graph, mut unavailable) = (store.graph()?, Unavailable::default());

    let collusion = unavailable.note(COLLUSION, store.record::<AccountScore>(user));
    let aberrant = unavailable.note(ABERRANT, store.record::<AccountRisk>(user));
    let partners = collusion.iter().flat_map(|score| &score.evidence);
    let partners = partners.flat_map(|evidence| &evidence.partners).map(|partner| &partner.user);
    let suspects = aberrant.iter().flat_map(|risk| &risk.evidence).flat_map(|why| &why.follows);
    let named: Vec<_> = partners.chain(suspects).cloned().collect();

    let (centre, around) = ([user.into()], store.ask(&Around(user.into()))?);
    let pool = centre.iter().chain(&named).chain(around.iter().flatten());
    let pool: Vec<CompactString> = pool.unique().cloned().collect();
    let colluding = flags(store, &pool, |score: &AccountScore| score.flagged);
    let colluding = unavailable.note(COLLUSION, colluding);
    let aberrant = flags(store, &pool, |risk: &AccountRisk| risk.flagged);
    let aberrant = unavailable.note(ABERRANT, aberrant);

    let follows = |users: &[CompactString], targets: &[CompactString]| {
        Answer::Ok(store.ask(&Between(users.into(), targets.into()))?.concat())
    };
    let followed: HashSet<_> = follows(&centre, &pool)?.into_iter().map(|[_, at]| at).collect();
    let followers: HashSet<_> = follows(&pool, &centre)?.into_iter().map(|[at, _]| at).collect();
    let describe = |(at, user): (usize, &CompactString)| {
        let neighbour = Neighbour {
            user: user.clone(),
            in_evidence: named.contains(user),
            flagged_for_collusion: colluding.get(at) == Some(&true),
            flagged_as_aberrant: aberrant.get(at) == Some(&true),
            prior: graph.label(user).map(|label| label.prior),
        };
        (at, neighbour)
    };
    let interest = |(at, it): &(usize, Neighbour)| {
        let is_flagged = it.flagged_for_collusion || it.flagged_as_aberrant;
        let is_mutual = followed.contains(at) && followers.contains(at);
        (Reverse((*at == 0, it.in_evidence, is_flagged, is_mutual)), it.user.clone())
    };
    let ranked = pool.iter().enumerate().map(describe).sorted_by_cached_key(interest);
    let accounts: Vec<_> = ranked.take(limit + 1).map(|it| it.1).collect();
    let chosen: Vec<_> = accounts.iter().map(|it| it.user.clone()).collect();
    Ok(Neighbourhood {
        follows: follows(&chosen, &chosen)?.into_iter().sorted_unstable().collect(),
        truncated: accounts.len() < pool.len(),
        accounts,
        unavailable,
    })
}

fn flags<R: Record>(
    store: &dyn Store,
    users: &[CompactString],
    flag: fn(&R) -> bool,
) -> Answer<Vec<bool>> {
    store.read(R::OUTPUT, |tables| {
        let table = tables.table::<R>();
        users.iter().map(|user| table.get(Key::one(user)).is_some_and(flag)).collect()
    })
}
