//! The XQuery declarations that clients put before an XPath expression. On the real servers a
//! query by GET has no other way to bind a prefix, and BaseX needs each variable declared.

use std::collections::BTreeMap;

use xveil_rewriter::scalar::is_space;
use xveil_xml::{is_name_char, is_ncname};

use super::Problem;

const OFFERED: &str = "only `declare namespace p = \"uri\";` and `declare variable $v external;` \
    may come before the XPath 1.0 expression";
pub const USE_A_PREFIX: &str = "XPath 1.0 has no default namespace: declare a prefix and use it";

#[derive(Default)]
pub struct Prolog {
    pub namespaces: BTreeMap<String, String>,
    /// Each external variable as written, with its type if it has one.
    pub variables: BTreeMap<String, Option<String>>,
}

impl Prolog {
    /// Also gives the query with its prolog blanked, so that errors keep their line and column.
    pub fn split(query: &str) -> Result<(Self, String), Problem> {
        let mut prolog = Self::default();
        let mut cursor = Cursor(query);
        loop {
            cursor.skip_space();
            let (before, rest) = query.split_at(query.len() - cursor.0.len());
            match prolog.declaration(&mut cursor) {
                Ok(true) => {}
                Ok(false) => {
                    let blank = before.chars().map(|c| if is_space(c) { c } else { ' ' });
                    return Ok((prolog, blank.collect::<String>() + rest));
                }
                Err(help) => {
                    let column = before.chars().rev().take_while(|&c| c != '\n').count();
                    return Err(Problem::bad_request("this XQuery declaration is not offered")
                        .with_help(help)
                        .at(before.matches('\n').count() + 1, column + 1));
                }
            }
        }
    }

    /// Whether a declaration stood at the cursor. No XPath expression starts with such two words.
    fn declaration(&mut self, cursor: &mut Cursor) -> Result<bool, &'static str> {
        let read = match (cursor.name(), cursor.name()) {
            ("xquery", "version") => cursor.version(),
            ("declare", "namespace") => self.namespace(cursor),
            ("declare", "variable") => self.variable(cursor),
            ("declare", "default") if cursor.name() == "element" => return Err(USE_A_PREFIX),
            ("declare", "default" | "function" | "option" | "context" | "updating")
            | ("import", "module" | "schema") => None,
            _ => return Ok(false),
        };
        read.and_then(|()| cursor.symbol(';')).map(|()| true).ok_or(OFFERED)
    }

    fn namespace(&mut self, cursor: &mut Cursor) -> Option<()> {
        let prefix = Some(cursor.name()).filter(|prefix| is_ncname(prefix))?;
        cursor.symbol('=')?;
        let namespace = cursor.literal()?.replace("&amp;", "&");
        self.namespaces.insert(prefix.to_owned(), namespace).is_none().then_some(())
    }

    fn variable(&mut self, cursor: &mut Cursor) -> Option<()> {
        cursor.symbol('$')?;
        let name = cursor.name();
        let (mut word, mut schema_type) = (cursor.name(), None);
        if word == "as" {
            schema_type = Some(cursor.name().to_owned());
            cursor.symbol('?');
            word = cursor.name();
        }
        self.variables.insert(name.to_owned(), schema_type);
        (word == "external").then_some(())
    }
}

/// The text that is still to be read.
struct Cursor<'a>(&'a str);

impl<'a> Cursor<'a> {
    fn skip_space(&mut self) {
        loop {
            self.0 = self.0.trim_start_matches(is_space);
            match self.0.strip_prefix("(:").and_then(|comment| comment.split_once(":)")) {
                Some((_, rest)) => self.0 = rest,
                None => return,
            }
        }
    }

    /// Empty if no name stands here.
    fn name(&mut self) -> &'a str {
        self.skip_space();
        let end = self.0.find(|c| !is_name_char(c) && c != ':').unwrap_or(self.0.len());
        let name;
        (name, self.0) = self.0.split_at(end);
        name
    }

    fn symbol(&mut self, symbol: char) -> Option<()> {
        self.skip_space();
        self.0 = self.0.strip_prefix(symbol)?;
        Some(())
    }

    fn literal(&mut self) -> Option<&'a str> {
        let quote = ['"', '\''].into_iter().find(|&quote| self.symbol(quote).is_some())?;
        let literal;
        (literal, self.0) = self.0.split_once(quote)?;
        Some(literal)
    }

    fn version(&mut self) -> Option<()> {
        self.literal()?;
        match self.name() {
            "" => Some(()),
            "encoding" => self.literal().map(drop),
            _ => None,
        }
    }
}
