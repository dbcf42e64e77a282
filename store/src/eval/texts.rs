//! Sequences of strings.

use xveil_rewriter::plan::{Nodes, Strings};

use super::axis::is_reverse;
use super::guide::Guides;
use super::nodes::NodeSet;
use super::step::Step;
use super::view::Reader;
use super::{Compiled, Focus, Need, Run, Text};
use crate::budget::Flow;

/// Compiled [`Strings`].
pub(crate) struct Texts<'a>(Source<'a>);

enum Source<'a> {
    One(Compiled<'a, Text<'a>>),
    Each(NodeSet<'a>, Reader<'a>),
    /// One step from the context node, as in most comparisons. It is inlined into them.
    Near(Box<Step<'a>>, Reader<'a>),
    Bound(&'a [String]),
}

impl<'a> Texts<'a> {
    pub(super) fn of_nodes(nodes: NodeSet<'a>, reader: Reader<'a>) -> Self {
        Self(Source::Each(nodes, reader))
    }

    /// A `sink` that keeps a string must account for its memory.
    #[inline]
    pub fn each(
        &self,
        run: &Run<'a>,
        focus: &Focus,
        mut sink: impl FnMut(Text<'a>) -> Flow,
    ) -> Flow {
        let mut give = |text: Text<'a>| {
            run.meter.scan(text.len())?;
            sink(text)
        };
        let mut read =
            |reader: &Reader<'a>, node| run.meter.scoped(|| give(reader.value(run, node)));
        match &self.0 {
            Source::Near(step, reader) => {
                step.filtered(run, focus.node, false, |node| read(reader, node))
            }
            Source::Each(nodes, reader) => nodes.each(run, focus, &mut |node| read(reader, node)),
            Source::One(text) => run.meter.scoped(|| give(text(run, focus))),
            Source::Bound(strings) => strings.iter().try_for_each(|text| give(text.into())),
        }
    }
}

impl<'a> Run<'a> {
    pub fn strings(&self, strings: &'a Strings, need: Need) -> Texts<'a> {
        Texts(match strings {
            Strings::One(text) => Source::One(self.string(text)),
            Strings::Each(Nodes::Path(base, steps), reading)
                if let (Nodes::Context, [step]) = (&**base, &steps[..])
                    && step.predicates.is_empty()
                    && !is_reverse(step.axis) =>
            {
                Source::Near(Step::new(self, step, Guides::default()).into(), Reader::new(reading))
            }
            Strings::Each(nodes, reading) => {
                Source::Each(self.nodes(nodes, need), Reader::new(reading))
            }
            Strings::Variable(slot) => Source::Bound(self.bound_strings(*slot)),
        })
    }
}
