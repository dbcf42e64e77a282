//! The clauses that find the parts, for the read and for the commit alike.

use xveil_policy::Identity;
use xveil_rewriter::plan::Expr;
use xveil_rewriter::{DocumentPath, Rewriter};

use super::Extract;
use crate::emit::text::{Emitter, Focus};
use crate::update::Request;
use crate::{BackendError, Database, Extent};

/// With more selected nodes, the documents are read whole.
const MOST_HITS: usize = 64;

pub(super) struct Finder<'a> {
    pub request: Request<'a>,
    /// What `$stored` must be bound to.
    pub stored: String,
    /// They bind `$parts`, and `$fields` with four strings for each. See `parts.xq`.
    pub clauses: String,
}

impl Finder<'_> {
    pub fn new(
        database: Database,
        paths: &[DocumentPath],
        extract: Option<&Extract>,
    ) -> Result<Self, BackendError> {
        match extract {
            Some(extract) => Ok(Self::of_excerpt(database, extract)),
            None => Self::of_documents(database, paths),
        }
    }

    fn of_documents(database: Database, paths: &[DocumentPath]) -> Result<Self, BackendError> {
        let plan =
            Rewriter::unrestricted().documents(&Identity::default(), &DocumentPath::default());
        let plan = plan.map_err(|error| BackendError::failed(error.to_string()))?;
        let mut request =
            Request::new(Emitter::new(plan.setting(), database.engine()), database.updates());
        let each: Vec<_> = paths.iter().map(|path| request.emitter.documents_at(path)).collect();
        let clauses = "let $parts := u:by-path($stored)
let $fields := for $part in $parts return u:document-fields($part, 'whole')\n";
        Ok(Self { request, stored: format!("({})", each.join(", ")), clauses: clauses.into() })
    }

    fn of_excerpt(database: Database, extract: &Extract) -> Self {
        let setting = extract.judged_by.setting();
        let mut request =
            Request::new(Emitter::new(setting, database.engine()), database.updates());
        let emitter = &mut request.emitter;
        let (stored, mut clauses) = (emitter.stored_documents(), emitter.enter_stored());
        let (mut all, mut whole) = (Vec::new(), Vec::new());
        for (number, selection) in extract.selections.iter().enumerate() {
            let hits = match selection.plan.body() {
                Expr::Nodes(nodes, _) => emitter.nodes(nodes, &Focus::top()),
                _ => "()".to_owned(),
            };
            clauses += &format!("let $hits{number} := {hits}\n");
            all.push(format!("$hits{number}"));
            whole.extend(all.last().filter(|_| selection.extent == Extent::Whole).cloned());
        }
        let each = all.iter().map(|hits| format!("u:ids({hits})")).collect::<Vec<_>>().join(", ");
        clauses += &format!(
            "let $hits := (head($documents), {})
let $is-many := count($hits) gt {MOST_HITS} + 1
let $whole := if ($is-many) then map {{}} else u:ids(({}))
let $parts := if ($is-many) then () else u:parts-of($hits, $whole)
let $fields := if ($is-many) then ('many', '', '', '')
  else let $selected := ({each}) for $part in $parts return u:fields($part, $whole, $selected)\n",
            all.join(", "),
            whole.join(", ")
        );
        Self { request, stored, clauses }
    }
}
