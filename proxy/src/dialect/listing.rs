//! One level of a collection, worked out from its visible documents alone.

use std::collections::BTreeMap;

use xveil_rewriter::DocumentPath;

#[derive(Default)]
pub struct Level<'a> {
    /// Each subcollection, with the number of documents below it.
    pub collections: BTreeMap<&'a str, usize>,
    pub documents: Vec<&'a str>,
}

impl<'a> Level<'a> {
    pub fn of(path: &DocumentPath, documents: &'a [String]) -> Self {
        let mut level = Self::default();
        for rest in documents.iter().filter_map(|document| document.strip_prefix(path.as_str())) {
            let rest = rest.trim_start_matches('/');
            match rest.split_once('/') {
                Some((collection, _)) => *level.collections.entry(collection).or_default() += 1,
                None => level.documents.push(rest),
            }
        }
        level
    }
}
