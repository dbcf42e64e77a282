//! Changes that a caller has computed on a view.

use xveil_policy::Privilege;
use xveil_rewriter::scalar::is_space;
use xveil_xml::QName;

use super::content::{Attribute, Fragment, Piece, Tag};
use crate::Part;

/// All changes of one list refer to the state before any of them. So content may go beside a node
/// that is deleted or moved. What several insert at one place keeps the order of the list.
#[derive(Debug)]
pub struct Change {
    /// An id that the document's [`View`](crate::View) gave.
    pub node: u32,
    pub primitive: Primitive,
}

#[derive(Debug)]
pub enum Primitive {
    /// The content's own attributes go to the element that gets its other nodes.
    Insert(Position, Content),
    Delete,
    /// An attribute by attributes, any other node by other nodes.
    Replace(Content),
    /// An element's children give way to this text.
    ReplaceValue(String),
    /// As `ReplaceValue` on a text node, but the hidden nodes inside it stay between the same words.
    Retype(String),
    /// Removes the indentation that the view leaves out before this text node or inside it, which
    /// another change would bring to light. It needs no privilege.
    DropUnshownIndentation,
    ReplaceChildren(Content),
    Rename(QName),
    /// Puts this child of the same element there, with its hidden parts and the changes in it.
    MoveHere(Position, u32),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Position {
    Before,
    After,
    /// Before the node's first child in the view.
    First,
    /// After all its children, hidden ones too.
    Last,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Mode {
    /// Refused changes are counted, and the others are made.
    SkipRefused,
    AllOrNothing,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Refusal {
    /// An index into the list of changes.
    pub change: usize,
    /// The node of the view on which the privilege is lacking.
    pub node: u32,
    /// `None` if the change does not fit the node.
    pub lacks: Option<Privilege>,
}

/// New nodes.
#[derive(Debug, Default)]
pub struct Content {
    pub(super) attributes: Vec<Attribute>,
    pub(super) nodes: Fragment,
    open_elements: usize,
    is_ill_formed: bool,
}

impl Content {
    /// An attribute outside any element is the content's own.
    pub fn push(&mut self, part: Part) {
        let piece = match part {
            Part::Start(name, bindings) => {
                self.open_elements += 1;
                self.is_ill_formed |= name.prefix == "xml";
                let bindings = bindings.iter().map(|&(prefix, uri)| (prefix.into(), uri.into()));
                let (name, bindings) = (name.to_qname(), bindings.collect());
                Piece::Start(Tag { name, bindings, attributes: Vec::new() })
            }
            Part::Attribute(name, value) => {
                let attribute = (name.to_qname(), value.to_owned());
                match self.open_elements {
                    0 => self.attributes.push(attribute),
                    _ => self.is_ill_formed |= !self.nodes.add_to_tag(attribute),
                }
                return;
            }
            Part::End if self.open_elements == 0 => return self.is_ill_formed = true,
            Part::End => {
                self.open_elements -= 1;
                Piece::End
            }
            Part::Text(text) => Piece::Text(text.to_owned()),
            Part::Comment(text) => {
                self.is_ill_formed |= !fits_comment(text);
                Piece::Comment(text.replace('\r', "\n"))
            }
            Part::Instruction(target, data) => {
                self.is_ill_formed |= !fits_instruction(data);
                let data = data.trim_start_matches(is_space).replace('\r', "\n");
                Piece::Instruction(target.to_owned(), data)
            }
        };
        self.nodes.push(piece);
    }

    pub(super) fn is_well_formed(&self) -> bool {
        !self.is_ill_formed && self.open_elements == 0
    }

    pub(super) fn is_plain_text(&self) -> bool {
        self.nodes.pieces.iter().all(|piece| matches!(piece, Piece::Text(_)))
    }
}

pub(super) fn fits_comment(text: &str) -> bool {
    !text.contains("--") && !text.ends_with('-')
}

pub(super) fn fits_instruction(data: &str) -> bool {
    !data.contains("?>")
}
