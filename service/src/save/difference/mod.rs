//! What a user has done to a view, told from the new text. It is a function of the view, the text
//! and the policy, and never sees a hidden node.
//!
//! From the root down, `matching` pairs the children of two elements that are taken for the same.
//! `children` and `attributes` turn the pairs into edits. Where a pairing was a guess, `secrets`
//! says whether hidden data could depend on it; if so, the save is ambiguous.

mod attributes;
mod children;
mod likeness;
mod matching;
mod outline;
mod pairs;
mod secrets;
mod strays;

use std::cell::Cell;

use xveil_rewriter::{Hiding, Kind};
use xveil_store::Position;
use xveil_xml::Name;

pub use outline::{Builder, DOCUMENT, Index, Outline};

use super::Doubt;
use pairs::Pairs;
use secrets::Secrets;

/// Which to take of several ways to the same text.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Reading {
    Usual,
    /// Of siblings that have changed places, the others are the ones that were moved.
    OthersMoved,
    /// Where nothing can be hidden, siblings keep their places and get new values.
    NoneMoved,
}

#[derive(Debug)]
pub struct Edit {
    /// Of the view.
    pub node: Index,
    pub action: Action,
    /// It changes only whitespace, and is left out where the user may not make it.
    pub is_layout: bool,
    /// A text node of the view, before which the indentation of hidden nodes would now show.
    pub uncovers: Option<Index>,
}

/// An index is the new text's, but in `Move`.
#[derive(Debug, PartialEq, Eq)]
pub enum Action {
    Delete,
    SetValue(String),
    Rename(Index),
    Insert(Position, Index),
    /// An element that shows no children gets those of this one.
    Fill(Index),
    Move(Position, Index),
}

#[derive(Debug)]
pub enum Stop {
    Ambiguous(Index, Doubt),
    /// An `xsi:type` names a namespace that is not in scope in the view.
    UnboundType(Index),
    OverBudget,
}

/// The view and the new text.
#[derive(Clone, Copy)]
struct Sides<'a> {
    old: &'a Outline,
    new: &'a Outline,
    /// The attributes that the policy declares as ids.
    ids: &'a [Name],
    /// Large subtrees are compared again at each level, which a deep document could multiply.
    work_left: &'a Cell<u64>,
}

impl Sides<'_> {
    fn spend(&self, nodes: usize) -> Result<(), Stop> {
        let left = self.work_left.get().checked_sub(nodes as u64).ok_or(Stop::OverBudget)?;
        self.work_left.set(left);
        Ok(())
    }
}

struct Difference<'a> {
    sides: Sides<'a>,
    reading: Reading,
    secrets: Secrets<'a>,
    edits: Vec<Edit>,
    /// Pairs that are yet to be compared, the first last.
    pending: Vec<(Index, Index)>,
    /// Pairs of records that have neither an id nor all their content in common.
    guessed: Vec<(Index, Index)>,
}

pub fn between(
    old: &Outline,
    new: &Outline,
    (hiding, ids): (&Hiding, &[Name]),
    reading: Reading,
    work: u64,
) -> Result<Vec<Edit>, Stop> {
    let sides = Sides { old, new, ids, work_left: &Cell::new(work) };
    let (secrets, (edits, pending, guessed)) = (Secrets::new(old, hiding), Default::default());
    let mut difference = Difference { sides, reading, secrets, edits, pending, guessed };
    difference.documents()?;
    while let Some((old, new)) = difference.pending.pop() {
        difference.pair(old, new)?;
    }
    let strays = strays::find(sides, &difference.edits, &difference.guessed);
    difference.doubt(strays.into_iter().map(|node| (node, Doubt::Elsewhere)))?;
    Ok(difference.edits)
}

impl Difference<'_> {
    /// The root element is the same whatever it holds, and nothing moves past it.
    fn documents(&mut self) -> Result<(), Stop> {
        let around_root = |outline: &Outline| {
            let mut children = outline.children(DOCUMENT).peekable();
            let is_before = |node: &Index| outline.kind(*node) != Kind::Element;
            let before = Vec::from_iter(std::iter::from_fn(|| children.next_if(is_before)));
            (before, children.next().unwrap_or(DOCUMENT), Vec::from_iter(children))
        };
        let (old, new) = (around_root(self.sides.old), around_root(self.sides.new));
        self.siblings(DOCUMENT, &old.2, &new.2)?;
        self.pending.push((old.1, new.1));
        self.siblings(DOCUMENT, &old.0, &new.0)
    }

    fn pair(&mut self, old: Index, new: Index) -> Result<(), Stop> {
        let sides = self.sides;
        if sides.old.label(old) != sides.new.label(new) {
            self.edit(old, Action::Rename(new));
        }
        if sides.old.kind(old) != Kind::Element {
            if sides.old.value(old) != sides.new.value(new) {
                self.edit(old, Action::SetValue(sides.new.value(new).to_owned()));
            }
            return Ok(());
        }
        self.attributes(old, new)?;
        let before = Vec::from_iter(sides.old.children(old));
        let after = Vec::from_iter(sides.new.children(new));
        if before.is_empty() && !after.is_empty() {
            let is_layout =
                matches!(after[..], [only] if children::is_indentation(sides.new, only));
            self.edit(old, Action::Fill(new)).is_layout = is_layout;
            return Ok(());
        }
        self.siblings(old, &before, &after)
    }

    fn siblings(&mut self, parent: Index, old: &[Index], new: &[Index]) -> Result<(), Stop> {
        let sides = self.sides;
        let mut pairs = Pairs::new(sides, old, new, self.reading == Reading::OthersMoved);
        let is_positional = pairs.all(Outline::content)
            || self.reading == Reading::NoneMoved
                && pairs.all(Outline::label)
                && !pairs.old.iter().any(|&node| self.secrets.may_lie_in(node));
        if is_positional {
            (0..pairs.old.len()).for_each(|at| pairs.join(at, at));
        } else {
            let guesses = matching::pair(sides, &mut pairs, &self.secrets)?;
            self.doubt(guesses.doubted)?;
            self.guessed.extend(guesses.records);
        }
        let is_changed = |&(old, new): &(Index, Index)| !sides.old.is_same(old, sides.new, new);
        self.pending.extend(pairs.nodes().rev().filter(is_changed));
        self.children(parent, old, new, &pairs)
    }

    fn doubt(&mut self, nodes: impl IntoIterator<Item = (Index, Doubt)>) -> Result<(), Stop> {
        let first = nodes.into_iter().find(|&(node, _)| self.secrets.may_lie_in(node));
        first.map_or(Ok(()), |(node, doubt)| Err(Stop::Ambiguous(node, doubt)))
    }

    fn edit(&mut self, node: Index, action: Action) -> &mut Edit {
        let at = self.edits.len();
        self.edits.push(Edit { node, action, is_layout: false, uncovers: None });
        &mut self.edits[at]
    }
}
