//! The population model of peer review, from Olifer, "A model of a network community with a
//! decentralized reputation-based peer control of information" (2018).
//!
//! It follows the share of members at each level of reputation, not the members. It takes honesty
//! and skill to be functions of reputation, so it shows what the rule favours and does not forecast
//! a real community.

mod equations;
mod figures;
mod model;
mod sweep;

use anyhow::Result;
use itertools::Itertools;
use serde_json::{Map, json};

use self::model::{Model, Moment};
use self::sweep::{Axis, Sweep};
use super::report::{Report, Say, markdown};
use super::require;

#[derive(clap::Args)]
#[command(allow_negative_numbers = true)]
pub struct Design {
    #[command(flatten)]
    pub model: Model,
    /// Vary one of the flags above, or `cliques` for both at one size; give two for a grid
    #[arg(long, value_name = "NAME[=FROM:TO]")]
    sweep: Vec<Axis>,
    /// The number of values in each sweep
    #[arg(long, default_value_t = 21, value_parser = clap::value_parser!(u32).range(2..=1001))]
    points: u32,
    /// Draw figures 3 to 8 of Olifer's paper, each at the paper's own values
    #[arg(long, requires = "out", conflicts_with_all = ["Model", "sweep", "json"])]
    figures: bool,
}

impl Design {
    pub fn check(&self, say: Say) -> Result<(), String> {
        self.model.check()?;
        require(self.sweep.len() <= 2, "give `--sweep` once, or twice for a grid")?;
        let overlap = matches!(self.sweep[..], [a, b] if a.parameter.overlaps(b.parameter));
        require(!overlap, "the two `--sweep` flags must vary different things")?;
        let points = Sweep::new(&self.model, &self.sweep, self.points).points;
        let faults = points.iter().filter_map(|(_, model)| model.check().err()).collect_vec();
        if let Some(fault) = faults.first() {
            let is_any_sound = faults.len() < points.len();
            require(is_any_sound, &format!("no point of the sweep can be solved: {fault}"))?;
            say(format_args!("left {} of the points blank: {fault}", faults.len()));
        }
        Ok(())
    }

    pub fn report(&self) -> Result<Report> {
        if self.figures {
            let plots = figures::paper(self.model, self.points)?;
            let text = format!("Writing {}.", plots.iter().map(|(name, _)| name).join(", "));
            Ok(Report { text, plots, ..Report::default() })
        } else if self.sweep.is_empty() {
            single(&self.model)
        } else {
            swept(&self.model, &Sweep::new(&self.model, &self.sweep, self.points))
        }
    }
}

fn single(model: &Model) -> Result<Report> {
    let history = model.history(figures::STEPS)?;
    let outcome = &history[figures::STEPS];
    let mut json = serde_json::to_value(outcome)?;
    json["model"] = json!(model);
    json["first_level"] = json!(model.first_level());
    let mut text = format!(
        "{}\nAfter {} posts by each member, a verdict is right with a chance of {:.4}.",
        levels_table(outcome),
        model.time,
        outcome.p_correct
    );
    if model.clique > 0.0 {
        let accepted = outcome.clique_fakes_accepted;
        text += &format!("\nThe clique's fakes are accepted with a chance of {accepted:.4}.");
    }
    if let Some(tilted) = model.tilted() {
        let p_correct = tilted.outcome()?.p_correct;
        json["p_correct_if_unequal"] = json!(p_correct);
        if (p_correct - outcome.p_correct).abs() > 0.01 {
            text += &format!(
                "\nThis balance is unstable: with cliques of {} and {}, a verdict is right with a \
                 chance of {p_correct:.4}.",
                tilted.clique as f32, tilted.anti_clique as f32
            );
        }
    }
    let plots = vec![
        ("reputations.svg", figures::reputations("Reputations over time", &history)),
        ("verdicts.svg", figures::verdicts(model, &history)),
    ];
    Ok(Report::new(text, json, plots))
}

/// The share of all members at each level.
fn levels_table(Moment { regular, clique, anti_clique, .. }: &Moment) -> String {
    markdown((0..regular.len()).map(|level| {
        [
            ("reputation", format!("{:.3}", level as f64 / (regular.len() - 1) as f64)),
            ("regular", format!("{:.4}", regular[level])),
            ("clique", format!("{:.4}", clique[level])),
            ("anti-clique", format!("{:.4}", anti_clique[level])),
        ]
    }))
}

fn swept(model: &Model, sweep: &Sweep) -> Result<Report> {
    let chances = sweep.solve()?;
    let names = sweep.axes.iter().map(|(parameter, _)| parameter.name()).collect_vec();
    let rows = || sweep.points.iter().map(|(values, _)| names.iter().zip(values)).zip(&chances);
    let text = markdown(rows().map(|(values, chance)| {
        let chance = chance.map(|chance| format!("{chance:.4}")).unwrap_or_default();
        let values = values.map(|(name, value)| (name.as_str(), value.to_string()));
        values.chain([("p_correct", chance)]).collect_vec()
    }));
    let rows = rows().map(|(values, chance)| {
        let values = values.map(|(name, value)| (name.replace('-', "_"), json!(value)));
        values.chain([("p_correct".into(), json!(chance))]).collect::<Map<_, _>>()
    });
    let json = json!({"model": model, "rows": rows.collect_vec()});
    let plot = figures::sweep(&format!("Verdicts by {}", names.join(" and ")), sweep, chances);
    Ok(Report::new(text, json, vec![("sweep.svg", plot)]))
}
