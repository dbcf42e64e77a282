//! Tumbling and sliding windows.

use super::flwor::Next;
use super::{Flow, Scope};
use crate::Result;
use crate::compile::ir::{Boundary, Window};
use crate::model::Sequence;

impl Scope<'_> {
    #[inline(never)]
    pub(super) fn windows(&self, window: &Window, next: Next) -> Flow {
        self.meter.descend()?;
        let items = self.value(&window.source)?;
        let mut from = 0;
        while let Some(start) = self.first_where(&window.start, &items, from)? {
            let end = match &window.end {
                Some(end) => self.first_where(end, &items, start)?,
                None => self.first_where(&window.start, &items, start + 1)?.map(|next| next - 1),
            };
            let last = end.unwrap_or(items.len() - 1);
            from = if window.sliding { start + 1 } else { last + 1 };
            if end.is_none() && window.only_end {
                continue;
            }
            self.bind_boundary(&window.start, &items, start);
            window.end.iter().for_each(|end| self.bind_boundary(end, &items, last));
            self.bind(&window.variable, items.slice(start, last + 1 - start))?;
            next()?;
        }
        Ok(())
    }

    /// The first index from `from` on at which the boundary's condition holds.
    fn first_where(
        &self,
        boundary: &Boundary,
        items: &Sequence,
        from: usize,
    ) -> Result<Option<usize>> {
        for index in from..items.len() {
            self.bind_boundary(boundary, items, index);
            if self.test(&boundary.when)? {
                return Ok(Some(index));
            }
        }
        Ok(None)
    }

    fn bind_boundary(&self, boundary: &Boundary, items: &Sequence, index: usize) {
        let neighbours = [
            (boundary.previous, index.wrapping_sub(1)),
            (boundary.current, index),
            (boundary.next, index + 1),
        ];
        for (slot, index) in neighbours {
            slot.into_iter().for_each(|slot| self.set(slot, items.get(index).into()));
        }
        boundary.position.into_iter().for_each(|slot| self.set(slot, (index + 1).into()));
    }
}
