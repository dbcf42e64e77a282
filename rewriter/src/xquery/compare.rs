//! Comparisons. Both sides are strings or both are numbers, so none can fail.

use super::emitter::{Emitter, Focus};
use crate::plan::{Comparison, NodeTest, Numbers, Reading, Strings};

impl Emitter<'_> {
    pub(super) fn compare_strings(
        &mut self,
        equal: bool,
        left: &Strings,
        right: &Strings,
        focus: &Focus,
    ) -> String {
        let (left, right) = (self.comparand(left, focus), self.comparand(right, focus));
        format!("({left} {} {right})", if equal { "=" } else { "!=" })
    }

    fn comparand(&mut self, strings: &Strings, focus: &Focus) -> String {
        match strings {
            // As they are, so that an index can serve the comparison.
            Strings::Each(nodes, Reading::Source)
                if !self.dialect.is_exist()
                    && !matches!(nodes, crate::plan::Nodes::PerDocument(_))
                    && !matches!(self.known(nodes, focus), NodeTest::Namespace(_)) =>
            {
                self.nodes(nodes, focus)
            }
            _ => self.each_string(strings, focus, Self::nodes),
        }
    }

    pub(super) fn compare_numbers(
        &mut self,
        comparison: Comparison,
        left: &Numbers,
        right: &Numbers,
        focus: &Focus,
    ) -> String {
        let symbol = match comparison {
            Comparison::Equal => "=",
            Comparison::NotEqual => "!=",
            Comparison::Less => "<",
            Comparison::LessOrEqual => "<=",
            Comparison::Greater => ">",
            Comparison::GreaterOrEqual => ">=",
        };
        let is_integer = |side: &Numbers| matches!(side, Numbers::One(one) if one.is_integer());
        let exact = is_integer(left) && is_integer(right);
        let [left, right] = [left, right].map(|side| match side {
            Numbers::One(one) if exact => self.integer(one, focus).unwrap_or_default(),
            Numbers::One(one) => self.number(one, focus),
            Numbers::Each(strings) => {
                let strings = self.each_string(strings, focus, Self::nodes);
                self.parsed(&strings)
            }
        });
        format!("({left} {symbol} {right})")
    }
}
