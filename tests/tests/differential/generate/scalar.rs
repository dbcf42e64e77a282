//! Random strings, numbers and conditions, with every function, operator and conversion.

use xveil_policy::reference::NodeId;

use super::document::value;
use super::path::Author;
use crate::syntax::{Sort, Syntax, optional, sorted, syntax};

const COMPARISONS: &str = "= = = != != < <= > >=";
const NUMBERS: &str = "0 1 1 2 2 3 10 1.5 2.5 .5 0.1 -1 -0.5 -0 12345678 0.0000001 \
    1000000000000000000000 0.49999999999999994";

pub fn literal(text: &str) -> String {
    // A whole document's text could pass the limit on an expression's length.
    let text = &text[..text.floor_char_boundary(8192)];
    if !text.contains('\'') {
        format!("'{text}'")
    } else if !text.contains('"') {
        format!("\"{text}\"")
    } else {
        format!("concat('{}')", text.replace('\'', "', \"'\", '"))
    }
}

fn call(name: &str, arguments: Vec<Syntax>) -> Syntax {
    let separators = std::iter::once("").chain(std::iter::repeat(", "));
    let parts: Vec<Syntax> =
        separators.zip(arguments).map(|(comma, a)| syntax![comma, a]).collect();
    syntax![name, "(", parts, ")"]
}

impl Author<'_> {
    pub fn query(&self) -> Syntax {
        let (at, depth) = (NodeId::DOCUMENT, self.dice.pick(&[0, 1, 1, 1, 2, 2]));
        let query = || match self.dice.roll(1..=20) {
            1..=12 => self.nodes(at, depth).0,
            13..=15 => self.string(at, depth.max(1)),
            16..=18 => self.number(at, depth.max(1)),
            _ => self.boolean(at, depth),
        };
        sorted(Sort::Query, self.affordable(query))
    }

    pub fn any(&self, at: NodeId, depth: usize) -> Syntax {
        match self.dice.roll(1..=10) {
            1..=5 => self.nodes(at, depth).0,
            6..=7 => self.string(at, depth),
            8..=9 => self.number(at, depth),
            _ => syntax!["(", self.boolean(at, depth.saturating_sub(1)), ")"],
        }
    }

    /// A condition that the node's own value or name meets.
    pub fn about_value(&self, node: NodeId) -> Syntax {
        let text = self.tree.string_value(node);
        let start: String = text.chars().take(self.dice.roll(1..=3)).collect();
        let name = self.tree.name(node);
        let condition = match (self.dice.roll(1..=8), name) {
            (1, _) => format!("starts-with(., {})", literal(&start)),
            (2, _) => format!("contains(., {})", literal(&start)),
            (3, Some(name)) => format!("name() = '{name}'"),
            (4, Some(name)) => format!("local-name() = '{}'", name.name.local),
            _ => format!(". = {}", literal(&text)),
        };
        sorted(Sort::Boolean, condition)
    }

    pub fn boolean(&self, at: NodeId, depth: usize) -> Syntax {
        let (dice, less) = (self.dice, depth.saturating_sub(1));
        let comparison = format!(" {} ", dice.word(COMPARISONS));
        let condition = match dice.roll(1..=if depth == 0 { 15 } else { 22 }) {
            1..=2 if at != NodeId::DOCUMENT => self.nodes(at, depth).0,
            1..=2 => call("boolean", vec![self.nodes(at, depth).0]),
            3..=6 => {
                let (nodes, end) = self.nodes(at, depth);
                let constant = self.value_of(end);
                let comparison = if dice.chance(50) { " = ".to_owned() } else { comparison };
                if dice.chance(80) {
                    syntax![nodes, comparison, constant]
                } else {
                    syntax![constant, comparison, nodes]
                }
            }
            7..=9 => syntax![self.any(at, less), comparison, self.any(at, less)],
            10 => self.about_value(at),
            11 => call("not", vec![self.nodes(at, depth).0]),
            12 => {
                let function = dice.word("contains starts-with");
                call(function, vec![self.as_string(at, less), self.string(at, 0)])
            }
            13 if dice.chance(80) => {
                format!("lang('{}')", dice.word("en EN en-gb fr RESTRICTED e")).into()
            }
            13 => call("lang", vec![self.as_string(at, 0)]),
            14 => syntax![self.string(at, 1), " = ", self.string(at, 0)],
            15 if dice.chance(30) => dice.word("true() false()").into(),
            15 => syntax![self.number(at, 1), comparison, self.number(at, 0)],
            16..=17 => call(dice.word("not boolean"), vec![self.any(at, less)]),
            _ => self.operation(
                self.boolean(at, less),
                dice.word("and and or or = !="),
                self.boolean(at, less),
            ),
        };
        sorted(Sort::Boolean, condition)
    }

    pub fn string(&self, at: NodeId, depth: usize) -> Syntax {
        let (dice, less) = (self.dice, depth.saturating_sub(1));
        let text = || self.as_string(at, less);
        let constant = || sorted(Sort::String, literal(value(dice)));
        let string = match dice.roll(1..=if depth == 0 { 6 } else { 22 }) {
            1..=2 => constant(),
            3 => literal(&self.tree.string_value(self.any_node())).into(),
            4 if dice.chance(25) => "''".into(),
            4 => self.variable(),
            5..=6 => {
                call(dice.word("string name name local-name namespace-uri normalize-space"), vec![])
            }
            7..=9 => call("string", vec![self.any(at, less)]),
            10..=13 => {
                call(dice.word("name name local-name namespace-uri"), vec![self.nodes(at, less).0])
            }
            14..=15 => {
                syntax![
                    "concat(",
                    text(),
                    ", ",
                    text(),
                    optional(syntax![", ", self.any(at, 0)]),
                    ")"
                ]
            }
            16..=17 => {
                let separator = if dice.chance(70) {
                    literal(dice.pick(&["a", "1", "T", " ", ""])).into()
                } else {
                    text()
                };
                call(dice.word("substring-before substring-after"), vec![text(), separator])
            }
            18..=19 => {
                let bounds = dice.several(1..=2, || self.as_number(at, 0));
                call("substring", [vec![text()], bounds].concat())
            }
            20..=21 => call("normalize-space", vec![text()]),
            _ => call(
                "translate",
                vec![text(), literal(dice.pick(&["ab1", "aa𝄞", "R\n-", ""])).into(), constant()],
            ),
        };
        sorted(Sort::String, string)
    }

    pub fn number(&self, at: NodeId, depth: usize) -> Syntax {
        let (dice, less) = (self.dice, depth.saturating_sub(1));
        let operand = || self.as_number(at, less);
        let number = match dice.roll(1..=if depth == 0 { 7 } else { 26 }) {
            1..=4 => dice.word(NUMBERS).into(),
            5 => dice.pick(&["(1 div 0)", "(-1 div 0)", "(0 div 0)", "1", "2"]).into(),
            6..=7 => call(dice.word("position last number string-length"), vec![]),
            8..=13 => call("count", vec![self.nodes(at, less).0]),
            14 => call("sum", vec![self.nodes(at, less).0]),
            15 => syntax!["sum((", self.nodes(at, less).0, ")[number() = number()])"],
            16..=17 => call("string-length", vec![self.as_string(at, less)]),
            18 => call("number", vec![self.any(at, less)]),
            19..=20 => call(dice.word("floor ceiling round"), vec![operand()]),
            21 => syntax!["-", operand()],
            _ => self.operation(operand(), dice.word("+ - * div div mod"), operand()),
        };
        sorted(Sort::Number, number)
    }

    /// Without parentheses it may bind differently, which tests precedence.
    fn operation(&self, left: Syntax, operator: &str, right: Syntax) -> Syntax {
        let operation = syntax![left, format!(" {operator} "), right];
        if self.dice.chance(60) { syntax!["(", operation, ")"] } else { operation }
    }

    fn as_string(&self, at: NodeId, depth: usize) -> Syntax {
        if self.dice.chance(75) { self.any(at, depth) } else { self.string(at, depth) }
    }

    fn as_number(&self, at: NodeId, depth: usize) -> Syntax {
        if self.dice.chance(25) { self.any(at, depth) } else { self.number(at, depth) }
    }

    fn value_of(&self, node: NodeId) -> Syntax {
        let text = self.tree.string_value(node);
        let is_number =
            text.trim().parse::<f64>().is_ok_and(f64::is_finite) && !text.contains(['e', '+']);
        match self.dice.roll(1..=10) {
            1..=5 if is_number && text.is_ascii() => text.trim().into(),
            1 => self.dice.word(NUMBERS).into(),
            6 => self.variable(),
            _ => literal(&text).into(),
        }
    }

    fn variable(&self) -> Syntax {
        let mut names: Vec<&str> = self.context.variables.keys().map(|name| &*name.local).collect();
        // Only rules know the date, and with it a seed would give another case each day.
        names.retain(|name| *name != xveil_policy::TODAY_VARIABLE);
        format!("${}", self.dice.pick(&names)).into()
    }
}
