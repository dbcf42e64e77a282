//! From an HTTP request to a typed one. Nothing else of the client's goes any further.

use hyper::http::request::Parts;
use hyper::{Method, StatusCode, header};
use xveil_rewriter::DocumentPath;
use xveil_service::{Dialect, NewText, Precondition};
use xveil_xml::Limits;

use super::parameters::{CACHE_BUSTER, Parameters};
use super::route::{self, dialect_of};
use super::style::Style;
use super::{Action, Format, Problem, Reply, Write, basex, envelope, exist, preconditions};

const XUPDATE_NAMESPACE: &str = "http://www.xmldb.org/xupdate";
const FORM: &str = "application/x-www-form-urlencoded";
const WHAT_TO_POST: &str = "POST a `query` or an XUpdate `modifications` document";

pub struct Request {
    pub path: DocumentPath,
    pub action: Action,
    pub precondition: Precondition,
    pub reply: Reply,
}

pub fn parse(parts: &Parts, body: &[u8], limits: &Limits) -> Result<Request, Problem> {
    let url_path = parts.uri.path();
    let (dialect, rest) = dialect_of(url_path).ok_or_else(|| route::not_offered(url_path))?;
    check_method(&parts.method)?;
    let path = dialect.path(rest).map_err(Problem::bad_request)?;
    let mut parameters = Parameters::new("parameter");
    parameters.add_form(parts.uri.query().unwrap_or_default().as_bytes(), None)?;
    let (mut action, style) = match parts.method {
        Method::POST => post(dialect, parts, parameters, body, limits)?,
        Method::PUT | Method::DELETE => {
            // Clients turn these off, and a document is stored as it is sent anyway.
            parameters.ignore(&["chop", "stripws", "xinclude", CACHE_BUSTER]);
            parameters.finish("PUT and DELETE take no parameters")?;
            (Action::Write(write(dialect, parts, &path, body)?), Style::plain(dialect))
        }
        _ => from_parameters(dialect, parameters, limits)?,
    };
    let precondition = preconditions::read(&parts.headers, &action)?;
    let format = Format::of(parts);
    if let Action::Query(query) = &mut action {
        query.path = path.clone();
        query.page.count_hits |= format.json;
    }
    let reply = Reply::new(format, style);
    Ok(Request { path, action, precondition, reply })
}

fn check_method(method: &Method) -> Result<(), Problem> {
    let help = match *method {
        Method::GET | Method::HEAD | Method::POST | Method::PUT | Method::DELETE => return Ok(()),
        Method::PATCH => "POST an XUpdate `modifications` document, or PUT the edited document",
        _ => "use GET, HEAD, POST, PUT or DELETE",
    };
    let detail = format!("the method {method} is not offered");
    Err(Problem::new(StatusCode::METHOD_NOT_ALLOWED, detail).with_help(help))
}

fn from_parameters(
    dialect: Dialect,
    parameters: Parameters,
    limits: &Limits,
) -> Result<(Action, Style), Problem> {
    match dialect {
        Dialect::Exist => exist::from_parameters(parameters, limits),
        Dialect::Basex => basex::from_parameters(parameters),
    }
}

fn post(
    dialect: Dialect,
    parts: &Parts,
    mut parameters: Parameters,
    body: &[u8],
    limits: &Limits,
) -> Result<(Action, Style), Problem> {
    check_coding(parts)?;
    let (media_type, charset) = content_type(parts);
    if body.is_empty() && parts.uri.query().is_none() {
        return Err(Problem::bad_request("the body is empty").with_help(WHAT_TO_POST));
    }
    // curl labels every body as a form, unless it is told otherwise.
    if body.is_empty() || media_type == FORM && !looks_like_xml(body) {
        parameters.add_form(body, charset.as_deref())?;
        return from_parameters(dialect, parameters, limits);
    }
    if media_type.starts_with("multipart/") || media_type.ends_with("json") {
        return Err(unsupported_media(&format!("a body of type {media_type} is not offered")));
    }
    parameters.ignore(&["_cache", "_encoding", CACHE_BUSTER]);
    parameters.finish("with an XML body, the options go in the body and not in the URL")?;

    let text = xveil_xml::decode(body, charset.as_deref())?;
    let document = xveil_xml::parse_request(&text, limits)
        .map_err(|error| Problem::from(error).with_help(WHAT_TO_POST))?;
    let root = document.root_element();
    if !root.has_tag_name((XUPDATE_NAMESPACE, "modifications")) {
        return match dialect {
            _ if root.tag_name().name() == "modifications" => {
                Err(envelope::refusal(root, &format!("needs the namespace {XUPDATE_NAMESPACE}")))
            }
            Dialect::Exist => exist::from_envelope(root),
            Dialect::Basex => basex::from_envelope(root),
        };
    }
    // Any web page can make a browser POST plain text with its saved login, but not XML.
    if parts.headers.contains_key(header::ORIGIN) && !media_type.ends_with("xml") {
        return Err(unsupported_media("an update from a browser must be labelled as XML"));
    }
    Ok((Action::Update { modifications: text, dialect }, Style::plain(dialect)))
}

fn write(
    dialect: Dialect,
    parts: &Parts,
    path: &DocumentPath,
    body: &[u8],
) -> Result<Write, Problem> {
    if parts.method == Method::DELETE {
        return Ok(Write::Delete);
    }
    check_coding(parts)?;
    if parts.headers.contains_key(header::CONTENT_RANGE) {
        return Err(Problem::bad_request("a document can only be saved whole"));
    }
    let (media_type, charset) = content_type(parts);
    if !body.is_empty() && !looks_like_xml(body) && !media_type.ends_with("xml") {
        return Err(unsupported_media("only XML can be stored"));
    }
    let text = NewText { bytes: body.to_vec(), charset };
    let name = path.as_str();
    if dialect != Dialect::Basex || name.is_empty() || name.contains(['/', '.']) {
        return Ok(Write::Save(text));
    }
    let document = DocumentPath::parse(&format!("{name}/{name}.xml"));
    let document = document.map_err(|error| Problem::bad_request(error.to_string()))?;
    Ok(Write::Database((!body.is_empty()).then_some((document, text))))
}

fn check_coding(parts: &Parts) -> Result<(), Problem> {
    if parts.headers.get(header::CONTENT_ENCODING).is_some_and(|coding| coding != "identity") {
        return Err(unsupported_media("a compressed body is not offered"));
    }
    Ok(())
}

fn unsupported_media(detail: &str) -> Problem {
    Problem::new(StatusCode::UNSUPPORTED_MEDIA_TYPE, detail)
        .with_help("send XML, with `Content-Type: application/xml`")
}

/// The media type and its charset, in lower case.
pub fn content_type(parts: &Parts) -> (String, Option<String>) {
    let value = parts.headers.get(header::CONTENT_TYPE).map(|value| value.as_bytes());
    let value = String::from_utf8_lossy(value.unwrap_or_default()).to_ascii_lowercase();
    let mut fields = value.split(';').map(str::trim);
    let media_type = fields.next().unwrap_or_default().to_owned();
    let charset = fields.find_map(|field| field.strip_prefix("charset="));
    (media_type, charset.map(|label| label.trim_matches('"').to_owned()))
}

/// Whether `<` comes first, after any byte order mark and whitespace, in UTF-8 or UTF-16.
fn looks_like_xml(body: &[u8]) -> bool {
    body.iter().find(|byte| byte.is_ascii_graphic()) == Some(&b'<')
}
