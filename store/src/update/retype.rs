//! A new value for merged text, shared out among its stored pieces.

use xveil_rewriter::scalar::is_space;

use super::edit::Editor;
use crate::eval::Node;
use crate::tree::Kind;

/// A piece is found again in changed text by so many of its first bytes.
const OPENING_BYTES: usize = 6;

impl<'c> Editor<'_, '_, 'c> {
    pub fn retype(&mut self, text: Node, value: &'c str, has_layout: bool) {
        let (run, tree) = (self.run, self.run.tree(text));
        let pieces = Vec::from_iter(run.pieces(text));
        let old = Vec::from_iter(pieces.iter().map(|piece| tree.value(piece.id)));
        for ((piece, old), new) in pieces.into_iter().zip(&old).zip(shares(&old, value)) {
            if *old == new {
                continue;
            }
            self.at(piece).value = Some(new);
            if has_layout && !(new.contains('\n') && new.chars().all(is_space)) {
                self.drop_indentation_before(piece);
            }
        }
    }

    /// Back to the nearest sibling that is shown.
    pub fn drop_indentation_before(&mut self, piece: Node) {
        let (run, tree) = (self.run, self.run.tree(piece));
        let before = std::iter::successors(Some(piece.id), |&id| tree.previous_sibling(id)).skip(1);
        let is_hidden = |&node: &Node| run.meter.spend(1).is_continue() && !run.shows(node);
        for node in before.map(|id| piece.at(id)).take_while(is_hidden) {
            if run.kind(node) == Kind::Indentation {
                self.at(node).removed = true;
            }
        }
    }
}

/// Cuts `new` into one share for each piece, so that the text around each cut stays the same
/// where it can.
fn shares<'a>(pieces: &[&str], new: &'a str) -> Vec<&'a str> {
    let old = pieces.concat();
    let alike = |pairs: &mut dyn Iterator<Item = (char, char)>| -> usize {
        pairs.take_while(|(a, b)| a == b).map(|(a, _)| a.len_utf8()).sum()
    };
    let head = alike(&mut old.chars().zip(new.chars()));
    let tail = alike(&mut old[head..].chars().rev().zip(new[head..].chars().rev()));
    let (mut shares, mut old_cut, mut start) = (Vec::new(), 0, 0);
    for (piece, next) in pieces.iter().zip(pieces.iter().skip(1)) {
        old_cut += piece.len();
        let cut = if old_cut <= head {
            old_cut
        } else if old.len() - old_cut <= tail {
            new.len() - (old.len() - old_cut)
        } else {
            let (from, to) = (start.max(head), new.len() - tail);
            let opening = &next[..next.floor_char_boundary(OPENING_BYTES)];
            new[from..to].find(opening).map_or(to, |at| from + at)
        };
        shares.push(&new[start..cut]);
        start = cut;
    }
    shares.push(&new[start..]);
    shares
}

#[cfg(test)]
mod tests {
    use super::shares;

    #[test]
    fn cuts_stay_between_the_same_words() {
        let pieces = ["Dear ", ", we saw you on the ", " of May."];
        for wanted in [
            "Dear |, we saw you on the | of June.",
            "My dear |, we saw you on the | of May.",
            "Hello |, we saw you on the | of May!",
            "Dear |, they met you on the | of May.",
            "Hi||",
            "||",
        ] {
            assert_eq!(shares(&pieces, &wanted.replace('|', "")).join("|"), wanted);
        }
    }
}
