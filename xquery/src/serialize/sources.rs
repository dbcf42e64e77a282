//! Takes parameters from a prolog, and from the map or element that `fn:serialize` is given.

use std::collections::HashSet;

use super::Parameters;
use super::parameters::{Kind, PARAMETERS};
use crate::atomic::{Atomic, AtomicType, Quoted, trim_space};
use crate::functions::options::{Options, atomic_type};
use crate::model::{Item, ItemType, Map, Node, NodeKind, Occurrence, SequenceType};
use crate::syntax::{Namespaces, Prolog, ns};
use crate::{Error, Meter, Result, Str};

const CHARACTER_MAPS: &str = "use-character-maps";

impl Parameters {
    pub fn from_prolog(prolog: &Prolog) -> Result<Self> {
        let mut parameters = Self::default();
        parameters.apply_prolog(prolog)?;
        Ok(parameters)
    }

    /// Sets what the query's `declare option output:…` say.
    pub fn apply_prolog(&mut self, prolog: &Prolog) -> Result<()> {
        let mut seen = HashSet::new();
        for option in prolog.options.iter().filter(|option| *option.name.uri == *ns::OUTPUT) {
            let name = &*option.name.local;
            let outcome = if !seen.insert(name) {
                Err(Error::new("XQST0110", format!("{} is declared twice", option.name)))
            } else if name == "parameter-document" {
                Err(Error::new("XQST0119", "a query cannot read a parameter document")
                    .with_help("declare each parameter as an option"))
            } else {
                self.set_in(name, &option.value, &prolog.namespaces)
            };
            outcome.map_err(|error| error.at(option.span))?;
        }
        Ok(())
    }

    /// From a map, or an `output:serialization-parameters` element.
    pub(crate) fn from_item(item: &Item, meter: &Meter) -> Result<Self> {
        let mut parameters = Self::default();
        match item {
            Item::Map(map) => parameters.apply_map(map, meter)?,
            Item::Node(node) if is_output_element(node, "serialization-parameters") => {
                parameters.apply_element(node, meter)?;
            }
            _ => {
                let message = "expected a map or an output:serialization-parameters element";
                return Err(Error::new("XPTY0004", message));
            }
        }
        Ok(parameters)
    }

    fn apply_map(&mut self, map: &Map, meter: &Meter) -> Result<()> {
        let options = Options::of(map, meter);
        for (name, kind) in PARAMETERS {
            let Some(given) = options.raw(name) else { continue };
            let is_name = given.single().and_then(Item::as_atomic).and_then(Atomic::as_qname);
            let wanted = match kind {
                Kind::Names => atomic_type(AtomicType::QName, Occurrence::ZeroOrMore),
                Kind::Method if is_name.is_some() => {
                    atomic_type(AtomicType::QName, Occurrence::One)
                }
                Kind::Method | Kind::Text => atomic_type(AtomicType::String, Occurrence::ZeroOrOne),
                Kind::Boolean => atomic_type(AtomicType::Boolean, Occurrence::ZeroOrOne),
                Kind::Decimal => atomic_type(AtomicType::Decimal, Occurrence::ZeroOrOne),
            };
            let mut words = Vec::new();
            let mut bytes = 0;
            options.get(name, &wanted)?.unwrap_or_default().for_each_atomic(meter, |value| {
                bytes += 128 + 3 * value.heap_size();
                meter.fits(bytes)?;
                meter.scan(value.heap_size())?;
                words.push(match value.as_qname() {
                    Some(name) => format!("Q{{{}}}{}", name.name.namespace, name.name.local),
                    None => value.to_string(),
                });
                Ok(())
            })?;
            if !words.is_empty() {
                self.set(name, &words.join(" "))?;
            }
        }
        let entry = (AtomicType::String, atomic_type(AtomicType::String, Occurrence::One));
        let wanted = SequenceType::Of(ItemType::Map(Some(entry.into())), Occurrence::ZeroOrOne);
        if let Some(Item::Map(characters)) =
            options.get(CHARACTER_MAPS, &wanted)?.and_then(|all| all.get(0))
        {
            let mut bytes = 0;
            for (character, text) in characters.entries() {
                let text = text.single().and_then(Item::as_atomic).and_then(Atomic::as_str);
                bytes += text.map_or(0, str::len);
                meter.reserve(bytes)?;
                self.map_character(
                    character.as_str().unwrap_or_default(),
                    text.unwrap_or_default(),
                )?;
            }
        }
        Ok(())
    }

    fn map_character(&mut self, character: &str, text: &str) -> Result<()> {
        let Ok(c) = character.parse() else {
            let message = format!("a character map takes one character, not {}", Quoted(character));
            return Err(Error::new("SEPM0016", message));
        };
        match self.character_map.insert(c, text.to_owned()) {
            Some(_) => {
                Err(Error::new("SEPM0018", format!("{} is mapped twice", Quoted(character))))
            }
            None => Ok(()),
        }
    }

    fn apply_element(&mut self, root: &Node, meter: &Meter) -> Result<()> {
        only_attributes(root, [], meter)?;
        let mut seen = HashSet::new();
        for child in child_elements(root, meter)? {
            let name = child.name();
            if !seen.insert((name.namespace.to_owned(), name.local.to_owned())) {
                return Err(Error::new("SEPM0019", format!("{} is given twice", name.local)));
            }
            let outcome = match (name.namespace, name.local) {
                (ns::OUTPUT, CHARACTER_MAPS) => self.apply_character_maps(&child, meter),
                (ns::OUTPUT, _) => {
                    let [value] = only_attributes(&child, ["value"], meter)?;
                    let bindings = child.namespaces(meter)?.into_iter();
                    let bindings = bindings.map(|(prefix, uri)| (prefix.into(), uri.into()));
                    meter.reserve(value.len().saturating_mul(32))?;
                    self.set_in(name.local, &value, &Namespaces::default().with(bindings.collect()))
                }
                ("", _) => Err(malformed(&child)),
                _ => Ok(()),
            };
            outcome.map_err(|error| match error.is("SEPM0016") || error.is("XQST0109") {
                true => error.with_code("SEPM0017"),
                false => error,
            })?;
        }
        Ok(())
    }

    fn apply_character_maps(&mut self, maps: &Node, meter: &Meter) -> Result<()> {
        only_attributes(maps, [], meter)?;
        for map in child_elements(maps, meter)? {
            if !is_output_element(&map, "character-map") {
                return Err(malformed(&map));
            }
            let [character, text] = only_attributes(&map, ["character", "map-string"], meter)?;
            self.map_character(&character, &text)?;
        }
        Ok(())
    }
}

fn is_output_element(node: &Node, local: &str) -> bool {
    let name = node.name();
    node.kind() == NodeKind::Element && name.namespace == ns::OUTPUT && name.local == local
}

fn malformed(element: &Node) -> Error {
    let message = format!("the serialization parameter <{}> is malformed", element.name().local);
    Error::new("SEPM0017", message)
}

fn child_elements(parent: &Node, meter: &Meter) -> Result<Vec<Node>> {
    let mut children = parent.children(meter)?;
    for text in children.iter().filter(|child| child.kind() == NodeKind::Text) {
        if !trim_space(&text.string_value(meter)?).is_empty() {
            return Err(malformed(parent));
        }
    }
    children.retain(|child| child.kind() == NodeKind::Element);
    Ok(children)
}

/// The values of these attributes. Any other must be in a foreign namespace.
fn only_attributes<const N: usize>(
    element: &Node,
    names: [&str; N],
    meter: &Meter,
) -> Result<[Str; N]> {
    let attributes = element.attributes(meter)?;
    if attributes.iter().filter(|each| ["", ns::OUTPUT].contains(&each.name().namespace)).count()
        != N
    {
        return Err(malformed(element));
    }
    let mut values = names.map(|_| Str::default());
    for (value, name) in values.iter_mut().zip(names) {
        *value = element.attribute("", name, meter)?.ok_or_else(|| malformed(element))?;
    }
    Ok(values)
}
