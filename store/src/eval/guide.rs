//! Guides lead a path toward the few nodes that can matter, such as those that the value index
//! finds. A guide only prunes: every step still tests each node in full.

use std::cell::RefCell;
use std::rc::Rc;

use super::look_up::{Found, Holders, string_key};
use super::{Node, Run};
use crate::tree::{DOCUMENT, Id, NameId, Tree};

/// So many targets are always worth following.
const FEW_TARGETS: usize = 64;
/// And so many more for each node that was walked without a trail. So a query that ends early
/// never pays for a long trail, and one that goes on walks only a part of that trail's length.
const TARGETS_PER_WALKED: usize = 8;
const USUAL_DEPTH: usize = 16;
/// With a trail this short, no other guide is asked.
const SHORT_TRAIL: usize = 64;
/// When more than one in so many nodes has the value, a scan is about as fast.
const NODES_PER_VALUE: usize = 128;
/// The same for a name.
const NODES_PER_NAME: usize = 16;

/// Gives the targets in a node's document, in any order, unless there are more than so many.
pub(super) type Targets<'a> = Box<dyn Fn(&Run<'a>, Node, usize) -> Option<Found<'a>> + 'a>;
/// The targets and their ancestors, in document order.
pub(super) type Trail = Rc<[Id]>;

pub(super) struct Guide<'a> {
    targets: Targets<'a>,
    nodes_per_target: usize,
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
    pub fn to_values(targets: Targets<'a>) -> Rc<Self> {
        Rc::new(Self { targets, nodes_per_target: NODES_PER_VALUE, search: RefCell::default() })
    }

    pub fn to_names(targets: Targets<'a>) -> Rc<Self> {
        Rc::new(Self { targets, nodes_per_target: NODES_PER_NAME, search: RefCell::default() })
    }

    /// It looks no further in the document of `node`.
    pub fn give_up(&self, node: Node) {
        self.search.replace(Search { tried: usize::MAX, ..self.search_in(node) });
    }

    fn search_in(&self, node: Node) -> Search {
        let search = Some(self.search.take()).filter(|search| search.document == node.document);
        search.unwrap_or(Search { document: node.document, ..Search::default() })
    }

    fn trail(&self, run: &Run<'a>, node: Node, walked: usize) -> Option<Trail> {
        let mut search = self.search_in(node);
        search.walked += walked;
        let most = FEW_TARGETS + TARGETS_PER_WALKED * search.walked;
        if search.trail.is_none() && most / 2 > search.tried {
            let limit = FEW_TARGETS / 4 + run.tree(node).len() as usize / self.nodes_per_target;
            search.tried = if most < limit { most } else { usize::MAX };
            search.trail = (self.targets)(run, node, most.min(limit)).map(|targets| {
                let trail = with_ancestors(run.tree(node), targets.sorted());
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
        let mut shortest: Option<Trail> = None;
        for trail in self.0.as_ref()?.iter().filter_map(|guide| guide.trail(run, node, walked)) {
            if trail.len() <= SHORT_TRAIL {
                return Some(trail);
            }
            shortest = shortest.filter(|best| best.len() <= trail.len()).or(Some(trail));
        }
        shortest
    }
}

impl<'a> From<Option<Rc<Guide<'a>>>> for Guides<'a> {
    fn from(guide: Option<Rc<Guide<'a>>>) -> Self {
        Self(guide.map(|guide| [guide].into()))
    }
}

/// `targets` are in document order.
fn with_ancestors(tree: &Tree, targets: Vec<Id>) -> Vec<Id> {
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

impl<'a> Steering<'a> {
    pub fn new(run: &Run<'a>) -> Self {
        let aim = Rc::<RefCell<Aim>>::default();
        let (current, among) = (Rc::clone(&aim), run.among.get());
        let guide = Guide::to_values(Box::new(move |run, node, most| match &*current.borrow() {
            Aim::Anywhere => None,
            Aim::Node(target) => Some(Found::of(vec![target.id])),
            Aim::Values(names, keys) => {
                run.look_up(among, node, (Holders::anywhere(names), keys), most)
            }
        }));
        Self { aim, guide }
    }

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
