//! What a rule's path is made of, as XPath texts that the reference can evaluate one by one.

mod evaluate;
mod print;
mod syntax;

use std::collections::BTreeSet;
use std::fmt;

use miette::{Result, miette};
use xpath_eval::{Axis, Expr, FilterExpr, NodeTest, PathExpr, PrimaryExpr, Step};

pub use evaluate::{Evaluator, Trial};
use print::Printer;
pub use print::literal;
use syntax::{CONTEXT_FUNCTIONS, CONTEXT_VARIABLE, has_variable, parts, variables};

/// These do not read the string values of their arguments.
const LABEL_FUNCTIONS: [&str; 6] =
    ["name", "local-name", "namespace-uri", "boolean", "not", "count"];

const SIDEWAYS: [Axis; 4] =
    [Axis::Following, Axis::FollowingSibling, Axis::Preceding, Axis::PrecedingSibling];

#[derive(Debug, Default)]
pub struct Anatomy {
    /// For each branch of a union: ever longer starts of it, up to the whole.
    pub branches: Vec<Vec<Stage>>,
    pub conditions: Vec<Condition>,
    /// For each step that tests a name, also in a condition: the path up to it.
    pub waypoints: Vec<String>,
    /// Whether a step goes to siblings, or to following or preceding nodes.
    pub goes_sideways: bool,
    pub names: BTreeSet<TestedName>,
    pub variables: BTreeSet<String>,
}

#[derive(Debug)]
pub struct Stage {
    pub path: String,
    /// The step or predicate that this stage adds.
    pub added: String,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct TestedName {
    pub is_attribute: bool,
    /// With its prefix.
    pub written: String,
}

/// A predicate.
#[derive(Debug, Default)]
pub struct Condition {
    /// Selects the nodes that it is tested on.
    pub tested: String,
    pub operands: Vec<Operand>,
    /// The strings and numbers in it.
    pub constants: Vec<String>,
    /// Each variable, and an expression that it is compared with.
    pub comparisons: Vec<(String, String)>,
    pub is_positional: bool,
    /// The operands that `<`, `<=`, `>` or `>=` read as they stand, by their index.
    pub ordered: Vec<usize>,
}

/// Nodes that a condition reads.
#[derive(Debug)]
pub struct Operand {
    pub written: String,
    /// Selects them from the tested node.
    pub path: String,
    /// Whether their string values are read, and not just their names or presence.
    pub by_value: bool,
    /// The way down to them, if it is named children and an attribute.
    pub descent: Option<Vec<TestedName>>,
}

impl Anatomy {
    /// `path` must have passed the rewriter, which bounds its depth.
    pub fn of(path: &str) -> Result<Self> {
        let expr = xpath_eval::parse(path).map_err(|error| miette!("`{path}`: {error}"))?;
        let mut anatomy = Self { variables: variables(&expr), ..Self::default() };
        anatomy.add_branches(&expr);
        Ok(anatomy)
    }

    fn add_branches(&mut self, expr: &Expr) {
        match expr {
            Expr::Path(path) => {
                let stages = self.walk(path, "/");
                self.branches.push(stages);
            }
            union => parts(union).into_iter().for_each(|branch| self.add_branches(branch)),
        }
    }

    /// Notes the names and conditions of a path that starts from the nodes `from`.
    fn walk(&mut self, path: &PathExpr, from: &str) -> Vec<Stage> {
        let (start, filters, steps): (String, &[Expr], &[Step]) = match path {
            PathExpr::Location(path) => {
                (if path.is_absolute { "/" } else { from }.to_owned(), &[], &path.steps)
            }
            PathExpr::Filter(filter) => (self.primary(filter, from), &filter.predicates, &[]),
            PathExpr::FilterLocation(filter, path) => {
                (self.primary(filter, from), &filter.predicates, &path.steps)
            }
        };
        let mut stages = vec![Stage { path: start.clone(), added: start.clone() }];
        let mut reached = self.filter(start, filters, &mut stages);
        for step in steps {
            self.names.extend(tested_name(step));
            self.goes_sideways |= SIDEWAYS.contains(&step.axis);
            let added = print::bare_step(step);
            reached = print::join(&reached, &added);
            stages.push(Stage { path: reached.clone(), added });
            reached = self.filter(reached, &step.predicates, &mut stages);
            self.waypoints.extend(tested_name(step).map(|_| reached.clone()));
        }
        stages
    }

    /// The nodes that a filter expression starts from.
    fn primary(&mut self, filter: &FilterExpr, from: &str) -> String {
        match &filter.primary {
            PrimaryExpr::Parenthesized(inner) => format!("({})", self.union(inner, from)),
            // The one function that gives nodes is `id()`: any element that has attributes will do.
            PrimaryExpr::Function(call) if from != "/" || call.args.iter().any(has_variable) => {
                "//*[@*]".to_owned()
            }
            other => Printer::Plain.primary(other),
        }
    }

    fn union(&mut self, expr: &Expr, from: &str) -> String {
        match expr {
            Expr::Path(path) => {
                self.walk(path, from).pop().map(|last| last.path).unwrap_or_default()
            }
            _ => Vec::from_iter(parts(expr).into_iter().map(|e| self.union(e, from))).join(" | "),
        }
    }

    fn filter(&mut self, start: String, predicates: &[Expr], stages: &mut Vec<Stage>) -> String {
        for (at, predicate) in predicates.iter().enumerate() {
            let tested = start.clone() + &print::predicates(&predicates[..at]);
            let is_positional = matches!(
                predicate,
                Expr::Path(PathExpr::Filter(FilterExpr { primary: PrimaryExpr::Number(_), .. }))
            );
            let mut condition = Condition { tested, is_positional, ..Condition::default() };
            self.read(predicate, false, &mut condition);
            let path = start.clone() + &print::predicates(&predicates[..=at]);
            if path != condition.tested {
                stages.push(Stage { path, added: print::predicates(&predicates[at..=at]) });
            }
            self.conditions.push(condition);
        }
        start + &print::predicates(predicates)
    }

    /// Notes what a part of a predicate reads.
    fn read(&mut self, expr: &Expr, by_value: bool, condition: &mut Condition) {
        let Expr::Path(path) = expr else {
            let by_value = match expr {
                Expr::Or(..) | Expr::And(..) => false,
                Expr::Union(..) => by_value,
                _ => {
                    condition.compare(&parts(expr));
                    true
                }
            };
            for part in parts(expr) {
                self.read(part, by_value, condition);
                if matches!((expr, part), (Expr::Relational(..), Expr::Path(PathExpr::Location(_))))
                {
                    condition.ordered.extend(condition.operands.len().checked_sub(1));
                }
            }
            return;
        };
        if let PathExpr::Filter(FilterExpr { primary, predicates }) = path
            && predicates.is_empty()
        {
            return self.read_primary(primary, by_value, condition);
        }
        self.walk(path, &condition.tested);
        let descent = match path {
            PathExpr::Location(path) if !path.is_absolute => {
                let down = |step: &Step| matches!(step.axis, Axis::Child | Axis::Attribute);
                path.steps.iter().map(|step| tested_name(step).filter(|_| down(step))).collect()
            }
            _ => None,
        };
        let (written, path) = (Printer::Plain.expr(expr), Printer::FromVariable.expr(expr));
        condition.operands.push(Operand { written, path, by_value, descent });
    }

    fn read_primary(&mut self, primary: &PrimaryExpr, by_value: bool, condition: &mut Condition) {
        match primary {
            PrimaryExpr::Variable(_) => {}
            PrimaryExpr::Literal(text) => condition.constants.push(text.clone()),
            PrimaryExpr::Number(number) => {
                condition
                    .constants
                    .extend([0.0, 1.0, -1.0].map(|step| (number + step).to_string()));
            }
            PrimaryExpr::Parenthesized(inner) => self.read(inner, by_value, condition),
            PrimaryExpr::Function(call) => {
                let function = call.name.local.as_str();
                let by_value = !LABEL_FUNCTIONS.contains(&function);
                condition.is_positional |= matches!(function, "position" | "last");
                condition.compare(&Vec::from_iter(&call.args));
                call.args.iter().for_each(|argument| self.read(argument, by_value, condition));
                let implied = match function {
                    "lang" => "/ancestor-or-self::*[@xml:lang][1]/@xml:lang",
                    _ if call.args.is_empty() && CONTEXT_FUNCTIONS.contains(&function) => "",
                    _ => return,
                };
                let (written, path) =
                    (format!("{function}()"), format!("${CONTEXT_VARIABLE}{implied}"));
                condition.operands.push(Operand { written, path, by_value, descent: None });
            }
        }
    }
}

impl Condition {
    fn compare(&mut self, sides: &[&Expr]) {
        let &[left, right] = sides else { return };
        for (variable, other) in [(left, right), (right, left)] {
            if !has_variable(other) {
                let other = Printer::FromVariable.expr(other);
                self.comparisons
                    .extend(variables(variable).into_iter().map(|v| (v, other.clone())));
            }
        }
    }
}

fn tested_name(step: &Step) -> Option<TestedName> {
    match &step.node_test {
        NodeTest::QName(name) if step.axis != Axis::Namespace => Some(TestedName {
            is_attribute: step.axis == Axis::Attribute,
            written: syntax::name(name),
        }),
        _ => None,
    }
}

impl fmt::Display for TestedName {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}{}", if self.is_attribute { "@" } else { "" }, self.written)
    }
}
