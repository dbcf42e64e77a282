//! The parts of rules that look at values or positions. They run on the source.

use std::cell::{Cell, OnceCell, RefCell};
use std::rc::Rc;
use std::sync::Arc;

use xveil_rewriter::plan::{Bool, Nodes, Strings};

use super::guide::Steering;
use super::impersonal::Impersonal;
use super::look_up::Among;
use super::probe::leaves_context;
use super::verdict::Verdict;
use super::{Need, Node, PerDocument, Run};
use crate::budget::{GO, stop_if};
use crate::tree::{Class, Condition, Directory, DirectoryBuilder, NameId, Verdicts};

/// A condition that is asked more often than this in a document uses the verdicts kept there.
const FEW_QUESTIONS: u32 = 32;

/// A condition such as `doctor = $USER`: something in the node equals a known string.
#[derive(Clone, Copy)]
pub(super) struct Equality<'a> {
    condition: &'a Arc<Bool>,
    values: &'a Strings,
    pub wanted: &'a str,
}

/// How a run uses the verdicts that its latest document keeps.
#[derive(Default)]
struct Recall {
    document: u32,
    asked: u32,
    verdicts: Option<Arc<Verdicts>>,
}

impl<'a> Run<'a> {
    /// Compiles a part of a rule, whose look-ups must find hidden nodes too.
    pub(super) fn in_rule<T>(&self, compile: impl FnOnce() -> T) -> T {
        let outer = self.among.replace(Among::Source);
        let compiled = self.meter.uncounted(compile);
        self.among.set(outer);
        compiled
    }

    pub(super) fn condition(&self, condition: &'a Arc<Bool>) -> Verdict<'a> {
        let test = self.in_rule(|| self.boolean(condition));
        let test = move |run: &Run<'a>, node: Node| run.meter.scoped(|| test(run, &node.into()));
        let equality = self.equality(condition);
        if condition.is_impersonal() {
            Verdict::condition(remembered(condition, test), equality)
        } else {
            Verdict::condition(test, equality)
        }
    }

    fn equality(&self, condition: &'a Arc<Bool>) -> Option<Equality<'a>> {
        if let Bool::CompareStrings { equal: true, left, right } = &**condition
            && let (Strings::Each(nodes, _), Strings::One(wanted)) = (&**left, &**right)
            && !leaves_context(nodes)
            && left.is_impersonal()
        {
            return Some(Equality {
                condition,
                values: left,
                wanted: self.constant_string(wanted)?,
            });
        }
        None
    }

    /// The nodes of a class in the document of `any`, by the values that `equality` compares.
    pub(super) fn directory(
        &self,
        equality: Equality<'a>,
        any: Node,
        (name, class): (NameId, Class),
    ) -> Option<Arc<Directory>> {
        let tree = self.tree(any);
        let build = || {
            let values = self.in_rule(|| self.strings(equality.values, Need::Any));
            let mut builder = DirectoryBuilder::default();
            let named = tree.named(name, self.vocabulary, self.meter)?.iter();
            let _ = named.filter(|&&id| tree.class(id) == class).try_for_each(|&id| {
                values.each(self, &any.at(id).into(), |value| {
                    builder.add(&value, id);
                    GO
                })?;
                self.meter.can_hold(builder.bytes())?;
                self.meter.spend(1)
            });
            (!self.meter.has_failed()).then(|| builder.finish())
        };
        let condition: Condition = Arc::<Bool>::clone(equality.condition);
        self.meter.uncounted(|| tree.memos.directory(&condition, class, build))
    }

    pub(super) fn membership(&self, nodes: &'a Arc<Nodes>) -> Verdict<'a> {
        let test = self.in_rule(|| self.is_member(nodes));
        if nodes.is_impersonal() {
            Verdict::test(remembered(nodes, test))
        } else {
            Verdict::test(test)
        }
    }

    /// The first nodes are looked for along their own ancestors, so that a look-up stays cheap.
    /// Once that has cost a fair part of the whole set, the set is built.
    fn is_member(&self, nodes: &'a Nodes) -> impl Fn(&Run<'a>, Node) -> bool + use<'a> {
        let steering = Steering::new(self);
        let members = self.guided_nodes(nodes, Need::Any, Some(steering.guide()));
        let known = PerDocument::<Rc<(Cell<u64>, OnceCell<Vec<u64>>)>>::new();
        move |run, node| {
            let (spent, bits) = &*known.get(node, Rc::default);
            let (size, before) = (run.tree(node).len() as usize, run.meter.used());
            if node.namespace != 0 || spent.get() <= size as u64 / 16 {
                steering.toward_node(node);
                let mut is_it = |member| stop_if(member == node);
                let found = run.meter.scoped(|| members.each(run, &node.into(), &mut is_it));
                spent.set(spent.get() + run.meter.used() - before);
                return found.is_break();
            }
            let bits = bits.get_or_init(|| {
                let mut bits = vec![0; size.div_ceil(64)];
                let _ = run.meter.keep(size / 8);
                steering.release();
                let mut add = |member: Node| {
                    bits[member.id as usize / 64] |=
                        u64::from(member.namespace == 0) << (member.id % 64);
                    GO
                };
                let _ = run.meter.scoped(|| members.each(run, &node.into(), &mut add));
                bits
            });
            bits[node.id as usize / 64] >> (node.id % 64) & 1 == 1
        }
    }
}

/// A test that shares its verdicts with other requests.
fn remembered<'a, C: Send + Sync + 'static>(
    condition: &'a Arc<C>,
    test: impl Fn(&Run<'a>, Node) -> bool + 'a,
) -> impl Fn(&Run<'a>, Node) -> bool + 'a {
    let recall = RefCell::<Recall>::default();
    move |run, node| {
        if node.namespace != 0 {
            return test(run, node);
        }
        // No condition asks itself, so nothing else borrows this meanwhile.
        let mut recall = recall.borrow_mut();
        if recall.document != node.document {
            *recall = Recall { document: node.document, ..Recall::default() };
        }
        let Some(verdicts) = &recall.verdicts else {
            recall.asked = recall.asked.saturating_add(1);
            if recall.asked == FEW_QUESTIONS {
                let (tree, condition): (_, Condition) =
                    (run.tree(node), Arc::<C>::clone(condition));
                recall.verdicts = tree.memos.verdicts(&condition, tree.len());
            }
            return test(run, node);
        };
        verdicts.get(node.id).unwrap_or_else(|| {
            let verdict = test(run, node);
            // Verdicts are wrong once the budget is spent, and other requests will rely on this one.
            if !run.meter.has_failed() {
                verdicts.set(node.id, verdict);
            }
            verdict
        })
    }
}
