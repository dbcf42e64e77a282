//! `xveil explain`: a user's privileges on source nodes, or the fate of their save, and why.

mod reasons;
mod save;

use std::fmt;
use std::path::PathBuf;
use std::process::ExitCode;

use miette::{Result, miette};
use serde::Serialize;

pub use reasons::Explainer;
use reasons::{Decision, Explanation};
pub use save::{ExplainedSave, edited_view};

use crate::engine::{Engine, one_line};
use crate::input::{Claims, Placing, Sample, require_known};
use crate::persona::describe;
use crate::terminal::{BAD, BOLD, DIM, GOOD, Progress, Report, counted, paint, quoted};

/// How many nodes a person is shown unless they ask for more.
pub const PAGE: usize = 20;

#[derive(clap::Args, Debug)]
pub struct Explain {
    /// The policy file
    #[arg(long, value_name = "FILE")]
    policy: PathBuf,
    /// The user
    #[arg(long = "as", value_name = "USER")]
    user: String,
    #[command(flatten)]
    claims: Claims,
    /// The document's path in the backend, for `documents` patterns
    #[arg(long)]
    path: Option<String>,
    /// Explain at most this many nodes or changes [default: 20, or all with --json]
    #[arg(long, value_name = "N")]
    limit: Option<usize>,
    /// Print JSON
    #[arg(long)]
    json: bool,
    /// An XML file
    #[arg(value_name = "DOC")]
    document: PathBuf,
    /// Selects the nodes, in the source
    #[arg(required_unless_present = "save")]
    xpath: Option<String>,
    /// Instead, explain each change that saving this edited view would make
    #[arg(long, value_name = "EDITED", conflicts_with = "xpath")]
    save: Option<PathBuf>,
}

#[derive(Serialize)]
struct Explanations {
    user: String,
    document: String,
    /// Why the user sees nothing, if the policy does not know them.
    #[serde(skip_serializing_if = "Option::is_none")]
    warning: Option<String>,
    hits: usize,
    nodes: Vec<Explanation>,
}

impl Explain {
    pub(crate) fn run(self) -> Result<ExitCode> {
        let engine = Engine::load(&self.policy)?;
        let placing = Placing { path: self.path.clone(), ..Placing::default() };
        let sample = Sample::load(&placing.find_one(&self.document)?)?;
        let identity = self.claims.identity(&self.user);
        let limit = self.limit.unwrap_or(if self.json { usize::MAX } else { PAGE });
        if let Some(file) = &self.save {
            require_known(&engine.policy, &identity)?;
            let (text, sample) = edited_view(file, std::slice::from_ref(&sample))?;
            let explained = ExplainedSave::new(&engine, &identity, sample, &text, limit)?;
            return explained.ok_or_else(no_view)?.print(self.json);
        }
        let selected = engine.select(&identity, &sample, self.xpath.as_deref().unwrap_or("/"))?;
        let explainer = Explainer::new(&engine, &identity, &sample)?;
        let mut progress = Progress::new("explaining", selected.len().min(limit));
        let nodes = selected.iter().take(limit).inspect(|_| progress.step());
        let report = Explanations {
            user: describe(&identity),
            document: sample.path.to_string(),
            warning: require_known(&engine.policy, &identity).err().map(|e| one_line(&e)),
            hits: selected.len(),
            nodes: nodes.map(|&node| explainer.explain(node)).collect(),
        };
        report.print(self.json)
    }
}

pub fn no_view() -> miette::Report {
    miette!(
        help = "`xveil explain` with the query `/*` shows why, and who may create it",
        "the document does not exist for this user, so there is no view to save"
    )
}

impl Report for Explanations {
    fn is_clean(&self) -> bool {
        true
    }
}

impl fmt::Display for Explanations {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for node in &self.nodes {
            let value = node.value.as_deref().map(|value| format!("  {}", quoted(value)));
            writeln!(f, "{}{}", paint(BOLD, &node.path), value.unwrap_or_default())?;
            writeln!(f, "  {}", node.summary)?;
            node.privileges.iter().try_for_each(|decision| write_decision(f, decision))?;
            writeln!(f)?;
        }
        if let Some(warning) = &self.warning {
            writeln!(f, "warning: {warning}")?;
        }
        match (self.hits, self.nodes.len()) {
            (0, _) => writeln!(f, "The path selects no node of {}.", self.document),
            (hits, shown) if shown < hits => {
                writeln!(
                    f,
                    "{shown} of {} for {}; --limit shows more.",
                    counted(hits, "node"),
                    self.user
                )
            }
            (hits, _) => writeln!(f, "{} for {}.", counted(hits, "node"), self.user),
        }
    }
}

fn write_decision(f: &mut fmt::Formatter<'_>, decision: &Decision) -> fmt::Result {
    let verdict = if decision.granted { paint(GOOD, "granted") } else { paint(BAD, "denied ") };
    write!(f, "  {:9}{verdict}  ", decision.privilege)?;
    let Some(rule) = &decision.rule else {
        return writeln!(f, "{}", paint(DIM, "no rule covers it"));
    };
    writeln!(f, "by {rule}: {}", rule.summary)?;
    let mut details = vec![format!("as {}", decision.role_path.join(" → "))];
    details.extend(decision.inherited_from.iter().map(|outer| format!("through {outer}")));
    details
        .extend(decision.outranked.iter().map(|rule| format!("outranks {rule}: {}", rule.summary)));
    details.iter().try_for_each(|detail| writeln!(f, "{:20}{}", "", paint(DIM, detail)))
}
