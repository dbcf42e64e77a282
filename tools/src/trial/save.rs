//! `xveil save`.

use std::path::PathBuf;
use std::sync::Arc;

use miette::{Result, bail};
use serde_json::json;
use xveil_service::ServiceError;

use super::arguments::{Asker, Document};
use super::output::{Hidden, Output, print_json};
use crate::input::{Input, is_standard_input};
use crate::saving::Saving;
use crate::terminal::{note, print_bytes};

#[derive(clap::Args, Debug)]
pub struct Save {
    #[command(flatten)]
    asker: Asker,
    #[command(flatten)]
    document: Document,
    /// The user's edited view: a file, or - for standard input
    edited: PathBuf,
    #[command(flatten)]
    pub output: Output,
}

impl Save {
    pub fn run(&self) -> Result<()> {
        if is_standard_input(&self.edited) && is_standard_input(&self.document.file) {
            bail!("only one of DOC and EDITED can be standard input");
        }
        let (rewriter, identity) = self.asker.load()?;
        let (store, path) = (self.document.store()?, self.document.path()?);
        let text = Input::read(&self.edited)?.bytes;
        let saved = Saving::new(Arc::new(rewriter), &identity, store, &path).save(text.into())?;
        let (count, source) = saved.ok_or_else(Hidden::root)?.map_err(ServiceError::from)?;
        if self.output.json {
            return print_json(&json!({ "type": "save", "count": count, "source": source }));
        }
        print_bytes(source + "\n")?;
        note(&format!("{count} {}", if count == 1 { "change" } else { "changes" }));
        Ok(())
    }
}
