//! Describing, fetching, updating, storing and removing documents.

use futures_util::TryStreamExt;
use hyper::StatusCode;
use hyper::header::HeaderValue;
use xveil_backend::{BackendError, Fetched};
use xveil_service::{Dialect, NewText, Precondition};

use super::arguments::{Arguments, Named};
use super::caller::Caller;
use super::codec::{self, Value};
use super::constants::{self, DOCUMENT_MODE, epoch};
use super::options::{Options, Style};
use super::{bad_request, handles, transfers};
use crate::dialect::{Action, Problem, WARNING, Write};
use crate::serve::{Done, Failure};

/// The driver for Java describes a document before each use, so a long view is not read for that.
const MOST_MEASURED_BYTES: usize = 4 << 20;

pub async fn exists(caller: &mut Caller<'_>, arguments: Arguments) -> Result<Value, Failure> {
    let fetched = caller.find(&arguments.only_named()?.path).await?;
    Ok(matches!(fetched, Some(Fetched::Document(_))).into())
}

/// A missing document has an empty description.
pub async fn describe(caller: &mut Caller<'_>, arguments: Arguments) -> Result<Value, Failure> {
    let named = arguments.only_named()?;
    let Some(Fetched::Document(mut view)) = caller.find(&named.path).await? else {
        return Ok(Value::Struct(Vec::new()));
    };
    let mut size = 0;
    while size < MOST_MEASURED_BYTES
        && let Some(chunk) = view.try_next().await?
    {
        size = MOST_MEASURED_BYTES.min(size + chunk.len());
    }
    let own = [
        ("name", named.uri().into()),
        ("type", "XMLResource".into()),
        ("mime-type", "application/xml".into()),
        ("content-length", size.into()),
        ("content-length-64bit", size.to_string().into()),
        ("created", epoch()),
        ("modified", epoch()),
    ];
    Ok(Value::members(own.into_iter().chain(constants::permissions_with_acl(DOCUMENT_MODE))))
}

/// For what is the same of every document.
pub async fn constant(
    caller: &mut Caller<'_>,
    arguments: Arguments,
    value: Value,
) -> Result<Value, Failure> {
    caller.document(&arguments.only_named()?).await.map(|_| value)
}

/// Random, so that it tells nothing of the names that are taken.
pub fn new_name(arguments: Arguments) -> Result<Value, Failure> {
    arguments.only_named()?;
    Ok(format!("{:016x}.xml", handles::random()? >> 64).into())
}

pub async fn as_bytes(caller: &mut Caller<'_>, arguments: Arguments) -> Result<Value, Failure> {
    let (xml, style) = fetch(caller, arguments).await?;
    Ok(Value::Bytes(style.markup_bytes(xml, codec::gzip)))
}

pub async fn as_string(caller: &mut Caller<'_>, arguments: Arguments) -> Result<Value, Failure> {
    Ok(fetch(caller, arguments).await?.0.into())
}

pub async fn in_chunks(caller: &mut Caller<'_>, arguments: Arguments) -> Result<Value, Failure> {
    let (xml, style) = fetch(caller, arguments).await?;
    transfers::first_chunk(caller, style.markup_bytes(xml, codec::deflate))
}

async fn fetch(
    caller: &mut Caller<'_>,
    mut arguments: Arguments,
) -> Result<(String, Style), Failure> {
    let named = arguments.named()?;
    let style = fetch_options(arguments)?.style(None)?;
    let (mut view, most) = (caller.document(&named).await?, caller.limits().result_bytes);
    let mut bytes = Vec::new();
    while let Some(chunk) = view.try_next().await? {
        if bytes.len() + chunk.len() > most {
            let detail = format!("the document is larger than {most} bytes");
            let problem = Problem::new(StatusCode::PAYLOAD_TOO_LARGE, detail);
            return Err(problem.with_help("fetch it through REST, which streams it").into());
        }
        bytes.extend_from_slice(&chunk);
    }
    let xml = String::from_utf8(bytes).map_err(|_| Failure::Bug)?;
    Ok((style.declared(style.indented(xml)), style))
}

/// A struct, or the older form: an encoding, whether to indent, and a stylesheet.
fn fetch_options(mut arguments: Arguments) -> Result<Options, Failure> {
    if matches!(arguments.peek(), Some(Value::Struct(_) | Value::Nil)) {
        let options = arguments.options()?;
        return arguments.end().map(|()| options);
    }
    let mut members = Vec::new();
    if let Some(Value::Text(_)) = arguments.peek() {
        members.push(("encoding".to_owned(), arguments.text()?.into()));
    }
    members.push(("indent".to_owned(), arguments.flag()?.into()));
    if arguments.left() > 0 {
        members.extend(arguments.optional_text()?.map(|it| ("stylesheet".to_owned(), it.into())));
    }
    arguments.end()?;
    Options::new(members)
}

pub async fn xupdate(caller: &mut Caller<'_>, mut arguments: Arguments) -> Result<Value, Failure> {
    let (named, bytes) = (arguments.named()?, arguments.bytes()?);
    // The driver sends UTF-8, whatever the text declares.
    let charset = if arguments.left() > 0 { arguments.text()? } else { "UTF-8".into() };
    arguments.end()?;
    let modifications = xveil_xml::decode(&bytes, Some(&charset)).map_err(Problem::from)?;
    let action = Action::Update { modifications, dialect: Dialect::Exist };
    match caller.call.ask(&named.path, action).await {
        Ok(Done::Modified(changed, warnings)) => {
            for warning in warnings {
                caller.headers.append(WARNING, HeaderValue::from_static(warning.summary));
            }
            Ok(changed.into())
        }
        Ok(_) => Err(Failure::Bug),
        Err(Failure::Backend(BackendError::NotFound)) => {
            Err(named.not_found("document or collection"))
        }
        Err(failure) => Err(failure),
    }
}

pub async fn store(caller: &mut Caller<'_>, mut arguments: Arguments) -> Result<Value, Failure> {
    // A string has been decoded already, whatever it declares.
    let charset = matches!(arguments.peek(), Some(Value::Text(_))).then(|| "UTF-8".to_owned());
    let (bytes, named) = (arguments.bytes()?, arguments.named()?);
    let may_replace = arguments.left() > 0 && arguments.flag()?;
    arguments.skip_dates();
    arguments.end()?;
    save(caller, &named, NewText { bytes, charset }, may_replace).await
}

pub async fn store_upload(
    caller: &mut Caller<'_>,
    mut arguments: Arguments,
) -> Result<Value, Failure> {
    let (handle, named, may_replace) = (arguments.text()?, arguments.named()?, arguments.flag()?);
    let media_type = arguments.optional_text()?;
    let is_xml = match arguments.peek() {
        Some(Value::Boolean(_) | Value::Int(_)) => arguments.flag()?,
        // Without a type, the content decides.
        _ => media_type.is_none_or(|it| it.to_ascii_lowercase().contains("xml")),
    };
    arguments.skip_dates();
    arguments.end()?;
    let bytes = transfers::take_upload(caller, &handle)?;
    if !is_xml {
        return Err(bad_request("only XML can be stored"));
    }
    caller.call.reserve(bytes.len())?;
    save(caller, &named, NewText { bytes, charset: None }, may_replace).await
}

async fn save(
    caller: &mut Caller<'_>,
    named: &Named,
    text: NewText,
    may_replace: bool,
) -> Result<Value, Failure> {
    if !may_replace {
        caller.call.precondition = Precondition::absent();
    }
    match caller.call.ask(&named.path, Action::Write(Write::Save(text))).await {
        Err(Failure::Request(Problem { status: StatusCode::PRECONDITION_FAILED, .. })) => {
            let detail = "Document exists and overwrite is not allowed";
            Err(Problem::new(StatusCode::PRECONDITION_FAILED, detail).into())
        }
        saved => saved.map(|_| true.into()),
    }
}

pub async fn remove(caller: &mut Caller<'_>, arguments: Arguments) -> Result<Value, Failure> {
    let named = arguments.only_named()?;
    // Or a collection of this name would go, with all that is in it.
    drop(caller.document(&named).await?);
    caller.call.ask(&named.path, Action::Write(Write::Delete)).await.map(|_| true.into())
}
