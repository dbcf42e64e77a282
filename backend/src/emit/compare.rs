//! Comparisons. Both sides are strings or both are numbers, so none can fail.

use super::emitter::{Emitter, Focus, choice};
use xveil_rewriter::plan::{
    Axis, Comparison, NodeTest, Nodes, Num, Numbers, Reading, Step, Str, Strings,
};

impl Emitter<'_> {
    pub(crate) fn compare_strings(
        &mut self,
        equal: bool,
        left: &Strings,
        right: &Strings,
        focus: &Focus,
    ) -> String {
        if equal && let Some(lookup) = self.lookup(left, right, focus) {
            return lookup;
        }
        self.compare_values(equal, left, right, focus)
    }

    pub(crate) fn compare_values(
        &mut self,
        equal: bool,
        left: &Strings,
        right: &Strings,
        focus: &Focus,
    ) -> String {
        let (left, right) = (self.comparand(left, focus), self.comparand(right, focus));
        format!("({left} {} {right})", if equal { "=" } else { "!=" })
    }

    pub(crate) fn comparand(&mut self, strings: &Strings, focus: &Focus) -> String {
        let Strings::Each(nodes, reading) = strings else {
            let string = self.strings(strings, focus);
            return self.unindexed(strings, string);
        };
        let known = self.known(nodes, focus);
        if self.dialect.is_exist() || matches!(nodes, Nodes::PerDocument(_)) {
            return self.each_string(strings, focus, Self::nodes);
        }
        let goes_down =
            |step: &Step| matches!(step.axis, Axis::Child | Axis::Attribute | Axis::Descendant);
        let is_below = match nodes {
            Nodes::Path(_, steps) => steps.iter().all(goes_down),
            other => *other == Nodes::Context,
        };
        let is_leaf = matches!(known, NodeTest::Attribute(_) | NodeTest::Text);
        let nodes = self.nodes(nodes, focus);
        // As they are, so that an index can serve the comparison.
        if *reading == Reading::Source && is_leaf && is_below {
            return nodes;
        }
        // After `OPTIMIZE`, BaseX looks an element up by its text nodes even if it has children.
        let value = |this: &mut Self, node: &Focus| {
            let value = this.value(node, reading);
            this.opaque("string", value)
        };
        if nodes == focus.node { value(self, focus) } else { self.each(&nodes, &known, value) }
    }

    /// `string(.)` too is looked up as the element itself would be.
    fn unindexed(&mut self, strings: &Strings, text: String) -> String {
        match strings {
            Strings::One(Str::Literal(_) | Str::Parameter(_)) | Strings::Variable(_) => text,
            _ => self.opaque("string", text),
        }
    }

    fn compared(&mut self, number: &Num, focus: &Focus) -> String {
        let text = self.number(number, focus);
        let is_unsigned = matches!(number, Num::Literal(it) if it.get().is_sign_positive());
        if is_unsigned { text } else { self.unsigned_zero(text) }
    }

    /// To eXist-db, −0 is less than 0. Adding 0 changes nothing else.
    fn unsigned_zero(&self, number: String) -> String {
        if self.dialect.is_exist() { format!("({number} + 0e0)") } else { number }
    }

    pub(crate) fn compare_numbers(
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
        let reads = |what: fn(&Num) -> bool| {
            [left, right].iter().any(|side| matches!(side, Numbers::One(one) if one.has_term(what)))
        };
        // BaseX 11 takes `position() >= x` for a range, which is empty where x turns out to be 0.
        let is_range = reads(|term| *term == Num::Position)
            && reads(|term| !matches!(term, Num::Position | Num::Last | Num::Literal(_)));
        let exact = is_integer(left) && is_integer(right) && !is_range;
        let is_finite =
            !is_range && matches!(right, Numbers::One(Num::Literal(it)) if it.get().is_finite());
        let is_filter = is_finite && matches!(left, Numbers::Each(_));
        let [left, right] = [left, right].map(|side| match side {
            Numbers::One(one) if exact => self.integer(one, focus).unwrap_or_default(),
            // BaseX takes `>= -INF` for true, which it is not of NaN.
            Numbers::One(one) => {
                let number = self.compared(one, focus);
                if is_finite { number } else { self.opaque("number", number) }
            }
            Numbers::Each(strings) => {
                let strings = self.each_string(strings, focus, Self::nodes);
                match right {
                    // The engine's own `number` is faster, and errs only in accepting more.
                    Numbers::One(constant) if is_finite && comparison != Comparison::NotEqual => {
                        let constant = self.compared(constant, focus);
                        self.each(&strings, &NodeTest::Any, |this, text| {
                            let roughly = this.unsigned_zero(format!("number({})", text.node));
                            let exactly = this.call("number", &[&text.node]);
                            let passes = format!("{roughly} {symbol} {constant}");
                            choice(&passes, &this.unsigned_zero(exactly), "()")
                        })
                    }
                    _ => self.each(&strings, &NodeTest::Any, |this, text| {
                        let number = this.call("number", &[&text.node]);
                        this.unsigned_zero(number)
                    }),
                }
            }
        });
        let holds = format!("({left} {symbol} {right})");
        if exact || is_filter { holds } else { self.opaque("boolean", holds) }
    }
}
