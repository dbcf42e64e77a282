//! A file's tree, and what else is needed to save it with its unedited bytes as they are.
//!
//! No copy of the file is kept, and no place for each node. A save reads the old file beside the
//! old tree ([`scanner`]), and [`merge`]s it with the new tree by the nodes' [`origins`].

mod entities;
mod merge;
mod origins;
mod output;
mod save;
mod scanner;
mod start_tag;

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use xveil_xml::{Entities, Event, FileFormat, Limits, Lookup, TagName, XmlError};
use xveil_xml::{decode_file, read_file};

pub(crate) use self::origins::Origins;
pub(crate) use self::save::{Previous, Segment};
use self::scanner::Bookmark;
use crate::tree::{Builder, Id, Label, Moves, Output, Tree, Vocabulary};

/// For a document that has no folder.
pub(crate) const NO_FILES: Lookup = &|_| Ok(None);

#[derive(Debug)]
pub(crate) struct Document {
    pub path: String,
    pub tree: Tree,
    format: FileFormat,
    /// Those that the file uses.
    entities: Arc<Entities>,
    /// Whether the DOCTYPE declares attributes, so that a saved tree may read back otherwise.
    alters_attributes: bool,
    /// Whether a shorter file might pass the limit on what entities add.
    needs_its_size: bool,
    /// Saving changes this, while a transaction's readers may share the document.
    file: Mutex<FileState>,
}

#[derive(Clone, Debug, Default)]
struct FileState {
    /// The file itself, while it is not on disk.
    bytes: Option<Arc<[u8]>>,
    bookmarks: Vec<Bookmark>,
    /// From the first edit until it is saved.
    origins: Option<Origins>,
    /// Of each edit since then.
    moves: Vec<Arc<Moves>>,
}

impl Document {
    pub fn load(
        path: &str,
        bytes: &[u8],
        (limits, lookup): (&Limits, Lookup),
        vocabulary: &mut Arc<Vocabulary>,
    ) -> Result<Self, XmlError> {
        let (text, format) = decode_file(bytes)?;
        let mut builder = Builder::new(vocabulary, limits.depth);
        let (mut name, mut declares_attributes) = (String::new(), false);
        let expansion = read_file(&text, limits, lookup, |event| match event {
            Event::Layout(_) => {}
            Event::Doctype { alters_attributes, .. } => declares_attributes = alters_attributes,
            Event::Start(tag) => {
                let mut declared: Vec<_> =
                    tag.declared.iter().map(|(prefix, uri)| (&**prefix, &**uri)).collect();
                declared.sort_unstable();
                builder.start(label(tag.name, &mut name), &declared);
                for &(attribute, value) in tag.attributes {
                    builder.attribute(label(attribute, &mut name), value);
                }
            }
            Event::End => builder.end(),
            Event::Text(text) => builder.text(text),
            Event::Comment(text) => builder.comment(text),
            Event::Instruction(target, data) => builder.instruction(target, data),
        })?;
        let message = "the document has over 4 GiB of text or names".to_owned();
        let (tree, _) = builder.finish().map_err(|_| XmlError { message, line: 1, column: 1 })?;
        Ok(Self {
            path: path.to_owned(),
            tree,
            format,
            entities: Arc::new(expansion.entities),
            needs_its_size: expansion.needs_its_size,
            alters_attributes: declares_attributes,
            file: Mutex::default(),
        })
    }

    /// The same file with an edited tree.
    pub fn rebuilt(&self, tree: Tree, moves: &Moves) -> Self {
        let origins = Origins::after(self.file().origins.as_ref(), moves);
        let mut all = self.file().moves.clone();
        all.push(Arc::new(moves.clone()));
        self.with(tree, FileState { origins: Some(origins), moves: all, ..FileState::default() })
    }

    /// What has become of a node of this document as it was `earlier` in the transaction.
    pub fn follow(&self, earlier: &Self, id: Id) -> Option<Id> {
        let since = earlier.file().moves.len();
        self.file().moves.get(since..)?.iter().try_fold(id, |id, moves| moves.follow(id))
    }

    /// The same file with the same tree in another vocabulary.
    pub fn translated(&self, tree: Tree) -> Self {
        self.with(tree, self.file().clone())
    }

    fn with(&self, tree: Tree, file: FileState) -> Self {
        let (path, entities) = (self.path.clone(), Arc::clone(&self.entities));
        Self { path, tree, entities, file: Mutex::new(file), ..*self }
    }

    fn file(&self) -> MutexGuard<'_, FileState> {
        self.file.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn uses_entities(&self) -> bool {
        !self.entities.is_empty()
    }

    pub fn is_edited(&self) -> bool {
        self.file().origins.is_some()
    }

    /// `None` unless it is edited.
    pub fn origins(&self) -> Option<Origins> {
        self.file().origins.clone()
    }

    /// The file, if it is not on disk.
    pub fn held_bytes(&self) -> Option<Arc<[u8]>> {
        self.file().bytes.clone()
    }

    pub fn hold_bytes(&self, bytes: Option<Arc<[u8]>>) {
        self.file().bytes = bytes;
    }

    /// Its memory, without a file that it holds in place of the disk.
    pub fn bytes(&self) -> usize {
        let entity =
            |(name, text): (&String, &String)| size_of::<[String; 2]>() + name.len() + text.len();
        let rest = size_of::<Self>() + self.path.len() + size_of_val(&*self.file().bookmarks);
        rest + self.entities.iter().map(entity).sum::<usize>()
            + self.tree.bytes()
            + self.tree.index_bytes()
    }
}

/// `buffer` is for joining a prefix to the local name.
pub(crate) fn label<'a>(name: TagName<'a>, buffer: &'a mut String) -> Label<'a> {
    if name.prefix.is_empty() {
        return Label { written: name.local, namespace: name.namespace };
    }
    buffer.clear();
    buffer.extend([name.prefix, ":", name.local]);
    Label { written: buffer, namespace: name.namespace }
}
