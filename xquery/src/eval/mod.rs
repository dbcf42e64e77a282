//! Runs a compiled query.
//!
//! An expression is asked for its [value](Scope::value), for its [truth](Scope::test), or to push
//! its items into a [`Sink`] one by [one](Scope::each). A sink can stop its source, so paths and
//! FLWORs are neither stored nor run to their end unless that is needed.

mod call;
mod compare;
mod construct;
mod dispatch;
mod filter;
mod flwor;
mod join;
mod keys;
mod memo;
mod names;
mod operators;
mod order;
mod path;
mod run;
mod sink;
mod update;
mod window;

use std::cell::{Cell, RefCell};

pub(crate) use call::function_item;
pub(crate) use path::in_document_order;
pub use run::Run;
use sink::{Flow, Sink, Stop};

use crate::compile::ir::Slot;
use crate::model::{Item, Sequence};
use crate::{Error, Held, Meter, Result, Start};

#[derive(Clone, Copy)]
pub(crate) enum Focus<'a> {
    /// As in a function's body.
    Absent,
    /// The query's own.
    Start,
    /// `size` is 0 where nothing asks for it.
    At { item: &'a Item, position: usize, size: usize },
}

impl Focus<'_> {
    /// The context item, or the documents that the query starts from.
    pub fn items(self, run: &Run) -> Result<Sequence> {
        match self {
            Self::At { item, .. } => Ok(item.clone().into()),
            Self::Start => match run.start()? {
                Start::Item(item) => Ok(item.clone().into()),
                Start::Documents(documents) => Ok(documents.clone()),
                Start::Absent => Err(no_focus()),
            },
            Self::Absent => Err(no_focus()),
        }
    }

    pub fn position_and_size(self, run: &Run) -> Result<(usize, usize)> {
        match self {
            Self::At { position, size, .. } => Ok((position, size)),
            _ => self.items(run).map(|_| (1, 1)),
        }
    }
}

fn no_focus() -> Error {
    Error::new("XPDY0002", "there is no context item here")
        .with_help("start the path from a variable, doc() or collection()")
}

#[derive(Default)]
struct Variable {
    value: RefCell<Sequence>,
    /// The run's clock when it was bound.
    stamp: Cell<u64>,
}

/// The variables of one call.
struct Frame {
    variables: Vec<Variable>,
    _held: Held,
}

impl Frame {
    fn new(slots: usize, meter: &Meter) -> Result<Self> {
        let bytes = slots * size_of::<Variable>();
        meter.fits(bytes)?;
        meter.spend(slots)?;
        Ok(Self {
            variables: (0..slots).map(|_| Variable::default()).collect(),
            _held: Held::new(bytes),
        })
    }

    fn scope<'a>(&'a self, run: &'a Run<'a>, focus: Focus<'a>) -> Scope<'a> {
        Scope { run, meter: run.meter, variables: &self.variables, focus }
    }
}

/// Where an expression is evaluated.
#[derive(Clone, Copy)]
struct Scope<'a> {
    run: &'a Run<'a>,
    meter: &'a Meter,
    variables: &'a [Variable],
    focus: Focus<'a>,
}

impl<'a> Scope<'a> {
    #[inline]
    fn at<'b>(&self, item: &'b Item, position: usize, size: usize) -> Scope<'b>
    where
        'a: 'b,
    {
        Scope { focus: Focus::At { item, position, size }, ..*self }
    }

    #[inline]
    fn get(&self, slot: Slot) -> Sequence {
        self.variables[slot].value.borrow().clone()
    }

    #[inline]
    fn set(&self, slot: Slot, value: Sequence) {
        let (variable, stamp) = (&self.variables[slot], self.run.clock.get() + 1);
        self.run.clock.set(stamp);
        variable.stamp.set(stamp);
        variable.value.replace(value);
    }
}
