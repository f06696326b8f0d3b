//! Networks in which it is known who is fake, and how well `aberrant` finds them.

use std::fmt::Display;

use rand::RngExt;
use rand::seq::{IndexedRandom, SliceRandom};
use serde_json::{Value, json};

use super::driver::{Driver, follow};
use super::tables::number;
use super::{gunzip, random, shared};

pub fn label(user: impl Display, prior: impl Into<Value>, time: i64) -> Value {
    json!({"type": "label", "user": user.to_string(), "prior": prior.into(), "time": time})
}

/// The follows in an edge list, with their weights.
pub fn weighted_follows(text: &str) -> impl Iterator<Item = String> {
    let lines =
        text.lines().filter(|line| !line.trim().is_empty() && !line.starts_with(['#', '%']));
    lines.map(|line| {
        let fields: Vec<_> = line.split_whitespace().chain(["1"]).collect();
        let [user, target, weight, ..] = fields[..] else { panic!("{line}") };
        format!(r#"{{"type":"follow","user":{user},"target":{target},"weight":{weight},"time":1}}"#)
    })
}

pub struct Labelled {
    pub follows: Vec<String>,
    /// The honest accounts, and the fakes.
    pub known: [Vec<String>; 2],
}

/// What each planted fake does, on average.
#[derive(Clone, Copy)]
pub struct Fakes {
    pub follows_of_fakes: f64,
    pub follows_of_honest: f64,
    pub honest_followers: f64,
}

pub const PLANTINGS: [(&str, Fakes); 4] = [
    ("farm", Fakes { follows_of_fakes: 10.0, follows_of_honest: 5.0, honest_followers: 0.5 }),
    (
        "infiltrators",
        Fakes { follows_of_fakes: 10.0, follows_of_honest: 10.0, honest_followers: 4.0 },
    ),
    ("loose ring", Fakes { follows_of_fakes: 2.0, follows_of_honest: 3.0, honest_followers: 0.3 }),
    ("lone bots", Fakes { follows_of_fakes: 0.0, follows_of_honest: 10.0, honest_followers: 0.3 }),
];

/// On the accounts whose labels were kept back, as means over the splits.
#[derive(Debug, Default)]
pub struct Outcome {
    /// Areas under the ROC curve.
    pub risk: f64,
    pub trustrank: f64,
    pub antitrustrank: f64,
    pub score: f64,
    /// The shares flagged.
    pub caught: f64,
    pub wronged: f64,
}

impl Labelled {
    /// Bitcoin OTC, as labelled by Kumar et al.
    pub fn bitcoin() -> Option<Labelled> {
        let follows = gunzip(&shared("data/bitcoin/otc-follows.jsonl.gz")?);
        let labels = std::fs::read_to_string(shared("data/bitcoin/otc-labels.csv")?).unwrap();
        let with =
            |end| labels.lines().filter_map(|it| it.strip_suffix(end)).map(Into::into).collect();
        Some(Labelled {
            follows: follows.lines().map(Into::into).collect(),
            known: [",0", ",1"].map(with),
        })
    }

    /// Adds fakes to the `honest` follows. Active accounts are likelier to follow one, and fakes
    /// favour the popular.
    pub fn planted(honest: &[(u32, u32)], count: usize, fakes: Fakes, seed: u64) -> Labelled {
        let mut rng = random(seed);
        let mut links: Vec<_> =
            honest.iter().map(|(a, b)| (a.to_string(), b.to_string())).collect();
        for (kind, each) in
            [fakes.follows_of_fakes, fakes.follows_of_honest, fakes.honest_followers]
                .into_iter()
                .enumerate()
        {
            for _ in 0..(each * count as f64) as usize {
                let [fake, other] = [(); 2].map(|()| format!("fake{}", rng.random_range(0..count)));
                let (active, popular) = honest.choose(&mut rng).unwrap();
                links.push(match kind {
                    0 => (fake, other),
                    1 => (fake, popular.to_string()),
                    _ => (active.to_string(), fake),
                });
            }
        }
        let mut users: Vec<String> =
            links.iter().flat_map(|(a, b)| [a.clone(), b.clone()]).collect();
        users.sort_unstable();
        users.dedup();
        let (fake, honest) = users.into_iter().partition(|user| user.starts_with("fake"));
        let follows = links.into_iter().map(|(a, b)| follow(a, b, 1).to_string()).collect();
        Labelled { follows, known: [honest, fake] }
    }

    /// Gives these shares of the honest and of the fakes their labels, once for each seed. It
    /// reads the output alone, where no record means 0.
    pub fn outcome(&self, given: [f64; 2], seeds: std::ops::Range<u64>) -> Outcome {
        let (mut driver, mut mean) = (Driver::new(&["analyses=aberrant"]), Outcome::default());
        driver.feed(&self.follows);
        for seed in seeds.clone() {
            let mut rng = random(seed);
            let kept_back = [0, 1].map(|class| {
                let mut users = self.known[class].clone();
                users.shuffle(&mut rng);
                let rest = users.split_off((given[class] * users.len() as f64) as usize);
                driver.feed(users.iter().map(|user| label(user, class, seed as i64 + 1)));
                driver.feed(rest.iter().map(|user| label(user, Value::Null, seed as i64 + 1)));
                rest
            });
            // Or records of the last split would stand, within their thresholds.
            (driver.log, driver.tables) = Default::default();
            driver.restart();
            driver.refresh();
            let values = |value: &dyn Fn(&Value) -> f64| {
                let of = |user: &String| driver.tables.get("aberrant", user).map_or(0.0, value);
                kept_back.each_ref().map(|users| users.iter().map(of).collect::<Vec<_>>())
            };
            let splits = seeds.clone().count() as f64;
            let area =
                |field, sign: f64| area_under_curve(values(&|row| sign * number(row, field)));
            mean.risk += area("risk", 1.0) / splits;
            mean.trustrank += area("trustrank", -1.0) / splits;
            mean.antitrustrank += area("antitrustrank", 1.0) / splits;
            mean.score += area("score", 1.0) / splits;
            let flags = values(&|row| f64::from(row["flagged"] == true));
            let [wronged, caught] =
                flags.map(|flags| flags.iter().sum::<f64>() / flags.len() as f64);
            mean.wronged += wronged / splits;
            mean.caught += caught / splits;
        }
        mean
    }
}

/// The chance that a fake ranks above an honest account, with ties counting half.
pub fn area_under_curve([honest, fakes]: [Vec<f64>; 2]) -> f64 {
    let pairs = itertools::iproduct!(&honest, &fakes);
    let wins =
        pairs.map(|(honest, fake)| if fake == honest { 0.5 } else { f64::from(fake > honest) });
    wins.sum::<f64>() / (honest.len() * fakes.len()) as f64
}
