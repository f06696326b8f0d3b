//! A group's two pictures, in SVG. They show members by their number in the table of members.

use std::collections::BTreeMap;
use std::f64::consts::TAU;

use itertools::Itertools;
use maud::{Markup, html};

use super::graphml::Ties;
use super::words::date;
use crate::model::time::Time;

const SIZE: f64 = 360.0;
const NODE_RADIUS: f64 = 13.0;
/// Of the timeline: the room for the members' numbers, and for the dates.
const MARGIN: f64 = 26.0;

/// The members on a circle, with a line for each pair that is tied.
pub fn network(count: usize, ties: &Ties) -> Markup {
    let mut weights = BTreeMap::<(usize, usize), u32>::new();
    ties.iter().for_each(|((a, b, _), items)| *weights.entry((*a, *b)).or_default() += items);
    let strongest = f64::from(weights.values().copied().max().unwrap_or(1));
    let mut places = vec![(0.0, 0.0); count];
    for (turn, member) in around(count, &weights).into_iter().enumerate() {
        let (sine, cosine) = libm::sincos(TAU * turn as f64 / count as f64);
        let (centre, radius) = (SIZE / 2.0, SIZE / 2.0 - NODE_RADIUS - 2.0);
        places[member] = ((centre + radius * sine).round(), (centre - radius * cosine).round());
    }
    html! {
        svg viewBox={ "0 0 " (SIZE) " " (SIZE) } role="img" aria-label="Which members acted together" {
            @for (&(a, b), &weight) in &weights {
                @let width = format!("{:.1}", 0.4 + 1.6 * f64::from(weight) / strongest);
                line.tie x1=(places[a].0) y1=(places[a].1) x2=(places[b].0) y2=(places[b].1) stroke-width=(width) {}
            }
            @for (number, (x, y)) in (1..).zip(places) {
                circle.member cx=(x) cy=(y) r=(NODE_RADIUS) {}
                text.member x=(x) y=(y) { (number) }
            }
        }
    }
}

/// Each member is followed by its strongest partner among the rest, so that clusters sit together.
fn around(count: usize, weights: &BTreeMap<(usize, usize), u32>) -> Vec<usize> {
    let mut order = (0..count).collect_vec();
    for at in 1..count {
        let last = order[at - 1];
        let weight = |&it: &usize| weights.get(&(last.min(order[it]), last.max(order[it])));
        let next = (at..count).rev().max_by_key(weight).unwrap_or(at);
        order[at..=next].rotate_right(1);
    }
    order
}

/// A row for each member, and a dot for each of its times. `None` if no time is known.
pub fn timeline(rows: &[Vec<Time>]) -> Option<Markup> {
    let known = |row: &[Time]| row.iter().copied().filter(|&time| time > Time::ZERO).collect_vec();
    let (first, last) = rows.iter().flat_map(|row| known(row)).minmax().into_option()?;
    let x = |time: Time| {
        let share = time.seconds_since(first) / last.seconds_since(first).max(1.0);
        (MARGIN + 4.0 + share * (SIZE - MARGIN - 10.0)).round() as u32
    };
    let step = (SIZE - MARGIN) / rows.len() as f64;
    Some(html! {
        svg viewBox={ "0 0 " (SIZE) " " (SIZE) } role="img" aria-label="When each member acted" {
            @for (at, row) in rows.iter().enumerate() {
                @let y = ((at as f64 + 0.5) * step).round();
                text.row x=(MARGIN - 6.0) y=(y) { (at + 1) }
                line.row x1=(MARGIN) y1=(y) x2=(SIZE) y2=(y) {}
                @for x in known(row).into_iter().map(x).sorted_unstable().dedup() {
                    circle.action cx=(x) cy=(y) r="3" {}
                }
            }
            text x=(MARGIN) y=(SIZE - 8.0) { (date(first)) }
            text.row x=(SIZE) y=(SIZE - 8.0) { (date(last)) }
        }
    })
}
