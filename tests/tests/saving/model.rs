//! Random lists of records with marked hidden nodes, known edits to them, and editors' ways to
//! write them.

use fastrand::Rng;

#[derive(Clone, Debug)]
pub enum Node {
    Element(Element),
    Text(String),
    /// With a number that no other has.
    Secret(u32),
}

#[derive(Clone, Debug)]
pub struct Element {
    name: &'static str,
    attributes: Vec<(&'static str, String)>,
    children: Vec<Node>,
}

pub struct Maker {
    pub rng: Rng,
    count: u32,
    id: Option<&'static str>,
    /// Whether only records have hidden parts.
    pub is_narrow: bool,
    has_copies: bool,
}

#[derive(Clone, Copy)]
pub struct Style {
    pub margin: Option<&'static str>,
    pub quote: char,
    pub reverses_attributes: bool,
}

impl Maker {
    pub fn new(seed: u64) -> Self {
        let mut rng = Rng::with_seed(seed);
        let id = [None, None, Some("id"), Some("xml:id")][rng.u8(..4) as usize];
        Self { is_narrow: rng.bool(), rng, count: 0, id, has_copies: false }
    }

    pub fn below(&mut self, end: usize) -> usize {
        self.rng.u32(..end as u32) as usize
    }

    fn fresh(&mut self) -> String {
        self.count += 1;
        format!("v{}", self.count)
    }

    fn common(&mut self) -> String {
        ["red", "green", "blue"][self.below(3)].into()
    }

    fn field(name: &'static str, value: String) -> Node {
        Node::Element(Element { name, attributes: Vec::new(), children: vec![Node::Text(value)] })
    }

    fn record(&mut self) -> Element {
        let mut attributes = Vec::from_iter(self.id.map(|id| (id, self.fresh())));
        attributes.push(("kind", self.common()));
        let mut children =
            vec![Self::field("name", self.fresh()), Self::field("born", self.fresh())];
        children.push(Self::field("ward", self.common()));
        for _ in 0..self.below(3) {
            children.push(Self::field("phone", self.fresh()));
        }
        if self.rng.bool() {
            let words = [Node::Text(format!("seen by {} and ", self.fresh()))].into_iter();
            let words = words.chain([Self::field("b", self.fresh()), Node::Text(" today".into())]);
            let (attributes, words) = (Vec::new(), words.collect());
            children.push(Node::Element(Element { name: "note", attributes, children: words }));
        }
        Element { name: "record", attributes, children }
    }

    /// Without hidden nodes.
    pub fn document(&mut self) -> Element {
        let mut groups = Vec::new();
        for _ in 0..=self.below(2) {
            let mut children = Vec::new();
            for _ in 0..=self.below(5) {
                let mut record = self.record();
                if self.rng.bool() {
                    record.children.push(Self::field("code", "masked".into()));
                }
                let copies = if self.id.is_none() && self.below(12) == 0 { 2 } else { 1 };
                self.has_copies |= copies > 1;
                children.extend(vec![Node::Element(record); copies]);
            }
            let attributes = vec![("title", self.fresh())];
            groups.push(Node::Element(Element { name: "group", attributes, children }));
        }
        Element { name: "list", attributes: Vec::new(), children: groups }
    }

    pub fn add_secrets(&mut self, element: &mut Element) {
        element.elements().for_each(|child| self.add_secrets(child));
        if element.name == "code" {
            element.children = vec![Node::Text(self.fresh())];
        } else if element.name == "record" || !self.is_narrow && self.below(4) == 0 {
            if self.rng.bool() {
                element.attributes.push(("pin", self.fresh()));
            }
            for _ in 0..=self.below(2) {
                let at = self.below(element.children.len() + 1);
                self.count += 1;
                element.children.insert(at, Node::Secret(self.count));
            }
        }
    }

    /// One edit as its author means it: hidden nodes stay with their parent.
    pub fn edit(&mut self, list: &mut Element) {
        let count = list.elements().count();
        let (from, to) = (self.below(count), self.below(count));
        let group = list.elements().nth(from).unwrap();
        let records = group.positions();
        let place = self.below(group.children.len() + 1);
        if records.is_empty() || self.below(8) == 0 {
            return group.children.insert(place, Node::Element(self.record()));
        }
        let at = records[self.below(records.len())];
        // Nobody could tell that one of two equal records has passed the other.
        let may_move = !self.has_copies;
        match self.below(14) {
            0 | 1 => drop(group.children.remove(at)),
            2 | 3 if may_move => {
                let record = group.children.remove(at);
                group.children.insert(place.min(group.children.len()), record);
            }
            4 if may_move && self.rng.bool() => {
                let record = group.children.remove(at);
                list.elements().nth(to).unwrap().children.push(record);
            }
            _ => match &mut group.children[at] {
                Node::Element(record) => self.edit_record(record),
                _ => unreachable!(),
            },
        }
    }

    fn edit_record(&mut self, record: &mut Element) {
        let fields = record.positions();
        let at = fields[self.below(fields.len())];
        let Node::Element(field) = &mut record.children[at] else { unreachable!() };
        match self.below(8) {
            0 if fields.len() > 3 && at > fields[1] => drop(record.children.remove(at)),
            1 => record.children.insert(at, Self::field("extra", self.fresh())),
            2 => {
                let kind = record.attributes.iter_mut().find(|(name, _)| *name == "kind");
                kind.unwrap().1 = self.common();
            }
            _ if field.name == "code" => {}
            3 => field.name = if field.name == "phone" { "fax" } else { field.name },
            _ => {
                let value = if field.name == "ward" { self.common() } else { self.fresh() };
                let is_note = field.name == "note";
                match field.children.iter_mut().find(|node| matches!(node, Node::Text(_))) {
                    Some(Node::Text(text)) if is_note => text.insert_str(0, &format!("{value} ")),
                    Some(Node::Text(text)) => *text = value,
                    _ => {}
                }
            }
        }
    }

    pub fn style(&mut self) -> Style {
        Style {
            margin: [None, Some("  "), Some("\t")][self.below(3)],
            quote: if self.rng.bool() { '"' } else { '\'' },
            reverses_attributes: self.rng.bool(),
        }
    }
}

pub const PLAIN: Style = Style { margin: None, quote: '"', reverses_attributes: false };

impl Element {
    fn elements(&mut self) -> impl Iterator<Item = &mut Self> {
        self.children.iter_mut().filter_map(|node| match node {
            Node::Element(element) => Some(element),
            _ => None,
        })
    }

    fn positions(&self) -> Vec<usize> {
        let all = 0..self.children.len();
        all.filter(|&at| matches!(self.children[at], Node::Element(_))).collect()
    }

    pub fn source(&self, style: Style) -> String {
        self.written(style, 0, true)
    }

    pub fn view(&self, style: Style) -> String {
        self.written(style, 0, false)
    }

    fn written(&self, mut style: Style, depth: usize, is_source: bool) -> String {
        let (name, quote) = (self.name, style.quote);
        let shown = self.attributes.iter().filter(|(name, _)| is_source || *name != "pin");
        let mut attributes =
            Vec::from_iter(shown.map(|(name, value)| format!(" {name}={quote}{value}{quote}")));
        if style.reverses_attributes {
            attributes.reverse();
        }
        if self.children.iter().any(|node| matches!(node, Node::Text(_))) {
            style.margin = None;
        }
        let line =
            |depth| style.margin.map_or(String::new(), |it| format!("\n{}", it.repeat(depth)));
        let children = self.children.iter().filter_map(|node| match node {
            Node::Element(element) => Some(element.written(style, depth + 1, is_source)),
            Node::Text(_) if name == "code" && !is_source => Some("RESTRICTED".into()),
            Node::Text(text) => Some(text.clone()),
            Node::Secret(number) => is_source.then(|| format!("<secret>{number}</secret>")),
        });
        let content = String::from_iter(children.map(|child| line(depth + 1) + &child));
        let end = if content.is_empty() { String::new() } else { line(depth) };
        format!("<{name}{}>{content}{end}</{name}>", attributes.concat())
    }
}
