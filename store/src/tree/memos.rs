//! What the rules' conditions have found in one tree, kept for later requests. None of it depends
//! on who asked, and it goes with the tree when an update replaces that.

use std::any::Any;
use std::sync::atomic::{AtomicU8, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError, Weak};

use super::index::Groups;
use super::interner::Symbols;
use super::{Class, Id};

const MOST_VERDICTS: usize = 16;
const MOST_DIRECTORIES: usize = 8;

/// A part of a rule. Its address names it.
pub(crate) type Condition = Arc<dyn Any + Send + Sync>;

/// One condition's verdict on each node that it has been asked about, in two bits.
#[derive(Debug)]
pub(crate) struct Verdicts(Box<[AtomicU8]>);

impl Verdicts {
    #[inline]
    pub fn get(&self, id: Id) -> Option<bool> {
        let bits = self.0[id as usize / 4].load(Ordering::Relaxed) >> (id % 4 * 2);
        (bits & 1 == 1).then_some(bits & 2 == 2)
    }

    pub fn set(&self, id: Id, verdict: bool) {
        let bits = 1 | u8::from(verdict) << 1;
        self.0[id as usize / 4].fetch_or(bits << (id % 4 * 2), Ordering::Relaxed);
    }
}

/// The nodes of one class, by each value that a condition such as `doctor = $USER` finds in them.
#[derive(Debug)]
pub(crate) struct Directory {
    values: Symbols,
    nodes: Groups,
}

#[derive(Default)]
pub(crate) struct DirectoryBuilder {
    values: Symbols,
    members: Vec<(u32, Id)>,
}

impl DirectoryBuilder {
    /// Nodes come in document order.
    pub fn add(&mut self, value: &str, id: Id) {
        self.members.push((self.values.intern(value), id));
    }

    pub fn bytes(&self) -> usize {
        self.values.text_bytes() + size_of_val(&*self.members)
    }

    pub fn finish(mut self) -> Directory {
        // A node may have one value twice.
        self.members.chunk_by_mut(|a, b| a.1 == b.1).for_each(<[_]>::sort_unstable);
        self.members.dedup();
        self.values.shrink();
        let count = self.members.iter().map(|&(value, _)| value as usize + 1).max().unwrap_or(1);
        Directory { nodes: Groups::new(count, &self.members), values: self.values }
    }
}

impl Directory {
    /// In document order.
    pub fn nodes(&self, value: &str) -> &[Id] {
        self.values.find(value).map_or(&[], |group| self.nodes.get(group as usize))
    }
}

#[derive(Debug)]
struct Memo<T> {
    /// Keeps the condition's address from being used for another.
    condition: Weak<dyn Any + Send + Sync>,
    found: T,
}

impl<T> Memo<T> {
    fn is_of(&self, condition: &Condition) -> bool {
        std::ptr::addr_eq(self.condition.as_ptr(), Arc::as_ptr(condition))
    }
}

#[derive(Debug, Default)]
struct Known {
    verdicts: Vec<Memo<Arc<Verdicts>>>,
    directories: Vec<Memo<(Class, Arc<Directory>)>>,
}

#[derive(Debug, Default)]
pub(crate) struct Memos(Mutex<Known>);

impl Memos {
    /// `None` when the tree, of `len` nodes, keeps as many as it may.
    pub fn verdicts(&self, condition: &Condition, len: Id) -> Option<Arc<Verdicts>> {
        let known = &mut self.known().verdicts;
        if let Some(memo) = known.iter().find(|memo| memo.is_of(condition)) {
            return Some(Arc::clone(&memo.found));
        }
        known.retain(|memo| memo.condition.strong_count() > 0);
        (known.len() < MOST_VERDICTS).then(|| {
            let found = Arc::new(Verdicts((0..len.div_ceil(4)).map(|_| 0.into()).collect()));
            known.push(Memo { condition: Arc::downgrade(condition), found: Arc::clone(&found) });
            found
        })
    }

    /// The oldest one makes room, so a request never has to do without.
    pub fn directory(
        &self,
        condition: &Condition,
        class: Class,
        build: impl FnOnce() -> Option<Directory>,
    ) -> Option<Arc<Directory>> {
        let is_it = |memo: &Memo<(Class, _)>| memo.is_of(condition) && memo.found.0 == class;
        if let Some(memo) = self.known().directories.iter().find(|memo| is_it(memo)) {
            return Some(Arc::clone(&memo.found.1));
        }
        let directory = Arc::new(build()?);
        let known = &mut self.known().directories;
        known.retain(|memo| memo.condition.strong_count() > 0 && !is_it(memo));
        if known.len() == MOST_DIRECTORIES {
            known.remove(0);
        }
        let found = (class, Arc::clone(&directory));
        known.push(Memo { condition: Arc::downgrade(condition), found });
        Some(directory)
    }

    pub fn bytes(&self) -> usize {
        let known = self.known();
        let verdicts = known.verdicts.iter().map(|memo| memo.found.0.len());
        let directories = known.directories.iter().map(|memo| &memo.found.1);
        verdicts.chain(directories.map(|each| each.values.bytes() + each.nodes.bytes())).sum()
    }

    fn known(&self) -> MutexGuard<'_, Known> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
