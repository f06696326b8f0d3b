//! `study review`: how a community fares under peer review, by the population equations.

use std::path::PathBuf;

use anyhow::Result;
use serde_json::{Map, Value, json};

use super::members;
use super::report::{Folder, markdown};
use crate::cli::{say, show};
use crate::lab::study::population::sweep::{Axis, Sweep};
use crate::lab::study::population::{Model, Moment, figures};
use crate::service::settings::{Settings, UsageError};

#[derive(clap::Args)]
#[command(allow_negative_numbers = true)]
pub struct Options {
    /// Levels of reputation above 0
    #[arg(long, default_value_t = Model::default().levels)]
    levels: u32,
    /// How far honesty runs ahead of reputation, from -1 to 1
    #[arg(long, default_value_t = Model::default().alpha)]
    alpha: f64,
    /// How far skill at reviewing runs ahead of reputation, from -1 to 1
    #[arg(long, default_value_t = Model::default().sigma)]
    sigma: f64,
    /// Everyone's first reputation, up to 1; the nearest level counts
    #[arg(long, default_value_t = Model::default().start)]
    start: f64,
    /// The share of members in a clique that backs its own posts
    #[arg(long, default_value_t = Model::default().clique)]
    clique: f64,
    /// The share of members in a second clique, opposed to the first
    #[arg(long, default_value_t = Model::default().anti_clique)]
    anti_clique: f64,
    /// A clique member's honesty relative to a regular member's, from 0 to 1
    #[arg(long, default_value_t = Model::default().gamma)]
    gamma: f64,
    /// The share of regular members' posts that favour the clique, up to 0.5; as many oppose it
    #[arg(long, default_value_t = Model::default().p_lambda)]
    p_lambda: f64,
    /// How long to run, in posts by each member
    #[arg(long, default_value_t = Model::default().time)]
    time: f64,
    /// Vary one of the flags above, or `cliques` for both at one size; give two for a grid
    #[arg(long, value_name = "NAME[=FROM:TO]")]
    sweep: Vec<Axis>,
    /// The number of values in each sweep
    #[arg(long, default_value_t = 21, value_parser = clap::value_parser!(u32).range(2..=1001))]
    points: u32,
    /// Draw figures 3 to 8 of Olifer's paper, each at the paper's own values
    #[arg(long, requires = "out", conflicts_with_all = [
        "levels", "alpha", "sigma", "start", "clique", "anti_clique", "gamma", "p_lambda", "time",
        "sweep", "json",
    ])]
    figures: bool,
    /// Write the table and SVG plots to this folder
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    /// Print JSON in place of the table
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    simulation: members::Options,
}

pub fn run(options: &Options, settings: &Settings) -> Result<()> {
    let Options { levels, alpha, sigma, start, clique, anti_clique, gamma, p_lambda, time, .. } =
        *options;
    let model = Model { levels, alpha, sigma, start, clique, anti_clique, gamma, p_lambda, time };
    model.check().map_err(UsageError)?;
    let sweep = plan_sweep(options, &model)?;
    let folder = options.out.as_deref().map(Folder::create).transpose()?;
    if options.simulation.simulate {
        return members::run(options.simulation.design(clique)?, settings, folder, options.json);
    }
    let report = match sweep {
        _ if options.figures => paper_figures(options.points)?,
        Some(sweep) => swept(&model, &sweep)?,
        None => single(&model)?,
    };
    if let Some(folder) = folder {
        report.files.iter().try_for_each(|(name, text)| folder.write(name, text))?;
    }
    show(format_args!("{}", if options.json { report.json.to_string() } else { report.text }));
    Ok(())
}

struct Report {
    text: String,
    json: Value,
    /// Names and contents, for `--out`.
    files: Vec<(String, String)>,
}

fn plan_sweep(options: &Options, model: &Model) -> Result<Option<Sweep>, UsageError> {
    match options.sweep[..] {
        [] => return Ok(None),
        [first, second] if first.parameter.overlaps(second.parameter) => {
            return Err(UsageError("the two `--sweep` flags must vary different things".into()));
        }
        [_] | [_, _] => {}
        _ => return Err(UsageError("give `--sweep` once, or twice for a grid".into())),
    }
    let sweep = Sweep::new(model, &options.sweep, options.points);
    let faults: Vec<_> =
        sweep.points.iter().filter_map(|point| point.model.check().err()).collect();
    match faults.first() {
        Some(fault) if faults.len() == sweep.points.len() => {
            return Err(UsageError(format!("no point of the sweep can be solved: {fault}")));
        }
        Some(fault) => say(format_args!("left {} of the points blank: {fault}", faults.len())),
        None => {}
    }
    Ok(Some(sweep))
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
    let files = vec![
        ("table.md".into(), format!("{text}\n")),
        ("reputations.svg".into(), figures::reputations("Reputations over time", &history)?),
        ("verdicts.svg".into(), figures::verdicts(model, &history)?),
    ];
    Ok(Report { text, json, files })
}

/// The share of all members at each level.
fn levels_table(Moment { regular, clique, anti_clique, .. }: &Moment) -> String {
    let top = (regular.len() - 1) as f64;
    let row = |level: usize| {
        let [regular, clique, anti_clique] =
            [regular, clique, anti_clique].map(|group| format!("{:.4}", group[level]));
        [format!("{:.3}", level as f64 / top), regular, clique, anti_clique]
    };
    markdown(["reputation", "regular", "clique", "anti-clique"], (0..regular.len()).map(row))
}

fn swept(model: &Model, sweep: &Sweep) -> Result<Report> {
    let chances = sweep.solve()?;
    let names: Vec<_> = sweep.axes.iter().map(|(parameter, _)| parameter.name()).collect();
    let rows = || sweep.points.iter().map(|point| &point.values).zip(&chances);
    let chance = |chance: &Option<f64>| chance.map(|p| format!("{p:.4}")).unwrap_or_default();
    let text = match &names[..] {
        [x, y] => markdown(
            [x.as_str(), y, "p_correct"],
            rows().map(|(at, p)| [at[0].to_string(), at[1].to_string(), chance(p)]),
        ),
        _ => markdown(
            [names[0].as_str(), "p_correct"],
            rows().map(|(at, p)| [at[0].to_string(), chance(p)]),
        ),
    };
    let json_row = |(values, chance): (&Vec<f64>, &Option<f64>)| {
        let swept = names.iter().zip(values).map(|(name, at)| (name.replace('-', "_"), json!(at)));
        swept.chain([("p_correct".into(), json!(chance))]).collect::<Map<_, _>>()
    };
    let json = json!({"model": model, "rows": rows().map(json_row).collect::<Vec<_>>()});
    let title = format!("Verdicts by {}", names.join(" and "));
    let files = vec![
        ("table.md".into(), text.clone()),
        ("sweep.svg".into(), figures::sweep(&title, sweep, &chances)?),
    ];
    Ok(Report { text, json, files })
}

fn paper_figures(points: u32) -> Result<Report> {
    let files = figures::paper(points)?;
    let names: Vec<_> = files.iter().map(|(name, _)| name.as_str()).collect();
    Ok(Report { text: format!("Wrote {}.", names.join(", ")), json: Value::Null, files })
}
