//! Reads the map of options that some functions take.

use super::Call;
use crate::atomic::{Atomic, AtomicType, Quoted};
use crate::model::{Item, ItemType, Map, Occurrence, Sequence, SequenceType};
use crate::{Error, Meter, Result};

pub(crate) fn atomic_type(kind: AtomicType, occurrence: Occurrence) -> SequenceType {
    SequenceType::Of(ItemType::Atomic(kind), occurrence)
}

pub(crate) struct Options<'a> {
    map: Option<&'a Map>,
    meter: &'a Meter,
}

impl<'a> Options<'a> {
    pub fn of(map: &'a Map, meter: &'a Meter) -> Self {
        Self { map: Some(map), meter }
    }

    /// An optional argument.
    pub fn argument(call: &Call<'a>, index: usize) -> Self {
        Self { map: call.has(index).then(|| call.map(index).ok()).flatten(), meter: call.meter }
    }

    pub fn raw(&self, name: &str) -> Option<&'a Sequence> {
        self.map?.get(&Atomic::string(name))
    }

    /// Converted as an argument is.
    pub fn get(&self, name: &str, wanted: &SequenceType) -> Result<Option<Sequence>> {
        let converted = self.raw(name).map(|value| wanted.convert(value.clone(), self.meter));
        converted.transpose().map_err(|error| error.with_help(format!("see the option '{name}'")))
    }

    fn atomic(&self, name: &str, kind: AtomicType) -> Result<Option<Atomic>> {
        let value = self.get(name, &atomic_type(kind, Occurrence::One))?;
        Ok(value.as_ref().and_then(Sequence::single).and_then(Item::as_atomic).cloned())
    }

    /// False if it is absent.
    pub fn flag(&self, name: &str) -> Result<bool> {
        Ok(matches!(self.atomic(name, AtomicType::Boolean)?, Some(Atomic::Boolean(true))))
    }

    /// What one of the allowed words stands for.
    pub fn choice<T: Copy>(&self, name: &str, default: T, allowed: &[(&str, T)]) -> Result<T> {
        let Some(given) = self.atomic(name, AtomicType::String)? else { return Ok(default) };
        let given = given.as_str().unwrap_or_default();
        let found = allowed.iter().find(|(word, _)| *word == given);
        found.map(|(_, meaning)| *meaning).ok_or_else(|| {
            let words: Vec<_> = allowed.iter().map(|(word, _)| *word).collect();
            Error::new("FOJS0005", format!("{} is no value for '{name}'", Quoted(given)))
                .with_help(format!("it takes {}", words.join(", ")))
        })
    }
}
