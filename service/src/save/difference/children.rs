//! The edits to one element's list of children, once all but the text is paired.

use xveil_policy::RESTRICTED;
use xveil_rewriter::Kind;
use xveil_store::Position;

use super::pairs::Pairs;
use super::{Action, Difference, Doubt, Index, Outline, Stop};

struct Children<'c, 'a> {
    difference: &'c mut Difference<'a>,
    pairs: &'c Pairs<'c>,
    parent: Index,
    /// Without words among the children, all whitespace is layout.
    has_words: bool,
    /// The latest node of the view that stays, if it is text.
    text_before: Option<Index>,
}

impl Difference<'_> {
    pub(super) fn children(
        &mut self,
        parent: Index,
        old: &[Index],
        new: &[Index],
        pairs: &Pairs,
    ) -> Result<(), Stop> {
        let (view, text, first_edit) = (self.sides.old, self.sides.new, self.edits.len());
        let has_words = pairs.old.is_empty() && pairs.new.is_empty()
            || old.iter().any(|&node| is_words(view, node))
            || new.iter().any(|&node| is_words(text, node));
        let mut children =
            Children { difference: self, pairs, parent, has_words, text_before: None };
        let staying =
            pairs.staying().into_iter().map(|(old, new)| (pairs.old[old], pairs.new[new]));
        let (mut old, mut new) = (old, new);
        for next in staying.map(Some).chain([None]) {
            let (before, after) = next.unzip();
            children.between(take_before(&mut old, before), take_before(&mut new, after), before);
        }
        // A masked text that is removed here and typed there would lose what it stands for.
        let edits = &self.edits[first_edit..];
        let is_typed = edits.iter().any(|edit| match &edit.action {
            &Action::Insert(_, node) => is_masked_text(text, node),
            Action::SetValue(value) => value.contains(RESTRICTED),
            _ => false,
        });
        let removed = edits.iter().filter(|edit| is_typed && edit.action == Action::Delete);
        let removed = removed.map(|edit| edit.node).filter(|&node| is_masked_text(view, node));
        self.doubt(Vec::from_iter(removed.map(|node| (node, Doubt::Elsewhere))))
    }
}

/// Takes the nodes before `next` from the list, and `next` too. Without it, takes all.
fn take_before<'n>(nodes: &mut &'n [Index], next: Option<Index>) -> &'n [Index] {
    let at = nodes.iter().position(|&node| Some(node) == next).unwrap_or(nodes.len());
    let taken = &nodes[..at];
    *nodes = nodes.get(at + 1..).unwrap_or_default();
    taken
}

fn is_words(outline: &Outline, node: Index) -> bool {
    outline.kind(node) == Kind::Text && !outline.is_blank(node)
}

fn is_masked_text(outline: &Outline, node: Index) -> bool {
    outline.kind(node) == Kind::Text && outline.value(node).contains(RESTRICTED)
}

pub(super) fn is_indentation(outline: &Outline, node: Index) -> bool {
    outline.is_blank(node) && outline.value(node).contains('\n')
}

/// Whether the two differ only in line breaks and margins before and after the same text.
fn is_indented_anew(old: &str, new: &str) -> bool {
    fn margins(text: &str) -> [&str; 2] {
        let (start, end) = (text.trim_ascii_start().len(), text.trim_ascii_end().len());
        [&text[..text.len() - start], &text[end..]]
    }
    let is_layout =
        |(old, new): (&str, &str)| old == new || old.contains('\n') || new.contains('\n');
    old.trim_ascii() == new.trim_ascii()
        && margins(old).into_iter().zip(margins(new)).all(is_layout)
}

impl Children<'_, '_> {
    /// For what lies between two nodes that stay. The second is `next`, unless the list ends.
    fn between(&mut self, mut old: &[Index], mut new: &[Index], next: Option<Index>) {
        let (view, text) = (self.difference.sides.old, self.difference.sides.new);
        self.text_before = None;
        let is_text = |node: &Index| view.kind(*node) == Kind::Text;
        // Only markup was taken out, and the text around it has run together. Indentation is
        // written anew instead: joined to that of a hidden node, it would be hidden too.
        if let &[only] = new
            && text.kind(only) == Kind::Text
            && !(text.is_blank(only)
                && old.iter().filter(|&&it| is_indentation(view, it)).count() > 1)
            && (old.iter().filter(|node| is_text(node)))
                .try_fold(text.value(only), |rest, &node| rest.strip_prefix(view.value(node)))
                == Some("")
        {
            let markup = Vec::from_iter(old.iter().copied().filter(|node| !is_text(node)));
            let first = self.difference.edits.len();
            self.replace(&markup, &[], None);
            if let Some(edit) =
                self.difference.edits.get_mut(first).filter(|_| !text.is_blank(only))
            {
                edit.uncovers = old.iter().copied().find(|&node| is_indentation(view, node));
            }
            return;
        }
        for words in self.same_words(old, new).into_iter().map(Some).chain([None]) {
            let (before, after) = words.unzip();
            let (mut old, mut new) = (take_before(&mut old, before), take_before(&mut new, after));
            // Indentation belongs to the node that follows it, so it is paired from the end.
            let old_blanks = old.iter().copied().rev().filter(|&node| view.is_blank(node));
            let new_blanks = new.iter().copied().rev().filter(|&node| text.is_blank(node));
            for (before, after) in Vec::from_iter(old_blanks.zip(new_blanks)).into_iter().rev() {
                let (old, new) =
                    (take_before(&mut old, Some(before)), take_before(&mut new, Some(after)));
                self.replace(old, new, Some((before, Some(after))));
            }
            self.replace(old, new, before.or(next).map(|node| (node, after)));
        }
    }

    /// Pairs the texts that are not blank: equal ones at the end, then all in order.
    fn same_words(&self, old: &[Index], new: &[Index]) -> Vec<(Index, Index)> {
        let (view, text) = (self.difference.sides.old, self.difference.sides.new);
        let old = Vec::from_iter(old.iter().copied().filter(|&node| is_words(view, node)));
        let new = Vec::from_iter(new.iter().copied().filter(|&node| is_words(text, node)));
        let from_end = old.iter().rev().zip(new.iter().rev());
        let equal = from_end.take_while(|&(&a, &b)| view.content(a) == text.content(b)).count();
        let (old, new) = (old.split_at(old.len() - equal), new.split_at(new.len() - equal));
        old.0.iter().zip(new.0).chain(old.1.iter().zip(new.1)).map(|(&a, &b)| (a, b)).collect()
    }

    /// Puts `new` where `old` is. `next` is the node that stays after it, with its new self if it
    /// is text.
    fn replace(&mut self, old: &[Index], new: &[Index], next: Option<(Index, Option<Index>)>) {
        let (view, text) = (self.difference.sides.old, self.difference.sides.new);
        let (next, next_text) = (next.map(|it| it.0), next.and_then(|it| it.1));
        // Hidden nodes mostly belong to what stands before them, so new ones go after those.
        let (anchor, position) = match (self.text_before, next) {
            (Some(before), _) => (before, Position::After),
            (None, Some(next)) => (next, Position::Before),
            (None, None) => (self.parent, Position::Last),
        };
        let first = new.first().copied().filter(|_| position != Position::After);
        let is_covered = first.or(next_text).is_some_and(|node| is_indentation(text, node));
        let uncovers = |node: &Index| !is_covered && view.value(*node).contains('\n');
        let has_words = self.has_words;
        let is_layout = |outline: &Outline, node| {
            is_indentation(outline, node) || !has_words && outline.is_blank(node)
        };
        for &node in old {
            let is_moved = (self.pairs.old.binary_search(&node))
                .is_ok_and(|at| self.pairs.partner_of_old[at].is_some());
            if !is_moved {
                let edit = self.difference.edit(node, Action::Delete);
                edit.is_layout = is_layout(view, node);
                edit.uncovers =
                    Some(node).filter(|it| view.kind(*it) == Kind::Text && uncovers(it));
            }
        }
        for &node in new {
            let at = self.pairs.new.binary_search(&node).ok();
            let action = match at.and_then(|at| self.pairs.partner_of_new[at]) {
                Some(moved) => Action::Move(position, self.pairs.old[moved]),
                None => Action::Insert(position, node),
            };
            let edit = self.difference.edit(anchor, action);
            edit.is_layout = is_layout(text, node);
            edit.uncovers = next_text.and(next).filter(|it| first == Some(node) && uncovers(it));
        }
        self.text_before = next_text.and(next);
        if let (Some(before), Some(after)) = (next, next_text)
            && view.value(before) != text.value(after)
        {
            let (old, new) = (view.value(before), text.value(after));
            self.difference.edit(before, Action::SetValue(new.to_owned())).is_layout =
                !has_words || is_indented_anew(old, new);
        }
    }
}
