//! The scores of flagged surges as the manual defines them, by names and brute force.

use std::collections::{BTreeMap, BTreeSet};

use itertools::Itertools;
use kithgraph::graph::Snapshot;

use super::DAY;

pub struct Rules {
    pub start: i64,
    pub new_for: i64,
    pub min_actors: usize,
}

/// Kind, target, and whether that is the author of the posts that were replied to.
type Target = (String, String, bool);

struct Deed {
    user: String,
    target: Target,
    second: i64,
    /// New, hollow, unconnected and stranger.
    signs: [bool; 4],
    is_listed: bool,
}

struct Person {
    created: i64,
    connected: i64,
    is_hollow: bool,
}

/// By kind and target.
pub fn flagged_scores(graph: &Snapshot, rules: &Rules) -> BTreeMap<String, f64> {
    let name = |account: u32| graph.accounts.get(account).to_string();
    // Account, kind, item, second, and whether that is the time of the action itself.
    let mut all: Vec<(String, String, String, i64, bool)> = Vec::new();
    for (user, link) in graph.follows.forward.iter() {
        all.push((name(user), "follow".into(), name(link.target), link.stamp.into(), true));
    }
    for (kind, links) in
        [("repost", &graph.reposts), ("quote", &graph.quotes), ("post", &graph.authors)]
    {
        for (user, link) in links.forward.iter() {
            let (post, time) = (graph.posts.get(link.target).to_string(), link.stamp);
            all.push((name(user), kind.into(), post, time.seconds(), !graph.loads.has(time)));
        }
    }
    for (user, action) in graph.actions.iter() {
        let (item, when) = (graph.items.get(action.item), action.when());
        all.push((
            name(user),
            item.kind().into(),
            item.name().into(),
            when.time.seconds(),
            !when.bulk,
        ));
    }
    let recent = all.iter().filter(|it| it.3 >= rules.start).collect_vec();
    let follows: BTreeSet<_> =
        all.iter().filter(|it| it.1 == "follow").map(|it| (&it.0, &it.2)).collect();
    let posts = recent.iter().filter(|it| it.1 == "post").into_group_map_by(|it| &it.2);
    let author = |post: &String| posts.get(post).and_then(|it| it.iter().map(|it| &it.0).min());
    let created = |account| graph.profiles.created(account).map_or(0, |time| time.seconds());
    let created: BTreeMap<_, _> =
        (0..graph.accounts.bound()).map(|it| (name(it), created(it))).collect();
    let person = |user: &String| {
        let followers =
            follows.iter().filter(|it| it.1 == user).map(|it| created[it.0] + rules.new_for);
        let own = recent.iter().filter(|it| it.0 == *user && it.1 != "follow" && it.1 != "block");
        let is_idle = own.clone().count() <= 2 && own.clone().all(|it| it.1 != "post");
        let connected = followers.min().map(|it| if it <= rules.start { 0 } else { it });
        let is_hollow = is_idle && connected.is_none();
        Person { created: created[user], connected: connected.unwrap_or(i64::MAX), is_hollow }
    };
    let active = recent.iter().map(|it| &it.0).chain(follows.iter().map(|it| it.0)).unique();
    let people: BTreeMap<_, _> = active.map(|user| (user, person(user))).collect();

    let mut firsts: BTreeMap<(&String, Target), i64> = BTreeMap::new();
    for (user, kind, item, second, _) in recent.iter().filter(|it| it.4) {
        let target = match (kind.as_str(), author(item)) {
            ("post" | "hashtag", _) => continue,
            ("reply", Some(author)) if author == user => continue,
            ("reply", Some(author)) => (kind.clone(), author.clone(), true),
            _ => (kind.replace("quote", "repost"), item.clone(), false),
        };
        let first = firsts.entry((user, target)).or_insert(*second);
        *first = (*first).min(*second);
    }
    let of_kind =
        firsts.iter().map(|((user, target), &at)| ((*user, &target.0), at)).into_group_map();
    let deeds = firsts.iter().map(|((user, target), &second)| {
        let (Person { created, connected, is_hollow }, alike) =
            (&people[user], &of_kind[&(*user, &target.0)]);
        let is_list = |&from: &i64| {
            let span = from..=from + 10;
            span.contains(&second) && alike.iter().filter(|it| span.contains(it)).count() >= 7
        };
        let knows = follows.contains(&(user, &target.1)) || follows.contains(&(&target.1, user));
        let (is_new, is_unconnected) = (second < created + rules.new_for, second < *connected);
        Deed {
            user: user.to_string(),
            target: target.clone(),
            second,
            signs: [is_new && is_unconnected, *is_hollow, is_unconnected, target.2 && !knows],
            is_listed: ["follow", "block"].contains(&&*target.0) && alike.iter().any(is_list),
        }
    });
    let deeds = deeds.collect_vec();
    let showing = |deeds: &[&Deed], sign: usize| {
        deeds.iter().filter(|it| it.signs[sign] && !it.is_listed).count()
    };

    let usual = |own: &[&Deed], sign: usize| {
        let (day, kind) = (own[0].second / DAY, &own[0].target.0);
        let made = people.values().filter(|it| it.created / DAY <= day).collect_vec();
        let has_sign = |it: &&&Person| match sign {
            0 => it.created / DAY >= day - rules.new_for / DAY,
            1 => it.is_hollow,
            _ => it.created.max(it.connected) / DAY >= day,
        };
        let others = made.iter().filter(has_sign).count().saturating_sub(showing(own, sign.min(2)));
        let rest = made.len().saturating_sub(own.len());
        let prior = if rest == 0 { 1.0 } else { (others as f64 / rest as f64).min(1.0) };
        let visits = deeds.iter().filter(|it| it.target.0 == *kind && it.second / DAY == day);
        let visitors = visits.clone().unique_by(|it| &it.user).count() - own.len();
        let shown = visits.filter(|it| it.signs[sign]).unique_by(|it| &it.user).count()
            - showing(own, sign);
        (shown.min(visitors) as f64 + 20.0 * prior) / (visitors as f64 + 20.0)
    };
    let is_pile_on = |author: &String, from: i64, until: i64, strangers: usize| {
        let actors = |kind: &str, post: &String, from: i64, until: i64| {
            let on = all
                .iter()
                .filter(|it| it.1 == kind && it.2 == *post && (from..=until).contains(&it.3));
            on.unique_by(|it| &it.0).count()
        };
        let ever = |kind, post| actors(kind, post, 0, i64::MAX);
        let own = recent.iter().filter(|it| it.1 == "post" && it.0 == *author).map(|it| &it.2);
        let contested = own.filter(|it| ever("reply", it) > ever("like", it) + ever("repost", it));
        2 * contested.map(|post| actors("reply", post, from, until)).sum::<usize>() >= strangers
    };

    let (mut scores, first_day) =
        (BTreeMap::new(), people.values().map(|it| it.created / DAY).min());
    for (target, mut own) in deeds.iter().into_group_map_by(|deed| &deed.target) {
        own.sort_by_key(|deed| deed.second);
        let between = |from: i64, end: i64| {
            own.iter().copied().filter(|it| (from..end).contains(&it.second)).collect_vec()
        };
        let blocks = [300, 900, 3_600, DAY / 6, DAY / 2, 2 * DAY].into_iter();
        for (block, from) in blocks
            .flat_map(|block| own.iter().map(move |it| (block, it.second / block * block)))
            .unique()
        {
            let (window, before) =
                (between(from, from + 2 * block), between(from - 4 * block, from));
            let (size, at) = (window.len(), |place: usize| window[place].second);
            let is_load = at(size / 4) == at(size - 1 - size / 4) && first_day >= Some(at(0) / DAY);
            for sign in (0..4).filter(|_| from - 4 * block >= rules.start && !is_load) {
                let count = showing(&window, sign);
                if count < rules.min_actors + 2 * showing(&before, sign)
                    || sign == 3 && !is_pile_on(&target.1, at(0), at(size - 1), count)
                {
                    continue;
                }
                let days = (at(0) / DAY..=at(size - 1) / DAY)
                    .map(|day| between(day * DAY, (day + 1) * DAY));
                let days = days.filter(|own| !own.is_empty()).collect_vec();
                let sum: f64 = days.iter().map(|own| own.len() as f64 * usual(own, sign)).sum();
                let usual = sum / days.iter().map(Vec::len).sum::<usize>() as f64;
                let (share, tolerated) =
                    (count as f64 / size as f64, (4.0 * usual / (1.0 + 3.0 * usual)).max(0.4));
                let likelihood = |p: f64| p.powf(share) * (1.0 - p).powf(1.0 - share);
                let actors = 200.0 * size as f64 / (200.0 + size as f64);
                let evidence = actors * (likelihood(share) / likelihood(tolerated)).ln();
                if share > tolerated && evidence >= 7.0 {
                    let best = scores.entry(format!("{} {}", target.0, target.1)).or_insert(0.0);
                    *best = f64::max(*best, (100.0 * evidence / (evidence + 7.0)).floor() / 100.0);
                }
            }
        }
    }
    scores
}
