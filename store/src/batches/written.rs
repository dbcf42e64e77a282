//! A transaction on a database's documents, and the texts that it leaves.

use std::collections::BTreeMap;
use std::sync::Arc;

use xveil_rewriter::DocumentPath;
use xveil_xml::{Limits, Piece, XmlError, decode_file, splice_as_utf8};

use super::Parsed;
use super::parsed::{BYTE_ORDER_MARK, as_file, load, snapshot};
use crate::document::{Document, Previous, Segment};
use crate::snapshot::Snapshot;
use crate::transaction::WrittenPaths;
use crate::tree::Vocabulary;
use crate::{StoreError, Transaction};

pub struct Written<'a> {
    documents: &'a [Parsed],
    old: Snapshot,
    new: Snapshot,
    paths: WrittenPaths,
}

/// What becomes of one path.
pub struct Rewrite<'a> {
    pub path: String,
    /// `None` if it is created.
    pub old: Option<&'a Parsed>,
    /// `None` if it is deleted.
    pub text: Option<String>,
    /// What the text would be parsed to, where that is known. It has no stamp yet.
    pub new: Option<Parsed>,
}

impl<'a> Written<'a> {
    /// The documents must be in the order of their paths. None of them is changed.
    pub fn by<E: From<StoreError>>(
        documents: &'a [Parsed],
        scope: &[&DocumentPath],
        work: impl FnOnce(&mut Transaction) -> Result<(), E>,
    ) -> Result<Self, E> {
        let old = snapshot(documents)?;
        let mut transaction = Transaction::new(None, Limits::default(), scope, &old);
        transaction.is_replica = true;
        work(&mut transaction)?;
        let (new, paths) = transaction.into_written()?;
        Ok(Self { documents, old, new, paths })
    }

    /// The documents whose stored text is needed, so that what was not edited stays as it is.
    pub fn edited(&self) -> Vec<&'a Parsed> {
        let is_edited =
            |(path, given): &(&String, &Option<_>)| given.is_none() && self.new.find(path).is_ok();
        let paths = self.paths.iter().filter(is_edited);
        paths.filter_map(|(path, _)| Some(&self.documents[self.old.find(path).ok()?])).collect()
    }

    /// In the order of their paths, and without those whose text stays the same.
    pub fn rewrites(
        mut self,
        mut texts: BTreeMap<String, String>,
    ) -> Result<Vec<Rewrite<'a>>, StoreError> {
        let (mut rewrites, unfit) = (Vec::new(), |it: XmlError| StoreError::Unfit(it.to_string()));
        for (path, given) in std::mem::take(&mut self.paths) {
            let (before, after) = (self.old.find(&path).ok(), self.new.find(&path).ok());
            let (old, lost) = (before.map(|at| &self.documents[at]), StoreError::NotFound);
            let (text, new) = match (before, after, given) {
                (None, None, _) => continue,
                (_, None, _) => (None, None),
                (_, Some(at), Some(given)) => {
                    let file = self.save(at, &given, given.held_bytes().ok_or(lost)?)?;
                    (Some(text_of_file(&file).map_err(unfit)?), None)
                }
                (None, Some(_), None) => return Err(lost),
                (Some(before), Some(at), None) => {
                    let stored = texts.remove(&path).ok_or(lost)?;
                    let text = self.edit(before, at, &stored)?;
                    if text == stored {
                        continue;
                    }
                    let new = (Arc::clone(&self.new.documents[at]), text.len());
                    let vocabularies = [&self.old.vocabulary, &self.new.vocabulary];
                    (Some(text), old.map(|old| old.edited(new, vocabularies)))
                }
            };
            rewrites.push(Rewrite { path, old, text, new });
        }
        Ok(rewrites)
    }

    fn edit(&mut self, before: usize, at: usize, stored: &str) -> Result<String, StoreError> {
        let base = Arc::clone(&self.old.documents[before]);
        let file = self.save(at, &base, as_file(stored).into())?;
        let text = str::from_utf8(&file).map_err(|_| StoreError::Edited(base.path.clone()))?;
        let had_mark = stored.starts_with(BYTE_ORDER_MARK);
        Ok(text.strip_prefix(BYTE_ORDER_MARK).filter(|_| !had_mark).unwrap_or(text).to_owned())
    }

    /// The next file of a document that was `base`, with the file `previous`.
    fn save(
        &mut self,
        at: usize,
        base: &Document,
        previous: Arc<[u8]>,
    ) -> Result<Arc<[u8]>, StoreError> {
        let Snapshot { vocabulary, documents } = &mut self.new;
        if !documents[at].is_edited() {
            return Ok(previous);
        }
        let previous = (base, &Previous::Held(previous));
        let (mut segments, read_back) =
            documents[at].save(previous, &Limits::default(), vocabulary)?;
        if let Some(document) = read_back {
            documents[at] = Arc::new(document);
        }
        match segments.pop() {
            Some(Segment::New(file)) if segments.is_empty() => Ok(file),
            _ => Err(StoreError::Edited(base.path.clone())),
        }
    }
}

/// A well-formed file as a database holds it: its characters, with no byte order mark and no
/// declaration of an encoding other than UTF-8.
pub fn text_of_file(file: &[u8]) -> Result<String, XmlError> {
    let format = decode_file(file)?.1;
    let exact = format.exact_text(file)?;
    let text = exact.strip_prefix(BYTE_ORDER_MARK).unwrap_or(&exact);
    load("", text, &mut Arc::new(Vocabulary::new()))?;
    let declared = (!format.is_utf8()).then(|| splice_as_utf8(text, &[Piece::Old(0..text.len())]));
    let declared = declared.flatten().and_then(|bytes| String::from_utf8(bytes).ok());
    Ok(declared.unwrap_or_else(|| text.to_owned()))
}
