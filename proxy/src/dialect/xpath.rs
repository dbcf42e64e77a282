//! A client's query as XPath 1.0, with the prefixes and variables that go with it.

use xveil_rewriter::scalar::is_space;
use xveil_rewriter::{Bindings, DocumentPath, Scalar};
use xveil_service::{ClientQuery, Dialect};
use xveil_xml::is_xml_char;

use super::Problem;
use super::prolog::{Prolog, USE_A_PREFIX};

/// Refuses what only XQuery has.
pub fn as_xpath(query: &ClientQuery) -> Result<(String, Bindings), Problem> {
    check_options(query)?;
    let (prolog, xpath) = Prolog::split(&query.text)?;
    let mut bindings = Bindings { namespaces: query.namespaces.clone(), ..Bindings::default() };
    bindings.namespaces.extend(prolog.namespaces);
    for variable in &query.variables {
        let refusal = |verdict: &str| {
            Problem::bad_request(format!("the variable `${}` {verdict}", variable.name))
        };
        let name = variable.expanded(|prefix| bindings.namespaces.get(prefix).map(String::as_str));
        let name = name.map_err(refusal)?;
        let [given] = variable.values.as_slice() else {
            return Err(refusal("must have exactly one value")
                .with_help("XPath 1.0 has no sequences: bind one string, number or boolean"));
        };
        let declared = prolog.variables.get(&variable.name).and_then(Option::as_deref);
        let value = scalar(&given.text, given.item_type.as_deref().or(declared));
        if bindings.variables.insert(name, value.map_err(|why| refusal(&why))?).is_some() {
            return Err(refusal("is given more than once"));
        }
    }
    Ok((xpath, bindings))
}

fn check_options(query: &ClientQuery) -> Result<(), Problem> {
    if query.namespaces.contains_key("") {
        return Err(
            Problem::bad_request("a default namespace needs XQuery").with_help(USE_A_PREFIX)
        );
    }
    if query.context.is_some() {
        return Err(Problem::bad_request("a `context` needs XQuery")
            .with_help("XPath 1.0 runs on the documents that the URL names"));
    }
    let is_offered = |(name, value): &&(String, String)| match (name.as_str(), query.dialect) {
        ("method", Dialect::Basex) => matches!(value.as_str(), "basex" | "xml" | "text"),
        ("method", Dialect::Exist) => value == "xml",
        ("media-type", _) => {
            matches!(value.as_str(), "application/xml" | "text/xml" | "text/plain")
        }
        ("indent" | "omit-xml-declaration" | "item-separator", _) => true,
        _ => false,
    };
    match query.parameters.iter().find(|parameter| !is_offered(parameter)) {
        Some((name, _)) => Err(Problem::bad_request(format!("this `{name}` needs XQuery"))
            .with_help("for JSON, send `Accept: application/json`")),
        None => Ok(()),
    }
}

/// The path that XPath runs on: what its `doc()` or `collection()` names, else the request's.
pub fn context(
    query: &ClientQuery,
    xpath: &str,
    named: Option<&str>,
) -> Result<DocumentPath, Problem> {
    let Some(name) = named else { return Ok(query.path.clone()) };
    let root = DocumentPath::default();
    let base = if calls_collection(xpath) { &root } else { &query.path };
    let path = query.dialect.named(base, name);
    path.map_err(|why| Problem::bad_request(why).with_help("give a path in the database"))
}

/// Whether a literal in the query is the argument of `collection()`.
fn calls_collection(mut xpath: &str) -> bool {
    while let Some(at) = xpath.find(['"', '\'']) {
        let call = xpath[..at].trim_end().strip_suffix('(');
        if call.is_some_and(|name| name.trim_end().ends_with("collection")) {
            return true;
        }
        xpath = xpath[at + 1..].split_once(&xpath[at..=at]).map_or("", |(_, rest)| rest);
    }
    false
}

fn scalar(value: &str, schema_type: Option<&str>) -> Result<Scalar, String> {
    if !value.chars().all(is_xml_char) {
        return Err("holds a character that XML does not allow".to_owned());
    }
    let schema_type = schema_type.unwrap_or("xs:string");
    let trimmed = value.trim_matches(is_space);
    let number = |marks: &str| {
        let is_numeral = trimmed.chars().all(|c| c.is_ascii_digit() || marks.contains(c));
        trimmed.parse().ok().filter(|_| is_numeral).map(Scalar::Number)
    };
    let parsed = match schema_type.strip_prefix("xs:").unwrap_or(schema_type) {
        "string" | "untypedAtomic" | "anyURI" | "anyAtomicType" => {
            Some(Scalar::String(value.into()))
        }
        "boolean" => match trimmed {
            "true" | "1" => Some(Scalar::Boolean(true)),
            "false" | "0" => Some(Scalar::Boolean(false)),
            _ => None,
        },
        "integer" | "long" | "int" | "short" | "byte" => number("+-"),
        "nonNegativeInteger" | "positiveInteger" | "unsignedLong" | "unsignedInt" => number("+"),
        "decimal" => number("+-."),
        "double" | "float" => match trimmed {
            "INF" => Some(Scalar::Number(f64::INFINITY)),
            "-INF" => Some(Scalar::Number(f64::NEG_INFINITY)),
            "NaN" => Some(Scalar::Number(f64::NAN)),
            _ => number("+-.eE"),
        },
        _ => return Err(format!("must be a string, number or boolean, not `{schema_type}`")),
    };
    parsed.ok_or_else(|| format!("is not a valid `{schema_type}`"))
}
