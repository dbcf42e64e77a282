//! A document as a flat list of nodes, with a hash of each subtree.

use std::hash::{BuildHasher, Hasher, RandomState};
use std::ops::Range;
use std::sync::LazyLock;

use rustc_hash::{FxHashMap, FxHasher};
use xveil_rewriter::Kind;
use xveil_store::Part;
use xveil_xml::{Event, Limits, QName, TagName, XmlError};

/// A node's place in document order.
pub type Index = u32;
pub const DOCUMENT: Index = 0;

/// So that no document can be written to have hashes that collide.
static SEED: LazyLock<u64> = LazyLock::new(|| RandomState::new().hash_one(()));

pub struct Outline {
    nodes: Vec<Node>,
    /// Each with the hash of its expanded name. The first is the empty one.
    names: Vec<(QName, u64)>,
    values: String,
    /// Element, prefix and namespace, in document order.
    declarations: Vec<(Index, String, String)>,
}

struct Node {
    kind: Kind,
    name: u32,
    parent: Index,
    /// The first node after its subtree.
    end: Index,
    /// Of an element, all the values in it.
    value: Range<u32>,
    /// Leaves out prefixes, the order of attributes, and whitespace around text.
    content: u64,
    /// Leaves out prefixes.
    exact: u64,
}

pub fn hash(text: &str) -> u64 {
    let mut hasher = FxHasher::with_seed(*SEED as usize);
    hasher.write(text.as_bytes());
    mix(hasher.finish(), text.len() as u64)
}

pub fn mix(first: u64, second: u64) -> u64 {
    let product = u128::from(first ^ *SEED) * u128::from(second ^ 0x9E37_79B9_7F4A_7C15);
    (product >> 64) as u64 ^ product as u64
}

impl Outline {
    pub fn read(text: &str, limits: &Limits) -> Result<Self, XmlError> {
        let mut builder = Builder::new(text.len());
        xveil_xml::read_file(text, limits, &|_| Ok(None), |event| match event {
            Event::Layout(_) | Event::Doctype { .. } => {}
            Event::Start(tag) => {
                let declared = Vec::from_iter(tag.declared.iter().map(|(p, uri)| (&**p, &**uri)));
                builder.push(Part::Start(tag.name, &declared));
                for &(name, value) in tag.attributes {
                    builder.push(Part::Attribute(name, value));
                }
            }
            Event::End => builder.push(Part::End),
            Event::Text(text) => builder.push(Part::Text(text)),
            Event::Comment(text) => builder.push(Part::Comment(text)),
            Event::Instruction(target, data) => builder.push(Part::Instruction(target, data)),
        })?;
        Ok(builder.finish())
    }

    fn node(&self, index: Index) -> &Node {
        &self.nodes[index as usize]
    }

    pub fn kind(&self, node: Index) -> Kind {
        self.node(node).kind
    }

    pub fn parent(&self, node: Index) -> Index {
        self.node(node).parent
    }

    pub fn name(&self, node: Index) -> TagName<'_> {
        let QName { prefix, name } = &self.names[self.node(node).name as usize].0;
        TagName { prefix, namespace: &name.namespace, local: &name.local }
    }

    /// A hash of its kind and its expanded name.
    pub fn label(&self, node: Index) -> u64 {
        let node = self.node(node);
        self.names[node.name as usize].1.wrapping_add(node.kind as u64)
    }

    pub fn value(&self, node: Index) -> &str {
        let value = &self.node(node).value;
        &self.values[value.start as usize..value.end as usize]
    }

    /// Equal for nodes that differ in layout alone.
    pub fn content(&self, node: Index) -> u64 {
        self.node(node).content
    }

    pub fn is_same(&self, node: Index, other: &Self, other_node: Index) -> bool {
        self.node(node).exact == other.node(other_node).exact
            && self.value(node) == other.value(other_node)
    }

    /// With the node itself, and with attributes.
    pub fn subtree(&self, node: Index) -> Range<Index> {
        node..self.node(node).end
    }

    /// Its attributes, then its children.
    pub fn below(&self, parent: Index) -> impl Iterator<Item = Index> {
        let end = self.node(parent).end;
        let inside = move |node: &Index| *node < end;
        let next = move |&node: &Index| Some(self.node(node).end).filter(inside);
        std::iter::successors(Some(parent + 1).filter(inside), next)
    }

    pub fn attributes(&self, element: Index) -> impl Iterator<Item = Index> {
        self.below(element).take_while(|&node| self.kind(node) == Kind::Attribute)
    }

    pub fn children(&self, parent: Index) -> impl Iterator<Item = Index> {
        self.below(parent).skip_while(|&node| self.kind(node) == Kind::Attribute)
    }

    /// Whether it is text of whitespace alone.
    pub fn is_blank(&self, node: Index) -> bool {
        self.kind(node) == Kind::Text && self.value(node).trim_ascii_start().is_empty()
    }

    /// The node, then its ancestors but the document node.
    pub fn lineage(&self, node: Index) -> impl Iterator<Item = Index> {
        let upward = std::iter::successors(Some(node), |&node| Some(self.parent(node)));
        upward.take_while(|&node| node != DOCUMENT)
    }

    fn declared(&self, element: Index) -> impl Iterator<Item = (&str, &str)> {
        let start = self.declarations.partition_point(|(own, ..)| *own < element);
        let own = self.declarations[start..].iter().take_while(move |(own, ..)| *own == element);
        own.map(|(_, prefix, namespace)| (&**prefix, &**namespace))
    }

    /// The prefixes in scope and their namespaces, ordered by prefix.
    pub fn bindings(&self, node: Index) -> Vec<(&str, &str)> {
        let mut all = Vec::from_iter(self.lineage(node).flat_map(|node| self.declared(node)));
        all.sort_by_key(|&(prefix, _)| prefix);
        all.dedup_by_key(|&mut (prefix, _)| prefix);
        all
    }

    pub fn write(&self, top: Index, mut take: impl FnMut(Part)) {
        let mut ends = Vec::new();
        for node in self.subtree(top) {
            let (name, value) = (self.name(node), self.value(node));
            match self.kind(node) {
                Kind::Attribute => take(Part::Attribute(name, value)),
                Kind::Text => take(Part::Text(value)),
                Kind::Comment => take(Part::Comment(value)),
                Kind::Instruction => take(Part::Instruction(name.local, value)),
                _ => {
                    let bindings = if node == top {
                        self.bindings(top)
                    } else {
                        self.declared(node).collect()
                    };
                    take(Part::Start(name, &bindings));
                    ends.push(self.node(node).end);
                }
            }
            while ends.pop_if(|end| *end == node + 1).is_some() {
                take(Part::End);
            }
        }
    }

    /// An XPath that selects the node.
    pub fn path(&self, node: Index) -> String {
        let step = |node| {
            let test = match self.kind(node) {
                Kind::Attribute => return format!("/@{}", self.name(node).to_qname()),
                Kind::Text => "text()".to_owned(),
                Kind::Comment => "comment()".to_owned(),
                Kind::Instruction => format!("processing-instruction('{}')", self.name(node).local),
                _ => self.name(node).to_qname().to_string(),
            };
            let siblings = self.children(self.parent(node));
            let alike = Vec::from_iter(siblings.filter(|&it| self.label(it) == self.label(node)));
            match alike.binary_search(&node) {
                Ok(at) if alike.len() > 1 => format!("/{test}[{}]", at + 1),
                _ => format!("/{test}"),
            }
        };
        let steps = Vec::from_iter(self.lineage(node).map(step));
        if steps.is_empty() { "/".into() } else { steps.into_iter().rev().collect() }
    }
}

pub struct Builder {
    outline: Outline,
    open: Index,
    /// Into the outline's names, by a hash of each. Of two with one hash, the later counts up.
    numbers: FxHashMap<u64, u32>,
}

impl Builder {
    /// For XML of about so many bytes.
    pub fn new(bytes: usize) -> Self {
        let (nodes, values) = (Vec::with_capacity(bytes / 12), String::with_capacity(bytes / 2));
        let outline = Outline { nodes, names: Vec::new(), values, declarations: Vec::new() };
        let mut builder = Self { outline, open: DOCUMENT, numbers: FxHashMap::default() };
        builder.number(TagName { prefix: "", namespace: "", local: "" });
        builder.add(Kind::Document, 0, "");
        builder
    }

    pub fn push(&mut self, part: Part) {
        match part {
            Part::Start(name, bindings) => {
                let name = self.number(name);
                self.open = self.add(Kind::Element, name, "");
                let own = bindings.iter().map(|&(p, uri)| (self.open, p.into(), uri.into()));
                self.outline.declarations.extend(own);
            }
            Part::Attribute(name, value) => {
                let name = self.number(name);
                self.add(Kind::Attribute, name, value);
            }
            Part::End => self.close(),
            Part::Text(text) => match self.outline.nodes.last_mut() {
                Some(last) if last.kind == Kind::Text && last.parent == self.open => {
                    self.outline.values.push_str(text);
                    last.value.end = self.outline.values.len() as u32;
                }
                _ => _ = self.add(Kind::Text, 0, text),
            },
            Part::Comment(text) => _ = self.add(Kind::Comment, 0, text),
            Part::Instruction(local, data) => {
                let name = self.number(TagName { prefix: "", namespace: "", local });
                self.add(Kind::Instruction, name, data);
            }
        }
    }

    pub fn finish(mut self) -> Outline {
        self.close();
        self.outline
    }

    fn number(&mut self, name: TagName) -> u32 {
        let expanded = mix(hash(name.local), hash(name.namespace));
        let (names, mut key) = (&mut self.outline.names, expanded);
        loop {
            let number = *self.numbers.entry(key).or_insert_with(|| {
                names.push((name.to_qname(), expanded));
                names.len() as u32 - 1
            });
            let known = &names[number as usize].0;
            let known = (&*known.prefix, &*known.name.local, &*known.name.namespace);
            if known == (name.prefix, name.local, name.namespace) {
                return number;
            }
            key = key.wrapping_add(hash(name.prefix) | 1);
        }
    }

    fn add(&mut self, kind: Kind, name: u32, value: &str) -> Index {
        let Outline { nodes, values, .. } = &mut self.outline;
        let (index, start) = (nodes.len() as Index, values.len() as u32);
        values.push_str(value);
        let (parent, end, value) = (self.open, index + 1, start..values.len() as u32);
        nodes.push(Node { kind, name, parent, end, value, content: 0, exact: 0 });
        index
    }

    /// Ends the open node, and hashes it and its leaves.
    fn close(&mut self) {
        let (outline, open) = (&mut self.outline, self.open);
        let (end, label) = (outline.nodes.len() as Index, outline.label(open));
        let (mut content, mut exact, mut index) = (label, label, open + 1);
        while index < end {
            let kind = outline.kind(index);
            let is_blank = outline.is_blank(index);
            if kind != Kind::Element {
                let (label, value) = (outline.label(index), outline.value(index));
                let words = if kind == Kind::Text { value.trim_ascii() } else { value };
                let exact = mix(label, hash(value));
                let content =
                    if words.len() < value.len() { mix(label, hash(words)) } else { exact };
                let node = &mut outline.nodes[index as usize];
                (node.content, node.exact) = (content, exact);
            }
            let node = outline.node(index);
            exact = mix(exact, node.exact);
            if kind == Kind::Attribute {
                content = content.wrapping_add(node.content);
            } else if !is_blank {
                content = mix(content, node.content);
            }
            index = node.end;
        }
        let node = &mut outline.nodes[open as usize];
        (node.content, node.exact, node.end) = (content, exact, end);
        node.value.end = outline.values.len() as u32;
        self.open = node.parent;
    }
}
