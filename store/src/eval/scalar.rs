//! Strings, numbers and booleans.

use std::borrow::Cow;
use std::ops::Range;

use xveil_policy::RESTRICTED;
use xveil_rewriter::plan::{Bool, NamePart, Num, Str};
use xveil_rewriter::scalar::{format_number, normalize_space, substring, translate};

use super::uses::{Expression, Uses};
use super::view::Reader;
use super::{Check, Compiled, Need, PerDocument, Run, Text, Value};
use crate::StoreError;
use crate::budget::{GO, STOP};
use crate::tree::{Label, parse_number};

/// Evaluates once for each document what does not depend on the context node.
fn hoisted<'a, T: Clone + 'a>(uses: Uses, value: Compiled<'a, T>) -> Compiled<'a, T> {
    if uses != Uses::DOCUMENT {
        return value;
    }
    let known = PerDocument::new();
    Box::new(move |run, focus| known.get(focus.node, || value(run, focus)))
}

fn constant<'a, T: Clone + 'a>(value: T) -> Compiled<'a, T> {
    Box::new(move |_, _| value.clone())
}

fn unary<'a, A: 'a, T>(inner: Compiled<'a, A>, apply: impl Fn(A) -> T + 'a) -> Compiled<'a, T> {
    Box::new(move |run, focus| apply(inner(run, focus)))
}

fn binary<'a, A: 'a, T>(
    [left, right]: [Compiled<'a, A>; 2],
    apply: impl Fn(A, A) -> T + 'a,
) -> Compiled<'a, T> {
    Box::new(move |run, focus| {
        let _ = run.meter.spend(1);
        apply(left(run, focus), right(run, focus))
    })
}

fn slice(text: Text<'_>, range: Range<usize>) -> Text<'_> {
    match text {
        Cow::Borrowed(text) => text[range].into(),
        Cow::Owned(text) => text[range].to_owned().into(),
    }
}

impl<'a> Run<'a> {
    pub(super) fn bound_strings(&self, slot: usize) -> &'a [String] {
        if let Some(Value::Strings(strings)) = self.variable(slot) { strings } else { &[] }
    }

    /// The value, if it is known before any node is looked at.
    pub(super) fn constant_string(&self, text: &'a Str) -> Option<&'a str> {
        let known = match text {
            Str::Literal(text) => Some(text),
            Str::Parameter(index) => self.setting.parameters().get(*index),
            Str::Variable(slot) => self.bound_strings(*slot).first(),
            _ => None,
        };
        known.map(String::as_str)
    }

    /// An argument that its function reads to the end, paid for at `weight` times a plain scan.
    fn scanned(&self, text: &'a Str, weight: usize) -> Compiled<'a, Text<'a>> {
        let text = self.string(text);
        Box::new(move |run, focus| {
            let text = text(run, focus);
            let is_paid = run.meter.scan(weight * text.len()).is_continue();
            if is_paid { text } else { Text::default() }
        })
    }

    pub fn string(&self, text: &'a Str) -> Compiled<'a, Text<'a>> {
        if let Some(known) = self.constant_string(text) {
            return Box::new(move |_, _| known.into());
        }
        let value = hoisted(text.uses(), self.computed_string(text));
        if matches!(text, Str::Value(..) | Str::Name(..)) && text.uses() != Uses::DOCUMENT {
            return value;
        }
        Box::new(move |run, focus| {
            let text = run.meter.scoped(|| value(run, focus));
            let built = if let Cow::Owned(text) = &text { text.len() } else { 0 };
            if run.meter.hold(built).is_continue() { text } else { Text::default() }
        })
    }

    fn computed_string(&self, text: &'a Str) -> Compiled<'a, Text<'a>> {
        match text {
            Str::Literal(_) | Str::Parameter(_) | Str::Variable(_) => {
                let _ = self.meter.fail(StoreError::Unbound);
                constant(Text::default())
            }
            Str::Value(nodes, reading) => {
                let (nodes, reader) = (self.nodes(nodes, Need::First(1)), Reader::new(reading));
                Box::new(move |run, focus| {
                    nodes.first(run, focus).map(|node| reader.value(run, node)).unwrap_or_default()
                })
            }
            Str::Name(part, nodes, guard) => {
                let (nodes, check) = (self.nodes(nodes, Need::First(1)), Check::new(guard));
                Box::new(move |run, focus| {
                    let label = nodes.first(run, focus).map_or(Label::default(), |node| {
                        if check.passes(run, node) {
                            run.label(node)
                        } else {
                            Label::plain(RESTRICTED)
                        }
                    });
                    Cow::Borrowed(match part {
                        NamePart::Qualified => label.written,
                        NamePart::Local => label.parts().1,
                        NamePart::Namespace => label.namespace,
                    })
                })
            }
            Str::FromNum(number) => unary(self.number(number), |n| format_number(n).into()),
            Str::FromBool(test) => {
                unary(self.boolean(test), |value| if value { "true" } else { "false" }.into())
            }
            Str::Concat(parts) => {
                let parts: Vec<_> = parts.iter().map(|part| self.string(part)).collect();
                Box::new(move |run, focus| {
                    let mut whole = Text::default();
                    let _ = parts.iter().try_for_each(|part| {
                        run.meter.spend(1)?;
                        run.append(&mut whole, part(run, focus))
                    });
                    whole
                })
            }
            Str::Join(strings) => {
                let strings = self.strings(strings, Need::ALL);
                Box::new(move |run, focus| {
                    let mut whole = String::new();
                    let _ = strings.each(run, focus, |part| {
                        run.meter.keep(part.len())?;
                        whole.push_str(&part);
                        GO
                    });
                    whole.into()
                })
            }
            Str::Before(text, mark) => binary(self.pair(text, mark), |text, mark| {
                let end = text.find(&*mark).unwrap_or(0);
                slice(text, 0..end)
            }),
            Str::After(text, mark) => binary(self.pair(text, mark), |text, mark| {
                let range = text.find(&*mark).map_or(0..0, |at| at + mark.len()..text.len());
                slice(text, range)
            }),
            Str::Substring(text, start, length) => {
                let (text, start) = (self.scanned(text, 8), self.number(start));
                let length = length.as_ref().map(|length| self.number(length));
                Box::new(move |run, focus| {
                    let length = length.as_ref().map(|length| length(run, focus));
                    substring(&text(run, focus), start(run, focus), length).into()
                })
            }
            Str::NormalizeSpace(text) => {
                unary(self.scanned(text, 8), |text| normalize_space(&text).into())
            }
            Str::Translate(text, from, to) => {
                let [text, from, to] = [text, from, to].map(|part| self.scanned(part, 32));
                Box::new(move |run, focus| {
                    translate(&text(run, focus), &from(run, focus), &to(run, focus)).into()
                })
            }
        }
    }

    fn pair(&self, text: &'a Str, part: &'a Str) -> [Compiled<'a, Text<'a>>; 2] {
        [self.scanned(text, 1), self.scanned(part, 1)]
    }

    pub fn number(&self, number: &'a Num) -> Compiled<'a, f64> {
        let value: Compiled<f64> = match number {
            Num::Literal(value) => constant(value.get()),
            Num::Variable(slot) => match self.variable(*slot) {
                Some(Value::Number(value)) => constant(*value),
                _ => constant(f64::NAN),
            },
            Num::Position => Box::new(|_, focus| focus.position as f64),
            Num::Last => Box::new(|_, focus| focus.size as f64),
            Num::Count(nodes) => unary(self.count(nodes), |count| count as f64),
            Num::Sum(strings) => {
                let strings = self.strings(strings, Need::ALL);
                Box::new(move |run, focus| {
                    let mut sum = 0.0;
                    let _ = strings.each(run, focus, |text| {
                        sum += parse_number(&text);
                        GO
                    });
                    sum
                })
            }
            Num::FromStr(text) => unary(self.scanned(text, 1), |text| parse_number(&text)),
            Num::FromBool(test) => unary(self.boolean(test), f64::from),
            Num::Length(text) => unary(self.scanned(text, 1), |text| text.chars().count() as f64),
            Num::Negate(inner) => unary(self.number(inner), |value| -value),
            Num::Arithmetic(operator, left, right) => {
                binary([self.number(left), self.number(right)], |a, b| operator.apply(a, b))
            }
            Num::Rounded(rounding, inner) => unary(self.number(inner), |n| rounding.apply(n)),
        };
        hoisted(number.uses(), value)
    }

    pub fn boolean(&self, test: &'a Bool) -> Compiled<'a, bool> {
        let value: Compiled<bool> = match test {
            Bool::Literal(value) => constant(*value),
            Bool::Variable(slot) => {
                constant(matches!(self.variable(*slot), Some(Value::Boolean(true))))
            }
            Bool::Exists(nodes) => {
                let nodes = self.nodes(nodes, Need::Any);
                Box::new(move |run, focus| nodes.each(run, focus, &mut |_| STOP).is_break())
            }
            Bool::FromNum(number) => unary(self.number(number), |n| n != 0.0 && !n.is_nan()),
            Bool::FromStr(text) => unary(self.string(text), |text| !text.is_empty()),
            Bool::Not(inner) => unary(self.boolean(inner), |value| !value),
            Bool::And(parts) | Bool::Or(parts) => {
                let neutral = matches!(test, Bool::And(_));
                let parts: Vec<_> = parts.iter().map(|part| self.boolean(part)).collect();
                Box::new(move |run, focus| {
                    let is_neutral = |part: &Compiled<'a, bool>| {
                        run.meter.spend(1).is_continue()
                            && run.meter.scoped(|| part(run, focus)) == neutral
                    };
                    parts.iter().all(is_neutral) == neutral
                })
            }
            Bool::Same(left, right) => {
                binary([self.boolean(left), self.boolean(right)], |a, b| a == b)
            }
            Bool::CompareStrings { equal, left, right } => {
                self.compare_strings(*equal, left, right)
            }
            Bool::CompareNumbers(comparison, left, right) => {
                self.compare_numbers(*comparison, left, right)
            }
            Bool::StartsWith(text, part) => {
                binary([self.string(text), self.scanned(part, 1)], |a, b| a.starts_with(&*b))
            }
            Bool::Contains(text, part) => binary(self.pair(text, part), |a, b| a.contains(&*b)),
        };
        hoisted(test.uses(), value)
    }
}
