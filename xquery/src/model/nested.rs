//! Drops values that nest to any depth, on a bounded stack.

use std::any::Any;
use std::cell::{Cell, RefCell};

const DEEPEST: usize = 32;

thread_local! {
    static DEPTH: Cell<usize> = const { Cell::new(0) };
    static POSTPONED: RefCell<Vec<Box<dyn Any>>> = const { RefCell::new(Vec::new()) };
}

/// Every map, array and function drops its content through this. What lies too deep is put aside,
/// and the outermost call drops it.
pub(super) fn drop_content<T: 'static>(content: T) {
    let depth = DEPTH.get();
    if depth >= DEEPEST {
        // This fails only while the thread ends, and then drops the content at once.
        let _ = POSTPONED.try_with(|postponed| postponed.borrow_mut().push(Box::new(content)));
        return;
    }
    DEPTH.set(depth + 1);
    drop(content);
    if depth == 0 {
        while let Ok(Some(next)) = POSTPONED.try_with(|postponed| postponed.borrow_mut().pop()) {
            drop(next);
        }
    }
    DEPTH.set(depth);
}
