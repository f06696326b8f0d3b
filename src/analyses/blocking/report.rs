//! Writes a rumor's cascade and forecast into its record.

use std::collections::BTreeSet;
use std::time::Duration;

use super::dynamics::Dynamics;
use super::forecast::{Estimate, Forecast};
use super::outbreak::Carrier;
use super::recommendation::burden;
use super::records::{BandPoint, CurvePoint, FirstForecast, Remedy, Rumor, RumorOption};
use crate::analyses::rounded;
use crate::model::time::Time;

/// A curve has up to twice this many points.
const CURVE_STEPS: usize = 16;

/// Each point is a carrier's own time, so the curve stays as it is until another comes. They are
/// spread evenly over both time and number, so that neither a burst nor a long tail is lost.
pub fn curve(carriers: &[Carrier], clock: Time) -> Vec<CurvePoint> {
    let (Some(first), Some(last)) = (carriers.first(), carriers.last()) else { return Vec::new() };
    let by = |since: f64| carriers.partition_point(|carrier| carrier.since <= since);
    let counts = (0..=CURVE_STEPS).flat_map(|step| {
        let offset = ((last.since - first.since) * step as f64 / CURVE_STEPS as f64).floor();
        [first.since + offset, carriers[(carriers.len() - 1) * step / CURVE_STEPS].since].map(by)
    });
    let point = |count: usize| CurvePoint {
        time: clock.minus(Duration::from_secs_f64(carriers[count - 1].since.abs())),
        carriers: count,
    };
    counts.collect::<BTreeSet<_>>().into_iter().map(point).collect()
}

impl Rumor {
    /// Records of the first release lack `most_carriers`.
    pub(super) fn peak(&self) -> usize {
        self.most_carriers.max(self.carriers)
    }

    /// `forecast` is for this many `holds`, and for the record's spreaders.
    pub(super) fn set_forecast(&mut self, forecast: &Forecast, holds: usize, clock: Time) {
        let ends = |reach: Estimate| [reach.low, reach.median, reach.high].map(|end| end as usize);
        let point = |(seconds, [without, with]): (f64, [Estimate; 2])| BandPoint {
            time: Duration::try_from_secs_f64(seconds).map_or(Time::LAST, |wait| clock.plus(wait)),
            without_holds: ends(without),
            with_holds: ends(with),
        };
        self.band = forecast.band().map(point).collect();
        self.set_reach(forecast.reach());
        (self.reach_is_capped, self.worlds) = (forecast.is_capped, forecast.worlds());
        for (at, spreader) in self.spreaders.iter_mut().enumerate() {
            spreader.expected = rounded(forecast.through(at), 1);
        }
        let next_hour = forecast.next_hour().median as usize;
        let option = |option| {
            let Estimate { mean, low, median, high } = forecast.saved(option);
            let (burdened, burden) = burden(option, self, holds, next_hour);
            let (saved, saved_low, saved_high, saved_mean) = (median, low, high, rounded(mean, 2));
            RumorOption { option, saved, saved_low, saved_high, saved_mean, burdened, burden }
        };
        self.options = Remedy::ALL.map(option).into();
        let RumorOption { saved, saved_low, saved_high, saved_mean, .. } =
            self.options[Remedy::Holds as usize];
        (self.saved, self.saved_low, self.saved_high) = (saved, saved_low, saved_high);
        self.saved_mean = saved_mean;
    }

    pub(super) fn set_reach(&mut self, [without, with]: [Estimate; 2]) {
        self.reach_without_holds = rounded(without.mean, 2);
        self.reach_without_holds_low = without.low;
        self.reach_without_holds_median = without.median;
        self.reach_without_holds_high = without.high;
        self.reach_with_holds = rounded(with.mean, 2);
        self.reach_with_holds_low = with.low;
        self.reach_with_holds_median = with.median;
        self.reach_with_holds_high = with.high;
    }

    pub(super) fn set_dynamics(&mut self, dynamics: Dynamics) {
        if let Dynamics::Hazard { theta, tau } = dynamics {
            (self.theta, self.tau_seconds) = (Some(rounded(theta, 3)), Some(tau.round()));
        }
    }

    /// Keeps the present forecast as the first, unless there was one before.
    pub(super) fn keep_first_forecast(&mut self, time: Time) {
        let ends = |ends: [f64; 3]| ends.map(|end| end as usize);
        self.first_forecast.get_or_insert(FirstForecast {
            time,
            carriers: self.carriers,
            advice: self.advice,
            without_holds: ends([
                self.reach_without_holds_low,
                self.reach_without_holds_median,
                self.reach_without_holds_high,
            ]),
            with_holds: ends([
                self.reach_with_holds_low,
                self.reach_with_holds_median,
                self.reach_with_holds_high,
            ]),
        });
    }
}
