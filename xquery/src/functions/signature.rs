//! Reads the signatures in the tables of functions.

use std::rc::Rc;

use crate::atomic::AtomicType;
use crate::model::{ItemType, NodeKind, NodeType, Occurrence, SequenceType, Signature, Test};

/// What stands in for the first optional argument when it is left out.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Implicit {
    Nothing,
    /// `= .`
    ContextItem,
    /// `= string(.)`
    ContextString,
}

/// One signature of a table, for all its arities.
#[derive(Debug)]
pub(crate) struct Declared {
    pub name: &'static str,
    pub parameters: Vec<SequenceType>,
    pub result: SequenceType,
    pub required: usize,
    pub implicit: Implicit,
    pub repeats_last: bool,
}

impl Declared {
    pub fn parse(text: &'static str) -> Option<Self> {
        let (name, rest) = text.split_once('(')?;
        let mut reader = Reader(rest);
        let (mut parameters, mut required) = (Vec::new(), 0);
        let (mut implicit, mut repeats_last) = (Implicit::Nothing, false);
        while !reader.eat(")") {
            if reader.eat("...") {
                repeats_last = true;
                continue;
            }
            let is_optional = reader.eat("[");
            parameters.push(reader.sequence_type()?);
            if reader.eat("= .") {
                implicit = Implicit::ContextItem;
            } else if reader.eat("= string(.)") {
                implicit = Implicit::ContextString;
            } else if is_optional {
                reader.expect("]")?;
            } else {
                required += 1;
            }
            reader.eat(",");
        }
        reader.expect("as")?;
        let result = reader.sequence_type()?;
        let declared = Self { name, parameters, result, required, implicit, repeats_last };
        reader.0.is_empty().then_some(declared)
    }

    pub fn takes(&self, arity: usize) -> bool {
        arity >= self.required && (self.repeats_last || arity <= self.parameters.len())
    }

    pub fn parameter(&self, index: usize) -> &SequenceType {
        const ANY: &SequenceType = &SequenceType::ANY;
        self.parameters.get(index).or(self.parameters.last()).unwrap_or(ANY)
    }

    pub fn signature(&self, arity: usize) -> Signature {
        let parameters = (0..arity).map(|index| self.parameter(index).clone()).collect();
        Signature { parameters, result: self.result.clone() }
    }
}

struct Reader(&'static str);

impl Reader {
    fn eat(&mut self, token: &str) -> bool {
        self.expect(token).is_some()
    }

    fn expect(&mut self, token: &str) -> Option<()> {
        self.0 = self.0.trim_start().strip_prefix(token)?;
        Some(())
    }

    fn word(&mut self) -> &'static str {
        let text = self.0.trim_start();
        let end = text.find(|c: char| !c.is_alphanumeric() && !"-:".contains(c));
        let (word, rest) = text.split_at(end.unwrap_or(text.len()));
        self.0 = rest;
        word
    }

    fn sequence_type(&mut self) -> Option<SequenceType> {
        if self.eat("empty-sequence()") {
            return Some(SequenceType::Empty);
        }
        let item = self.item_type()?;
        let marks = [
            ("?", Occurrence::ZeroOrOne),
            ("*", Occurrence::ZeroOrMore),
            ("+", Occurrence::OneOrMore),
        ];
        let marked = marks.into_iter().find(|(mark, _)| self.eat(mark));
        Some(SequenceType::Of(item, marked.map_or(Occurrence::One, |(_, occurrence)| occurrence)))
    }

    fn atomic_type(&mut self) -> Option<AtomicType> {
        AtomicType::from_local(self.word().strip_prefix("xs:")?)
    }

    fn item_type(&mut self) -> Option<ItemType> {
        if self.0.trim_start().starts_with("xs:") {
            return self.atomic_type().map(ItemType::Atomic);
        }
        let word = self.word();
        self.expect("(")?;
        let item = match word {
            "" => self.item_type()?,
            "item" => ItemType::Item,
            "function" if self.eat("*") => ItemType::Function(None),
            "function" => return self.function_type(),
            "map" if self.eat("*") => ItemType::Map(None),
            "map" => {
                let key = self.atomic_type()?;
                self.expect(",")?;
                ItemType::Map(Some(Rc::new((key, self.sequence_type()?))))
            }
            "array" if self.eat("*") => ItemType::Array(None),
            "array" => ItemType::Array(Some(Rc::new(self.sequence_type()?))),
            "node" => ItemType::Node(Rc::default()),
            _ => {
                use NodeKind::*;
                let kinds = [Document, Element, Attribute, Text, Comment, Instruction, Namespace];
                let test = Test::of_kind(kinds.into_iter().find(|kind| kind.test_name() == word)?);
                // A name or a root element's type says what a result is like, and is not checked.
                let mut depth = 0;
                let end = self.0.find(|c| {
                    depth += i32::from(c == '(') - i32::from(c == ')');
                    depth < 0
                })?;
                self.0 = &self.0[end..];
                ItemType::Node(Rc::new(NodeType { test, ..NodeType::default() }))
            }
        };
        self.expect(")")?;
        Some(item)
    }

    fn function_type(&mut self) -> Option<ItemType> {
        let mut parameters = Vec::new();
        while !self.eat(")") {
            parameters.push(self.sequence_type()?);
            self.eat(",");
        }
        self.expect("as")?;
        let result = self.sequence_type()?;
        Some(ItemType::Function(Some(Rc::new(Signature { parameters, result }))))
    }
}
