//! `xveil update`.

use std::path::PathBuf;

use miette::{IntoDiagnostic, Result, bail, miette};
use serde::Serialize;
use xveil_backend::{Embedded, json};
use xveil_service::Language;
use xveil_store::Store;

use super::arguments::{Asker, Document, unlimited};
use super::output::{Hidden, Output, print_json};
use crate::asking::{self, Question, client_query, is_xquery};
use crate::input::{Input, is_standard_input};
use crate::terminal::{note, print_bytes};

/// How an update in XQuery begins.
const FIRST_WORDS: [&str; 10] =
    ["declare", "delete", "for", "if", "insert", "let", "rename", "replace", "update", "xquery"];

#[derive(clap::Args, Debug)]
pub struct Update {
    #[command(flatten)]
    asker: Asker,
    #[command(flatten)]
    document: Document,
    /// XUpdate or XQuery: a file, - for standard input, or the text itself
    modifications: PathBuf,
    /// auto, xquery or xpath1, as in the configuration: for the expressions in XUpdate
    #[arg(long, default_value = "auto")]
    language: Language,
    /// Save the new source over DOC, whole or not at all
    #[arg(long)]
    in_place: bool,
    #[command(flatten)]
    pub output: Output,
}

#[derive(Serialize)]
struct WithSource<R> {
    #[serde(flatten)]
    reply: R,
    source: String,
}

impl Update {
    pub fn run(&self) -> Result<()> {
        let (rewriter, identity) = self.asker.load()?;
        let (path, text) = (self.document.path()?, self.modifications()?);
        let (rewriter, identity, query) =
            (rewriter.into(), identity.into(), client_query(&text, &path));
        let question = Question { rewriter, identity, language: self.language, query };
        let update = question.as_update()?;
        if let asking::Update::Planned(plan) = &update {
            for warning in plan.warnings() {
                let help = warning.detail.help.iter().map(|help| format!("\n  help: {help}"));
                note(&format!("warning: {}{}", warning.detail, String::from_iter(help)));
            }
        }
        let store = if self.in_place { self.store_in_place() } else { self.document.store() };
        let store = Embedded::from(store?);
        let count = question.update(update, &store, unlimited())?.ok_or_else(Hidden::root)?.changed;

        let gone = || miette!("the update drops the document, so there is no source to print");
        let source = || store.store().file_bytes(&path).ok_or_else(gone);
        let reply = json::modifications(count);
        match (self.output.json, self.in_place) {
            (true, true) => return print_json(&reply),
            (true, false) => {
                let source = xveil_xml::decode(&source()?, None).into_diagnostic()?;
                return print_json(&WithSource { reply, source });
            }
            (false, true) => {}
            (false, false) => print_bytes(source()?)?,
        }
        note(&format!("{count} {} changed", if count == 1 { "target" } else { "targets" }));
        Ok(())
    }

    fn modifications(&self) -> Result<String> {
        let given = &self.modifications;
        let is_itself = |text: &&str| {
            let (first, _) = text.trim_start().split_once(char::is_whitespace).unwrap_or_default();
            !is_xquery(text) || FIRST_WORDS.contains(&first) && !given.exists()
        };
        if let Some(text) = given.to_str().filter(is_itself) {
            return Ok(text.to_owned());
        }
        if is_standard_input(given) && is_standard_input(&self.document.file) {
            bail!("only one of DOC and MODIFICATIONS can be standard input");
        }
        let input = Input::read(given)?;
        xveil_xml::decode(&input.bytes, None).map_err(|error| input.mistake(&error))
    }

    fn store_in_place(&self) -> Result<Store> {
        let file = &self.document.file;
        if is_standard_input(file) {
            bail!("--in-place needs a file, not standard input");
        }
        Store::open_file(file, self.document.path()?, xveil_xml::Limits::default())
            .into_diagnostic()
    }
}
