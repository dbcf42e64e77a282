//! `xveil view`.

use miette::{IntoDiagnostic, Result};
use serde::Serialize;
use xveil_backend::json;
use xveil_policy::reference::{self, Label, NodeId, Tree};
use xveil_rewriter::{Answer, Item, Kind};

use super::arguments::{Asker, Document};
use super::output::{Hidden, Output, print_json};
use crate::engine::refusal;
use crate::input::Sample;
use crate::terminal::print_bytes;

#[derive(clap::Args, Debug)]
pub struct View {
    #[command(flatten)]
    asker: Asker,
    #[command(flatten)]
    document: Document,
    /// List each node with its number: (level, parent's code, own code)
    #[arg(long)]
    numbers: bool,
    #[command(flatten)]
    pub output: Output,
}

#[derive(Serialize)]
struct Numbered<'a> {
    number: String,
    kind: &'static str,
    #[serde(skip_serializing_if = "Option::is_none")]
    name: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    value: Option<&'a str>,
}

#[derive(Serialize)]
#[serde(tag = "type", rename = "numbers")]
struct Numbers<'a> {
    items: Vec<Numbered<'a>>,
}

impl View {
    pub fn run(&self) -> Result<()> {
        let (rewriter, identity) = self.asker.load()?;
        let path = self.document.path()?;
        // Fails as the proxy would, if a rule needs a variable that the user lacks.
        rewriter.documents(&identity, &path).map_err(refusal)?;
        let source = Sample::load(&self.document.place()?)?.tree;
        let view = reference::View::new(rewriter.policy(), &identity, &source).into_diagnostic()?;
        if !view.exists() {
            return Err(Hidden::root().into());
        }
        let tree = view.tree();
        let numbered = || Vec::from_iter(tree.nodes().map(|node| Numbered::of(tree, node)));
        match (self.numbers, self.output.json) {
            (true, true) => print_json(&Numbers { items: numbered() }),
            (true, false) => print_bytes(table(&numbered())),
            (false, true) => {
                let (content, path) = (tree.xml(NodeId::DOCUMENT), Some(path.to_string()));
                let items = vec![Item { kind: Kind::Document, name: None, content, path }];
                print_json(&json::answer(&Answer::Nodes { hits: Some(1), items }))
            }
            (false, false) => print_bytes(tree.xml(NodeId::DOCUMENT) + "\n"),
        }
    }
}

impl<'a> Numbered<'a> {
    fn of(tree: &'a Tree, node: NodeId) -> Self {
        let (kind, name, value) = match tree.label(node) {
            Label::Document => (Kind::Document, None, None),
            Label::Element(name, _) => (Kind::Element, Some(name.to_string()), None),
            Label::Attribute(name, value) => (Kind::Attribute, Some(name.to_string()), Some(value)),
            Label::Text(text) => (Kind::Text, None, Some(text)),
            Label::Comment(text) => (Kind::Comment, None, Some(text)),
            Label::Instruction(target, data) => {
                (Kind::Instruction, Some(target.clone()), Some(data))
            }
        };
        let number = tree.number(node).map_or_else(|| "/".to_owned(), |number| number.to_string());
        Self { number, kind: json::kind(kind), name, value: value.map(String::as_str) }
    }
}

fn table(nodes: &[Numbered]) -> String {
    let width = nodes.iter().map(|node| node.number.len()).max().unwrap_or_default();
    let row = |Numbered { number, kind, name, value }: &Numbered| {
        let name = name.as_ref().map(|name| format!(" {name}")).unwrap_or_default();
        let value = value.map(|value| format!(" {value:?}")).unwrap_or_default();
        format!("{number:width$}  {kind}{name}{value}\n")
    };
    nodes.iter().map(row).collect()
}
