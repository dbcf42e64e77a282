//! Remembers, between requests, how a view shows the classes that it decides by names alone.
//! Views belong to sets of rules, so this does not grow with the number of users.

use std::sync::atomic::{AtomicU8, Ordering};
use std::sync::{Arc, PoisonError, RwLock, Weak};

use rustc_hash::FxHashMap;
use xveil_rewriter::plan::View;

use super::{Class, Look};

const MOST_VIEWS: usize = 256;
const MOST_CLASSES: usize = 1 << 16;

/// By class.
#[derive(Debug)]
pub(crate) struct Looks {
    /// Keeps the view's address from being used for another.
    view: Weak<View>,
    cells: Box<[AtomicU8]>,
}

impl Looks {
    #[inline]
    pub fn get(&self, class: Class) -> Option<Look> {
        match self.cells.get(class as usize)?.load(Ordering::Relaxed) {
            0 => None,
            1 => Some(Look::Hidden),
            2 => Some(Look::Restricted),
            _ => Some(Look::Readable),
        }
    }

    pub fn set(&self, class: Class, look: Look) {
        if let Some(cell) = self.cells.get(class as usize) {
            cell.store(1 + look as u8, Ordering::Relaxed);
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
