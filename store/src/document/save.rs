//! Turns an edited document into its next file.

use std::borrow::Cow;
use std::fs::File;
use std::io::Read;
use std::ops::Range;
use std::sync::Arc;

use xveil_xml::{Limits, Piece, splice_as_utf8};

use super::entities::{Expanded, any_has_markup};
use super::merge::Merge;
use super::output::Pieces;
use super::scanner::Scanner;
use super::{Document, FileState};
use crate::StoreError;
use crate::tree::Vocabulary;

/// Some of a new file.
#[derive(Debug)]
pub(crate) enum Segment {
    New(Arc<[u8]>),
    /// Bytes of the previous file.
    Old(Range<u64>),
}

/// The file as it was last saved.
pub(crate) enum Previous {
    OnDisk(File),
    Held(Arc<[u8]>),
}

impl Document {
    /// Gives the next file, which from now on counts as this document's. `old` is the document of
    /// the previous file. From a held file comes one new segment.
    ///
    /// If a restart may read another tree from that file, it also gives what would be read.
    pub fn save(
        &self,
        (old, previous): (&Self, &Previous),
        limits: &Limits,
        vocabulary: &mut Arc<Vocabulary>,
    ) -> Result<(Vec<Segment>, Option<Self>), StoreError> {
        let edited = || StoreError::Edited(self.path.clone());
        let mut reads_back = self.alters_attributes || self.needs_its_size;
        let has_markup = any_has_markup(&self.entities);
        let bookmarks = old.file().bookmarks.clone();
        let bytes = match previous {
            Previous::OnDisk(file) if self.format.is_utf8() && !reads_back && !has_markup => {
                let scanner = Scanner::of_file(&old.tree, &bookmarks, file).ok_or_else(edited)?;
                let pieces = self.merge(old, scanner, vocabulary).ok_or_else(edited)?;
                return Ok((pieces.into_iter().map(Segment::from).collect(), None));
            }
            Previous::OnDisk(file) => {
                let (mut file, mut bytes) = (file, Vec::new());
                let unread = |error| StoreError::NotSaved(format!("{}: {error}", self.path));
                file.read_to_end(&mut bytes).map_err(unread)?;
                Cow::Owned(bytes)
            }
            Previous::Held(bytes) => Cow::Borrowed(&**bytes),
        };
        let text = self.format.exact_text(&bytes).map_err(|_| edited())?;
        let pieces = if has_markup {
            let expanded = Expanded::new(&text, &self.entities, self.format);
            let scanner = Scanner::of_text(&old.tree, &bookmarks, expanded.text.as_bytes());
            let pieces = self.merge(old, scanner, vocabulary).ok_or_else(edited)?;
            let contracted = expanded.contract(pieces, Pieces::new(self.format));
            let (pieces, is_written_out) = contracted.ok_or_else(edited)?;
            reads_back |= is_written_out;
            Some(pieces)
        } else {
            self.merge(old, Scanner::of_text(&old.tree, &bookmarks, text.as_bytes()), vocabulary)
        };
        let pieces = pieces.ok_or_else(edited)?;
        if matches!(previous, Previous::OnDisk(_)) && self.format.is_utf8() && !reads_back {
            return Ok((pieces.into_iter().map(Segment::from).collect(), None));
        }
        let next = self.format.splice(&bytes, &text, &pieces).or_else(|| {
            // Only text and values have character references.
            reads_back = true;
            splice_as_utf8(&text, &pieces)
        });
        let next = next.ok_or_else(edited)?;
        let lookup = |name: &str| Ok(self.entities.get(name).cloned());
        let read_back =
            reads_back.then(|| Self::load(&self.path, &next, (limits, &lookup), vocabulary));
        let unfit =
            |_| StoreError::NotSaved(format!("{} would not load with its DOCTYPE", self.path));
        Ok((vec![Segment::New(next.into())], read_back.transpose().map_err(unfit)?))
    }

    fn merge<'a>(
        &'a self,
        old: &'a Self,
        scanner: Scanner<'a>,
        vocabulary: &'a Vocabulary,
    ) -> Option<Vec<Piece>> {
        let (out, mut file) = (Pieces::new(self.format), self.file());
        let (old, new, has_types) = (&old.tree, &self.tree, self.alters_attributes);
        let mut merge =
            Merge { old, new, vocabulary, has_types, scanner, out, bookmarks: Vec::new() };
        merge.run(file.origins.as_ref()?)?;
        merge.bookmarks.shrink_to_fit();
        *file = FileState { bookmarks: merge.bookmarks, ..FileState::default() };
        Some(merge.out.list)
    }
}

impl From<Piece> for Segment {
    fn from(piece: Piece) -> Self {
        match piece {
            Piece::Old(range) => Self::Old(range.start as u64..range.end as u64),
            Piece::New(text) => Self::New(text.into_bytes().into()),
        }
    }
}
