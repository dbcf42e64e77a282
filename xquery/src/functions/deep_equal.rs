//! `fn:deep-equal`.

use super::{Builtin, Call};
use crate::atomic::{self, Collation};
use crate::model::{Item, Node, NodeKind, Sequence};
use crate::{Error, Meter, Result};

pub(super) const FUNCTIONS: &[Builtin] =
    &[Builtin::new("fn:deep-equal(item()*, item()*, [xs:string]) as xs:boolean", |call: &Call| {
        deep_equal(call.argument(0), call.argument(1), &call.collation(2)?, call.meter)
            .map(Sequence::from)
    })];

pub fn deep_equal(
    a: &Sequence,
    b: &Sequence,
    collation: &Collation,
    meter: &Meter,
) -> Result<bool> {
    meter.descend()?;
    Ok(a.len() == b.len() && all(a.iter().zip(b), |(a, b)| items_equal(&a, &b, collation, meter))?)
}

fn all<T>(items: impl Iterator<Item = T>, holds: impl FnMut(T) -> Result<bool>) -> Result<bool> {
    items.map(holds).find(|outcome| !matches!(outcome, Ok(true))).unwrap_or(Ok(true))
}

fn items_equal(a: &Item, b: &Item, collation: &Collation, meter: &Meter) -> Result<bool> {
    meter.spend(1)?;
    Ok(match (a, b) {
        (Item::Function(_), _) | (_, Item::Function(_)) => {
            return Err(Error::new("FOTY0015", "functions cannot be compared"));
        }
        (Item::Atomic(a), Item::Atomic(b)) => {
            meter.spend(collation.cost(a.heap_size() + b.heap_size()))?;
            atomic::deep_equal(a, b, collation)
        }
        (Item::Node(a), Item::Node(b)) => nodes_equal(a, b, collation, meter)?,
        (Item::Array(a), Item::Array(b)) => {
            let pairs = a.members().iter().zip(b.members());
            a.members().len() == b.members().len()
                && all(pairs, |(a, b)| deep_equal(a, b, collation, meter))?
        }
        (Item::Map(a), Item::Map(b)) if a.len() == b.len() => {
            meter.spend(8 * a.len())?;
            all(a.entries(), |(key, a)| {
                meter.scan(key.heap_size())?;
                b.get(key).map_or(Ok(false), |b| deep_equal(a, b, collation, meter))
            })?
        }
        _ => false,
    })
}

fn expanded_name(node: &Node) -> (&str, &str) {
    let name = node.name();
    (name.local, name.namespace)
}

fn nodes_equal(a: &Node, b: &Node, collation: &Collation, meter: &Meter) -> Result<bool> {
    let mut pairs = vec![(a.clone(), b.clone())];
    while let Some((a, b)) = pairs.pop() {
        meter.scan(a.name().local.len() + a.name().namespace.len())?;
        if a.kind() != b.kind() || expanded_name(&a) != expanded_name(&b) {
            return Ok(false);
        }
        if matches!(a.kind(), NodeKind::Document | NodeKind::Element) {
            let (ours, theirs) = (compared_parts(&a, meter)?, compared_parts(&b, meter)?);
            if ours.len() != theirs.len() {
                return Ok(false);
            }
            pairs.extend(ours.into_iter().zip(theirs).rev());
        } else {
            let (ours, theirs) = (a.string_value(meter)?, b.string_value(meter)?);
            meter.spend(collation.cost(ours.len() + theirs.len()))?;
            if !collation.equal(&ours, &theirs) {
                return Ok(false);
            }
        }
    }
    Ok(true)
}

/// Its attributes in the order of their names, then its elements and text.
fn compared_parts(parent: &Node, meter: &Meter) -> Result<Vec<Node>> {
    let mut parts = parent.attributes(meter)?;
    meter.spend(8 * parts.len())?;
    parts.sort_by(|a, b| expanded_name(a).cmp(&expanded_name(b)));
    let children = parent.children(meter)?.into_iter();
    parts.extend(
        children.filter(|child| matches!(child.kind(), NodeKind::Element | NodeKind::Text)),
    );
    Ok(parts)
}
