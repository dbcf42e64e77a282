//! What a computed write reads, and how it is called.

use xveil_rewriter::DocumentPath;
use xveil_rewriter::plan::WritePlan;
use xveil_store::Transaction;

use crate::Selection;

/// Makes its changes in the transaction, and gives whether to commit them. It runs again after a
/// conflict. It is given an [`Excerpt`] if documents are missing or not whole.
pub type Work<'a> = &'a mut dyn FnMut(&mut Transaction, Option<&Excerpt>) -> bool;

#[derive(Clone, Debug, Default)]
pub struct Scope {
    /// The write reads and changes only documents at or below these paths.
    pub paths: Vec<DocumentPath>,
    /// If it can do with less than all of them. A backend may still give it all.
    pub extract: Option<Extract>,
}

/// Asks for the selected nodes, with their ancestors' start tags. All is at the scope's one path.
#[derive(Clone, Debug)]
pub struct Extract {
    /// Only node-sets count. If all are empty, a visible document comes, to tell that there is one.
    pub selections: Vec<Selection>,
    /// Its guards must give the same on the excerpt as on the whole documents.
    pub judged_by: WritePlan,
}

/// Tells which nodes of the transaction's documents lack children.
#[derive(Clone, Debug, Default)]
pub struct Excerpt {
    pub partial: Vec<Partial>,
}

/// A document or element whose children were left out, but for those on the way to a selected one.
#[derive(Clone, Debug)]
pub struct Partial {
    pub document: String,
    /// From the document node down, its place among the elements in the excerpt, counted from 0.
    pub way: Vec<usize>,
    /// The indexes of the selections that gave it.
    pub selections: Vec<usize>,
}

impl Scope {
    /// Without those that another covers.
    pub fn of(paths: impl IntoIterator<Item = DocumentPath>) -> Self {
        let mut scope = Self::default();
        paths.into_iter().for_each(|path| scope.add(path));
        scope
    }

    pub fn covers(&self, path: &DocumentPath) -> bool {
        self.paths.iter().any(|top| top.covers(path.as_str()))
    }

    pub fn add(&mut self, path: DocumentPath) {
        if !self.covers(&path) {
            self.paths.retain(|other| !path.covers(other.as_str()));
            self.paths.push(path);
        }
    }
}
