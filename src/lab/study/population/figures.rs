//! Plots of the model as SVG, and the paper's figures 3 to 8 among them.

use anyhow::Result;

use super::sweep::{Axis, Parameter, Sweep};
use super::{Model, Moment};
use crate::lab::study::plot::{ChanceMap, Plot};

const RIGHT: &str = "chance of a right verdict";
/// The parts into which a plotted history is cut.
pub const STEPS: usize = 200;
/// Most of the change comes early.
const SHOWN_STEPS: [usize; 5] = [2, 5, 10, 20, STEPS];

/// How all members spread over the levels, at a few times in a history of [`STEPS`].
pub fn reputations(title: &str, history: &[Moment]) -> Result<String> {
    let line = |step: usize| {
        let Moment { time, p_correct, regular, clique, anti_clique, .. } = &history[step];
        let top = (regular.len() - 1) as f64;
        let point = |k: usize| (k as f64 / top, regular[k] + clique[k] + anti_clique[k], 0.0);
        let name = format!("time {}: {:.0}% of verdicts right", *time as f32, 100.0 * p_correct);
        (name, (0..regular.len()).map(point).collect())
    };
    let lines = SHOWN_STEPS.map(line).into();
    Plot { title: title.into(), x_label: "reputation", y_label: "share of members", lines }.svg()
}

pub fn verdicts(model: &Model, history: &[Moment]) -> Result<String> {
    let line = |chance: fn(&Moment) -> f64| {
        history.iter().map(|moment| (moment.time, chance(moment), 0.0)).collect()
    };
    let mut lines = vec![("a verdict is right", line(|moment| moment.p_correct))];
    if model.clique > 0.0 {
        lines.push(("a clique's fake is accepted", line(|moment| moment.clique_fakes_accepted)));
    }
    let x_label = Parameter::Time.label();
    Plot { title: "Verdicts over time".into(), x_label, y_label: "chance", lines }.svg()
}

/// A line for one parameter, and a map for two.
pub fn sweep(title: &str, sweep: &Sweep, chances: &[Option<f64>]) -> Result<String> {
    if let [(x, x_values), (y, y_values)] = &sweep.axes[..] {
        let (x, y) = ((x.label(), &x_values[..]), (y.label(), &y_values[..]));
        return ChanceMap { title, key: "verdicts right", x, y, chances }.svg();
    }
    let (parameter, values) = &sweep.axes[0];
    let points = values.iter().zip(chances).filter_map(|(&x, &chance)| Some((x, chance?, 0.0)));
    let lines = vec![("p_correct", points.collect())];
    Plot { title: title.into(), x_label: parameter.label(), y_label: RIGHT, lines }.svg()
}

/// Each figure's file name and SVG. The maps have `points` values on each side.
pub fn paper(points: u32) -> Result<Vec<(String, String)>> {
    use Parameter::{Alpha, Clique, Cliques, Gamma, PLambda, Sigma};
    let usual = Model::default();
    let evolution = |title, model: Model| reputations(title, &model.history(STEPS)?);
    let map = |title, model: Model, parameters: [Parameter; 2]| {
        let grid = Sweep::new(&model, &parameters.map(Axis::whole), points);
        sweep(title, &grid, &grid.solve()?)
    };
    let figures = [
        evolution("Fig. 3: reputations part to both ends (α = σ = 0)", usual)?,
        evolution(
            "Fig. 4: reputations sink (α = 1, σ = −1)",
            Model { alpha: 1.0, sigma: -1.0, ..usual },
        )?,
        map("Fig. 5: no clique", usual, [Alpha, Sigma])?,
        map("Fig. 6: one clique", usual, [Clique, Gamma])?,
        map("Fig. 7: one clique (γ = 0.5)", Model { gamma: 0.5, ..usual }, [Clique, PLambda])?,
        // The paper's caption fixes a start that suits only cliques of 0.3. Here it follows the size.
        map("Fig. 8: two opposed cliques", usual, [Cliques, Gamma])?,
    ];
    Ok((3..).map(|number| format!("figure-{number}.svg")).zip(figures).collect())
}
