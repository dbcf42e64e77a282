//! A second document that is meant to differ from the first only in what a view hides.

use xveil_policy::reference::{Label, NodeId, View, Visibility};

use super::Dice;
use super::document::value;
use crate::syntax::{Syntax, attribute, escaped, optional, syntax};

/// Rules may depend on what is changed, so the caller must check that the view stays the same.
/// Each possible change is made `percent` times in a hundred.
pub fn twin(dice: &Dice, view: &View, percent: usize) -> Syntax {
    Twin { dice, view, percent }.node(NodeId::DOCUMENT)
}

struct Twin<'a> {
    dice: &'a Dice,
    view: &'a View,
    percent: usize,
}

impl Twin<'_> {
    fn node(&self, id: NodeId) -> Syntax {
        let (dice, source) = (self.dice, self.view.source());
        let visibility = self.view.visibility(id);
        let changes = visibility != Visibility::Readable && dice.chance(self.percent);
        match source.label(id) {
            Label::Document => source.below(id).map(|id| self.node(id)).collect::<Vec<_>>().into(),
            _ if changes && visibility == Visibility::Hidden && dice.chance(50) => "".into(),
            Label::Element(name, _) => match name.to_string().as_str() {
                "c" if changes => self.element(id, "d"),
                "d" if changes => self.element(id, "c"),
                name => self.element(id, name),
            },
            Label::Attribute(name, _) if changes => {
                attribute(&name.to_string(), dice.word("i1 a b"))
            }
            Label::Attribute(name, text) => attribute(&name.to_string(), text.as_str()),
            Label::Text(_) if changes => escaped(value(dice)).into(),
            Label::Text(text) if self.may_split(id) && dice.chance(self.percent) => {
                let (start, end) =
                    text.split_at(text.floor_char_boundary(dice.roll(0..=text.len())));
                syntax![escaped(start), self.secret(id), escaped(end)]
            }
            Label::Text(text) if self.view.is_indentation(id) && dice.chance(self.percent) => {
                match dice.chance(50) {
                    true => syntax!["\n\t", self.secret(id), escaped(text)],
                    false => syntax![escaped(text), self.secret(id)],
                }
            }
            Label::Comment(_) if changes => "<!--other-->".into(),
            Label::Instruction(..) if changes => "<?other data?>".into(),
            _ => source.xml(id).into(),
        }
    }

    fn may_split(&self, text: NodeId) -> bool {
        self.view.visibility(text) == Visibility::Readable && !self.view.is_indentation(text)
    }

    fn element(&self, id: NodeId, name: &str) -> Syntax {
        let (dice, source) = (self.dice, self.view.source());
        let bindings = source.bindings(id);
        let outer = source.bindings(source.parent(id).unwrap());
        let mut head = Vec::new();
        for prefix in ["", "p", "q"].into_iter().filter(|&p| bindings.get(p) != outer.get(p)) {
            let namespace = bindings.get(prefix).cloned().unwrap_or_default();
            head.push(attribute(format!("xmlns:{prefix}").trim_end_matches(':'), namespace));
        }
        let is_secret = |&id: &NodeId| source.name(id).unwrap().name.local == "secret";
        if !source.attributes(id).iter().any(is_secret) && dice.chance(self.percent / 2) {
            head.push(optional(attribute("secret", value(dice))));
        }
        head.extend(source.attributes(id).iter().map(|&id| self.node(id)));
        let mut children: Vec<Syntax> =
            source.children(id).iter().map(|&id| self.node(id)).collect();
        if dice.chance(self.percent) {
            children.insert(dice.roll(0..=children.len()), self.secret(id));
        }
        syntax!["<", name, head, ">", children, "</", name, ">"]
    }

    fn secret(&self, near: NodeId) -> Syntax {
        let source = self.view.source();
        let has_default = |id| source.bindings(id).contains_key("");
        let inherits = has_default(near) || source.parent(near).is_some_and(has_default);
        let (reset, text) = (if inherits { " xmlns=''" } else { "" }, escaped(value(self.dice)));
        optional(format!("<secret{reset} xml:id='i1'><a x='1'>{text}</a></secret>"))
    }
}
