//! Keeps out the few expressions that would take the reference minutes.

use super::path::Author;
use crate::syntax::Syntax;

const FAR_STEPS: [&str; 4] = ["//", "descendant", "following:", "preceding:"];

/// Roughly the power of the document's size that evaluation takes: a step that can reach most
/// nodes multiplies the work, twice at most in one path, and so does each path around a predicate.
fn power(xpath: &str) -> usize {
    let (mut outer, mut here, mut most) = (Vec::new(), 0, 0);
    for (at, c) in xpath.char_indices() {
        match c {
            '[' => outer.push(std::mem::take(&mut here)),
            ']' => here = outer.pop().unwrap_or(0),
            ' ' => here = 0,
            _ if FAR_STEPS.iter().any(|step| xpath[at..].starts_with(step)) => {
                here = 2.min(here + 1)
            }
            _ => continue,
        }
        most = most.max(here + outer.iter().sum::<usize>());
    }
    most
}

impl Author<'_> {
    pub fn affordable(&self, draw: impl Fn() -> Syntax) -> Syntax {
        std::iter::repeat_with(draw)
            .find(|xpath| power(&xpath.to_string()) <= self.most_power)
            .unwrap()
    }
}
