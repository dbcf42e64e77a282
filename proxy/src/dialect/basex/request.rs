//! BaseX's parameters and its `query` envelope.

use roxmltree::Node;
use xveil_rewriter::DocumentPath;
use xveil_service::{ClientQuery, Dialect, External, Given};
use xveil_xml::is_name_char;

use super::reply::Method;
use super::{NAMESPACE, Options};
use crate::dialect::format::{TEXT, XML};
use crate::dialect::parameters::{CACHE_BUSTER, Parameters};
use crate::dialect::style::{Shape, Style};
use crate::dialect::{Action, Problem, envelope};

const USE_A_QUERY: &str = "send a `query`, or POST an XUpdate `modifications`";
const SERIALIZATION: &str = "the standard's serialization parameters";

pub fn from_parameters(mut parameters: Parameters) -> Result<(Action, Style), Problem> {
    parameters.refuse("command", USE_A_QUERY)?;
    parameters.refuse("run", USE_A_QUERY)?;
    let mut query = parameters.take("query").map(new_query);
    let style = style(&mut parameters, query.as_deref_mut())?;
    if let Some(query) = &mut query {
        query.context = parameters.take("context").map(context);
        let is_variable = |name: &str| name.starts_with('$') || mentions(&query.text, name);
        let variables = parameters.take_all(is_variable);
        query.variables =
            variables.map(|(name, value)| External::new(&name, value, None)).collect();
        query.parameters.extend(parameters.serialization());
    }
    parameters.ignore(&[CACHE_BUSTER]);
    parameters.finish(&format!("use `query`, with `$name` for a variable, and {SERIALIZATION}"))?;
    Ok((query.map_or(Action::Fetch, Action::Query), style))
}

/// Whether the query has a variable of this name.
fn mentions(query: &str, name: &str) -> bool {
    let mut variables = query.split('$').skip(1).map(str::trim_start);
    variables.any(|it| it.strip_prefix(name).is_some_and(|rest| !rest.starts_with(is_name_char)))
}

fn new_query(text: String) -> Box<ClientQuery> {
    let mut query = ClientQuery::new(text, Dialect::Basex, DocumentPath::default());
    query.page.count_hits = false;
    Box::new(query)
}

fn context(xml: String) -> Given {
    Given { text: xml, item_type: Some("document-node()".to_owned()) }
}

pub fn from_envelope(root: Node) -> Result<(Action, Style), Problem> {
    match own_name(root) {
        Some("query") => {}
        Some("command" | "commands" | "run") => return Err(not_offered(root, USE_A_QUERY)),
        _ => return Err(envelope::unexpected(root).with_help(USE_A_QUERY)),
    }
    let mut text = None;
    let mut query = new_query(String::new());
    let mut parameters = Parameters::new("parameter");
    for child in envelope::elements(root) {
        match own_name(child) {
            Some("text") => envelope::once(&mut text, child, envelope::text(child)?)?,
            Some("parameter") => envelope::add_pair(&mut parameters, child)?,
            Some("variable") => query.variables.push(variable(child)?),
            Some("context") => {
                let element = child.first_element_child();
                let element =
                    element.ok_or_else(|| envelope::refusal(child, "needs an element"))?;
                query.context = Some(context(envelope::markup(element)));
            }
            Some("option") => return Err(not_offered(child, "leave database options out")),
            _ => return Err(envelope::unexpected(child)),
        }
    }
    query.text = envelope::query_text(root, text)?;
    let style = style(&mut parameters, Some(&mut query))?;
    query.parameters.extend(parameters.serialization());
    parameters.finish(&format!("use {SERIALIZATION}"))?;
    Ok((Action::Query(query), style))
}

/// The local name of an element in BaseX's namespace or, as the real server allows, in none.
fn own_name<'a>(element: Node<'a, '_>) -> Option<&'a str> {
    let name = element.tag_name();
    matches!(name.namespace(), None | Some("" | NAMESPACE)).then(|| name.name())
}

fn not_offered(element: Node, help: &str) -> Problem {
    envelope::refusal(element, "is not offered").with_help(help)
}

fn variable(element: Node) -> Result<External, Problem> {
    let value = match element.attribute("value") {
        Some(value) => value.to_owned(),
        None => envelope::text(element)?,
    };
    let schema_type = element.attribute("type").filter(|name| !name.is_empty()).map(str::to_owned);
    Ok(External::new(envelope::attribute(element, "name")?, value, schema_type))
}

/// The style of a document or of an answer to XPath. XQuery has a serializer of its own, so the
/// query gets these parameters too.
fn style(parameters: &mut Parameters, query: Option<&mut ClientQuery>) -> Result<Style, Problem> {
    parameters.ignore(&["encoding", "wrap"]);
    let [method, media_type, separator] =
        ["method", "media-type", "item-separator"].map(|name| parameters.take(name));
    let (indent, omits) = (parameters.flag("indent")?, parameters.flag("omit-xml-declaration")?);
    let usual_method = match method.as_deref() {
        None | Some("basex") => Some(Method::Basex),
        Some("xml") => Some(Method::Xml),
        Some("text") => Some(Method::Text),
        Some(_) => None,
    };
    let usual_type = match media_type.as_deref() {
        None if usual_method == Some(Method::Text) => Some(TEXT),
        None | Some("application/xml") => Some(XML),
        Some("text/xml") => Some("text/xml; charset=UTF-8"),
        Some("text/plain") => Some(TEXT),
        Some(_) => None,
    };
    match query {
        Some(query) => {
            let [indent, omits] = [indent, omits].map(|flag| flag.map(|it| it.to_string()));
            let given = [
                ("method", method),
                ("media-type", media_type),
                ("item-separator", separator.clone()),
                ("indent", indent),
                ("omit-xml-declaration", omits),
            ];
            let given = given.into_iter().filter_map(|(name, value)| Some((name.into(), value?)));
            query.parameters.extend(given);
        }
        None if usual_method.is_none() => {
            return Err(parameters.refusal("method", "must be `basex`, `xml` or `text`"));
        }
        None if usual_type.is_none() => {
            let verdict = "must be `application/xml`, `text/xml` or `text/plain`";
            return Err(parameters.refusal("media-type", verdict));
        }
        None => {}
    }
    // It is repeated for each item, outside the limit on the size of a result.
    if separator.as_ref().is_some_and(|separator| separator.len() > 32) {
        return Err(parameters.refusal("item-separator", "may have 32 bytes at most"));
    }
    let (method, media_type) = (usual_method.unwrap_or(Method::Basex), usual_type.unwrap_or(XML));
    Ok(Style {
        shape: Shape::Basex(Options { method, media_type, separator }),
        indent: indent == Some(true),
        declaration: omits == Some(false),
    })
}
