//! Guides lead a path toward the few nodes that can matter, such as those that the value index
//! finds. A guide only prunes: every step still tests each node in full.

use std::cell::RefCell;
use std::rc::Rc;

use xveil_policy::RESTRICTED;

use super::{Node, Run};
use crate::tree::{DOCUMENT, Id, NameId, Tree, value_key};

/// So many targets are always worth following.
const FEW_TARGETS: usize = 64;
/// And so many more for each node that was walked without a trail. So a query that ends early
/// never pays for a long trail, and one that goes on walks only a part of that trail's length.
const TARGETS_PER_WALKED: usize = 8;
const USUAL_DEPTH: usize = 16;

/// Gives the targets in a node's document, in any order, unless there are more than so many.
pub(super) type Targets<'a> = Box<dyn Fn(&Run<'a>, Node, usize) -> Option<Vec<Id>> + 'a>;
/// The targets and their ancestors, in document order.
pub(super) type Trail = Rc<[Id]>;

pub(super) struct Guide<'a> {
    targets: Targets<'a>,
    search: RefCell<Search>,
}

#[derive(Default)]
struct Search {
    document: u32,
    walked: usize,
    /// The number of targets that was not enough last time.
    tried: usize,
    trail: Option<Trail>,
}

impl<'a> Guide<'a> {
    pub fn new(targets: Targets<'a>) -> Rc<Self> {
        Rc::new(Self { targets, search: RefCell::default() })
    }

    fn trail(&self, run: &Run<'a>, node: Node, walked: usize) -> Option<Trail> {
        let mut search = self.search.take();
        if search.document != node.document {
            search = Search { document: node.document, ..Search::default() };
        }
        search.walked += walked;
        let most = FEW_TARGETS + TARGETS_PER_WALKED * search.walked;
        if search.trail.is_none() && most > 2 * search.tried {
            search.tried = most;
            search.trail = (self.targets)(run, node, most).map(|targets| {
                let trail = with_ancestors(run.tree(node), targets);
                let _ = run.meter.spend(2 * trail.len());
                trail.into()
            });
        }
        let trail = search.trail.clone();
        self.search.replace(search);
        trail
    }
}

/// Each of them alone would do.
#[derive(Clone, Default)]
pub(super) struct Guides<'a>(Option<Rc<[Rc<Guide<'a>>]>>);

impl<'a> Guides<'a> {
    pub fn and(self, more: &Self) -> Self {
        Self(match (self.0, &more.0) {
            (Some(own), Some(more)) => Some(own.iter().chain(more.iter()).cloned().collect()),
            (own, more) => own.or_else(|| more.clone()),
        })
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_none()
    }

    /// `walked` is the number of nodes that the caller has just visited for want of a trail.
    pub fn shortest_trail(&self, run: &Run<'a>, node: Node, walked: usize) -> Option<Trail> {
        let trails = self.0.as_ref()?.iter().filter_map(|guide| guide.trail(run, node, walked));
        trails.min_by_key(|trail| trail.len())
    }
}

impl<'a> From<Option<Rc<Guide<'a>>>> for Guides<'a> {
    fn from(guide: Option<Rc<Guide<'a>>>) -> Self {
        Self(guide.map(|guide| [guide].into()))
    }
}

fn with_ancestors(tree: &Tree, mut targets: Vec<Id>) -> Vec<Id> {
    targets.sort_unstable();
    let (mut trail, mut previous) = (Vec::with_capacity(targets.len() + USUAL_DEPTH), DOCUMENT);
    trail.push(DOCUMENT);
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
        // With more matches than this, a scan is about as fast.
        let most = most.min(16 + tree.len() as usize / 128);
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
        let guide = Guide::new(Box::new(move |run, node, most| match &*current.borrow() {
            Aim::Anywhere => None,
            Aim::Node(target) => Some(vec![target.id]),
            Aim::Values(names, keys) => run.look_up(node, names, keys, most),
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
        self.guide.search.take();
    }
}
