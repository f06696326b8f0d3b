//! Judges one target's sudden windows against what is usual on the platform.
//!
//! An honest crowd is no random sample: a viral post reaches more casual accounts than most do. So a
//! sign may have [`TOLERATED_ODDS`] times its usual odds, and only what lies beyond is evidence:
//! the binomial log-likelihood ratio of the window's share against that tolerated one.

use super::census::{Census, Shares};
use super::conduct::Arrival;
use super::scan::{LEAST_SHARE, Window, between, sudden_windows};
use super::signs::{Counts, Sign, Signs};
use super::target::{KindId, NamedTarget, kind_id};
use super::threads::Thread;
use super::view::Rules;
use super::{DAY, Day, rounded};

const TOLERATED_ODDS: f64 = 4.0;
/// Actors are not independent, so any number of them count as fewer than this. Size alone then
/// never makes a slight excess certain.
const MOST_ACTORS: f64 = 200.0;
/// The evidence that gives a score of [`FLAGGED`]: a likelihood ratio of about 1,000.
const DECISIVE: f64 = 7.0;
pub const FLAGGED: f64 = 0.5;
/// From this score, a surge has a record though it is small.
const DOUBTFUL: f64 = 0.25;
/// `Unconnected` includes `New` and `Hollow`. It is named beside one of those only with this many
/// times its actors, or the few honest lurkers who passed by would be suspects too.
const WIDER: f64 = 1.15;

/// A target with sudden windows.
pub struct Watch {
    kind: KindId,
    pub windows: Box<[Window]>,
    /// Its own actors on each day of a window that has signs.
    days: Box<[(Day, Counts)]>,
    /// Its verdicts rest only on its arrivals and on the shares of busy days.
    is_steady: bool,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Verdict {
    /// A place in [`Watch::windows`].
    pub window: usize,
    pub score: f64,
    /// Those that flag it, and their usual shares.
    pub signs: Signs,
    pub usual: Shares,
}

impl Watch {
    /// `None` if nothing was sudden.
    pub fn new(target: &NamedTarget, arrivals: &[Arrival], rules: &Rules) -> Option<Watch> {
        let windows = sudden_windows(arrivals, rules.start, rules.min_actors);
        let signed = windows.iter().filter(|window| window.signs.any());
        let mut days: Vec<_> = signed.flat_map(|it| it.from / DAY..=it.until / DAY).collect();
        days.sort_unstable();
        days.dedup();
        let own = |day: u32| {
            let places = between(arrivals, day * DAY, (day * DAY).saturating_add(DAY - 1));
            (day as Day, arrivals[places].iter().map(|arrival| arrival.signs).collect())
        };
        let days = days.into_iter().map(own).filter(|day: &(Day, Counts)| day.1.all > 0).collect();
        (!windows.is_empty()).then(|| Watch {
            kind: kind_id(target.kind()),
            windows: windows.into(),
            days,
            is_steady: false,
        })
    }

    /// Whether its verdicts may have changed, although its arrivals have not.
    pub fn is_stale(&self, moved: &[(KindId, Day)]) -> bool {
        let is_own = |&(kind, day): &_| kind == self.kind && self.days.iter().any(|it| it.0 == day);
        !self.is_steady || moved.iter().any(is_own)
    }

    pub fn bytes(&self) -> usize {
        size_of_val(&self.windows[..]) + size_of_val(&self.days[..])
    }

    /// Those that deserve a record, the highest score first and then the largest.
    pub fn judge(
        &mut self,
        census: &Census,
        rules: &Rules,
        is_pile_on: impl Fn(&Window) -> bool,
    ) -> Vec<Verdict> {
        self.is_steady = self.days.iter().all(|day| census.is_busy(self.kind, day.0));
        let new_days = rules.new_for_seconds.div_ceil(DAY.into()) as Day;
        let usual = |(day, own): &(Day, Counts)| census.usual(self.kind, *day, own, new_days);
        let daily: Vec<_> = self.days.iter().map(|day| (day.0, day.1.all, usual(day))).collect();
        let judge = |(place, window): (usize, &Window)| {
            let days = (window.from / DAY) as Day..=(window.until / DAY) as Day;
            if window.is_instant && census.first_day() >= Some(*days.start()) {
                return None;
            }
            let days = daily.iter().filter(|day| days.contains(&day.0));
            let (mut scores, mut usual) = (Shares::default(), Shares::default());
            for sign in window.signs.iter() {
                let sum: f64 = days.clone().map(|it| f64::from(it.1) * it.2[sign as usize]).sum();
                let share = sum / f64::from(days.clone().map(|day| day.1).sum::<u32>());
                let score = score(&window.counts, sign, share);
                if sign != Sign::Strangers || score > 0.0 && is_pile_on(window) {
                    scores[sign as usize] = score;
                }
                if score >= FLAGGED {
                    usual[sign as usize] = rounded(share, 2);
                }
            }
            let score = scores.into_iter().fold(0.0, f64::max);
            let verdict = Verdict { window: place, score, signs: flagging(window, scores), usual };
            (score >= DOUBTFUL || window.is_large).then_some(verdict)
        };
        let mut verdicts: Vec<_> = self.windows.iter().enumerate().filter_map(judge).collect();
        let size = |verdict: &Verdict| self.windows[verdict.window].counts.all;
        verdicts.sort_by(|a, b| b.score.total_cmp(&a.score).then(size(b).cmp(&size(a))));
        verdicts
    }
}

/// From 0 to 1, rounded down to hundredths.
fn score(counts: &Counts, sign: Sign, usual: f64) -> f64 {
    let odds = TOLERATED_ODDS * usual;
    let (share, tolerated) = (counts.share(sign), (odds / (odds + 1.0 - usual)).max(LEAST_SHARE));
    if share <= tolerated {
        return 0.0;
    }
    let term =
        |seen: f64, meant: f64| if seen > 0.0 { seen * libm::log(seen / meant) } else { 0.0 };
    let actors = 1.0 / (1.0 / f64::from(counts.all) + 1.0 / MOST_ACTORS);
    let evidence = actors * (term(share, tolerated) + term(1.0 - share, 1.0 - tolerated)).max(0.0);
    (100.0 * evidence / (evidence + DECISIVE)).floor() / 100.0
}

fn flagging(window: &Window, scores: Shares) -> Signs {
    let flags = |sign: Sign| scores[sign as usize] >= FLAGGED;
    let count = |sign: Sign| f64::from(window.counts[sign]);
    let explains = |sign| flags(sign) && count(Sign::Unconnected) < WIDER * count(sign);
    let is_explained = explains(Sign::New) || explains(Sign::Hollow);
    Sign::ALL
        .into_iter()
        .filter(|&it| flags(it) && !(it == Sign::Unconnected && is_explained))
        .collect()
}

/// Strangers answer a viral post too, but far more of them like it.
pub fn is_pile_on(window: &Window, threads: &[Thread]) -> bool {
    let contested = threads.iter().filter(|thread| thread.is_contested());
    let repliers: usize = contested.map(|it| it.repliers(window.from, window.until)).sum();
    2 * repliers >= window.counts[Sign::Strangers] as usize
}
