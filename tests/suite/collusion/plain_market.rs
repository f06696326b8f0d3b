//! The market signal, straight from its definition, to check the fast version on small logs.
//!
//! Only the constants are shared. Pass shares from which bulk loads are gone. Sums run
//! in another order here, so compare strengths to within 0.001.

use kithgraph::analyses::collusion::pass::market::windows::{NEAR_SECONDS, REACH};
use kithgraph::analyses::collusion::pass::market::{self, Weights, clues, meetings};
use kithgraph::analyses::collusion::pass::supports::Support;

/// Each account's strength.
pub fn market(shares: &[Support], users: usize, weights: &Weights) -> Vec<f32> {
    let crowds = windows(shares, |share| share.post);
    let spells = windows(shares, |share| share.user);
    let clues: Vec<f32> =
        (0..shares.len()).map(|index| weigh(shares, [&crowds, &spells], weights, index)).collect();
    let logistic = |log_odds: f32| 1.0 / (1.0 + (-log_odds).exp());
    let sum = |window: &[usize], values: &[f32]| window.iter().map(|&i| values[i]).sum::<f32>();
    let means = |windows: &[Vec<usize>], values: &[f32]| -> Vec<f32> {
        windows.iter().map(|w| sum(w, values) / (w.len() + market::DOUBT) as f32).collect()
    };
    let mut suspicion: Vec<f32> = clues.iter().map(|c| logistic(c + weights.bias)).collect();
    for round in &weights.rounds {
        let waves = means(&crowds, &suspicion);
        let trades = means(&spells, &waves);
        let mut sorted = trades.clone();
        sorted.sort_by(f32::total_cmp);
        for (index, suspicion) in suspicion.iter_mut().enumerate() {
            *suspicion = logistic(
                round.bias
                    + round.clues * clues[index]
                    + round.wave * (waves[index] + market::FLOOR).ln()
                    + round.trade * (trades[index] + market::FLOOR).ln()
                    + round.background * (sorted[sorted.len() * 4 / 5] + market::FLOOR).ln(),
            );
        }
    }
    let mut scores = vec![0.0_f32; users];
    for (index, spell) in spells.iter().enumerate() {
        let size = spell.len() + 1 + market::SCORE_DOUBT;
        let mean = (suspicion[index] + sum(spell, &suspicion)) / size as f32;
        let score = &mut scores[shares[index].user as usize];
        let own = (0..shares.len()).filter(|&i| shares[i].user == shares[index].user);
        let own: Vec<usize> = own.collect();
        let share = (sum(&own, &suspicion) / own.len() as f32).min(market::FULL_SHARE);
        *score = score.max(mean / market::FLAG_SUSPICION * (share / market::FULL_SHARE).sqrt());
    }
    scores
}

fn weigh(
    shares: &[Support],
    [crowds, spells]: [&[Vec<usize>]; 2],
    weights: &Weights,
    index: usize,
) -> f32 {
    let Support { user, post, second } = shares[index];
    let by = |user| (0..shares.len()).filter(move |&i| shares[i].user == user);
    let on = |post| (0..shares.len()).filter(move |&i| shares[i].post == post);
    let exposure = |user| by(user).map(|i| crowds[i].len()).sum::<usize>() as f32;
    let total = crowds.iter().map(Vec::len).sum::<usize>() as f32;

    let [mut lasting, mut striking, mut close] = [1.0_f32; 3];
    for other in crowds[index].iter().map(|&i| shares[i].user) {
        let meets = |&i: &usize| crowds[i].iter().any(|&j| shares[j].user == other);
        let times: Vec<u32> = by(user).filter(meets).map(|i| shares[i].second).collect();
        let span =
            times.iter().flat_map(|a| times.iter().map(|b| a.abs_diff(*b))).fold(0, u32::max);
        let lag = by(user)
            .flat_map(|i| crowds[i].iter().map(move |&j| (shares[i], shares[j])))
            .filter(|(_, theirs)| theirs.user == other)
            .fold(0, |lag, (own, theirs)| own.second.abs_diff(theirs.second).max(lag));
        if span > meetings::STAY_SECONDS {
            lasting += 1.0;
        } else if times.len() > 1 && span.max(lag) > meetings::EVENT_SECONDS {
            let nats = surprise(times.len() as f32, exposure(user) * exposure(other) / total);
            striking += f32::from(nats > meetings::STRIKING_SURPRISE);
        }
        close += f32::from(times.len() >= meetings::CLOSE_MEETINGS as usize);
    }

    let mut overlap = clues::STRAY_OVERLAP;
    for other in spells[index].iter().map(|&i| shares[i].post) {
        let pairs = on(post).filter(|&i| {
            let own = || by(shares[i].user).map(|j| (shares[j].second, shares[j].post));
            let rank = |key| own().filter(|&earlier| earlier < key).count();
            let paired = own().find(|&(_, post)| post == other);
            paired.is_some_and(|key| rank(key).abs_diff(rank((shares[i].second, post))) <= REACH)
        });
        let audience = on(post).count().min(on(other).count()) + 1;
        overlap += (pairs.count() - 1) as f32 / (audience * spells[index].len()) as f32;
    }

    let apart = |i: usize| shares[i].second.abs_diff(second);
    let near = by(user).filter(|&i| apart(i) <= NEAR_SECONDS).count() as f32;
    let is_near =
        |share: &&Support| (share.second / 3600).abs_diff(second / 3600) <= NEAR_SECONDS / 3600;
    let part = shares.iter().filter(is_near).count() as f32 / shares.len() as f32;
    let rest = by(user).count() as f32 - near;
    let predicted = (rest + 1.0) * part / (1.0 - part + clues::UNSEEN_TRAFFIC);
    let pause = |window: &[usize]| {
        window.iter().map(|&i| apart(i)).min().unwrap_or(NEAR_SECONDS) as f32
            + clues::PROMPT_SECONDS
    };

    weights.clues.crowd * (1.0 + crowds[index].len() as f32).ln()
        + weights.clues.lasting * lasting.ln()
        + weights.clues.striking * striking.ln()
        + weights.clues.close * close.ln()
        + weights.clues.overlap * overlap.ln()
        + weights.clues.excess * (near / (predicted + 1.0)).ln()
        + weights.clues.own_pace * (pause(&crowds[index]) / pause(&spells[index])).ln()
}

fn surprise(count: f32, expected: f32) -> f32 {
    if count > expected { count * (count / expected).ln() - count + expected } else { 0.0 }
}

/// For each share, the others with its key that are near it.
fn windows(shares: &[Support], key: fn(&Support) -> u32) -> Vec<Vec<usize>> {
    let mut windows = vec![Vec::new(); shares.len()];
    for line in lines(shares, key) {
        for (rank, &own) in line.iter().enumerate() {
            for (other_rank, &other) in line.iter().enumerate() {
                let apart = shares[own].second.abs_diff(shares[other].second);
                if (1..=REACH).contains(&rank.abs_diff(other_rank)) && apart <= NEAR_SECONDS {
                    windows[own].push(other);
                }
            }
        }
    }
    windows
}

/// The indexes of the shares with each key, in time order.
fn lines(shares: &[Support], key: fn(&Support) -> u32) -> Vec<Vec<usize>> {
    let mut order: Vec<usize> = (0..shares.len()).collect();
    order.sort_by_key(|&index| (key(&shares[index]), shares[index].second, shares[index]));
    order.chunk_by(|&a, &b| key(&shares[a]) == key(&shares[b])).map(<[usize]>::to_vec).collect()
}
