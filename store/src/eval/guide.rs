//! Guides lead a path toward the few nodes that can matter, such as those that the value index
//! finds. A guide only prunes: every step still tests each node in full.

use std::cell::RefCell;
use std::rc::Rc;

use xveil_policy::RESTRICTED;

use super::{Node, PerDocument, Run};
use crate::tree::{DOCUMENT, Id, NameId, Tree, value_key};

/// Gives the targets in a node's document, in any order, unless they are too many to be of use.
pub(super) type Targets<'a> = Box<dyn Fn(&Run<'a>, Node) -> Option<Vec<Id>> + 'a>;
/// The targets and their ancestors, in document order.
pub(super) type Trail = Rc<[Id]>;

pub(super) struct Guide<'a> {
    targets: Targets<'a>,
    trail: PerDocument<Option<Trail>>,
}

impl<'a> Guide<'a> {
    pub fn new(targets: Targets<'a>) -> Rc<Self> {
        Rc::new(Self { targets, trail: PerDocument::new() })
    }

    fn trail(&self, run: &Run<'a>, node: Node) -> Option<Trail> {
        self.trail.get(node, || {
            let trail = with_ancestors(run.tree(node), (self.targets)(run, node)?);
            let _ = run.meter.spend(2 * trail.len());
            Some(trail.into())
        })
    }
}

/// Each of them alone would do.
#[derive(Clone, Default)]
pub(super) struct Guides<'a>(Vec<Rc<Guide<'a>>>);

impl<'a> Guides<'a> {
    pub fn and(mut self, more: &Self) -> Self {
        self.0.extend(more.0.iter().cloned());
        self
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn shortest_trail(&self, run: &Run<'a>, node: Node) -> Option<Trail> {
        self.0.iter().filter_map(|guide| guide.trail(run, node)).min_by_key(|trail| trail.len())
    }
}

impl<'a> From<Option<Rc<Guide<'a>>>> for Guides<'a> {
    fn from(guide: Option<Rc<Guide<'a>>>) -> Self {
        Self(guide.into_iter().collect())
    }
}

fn with_ancestors(tree: &Tree, mut targets: Vec<Id>) -> Vec<Id> {
    targets.sort_unstable();
    let (mut trail, mut previous) = (vec![DOCUMENT], DOCUMENT);
    for target in targets {
        let (start, mut id) = (trail.len(), target);
        // An ancestor that is not after the previous target is on that one's trail.
        while id > previous {
            trail.push(id);
            id = tree.parent(id);
        }
        trail[start..].reverse();
        previous = target;
    }
    trail
}

/// `None` for the values that a view can give to nodes that store another.
pub(super) fn string_key(value: &str) -> Option<u64> {
    (!matches!(value, "" | RESTRICTED)).then(|| value_key(value))
}

impl Run<'_> {
    /// At least the nodes of these names whose value in any view has one of the keys.
    pub(super) fn look_up(
        &self,
        node: Node,
        names: &[NameId],
        keys: &[u64],
        most: usize,
    ) -> Option<Vec<Id>> {
        let (tree, mut found) = (self.tree(node), Vec::new());
        for index in names.iter().filter_map(|&name| tree.valued(name, self.vocabulary, self.meter))
        {
            for ids in keys.iter().map(|&key| index.simple(key)).chain([index.complex()]) {
                if found.len() + ids.len() > most || self.meter.spend(1 + ids.len()).is_break() {
                    return None;
                }
                found.extend_from_slice(ids);
            }
        }
        Some(found)
    }
}

#[derive(Default)]
enum Aim {
    #[default]
    Anywhere,
    Node(Node),
    Values(Rc<[NameId]>, Vec<u64>),
}

/// A guide that is aimed anew before each evaluation of its path.
pub(super) struct Steering<'a> {
    aim: Rc<RefCell<Aim>>,
    guide: Rc<Guide<'a>>,
}

impl Default for Steering<'_> {
    fn default() -> Self {
        let aim = Rc::<RefCell<Aim>>::default();
        let current = Rc::clone(&aim);
        let guide = Guide::new(Box::new(move |run, node| match &*current.borrow() {
            Aim::Anywhere => None,
            Aim::Node(target) => Some(vec![target.id]),
            // With more matches than this, a plain scan soon meets one.
            Aim::Values(names, keys) => {
                run.look_up(node, names, keys, 16 + run.tree(node).len().isqrt() as usize / 4)
            }
        }));
        Self { aim, guide }
    }
}

impl<'a> Steering<'a> {
    pub fn guide(&self) -> Rc<Guide<'a>> {
        Rc::clone(&self.guide)
    }

    pub fn release(&self) {
        self.steer(Aim::Anywhere);
    }

    pub fn toward_node(&self, node: Node) {
        self.steer(Aim::Node(node));
    }

    pub fn toward_values<'v>(&self, names: &Rc<[NameId]>, values: impl Iterator<Item = &'v str>) {
        let keys = values.map(string_key).collect::<Option<Vec<_>>>();
        self.steer(keys.map_or(Aim::Anywhere, |keys| Aim::Values(Rc::clone(names), keys)));
    }

    fn steer(&self, aim: Aim) {
        self.aim.replace(aim);
        self.guide.trail.forget();
    }
}
