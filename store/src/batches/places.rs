//! The places at which one name stands in a database's documents.

use std::collections::BTreeSet;
use std::sync::Arc;

use xveil_rewriter::plan::Setting;

use super::LookUp;
use super::criterion::is_named;
use super::parsed::load;
use crate::Budget;
use crate::budget::Meter;
use crate::eval::Run;
use crate::snapshot::Snapshot;
use crate::tree::{Class, DOCUMENT_CLASS, Kind, Label, Vocabulary};

#[derive(Clone, Debug)]
pub struct Places {
    /// As in a [`LookUp`].
    name: String,
    /// It has no documents.
    snapshot: Snapshot,
    /// Each class with the name, and the class that holds its value.
    classes: BTreeSet<(Class, Class)>,
}

impl Places {
    pub fn of(name: &str) -> Self {
        Self { name: name.to_owned(), snapshot: Snapshot::empty(), classes: BTreeSet::new() }
    }

    /// Adds those in a document, unless it is ill-formed.
    pub fn add_document(&mut self, text: &str) -> bool {
        let mut own = Arc::new(Vocabulary::new());
        if load("", text, &mut own).is_err() {
            return false;
        }
        for class in 1..own.class_count() as Class {
            if is_named(class, &self.name, &own) {
                let upward = own.lineage(class).filter(|&class| class != DOCUMENT_CLASS);
                self.add(upward.map(|class| (own.kind(class), own.label(class))).collect());
            }
        }
        true
    }

    /// Adds one in no namespace, by names as in a [`LookUp`].
    pub fn add_names<'a>(&mut self, names: impl Iterator<Item = &'a str>) {
        let step = |name: &'a str| match name.strip_prefix('@') {
            Some(local) => (Kind::Attribute, Label::plain(local)),
            None => (Kind::Element, Label::plain(name)),
        };
        self.add(names.map(step).collect());
    }

    fn add(&mut self, upward: Vec<(Kind, Label)>) -> Option<()> {
        let vocabulary = &mut self.snapshot.vocabulary;
        let class =
            upward.into_iter().rev().try_fold(DOCUMENT_CLASS, |parent, (kind, label)| {
                Vocabulary::class(vocabulary, parent, kind, label, &[])
            })?;
        let value = match vocabulary.kind(class) {
            Kind::Attribute => class,
            _ => Vocabulary::class(vocabulary, class, Kind::Text, Label::default(), &[])?,
        };
        self.classes.insert((class, value));
        Some(())
    }

    /// Whether the look-up would search values that rules on names alone hide or mask.
    pub fn has_hidden(&self, look_up: &LookUp, setting: &Setting) -> bool {
        let meter = Meter::new(Budget::default(), None);
        let run = Run::new(&self.snapshot, setting, &meter, None);
        let is_hidden = |&(class, value): &(Class, Class)| {
            look_up.is_about(class, run.vocabulary) && run.hides_by_names(value)
        };
        self.classes.iter().any(is_hidden) || meter.has_failed()
    }
}
