//! Comparisons, as section 3.4 of XPath 1.0 picks them from the types of both sides.

use super::Lowering;
use crate::error::Fault;
use crate::plan::{Bool, Comparison, Nodes, Num, Numbers, Str, Strings};
use crate::xpath::{Ast, Type};

impl Lowering<'_> {
    pub(super) fn compare(
        &mut self,
        comparison: Comparison,
        left: &Ast,
        right: &Ast,
    ) -> Result<Bool, Fault> {
        let types = [left.value_type(), right.value_type()];
        let beside_boolean = types.contains(&Type::Bool);
        let equal = comparison == Comparison::Equal;
        let equality = equal || comparison == Comparison::NotEqual;
        if equality && beside_boolean {
            let same = Bool::Same(self.boolean(left)?.into(), self.boolean(right)?.into());
            return Ok(if equal { same } else { same.negated() });
        }
        if equality && !types.contains(&Type::Num) {
            return Ok(compare_strings(equal, self.strings(left)?, self.strings(right)?));
        }
        let left = self.numbers(left, beside_boolean)?;
        Ok(compare_numbers(comparison, left, self.numbers(right, beside_boolean)?))
    }

    fn numbers(&mut self, ast: &Ast, beside_boolean: bool) -> Result<Numbers, Fault> {
        Ok(match ast.value_type() {
            Type::Nodes if beside_boolean => Numbers::One(Num::FromBool(self.boolean(ast)?.into())),
            Type::Nodes => Numbers::Each(self.strings(ast)?),
            _ => Numbers::One(self.number(ast)?),
        })
    }
}

fn compare_strings(equal: bool, left: Strings, right: Strings) -> Bool {
    match (left, right) {
        (Strings::Each(Nodes::Empty, _), _) | (_, Strings::Each(Nodes::Empty, _)) => {
            Bool::Literal(false)
        }
        (Strings::One(Str::Literal(left)), Strings::One(Str::Literal(right))) => {
            Bool::Literal((left == right) == equal)
        }
        (left, right) if left.is_constant() => {
            Bool::CompareStrings { equal, left: right.into(), right: left.into() }
        }
        (left, right) => Bool::CompareStrings { equal, left: left.into(), right: right.into() },
    }
}

fn compare_numbers(comparison: Comparison, left: Numbers, right: Numbers) -> Bool {
    match (left, right) {
        (Numbers::Each(Strings::Each(Nodes::Empty, _)), _)
        | (_, Numbers::Each(Strings::Each(Nodes::Empty, _))) => Bool::Literal(false),
        (Numbers::One(Num::Literal(left)), Numbers::One(Num::Literal(right))) => {
            Bool::Literal(comparison.apply(left.get(), right.get()))
        }
        (left @ Numbers::One(Num::Literal(_)), right) => {
            Bool::CompareNumbers(comparison.mirrored(), right.into(), left.into())
        }
        (left, right) => Bool::CompareNumbers(comparison, left.into(), right.into()),
    }
}
