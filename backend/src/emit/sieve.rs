//! The view's guards, for XML that streams by as it is stored.
//!
//! What names and nesting decide is decided here. For any other condition the backend sends
//! marks: one digit for each node that the condition can apply to, in document order.

use std::collections::{BTreeSet, HashMap};

use xveil_xml::XML_NAMESPACE;

use super::names::{ATTRIBUTE, ELEMENT, implies, kind_of};
use xveil_rewriter::Kind;
use xveil_rewriter::plan::{ByKind, Guard, NameTest, NodeTest, View};

/// No rule can name it.
const UNNAMED_NAMESPACE: &str = "\0";

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Visibility {
    Hidden,
    Restricted,
    Readable,
}

/// A stored node.
#[derive(Clone, Debug)]
pub struct Seen {
    kind: Kind,
    namespace: String,
    local: String,
    /// The marks that it has.
    marks: Vec<usize>,
    /// The results of [`Rule::Within`] so far.
    within: Vec<(usize, bool)>,
}

/// A condition for the backend to evaluate on each node that passes `test`, which is of one kind.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Mark {
    pub test: NodeTest,
    pub condition: Guard,
    /// Whether it is asked of ancestors too.
    pub upward: bool,
}

#[derive(Debug)]
enum Rule {
    Always(bool),
    Is(NodeTest),
    Not(Box<Rule>),
    All(Vec<Rule>),
    Any(Vec<Rule>),
    /// By local name.
    ByName(HashMap<String, Vec<(NodeTest, Rule)>>, Box<Rule>),
    Parent(Box<Rule>),
    Within(usize, Box<Rule>),
    Marked(usize),
}

#[derive(Debug, Default)]
pub struct Sieve {
    /// For each kind, whether a node is shown and whether it is readable.
    rules: Vec<(Kind, Rule, Rule)>,
    layout: bool,
    pub(crate) marks: Vec<Mark>,
    /// The indexes of the marks that need a local name, and under the empty one, of the others.
    marks_by_name: HashMap<String, Vec<usize>>,
    pub(crate) reads_ancestors: bool,
    walks: usize,
    /// The kinds and namespaces that the rules name.
    namespaces: BTreeSet<(NodeTest, String)>,
    /// The marks that tell whether a node is in one of those.
    namespace_marks: Vec<(usize, String)>,
}

impl Sieve {
    pub(crate) fn new(view: &View) -> Self {
        let mut sieve = Self { layout: view.layout, ..Self::default() };
        let kinds = [Kind::Element, Kind::Text, Kind::Attribute, Kind::Comment, Kind::Instruction];
        let [shown, readable] = [&view.shown, &view.readable].map(ByKind::cases);
        for (kind, ((test, shown), (_, readable))) in
            kinds.into_iter().zip(shown.into_iter().zip(readable))
        {
            let shown = sieve.compile(shown, &test, false);
            let readable = sieve.compile(readable, &test, false);
            // The parent of any node but an element is in the item that holds it.
            let inside = usize::from(kind != Kind::Element);
            sieve.reads_ancestors |= shown.reach().max(readable.reach()) > inside;
            sieve.rules.push((kind, shown, readable));
        }
        for mark in &mut sieve.marks {
            mark.upward &= sieve.reads_ancestors;
        }
        sieve
    }

    /// For a backend that can write a name with a prefix that stands for another namespace there.
    /// Judged by that text, a hidden node would miss its rule.
    pub(crate) fn marking_namespaces(mut self) -> Self {
        // An attribute can lose its prefix too. A rule that only hides by name is safe from that.
        let grants = |rule: &Rule| rule.turns_by_plain_attribute(true);
        if self.rules.iter().any(|(_, shown, readable)| grants(shown) || grants(readable))
            || self.marks.iter().any(|mark| is_plain_attribute(&mark.test))
        {
            self.namespaces.insert((ATTRIBUTE, String::new()));
        }
        for (test, namespace) in std::mem::take(&mut self.namespaces) {
            let (names, is_element) = (NameTest::InNamespace(namespace.clone()), test == ELEMENT);
            let named =
                if is_element { NodeTest::Element(names) } else { NodeTest::Attribute(names) };
            let upward = is_element && self.reads_ancestors;
            self.namespace_marks.push((self.marks.len(), namespace));
            self.marks.push(Mark { test, condition: Guard::Is(named), upward });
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

    /// Whether indentation follows what it indents.
    pub fn has_layout(&self) -> bool {
        self.layout
    }

    pub(crate) fn relabels(&self) -> bool {
        let masks = |readable: &Rule| !matches!(readable, Rule::Always(true));
        self.rules.iter().any(|(kind, _, readable)| *kind == Kind::Element && masks(readable))
    }

    /// For each series of marks, whether it has digits for an item's ancestors too.
    pub fn series(&self) -> impl ExactSizeIterator<Item = bool> {
        self.marks.iter().map(|mark| mark.upward)
    }

    /// Takes the node's digit from each series that has one for it. `next` gives that digit.
    pub fn mark<E>(
        &self,
        node: &mut Seen,
        mut next: impl FnMut(usize) -> Result<bool, E>,
    ) -> Result<(), E> {
        if self.marks.is_empty() {
            return Ok(());
        }
        for (at, namespace) in &self.namespace_marks {
            if !node.passes(&self.marks[*at].test) {
                continue;
            }
            if next(*at)? {
                namespace.clone_into(&mut node.namespace);
            } else if node.namespace == *namespace {
                UNNAMED_NAMESPACE.clone_into(&mut node.namespace);
            }
        }
        let named = self.marks_by_name.get(&node.local).filter(|_| !node.local.is_empty());
        for &at in named.into_iter().chain(self.marks_by_name.get("")).flatten() {
            if node.passes(&self.marks[at].test) && next(at)? {
                node.marks.push(at);
            }
        }
        Ok(())
    }

    /// Judges the last node of `lineage`, which follows its ancestors, by the rules alone.
    pub fn judge(&self, lineage: &mut [Seen]) -> Visibility {
        let kind = lineage.last().map(|node| node.kind);
        match self.rules.iter().find(|(of, ..)| Some(*of) == kind) {
            Some((_, shown, _)) if !shown.holds(lineage) => Visibility::Hidden,
            Some((_, _, readable)) if !readable.holds(lineage) => Visibility::Restricted,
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
                Rule::Marked(self.series_of(Mark {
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

    fn series_of(&mut self, mark: Mark) -> usize {
        let local = mark.test.exact_name().map(|name| name.local.clone());
        let alike = self.marks_by_name.entry(local.unwrap_or_default()).or_default();
        for &at in alike.iter() {
            let other = &mut self.marks[at];
            if other.test == mark.test && other.condition == mark.condition {
                other.upward |= mark.upward;
                return at;
            }
        }
        alike.push(self.marks.len());
        self.marks.push(mark);
        self.marks.len() - 1
    }
}

fn is_plain_attribute(test: &NodeTest) -> bool {
    matches!(test, NodeTest::Attribute(NameTest::Exactly(name)) if name.namespace.is_empty())
}

impl Rule {
    /// How many ancestors it can read.
    fn reach(&self) -> usize {
        match self {
            Self::Always(_) | Self::Is(_) | Self::Marked(_) => 0,
            Self::Not(inner) => inner.reach(),
            Self::All(parts) | Self::Any(parts) => parts.iter().map(Self::reach).max().unwrap_or(0),
            Self::ByName(cases, otherwise) => cases
                .values()
                .flatten()
                .map(|(_, case)| case.reach())
                .fold(otherwise.reach(), usize::max),
            Self::Parent(inner) => inner.reach().saturating_add(1),
            Self::Within(..) => usize::MAX,
        }
    }

    /// Whether taking an attribute for one in no namespace can turn the result to `value`.
    fn turns_by_plain_attribute(&self, value: bool) -> bool {
        match self {
            Self::Always(_) | Self::Marked(_) | Self::Parent(_) => false,
            Self::Is(test) => value && is_plain_attribute(test),
            Self::Not(inner) => inner.turns_by_plain_attribute(!value),
            Self::Within(_, inner) => inner.turns_by_plain_attribute(value),
            Self::All(parts) | Self::Any(parts) => {
                parts.iter().any(|part| part.turns_by_plain_attribute(value))
            }
            Self::ByName(cases, otherwise) => {
                let turns = |(test, case): &(NodeTest, Self)| {
                    is_plain_attribute(test) && !matches!(case, Self::Always(own) if *own != value)
                };
                cases.values().flatten().any(turns) || otherwise.turns_by_plain_attribute(value)
            }
        }
    }

    fn holds(&self, lineage: &mut [Seen]) -> bool {
        let Some((node, ancestors)) = lineage.split_last_mut() else { return false };
        match self {
            Self::Always(value) => *value,
            Self::Is(test) => node.passes(test),
            Self::Not(inner) => !inner.holds(lineage),
            Self::All(parts) => parts.iter().all(|part| part.holds(lineage)),
            Self::Any(parts) => parts.iter().any(|part| part.holds(lineage)),
            Self::ByName(cases, otherwise) => {
                let mut alike = cases.get(&node.local).into_iter().flatten();
                let case = alike.find(|(test, _)| node.passes(test));
                case.map_or(&**otherwise, |(_, case)| case).holds(lineage)
            }
            Self::Parent(inner) => inner.holds(ancestors),
            Self::Within(walk, inner) => {
                let mut above = lineage.iter().enumerate().rev();
                let known = above.find_map(|(at, node)| {
                    let result = node.within.iter().find(|(of, _)| of == walk);
                    result.map(|&(_, found)| (at + 1, found))
                });
                let (from, mut found) = known.unwrap_or((0, false));
                for at in from..lineage.len() {
                    found = found || inner.holds(&mut lineage[..=at]);
                    lineage[at].within.push((*walk, found));
                }
                found
            }
            Self::Marked(series) => node.marks.contains(series),
        }
    }
}

impl Seen {
    pub fn new(kind: Kind, namespace: &str, local: &str) -> Self {
        let (namespace, local) = (namespace.to_owned(), local.to_owned());
        Self { kind, namespace, local, marks: Vec::new(), within: Vec::new() }
    }

    /// As [`Self::new`], in the memory that this one has.
    pub fn become_new(&mut self, kind: Kind, namespace: &str, local: &str) {
        self.kind = kind;
        namespace.clone_into(&mut self.namespace);
        local.clone_into(&mut self.local);
        self.marks.clear();
        self.within.clear();
    }

    fn passes(&self, test: &NodeTest) -> bool {
        match (test, self.kind) {
            (NodeTest::Any, _)
            | (NodeTest::Document, Kind::Document)
            | (NodeTest::Text, Kind::Text)
            | (NodeTest::Comment, Kind::Comment) => true,
            (NodeTest::Instruction(target), Kind::Instruction) => {
                target.as_ref().is_none_or(|target| *target == self.local)
            }
            (NodeTest::Element(name), Kind::Element)
            | (NodeTest::Attribute(name), Kind::Attribute) => match name {
                NameTest::Any => true,
                NameTest::InNamespace(namespace) => *namespace == self.namespace,
                NameTest::Exactly(name) => {
                    name.local == self.local && name.namespace == self.namespace
                }
            },
            _ => false,
        }
    }
}
