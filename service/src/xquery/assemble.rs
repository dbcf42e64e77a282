//! Joins the nodes that several selections gave into one projected document.

use std::cmp::Ordering;

use rustc_hash::FxHashSet;
use xveil_backend::{Ancestor, Placed, Rank};
use xveil_rewriter::Kind;
use xveil_xml::{Event, QName};
use xveil_xquery::model::{Binding, Builder, Id, Output, TagName};
use xveil_xquery::{Error, Meter, Result};

/// The database has stored these documents, so the limits on new ones do not apply.
const ANY_XML: xveil_xml::Limits = xveil_xml::Limits { depth: u32::MAX as usize, entity_bytes: 0 };

pub(super) struct Hit {
    pub node: Placed,
    pub selection: usize,
    pub is_whole: bool,
}

/// What is known of the nodes that came without their content.
#[derive(Default)]
pub(super) struct Gaps {
    partial: FxHashSet<Id>,
    selected: FxHashSet<(Id, usize)>,
}

impl Gaps {
    pub fn lets_through(&self, node: Id, selections: &[usize]) -> bool {
        !self.partial.contains(&node)
            || selections.iter().any(|&selection| self.selected.contains(&(node, selection)))
    }
}

impl Hit {
    /// The way down to it. An attribute comes before its element's children.
    fn place(&self) -> impl Iterator<Item = (bool, &Rank)> {
        let own = (self.node.item.kind != Kind::Attribute, &self.node.rank);
        let own = (self.node.item.kind != Kind::Document).then_some(own);
        self.node.ancestors.iter().map(|ancestor| (true, &ancestor.rank)).chain(own)
    }

    fn order(&self, other: &Self) -> Ordering {
        self.place().cmp(other.place()).then(other.is_whole.cmp(&self.is_whole))
    }
}

/// The hits are all of one document.
pub(super) fn assemble(mut hits: Vec<Hit>, meter: &Meter) -> Result<(Builder<'_>, Gaps)> {
    hits.sort_by(Hit::order);
    let (mut builder, mut gaps) = (Builder::document(meter), Gaps::default());
    if let Some(first) = hits.first().filter(|hit| hit.is_whole && hit.place().next().is_none()) {
        builder.append_document(&first.node.item.content, &ANY_XML).map_err(garbled)?;
        return Ok((builder, gaps));
    }
    gaps.partial.insert(0);
    // The elements that have been started, and the last node that needs nothing more.
    let mut open: Vec<(Rank, Id)> = Vec::new();
    let mut done: Option<Hit> = None;
    for hit in draining(hits) {
        meter.spend(1 + hit.node.ancestors.len())?;
        let is_inside = |done: &Hit| done.place().eq(hit.place().take(done.place().count()));
        if done.as_ref().is_some_and(is_inside) {
            continue;
        }
        let shared = open.iter().zip(hit.place()).take_while(|(own, next)| (true, &own.0) == *next);
        let shared = shared.count();
        while open.len() > shared {
            open.pop();
            builder.end()?;
        }
        for ancestor in hit.node.ancestors.iter().skip(shared) {
            open.push((ancestor.rank.clone(), builder.next_id()));
            gaps.partial.insert(builder.next_id());
            start(&mut builder, ancestor)?;
        }
        let item = &hit.node.item;
        match (item.kind, &item.name) {
            (Kind::Attribute, Some(name)) => builder.attribute(tag(name), &item.content)?,
            (Kind::Element, _) if hit.is_whole => append(&mut builder, &item.content, true)?,
            (Kind::Element | Kind::Document, _) => {
                if open.len() < hit.place().count() {
                    open.push((hit.node.rank.clone(), builder.next_id()));
                    gaps.partial.insert(builder.next_id());
                    append(&mut builder, &item.content, false)?;
                }
                gaps.selected.insert((open.last().map_or(0, |(_, id)| *id), hit.selection));
                continue;
            }
            _ => return Err(Error::host("a selection gave a node of the wrong kind")),
        }
        done = Some(hit);
    }
    Ok((builder, gaps))
}

/// In order. The list's memory is given back as it empties, since the tree grows meanwhile.
fn draining(mut hits: Vec<Hit>) -> impl Iterator<Item = Hit> {
    hits.reverse();
    std::iter::from_fn(move || {
        if hits.len() < hits.capacity() / 2 {
            hits.shrink_to_fit();
        }
        hits.pop()
    })
}

fn start(builder: &mut Builder, element: &Ancestor) -> Result<()> {
    let mut bindings: Vec<Binding> =
        element.bindings.iter().map(|(prefix, namespace)| (&**prefix, &**namespace)).collect();
    if bindings.iter().all(|(prefix, _)| !prefix.is_empty()) {
        bindings.push(("", ""));
    }
    builder.start(tag(&element.name), &bindings)
}

/// Without `ends`, the element is empty and stays open.
fn append(builder: &mut Builder, xml: &str, ends: bool) -> Result<()> {
    let (mut is_first, mut outcome) = (true, Ok(()));
    let read = xveil_xml::read(xml, &ANY_XML, |event| {
        if outcome.is_ok() && (ends || !matches!(event, Event::End)) {
            let is_outermost = matches!(event, Event::Start(_)) && std::mem::take(&mut is_first);
            outcome = builder.take_event(event, is_outermost);
        }
    });
    outcome?;
    read.map_err(|_| Error::host("a selection gave ill-formed XML"))
}

fn garbled(error: Error) -> Error {
    if error.is_catchable() { Error::host("a selection gave ill-formed XML") } else { error }
}

fn tag(name: &QName) -> TagName<'_> {
    TagName { prefix: &name.prefix, namespace: &name.name.namespace, local: &name.name.local }
}
