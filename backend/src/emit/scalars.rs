//! Strings, numbers and booleans, as XPath 1.0 computes them.

use xveil_policy::RESTRICTED;

use super::documents::Key;
use super::emitter::{Emitter, Focus, choice, junction, literal, not, truth};
use super::names::{ATTRIBUTE, ELEMENT};
use xveil_rewriter::plan::{
    Bool, Expr, Guard, NamePart, NodeTest, Nodes, Num, Rounding, Str, Strings,
};

impl Emitter<'_> {
    pub fn string(&mut self, string: &Str, focus: &Focus) -> String {
        let mut call = |name: &str, arguments: &[&Str]| {
            let arguments: Vec<_> = arguments.iter().map(|it| self.string(it, focus)).collect();
            format!("{name}({})", arguments.join(", "))
        };
        match string {
            Str::Before(text, mark) => call("substring-before", &[text, mark]),
            Str::After(text, mark) => call("substring-after", &[text, mark]),
            Str::NormalizeSpace(text) => call("normalize-space", &[text]),
            Str::Translate(text, from, to) => call("translate", &[text, from, to]),
            Str::Concat(parts) => call("concat", &parts.iter().collect::<Vec<_>>()),
            Str::Literal(text) => self.literal(text),
            Str::Parameter(at) => self.text(&self.setting.parameters()[*at]),
            Str::Variable(slot) => self.slot(*slot),
            Str::Value(nodes, reading) => self.measure(
                Key::Value(Expr::Str(string.clone())),
                nodes,
                focus,
                |this, nodes, focus| {
                    this.of_first(nodes, focus, |this, first| this.value(first, reading))
                },
            ),
            Str::Name(part, nodes, readable) => {
                self.of_first(nodes, focus, |this, first| this.name_part(*part, readable, first))
            }
            Str::FromNum(number) => match self.integer(number, focus) {
                Some(integer) => format!("string({integer})"),
                None => {
                    let number = self.number(number, focus);
                    self.call("format", &[&number])
                }
            },
            Str::FromBool(value) => format!("string({})", self.boolean(value, focus)),
            Str::Join(strings) => format!("string-join({})", self.strings(strings, focus)),
            Str::Substring(text, start, length) => {
                let (text, start) = (self.string(text, focus), self.number(start, focus));
                let length = length.as_ref().map_or("()".into(), |it| self.number(it, focus));
                self.call("substring", &[&text, &start, &length])
            }
        }
    }

    /// Makes a value of a node-set: once for each document, if the set allows that.
    fn measure(
        &mut self,
        key: Key,
        nodes: &Nodes,
        focus: &Focus,
        value: impl FnOnce(&mut Self, &Nodes, &Focus) -> String,
    ) -> String {
        match nodes {
            Nodes::PerDocument(inner) => {
                self.per_document(key, focus, |this, document| value(this, inner, document))
            }
            _ => value(self, nodes, focus),
        }
    }

    /// A string from the first node, or the empty string.
    fn of_first(
        &mut self,
        nodes: &Nodes,
        focus: &Focus,
        string: impl FnOnce(&mut Self, &Focus) -> String,
    ) -> String {
        if *nodes == Nodes::Context {
            return string(self, focus);
        }
        let first = format!("head({})", self.in_order(nodes, focus));
        format!("string({})", self.each(&first, &self.known(nodes, focus), string))
    }

    pub(crate) fn name_part(&mut self, part: NamePart, readable: &Guard, focus: &Focus) -> String {
        let node = &focus.node;
        let (stored, mask) = match part {
            NamePart::Namespace if focus.is_namespace() => return "''".to_owned(),
            _ if focus.is_namespace() => return format!("{node}(2)"),
            NamePart::Qualified => (format!("name({node})"), RESTRICTED),
            NamePart::Local => (format!("local-name({node})"), RESTRICTED),
            NamePart::Namespace => (format!("string(namespace-uri({node}))"), ""),
        };
        // eXist-db fails on the name of a CDATA section or of an instruction.
        let stored = match self.dialect.is_exist() {
            true => {
                let named = [ELEMENT, ATTRIBUTE, NodeTest::Instruction(None)];
                self.by_kind(focus, &named, "''", |this, named| match (&named.known, part) {
                    (NodeTest::Instruction(_), NamePart::Namespace) => "''".to_owned(),
                    (NodeTest::Instruction(_), _) => this.target(node),
                    _ => stored.clone(),
                })
            }
            false => stored,
        };
        let name = choice(&self.guard(readable, focus), &stored, &literal(mask));
        self.opaque("string", name)
    }

    /// In order.
    pub fn strings(&mut self, strings: &Strings, focus: &Focus) -> String {
        self.each_string(strings, focus, Self::in_order)
    }

    pub(crate) fn each_string(
        &mut self,
        strings: &Strings,
        focus: &Focus,
        select: fn(&mut Self, &Nodes, &Focus) -> String,
    ) -> String {
        match strings {
            Strings::One(string) => self.string(string, focus),
            Strings::Variable(slot) => self.slot(*slot),
            Strings::Each(Nodes::Context, reading) => self.value(focus, reading),
            Strings::Each(nodes, reading) => {
                self.measure(Key::Strings(strings.clone()), nodes, focus, |this, nodes, focus| {
                    let (known, nodes) = (this.known(nodes, focus), select(this, nodes, focus));
                    this.each(&nodes, &known, |this, node| this.value(node, reading))
                })
            }
        }
    }

    /// An `xs:double`.
    pub fn number(&mut self, number: &Num, focus: &Focus) -> String {
        match number {
            Num::Literal(value) if value.get().is_finite() && value.get().is_sign_positive() => {
                self.numeral("xs:double", format!("{:e}", value.get()))
            }
            Num::Literal(value) => {
                format!("xs:double('{}')", format!("{:e}", value.get()).replace("inf", "INF"))
            }
            Num::Variable(slot) => self.slot(*slot),
            Num::Position | Num::Last | Num::Count(_) | Num::Length(_) | Num::FromBool(_) => {
                format!("xs:double({})", self.integer(number, focus).unwrap_or_default())
            }
            Num::Sum(strings) => match &**strings {
                Strings::Each(nodes, reading) => {
                    let key = Key::Value(Expr::Num(number.clone()));
                    self.measure(key, nodes, focus, |this, nodes, focus| {
                        this.sum(&Strings::Each(nodes.clone(), reading.clone()), focus)
                    })
                }
                other => self.sum(other, focus),
            },
            Num::FromStr(text) => {
                let text = self.string(text, focus);
                self.call("number", &[&text])
            }
            Num::Negate(inner) => format!("(-{})", self.operand(inner, focus)),
            Num::Arithmetic(operator, left, right) => {
                let (left, right) = (self.operand(left, focus), self.operand(right, focus));
                self.opaque("number", format!("({left} {} {right})", operator.symbol()))
            }
            Num::Rounded(rounding, inner) => {
                let inner = self.number(inner, focus);
                match rounding {
                    Rounding::Floor => format!("floor({inner})"),
                    Rounding::Ceiling => format!("ceiling({inner})"),
                    Rounding::Nearest => self.call("round", &[&inner]),
                }
            }
        }
    }

    fn operand(&mut self, number: &Num, focus: &Focus) -> String {
        let text = self.number(number, focus);
        if matches!(number, Num::Arithmetic(..)) { text } else { self.opaque("number", text) }
    }

    fn sum(&mut self, strings: &Strings, focus: &Focus) -> String {
        let strings = self.strings(strings, focus);
        format!("sum((0e0, {}))", self.parsed(&strings))
    }

    fn parsed(&mut self, strings: &str) -> String {
        self.each(strings, &NodeTest::Any, |this, text| this.call("number", &[&text.node]))
    }

    /// The number as an `xs:integer`, if it is always one that a double holds exactly.
    pub(crate) fn integer(&mut self, number: &Num, focus: &Focus) -> Option<String> {
        if !number.is_integer() {
            return None;
        }
        Some(match number {
            Num::Literal(value) if value.get() < 0.0 => format!("({})", value.get()),
            Num::Literal(value) => self.numeral("xs:integer", value.get().to_string()),
            Num::Position => focus.position.clone(),
            Num::Last => focus.last.clone(),
            Num::Count(nodes) => self.measure(
                Key::Value(Expr::Num(number.clone())),
                nodes,
                focus,
                |this, nodes, focus| format!("count({})", this.nodes(nodes, focus)),
            ),
            Num::Length(text) => format!("string-length({})", self.string(text, focus)),
            Num::FromBool(value) => format!("xs:integer({})", self.opaque_boolean(value, focus)),
            Num::Arithmetic(operator, left, right) => {
                let (left, right) = (self.integer(left, focus)?, self.integer(right, focus)?);
                format!("({left} {} {right})", operator.symbol())
            }
            _ => return None,
        })
    }

    fn opaque_boolean(&mut self, value: &Bool, focus: &Focus) -> String {
        let value = self.boolean(value, focus);
        self.opaque("boolean", value)
    }

    pub fn boolean(&mut self, value: &Bool, focus: &Focus) -> String {
        let mut call = |name: &str, text: &Str, part: &Str| {
            format!("{name}({}, {})", self.string(text, focus), self.string(part, focus))
        };
        match value {
            Bool::StartsWith(text, part) => call("starts-with", text, part),
            Bool::Contains(text, part) => call("contains", text, part),
            Bool::Literal(value) => truth(*value),
            Bool::Variable(slot) => self.slot(*slot),
            Bool::Exists(nodes) => {
                let (known, nodes) = (self.known(nodes, focus), self.nodes(nodes, focus));
                self.any(&nodes, &known)
            }
            Bool::FromNum(number) => format!("boolean({})", self.number(number, focus)),
            Bool::FromStr(text) => format!("boolean({})", self.string(text, focus)),
            Bool::Not(inner) => not(&self.boolean(inner, focus)),
            Bool::And(parts) | Bool::Or(parts) => {
                let parts: Vec<_> = parts.iter().map(|part| self.boolean(part, focus)).collect();
                junction(parts, matches!(value, Bool::And(_)))
            }
            Bool::Same(left, right) => {
                format!(
                    "({} eq {})",
                    self.opaque_boolean(left, focus),
                    self.opaque_boolean(right, focus)
                )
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
