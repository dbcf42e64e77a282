//! Comparisons. Both sides are strings or both are numbers, so none can fail.

use xveil_rewriter::plan::{Comparison, NodeTest, Num, Numbers, Str, Strings};

use super::emitter::Emitter;
use super::focus::Focus;
use super::forms::Sort;
use crate::tree::{Operator, Xq, choice, empty, library};

impl Emitter<'_> {
    pub fn compare_strings(
        &mut self,
        equal: bool,
        left: &Strings,
        right: &Strings,
        focus: &Focus,
    ) -> Xq {
        if equal && let Some(quicker) = self.engine.look_up(self, left, right, focus) {
            return quicker;
        }
        let (left, right) = (self.comparand(left, focus), self.comparand(right, focus));
        left.with(Operator::General(if equal { "=" } else { "!=" }), &right)
    }

    pub fn comparand(&mut self, strings: &Strings, focus: &Focus) -> Xq {
        match strings {
            Strings::Each(nodes, reading) => {
                let own = self.engine.comparand(self, nodes, reading, focus);
                own.unwrap_or_else(|| self.each_string(strings, focus, Self::nodes))
            }
            Strings::One(Str::Literal(_) | Str::Parameter(_)) | Strings::Variable(_) => {
                self.strings(strings, focus)
            }
            // An optimizer would look `string(.)` up as it does the element itself.
            Strings::One(text) => {
                let text = self.string(text, focus);
                self.opaque(Sort::String, text)
            }
        }
    }

    fn compared(&mut self, number: &Num, focus: &Focus) -> Xq {
        let value = self.number(number, focus);
        let is_unsigned = matches!(number, Num::Literal(it) if it.get().is_sign_positive());
        if is_unsigned { value } else { self.engine.comparable(value) }
    }

    pub fn compare_numbers(
        &mut self,
        comparison: Comparison,
        left: &Numbers,
        right: &Numbers,
        focus: &Focus,
    ) -> Xq {
        let operator = Operator::General(match comparison {
            Comparison::Equal => "=",
            Comparison::NotEqual => "!=",
            Comparison::Less => "<",
            Comparison::LessOrEqual => "<=",
            Comparison::Greater => ">",
            Comparison::GreaterOrEqual => ">=",
        });
        let is_integer = |side: &Numbers| matches!(side, Numbers::One(one) if one.is_integer());
        let reads = |what: fn(&Num) -> bool| {
            [left, right].iter().any(|side| matches!(side, Numbers::One(one) if one.has_term(what)))
        };
        // An optimizer may take `position() >= x` for a range, which is empty where x is 0.
        let is_range = reads(|term| *term == Num::Position)
            && reads(|term| !matches!(term, Num::Position | Num::Last | Num::Literal(_)));
        let exact = is_integer(left) && is_integer(right) && !is_range;
        let is_finite =
            !is_range && matches!(right, Numbers::One(Num::Literal(it)) if it.get().is_finite());
        let may_meet_zero = !matches!(right, Numbers::One(Num::Literal(it)) if it.get() != 0.0);
        let is_filter = is_finite && matches!(left, Numbers::Each(_));
        let [left, right] = [left, right].map(|side| match side {
            Numbers::One(one) if exact => self.integer(one, focus).unwrap_or_else(empty),
            // It may take `>= -INF` for true, which it is not of NaN.
            Numbers::One(one) => {
                let number = self.compared(one, focus);
                if is_finite { number } else { self.opaque(Sort::Number, number) }
            }
            Numbers::Each(strings) => {
                let strings = self.each_string(strings, focus, Self::nodes);
                self.each(&strings, &NodeTest::Any, |this, text| {
                    let engine = this.engine;
                    let comparable = |it| if may_meet_zero { engine.comparable(it) } else { it };
                    let exactly = comparable(library("number", &[&text.node]));
                    match right {
                        // The database's own `number` is faster, and errs only in accepting more.
                        Numbers::One(bound) if is_finite && comparison != Comparison::NotEqual => {
                            let roughly = comparable(text.node.pipe("number"));
                            let passes = roughly.with(operator, &this.compared(bound, focus));
                            choice(&passes, &exactly, &empty())
                        }
                        _ => exactly,
                    }
                })
            }
        });
        let holds = left.with(operator, &right);
        if exact || is_filter { holds } else { self.opaque(Sort::Boolean, holds) }
    }
}
