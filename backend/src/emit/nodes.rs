//! Node-sets. Each comes in document order within a document, and without duplicates.

use xveil_rewriter::plan::node_tests::{ATTRIBUTE, ELEMENT, implies, kind_of};
use xveil_rewriter::plan::{
    Arithmetic, Bool, Comparison, Expr, Guard, NodeTest, Nodes, Num, Numbers, Predicate, Reading,
    Strings,
};

use super::emitter::Emitter;
use super::focus::Focus;
use super::forms::Sort;
use super::scope::Key;
use crate::tree::{
    Clause, Operator, Xq, all, call, choice, concat, empty, flwor, integer, library, string,
};

impl Emitter<'_> {
    pub fn nodes(&mut self, nodes: &Nodes, focus: &Focus) -> Xq {
        self.sharing(focus, |this| this.unshared_nodes(nodes, focus))
    }

    fn unshared_nodes(&mut self, nodes: &Nodes, focus: &Focus) -> Xq {
        match nodes {
            Nodes::Empty => empty(),
            Nodes::Documents => self.engine.visible_documents(self),
            Nodes::Context => focus.node.clone(),
            Nodes::Root => focus.root(),
            Nodes::Variable(slot) => self.slot(*slot),
            Nodes::Path(base, steps) => self.engine.path(self, (base, steps), focus, false),
            Nodes::Filter(base, predicates) => {
                let known = self.known(base, focus);
                let items = match &**base {
                    Nodes::Path(start, steps) => {
                        self.engine.path(self, (start, steps), focus, true)
                    }
                    _ => self.nodes(base, focus),
                };
                // Sorting is of no use to a predicate that counts nothing, and hides the path.
                let tests = predicates.iter().take_while(|it| matches!(it, Predicate::Test(_)));
                let (tests, rest) = predicates.split_at(tests.count());
                let items = self.predicates(&items.group(), &known, tests);
                let items = self.in_path_order(items, base, focus);
                self.predicates(&items, &known, rest)
            }
            Nodes::Union(parts) => {
                if parts.iter().any(|it| matches!(self.known(it, focus), NodeTest::Namespace(_))) {
                    return self.refuse("a union with namespace nodes");
                }
                let parts = parts.iter().map(|part| self.nodes(part, focus));
                let mut parts: Vec<_> = parts.filter(|part| !part.is_empty()).collect();
                match parts.len() {
                    0 | 1 => parts.pop().map_or_else(empty, |only| only.group()),
                    _ => self.engine.union(parts, &self.known(nodes, focus)),
                }
            }
            Nodes::Id { attributes, reading, tokens } => {
                self.id(attributes, reading, tokens, focus)
            }
            Nodes::PerDocument(inner) => {
                let key = Key::Value(Expr::Nodes(nodes.clone(), Reading::Source));
                self.per_document(key, focus, |this, document| this.nodes(inner, document))
            }
        }
    }

    /// The nodes, with the documents too in their order.
    pub fn in_order(&mut self, nodes: &Nodes, focus: &Focus) -> Xq {
        let unordered = self.nodes(nodes, focus);
        self.in_path_order(unordered, nodes, focus)
    }

    fn in_path_order(&mut self, unordered: Xq, nodes: &Nodes, focus: &Focus) -> Xq {
        if spans_documents(nodes) && !matches!(nodes, Nodes::Filter(..)) {
            self.ordered(&unordered, &self.known(nodes, focus))
        } else {
            unordered
        }
    }

    /// A test that all the nodes pass. Only [`NodeTest::Namespace`] admits namespace nodes.
    pub fn known(&self, nodes: &Nodes, focus: &Focus) -> NodeTest {
        match nodes {
            Nodes::Empty | Nodes::Id { .. } => ELEMENT,
            Nodes::Documents | Nodes::Root => NodeTest::Document,
            Nodes::Context => focus.known.clone(),
            Nodes::Variable(slot) => self.slots.get(slot).cloned().unwrap_or(NodeTest::Any),
            Nodes::Path(base, steps) => {
                steps.iter().fold(self.known(base, focus), |known, step| step.yields(&known))
            }
            Nodes::Filter(base, _) => self.known(base, focus),
            Nodes::PerDocument(inner) => self.known(inner, focus),
            Nodes::Union(parts) => {
                let kinds = parts.iter().map(|part| kind_of(&self.known(part, focus)));
                kinds.reduce(|a, b| if a == b { a } else { NodeTest::Any }).unwrap_or(ELEMENT)
            }
        }
    }

    /// The items for which `condition` holds. On a path, it is a predicate of the last step.
    pub fn filter(
        &mut self,
        items: &Xq,
        known: &NodeTest,
        condition: impl FnOnce(&mut Self, &Focus) -> Xq,
    ) -> Xq {
        if self.loops_over(known) {
            return self.each(items, known, |this, item| {
                choice(&condition(this, item), &item.node, &empty())
            });
        }
        match condition(self, &Focus::context(known.clone())) {
            decided if decided.is(true) || decided.is(false) => items.filter(&decided),
            condition => self.engine.predicate(items, known, &condition),
        }
    }

    fn loops_over(&self, known: &NodeTest) -> bool {
        !self.engine.has_predicates() || matches!(known, NodeTest::Namespace(_))
    }

    /// Keeps those that pass a test and a guard. `known` is what all `items` pass.
    pub fn guarded(&mut self, items: &Xq, known: &NodeTest, test: &NodeTest, guard: &Guard) -> Xq {
        self.filter(items, known, |this, item| {
            let passes = this.is(test, item);
            if passes.is(false) {
                return passes;
            }
            let narrowed = if implies(known, test) == Some(true) { known } else { test };
            all([passes, this.guard(guard, &Focus::knowing(&item.node, narrowed.clone()))])
        })
    }

    /// On a path, they are predicates of the last step.
    pub fn predicates(&mut self, items: &Xq, known: &NodeTest, predicates: &[Predicate]) -> Xq {
        let loops = self.loops_over(known);
        predicates.iter().fold(items.clone(), |items, predicate| match predicate {
            Predicate::At(at) if matches!(known, NodeTest::Namespace(_)) => {
                items.group().filter(&integer(*at))
            }
            Predicate::At(at) if loops => self.engine.nth(self, &items, *at),
            Predicate::At(at) => items.filter(&integer(*at)),
            Predicate::Last if loops => items.pipe("reverse").pipe("head"),
            Predicate::Last => items.filter(&call("last", &[])),
            Predicate::Positional(test) if let Some(back) = from_the_end(test) => {
                self.before_last(&items, known, back)
            }
            Predicate::Positional(test) if loops => self.counting_loop(&items, known, test),
            Predicate::Test(test) | Predicate::Positional(test) => {
                self.filter(&items, known, |this, item| this.boolean(test, item))
            }
        })
    }

    /// `items[last() - back]`
    fn before_last(&mut self, items: &Xq, known: &NodeTest, back: usize) -> Xq {
        let minus = Operator::Arithmetic("-");
        match known {
            NodeTest::Namespace(_) => items.pipe("reverse").filter(&integer(back + 1)),
            _ if self.loops_over(known) => self.engine.nth(self, &items.pipe("reverse"), back + 1),
            _ => items.filter(&call("last", &[]).with(minus, &integer(back))),
        }
    }

    fn counting_loop(&mut self, items: &Xq, known: &NodeTest, test: &Bool) -> Xq {
        let (node, position, last) = (self.fresh(), self.fresh(), self.fresh());
        let place = Some((position.clone(), last.clone()));
        let focus = Focus { node: node.clone(), known: known.clone(), place };
        let kept = choice(&self.boolean(test, &focus), &node, &empty());
        self.with(items, |_, all| {
            let each = Clause::For(node, Some(position), all.clone());
            flwor([Clause::Let(last, all.pipe("count")), each], &kept)
        })
    }

    fn id(&mut self, attributes: &Nodes, reading: &Reading, tokens: &Strings, focus: &Focus) -> Xq {
        let (texts, attributes) = (self.strings(tokens, focus), self.nodes(attributes, focus));
        let space = string(" ");
        let joined = call("string-join", &[&texts, &space]).pipe("normalize-space");
        let entries = self.with(&call("tokenize", &[&joined, &space]), |this, tokens| {
            this.each(&attributes, &ATTRIBUTE, |this, attribute| {
                // An index that is asked for a list of tokens may be expected to give one attribute.
                let value = this.value(attribute, reading);
                let value = this.opaque(Sort::String, value);
                let key =
                    concat([attribute.root().pipe("generate-id"), space.clone(), value.clone()]);
                choice(&value.meets(tokens), &call("map:entry", &[&key, &attribute.node]), &empty())
            })
        });
        let firsts = library("firsts", &[&entries]);
        let elements = self.each(&firsts, &ATTRIBUTE, |_, attribute| attribute.node.parent());
        self.set(&elements)
    }
}

/// The n of `position() = last() - n`.
fn from_the_end(test: &Bool) -> Option<usize> {
    let Bool::CompareNumbers(Comparison::Equal, left, right) = test else { return None };
    let (
        Numbers::One(Num::Position),
        Numbers::One(Num::Arithmetic(Arithmetic::Subtract, last, back)),
    ) = (&**left, &**right)
    else {
        return None;
    };
    match (&**last, &**back) {
        (Num::Last, Num::Literal(n)) if back.is_integer() && n.get() >= 0.0 => {
            Some(n.get() as usize)
        }
        _ => None,
    }
}

fn spans_documents(nodes: &Nodes) -> bool {
    match nodes {
        Nodes::Documents | Nodes::Variable(_) => true,
        Nodes::Empty | Nodes::Context | Nodes::Root | Nodes::PerDocument(_) => false,
        Nodes::Path(base, _) | Nodes::Filter(base, _) => spans_documents(base),
        Nodes::Id { attributes, .. } => spans_documents(attributes),
        Nodes::Union(parts) => parts.iter().any(spans_documents),
    }
}
