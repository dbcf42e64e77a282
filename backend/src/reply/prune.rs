//! Makes the view of a stored document or element while it streams by.

use quick_xml::events::BytesStart;
use xveil_policy::RESTRICTED;
use xveil_rewriter::Kind;
use xveil_xml::{Event, QName, Tag, TagName, Writer, XML_NAMESPACE};

use super::ancestors::Bindings;
use super::filter::Visibility::{Hidden, Readable, Restricted};
use super::filter::{ViewFilter, Visibility};
use super::garbled::Garbled;
use super::open_nodes::OpenNodes;
use super::tokens::{Token, unescaped, utf8};

pub(super) struct Pruner {
    pub nodes: OpenNodes,
    pub writer: Writer,
    /// The bindings of the top element's parent as stored, where the reply leaves them out.
    pub inherited: Bindings,
    /// Those of the top element's parent in the view.
    pub inherited_in_view: Bindings,
    /// The top element's name in the view.
    pub top_name: Option<QName>,
    /// The declarations of the open elements, outermost first.
    declared: Bindings,
    open: Vec<Open>,
    text: Option<Text>,
    /// The current text node so far, while it may still be indentation.
    blank: String,
}

struct Open {
    visibility: Visibility,
    declared_outside: usize,
    has_child: bool,
    /// Other than indentation.
    shows_child: bool,
    /// The last indentation, while only hidden nodes have followed it.
    indentation: String,
}

/// A text node that has begun, and what the rules say of it.
#[derive(Clone, Copy)]
enum Text {
    Blank(Visibility),
    Plain(Visibility),
}

impl Pruner {
    pub fn new(filter: ViewFilter) -> Self {
        Self {
            nodes: OpenNodes::new(filter),
            writer: Writer::new(),
            inherited: Vec::new(),
            inherited_in_view: Vec::new(),
            top_name: None,
            declared: Vec::new(),
            open: Vec::new(),
            text: None,
            blank: String::new(),
        }
    }

    pub fn is_in_element(&self) -> bool {
        !self.open.is_empty()
    }

    /// Text may come only inside an element.
    pub fn push(&mut self, token: Token) -> Result<(), Garbled> {
        match token {
            Token::Start(tag) => self.start(tag)?,
            Token::End => self.end()?,
            Token::Text(piece) => self.text(piece)?,
            Token::Comment(text) => match self.markup(Kind::Comment, "")? {
                Readable => self.writer.comment(text),
                Restricted => self.writer.comment(RESTRICTED),
                Hidden => {}
            },
            Token::Instruction(target, data) => match self.markup(Kind::Instruction, target)? {
                Readable => self.writer.instruction(target, data),
                Restricted => self.writer.instruction(RESTRICTED, ""),
                Hidden => {}
            },
        }
        Ok(())
    }

    fn parent(&self) -> Visibility {
        self.open.last().map_or(Readable, |open| open.visibility)
    }

    fn markup(&mut self, kind: Kind, name: &str) -> Result<Visibility, Garbled> {
        let visibility = self.nodes.leaf(kind, ("", name), self.parent())?;
        self.end_text_before(visibility);
        Ok(visibility)
    }

    fn count_child(&mut self, visibility: Visibility) {
        if let Some(parent) = self.open.last_mut() {
            parent.has_child = true;
            if visibility != Hidden {
                parent.shows_child = true;
                self.writer.text(&parent.indentation);
                parent.indentation.clear();
            }
        }
    }

    fn text(&mut self, piece: &str) -> Result<(), Garbled> {
        let text = match self.text {
            Some(text) => text,
            None => Text::Blank(self.nodes.leaf(Kind::Text, ("", ""), self.parent())?),
        };
        let may_indent = self.nodes.filter.layout && self.parent() != Hidden;
        match text {
            Text::Blank(_) if may_indent && piece.trim_ascii_start().is_empty() => {
                self.blank.push_str(piece);
                self.text = Some(text);
            }
            Text::Blank(visibility) => {
                self.begin_plain(visibility);
                self.text = Some(Text::Plain(visibility));
                return self.text(piece);
            }
            Text::Plain(Readable) => self.writer.text(piece),
            Text::Plain(_) => {}
        }
        Ok(())
    }

    fn begin_plain(&mut self, visibility: Visibility) {
        self.count_child(visibility);
        match visibility {
            Readable => self.writer.text(&self.blank),
            Restricted => self.writer.text(RESTRICTED),
            Hidden => {}
        }
        self.blank.clear();
    }

    fn end_text(&mut self, has_next_sibling: bool) {
        let (Some(Text::Blank(by_rules)), Some(parent)) = (self.text.take(), self.open.last_mut())
        else {
            return;
        };
        if !(self.blank.contains('\n') && (has_next_sibling || parent.has_child)) {
            return self.begin_plain(by_rules);
        }
        std::mem::swap(&mut parent.indentation, &mut self.blank);
        self.blank.clear();
    }

    fn start(&mut self, tag: &BytesStart) -> Result<(), Garbled> {
        let (declared_outside, parent) = (self.declared.len(), self.parent());
        let mut attributes = Vec::new();
        for attribute in tag.attributes().with_checks(false) {
            let attribute = attribute.map_err(|_| Garbled("a tag is malformed"))?;
            let (name, value) = (utf8(attribute.key.0)?, unescaped(utf8(&attribute.value)?)?);
            match name.split_once(':').unwrap_or((name, "")) {
                ("xmlns", prefix) => self.declared.push((prefix.into(), value.into())),
                _ => attributes.push((name, value.into_owned())),
            }
        }
        let written = utf8(tag.name().0)?;
        let undeclares = !written.contains(':') && self.declared.iter().all(|(p, _)| !p.is_empty());
        if undeclares && !self.inherited.is_empty() {
            self.declared.push(Default::default());
        }
        let all_declared = std::mem::take(&mut self.declared);
        let name = resolve(written, &all_declared, true)?;
        let mut visibility =
            self.nodes.open(Kind::Element, (name.namespace, name.local), parent)?;
        if self.open.is_empty() && self.nodes.trusts_top() {
            visibility = Readable;
        }
        if visibility == Hidden && self.open.is_empty() {
            return Err(Garbled("it has a node that is not in the view"));
        }
        self.end_text_before(visibility);
        let mut shown = Vec::with_capacity(attributes.len());
        for (written, value) in &attributes {
            let name = resolve(written, &all_declared, false)?;
            match self.nodes.leaf(Kind::Attribute, (name.namespace, name.local), visibility)? {
                Readable => shown.push((name, value.as_str())),
                Restricted => shown.push((name, RESTRICTED)),
                Hidden => {}
            }
        }
        let is_top = self.open.is_empty();
        match visibility {
            Readable if parent == Readable && !is_top => {
                self.write(name, &all_declared[declared_outside..], &shown);
            }
            Readable => {
                let in_scope = all_declared.iter().rev().chain(&self.inherited).cloned();
                let in_scope: Bindings = in_scope.chain([Default::default()]).collect();
                self.write(name, &in_scope, &shown);
            }
            Restricted => self.write_restricted(&shown),
            Hidden => {}
        }
        self.declared = all_declared;
        self.open.push(Open {
            visibility,
            declared_outside,
            has_child: false,
            shows_child: false,
            indentation: String::new(),
        });
        Ok(())
    }

    fn end_text_before(&mut self, sibling: Visibility) {
        self.end_text(true);
        self.count_child(sibling);
    }

    fn write_restricted(&mut self, attributes: &[(TagName, &str)]) {
        let needed = attributes.iter().map(|(name, _)| (name.prefix.into(), name.namespace.into()));
        let inherited = self.inherited_in_view.iter().filter(|_| self.open.is_empty()).cloned();
        let bindings: Bindings =
            [Default::default()].into_iter().chain(needed).chain(inherited).collect();
        self.write(TagName { prefix: "", namespace: "", local: RESTRICTED }, &bindings, attributes);
    }

    /// Of several bindings of one prefix, the first counts.
    fn write(
        &mut self,
        name: TagName,
        declared: &[(String, String)],
        attributes: &[(TagName, &str)],
    ) {
        if self.open.is_empty() {
            self.top_name = Some(name.to_qname());
        }
        self.writer.event(Event::Start(Tag { name, declared, attributes }));
    }

    fn end(&mut self) -> Result<(), Garbled> {
        self.end_text(false);
        let open = self.open.pop().ok_or(Garbled("it has an end tag too many"))?;
        if open.shows_child {
            self.writer.text(&open.indentation);
        }
        if open.visibility != Hidden {
            self.writer.end_element();
        }
        self.declared.truncate(open.declared_outside);
        self.nodes.close();
        Ok(())
    }
}

fn resolve<'a>(
    written: &'a str,
    declared: &'a [(String, String)],
    is_element: bool,
) -> Result<TagName<'a>, Garbled> {
    let (prefix, local) = written.split_once(':').unwrap_or(("", written));
    let namespace = match declared.iter().rfind(|(bound, _)| bound == prefix) {
        _ if prefix.is_empty() && !is_element => "",
        Some((_, namespace)) => namespace,
        None if prefix.is_empty() => "",
        None if prefix == "xml" => XML_NAMESPACE,
        None => return Err(Garbled("it has a prefix that is not bound")),
    };
    Ok(TagName { prefix, namespace, local })
}
