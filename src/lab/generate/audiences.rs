//! Each account's followers so far, in 4 bytes a follow and 8 an account.

/// Follows become visible in about this many batches, so small graphs see each one at once.
const BATCHES: usize = 20_000;

pub struct Audiences {
    /// By account: the filled part of its share of `followers`.
    spans: Vec<(u32, u32)>,
    followers: Vec<u32>,
    /// Follower and target. Filing a batch lets its cache misses overlap.
    unfiled: Vec<(u32, u32)>,
}

impl Audiences {
    /// Empty audiences with room for one follower per mention in `targets`.
    pub fn with_room(users: u32, targets: impl Iterator<Item = u32>) -> Self {
        let mut spans = vec![(0, 0); users as usize];
        targets.for_each(|target| spans[target as usize].1 += 1);
        let mut total = 0;
        for span in &mut spans {
            let room = span.1;
            *span = (total, total);
            total += room;
        }
        Self { spans, followers: vec![0; total as usize], unfiled: Vec::new() }
    }

    pub fn add(&mut self, follower: u32, target: u32) {
        self.unfiled.push((follower, target));
        if self.unfiled.len() > self.followers.len() / BATCHES {
            self.settle();
        }
    }

    /// Makes every follow added so far visible.
    pub fn settle(&mut self) {
        // Two passes, so that no write waits for the read that gives its address.
        for (_, target) in &mut self.unfiled {
            let end = &mut self.spans[*target as usize].1;
            *target = *end;
            *end += 1;
        }
        for (follower, place) in self.unfiled.drain(..) {
            self.followers[place as usize] = follower;
        }
    }

    pub fn of(&self, user: u32) -> &[u32] {
        let (start, end) = self.spans[user as usize];
        &self.followers[start as usize..end as usize]
    }
}
