//! eXist-db's parameters and its `query` envelope.

use roxmltree::Node;
use xveil_rewriter::{DocumentPath, Page};
use xveil_service::{ClientQuery, Dialect, Output};
use xveil_xml::Limits;

use super::variables::{self, own_name};
use super::{NAMESPACE, Options};
use crate::dialect::parameters::{CACHE_BUSTER, Parameters};
use crate::dialect::style::{Shape, Style};
use crate::dialect::{Action, Problem, envelope};

const DEFAULT_PAGE: i64 = 10;
const NO_STYLESHEETS: &str = "fetch the XML and transform it in the client";

pub fn from_parameters(
    mut parameters: Parameters,
    limits: &Limits,
) -> Result<(Action, Style), Problem> {
    parameters.allow_only("_xsl", &["no"], NO_STYLESHEETS)?;
    parameters.allow_only("_source", &["no"], "only XML documents can be read")?;
    parameters.refuse("_release", "no result is kept, so none needs releasing")?;
    parameters.ignore(&["_cache", "_session", "_encoding", "_output-doctype"]);
    parameters.ignore(&["_omit-original-xml-declaration", CACHE_BUSTER]);
    let query = match (parameters.take("_query"), parameters.take("_xpath")) {
        (Some(_), Some(_)) => return Err(parameters.refusal("_xpath", "repeats `_query`")),
        (query, xpath) => query.or(xpath),
    };
    let mut given = ClientQuery::new("", Dialect::Exist, DocumentPath::default());
    if let Some(xml) = parameters.take("_variables") {
        let in_parameter = |problem: Problem| Problem {
            detail: format!("in the parameter `_variables`: {}", problem.detail),
            ..problem
        };
        variables::from_text(&mut given, &xml, limits).map_err(in_parameter)?;
    }
    let how_many = parameters.integer("_howmany")?;
    let indent = parameters.flag("_indent")?;
    let options = Options {
        start: parameters.integer("_start")?.unwrap_or(1),
        // On the real server too, any other word turns these off.
        wrap: parameters.take("_wrap").is_none_or(|value| value == "yes"),
        typed: parameters.take("_typed").is_some_and(|value| value.eq_ignore_ascii_case("yes")),
        item_per_line: indent != Some(false),
        json: false,
    };
    let declaration = parameters.flag("_omit-xml-declaration")? == Some(false);
    parameters.finish(
        "use `_query`, with `_start`, `_howmany`, `_wrap`, `_indent`, `_typed` and `_variables`",
    )?;
    let action = match query {
        Some(query) => action(query, given, &options, how_many),
        None => Action::Fetch,
    };
    Ok((action, Style { shape: Shape::Exist(options), indent: indent == Some(true), declaration }))
}

pub fn from_envelope(root: Node) -> Result<(Action, Style), Problem> {
    if !root.has_tag_name((NAMESPACE, "query")) {
        return Err(envelope::unexpected(root).with_help(format!(
            "POST a `query` in the namespace {NAMESPACE}, or an XUpdate `modifications`"
        )));
    }
    let mut given = ClientQuery::new("", Dialect::Exist, DocumentPath::default());
    variables::add_namespaces(&mut given, root)?;
    let mut text = None;
    let mut properties = Parameters::new("property");
    for child in envelope::elements(root) {
        match own_name(child) {
            Some("text") => envelope::once(&mut text, child, envelope::text(child)?)?,
            Some("variables") => variables::add_variables(&mut given, child)?,
            Some("properties") => add_properties(&mut properties, child)?,
            _ => return Err(envelope::unexpected(child)),
        }
    }
    let query = envelope::query_text(root, text)?;
    let (indent, declaration) = serialization(properties, &mut given)?;
    let (mut options, how_many) =
        attributes(root).map_err(|problem| envelope::locate(root, problem))?;
    options.item_per_line = indent != Some(false);
    let action = action(query, given, &options, how_many);
    Ok((action, Style { shape: Shape::Exist(options), indent: indent == Some(true), declaration }))
}

fn add_properties(properties: &mut Parameters, list: Node) -> Result<(), Problem> {
    envelope::elements(list).try_for_each(|child| match own_name(child) {
        Some("property") => envelope::add_pair(properties, child),
        _ => Err(envelope::unexpected(child)),
    })
}

/// What the properties say of indentation, and whether they ask for an XML declaration.
fn serialization(
    mut properties: Parameters,
    query: &mut ClientQuery,
) -> Result<(Option<bool>, bool), Problem> {
    properties.refuse("stylesheet", NO_STYLESHEETS)?;
    properties.allow_only("process-xsl-pi", &["no"], NO_STYLESHEETS)?;
    properties.allow_only("expand-xincludes", &["no"], "fetch each included document itself")?;
    let is_unusual = |value: &String| !matches!(&**value, "xml" | "application/xml" | "text/xml");
    let media_type = properties.take("media-type").filter(is_unusual);
    query.parameters.extend(media_type.map(|value| ("media-type".to_owned(), value)));
    properties.allow_only("add-exist-id", &["none"], "address nodes by XPath")?;
    // The first two do nothing on the real server either.
    properties.ignore(&["wrap", "pretty-print", "encoding", "output-doctype", "highlight-matches"]);
    let indent = properties.flag("indent")?;
    let declaration = properties.flag("omit-xml-declaration")? == Some(false);
    query.parameters.extend(properties.serialization());
    properties.finish("use the standard's serialization parameters")?;
    Ok((indent, declaration))
}

/// The options on the envelope's root, and the size of the page.
fn attributes(root: Node) -> Result<(Options, Option<i64>), Problem> {
    let mut attributes = Parameters::new("attribute");
    for attribute in root.attributes().filter(|attribute| attribute.namespace().is_none()) {
        attributes.add(attribute.name(), attribute.value())?;
    }
    // On the real server too, any other method has no effect here, and nor has `mime`.
    let json = attributes.take("method").as_deref() == Some("json");
    attributes.ignore(&["cache", "session", "mime"]);
    // The real server passes over a `start` or `max` that is no number.
    let how_many = attributes.integer("max").unwrap_or_default();
    let start = attributes.integer("start").unwrap_or_default().unwrap_or(1);
    let wrap = attributes.take("enclose").or(attributes.take("wrap"));
    let wrap = json || wrap.as_deref() != Some("no");
    let typed = attributes.take("typed").as_deref() == Some("yes");
    attributes.finish("use `start`, `max`, `wrap` and `typed`")?;
    Ok((Options { start, wrap, typed, json, ..Options::default() }, how_many))
}

fn action(text: String, given: ClientQuery, options: &Options, how_many: Option<i64>) -> Action {
    let page = Page {
        skip: usize::try_from(options.start.saturating_sub(1)).unwrap_or(0),
        take: usize::try_from(how_many.unwrap_or(DEFAULT_PAGE)).ok().filter(|&take| take > 0),
        count_hits: options.wrap || options.start != 1,
    };
    let output = if options.wrap { Output::Wrapped } else { Output::AsAsked };
    Action::Query(Box::new(ClientQuery { text, page, output, ..given }))
}
