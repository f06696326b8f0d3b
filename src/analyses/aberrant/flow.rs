//! The flow on the links that have any. It runs from targets to followers, and is kept with the
//! follower. Most accounts draw on one link or none, which takes 16 bytes an account.

use super::adjacency::Adjacency;
use super::graph::Scale;
use super::link::{Side, Vertex};

/// What moves through the links.
#[derive(Clone, Copy, PartialEq)]
pub enum Imbalance {
    Excess,
    Deficit,
}

impl Imbalance {
    /// How much of it a vertex with this excess has.
    pub fn of(self, excess: i64) -> i64 {
        if self == Imbalance::Excess { excess } else { -excess }
    }

    pub fn opposite(self) -> Imbalance {
        if self == Imbalance::Excess { Imbalance::Deficit } else { Imbalance::Excess }
    }

    /// Where it goes by adding flow. To the other side it goes by taking flow back.
    pub fn side(self) -> Side {
        if self == Imbalance::Excess { Side::Followers } else { Side::Targets }
    }
}

/// One of the ways out of a vertex, in the order in which they are tried: first those that add
/// flow, and then those that take it back.
#[derive(Clone, Copy, Default)]
pub struct Way(pub u32);

impl Way {
    const TAKES_BACK: u32 = 1 << 31;

    pub fn to(self) -> Vertex {
        self.0 & !Way::TAKES_BACK
    }

    pub fn takes_back(self) -> bool {
        self.0 & Way::TAKES_BACK != 0
    }

    pub fn back_to(other: Vertex) -> Way {
        Way(other | Way::TAKES_BACK)
    }
}

#[derive(Clone, Copy)]
#[repr(C, packed(4))]
struct Inflow {
    target: Vertex,
    units: i64,
}

#[derive(Clone, Default)]
enum Inflows {
    #[default]
    None,
    One(Inflow),
    /// In the order of their targets.
    #[expect(clippy::box_collection, reason = "a bare Vec would add half to every account's size")]
    Many(Box<Vec<Inflow>>),
}

impl Inflows {
    #[inline]
    fn all(&self) -> &[Inflow] {
        match self {
            Inflows::None => &[],
            Inflows::One(one) => std::slice::from_ref(one),
            Inflows::Many(many) => many,
        }
    }

    fn retain(&mut self, keeps: impl Fn(&Inflow) -> bool) {
        if let Inflows::Many(many) = self {
            many.retain(&keeps);
        }
        match *self.all() {
            [one] if keeps(&one) => *self = Inflows::One(one),
            [] | [_] => *self = Inflows::None,
            _ => {}
        }
    }

    fn add(&mut self, target: Vertex, units: i64) {
        let (place, new) = (self.place(target), Inflow { target, units });
        match (&mut *self, place) {
            (Inflows::None, _) => *self = Inflows::One(new),
            (Inflows::One(one), Ok(_)) if { one.units } == -units => *self = Inflows::None,
            (Inflows::One(one), Ok(_)) => one.units += units,
            (Inflows::One(one), Err(at)) => {
                let both = if at == 0 { vec![new, *one] } else { vec![*one, new] };
                *self = Inflows::Many(Box::new(both));
            }
            (Inflows::Many(many), Ok(at)) if { many[at].units } == -units => _ = many.remove(at),
            (Inflows::Many(many), Ok(at)) => many[at].units += units,
            (Inflows::Many(many), Err(at)) => many.insert(at, new),
        }
    }

    #[inline]
    fn place(&self, target: Vertex) -> Result<usize, usize> {
        self.all().binary_search_by_key(&target, |it| it.target)
    }
}

pub struct Flow {
    by_follower: Vec<Inflows>,
    scale: Scale,
}

impl Flow {
    pub fn new(bound: usize, scale: Scale) -> Flow {
        assert!(bound <= Way::TAKES_BACK as usize, "the limit is 2 billion accounts");
        Flow { by_follower: vec![Inflows::None; bound], scale }
    }

    #[inline]
    fn on(&self, (follower, target): (Vertex, Vertex)) -> i64 {
        let inflows = &self.by_follower[follower as usize];
        inflows.place(target).map_or(0, |at| inflows.all()[at].units)
    }

    #[inline]
    fn capacity(&self, links: &Adjacency, (follower, target): (Vertex, Vertex)) -> i64 {
        self.scale.units(links.known_weight(follower, target))
    }

    /// The target that a vertex draws the most from, among those that could give more.
    pub fn main_source(&self, links: &Adjacency, vertex: Vertex) -> Option<Vertex> {
        let inflows = self.by_follower[vertex as usize].all().iter();
        let open = inflows.filter(|it| self.capacity(links, (vertex, it.target)) > { it.units });
        open.max_by_key(|it| it.units).map(|it| it.target)
    }

    /// Forgets the flow to a vertex from the targets that have been cut off from it.
    pub fn keep_sources(&mut self, vertex: Vertex, keeps: impl Fn(Vertex) -> bool) {
        self.by_follower[vertex as usize].retain(|it| keeps(it.target));
    }

    /// Moves up to `most` of an imbalance out of a vertex, and returns how much fitted.
    pub fn push(
        &mut self,
        links: &Adjacency,
        (vertex, kind): (Vertex, Imbalance),
        way: Way,
        most: i64,
    ) -> i64 {
        let side = if way.takes_back() { kind.side().opposite() } else { kind.side() };
        let link = side.link(vertex, way.to());
        let change = match way.takes_back() {
            true => -most.min(self.on(link)),
            false => most.min(self.capacity(links, link) - self.on(link)),
        };
        if change != 0 {
            self.by_follower[link.0 as usize].add(link.1, change);
        }
        change.abs()
    }

    /// The first way, from `from` on, by which an imbalance can leave for a neighbour that is
    /// `wanted` and that `is_it`. The two are apart because `wanted` is the cheaper test.
    #[inline]
    pub fn find(
        &self,
        links: &Adjacency,
        (vertex, kind): (Vertex, Imbalance),
        from: Way,
        wanted: impl Fn(Vertex) -> bool,
        mut is_it: impl FnMut(Vertex) -> bool,
    ) -> Option<Way> {
        let has_room = |other| {
            let link = kind.side().link(vertex, other);
            let flow = self.on(link);
            flow == 0 || flow < self.capacity(links, link)
        };
        if !from.takes_back() {
            let found = links.find(
                vertex,
                kind.side(),
                from.to(),
                #[inline(always)]
                |other| wanted(other) && has_room(other) && is_it(other),
            );
            if let Some(other) = found {
                return Some(Way(other));
            }
        }
        let from = if from.takes_back() { from.to() } else { 0 };
        let other = match kind {
            Imbalance::Excess => {
                let inflows = &self.by_follower[vertex as usize];
                let (Ok(first) | Err(first)) = inflows.place(from);
                let mut sources = inflows.all()[first..].iter().map(|it| it.target);
                sources.find(|&other| wanted(other) && is_it(other))
            }
            Imbalance::Deficit => links.find(
                vertex,
                Side::Followers,
                from,
                #[inline(always)]
                |other| wanted(other) && self.on((other, vertex)) > 0 && is_it(other),
            ),
        };
        other.map(Way::back_to)
    }
}
