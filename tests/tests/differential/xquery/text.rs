//! A generated query has marks in its text, from which the client's form and a judge's are made.
//!
//! A judge has no database. It gets the views as strings, and functions that stand in for those
//! that find documents. All else is the client's text.

/// Before a `/` that starts from the documents at the request's path.
pub const START: &str = "§";
/// Before a call of a function that finds documents, or names them.
pub const FINDS: &str = "¶";
/// At an expression that fails on some values. The standard lets an engine skip it, or meet it early.
pub const MAY_FAIL: &str = "¤";
/// After a `/`, before its step.
pub const STEP: &str = "¦";
/// Before a constant in parentheses.
pub const CONSTANT: &str = "¬";
/// Between the prolog and the body.
pub const BODY: &str = "«";

/// The name and the value of the one external variable.
pub const EXTERNAL: (&str, &str) = ("given", "1");

const STAND_INS: &str = "
declare function local:collection($uri) {
  for $document at $at in $local:documents
  where starts-with($local:uris[$at] || '/', $uri || '/')
  return $document
};
declare function local:doc-available($uri) { $uri = $local:uris };
declare function local:doc($uri) {
  if ($uri = $local:uris) then $local:documents[index-of($local:uris, $uri)]
  else if ($local:is-exist) then ()
  else error(QName('http://www.w3.org/2005/xqt-errors', 'FODC0002'))
};
declare function local:base-uri($node) {
  for $document at $at in $local:documents where $document is $node return $local:uris[$at]
};
declare %Q{http://basex.org}inline(0) function local:same($item) {
  (# Q{http://basex.org}nondeterministic #) { $item }
};
declare function local:describe($item) {
  typeswitch ($item)
    case document-node() return 'document ' || serialize($item)
    case element() return 'element ' || serialize($item)
    case attribute() return 'attribute ' || name($item) || '=' || $item
    case processing-instruction() return 'instruction ' || name($item) || '=' || $item
    case comment() return 'comment ' || $item
    case text() return 'text ' || $item
    case xs:boolean return 'boolean ' || $item
    case xs:decimal return 'decimal ' || $item
    case xs:double return 'double ' || $item
    case xs:untypedAtomic return 'untypedAtomic ' || $item
    default return 'string ' || $item
};
";

pub fn literal(text: &str) -> String {
    let escaped = text.replace('&', "&amp;").replace('\'', "''").replace('\r', "&#13;");
    format!("'{}'", escaped.replace('\u{2028}', "&#x2028;"))
}

pub fn for_client(marked: &str) -> String {
    [START, FINDS, MAY_FAIL, STEP, CONSTANT, BODY]
        .iter()
        .fold(marked.to_owned(), |text, mark| text.replace(mark, ""))
}

/// The same query with a call between the steps of its paths, which BaseX cannot see through.
/// Its optimizer merges `a/ancestor-or-self::b[c]` and `[a < 'b'][a = 'b']` wrongly, and takes
/// `xml:lang` for `@lang`.
pub fn with_steps_apart(marked: &str) -> String {
    marked.replace(STEP, "local:same(.)/").replace(CONSTANT, "local:same")
}

/// It gives one string: each item described, percent-encoded, and followed by a comma.
pub fn for_judge(marked: &str, declarations: &str, start_uri: &str) -> String {
    let start = format!("local:collection({})", literal(start_uri));
    let text = marked
        .replace(START, &start)
        .replace(FINDS, "local:")
        .replace(MAY_FAIL, "")
        .replace(STEP, "");
    let text = text.replace(" external;", &format!(" := '{}';", EXTERNAL.1));
    let text = text.replace(CONSTANT, "");
    let (prolog, body) = text.split_once(BODY).unwrap();
    let described =
        format!("for $item in ({body}) return encode-for-uri(local:describe($item)) || ','");
    format!("{prolog}{declarations}{STAND_INS}string-join({described})")
}
