//! Turns subtree rules into node rules where the view stays the same. Those need no walk up the tree.

use xveil_policy::{Effect, Scope};

use super::decision::{Branch, decide};
use super::fold::Folder;
use super::shape::{Kinds, Shape};
use crate::plan::Guard;

/// Each grant that is tried costs a pass over the rules before it.
const MOST_GRANTS_TRIED: usize = 32;

/// `seeing` has the branches for `read` and for `position`, in rising priority.
pub(super) fn narrow_scopes(seeing: &mut [Vec<Branch>; 2], folder: &Folder) {
    let shown = Guard::any_of(seeing.iter().map(|branches| decide(branches)));
    for branches in seeing {
        narrow_denials(branches, &shown, folder);
        narrow_grants(branches, folder);
    }
}

/// Nothing is asked about the nodes below a hidden one. So a denial decides nothing below its own
/// node if that node is hidden whenever no higher subtree grant covers it.
fn narrow_denials(branches: &mut [Branch], shown: &Guard, folder: &Folder) {
    let grants = subtree_rules(branches, Effect::Accept);
    for at in subtree_rules(branches, Effect::Deny) {
        let higher = grants.iter().filter(|&&grant| grant > at).take(MOST_GRANTS_TRIED);
        let granted = Guard::any_of(higher.map(|&grant| branches[grant].covers()));
        let shown_otherwise = Guard::all_of([granted.negated(), shown.clone()]);
        if let Some(matched) = matched_element(&branches[at], folder)
            && [shown, &shown_otherwise].iter().any(|it| folder.simplify(it, &matched).is(false))
        {
            branches[at].scope = Scope::Node;
        }
    }
}

/// A grant adds nothing below its own node if the lower rules accept all that is there.
fn narrow_grants(branches: &mut [Branch], folder: &Folder) {
    for at in subtree_rules(branches, Effect::Accept).into_iter().take(MOST_GRANTS_TRIED) {
        let Some(matched) = matched_element(&branches[at], folder) else { continue };
        let below = matched.below(Kinds::CHILDREN | Kinds::ATTRIBUTE);
        if folder.simplify(&decide(&branches[..at]), &below).is(true) {
            branches[at].scope = Scope::Node;
        }
    }
}

fn subtree_rules(branches: &[Branch], effect: Effect) -> Vec<usize> {
    let is_wanted = |branch: &Branch| branch.effect == effect && branch.scope == Scope::Subtree;
    (0..branches.len()).filter(|&at| is_wanted(&branches[at])).collect()
}

/// An element that the branch matches. `None` if it may match the document node too.
fn matched_element(branch: &Branch, folder: &Folder) -> Option<Shape> {
    let mut matched = Shape::of(Kinds::ELEMENT);
    matched.assume(&branch.pattern, true);
    matched.assume(&branch.document, true);
    folder.fold(&branch.pattern, &Shape::of(Kinds::DOCUMENT)).is(false).then_some(matched)
}
