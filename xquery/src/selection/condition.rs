//! Conditions on one node, written as XPath 1.0 where the two languages agree.
//!
//! A condition here reads only the subtree of its node, so it is right on any node that was
//! fetched whole.

use super::Constant;
use super::route::goes_down;
use super::scope::Scope;
use super::xpath::{ANY_DEPTH, Kinds, Prefixes, literal};
use crate::syntax::{Axis, Comparison, Expr, ExprKind, Name, Step, ns};

/// A longer condition is left to the evaluator.
const MOST_BYTES: usize = 8192;

pub(super) struct Condition {
    /// Its value in XQuery, unless `doubt` is true.
    holds: String,
    /// True where XQuery might fail or differ, as on a number that XPath 1.0 cannot read.
    pub doubt: Option<String>,
    pub is_look_up: bool,
}

impl Condition {
    fn sure(holds: String) -> Self {
        Self { holds, doubt: None, is_look_up: false }
    }

    fn doubting(self, doubt: Option<String>) -> Self {
        let doubt = match (self.doubt, doubt) {
            (Some(one), Some(other)) => Some(format!("{one} or {other}")),
            (one, other) => one.or(other),
        };
        Self { doubt, ..self }
    }

    /// Predicates that keep each node on which XQuery gives true or fails. XQuery takes the
    /// conditions from left to right, so each before the first doubt can be a predicate of its
    /// own, which an index can serve.
    pub fn predicates(conditions: &[Self]) -> (String, Option<String>) {
        let sure = conditions.iter().take_while(|condition| condition.doubt.is_none()).count();
        let (sure, rest) = conditions.split_at(sure);
        let sure: String = sure.iter().map(|condition| format!("[{}]", condition.holds)).collect();
        let doubts: Vec<_> = rest.iter().filter_map(|condition| condition.doubt.clone()).collect();
        if doubts.is_empty() {
            return (sure, None);
        }
        let holds: Vec<_> = rest.iter().map(|condition| condition.holds.clone()).collect();
        let (holds, doubt) = (holds.join(" and "), doubts.join(" or "));
        (format!("{sure}[{holds} or {doubt}]"), Some(format!("{sure}[{doubt}]")))
    }
}

/// A path from the node that is tested.
#[derive(Clone)]
pub(super) struct Relative {
    text: String,
    kinds: Kinds,
    is_single: bool,
}

impl Relative {
    pub fn itself(kinds: Kinds) -> Self {
        Self { text: ".".into(), kinds, is_single: true }
    }

    /// Where XQuery wants one item, it fails on several.
    fn several(&self) -> Option<String> {
        (!self.is_single).then(|| format!("count({}) > 1", self.text))
    }

    fn with(&self, predicate: &str) -> String {
        let path = if self.text == "." { "self::node()" } else { &self.text };
        format!("{path}[{predicate}]")
    }
}

enum Operand {
    Nodes(Relative),
    /// A string, with the doubt that computing it brings.
    Text(String, Option<String>),
    /// A number that is never NaN.
    Number(String),
}

pub(super) struct Translator<'a> {
    pub scope: &'a Scope,
    pub prefixes: &'a Prefixes,
    /// The context item, if that is the node that is tested.
    pub focus: Option<Relative>,
    /// The variables that stand for that node, or for a path from it.
    pub variables: &'a [(Name, Relative)],
}

impl Translator<'_> {
    /// Adds the leading operands of `and` that can be written. True if that is all of them.
    pub fn conjuncts(&self, expr: &Expr, found: &mut Vec<Condition>) -> bool {
        match &expr.kind {
            ExprKind::And(parts) => parts.iter().all(|part| self.conjuncts(part, found)),
            _ => self.condition(expr).map(|condition| found.push(condition)).is_some(),
        }
    }

    pub fn path(&self, expr: &Expr) -> Option<Relative> {
        match &expr.kind {
            ExprKind::ContextItem => self.focus.clone(),
            ExprKind::Variable(name) => {
                self.variables.iter().find(|(own, _)| own == name).map(|(_, path)| path.clone())
            }
            ExprKind::Step(step) => self.step(self.focus.clone()?, step),
            ExprKind::Path(parts) => {
                let (first, rest) = parts.split_first()?;
                rest.iter().try_fold(self.path(first)?, |path, part| match &part.kind {
                    ExprKind::Step(step) => self.step(path, step),
                    _ => None,
                })
            }
            _ => None,
        }
    }

    fn step(&self, from: Relative, step: &Step) -> Option<Relative> {
        let written = self.prefixes.step(step.axis, &step.test);
        if !goes_down(step.axis) || !written.is_exact {
            return None;
        }
        let kinds = written.kinds(from.kinds);
        let mut text = match from.text.strip_suffix(ANY_DEPTH) {
            _ if from.text == "." => written.text.clone(),
            Some("") => format!(".//{}", written.text),
            _ => format!("{}/{}", from.text, written.text),
        };
        let inner = Translator { focus: Some(Relative::itself(kinds)), variables: &[], ..*self };
        for predicate in &step.predicates {
            // Inside, a variable would no longer be a path from the context.
            let is_own = |name: &Name| self.variables.iter().any(|(own, _)| own == name);
            if predicate.contains(&mut |it| matches!(&it.kind, ExprKind::Variable(v) if is_own(v)))
            {
                return None;
            }
            let condition = inner.condition(predicate).filter(|it| it.doubt.is_none())?;
            text = format!("{text}[{}]", condition.holds);
        }
        let names_attribute = step.axis == Axis::Attribute && !written.text.contains(['*', '(']);
        let is_single = from.is_single && (names_attribute || step.axis == Axis::Itself);
        (text.len() <= MOST_BYTES).then_some(Relative { text, kinds, is_single })
    }

    fn condition(&self, expr: &Expr) -> Option<Condition> {
        let condition = match &expr.kind {
            ExprKind::And(parts) => join(parts.iter().map(|part| self.condition(part)), "and"),
            ExprKind::Or(parts) => join(parts.iter().map(|part| self.condition(part)), "or"),
            ExprKind::GeneralComparison(comparison, left, right, _) => match &right.kind {
                ExprKind::Sequence(values) => {
                    let each = values.iter().map(|value| self.compare(*comparison, left, value));
                    join(each, "or")
                }
                _ => self.compare(*comparison, left, right),
            },
            ExprKind::ValueComparison(comparison, left, right) => {
                let (left, right) = (self.operand(left)?, self.operand(right)?);
                let doubts = [&left, &right].map(|operand| match operand {
                    Operand::Nodes(path) => path.several(),
                    _ => None,
                });
                // Here an untyped value is a string, even beside a number.
                let is_number = |operand: &Operand| matches!(operand, Operand::Number(_));
                let agree = is_number(&left) == is_number(&right);
                let compared = compare(*comparison, left, right).filter(|_| agree)?;
                Some(doubts.into_iter().fold(compared, Condition::doubting))
            }
            ExprKind::Call { name, arguments, .. } if *name.uri == *ns::FN => {
                let arguments: Option<Vec<_>> = arguments.iter().map(Option::as_ref).collect();
                self.call(&name.local, &arguments?)
            }
            _ => Some(Condition::sure(self.path(expr)?.text)),
        };
        condition
            .filter(|it| it.holds.len() + it.doubt.as_ref().map_or(0, String::len) <= MOST_BYTES)
    }

    fn call(&self, function: &str, arguments: &[&Expr]) -> Option<Condition> {
        Some(match (function, arguments) {
            ("true" | "false", []) => Condition::sure(format!("{function}()")),
            ("exists", [nodes]) => Condition::sure(self.path(nodes)?.text),
            ("empty", [nodes]) => Condition::sure(format!("not({})", self.path(nodes)?.text)),
            ("boolean", [inner]) => self.condition(inner)?,
            ("not", [inner]) => {
                let inner = self.condition(inner)?;
                Condition::sure(format!("not({})", inner.holds)).doubting(inner.doubt)
            }
            ("contains" | "starts-with", [whole, part]) => {
                let ((whole, one), (part, other)) = (self.string(whole)?, self.string(part)?);
                Condition::sure(format!("{function}({whole}, {part})"))
                    .doubting(one)
                    .doubting(other)
            }
            _ => return None,
        })
    }

    fn compare(&self, comparison: Comparison, left: &Expr, right: &Expr) -> Option<Condition> {
        compare(comparison, self.operand(left)?, self.operand(right)?)
    }

    /// An argument that XQuery converts to one string.
    fn string(&self, expr: &Expr) -> Option<(String, Option<String>)> {
        match self.operand(expr)? {
            Operand::Nodes(path) => Some((path.text.clone(), path.several())),
            Operand::Text(text, doubt) => Some((text, doubt)),
            Operand::Number(_) => None,
        }
    }

    fn operand(&self, expr: &Expr) -> Option<Operand> {
        if let Some(path) = self.path(expr) {
            return Some(Operand::Nodes(path));
        }
        let is_own = |name: &Name| self.variables.iter().any(|(own, _)| own == name);
        let shadowed =
            expr.contains(&mut |it| matches!(&it.kind, ExprKind::Variable(v) if is_own(v)));
        match self.scope.constant(expr).filter(|_| !shadowed) {
            Some(Constant::Text(text)) => return Some(Operand::Text(literal(&text), None)),
            Some(Constant::Integer(integer)) => return Some(Operand::Number(integer.to_string())),
            Some(Constant::Number(number)) => return Some(Operand::Number(number.to_string())),
            None => {}
        }
        let ExprKind::Call { name, arguments, .. } = &expr.kind else { return None };
        let path = match arguments.as_slice() {
            [] if *name.local != *"count" => self.focus.clone()?,
            [Some(argument)] => self.path(argument)?,
            _ => return None,
        };
        let call = format!("{}({})", name.local, path.text);
        match (&*name.uri, &*name.local) {
            (ns::FN, "data") => Some(Operand::Nodes(path)),
            (ns::FN, "count") => Some(Operand::Number(call)),
            (ns::FN, "string" | "normalize-space" | "name" | "local-name" | "namespace-uri") => {
                Some(Operand::Text(call, path.several()))
            }
            _ => None,
        }
    }
}

fn join(parts: impl Iterator<Item = Option<Condition>>, operator: &str) -> Option<Condition> {
    let parts: Vec<_> = parts.collect::<Option<_>>().filter(|all: &Vec<_>| !all.is_empty())?;
    let texts: Vec<_> = parts.iter().map(|part| part.holds.as_str()).collect();
    let mut joined = Condition::sure(format!("({})", texts.join(&format!(" {operator} "))));
    joined.is_look_up = parts.iter().all(|part| part.is_look_up);
    Some(parts.into_iter().fold(joined, |joined, part| joined.doubting(part.doubt)))
}

fn compare(comparison: Comparison, left: Operand, right: Operand) -> Option<Condition> {
    let symbol = match comparison {
        Comparison::Equal => "=",
        Comparison::NotEqual => "!=",
        Comparison::Less => "<",
        Comparison::LessOrEqual => "<=",
        Comparison::Greater => ">",
        Comparison::GreaterOrEqual => ">=",
    };
    let written = |operand: &Operand| match operand {
        Operand::Nodes(Relative { text, .. }) | Operand::Text(text, _) | Operand::Number(text) => {
            text.clone()
        }
    };
    let mut compared = Condition::sure(format!("{} {symbol} {}", written(&left), written(&right)));
    match (left, right) {
        (Operand::Number(_), Operand::Number(_)) => Some(compared),
        (Operand::Nodes(path), Operand::Number(_)) | (Operand::Number(_), Operand::Nodes(path)) => {
            let unreadable = path.with("number() != number()");
            (!path.kinds.meets(Kinds::NOTE)).then(|| compared.doubting(Some(unreadable)))
        }
        (Operand::Number(_), _) | (_, Operand::Number(_)) => None,
        // XPath 1.0 cannot order strings.
        _ if !matches!(comparison, Comparison::Equal | Comparison::NotEqual) => None,
        (left, right) => {
            compared.is_look_up = comparison == Comparison::Equal;
            let doubts = [left, right].map(|operand| match operand {
                Operand::Text(_, doubt) => doubt,
                _ => None,
            });
            Some(doubts.into_iter().fold(compared, Condition::doubting))
        }
    }
}
