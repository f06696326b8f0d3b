//! Which process owns which account.

use kithgraph::model::shard::Shard;

/// Checkpoints rest on it.
#[test]
fn an_accounts_owner_never_changes() {
    let owners = |count| -> String {
        (0..24)
            .map(|user| Shard { index: 0, count }.owner(&format!("u{user}")).to_string())
            .collect()
    };
    assert_eq!(
        [2, 3, 8].map(owners),
        ["110001000111011111101101", "001121101221011002112212", "553351303441011357667764"]
    );
}

#[test]
fn the_coordinator_has_half_a_share_and_numbers_leave_no_gap() {
    for count in 1..6 {
        let mut numbers = Vec::new();
        for share in (0..count).map(|index| Shard { index, count }) {
            let places = if share.is_coordinator() { 1_000 } else { 2_000 };
            let users = (0..1_000 * (2 * count - 1)).filter(|user| share.owns(&user.to_string()));
            assert!(users.count().abs_diff(places) < places / 10);
            for place in 0..places as u32 {
                let number = share.number(place);
                assert_eq!((share.owner_of(number), share.place(number)), (share.index, place));
                numbers.push(number as usize);
            }
        }
        numbers.sort_unstable();
        assert!(numbers.into_iter().eq(0..1_000 * (2 * count - 1)));
    }
}
