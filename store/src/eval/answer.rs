//! A query's answer, and a whole view.

use std::ops::ControlFlow;

use xveil_rewriter::plan::{Expr, Nodes, Reading};
use xveil_rewriter::{Answer, Item, Page};
use xveil_xml::Writer;

use super::{Focus, Need, Node, Run};
use crate::StoreError;
use crate::budget::{Flow, GO, stop_if};
use crate::tree::Kind;

const CHUNK_BYTES: usize = 64 << 10;
/// The first item starts with this much room. Later ones may be many, and get none to spare.
const FIRST_ITEM_BYTES: usize = 512;

impl<'a> Run<'a> {
    pub fn answer(&self, body: &'a Expr, page: Page) -> Result<Answer, StoreError> {
        let top = &Focus::default();
        let answer = match body {
            Expr::Nodes(nodes, reading) => self.page(nodes, reading, page),
            Expr::Str(text) => {
                let text = self.string(text)(self, top);
                let is_allowed = self.limit_result(text.len()).is_continue()
                    && self.meter.scan(text.len()).is_continue();
                Answer::String(if is_allowed { text.into_owned() } else { String::new() })
            }
            Expr::Num(number) => Answer::Number(self.number(number)(self, top)),
            Expr::Bool(test) => Answer::Boolean(self.boolean(test)(self, top)),
        };
        self.meter.check().map(|()| answer)
    }

    fn limit_result(&self, bytes: usize) -> Flow {
        if bytes > self.meter.result_bytes() { self.meter.fail(StoreError::TooLarge) } else { GO }
    }

    fn page(&self, nodes: &'a Nodes, reading: &'a Reading, page: Page) -> Answer {
        let end = page.take.map_or(usize::MAX, |take| page.skip.saturating_add(take));
        let wanted = if page.count_hits { usize::MAX } else { end };
        let nodes = self.nodes(nodes, Need::First(wanted.max(1)));
        let (mut hits, mut bytes, mut items) = (0, 0, Vec::new());
        let mut writer = Writer::new();
        let _ = nodes.each(self, &Focus::default(), &mut |node| {
            if (page.skip..end).contains(&hits) {
                let item = self.meter.scoped(|| self.item(node, reading, bytes, &mut writer))?;
                bytes += item.content.len();
                self.limit_result(bytes)?;
                self.meter.keep(size_of::<Item>() + item.content.len())?;
                items.push(item);
            }
            hits += 1;
            stop_if(hits >= wanted)
        });
        Answer::Nodes { hits: page.count_hits.then_some(hits), items }
    }

    pub fn item(
        &self,
        node: Node,
        reading: &'a Reading,
        bytes_before: usize,
        writer: &mut Writer,
    ) -> ControlFlow<(), Item> {
        let kind = self.kind(node);
        let content = if kind.is_parent() {
            if bytes_before == 0 {
                writer.reserve(FIRST_ITEM_BYTES);
            }
            let mut paid = 0;
            self.write(node, reading, writer, |writer| {
                if writer.len() - paid < CHUNK_BYTES {
                    return GO;
                }
                self.limit_result(bytes_before + writer.len())?;
                self.meter.scan(writer.len() - std::mem::replace(&mut paid, writer.len()))
            })?;
            writer.take()
        } else {
            let value = self.value(node, reading);
            self.limit_result(bytes_before + value.len())?;
            self.meter.scan(value.len())?;
            value.into_owned()
        };
        let label = self.view_label(node, reading);
        let document = &self.documents[node.document as usize];
        ControlFlow::Continue(Item {
            kind: kind.into(),
            name: (!label.written.is_empty()).then(|| label.to_qname()),
            content,
            path: (kind == Kind::Document).then(|| document.path.clone()),
        })
    }

    /// Gives the first document's view in chunks, until `emit` returns false. Time spent in `emit`
    /// is not counted.
    pub fn stream(
        &self,
        reading: &Reading,
        mut emit: impl FnMut(String) -> bool,
    ) -> Result<(), StoreError> {
        let mut flush = |writer: &mut Writer| {
            // This also stops a chunk that was written after the budget ran out.
            self.meter.scan(writer.len())?;
            let is_wanted = self.meter.paused(|| emit(writer.take()));
            if is_wanted { GO } else { self.meter.fail(StoreError::Cancelled) }
        };
        let mut writer = Writer::new();
        let flow = self.write(Node::default(), reading, &mut writer, |writer| {
            if writer.len() < CHUNK_BYTES { GO } else { flush(writer) }
        });
        if flow.is_continue() && !writer.is_empty() {
            let _ = flush(&mut writer);
        }
        self.meter.check()
    }
}
