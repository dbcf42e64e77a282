//! Expressions that give stored nodes.

use xveil_policy::reference::NodeId;

use super::{Author, Nodes, Scope};
use crate::syntax::{Syntax, optional, syntax};
use crate::xquery::text::{FINDS, MAY_FAIL, START, STEP, literal};

impl Author<'_> {
    pub(super) fn nodes(&self, scope: &Scope) -> Nodes {
        let (dice, inner) = (self.dice, scope.deeper());
        if scope.depth == 0 || dice.chance(58) {
            return self.path(scope);
        }
        if dice.chance(20) {
            let (clauses, inner) = self.clauses(scope);
            let result = self.path(&inner);
            return result.written(syntax!["(", clauses, " return ", result.text.clone(), ")"]);
        }
        let nodes = self.nodes(&inner);
        let text = nodes.text.clone();
        let with = |other: Nodes, before: Syntax, between: &str| {
            let may_be_attribute = nodes.may_be_attribute || other.may_be_attribute;
            let both = syntax!["(", before, text.clone(), between, other.text, ")"];
            Nodes { may_be_attribute, ..nodes.written(both) }
        };
        let whole = match dice.roll(1..=17) {
            1..=3 => nodes.written(syntax!["(", text, ")", self.predicate(&nodes, &inner)]),
            4..=5 => {
                let page = format!(", {}, {})", dice.roll(0..=3), dice.roll(1..=4));
                nodes.written(syntax!["subsequence(", text, page])
            }
            6 => {
                let function = dice.word("reverse head tail outermost innermost");
                nodes.written(syntax![function, "(", text, ")"])
            }
            7..=8 => with(self.nodes(&inner), "".into(), dice.pick(&[" | ", ", "])),
            9 => with(
                self.nodes(&inner),
                "".into(),
                dice.pick(&[" except ", " except ", " intersect "]),
            ),
            10 => {
                with(self.nodes(&inner), syntax!["if (", self.boolean(&inner), ") then "], " else ")
            }
            11 => {
                let each = self.path(&scope.on(&nodes));
                each.written(syntax!["((", text, ") ! (", each.text.clone(), "))"])
            }
            12 => {
                let text = syntax!["(", text, ")/root()"];
                Nodes { text, sample: NodeId::DOCUMENT, may_be_attribute: false }
            }
            13..=14 => self.function_of(&nodes, scope, |inner| self.path(inner)),
            15 => {
                let name = self.variable();
                let test = self.boolean(&inner.with_each(&name, &nodes).without_focus());
                nodes.written(syntax![
                    "filter(",
                    text,
                    format!(", function({name}) {{ "),
                    test,
                    " })"
                ])
            }
            16 => nodes.written(syntax!["map { 'k': ", text, " }?k"]),
            _ => nodes.written(syntax!["array { ", text, " }?*"]),
        };
        self.walk(whole, dice.pick(&[0, 0, 1]), &inner)
    }

    /// Declares a function of these nodes, and calls it. What `body` gives stands for the call.
    pub(super) fn function_of(
        &self,
        argument: &Nodes,
        scope: &Scope,
        body: impl Fn(&Scope) -> Nodes,
    ) -> Nodes {
        let (name, parameter) = (format!("local:f{}", self.number()), self.variable());
        let Scope { depth, loops, may_fail, .. } = scope.deeper();
        let sequences = vec![argument.written(parameter.clone())];
        let result =
            body(&Scope { sequences, depth, loops, may_fail, ..Scope::default() }.without_focus());
        let declared = if self.dice.chance(40) { " as node()*" } else { "" };
        let head = format!("declare function {name}({parameter}{declared}) {{ ");
        self.declare(syntax![head, result.text.clone(), " };"]);
        result.written(syntax![name, "(", argument.text.clone(), ")"])
    }

    /// From a variable, the context item or documents.
    pub(super) fn path(&self, scope: &Scope) -> Nodes {
        let dice = self.dice;
        let bound =
            [scope.context.clone(), self.recent(&scope.singles), self.recent(&scope.sequences)];
        let bound: Vec<_> = bound.into_iter().flatten().collect();
        if bound.is_empty() || scope.loops < 2 && dice.chance(15) {
            return self.walk(self.absolute(scope), dice.pick(&[0, 0, 0, 1, 1, 2]), scope);
        }
        let from = &bound[if dice.chance(70) { 0 } else { bound.len() - 1 }];
        if from.text.to_string() == "." {
            return self.walk(self.step(from, scope), dice.pick(&[0, 0, 1]), scope);
        }
        self.walk(from.clone(), dice.pick(&[0, 1, 1, 1, 2]), scope)
    }

    fn walk(&self, mut nodes: Nodes, steps: usize, scope: &Scope) -> Nodes {
        for _ in 0..steps {
            let step = self.step(&nodes, scope);
            let may_be_attribute = step.may_be_attribute;
            nodes = Nodes {
                text: syntax![nodes.text, optional(syntax!["/", STEP, step.text])],
                may_be_attribute,
                ..step
            };
        }
        nodes.written(nodes.text.clone())
    }

    /// A path from documents down to a node.
    pub(super) fn absolute(&self, scope: &Scope) -> Nodes {
        let (dice, all) = (self.dice, self.tree.nodes().skip(1).collect::<Vec<_>>());
        let with_fields = |id: &NodeId| self.tree.below(*id).next().is_some();
        let target = self.one_of(&all).filter(with_fields).or_else(|| self.likely(&all)).unwrap();
        let axis = if self.is_attribute(target) { "attribute" } else { "child" };
        let last = self.step_to(axis, target, false, scope);
        let mut parts = vec![self.source(scope)];
        let ancestors = self.axis("ancestor", target).into_iter().rev().skip(1);
        let (omits_all, mut slash) = (dice.chance(60), "/");
        for ancestor in ancestors {
            if omits_all || dice.chance(15) {
                slash = "//";
            } else {
                let step =
                    self.step_to("child", ancestor, false, &Scope { depth: 0, ..scope.clone() });
                parts.push(syntax![std::mem::replace(&mut slash, "/"), STEP, step.text]);
            }
        }
        last.written(syntax![parts, slash, STEP, last.text.clone()])
    }

    /// What stands before a path's first `/`.
    fn source(&self, scope: &Scope) -> Syntax {
        let (dice, path) = (self.dice, self.tree.path());
        let uri = |path: &str| literal(&self.dialect.uri(path));
        let folder =
            dice.pick(&[path.rsplit_once('/').unwrap().0, path.split('/').next().unwrap()]);
        let any = self.any_document();
        Syntax::from(match dice.roll(1..=20) {
            1..=4 => format!("{FINDS}doc({})", uri(path)),
            5..=8 => format!("{FINDS}collection({})", uri(folder)),
            9 => format!("{FINDS}doc(string-join(tokenize({}, '/'), '/'))", uri(path)),
            10 => format!("(if ({FINDS}doc-available({any})) then {FINDS}doc({any}) else ())"),
            11 if scope.may_fail => format!("{MAY_FAIL}{FINDS}doc({any})"),
            12 => format!("{FINDS}collection({})[{}]", uri(folder), dice.word("1 last() *")),
            // In a predicate, `/` is the root of the context node.
            _ if scope.context.is_some() => String::new(),
            _ if scope.in_function => format!("{FINDS}collection({})", uri(folder)),
            _ => START.to_owned(),
        })
    }

    /// The URI of a document that may be hidden, in quotes.
    pub(super) fn any_document(&self) -> String {
        let document = &self.documents[self.dice.roll(0..=self.documents.len() - 1)];
        literal(&self.dialect.uri(document.path()))
    }

    /// At most one node.
    pub(super) fn single(&self, scope: &Scope) -> Nodes {
        let bound = scope.context.clone().filter(|_| self.dice.chance(80));
        let nodes = match bound.or_else(|| self.recent(&scope.singles)) {
            Some(node) if self.dice.chance(30) => return node,
            Some(node) if self.dice.chance(70) => self.field(&node),
            _ => self.nodes(&scope.deeper()),
        };
        nodes.written(match self.dice.roll(1..=12) {
            1 if scope.may_fail => syntax![MAY_FAIL, "zero-or-one(", nodes.text.clone(), ")"],
            2 => syntax!["(", nodes.text.clone(), ")[last()]"],
            _ => syntax!["(", nodes.text.clone(), ")[1]"],
        })
    }
}
