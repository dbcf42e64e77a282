//! The arguments that the commands share: who is asking, what, and about which document.

use std::path::PathBuf;
use std::time::Duration;

use miette::{Result, bail};
use xveil_policy::Identity;
use xveil_rewriter::{DocumentPath, Limits, Rewriter};
use xveil_service::Language;
use xveil_store::{Budget, Store};
use xveil_xml::is_ncname;

use super::output::Hidden;
use crate::asking::{Question, client_query};
use crate::input::{Claims, Place, default_path, is_standard_input, load_policy, require_known};

/// The proxy's budget shields users from each other. Here there is one, who can press Ctrl-C.
pub fn unlimited() -> Budget {
    Budget { time: Duration::from_secs(u32::MAX.into()), work: u64::MAX, result_bytes: 1 << 30 }
}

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
        let rewriter = load_policy(&self.policy, Limits::default())?;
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
    /// XPath 1.0 or XQuery
    #[arg(allow_hyphen_values = true)]
    query: String,
    /// auto, xquery or xpath1, as in the configuration
    #[arg(long, default_value = "auto")]
    language: Language,
    /// Bind a prefix, beside those of the policy
    #[arg(long = "namespace", value_name = "PREFIX=URI", value_parser = binding)]
    namespaces: Vec<(String, String)>,
}

impl Expression {
    pub fn question(&self, asker: &Asker, path: &DocumentPath) -> Result<Question> {
        let (rewriter, identity) = asker.load()?;
        let mut query = client_query(&self.query, path);
        query.namespaces.extend(self.namespaces.iter().cloned());
        let (rewriter, identity) = (rewriter.into(), identity.into());
        Ok(Question { rewriter, identity, language: self.language, query })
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

    pub fn place(&self) -> Result<Place> {
        Ok(Place::new(self.file.clone(), self.path()?))
    }

    /// A copy in memory.
    pub fn store(&self) -> Result<Store> {
        let limits = xveil_xml::Limits::default();
        // This keeps references to the folder's entities. The other way quotes a mistake's line.
        if !is_standard_input(&self.file)
            && let Ok(store) = Store::copy_of_file(&self.file, self.path()?, limits)
        {
            return Ok(store);
        }
        let (path, input) = (self.path()?, self.place()?.read()?);
        let store = Store::single(path, &input.bytes, limits);
        store.map_err(|error| input.mistake(&error))
    }
}
