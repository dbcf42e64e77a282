//! The first part of the prolog: the version, settings, namespaces and imports.

use std::collections::HashSet;
use std::sync::Arc;

use super::names::{Unprefixed, Written};
use super::{Parser, full_text_refusal, syntax_error};
use crate::syntax::{DecimalFormatDeclaration, Module, NamespaceBinding, Prolog, ns};
use crate::{Error, Result};

/// The words after `declare` that belong here.
const SETTINGS: [&str; 10] = [
    "base-uri",
    "boundary-space",
    "construction",
    "copy-namespaces",
    "decimal-format",
    "default",
    "ft-option",
    "namespace",
    "ordering",
    "revalidation",
];

const FORMAT_PROPERTIES: [&str; 11] = [
    "decimal-separator",
    "digit",
    "exponent-separator",
    "grouping-separator",
    "infinity",
    "minus-sign",
    "NaN",
    "pattern-separator",
    "per-mille",
    "percent",
    "zero-digit",
];

/// What has been read of this part.
#[derive(Default)]
struct Head<'a> {
    prolog: Prolog,
    bindings: Vec<NamespaceBinding>,
    /// Their names may use prefixes that are declared after them.
    formats: Vec<(Option<Written<'a>>, DecimalFormatDeclaration)>,
    /// What may be declared only once, in words.
    declared: HashSet<String>,
    /// Where the current declaration starts.
    start: usize,
}

impl<'a> Parser<'a> {
    pub(super) fn module(&mut self) -> Result<Module> {
        let mut head = Head::default();
        head.prolog.version = self.version()?;
        let start = self.start();
        if self.eat_all(&["module", "namespace"]) {
            return Err(syntax_error("a library module cannot be run", self.span_from(start))
                .with_help("remove this declaration, and end the text with an expression"));
        }
        while self.sees_setting() {
            head.start = self.start();
            self.count_part()?;
            if self.either("import", "declare")? {
                self.import(&mut head)?;
            } else {
                self.setting(&mut head)?;
            }
            self.expect(";")?;
        }
        let mut prolog = self.apply(head);
        self.declarations(&mut prolog)?;
        if self.sees_setting() {
            let error = syntax_error("this declaration comes too late", self.span_from(self.at));
            let help =
                "imports, namespaces and settings go before variables, functions and options";
            return Err(error.with_help(help));
        }
        Ok(Module { prolog, body: self.expr()? })
    }

    fn sees_setting(&mut self) -> bool {
        self.look(|parser| parser.eat("declare") && SETTINGS.contains(&parser.peek_word()))
            || self.sees(&["import", "module"])
            || self.sees(&["import", "schema"])
    }

    fn version(&mut self) -> Result<Option<Arc<str>>> {
        let start = self.start();
        if !self.sees(&["xquery", "version"]) && !self.sees(&["xquery", "encoding"]) {
            return Ok(None);
        }
        self.expect("xquery")?;
        let version = self.eat("version").then(|| self.string_literal()).transpose()?;
        let encoding = self.eat("encoding").then(|| self.string_literal()).transpose()?;
        self.expect(";")?;
        let span = self.span_from(start);
        if version.as_deref().is_some_and(|version| !["1.0", "3.0", "3.1"].contains(&version)) {
            let error = Error::new("XQST0031", "this version of XQuery is not supported");
            return Err(error.at(span).with_help("the versions are 1.0, 3.0 and 3.1"));
        }
        if encoding.is_some_and(|name| {
            !name.starts_with(|c: char| c.is_ascii_alphabetic())
                || !name.chars().all(|c| c.is_ascii_alphanumeric() || "._-".contains(c))
        }) {
            self.postpone("XQST0087", span, "this is not the name of an encoding");
        }
        Ok(version)
    }

    fn apply(&mut self, head: Head) -> Prolog {
        let Head { mut prolog, bindings, formats, .. } = head;
        self.namespaces = self.namespaces.with(bindings);
        prolog.namespaces = self.namespaces.clone();
        let mut names = HashSet::new();
        for (written, mut format) in formats {
            format.name = written.map(|written| self.resolve(written, Unprefixed::NoNamespace));
            if !names.insert(format.name.clone()) {
                self.postpone("XQST0111", format.span, "this decimal format is declared twice");
            }
            prolog.decimal_formats.push(format);
        }
        prolog
    }

    fn once(&mut self, head: &mut Head, code: &str, what: &str) {
        if !head.declared.insert(what.to_owned()) {
            self.postpone(code, self.span_from(head.start), format!("{what} is declared twice"));
        }
    }

    fn setting(&mut self, head: &mut Head<'a>) -> Result<()> {
        let keyword = self.word()?;
        let code = match keyword {
            "boundary-space" => {
                self.preserve_space = self.either("preserve", "strip")?;
                "XQST0068"
            }
            "base-uri" => {
                head.prolog.base_uri = Some(self.uri_literal()?);
                "XQST0032"
            }
            "construction" => {
                head.prolog.preserve_types = self.either("preserve", "strip")?;
                "XQST0067"
            }
            "ordering" => {
                self.either("ordered", "unordered")?;
                "XQST0065"
            }
            "copy-namespaces" => {
                head.prolog.no_preserve_namespaces = !self.either("preserve", "no-preserve")?;
                self.expect(",")?;
                head.prolog.no_inherit_namespaces = !self.either("inherit", "no-inherit")?;
                "XQST0055"
            }
            "revalidation" => {
                self.once(head, "XUST0003", keyword);
                if !self.eat("skip") {
                    self.either("strict", "lax")?;
                    let message = "revalidation can only be `skip`: schemas are not supported";
                    self.postpone("XUST0026", self.span_from(head.start), message);
                }
                return Ok(());
            }
            "decimal-format" => {
                let name = self.written_name()?;
                return self.decimal_format(head, Some(name));
            }
            "namespace" => {
                let prefix = self.word()?;
                self.expect("=")?;
                let uri = self.uri_literal()?;
                self.bind(head, prefix, uri);
                return Ok(());
            }
            "default" => return self.default_setting(head),
            _ => return Err(full_text_refusal(self.span_from(head.start))),
        };
        self.once(head, code, keyword);
        Ok(())
    }

    fn default_setting(&mut self, head: &mut Head<'a>) -> Result<()> {
        if self.eat("collation") {
            head.prolog.default_collation = Some((self.uri_literal()?, self.span_from(head.start)));
            self.once(head, "XQST0038", "the default collation");
        } else if self.eat_all(&["order", "empty"]) {
            self.empty_greatest = self.either("greatest", "least")?;
            self.once(head, "XQST0069", "the default order");
        } else if self.eat("decimal-format") {
            self.decimal_format(head, None)?;
        } else {
            let of_elements = self.either("element", "function")?;
            self.expect("namespace")?;
            let uri = self.uri_literal()?;
            self.check_binding("", &uri, self.span_from(head.start));
            if of_elements {
                self.once(head, "XQST0066", "the default element namespace");
                head.bindings.push((Arc::default(), uri));
            } else {
                self.once(head, "XQST0066", "the default function namespace");
                self.function_namespace = uri;
            }
        }
        Ok(())
    }

    fn bind(&mut self, head: &mut Head, prefix: &str, uri: Arc<str>) {
        let span = self.span_from(head.start);
        if prefix == "xml" {
            self.postpone("XQST0070", span, "the prefix `xml` cannot be declared");
        }
        self.check_binding(prefix, &uri, span);
        self.once(head, "XQST0033", &format!("the prefix `{prefix}`"));
        head.bindings.push((prefix.into(), uri));
    }

    fn decimal_format(&mut self, head: &mut Head<'a>, name: Option<Written<'a>>) -> Result<()> {
        let mut properties: Vec<(Arc<str>, Arc<str>)> = Vec::new();
        while FORMAT_PROPERTIES.contains(&self.peek_word()) {
            let (start, property) = (self.at, self.word()?);
            self.expect("=")?;
            let value = self.string_literal()?;
            if properties.iter().any(|(known, _)| **known == *property) {
                self.postpone("XQST0114", self.span_from(start), "this property is set twice");
            } else {
                properties.push((property.into(), value));
            }
        }
        let span = self.span_from(head.start);
        head.formats.push((name, DecimalFormatDeclaration { name: None, properties, span }));
        Ok(())
    }

    fn import(&mut self, head: &mut Head) -> Result<()> {
        if self.either("schema", "module")? {
            return Err(Error::new("XQST0009", "schemas cannot be imported: all data is untyped")
                .at(self.span_from(head.start))
                .with_help("use `declare namespace` for the prefix, and cast values as needed"));
        }
        let prefix = self.eat("namespace").then(|| self.word()).transpose()?;
        if prefix.is_some() {
            self.expect("=")?;
        }
        let uri = self.uri_literal()?;
        if self.eat("at") {
            self.list(",", Self::uri_literal)?;
        }
        let span = self.span_from(head.start);
        if let Some(prefix) = prefix {
            self.bind(head, prefix, uri.clone());
        }
        if uri.is_empty() {
            self.postpone("XQST0088", span, "a module's namespace cannot be empty");
        }
        self.once(head, "XQST0047", &format!("the import of `{uri}`"));
        let is_standard = [ns::FN, ns::MATH, ns::MAP, ns::ARRAY].contains(&&*uri);
        if !is_standard && !self.settings.modules.iter().any(|module| **module == *uri) {
            self.postponed.get_or_insert_with(|| {
                Error::new("XQST0059", format!("the module `{uri}` is not built in"))
                    .at(span)
                    .with_help(
                        "no module is loaded by location: declare its functions in the query",
                    )
            });
        }
        head.prolog.imports.push((uri, span));
        Ok(())
    }
}
