//! Finds blocs: members who keep voting for each other's posts, whatever the posts deserve.
//!
//! One vote shows next to nothing, and in a large community two members seldom meet twice. But
//! each vote is slight evidence for or against a favour between reviewer and author, and belief
//! propagation finds a set within which that evidence adds up. A set counts only if its evidence
//! outweighs the number of sets that could have been picked.

use super::reliability::{Reliability, Vote};
use crate::analyses::Cancel;

/// A bloc's member is taken to vote `fake` on a fellow member's post this often, for each time that
/// it would on an outsider's.
const LENIENCY: f64 = 0.1;
/// An author is taken to be like all others, with the weight of this many posts.
const NEW_AUTHOR_POSTS: f64 = 2.0;
const FITTING_ROUNDS: usize = 5;
const PROPAGATION_ROUNDS: usize = 25;
/// The fractions of all members that a search starts by expecting in the bloc.
const EXPECTED_FRACTIONS: [f64; 2] = [0.05, 0.25];
/// In nats, beyond the cost of naming the members.
const MARGIN: f64 = 10.0;
const MAX_BLOCS: usize = 16;

pub struct Panel {
    pub author: u32,
    pub votes: Vec<Vote>,
}

/// Two members, and the log-likelihood ratio that they favour each other.
type Favour = (u32, u32, f64);

/// Each bloc's members, in order. Members are numbered below `bound`.
pub fn find(panels: &[Panel], bound: usize, cancel: &Cancel) -> Vec<Vec<u32>> {
    let (mut favours, mut blocs) = (favours(panels, bound, cancel), Vec::new());
    while blocs.len() < MAX_BLOCS {
        let found = EXPECTED_FRACTIONS.map(|fraction| search(&favours, bound, fraction, cancel));
        let Some((_, bloc)) = found.into_iter().flatten().max_by(|a, b| a.0.total_cmp(&b.0)) else {
            break;
        };
        favours.retain(|(a, b, _)| [a, b].iter().all(|member| bloc.binary_search(member).is_err()));
        blocs.push(bloc);
    }
    blocs
}

/// Weighs each vote against what its reviewer, its author and the other votes led one to expect.
/// Otherwise honest authors with skilled reviewers would look like a bloc.
fn favours(panels: &[Panel], bound: usize, cancel: &Cancel) -> Vec<Favour> {
    let (reliability, honest_guesses) = fit(panels, bound, cancel);
    let mut favours = Vec::new();
    for (Panel { author, votes }, before) in panels.iter().zip(honest_guesses) {
        for &(reviewer, voted_fake) in votes {
            let others = votes.iter().copied().filter(|vote| vote.0 != reviewer);
            let fake = reliability.chance_of_fake(before, others);
            let expected = fake * reliability.votes_fake(reviewer, true)
                + (1.0 - fake) * reliability.votes_fake(reviewer, false);
            let ratio =
                if voted_fake { LENIENCY } else { (1.0 - LENIENCY * expected) / (1.0 - expected) };
            favours.push((reviewer.min(*author), reviewer.max(*author), ratio.ln()));
        }
    }
    favours.sort_by_key(|&(a, b, _)| (a, b));
    favours.dedup_by(|next, kept| {
        let same = (next.0, next.1) == (kept.0, kept.1);
        kept.2 += if same { next.2 } else { 0.0 };
        same
    });
    favours
}

/// Fits all panels at once. Also returns each post's chance of being fake, judged by its author's
/// other posts.
fn fit(panels: &[Panel], bound: usize, cancel: &Cancel) -> (Reliability, Vec<f64>) {
    let (mut reliability, mut guesses) = (Reliability::default(), vec![0.5; panels.len()]);
    for _ in 0..FITTING_ROUNDS {
        cancel.check();
        let (mut next, mut authors) = (Reliability::default(), vec![(0.0, 0.0); bound]);
        for (Panel { author, votes }, guess) in panels.iter().zip(&mut guesses) {
            *guess = reliability.chance_of_fake(*guess, votes.iter().copied());
            next.count(votes, *guess);
            let (fakes, posts) = &mut authors[*author as usize];
            (*fakes, *posts) = (*fakes + *guess, *posts + 1.0);
        }
        reliability = next;
        let usual = NEW_AUTHOR_POSTS * reliability.base_rate();
        for (panel, guess) in panels.iter().zip(&mut guesses) {
            let (fakes, posts) = authors[panel.author as usize];
            *guess = (fakes - *guess + usual) / (posts - 1.0 + NEW_AUTHOR_POSTS);
        }
    }
    (reliability, guesses)
}

/// By how many nats the evidence for a bloc exceeds what is asked, and the bloc.
fn search(
    favours: &[Favour],
    bound: usize,
    fraction: f64,
    cancel: &Cancel,
) -> Option<(f64, Vec<u32>)> {
    let odds = propagate(favours, bound, fraction, cancel);
    let is_in = |member: u32| odds[member as usize] > 0.0;
    let bloc: Vec<u32> = (0..bound as u32).filter(|&member| is_in(member)).collect();
    let within = favours.iter().filter(|&&(a, b, _)| is_in(a) && is_in(b));
    let ways = (0..bloc.len()).map(|taken| ((bound - taken) as f64 / (taken + 1) as f64).ln());
    let spare = within.map(|favour| favour.2).sum::<f64>() - ways.sum::<f64>() - MARGIN;
    (spare > 0.0).then_some((spare, bloc))
}

/// Each member's log-odds of being in the bloc.
fn propagate(favours: &[Favour], bound: usize, fraction: f64, cancel: &Cancel) -> Vec<f64> {
    // Beyond this, more evidence from one pair changes nothing, and `exp` would overflow.
    const CERTAIN: f64 = 30.0;
    let mut odds = vec![(fraction / (1.0 - fraction)).ln(); bound];
    // What each pair last passed to its two ends.
    let mut messages = vec![[0.0; 2]; favours.len()];
    let ratios: Vec<_> = favours.iter().map(|pair| pair.2.clamp(-CERTAIN, CERTAIN).exp()).collect();
    for _ in 0..PROPAGATION_ROUNDS {
        cancel.check();
        for ((&(a, b, _), messages), ratio) in favours.iter().zip(&mut messages).zip(&ratios) {
            let ends = [a as usize, b as usize];
            let without = [0, 1].map(|end| odds[ends[end]] - messages[end]);
            for end in 0..2 {
                let other_is_in = 1.0 / (1.0 + (-without[1 - end]).exp());
                messages[end] = (other_is_in * (ratio - 1.0)).ln_1p();
                odds[ends[end]] = without[end] + messages[end];
            }
        }
    }
    odds
}
