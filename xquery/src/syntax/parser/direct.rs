//! Direct constructors: XML written in the query.

use std::collections::HashSet;

use super::names::{Unprefixed, Written};
use super::text::{collapse, unclosed};
use super::tokens::is_space;
use super::{Parser, syntax_error};
use crate::syntax::{
    Constructor, DirectAttribute, DirectElement, Expr, ExprKind, NamespaceBinding,
};
use crate::{Error, Result, Span};

#[derive(Default)]
struct Attributes {
    declarations: Vec<NamespaceBinding>,
    others: Vec<DirectAttribute>,
}

/// The content of an element or attribute, as far as it has been read.
#[derive(Default)]
struct Content {
    parts: Vec<Expr>,
    /// What follows the last part.
    text: String,
    text_start: usize,
    /// Whether `text` is more than the white space between tags and braces.
    significant: bool,
}

impl Content {
    fn push(&mut self, c: char, significant: bool) {
        self.text.push(c);
        self.significant |= significant;
    }
}

impl Parser<'_> {
    pub(super) fn direct_constructor(&mut self) -> Result<Expr> {
        let start = self.at;
        let constructor = if self.eat_here("<!--") {
            let text = self.text_until("--", start, "comment")?;
            if !self.eat_here(">") {
                return Err(syntax_error("a comment cannot hold `--`", self.span_from(start)));
            }
            Constructor::Comment(self.string_node(start, &text)?)
        } else if self.eat_here("<?") {
            self.direct_instruction(start)?
        } else {
            Constructor::Direct(self.nested(Self::direct_element)?)
        };
        self.node(start, ExprKind::Constructor(constructor.into()))
    }

    fn direct_instruction(&mut self, start: usize) -> Result<Constructor> {
        let target = self.word_here()?;
        if target.eq_ignore_ascii_case("xml") {
            return Err(syntax_error(
                "a query cannot hold an XML declaration",
                self.span_from(start),
            )
            .with_help("to write one: declare option output:omit-xml-declaration \"no\";"));
        }
        let target = self.string_node(start, target)?;
        if !self.skip_space() && !self.rest().starts_with("?>") {
            return Err(self.unexpected("a space or `?>`"));
        }
        let text = self.text_until("?>", start, "processing instruction")?;
        Ok(Constructor::ProcessingInstruction { target, content: self.string_node(start, &text)? })
    }

    fn direct_element(&mut self) -> Result<DirectElement> {
        self.expect_here("<")?;
        let written = self.qualified_name_here()?;
        let (tag, tag_span) = (&self.text[written.span.start as usize..self.at], written.span);
        let inner = self.declarations_of_tag()?;
        let inner = self.namespaces.with(inner);
        let outer = std::mem::replace(&mut self.namespaces, inner);
        let name = self.resolve(written, Unprefixed::ElementOrType);
        let Attributes { declarations, others: attributes } = self.attributes()?;
        let content = if self.eat_here("/>") {
            Vec::new()
        } else {
            self.expect_here(">")?;
            let content = self.element_content(tag, tag_span)?;
            self.end_tag(tag)?;
            content
        };
        self.namespaces = outer;
        Ok(DirectElement { name, declarations, attributes, content })
    }

    /// An `xmlns` attribute also governs the attributes before it, so a start tag is read twice.
    /// The first reading remembers the declarations of the tags inside its attributes too: if
    /// those were read twice in turn, nesting would take exponential time.
    fn declarations_of_tag(&mut self) -> Result<Vec<NamespaceBinding>> {
        if self.reading_ahead {
            return Ok(Vec::new());
        }
        let start = self.at;
        if !self.tag_declarations.contains_key(&start) {
            let before = (self.postponed.take(), self.expressions);
            self.reading_ahead = true;
            self.attributes()?;
            self.reading_ahead = false;
            (self.postponed, self.expressions) = before;
            self.at = start;
        }
        Ok(self.tag_declarations.remove(&start).unwrap_or_default())
    }

    fn attributes(&mut self) -> Result<Attributes> {
        let (tag_start, mut all) = (self.at, Attributes::default());
        let (mut prefixes, mut names) = (HashSet::new(), HashSet::new());
        while self.skip_space() && !self.rest().starts_with(['/', '>']) {
            self.count_part()?;
            let (start, written) = (self.at, self.qualified_name_here()?);
            self.skip_space();
            self.expect_here("=")?;
            self.skip_space();
            let mut value = self.attribute_value()?;
            let span = self.span_from(start);
            if let Some(prefix) = declared_prefix(&written) {
                if !prefixes.insert(prefix) {
                    self.postpone("XQST0071", span, "this prefix is declared twice in one tag");
                }
                all.declarations.push(self.declaration(prefix, &value, span));
                continue;
            }
            let name = self.resolve(written, Unprefixed::NoNamespace);
            if !names.insert(name.clone()) {
                self.postpone("XQST0040", span, format!("the attribute `{name}` is there twice"));
            }
            self.end_text(&mut value)?;
            all.others.push(DirectAttribute { name, value: value.parts, span });
        }
        if self.reading_ahead {
            self.tag_declarations.insert(tag_start, all.declarations.clone());
        }
        Ok(all)
    }

    fn declaration(&mut self, prefix: &str, value: &Content, span: Span) -> NamespaceBinding {
        let uri = collapse(&value.text);
        if !value.parts.is_empty() {
            let message = "an `xmlns` attribute must be constant; `namespace p {…}` computes one";
            self.postpone("XQST0022", span, message);
        }
        self.check_binding(prefix, &uri, span);
        if uri.is_empty() && !prefix.is_empty() {
            self.postpone("XQST0085", span, "in XML 1.0 a prefix cannot have an empty namespace");
        }
        (prefix.into(), uri)
    }

    fn attribute_value(&mut self) -> Result<Content> {
        let start = self.at;
        let Some(quote) = ["\"", "'"].into_iter().find(|quote| self.eat_here(quote)) else {
            let help = "a computed value needs quotes too: name=\"{…}\"";
            return Err(self.unexpected("a value in quotes").with_help(help));
        };
        let mut value = Content { text_start: self.at, ..Content::default() };
        loop {
            if self.eat_here(quote) {
                if !self.eat_here(quote) {
                    return Ok(value);
                }
                value.text.push_str(quote);
                value.significant = true;
            } else if self.rest().starts_with('<') {
                return Err(self.unexpected("the rest of the value").with_help("write `&lt;`"));
            } else if !self.braces_or_reference(&mut value)? {
                let c = self.next_char().ok_or_else(|| unclosed("value", quote, start))?;
                value.push(if is_space(c) { ' ' } else { c }, true);
            }
        }
    }

    /// Reads up to and including `</`.
    fn element_content(&mut self, tag: &str, tag_span: Span) -> Result<Vec<Expr>> {
        let mut content = Content { text_start: self.at, ..Content::default() };
        loop {
            let start = self.at;
            if self.eat_here("<![CDATA[") {
                content.text += &self.text_until("]]>", start, "CDATA section")?;
                content.significant = true;
            } else if self.rest().starts_with('<') {
                self.end_text(&mut content)?;
                if self.eat_here("</") {
                    return Ok(content.parts);
                }
                content.parts.push(self.direct_constructor()?);
                content.text_start = self.at;
            } else if !self.braces_or_reference(&mut content)? {
                let c = self.next_char().ok_or_else(|| {
                    unclosed("element", &format!("</{tag}>"), tag_span.start as usize - 1)
                })?;
                content.push(c, self.preserve_space || !is_space(c));
            }
        }
    }

    /// Reads what attributes and elements have in common, if that is next.
    fn braces_or_reference(&mut self, content: &mut Content) -> Result<bool> {
        match self.rest().as_bytes() {
            [brace @ b'{', b'{', ..] | [brace @ b'}', b'}', ..] => {
                self.advance(2);
                content.push(char::from(*brace), true);
            }
            [b'}', ..] => {
                let error =
                    syntax_error("this `}` closes nothing", Span::new(self.at, self.at + 1));
                return Err(error.with_help("write `}}` for a brace in text"));
            }
            [b'{', ..] => {
                self.end_text(content)?;
                content.parts.push(self.enclosed()?);
                content.text_start = self.at;
            }
            [b'&', ..] => content.push(self.reference()?, true),
            _ => return Ok(false),
        }
        Ok(true)
    }

    fn end_text(&mut self, content: &mut Content) -> Result<()> {
        if std::mem::take(&mut content.significant) && !content.text.is_empty() {
            content.parts.push(self.string_node(content.text_start, &content.text)?);
        }
        content.text.clear();
        Ok(())
    }

    fn end_tag(&mut self, tag: &str) -> Result<()> {
        let (start, span) = (self.at, self.qualified_name_here()?.span);
        let closed = &self.text[start..self.at];
        if closed != tag {
            let message = format!("expected `</{tag}>`, found `</{closed}>`");
            return Err(Error::new("XQST0118", message).at(span));
        }
        self.skip_space();
        self.expect_here(">")
    }
}

fn declared_prefix<'a>(attribute: &Written<'a>) -> Option<&'a str> {
    match (attribute.prefix, attribute.local) {
        ("", "xmlns") => Some(""),
        ("xmlns", prefix) => Some(prefix),
        _ => None,
    }
}
