//! A source document, as the reference reads it.

use std::sync::Arc;

use miette::{Result, miette};
use xveil_policy::reference::Tree;
use xveil_rewriter::DocumentPath;

use super::Place;

#[derive(Clone)]
pub struct Sample {
    pub path: DocumentPath,
    pub bytes: Arc<[u8]>,
    pub tree: Arc<Tree>,
}

impl Sample {
    pub fn parse(path: &DocumentPath, bytes: &[u8]) -> Result<Self> {
        Self::within(path, bytes, &xveil_xml::Limits::default())
    }

    pub fn within(path: &DocumentPath, bytes: &[u8], limits: &xveil_xml::Limits) -> Result<Self> {
        let tree = Tree::load(path.as_str(), bytes, limits).map_err(|error| {
            miette!("line {}, column {}: {}", error.line, error.column, error.message)
        })?;
        Ok(Self { path: path.clone(), bytes: bytes.into(), tree })
    }

    pub fn load(place: &Place) -> Result<Self> {
        let (input, path) = (place.read()?, place.path.clone());
        let tree = Tree::load(path.as_str(), &input.bytes, &xveil_xml::Limits::default());
        let tree = tree.map_err(|error| input.mistake(&error))?;
        Ok(Self { path, bytes: input.bytes.into(), tree })
    }

    pub fn load_all(places: &[Place]) -> Result<Vec<Self>> {
        places.iter().map(Self::load).collect()
    }
}
