//! `xveil query`.

use miette::Result;
use xveil_service::{Body, json};

use super::arguments::{Asker, Document, Expression, unlimited};
use super::output::{Hidden, Output, print_json};
use crate::terminal::print_bytes;

#[derive(clap::Args, Debug)]
pub struct Query {
    #[command(flatten)]
    asker: Asker,
    #[command(flatten)]
    document: Document,
    #[command(flatten)]
    expression: Expression,
    #[command(flatten)]
    pub output: Output,
}

impl Query {
    pub fn run(&self) -> Result<()> {
        let question = self.expression.question(&self.asker, &self.document.path()?)?;
        let results = question.answer(self.document.store()?, unlimited())?;
        let results = results.ok_or_else(Hidden::root)?;
        match &results.body {
            _ if self.output.json => print_json(&json::results(&results)),
            Body::Text { text, .. } => print_bytes(format!("{text}\n")),
            Body::Items(items) => {
                print_bytes(String::from_iter(items.iter().map(|item| item.to_plain_text() + "\n")))
            }
        }
    }
}
