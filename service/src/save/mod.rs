//! Whole documents: saving an edited view, creating and deleting. `docs/documents.md` has the
//! meaning.

mod changes;
mod difference;
mod documents;
mod error;
mod precondition;
mod review;
mod text;

use std::sync::Arc;

use xveil_policy::Identity;
use xveil_rewriter::plan::UpdatePlan;
use xveil_rewriter::{DocumentPath, Outcome};

pub use error::{DocumentError, Doubt};
pub use precondition::{MOST_TAGGED_BYTES, Precondition, Tags, entity_tag};
pub use review::{Review, ReviewedChange};
pub use text::NewText;

use crate::{Service, ServiceError};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Saved {
    Created,
    /// There may have been no change. Dropped attributes are for the audit log alone.
    Changed(Outcome),
}

impl Saved {
    pub fn outcome(self) -> Outcome {
        match self {
            Self::Created => Outcome { changed: 1, ..Outcome::default() },
            Self::Changed(outcome) => outcome,
        }
    }
}

impl Service {
    /// Makes the user's view of the document look like the text, or creates the document.
    pub async fn save(
        &self,
        identity: Arc<Identity>,
        path: DocumentPath,
        text: NewText,
        precondition: Precondition,
    ) -> Result<Saved, ServiceError> {
        documents::no_root(&path)?;
        self.write(identity, vec![path.clone()], move |draft| {
            draft.require(&path, &precondition)?;
            draft.save(&path, &text)
        })
        .await
    }

    /// Drops a document, or all visible documents of a collection, and counts them.
    pub async fn delete(
        &self,
        identity: Arc<Identity>,
        path: DocumentPath,
        precondition: Precondition,
    ) -> Result<usize, ServiceError> {
        documents::below_the_root(&path)?;
        self.write(identity, vec![path.clone()], move |draft| {
            draft.require_existing(&path, &precondition)?;
            draft.drop_documents(&path)
        })
        .await
    }

    /// Drops the collection's visible documents and creates these, all or none, and counts both.
    pub async fn replace_collection(
        &self,
        identity: Arc<Identity>,
        collection: DocumentPath,
        documents: Vec<(DocumentPath, NewText)>,
        precondition: Precondition,
    ) -> Result<usize, ServiceError> {
        documents::below_the_root(&collection)?;
        self.write(identity, vec![collection.clone()], move |draft| {
            draft.require(&collection, &precondition)?;
            draft.replace_collection(&collection, &documents)
        })
        .await
    }

    /// XUpdate, if the condition holds at its path.
    pub async fn update_if(
        &self,
        identity: Arc<Identity>,
        plan: Arc<UpdatePlan>,
        precondition: Precondition,
    ) -> Result<Outcome, ServiceError> {
        self.write(identity, vec![plan.setting().path().clone()], move |draft| {
            draft.require_existing(plan.setting().path(), &precondition)?;
            draft.update(&plan)
        })
        .await
    }

    /// Decided from the policy alone. Such a collection exists for the user even while it is empty.
    pub fn may_create_in(&self, identity: &Identity, collection: &DocumentPath) -> bool {
        self.rewriter.may_create_in(identity, collection)
    }

    /// The same for a path that could be a document's too. One whose name has an ending is.
    pub fn is_open_while_empty(&self, identity: &Identity, path: &DocumentPath) -> bool {
        let name = path.as_str().rsplit('/').next().unwrap_or_default();
        !name.contains('.') && self.may_create_in(identity, path)
    }
}
