//! Reads the stored parts that a write needs, and puts them together as documents.

use std::collections::BTreeSet;

use futures_util::TryStreamExt;
use tokio::time::Instant;
use xveil_rewriter::DocumentPath;
use xveil_store::Replica;
use xveil_xml::{Event, Limits, Name, Tag, Writer};

use super::query::Finder;
use super::{Excerpt, Extract, Partial};
use crate::transport::{Client, Transport};
use crate::{BackendError, read};

/// The database has stored these documents, so the limits on new ones do not apply.
const ANY_XML: Limits = Limits { depth: u32::MAX as usize, entity_bytes: 0 };
const FIELDS: usize = 4;

/// What was read, but for the content.
pub(super) struct Parts<'a> {
    pub paths: &'a [DocumentPath],
    pub extract: Option<&'a Extract>,
    pub stamp: String,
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
    /// Reads the documents whole, and forgets `extract`, if an excerpt will not do.
    pub async fn read(
        client: &Client,
        paths: &'a [DocumentPath],
        extract: &mut Option<&'a Extract>,
        most_bytes: usize,
        deadline: Instant,
    ) -> Result<(Self, Replica), BackendError> {
        loop {
            let fields = fields(client, paths, *extract, most_bytes, deadline).await;
            let read = fields.and_then(|fields| Self::of(paths, *extract, &fields));
            match read {
                Ok(Some(read)) => return Ok(read),
                Err(error) if extract.is_none() || error == BackendError::Timeout => {
                    return Err(error);
                }
                // The selections may have failed on a hidden node, which must not show.
                _ => extract.take().map(drop).ok_or_else(garbled)?,
            }
        }
    }

    fn of(
        paths: &'a [DocumentPath],
        extract: Option<&'a Extract>,
        fields: &[String],
    ) -> Result<Option<(Self, Replica)>, BackendError> {
        let (stamp, fields) = fields.split_first().ok_or_else(garbled)?;
        let (parts, []) = fields.as_chunks::<FIELDS>() else { return Err(garbled()) };
        let mut assembly = Assembly::default();
        for part in parts {
            if part[0] == "many" {
                return Ok(None);
            }
            assembly.add(part).ok_or_else(garbled)?;
        }
        assembly.close(0);
        let Assembly { all, documents, partial, names, .. } = assembly;
        if extract.is_some_and(|extract| !extract.judged_by.is_decided_in_excerpt(names)) {
            return Ok(None);
        }
        let replica = Replica::new(documents.iter().map(|(path, xml)| (*path, &**xml)));
        let replica =
            replica.map_err(|_| BackendError::failed("a stored document cannot be read"))?;
        let excerpt = extract.map(|_| Excerpt { partial });
        Ok(Some((Self { paths, extract, stamp: stamp.clone(), all, excerpt }, replica)))
    }
}

fn garbled() -> BackendError {
    BackendError::failed("the reply cannot be used: it is no list of stored parts")
}

/// The stamp, and then the parts' fields.
async fn fields(
    client: &Client,
    paths: &[DocumentPath],
    extract: Option<&Extract>,
    most_bytes: usize,
    deadline: Instant,
) -> Result<Vec<String>, BackendError> {
    let database = read::database(client, deadline).await?;
    let Finder { mut request, stored, clauses } = Finder::new(database, paths, extract)?;
    let reply =
        format!("{clauses}for $field in (u:stamp($fields), $fields) return <f>{{ $field }}</f>");
    let reply = request.product.reading(&mut request, &reply, extract.is_some());
    let module = request.finish(format!("let $stored := {stored}\nreturn {reply}"))?;
    let (mut chunks, mut xml) = (client.read((&module).into(), deadline).await?, b"<r>".to_vec());
    while let Some(chunk) = chunks.try_next().await? {
        xml.extend_from_slice(&chunk);
        if xml.len() > most_bytes {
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
    /// Of the partial elements.
    names: BTreeSet<Name>,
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
                    self.names.insert(tag.name.to_qname().name);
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
