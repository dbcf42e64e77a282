//! The open nodes of a stored tree that streams by, and what the view makes of each.

use std::collections::BTreeSet;

use xveil_rewriter::Kind;

use super::filter::{ViewFilter, Visibility};
use super::garbled::{Garbled, MISPLACED};
use super::rule::StoredNode;

const MISCOUNTED: Garbled = Garbled("its verdicts do not match its nodes");

pub(super) struct OpenNodes {
    pub filter: ViewFilter,
    /// Those of the filter's unmet names that have come by.
    pub met_names: BTreeSet<String>,
    /// The first `depth` are open. The others are kept for their memory.
    nodes: Vec<StoredNode>,
    depth: usize,
    /// For each question that is being asked, its verdicts, and how many are taken.
    verdicts: Vec<Option<(String, usize)>>,
    is_in_document: bool,
}

impl OpenNodes {
    pub fn new(filter: ViewFilter) -> Self {
        let fixed = filter.fixed_ancestors.iter().flat_map(|names| {
            let elements =
                names.iter().map(|it| StoredNode::new(Kind::Element, &it.namespace, &it.local));
            [StoredNode::new(Kind::Document, "", "")].into_iter().chain(elements)
        });
        let nodes: Vec<_> = fixed.collect();
        Self {
            filter,
            met_names: BTreeSet::new(),
            depth: nodes.len(),
            nodes,
            verdicts: Vec::new(),
            is_in_document: false,
        }
    }

    /// Whether the element at the top of the tree is readable, whatever the filter makes of it.
    pub fn trusts_top(&self) -> bool {
        self.filter.trusts_top && !self.is_in_document
    }

    /// Leaves only so many open, the document among them.
    pub fn keep(&mut self, depth: usize) -> Result<(), Garbled> {
        self.depth = Some(depth).filter(|&depth| depth <= self.depth).ok_or(MISPLACED)?;
        Ok(())
    }

    /// Opens a node above the selected ones. `fields` gives its verdicts on the upward questions.
    pub fn open_ancestor(
        &mut self,
        kind: Kind,
        fields: &mut std::vec::IntoIter<String>,
    ) -> Result<String, Garbled> {
        let asked = self.filter.questions.iter().map(|question| match question.upward {
            true => fields.next().map(|digits| Some((digits, 0))).ok_or(MISCOUNTED),
            false => Ok(None),
        });
        self.verdicts = asked.collect::<Result<_, _>>()?;
        let (name, namespace) = match (kind, fields.as_slice()) {
            (Kind::Element, [name, namespace, ..]) => (name.as_str(), namespace.as_str()),
            _ => ("", ""),
        };
        self.push(kind, namespace, name.rsplit(':').next().unwrap_or(name))?;
        self.check_verdicts()?;
        // An element's name, or the document's path.
        fields.next().ok_or(MISPLACED)
    }

    /// Before a selected document or element.
    pub fn begin_tree(&mut self, kind: Kind, verdicts: Vec<String>) -> Result<(), Garbled> {
        self.verdicts = verdicts.into_iter().map(|digits| Some((digits, 0))).collect();
        if self.verdicts.len() != self.filter.questions.len() {
            return Err(MISCOUNTED);
        }
        self.is_in_document = kind == Kind::Document;
        if self.is_in_document {
            self.depth = 0;
            self.push(Kind::Document, "", "")?;
        }
        Ok(())
    }

    pub fn check_verdicts(&self) -> Result<(), Garbled> {
        let mut asked = self.verdicts.iter().flatten();
        if asked.all(|(digits, taken)| digits.len() == *taken) { Ok(()) } else { Err(MISCOUNTED) }
    }

    /// Every node must pass through here, or the verdicts of later ones are lost.
    pub fn open(
        &mut self,
        kind: Kind,
        (namespace, local): (&str, &str),
        parent: Visibility,
    ) -> Result<Visibility, Garbled> {
        self.push(kind, namespace, local)?;
        Ok(match parent {
            Visibility::Hidden => Visibility::Hidden,
            _ => self.filter.judge(&mut self.nodes[..self.depth]),
        })
    }

    pub fn close(&mut self) {
        self.depth = self.depth.saturating_sub(1);
    }

    pub fn leaf(
        &mut self,
        kind: Kind,
        name: (&str, &str),
        parent: Visibility,
    ) -> Result<Visibility, Garbled> {
        self.open(kind, name, parent).inspect(|_| self.close())
    }

    fn push(&mut self, kind: Kind, namespace: &str, local: &str) -> Result<(), Garbled> {
        if self.filter.unmet_names.as_ref().is_some_and(|unmet| unmet.contains(local)) {
            self.met_names.insert(local.to_owned());
        }
        match self.nodes.get_mut(self.depth) {
            Some(node) => node.become_new(kind, namespace, local),
            None => self.nodes.push(StoredNode::new(kind, namespace, local)),
        }
        self.depth += 1;
        self.filter.take_verdicts(&mut self.nodes[self.depth - 1], |at| {
            let Some((digits, taken)) = self.verdicts.get_mut(at).ok_or(MISCOUNTED)? else {
                return Ok(false);
            };
            *taken += 1;
            match digits.as_bytes().get(*taken - 1) {
                Some(b'0') => Ok(false),
                Some(b'1') => Ok(true),
                _ => Err(MISCOUNTED),
            }
        })
    }
}
