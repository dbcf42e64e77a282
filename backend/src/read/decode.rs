//! From the bytes of a reply to the nodes and values of the view.

use crate::emit::{Dialect, Record, Sieve, Visibility};
use xveil_rewriter::{Item, Kind};
use xveil_xml::{Name, QName};

use super::Garbled;
use super::prune::Pruner;
use super::records::{Records, pairs};
use super::tokens::{Token, Tokens};

const MISPLACED: Garbled = Garbled("a node or record is out of place");

pub(super) struct Decoder {
    /// Undoes the second serialization, where the dialect has one.
    outer: Option<Tokens>,
    inner: Tokens,
    pub reply: Reply,
}

/// What has been read so far.
pub(super) struct Reply {
    pub refuted: Option<Vec<String>>,
    pub stamp: Option<String>,
    has_record: bool,
    pub is_missing: bool,
    pub scalar: Option<String>,
    pub hits: Option<usize>,
    pub listed: Vec<String>,
    pub items: Vec<Item>,
    /// The document or element that is streaming by.
    tree: Option<Item>,
    /// How many tags of the element around it are still to come.
    wrapping_tags: u8,
    pruner: Pruner,
    records: Records,
    /// Of the items and values that are whole.
    bytes: usize,
}

impl Decoder {
    pub fn new(sieve: Sieve, dialect: Dialect) -> Self {
        let reply = Reply {
            refuted: None,
            stamp: None,
            has_record: false,
            is_missing: false,
            scalar: None,
            hits: None,
            listed: Vec::new(),
            items: Vec::new(),
            tree: None,
            wrapping_tags: 0,
            pruner: Pruner::new(sieve),
            records: Records::default(),
            bytes: 0,
        };
        Self {
            outer: dialect.escapes_reply().then(Tokens::default),
            inner: Tokens::default(),
            reply,
        }
    }

    pub fn push(&mut self, chunk: &[u8]) -> Result<(), Garbled> {
        let mut text = String::new();
        let chunk = match &mut self.outer {
            Some(outer) => {
                outer.push(chunk, |token| only_text(&token, &mut text))?;
                text.as_bytes()
            }
            None => chunk,
        };
        self.inner.push(chunk, |token| self.reply.push(token))
    }

    pub fn finish(&mut self) -> Result<(), Garbled> {
        if let Some(mut outer) = self.outer.take() {
            let mut text = String::new();
            outer.finish(|token| only_text(&token, &mut text))?;
            self.push(text.as_bytes())?;
        }
        self.inner.finish(|token| self.reply.push(token))?;
        if self.reply.pruner.is_in_element() || self.reply.records.unfinished().is_some() {
            return Err(Garbled("it ends early"));
        }
        self.reply.end_tree()
    }
}

fn only_text(token: &Token, text: &mut String) -> Result<(), Garbled> {
    let Token::Text(piece) = token else { return Err(MISPLACED) };
    text.push_str(piece);
    Ok(())
}

impl Reply {
    /// The size of the view's part so far. Marks and hidden nodes do not count.
    pub fn view_bytes(&self) -> usize {
        let unfinished = self.records.unfinished().filter(|(record, _)| is_value(*record));
        self.bytes + self.pruner.writer.len() + unfinished.map_or(0, |(_, bytes)| bytes)
    }

    /// Only the first record can be about assumptions.
    pub fn may_be_refuted(&self) -> bool {
        let is_about_them = |(record, _)| matches!(record, Record::Refuted | Record::Stamp);
        !self.has_record && self.records.unfinished().is_none_or(is_about_them)
    }

    pub fn is_in_tree(&self) -> bool {
        self.tree.is_some()
    }

    /// Hands over what is written of the document that is streaming by.
    pub fn take_written(&mut self) -> String {
        self.pruner.writer.take()
    }

    fn push(&mut self, token: Token) -> Result<(), Garbled> {
        if self.pruner.is_in_element() {
            return self.pruner.push(token);
        }
        let has_element = self.pruner.top_name.is_some();
        match (token, self.tree.as_ref().map(|tree| tree.kind)) {
            (Token::Text(mut text), _) => {
                self.end_tree()?;
                while let Some((record, fields)) = self.records.next(&mut text)? {
                    self.record(record, fields)?;
                }
                Ok(())
            }
            (Token::Start(_), _) if self.wrapping_tags == 2 => {
                self.wrapping_tags = 1;
                Ok(())
            }
            (Token::End, _) if self.wrapping_tags == 1 && has_element => {
                self.wrapping_tags = 0;
                Ok(())
            }
            (token @ Token::Start(_), Some(_)) if !has_element => self.pruner.push(token),
            (token @ (Token::Comment(_) | Token::Instruction(..)), Some(Kind::Document)) => {
                self.pruner.push(token)
            }
            _ => Err(MISPLACED),
        }
    }

    fn end_tree(&mut self) -> Result<(), Garbled> {
        let Some(mut tree) = self.tree.take() else { return Ok(()) };
        self.pruner.lineage.check_marks()?;
        let name = self.pruner.top_name.take().ok_or(MISPLACED)?;
        tree.name = (tree.kind == Kind::Element).then_some(name);
        tree.content = self.pruner.writer.take();
        self.bytes += tree.content.len();
        self.items.push(tree);
        Ok(())
    }

    fn record(&mut self, record: Record, mut fields: Vec<String>) -> Result<(), Garbled> {
        if self.tree.is_some() {
            return Err(MISPLACED);
        }
        if is_value(record) {
            self.bytes += fields.iter().map(String::len).sum::<usize>();
        }
        let is_first = !std::mem::replace(&mut self.has_record, true);
        let mut last = || fields.pop().ok_or(MISPLACED);
        match record {
            Record::Refuted | Record::Stamp if !is_first => return Err(MISPLACED),
            Record::Refuted => self.refuted = Some(fields),
            Record::Stamp => self.stamp = Some(last()?),
            Record::Missing => self.is_missing = true,
            Record::Scalar => self.scalar = Some(last()?),
            Record::Hits => self.hits = Some(last()?.parse().map_err(|_| MISPLACED)?),
            Record::Listed => self.listed.push(last()?),
            Record::Lineage => {
                self.pruner.inherited_in_view = pairs(&last()?)?;
                self.pruner.inherited = pairs(&last()?)?;
                let ancestors = pairs(&last()?)?;
                self.pruner.lineage.open_ancestors(&ancestors, fields)?;
            }
            Record::Document => {
                let path = last()?;
                self.pruner.inherited.clear();
                self.pruner.inherited_in_view.clear();
                self.pruner.lineage.clear();
                self.begin_tree(Kind::Document, Some(path), fields)?;
                self.pruner.lineage.open(Kind::Document, ("", ""), Visibility::Readable)?;
            }
            Record::Element | Record::Wrapped => {
                self.wrapping_tags = if record == Record::Wrapped { 2 } else { 0 };
                self.begin_tree(Kind::Element, None, fields)?;
            }
            Record::Attribute => {
                let (value, namespace, written) = (last()?, last()?, last()?);
                let (prefix, local) = written.split_once(':').unwrap_or(("", &written));
                let name = QName { prefix: prefix.into(), name: Name::new(namespace, local) };
                self.leaf(Kind::Attribute, Some(name), value);
            }
            Record::Text => self.leaf(Kind::Text, None, last()?),
            Record::Comment => self.leaf(Kind::Comment, None, last()?),
            Record::Instruction | Record::Namespace => {
                let (value, local) = (last()?, last()?);
                let name = QName { prefix: String::new(), name: Name::new("", local) };
                let kind =
                    if record == Record::Namespace { Kind::Namespace } else { Kind::Instruction };
                self.leaf(kind, Some(name).filter(|it| !it.name.local.is_empty()), value);
            }
        }
        Ok(())
    }

    fn begin_tree(
        &mut self,
        kind: Kind,
        path: Option<String>,
        series: Vec<String>,
    ) -> Result<(), Garbled> {
        self.tree = Some(Item { kind, name: None, content: String::new(), path });
        self.pruner.lineage.expect_marks(series)
    }

    fn leaf(&mut self, kind: Kind, name: Option<QName>, content: String) {
        self.items.push(Item { kind, name, content, path: None });
    }
}

fn is_value(record: Record) -> bool {
    use Record::{Document, Element, Hits, Lineage, Refuted, Stamp, Wrapped};
    !matches!(record, Refuted | Stamp | Hits | Lineage | Document | Element | Wrapped)
}
