//! One state of all documents. It never changes once readers can see it.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Arc;

use xveil_rewriter::DocumentPath;

use crate::document::Document;
use crate::tree::{DOCUMENT_CLASS, Vocabulary};

#[derive(Clone, Debug)]
pub(crate) struct Snapshot {
    pub vocabulary: Arc<Vocabulary>,
    /// Ordered by path.
    pub documents: Vec<Arc<Document>>,
}

impl Snapshot {
    pub fn empty() -> Self {
        Self { vocabulary: Arc::new(Vocabulary::new()), documents: Vec::new() }
    }

    /// The index of the document, or of its place.
    pub fn find(&self, path: &str) -> Result<usize, usize> {
        self.documents.binary_search_by(|document| document.path.as_str().cmp(path))
    }

    /// The document at `path`, or else those below it.
    pub fn range(&self, path: &DocumentPath) -> Range<usize> {
        let bound = |end: u8| {
            self.documents.partition_point(|document| {
                match document.path.strip_prefix(path.as_str()) {
                    Some(rest) => rest.bytes().next() < Some(end),
                    None => document.path.as_str() < path.as_str(),
                }
            })
        };
        match self.find(path.as_str()) {
            Ok(at) => at..at + 1,
            Err(_) if path.as_str().is_empty() => 0..self.documents.len(),
            // `0` is the character after the slash, and no path ends in a slash.
            Err(_) => bound(b'/')..bound(b'0'),
        }
    }

    /// With these documents added, replaced or, for `None`, taken away.
    pub fn with(
        &self,
        mut vocabulary: Arc<Vocabulary>,
        changed: BTreeMap<String, Option<Arc<Document>>>,
    ) -> Self {
        let kept = self.documents.iter().filter(|document| !changed.contains_key(&document.path));
        let mut documents: Vec<_> = kept.cloned().collect();
        documents.extend(changed.into_values().flatten());
        documents.sort_by(|left, right| left.path.cmp(&right.path));
        if let Some(grown) = Arc::get_mut(&mut vocabulary) {
            grown.shrink();
        }
        Self { vocabulary, documents }
    }

    pub fn bytes(&self) -> usize {
        self.vocabulary.bytes() + self.documents.iter().map(|each| each.bytes()).sum::<usize>()
    }

    /// The same documents, without the names that none of them has any more.
    pub fn compacted(&self) -> Option<Self> {
        let mut vocabulary = Arc::new(Vocabulary::new());
        let mut moved = vec![DOCUMENT_CLASS; self.vocabulary.class_count()];
        let documents = self.documents.iter().map(|document| {
            let tree = document.tree.translated(&self.vocabulary, &mut vocabulary, &mut moved)?;
            Some(Arc::new(document.translated(tree)))
        });
        Some(Self { documents: documents.collect::<Option<_>>()?, vocabulary })
    }
}
