//! Whole documents in eXist-db. `whole.xq` stores and deletes them.

use xveil_rewriter::DocumentPath;

use crate::tree::{Constant, Module};
use crate::whole::DocumentQueries;

/// Storing takes the collection's lock, so it must not happen under the document's. No update
/// touches an unindexed document in between. A carriage return is written out as it is.
const STORE_UNINDEXED_ANEW: &str = "
let $stored :=
  if ($path ne '') then local:documents(concat('/db/', xmldb:encode($path)), $path)
  else (xmldb:xcollection('/db'), for $name in xmldb:get-child-collections('/db')
    return if ($name eq 'system') then () else collection(concat('/db/', $name)))
return count(
  for $document in util:shared-lock($stored, local:unindexed($stored))
  let $uri := string(document-uri($document))
  let $xml := util:shared-lock($document, serialize($document, map {
    'indent': false(), xs:QName('exist:output-doctype'): true(),
    xs:QName('exist:expand-xincludes'): false(), xs:QName('exist:process-xsl-pi'): false()
  }))
  let $text := replace($xml, '\\r', '&amp;#13;')
  let $type := xmldb:get-mime-type(xs:anyURI($uri))
  return if (empty(util:shared-lock($document, local:unindexed($document)))) then ()
  else xmldb:store(replace($uri, '/[^/]*$', ''), replace($uri, '.*/', ''), $text, $type)
)";

pub(super) struct ExistDocuments;

impl DocumentQueries for ExistDocuments {
    fn requirement(&self, path: &DocumentPath) -> String {
        let folder = path.as_str().rsplit_once('/').map_or("", |(folder, _)| folder);
        format!(
            "the account needs `rwx` on the collection /db/{folder}, and `rw-` on a document that \
             it replaces: create the collection, and give it to the account with sm:chown"
        )
    }
}

/// Gives the number of documents at or below `path` that it has stored anew.
pub(super) fn store_unindexed_anew(path: &DocumentPath) -> Module {
    let path = path.as_str();
    match path.split('/').next() {
        Some("system") => module("0", &[]),
        _ => module(STORE_UNINDEXED_ANEW, &[("path", path)]),
    }
}

/// `/db/system` holds accounts and triggers, and `whole.xq` keeps names for its claims.
pub(super) fn is_open(path: &DocumentPath) -> bool {
    !matches!(path.as_str().split('/').next(), Some("" | "system"))
        && !path.as_str().split('/').any(|name| name.starts_with("xveil-claim-"))
}

fn module(body: &str, strings: &[(&str, &str)]) -> Module {
    let constants = Vec::from_iter(strings.iter().map(|&(name, value)| Constant {
        name: name.into(),
        sort: "xs:string",
        value: value.into(),
    }));
    let declarations = constants.iter().map(|constant| constant.declaration() + ";\n");
    let prolog = String::from_iter(declarations) + include_str!("documents.xq");
    Module { prolog, body: body.into(), constants }
}
