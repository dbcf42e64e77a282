//! Routes: the XPath 1.0 paths by which an expression's nodes can be reached.

use rustc_hash::FxHashMap;

use super::xpath::{ANY_DEPTH, Kinds};
use super::{Source, Wanted};
use crate::syntax::Axis;

pub(super) type RouteId = usize;
pub(super) type Need = (RouteId, Wanted);

/// How a route goes on from the one before it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Link {
    /// The documents of a source.
    Start,
    Step(Axis),
    /// A pushed condition.
    Filter,
    /// Pushed positions.
    Window,
}

#[derive(Debug)]
pub(super) struct Route {
    pub xpath: String,
    pub link: Link,
    /// A start is its own.
    pub before: RouteId,
    pub start: RouteId,
    pub length: usize,
    pub kinds: Kinds,
    /// What the query reads to follow this link. It is needed if this route or a longer one is.
    pub reads: Vec<Need>,
    /// For a filter: the XPath of the nodes on which its condition might fail.
    pub doubt: Option<String>,
    /// For a filter: it asks for a value, so that few nodes are likely to pass.
    pub is_look_up: bool,
}

impl Route {
    /// Whether its nodes lie in the subtrees of those before it.
    pub fn goes_down(&self) -> bool {
        !matches!(self.link, Link::Step(axis) if !goes_down(axis))
    }
}

pub(super) fn goes_down(axis: Axis) -> bool {
    use Axis::*;
    matches!(axis, Child | Descendant | DescendantOrSelf | Attribute | Itself)
}

/// Each route once.
#[derive(Debug, Default)]
pub(super) struct Routes {
    all: Vec<Route>,
    known: FxHashMap<(RouteId, String), RouteId>,
    pub sources: Vec<(Source, RouteId)>,
}

impl Routes {
    pub fn count(&self) -> usize {
        self.all.len()
    }

    pub fn start(&mut self, source: Source) -> RouteId {
        if let Some((_, start)) = self.sources.iter().find(|(known, _)| *known == source) {
            return *start;
        }
        let start = self.all.len();
        self.sources.push((source, start));
        self.add(start, Link::Start, "/".into(), Kinds::DOCUMENT)
    }

    pub fn step(&mut self, from: RouteId, axis: Axis, step: &str, kinds: Kinds) -> RouteId {
        let path = self[from].xpath.as_str();
        let xpath = match path.strip_suffix(ANY_DEPTH) {
            _ if path == "/" => format!("/{step}"),
            Some(above) if !above.ends_with("//") => format!("{above}/{step}"),
            _ => format!("{path}/{step}"),
        };
        self.extend(from, Link::Step(axis), xpath, kinds)
    }

    /// The predicates apply to the last step or, for a window, to the nodes of each context.
    pub fn predicates(&mut self, from: RouteId, link: Link, predicates: &str) -> RouteId {
        self.extend(from, link, self.with(from, predicates), self[from].kinds)
    }

    /// The predicate counts positions among all the nodes.
    pub fn window_of_all(&mut self, from: RouteId, predicate: &str) -> RouteId {
        let xpath = format!("({}){predicate}", self[from].xpath);
        self.extend(from, Link::Window, xpath, self[from].kinds)
    }

    pub fn documents_of(&mut self, from: RouteId) -> RouteId {
        if self[from].kinds == Kinds::DOCUMENT {
            return from;
        }
        self.step(from, Axis::AncestorOrSelf, "ancestor-or-self::node()[last()]", Kinds::DOCUMENT)
    }

    pub fn with(&self, route: RouteId, predicates: &str) -> String {
        match self[route].link {
            Link::Start => format!("/self::node(){predicates}"),
            _ => format!("{}{predicates}", self[route].xpath),
        }
    }

    /// The route, and then each shorter one.
    pub fn chain(&self, route: RouteId) -> impl Iterator<Item = RouteId> {
        let before = |&id: &RouteId| (self[id].link != Link::Start).then(|| self[id].before);
        std::iter::successors(Some(route), before)
    }

    fn extend(&mut self, from: RouteId, link: Link, xpath: String, kinds: Kinds) -> RouteId {
        let key = (from, xpath);
        if let Some(&known) = self.known.get(&key) {
            return known;
        }
        let id = self.add(from, link, key.1.clone(), kinds);
        self.known.insert(key, id);
        id
    }

    fn add(&mut self, before: RouteId, link: Link, xpath: String, kinds: Kinds) -> RouteId {
        let id = self.all.len();
        let (start, length) = self.all.get(before).map_or((id, 0), |it| (it.start, it.length + 1));
        let (reads, doubt, is_look_up) = (Vec::new(), None, false);
        self.all.push(Route {
            xpath,
            link,
            before,
            start,
            length,
            kinds,
            reads,
            doubt,
            is_look_up,
        });
        id
    }
}

impl std::ops::Index<RouteId> for Routes {
    type Output = Route;

    fn index(&self, id: RouteId) -> &Route {
        &self.all[id]
    }
}

impl std::ops::IndexMut<RouteId> for Routes {
    fn index_mut(&mut self, id: RouteId) -> &mut Route {
        &mut self.all[id]
    }
}
