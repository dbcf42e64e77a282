//! Expressions that start with a keyword: conditions, switches, quantifiers and `try`.

use super::Parser;
use super::names::Unprefixed;
use crate::Result;
use crate::syntax::{Catch, Expr, ExprKind, SwitchCase, TypeCase, Variable};

type Read<'a> = fn(&mut Parser<'a>) -> Result<ExprKind>;

impl<'a> Parser<'a> {
    /// An expression with no comma operator at its top.
    pub(super) fn single(&mut self) -> Result<Expr> {
        self.nested(|parser| {
            let start = parser.start();
            let Some(read) = parser.keyword_expression() else { return parser.binary(0) };
            let kind = read(parser)?;
            parser.node(start, kind)
        })
    }

    /// No word is reserved: a keyword is known by the token after it.
    fn keyword_expression(&mut self) -> Option<Read<'a>> {
        let word = self.peek_word();
        let (followers, read): (&[&str], Read) = match word {
            "for" => (&["$", "tumbling", "sliding"], Self::flwor),
            "let" => (&["$"], Self::flwor),
            "some" | "every" => (&["$"], Self::quantified),
            "if" => (&["("], Self::conditional),
            "switch" => (&["("], Self::switch),
            "typeswitch" => (&["("], Self::typeswitch),
            "try" => (&["{"], Self::try_catch),
            "insert" | "delete" => (&["node", "nodes"], Self::update),
            "replace" => (&["node", "value"], Self::update),
            "rename" => (&["node"], Self::update),
            "copy" => (&["$"], Self::update),
            "update" if self.settings.vendor_syntax => {
                (&["insert", "replace", "value", "delete", "rename"], Self::exist_update)
            }
            _ => return None,
        };
        followers.iter().any(|follower| self.sees(&[word, follower])).then_some(read)
    }

    /// A keyword, and the expression after it.
    pub(super) fn after(&mut self, keyword: &str) -> Result<Expr> {
        self.expect(keyword)?;
        self.single()
    }

    /// `$name as type`
    pub(super) fn variable(&mut self) -> Result<Variable> {
        let start = self.start();
        let name = self.variable_name()?;
        Ok(Variable { name, declared_type: self.type_declaration()?, span: self.span_from(start) })
    }

    /// Variables with their values, as in `$a in x, $b in y`.
    pub(super) fn bindings(&mut self, binder: &str) -> Result<Vec<(Variable, Expr)>> {
        self.list(",", |parser| Ok((parser.variable()?, parser.after(binder)?)))
    }

    fn quantified(&mut self) -> Result<ExprKind> {
        let (every, bindings) = (self.either("every", "some")?, self.bindings("in")?);
        let satisfies = self.after("satisfies")?.into();
        self.add_levels(bindings.len())?;
        Ok(ExprKind::Quantified { every, bindings, satisfies })
    }

    fn operand_of(&mut self, keyword: &str) -> Result<Box<Expr>> {
        self.expect(keyword)?;
        self.required("(", ")").map(Box::new)
    }

    fn conditional(&mut self) -> Result<ExprKind> {
        let condition = self.operand_of("if")?;
        let then = self.after("then")?.into();
        Ok(ExprKind::If { condition, then, otherwise: self.after("else")?.into() })
    }

    fn switch(&mut self) -> Result<ExprKind> {
        let operand = self.operand_of("switch")?;
        self.expect("case")?;
        let cases = self.list("case", |parser| {
            let values = parser.list("case", Self::single)?;
            Ok(SwitchCase { values, result: parser.after("return")? })
        })?;
        self.expect("default")?;
        Ok(ExprKind::Switch { operand, cases, default: self.after("return")?.into() })
    }

    fn typeswitch(&mut self) -> Result<ExprKind> {
        let operand = self.operand_of("typeswitch")?;
        self.expect("case")?;
        let mut cases = self.list("case", |parser| {
            let variable = parser.optional_variable()?;
            if variable.is_some() {
                parser.expect("as")?;
            }
            let types = parser.list("|", Self::sequence_type)?;
            Ok(TypeCase { variable, types, result: parser.after("return")? })
        })?;
        self.expect("default")?;
        let variable = self.optional_variable()?;
        cases.push(TypeCase { variable, types: Vec::new(), result: self.after("return")? });
        Ok(ExprKind::Typeswitch { operand, cases })
    }

    pub(super) fn optional_variable(&mut self) -> Result<Option<crate::syntax::Name>> {
        self.sees(&["$"]).then(|| self.variable_name()).transpose()
    }

    fn try_catch(&mut self) -> Result<ExprKind> {
        self.expect("try")?;
        let body = self.enclosed()?.into();
        self.expect("catch")?;
        let catches = self.list("catch", |parser| {
            let codes = parser.list("|", |parser| parser.name_test(Unprefixed::NoNamespace))?;
            Ok(Catch { codes, result: parser.enclosed()? })
        })?;
        Ok(ExprKind::Try { body, catches })
    }
}
