//! Pairs siblings: by id, by equal content, by likeness, and at last by their place.

use rustc_hash::FxHashSet;
use xveil_rewriter::Kind;
use xveil_xml::Name;

use super::likeness::{Comparison, Likeness, VALUE, is_one_edit};
use super::outline::{hash, mix};
use super::pairs::{Gap, Pairs};
use super::secrets::Secrets;
use super::{Doubt, Index, Outline, Sides, Stop};

#[derive(Default)]
pub(super) struct Guesses {
    /// Nodes of the view for which another matching is about as good.
    pub doubted: Vec<(Index, Doubt)>,
    /// The pairs that likeness or place made, but for mere fields.
    pub records: Vec<(Index, Index)>,
}

struct Matcher<'m, 'a> {
    sides: Sides<'a>,
    pairs: &'m mut Pairs<'a>,
    secrets: &'m Secrets<'m>,
    guesses: Guesses,
    /// Whether the siblings are unlike one another, as the fields of a record are.
    has_several_names: bool,
}

pub(super) fn pair<'a>(
    sides: Sides<'a>,
    pairs: &mut Pairs<'a>,
    secrets: &Secrets,
) -> Result<Guesses, Stop> {
    pairs.join_unique(|outline, node| declared_id(outline, node, sides.ids));
    pairs.join_unique(|outline, node| Some(outline.content(node)));
    let copies = pairs.single().old;
    pairs.join_unique(|outline, node| with_text(outline, node, outline.subtree(node).end));
    pairs.join_unique(|outline, node| with_text(outline, node, node - 1));
    let told_by_text = copies.into_iter().filter(|&old| pairs.partner_of_old[old].is_some());
    let told_by_text = told_by_text.collect();
    let elements = pairs.old.iter().filter(|&&node| sides.old.kind(node) == Kind::Element);
    let labels = Vec::from_iter(elements.map(|&node| sides.old.label(node)));
    let has_several_names = labels.windows(2).any(|two| two[0] != two[1]);
    let guesses = Guesses::default();
    let mut matcher = Matcher { sides, pairs, secrets, guesses, has_several_names };
    matcher.join_copies();
    matcher.join_edited()?;
    matcher.doubt_neighbouring_copies(&told_by_text);
    Ok(matcher.guesses)
}

fn declared_id(outline: &Outline, node: Index, ids: &[Name]) -> Option<u64> {
    let is_id = |&attribute: &Index| {
        let name = outline.name(attribute);
        ids.iter().any(|id| id.local == name.local && id.namespace == name.namespace)
    };
    outline.attributes(node).find(is_id).map(|attribute| outline.content(attribute))
}

/// An attribute that is merely called `id` is trusted less: some programs number records anew.
fn any_id(outline: &Outline, node: Index, ids: &[Name]) -> Option<u64> {
    let is_id = |&attribute: &Index| outline.name(attribute).local.eq_ignore_ascii_case("id");
    let named = || outline.attributes(node).find(is_id).map(|it| outline.content(it));
    declared_id(outline, node, ids).or_else(named)
}

/// In running text, equal elements are told apart by the text beside them.
fn with_text(outline: &Outline, node: Index, beside: Index) -> Option<u64> {
    let parent = outline.parent(node);
    let is_text = outline.subtree(parent).contains(&beside)
        && outline.parent(beside) == parent
        && outline.kind(beside) == Kind::Text
        && !outline.is_blank(beside);
    is_text.then(|| mix(outline.content(node), hash(outline.value(beside).trim_ascii())))
}

impl Matcher<'_, '_> {
    fn nodes(&self, old: usize, new: usize) -> (Index, Index) {
        (self.pairs.old[old], self.pairs.new[new])
    }

    fn doubt(&mut self, old: usize) {
        self.guesses.doubted.push((self.pairs.old[old], Doubt::MuchChanged));
    }

    fn is_equal(&self, old: usize, new: usize) -> bool {
        self.sides.old.content(self.pairs.old[old]) == self.sides.new.content(self.pairs.new[new])
    }

    /// `None` unless both have an id.
    fn have_same_id(&self, old: usize, new: usize) -> Option<bool> {
        let (sides, (old, new)) = (self.sides, self.nodes(old, new));
        Some(any_id(sides.old, old, sides.ids)? == any_id(sides.new, new, sides.ids)?)
    }

    /// Siblings of equal content, which only their places tell apart.
    fn join_copies(&mut self) {
        for gap in self.pairs.gaps() {
            let (mut old, mut new) = (&gap.old[..], &gap.new[..]);
            while let ([first, old_rest @ ..], [partner, new_rest @ ..]) = (old, new) {
                if self.is_equal(*first, *partner) {
                    self.pairs.join(*first, *partner);
                } else if old.len() != new.len() {
                    break;
                }
                (old, new) = (old_rest, new_rest);
            }
            for (&old, &new) in old.iter().rev().zip(new.iter().rev()) {
                if !self.is_equal(old, new) {
                    break;
                }
                self.pairs.join(old, new);
            }
        }
        for gap in self.pairs.gaps() {
            self.join_equal(&gap);
        }
        self.join_equal(&self.pairs.single());
    }

    fn join_equal(&mut self, among: &Gap) {
        for group in self.pairs.grouped(among, Outline::content) {
            if group.old.len() + group.new.len() > 2 {
                self.guesses.doubted.push((self.pairs.old[group.old[0]], Doubt::EqualSibling));
            }
            group.old.iter().zip(&group.new).for_each(|(&old, &new)| self.pairs.join(old, new));
        }
    }

    fn join_edited(&mut self) -> Result<(), Stop> {
        let (sides, single) = (self.sides, self.pairs.single());
        if single.old.is_empty() || single.new.is_empty() {
            return Ok(());
        }
        if let (&[old], &[new]) = (&single.old[..], &single.new[..])
            && let (old_node, new_node) = self.nodes(old, new)
            && sides.old.label(old_node) == sides.new.label(new_node)
            && self.have_same_id(old, new) != Some(false)
            && !self.pairs.gaps().is_empty()
            && is_one_edit(sides, old_node, new_node)?
        {
            self.guess(old, new);
            return Ok(());
        }
        let likeness = Likeness::new(sides, self.pairs, &single)?;
        self.join_alike(&likeness, &single)?;
        for gap in self.pairs.gaps() {
            self.join_by_place(&likeness, &gap)?;
        }
        for gap in self.pairs.gaps() {
            self.join_renamed(&likeness, &gap)?;
        }
        self.doubt_removed(&likeness);
        for gap in self.pairs.gaps() {
            self.doubt_replaced(&gap);
        }
        Ok(())
    }

    fn guess(&mut self, old: usize, new: usize) {
        self.pairs.join(old, new);
        let (view, nodes) = (self.sides.old, self.nodes(old, new));
        let mut beside = [old.wrapping_sub(1), old + 1].into_iter();
        let is_alike = |&node: &Index| view.label(node) == view.label(nodes.0);
        let is_record = view.below(nodes.0).any(|node| view.kind(node) != Kind::Text)
            || beside.any(|at| self.pairs.old.get(at).is_some_and(is_alike));
        self.guesses.records.extend(is_record.then_some(nodes));
    }

    /// Whether that much change still leaves it the same node, if it has no rival.
    fn is_edit(&self, (old, new): (usize, usize), found: &Comparison, is_in_place: bool) -> bool {
        let replaced = found.lost.min(found.gained_fields as u64 * VALUE);
        let is_slight = found.changed_fields <= 1 || found.gained_fields == 0;
        match self.have_same_id(old, new) {
            Some(true) => true,
            Some(false) => {
                found.changed_fields <= 1
                    && found.kept > if is_in_place { VALUE / 2 } else { VALUE }
            }
            None => {
                found.kept > replaced.max(VALUE / 2)
                    || is_slight && (is_in_place || found.has_own_name)
                    || self.has_several_names
                        && found.has_own_name
                        && found.kept + VALUE >= replaced
            }
        }
    }

    fn join_alike(&mut self, likeness: &Likeness, single: &Gap) -> Result<(), Stop> {
        let mut gap_of = [vec![None; self.pairs.old.len()], vec![None; self.pairs.new.len()]];
        for (number, gap) in self.pairs.gaps().into_iter().enumerate() {
            gap.old.into_iter().for_each(|at| gap_of[0][at] = Some(number));
            gap.new.into_iter().for_each(|at| gap_of[1][at] = Some(number));
        }
        for &old in &single.old {
            let Some((new, weight)) = likeness.of_old[old].first() else { continue };
            let (old_node, new_node) = self.nodes(old, new);
            let is_candidate = weight > VALUE / 2
                && !has_rival(likeness, old, new)
                && self.sides.old.kind(old_node) == self.sides.new.kind(new_node);
            let is_in_place = gap_of[0][old].is_some() && gap_of[0][old] == gap_of[1][new];
            if is_candidate
                && self.is_edit((old, new), &likeness.compare(old_node, new_node)?, is_in_place)
            {
                self.guess(old, new);
            }
        }
        Ok(())
    }

    /// Nodes of one name in one gap are paired in order: a changed value is an update.
    fn join_by_place(&mut self, likeness: &Likeness, gap: &Gap) -> Result<(), Stop> {
        for group in self.pairs.grouped(gap, Outline::label) {
            let is_even = group.old.len() == group.new.len();
            let all_have_ids = group.new.iter().all(|&new| self.new_has_id(new));
            for (at, &old) in group.old.iter().enumerate() {
                // Neither its id nor anything else of its own is left.
                let is_gone = all_have_ids
                    && any_id(self.sides.old, self.pairs.old[old], self.sides.ids).is_some()
                    && likeness.distinction[old] > VALUE
                    && likeness.surviving[old] <= VALUE / 2;
                match group.new.get(at) {
                    Some(&new) if !is_gone || self.have_same_id(old, new) == Some(true) => {
                        let (old_node, new_node) = self.nodes(old, new);
                        let found = likeness.compare(old_node, new_node)?;
                        let is_edit = self.is_edit((old, new), &found, true);
                        if !is_even || !is_edit || has_rival(likeness, old, new) {
                            self.doubt(old);
                        }
                        self.guess(old, new);
                    }
                    _ if is_gone => {}
                    _ => self.doubt(old),
                }
            }
        }
        Ok(())
    }

    fn new_has_id(&self, new: usize) -> bool {
        any_id(self.sides.new, self.pairs.new[new], self.sides.ids).is_some()
    }

    fn join_renamed(&mut self, likeness: &Likeness, gap: &Gap) -> Result<(), Stop> {
        let Sides { old: view, new: text, .. } = self.sides;
        let is_even = gap.old.len() == gap.new.len();
        for (&old, &new) in gap.old.iter().zip(&gap.new).filter(|_| is_even) {
            let (old_node, new_node) = self.nodes(old, new);
            if view.kind(old_node) != text.kind(new_node)
                || view.label(old_node) == text.label(new_node)
            {
                continue;
            }
            let found = likeness.compare(old_node, new_node)?;
            // Typing over a masked name is refused later, and must not pass as a removal.
            let is_typed_over = self.secrets.has_masked_name(old_node)
                && (view.kind(old_node) == Kind::Instruction || found.gained_fields <= 1);
            if is_typed_over || found.changed_fields <= 1 && found.gained_fields <= 1 {
                if !is_typed_over && (!found.shares_a_value || has_rival(likeness, old, new)) {
                    self.doubt(old);
                }
                self.guess(old, new);
            }
        }
        // With more changed around it, a renamed node is still known by its children.
        let gap = self.pairs.still_single(gap);
        let inside = |outline: &Outline, node: Index| {
            let below = outline.below(node).filter(|&it| !outline.is_blank(it));
            below.fold(outline.kind(node) as u64, |all, it| mix(all, outline.content(it)))
        };
        for group in self.pairs.grouped(&gap, inside) {
            group.old.into_iter().for_each(|old| self.doubt(old));
        }
        Ok(())
    }

    /// A node that seems removed may have been moved and edited.
    fn doubt_removed(&mut self, likeness: &Likeness) {
        let (sides, single) = (self.sides, self.pairs.single());
        let inserted = single.new.iter().map(|&new| sides.new.label(self.pairs.new[new]));
        let inserted = FxHashSet::from_iter(inserted);
        for old in single.old {
            let distinction = likeness.distinction[old];
            let has_namesake = inserted.contains(&sides.old.label(self.pairs.old[old]));
            let has_likeness = likeness.of_old[old].first().is_some_and(|(new, _)| {
                self.pairs.partner_of_new[new].is_none()
                    && likeness.surviving[old] > (distinction / 4).max(VALUE / 2)
            });
            if has_likeness || has_namesake && distinction <= VALUE {
                self.doubt(old);
            }
        }
    }

    /// An element that seems to have made way for another may have been renamed and edited.
    fn doubt_replaced(&mut self, gap: &Gap) {
        let Sides { old: view, new: text, ids, .. } = self.sides;
        let lacks_id = |outline: &Outline, node| {
            outline.kind(node) == Kind::Element && any_id(outline, node, ids).is_none()
        };
        if gap.new.iter().any(|&new| lacks_id(text, self.pairs.new[new])) {
            for &old in &gap.old {
                if lacks_id(view, self.pairs.old[old]) {
                    self.doubt(old);
                }
            }
        }
    }

    /// If one of two equal neighbours has gone or come, it could as well have been the other.
    fn doubt_neighbouring_copies(&mut self, told_by_text: &FxHashSet<usize>) {
        let (Sides { old: view, new: text, .. }, pairs) = (self.sides, &*self.pairs);
        let (mut before, mut from) = (None, (0, 0));
        for after in pairs.staying().into_iter().map(Some).chain([None]) {
            let to = after.unwrap_or((pairs.old.len(), pairs.new.len()));
            let neighbours = before.into_iter().chain(after).map(|(old, _)| old);
            for old in neighbours.filter(|old| !told_by_text.contains(old)) {
                let old = pairs.old[old];
                let is_copy = |content| content == view.content(old);
                let mut gone = pairs.old[from.0..to.0].iter();
                let mut come = pairs.new[from.1..to.1].iter();
                let has_copy = gone.any(|&node| is_copy(view.content(node)))
                    || come.any(|&node| is_copy(text.content(node)));
                if has_copy {
                    self.guesses.doubted.push((old, Doubt::EqualSibling));
                }
            }
            (before, from) = (after, (to.0 + 1, to.1 + 1));
        }
    }
}

fn has_rival(likeness: &Likeness, old: usize, new: usize) -> bool {
    likeness.of_old[old].has_rival_to(new) || likeness.of_new[new].has_rival_to(old)
}
