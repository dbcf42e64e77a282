//! Gives a query what its case's environment describes.

use std::path::PathBuf;

use xveil_xquery::model::{Item, Node, Sequence, SequenceBuilder};
use xveil_xquery::syntax::{Name, NamespaceBinding};
use xveil_xquery::{Error, Host, Meter, Result, Start};

use crate::catalog::{Case, Source, file_uri};
use crate::{documents, run};

#[derive(Clone)]
pub struct CaseHost<'a> {
    pub case: &'a Case<'a>,
    pub variables: Vec<(Name, Sequence)>,
    pub context: Option<Item>,
    /// What `fn:put` has stored, with its URI.
    pub stored: Vec<(String, Node)>,
}

impl<'a> CaseHost<'a> {
    /// With no variable and no context item.
    pub fn bare(case: &'a Case<'a>) -> Self {
        Self { case, variables: Vec::new(), context: None, stored: Vec::new() }
    }

    pub fn new(case: &'a Case<'a>) -> Result<Self> {
        let (bare, mut host) = (Self::bare(case), Self::bare(case));
        for source in &case.environment.sources {
            let Some(role) = &source.role else { continue };
            let document = load(source)?;
            match role.strip_prefix('$') {
                Some(name) => host.variables.push((Name::new("", "", name), document.into())),
                None => host.context = Some(document.into()),
            }
        }
        for (name, query) in &case.environment.parameters {
            host.variables.push((name.clone(), run::value_of(query, &bare)?));
        }
        if let Some(query) = &case.environment.context_item {
            host.context = run::value_of(query, &bare)?.get(0);
        }
        Ok(host)
    }

    /// Some cases name a file of the suite relative to their own.
    fn suite_file(&self, uri: &str) -> Option<PathBuf> {
        let file = PathBuf::from(uri.strip_prefix("file://")?).canonicalize().ok()?;
        (file.starts_with(&self.case.suite.root) && file.is_file()).then_some(file)
    }
}

fn load(source: &Source) -> Result<Node> {
    documents::load(&source.file, &source.uri)
}

impl Host for CaseHost<'_> {
    fn prefixes(&self) -> Vec<NamespaceBinding> {
        let bindings = self.case.environment.namespaces.iter();
        bindings.map(|(prefix, uri)| (prefix.as_str().into(), uri.as_str().into())).collect()
    }

    fn base_uri(&self) -> Option<String> {
        let uri = self.case.environment.base_uri.clone();
        Some(uri.unwrap_or_else(|| file_uri(self.case.file))).filter(|uri| uri != "#UNDEFINED")
    }

    fn implicit_variables(&self) -> Vec<Name> {
        self.variables.iter().map(|(name, _)| name.clone()).collect()
    }

    fn variable(&self, name: &Name, _: &Meter) -> Result<Option<Sequence>> {
        let found = self.variables.iter().rfind(|(known, _)| known == name);
        Ok(found.map(|(_, value)| value.clone()))
    }

    fn start(&self, _: &Meter) -> Result<Start> {
        Ok(self.context.clone().map_or(Start::Absent, Start::Item))
    }

    fn document(&self, uri: &str, _: &Meter) -> Result<Option<Node>> {
        if let Some((_, document)) = self.stored.iter().find(|(own, _)| own == uri) {
            return Ok(Some(document.clone()));
        }
        match self.case.environment.documents().find(|source| source.uri == uri) {
            Some(source) => load(source).map(Some),
            None => self.suite_file(uri).map(|file| documents::load(&file, uri)).transpose(),
        }
    }

    fn has_document(&self, uri: &str, meter: &Meter) -> Result<bool> {
        Ok(matches!(self.document(uri, meter), Ok(Some(_))))
    }

    fn collection(&self, uri: Option<&str>, meter: &Meter) -> Result<Option<Sequence>> {
        let Some(collection) = self.case.environment.collections.get(uri.unwrap_or_default())
        else {
            return Ok(None);
        };
        let mut items = SequenceBuilder::new();
        for source in &collection.sources {
            items.push(load(source)?);
        }
        for query in &collection.queries {
            items.append(run::value_of(query, &Self::bare(self.case))?, meter)?;
        }
        Ok(Some(items.finish()))
    }

    fn text(&self, uri: &str, encoding: Option<&str>) -> Result<Option<String>> {
        let resource = self.case.environment.resources.iter().find(|resource| resource.uri == uri);
        let Some(file) = resource.map(|one| one.file.clone()).or_else(|| self.suite_file(uri))
        else {
            return Ok(None);
        };
        let is_known = |label: &str| encoding_rs::Encoding::for_label(label.as_bytes()).is_some();
        let unknown = encoding.filter(|label| !is_known(label));
        let label =
            unknown.or(resource.and_then(|resource| resource.encoding.as_deref())).or(encoding);
        let code = if label.is_some() { "FOUT1190" } else { "FOUT1200" };
        let encoding = encoding_rs::Encoding::for_label(label.unwrap_or("utf-8").as_bytes());
        let bytes = xveil_tests::read(&file);
        match encoding.map(|encoding| encoding.decode(&bytes)) {
            Some((text, _, false)) => Ok(Some(text.into_owned())),
            _ => Err(Error::new(code, "the text cannot be decoded")),
        }
    }

    fn check(&self) -> Result<()> {
        documents::check()
    }

    fn environment(&self) -> Vec<(String, String)> {
        let expected = [("QTTEST", "42"), ("QTTEST2", "other"), ("QTTESTEMPTY", "")];
        expected.map(|(name, value)| (name.to_owned(), value.to_owned())).into()
    }
}
