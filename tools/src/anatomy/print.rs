//! Parts of a parsed path as XPath text.

use xpath_eval::{
    AdditiveOp, Axis, EqualityOp, Expr, FilterExpr, LocationPath, MultiplicativeOp, NodeTest,
    PathExpr, PrimaryExpr, RelationalOp, Step,
};

use super::syntax::{CONTEXT_FUNCTIONS, CONTEXT_VARIABLE, has_variable, name};

/// A predicate with a variable in it is left out, so the text selects what any user's might.
#[derive(Clone, Copy)]
pub enum Printer {
    Plain,
    /// Starts from the node in [`CONTEXT_VARIABLE`], where the expression has the context node.
    FromVariable,
}

impl Printer {
    pub fn expr(self, expr: &Expr) -> String {
        let (left, operator, right) = match expr {
            Expr::Path(PathExpr::Location(path)) => return self.location(path),
            Expr::Path(PathExpr::Filter(filter)) => return self.filter(filter),
            Expr::Path(PathExpr::FilterLocation(filter, path)) => {
                return path.steps.iter().fold(self.filter(filter), |to, next| then(&to, next));
            }
            Expr::Negate(inner) => return format!("-{}", self.expr(inner)),
            Expr::Or(left, right) => (left, "or", right),
            Expr::And(left, right) => (left, "and", right),
            Expr::Union(left, right) => (left, "|", right),
            Expr::Equality(left, EqualityOp::Eq, right) => (left, "=", right),
            Expr::Equality(left, EqualityOp::Ne, right) => (left, "!=", right),
            Expr::Relational(left, RelationalOp::Lt, right) => (left, "<", right),
            Expr::Relational(left, RelationalOp::Le, right) => (left, "<=", right),
            Expr::Relational(left, RelationalOp::Gt, right) => (left, ">", right),
            Expr::Relational(left, RelationalOp::Ge, right) => (left, ">=", right),
            Expr::Additive(left, AdditiveOp::Add, right) => (left, "+", right),
            Expr::Additive(left, AdditiveOp::Sub, right) => (left, "-", right),
            Expr::Multiplicative(left, MultiplicativeOp::Mul, right) => (left, "*", right),
            Expr::Multiplicative(left, MultiplicativeOp::Div, right) => (left, "div", right),
            Expr::Multiplicative(left, MultiplicativeOp::Mod, right) => (left, "mod", right),
        };
        // After a lone slash, `or` and `*` would be read as a step.
        let left = Some(self.expr(left)).filter(|left| left != "/").unwrap_or_else(|| "(/)".into());
        format!("{left} {operator} {}", self.expr(right))
    }

    fn location(self, path: &LocationPath) -> String {
        let start = match (path.is_absolute, self) {
            (true, _) => "/".to_owned(),
            (false, Self::Plain) => String::new(),
            (false, Self::FromVariable) => format!("${CONTEXT_VARIABLE}"),
        };
        path.steps.iter().fold(start, |to, next| then(&to, next))
    }

    fn filter(self, filter: &FilterExpr) -> String {
        self.primary(&filter.primary) + &predicates(&filter.predicates)
    }

    pub fn primary(self, primary: &PrimaryExpr) -> String {
        match primary {
            PrimaryExpr::Variable(variable) => format!("${}", name(variable)),
            PrimaryExpr::Parenthesized(inner) => format!("({})", self.expr(inner)),
            PrimaryExpr::Literal(text) => literal(text),
            PrimaryExpr::Number(number) => number.to_string(),
            PrimaryExpr::Function(call) => {
                let mut arguments: Vec<_> =
                    call.args.iter().map(|inner| self.expr(inner)).collect();
                if let (Self::FromVariable, []) = (self, arguments.as_slice())
                    && CONTEXT_FUNCTIONS.contains(&call.name.local.as_str())
                {
                    arguments.push(format!("${CONTEXT_VARIABLE}"));
                }
                format!("{}({})", name(&call.name), arguments.join(", "))
            }
        }
    }
}

fn then(path: &str, step: &Step) -> String {
    join(path, &(bare_step(step) + &predicates(&step.predicates)))
}

pub fn join(path: &str, step: &str) -> String {
    match (path, path.strip_suffix("/descendant-or-self::node()")) {
        ("" | "/", _) => format!("{path}{step}"),
        (_, Some(outer)) if !outer.ends_with('/') => format!("{outer}//{step}"),
        _ => format!("{path}/{step}"),
    }
}

pub fn predicates(list: &[Expr]) -> String {
    let fixed = list.iter().take_while(|predicate| !has_variable(predicate));
    fixed.map(|predicate| format!("[{}]", Printer::Plain.expr(predicate))).collect()
}

/// A step without its predicates.
pub fn bare_step(step: &Step) -> String {
    let test = match &step.node_test {
        NodeTest::AnyName => "*".to_owned(),
        NodeTest::NamespaceWildcard(prefix) => format!("{prefix}:*"),
        NodeTest::QName(test) => name(test),
        NodeTest::Node => "node()".to_owned(),
        NodeTest::Text => "text()".to_owned(),
        NodeTest::Comment => "comment()".to_owned(),
        NodeTest::ProcessingInstruction(target) => {
            format!(
                "processing-instruction({})",
                target.as_deref().map(literal).unwrap_or_default()
            )
        }
    };
    let is_any = step.node_test == NodeTest::Node && step.predicates.is_empty();
    let axis = match step.axis {
        Axis::SelfAxis if is_any => return ".".to_owned(),
        Axis::Parent if is_any => return "..".to_owned(),
        Axis::Child => "",
        Axis::Attribute => "@",
        Axis::Ancestor => "ancestor::",
        Axis::AncestorOrSelf => "ancestor-or-self::",
        Axis::Descendant => "descendant::",
        Axis::DescendantOrSelf => "descendant-or-self::",
        Axis::Following => "following::",
        Axis::FollowingSibling => "following-sibling::",
        Axis::Namespace => "namespace::",
        Axis::Parent => "parent::",
        Axis::Preceding => "preceding::",
        Axis::PrecedingSibling => "preceding-sibling::",
        Axis::SelfAxis => "self::",
    };
    format!("{axis}{test}")
}

/// An expression whose value is `text`. XPath 1.0 has no escapes.
pub fn literal(text: &str) -> String {
    match (text.contains('\''), text.contains('"')) {
        (false, _) => format!("'{text}'"),
        (true, false) => format!("\"{text}\""),
        (true, true) => format!("concat('{}')", text.replace('\'', "', \"'\", '")),
    }
}
