//! Comparisons of sequences. One side is summed up first, so none is quadratic.

use std::borrow::Cow;
use std::cell::RefCell;
use std::collections::HashSet;
use std::rc::Rc;

use rustc_hash::FxHashMap;
use xveil_rewriter::plan::{Comparison, Nodes, Numbers, Strings};

use super::guide::Steering;
use super::probe::leaves_context;
use super::texts::Texts;
use super::uses::Expression;
use super::view::Reader;
use super::{Compiled, Focus, Need, PerDocument, Run, Text, once};
use crate::budget::{Flow, stop_if};
use crate::tree::parse_number;

/// Most sides have one member, which needs no table.
#[derive(Default)]
pub(super) struct StringSet<'a> {
    first: Option<Text<'a>>,
    others: HashSet<Text<'a>>,
}

impl<'a> StringSet<'a> {
    fn of(run: &Run<'a>, focus: &Focus, texts: &Texts<'a>) -> (Self, usize) {
        let (mut set, mut bytes) = (Self::default(), 0);
        let _ = texts.each(run, focus, |text| {
            let built = if let Cow::Owned(text) = &text { text.len() } else { 0 };
            let is_new = match &set.first {
                None => set.first.replace(text).is_none(),
                Some(first) => *first != text && set.others.insert(text),
            };
            bytes += if is_new { built + 2 * size_of::<Text>() } else { 0 };
            run.meter.can_hold(bytes)
        });
        (set, bytes)
    }

    fn matches(&self, text: &str, equal: bool) -> bool {
        self.first.as_ref().is_some_and(|first| {
            if equal {
                first == text || self.others.contains(text)
            } else {
                first != text || !self.others.is_empty()
            }
        })
    }

    pub fn iter(&self) -> impl Iterator<Item = &str> {
        self.first.iter().chain(&self.others).map(Cow::as_ref)
    }
}

#[derive(Default)]
struct NumberSet {
    /// Ascending and without NaN.
    numbers: Vec<f64>,
    has_nan: bool,
}

impl NumberSet {
    fn of<'a>(run: &Run<'a>, focus: &Focus, side: &NumberSide<'a>) -> (Self, usize) {
        let mut set = Self::default();
        let _ = side.each(run, focus, |number| {
            set.has_nan |= number.is_nan();
            set.numbers.extend((!number.is_nan()).then_some(number));
            run.meter.can_hold(size_of_val(&*set.numbers))
        });
        set.numbers.sort_unstable_by(f64::total_cmp);
        let bytes = size_of_val(&*set.numbers);
        (set, bytes)
    }

    /// Whether `left` compares so with some member.
    fn matches(&self, comparison: Comparison, left: f64) -> bool {
        let holds = |right: Option<&f64>| right.is_some_and(|&right| comparison.apply(left, right));
        match comparison {
            Comparison::Equal => {
                holds(self.numbers.get(self.numbers.partition_point(|&n| n < left)))
            }
            Comparison::NotEqual if self.has_nan => true,
            _ => holds(self.numbers.first()) || holds(self.numbers.last()),
        }
    }
}

enum NumberSide<'a> {
    One(Compiled<'a, f64>),
    Each(Texts<'a>),
}

impl<'a> NumberSide<'a> {
    #[inline]
    fn each(&self, run: &Run<'a>, focus: &Focus, mut sink: impl FnMut(f64) -> Flow) -> Flow {
        match self {
            Self::One(number) => sink(number(run, focus)),
            Self::Each(texts) => texts.each(run, focus, |text| sink(parse_number(&text))),
        }
    }
}

type Summary<'a, S> = Rc<dyn Fn(&Run<'a>, &Focus) -> Rc<S> + 'a>;

/// By the address of their expression: a comparison and its look-up in the index share one.
pub(super) type StringSets<'a> = RefCell<FxHashMap<usize, Summary<'a, StringSet<'a>>>>;

/// It is made once for each document if it `is_fixed`. `summarize` also gives its size in bytes.
fn summary<'a, S: 'a>(
    is_fixed: bool,
    summarize: impl Fn(&Run<'a>, &Focus) -> (S, usize) + 'a,
) -> Summary<'a, S> {
    let known = PerDocument::new();
    Rc::new(move |run, focus| {
        let make = || {
            let (summary, bytes) = summarize(run, focus);
            let _ = if is_fixed { run.meter.keep(bytes) } else { run.meter.hold(bytes) };
            Rc::new(summary)
        };
        if is_fixed { known.get(focus.node, make) } else { make() }
    })
}

/// Whether these are values of nodes that may lie anywhere in the document, for each context node.
fn far_nodes(strings: &Strings) -> Option<(&Nodes, Reader<'_>)> {
    match strings {
        Strings::Each(nodes, reading) if !nodes.uses().is_fixed() && leaves_context(nodes) => {
            Some((nodes, Reader::new(reading)))
        }
        _ => None,
    }
}

impl<'a> Run<'a> {
    pub(super) fn string_set(&self, strings: &'a Strings) -> Summary<'a, StringSet<'a>> {
        once(&self.string_sets, strings, || {
            let texts = self.strings(strings, Need::Any);
            summary(strings.uses().is_fixed(), move |run, focus| StringSet::of(run, focus, &texts))
        })
    }

    pub(super) fn compare_strings(
        &self,
        equal: bool,
        mut scanned: &'a Strings,
        mut summed: &'a Strings,
    ) -> Compiled<'a, bool> {
        if let Strings::One(text) = summed
            && let Some(wanted) = self.constant_string(text)
        {
            let texts = self.strings(scanned, Need::Any);
            return Box::new(move |run, focus| {
                texts.each(run, focus, |text| stop_if((text == wanted) == equal)).is_break()
            });
        }
        if !summed.uses().is_fixed() && (scanned.uses().is_fixed() || far_nodes(summed).is_some()) {
            (scanned, summed) = (summed, scanned);
        }
        let is_fixed = summed.uses().is_fixed();
        let summed = self.string_set(summed);
        // A join such as `@ref = ../../item/@id` looks each value up in the index.
        let far = far_nodes(scanned).filter(|_| equal && !is_fixed);
        let (texts, steering) = match far.and_then(|far| Some((self.value_names(far.0)?, far))) {
            Some((names, (nodes, reader))) => {
                let steering = Steering::new(self);
                let nodes = self.guided_nodes(nodes, Need::Any, Some(steering.guide()));
                (Texts::of_nodes(nodes, reader), Some((steering, names)))
            }
            None => (self.strings(scanned, Need::Any), None),
        };
        Box::new(move |run, focus| {
            let set = summed(run, focus);
            if set.first.is_none() {
                return false;
            } else if let Some((steering, names)) = &steering {
                steering.toward_values(names, set.iter());
            }
            texts.each(run, focus, |text| stop_if(set.matches(&text, equal))).is_break()
        })
    }

    pub(super) fn compare_numbers(
        &self,
        comparison: Comparison,
        left: &'a Numbers,
        right: &'a Numbers,
    ) -> Compiled<'a, bool> {
        let side = |numbers: &'a Numbers| match numbers {
            Numbers::One(number) => NumberSide::One(self.number(number)),
            Numbers::Each(strings) => NumberSide::Each(self.strings(strings, Need::Any)),
        };
        // The right side should be the one that is cheapest to sum up.
        let rank = |numbers: &Numbers| match numbers {
            Numbers::Each(strings) if strings.uses().is_fixed() => 0,
            Numbers::One(_) => 1,
            Numbers::Each(_) => 2,
        };
        if rank(left) < rank(right) {
            return self.compare_numbers(comparison.mirrored(), right, left);
        }
        match (side(left), side(right)) {
            (left, NumberSide::One(right)) => Box::new(move |run, focus| {
                let right = right(run, focus);
                left.each(run, focus, |left| stop_if(comparison.apply(left, right))).is_break()
            }),
            (left, summed) => {
                let is_fixed = right.uses().is_fixed();
                let summed =
                    summary(is_fixed, move |run, focus| NumberSet::of(run, focus, &summed));
                Box::new(move |run, focus| {
                    let set = summed(run, focus);
                    left.each(run, focus, |left| stop_if(set.matches(comparison, left))).is_break()
                })
            }
        }
    }
}
