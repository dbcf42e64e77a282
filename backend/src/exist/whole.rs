//! Storing and deleting a document in eXist-db.

use xveil_rewriter::DocumentPath;

use crate::transport::Server;
use crate::tree::{Constant, Module};
use crate::whole::DocumentQueries;

/// A name that is there keeps its encoding. A new document is private to the account.
const STORE: &str = "
let $names := tokenize($path, '/')
let $old := head(local:spellings($path))
let $above := subsequence($names, 1, count($names) - 1)
let $on-the-way := for $depth in 1 to count($above) return string-join(subsequence($above, 1, $depth), '/')
return
  if (exists(local:folders($names)) or exists(for $step in $on-the-way return local:spellings($step)))
  then 'taken'
  else if (exists($old)) then
    if (not(sm:has-access(xs:anyURI($old), 'rw'))) then 'forbidden'
    else if (not(doc-available($old))) then 'taken'
    else let $stored := xmldb:store(replace($old, '/[^/]*$', ''), replace($old, '.*/', ''), $xml, 'application/xml')
    return 'done'
  else
    let $depth := max(for $depth in 0 to count($above)
      return if (exists(local:folders(subsequence($above, 1, $depth)))) then $depth else ())
    let $nearest := head(local:folders(subsequence($above, 1, $depth)))
    return
      if (not(sm:has-access(xs:anyURI($nearest), 'rwx'))) then 'forbidden'
      else
        let $folder := fold-left(subsequence($above, $depth + 1), $nearest, function($parent, $name) {
          xmldb:create-collection($parent, xmldb:encode($name))
        })
        let $name := xmldb:encode($names[last()])
        let $stored := xmldb:store($folder, $name, $xml, 'application/xml')
        return (sm:chmod(xs:anyURI(concat($folder, '/', $name)), 'rw-------'), 'done')";

const DELETE: &str = "
let $uris := for $uri in local:spellings($path) return if (doc-available($uri)) then $uri else ()
return
  if (empty($uris)) then 'missing'
  else if (some $uri in $uris satisfies not(sm:has-access(xs:anyURI(replace($uri, '/[^/]*$', '')), 'wx')))
  then 'forbidden'
  else (for $uri in $uris return xmldb:remove(replace($uri, '/[^/]*$', ''), replace($uri, '.*/', '')), 'done')";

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
    fn store(&self, _: &Server, path: &DocumentPath, xml: &str) -> Option<Module> {
        is_open(path).then(|| module(STORE, &[("path", path.as_str()), ("xml", xml)]))
    }

    fn delete(&self, _: &Server, path: &DocumentPath) -> Option<Module> {
        is_open(path).then(|| module(DELETE, &[("path", path.as_str())]))
    }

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

/// `/db/system` holds accounts and triggers.
fn is_open(path: &DocumentPath) -> bool {
    !matches!(path.as_str().split('/').next(), Some("" | "system"))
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
