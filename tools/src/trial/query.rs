//! `xveil query`.

use miette::Result;
use xveil_backend::json;
use xveil_rewriter::scalar::format_number;
use xveil_rewriter::{Answer, Kind, Page};

use super::arguments::{Asker, Document, Expression, unlimited};
use super::output::{Output, print_json, store_failure};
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
        let plan = self.expression.plan(&self.asker, &self.document.path()?)?;
        let answer = self.document.store()?.query(&plan, Page::ALL, unlimited());
        let answer = answer.map_err(store_failure)?;
        if self.output.json {
            print_json(&json::answer(&answer))
        } else {
            print_bytes(lines(answer))
        }
    }
}

fn lines(answer: Answer) -> String {
    let items = match answer {
        Answer::Nodes { items, .. } => items,
        Answer::String(text) => return text + "\n",
        Answer::Number(number) => return format_number(number) + "\n",
        Answer::Boolean(truth) => return format!("{truth}\n"),
    };
    let mut out = String::new();
    for item in items {
        match item.kind {
            Kind::Text => out.push_str(&item.content),
            _ => item.write(&mut out),
        }
        out.push('\n');
    }
    out
}
