//! An evaluation in words, tables and plots.

use anyhow::Result;
use compact_str::CompactString;
use hashbrown::HashMap;
use itertools::Itertools;

use super::metrics::{Selection, Share, Threshold};
use super::outcome::{Classes, Evaluation, Ranking, Suggestion};
use super::rankings::{RANKINGS, Scores};
use super::split::Split;
use crate::lab::study::{Marks, Plot, Report, markdown};
use crate::output::shapes::inert;

/// With fewer of a class held out, the report says that it shows little.
const FEW: usize = 30;

pub fn report(
    all: &Evaluation,
    split: &Split,
    scores: &HashMap<CompactString, Scores>,
) -> Result<Report> {
    let (text, json) = (words(all), serde_json::to_value(all)?);
    let tables = vec![
        ("report.md", format!("{text}\n")),
        ("report.json", format!("{json}\n")),
        ("thresholds.csv", thresholds(all)?),
        ("scores.csv", accounts(split, scores)?),
    ];
    Ok(Report { text, json, tables, plots: plots(all) })
}

fn share(share: impl Into<Option<Share>>) -> String {
    share.into().map_or("-".into(), |it| format!("{:.3} ({:.2}-{:.2})", it.value, it.low, it.high))
}

fn cells(taken: Selection) -> [(&'static str, String); 3] {
    let Selection { queue, precision, recall, .. } = taken;
    [("queue", queue.to_string()), ("precision", share(precision)), ("recall", share(recall))]
}

/// Whether it gives any held-out account a score.
fn speaks(ranking: &&Ranking) -> bool {
    ranking.thresholds.iter().any(|at| at.threshold > 0.0)
}

fn words(all: &Evaluation) -> String {
    let Evaluation { held_out, absent, waiting, base_rate, rankings, .. } = all;
    let count = |it: &Classes| format!("{} abusive and {} honest", it.abusive, it.honest);
    let how = all.cut.map_or("drawn at random".into(), |cut| format!("decided after {cut}"));
    let mut parts = vec![format!(
        "Judged on {} accounts, {how}. The analyses were told of {} others.",
        count(held_out),
        count(&all.told)
    )];
    if all.shuffled {
        parts.push("The labels were shuffled, so any match is chance.".into());
    }
    if absent.abusive + absent.honest > 0 {
        let when = if all.cut.is_some() { " before the cut" } else { "" };
        parts.push(format!(
            "Left out {} accounts that are deleted or not in the events{when}.",
            count(absent)
        ));
    }
    if held_out.abusive.min(held_out.honest) < FEW {
        parts.push("That is few, so go by the intervals.".into());
    }
    let ranked = |it: &Ranking| {
        let verdict = match it.beats_chance {
            true => "better",
            false if it.auc.high < 0.5 => "worse",
            false => "no better",
        };
        let [auc, average] = [it.auc, it.average_precision].map(share);
        [
            ("ranking", it.name.into()),
            ("AUC", auc),
            ("average precision", average),
            ("than chance", verdict.into()),
        ]
    };
    let mut parts = vec![parts.join("\n")];
    parts.push(format!(
        "Rankings, with 95% intervals. Chance gives an AUC of 0.5 and a precision of {base_rate:.3}.\n\n{}",
        markdown(rankings.iter().filter(speaks).map(ranked))
    ));
    let silent = rankings.iter().filter(|it| !speaks(it)).map(|it| it.name).join(", ");
    parts.extend(
        (!silent.is_empty()).then(|| format!("No held-out account has a score from: {silent}.")),
    );
    let flags = rankings.iter().filter(|it| it.flagged.queue > 0);
    let flags = markdown(
        flags.map(|it| [&[("flagged by", it.name.into())], &cells(it.flagged)[..]].concat()),
    );
    parts.push(match flags.is_empty() {
        true => "No account is flagged.".into(),
        false => format!(
            "Flags. The queue is out of all {waiting} accounts that await a decision.\n\n{flags}"
        ),
    });
    let step = |tenths: u8| {
        let Threshold { threshold, taken } = rankings[0].curve.at(f64::from(tenths) / 10.0);
        [&[("priority", threshold.to_string())], &cells(taken)[..]].concat()
    };
    parts.push(format!("Triage, from each priority on.\n\n{}", markdown((1..10).rev().map(step))));
    parts.push(advice(all));
    parts.extend(all.calibration_error.map(|error| {
        format!(
            "Triage's `probability` is off by {error:.3} on average, over ten bins of equal size."
        )
    }));
    parts.push("Precision and recall are among the held-out accounts. If moderators chose whom to look at, precision in the whole queue may be lower.".into());
    parts.iter().map(|part| part.trim_end()).join("\n\n")
}

fn advice(all: &Evaluation) -> String {
    let wanted = all.wanted_precision;
    let Some(Suggestion { at: Threshold { threshold, taken }, assured }) =
        all.rankings[0].suggested
    else {
        return format!(
            "No priority gives a precision of {wanted}; ask for less with `--precision`."
        );
    };
    let [(_, queue), (_, precision), (_, recall)] = cells(taken);
    let doubt = if assured { "" } else { ", which do not rule out a lower precision" };
    let judged = taken.abusive + taken.honest;
    format!(
        "For a precision of {wanted}, take the accounts with a priority of {threshold} or more: a queue of {queue}, with precision {precision} and recall {recall}.\nThat rests on the {judged} of them that were held out{doubt}."
    )
}

fn table(header: Vec<String>, rows: impl Iterator<Item = Vec<String>>) -> Result<String> {
    let mut writer = csv::Writer::from_writer(Vec::new());
    std::iter::once(header).chain(rows).try_for_each(|row| writer.write_record(row))?;
    Ok(String::from_utf8(writer.into_inner()?)?)
}

fn thresholds(all: &Evaluation) -> Result<String> {
    let header = "ranking threshold queue abusive honest precision precision_low precision_high recall recall_low recall_high";
    let rows = all.rankings.iter().flat_map(|ranking| {
        ranking.curve.thresholds().map(|Threshold { threshold, taken }| {
            let counts = [taken.queue, taken.abusive, taken.honest].map(|count| count as f64);
            let shares = [taken.precision, taken.recall].into_iter().flatten();
            let numbers = [threshold]
                .into_iter()
                .chain(counts)
                .chain(shares.flat_map(|it| [it.value, it.low, it.high]));
            [ranking.name.into()].into_iter().chain(numbers.map(|it| it.to_string())).collect()
        })
    });
    table(header.split(' ').map(Into::into).collect(), rows)
}

/// Those that were told have no scores, as their labels shaped them.
fn accounts(split: &Split, scores: &HashMap<CompactString, Scores>) -> Result<String> {
    let flagging = &RANKINGS[..RANKINGS.len() - 1];
    let header = ["user", "part", "abusive"].iter().chain(&RANKINGS).map(|&name| name.into());
    let header = header.chain(flagging.iter().map(|name| format!("{name}_flagged")));
    let header = header.chain(["probability".into()]).collect_vec();
    let (width, bit) = (header.len(), |is_so: bool| u8::from(is_so).to_string());
    let held_out =
        split.held_out.iter().map(|(user, &label)| (user, label, scores.get(user.as_str())));
    let told = split.told.iter().map(|(user, verdict)| (user, verdict.is_abuse(), None));
    let rows = held_out.chain(told).map(|(user, label, scores)| {
        let part = if scores.is_some() { "held_out" } else { "told" };
        let mut row = vec![inert(user.clone()), part.into(), bit(label)];
        if let Some(Scores { by_ranking, probability, .. }) = scores {
            row.extend(by_ranking.iter().map(|it| it.0.to_string()));
            row.extend(by_ranking[..flagging.len()].iter().map(|it| bit(it.1)));
            row.extend(probability.map(|it| it.to_string()));
        }
        row.resize(width, String::new());
        row
    });
    table(header, rows)
}

/// Makes a point of a threshold, its queue, its precision and its recall.
type Axes = fn(f64, f64, Share, Share) -> (f64, f64);

fn line(ranking: &Ranking, axes: Axes) -> Vec<(f64, f64)> {
    let point = |&Threshold { threshold, taken }: &Threshold| {
        Some(axes(threshold, taken.queue as f64, taken.precision?, taken.recall?))
    };
    ranking.thresholds.iter().filter_map(point).collect()
}

/// A straight line between two precisions would promise what no threshold gives.
fn steps(points: Vec<(f64, f64)>) -> Vec<(f64, f64)> {
    let starts = std::iter::once(0.0).chain(points.iter().map(|point| point.0));
    starts.zip(&points).flat_map(|(start, &point)| [(start, point.1), point]).collect()
}

fn plots(all: &Evaluation) -> Vec<(&'static str, Plot)> {
    let (shown, triage) = (all.rankings.iter().filter(speaks), &all.rankings[0]);
    let precision = |it| steps(line(it, |_, _, precision, recall| (recall.value, precision.value)));
    let chance = ("chance", steps(vec![(1.0, all.base_rate)]));
    let precisions = shown.clone().map(|it| (it.name, precision(it))).chain([chance]).collect();
    let recalls = shown.map(|it| (it.name, line(it, |_, queue, _, recall| (queue, recall.value))));
    let by_priority = vec![
        ("precision", line(triage, |at, _, precision, _| (at, precision.value))),
        ("precision, at least", line(triage, |at, _, precision, _| (at, precision.low))),
        ("recall", line(triage, |at, _, _, recall| (at, recall.value))),
    ];
    let plot = |title: &str, labels, lines| Plot {
        title: title.into(),
        labels,
        marks: Marks::Shares(lines),
    };
    vec![
        (
            "precision-recall.svg",
            plot("Precision against recall", ["recall", "precision"], precisions),
        ),
        (
            "queue.svg",
            plot("What a queue finds", ["accounts in the queue", "recall"], recalls.collect()),
        ),
        ("triage.svg", plot("Triage, from each priority on", ["priority", "share"], by_priority)),
    ]
}
