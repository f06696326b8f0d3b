//! Plots of the model, and the paper's figures 3 to 8 among them.

use anyhow::Result;

use super::model::{Model, Moment};
use super::sweep::{Axis, Parameter, Sweep};
use crate::lab::study::plot::{Marks, Plot};

/// The parts into which a plotted history is cut.
pub const STEPS: usize = 200;
/// Most of the change comes early.
const SHOWN_STEPS: [usize; 5] = [2, 5, 10, 20, STEPS];

/// How all members spread over the levels, at a few times in a history of [`STEPS`].
pub fn reputations(title: &str, history: &[Moment]) -> Plot {
    let line = |step: usize| {
        let Moment { time, p_correct, regular, clique, anti_clique, .. } = &history[step];
        let top = (regular.len() - 1) as f64;
        let point = |k: usize| (k as f64 / top, regular[k] + clique[k] + anti_clique[k], 0.0);
        let name = format!("time {}: {:.0}% of verdicts right", *time as f32, 100.0 * p_correct);
        (name, (0..regular.len()).map(point).collect())
    };
    Plot::lines(title, ["reputation", "share of members"], SHOWN_STEPS.map(line))
}

pub fn verdicts(model: &Model, history: &[Moment]) -> Plot {
    let line = |chance: fn(&Moment) -> f64| {
        history.iter().map(|moment| (moment.time, chance(moment), 0.0)).collect()
    };
    let mut lines = vec![("a verdict is right", line(|moment| moment.p_correct))];
    if model.clique > 0.0 {
        lines.push(("a clique's fake is accepted", line(|moment| moment.clique_fakes_accepted)));
    }
    Plot::lines("Verdicts over time", [Parameter::Time.label(), "chance"], lines)
}

/// A line for one parameter, and a map for two.
pub fn sweep(title: &str, sweep: &Sweep, chances: Vec<Option<f64>>) -> Plot {
    let (across, x) = sweep.axes[0].clone();
    if let Some((up, y)) = sweep.axes.get(1).cloned() {
        let marks = Marks::Chances { x, y, chances };
        return Plot { title: title.into(), labels: [across.label(), up.label()], marks };
    }
    let points = x.into_iter().zip(chances).filter_map(|(x, chance)| Some((x, chance?, 0.0)));
    let labels = [across.label(), "chance of a right verdict"];
    Plot::lines(title, labels, [("p_correct", points.collect())])
}

/// `usual` has the paper's values. The maps have `points` values on each side.
pub fn paper(usual: Model, points: u32) -> Result<Vec<(&'static str, Plot)>> {
    use Parameter::{Alpha, Clique, Cliques, Gamma, PLambda, Sigma};
    let evolution = |title, model: Model| model.history(STEPS).map(|it| reputations(title, &it));
    let map = |title, model: Model, parameters: [Parameter; 2]| {
        let grid = Sweep::new(&model, &parameters.map(Axis::whole), points);
        grid.solve().map(|chances| sweep(title, &grid, chances))
    };
    let (sinking, lying) =
        (Model { alpha: 1.0, sigma: -1.0, ..usual }, Model { gamma: 0.5, ..usual });
    Ok(vec![
        ("figure-3.svg", evolution("Fig. 3: reputations part to both ends (α = σ = 0)", usual)?),
        ("figure-4.svg", evolution("Fig. 4: reputations sink (α = 1, σ = −1)", sinking)?),
        ("figure-5.svg", map("Fig. 5: no clique", usual, [Alpha, Sigma])?),
        ("figure-6.svg", map("Fig. 6: one clique", usual, [Clique, Gamma])?),
        ("figure-7.svg", map("Fig. 7: one clique (γ = 0.5)", lying, [Clique, PLambda])?),
        // The paper's caption fixes a start that suits only cliques of 0.3. Here it follows the size.
        ("figure-8.svg", map("Fig. 8: two opposed cliques", usual, [Cliques, Gamma])?),
    ])
}
