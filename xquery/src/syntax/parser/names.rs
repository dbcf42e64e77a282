//! Reads names, and gives them their namespaces.

use std::sync::Arc;

use super::Parser;
use super::text::{collapse, unclosed};
use super::tokens::leading_word;
use crate::syntax::{Name, NameTest, ns};
use crate::{Error, Result, Span};

/// A name as it is written.
pub(super) struct Written<'a> {
    /// Of `Q{uri}local`.
    pub uri: Option<Arc<str>>,
    pub prefix: &'a str,
    pub local: &'a str,
    pub span: Span,
}

impl<'a> Written<'a> {
    /// The name, if it has neither prefix nor namespace. Only such a name can be a keyword.
    pub fn bare(&self) -> Option<&'a str> {
        (self.uri.is_none() && self.prefix.is_empty()).then_some(self.local)
    }
}

/// What gives a name with no prefix its namespace.
#[derive(Clone, Copy)]
pub(super) enum Unprefixed {
    NoNamespace,
    ElementOrType,
    Function,
    AnnotationOrOption,
}

impl<'a> Parser<'a> {
    pub(super) fn word_here(&mut self) -> Result<&'a str> {
        let word = leading_word(self.rest());
        if word.is_empty() {
            return Err(self.unexpected("a name"));
        }
        self.advance(word.len());
        Ok(word)
    }

    pub(super) fn word(&mut self) -> Result<&'a str> {
        self.start();
        self.word_here()
    }

    /// `local` or `prefix:local`, with no space before it.
    pub(super) fn qualified_name_here(&mut self) -> Result<Written<'a>> {
        let start = self.at;
        let (mut prefix, mut local) = ("", self.word_here()?);
        if self.rest().strip_prefix(':').is_some_and(|after| !leading_word(after).is_empty()) {
            self.advance(1);
            (prefix, local) = (local, self.word_here()?);
        }
        Ok(Written { uri: None, prefix, local, span: self.span_from(start) })
    }

    pub(super) fn written_name(&mut self) -> Result<Written<'a>> {
        let start = self.start();
        let Some(uri) = self.braced_uri()? else { return self.qualified_name_here() };
        let local = self.word_here()?;
        Ok(Written { uri: Some(uri), prefix: "", local, span: self.span_from(start) })
    }

    /// Whether a name and then `token` are next.
    pub(super) fn sees_name_before(&mut self, token: &str) -> bool {
        !self.peek_word().is_empty() && self.look(|p| p.written_name().is_ok() && p.eat(token))
    }

    fn braced_uri(&mut self) -> Result<Option<Arc<str>>> {
        let start = self.at;
        if !self.eat_here("Q{") {
            return Ok(None);
        }
        let mut uri = String::new();
        while !self.eat_here("}") {
            uri.push(match self.rest().as_bytes() {
                [b'&', ..] => self.reference()?,
                [b'{', ..] => return Err(self.unexpected("`}`")),
                _ => self.next_char().ok_or_else(|| unclosed("namespace", "}", start))?,
            });
        }
        let uri = collapse(&uri);
        if *uri == *ns::XMLNS {
            self.postpone("XQST0070", self.span_from(start), "no name may be in this namespace");
        }
        Ok(Some(uri))
    }

    pub(super) fn name(&mut self, unprefixed: Unprefixed) -> Result<Name> {
        let written = self.written_name()?;
        Ok(self.resolve(written, unprefixed))
    }

    /// `$name`
    pub(super) fn variable_name(&mut self) -> Result<Name> {
        self.expect("$")?;
        self.name(Unprefixed::NoNamespace)
    }

    pub(super) fn resolve(&mut self, written: Written, unprefixed: Unprefixed) -> Name {
        let uri = match (written.uri, written.prefix, unprefixed) {
            (Some(uri), ..) => uri,
            (_, "", Unprefixed::NoNamespace) => Arc::default(),
            (_, "", Unprefixed::ElementOrType) => {
                self.namespaces.get("").cloned().unwrap_or_default()
            }
            (_, "", Unprefixed::Function) => self.function_namespace.clone(),
            (_, "", Unprefixed::AnnotationOrOption) => ns::XQUERY.into(),
            (_, prefix, _) => self.namespace_of(prefix, written.span),
        };
        let prefix = if written.prefix.is_empty() { Arc::default() } else { written.prefix.into() };
        Name { uri, prefix, local: written.local.into() }
    }

    fn namespace_of(&mut self, prefix: &str, span: Span) -> Arc<str> {
        self.namespaces.get(prefix).cloned().unwrap_or_else(|| {
            self.postponed.get_or_insert_with(|| {
                Error::new("XPST0081", format!("the prefix `{prefix}` is not declared"))
                    .at(span)
                    .with_help(format!("start the query with: declare namespace {prefix} = \"…\";"))
            });
            Arc::default()
        })
    }

    pub(super) fn name_test(&mut self, unprefixed: Unprefixed) -> Result<NameTest> {
        let start = self.start();
        if self.eat_here("*") {
            let local = self.rest().strip_prefix(':').map_or("", leading_word);
            if local.is_empty() {
                return Ok(NameTest::Any);
            }
            self.advance(1 + local.len());
            return Ok(NameTest::Local(local.into()));
        }
        if let Some(uri) = self.braced_uri()? {
            if self.eat_here("*") {
                return Ok(NameTest::Namespace(uri));
            }
            self.at = start;
        }
        let prefix = leading_word(self.rest());
        if !prefix.is_empty() && self.rest()[prefix.len()..].starts_with(":*") {
            self.advance(prefix.len() + 2);
            return Ok(NameTest::Namespace(self.namespace_of(prefix, self.span_from(start))));
        }
        Ok(NameTest::Name(self.name(unprefixed)?))
    }

    /// Only `xml` may have XML's namespace, and nothing may be or have that of `xmlns`.
    pub(super) fn check_binding(&mut self, prefix: &str, uri: &str, span: Span) {
        if prefix == "xmlns" || uri == ns::XMLNS || (prefix == "xml") != (uri == ns::XML) {
            let message = "the prefixes `xml` and `xmlns` and their namespaces are reserved";
            self.postpone("XQST0070", span, message);
        }
    }
}
