//! BaseX's parameters and its `query` envelope.

use roxmltree::Node;
use xveil_rewriter::Page;

use super::reply::Method;
use super::{NAMESPACE, Options};
use crate::dialect::format::{TEXT, XML};
use crate::dialect::parameters::{CACHE_BUSTER, Parameters};
use crate::dialect::prolog::Prolog;
use crate::dialect::style::{Shape, Style};
use crate::dialect::variables::{Given, Variable};
use crate::dialect::{Action, Problem, envelope};

const USE_A_QUERY: &str = "send XPath 1.0 as a `query`, or POST an XUpdate `modifications`";
const CONTEXT_IS_THE_PATH: &str = "a query runs on the documents that the URL names";
const ASK_FOR_JSON: &str = "for JSON, send `Accept: application/json`";
const SERIALIZATION: &str = "`method`, `indent`, `item-separator` and `omit-xml-declaration`";

pub fn from_parameters(mut parameters: Parameters) -> Result<(Action, Style), Problem> {
    parameters.refuse("command", USE_A_QUERY)?;
    parameters.refuse("run", USE_A_QUERY)?;
    parameters.refuse("context", CONTEXT_IS_THE_PATH)?;
    let style = style(&mut parameters)?;
    let action = match parameters.take("query") {
        None => Action::Fetch,
        Some(query) => {
            let (prolog, xpath) = Prolog::split(&query)?;
            let is_variable =
                |name: &str| name.starts_with('$') || prolog.variables.contains_key(name);
            let mut given = Given::default();
            for (name, value) in parameters.take_all(is_variable) {
                given.variable(Variable::untyped(&name, value));
            }
            action(xpath, given, &prolog)?
        }
    };
    parameters.ignore(&[CACHE_BUSTER]);
    parameters.finish(&format!("use `query`, with `$name` for a variable, {SERIALIZATION}"))?;
    Ok((action, style))
}

pub fn from_envelope(root: Node) -> Result<(Action, Style), Problem> {
    match own_name(root) {
        Some("query") => {}
        Some("command" | "commands" | "run") => return Err(not_offered(root, USE_A_QUERY)),
        _ => return Err(envelope::unexpected(root).with_help(USE_A_QUERY)),
    }
    let mut text = None;
    let mut given = Given::default();
    let mut parameters = Parameters::new("parameter");
    for child in envelope::elements(root) {
        match own_name(child) {
            Some("text") => envelope::once(&mut text, child, envelope::text(child)?)?,
            Some("parameter") => envelope::add_pair(&mut parameters, child)?,
            Some("variable") => given.variable(variable(child)?),
            Some("context") => return Err(not_offered(child, CONTEXT_IS_THE_PATH)),
            Some("option") => return Err(not_offered(child, "leave database options out")),
            _ => return Err(envelope::unexpected(child)),
        }
    }
    let (prolog, xpath) = Prolog::split(&envelope::query_text(root, text)?)?;
    let style = style(&mut parameters)?;
    parameters.finish(&format!("use {SERIALIZATION}"))?;
    Ok((action(xpath, given, &prolog)?, style))
}

/// The local name of an element in BaseX's namespace or, as the real server allows, in none.
fn own_name<'a>(element: Node<'a, '_>) -> Option<&'a str> {
    let name = element.tag_name();
    matches!(name.namespace(), None | Some("" | NAMESPACE)).then(|| name.name())
}

fn not_offered(element: Node, help: &str) -> Problem {
    envelope::refusal(element, "is not offered").with_help(help)
}

fn variable(element: Node) -> Result<Variable, Problem> {
    let value = match element.attribute("value") {
        Some(value) => value.to_owned(),
        None => envelope::text(element)?,
    };
    let schema_type = element.attribute("type").filter(|name| !name.is_empty()).map(str::to_owned);
    Ok(Variable { schema_type, ..Variable::untyped(envelope::attribute(element, "name")?, value) })
}

fn style(parameters: &mut Parameters) -> Result<Style, Problem> {
    parameters.ignore(&["encoding", "wrap"]);
    let method = match parameters.take("method").as_deref() {
        None | Some("basex") => Method::Basex,
        Some("xml") => Method::Xml,
        Some("text") => Method::Text,
        Some(_) => {
            let refusal = parameters.refusal("method", "must be `basex`, `xml` or `text`");
            return Err(refusal.with_help(ASK_FOR_JSON));
        }
    };
    let media_type = match parameters.take("media-type").as_deref() {
        None if method == Method::Text => TEXT,
        None | Some("application/xml") => XML,
        Some("text/xml") => "text/xml; charset=UTF-8",
        Some("text/plain") => TEXT,
        Some(_) => {
            let verdict = "must be `application/xml`, `text/xml` or `text/plain`";
            return Err(parameters.refusal("media-type", verdict).with_help(ASK_FOR_JSON));
        }
    };
    let separator = parameters.take("item-separator");
    // It is repeated for each item, outside the limit on the size of a result.
    if separator.as_ref().is_some_and(|separator| separator.len() > 32) {
        return Err(parameters.refusal("item-separator", "may have 32 bytes at most"));
    }
    Ok(Style {
        shape: Shape::Basex(Options { method, media_type, separator }),
        indent: parameters.flag("indent")? == Some(true),
        declaration: parameters.flag("omit-xml-declaration")? == Some(false),
    })
}

fn action(xpath: String, given: Given, prolog: &Prolog) -> Result<Action, Problem> {
    let page = Page { count_hits: false, ..Page::ALL };
    Ok(Action::Query { xpath, bindings: given.into_bindings(prolog)?, page })
}
