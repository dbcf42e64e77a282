//! What the view makes of one node: whether it is there, its label, and its string value.

use xveil_policy::RESTRICTED;

use super::emitter::{Emitter, FALSE, Focus, TRUE, choice, junction, literal, not};
use super::names::{ELEMENT, implies, kind_of, may_be};
use xveil_rewriter::plan::{Axis, ByKind, Guard, NodeTest, Reading, Step};

const INSTRUCTION: NodeTest = NodeTest::Instruction(None);

impl Emitter<'_> {
    /// One of `cases` by the node's kind, else `otherwise`.
    pub(crate) fn by_kind(
        &mut self,
        focus: &Focus,
        kinds: &[NodeTest],
        otherwise: &str,
        case: impl FnMut(&mut Self, &Focus) -> String,
    ) -> String {
        self.choose_by_kind(focus, kinds, otherwise, case, |_, chosen| chosen)
    }

    /// As [`Self::by_kind`], for a condition.
    fn test_by_kind(
        &mut self,
        focus: &Focus,
        kinds: &[NodeTest],
        otherwise: &str,
        case: impl FnMut(&mut Self, &Focus) -> String,
    ) -> String {
        self.choose_by_kind(focus, kinds, otherwise, case, Self::kept_boolean)
    }

    fn choose_by_kind(
        &mut self,
        focus: &Focus,
        kinds: &[NodeTest],
        otherwise: &str,
        mut case: impl FnMut(&mut Self, &Focus) -> String,
        finish: fn(&mut Self, String) -> String,
    ) -> String {
        let possible = kinds.iter().rev().filter(|kind| may_be(&focus.known, kind));
        possible.fold(otherwise.to_owned(), |otherwise, kind| {
            let known = if implies(&focus.known, kind).is_none() { kind } else { &focus.known };
            let then = case(self, &Focus::knowing(&focus.node, known.clone()));
            let chosen = choice(&self.is(kind, focus), &then, &otherwise);
            finish(self, chosen)
        })
    }

    fn by_rules(&mut self, guards: &ByKind, focus: &Focus) -> String {
        let cases = guards.cases();
        self.test_by_kind(focus, &cases.clone().map(|(kind, _)| kind), TRUE, |this, node| {
            let case = cases.iter().find(|(kind, _)| *kind == kind_of(&node.known));
            case.map_or(FALSE.to_owned(), |(_, guard)| this.guard(guard, node))
        })
    }

    fn shown_by_rules(&mut self, focus: &Focus) -> String {
        let view = self.setting.view();
        match focus.known {
            NodeTest::Any => self.apply("permitted", &focus.node, |this| {
                this.by_rules(&view.shown, &Focus::on("$n"))
            }),
            _ => self.by_rules(&view.shown, focus),
        }
    }

    pub(crate) fn shown(&mut self, focus: &Focus) -> String {
        if !self.setting.view().layout || !may_be(&focus.known, &NodeTest::Text) {
            return self.shown_by_rules(focus);
        }
        let (indentation, by_rules) = (self.indentation(focus), self.shown_by_rules(focus));
        let indents = self.apply("indents", &focus.node, |this| {
            let next = this.next_sibling("$n");
            let next_is_shown = this.shown_by_rules(&Focus::on("$next"));
            let siblings = this.children("$parent");
            let any_is_shown = this.filter(&siblings, &NodeTest::Any, |this, sibling| {
                junction([not(&this.indentation(sibling)), this.shown_by_rules(sibling)], true)
            });
            format!(
                "let $next := {next}\n  return if (exists($next)) then {next_is_shown}\n  \
                 else let $parent := $n/.. return exists({any_is_shown})"
            )
        });
        self.kept_boolean(choice(&indentation, &indents, &by_rules))
    }

    pub(crate) fn readable(&mut self, focus: &Focus) -> String {
        let view = self.setting.view();
        let by_rules = self.by_rules(&view.readable, focus);
        if view.layout && !view.readable.text.is(true) {
            return junction([by_rules, self.indentation(focus)], false);
        }
        by_rules
    }

    pub(crate) fn indentation(&mut self, focus: &Focus) -> String {
        self.test_by_kind(focus, &[NodeTest::Text], FALSE, |this, text| {
            this.apply("indentation", &text.node, |this| {
                let value = this.stored_value(&Focus::knowing("$n", NodeTest::Text));
                let (next, siblings) = (this.next_sibling("$n"), this.children("$parent"));
                format!(
                    "let $text := {value}\n  \
                     return contains($text, '&#10;') and normalize-space($text) eq '' and\n    \
                     (exists({next}) or (let $parent := $n/.. return not(head({siblings}) is $n)))"
                )
            })
        })
    }

    /// Text that is stored in pieces side by side is stood for by the first.
    pub fn children(&mut self, parent: &str) -> String {
        self.step(&Step::plain(Axis::Child, &NodeTest::Any, &Guard::TRUE), &Focus::on(parent))
    }

    fn next_sibling(&mut self, node: &str) -> String {
        if !self.dialect.is_exist() {
            return format!("{node}/following-sibling::node()[1]");
        }
        self.call("next", &[node])
    }

    /// The nearest following sibling that is shown, if it is text.
    fn next_piece(&mut self, text: &str) -> String {
        self.apply("next-piece", text, |this| {
            if !this.dialect.is_exist() {
                let shown = this.shown(&Focus::on("."));
                return format!("$n/following-sibling::node()[{shown}][1]/self::text()");
            }
            // The last thing that it does is to call itself, so hidden siblings need no stack.
            let (next, shown) = (this.next_sibling("$n"), this.shown(&Focus::on("$next")));
            format!(
                "let $next := {next}\n  return if (empty($next)) then () \
                 else if ({shown}) then $next/self::text() else local:next-piece($next, $state)"
            )
        })
    }

    /// Of shown nodes on an axis, those that do not continue a merged text node.
    pub(crate) fn first_pieces(&mut self, nodes: &str, contexts: &str, axis: Axis) -> String {
        self.with(nodes, |this, nodes| {
            let earlier = if axis.starts_beside() {
                format!("({nodes}, {contexts})")
            } else {
                nodes.to_owned()
            };
            let later = this.each(&earlier, &NodeTest::Any, |this, node| {
                choice(&this.is(&NodeTest::Text, node), &this.next_piece(&node.node), "()")
            });
            format!("({nodes} except {later})")
        })
    }

    pub(crate) fn first_piece(&mut self, focus: &Focus) -> String {
        self.test_by_kind(focus, &[NodeTest::Text], TRUE, |this, text| {
            let mut before = Step::plain(Axis::PrecedingSibling, &NodeTest::Any, &Guard::Shown);
            before.predicates.push(xveil_rewriter::plan::Predicate::At(1));
            format!("empty({}/self::text())", this.step(&before, text))
        })
    }

    /// The pieces that hidden nodes part, from this one on. Any node but text is one piece.
    pub(crate) fn view_pieces(&mut self, focus: &Focus) -> String {
        self.by_kind(focus, &[NodeTest::Text], &format!("({})", focus.node), |this, text| {
            this.apply("pieces", &text.node, |this| {
                // The last thing that it does is to call itself, so a long text needs no stack.
                this.declare("more-pieces", |this| {
                    let next = this.next_piece("$n");
                    format!(
                        "declare function local:more-pieces($found, $n, $state) {{\n  \
                         if (empty($n)) then $found \
                         else local:more-pieces(($found, $n), {next}, $state)\n}};"
                    )
                });
                "local:more-pieces((), $n, $state)".to_owned()
            })
        })
    }

    /// All stored pieces of the merged text node that starts here. Any other node is one piece.
    pub fn pieces(&mut self, node: &str) -> String {
        let pieces = self.view_pieces(&Focus::on(node));
        if !self.dialect.is_exist() {
            return pieces;
        }
        self.each(&pieces, &NodeTest::Any, |this, piece| {
            choice(&this.is(&NodeTest::Text, piece), &this.call("run", &[&piece.node]), &piece.node)
        })
    }

    fn stored_value(&mut self, focus: &Focus) -> String {
        if focus.is_namespace() {
            format!("{}(3)", focus.node)
        } else if self.dialect.is_exist() && matches!(focus.known, NodeTest::Element(_)) {
            self.call("element-string", &[&focus.node])
        } else if self.dialect.is_exist() && !matches!(focus.known, NodeTest::Attribute(_)) {
            self.call("string", &[&focus.node])
        } else {
            format!("string({})", focus.node)
        }
    }

    /// The string value of a node that is in the view.
    pub fn value(&mut self, focus: &Focus, reading: &Reading) -> String {
        match reading {
            Reading::Source => self.stored_value(focus),
            Reading::Masked(readable) => self.masked_value(focus, readable),
            Reading::SourceIfLeaf | Reading::View if focus.known == NodeTest::Any => {
                self.apply("value", &focus.node, |this| this.view_value(&Focus::on("$n")))
            }
            Reading::SourceIfLeaf if self.only_leaves(&focus.known) == TRUE => {
                self.stored_value(focus)
            }
            Reading::SourceIfLeaf | Reading::View => self.view_value(focus),
        }
    }

    fn masked_value(&mut self, focus: &Focus, readable: &Guard) -> String {
        let mask = choice(&self.is(&INSTRUCTION, focus), "''", &literal(RESTRICTED));
        match &*self.guard(readable, focus) {
            TRUE => self.stored_value(focus),
            readable => {
                let value = choice(readable, &self.stored_value(focus), &mask);
                self.opaque("string", value)
            }
        }
    }

    fn view_value(&mut self, focus: &Focus) -> String {
        let kinds = [ELEMENT, NodeTest::Document, NodeTest::Text];
        let is_other = kinds.iter().all(|kind| implies(&focus.known, kind) != Some(true));
        let other = if is_other { self.masked_value(focus, &Guard::Readable) } else { "''".into() };
        self.by_kind(focus, &kinds, &other, |this, node| {
            if node.known != NodeTest::Text {
                return this.text_below(node);
            }
            let pieces = this.view_pieces(node);
            let values = this.each(&pieces, &NodeTest::Text, |this, piece| {
                this.masked_value(piece, &Guard::Readable)
            });
            format!("string-join({values})")
        })
    }

    /// False only if the view leaves the text below the node as it is.
    fn alters_text(&mut self, parent: &Focus) -> String {
        let mut causes = Vec::new();
        for (kind, guard) in self.setting.view().guards_on_text() {
            // Below an element, the root decides on any other node as it does on text.
            let as_text = kind != ELEMENT && parent.known != NodeTest::Document;
            let may_alter =
                not(&self.by_root(guard, if as_text { &NodeTest::Text } else { &kind }));
            if may_alter == FALSE {
                continue;
            }
            let mut found = Vec::new();
            for cause in guard.alternatives(false) {
                match cause {
                    Guard::Parent(above) if kind == NodeTest::Text => {
                        found.push(self.guard(&above, parent));
                        found.push(self.some(parent, Axis::Descendant, &ELEMENT, &above));
                    }
                    cause if as_text && cause.is_outside_the_root() => {}
                    cause => {
                        let by_root = self.by_root(&cause.clone().negated(), &kind);
                        if by_root == TRUE {
                            continue;
                        }
                        let some = self.some(parent, Axis::Descendant, &kind, &cause);
                        found.push(junction([not(&by_root), some], true));
                    }
                }
            }
            causes.push(junction([may_alter, junction(found, false)], true));
        }
        junction(causes, false)
    }

    /// The stored value serves wherever the view leaves a subtree's text as it is.
    fn text_below(&mut self, parent: &Focus) -> String {
        let altered = self.in_guard(|this| this.alters_text(parent));
        if altered == FALSE {
            return self.stored_value(parent);
        }
        let joined = self.apply("text", &parent.node, |this| {
            let children = this.children("$n");
            let texts = this.each(&children, &NodeTest::Any, |this, child| {
                this.by_kind(child, &[ELEMENT, NodeTest::Text], "()", |this, child| {
                    let text = match child.known {
                        NodeTest::Text => this.masked_value(child, &Guard::Readable),
                        _ => this.text_below(child),
                    };
                    choice(&this.shown(child), &text, "()")
                })
            });
            format!("string-join({texts})")
        });
        choice(&altered, &format!("string({joined})"), &self.stored_value(parent))
    }
}
