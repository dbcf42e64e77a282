//! An operation's content, with the values of its `value-of`s filled in.

use rustc_hash::FxHashMap;
use xveil_rewriter::plan::{Content, Str};
use xveil_xml::{QName, TagName};
use xveil_xquery::model::{Item, NodeKind, Output, Sequence};
use xveil_xquery::{Meter, Result};

/// See [`Instruction::ValueOf`](xveil_rewriter::plan::Instruction::ValueOf).
#[derive(Default)]
pub(super) struct Slots(FxHashMap<usize, Sequence>);

fn is_attribute(item: &Item) -> bool {
    item.as_node().is_some_and(|node| node.kind() == NodeKind::Attribute)
}

pub(super) fn tag(name: &QName) -> TagName<'_> {
    TagName { prefix: &name.prefix, namespace: &name.name.namespace, local: &name.name.local }
}

impl Slots {
    pub fn set(&mut self, expression: usize, value: Sequence) {
        self.0.insert(expression, value);
    }

    fn items(&self, slot: usize) -> impl Iterator<Item = Item> {
        let items = self.0.get(&(slot / 2)).into_iter().flat_map(Sequence::iter);
        items.filter(move |item| slot.is_multiple_of(2) || !is_attribute(item))
    }

    pub fn text(&self, text: &Str, meter: &Meter) -> Result<String> {
        let (mut joined, parts) = match text {
            Str::Concat(parts) => (String::new(), parts.as_slice()),
            one => (String::new(), std::slice::from_ref(one)),
        };
        let mut add = |part: &str| {
            meter.scan(part.len())?;
            meter.fits(joined.len() + part.len()).map(|()| joined.push_str(part))
        };
        for part in parts {
            match part {
                Str::Literal(literal) => add(literal)?,
                Str::Variable(slot) => {
                    self.items(*slot).try_for_each(|item| add(&item.string_value(meter)?))?;
                }
                _ => {}
            }
        }
        Ok(joined)
    }

    /// Attributes come first. Of several with one name, the last is kept.
    pub fn write(&self, content: &[Content], meter: &Meter, out: &mut dyn Output) -> Result<()> {
        self.write_attributes(content, meter, out)?;
        for part in content {
            match part {
                Content::Element { name, bindings, content } => {
                    let bindings = bindings.iter().map(|(prefix, uri)| (&**prefix, &**uri));
                    out.start(tag(name), &Vec::from_iter(bindings))?;
                    self.write(content, meter, out)?;
                    out.end()?;
                }
                Content::Attribute(..) => {}
                Content::Text(text) => out.text(&self.text(text, meter)?)?,
                Content::Comment(text) => out.comment(text)?,
                Content::Instruction(target, data) => out.instruction(target, data)?,
                Content::Copies { slot, attributes_as_text } => {
                    for item in self.items(*slot) {
                        match item.as_node() {
                            Some(node) if !is_attribute(&item) => node.write(meter, out)?,
                            Some(_) if !attributes_as_text => meter.spend(1)?,
                            _ => out.text(&item.string_value(meter)?)?,
                        }
                    }
                }
            }
        }
        Ok(())
    }

    fn write_attributes(
        &self,
        content: &[Content],
        meter: &Meter,
        out: &mut dyn Output,
    ) -> Result<()> {
        let (mut all, mut bytes) = (Vec::new(), 0);
        let mut add = |name: QName, value: String| {
            bytes += size_of::<(QName, String)>()
                + name.name.namespace.len()
                + name.name.local.len()
                + value.len();
            meter.fits(bytes).map(|()| all.push((name, value)))
        };
        for part in content {
            match part {
                Content::Attribute(name, value) => add(name.clone(), self.text(value, meter)?)?,
                Content::Copies { slot, attributes_as_text: false } => {
                    for item in self.items(*slot) {
                        meter.spend(1)?;
                        if let Some(node) = item.as_node().filter(|_| is_attribute(&item)) {
                            add(node.name().to_qname(), node.string_value(meter)?.into_owned())?;
                        }
                    }
                }
                _ => {}
            }
        }
        let last: FxHashMap<_, _> =
            all.iter().enumerate().map(|(at, it)| (&it.0.name, at)).collect();
        let mut kept = all.iter().enumerate().filter(|(at, it)| last.get(&it.0.name) == Some(at));
        kept.try_for_each(|(_, (name, value))| out.attribute(tag(name), value))
    }
}
