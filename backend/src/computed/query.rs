//! The clauses that find the parts, for the read and for the commit alike.

use xveil_policy::Identity;
use xveil_rewriter::{DocumentPath, Rewriter};

use super::search::{Grain, Search};
use crate::emit::text::{Emitter, Focus};
use crate::update::Request;
use crate::{BackendError, Database, Extent};

/// With more selected nodes, their documents are read whole.
const MOST_HITS: usize = 64;
/// For XUpdate they must also be more than one in so many elements, since it has no limit on what
/// it leaves alone. A part takes about as long as that many elements in a whole document.
const ELEMENTS_PER_HIT: usize = 32;
const WHOLE_DOCUMENTS: &str = "for $part in $parts return u:document-fields($part, 'whole')";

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
        search: Option<&Search>,
    ) -> Result<Self, BackendError> {
        match search {
            Some(search) => Ok(Self::of_search(database, search)),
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
        let clauses =
            format!("let $parts := u:by-path($stored)\nlet $fields := {WHOLE_DOCUMENTS}\n");
        Ok(Self { request, stored: format!("({})", each.join(", ")), clauses })
    }

    fn of_search(database: Database, search: &Search) -> Self {
        let mut request =
            Request::new(Emitter::new(search.setting, database.engine()), database.updates());
        let (stored, mut clauses) =
            (request.emitter.stored_documents(), request.emitter.enter_stored());
        clauses += &request.clauses(&search.bindings);
        let emitter = &mut request.emitter;
        let (mut all, mut whole) = (Vec::new(), Vec::new());
        for (number, (nodes, extent)) in search.selections.iter().enumerate() {
            let mut hits = emitter.nodes(nodes, &Focus::top());
            if matches!(search.grain, Grain::Document) {
                // One document is read in any case.
                hits = format!("if (count($documents) le 1) then () else {hits}");
            }
            clauses += &format!("let $hits{number} := {hits}\n");
            all.push(format!("$hits{number}"));
            whole.extend(all.last().filter(|_| *extent == Extent::Whole).cloned());
        }
        clauses += &format!("let $found := ({})\n", all.join(", "));
        // One document tells that the path is there.
        clauses +=
            "let $found := if (empty($found)) then head(u:by-path($documents)) else $found\n";
        let is_many = format!("count($found) gt {MOST_HITS}");
        let (parts, fields) = match search.grain {
            Grain::Selected(_) => excerpt(&is_many, &whole, &all),
            Grain::Records(_) => {
                let elements = "count(u:roots($found)/descendant::element())";
                let is_dense = format!("count($found) * {ELEMENTS_PER_HIT} gt {elements}");
                excerpt(&format!("if ({is_many}) then {is_dense} else false()"), &whole, &[])
            }
            Grain::Document => {
                ("let $parts := u:by-path(u:roots($found))".to_owned(), WHOLE_DOCUMENTS.to_owned())
            }
        };
        let value =
            |text| format!("'value', '', '', string({}), ", emitter.string(text, &Focus::top()));
        let values = String::from_iter(search.values.iter().map(value));
        clauses += &format!("{parts}\nlet $fields := ({values}{fields})\n");
        Self { request, stored, clauses }
    }
}

/// Clauses that bind `$parts`, and the parts' fields. These tell which of `told` gave each.
fn excerpt(is_many: &str, whole: &[String], told: &[String]) -> (String, String) {
    let parts = format!(
        "let $is-many := {is_many}
let $whole := if ($is-many) then map {{}} else u:ids(({}))
let $parts := if ($is-many) then () else u:parts-of($found, $whole)",
        whole.join(", ")
    );
    let told = Vec::from_iter(told.iter().map(|hits| format!("u:ids({hits})"))).join(", ");
    let fields = format!(
        "if ($is-many) then ('many', '', '', '')
  else let $selected := ({told}) for $part in $parts return u:fields($part, $whole, $selected)"
    );
    (parts, fields)
}
