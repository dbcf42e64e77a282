//! The view's guards, for XML that streams by as it is stored.
//!
//! What names and nesting decide is decided here. Any other condition is a question to the
//! database, which sends a verdict for each node that it can apply to, in document order.

use std::collections::{BTreeSet, HashMap, HashSet};
use std::sync::Arc;

use xveil_rewriter::Kind;
use xveil_rewriter::plan::node_tests::{ATTRIBUTE, ELEMENT, implies, kind_of};
use xveil_rewriter::plan::{ByKind, Guard, NameTest, NodeTest, View};
use xveil_xml::{Name, XML_NAMESPACE};

use super::rule::{Rule, StoredNode, is_plain_attribute};

/// No rule can name it.
const UNNAMED_NAMESPACE: &str = "\0";

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Visibility {
    Hidden,
    Restricted,
    Readable,
}

/// A condition for the database to evaluate on each node that passes `test`, which is of one kind.
#[derive(Clone, Debug)]
pub(crate) struct Question {
    pub test: NodeTest,
    pub condition: Guard,
    /// Whether it is asked of ancestors too.
    pub upward: bool,
}

#[derive(Debug, Default)]
pub(crate) struct ViewFilter {
    pub questions: Vec<Question>,
    /// Whether a rule looks above a selected element.
    pub reads_ancestors: bool,
    /// The names of the ancestors of all selected elements, where the plan tells them.
    pub fixed_ancestors: Option<Vec<Name>>,
    /// Local names whose rules are left out. A reply that has one of them must not be used.
    pub unmet_names: Option<Arc<HashSet<String>>>,
    /// Whether a selected element is readable by the plan, and its ancestors are not at hand.
    pub(super) trusts_top: bool,
    /// Whether indentation follows what it indents.
    pub(super) layout: bool,
    /// For each kind, whether a node is shown and whether it is readable.
    rules: Vec<(Kind, Rule, Rule)>,
    /// The indexes of the questions that need a local name, and under the empty one, of the others.
    questions_by_name: HashMap<String, Vec<usize>>,
    walks: usize,
    /// The kinds and namespaces that the rules name.
    namespaces: BTreeSet<(NodeTest, String)>,
    /// The questions that tell whether a node is in one of those.
    namespace_questions: Vec<(usize, String)>,
}

impl ViewFilter {
    /// `is_top_readable` if no selected element can be `RESTRICTED`.
    pub fn new(view: &View, is_top_readable: bool) -> Self {
        let mut filter = Self { layout: view.layout, ..Self::default() };
        let kinds = [Kind::Element, Kind::Text, Kind::Attribute, Kind::Comment, Kind::Instruction];
        let [shown, readable] = [&view.shown, &view.readable].map(ByKind::cases);
        let mut top_reads_parent = false;
        for (kind, ((test, shown), (_, readable))) in
            kinds.into_iter().zip(shown.into_iter().zip(readable))
        {
            let shown = filter.compile(shown, &test, false);
            let readable = filter.compile(readable, &test, false);
            // The parent of any node but the selected one comes with it.
            let reach = shown.reach().max(readable.reach());
            filter.reads_ancestors |= reach > 1;
            top_reads_parent |= kind == Kind::Element && reach == 1;
            filter.rules.push((kind, shown, readable));
        }
        filter.reads_ancestors |= top_reads_parent && !is_top_readable;
        filter.trusts_top = top_reads_parent && !filter.reads_ancestors;
        for question in &mut filter.questions {
            question.upward &= filter.reads_ancestors;
        }
        filter
    }

    /// For a database that can write a name with a prefix that stands for another namespace there.
    /// Judged by that text, a hidden node would miss its rule.
    pub fn asking_namespaces(mut self) -> Self {
        // An attribute can lose its prefix too. A rule that only hides by name is safe from that.
        let grants = |rule: &Rule| rule.turns_by_plain_attribute(true);
        if self.rules.iter().any(|(_, shown, readable)| grants(shown) || grants(readable))
            || self.questions.iter().any(|question| is_plain_attribute(&question.test))
        {
            self.namespaces.insert((ATTRIBUTE, String::new()));
        }
        for (test, namespace) in std::mem::take(&mut self.namespaces) {
            let (names, is_element) = (NameTest::InNamespace(namespace.clone()), test == ELEMENT);
            let named =
                if is_element { NodeTest::Element(names) } else { NodeTest::Attribute(names) };
            let upward = is_element && self.reads_ancestors;
            self.namespace_questions.push((self.questions.len(), namespace));
            self.questions.push(Question { test, condition: Guard::Is(named), upward });
        }
        self
    }

    fn note_namespace(&mut self, test: &NodeTest) {
        let (NodeTest::Element(names) | NodeTest::Attribute(names)) = test else { return };
        let namespace = match names {
            NameTest::Any => return,
            NameTest::InNamespace(namespace) => namespace,
            NameTest::Exactly(name) => &name.namespace,
        };
        if !namespace.is_empty() && namespace != XML_NAMESPACE {
            self.namespaces.insert((kind_of(test), namespace.clone()));
        }
    }

    /// Takes the node's verdict on each question that is asked of it. `next` gives that verdict.
    pub(super) fn take_verdicts<E>(
        &self,
        node: &mut StoredNode,
        mut next: impl FnMut(usize) -> Result<bool, E>,
    ) -> Result<(), E> {
        if self.questions.is_empty() {
            return Ok(());
        }
        for (at, namespace) in &self.namespace_questions {
            if !node.passes(&self.questions[*at].test) {
                continue;
            }
            if next(*at)? {
                namespace.clone_into(&mut node.namespace);
            } else if node.namespace == *namespace {
                UNNAMED_NAMESPACE.clone_into(&mut node.namespace);
            }
        }
        let named = self.questions_by_name.get(&node.local).filter(|_| !node.local.is_empty());
        for &at in named.into_iter().chain(self.questions_by_name.get("")).flatten() {
            if node.passes(&self.questions[at].test) && next(at)? {
                node.affirmed.push(at);
            }
        }
        Ok(())
    }

    /// Judges the last node of `path`, which follows its ancestors, by the rules alone.
    pub(super) fn judge(&self, path: &mut [StoredNode]) -> Visibility {
        let kind = path.last().map(|node| node.kind);
        match self.rules.iter().find(|(of, ..)| Some(*of) == kind) {
            Some((_, shown, _)) if !shown.holds(path) => Visibility::Hidden,
            Some((_, _, readable)) if !readable.holds(path) => Visibility::Restricted,
            _ => Visibility::Readable,
        }
    }

    fn compile(&mut self, guard: &Guard, known: &NodeTest, upward: bool) -> Rule {
        match guard {
            Guard::Always(value) => Rule::Always(*value),
            Guard::Is(test) => {
                self.note_namespace(test);
                implies(known, test).map_or(Rule::Is(test.clone()), Rule::Always)
            }
            Guard::Not(inner) => Rule::Not(self.compile(inner, known, upward).into()),
            Guard::All(parts) | Guard::Any(parts) => {
                let all = matches!(guard, Guard::All(_));
                // Where a part's own test fails, the others do not matter.
                let tests = parts.iter().filter_map(|part| part.passed_when(all));
                let narrower =
                    tests.fold(
                        known,
                        |known, test| {
                            if implies(known, test).is_none() { test } else { known }
                        },
                    );
                let mut rules = Vec::new();
                if narrower != known {
                    let test = Rule::Is(narrower.clone());
                    rules.push(if all { test } else { Rule::Not(test.into()) });
                }
                rules.extend(parts.iter().map(|part| self.compile(part, narrower, upward)));
                if all { Rule::All(rules) } else { Rule::Any(rules) }
            }
            Guard::ByName(switch) => {
                let mut cases: HashMap<_, Vec<_>> = HashMap::new();
                for (test, case) in &switch.cases {
                    self.note_namespace(test);
                    let local = test.exact_name().map(|name| name.local.clone());
                    let case = (test.clone(), self.compile(case, test, upward));
                    cases.entry(local.unwrap_or_default()).or_default().push(case);
                }
                Rule::ByName(cases, self.compile(&switch.otherwise, known, upward).into())
            }
            Guard::Parent(inner) => Rule::Parent(self.compile(inner, &NodeTest::Any, true).into()),
            Guard::Within(inner) => {
                Rule::Within(self.next_walk(), self.compile(inner, &NodeTest::Any, true).into())
            }
            Guard::InDocument(_) if *known != NodeTest::Document => {
                let walk = self.next_walk();
                Rule::Within(walk, self.compile(guard, &NodeTest::Document, true).into())
            }
            condition if *known == NodeTest::Any => {
                let kinds = [
                    NodeTest::Document,
                    ELEMENT,
                    ATTRIBUTE,
                    NodeTest::Text,
                    NodeTest::Comment,
                    NodeTest::Instruction(None),
                ];
                Rule::Any(kinds.iter().map(|kind| self.compile(condition, kind, upward)).collect())
            }
            condition => {
                let upward =
                    upward && matches!(kind_of(known), NodeTest::Document | NodeTest::Element(_));
                Rule::Asked(self.ask(Question {
                    test: known.clone(),
                    condition: condition.clone(),
                    upward,
                }))
            }
        }
    }

    fn next_walk(&mut self) -> usize {
        self.walks += 1;
        self.walks
    }

    fn ask(&mut self, question: Question) -> usize {
        let local = question.test.exact_name().map(|name| name.local.clone());
        let alike = self.questions_by_name.entry(local.unwrap_or_default()).or_default();
        for &at in alike.iter() {
            let other = &mut self.questions[at];
            if other.test == question.test && other.condition == question.condition {
                other.upward |= question.upward;
                return at;
            }
        }
        alike.push(self.questions.len());
        self.questions.push(question);
        self.questions.len() - 1
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_rule_meets_the_stored_namespace_and_not_the_written_one() {
        let secret = NodeTest::Element(NameTest::Exactly(Name::new("urn:h", "secret")));
        let all = |element| {
            let [attribute, text, comment, instruction] = [Guard::TRUE; 4];
            ByKind { element, attribute, text, comment, instruction }
        };
        let (shown, readable) = (all(Guard::Is(secret).negated()), all(Guard::TRUE));
        let view = View { shown, readable, root: Guard::TRUE, layout: false };
        let filter = ViewFilter::new(&view, true).asking_namespaces();
        let judge = |written, is_stored_in_h| {
            let mut node = StoredNode::new(Kind::Element, written, "secret");
            filter.take_verdicts(&mut node, |_| Ok::<_, ()>(is_stored_in_h)).unwrap();
            filter.judge(&mut [node])
        };
        assert_eq!(judge("urn:other", true), Visibility::Hidden);
        assert_eq!(judge("urn:h", false), Visibility::Readable);
    }
}
