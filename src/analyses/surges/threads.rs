//! An author's posts with their replies, which tell a pile-on from a popular post.

use compact_str::CompactString;
use itertools::Itertools;
use serde::{Deserialize, Serialize};

use super::survey::survey;
use super::target::{NamedTarget, TargetName};
use super::view::View;
use crate::graph::kinds::{LIKE, REPLY};

#[derive(Default, Serialize, Deserialize)]
pub struct Thread {
    pub post: CompactString,
    /// How many accounts replied, and how many liked or reposted it.
    repliers: usize,
    approvers: usize,
    /// These two only if the details were asked for. The seconds of each replier's replies.
    replies: Vec<Vec<u32>>,
    pub author: Option<CompactString>,
}

impl Thread {
    /// Collective. For each target that is an author, those of its posts that have replies.
    pub fn of_each(targets: &[&NamedTarget], has_details: bool, view: &View) -> Vec<Vec<Thread>> {
        let posts = |target: &&NamedTarget| {
            let author = match &target.name {
                TargetName::Answered(author) => view.graph.account(author),
                _ => None,
            };
            let posts = author.into_iter().flat_map(|author| view.posts_by(author));
            posts.map(|post| view.graph.snapshot.posts.get(post)).collect_vec()
        };
        let posts = targets.iter().map(posts).collect_vec();
        let questions = posts.iter().flatten().map(|&post| post.clone()).collect();
        let own = |post: &CompactString| Thread::own(post, has_details, view);
        let mut threads = survey(view.peers, questions, own, Thread::add).into_iter();
        let answered = |posts: Vec<&CompactString>| {
            let all = posts.into_iter().zip(threads.by_ref()).filter(|it| it.1.repliers > 0);
            all.map(|(post, thread)| Thread { post: post.clone(), ..thread }).collect()
        };
        posts.into_iter().map(answered).collect()
    }

    pub fn is_contested(&self) -> bool {
        self.repliers > self.approvers
    }

    /// How many accounts replied from one second to another.
    pub fn repliers(&self, from: u32, until: u32) -> usize {
        self.replies.iter().filter(|all| all.iter().any(|it| (from..=until).contains(it))).count()
    }

    /// What this process's accounts did.
    fn own(post: &str, has_details: bool, view: &View) -> Thread {
        let (graph, actions) = (view.graph, &view.graph.snapshot.actions);
        let [answered, liked] = [REPLY, LIKE].map(|kind| graph.item(kind, post));
        let [repliers, likers] =
            [answered, liked].map(|it| it.map_or(0, |it| actions.actors(it).len()));
        let reposters = graph.post(post).map_or(0, |it| graph.snapshot.reposts.sources(it).len());
        let mut thread = Thread { repliers, approvers: likers + reposters, ..Thread::default() };
        if has_details {
            thread.author = view.claimants(post).into_iter().map(|it| view.user(it)).min().cloned();
            thread.replies.extend(answered.into_iter().flat_map(|item| {
                let seconds =
                    move |it| actions.between(it, item).map(|it| it.time().seconds() as u32);
                actions.actors(item).iter().map(move |account| seconds(account).collect())
            }));
        }
        thread
    }

    fn add(&mut self, other: Thread) {
        self.repliers += other.repliers;
        self.approvers += other.approvers;
        self.replies.extend(other.replies);
        self.author = self.author.take().into_iter().chain(other.author).min();
    }
}

pub fn contested(threads: &[Thread]) -> Box<[CompactString]> {
    threads.iter().filter(|it| it.is_contested()).map(|it| it.post.clone()).collect()
}
