//! Node-sets. Each comes in document order within a document, and without duplicates.

use super::documents::{Key, root};
use super::emitter::{Emitter, FALSE, Focus, TRUE, balanced, choice, junction};
use super::names::{ATTRIBUTE, ELEMENT, implies, kind_of};
use xveil_rewriter::plan::{Expr, Guard, NodeTest, Nodes, Predicate, Reading, Strings};

/// The backends count in 32 bits.
pub(crate) const MOST_ITEMS: usize = 1 << 29;

impl Emitter<'_> {
    pub fn nodes(&mut self, nodes: &Nodes, focus: &Focus) -> String {
        self.sharing(focus, |this| this.unshared_nodes(nodes, focus))
    }

    fn unshared_nodes(&mut self, nodes: &Nodes, focus: &Focus) -> String {
        match nodes {
            Nodes::Empty => "()".to_owned(),
            Nodes::Documents => self.documents(),
            Nodes::Context => focus.node.clone(),
            Nodes::Root => root(focus),
            Nodes::Variable(slot) => self.slot(*slot),
            Nodes::Path(base, steps) => self.chain(base, steps, focus, false),
            Nodes::Filter(base, predicates) => {
                let known = self.known(base, focus);
                let items = match &**base {
                    Nodes::Path(start, steps) => self.chain(start, steps, focus, true),
                    _ => self.nodes(base, focus),
                };
                // Sorting is of no use to a predicate that counts nothing, and hides the path.
                let tests = predicates.iter().take_while(|it| matches!(it, Predicate::Test(_)));
                let (tests, rest) = predicates.split_at(tests.count());
                let items = self.predicates(&format!("({items})"), &known, tests);
                let items = self.in_path_order(items, base, focus);
                self.predicates(&items, &known, rest)
            }
            Nodes::Union(parts) => {
                if parts.iter().any(|it| matches!(self.known(it, focus), NodeTest::Namespace(_))) {
                    return self.refuse("a union with namespace nodes");
                }
                let parts: Vec<_> = parts.iter().map(|part| self.nodes(part, focus)).collect();
                if self.dialect.is_exist() {
                    return self.set(&format!("({})", parts.join(", ")));
                }
                let union = balanced(&parts, " | ").unwrap_or_else(|| "()".to_owned());
                // BaseX counts a union of several kinds wrongly from its path summary.
                if self.known(nodes, focus) == NodeTest::Any {
                    self.opaque("nodes", union)
                } else {
                    union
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
    pub fn in_order(&mut self, nodes: &Nodes, focus: &Focus) -> String {
        let text = self.nodes(nodes, focus);
        self.in_path_order(text, nodes, focus)
    }

    fn in_path_order(&mut self, text: String, nodes: &Nodes, focus: &Focus) -> String {
        if spans_documents(nodes) && !matches!(nodes, Nodes::Filter(..)) {
            self.ordered(&text, &self.known(nodes, focus))
        } else {
            text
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

    /// The items for which `condition` holds. `items` must be fit to take a predicate.
    pub fn filter(
        &mut self,
        items: &str,
        known: &NodeTest,
        condition: impl FnOnce(&mut Self, &Focus) -> String,
    ) -> String {
        if self.loops_over(known) {
            return self
                .each(items, known, |this, item| choice(&condition(this, item), &item.node, "()"));
        }
        match &*condition(self, &Focus::knowing(".", known.clone())) {
            TRUE => items.to_owned(),
            FALSE => "()".to_owned(),
            condition => self.predicate(items, known, condition),
        }
    }

    fn loops_over(&self, known: &NodeTest) -> bool {
        self.dialect.is_exist() || matches!(known, NodeTest::Namespace(_))
    }

    /// Keeps those that pass a test and a guard. `known` is what all `items` pass.
    pub(crate) fn guarded(
        &mut self,
        items: &str,
        known: &NodeTest,
        test: &NodeTest,
        guard: &Guard,
    ) -> String {
        self.filter(items, known, |this, item| {
            let passes = this.is(test, item);
            if passes == FALSE {
                return passes;
            }
            let narrowed = if implies(known, test) == Some(true) { known } else { test };
            let guard = this.guard(guard, &Focus::knowing(&item.node, narrowed.clone()));
            junction([passes, guard], true)
        })
    }

    /// `items` must be fit to take a predicate.
    pub(crate) fn predicates(
        &mut self,
        items: &str,
        known: &NodeTest,
        predicates: &[Predicate],
    ) -> String {
        let mut items = items.to_owned();
        for predicate in predicates {
            items = match predicate {
                Predicate::Test(test) => {
                    self.filter(&items, known, |this, item| this.boolean(test, item))
                }
                Predicate::At(at @ 3..=MOST_ITEMS)
                    if self.dialect.is_exist() && !matches!(known, NodeTest::Namespace(_)) =>
                {
                    format!(
                        "subsequence({items}, {}, 1)",
                        self.numeral("xs:integer", at.to_string())
                    )
                }
                Predicate::At(at) if self.loops_over(known) => format!("({items})[{at}]"),
                Predicate::At(at) => format!("{items}[{at}]"),
                Predicate::Last if self.loops_over(known) => format!("head(reverse({items}))"),
                Predicate::Last => format!("{items}[last()]"),
                Predicate::Positional(test) if self.loops_over(known) => {
                    let (node, position, last) = (self.fresh(), self.fresh(), self.fresh());
                    let focus = Focus { node, known: known.clone(), position, last };
                    let kept = choice(&self.boolean(test, &focus), &focus.node, "()");
                    let Focus { node, position, last, .. } = focus;
                    self.with(&items, |_, all| {
                        format!(
                            "(let {last} := count({all}) \
                             for {node} at {position} in {all} return {kept})"
                        )
                    })
                }
                Predicate::Positional(test) => {
                    self.filter(&items, known, |this, item| this.boolean(test, item))
                }
            };
        }
        items
    }

    fn id(
        &mut self,
        attributes: &Nodes,
        reading: &Reading,
        tokens: &Strings,
        focus: &Focus,
    ) -> String {
        let (texts, attributes) = (self.strings(tokens, focus), self.nodes(attributes, focus));
        let tokens = format!("tokenize(normalize-space(string-join({texts}, ' ')), ' ')");
        let entries = self.with(&tokens, |this, tokens| {
            this.each(&attributes, &ATTRIBUTE, |this, attribute| {
                let (node, value) = (&attribute.node, this.value(attribute, reading));
                // BaseX 9 expects one attribute from its index for a list of tokens.
                let value = this.opaque("string", value);
                let key = format!("concat(generate-id(root({node})), ' ', {value})");
                choice(&format!("{value} = {tokens}"), &format!("map:entry({key}, {node})"), "()")
            })
        });
        let firsts = self.call("firsts", &[&entries]);
        let elements = self.each(&firsts, &ATTRIBUTE, |_, attribute| attribute.then(".."));
        self.set(&elements)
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
