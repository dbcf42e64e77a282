//! Single documents, parsed from a database's text, that any request can put in its snapshot.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Mutex, PoisonError};

use arc_swap::ArcSwap;
use xveil_xml::{Limits, XmlError};

use crate::document::{Document, NO_FILES};
use crate::snapshot::Snapshot;
use crate::tree::{Class, DOCUMENT_CLASS, Vocabulary};
use crate::{Reader, StoreError};

/// A longer text must be a candidate for every look-up, since sifting lets it through unseen.
pub const LARGEST_SIFTED_BYTES: usize = 256 << 10;
/// What a document takes beyond what it counts itself: its handles, and the allocator's share.
const OVERHEAD_BYTES: usize = 384;
pub(super) const BYTE_ORDER_MARK: &str = "\u{FEFF}";

/// Tells one state of a document from another. The store does not look into it.
pub type Stamp = [u8; 32];

#[derive(Clone, Debug)]
pub struct Parsed(Arc<Held>);

#[derive(Debug)]
struct Held {
    document: Arc<Document>,
    names: Arc<Names>,
    stamp: Stamp,
    is_large: bool,
    /// Its share of `account`.
    charged: AtomicUsize,
    account: Arc<AtomicUsize>,
}

/// A vocabulary that grows, so its latest state is right for all its documents.
type Names = ArcSwap<Vocabulary>;

/// Parses documents with one vocabulary, and counts the memory of those that still exist.
#[derive(Debug)]
pub struct Parser {
    shared: ArcSwap<Names>,
    growing: Mutex<()>,
    account: Arc<AtomicUsize>,
    most_name_bytes: usize,
}

impl Drop for Held {
    fn drop(&mut self) {
        self.account.fetch_sub(*self.charged.get_mut(), Relaxed);
    }
}

impl Parsed {
    pub fn path(&self) -> &str {
        &self.0.document.path
    }

    pub fn stamp(&self) -> &Stamp {
        &self.0.stamp
    }

    /// About its memory without indexes. It does not depend on what earlier requests have done.
    pub fn weight(&self) -> usize {
        self.tree_bytes() + size_of::<Document>() + OVERHEAD_BYTES
    }

    /// Counts its memory again, since requests build indexes in it.
    pub fn weigh(&self) {
        let bytes = self.0.document.bytes() + OVERHEAD_BYTES;
        if self.0.charged.load(Relaxed) != bytes {
            self.0.account.fetch_add(bytes, Relaxed);
            self.0.account.fetch_sub(self.0.charged.swap(bytes, Relaxed), Relaxed);
        }
    }

    /// The same document in memory that this thread allocates.
    pub fn copied(&self) -> Self {
        let Held { document, names, stamp, is_large, account, .. } = &*self.0;
        let copy = Arc::new(document.translated(document.tree.copied()));
        Self::new(copy, names, (*stamp, *is_large), account)
    }

    pub fn is(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
    }

    /// The same document, once it is stored.
    pub fn stamped(&self, stamp: Stamp) -> Self {
        let Held { document, names, is_large, account, .. } = &*self.0;
        Self::new(Arc::clone(document), names, (stamp, *is_large), account)
    }

    fn new(
        document: Arc<Document>,
        names: &Arc<Names>,
        (stamp, is_large): (Stamp, bool),
        account: &Arc<AtomicUsize>,
    ) -> Self {
        let (names, account, charged) = (Arc::clone(names), Arc::clone(account), 0.into());
        let parsed = Self(Arc::new(Held { document, names, stamp, is_large, charged, account }));
        parsed.weigh();
        parsed
    }

    /// This document after an edit in a snapshot that had the vocabulary `before`.
    pub(super) fn edited(
        &self,
        (document, text_bytes): (Arc<Document>, usize),
        [before, after]: [&Arc<Vocabulary>; 2],
    ) -> Self {
        let is_same = Arc::ptr_eq(before, after) && Arc::ptr_eq(before, &self.0.names.load());
        let names = if is_same { &self.0.names } else { &Arc::new(Names::new(Arc::clone(after))) };
        let facts = (Stamp::default(), text_bytes > LARGEST_SIFTED_BYTES);
        Self::new(document, names, facts, &self.0.account)
    }

    pub(super) fn tree_bytes(&self) -> usize {
        self.0.document.tree.bytes()
    }

    pub(super) fn is_large(&self) -> bool {
        self.0.is_large
    }

    pub(super) fn shares_names_with(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0.names, &other.0.names)
    }
}

impl Parser {
    /// It starts with a new vocabulary when the old one would grow past `most_name_bytes`.
    pub fn new(most_name_bytes: usize) -> Self {
        let (growing, account) = Default::default();
        Self { shared: ArcSwap::new(no_names()), growing, account, most_name_bytes }
    }

    /// The memory of its vocabulary and its documents.
    pub fn bytes(&self) -> usize {
        self.account.load(Relaxed) + self.shared.load().load().bytes()
    }

    /// Takes paths with their texts. If they have a new name, they get a vocabulary of their own
    /// until they are [shared](Self::share): a request can tell which names its vocabulary has, so
    /// a document that only a hidden value has brought here must not add any.
    pub fn parse<'a>(
        &self,
        texts: impl IntoIterator<Item = (&'a str, Stamp, &'a str)>,
    ) -> Vec<Result<Parsed, XmlError>> {
        let mut names = self.shared.load_full();
        let before = names.load_full();
        let mut vocabulary = Arc::clone(&before);
        let loaded = Vec::from_iter(texts.into_iter().map(|(path, stamp, text)| {
            let document = load(path, text, &mut vocabulary)?;
            Ok((Arc::new(document), (stamp, text.len() > LARGEST_SIFTED_BYTES)))
        }));
        if !Arc::ptr_eq(&before, &vocabulary) {
            names = Arc::new(Names::new(vocabulary));
        }
        let held = |(document, facts)| Parsed::new(document, &names, facts, &self.account);
        loaded.into_iter().map(|loaded| loaded.map(held)).collect()
    }

    pub fn is_shared(&self, document: &Parsed) -> bool {
        Arc::ptr_eq(&self.shared.load(), &document.0.names)
    }

    /// Moves the documents to the shared vocabulary. Gives true if that is a new one, which no
    /// earlier document has.
    pub fn share(&self, documents: &mut [&mut Parsed]) -> Result<bool, StoreError> {
        if documents.iter().all(|document| self.is_shared(document)) {
            return Ok(false);
        }
        let _growing = self.growing.lock().unwrap_or_else(PoisonError::into_inner);
        let starts_anew = self.shared.load().load().bytes() > self.most_name_bytes;
        let names = if starts_anew { no_names() } else { self.shared.load_full() };
        let mut translator = Translator::to(&names);
        let moved = documents.iter().map(|document| translator.document(document));
        let moved = moved.collect::<Result<Vec<_>, _>>()?;
        names.store(translator.vocabulary);
        for (document, moved) in documents.iter_mut().zip(moved) {
            let facts = (document.0.stamp, document.0.is_large);
            **document = Parsed::new(moved, &names, facts, &self.account);
        }
        self.shared.store(names);
        Ok(starts_anew)
    }
}

fn no_names() -> Arc<Names> {
    Arc::new(Names::from_pointee(Vocabulary::new()))
}

/// A database holds characters, so the encoding that a text declares does not count.
pub(super) fn as_file(text: &str) -> Vec<u8> {
    let mark = if text.starts_with(BYTE_ORDER_MARK) { "" } else { BYTE_ORDER_MARK };
    [mark, text].concat().into_bytes()
}

pub(super) fn load(
    path: &str,
    text: &str,
    vocabulary: &mut Arc<Vocabulary>,
) -> Result<Document, XmlError> {
    Document::load(path, &as_file(text), (&Limits::default(), NO_FILES), vocabulary)
}

/// Brings documents into one vocabulary.
struct Translator<'a> {
    names: &'a Arc<Names>,
    vocabulary: Arc<Vocabulary>,
    /// The latest other vocabulary, and the numbers that its classes have here.
    other: Option<(Arc<Vocabulary>, Vec<Class>)>,
}

impl<'a> Translator<'a> {
    fn to(names: &'a Arc<Names>) -> Self {
        Self { names, vocabulary: names.load_full(), other: None }
    }

    fn document(&mut self, Parsed(held): &Parsed) -> Result<Arc<Document>, StoreError> {
        if Arc::ptr_eq(self.names, &held.names) {
            return Ok(Arc::clone(&held.document));
        }
        let from = held.names.load_full();
        self.other.take_if(|(other, _)| !Arc::ptr_eq(other, &from));
        let unmoved = || (Arc::clone(&from), vec![DOCUMENT_CLASS; from.class_count()]);
        let (_, moved) = self.other.get_or_insert_with(unmoved);
        let tree = held.document.tree.translated(&from, &mut self.vocabulary, moved);
        Ok(Arc::new(held.document.translated(tree.ok_or(StoreError::OverBudget)?)))
    }
}

/// The documents must be in the order of their paths.
pub(super) fn snapshot(documents: &[Parsed]) -> Result<Snapshot, StoreError> {
    let Some(last) = documents.last() else { return Ok(Snapshot::empty()) };
    let mut translator = Translator::to(&last.0.names);
    let documents = documents.iter().map(|document| translator.document(document));
    let documents = documents.collect::<Result<_, _>>()?;
    Ok(Snapshot { vocabulary: translator.vocabulary, documents })
}

impl Reader {
    /// The documents must be in the order of their paths.
    pub fn of(documents: &[Parsed]) -> Result<Self, StoreError> {
        snapshot(documents).map(|snapshot| Self::new(Arc::new(snapshot)))
    }
}
