//! Finds the name that was probably meant.

/// Longer names are not compared, since that takes quadratic time.
const LONGEST: usize = 64;

pub(super) fn closest<'a>(wrong: &str, known: impl Iterator<Item = &'a str>) -> Option<&'a str> {
    let known = known.filter(|name| name.len().max(wrong.len()) <= LONGEST).take(1000);
    let distances = known.map(|name| (strsim::osa_distance(wrong, name), name));
    let close = distances.filter(|&(distance, _)| (1..=wrong.len() / 4 + 1).contains(&distance));
    close.min().map(|(_, name)| name)
}
