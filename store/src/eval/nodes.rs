//! Node-sets.

use std::cell::{Cell, OnceCell};
use std::collections::{HashMap, HashSet};
use std::rc::Rc;

use xveil_rewriter::plan::{Nodes, Predicate, Reading, Strings};
use xveil_rewriter::scalar::is_space;

use super::guide::{Guide, Guides, Steering};
use super::position::{Sequence, Stage, select};
use super::probe::leading_tests;
use super::view::Reader;
use super::{Compiled, Focus, Node, PerDocument, Run, Sink, Value};
use crate::budget::{Flow, GO, STOP, stop_if};
use crate::tree::DOCUMENT;

/// What the consumer of a node-set relies on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Need {
    /// Any order, and repeats do no harm.
    Any,
    /// Each node once.
    Distinct,
    /// Each node once, in document order. It stops after this many.
    First(usize),
    /// Each node once, from the last one on. Only for what [`Run::is_reversible`].
    Backward,
}

impl Need {
    pub const ALL: Self = Self::First(usize::MAX);

    pub(super) fn is_ordered(self) -> bool {
        matches!(self, Self::First(_) | Self::Backward)
    }
}

/// What is known of how the nodes of a set lie, from least to most.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Spread {
    Anyhow,
    /// No node is, or lies inside, another.
    Flat,
    AtMostOne,
}

type Each<'a> = Box<dyn Fn(&Run<'a>, &Focus, Sink) -> Flow + 'a>;

pub(crate) struct NodeSet<'a> {
    each: Each<'a>,
    pub(super) spread: Spread,
}

impl<'a> NodeSet<'a> {
    pub(super) fn new(spread: Spread, each: impl Fn(&Run<'a>, &Focus, Sink) -> Flow + 'a) -> Self {
        Self { each: Box::new(each), spread }
    }

    #[inline]
    pub fn each(&self, run: &Run<'a>, focus: &Focus, sink: Sink) -> Flow {
        (self.each)(run, focus, sink)
    }

    pub fn first(&self, run: &Run<'a>, focus: &Focus) -> Option<Node> {
        let mut first = None;
        let _ = self.each(run, focus, &mut |node| {
            first = Some(node);
            STOP
        });
        first
    }

    pub fn collect(&self, run: &Run<'a>, focus: &Focus) -> Vec<Node> {
        let mut nodes = Vec::new();
        let _ = self.each(run, focus, &mut |node| {
            nodes.push(node);
            GO
        });
        let _ = run.meter.hold(size_of_val(&*nodes));
        nodes
    }
}

/// Gives what `gather` finds, once each and in document order.
pub(super) fn sorted(run: &Run, sink: Sink, gather: impl FnOnce(Sink) -> Flow) -> Flow {
    let tidy = |nodes: &mut Vec<Node>| {
        // This sort merges the ordered runs that steps give.
        nodes.sort();
        nodes.dedup();
        run.meter.can_hold(size_of_val(&**nodes))
    };
    let (mut nodes, mut most) = (Vec::new(), 1 << 16);
    gather(&mut |node| {
        if nodes.last() != Some(&node) {
            nodes.push(node);
        }
        if nodes.len() >= most {
            tidy(&mut nodes)?;
            most = most.max(4 * nodes.len());
        }
        run.meter.spend(2)
    })?;
    tidy(&mut nodes)?;
    run.meter.scoped(|| {
        run.meter.hold(size_of_val(&*nodes))?;
        each_of(run, &nodes, sink)
    })
}

fn each_of(run: &Run, nodes: &[Node], sink: Sink) -> Flow {
    nodes.iter().try_for_each(|&node| {
        run.meter.spend(1)?;
        sink(node)
    })
}

impl<'a> Run<'a> {
    pub fn nodes(&self, nodes: &'a Nodes, need: Need) -> NodeSet<'a> {
        self.nodes_toward(nodes, need, Guides::default())
    }

    /// The set may lack the nodes that are no targets of `guide`.
    pub(super) fn guided_nodes(
        &self,
        nodes: &'a Nodes,
        need: Need,
        guide: Option<Rc<Guide<'a>>>,
    ) -> NodeSet<'a> {
        self.nodes_toward(nodes, need, guide.into())
    }

    /// The set may lack the nodes that are on no trail of one of the `guides`.
    pub(super) fn nodes_toward(
        &self,
        nodes: &'a Nodes,
        need: Need,
        guides: Guides<'a>,
    ) -> NodeSet<'a> {
        match nodes {
            Nodes::Empty => NodeSet::new(Spread::AtMostOne, |_, _, _| GO),
            Nodes::Documents => {
                let spread =
                    if self.documents.len() > 1 { Spread::Flat } else { Spread::AtMostOne };
                NodeSet::new(spread, move |run, _, sink| {
                    run.visible_documents(need == Need::Backward, sink)
                })
            }
            Nodes::Context => NodeSet::new(Spread::AtMostOne, |_, focus, sink| sink(focus.node)),
            Nodes::Root => {
                NodeSet::new(Spread::AtMostOne, |_, focus, sink| sink(focus.node.at(DOCUMENT)))
            }
            Nodes::Path(base, steps) => self.path(base, steps, need, guides),
            Nodes::Filter(base, predicates) => self.filter(base, predicates),
            Nodes::Union(parts) => self.union(parts, need, &guides),
            Nodes::Id { attributes, reading, tokens } => {
                self.identified(attributes, reading, tokens)
            }
            Nodes::PerDocument(inner) => self.per_document(inner),
            Nodes::Variable(slot) => {
                let nodes = match self.variable(*slot) {
                    Some(Value::Nodes(nodes)) => &nodes[..],
                    _ => &[],
                };
                NodeSet::new(Spread::Anyhow, move |run, _, sink| each_of(run, nodes, sink))
            }
        }
    }

    fn filter(&self, base: &'a Nodes, predicates: &'a [Predicate]) -> NodeSet<'a> {
        let tests: Vec<_> = leading_tests(predicates).map(|test| self.boolean(test)).collect();
        let stages = self.stages(&predicates[tests.len()..]);
        let reach = stages.first().filter(|_| tests.is_empty()).map_or(usize::MAX, Stage::reach);
        let backward =
            stages.first().is_some_and(Stage::counts_from_end) && self.is_reversible(base);
        let base = self.nodes(base, if backward { Need::Backward } else { Need::First(reach) });
        let spread =
            if stages.iter().any(Stage::picks_one) { Spread::AtMostOne } else { base.spread };
        NodeSet::new(spread, move |run, focus, sink| {
            let passing = |sink: Sink| {
                base.each(run, focus, &mut |node| {
                    let holds =
                        |test: &Compiled<'a, bool>| run.meter.scoped(|| test(run, &node.into()));
                    if tests.iter().all(holds) { sink(node) } else { GO }
                })
            };
            let from =
                if backward { Sequence::Backward(&passing) } else { Sequence::Forward(&passing) };
            select(run, &stages, &from, sink)
        })
    }

    fn union(&self, parts: &'a [Nodes], need: Need, guides: &Guides<'a>) -> NodeSet<'a> {
        let (part_need, most) = match need {
            Need::First(most) if most < usize::MAX => (need, most),
            _ => (Need::Any, usize::MAX),
        };
        let parts = parts.iter().map(|part| self.nodes_toward(part, part_need, guides.clone()));
        let parts: Vec<_> = parts.collect();
        NodeSet::new(Spread::Anyhow, move |run, focus, sink| {
            let gather = |sink: Sink| {
                parts.iter().try_for_each(|part| {
                    let (mut count, mut flow) = (0, run.meter.spend(1));
                    let _ = part.each(run, focus, &mut |node| {
                        (count, flow) = (count + 1, sink(node));
                        stop_if(flow.is_break() || count >= most)
                    });
                    flow
                })
            };
            if need == Need::Any { gather(sink) } else { sorted(run, sink, gather) }
        })
    }

    /// The first use may stop early, so only the second keeps the nodes.
    fn per_document(&self, nodes: &'a Nodes) -> NodeSet<'a> {
        let nodes = self.nodes(nodes, Need::ALL);
        let known = PerDocument::<Rc<(Cell<bool>, OnceCell<Vec<Node>>)>>::new();
        NodeSet::new(nodes.spread, move |run, focus, sink| {
            let (was_used, all) = &*known.get(focus.node, Rc::default);
            if !was_used.replace(true) {
                return nodes.each(run, focus, sink);
            }
            let all = all.get_or_init(|| {
                let all = nodes.collect(run, focus);
                let _ = run.meter.keep(size_of_val(&*all));
                all
            });
            each_of(run, all, sink)
        })
    }

    fn identified(&self, all: &'a Nodes, reading: &'a Reading, tokens: &'a Strings) -> NodeSet<'a> {
        let all = if let Nodes::PerDocument(inner) = all { inner } else { all };
        let (steering, names) = (Steering::new(self), self.value_names(all));
        let attributes = self.guided_nodes(all, Need::ALL, Some(steering.guide()));
        let (reader, texts) = (Reader::new(reading), self.strings(tokens, Need::Any));
        NodeSet::new(Spread::Anyhow, move |run, focus, sink| {
            let (mut wanted, mut bytes) = (HashSet::new(), 0);
            texts.each(run, focus, |text| {
                for token in text.split(is_space).filter(|token| !token.is_empty()) {
                    run.meter.spend(8)?;
                    bytes += usize::from(wanted.insert(token.to_owned())) * (token.len() + 64);
                    run.meter.can_hold(bytes)?;
                }
                GO
            })?;
            if wanted.is_empty() {
                return GO;
            } else if let Some(names) = &names {
                steering.toward_values(names, wanted.iter().map(String::as_str));
            }
            // For each token, the latest document in which it was found.
            let mut found: HashMap<_, _> = wanted.iter().map(|token| (&**token, None)).collect();
            let mut previous = None;
            attributes.each(run, focus, &mut |attribute| {
                let value = reader.value(run, attribute);
                run.meter.scan(value.len())?;
                let document = Some(attribute.document);
                let latest =
                    found.get_mut(&*value).map(|latest| std::mem::replace(latest, document));
                match run.parent(attribute) {
                    Some(element) if latest.is_some_and(|latest| latest != document) => {
                        if previous.replace(element) == Some(element) { GO } else { sink(element) }
                    }
                    _ => GO,
                }
            })
        })
    }
}
