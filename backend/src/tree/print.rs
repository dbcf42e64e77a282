//! A tree as text, with only the parentheses that it needs.

use std::fmt::Write;

use xveil_rewriter::plan::Axis;

use super::form::{Clause, Form, Operator, Test, WrittenName, Xq};

const LINE_BYTES: usize = 100;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Style {
    /// For the database.
    Compact,
    /// For people. It runs as it is.
    Indented,
}

/// How tightly a form binds.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Binding {
    Loose,
    Or,
    And,
    Comparison,
    Arithmetic,
    Path,
    Step,
}

impl Xq {
    /// `depth` is the indentation of the line that it starts on.
    pub fn print(&self, style: Style, depth: usize) -> String {
        let mut printer = Printer::new(style == Style::Indented, depth, usize::MAX);
        printer.write(self, Binding::Loose);
        printer.out
    }

    /// Fit to stand beside any operator.
    pub fn print_operand(&self) -> String {
        let mut printer = Printer::new(false, 0, usize::MAX);
        printer.write(self, Binding::Path);
        printer.out
    }

    /// Whether it is printed in parentheses at the start of a path.
    pub fn needs_parentheses(&self) -> bool {
        self.binding() < Binding::Path || matches!(self.form(), Form::Group(_) | Form::Sequence(_))
    }

    fn binding(&self) -> Binding {
        match self.form() {
            Form::If(_) | Form::Either(_) | Form::Flwor(..) | Form::Try(..) => Binding::Loose,
            Form::Operation(Operator::Or, _) => Binding::Or,
            Form::Operation(Operator::And, _) => Binding::And,
            Form::Operation(Operator::General(_) | Operator::Single(_), _) => Binding::Comparison,
            Form::Operation(..) | Form::Negation(_) | Form::InstanceOf(..) => Binding::Arithmetic,
            Form::Path(..) => Binding::Path,
            _ => Binding::Step,
        }
    }
}

struct Printer {
    out: String,
    /// Whether the expression at hand is spread over lines.
    breaks: bool,
    depth: usize,
    /// Printing may stop beyond this.
    most_bytes: usize,
}

impl Printer {
    fn new(breaks: bool, depth: usize, most_bytes: usize) -> Self {
        Self { out: String::new(), breaks, depth, most_bytes }
    }

    fn write(&mut self, expression: &Xq, least: Binding) {
        if self.out.len() > self.most_bytes {
            return;
        }
        let breaks = self.breaks;
        self.breaks = breaks && !self.fits(expression);
        if expression.binding() < least {
            self.enclosed("(", ")", |this| this.form(expression));
        } else {
            self.form(expression);
        }
        self.breaks = breaks;
    }

    fn fits(&self, expression: &Xq) -> bool {
        let column =
            self.out.rfind('\n').map_or(2 * self.depth + self.out.len(), |at| self.out.len() - at);
        let mut flat = Self::new(false, 0, LINE_BYTES.saturating_sub(column).max(LINE_BYTES / 3));
        flat.write(expression, Binding::Loose);
        flat.out.len() <= flat.most_bytes
    }

    /// A new line, or else `flat`.
    fn gap(&mut self, flat: &str) {
        if self.breaks {
            self.out.push('\n');
            self.out.extend(std::iter::repeat_n("  ", self.depth));
        } else {
            self.out.push_str(flat);
        }
    }

    fn indented(&mut self, flat: &str, body: impl FnOnce(&mut Self)) {
        self.depth += 1;
        self.gap(flat);
        body(self);
        self.depth -= 1;
    }

    fn enclosed(&mut self, open: &str, close: &str, body: impl FnOnce(&mut Self)) {
        self.out += open;
        self.indented("", body);
        self.gap("");
        self.out += close;
    }

    fn list(&mut self, open: &str, items: &[Xq], close: &str) {
        match items {
            [] => self.out.extend([open, close]),
            // One call in another shares its line.
            [only] if matches!(only.form(), Form::Call(..) | Form::Library(..)) => {
                self.out += open;
                self.write(only, Binding::Loose);
                self.out += close;
            }
            _ => self.enclosed(open, close, |this| {
                this.parted(items, |this, item| this.write(item, Binding::Loose));
            }),
        }
    }

    fn parted<T>(&mut self, items: &[T], mut write: impl FnMut(&mut Self, &T)) {
        for (at, item) in items.iter().enumerate() {
            if at > 0 {
                self.out.push(',');
                self.gap(" ");
            }
            write(self, item);
        }
    }

    /// After a keyword: on its line if it fits or opens with a bracket, else below it.
    fn after(&mut self, keyword: &str, expression: &Xq) {
        self.out += keyword;
        if self.breaks && expression.binding() < Binding::Path && !self.fits(expression) {
            self.indented(" ", |this| this.write(expression, Binding::Loose));
        } else {
            self.out.push(' ');
            self.write(expression, Binding::Loose);
        }
    }

    fn form(&mut self, expression: &Xq) {
        let one = std::slice::from_ref;
        match expression.form() {
            Form::Bool(value) => self.out += if *value { "true()" } else { "false()" },
            Form::String(text) => self.out += &literal(text),
            Form::Number(text) | Form::Verbatim(text) => self.out += text,
            Form::Context => self.out += ".",
            Form::Parent => self.out += "..",
            Form::Variable(name) => self.out.extend(["$", name]),
            Form::Sequence(items) => self.list("(", items, ")"),
            Form::Step(Axis::Attribute, test) => self.test(&["@"], test),
            Form::Step(axis, test) => self.test(&[axis.keyword(), "::"], test),
            Form::Path(start, step) => {
                self.write(start, Binding::Path);
                if start.ends_with_predicate() {
                    self.indented("", |_| ());
                }
                self.out.push('/');
                self.write(step, Binding::Path);
            }
            Form::Filter(items, predicate) => {
                self.write(items, Binding::Step);
                let breaks = self.breaks;
                self.breaks = breaks && !self.fits(predicate);
                self.list("[", one(predicate), "]");
                self.breaks = breaks;
            }
            Form::Group(inner) => self.list("(", one(inner), ")"),
            Form::Call(name, arguments) => self.call("", name, arguments),
            Form::Library(name, arguments) => self.call("local:", name, arguments),
            Form::Local(name, arguments) => self.call("local:", name, arguments),
            Form::Lookup(map, key) => {
                self.write(map, Binding::Step);
                self.list("(", one(key), ")");
            }
            Form::Operation(operator, operands) => self.operation(*operator, operands),
            Form::Negation(number) => {
                self.out.push('-');
                self.write(number, Binding::Path);
            }
            Form::InstanceOf(node, test) => {
                self.write(node, Binding::Path);
                self.test(&[" instance of "], test);
            }
            Form::If(parts) | Form::Either(parts) => self.choice(parts),
            Form::Flwor(clauses, body) => {
                for clause in clauses {
                    self.clause(clause);
                    self.gap(" ");
                }
                self.after("return", body);
            }
            Form::Try(body, handlers) => {
                self.list("try {", one(body), "}");
                for (name, handler) in handlers {
                    self.list(&format!(" catch {name} {{"), one(handler), "}");
                }
            }
            Form::Array(items) => self.list("array {", one(items), "}"),
            Form::Map(entries) => self.enclosed("map {", "}", |this| {
                this.parted(entries, |this, (key, value)| {
                    this.write(key, Binding::Step);
                    this.after(":", value);
                });
            }),
        }
    }

    fn call(&mut self, prefix: &str, name: &str, arguments: &[Xq]) {
        self.out.extend([prefix, name]);
        self.list("(", arguments, ")");
    }

    fn operation(&mut self, operator: Operator, operands: &[Xq]) {
        let (symbol, least) = match operator {
            Operator::Or => ("or", Binding::Comparison),
            Operator::And => ("and", Binding::Comparison),
            Operator::General(symbol) | Operator::Single(symbol) => (symbol, Binding::Path),
            Operator::Arithmetic(symbol) => (symbol, Binding::Path),
            Operator::Union => ("|", Binding::Path),
            Operator::Except => ("except", Binding::Path),
            Operator::Intersect => ("intersect", Binding::Path),
        };
        for (at, operand) in operands.iter().enumerate() {
            if at > 0 {
                if least == Binding::Comparison {
                    self.gap(" ")
                } else {
                    self.out.push(' ')
                }
                self.out.extend([symbol, " "]);
            }
            self.write(operand, least);
        }
    }

    fn choice(&mut self, [condition, then, otherwise]: &[Xq; 3]) {
        self.out += "if (";
        self.depth += 2;
        self.write(condition, Binding::Loose);
        self.depth -= 2;
        self.after(") then", then);
        self.gap(" ");
        match otherwise.form() {
            Form::If(parts) | Form::Either(parts) => {
                self.out += "else ";
                self.choice(parts);
            }
            _ => self.after("else", otherwise),
        }
    }

    fn clause(&mut self, clause: &Clause) {
        // A FLWOR that is the value of a clause would take in the clauses after it for a reader.
        let (keyword, variable, position, sign, value) = match clause {
            Clause::For(variable, position, items) => ("for ", variable, position, " in", items),
            Clause::Let(variable, value) => ("let ", variable, &None, " :=", value),
            Clause::OrderBy(keys) => {
                self.out += "order by ";
                return self.parted(keys, |this, key| this.write(key, Binding::Or));
            }
        };
        self.out += keyword;
        self.form(variable);
        if let Some(position) = position {
            self.out += " at ";
            self.form(position);
        }
        if value.binding() == Binding::Loose {
            self.out.extend([sign, " "]);
            self.write(value, Binding::Or);
        } else {
            self.after(sign, value);
        }
    }

    fn test(&mut self, before: &[&str], test: &Test) {
        self.out.extend(before.iter().copied());
        match test {
            Test::Name(None) => self.out.push('*'),
            Test::Name(Some(name)) => self.name(name),
            Test::LocalName(local) => self.out.extend(["*:", local]),
            Test::Kind(keyword, name) => {
                self.out.extend([keyword, "("]);
                name.iter().for_each(|name| self.name(name));
                self.out.push(')');
            }
        }
    }

    fn name(&mut self, WrittenName { prefix, local }: &WrittenName) {
        if let Some(prefix) = prefix {
            self.out.extend([prefix, ":"]);
        }
        self.out += local;
    }
}

/// A string literal. Line ends are references, since a parser would normalize them.
pub(crate) fn literal(text: &str) -> String {
    let mut out = String::from("'");
    for c in text.chars() {
        match c {
            '\'' => out.push_str("&apos;"),
            '&' => out.push_str("&amp;"),
            _ if c.is_control() || matches!(c, '\u{2028}' | '\u{FEFF}'..) => {
                let _ = write!(out, "&#{};", u32::from(c));
            }
            _ => out.push(c),
        }
    }
    out + "'"
}
