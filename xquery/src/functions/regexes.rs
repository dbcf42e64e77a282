//! The functions that take a regular expression.

use std::ops::Range;
use std::rc::Rc;

use super::text_builder::TextBuilder;
use super::{Builtin, Call};
use crate::atomic::{Atomic, Quoted, words};
use crate::model::{Builder, Output, Sequence, SequenceBuilder, TagName, plain_name};
use crate::regex::{Matcher, Regex, RegexCache};
use crate::syntax::ns;
use crate::{Error, Held, Result};

#[rustfmt::skip]
pub(super) const FUNCTIONS: &[Builtin] = &[
    Builtin::new("fn:matches(xs:string?, xs:string, [xs:string]) as xs:boolean", matches),
    Builtin::new("fn:replace(xs:string?, xs:string, xs:string, [xs:string]) as xs:string", replace),
    Builtin::new("fn:tokenize(xs:string?, [xs:string], [xs:string]) as xs:string*", tokenize),
    Builtin::new("fn:analyze-string(xs:string?, xs:string, [xs:string]) as element(fn:analyze-string-result)", analyze),
];

/// The pattern is always the second argument; `flags` is the index of its flags.
fn regex(call: &Call, flags: usize) -> Result<Rc<Regex>> {
    let pattern = call.atomic(1).map(Atomic::to_text).unwrap_or_default();
    call.state::<RegexCache>().get(pattern, call.string(flags), call.meter)
}

/// A pattern whose matches divide a text, and so cannot be empty.
fn dividing_regex(call: &Call, flags: usize) -> Result<Rc<Regex>> {
    let regex = regex(call, flags)?;
    if regex.matches_empty {
        return Err(matches_empty(call));
    }
    Ok(regex)
}

fn matches_empty(call: &Call) -> Error {
    Error::new(
        "FORX0003",
        format!("the regular expression {} matches the empty string", Quoted(call.string(1))),
    )
}

/// Visits each match with the text before it, and gives the text after the last.
fn divide<'a>(
    call: &Call<'a>,
    regex: &Regex,
    mut visit: impl FnMut(&str, &Matcher) -> Result<()>,
) -> Result<&'a str> {
    let text = call.string(0);
    let (mut matcher, mut done) = (Matcher::new(regex, text, call.meter), 0);
    while let Some(found) = matcher.find()? {
        if found.is_empty() {
            return Err(matches_empty(call));
        }
        visit(&text[done..found.start], &matcher)?;
        done = found.end;
    }
    Ok(&text[done..])
}

fn matches(call: &Call) -> Result<Sequence> {
    let regex = regex(call, 2)?;
    Ok(Matcher::new(&regex, call.string(0), call.meter).find()?.is_some().into())
}

/// A part of a replacement.
enum Part<'a> {
    Text(&'a str),
    Group(usize),
}

fn parse_replacement<'a>(replacement: &'a str, regex: &Regex) -> Result<Vec<Part<'a>>> {
    let (mut parts, mut rest) = (Vec::new(), replacement);
    while let Some(at) = rest.find(['$', '\\']).filter(|_| !regex.flags.literal) {
        parts.push(Part::Text(&rest[..at]));
        let (part, length) = match &rest.as_bytes()[at..] {
            [b'\\', b'\\' | b'$', ..] => (Part::Text(&rest[at + 1..at + 2]), 2),
            [b'$', after @ ..] if after.first().is_some_and(u8::is_ascii_digit) => {
                // Takes digits while they name a group, or are a number below 10.
                let numbers = after.iter().take_while(|byte| byte.is_ascii_digit()).scan(
                    0,
                    |number, digit| {
                        *number = *number * 10 + usize::from(digit - b'0');
                        (*number < regex.parents.len().max(10)).then_some(*number)
                    },
                );
                let (number, length) = numbers.zip(2..).last().unwrap_or((0, 2));
                (Part::Group(number), length)
            }
            _ => {
                return Err(Error::new(
                    "FORX0004",
                    format!("the replacement {} is not valid", Quoted(replacement)),
                )
                .with_help(r"Write \$ for a dollar sign, and \\ for a backslash."));
            }
        };
        parts.push(part);
        rest = &rest[at + length..];
    }
    parts.push(Part::Text(rest));
    Ok(parts)
}

fn replace(call: &Call) -> Result<Sequence> {
    let (regex, text) = (dividing_regex(call, 3)?, call.string(0));
    let parts_bytes = call.string(2).len() * size_of::<Part>();
    call.meter.reserve(parts_bytes)?;
    let (parts, _held) = (parse_replacement(call.string(2), &regex)?, Held::new(parts_bytes));
    let mut result = TextBuilder::new(call.meter);
    let rest = divide(call, &regex, |before, matcher| {
        result.push(before)?;
        parts.iter().try_for_each(|part| match *part {
            Part::Text(part) => result.push(part),
            Part::Group(number) => {
                result.push(matcher.group(number).map_or("", |range| &text[range]))
            }
        })
    })?;
    result.push(rest)?;
    Ok(result.finish())
}

fn tokenize(call: &Call) -> Result<Sequence> {
    let (mut tokens, text) = (SequenceBuilder::new(), call.string(0));
    let mut push = |token: &str| call.meter.reserve(token.len() + 32).map(|()| tokens.push(token));
    if call.has(1) {
        let regex = dividing_regex(call, 2)?;
        if !text.is_empty() {
            divide(call, &regex, |before, _| push(before)).and_then(push)?;
        }
    } else {
        call.meter.scan(text.len())?;
        words(text).try_for_each(push)?;
    }
    Ok(tokens.finish())
}

fn analyze(call: &Call) -> Result<Sequence> {
    let regex = dividing_regex(call, 2)?;
    call.meter.reserve(regex.parents.len() * 64)?;
    let mut children = vec![Vec::new(); regex.parents.len()];
    for (group, parent) in regex.parents.iter().enumerate().skip(1) {
        children[*parent].push(group);
    }
    let mut analysis = Analysis { tree: Builder::new(call.meter), text: call.string(0), children };
    analysis.start("analyze-string-result")?;
    let rest = divide(call, &regex, |before, matcher| {
        analysis.non_match(before)?;
        analysis.start("match")?;
        analysis.group(0, matcher.group(0).unwrap_or_default(), matcher)
    })?;
    analysis.non_match(rest)?;
    Ok(analysis.tree.finish(None, None)?.into())
}

struct Analysis<'a> {
    tree: Builder<'a>,
    text: &'a str,
    /// For each group, those right inside it.
    children: Vec<Vec<usize>>,
}

impl Analysis<'_> {
    fn start(&mut self, local: &str) -> Result<()> {
        self.tree.start(TagName { prefix: "", namespace: ns::FN, local }, &[])
    }

    fn non_match(&mut self, text: &str) -> Result<()> {
        if text.is_empty() {
            return Ok(());
        }
        self.start("non-match")?;
        self.tree.text(text)?;
        self.tree.end()
    }

    /// Fills and ends the open element.
    fn group(&mut self, number: usize, mut rest: Range<usize>, matcher: &Matcher) -> Result<()> {
        let taken = |child: &usize| Some((*child, matcher.group(*child)?));
        let mut inner: Vec<_> = self.children[number].iter().filter_map(taken).collect();
        inner.sort_by_key(|(_, range)| (range.start, range.end));
        for (child, range) in inner {
            // A group in a loop may hold what it took in an earlier turn.
            if rest.start <= range.start && range.end <= rest.end {
                self.tree.text(&self.text[rest.start..range.start])?;
                rest.start = range.end;
                self.start("group")?;
                self.tree.attribute(plain_name("nr"), &child.to_string())?;
                self.group(child, range, matcher)?;
            }
        }
        self.tree.text(&self.text[rest])?;
        self.tree.end()
    }
}
