//! From the bytes of a reply to the nodes and values of the view.

use std::collections::BTreeSet;
use std::sync::Arc;

use xveil_rewriter::{Item, Kind};
use xveil_xml::{QName, Writer};

use super::ancestors::{Ancestors, parse_name, parse_rank};
use super::filter::ViewFilter;
use super::garbled::{Garbled, MISPLACED};
use super::prune::Pruner;
use super::record::{Record, Records};
use super::tokens::{Token, Tokens};
use crate::selection::{Placed, Rank};

/// What a query is known to reply.
#[derive(Debug, Default)]
pub(crate) struct ReplyForm {
    /// One for each selection, or the only one.
    pub filters: Vec<ViewFilter>,
    /// Whether it is the XML serialized once more, as text.
    pub is_escaped: bool,
    /// Whether an element comes without those bindings of its ancestors that it does not use.
    pub omits_bindings: bool,
    /// Whether an element may come without its record.
    pub has_plain_elements: bool,
}

/// Why the query must be written again.
#[derive(Debug)]
pub(crate) enum Refutation {
    /// For each assumption, whether it holds.
    Checks(Vec<bool>),
    /// A database, and its qualified names with spaces between them.
    Names(String, String),
    /// Local names whose rules were left out.
    Met(BTreeSet<String>),
}

/// The answer to one selection.
#[derive(Default)]
pub(crate) struct Part {
    pub number: usize,
    pub scalar: Option<String>,
    pub nodes: Vec<Placed>,
}

pub(crate) struct Decoder {
    /// Undoes the second serialization.
    outer: Option<Tokens>,
    inner: Tokens,
    pub reply: Reply,
}

/// What has been read so far.
pub(crate) struct Reply {
    pub stamp: Option<String>,
    pub is_missing: bool,
    pub scalar: Option<String>,
    pub hits: Option<usize>,
    pub listed: Vec<String>,
    pub items: Vec<Item>,
    /// Where there are any, they take the place of `scalar` and `items`.
    pub parts: Vec<Part>,
    refutation: Option<Refutation>,
    has_begun: bool,
    form: ReplyForm,
    /// The path of the next node's document.
    document: Arc<str>,
    ancestors: Ancestors,
    rank: Rank,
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
    pub fn new(mut form: ReplyForm) -> Self {
        let outer = form.is_escaped.then(Tokens::default);
        let filter = if form.filters.len() == 1 { form.filters.pop() } else { None };
        let reply = Reply {
            stamp: None,
            is_missing: false,
            scalar: None,
            hits: None,
            listed: Vec::new(),
            items: Vec::new(),
            parts: Vec::new(),
            refutation: None,
            has_begun: false,
            form,
            document: "".into(),
            ancestors: Ancestors::default(),
            rank: Rank::default(),
            tree: None,
            wrapping_tags: 0,
            pruner: Pruner::new(filter.unwrap_or_default()),
            records: Records::default(),
            bytes: 0,
        };
        Self { outer, inner: Tokens::default(), reply }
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
    /// The size of the view's part so far. Verdicts, ranks and hidden nodes do not count.
    pub fn view_bytes(&self) -> usize {
        let unfinished = self.records.unfinished().filter(|(record, _)| record.is_value());
        self.bytes + self.pruner.writer.len() + unfinished.map_or(0, |(_, bytes)| bytes)
    }

    /// Whether a record about assumptions may still come.
    pub fn may_be_refuted(&self) -> bool {
        let unfinished = self.records.unfinished();
        !self.has_begun && unfinished.is_none_or(|(record, _)| record.is_about_assumptions())
    }

    /// If there is one, nothing else of the reply may be used.
    pub fn take_refutation(&mut self) -> Option<Refutation> {
        let met = std::mem::take(&mut self.pruner.nodes.met_names);
        self.refutation.take().or_else(|| (!met.is_empty()).then_some(Refutation::Met(met)))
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
            (token @ Token::Start(_), None | Some(Kind::Element))
                if self.form.has_plain_elements && self.records.unfinished().is_none() =>
            {
                self.end_tree()?;
                self.record(Record::Element, Vec::new())?;
                self.pruner.push(token)
            }
            (token @ (Token::Comment(_) | Token::Instruction(..)), Some(Kind::Document)) => {
                self.pruner.push(token)
            }
            _ => Err(MISPLACED),
        }
    }

    fn end_tree(&mut self) -> Result<(), Garbled> {
        let Some(mut tree) = self.tree.take() else { return Ok(()) };
        self.pruner.nodes.check_verdicts()?;
        let name = self.pruner.top_name.take().ok_or(MISPLACED)?;
        tree.name = (tree.kind == Kind::Element).then_some(name);
        tree.content = self.pruner.writer.take();
        tree.content.shrink_to_fit();
        self.bytes += tree.content.len();
        self.add(tree);
        Ok(())
    }

    fn record(&mut self, record: Record, mut fields: Vec<String>) -> Result<(), Garbled> {
        let is_first = !std::mem::replace(&mut self.has_begun, true);
        if self.tree.is_some() || (record.is_about_assumptions() && !is_first) {
            return Err(MISPLACED);
        }
        if record.is_value() {
            self.bytes += fields.iter().map(String::len).sum::<usize>();
        }
        let mut last = || fields.pop().ok_or(MISPLACED);
        match record {
            Record::Refuted => {
                let checks = fields.iter().map(|holds| holds != "false").collect();
                self.refutation = Some(Refutation::Checks(checks));
            }
            Record::Names => {
                let names = last()?;
                self.refutation = Some(Refutation::Names(last()?, names));
            }
            Record::Met => self.refutation = Some(Refutation::Met([last()?].into())),
            Record::Stamp => self.stamp = Some(last()?),
            Record::Missing => self.is_missing = true,
            Record::Part => self.begin_part(number(&last()?)?)?,
            Record::Scalar => {
                let place = self.parts.last_mut().map_or(&mut self.scalar, |part| &mut part.scalar);
                *place = Some(last()?);
            }
            Record::Hits => self.hits = Some(number(&last()?)?),
            Record::Listed => self.listed.push(last()?),
            Record::Top | Record::Shared | Record::Ancestor | Record::Masked | Record::Bare => {
                self.move_to(record, fields.into_iter())?;
            }
            Record::Rank => self.rank = parse_rank(&last()?)?,
            Record::Document => {
                let path = last()?;
                self.document = path.as_str().into();
                self.ancestors.keep(0);
                self.begin_tree(Kind::Document, Some(path), fields)?;
            }
            Record::Element | Record::Wrapped => {
                self.wrapping_tags = if record == Record::Wrapped { 2 } else { 0 };
                self.begin_tree(Kind::Element, None, fields)?;
            }
            Record::Attribute => {
                let (value, namespace, name) = (last()?, last()?, last()?);
                self.leaf(Kind::Attribute, Some(parse_name(&name, namespace)), value);
            }
            Record::Text => self.leaf(Kind::Text, None, last()?),
            Record::Comment => self.leaf(Kind::Comment, None, last()?),
            Record::Instruction | Record::Namespace => {
                let (value, local) = (last()?, last()?);
                let name = QName { prefix: String::new(), name: xveil_xml::Name::new("", local) };
                let kind =
                    if record == Record::Namespace { Kind::Namespace } else { Kind::Instruction };
                self.leaf(kind, Some(name).filter(|it| !it.name.local.is_empty()), value);
            }
        }
        Ok(())
    }

    fn begin_part(&mut self, number: usize) -> Result<(), Garbled> {
        let is_only_one = self.form.filters.is_empty() && number == 0;
        if self.parts.iter().any(|part| part.number == number) {
            return Err(MISPLACED);
        }
        if !is_only_one {
            let filter = self.form.filters.get_mut(number).ok_or(MISPLACED)?;
            let met_names = std::mem::take(&mut self.pruner.nodes.met_names);
            self.pruner = Pruner::new(std::mem::take(filter));
            self.pruner.nodes.met_names = met_names;
        }
        self.parts.push(Part { number, ..Part::default() });
        Ok(())
    }

    /// Follows a record on the ancestors of the next node.
    fn move_to(
        &mut self,
        record: Record,
        mut fields: std::vec::IntoIter<String>,
    ) -> Result<(), Garbled> {
        let nodes = &mut self.pruner.nodes;
        match record {
            Record::Top => {
                self.ancestors.keep(0);
                nodes.keep(0)?;
                self.document = nodes.open_ancestor(Kind::Document, &mut fields)?.into();
            }
            Record::Shared => {
                let count = number(&fields.next().ok_or(MISPLACED)?)?;
                self.ancestors.keep(count);
                nodes.keep(count.saturating_add(1))?;
            }
            Record::Ancestor => {
                let name = nodes.open_ancestor(Kind::Element, &mut fields)?;
                self.ancestors.push(&name, fields)?;
            }
            Record::Masked => self.ancestors.mask(fields)?,
            _ => self.bare()?,
        }
        Ok(())
    }

    fn bare(&mut self) -> Result<(), Garbled> {
        let Some(element) = self.ancestors.pop() else {
            let path = Some(self.document.to_string());
            self.bytes += self.document.len();
            self.add(Item { kind: Kind::Document, name: None, content: String::new(), path });
            return Ok(());
        };
        self.pruner.nodes.keep(self.ancestors.len() + 1)?;
        let mut writer = Writer::new();
        let bindings = element.bindings.iter().map(|(prefix, uri)| (&**prefix, &**uri));
        writer.start_element(&element.name, bindings);
        writer.end_element();
        self.bytes += writer.len();
        self.rank = element.rank;
        self.leaf(Kind::Element, Some(element.name), writer.finish());
        Ok(())
    }

    fn begin_tree(
        &mut self,
        kind: Kind,
        path: Option<String>,
        verdicts: Vec<String>,
    ) -> Result<(), Garbled> {
        self.tree = Some(Item { kind, name: None, content: String::new(), path });
        if self.form.omits_bindings {
            self.ancestors.stored_bindings().clone_into(&mut self.pruner.inherited);
        }
        self.ancestors.view_bindings().clone_into(&mut self.pruner.inherited_in_view);
        self.pruner.nodes.begin_tree(kind, verdicts)
    }

    fn leaf(&mut self, kind: Kind, name: Option<QName>, content: String) {
        self.add(Item { kind, name, content, path: None });
    }

    fn add(&mut self, item: Item) {
        let Some(part) = self.parts.last_mut() else { return self.items.push(item) };
        let (document, ancestors) = (Arc::clone(&self.document), self.ancestors.shared());
        part.nodes.push(Placed { document, ancestors, rank: std::mem::take(&mut self.rank), item });
    }
}

fn number(word: &str) -> Result<usize, Garbled> {
    word.parse().map_err(|_| MISPLACED)
}
