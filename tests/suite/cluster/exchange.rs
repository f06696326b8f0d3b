//! What the processes hand each other, at the sizes where it is cut into pieces and batches.

use kithgraph::analyses::peers::{BATCH, Peers};

use crate::support::meshes::meshes;

fn on_each_of_three(step: impl Fn(&Peers) + Sync) {
    let meshes = meshes(3);
    std::thread::scope(|scope| {
        meshes.iter().for_each(|mesh| _ = scope.spawn(|| step(&mesh.peers(0))));
    });
}

#[test]
fn parcels_arrive_whole_however_unequal_they_are() {
    let sizes = [0, 1, (256 << 10) - 1, 256 << 10, (256 << 10) + 1, 512 << 10, 900_000];
    let parcel = |round: usize, from: usize, to: usize| -> Vec<u8> {
        let size = sizes[(round + from * to) % sizes.len()];
        (0..size).map(|at| ((at + 3 * from + to) % 251) as u8).collect()
    };
    on_each_of_three(|peers| {
        for round in 0..sizes.len() {
            let sent = [0, 1, 2].map(|to| parcel(round, peers.shard.index, to));
            let received = peers.exchange(sent.to_vec());
            assert!(received == [0, 1, 2].map(|from| parcel(round, from, peers.shard.index)));
        }
    });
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
