//! Sequence types and kind tests.

use std::sync::Arc;

use super::Parser;
use super::names::Unprefixed;
use super::text::collapse;
use crate::Result;
use crate::syntax::{ItemType, KindTest, NameAndType, Occurrence, SequenceType, Signature};

pub(super) const KIND_TESTS: [&str; 10] = [
    "attribute",
    "comment",
    "document-node",
    "element",
    "namespace-node",
    "node",
    "processing-instruction",
    "schema-attribute",
    "schema-element",
    "text",
];

impl Parser<'_> {
    /// `as type`, if that is next.
    pub(super) fn type_declaration(&mut self) -> Result<Option<SequenceType>> {
        self.eat("as").then(|| self.sequence_type()).transpose()
    }

    pub(super) fn sequence_type(&mut self) -> Result<SequenceType> {
        if self.eat_all(&["empty-sequence", "("]) {
            self.expect(")")?;
            return Ok(SequenceType::Empty);
        }
        let item = self.item_type()?;
        let occurrence = match self.peek() {
            Some('?') => Occurrence::ZeroOrOne,
            Some('*') => Occurrence::ZeroOrMore,
            Some('+') => Occurrence::OneOrMore,
            _ => return Ok(SequenceType::Of(item, Occurrence::One)),
        };
        self.advance(1);
        Ok(SequenceType::Of(item, occurrence))
    }

    pub(super) fn item_type(&mut self) -> Result<ItemType> {
        self.nested(|parser| {
            if let Some(kind) = parser.kind_test()? {
                return Ok(ItemType::Node(kind));
            }
            if parser.sees(&["%"]) || parser.sees(&["function", "("]) {
                return parser.function_test();
            }
            let item = if parser.eat("(") {
                parser.item_type()?
            } else if parser.eat_all(&["item", "("]) {
                ItemType::Item
            } else if parser.eat_all(&["map", "("]) {
                ItemType::Map(parser.unless_star(|parser| {
                    let key = parser.name(Unprefixed::ElementOrType)?;
                    parser.expect(",")?;
                    Ok((key, parser.sequence_type()?.into()))
                })?)
            } else if parser.eat_all(&["array", "("]) {
                ItemType::Array(parser.unless_star(Self::sequence_type)?.map(Box::new))
            } else {
                return Ok(ItemType::Atomic(parser.name(Unprefixed::ElementOrType)?));
            };
            parser.expect(")")?;
            Ok(item)
        })
    }

    fn unless_star<T>(&mut self, read: impl FnOnce(&mut Self) -> Result<T>) -> Result<Option<T>> {
        if self.eat("*") { Ok(None) } else { read(self).map(Some) }
    }

    fn function_test(&mut self) -> Result<ItemType> {
        let annotations = self.annotations()?;
        self.expect("function")?;
        self.expect("(")?;
        if self.eat_all(&["*", ")"]) {
            return Ok(ItemType::Function { annotations, signature: None });
        }
        let parameters = self.list_until(")", Self::sequence_type)?;
        self.expect("as")?;
        let signature = Signature { parameters, result: self.sequence_type()? };
        Ok(ItemType::Function { annotations, signature: Some(signature.into()) })
    }

    /// A kind test, if one is next.
    pub(super) fn kind_test(&mut self) -> Result<Option<KindTest>> {
        let word = self.peek_word();
        if !KIND_TESTS.contains(&word) || !self.eat_all(&[word, "("]) {
            return Ok(None);
        }
        let is_empty = self.peek() == Some(')');
        let test = match word {
            "node" => KindTest::Any,
            "text" => KindTest::Text,
            "comment" => KindTest::Comment,
            "namespace-node" => KindTest::Namespace,
            "processing-instruction" if is_empty => KindTest::ProcessingInstruction(None),
            "processing-instruction" => KindTest::ProcessingInstruction(Some(self.target()?)),
            "document-node" if is_empty => KindTest::Document(None),
            "document-node" => KindTest::Document(Some(self.document_element_test()?)),
            "element" | "schema-element" => {
                KindTest::Element(self.name_and_type(word, Unprefixed::ElementOrType)?)
            }
            _ => KindTest::Attribute(self.name_and_type(word, Unprefixed::NoNamespace)?),
        };
        self.expect(")")?;
        Ok(Some(test))
    }

    fn document_element_test(&mut self) -> Result<NameAndType> {
        if matches!(self.peek_word(), "element" | "schema-element")
            && let Some(KindTest::Element(test)) = self.kind_test()?
        {
            return Ok(test);
        }
        Err(self.unexpected("`element(…)`"))
    }

    fn target(&mut self) -> Result<Arc<str>> {
        let start = self.start();
        if !self.rest().starts_with(['"', '\'']) {
            return Ok(self.word()?.into());
        }
        let target = collapse(&self.string_literal()?);
        if !xveil_xml::is_ncname(&target) {
            self.postpone("XPTY0004", self.span_from(start), "a target is a name with no colon");
        }
        Ok(target)
    }

    fn name_and_type(&mut self, keyword: &str, unprefixed: Unprefixed) -> Result<NameAndType> {
        let (start, mut test) = (self.start(), NameAndType::default());
        if keyword.starts_with("schema-") {
            let name = self.name(unprefixed)?;
            let message = format!("no schema declares `{name}`: schemas are not supported");
            self.postpone("XPST0008", self.span_from(start), message);
        } else if self.peek() != Some(')') {
            test.name = self.unless_star(|parser| parser.name(unprefixed))?;
            if self.eat(",") {
                test.type_name = Some(self.name(Unprefixed::ElementOrType)?);
                test.nillable = keyword == "element" && self.eat("?");
            }
        }
        Ok(test)
    }
}
