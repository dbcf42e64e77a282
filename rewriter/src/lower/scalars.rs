//! Strings, numbers and booleans, with XPath 1.0's conversions written out.

use xveil_xml::{Name, XML_NAMESPACE};

use super::{Lowering, Selection};
use crate::error::Fault;
use crate::guards::Kinds;
use crate::plan::{
    Axis, Bool, NamePart, NameTest, NodeTest, Nodes, Num, Predicate, Rounding, Str, Strings,
};
use crate::xpath::{Ast, Form, Function, Type};

impl Selection {
    fn first_value(self) -> Str {
        Str::value(self.nodes, self.place.value_reading())
    }

    pub fn values(self) -> Strings {
        Strings::Each(self.nodes, self.place.value_reading())
    }

    fn first_name(self, part: NamePart) -> Str {
        match self.nodes {
            Nodes::Empty => Str::literal(""),
            nodes => Str::Name(part, nodes.into(), self.place.name_guard()),
        }
    }
}

/// The parser has checked the number of arguments, so they are indexed freely.
impl Lowering<'_> {
    pub fn string(&mut self, ast: &Ast) -> Result<Str, Fault> {
        Ok(match (ast.value_type(), &ast.form) {
            (Type::Nodes, _) => self.measure(ast, Selection::first_value)?,
            (Type::Num, _) => Str::FromNum(self.number(ast)?.into()),
            (Type::Bool, _) => Str::FromBool(self.boolean(ast)?.into()),
            (_, Form::Str(text)) => Str::literal(text),
            (_, Form::Parameter(index)) => Str::Parameter(*index),
            (_, Form::Variable(variable, _)) => Str::Variable(self.memory.slot(*variable)),
            (_, Form::Call(function, arguments)) => self.string_call(*function, arguments)?,
            _ => return Err(ill_typed(ast)),
        })
    }

    fn string_call(&mut self, function: Function, arguments: &[Ast]) -> Result<Str, Fault> {
        let mut text = |at: usize| self.string(&arguments[at]).map(Box::new);
        Ok(match function {
            Function::SubstringBefore => Str::Before(text(0)?, text(1)?),
            Function::SubstringAfter => Str::After(text(0)?, text(1)?),
            Function::Translate => Str::Translate(text(0)?, text(1)?, text(2)?),
            Function::Substring => {
                let whole = text(0)?;
                let start = self.number(&arguments[1])?.into();
                let length = arguments.get(2).map(|length| self.number(length)).transpose()?;
                Str::Substring(whole, start, length.map(Box::new))
            }
            Function::Concat => {
                let parts = arguments.iter().map(|argument| self.string(argument));
                Str::concat(parts.collect::<Result<Vec<_>, _>>()?)
            }
            Function::Name => self.name(NamePart::Qualified, arguments)?,
            Function::LocalName => self.name(NamePart::Local, arguments)?,
            Function::NamespaceUri => self.name(NamePart::Namespace, arguments)?,
            Function::NormalizeSpace => Str::NormalizeSpace(self.string_or_dot(arguments)?.into()),
            _ => self.string_or_dot(arguments)?,
        })
    }

    fn name(&mut self, part: NamePart, arguments: &[Ast]) -> Result<Str, Fault> {
        match arguments.first() {
            Some(nodes) => self.measure(nodes, |selection| selection.first_name(part)),
            None => Ok(self.context().first_name(part)),
        }
    }

    fn string_or_dot(&mut self, arguments: &[Ast]) -> Result<Str, Fault> {
        match arguments.first() {
            Some(argument) => self.string(argument),
            None => Ok(self.context().first_value()),
        }
    }

    /// Each node's value, or the one string that any other value is.
    pub(super) fn strings(&mut self, ast: &Ast) -> Result<Strings, Fault> {
        match ast.value_type() {
            Type::Nodes => self.measure(ast, Selection::values),
            _ => self.string(ast).map(Strings::One),
        }
    }

    pub fn number(&mut self, ast: &Ast) -> Result<Num, Fault> {
        Ok(match (ast.value_type(), &ast.form) {
            (Type::Nodes | Type::Str, _) => Num::parsed(self.string(ast)?),
            (Type::Bool, _) => Num::FromBool(self.boolean(ast)?.into()),
            (_, Form::Num(value)) => Num::literal(*value),
            (_, Form::Variable(variable, _)) => Num::Variable(self.memory.slot(*variable)),
            (_, Form::Negate(inner)) => self.number(inner)?.negated(),
            (_, Form::Arithmetic(operator, left, right)) => {
                Num::arithmetic(*operator, self.number(left)?, self.number(right)?)
            }
            (_, Form::Call(function, arguments)) => self.number_call(*function, arguments)?,
            _ => return Err(ill_typed(ast)),
        })
    }

    fn number_call(&mut self, function: Function, arguments: &[Ast]) -> Result<Num, Fault> {
        let rounded = |this: &mut Self, rounding| {
            this.number(&arguments[0]).map(|number| Num::Rounded(rounding, number.into()))
        };
        Ok(match function {
            Function::Position | Function::Last if self.focus.is_none() => Num::literal(1.0),
            Function::Position => Num::Position,
            Function::Last => Num::Last,
            Function::Count => self.measure(&arguments[0], |selection| match selection.nodes {
                Nodes::Empty => Num::literal(0.0),
                nodes => Num::Count(nodes.into()),
            })?,
            Function::Sum => Num::Sum(self.strings(&arguments[0])?.into()),
            Function::StringLength => Num::Length(self.string_or_dot(arguments)?.into()),
            Function::Floor => rounded(self, Rounding::Floor)?,
            Function::Ceiling => rounded(self, Rounding::Ceiling)?,
            Function::Round => rounded(self, Rounding::Nearest)?,
            _ => match arguments.first() {
                Some(argument) => self.number(argument)?,
                None => Num::parsed(self.context().first_value()),
            },
        })
    }

    pub fn boolean(&mut self, ast: &Ast) -> Result<Bool, Fault> {
        Ok(match (ast.value_type(), &ast.form) {
            (Type::Nodes, _) => self.measure(ast, |selection| Bool::exists(selection.nodes))?,
            (Type::Str, _) => Bool::FromStr(self.string(ast)?.into()),
            (Type::Num, _) => Bool::FromNum(self.number(ast)?.into()),
            (_, Form::Bool(value)) => Bool::Literal(*value),
            (_, Form::Variable(variable, _)) => Bool::Variable(self.memory.slot(*variable)),
            (_, Form::And(parts) | Form::Or(parts)) => {
                let parts = parts.iter().map(|part| self.boolean(part));
                Bool::junction(parts.collect::<Result<_, _>>()?, matches!(ast.form, Form::And(_)))
            }
            (_, Form::Compare(comparison, left, right)) => {
                self.compare(*comparison, left, right)?
            }
            (_, Form::Call(function, arguments)) => self.boolean_call(*function, arguments)?,
            _ => return Err(ill_typed(ast)),
        })
    }

    fn boolean_call(&mut self, function: Function, arguments: &[Ast]) -> Result<Bool, Fault> {
        let mut text = |at: usize| self.string(&arguments[at]).map(Box::new);
        Ok(match function {
            Function::StartsWith => Bool::StartsWith(text(0)?, text(1)?),
            Function::Contains => Bool::Contains(text(0)?, text(1)?),
            Function::Lang => {
                let wanted = text(0)?;
                self.lang(*wanted)
            }
            Function::True | Function::False => Bool::Literal(function == Function::True),
            Function::Not => self.boolean(&arguments[0])?.negated(),
            _ => self.boolean(&arguments[0])?,
        })
    }

    fn lang(&self, wanted: Str) -> Bool {
        let xml_lang = NodeTest::Attribute(NameTest::Exactly(Name::new(XML_NAMESPACE, "lang")));
        let elements = self.context().step(Axis::AncestorOrSelf, &Kinds::ELEMENT.test());
        let Selection { nodes, place } = elements.step(Axis::Attribute, &xml_lang);
        if self.focus.is_none() || nodes == Nodes::Empty {
            return Bool::Literal(false);
        }
        let nearest = Nodes::Filter(nodes.clone().into(), vec![Predicate::Last]);
        let declared = Str::value(nearest, place.value_reading());
        let matches = Bool::StartsWith(language_key(declared), language_key(wanted));
        Bool::And(vec![Bool::exists(nodes), matches])
    }
}

/// Lower case with a closing hyphen, so that `en` begins `en-GB` and not `eng`.
fn language_key(tag: Str) -> Box<Str> {
    let lower_case = match tag {
        Str::Literal(text) => Str::Literal(text.to_ascii_lowercase()),
        other => Str::Translate(
            other.into(),
            Str::Literal(('A'..='Z').collect()).into(),
            Str::Literal(('a'..='z').collect()).into(),
        ),
    };
    Box::new(Str::concat([lower_case, Str::literal("-")]))
}

fn ill_typed(ast: &Ast) -> Fault {
    Fault::new(ast.span.clone(), "this expression cannot be rewritten")
}
