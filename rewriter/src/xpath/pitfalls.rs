//! Valid XPath 1.0 that seldom does what its author means. All are found from the text alone.

use std::ops::Range;

use super::{Ast, Form, Function};
use crate::error::Fault;
use crate::plan::{Arithmetic, Comparison, NameTest, NodeTest};
use crate::scalar::parse_number;

/// The first `<`, `<=`, `>` or `>=` against text, such as a date. `xpath` is the text of `ast`.
pub(crate) fn ordered_text(ast: &Ast, xpath: &str) -> Option<Fault> {
    let written = |part: &Ast| xpath.get(part.span.clone()).unwrap_or("…");
    ast.find_map(&|part| {
        let Form::Compare(comparison, left, right) = &part.form else { return None };
        let sides = [(left, right, *comparison), (right, left, comparison.mirrored())];
        sides.into_iter().find_map(|(other, constant, comparison)| {
            let symbol = ordering_symbol(comparison)?;
            let (text, message) = match text_constant(constant) {
                Some(text) => (text.to_owned(), "is never true: XPath 1.0 orders only numbers"),
                None => (bare_date(constant)?, "subtracts, where a date seems to be meant"),
            };
            let message = format!("`{}` {message}", written(part));
            Some(Fault::new(part.span.clone(), message).help(remedy(written(other), symbol, &text)))
        })
    })
}

/// Where the first path stands that names an element without a prefix.
pub(crate) fn unprefixed_element(ast: &Ast) -> Option<Range<usize>> {
    let is_unprefixed = |test: &NodeTest| matches!(test, NodeTest::Element(NameTest::Exactly(name)) if name.namespace.is_empty());
    ast.find_map(&|part| {
        let Form::Path(_, steps) = &part.form else { return None };
        steps.iter().any(|step| is_unprefixed(&step.test)).then(|| part.span.clone())
    })
}

fn ordering_symbol(comparison: Comparison) -> Option<&'static str> {
    match comparison {
        Comparison::Equal | Comparison::NotEqual => None,
        Comparison::Less => Some("<"),
        Comparison::LessOrEqual => Some("<="),
        Comparison::Greater => Some(">"),
        Comparison::GreaterOrEqual => Some(">="),
    }
}

/// A string constant that is no number.
fn text_constant(ast: &Ast) -> Option<&str> {
    match &ast.form {
        Form::Str(text) if parse_number(text).is_nan() => Some(text),
        Form::Call(Function::Number | Function::String, arguments) => {
            text_constant(arguments.first()?)
        }
        _ => None,
    }
}

/// A date without quotes, such as `2023-01-01`.
fn bare_date(ast: &Ast) -> Option<String> {
    let Form::Arithmetic(Arithmetic::Subtract, start, day) = &ast.form else { return None };
    let Form::Arithmetic(Arithmetic::Subtract, year, month) = &start.form else { return None };
    match (&year.form, &month.form, &day.form) {
        (
            Form::Num(year @ 1000.0..=9999.0),
            Form::Num(month @ 1.0..=12.0),
            Form::Num(day @ 1.0..=31.0),
        ) => Some(format!("{year}-{month:02}-{day:02}")),
        _ => None,
    }
}

/// The comparison in a form that works.
fn remedy(other: &str, symbol: &str, text: &str) -> String {
    let start = text.trim_end_matches(|c: char| !c.is_ascii_digit());
    let (digits, marks): (String, String) = start.chars().partition(char::is_ascii_digit);
    if digits.is_empty() || !marks.chars().all(|mark| "-:./T ".contains(mark)) {
        return "name the values with `=`, or use `starts-with()`".to_owned();
    }
    let mut marks = Vec::from_iter(marks.chars());
    marks.dedup();
    let (marks, length) = (String::from_iter(marks), start.len());
    // Digits sort as the dates do only if the year comes first.
    if digits.len() == 8 && !start.bytes().take(4).all(|byte| byte.is_ascii_digit()) {
        return format!(
            "compare the digits of year, month and day, in that order: \
             join them with `concat()` and `substring({other}, …)`"
        );
    }
    format!(
        "compare the digits: `translate(substring({other}, 1, {length}), '{marks}', '') \
         {symbol} {digits}`"
    )
}
