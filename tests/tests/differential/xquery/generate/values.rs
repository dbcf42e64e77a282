//! Expressions that give one boolean, string or integer.

use super::{Author, Nodes, Scope};
use crate::syntax::{Sort, Syntax, sorted, syntax};
use crate::xquery::text::{CONSTANT, FINDS, MAY_FAIL, literal};

const USUAL_VALUES: [&str; 8] = ["a", "b", "1", "2", "10", "i1", "RESTRICTED", ""];
const PATTERNS: &str = r"^a b$ ^\d+$ [a-c] ^.$ \s ^(1|2|10)$ E.T";

impl Author<'_> {
    /// Mostly the sample's own value, in quotes.
    fn value_of(&self, nodes: &Nodes) -> String {
        let own = self.tree.string_value(nodes.sample);
        literal(if own.len() < 40 && self.dice.chance(85) {
            &own
        } else {
            self.dice.pick(&USUAL_VALUES)
        })
    }

    /// Compares a field of a node with a value, as an index could.
    pub(super) fn look_up(&self, node: &Nodes, scope: &Scope) -> Syntax {
        let (dice, field) = (self.dice, self.field(node));
        let (text, value) = (field.text.clone(), self.value_of(&field));
        let other = self
            .recent(&scope.singles)
            .filter(|other| other.text.to_string() != node.text.to_string());
        let test = match (dice.roll(1..=20), other, self.recent(&scope.strings)) {
            (1..=6, Some(other), _) => syntax![text, " = ", self.field(&other).text],
            (7..=10, _, Some(variable)) => syntax![text, " = ", variable],
            (11, ..) => syntax![value, " = ", text],
            (12, ..) => {
                syntax![text, format!(" = ({value}, {})", literal(dice.pick(&USUAL_VALUES)))]
            }
            (13, ..) => syntax![text, format!(" {} {CONSTANT}({value})", dice.word("!= < >= <="))],
            (14, ..) if scope.may_fail => syntax![MAY_FAIL, text, " eq ", value],
            (15..=17, ..) if scope.may_fail => {
                syntax![
                    MAY_FAIL,
                    text,
                    format!(" {} {}", dice.word("= = > < >= !="), dice.roll(0..=3))
                ]
            }
            _ => syntax![text, " = ", value],
        };
        sorted(Sort::Boolean, test)
    }

    pub(super) fn boolean(&self, scope: &Scope) -> Syntax {
        let (dice, inner) = (self.dice, scope.deeper());
        let node = scope.context.clone().or_else(|| self.recent(&scope.singles));
        if let Some(node) = node.filter(|_| dice.chance(if scope.depth == 0 { 60 } else { 25 })) {
            return self.look_up(&node, scope);
        }
        let (nodes, single) = (|| self.nodes(&inner), || self.single(&inner));
        let test = match dice.roll(1..=if scope.depth == 0 { 12 } else { 24 }) {
            1..=2 => syntax![dice.word("exists exists boolean empty not"), "(", nodes().text, ")"],
            3..=4 => {
                let nodes = nodes();
                syntax![
                    nodes.text.clone(),
                    dice.pick(&[" = ", " = ", " != ", " > "]),
                    format!("{CONSTANT}({})", self.value_of(&nodes))
                ]
            }
            5..=6 => {
                let (function, node) = (dice.word("contains starts-with ends-with"), single());
                syntax![function, "(", node.text.clone(), ", ", self.value_of(&node), ")"]
            }
            7 => syntax!["matches(", single().text, format!(", '{}')", dice.word(PATTERNS))],
            8 => syntax![
                "number(",
                single().text,
                format!(") {} {}", dice.word("= > < >="), dice.roll(0..=3))
            ],
            9 => syntax![
                "count(",
                nodes().text,
                format!(") {} {}", dice.word("= > > <= ge"), dice.roll(0..=2))
            ],
            10 => syntax![
                single().text,
                " castable as ",
                dice.word("xs:integer xs:decimal xs:boolean")
            ],
            11 if scope.may_fail => syntax![MAY_FAIL, "matches('a1', string(", single().text, "))"],
            11..=12 => {
                syntax!["name(", single().text, ") != ", literal(dice.word("a b RESTRICTED x"))]
            }
            13..=15 => {
                syntax![
                    "(",
                    self.boolean(&inner),
                    dice.pick(&[" and ", " and ", " or "]),
                    self.boolean(&inner),
                    ")"
                ]
            }
            16 => syntax!["not(", self.boolean(&inner), ")"],
            17 => syntax![nodes().text, " = ", nodes().text],
            18..=19 => {
                let (name, nodes) = (self.variable(), nodes());
                let test = self.boolean(&inner.with_each(&name, &nodes));
                syntax![
                    format!("({} {name} in ", dice.word("some every")),
                    nodes.text,
                    " satisfies ",
                    test,
                    ")"
                ]
            }
            20 => syntax![
                "boolean(",
                single().text,
                dice.pick(&[" is ", " << ", " >> "]),
                single().text,
                ")"
            ],
            21 => syntax![
                self.integer(&inner),
                dice.pick(&[" < ", " >= ", " ne "]),
                self.integer(&inner)
            ],
            22 => syntax![
                self.string(&inner),
                dice.pick(&[" le ", " ne ", " = "]),
                self.string(&inner)
            ],
            23 => syntax!["deep-equal(", single().text, ", ", single().text, ")"],
            _ => format!("{FINDS}doc-available({})", self.any_document()).into(),
        };
        sorted(Sort::Boolean, test)
    }

    pub(super) fn string(&self, scope: &Scope) -> Syntax {
        let (dice, inner) = (self.dice, scope.deeper());
        if let Some(variable) = self.recent(&scope.strings).filter(|_| dice.chance(30)) {
            return variable.into();
        }
        let single = || self.single(&inner).text;
        let text = match dice.roll(1..=if scope.depth == 0 { 9 } else { 17 }) {
            1..=4 => syntax!["string(", single(), ")"],
            5..=6 => syntax![dice.word("name local-name"), "(", single(), ")"],
            7 => syntax!["normalize-space(", single(), ")"],
            8 => syntax!["string-join(", self.nodes(&inner).text, ", '|')"],
            9 => syntax!["string(", single(), format!(" ! {FINDS}base-uri(root(.)))")],
            10 => syntax!["(", self.string(&inner), " || '-' || ", self.string(&inner), ")"],
            11 => syntax!["substring(", self.string(&inner), format!(", {}, 2)", dice.roll(1..=2))],
            12 => syntax!["upper-case(", self.string(&inner), ")"],
            13 => syntax![
                "replace(",
                self.string(&inner),
                format!(", '{}', '#')", dice.word(PATTERNS))
            ],
            14 => syntax!["string(", self.integer(&inner), ")"],
            15 => syntax!["string-join(", single(), "/ancestor-or-self::*/name(), '/')"],
            16 => syntax!["string(namespace-uri(", single(), "))"],
            _ => {
                let (test, then) = (self.boolean(&inner), self.string(&inner));
                syntax!["(if (", test, ") then ", then, " else 'none')"]
            }
        };
        sorted(Sort::String, text)
    }

    pub(super) fn integer(&self, scope: &Scope) -> Syntax {
        let (dice, inner) = (self.dice, scope.deeper());
        if let Some(variable) = self.recent(&scope.integers).filter(|_| dice.chance(40)) {
            return variable.into();
        }
        // Three characters keep the number within every engine's integers.
        let cast =
            |scope: &Scope| syntax!["xs:integer(substring(", self.single(scope).text, ", 1, 3))"];
        let text = match dice.roll(1..=if scope.depth == 0 { 8 } else { 11 }) {
            1..=2 if scope.may_fail => syntax![MAY_FAIL, cast(&inner)],
            3 if scope.may_fail => {
                syntax!["(", MAY_FAIL, "12 idiv count(", self.nodes(&inner).text, "))"]
            }
            1..=6 => syntax!["count(", self.nodes(&inner).text, ")"],
            7 => syntax!["string-length(", self.single(&inner).text, ")"],
            8 => {
                let cast = cast(&Scope { may_fail: false, ..inner });
                syntax!["(try { 12 idiv ", cast, " } catch err:FOAR0001 { -1 } catch * { -2 })"]
            }
            9 => syntax!["count(distinct-values(", self.nodes(&inner).text, "))"],
            _ => syntax![
                "(",
                self.integer(&inner),
                dice.pick(&[" + ", " - ", " * "]),
                self.integer(&inner),
                ")"
            ],
        };
        sorted(Sort::Number, text)
    }
}
