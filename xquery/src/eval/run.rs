//! The state of one run of a query.

use std::any::Any;
use std::cell::{OnceCell, RefCell};
use std::rc::Rc;

use crate::atomic::{Atomic, AtomicType, Collation, DecimalFormat, resolve_uri};
use crate::model::{Item, ItemType, Occurrence, Sequence, SequenceType};
use crate::{Error, Host, Meter, Result, Str};

/// The parts of the static context that are the same throughout a query.
pub(crate) struct Statics {
    pub collation: Collation,
    pub base_uri: Option<Str>,
    pub decimal_formats: Vec<(Option<xveil_xml::Name>, DecimalFormat)>,
}

impl Statics {
    pub fn collation_named(&self, uri: &str) -> Result<Collation> {
        let absolute = self.base_uri.as_ref().and_then(|base| resolve_uri(uri, base).ok());
        Collation::from_uri(absolute.as_deref().unwrap_or(uri))
    }
}

pub struct Run<'a> {
    pub meter: &'a Meter,
    pub host: &'a dyn Host,
    pub(crate) statics: &'a Statics,
    now: OnceCell<Atomic>,
    states: RefCell<Vec<Rc<dyn Any>>>,
}

impl Run<'_> {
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
