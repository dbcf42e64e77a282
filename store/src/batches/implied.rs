//! The criteria that follow from a plan's expressions. Whatever is not understood implies nothing.

use std::cell::Cell;

use xveil_policy::RESTRICTED;
use xveil_rewriter::plan::{
    Axis, Bool, Comparison, Guard, NameTest, NodeTest, Nodes, Num, Numbers, Predicate, Reading,
    Setting, Step, Str, Strings,
};
use xveil_rewriter::scalar::is_space;

use super::{Criterion, LookUp, Sought};

/// Guards share their parts, so a walk through one must be bounded.
const MOST_GUARDS: usize = 512;

/// What is known of where nodes lie. The fields are those of a [`LookUp`].
#[derive(Clone, Default)]
struct Place {
    names: Vec<String>,
    is_rooted: bool,
    is_text: bool,
}

impl Place {
    fn document() -> Self {
        Self { is_rooted: true, ..Self::default() }
    }

    fn after(mut self, axis: Axis, test: &NodeTest) -> Self {
        let name = match test {
            NodeTest::Element(NameTest::Exactly(name)) => Some(name.local.clone()),
            NodeTest::Attribute(NameTest::Exactly(name)) => Some(format!("@{}", name.local)),
            _ => None,
        };
        match (axis, name) {
            (Axis::Itself, name) if name.is_none() || !self.names.is_empty() => self,
            (Axis::Child, None) if *test == NodeTest::Text => Self { is_text: true, ..self },
            (Axis::Child | Axis::Attribute, Some(name)) if !self.is_text => {
                self.names.insert(0, name);
                self
            }
            (_, name) => Self { names: name.into_iter().collect(), ..Self::default() },
        }
    }

    fn look_up(&self, sought: Sought) -> Criterion {
        let Self { names, is_rooted, is_text } = self.clone();
        match names.is_empty() {
            true => Criterion::ALWAYS,
            false => Criterion::LookUp(LookUp { names, is_rooted, is_text, sought }),
        }
    }
}

pub(super) struct Implied<'a>(pub &'a Setting);

impl Criterion {
    /// What the source of every visible document meets.
    pub fn of_rules(setting: &Setting) -> Self {
        Implied(setting).guard(&setting.view().root, (&Place::default(), true), &MOST_GUARDS.into())
    }
}

impl Implied<'_> {
    /// For a set that each document gives its own part of: that this part is not empty.
    pub fn by_nodes(&self, nodes: &Nodes) -> Criterion {
        self.some(nodes, &Place::default(), None)
    }

    pub fn by_test(&self, test: &Bool) -> Criterion {
        self.test(test, &Place::default())
    }

    /// That the set has a node, and that one is as sought.
    fn some(&self, nodes: &Nodes, context: &Place, sought: Option<&Sought>) -> Criterion {
        if let Nodes::Union(parts) = nodes {
            return Criterion::any(parts.iter().map(|part| self.some(part, context, sought)));
        }
        let mut needs = Vec::new();
        let Some(place) = self.follow(nodes, context, &mut needs) else { return Criterion::ALWAYS };
        needs.extend(sought.map(|sought| place.look_up(sought.clone())));
        Criterion::all(needs)
    }

    /// Adds what the set needs to have a node. `None` if its nodes may be another document's.
    fn follow(&self, nodes: &Nodes, context: &Place, needs: &mut Vec<Criterion>) -> Option<Place> {
        Some(match nodes {
            Nodes::Variable(_) => return None,
            Nodes::Empty => {
                needs.push(Criterion::NEVER);
                Place::default()
            }
            Nodes::Documents | Nodes::Root => Place::document(),
            Nodes::Context => context.clone(),
            Nodes::PerDocument(inner) => self.follow(inner, context, needs)?,
            Nodes::Path(base, steps) => {
                let mut place = self.follow(base, context, needs)?;
                for step in steps {
                    place = place.after(step.axis, &step.test);
                    self.predicates(&step.predicates, &place, needs);
                }
                place
            }
            Nodes::Filter(base, predicates) => {
                let place = self.follow(base, context, needs)?;
                self.predicates(predicates, &place, needs);
                place
            }
            Nodes::Union(parts) => {
                let each = parts.iter().map(|part| {
                    let mut own = Vec::new();
                    self.follow(part, context, &mut own).map(|_| Criterion::all(own))
                });
                needs.push(Criterion::any(each.collect::<Option<Vec<_>>>()?));
                Place::default()
            }
            Nodes::Id { attributes, tokens, .. } => {
                needs.extend(self.constant(tokens).map(|tokens| {
                    let tokens = tokens.split(is_space).filter(|token| !token.is_empty());
                    let sought = tokens.map(|token| distinctive(token).map(Sought::Text));
                    Criterion::any(sought.map(|it| self.some(attributes, context, it.as_ref())))
                }));
                Place::default()
            }
        })
    }

    fn predicates(&self, predicates: &[Predicate], place: &Place, needs: &mut Vec<Criterion>) {
        needs.extend(predicates.iter().filter_map(|predicate| match predicate {
            Predicate::Test(test) | Predicate::Positional(test) => Some(self.test(test, place)),
            Predicate::At(_) | Predicate::Last => None,
        }));
    }

    fn test(&self, test: &Bool, context: &Place) -> Criterion {
        match test {
            Bool::Literal(false) => Criterion::NEVER,
            Bool::Exists(nodes) => self.some(nodes, context, None),
            Bool::And(parts) => Criterion::all(parts.iter().map(|it| self.test(it, context))),
            Bool::Or(parts) => Criterion::any(parts.iter().map(|it| self.test(it, context))),
            Bool::CompareStrings { equal, left, right } => {
                let value = self.constant(right).filter(|_| *equal).and_then(distinctive);
                self.compare_strings(left, value, context)
            }
            Bool::CompareNumbers(comparison, left, right) => {
                self.compare_numbers(*comparison, (left, right), context)
            }
            _ => Criterion::ALWAYS,
        }
    }

    fn compare_strings(&self, left: &Strings, value: Option<String>, context: &Place) -> Criterion {
        let (nodes, sought) = match (left, value) {
            (Strings::Each(nodes, _), value) => (nodes, value.map(Sought::Text)),
            (Strings::One(Str::Value(nodes, _)), Some(text)) => {
                (&**nodes, Some(Sought::Text(text)))
            }
            (Strings::One(Str::NormalizeSpace(inner)), Some(words)) => match &**inner {
                Str::Value(nodes, _) => (&**nodes, Some(Sought::Words(words))),
                _ => return Criterion::ALWAYS,
            },
            _ => return Criterion::ALWAYS,
        };
        self.some(nodes, context, sought.as_ref())
    }

    fn compare_numbers(
        &self,
        comparison: Comparison,
        (left, right): (&Numbers, &Numbers),
        context: &Place,
    ) -> Criterion {
        let literal =
            if let Numbers::One(Num::Literal(it)) = right { Some(it.get()) } else { None };
        let equal = literal.filter(|_| comparison == Comparison::Equal).and_then(Sought::number);
        match left {
            Numbers::Each(Strings::Each(nodes, _)) => self.some(nodes, context, equal.as_ref()),
            Numbers::One(Num::FromStr(text)) => match &**text {
                Str::Value(nodes, _) if equal.is_some() => {
                    self.some(nodes, context, equal.as_ref())
                }
                // This and the next are how a selection keeps the nodes on which XQuery fails.
                Str::Value(nodes, Reading::Source | Reading::SourceIfLeaf)
                    if (comparison, &**nodes) == (Comparison::NotEqual, &Nodes::Context)
                        && left == right
                        && !context.is_text =>
                {
                    context.look_up(Sought::NotNumber)
                }
                _ => Criterion::ALWAYS,
            },
            Numbers::One(Num::Count(nodes))
                if (comparison, literal) == (Comparison::Greater, Some(1.0))
                    && are_child_elements(nodes) =>
            {
                self.some(nodes, context, Some(&Sought::Repeated))
            }
            _ => Criterion::ALWAYS,
        }
    }

    fn constant<'t>(&'t self, strings: &'t Strings) -> Option<&'t str> {
        match strings {
            Strings::One(Str::Literal(text)) => Some(text),
            Strings::One(Str::Parameter(at)) => self.0.parameters().get(*at).map(String::as_str),
            _ => None,
        }
    }

    /// `is_root` says that the guard is asked of the root element.
    fn guard(&self, guard: &Guard, at: (&Place, bool), left: &Cell<usize>) -> Criterion {
        let Some(fewer) = left.get().checked_sub(1) else { return Criterion::ALWAYS };
        left.set(fewer);
        let (place, is_root) = at;
        let known = |test: &NodeTest| match (test, is_root) {
            (NodeTest::Element(NameTest::Exactly(_)), true) => {
                Place::document().after(Axis::Child, test)
            }
            _ => place.clone().after(Axis::Itself, test),
        };
        match guard {
            Guard::Always(false) => Criterion::NEVER,
            Guard::Any(parts) => Criterion::any(parts.iter().map(|it| self.guard(it, at, left))),
            Guard::All(parts) => {
                let test = parts.iter().find_map(|part| match part {
                    Guard::Is(test) => Some(test),
                    _ => None,
                });
                let place = test.map_or_else(|| place.clone(), known);
                Criterion::all(parts.iter().map(|it| self.guard(it, (&place, is_root), left)))
            }
            Guard::ByName(switch) => {
                let cases = switch.cases.iter();
                let cases = cases.map(|(test, it)| self.guard(it, (&known(test), is_root), left));
                Criterion::any(cases.chain([self.guard(&switch.otherwise, at, left)]))
            }
            Guard::Parent(inner) | Guard::Within(inner) => {
                self.guard(inner, (&Place::default(), false), left)
            }
            Guard::Holds(test) => self.test(test, place),
            Guard::Member(nodes) => self.by_nodes(nodes),
            _ => Criterion::ALWAYS,
        }
    }
}

/// `None` for the values that a view can give to nodes that store another.
fn distinctive(value: &str) -> Option<String> {
    (!matches!(value.trim_matches(is_space), "" | RESTRICTED)).then(|| value.to_owned())
}

fn are_child_elements(nodes: &Nodes) -> bool {
    matches!(nodes, Nodes::Path(base, steps) if **base == Nodes::Context
        && matches!(&steps[..], [Step { axis: Axis::Child, test: NodeTest::Element(_), .. }]))
}
