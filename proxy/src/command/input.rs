//! The arguments that the commands share: who is asking, what, and about which document.

use std::io::Read;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use miette::{LabeledSpan, NamedSource, Report, Result, SourceOffset, bail, miette};
use xveil_policy::{Identity, Policy};
use xveil_rewriter::plan::Plan;
use xveil_rewriter::{Bindings, DocumentPath, Limits, Rewriter};
use xveil_store::Store;
use xveil_tools::{Claims, default_path, refusal, require_known};
use xveil_xml::{XmlError, is_ncname};

use super::output::Hidden;

/// A longer line is of no help on a terminal.
const LONGEST_EXCERPT: usize = 400;

#[derive(clap::Args, Debug)]
pub struct Asker {
    /// The policy file
    #[arg(long, value_name = "FILE")]
    policy: PathBuf,
    /// The user who asks
    #[arg(long = "as", value_name = "USER")]
    user: String,
    #[command(flatten)]
    claims: Claims,
}

impl Asker {
    pub fn load(&self) -> Result<(Rewriter, Identity)> {
        let rewriter = Rewriter::new(Arc::new(Policy::load(&self.policy)?), Limits::default())?;
        let identity = self.claims.identity(&self.user);
        match require_known(rewriter.policy(), &identity) {
            Ok(()) => Ok((rewriter, identity)),
            Err(error) if rewriter.policy().subjects.of(&identity).is_empty() => {
                let help = error.help().map(|help| help.to_string());
                Err(Hidden { reason: error.to_string(), help }.into())
            }
            Err(error) => Err(error),
        }
    }
}

#[derive(clap::Args, Debug)]
pub struct Expression {
    /// An XPath 1.0 expression
    #[arg(allow_hyphen_values = true)]
    xpath: String,
    /// Bind a prefix, beside those of the policy
    #[arg(long = "namespace", value_name = "PREFIX=URI", value_parser = binding)]
    namespaces: Vec<(String, String)>,
}

impl Expression {
    pub fn plan(&self, asker: &Asker, path: &DocumentPath) -> Result<Plan> {
        let (rewriter, identity) = asker.load()?;
        let namespaces = self.namespaces.iter().cloned().collect();
        let query = rewriter.parse(&self.xpath, &Bindings { namespaces, ..Bindings::default() })?;
        if query.named_context().is_some() {
            bail!(help = "leave them out", "`doc()` and `collection()` work only over HTTP");
        }
        rewriter.query(&identity, path, &query).map_err(refusal)
    }
}

fn binding(text: &str) -> Result<(String, String), &'static str> {
    match text.split_once('=') {
        Some((prefix, uri)) if is_ncname(prefix) && !uri.is_empty() => {
            Ok((prefix.to_owned(), uri.to_owned()))
        }
        _ => Err("a binding is written PREFIX=URI"),
    }
}

#[derive(clap::Args, Debug)]
pub struct Document {
    /// An XML file, or - for standard input
    #[arg(value_name = "DOC")]
    pub file: PathBuf,
    /// The path that the policy's `documents` patterns see [default: DOC]
    #[arg(long, value_parser = DocumentPath::parse)]
    path: Option<DocumentPath>,
}

impl Document {
    pub fn path(&self) -> Result<DocumentPath> {
        match &self.path {
            Some(path) if path.as_str().is_empty() => bail!("--path must name a document"),
            Some(path) => Ok(path.clone()),
            None => default_path(&self.file),
        }
    }

    /// A copy in memory.
    pub fn store(&self) -> Result<Store> {
        let (path, input) = (self.path()?, Input::read(&self.file)?);
        let store = Store::single(path, &input.bytes, xveil_xml::Limits::default());
        store.map_err(|error| input.mistake(&error))
    }
}

pub fn is_standard_input(file: &Path) -> bool {
    file == Path::new("-")
}

pub struct Input {
    pub name: String,
    pub bytes: Vec<u8>,
}

impl Input {
    pub fn read(file: &Path) -> Result<Self> {
        let mut bytes = Vec::new();
        let (name, read) = if is_standard_input(file) {
            ("standard input".to_owned(), std::io::stdin().read_to_end(&mut bytes))
        } else {
            let opened = std::fs::File::open(file);
            (file.display().to_string(), opened.and_then(|mut file| file.read_to_end(&mut bytes)))
        };
        read.map_err(|error| miette!("cannot read {name}: {error}"))?;
        Ok(Self { name, bytes })
    }

    /// The error with this file's name, and its lines if they can be shown.
    pub fn mistake(&self, error: &XmlError) -> Report {
        let (line, column) = (error.line as usize, error.column as usize);
        let is_showable = |text: &String| {
            let mut around = text.lines().skip(line.saturating_sub(2)).take(3);
            around.all(|line| {
                line.len() <= LONGEST_EXCERPT
                    && !line.contains(|c: char| c.is_control() && c != '\t')
            })
        };
        let Some(text) = xveil_xml::decode(&self.bytes, None).ok().filter(is_showable) else {
            return miette!("{}: {error}", self.name);
        };
        let here = LabeledSpan::at_offset(
            SourceOffset::from_location(&text, line, column).offset(),
            "here",
        );
        miette!(labels = [here], "{}: {error}", self.name)
            .with_source_code(NamedSource::new(&self.name, text))
    }
}
