//! Reads the stored parts that a write needs, and puts them together as documents.

use std::collections::BTreeSet;

use futures_util::TryStreamExt;
use tokio::time::Instant;
use xveil_rewriter::DocumentPath;
use xveil_store::Replica;
use xveil_xml::{Event, Limits, Name, Tag, Writer};

use super::query::Finder;
use super::search::{Grain, Search};
use super::{Excerpt, Partial};
use crate::transport::{Client, Transport};
use crate::{BackendError, read};

/// The database has stored these documents, so the limits on new ones do not apply.
const ANY_XML: Limits = Limits { depth: u32::MAX as usize, entity_bytes: 0 };
const FIELDS: usize = 4;

/// What was read, but for the content.
pub(super) struct Parts<'a> {
    pub paths: &'a [DocumentPath],
    pub search: Option<&'a Search<'a>>,
    pub stamp: String,
    /// Those of the search.
    pub values: Vec<String>,
    pub all: Vec<Part>,
    pub excerpt: Option<Excerpt>,
}

pub(super) struct Part {
    /// Of a document.
    pub path: Option<String>,
    /// Unless it is whole: the indexes of its children. In the replica a comment stands before,
    /// between and after them, for the children that were left out.
    pub children: Option<Vec<usize>>,
}

impl<'a> Parts<'a> {
    /// Drops the searches that will not do from the start of the list. Without one, it reads all.
    pub async fn read(
        client: &Client,
        paths: &'a [DocumentPath],
        searches: &mut &'a [Search<'a>],
        most_bytes: usize,
        deadline: Instant,
    ) -> Result<(Self, Replica), BackendError> {
        loop {
            let search = searches.first();
            let fields = fields(client, paths, search, most_bytes, deadline).await;
            let read = fields.and_then(|fields| Self::of(paths, search, &fields));
            match (read, search.map(|it| it.grain)) {
                (Ok(Some(read)), _) => return Ok(read),
                (Ok(None), None) => return Err(garbled()),
                (Err(error), None)
                | (Err(error @ BackendError::Timeout), _)
                | (Err(error @ BackendError::OverBudget), Some(Grain::Document)) => {
                    return Err(error);
                }
                // The selections may have failed on a hidden node, which must not show.
                (_, Some(_)) => *searches = &searches[1..],
            }
        }
    }

    fn of(
        paths: &'a [DocumentPath],
        search: Option<&'a Search<'a>>,
        fields: &[String],
    ) -> Result<Option<(Self, Replica)>, BackendError> {
        let (stamp, fields) = fields.split_first().ok_or_else(garbled)?;
        let (parts, []) = fields.as_chunks::<FIELDS>() else { return Err(garbled()) };
        let (mut assembly, mut values) = (Assembly::default(), Vec::new());
        for part in parts {
            match part[0].as_str() {
                "many" => return Ok(None),
                "value" => values.push(part[FIELDS - 1].clone()),
                _ => assembly.add(part).ok_or_else(garbled)?,
            }
        }
        assembly.close(0);
        let Assembly { all, documents, partial, names, .. } = assembly;
        if search.is_some_and(|search| !search.is_decided(Vec::from_iter(names))) {
            return Ok(None);
        }
        let replica = Replica::new(documents.iter().map(|(path, xml)| (*path, &**xml)));
        let replica =
            replica.map_err(|_| BackendError::failed("a stored document cannot be read"))?;
        let excerpt = search.map(|_| Excerpt { partial });
        Ok(Some((Self { paths, search, stamp: stamp.clone(), values, all, excerpt }, replica)))
    }
}

fn garbled() -> BackendError {
    BackendError::failed("the reply cannot be used: it is no list of stored parts")
}

/// The stamp, and then the parts' fields.
async fn fields(
    client: &Client,
    paths: &[DocumentPath],
    search: Option<&Search<'_>>,
    most_bytes: usize,
    deadline: Instant,
) -> Result<Vec<String>, BackendError> {
    let database = read::database(client, deadline).await?;
    let Finder { mut request, stored, clauses } = Finder::new(database, paths, search)?;
    let reply =
        format!("{clauses}for $field in (u:stamp($fields), $fields) return <f>{{ $field }}</f>");
    let reply = request.product.reading(&mut request, &reply, search.is_some());
    let module = request.finish(format!("let $stored := {stored}\nreturn {reply}"))?;
    let (mut chunks, mut xml) = (client.read((&module).into(), deadline).await?, b"<r>".to_vec());
    let mut references = 0;
    while let Some(chunk) = chunks.try_next().await? {
        xml.extend_from_slice(&chunk);
        // The parts' markup comes escaped, mostly as `&lt;` and `&gt;`.
        references += memchr::memchr_iter(b'&', &chunk).count();
        if xml.len() > most_bytes.saturating_add(3 * references) {
            return Err(BackendError::OverBudget);
        }
    }
    xml.extend_from_slice(b"</r>");
    let mut fields = Vec::<String>::new();
    let read = xveil_xml::read(str::from_utf8(&xml).map_err(|_| garbled())?, &ANY_XML, |event| {
        match (event, fields.last_mut()) {
            (Event::Start(tag), _) if tag.name.local == "f" => fields.push(String::new()),
            (Event::Text(text), Some(field)) => field.push_str(text),
            _ => {}
        }
    });
    read.map(|_| fields).map_err(|_| garbled())
}

#[derive(Default)]
struct Assembly<'f> {
    all: Vec<Part>,
    documents: Vec<(&'f str, std::borrow::Cow<'f, str>)>,
    partial: Vec<Partial>,
    /// Of the partial elements, with their depths.
    names: BTreeSet<(usize, Name)>,
    /// The partial parts on the way to the latest one, and their places.
    open: Vec<(usize, usize)>,
    path: &'f str,
    writer: Writer,
}

impl<'f> Assembly<'f> {
    fn add(&mut self, [kind, path, tag, xml]: &'f [String; FIELDS]) -> Option<()> {
        let mut words = kind.split(' ');
        let (depth, is_whole) = (words.next()?.parse().ok()?, words.next()? == "whole");
        self.close(depth);
        let (index, mut place) = (self.all.len(), 0);
        if depth == 0 {
            self.path = path;
        } else {
            let siblings = self.all[self.open.get(depth - 1)?.0].children.as_mut()?;
            place = siblings.len();
            siblings.push(index);
            self.element(tag, is_whole.then_some(xml))?;
        }
        let (path, children) = ((depth == 0).then(|| path.clone()), (!is_whole).then(Vec::new));
        self.all.push(Part { path, children });
        if is_whole && depth == 0 {
            self.documents.push((self.path, xml.into()));
            return Some(());
        } else if !is_whole {
            self.open.push((index, place));
            let way = self.open[1..].iter().map(|&(_, place)| place).collect();
            let selections = words.map(|word| word.parse().ok()).collect::<Option<_>>()?;
            self.partial.push(Partial { document: self.path.to_owned(), way, selections });
        }
        self.writer.comment("");
        Some(())
    }

    /// Ends the open parts at this depth and below.
    fn close(&mut self, depth: usize) {
        while self.open.len() > depth {
            self.open.pop();
            if self.open.is_empty() {
                self.documents.push((self.path, std::mem::take(&mut self.writer).finish().into()));
            } else {
                self.writer.end_element();
                self.writer.comment("");
            }
        }
    }

    /// A whole element comes in a wrapper, and there it may lack bindings that its `tag` has.
    fn element(&mut self, tag: &str, whole: Option<&String>) -> Option<()> {
        let start = xveil_xml::read(tag, &ANY_XML, |event| {
            if let Event::Start(tag) = event {
                start(&mut self.writer, tag, true);
                if whole.is_none() {
                    self.names.insert((self.open.len(), tag.name.to_qname().name));
                }
            }
        });
        start.ok()?;
        let Some(xml) = whole else { return Some(()) };
        let mut depth = 0;
        let content = xveil_xml::read(xml, &ANY_XML, |event| {
            match event {
                Event::Start(tag) if depth >= 2 => self::start(&mut self.writer, tag, false),
                _ if depth >= 2 => self.writer.event(event),
                _ => {}
            }
            depth += i32::from(matches!(event, Event::Start(_)))
                - i32::from(matches!(event, Event::End));
        });
        content.ok().map(drop)
    }
}

/// If the tag `stands_alone`, it has no default namespace but one that it declares.
fn start(writer: &mut Writer, tag: Tag, stands_alone: bool) {
    let attributes = tag.attributes.iter().map(|(name, _)| name).filter(|it| !it.prefix.is_empty());
    let needed = attributes.chain([&tag.name]).map(|name| (name.prefix, name.namespace));
    let declared = tag.declared.iter().map(|(prefix, uri)| (&**prefix, &**uri));
    let bindings = stands_alone.then_some(("", "")).into_iter().chain(declared).chain(needed);
    let bindings: std::collections::BTreeMap<_, _> = bindings.filter(|it| it.0 != "xml").collect();
    writer.start_written(&tag.name.to_qname().to_string(), &Vec::from_iter(bindings));
    for (name, value) in tag.attributes {
        writer.attribute_written(&name.to_qname().to_string(), value);
    }
}
