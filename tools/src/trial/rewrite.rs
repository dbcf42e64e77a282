//! `xveil rewrite`.

use miette::Result;
use serde::Serialize;
use xveil_backend::Database;
use xveil_rewriter::DocumentPath;

use super::arguments::{Asker, Expression};
use super::output::{Output, print_json};
use crate::terminal::print_bytes;

#[derive(clap::Args, Debug)]
pub struct Rewrite {
    #[command(flatten)]
    asker: Asker,
    #[command(flatten)]
    expression: Expression,
    /// The database
    #[arg(long, alias = "dialect", value_enum, default_value_t = Product::Basex)]
    product: Product,
    /// The document or collection that is queried
    #[arg(long, value_parser = DocumentPath::parse, default_value = "/")]
    path: DocumentPath,
    #[command(flatten)]
    pub output: Output,
}

#[derive(clap::ValueEnum, Clone, Copy, Debug)]
enum Product {
    /// BaseX 10 and later
    Basex,
    /// BaseX 9
    Basex9,
    /// eXist-db
    Exist,
}

#[derive(Serialize)]
#[serde(tag = "type", rename = "xquery")]
struct Rewritten {
    value: String,
}

impl Rewrite {
    pub fn run(&self) -> Result<()> {
        let question = self.expression.question(&self.asker, &self.path)?;
        let database = match self.product {
            Product::Basex => Database::Basex,
            Product::Basex9 => Database::Basex9,
            Product::Exist => Database::Exist,
        };
        let value = question.rewritten(database)?;
        if self.output.json { print_json(&Rewritten { value }) } else { print_bytes(value + "\n") }
    }
}
