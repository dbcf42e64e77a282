//! The string value of a node in the view.

use xveil_policy::RESTRICTED;
use xveil_rewriter::plan::node_tests::{ELEMENT, implies};
use xveil_rewriter::plan::{Axis, Guard, NodeTest, Reading};

use super::emitter::Emitter;
use super::focus::Focus;
use super::forms::Sort;
use crate::tree::{Xq, all, any, choice, empty, integer, not, string};

/// One way in which the view can change the text below a node.
pub(crate) enum Alteration {
    /// A node of this kind below it passes the guard.
    Below(NodeTest, Guard),
    /// The node, or an element below it, passes the guard, which hides or masks its text.
    AtOrBelow(Guard),
}

impl Emitter<'_> {
    /// The string value of a node that is in the view.
    pub fn value(&mut self, focus: &Focus, reading: &Reading) -> Xq {
        match reading {
            Reading::Source => self.stored_value(focus),
            Reading::Masked(readable) => self.masked_value(focus, readable),
            Reading::SourceIfLeaf | Reading::View if focus.known == NodeTest::Any => {
                self.apply("value", &focus.node, |this, node| this.view_value(&Focus::on(node)))
            }
            Reading::SourceIfLeaf if self.assume_leaves(&focus.known) => self.stored_value(focus),
            Reading::SourceIfLeaf | Reading::View => self.view_value(focus),
        }
    }

    fn stored_value(&mut self, focus: &Focus) -> Xq {
        if focus.is_namespace() {
            return focus.node.get(&integer(3));
        }
        let is_exact = self.engine.has_exact_string(self, &focus.known);
        self.stored_text(focus, is_exact)
    }

    /// `is_exact` if `string()` is right for the node.
    fn stored_text(&self, focus: &Focus, is_exact: bool) -> Xq {
        let node = &focus.node;
        if is_exact { node.pipe("string") } else { self.engine.stored_value(node, &focus.known) }
    }

    fn masked_value(&mut self, focus: &Focus, readable: &Guard) -> Xq {
        let is_instruction = self.is(&NodeTest::Instruction(None), focus);
        let mask = choice(&is_instruction, &string(""), &string(RESTRICTED));
        let (readable, stored) = (self.guard(readable, focus), self.stored_value(focus));
        if readable.is(true) {
            return stored;
        }
        self.opaque(Sort::String, choice(&readable, &stored, &mask))
    }

    fn view_value(&mut self, focus: &Focus) -> Xq {
        let kinds = [ELEMENT, NodeTest::Document, NodeTest::Text];
        let is_other = kinds.iter().all(|kind| implies(&focus.known, kind) != Some(true));
        let other = if is_other { self.masked_value(focus, &Guard::Readable) } else { string("") };
        self.by_kind(focus, &kinds, other, |this, node| {
            if node.known != NodeTest::Text {
                let is_exact = this.engine.has_exact_string(this, &node.known);
                return this.text_below(node, is_exact);
            }
            let pieces = this.view_pieces(node);
            let values = this.each(&pieces, &NodeTest::Text, |this, piece| {
                this.masked_value(piece, &Guard::Readable)
            });
            values.pipe("string-join")
        })
    }

    /// All the ways in which the view can change the text below such a node. Each comes with a
    /// condition on the documents, which is false where their root element rules it out.
    pub fn alterations(&mut self, parent: &NodeTest) -> Vec<(Xq, Alteration)> {
        let mut found = Vec::new();
        for (kind, guard) in self.view().guards_on_text() {
            // Below an element, the root decides on any other node as it does on text.
            let as_text = kind != ELEMENT && *parent != NodeTest::Document;
            let may_fail = not(&self.by_root(guard, if as_text { &NodeTest::Text } else { &kind }));
            if may_fail.is(false) {
                continue;
            }
            for cause in guard.alternatives(false) {
                if as_text && cause.is_outside_the_root() {
                    continue;
                }
                let may_hold = not(&self.by_root(&cause.clone().negated(), &kind));
                let alteration = match cause {
                    Guard::Parent(above) if kind != ELEMENT => {
                        Alteration::AtOrBelow(Guard::clone(&above))
                    }
                    cause => Alteration::Below(kind.clone(), cause),
                };
                found.push((all([may_fail.clone(), may_hold]), alteration));
            }
        }
        found.retain(|(is_possible, _)| !is_possible.is(false));
        found
    }

    /// False only if the view leaves the text below the node as it is.
    fn alters_text(&mut self, parent: &Focus) -> Xq {
        let mut asked = Vec::new();
        let mut causes = Vec::new();
        for (is_possible, alteration) in self.alterations(&parent.known) {
            let (kind, guard, is_own) = match alteration {
                Alteration::Below(kind, guard) => (kind, guard, false),
                Alteration::AtOrBelow(guard) => (ELEMENT, guard, true),
            };
            let key = (is_possible.clone(), kind.clone(), guard.clone(), is_own);
            if !asked.contains(&key) {
                asked.push(key);
                let own = is_own.then(|| self.guard(&guard, parent));
                // What lies within such an element is found by that element, here or in `own`.
                let guard = match &guard {
                    Guard::Within(outermost) if is_own => outermost,
                    other => other,
                };
                let below = self.some(parent, Axis::Descendant, &kind, guard);
                causes.push(all([is_possible, any(own.into_iter().chain([below]))]));
            }
        }
        any(causes)
    }

    /// The stored value serves wherever the view leaves a subtree's text as it is.
    fn text_below(&mut self, parent: &Focus, is_exact: bool) -> Xq {
        let altered = self.in_guard(|this| this.alters_text(parent));
        let stored = self.stored_text(parent, is_exact);
        if altered.is(false) {
            return stored;
        }
        let name = if is_exact { "text" } else { "text-by-pieces" };
        let joined = self.apply(name, &parent.node, |this, parent| {
            let texts = this.each(&this.engine.children(parent), &NodeTest::Any, |this, child| {
                this.by_kind(child, &[ELEMENT, NodeTest::Text], empty(), |this, child| {
                    let text = match child.known {
                        NodeTest::Text => this.masked_value(child, &Guard::Readable),
                        _ => this.text_below(child, is_exact),
                    };
                    choice(&this.shown(child), &text, &empty())
                })
            });
            texts.pipe("string-join")
        });
        choice(&altered, &joined.pipe("string"), &stored)
    }
}
