//! What a query returns: any items, and new nodes.

use super::{Author, Nodes, Scope};
use crate::syntax::{Sort, Syntax, optional, sorted, syntax};
use crate::xquery::text::MAY_FAIL;

/// A function that recurses through a tree, with `NAME` for its name.
const OUTLINE: &str = "declare function NAME($nodes) { for $node in $nodes return typeswitch ($node) \
    case element() return element { local-name($node) } { $node/@x, NAME($node/node()) } \
    case text() return text { upper-case($node) } default return () };";

impl Author<'_> {
    pub(super) fn flwor_result(&self, scope: &Scope) -> Syntax {
        self.flwor(scope, Self::result)
    }

    fn flwor(&self, scope: &Scope, result: fn(&Self, &Scope) -> Syntax) -> Syntax {
        let (clauses, inner) = self.clauses(scope);
        let flwor = syntax!["(", clauses, " return ", result(self, &inner), ")"];
        match self.dice.roll(1..=14) {
            1..=2 => syntax!["subsequence(", flwor, format!(", {}, 3)", self.dice.roll(1..=2))],
            3 => syntax![flwor, self.dice.word("[1] [last()] [position()<=2]")],
            4 => syntax!["count(", flwor, ")"],
            _ => flwor,
        }
    }

    pub(super) fn result(&self, scope: &Scope) -> Syntax {
        if self.dice.chance(35) { self.nodes(scope).text } else { self.content(scope) }
    }

    /// Items of which none is an attribute, so that they can stand in a constructor.
    fn content(&self, scope: &Scope) -> Syntax {
        let (dice, inner) = (self.dice, scope.deeper());
        let nodes = || self.nodes(&inner);
        let text = match dice.roll(1..=if scope.depth == 0 { 17 } else { 30 }) {
            1..=4 => match self.nodes(scope) {
                Nodes { text, may_be_attribute: true, .. } => syntax!["data(", text, ")"],
                Nodes { text, .. } => text,
            },
            5..=6 => self.string(scope),
            7..=8 => self.integer(scope),
            9 => self.boolean(scope),
            10..=13 => self.element(scope),
            14 => syntax!["sort(distinct-values((", nodes().text, ") ! string()))"],
            15 => syntax![
                "(",
                nodes().text,
                ")/",
                dice.word("string() name() data() string-length()")
            ],
            16..=17 => self.aggregate(&inner),
            18..=20 if scope.loops < 2 => self.flwor(scope, Self::content),
            18..=22 => syntax![
                "(",
                self.content(&inner),
                optional(syntax![", ", self.content(&inner)]),
                ")"
            ],
            23..=24 => {
                let (test, then) = (self.boolean(&inner), self.content(&inner));
                syntax!["(if (", test, ") then ", then, " else ", self.content(&inner), ")"]
            }
            25 => {
                let (operand, first) = (self.string(&inner), self.content(&inner));
                syntax![
                    "(switch (",
                    operand,
                    ") case 'a' case '1' return ",
                    first,
                    " default return 'other')"
                ]
            }
            26 => {
                let name = format!("local:outline{}", self.number());
                self.declare(OUTLINE.replace("NAME", &name));
                syntax![name, "(", nodes().text, ")"]
            }
            27 => {
                let argument = nodes();
                self.function_of(&argument, scope, |inner| argument.written(self.content(inner)))
                    .text
            }
            28 => {
                let (name, nodes) = (self.variable(), nodes());
                let body = self.content(&inner.with_each(&name, &nodes).without_focus());
                syntax!["for-each(", nodes.text, format!(", function({name}) {{ "), body, " })"]
            }
            29 => {
                let nodes = nodes();
                syntax!["((", nodes.text.clone(), ") ! (", self.content(&scope.on(&nodes)), "))"]
            }
            _ => syntax![
                self.element(&inner),
                dice.word("/* //text() /*/.. //@x/string() /node()[last()]")
            ],
        };
        sorted(Sort::Query, text)
    }

    fn aggregate(&self, scope: &Scope) -> Syntax {
        let (function, nodes) = (self.dice.word("sum sum avg min max"), self.nodes(scope).text);
        // Engines give an empty sum different types.
        let end = if function == "sum" { ", 0e0)" } else { ")" };
        if scope.may_fail && self.dice.chance(60) {
            return syntax![MAY_FAIL, function, "(", nodes, end];
        }
        syntax![function, "((", nodes, r")[matches(., '^[0-9]{1,3}$')] ! number()", end]
    }

    fn element(&self, scope: &Scope) -> Syntax {
        let (dice, inner) = (self.dice, scope.deeper());
        let part = || match dice.roll(1..=8) {
            _ if scope.depth == 0 => syntax!["{ ", self.string(&inner), " }"],
            1 => syntax!["<in>{ ", self.content(&inner), " }</in>"],
            _ => syntax!["{ ", self.content(&inner), " }"],
        };
        let attribute = optional(match dice.roll(1..=6) {
            1..=2 => syntax![" k=\"{ ", self.string(&inner), " }\""],
            3 => syntax![" k=\"{ ", self.nodes(&inner).text, " }\""],
            _ => "".into(),
        });
        let copied = optional(match dice.chance(15) {
            true => syntax!["{ ", self.single(&inner).text, "/(@x, @y, @id) }"],
            false => "".into(),
        });
        let parts = dice.several(1..=2, || optional(part()));
        sorted(Sort::Query, syntax!["<hit", attribute, ">", copied, parts, "</hit>"])
    }
}
