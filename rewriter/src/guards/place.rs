//! Where a path has got to. Places form a tree that remembers each step's guard, so that the cost
//! of rewriting a familiar path does not grow with the policy. It holds nothing about any user.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use super::access::{Access, by_kind};
use super::shape::{Kinds, Shape, Up};
use crate::plan::{Axis, Guard, NodeTest, Reading, Step};

/// A longer path starts afresh, which bounds both what is kept and the recursion over shapes.
const LONGEST_REMEMBERED_PATH: usize = 24;

#[derive(Debug)]
pub(crate) struct Place {
    pub(super) access: Arc<Access>,
    pub(super) shape: Shape,
    steps_taken: usize,
    /// How many moves the whole tree remembers.
    size: Arc<AtomicUsize>,
    moves: Mutex<BTreeMap<NodeTest, Vec<KnownMove>>>,
    readable: OnceLock<Guard>,
    value: OnceLock<Reading>,
    output: OnceLock<Reading>,
}

/// A guarded step without predicates, and where it leads.
#[derive(Clone, Debug)]
pub(crate) struct Move {
    pub step: Step,
    pub place: Arc<Place>,
}

#[derive(Debug)]
struct KnownMove {
    axis: Axis,
    kinds: Kinds,
    found: Option<Move>,
}

impl Place {
    /// The document node of a visible document.
    pub fn document(access: Arc<Access>) -> Arc<Self> {
        Self::new(access, Shape::of(Kinds::DOCUMENT), 0, Arc::default())
    }

    fn new(
        access: Arc<Access>,
        shape: Shape,
        steps_taken: usize,
        size: Arc<AtomicUsize>,
    ) -> Arc<Self> {
        Arc::new(Self {
            access,
            shape,
            steps_taken,
            size,
            moves: Mutex::default(),
            readable: OnceLock::new(),
            value: OnceLock::new(),
            output: OnceLock::new(),
        })
    }

    fn at(&self, shape: Shape, steps_taken: usize) -> Arc<Self> {
        Self::new(Arc::clone(&self.access), shape, steps_taken, Arc::clone(&self.size))
    }

    pub fn remembered_moves(&self) -> usize {
        self.size.load(Ordering::Relaxed)
    }

    pub fn forgetting_moves(&self) -> Arc<Self> {
        Self::new(Arc::clone(&self.access), self.shape.clone(), self.steps_taken, Arc::default())
    }

    pub fn kinds(&self) -> Kinds {
        self.shape.kinds
    }

    /// Takes `axis::test` on the view, guarding only the nodes of `kinds`.
    /// `None` when it can select nothing.
    pub fn step(&self, axis: Axis, test: &NodeTest, kinds: Kinds) -> Option<Move> {
        let moves = || self.moves.lock().unwrap_or_else(PoisonError::into_inner);
        let is_asked = |known: &&KnownMove| (known.axis, known.kinds) == (axis, kinds);
        if let Some(known) = moves().get(test).and_then(|known| known.iter().find(is_asked)) {
            return known.found.clone();
        }
        let found = self.access.step(&self.shape, axis, test, kinds);
        if self.steps_taken == LONGEST_REMEMBERED_PATH {
            let afresh = |shape| self.at(Shape { up: Up::Unknown, facts: Vec::new(), ..shape }, 0);
            return found.map(|(step, shape)| Move { step, place: afresh(shape) });
        }
        let found =
            found.map(|(step, shape)| Move { step, place: self.at(shape, self.steps_taken + 1) });
        self.size.fetch_add(1, Ordering::Relaxed);
        let known = KnownMove { axis, kinds, found: found.clone() };
        moves().entry(test.clone()).or_insert_with(|| Vec::with_capacity(1)).push(known);
        found
    }

    /// The place of a node that is at either.
    pub fn join(self: &Arc<Self>, other: &Arc<Self>) -> Arc<Self> {
        if Arc::ptr_eq(self, other) {
            return Arc::clone(self);
        }
        self.at(self.shape.join(&other.shape), 0)
    }

    /// Whether the node's name is its own.
    pub fn name_guard(&self) -> Guard {
        let masked_names = Kinds::ELEMENT | Kinds::INSTRUCTION;
        let compute = || {
            by_kind(&self.shape, |shape| {
                if shape.kinds.meets(masked_names) {
                    self.access.readable(shape)
                } else {
                    Guard::TRUE
                }
            })
        };
        self.readable.get_or_init(compute).clone()
    }

    pub fn value_reading(&self) -> Reading {
        self.value.get_or_init(|| self.access.value_reading(&self.shape)).clone()
    }

    pub fn output_reading(&self) -> Reading {
        self.output.get_or_init(|| self.access.output_reading(&self.shape)).clone()
    }
}
