//! Creating and deleting documents, under the privileges `create` and `drop`.

use std::collections::BTreeSet;

use xveil_policy::Privilege;
use xveil_rewriter::DocumentPath;
use xveil_store::{Reader, Store, StoreError};

use super::{DocumentError, NewText, Saved};
use crate::{Draft, ServiceError};

impl Draft<'_, '_> {
    pub(crate) fn save(
        &mut self,
        path: &DocumentPath,
        text: &NewText,
    ) -> Result<Saved, ServiceError> {
        no_root(path)?;
        match self.documents(path)?.first() {
            None => self.create(path, text).map(|()| Saved::Created),
            Some(view) if view.path() == path.as_str() => {
                self.save_view(path, view, &text.decoded()?).map(Saved::Changed)
            }
            Some(_) => Err(DocumentError::Unfit(format!("{path} is a collection")).into()),
        }
    }

    /// Only a user who may create this very document learns whether its path is taken.
    pub(crate) fn create(
        &mut self,
        path: &DocumentPath,
        text: &NewText,
    ) -> Result<(), ServiceError> {
        let plan = self.service.rewriter.holding(self.identity, path, Privilege::Create)?;
        if plan.setting().view().root.is(false) {
            return Err(forbidden(Privilege::Create, path.as_str()));
        }
        let (bytes, limits) = (text.as_file()?, self.service.limits.text.xml);
        let stored = self.stored(path)?;
        let (reader, failure) = match stored.create(path, &bytes) {
            Ok(()) => (stored.reader(), None),
            Err(error) => {
                let alone = Store::single(path.clone(), &bytes, limits);
                (alone.map_err(DocumentError::from)?.reader(), Some(error))
            }
        };
        if !self.holding(&reader, path, Privilege::Create)?.contains(path.as_str()) {
            return Err(forbidden(Privilege::Create, path.as_str()));
        }
        match failure {
            None => Ok(()),
            Some(StoreError::Taken(path)) => Err(DocumentError::Taken(path).into()),
            Some(other) => Err(other.into()),
        }
    }

    /// Drops the visible documents at or below the path, and counts them.
    pub(crate) fn drop_documents(&mut self, path: &DocumentPath) -> Result<usize, ServiceError> {
        below_the_root(path)?;
        let visible = Vec::from_iter(self.documents(path)?.iter().map(|it| it.path().to_owned()));
        let reader = self.stored(path)?.reader();
        let droppable = self.holding(&reader, path, Privilege::Drop)?;
        for document in &visible {
            if !droppable.contains(document) {
                return Err(forbidden(Privilege::Drop, document));
            }
            let document = DocumentPath::parse(document).map_err(|_| ServiceError::Bug)?;
            self.stored(path)?.delete(&document)?;
        }
        Ok(visible.len())
    }

    /// Gives the number of documents that were dropped or created.
    pub(crate) fn replace_collection(
        &mut self,
        collection: &DocumentPath,
        documents: &[(DocumentPath, NewText)],
    ) -> Result<usize, ServiceError> {
        self.open_collection(collection)?;
        let dropped = self.drop_documents(collection)?;
        documents.iter().try_for_each(|(path, text)| self.create(path, text))?;
        Ok(dropped + documents.len())
    }

    /// A collection is not stored: it is there for whoever may create documents in it.
    pub(crate) fn open_collection(&self, collection: &DocumentPath) -> Result<(), ServiceError> {
        let is_open = self.service.may_create_in(self.identity, collection);
        is_open.then_some(()).ok_or_else(|| forbidden(Privilege::Create, collection.as_str()))
    }

    /// The paths may be those of hidden documents.
    fn holding(
        &self,
        reader: &Reader,
        path: &DocumentPath,
        privilege: Privilege,
    ) -> Result<BTreeSet<String>, ServiceError> {
        let plan = self.service.rewriter.holding(self.identity, path, privilege)?;
        let documents = reader.in_place(self.budget()).documents(&plan)?;
        Ok(documents.iter().map(|document| document.path().to_owned()).collect())
    }
}

pub(super) fn no_root(path: &DocumentPath) -> Result<(), DocumentError> {
    match path.as_str() {
        "" => Err(DocumentError::Unfit("the root is a collection".into())),
        _ => Ok(()),
    }
}

pub(super) fn below_the_root(path: &DocumentPath) -> Result<(), DocumentError> {
    match path.as_str() {
        "" => Err(DocumentError::Unfit("the root collection cannot be deleted".into())),
        _ => Ok(()),
    }
}

fn forbidden(privilege: Privilege, path: &str) -> ServiceError {
    DocumentError::Forbidden { privilege, node: path.to_owned() }.into()
}
