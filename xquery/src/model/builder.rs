//! Builds a tree from events, and keeps its names and namespace bindings consistent.

use std::collections::HashMap;

use xveil_xml::{Event, XML_NAMESPACE};

use super::arena::{Arena, Declaration, Entry, Slice, StoredName, UNNAMED};
use super::{Binding, Id, NO_NAME, Node, NodeKind, Output, TagName, is_same, plain_name};
use crate::{Error, Limit, Meter, Result, Str};

/// Up to this many names are searched one by one, so a small tree needs no table.
const FEW_NAMES: usize = 16;
/// What a tree costs beyond its content.
const TREE_BYTES: usize = 384;

/// Takes one root: a document, an element, or a single node of another kind.
///
/// An element inherits its parent's bindings, and gets those that its name and attributes need.
/// Adjacent text is merged, and empty text is dropped.
pub struct Builder<'a> {
    meter: &'a Meter,
    arena: Arena,
    /// The innermost element or document that has not ended.
    open: Option<Id>,
    /// The declarations of the open elements.
    scope: Vec<Declaration>,
    /// The numbers of names beyond the first few, by their three parts.
    numbers: HashMap<String, u32>,
    key: String,
}

impl<'a> Builder<'a> {
    /// For a tree whose root is an element.
    pub fn new(meter: &'a Meter) -> Self {
        let (arena, scope, numbers, key) = Default::default();
        Self { meter, arena, open: None, scope, numbers, key }
    }

    /// For a tree whose root is a document node.
    pub fn document(meter: &'a Meter) -> Self {
        let mut builder = Self::new(meter);
        let content = Slice { start: 1, end: 1 };
        let kind = NodeKind::Document;
        builder.arena.entries.push(Entry {
            kind,
            declares: false,
            parent: 0,
            name: UNNAMED,
            content,
        });
        builder.open = Some(0);
        builder
    }

    /// A node that is no document or element, with no parent.
    pub fn leaf(kind: NodeKind, name: TagName, value: &str, meter: &'a Meter) -> Result<Node> {
        let mut builder = Self::new(meter);
        builder.push_leaf(kind, name, value)?;
        builder.finish(None, None)
    }

    /// The id that the next node will have.
    pub fn next_id(&self) -> Id {
        self.arena.entries.len() as Id
    }

    /// Ends what is still open, and gives the root.
    pub fn finish(mut self, document_uri: Option<Str>, base_uri: Option<Str>) -> Result<Node> {
        while self.open.is_some() {
            self.end()?;
        }
        if self.arena.entries.is_empty() {
            return Err(Error::host("a tree was built with no node"));
        }
        self.numbers = HashMap::new();
        self.account(0)?;
        Ok(Node::root_of(self.arena, document_uri, base_uri))
    }

    /// Appends the children of a decoded XML document. If it is not well-formed: `FODC0006`.
    pub fn append_document(&mut self, xml: &str, limits: &xveil_xml::Limits) -> Result<()> {
        self.read(xml, limits, 0)
    }

    /// Appends any number of elements, text, comments and instructions, which declare their own
    /// namespaces. If they are not well-formed: `FODC0006`.
    pub fn append_fragment(&mut self, xml: &str, limits: &xveil_xml::Limits) -> Result<()> {
        self.meter.reserve(xml.len())?;
        let limits = xveil_xml::Limits { depth: limits.depth.saturating_add(1), ..*limits };
        self.read(&format!("<x>{xml}</x>"), &limits, 1)
    }

    /// Leaves out the `wrappers` outermost elements.
    fn read(&mut self, xml: &str, limits: &xveil_xml::Limits, wrappers: usize) -> Result<()> {
        self.meter.scan(xml.len())?;
        let (mut depth, mut outcome) = (0, Ok(()));
        let read = xveil_xml::read(xml, limits, |event| {
            depth -= usize::from(matches!(event, Event::End));
            if outcome.is_ok() && depth >= wrappers {
                outcome = self.take_event(event, depth == wrappers);
            }
            depth += usize::from(matches!(event, Event::Start(_)));
        });
        outcome?;
        read.map_err(|error| Error::new("FODC0006", format!("the XML is not well-formed: {error}")))
    }

    /// Takes an event of [`xveil_xml::read`]. An outermost element inherits no default namespace.
    pub fn take_event(&mut self, event: Event, is_outermost: bool) -> Result<()> {
        match event {
            Event::Layout(_) | Event::Doctype { .. } => Ok(()),
            Event::Start(tag) => {
                let mut changed: Vec<Binding> = Vec::new();
                changed.extend(tag.declared.iter().map(|(prefix, uri)| (&**prefix, &**uri)));
                if is_outermost && changed.iter().all(|(prefix, _)| !prefix.is_empty()) {
                    changed.push(("", ""));
                }
                self.start(tag.name, &changed)?;
                // The reader has checked that the names differ and are bound.
                tag.attributes
                    .iter()
                    .try_for_each(|&(name, value)| self.push_attribute(name, value))
            }
            Event::End => self.end(),
            Event::Text(text) => self.text(text),
            Event::Comment(text) => self.comment(text),
            Event::Instruction(target, data) => self.instruction(target, data),
        }
    }

    /// The bindings in scope at the open element, the innermost first, with overridden ones.
    pub(crate) fn in_scope(&self) -> impl Iterator<Item = Binding<'_>> {
        self.scope.iter().rev().map(|declaration| self.arena.binding(declaration))
    }

    /// Empty if the prefix is not bound.
    fn namespace_of(&self, prefix: &str) -> Result<&str> {
        if prefix == "xml" {
            return Ok(XML_NAMESPACE);
        }
        self.meter.spend(self.scope.len() * (1 + prefix.len() / 64) / 2)?;
        Ok(self
            .in_scope()
            .find(|binding| is_same(binding.0, prefix))
            .map_or("", |binding| binding.1))
    }

    /// Binds a prefix on the element that has just started.
    fn declare(&mut self, (prefix, namespace): Binding) -> Result<()> {
        self.meter.scan(prefix.len() + namespace.len())?;
        let Some(element) = self.open else { return Ok(()) };
        if is_same(self.namespace_of(prefix)?, namespace) {
            return Ok(());
        }
        self.account(prefix.len() + namespace.len())?;
        let own = self.scope.iter().rev().take_while(|each| each.element == element);
        let earlier = own.into_iter().position(|each| self.arena.binding(each).0 == prefix);
        if let Some(from_end) = earlier {
            self.scope.remove(self.scope.len() - 1 - from_end);
            self.arena.declarations.remove(self.arena.declarations.len() - 1 - from_end);
        }
        let labels = &mut self.arena.labels;
        let (prefix, namespace) = (append(labels, prefix), append(labels, namespace));
        let declaration = Declaration { element, prefix, namespace };
        self.arena.declarations.push(declaration);
        self.scope.push(declaration);
        self.arena.entries[element as usize].declares = true;
        Ok(())
    }

    /// Adds a namespace node to the element that has just started.
    pub(crate) fn namespace(&mut self, (prefix, namespace): Binding) -> Result<()> {
        let element = self.start_tag("a namespace node")?;
        if self.namespace_of(prefix)? == namespace {
            return Ok(());
        }
        let own = self.scope.iter().rev().take_while(|each| each.element == element);
        let is_declared = own.into_iter().any(|each| self.arena.binding(each).0 == prefix);
        let own_name = self.arena.stored_name(self.arena.entries[element as usize].name);
        if prefix.is_empty() && own_name.namespace.is_empty() {
            return Err(Error::new("XQDY0102", "an element in no namespace has no default one"));
        }
        if is_declared || self.uses(element, prefix)? {
            return Err(Error::new("XQDY0102", format!("the prefix '{prefix}' is bound twice")));
        }
        self.declare((prefix, namespace))
    }

    /// Whether the name of the element that has just started, or of an attribute, has this prefix.
    fn uses(&self, element: Id, prefix: &str) -> Result<bool> {
        let tag = &self.arena.entries[element as usize..];
        self.meter.spend(tag.len())?;
        let named = if prefix.is_empty() { &tag[..1] } else { tag };
        Ok(named.iter().any(|entry| self.arena.stored_name(entry.name).prefix == prefix))
    }

    /// The open element, if it has no child yet.
    fn start_tag(&self, what: &str) -> Result<Id> {
        match self.open.map(|id| (id, self.arena.entries[id as usize])) {
            Some((id, entry)) if entry.kind == NodeKind::Element => {
                if entry.content.start == self.next_id() {
                    return Ok(id);
                }
                Err(Error::new("XQTY0024", format!("{what} follows other content of its element")))
            }
            _ => Err(Error::new("XPTY0004", format!("{what} needs an element as its parent"))),
        }
    }

    /// A prefix for an attribute of `element`, which is bound there when this returns.
    fn prefix_for(&mut self, element: Id, name: TagName) -> Result<String> {
        let own = self.scope.iter().rev().take_while(|each| each.element == element);
        let is_declared = own.into_iter().any(|each| self.arena.binding(each).0 == name.prefix);
        let mut prefix = name.prefix.to_owned();
        if prefix.is_empty() || is_declared || self.uses(element, name.prefix)? {
            let stem = if prefix.is_empty() { "ns" } else { name.prefix };
            for number in 1.. {
                prefix = format!("{stem}_{number}");
                if [name.namespace, ""].contains(&self.namespace_of(&prefix)?) {
                    break;
                }
            }
        }
        self.declare((&prefix, name.namespace))?;
        Ok(prefix)
    }

    fn number(&mut self, name: TagName) -> Result<u32> {
        if name.local.is_empty() {
            return Ok(UNNAMED);
        }
        let bytes = name.prefix.len() + name.namespace.len() + name.local.len();
        self.meter.scan(bytes)?;
        let arena = &self.arena;
        let is_it = |(_, stored): &(u32, &StoredName)| {
            arena.is_label(stored.local, name.local)
                && arena.is_label(stored.prefix, name.prefix)
                && arena.is_uri(stored.namespace, name.namespace)
        };
        if let Some((number, _)) = (0..).zip(&arena.names).take(FEW_NAMES).find(is_it) {
            return Ok(number);
        }
        let number = arena.names.len() as u32;
        if arena.names.len() >= FEW_NAMES {
            self.key.clear();
            self.key.extend([name.prefix, ":", name.local, " ", name.namespace]);
            if let Some(&known) = self.numbers.get(&self.key) {
                return Ok(known);
            }
            self.numbers.insert(self.key.clone(), number);
        }
        self.account(bytes)?;
        let labels = &mut self.arena.labels;
        let [prefix, namespace, local] =
            [name.prefix, name.namespace, name.local].map(|part| append(labels, part));
        self.arena.names.push(StoredName { prefix, namespace, local });
        Ok(number)
    }

    /// Counts what the tree holds, before it grows by so many bytes of text.
    #[inline]
    fn account(&mut self, more: usize) -> Result<()> {
        let arena = &mut self.arena;
        let text = arena.values.len() + arena.labels.len();
        let records = arena.entries.capacity() * size_of::<Entry>()
            + arena.names.capacity() * size_of::<StoredName>()
            + arena.declarations.capacity() * size_of::<Declaration>();
        let table = self.numbers.len() * 64 + self.numbers.len().min(1) * arena.labels.len();
        arena.held.set(TREE_BYTES + text + records + table);
        if (text + more).max(arena.entries.len()) >= u32::MAX as usize {
            return Err(self.meter.exceeded(Limit::Memory));
        }
        self.meter.reserve(more)
    }

    fn push(&mut self, kind: NodeKind, name: TagName, content: Slice) -> Result<()> {
        if self.open.is_none() && !self.arena.entries.is_empty() {
            return Err(Error::host("a tree was built with two roots"));
        }
        let (name, parent) = (self.number(name)?, self.open.unwrap_or(0));
        self.arena.entries.push(Entry { kind, declares: false, parent, name, content });
        Ok(())
    }

    fn push_leaf(&mut self, kind: NodeKind, name: TagName, value: &str) -> Result<()> {
        self.account(value.len())?;
        let value = append(&mut self.arena.values, value);
        self.push(kind, name, value)
    }

    fn push_attribute(&mut self, name: TagName, value: &str) -> Result<()> {
        self.push_leaf(NodeKind::Attribute, name, value)?;
        if let Some(element) = self.open {
            self.arena.entries[element as usize].content.start += 1;
        }
        Ok(())
    }
}

fn append(text: &mut String, part: &str) -> Slice {
    let start = text.len() as u32;
    text.push_str(part);
    Slice { start, end: text.len() as u32 }
}

impl Output for Builder<'_> {
    fn start(&mut self, name: TagName, changed: &[Binding]) -> Result<()> {
        self.account(0)?;
        let id = self.next_id();
        self.push(NodeKind::Element, name, Slice { start: id + 1, end: id + 1 })?;
        self.open = Some(id);
        for &binding in changed.iter().filter(|binding| !is_same(binding.0, name.prefix)) {
            self.declare(binding)?;
        }
        if self.scope.is_empty() && name.namespace.is_empty() {
            return Ok(());
        }
        self.declare((name.prefix, name.namespace))
    }

    fn attribute(&mut self, name: TagName, value: &str) -> Result<()> {
        let element = self.start_tag("an attribute")?;
        let others = &self.arena.entries[element as usize + 1..];
        self.meter.spend(others.len() * (1 + name.local.len() / 64))?;
        let mut names = others.iter().map(|other| self.arena.stored_name(other.name));
        if names.any(|other| other.local == name.local && other.namespace == name.namespace) {
            let message = format!("an element has two attributes named '{}'", name.local);
            return Err(Error::new("XQDY0025", message));
        }
        if name.namespace.is_empty()
            || !name.prefix.is_empty() && self.namespace_of(name.prefix)? == name.namespace
        {
            return self.push_attribute(name, value);
        }
        let prefix = self.prefix_for(element, name)?;
        self.push_attribute(TagName { prefix: &prefix, ..name }, value)
    }

    fn end(&mut self) -> Result<()> {
        let Some(id) = self.open else { return Ok(()) };
        let end = self.next_id();
        let entry = &mut self.arena.entries[id as usize];
        entry.content.end = end;
        self.open = (id != 0).then_some(entry.parent);
        while self.scope.pop_if(|declaration| declaration.element == id).is_some() {}
        Ok(())
    }

    fn text(&mut self, text: &str) -> Result<()> {
        if text.is_empty() {
            return Ok(());
        }
        self.account(text.len())?;
        let added = append(&mut self.arena.values, text);
        match self.arena.entries.last_mut() {
            Some(last) if last.kind == NodeKind::Text && Some(last.parent) == self.open => {
                last.content.end = added.end;
                Ok(())
            }
            _ => self.push(NodeKind::Text, NO_NAME, added),
        }
    }

    fn comment(&mut self, text: &str) -> Result<()> {
        self.push_leaf(NodeKind::Comment, NO_NAME, text)
    }

    fn instruction(&mut self, target: &str, data: &str) -> Result<()> {
        self.push_leaf(NodeKind::Instruction, plain_name(target), data)
    }
}
