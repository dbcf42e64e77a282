//! Remembers, between requests, how a view shows the classes that it decides by names alone.
//! Views belong to sets of rules, so this does not grow with the number of users.

use std::sync::atomic::{AtomicU8, Ordering};
use std::sync::{Arc, PoisonError, RwLock, Weak};

use rustc_hash::FxHashMap;
use xveil_rewriter::plan::View;

use super::{Class, Look};

const MOST_VIEWS: usize = 256;
const MOST_CLASSES: usize = 1 << 16;

/// Whether the nodes of a class are in the view with their own label.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Exposure {
    Never,
    /// On a condition.
    Depends,
    Always,
}

/// By class: two bits for its look, then two for its exposure.
#[derive(Debug)]
pub(crate) struct Looks {
    /// Keeps the view's address from being used for another.
    view: Weak<View>,
    cells: Box<[AtomicU8]>,
}

impl Looks {
    #[inline]
    pub fn get(&self, class: Class) -> Option<Look> {
        match self.cells.get(class as usize)?.load(Ordering::Relaxed) & 3 {
            0 => None,
            1 => Some(Look::Hidden),
            2 => Some(Look::Restricted),
            _ => Some(Look::Readable),
        }
    }

    pub fn set(&self, class: Class, look: Look) {
        self.add(class, 1 + look as u8);
    }

    #[inline]
    pub fn exposure(&self, class: Class) -> Option<Exposure> {
        match self.cells.get(class as usize)?.load(Ordering::Relaxed) >> 2 {
            0 => None,
            1 => Some(Exposure::Never),
            2 => Some(Exposure::Depends),
            _ => Some(Exposure::Always),
        }
    }

    pub fn set_exposure(&self, class: Class, exposure: Exposure) {
        self.add(class, (1 + exposure as u8) << 2);
    }

    /// Every request finds the same, so bits that are set twice agree.
    fn add(&self, class: Class, bits: u8) {
        if let Some(cell) = self.cells.get(class as usize) {
            cell.fetch_or(bits, Ordering::Relaxed);
        }
    }
}

/// By the address of the view.
#[derive(Debug, Default)]
pub(super) struct KnownLooks(RwLock<FxHashMap<usize, Arc<Looks>>>);

impl Clone for KnownLooks {
    /// Two copies of a vocabulary may give one number to different classes.
    fn clone(&self) -> Self {
        Self::default()
    }
}

impl KnownLooks {
    pub fn of(&self, view: &Arc<View>, classes: usize) -> Arc<Looks> {
        let key = Arc::as_ptr(view).addr();
        if let Some(looks) = self.0.read().unwrap_or_else(PoisonError::into_inner).get(&key) {
            return Arc::clone(looks);
        }
        let cells = (0..classes.min(MOST_CLASSES)).map(|_| AtomicU8::new(0)).collect();
        let looks = Arc::new(Looks { view: Arc::downgrade(view), cells });
        let mut known = self.0.write().unwrap_or_else(PoisonError::into_inner);
        known.retain(|_, looks| looks.view.strong_count() > 0);
        if known.len() < MOST_VIEWS {
            known.insert(key, Arc::clone(&looks));
        }
        looks
    }
}
