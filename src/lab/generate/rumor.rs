//! The demo's rumor. It goes round a neighbourhood, from which a few news accounts would carry it to
//! everyone else. So a few holds do help.

use std::ops::Range;

use rand::RngExt;
use rand::seq::{IteratorRandom, SliceRandom};

use super::draw::{DAY, HOUR, MINUTE, Random};
use super::event::{Action, Event};
use super::text::Theme;

/// Well above the numbers of the story's other accounts.
const AUTHOR: u32 = 9_000;
const NEIGHBOURS: Range<u32> = AUTHOR + 1..AUTHOR + 121;
const NEWS: Range<u32> = NEIGHBOURS.end..NEIGHBOURS.end + 4;
pub const ACCOUNTS: Range<u32> = AUTHOR..NEWS.end;
const READERS: usize = 400;
const FIRST_REPOSTERS: usize = 30;

#[derive(Default)]
pub struct Rumor {
    post: u32,
    /// The neighbours who have not reposted it yet.
    left: Vec<u32>,
}

impl Rumor {
    /// Adds to a `history` that ends at `end`. The news accounts' readers are among the `real`.
    pub fn plant(
        (post, topic): (u32, Theme),
        real: Range<u32>,
        end: i64,
        history: &mut Vec<Event>,
        random: &mut Random,
    ) -> Rumor {
        let mut follows: Vec<_> = NEIGHBOURS.chain(NEWS).map(|user| (user, AUTHOR)).collect();
        follows.extend(NEIGHBOURS.skip(1).flat_map(|user| [(user, user - 1), (user - 1, user)]));
        for news in NEWS {
            follows.extend(real.clone().sample(random, READERS).into_iter().map(|it| (it, news)));
        }
        for (user, target) in follows {
            history
                .push(Action::Follow { user, target }.at(end - random.random_range(HOUR..7 * DAY)));
        }
        let (posted, flagged) = (end - 20 * MINUTE, end - 10);
        let mut rumor = Rumor { post, left: NEIGHBOURS.collect() };
        rumor.left.shuffle(random);
        history.push(Action::Post { user: AUTHOR, post, topic }.at(posted));
        for _ in 0..FIRST_REPOSTERS {
            history
                .extend(rumor.repost().map(|it| it.at(random.random_range(posted + 1..flagged))));
        }
        history.push(Action::Rumor { post }.at(flagged));
        rumor
    }

    pub fn repost(&mut self) -> Option<Action> {
        self.left.pop().map(|user| Action::Repost { user, post: self.post })
    }
}
