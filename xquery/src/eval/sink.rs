//! What takes the items of an expression as they are found.

use super::Scope;
use crate::compile::ir::Element;
use crate::model::{Item, Sequence, SequenceBuilder};
use crate::{Error, Meter, Result};

pub(super) enum Stop {
    /// The sink wants no more.
    Enough,
    Failed(Error),
}

pub(super) type Flow = Result<(), Stop>;

impl From<Error> for Stop {
    #[inline]
    fn from(error: Error) -> Self {
        Self::Failed(error)
    }
}

/// Whether a flow was stopped. Only for one in which no outer sink takes part.
#[inline]
pub(super) fn was_stopped(flow: Flow) -> Result<bool> {
    match flow {
        Ok(()) => Ok(false),
        Err(Stop::Enough) => Ok(true),
        Err(Stop::Failed(error)) => Err(error),
    }
}

#[inline]
pub(super) fn stop_if(has_enough: bool) -> Flow {
    if has_enough { Err(Stop::Enough) } else { Ok(()) }
}

pub(super) trait Sink {
    fn item(&mut self, item: Item) -> Flow;

    fn items(&mut self, items: Sequence, meter: &Meter) -> Flow {
        match items.into_single() {
            Ok(item) => self.item(item),
            Err(items) => items.iter().try_for_each(|item| {
                meter.spend(1)?;
                self.item(item)
            }),
        }
    }

    /// The content of an element builds a new child in place, rather than copying it.
    fn new_element(&mut self, scope: &Scope, element: &Element) -> Flow {
        self.item(scope.element(element)?.into())
    }
}

impl<F: FnMut(Item) -> Flow> Sink for F {
    #[inline]
    fn item(&mut self, item: Item) -> Flow {
        self(item)
    }
}

/// Copies nothing while all that it has is one sequence, which may be a long range.
struct Collector<'a> {
    sole: Sequence,
    items: SequenceBuilder,
    meter: &'a Meter,
}

impl Collector<'_> {
    #[inline]
    fn copy_sole(&mut self) -> Result<()> {
        if self.sole.is_empty() {
            Ok(())
        } else {
            self.items.append(std::mem::take(&mut self.sole), self.meter)
        }
    }
}

impl Sink for Collector<'_> {
    fn item(&mut self, item: Item) -> Flow {
        self.copy_sole()?;
        self.items.push(item);
        Ok(())
    }

    fn items(&mut self, items: Sequence, meter: &Meter) -> Flow {
        if self.sole.is_empty() && self.items.is_empty() {
            self.sole = items;
        } else if !items.is_empty() {
            self.copy_sole()?;
            self.items.append(items, meter)?;
        }
        Ok(())
    }
}

pub(super) struct Counter(pub usize);

impl Sink for Counter {
    fn item(&mut self, _: Item) -> Flow {
        self.0 = self.0.saturating_add(1);
        Ok(())
    }

    fn items(&mut self, items: Sequence, _: &Meter) -> Flow {
        self.0 = self.0.saturating_add(items.len());
        Ok(())
    }
}

/// All that `source` pushes.
#[inline]
pub(super) fn collect(
    meter: &Meter,
    source: impl FnOnce(&mut dyn Sink) -> Flow,
) -> Result<Sequence> {
    let mut collector = Collector { sole: Sequence::EMPTY, items: SequenceBuilder::new(), meter };
    was_stopped(source(&mut collector))?;
    Ok(if collector.sole.is_empty() { collector.items.finish() } else { collector.sole })
}
