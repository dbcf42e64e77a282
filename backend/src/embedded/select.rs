//! Selections, straight from the stored trees. A node's rank is its stored id.

use std::collections::HashMap;
use std::sync::Arc;

use xveil_rewriter::plan::Expr;
use xveil_rewriter::{Answer, Item, Kind};
use xveil_store::{InPlace, Reader, StoreError, View};
use xveil_xml::Writer;

use crate::{Ancestor, Budget, Extent, Placed, Rank, Selected, Selection};

/// Takes the work and the bytes out of the budget.
pub(crate) fn select_within(
    reader: &Reader,
    selections: &[Selection],
    budget: &mut Budget,
) -> Result<Vec<Selected>, StoreError> {
    let request = reader.in_place(*budget);
    let mut selector = Selector { request, bytes: 0, most_bytes: budget.result_bytes };
    let each = selections.iter().map(|selection| match selector.selected(selection) {
        Err(StoreError::NotFound) => Ok(Selected::Missing),
        selected => selected,
    });
    let selected = each.collect::<Result<_, _>>()?;
    budget.work = budget.work.saturating_sub(selector.request.new_steps());
    budget.result_bytes = budget.result_bytes.saturating_sub(selector.bytes);
    selector.request.check().map(|()| selected)
}

struct Selector {
    request: InPlace,
    bytes: usize,
    most_bytes: usize,
}

impl Selector {
    fn selected(&mut self, Selection { plan, extent }: &Selection) -> Result<Selected, StoreError> {
        if !matches!(plan.body(), Expr::Nodes(..)) {
            let answer = self.request.answer(plan)?;
            self.add(if let Answer::String(text) = &answer { text.len() } else { 0 })?;
            return Ok(Selected::Scalar(answer));
        }
        let (mut placed, mut document, mut lineages) = (Vec::new(), Arc::from(""), HashMap::new());
        for (view, id) in self.request.nodes(plan)? {
            if *document != *view.path() {
                document = Arc::from(view.path());
                lineages.clear();
            }
            let item = match (extent, view.kind(id)) {
                (Extent::Bare, Kind::Document | Kind::Element) => bare(&view, id),
                _ => view.item(id, self.bytes)?,
            };
            self.add(item.content.len())?;
            let parent = view.parent(id);
            let ancestors = lineages.entry(parent).or_insert_with(|| lineage(&view, parent));
            let (document, ancestors) = (Arc::clone(&document), Arc::clone(ancestors));
            placed.push(Placed { document, ancestors, rank: rank(id), item });
        }
        Ok(Selected::Nodes(placed))
    }

    fn add(&mut self, bytes: usize) -> Result<(), StoreError> {
        self.request.check()?;
        self.bytes += bytes;
        if self.bytes > self.most_bytes { Err(StoreError::TooLarge) } else { Ok(()) }
    }
}

fn rank(id: u32) -> Rank {
    Rank([id.into()].into())
}

/// The elements from the root element down to `last`.
fn lineage(view: &View, last: Option<u32>) -> Arc<[Ancestor]> {
    let upward = std::iter::successors(last, |&id| view.parent(id));
    let elements: Vec<_> = upward.filter(|&id| view.kind(id) == Kind::Element).collect();
    let ancestor = |&id: &u32| {
        let bindings = view.bindings(id).into_iter();
        let bindings = bindings.map(|(prefix, namespace)| (prefix.into(), namespace.into()));
        Ancestor { rank: rank(id), name: view.name(id).to_qname(), bindings: bindings.collect() }
    };
    elements.iter().rev().map(ancestor).collect()
}

fn bare(view: &View, id: u32) -> Item {
    let kind = view.kind(id);
    if kind == Kind::Document {
        return Item { kind, name: None, content: String::new(), path: Some(view.path().into()) };
    }
    let (name, mut writer) = (view.name(id).to_qname(), Writer::new());
    writer.start_written(&name.to_string(), &view.bindings(id));
    writer.end_element();
    Item { kind, name: Some(name), content: writer.take(), path: None }
}
