//! Arrays.

use std::fmt;
use std::rc::Rc;

use super::Sequence;
use super::nested::drop_content;
use crate::memory::OVERHEAD;
use crate::{Error, Held, Result};

#[derive(Clone)]
pub struct Array(Rc<Members>);

struct Members(Vec<Sequence>, #[expect(dead_code, reason = "it counts until dropped")] Held);

impl Drop for Members {
    fn drop(&mut self) {
        drop_content(std::mem::take(&mut self.0));
    }
}

impl Array {
    pub fn new(members: Vec<Sequence>) -> Self {
        let held = Held::new(3 * OVERHEAD + members.capacity() * size_of::<Sequence>());
        Self(Rc::new(Members(members, held)))
    }

    pub fn members(&self) -> &[Sequence] {
        &self.0.0
    }

    /// The member at a position that counts from 1, or `FOAY0001`.
    pub fn get(&self, position: i64) -> Result<&Sequence> {
        let index = usize::try_from(position).ok().and_then(|position| position.checked_sub(1));
        index.and_then(|index| self.members().get(index)).ok_or_else(|| {
            let size = self.members().len();
            Error::new("FOAY0001", format!("an array of size {size} has no member {position}"))
        })
    }
}

impl fmt::Debug for Array {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Array({} members)", self.members().len())
    }
}
