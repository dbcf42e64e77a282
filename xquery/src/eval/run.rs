//! The state of one run of a query.

use std::any::Any;
use std::cell::{Cell, OnceCell, RefCell};
use std::rc::Rc;

use super::memo::Cache;
use super::{Focus, Frame};
use crate::atomic::{Atomic, AtomicType};
use crate::compile::ir::Body;
use crate::compile::{Global, Program, Statics};
use crate::model::{Item, ItemType, Occurrence, Sequence, SequenceType};
use crate::update::PendingUpdates;
use crate::{Error, Host, Meter, Result, Start};

/// A value that is computed when it is first needed.
struct Lazy<T> {
    value: OnceCell<T>,
    is_started: Cell<bool>,
}

impl<T> Lazy<T> {
    fn new() -> Self {
        Self { value: OnceCell::new(), is_started: Cell::new(false) }
    }

    /// No `try` catches its errors, since they belong to the prolog.
    fn get(&self, what: impl Fn() -> String, compute: impl FnOnce() -> Result<T>) -> Result<&T> {
        if let Some(value) = self.value.get() {
            return Ok(value);
        }
        if self.is_started.replace(true) {
            return Err(
                Error::new("XQDY0054", format!("{} depends on itself", what())).uncatchable()
            );
        }
        let value = compute().map_err(Error::uncatchable)?;
        Ok(self.value.get_or_init(|| value))
    }
}

pub struct Run<'a> {
    pub meter: &'a Meter,
    pub host: &'a dyn Host,
    pub(crate) statics: &'a Statics,
    pub(crate) program: &'a Program,
    pub(super) caches: Vec<RefCell<Cache>>,
    /// Counts the bindings of variables, so that each has a stamp of its own.
    pub(super) clock: Cell<u64>,
    pub(super) open_calls: Cell<usize>,
    pub(crate) pending: RefCell<PendingUpdates>,
    globals: Vec<Lazy<Sequence>>,
    start: Lazy<Start>,
    now: OnceCell<Atomic>,
    states: RefCell<Vec<Rc<dyn Any>>>,
}

impl<'a> Run<'a> {
    pub(crate) fn new(program: &'a Program, host: &'a dyn Host, meter: &'a Meter) -> Self {
        Self {
            meter,
            host,
            statics: &program.statics,
            program,
            caches: (0..program.caches).map(|_| RefCell::default()).collect(),
            clock: Cell::new(0),
            open_calls: Cell::new(0),
            pending: RefCell::default(),
            globals: program.globals.iter().map(|_| Lazy::new()).collect(),
            start: Lazy::new(),
            now: OnceCell::new(),
            states: RefCell::default(),
        }
    }

    /// Evaluates the query's body.
    pub(crate) fn main(&self) -> Result<Sequence> {
        if self.program.context_item.as_ref().is_some_and(|item| item.declared_type.is_some()) {
            self.start()?;
        }
        self.top_level(&self.program.body)
    }

    fn top_level(&self, body: &Body) -> Result<Sequence> {
        Frame::new(body.slots, self.meter)?.scope(self, Focus::Start).value(&body.expr)
    }

    pub(super) fn global(&self, number: usize) -> Result<&Sequence> {
        let global = &self.program.globals[number];
        self.globals[number].get(
            || format!("${}", global.name),
            || self.initial_value(global).map_err(|error| error.at(global.span)),
        )
    }

    fn initial_value(&self, global: &Global) -> Result<Sequence> {
        let declared = global.declared_type.as_ref().unwrap_or(const { &SequenceType::ANY });
        if global.is_external
            && let Some(given) = self.host.variable(&global.name, self.meter)?
        {
            return declared.convert(given, self.meter);
        }
        let Some(value) = &global.value else {
            let message = format!("no value was given for ${}", global.name);
            return Err(Error::new("XPDY0002", message)
                .with_help("bind it in the request, or give it a default"));
        };
        declared.check(self.top_level(value)?, self.meter)
    }

    pub(crate) fn start(&self) -> Result<&Start> {
        self.start.get(
            || "the context item".to_owned(),
            || {
                let Some(declared) = &self.program.context_item else {
                    return self.host.start(self.meter);
                };
                let given =
                    if declared.is_external { self.host.start(self.meter)? } else { Start::Absent };
                let value = match (given, &declared.value) {
                    (Start::Absent, None) => return Ok(Start::Absent),
                    (Start::Absent, Some(value)) => self.top_level(value)?,
                    (Start::Item(item), _) => item.into(),
                    (Start::Documents(documents), _) => documents,
                };
                let any_item = SequenceType::Of(ItemType::Item, Occurrence::One);
                let wanted = declared.declared_type.as_ref().unwrap_or(&any_item);
                let value =
                    wanted.check(value, self.meter).map_err(|error| error.at(declared.span))?;
                Ok(value.get(0).map_or(Start::Absent, Start::Item))
            },
        )
    }

    /// Adds a host's own primitive, such as storing a document, to the pending updates.
    pub fn add_update(&self, primitive: impl Any) -> Result<()> {
        self.meter.reserve(256)?;
        self.pending.borrow_mut().push_host(Rc::new(primitive));
        Ok(())
    }

    /// Calls a function, map or array, after converting the arguments to its types.
    pub fn invoke(&self, function: &Item, mut arguments: Vec<Sequence>) -> Result<Sequence> {
        self.meter.descend()?;
        let key = |kind, key: &Sequence| {
            let wanted = SequenceType::Of(ItemType::Atomic(kind), Occurrence::One);
            let key = wanted.convert(key.clone(), self.meter)?;
            key.single().and_then(Item::as_atomic).cloned().ok_or_else(|| wanted.mismatch(&key))
        };
        match (function, &arguments[..]) {
            (Item::Function(function), _) if function.arity() == arguments.len() => {
                for (argument, wanted) in arguments.iter_mut().zip(&function.signature().parameters)
                {
                    *argument = wanted.convert(std::mem::take(argument), self.meter)?;
                }
                function.run_body(self, arguments)
            }
            (Item::Map(map), [argument]) => {
                let key = key(AtomicType::AnyAtomic, argument)?;
                self.meter.scan(key.heap_size())?;
                Ok(map.get(&key).cloned().unwrap_or_default())
            }
            (Item::Array(array), [argument]) => {
                array.get(key(AtomicType::Integer, argument)?.as_i64().unwrap_or(0)).cloned()
            }
            _ => {
                let message = match function.arity() {
                    Some(arity) => {
                        format!("the function takes {arity} arguments, not {}", arguments.len())
                    }
                    None => format!("expected a function, but got {}", function.type_name()),
                };
                Err(Error::new("XPTY0004", message))
            }
        }
    }

    pub(crate) fn now(&self) -> Atomic {
        self.now.get_or_init(|| Atomic::now(self.host.now())).clone()
    }

    /// The query's one value of this type, such as a cache.
    pub fn state<T: Default + 'static>(&self) -> Rc<T> {
        let known = self.states.borrow().iter().find(|state| state.is::<T>()).cloned();
        known.and_then(|state| state.downcast().ok()).unwrap_or_else(|| {
            let state = Rc::new(T::default());
            self.states.borrow_mut().push(state.clone());
            state
        })
    }
}
