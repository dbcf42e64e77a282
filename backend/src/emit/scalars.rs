//! Strings, numbers and booleans, as XPath 1.0 computes them.

use xveil_policy::RESTRICTED;
use xveil_rewriter::plan::{
    Bool, Expr, Guard, NamePart, NodeTest, Nodes, Num, Rounding, Str, Strings,
};

use super::emitter::Emitter;
use super::focus::Focus;
use super::forms::Sort;
use super::scope::Key;
use crate::tree::{
    Form, Operator, Xq, choice, concat, empty, integer, junction, library, not, sequence, string,
    truth,
};

impl Emitter<'_> {
    pub fn string(&mut self, text: &Str, focus: &Focus) -> Xq {
        match text {
            Str::Before(text, mark) => self.on_strings("substring-before", &[text, mark], focus),
            Str::After(text, mark) => self.on_strings("substring-after", &[text, mark], focus),
            Str::NormalizeSpace(text) => self.on_strings("normalize-space", &[text], focus),
            Str::Translate(text, from, to) => {
                self.on_strings("translate", &[text, from, to], focus)
            }
            Str::Concat(parts) => concat(parts.iter().map(|part| self.string(part, focus))),
            Str::Literal(text) => self.literal(text),
            Str::Parameter(at) => self.text(&self.scope.setting.parameters()[*at].clone()),
            Str::Variable(slot) => self.slot(*slot),
            Str::Value(nodes, reading) => {
                let key = || Key::Value(Expr::Str(text.clone()));
                self.measure(key, nodes, focus, |this, nodes, focus| {
                    this.of_first(nodes, focus, |this, first| this.value(first, reading))
                })
            }
            Str::Name(part, nodes, readable) => self.of_first(nodes, focus, |this, first| {
                let name = this.name_part(*part, readable, first);
                if first.is_namespace() { name } else { this.opaque(Sort::String, name) }
            }),
            Str::FromNum(number) => match self.integer(number, focus) {
                Some(integer) => integer.pipe("string"),
                None => library("format", &[&self.number(number, focus)]),
            },
            Str::FromBool(value) => self.boolean(value, focus).pipe("string"),
            Str::Join(strings) => self.strings(strings, focus).pipe("string-join"),
            Str::Substring(text, start, length) => {
                let (text, start) = (self.string(text, focus), self.number(start, focus));
                let length = length.as_ref().map_or_else(empty, |it| self.number(it, focus));
                library("substring", &[&text, &start, &length])
            }
        }
    }

    fn on_strings(&mut self, function: &'static str, arguments: &[&Str], focus: &Focus) -> Xq {
        Form::Call(function, arguments.iter().map(|it| self.string(it, focus)).collect()).into()
    }

    /// Makes a value of a node-set: once for each document, if the set allows that.
    fn measure(
        &mut self,
        key: impl FnOnce() -> Key,
        nodes: &Nodes,
        focus: &Focus,
        value: impl FnOnce(&mut Self, &Nodes, &Focus) -> Xq,
    ) -> Xq {
        match nodes {
            Nodes::PerDocument(inner) => {
                self.per_document(key(), focus, |this, document| value(this, inner, document))
            }
            _ => value(self, nodes, focus),
        }
    }

    /// A string from the first node, or the empty string.
    fn of_first(
        &mut self,
        nodes: &Nodes,
        focus: &Focus,
        string: impl FnOnce(&mut Self, &Focus) -> Xq,
    ) -> Xq {
        if *nodes == Nodes::Context {
            return string(self, focus);
        }
        let first = self.in_order(nodes, focus).pipe("head");
        self.each(&first, &self.known(nodes, focus), string).pipe("string")
    }

    pub fn name_part(&mut self, part: NamePart, readable: &Guard, focus: &Focus) -> Xq {
        let node = &focus.node;
        let (standard, mask) = match part {
            NamePart::Namespace if focus.is_namespace() => return string(""),
            _ if focus.is_namespace() => return node.get(&integer(2)),
            NamePart::Qualified => (node.pipe("name"), RESTRICTED),
            NamePart::Local => (node.pipe("local-name"), RESTRICTED),
            NamePart::Namespace => (node.pipe("namespace-uri").pipe("string"), ""),
        };
        let stored = self.engine.stored_name(self, part, focus, standard);
        choice(&self.guard(readable, focus), &stored, &string(mask))
    }

    /// In order.
    pub fn strings(&mut self, strings: &Strings, focus: &Focus) -> Xq {
        self.each_string(strings, focus, Self::in_order)
    }

    pub fn each_string(
        &mut self,
        strings: &Strings,
        focus: &Focus,
        select: fn(&mut Self, &Nodes, &Focus) -> Xq,
    ) -> Xq {
        match strings {
            Strings::One(string) => self.string(string, focus),
            Strings::Variable(slot) => self.slot(*slot),
            Strings::Each(Nodes::Context, reading) => self.value(focus, reading),
            Strings::Each(nodes, reading) => self.measure(
                || Key::Strings(strings.clone()),
                nodes,
                focus,
                |this, nodes, focus| {
                    let (known, nodes) = (this.known(nodes, focus), select(this, nodes, focus));
                    this.each(&nodes, &known, |this, node| this.value(node, reading))
                },
            ),
        }
    }

    /// An `xs:double`.
    pub fn number(&mut self, number: &Num, focus: &Focus) -> Xq {
        match number {
            Num::Literal(value) if value.get().is_finite() && value.get().is_sign_positive() => {
                self.numeral("xs:double", format!("{:e}", value.get()))
            }
            Num::Literal(value) => {
                string(&format!("{:e}", value.get()).replace("inf", "INF")).pipe("xs:double")
            }
            Num::Variable(slot) => self.slot(*slot),
            Num::Position | Num::Last | Num::Count(_) | Num::Length(_) | Num::FromBool(_) => {
                self.integer(number, focus).unwrap_or_else(empty).pipe("xs:double")
            }
            Num::Sum(strings) => match &**strings {
                Strings::Each(nodes, reading) => {
                    let key = || Key::Value(Expr::Num(number.clone()));
                    self.measure(key, nodes, focus, |this, nodes, focus| {
                        this.sum(&Strings::Each(nodes.clone(), reading.clone()), focus)
                    })
                }
                other => self.sum(other, focus),
            },
            Num::FromStr(text) => library("number", &[&self.string(text, focus)]),
            Num::Negate(inner) => Form::Negation(self.operand(inner, focus)).into(),
            Num::Arithmetic(operator, left, right) => {
                let (left, right) = (self.operand(left, focus), self.operand(right, focus));
                self.opaque(
                    Sort::Number,
                    left.with(Operator::Arithmetic(operator.symbol()), &right),
                )
            }
            Num::Rounded(rounding, inner) => {
                let inner = self.number(inner, focus);
                match rounding {
                    Rounding::Floor => inner.pipe("floor"),
                    Rounding::Ceiling => inner.pipe("ceiling"),
                    Rounding::Nearest => library("round", &[&inner]),
                }
            }
        }
    }

    fn operand(&mut self, number: &Num, focus: &Focus) -> Xq {
        let value = self.number(number, focus);
        if matches!(number, Num::Arithmetic(..)) { value } else { self.opaque(Sort::Number, value) }
    }

    fn sum(&mut self, strings: &Strings, focus: &Focus) -> Xq {
        let strings = self.strings(strings, focus);
        let numbers = self.each(&strings, &NodeTest::Any, |_, it| library("number", &[&it.node]));
        sequence([Form::Number("0e0".into()).into(), numbers]).pipe("sum")
    }

    /// The number as an `xs:integer`, if it is always one that a double holds exactly.
    pub fn integer(&mut self, number: &Num, focus: &Focus) -> Option<Xq> {
        if !number.is_integer() {
            return None;
        }
        Some(match number {
            Num::Literal(value) if value.get() < 0.0 => {
                Form::Negation(Form::Number((-value.get()).to_string()).into()).into()
            }
            Num::Literal(value) => self.numeral("xs:integer", value.get().to_string()),
            Num::Position => focus.position(),
            Num::Last => focus.last(),
            Num::Count(nodes) => {
                let key = || Key::Value(Expr::Num(number.clone()));
                self.measure(key, nodes, focus, |this, it, focus| {
                    this.nodes(it, focus).pipe("count")
                })
            }
            Num::Length(text) => self.string(text, focus).pipe("string-length"),
            Num::FromBool(value) => self.opaque_boolean(value, focus).pipe("xs:integer"),
            Num::Arithmetic(operator, left, right) => {
                let (left, right) = (self.integer(left, focus)?, self.integer(right, focus)?);
                left.with(Operator::Arithmetic(operator.symbol()), &right)
            }
            _ => return None,
        })
    }

    fn opaque_boolean(&mut self, value: &Bool, focus: &Focus) -> Xq {
        let value = self.boolean(value, focus);
        self.opaque(Sort::Boolean, value)
    }

    pub fn boolean(&mut self, value: &Bool, focus: &Focus) -> Xq {
        match value {
            Bool::StartsWith(text, part) => self.on_strings("starts-with", &[text, part], focus),
            Bool::Contains(text, part) => self.on_strings("contains", &[text, part], focus),
            Bool::Literal(value) => truth(*value),
            Bool::Variable(slot) => self.slot(*slot),
            Bool::Exists(nodes) => {
                let (known, nodes) = (self.known(nodes, focus), self.nodes(nodes, focus));
                self.exists(&nodes, &known)
            }
            Bool::FromNum(number) => self.number(number, focus).pipe("boolean"),
            Bool::FromStr(text) => self.string(text, focus).pipe("boolean"),
            Bool::Not(inner) => not(&self.boolean(inner, focus)),
            Bool::And(parts) | Bool::Or(parts) => {
                // All of them, since whether one is refused must not depend on the others.
                let parts: Vec<_> = parts.iter().map(|part| self.boolean(part, focus)).collect();
                junction(parts, matches!(value, Bool::And(_)))
            }
            Bool::Same(left, right) => {
                self.opaque_boolean(left, focus).equals(&self.opaque_boolean(right, focus))
            }
            Bool::CompareStrings { equal, left, right } => {
                self.compare_strings(*equal, left, right, focus)
            }
            Bool::CompareNumbers(comparison, left, right) => {
                self.compare_numbers(*comparison, left, right, focus)
            }
        }
    }
}
