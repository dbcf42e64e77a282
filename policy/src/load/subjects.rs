//! The `[subjects]` table.

use std::collections::{BTreeMap, BTreeSet};

use super::Field;
use crate::{PolicyError, Subjects, nearest};

pub(super) fn read(table: Field) -> Result<Subjects, PolicyError> {
    let entries = table.entries()?;
    let mut subjects = Subjects::default();
    for entry in &entries {
        if entry.key().is_empty() {
            return Err(entry.key_error("a subject's name is empty".into(), None));
        }
        if entry.value().is_table() {
            let mut error = entry.mismatch("a list of subjects");
            error.help = Some("put a name that has a dot in quotes".into());
            return Err(error);
        }
        subjects.parents.insert(entry.key().to_owned(), Vec::new());
    }
    for entry in &entries {
        let parents = entry.items().into_iter().map(|item| known(item, &subjects));
        let parents = parents.collect::<Result<_, _>>()?;
        subjects.parents.insert(entry.key().to_owned(), parents);
    }
    refuse_cycles(&entries)?;
    Ok(subjects)
}

/// The declared subject that `item` names.
pub(super) fn known(item: Field, subjects: &Subjects) -> Result<String, PolicyError> {
    let name = item.string()?;
    if subjects.parents.contains_key(name) {
        return Ok(name.to_owned());
    }
    let help = match nearest(name, subjects.parents.keys().map(String::as_str)) {
        Some(near) => format!("did you mean `{near}`?"),
        None => format!("declare it under [subjects]: {name:?} = []"),
    };
    Err(item.error(format!("unknown subject `{name}`"), Some(help)))
}

/// A depth-first search with its own stack, since a hierarchy may be of any depth.
fn refuse_cycles(entries: &[Field]) -> Result<(), PolicyError> {
    let parents: BTreeMap<_, _> = entries.iter().map(|e| (e.key(), e.items())).collect();
    let parents_of = |name| parents.get(name).into_iter().flatten();
    let (mut entered, mut finished) = (BTreeSet::new(), BTreeSet::new());
    for entry in entries {
        entered.insert(entry.key());
        let mut trail = vec![(entry.key(), parents_of(entry.key()))];
        while let Some((name, pending)) = trail.last_mut() {
            let Some(item) = pending.next() else {
                finished.insert(*name);
                trail.pop();
                continue;
            };
            let parent = item.string()?;
            if entered.insert(parent) {
                trail.push((parent, parents_of(parent)));
            } else if !finished.contains(parent) {
                let names = trail.iter().map(|(name, _)| *name).skip_while(|name| *name != parent);
                let cycle = names.chain([parent]).collect::<Vec<_>>().join(" → ");
                return Err(item.error(format!("the subjects form a cycle: {cycle}"), None));
            }
        }
    }
    Ok(())
}
