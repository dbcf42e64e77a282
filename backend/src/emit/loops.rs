//! A step as a loop over the few path steps that eXist-db gets right on stored nodes.
//!
//! It stores CDATA sections and the results of updates as text nodes side by side. Such a run is
//! one node here, stood for by its first piece.

use super::emitter::{Emitter, Focus, TRUE, choice, junction, not};
use super::names::{ATTRIBUTE, ELEMENT, may_be};
use super::steps::Start;
use xveil_rewriter::plan::{Axis, Guard, NodeTest, Step};

const FEW_NODES: usize = 16;

impl Emitter<'_> {
    pub(crate) fn loop_step(&mut self, start: &Start, step: &Step) -> String {
        if self.single_items.contains(&start.text) || !step.counts_positions() {
            return self.loop_from(start, step);
        }
        let nodes = self.each(&start.text, &start.known, |this, context| {
            this.loop_from(&Start::at(context), step)
        });
        self.set(&nodes)
    }

    fn loop_from(&mut self, start: &Start, step: &Step) -> String {
        let known = step.yields(&start.known);
        let all_pieces = step.guard.on_all_pieces();
        let guard = all_pieces.as_ref().unwrap_or(&step.guard);
        let has_runs = may_be(&known, &NodeTest::Text) && !keeps_to_the_lineage(step.axis);
        let keys = self.index_keys(step, !self.single_items.contains(&start.text));
        let goes_deep = matches!(step.axis, Axis::Descendant | Axis::DescendantOrSelf);
        let if_reachable = guard.without_reachable().filter(|_| goes_deep);
        let uses_start_twice = keys.is_some()
            || if_reachable.is_some()
            || without_self(step.axis, &step.test).is_some()
            || (has_runs && step.axis.starts_beside());
        let candidates = |this: &mut Self, contexts: &str| {
            let start = Start { text: contexts.to_owned(), ..start.clone() };
            let (mut nodes, passed) = this.on_axis(&start, step.axis, &step.test);
            if let Some((usable, predicate)) = keys {
                nodes = choice(&usable, &format!("{nodes}[{predicate}]"), &nodes);
            }
            if has_runs {
                let others = if step.axis.starts_beside() { contexts } else { "()" };
                nodes = this.call("whole", &[&nodes, others]);
            }
            if if_reachable.is_some() {
                nodes = this.reachable(&nodes, &passed, &start);
            }
            let guard = if_reachable.as_ref().unwrap_or(guard);
            let nodes = this.guarded(&nodes, &passed, &step.test, guard);
            match all_pieces {
                Some(_) => this.first_pieces(&nodes, contexts, step.axis),
                None => nodes,
            }
        };
        let nodes = match uses_start_twice {
            true => self.with(&start.text, candidates),
            false => candidates(self, &start.text),
        };
        if step.axis.runs_backwards() && step.counts_positions() {
            let kept = self.predicates(&format!("reverse({nodes})"), &known, &step.predicates);
            return format!("reverse({kept})");
        }
        self.predicates(&nodes, &known, &step.predicates)
    }

    /// Those of the nodes below `start` that lie in no hidden element. For many nodes, it is
    /// cheaper to find those elements than to look up from each.
    fn reachable(&mut self, nodes: &str, known: &NodeTest, start: &Start) -> String {
        let shown = &self.setting.view().shown.element;
        let by_root = self.by_root(shown, &ELEMENT);
        if by_root == TRUE {
            return nodes.to_owned();
        }
        self.with(nodes, |this, nodes| {
            let all = Start { text: nodes.to_owned(), known: known.clone(), single: false };
            let hidden =
                shown.clone().negated().by_test(&ELEMENT).into_iter().map(|(test, guard)| {
                    // A name alone is found in the index. A condition is dear, and few are ancestors.
                    let (from, axis) = match guard == Guard::Is(test.clone()) {
                        true => (start, Axis::Descendant),
                        false => (&all, Axis::Ancestor),
                    };
                    this.in_guard(|this| {
                        this.step_from(from, &Step::plain(axis, &test, &guard)).text
                    })
                });
            let hidden = format!("({})", hidden.collect::<Vec<_>>().join(", "));
            let hidden = Start { text: this.set(&hidden), known: ELEMENT, single: false };
            let (inside, _) = this.on_axis(&hidden, Axis::Descendant, known);
            let few = this.guarded(nodes, known, known, &Guard::Reachable);
            let are_few = junction([by_root, format!("count({nodes}) le {FEW_NODES}")], false);
            choice(&are_few, &few, &format!("({nodes} except {inside})"))
        })
    }

    /// At least the nodes on the axis that pass `test`, and what they are known to pass.
    fn on_axis(&mut self, start: &Start, axis: Axis, test: &NodeTest) -> (String, NodeTest) {
        let is_one_node = self.single_items.contains(&start.text);
        if axis == Axis::Itself {
            return (start.text.clone(), start.known.clone());
        }
        if let Some(beyond) = without_self(axis, test) {
            let (others, passed) = self.on_axis(start, beyond, test);
            let own = self.guarded(&start.text, &start.known, test, &Guard::TRUE);
            let both = match beyond {
                Axis::Ancestor => format!("({others}, {own})"),
                _ => format!("({own}, {others})"),
            };
            let passed = if passed == *test { passed } else { NodeTest::Any };
            return (if is_one_node { both } else { self.set(&both) }, passed);
        }
        let (native, passed) = self.axis_step(axis, &dependable(axis, test));
        let goes_down = matches!(
            axis,
            Axis::Child | Axis::Attribute | Axis::Descendant | Axis::DescendantOrSelf
        );
        let (nodes, is_set) = if goes_down || axis == Axis::Parent {
            // From nested nodes, even a step with a name finds a descendant once for each.
            let may_repeat = matches!(axis, Axis::Descendant | Axis::DescendantOrSelf)
                && !start.single
                && !is_one_node;
            let is_set = !goes_down || (passed.exact_name().is_some() && !may_repeat);
            (format!("{}/{native}", start.text), is_set)
        } else {
            let along = |this: &mut Self, node: &Focus| this.along(node, axis, &native);
            (self.each(&start.text, &start.known, along), is_one_node)
        };
        (if is_set { nodes } else { self.set(&nodes) }, passed)
    }

    /// A step from one node. eXist-db gives siblings to attributes and followers to documents.
    fn along(&mut self, node: &Focus, axis: Axis, native: &str) -> String {
        let barren = match axis {
            Axis::FollowingSibling | Axis::PrecedingSibling => &[ATTRIBUTE, NodeTest::Document][..],
            Axis::Following | Axis::Preceding => &[NodeTest::Document],
            _ => &[],
        };
        let barren: Vec<_> = barren.iter().map(|test| self.is(test, node)).collect();
        let nodes = match native.strip_prefix("preceding-sibling::") {
            Some(test) => {
                self.call("earlier", &[&node.node, &node.then(&format!("../child::{test}"))])
            }
            None => node.then(native),
        };
        choice(&not(&junction(barren, false)), &nodes, "()")
    }
}

/// The axis to use beside the node itself. With a name, `descendant-or-self::` also finds the
/// siblings that an update has put after the node.
fn without_self(axis: Axis, test: &NodeTest) -> Option<Axis> {
    match axis {
        Axis::AncestorOrSelf => Some(Axis::Ancestor),
        Axis::DescendantOrSelf if test.exact_name().is_some() => Some(Axis::Descendant),
        _ => None,
    }
}

/// The narrowest test that eXist-db evaluates correctly, and in time that is linear, on the axis.
fn dependable(axis: Axis, test: &NodeTest) -> NodeTest {
    match (axis, test) {
        (Axis::Parent | Axis::FollowingSibling | Axis::PrecedingSibling, NodeTest::Element(_)) => {
            ELEMENT
        }
        (_, NodeTest::Element(_)) | (Axis::Attribute, _) => test.clone(),
        (Axis::Child | Axis::Descendant, NodeTest::Comment | NodeTest::Instruction(_)) => {
            test.clone()
        }
        (Axis::Parent | Axis::Ancestor, _) => NodeTest::Any,
        (_, NodeTest::Text) => NodeTest::Text,
        _ => NodeTest::Any,
    }
}

fn keeps_to_the_lineage(axis: Axis) -> bool {
    matches!(axis, Axis::Itself | Axis::Parent | Axis::Ancestor | Axis::AncestorOrSelf)
}
