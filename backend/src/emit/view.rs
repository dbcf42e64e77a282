//! What the view makes of one node: whether it is there, its label, and the pieces of its text.

use xveil_rewriter::plan::node_tests::{implies, kind_of, may_be};
use xveil_rewriter::plan::{Axis, ByKind, Guard, NodeTest, Predicate, Step};

use super::emitter::{Condition, Emitter};
use super::focus::Focus;
use crate::tree::{
    Clause, Form, Operator, Test, Xq, all, any, call, choice, either, empty, flwor, not, sequence,
    string, truth, variable,
};

fn if_text(nodes: &Xq) -> Xq {
    nodes.then(&Form::Step(Axis::Itself, Test::TEXT).into())
}

impl Emitter<'_> {
    /// One of the cases by the node's kind, else `otherwise`.
    pub fn by_kind(
        &mut self,
        focus: &Focus,
        kinds: &[NodeTest],
        otherwise: Xq,
        case: impl FnMut(&mut Self, &Focus) -> Xq,
    ) -> Xq {
        self.choose_by_kind(focus, kinds, otherwise, case, choice)
    }

    fn choose_by_kind(
        &mut self,
        focus: &Focus,
        kinds: &[NodeTest],
        otherwise: Xq,
        mut case: impl FnMut(&mut Self, &Focus) -> Xq,
        choose: fn(&Xq, &Xq, &Xq) -> Xq,
    ) -> Xq {
        let possible = kinds.iter().rev().filter(|kind| may_be(&focus.known, kind));
        possible.fold(otherwise, |otherwise, kind| {
            let known = if implies(&focus.known, kind).is_none() { kind } else { &focus.known };
            let then = case(self, &Focus::knowing(&focus.node, known.clone()));
            choose(&self.is(kind, focus), &then, &otherwise)
        })
    }

    /// A condition on a text node, and `otherwise` for any other node.
    fn of_text(
        &mut self,
        focus: &Focus,
        otherwise: bool,
        case: impl FnMut(&mut Self, &Focus) -> Xq,
    ) -> Xq {
        self.choose_by_kind(focus, &[NodeTest::Text], truth(otherwise), case, either)
    }

    fn by_rules(&mut self, guards: &ByKind, focus: &Focus) -> Xq {
        let cases = guards.cases();
        let case = |this: &mut Self, node: &Focus| {
            let case = cases.iter().find(|(kind, _)| *kind == kind_of(&node.known));
            case.map_or(truth(false), |(_, guard)| this.guard(guard, node))
        };
        self.choose_by_kind(focus, &cases.clone().map(|(kind, _)| kind), truth(true), case, either)
    }

    fn shown_by_rules(&mut self, focus: &Focus) -> Xq {
        let view = self.view();
        match focus.known {
            NodeTest::Any => self.apply("permitted", &focus.node, |this, node| {
                this.by_rules(&view.shown, &Focus::on(node))
            }),
            _ => self.by_rules(&view.shown, focus),
        }
    }

    pub fn shown(&mut self, focus: &Focus) -> Xq {
        if !self.scope.view.layout || !may_be(&focus.known, &NodeTest::Text) {
            return self.shown_by_rules(focus);
        }
        let (indentation, by_rules) = (self.indentation(focus), self.shown_by_rules(focus));
        either(&indentation, &self.shown_indentation(&focus.node), &by_rules)
    }

    /// Indentation gives way to the next, if only hidden nodes lie between the two. The last needs
    /// some other sibling in the view.
    fn shown_indentation(&mut self, text: &Xq) -> Xq {
        const NEXT: &str = "next-not-hidden";
        self.apply("shows-indentation", text, |this, text| {
            let next = this.apply(NEXT, text, |this, _| {
                this.engine.next_such(this, NEXT, |this, sibling| {
                    any([this.shown_by_rules(sibling), this.indentation(sibling)])
                })
            });
            let has_shown_sibling = this.with(&text.parent(), |this, parent| {
                let shown =
                    this.filter(&this.engine.children(parent), &NodeTest::Any, |this, it| {
                        all([not(&this.indentation(it)), this.shown_by_rules(it)])
                    });
                shown.pipe("exists")
            });
            this.with(&next, |this, next| {
                let is_other = not(&this.indentation(&Focus::on(next)));
                either(&next.pipe("exists"), &is_other, &has_shown_sibling)
            })
        })
    }

    pub fn readable(&mut self, focus: &Focus) -> Xq {
        let view = self.view();
        let by_rules = self.by_rules(&view.readable, focus);
        if view.layout && !by_rules.is(true) {
            return any([by_rules, self.indentation(focus)]);
        }
        by_rules
    }

    pub fn indentation(&mut self, focus: &Focus) -> Xq {
        self.of_text(focus, false, |this, text| {
            this.apply("is-indentation", &text.node, |this, node| {
                let (text, parent) = (variable("text"), variable("parent"));
                let first = this.engine.children(&parent).pipe("head");
                let is_first = first.with(Operator::Single("is"), node);
                let follows = flwor([Clause::Let(parent, node.parent())], &not(&is_first));
                let is_blank = |text: &Xq| text.pipe("normalize-space").equals(&string(""));
                let (first_piece, whole) =
                    (node.pipe("string"), this.engine.stored_value(node, &NodeTest::Text));
                // Most text shows what it is before its other pieces are read.
                let may_be_such =
                    if whole == first_piece { truth(true) } else { is_blank(&first_piece) };
                let is_such = all([
                    call("contains", &[&text, &string("\n")]),
                    is_blank(&text),
                    any([this.engine.next_sibling(node).pipe("exists"), follows]),
                ]);
                all([may_be_such, flwor([Clause::Let(text, whole)], &is_such)])
            })
        })
    }

    /// The nearest following sibling that is shown, if it is text.
    fn next_piece(&mut self, text: &Xq) -> Xq {
        const NEXT: &str = "next-shown";
        let shown: Condition = |this, sibling| this.shown(sibling);
        if_text(&self.apply(NEXT, text, |this, _| this.engine.next_such(this, NEXT, shown)))
    }

    /// Of shown nodes on an axis, those that do not continue a merged text node.
    pub fn first_pieces(&mut self, nodes: &Xq, contexts: &Xq, axis: Axis) -> Xq {
        self.with(nodes, |this, nodes| {
            let beside = axis.starts_beside().then(|| contexts.clone());
            let earlier = sequence([nodes.clone()].into_iter().chain(beside));
            let later = this.each(&earlier, &NodeTest::Any, |this, node| {
                choice(&this.is(&NodeTest::Text, node), &this.next_piece(&node.node), &empty())
            });
            nodes.with(Operator::Except, &later)
        })
    }

    pub fn first_piece(&mut self, focus: &Focus) -> Xq {
        self.of_text(focus, true, |this, text| {
            let mut before = Step::plain(Axis::PrecedingSibling, &NodeTest::Any, &Guard::Shown);
            before.predicates.push(Predicate::At(1));
            if_text(&this.step(&before, text)).pipe("empty")
        })
    }

    /// The pieces that hidden nodes part, from this one on. Any node but text is one piece.
    pub fn view_pieces(&mut self, focus: &Focus) -> Xq {
        self.by_kind(focus, &[NodeTest::Text], focus.node.clone(), |this, text| {
            let (found, node) = (variable("found"), variable("n"));
            // The last thing that it does is to call itself, so a long text needs no stack.
            this.define("pieces", &[&found, &node], |this| {
                let (more, next) =
                    (sequence([found.clone(), node.clone()]), this.next_piece(&node));
                choice(&node.pipe("empty"), &found, &this.local("pieces", &[&more, &next]))
            });
            this.local("pieces", &[&empty(), &text.node])
        })
    }
}
