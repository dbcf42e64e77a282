//! Listing, describing, creating and removing collections.
//!
//! A collection is not stored. It *exists* if it has a visible document, or the user has just
//! created it. It can also be *opened* wherever the user may create documents.

use xveil_backend::Fetched;
use xveil_rewriter::DocumentPath;
use xveil_service::encode_name;

use super::arguments::{Arguments, Named};
use super::caller::Caller;
use super::codec::Value;
use super::constants::{self, COLLECTION_MODE, DOCUMENT_MODE, epoch};
use super::handles::{Held, Key};
use crate::dialect::listing::Level;
use crate::dialect::{Action, Write};
use crate::serve::Failure;

#[derive(Clone, Copy)]
pub enum Part {
    Collections,
    Documents,
}

/// With names as eXist-db lists them.
struct Listing {
    collections: Vec<String>,
    documents: Vec<String>,
    exists: bool,
}

impl Listing {
    fn names(self, part: Part) -> Vec<String> {
        match part {
            Part::Collections => self.collections,
            Part::Documents => self.documents,
        }
    }
}

/// Nothing if it cannot be opened.
async fn listing(caller: &mut Caller<'_>, path: &DocumentPath) -> Result<Option<Listing>, Failure> {
    let fetched = caller.find(path).await?;
    Ok(listing_of(caller, path, fetched))
}

fn listing_of(caller: &Caller, path: &DocumentPath, fetched: Option<Fetched>) -> Option<Listing> {
    let created = caller.handles.collections_at(path);
    let is_known = path.as_str().is_empty() || !created.is_empty();
    let mut paths = match fetched {
        Some(Fetched::Collection(documents)) => documents,
        None if is_known => Vec::new(),
        None | Some(Fetched::Document(_)) => return None,
    };
    let exists = is_known || !paths.is_empty();
    paths.extend(created.iter().filter(|own| *own != path).map(|own| format!("{own}/")));
    let level = Level::of(path, &paths);
    Some(Listing {
        collections: level.collections.into_keys().map(encode_name).collect(),
        documents: level.documents.into_iter().map(encode_name).collect(),
        exists,
    })
}

async fn open(caller: &mut Caller<'_>, named: &Named) -> Result<Listing, Failure> {
    listing(caller, &named.path).await?.ok_or_else(|| named.not_found("collection"))
}

/// The driver for Java asks this for each step of a path, and for each hit of a query.
pub async fn can_open(caller: &mut Caller<'_>, arguments: Arguments) -> Result<Value, Failure> {
    let Named { path, .. } = arguments.only_named()?;
    let is_known = path.as_str().is_empty() || caller.handles.has_hit_in(&path);
    Ok((is_known || listing(caller, &path).await?.is_some()).into())
}

pub async fn exists(caller: &mut Caller<'_>, arguments: Arguments) -> Result<Value, Failure> {
    let listing = listing(caller, &arguments.only_named()?.path).await?;
    Ok(listing.is_some_and(|listing| listing.exists).into())
}

/// This is how pyexistdb asks whether a collection exists.
pub async fn describe(caller: &mut Caller<'_>, arguments: Arguments) -> Result<Value, Failure> {
    let named = arguments.only_named()?;
    let listing = open(caller, &named).await?;
    if !listing.exists {
        return Err(named.not_found("collection"));
    }
    let permissions = constants::permissions_with_acl(COLLECTION_MODE);
    Ok(Value::members(description(&named, listing.collections).into_iter().chain(permissions)))
}

pub async fn describe_with_documents(
    caller: &mut Caller<'_>,
    arguments: Arguments,
) -> Result<Value, Failure> {
    let named = arguments.only_named()?;
    let Listing { collections, documents, .. } = open(caller, &named).await?;
    let documents = Value::array(documents.into_iter().map(|name| {
        let own = [("name", name.into()), ("type", "XMLResource".into())];
        Value::members(own.into_iter().chain(constants::permissions(DOCUMENT_MODE)))
    }));
    let own = description(&named, collections).into_iter().chain([("documents", documents)]);
    Ok(Value::members(own.chain(constants::permissions(COLLECTION_MODE))))
}

fn description(named: &Named, collections: Vec<String>) -> [(&'static str, Value); 3] {
    let collections = Value::array(collections);
    [("name", named.uri().into()), ("created", "0".into()), ("collections", collections)]
}

/// A missing collection has an empty listing. With no argument, all documents are listed.
pub async fn list(
    caller: &mut Caller<'_>,
    arguments: Arguments,
    part: Part,
) -> Result<Value, Failure> {
    if let (0, Part::Documents) = (arguments.left(), part) {
        let paths = match caller.find(&DocumentPath::default()).await? {
            Some(Fetched::Collection(paths)) => paths,
            _ => Vec::new(),
        };
        let names = paths.iter().filter_map(|path| path.rsplit('/').next());
        return Ok(Value::array(names.map(encode_name)));
    }
    let listing = listing(caller, &arguments.only_named()?.path).await?;
    Ok(Value::array(listing.into_iter().flat_map(|listing| listing.names(part))))
}

pub async fn count(caller: &mut Caller<'_>, arguments: Arguments) -> Result<Value, Failure> {
    Ok(open(caller, &arguments.only_named()?).await?.documents.len().into())
}

pub async fn date(caller: &mut Caller<'_>, arguments: Arguments) -> Result<Value, Failure> {
    open(caller, &arguments.only_named()?).await.map(|_| epoch())
}

pub async fn date_of_child(
    caller: &mut Caller<'_>,
    arguments: Arguments,
) -> Result<Value, Failure> {
    open(caller, &itself_or_child(arguments)?).await.map(|_| Value::Long(0))
}

pub async fn list_permissions(
    caller: &mut Caller<'_>,
    arguments: Arguments,
    part: Part,
) -> Result<Value, Failure> {
    let names = open(caller, &arguments.only_named()?).await?.names(part);
    let mode = if let Part::Documents = part { DOCUMENT_MODE } else { COLLECTION_MODE };
    let each = Value::array(constants::permissions_with_acl(mode).map(|(_, value)| value));
    Ok(Value::Struct(names.into_iter().map(|name| (name, each.clone())).collect()))
}

/// Of a document too.
pub async fn permissions(caller: &mut Caller<'_>, arguments: Arguments) -> Result<Value, Failure> {
    let named = itself_or_child(arguments)?;
    let mode = match caller.find(&named.path).await? {
        Some(Fetched::Document(_)) => Some(DOCUMENT_MODE),
        other => listing_of(caller, &named.path, other).map(|_| COLLECTION_MODE),
    };
    let mode = mode.ok_or_else(|| named.not_found("document or collection"))?;
    Ok(Value::members(constants::permissions_with_acl(mode)))
}

fn itself_or_child(mut arguments: Arguments) -> Result<Named, Failure> {
    let mut named = arguments.named()?;
    if arguments.left() > 0 {
        named = named.child(&arguments.text()?)?;
    }
    arguments.end().map(|()| named)
}

/// Programs call this at each start, so it succeeds for any user who sees the collection.
pub async fn create(caller: &mut Caller<'_>, mut arguments: Arguments) -> Result<Value, Failure> {
    let named = arguments.named()?;
    arguments.skip_dates();
    arguments.end()?;
    match caller.find(&named.path).await? {
        Some(Fetched::Document(_)) => {
            return Err(super::bad_request(format!("{} is a document", named.uri())));
        }
        Some(Fetched::Collection(documents)) if !documents.is_empty() => {}
        _ if named.path.as_str().is_empty() => {}
        _ => {
            caller.call.require_may_create_in(&named.path)?;
            caller.handles.put(Key::Collection(named.path), Held::Collection)?;
        }
    }
    Ok(true.into())
}

pub async fn remove(caller: &mut Caller<'_>, arguments: Arguments) -> Result<Value, Failure> {
    let Named { path, .. } = arguments.only_named()?;
    let has_documents = matches!(
        caller.find(&path).await?,
        Some(Fetched::Collection(documents)) if !documents.is_empty()
    );
    if has_documents {
        caller.call.ask(&path, Action::Write(Write::Delete)).await?;
    }
    let created = caller.handles.collections_at(&path);
    let existed = has_documents || !created.is_empty();
    created.into_iter().for_each(|own| drop(caller.handles.take(&Key::Collection(own))));
    Ok(existed.into())
}
