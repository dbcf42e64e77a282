//! A patch as JSON, for `u:patched` in `parts.xq`. So the query's text is the same for any edits.
//!
//! Each entry is for the node at the position `at`. New nodes are drafts (see `drafts.xq`).

use serde_json::{Map, Value, json};
use xveil_store::{AttributePatch, ChildPatch, NewNode, ParentPatch};
use xveil_xml::QName;

use super::parts::Part;
use crate::BackendError;
use crate::update::Updates;

pub(super) struct Edits<'a> {
    pub product: &'static dyn Updates,
    pub parts: &'a [Part],
    /// Their positions are among the parts.
    pub entries: Vec<Value>,
}

type Json = Result<Value, BackendError>;

impl Edits<'_> {
    pub fn add(&mut self, part: usize, patch: &ParentPatch) -> Result<(), BackendError> {
        let Some(children) = &self.parts[part].children else {
            self.entries.push(self.whole(part + 1, patch)?);
            return Ok(());
        };
        self.entries.push(self.own(part + 1, patch)?.into());
        for (position, patch) in &patch.children {
            // The odd positions are those of the comments that stand for other children.
            let child = (position / 2).checked_sub(1).and_then(|at| children.get(at).copied());
            let child = child.ok_or_else(outside_excerpt)?;
            let (kind, nodes) = match (patch, position % 2 == 0) {
                (ChildPatch::Edited(inner), true) => {
                    self.add(child, inner)?;
                    continue;
                }
                (ChildPatch::Preceded(nodes), true) => ("before", nodes),
                (ChildPatch::Replaced(nodes), true) => ("replace", nodes),
                (ChildPatch::Preceded(nodes), false) => ("after", nodes),
                _ => return Err(outside_excerpt()),
            };
            self.entries.push(json!({ "at": child + 1, kind: self.drafts(nodes)? }));
        }
        Ok(())
    }

    fn whole(&self, at: usize, patch: &ParentPatch) -> Json {
        let mut entry = self.own(at, patch)?;
        let children = patch.children.iter().map(|(at, patch)| match patch {
            ChildPatch::Preceded(nodes) => Ok(json!({ "at": at, "before": self.drafts(nodes)? })),
            ChildPatch::Replaced(nodes) => Ok(json!({ "at": at, "replace": self.drafts(nodes)? })),
            ChildPatch::Edited(inner) => self.whole(*at, inner),
        });
        if !patch.children.is_empty() {
            entry.insert("children".into(), children.collect::<Json>()?);
            entry.insert("count".into(), patch.old_children.into());
        }
        Ok(entry.into())
    }

    /// All but what becomes of its children.
    fn own(&self, at: usize, patch: &ParentPatch) -> Result<Map<String, Value>, BackendError> {
        let mut entry = Map::from_iter([("at".into(), at.into())]);
        entry.extend(patch.name.as_ref().map(|new| ("name".into(), name(new))));
        entry.extend(match &patch.attributes {
            Some(AttributePatch::All(all)) => {
                Some(("attributes".into(), all.iter().map(|it| self.attribute(it)).collect::<Json>()?))
            }
            Some(AttributePatch::Some(some)) => {
                let values = some.iter().map(|(name, value)| {
                    json!({ "name": { "uri": name.namespace, "local": name.local }, "value": value })
                });
                Some(("values".into(), values.collect()))
            }
            None => None,
        });
        if !patch.last.is_empty() {
            entry.insert("last".into(), self.drafts(&patch.last)?);
        }
        Ok(entry)
    }

    fn drafts(&self, nodes: &[NewNode]) -> Json {
        nodes.iter().map(|node| self.draft(node)).collect()
    }

    fn draft(&self, node: &NewNode) -> Json {
        Ok(match node {
            NewNode::Element { name: own_name, bindings, attributes, children } => {
                let own: Map<_, _> =
                    bindings.iter().map(|(prefix, uri)| (prefix.clone(), json!(uri))).collect();
                let below = attributes.iter().map(|attribute| self.attribute(attribute));
                let below = below.chain(children.iter().map(|child| self.draft(child)));
                let mut draft = json!({ "name": name(own_name), "own": own });
                draft["below"] = below.collect::<Json>()?;
                draft
            }
            NewNode::Text(text) => json!(text),
            NewNode::Comment(text) => json!({ "comment": text }),
            NewNode::Instruction(target, data) => json!({ "target": target, "data": data }),
        })
    }

    fn attribute(&self, (own_name, value): &(QName, String)) -> Json {
        match self.product.objection(own_name) {
            Some(reason) => Err(BackendError::Unsupported(reason.into())),
            None => Ok(json!({ "name": name(own_name), "value": value })),
        }
    }
}

fn name(QName { prefix, name }: &QName) -> Value {
    json!({ "prefix": prefix, "uri": name.namespace, "local": name.local })
}

fn outside_excerpt() -> BackendError {
    BackendError::failed("an edit is outside the excerpt that was read")
}
