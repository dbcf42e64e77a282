//! The edits that a list of computed changes makes to one document.

use rustc_hash::FxHashSet;

use super::attributes;
use super::change::{Change, Position, Primitive, Refusal};
use super::edit::{Editor, Insertion};
use super::judge::{Judge, node, refusal};
use crate::eval::Node;
use crate::tree::Kind;

/// Makes the edits of the changes that are allowed. Gives for each change why it is not.
pub(super) fn edit<'c>(
    judge: &Judge,
    editor: &mut Editor<'_, '_, 'c>,
    changes: &'c [Change],
) -> Vec<Option<Refusal>> {
    let (run, mut refusals) = (judge.run, judge.refusals(changes));
    let mut moved = FxHashSet::default();
    for (at, change) in changes.iter().enumerate() {
        if let Primitive::MoveHere(_, id) = change.primitive
            && refusals[at].is_none()
            && !moved.insert(id)
        {
            refusals[at] = Some(refusal(at, (id, None)));
        }
    }
    attributes::edit(judge, editor, changes, &mut refusals);
    let allowed = changes.iter().zip(&refusals).filter(|(_, refusal)| refusal.is_none());
    let mut allowed: Vec<_> = allowed.map(|(change, _)| change).collect();
    allowed.retain(|change| run.kind(node(change.node)) != Kind::Attribute);
    allowed.sort_by_key(|change| stage(&change.primitive));
    for change in allowed.into_iter().take_while(|_| run.meter.spend(16).is_continue()) {
        editor.change(node(change.node), &change.primitive, judge.has_layout);
    }
    refusals
}

/// Gives the order of XQuery Update where several changes meet at one place.
fn stage(primitive: &Primitive) -> u8 {
    match primitive {
        Primitive::Insert(Position::First, _) | Primitive::MoveHere(Position::First, _) => 0,
        Primitive::Replace(_) => 2,
        Primitive::ReplaceValue(_) | Primitive::ReplaceChildren(_) => 3,
        _ => 1,
    }
}

impl<'c> Editor<'_, '_, 'c> {
    fn change(&mut self, target: Node, primitive: &'c Primitive, has_layout: bool) {
        match primitive {
            Primitive::Insert(position, content) => {
                self.put(target, *position, Insertion::New(&content.nodes));
            }
            Primitive::Delete => self.remove(target),
            Primitive::Replace(content) => {
                self.at(target).before.push(Insertion::New(&content.nodes));
                self.remove(target);
            }
            Primitive::ReplaceValue(value) if self.run.kind(target) == Kind::Element => {
                self.replace_children(target, Insertion::Text(value), has_layout);
            }
            Primitive::ReplaceValue(value) => self.set_value(target, value),
            Primitive::Retype(value) => self.retype(target, value, has_layout),
            Primitive::DropUnshownIndentation if has_layout => {
                self.run.pieces(target).for_each(|piece| self.drop_indentation_before(piece));
            }
            Primitive::DropUnshownIndentation => {}
            Primitive::ReplaceChildren(content) => {
                self.replace_children(target, Insertion::New(&content.nodes), has_layout);
            }
            Primitive::Rename(name) => self.at(target).name = Some(name),
            Primitive::MoveHere(position, moved) => {
                for piece in self.run.pieces(node(*moved)) {
                    self.at(piece).moved = true;
                    self.put(target, *position, Insertion::Moved(piece.id));
                }
            }
        }
    }

    fn put(&mut self, target: Node, position: Position, new: Insertion<'c>) {
        let run = self.run;
        match position {
            Position::Before => self.at(target).before.push(new),
            Position::After => self.insert_after(target, new),
            Position::Last => self.insert(target, None, new),
            Position::First => {
                let children = run.tree(target).children(target.id).map(node);
                let mut children = children.take_while(|_| run.meter.spend(1).is_continue());
                self.insert(target, children.find(|&child| run.shows(child)), new);
            }
        }
    }
}
