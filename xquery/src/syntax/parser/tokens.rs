//! Tokens, and the space and comments between them.

use xveil_xml::{is_name_char, is_name_start};

use super::{Parser, syntax_error};
use crate::{Error, Result, Span};

pub(super) fn is_space(c: char) -> bool {
    matches!(c, ' ' | '\t' | '\n' | '\r')
}

/// The name without a colon at the start of `text`, or nothing.
pub(super) fn leading_word(text: &str) -> &str {
    if !text.starts_with(is_name_start) {
        return "";
    }
    &text[..text.find(|c| !is_name_char(c)).unwrap_or(text.len())]
}

impl<'a> Parser<'a> {
    pub(super) fn rest(&self) -> &'a str {
        &self.text[self.at..]
    }

    pub(super) fn advance(&mut self, bytes: usize) {
        self.at += bytes;
        self.token_end = self.at;
    }

    /// Skips white space but no comments, as in a tag, and tells whether there was any.
    pub(super) fn skip_space(&mut self) -> bool {
        let before = self.at;
        while matches!(self.text.as_bytes().get(self.at), Some(b' ' | b'\t' | b'\n' | b'\r')) {
            self.at += 1;
        }
        self.at > before
    }

    /// Goes to the next token, and returns its position.
    pub(super) fn start(&mut self) -> usize {
        loop {
            self.skip_space();
            if !matches!(self.text.as_bytes()[self.at..], [b'(', b':', ..]) {
                return self.at;
            }
            self.skip_comment();
        }
    }

    fn skip_comment(&mut self) {
        let (start, mut open) = (self.at, 0_usize);
        loop {
            match self.text.as_bytes()[self.at..] {
                [] => return self.unclosed_comment = Some(start),
                [b'(', b':', ..] => open += 1,
                [b':', b')', ..] => open -= 1,
                _ => {
                    self.at += 1;
                    continue;
                }
            }
            self.at += 2;
            if open == 0 {
                return;
            }
        }
    }

    /// The first character of the next token.
    pub(super) fn peek(&mut self) -> Option<char> {
        self.start();
        self.rest().chars().next()
    }

    /// The next token if it is a word, or else nothing.
    pub(super) fn peek_word(&mut self) -> &'a str {
        self.start();
        leading_word(self.rest())
    }

    /// Takes these very characters, with no space before them.
    pub(super) fn eat_here(&mut self, characters: &str) -> bool {
        let found = self.rest().starts_with(characters);
        if found {
            self.advance(characters.len());
        }
        found
    }

    /// Takes a symbol or a whole word, if it is next.
    pub(super) fn eat(&mut self, token: &str) -> bool {
        self.start();
        let Some(after) = self.rest().strip_prefix(token) else { return false };
        let is_word = token.starts_with(is_name_start);
        !(is_word && after.starts_with(is_name_char)) && self.eat_here(token)
    }

    /// Takes all of these tokens, or none.
    pub(super) fn eat_all(&mut self, tokens: &[&str]) -> bool {
        let before = (self.start(), self.token_end);
        let found = tokens.iter().all(|token| self.eat(token));
        if !found {
            (self.at, self.token_end) = before;
        }
        found
    }

    /// Reads ahead, and comes back.
    pub(super) fn look<T>(&mut self, read: impl FnOnce(&mut Self) -> T) -> T {
        let before = (self.start(), self.token_end);
        let seen = read(self);
        (self.at, self.token_end) = before;
        seen
    }

    pub(super) fn sees(&mut self, tokens: &[&str]) -> bool {
        self.look(|parser| parser.eat_all(tokens))
    }

    pub(super) fn expect(&mut self, token: &str) -> Result<()> {
        if self.eat(token) { Ok(()) } else { Err(self.unexpected(&format!("`{token}`"))) }
    }

    pub(super) fn expect_here(&mut self, characters: &str) -> Result<()> {
        if self.eat_here(characters) {
            return Ok(());
        }
        Err(self.unexpected(&format!("`{characters}`")))
    }

    /// Takes one of two words, and tells whether it was the first.
    pub(super) fn either(&mut self, first: &str, second: &str) -> Result<bool> {
        if self.eat(first) {
            Ok(true)
        } else if self.eat(second) {
            Ok(false)
        } else {
            Err(self.unexpected(&format!("`{first}` or `{second}`")))
        }
    }

    #[cold]
    pub(super) fn unexpected(&self, expected: &str) -> Error {
        let rest = self.rest();
        let token = match leading_word(rest) {
            "" => &rest[..rest.ceil_char_boundary(1)],
            word => &word[..word.floor_char_boundary(40)],
        };
        let found = match token {
            "" => "the end of the query".to_owned(),
            _ if token.starts_with(is_space) => "white space".to_owned(),
            _ => format!("`{token}`"),
        };
        let span = Span::new(self.at, self.at + token.len());
        let error = syntax_error(format!("expected {expected}, found {found}"), span);
        match help(expected, token, &self.text[..self.at], rest) {
            Some(help) => error.with_help(help),
            None => error,
        }
    }
}

/// Advice on the commonest slips.
fn help(expected: &str, token: &str, before: &str, rest: &str) -> Option<&'static str> {
    Some(match (expected, token) {
        (_, "=") if before.ends_with('=') => "equality is written `=` or `eq`",
        (_, "&") if rest.starts_with("&&") => "write `and`",
        (_, "&") if rest.starts_with("&lt;") || rest.starts_with("&gt;") => {
            "the query was escaped once too often: write `<` and `>`"
        }
        (_, "“" | "”" | "‘" | "’") => "strings need straight quotes: \" or '",
        (_, "\u{A0}") => "this is a no-break space; type a plain one",
        ("`:=`", _) => "a variable gets its value with `:=`, as in `let $n := 1`",
        ("`else`", _) => "every `if` needs an `else`; write `else ()` for nothing",
        ("`;`", _) => "each declaration ends with `;`, a function's too",
        (_, "declare" | "import") => "declarations come before the query, and each ends with `;`",
        (_, ";") => "a query is one expression; separate several with `,`",
        (_, "FOR" | "LET" | "WHERE" | "RETURN" | "AND" | "OR" | "IN" | "ORDER") => {
            "keywords are written in lower case"
        }
        ("another clause or `return`", _) => "a `for` or `let` ends with `return` and its result",
        (_, "return") => "`return` needs a `for` or `let` before it",
        ("an expression", "{") => "braces belong in constructors; group with parentheses",
        ("an expression", "!") => "negation is written not(…)",
        ("an expression", ")" | "]" | "}") if before.trim_end().ends_with(',') => {
            "remove the last comma"
        }
        (_, "") => "the query may be cut off, or a bracket or quote is not closed",
        _ => return None,
    })
}
