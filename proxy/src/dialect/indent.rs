//! Indentation on request. No text node changes: whitespace is added only in elements that hold no
//! text, and never below one that does or below `xml:space="preserve"`.

use bytes::Bytes;
use futures_util::{StreamExt, TryStreamExt, stream};
use xveil_backend::{BackendError, DocumentStream};
use xveil_xml::{Event, Limits, Tag, Writer, XML_NAMESPACE};

/// An element must be read to its end before it can be indented. Larger XML goes out as it is.
const LARGEST: usize = 4 << 20;
/// Deeper levels share one margin, which bounds how much the text can grow.
const DEEPEST: usize = 16;

pub fn document(mut view: DocumentStream, step: &'static str) -> DocumentStream {
    let whole = async move {
        let mut start = Vec::new();
        while start.len() <= LARGEST
            && let Some(chunk) = view.try_next().await?
        {
            start.extend_from_slice(&chunk);
        }
        if start.len() > LARGEST {
            return Ok(stream::iter([Ok(Bytes::from(start))]).chain(view).boxed());
        }
        let indented = str::from_utf8(&start).ok().and_then(|xml| markup(xml, step, 0));
        let bytes = indented.map_or(start, String::into_bytes);
        Ok::<_, BackendError>(stream::iter([Ok(Bytes::from(bytes))]).boxed())
    };
    stream::once(whole).try_flatten().boxed()
}

/// Indents a document or element that itself stands `depth` levels in.
pub fn markup(xml: &str, step: &str, depth: usize) -> Option<String> {
    if xml.len() > LARGEST {
        return None;
    }
    let mut verbatim = verbatim_elements(xml)?.into_iter();
    let mut writer = Writer::new();
    // For each open element, whether its content stays as it is.
    let mut open: Vec<bool> = Vec::new();
    let (mut is_first, mut just_opened) = (true, false);
    read(xml, |event| {
        let stays = match event {
            Event::Layout(_) | Event::Doctype { .. } => return,
            Event::End => open.pop() == Some(true) || just_opened,
            _ => open.last() == Some(&true),
        };
        if !stays && !is_first {
            writer.text("\n");
            writer.text(&step.repeat((depth + open.len()).min(DEEPEST)));
        }
        (is_first, just_opened) = (false, matches!(event, Event::Start(_)));
        if just_opened {
            open.push(verbatim.next() == Some(true) || stays);
        }
        writer.event(event);
    })?;
    Some(writer.finish())
}

/// For each element in document order, whether it holds text or preserves space.
fn verbatim_elements(xml: &str) -> Option<Vec<bool>> {
    let (mut verbatim, mut open) = (Vec::new(), Vec::new());
    read(xml, |event| match event {
        Event::Start(tag) => {
            open.push(verbatim.len());
            verbatim.push(preserves_space(tag));
        }
        Event::End => drop(open.pop()),
        Event::Text(_) => open.last().into_iter().for_each(|&parent| verbatim[parent] = true),
        _ => {}
    })?;
    Some(verbatim)
}

fn preserves_space(tag: Tag) -> bool {
    let mut attributes = tag.attributes.iter();
    attributes.any(|(name, value)| {
        (name.namespace, name.local, *value) == (XML_NAMESPACE, "space", "preserve")
    })
}

/// Reads XML that a backend wrote, which has passed the limits already.
pub fn read(xml: &str, sink: impl FnMut(Event)) -> Option<()> {
    xveil_xml::read(xml, &Limits { depth: usize::MAX, ..Limits::default() }, sink).ok()
}
