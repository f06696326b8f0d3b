//! What the processes hand each other, at the sizes where it is cut into pieces and batches.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Barrier;

use kithgraph::analyses::Cancel;
use kithgraph::analyses::peers::{BATCH, PIECE_BYTES, Peers};
use serde::{Deserialize, Serialize};
use serde_bytes::ByteBuf;

use crate::support::meshes::meshes;

fn on_each_of_three(step: impl Fn(&Peers) + Sync) {
    let meshes = meshes(3);
    std::thread::scope(|scope| {
        meshes.iter().for_each(|mesh| _ = scope.spawn(|| step(&mesh.peers(0))));
    });
}

/// With the 8 bytes of its length, it is just within a number of pieces, or just beyond.
fn parcel(round: usize, from: usize, to: usize) -> ByteBuf {
    let sizes = [0, 1, PIECE_BYTES - 8, PIECE_BYTES - 7, 2 * PIECE_BYTES - 8, 3 * PIECE_BYTES, 9];
    let size = sizes[(round + from * to) % sizes.len()];
    ByteBuf::from(
        [(3 * from + to) as u8, 251, round as u8].repeat(size.div_ceil(3))[..size].to_vec(),
    )
}

#[test]
fn parcels_arrive_whole_however_unequal_they_are() {
    on_each_of_three(|peers| {
        let own = peers.shard.index;
        for round in 0..7 {
            let sent = [0, 1, 2].map(|to| parcel(round, own, to));
            let expected = [0, 1, 2].map(|from| parcel(round, from, own));
            assert!(peers.exchange(sent.to_vec()) == expected);

            let mut asked = Vec::new();
            let answers = peers.ask(sent.to_vec(), |question| {
                asked.push(question);
                parcel(round + 3, own, asked.len() - 1)
            });
            assert!(asked == expected);
            assert!(answers == [0, 1, 2].map(|from| parcel(round + 3, from, own)));

            assert!(peers.all_gather(&sent[1]) == [0, 1, 2].map(|from| parcel(round, from, 1)));
            assert!(peers.broadcast(&sent[2]) == parcel(round, 0, 2));
        }
    });
}

#[test]
fn what_stays_in_a_process_is_moved_and_not_encoded() {
    #[derive(Serialize, Deserialize)]
    struct Parcel {
        #[serde(skip)]
        is_original: bool,
    }
    let check = |peers: &Peers| {
        let sent = || (0..peers.shard.count).map(|_| Parcel { is_original: true }).collect();
        for got in [peers.exchange(sent()), peers.ask(sent(), |question| question)] {
            let moved: Vec<_> =
                (0..peers.shard.count).filter(|&from| got[from].is_original).collect();
            assert_eq!(moved, [peers.shard.index]);
        }
    };
    check(&Peers::for_refresh(None, &Cancel::default()));
    on_each_of_three(check);
}

#[test]
fn a_long_answer_holds_up_no_other_channel() {
    let all_are_answering = Barrier::new(3);
    on_each_of_three(|peers| {
        let mut heard = None;
        peers.ask(vec![0; 3], |question: usize| {
            heard.get_or_insert_with(|| {
                all_are_answering.wait();
                peers.background().all_gather(&peers.shard.index)
            });
            question
        });
        assert_eq!(heard.unwrap(), [0, 1, 2]);
    });
}

#[test]
fn a_process_that_gives_up_fails_one_call_of_the_others() {
    on_each_of_three(|peers| {
        let own = peers.shard.index;
        for (round, culprits) in [&[0][..], &[1, 2], &[0, 1, 2], &[2], &[2]].into_iter().enumerate()
        {
            if culprits.contains(&own) {
                peers.give_up();
            } else {
                assert!(peers.try_exchange(vec![parcel(round + 3, own, 0); 3]).is_err());
            }
            let answer = |question: usize| match culprits.contains(&own) {
                true => std::panic::resume_unwind(Box::new(())),
                false => question,
            };
            match catch_unwind(AssertUnwindSafe(|| peers.try_ask(vec![0; 3], answer))) {
                Ok(answers) => assert!(answers.is_err()),
                Err(_) => peers.give_up(),
            }
            assert_eq!(peers.all_gather(&(own + round)), [round, round + 1, round + 2]);
        }
    });
}

#[test]
fn a_call_that_waits_ends_when_a_process_leaves() {
    let mut meshes = meshes(3);
    let waiting = [1, 2].map(|at| meshes[at].peers(1));
    let waiting =
        waiting.map(|peers| std::thread::spawn(move || peers.try_all_gather(&()).is_err()));
    drop(meshes.remove(0));
    assert_eq!(waiting.map(|thread| thread.join().unwrap()), [true; 2]);
    assert!(meshes.iter().all(|mesh| mesh.peers(2).try_all_gather(&()).is_err()));
}

#[test]
fn a_single_process_moves_what_it_gathers() {
    let (peers, item) = (Peers::for_refresh(None, &Default::default()), || vec![7u8; 100]);
    let items = [item(), item(), item()];
    let (addresses, [first, second, third]) = (items.each_ref().map(Vec::as_ptr), items);
    let mut taken = peers.gather(first);
    peers.gather_each(std::iter::once(second), |item| taken.push(item));
    peers.broadcast_batches(std::iter::once(third), |batch| taken.extend(batch));
    assert!(taken.iter().map(Vec::as_ptr).eq(addresses));
}

#[test]
fn batches_lose_and_repeat_nothing() {
    on_each_of_three(|peers| {
        for count in [0, 1, BATCH, 2 * BATCH + 1] {
            let (mut announced, mut gathered) = (Vec::new(), Vec::new());
            peers.broadcast_batches(0..count, |batch| announced.extend(batch));
            assert!(announced.into_iter().eq(0..count));

            let own = [0..count, 0..0, count..count + 5][peers.shard.index].clone();
            peers.gather_each(own, |item| gathered.push(item));
            gathered.sort_unstable();
            let expected = if peers.shard.is_coordinator() { count + 5 } else { 0 };
            assert!(gathered.into_iter().eq(0..expected));
        }
    });
}
