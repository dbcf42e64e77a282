//! From all that a query needs to the few selections that cover it.

use std::collections::BTreeMap;

use super::route::{Link, Need, RouteId};
use super::scope::Value;
use super::walk::Walk;
use super::xpath::Kinds;
use super::{Projection, Selection, Source, Wanted};
use crate::syntax::Axis;

/// Past this many for one source, its documents are fetched whole.
const MOST_SELECTIONS: usize = 24;
/// A field lies at most so many child or attribute steps below its record.
const FIELD_DEPTH: usize = 2;

type Needed = BTreeMap<RouteId, Wanted>;

impl Walk<'_> {
    pub fn finish(mut self) -> Projection {
        if self.leaves_lost {
            let routes = std::mem::take(&mut self.lost);
            self.need_documents(&Value { routes, ..Value::default() });
        }
        // Only its own document node tells a document from a collection.
        for (source, start) in &self.routes.sources {
            if !matches!(source, Source::Path(path) if !self.documents.contains(path)) {
                self.needs.push((*start, Wanted::Bare));
            }
        }
        let (mut needed, present) = self.closure();
        if !self.narrowing.fields {
            self.prefer_records(&mut needed);
        }
        if self.narrowing.records {
            let links = needed.keys().flat_map(|&route| self.routes.chain(route));
            let records = links.filter(|&it| self.routes[it].is_look_up && self.may_be_record(it));
            needed.extend(Vec::from_iter(records.map(|route| (route, Wanted::Whole))));
        }
        self.drop_covered(&mut needed);
        for &(_, start) in &self.routes.sources {
            let own = needed.keys().filter(|&&route| self.routes[route].start == start);
            if own.count() > MOST_SELECTIONS {
                needed.insert(start, Wanted::Whole);
            }
        }
        self.drop_covered(&mut needed);
        self.projection(&needed, &present)
    }

    /// The routes to select, and all whose nodes will be there.
    fn closure(&mut self) -> (Needed, Needed) {
        let (mut needed, mut seen) = (Needed::new(), Needed::new());
        while let Some((route, wanted)) = self.needs.pop() {
            if seen.get(&route) >= Some(&wanted) {
                continue;
            }
            seen.insert(route, wanted);
            let mut is_in_window = false;
            for link in self.routes.chain(route).map(|link| &self.routes[link]) {
                if !(is_in_window && link.link == Link::Filter) {
                    self.needs.extend(&link.reads);
                    is_in_window = link.link == Link::Window;
                }
            }
            if self.routes[route].kinds.meets(Kinds::LEAF) {
                let parents = self.parents_of_leaves(route);
                self.needs.push(parents);
            } else {
                needed.insert(route, wanted);
            }
        }
        (needed, seen)
    }

    /// Text, comments and instructions come with their parents, which keeps them apart.
    fn parents_of_leaves(&mut self, route: RouteId) -> Need {
        let own = &self.routes[route];
        let parents = match own.link {
            _ if own.kinds.meets(Kinds::DOCUMENT) => own.start,
            Link::Step(Axis::Child | Axis::Descendant | Axis::DescendantOrSelf) => own.before,
            _ => self.routes.step(route, Axis::Parent, "parent::node()", Kinds::PARENT),
        };
        (parents, Wanted::Whole)
    }

    /// One pass that gives whole records is quicker than a pass for each field.
    fn prefer_records(&self, needed: &mut Needed) {
        let mut fields = BTreeMap::<RouteId, usize>::new();
        for &route in needed.keys() {
            let mut depth = 0;
            for link in self.routes.chain(route).map(|link| &self.routes[link]) {
                match link.link {
                    Link::Step(Axis::Child | Axis::Attribute) if depth < FIELD_DEPTH => depth += 1,
                    Link::Filter | Link::Window if depth == 0 => continue,
                    _ => break,
                }
                *fields.entry(link.before).or_default() += 1;
            }
        }
        for (&route, wanted) in needed {
            let is_look_up = self.routes[route].is_look_up;
            let fewest = if is_look_up { 1 } else { 2 };
            if fields.get(&route) >= Some(&fewest) && self.may_be_record(route) {
                *wanted = Wanted::Whole;
            }
        }
    }

    /// A document and its root element are too large for that.
    fn may_be_record(&self, route: RouteId) -> bool {
        let links = self.routes.chain(route).map(|link| self.routes[link].link);
        let mut axes =
            links.filter_map(|link| if let Link::Step(axis) = link { Some(axis) } else { None });
        let (last, before) = (axes.next(), axes.next());
        self.routes[route].kinds == Kinds::ELEMENT
            && (last == Some(Axis::Descendant) || last == Some(Axis::Child) && before.is_some())
    }

    fn drop_covered(&self, needed: &mut Needed) {
        let all = needed.clone();
        let is_whole = |route| all.get(&route) == Some(&Wanted::Whole);
        needed.retain(|&route, _| {
            let links = self.routes.chain(route).map(|link| &self.routes[link]);
            let mut downward = links.take_while(|it| it.link != Link::Start && it.goes_down());
            let start = self.routes[route].start;
            route == start || !is_whole(start) && !downward.any(|link| is_whole(link.before))
        });
    }

    fn projection(self, needed: &Needed, present: &Needed) -> Projection {
        let mut selections: Vec<Selection> = Vec::new();
        let mut select = |route: RouteId, xpath: String, wanted| {
            let start = self.routes[route].start;
            let source = self.routes.sources.iter().find(|(_, own)| *own == start);
            let source = source.map_or(Source::Computed, |(source, _)| source.clone());
            let selection = Selection { source, xpath, wanted };
            selections.iter().position(|known| *known == selection).unwrap_or_else(|| {
                selections.push(selection);
                selections.len() - 1
            })
        };
        let mut indexes = BTreeMap::new();
        for (&route, &wanted) in needed {
            indexes.insert(route, select(route, self.routes[route].xpath.clone(), wanted));
        }
        let mut answers = Vec::new();
        for &(function, route) in &self.answers {
            let is_asked = !present.contains_key(&route);
            let xpath = format!("{function}({})", self.routes[route].xpath);
            answers.push(is_asked.then(|| select(route, xpath, Wanted::Value)));
            let doubts =
                self.routes.chain(route).filter_map(|link| self.routes[link].doubt.as_ref());
            for doubt in doubts.filter(|_| is_asked) {
                select(route, format!("boolean({doubt})"), Wanted::Doubt);
            }
        }
        // Any selection tells whether its source exists.
        for (source, _) in &self.routes.sources {
            if selections.iter().all(|selection| selection.source != *source) {
                let (source, xpath) = (source.clone(), "true()".into());
                selections.push(Selection { source, xpath, wanted: Wanted::Value });
            }
        }
        let selected = |routes: &Vec<RouteId>| {
            routes.iter().filter_map(|route| indexes.get(route).copied()).collect()
        };
        Projection {
            selections,
            namespaces: self.prefixes.into_bindings(),
            marks: self.marks.iter().map(selected).collect(),
            answers,
            documents: self.documents,
        }
    }
}
