//! What an update needs of its operands. See [`Narrowing::EXCERPT`](super::Narrowing::EXCERPT).

use super::walk::Walk;
use crate::syntax::{ExistAction, InsertPosition, Update};

impl Walk<'_> {
    /// A target is needed whole only where the update looks at its children.
    pub fn update(&mut self, update: &mut Update) {
        let (target, operand, is_whole) = match update {
            Update::Insert { source, position, target } => {
                (target, Some(source), *position == InsertPosition::First)
            }
            Update::Delete { target } | Update::Exist { target, action: ExistAction::Delete } => {
                (target, None, false)
            }
            Update::Replace { target, with: operand }
            | Update::Rename { target, name: operand, .. }
            | Update::Exist {
                target,
                action:
                    ExistAction::Insert(operand, _)
                    | ExistAction::Replace(operand)
                    | ExistAction::Rename(operand, _),
            } => (target, Some(operand), false),
            Update::ReplaceValue { target, with }
            | Update::Exist { target, action: ExistAction::Value(with) } => {
                (target, Some(with), true)
            }
            Update::Copy { .. } | Update::Transform { .. } => return,
        };
        operand.into_iter().for_each(|operand| self.atomize(operand));
        if is_whole { self.atomize(target) } else { drop(self.place(target)) }
    }
}
