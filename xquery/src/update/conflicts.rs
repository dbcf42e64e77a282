//! Finds updates that cannot be applied together.

use std::collections::{BTreeMap, HashMap, HashSet};

use super::{Action, PendingUpdates, Put, Update};
use crate::model::{Node, NodeKind, TagName};
use crate::{Error, Meter, Result};

/// For what may happen to a node only once: the error's code, and what was done.
fn once_only(action: &Action) -> Option<(&'static str, &'static str)> {
    match action {
        Action::Rename(_) => Some(("XUDY0015", "is renamed")),
        Action::Replace(_) => Some(("XUDY0016", "is replaced")),
        Action::ReplaceValue(_) | Action::ReplaceContent(_) => {
            Some(("XUDY0017", "gets a new value"))
        }
        _ => None,
    }
}

impl Update {
    /// The element whose start tag changes.
    fn changed_tag(&self) -> Option<Node> {
        match (self.target.kind(), &self.action) {
            (_, Action::ReplaceValue(_)) => None,
            (NodeKind::Attribute, _) => self.target.parent(),
            (NodeKind::Element, Action::InsertAttributes(_) | Action::Rename(_)) => {
                Some(self.target.clone())
            }
            _ => None,
        }
    }

    /// The names that it brings into that tag.
    fn new_names(&self) -> Vec<TagName<'_>> {
        match &self.action {
            Action::Rename(name) => {
                vec![TagName { prefix: &name.prefix, namespace: &name.uri, local: &name.local }]
            }
            action => action.nodes().iter().map(Node::name).collect(),
        }
    }
}

impl PendingUpdates {
    /// Of two of eXist-db's statements that conflict, the later one counts, as it does there.
    pub(crate) fn check(&mut self, meter: &Meter) -> Result<()> {
        let mut uris = HashSet::new();
        if !self.host_primitives::<Put>().all(|put| uris.insert(&put.uri)) {
            return Err(Error::new("XUDY0031", "two documents are stored at one URI"));
        }
        meter.reserve(self.updates.len() * 128)?;
        let (mut seen, mut kept) = (HashMap::new(), Vec::new());
        for update in std::mem::take(&mut self.updates).into_iter().rev() {
            if let Some((code, what)) = once_only(&update.action)
                && let Some(is_statement) =
                    seen.insert((update.target.clone(), code), update.is_statement)
            {
                if is_statement && update.is_statement {
                    continue;
                }
                let message = format!("one {} {what} twice", update.target.kind().test_name());
                return Err(Error::new(code, message).at(update.span));
            }
            kept.push(update);
        }
        kept.reverse();
        self.updates = kept;

        let mut by_tag = BTreeMap::<_, Vec<_>>::new();
        for update in &self.updates {
            update
                .changed_tag()
                .into_iter()
                .for_each(|tag| by_tag.entry(tag).or_default().push(update));
        }
        by_tag.iter().try_for_each(|(element, updates)| check_tag(element, updates, meter))
    }
}

fn check_tag(element: &Node, updates: &[&Update], meter: &Meter) -> Result<()> {
    let targets = |is_wanted: fn(&Action) -> bool| -> HashSet<_> {
        updates
            .iter()
            .filter(|update| is_wanted(&update.action))
            .map(|update| update.target.id())
            .collect()
    };
    let removed = targets(|action| matches!(action, Action::Delete | Action::Replace(_)));
    let renamed = targets(|action| matches!(action, Action::Rename(_)));
    let attributes = element.attributes(meter)?;
    let stays = |each: &&Node| !removed.contains(&each.id()) && !renamed.contains(&each.id());
    let mut names: HashSet<_> = attributes
        .iter()
        .filter(stays)
        .map(|each| (each.name().namespace, each.name().local))
        .collect();
    let mut bindings = HashMap::new();
    for update in updates {
        let is_rename = matches!(update.action, Action::Rename(_));
        let names_element = is_rename && update.target == *element;
        for name in update.new_names() {
            meter.scan(64 + name.namespace.len() + name.local.len())?;
            if (names_element || !name.prefix.is_empty())
                && bindings
                    .insert(name.prefix, name.namespace)
                    .is_some_and(|other| other != name.namespace)
            {
                let message = format!("two updates bind the prefix '{}' differently", name.prefix);
                return Err(Error::new("XUDY0024", message).at(update.span));
            }
            let is_gone = is_rename && removed.contains(&update.target.id());
            if !names_element && !is_gone && !names.insert((name.namespace, name.local)) {
                let message =
                    format!("an element would have two attributes named '{}'", name.local);
                return Err(Error::new("XUDY0021", message).at(update.span));
            }
        }
    }
    Ok(())
}
