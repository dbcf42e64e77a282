//! The elements to which an update plan keeps, if it does.
//!
//! Each path leads down to *records*, and from there reads only what is in them and in the start
//! tags above. All changes are in or beside a record, or at the end of an element. None of them
//! can make a record of an element that was none, so an [excerpt](super::locality) will do.

use xveil_xml::Name;

use super::locality::{Excerpt, Reached};
use super::node_tests::may_be;
use super::reach::{Reach, Use};
use super::{Axis, NameTest, NodeTest, Nodes, Predicate, Step, UpdatePlan};

pub struct Records<'a> {
    plan: &'a UpdatePlan,
    /// Needed with all that is below them.
    pub whole: Vec<Nodes>,
    /// Of these the start tag is enough.
    pub bare: Vec<Nodes>,
    /// The tests of the records that are told by their content, each with its depth if it has one.
    told_by_content: Vec<(NodeTest, Option<usize>)>,
}

impl Records<'_> {
    /// `partial` has the depths and stored names of the partial elements. A root element's is 1.
    pub fn is_decided_in_excerpt(&self, partial: &[(usize, Name)]) -> bool {
        let may_pass_for_a_record = |(depth, name): &(usize, Name)| {
            let known = NodeTest::Element(NameTest::Exactly(name.clone()));
            let mut tests = self.told_by_content.iter();
            tests.any(|(test, at)| may_be(&known, test) && at.is_none_or(|at| at == *depth))
        };
        let names = partial.iter().map(|(_, name)| name.clone());
        !partial.iter().any(may_pass_for_a_record)
            && self.plan.privileges.are_decided_in_excerpt(self.plan.setting.view(), names)
    }
}

impl<'a> Reach<'a> {
    pub fn records(&self) -> Option<Records<'a>> {
        let (whole, bare, told_by_content) = Default::default();
        let records = Records { plan: self.plan, whole, bare, told_by_content };
        let mut search = Search { reach: self, excerpt: Excerpt::default(), records };
        for &(nodes, usage) in &self.reads {
            let reached = search.nodes(nodes, usage).filter(|&it| suffices(it, usage))?;
            if let Use::Variable(slot) = usage {
                search.excerpt.slots.insert(slot, reached);
            }
        }
        Some(search.records)
    }
}

fn suffices(reached: Reached, usage: Use) -> bool {
    match usage {
        Use::Nodes | Use::Variable(_) => true,
        Use::Content => reached.has_content(),
        // A change to a start tag above could bring other records into a path, or into the view.
        Use::Targets => reached == Reached::Complete,
    }
}

struct Search<'r, 'a> {
    reach: &'r Reach<'a>,
    excerpt: Excerpt<'a>,
    records: Records<'a>,
}

impl Search<'_, '_> {
    fn nodes(&mut self, nodes: &Nodes, usage: Use) -> Option<Reached> {
        match nodes {
            Nodes::Empty => Some(Reached::Complete),
            Nodes::Variable(slot) => self.excerpt.slots.get(slot).copied(),
            Nodes::Path(start, steps) if **start == Nodes::Documents => self.path(steps, usage),
            Nodes::Path(start, steps) => {
                let start = self.nodes(start, Use::Content)?;
                self.excerpt.steps(steps, start)
            }
            Nodes::Filter(inner, predicates) => {
                let reached = self.nodes(inner, Use::Content)?;
                self.excerpt.predicates(predicates, reached)
            }
            Nodes::Union(parts) => parts
                .iter()
                .try_fold(Reached::Complete, |all, part| Some(all.max(self.nodes(part, usage)?))),
            _ => None,
        }
    }

    /// The records are those of the first step with a predicate, else of the last on the way down.
    fn path(&mut self, steps: &[Step], usage: Use) -> Option<Reached> {
        let goes_down =
            |it: &&Step| matches!(it.axis, Axis::Child | Axis::Descendant | Axis::DescendantOrSelf);
        let down = steps.iter().take_while(goes_down).count();
        let plain = steps.iter().take_while(|step| step.predicates.is_empty()).count();
        let at = steps[..down.min(plain + 1)].iter().rposition(Step::is_element)?;
        let (above, step, below) = (&steps[..at], &steps[at], &steps[at + 1..]);
        let widened = self.reach.widened(step, |it| matches!(it, Predicate::Test(_)));
        if widened.predicates.is_empty() && !step.predicates.is_empty() {
            return None;
        }
        if self.excerpt.predicates(&widened.predicates, Reached::MaybePartial).is_none() {
            let has_depth = steps[..=at].iter().all(|step| step.axis == Axis::Child);
            self.records.told_by_content.push((step.test.clone(), has_depth.then_some(at + 1)));
        }
        self.excerpt.predicates(&step.predicates, Reached::Complete)?;
        let may_be_bare = step.predicates.is_empty() && !matches!(usage, Use::Variable(_));
        let if_bare = self.excerpt.steps(below, Reached::MaybePartial);
        let (paths, reached) = match if_bare.filter(|&it| may_be_bare && suffices(it, usage)) {
            Some(reached) => (&mut self.records.bare, reached),
            None => (&mut self.records.whole, self.excerpt.steps(below, Reached::Complete)?),
        };
        let path = Nodes::Path(Nodes::Documents.into(), [above, &[widened]].concat());
        if !paths.contains(&path) {
            paths.push(path);
        }
        Some(reached)
    }
}
