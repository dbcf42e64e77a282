//! Reads a pattern into a tree.

use regex_syntax::hir::ClassUnicode;

use super::class::{self, Class};
use super::{Flags, check_size};
use crate::atomic::{Quoted, is_space};
use crate::{Error, Limit, Meter, Result};

const MAX_NESTING: usize = 200;
/// The steps that a look-up in Unicode's tables is charged.
const LOOK_UP_STEPS: usize = 500;

#[derive(Debug)]
pub enum Node {
    /// One character of the class with this index.
    Class(usize),
    LineStart,
    LineEnd,
    Group(usize, Box<Node>),
    BackReference(usize),
    Sequence(Vec<Node>),
    Choice(Vec<Node>),
    Repeat {
        body: Box<Node>,
        min: usize,
        max: Option<usize>,
        greedy: bool,
    },
}

pub struct Parsed {
    pub root: Node,
    pub classes: Vec<Class>,
    pub parents: Vec<usize>,
}

pub fn parse(pattern: &str, flags: Flags, meter: &Meter) -> Result<Parsed> {
    let text = if flags.ignore_space && !flags.literal { &without_space(pattern) } else { pattern };
    let mut parser = Parser {
        pattern,
        rest: text,
        flags,
        meter,
        classes: Vec::new(),
        ranges: 0,
        parents: vec![0],
        open: vec![0],
        depth: 0,
    };
    let root = if flags.literal {
        Node::Sequence(text.chars().map(|c| parser.literal(c)).collect::<Result<_>>()?)
    } else {
        let root = parser.choice()?;
        parser.check(parser.rest.is_empty(), "a ) closes nothing")?;
        root
    };
    Ok(Parsed { root, classes: parser.classes, parents: parser.parents })
}

/// Removes the white space outside square brackets.
fn without_space(pattern: &str) -> String {
    let (mut brackets, mut escaped) = (0_usize, false);
    let keep = |c: &char| {
        if brackets == 0 && is_space(*c) {
            return false;
        }
        match c {
            '[' if !escaped => brackets += 1,
            ']' if !escaped => brackets = brackets.saturating_sub(1),
            _ => {}
        }
        escaped = !escaped && *c == '\\';
        true
    };
    pattern.chars().filter(keep).collect()
}

enum Escape {
    Char(char),
    Set(ClassUnicode),
}

struct Parser<'a> {
    pattern: &'a str,
    rest: &'a str,
    flags: Flags,
    meter: &'a Meter,
    classes: Vec<Class>,
    /// How many ranges of characters were made so far.
    ranges: usize,
    parents: Vec<usize>,
    /// The groups whose `)` is still to come.
    open: Vec<usize>,
    depth: usize,
}

impl Parser<'_> {
    fn error(&self, reason: &str) -> Error {
        Error::new(
            "FORX0002",
            format!("in the regular expression {}, {reason}", Quoted(self.pattern)),
        )
    }

    fn check(&self, holds: bool, reason: &str) -> Result<()> {
        if holds { Ok(()) } else { Err(self.error(reason)) }
    }

    fn eat(&mut self, expected: &str) -> bool {
        self.rest.strip_prefix(expected).map(|rest| self.rest = rest).is_some()
    }

    fn next(&mut self) -> Result<char> {
        let c = self.rest.chars().next().ok_or_else(|| self.error("the end comes too soon"))?;
        self.rest = &self.rest[c.len_utf8()..];
        Ok(c)
    }

    fn nested<T>(&mut self, parse: fn(&mut Self) -> Result<T>) -> Result<T> {
        self.meter.descend()?;
        self.depth += 1;
        if self.depth > MAX_NESTING {
            return Err(Error::limit(Limit::Depth, "the regular expression nests too deeply"));
        }
        let parsed = parse(self);
        self.depth -= 1;
        parsed
    }

    fn choice(&mut self) -> Result<Node> {
        let mut branches = vec![self.sequence()?];
        while self.eat("|") {
            branches.push(self.sequence()?);
        }
        Ok(Node::Choice(branches))
    }

    fn sequence(&mut self) -> Result<Node> {
        let mut pieces = Vec::new();
        while !self.rest.is_empty() && !self.rest.starts_with(['|', ')']) {
            let atom = self.atom()?;
            pieces.push(match self.quantifier()? {
                Some((min, max)) => {
                    Node::Repeat { body: Box::new(atom), min, max, greedy: !self.eat("?") }
                }
                None => atom,
            });
        }
        Ok(Node::Sequence(pieces))
    }

    fn quantifier(&mut self) -> Result<Option<(usize, Option<usize>)>> {
        for (sign, bounds) in [("?", (0, Some(1))), ("*", (0, None)), ("+", (1, None))] {
            if self.eat(sign) {
                return Ok(Some(bounds));
            }
        }
        if !self.eat("{") {
            return Ok(None);
        }
        let min = self.number().ok_or_else(|| self.error("a number must follow {"))?;
        let max = if self.eat(",") { self.number() } else { Some(min) };
        let closed = self.eat("}");
        self.check(closed, "a { is not closed")?;
        self.check(max.is_none_or(|max| min <= max), "the bounds of a repetition are reversed")?;
        Ok(Some((min, max)))
    }

    fn number(&mut self) -> Option<usize> {
        let (digits, rest) =
            self.rest.split_at(self.rest.bytes().take_while(u8::is_ascii_digit).count());
        self.rest = rest;
        (!digits.is_empty()).then(|| digits.parse().unwrap_or(usize::MAX))
    }

    fn atom(&mut self) -> Result<Node> {
        let set = match self.next()? {
            '^' => return Ok(Node::LineStart),
            '$' => return Ok(Node::LineEnd),
            '(' => return self.nested(Self::group),
            '[' => self.nested(Self::bracket)?,
            '.' if self.flags.dot_all => class::of_range('\0', char::MAX),
            '.' => class::negated(class::of_chars(['\n', '\r'])),
            '\\' if self.rest.starts_with(|c| matches!(c, '1'..='9')) => {
                return self.back_reference();
            }
            '\\' => match self.escape()? {
                Escape::Char(c) => return self.literal(c),
                Escape::Set(set) => set,
            },
            c @ ('?' | '*' | '+' | '{' | '}' | ']') => {
                return Err(self.error(&format!("a {c} is out of place")));
            }
            c => return self.literal(c),
        };
        Ok(self.add_class(set))
    }

    fn literal(&mut self, c: char) -> Result<Node> {
        let set = self.range(c, c)?;
        Ok(self.add_class(set))
    }

    fn add_class(&mut self, set: ClassUnicode) -> Node {
        self.classes.push(Class::new(set));
        Node::Class(self.classes.len() - 1)
    }

    fn charged(&mut self, set: ClassUnicode) -> Result<ClassUnicode> {
        self.ranges += set.ranges().len();
        check_size(self.ranges)?;
        self.meter.spend(set.ranges().len() * 4)?;
        Ok(set)
    }

    /// The characters from `first` to `last`, and their other cases under the flag `i`.
    fn range(&mut self, first: char, last: char) -> Result<ClassUnicode> {
        let mut set = class::of_range(first, last);
        if self.flags.caseless {
            self.meter.spend(last as usize - first as usize + 8)?;
            set.try_case_fold_simple().map_err(|_| self.error("case cannot be ignored"))?;
        }
        self.charged(set)
    }

    fn group(&mut self) -> Result<Node> {
        let number = (!self.eat("?:")).then_some(self.parents.len());
        if let Some(number) = number {
            self.parents.extend(self.open.last());
            self.open.push(number);
        }
        let body = self.choice()?;
        let closed = self.eat(")");
        self.check(closed, "a ( is not closed")?;
        let Some(number) = number else { return Ok(body) };
        self.open.pop();
        Ok(Node::Group(number, Box::new(body)))
    }

    /// Takes as many digits as still name a group that has begun.
    fn back_reference(&mut self) -> Result<Node> {
        let mut number = 0;
        while let Some(digit) = self.rest.chars().next().and_then(|c| c.to_digit(10))
            && (number == 0 || number * 10 + (digit as usize) < self.parents.len())
        {
            number = number * 10 + digit as usize;
            self.next()?;
        }
        let closed = number < self.parents.len() && !self.open.contains(&number);
        self.check(closed, "a back-reference comes before the end of its group")?;
        Ok(Node::BackReference(number))
    }

    fn escape(&mut self) -> Result<Escape> {
        let letter = self.next()?;
        let set = match letter {
            'n' => return Ok(Escape::Char('\n')),
            'r' => return Ok(Escape::Char('\r')),
            't' => return Ok(Escape::Char('\t')),
            _ if r"\|.?*+(){}-[]^$".contains(letter) => return Ok(Escape::Char(letter)),
            'p' | 'P' => {
                self.rest.strip_prefix('{').and_then(|rest| rest.split_once('}')).and_then(
                    |(name, rest)| {
                        self.rest = rest;
                        class::of_property(name)
                    },
                )
            }
            _ => class::of_escape(letter.to_ascii_lowercase()),
        };
        self.meter.spend(LOOK_UP_STEPS)?;
        let set =
            set.ok_or_else(|| self.error(&format!("an escape with \\{letter} is not known")))?;
        self.charged(if letter.is_ascii_uppercase() { class::negated(set) } else { set })
            .map(Escape::Set)
    }

    /// What follows a `[`.
    fn bracket(&mut self) -> Result<ClassUnicode> {
        let negative = self.eat("^");
        let mut ranges = self.bracket_part()?.ranges().to_vec();
        while !self.rest.starts_with(']') && !self.rest.starts_with("-[") {
            ranges.extend(self.bracket_part()?.iter());
        }
        let mut set = ClassUnicode::new(ranges);
        if negative {
            set.negate();
        }
        if self.eat("-[") {
            set.difference(&self.nested(Self::bracket)?);
            self.meter.spend(set.ranges().len())?;
        }
        let closed = self.eat("]");
        self.check(closed, "a [ is not closed")?;
        Ok(set)
    }

    fn bracket_part(&mut self) -> Result<ClassUnicode> {
        let starts_with_hyphen = self.rest.starts_with('-');
        let first = match self.bracket_char()? {
            Escape::Char(c) => c,
            Escape::Set(set) => return Ok(set),
        };
        if ["-[", "-]", "--["].iter().any(|end| self.rest.starts_with(end)) || !self.eat("-") {
            return self.range(first, first);
        }
        self.check(
            !starts_with_hyphen && !self.rest.starts_with('-'),
            "a - at the end of a range needs a \\",
        )?;
        match self.bracket_char()? {
            Escape::Char(last) if first <= last => self.range(first, last),
            _ => Err(self.error("a range has no proper end")),
        }
    }

    fn bracket_char(&mut self) -> Result<Escape> {
        match self.next()? {
            '\\' => self.escape(),
            c @ ('[' | ']') => Err(self.error(&format!("a {c} is out of place"))),
            c => Ok(Escape::Char(c)),
        }
    }
}
