//! The values that a client binds, and `$USER`.

use xveil_policy::USER_VARIABLE;
use xveil_xquery::atomic::{Atomic, AtomicType};
use xveil_xquery::model::{Builder, Item, NodeKind, Sequence};
use xveil_xquery::selection::Constant;
use xveil_xquery::syntax::{
    ItemType, Name, Prolog, SequenceType, Variable, VariableDeclaration, ns,
};
use xveil_xquery::{Error, Meter, Result, Span};

use crate::{ClientQuery, Given};

pub(super) struct Variables(Vec<(Name, Sequence)>);

impl Variables {
    pub fn new(
        query: &ClientQuery,
        user: &str,
        prolog: &Prolog,
        xml: &xveil_xml::Limits,
        meter: &Meter,
    ) -> Result<Self> {
        let mut all = vec![(Name::new("", "", USER_VARIABLE), user.into())];
        for variable in &query.variables {
            let refusal = |code: &str, why: &str| {
                Error::new(code, format!("the variable `${}` {why}", variable.name))
            };
            let name = variable.expanded(|prefix| prolog.namespaces.get(prefix).map(|uri| &**uri));
            let name = name.map_err(|why| refusal("XPST0008", why))?;
            let name = Name::new(&name.namespace, "", &name.local);
            // As much as this search and the one in `declare` take.
            meter.spend(2 * all.len() + prolog.variables.len())?;
            if all.iter().any(|(known, _)| *known == name) {
                return Err(refusal("XQST0049", "is given more than once"));
            }
            let items = variable.values.iter().map(|given| item(given, xml, meter));
            let value = items.collect::<Result<Vec<_>>>().map_err(|error| {
                let why = format!("is not valid: {}", error.message());
                if error.is_catchable() { refusal(&error.code().name.local, &why) } else { error }
            })?;
            all.push((name, value.into()));
        }
        Ok(Self(all))
    }

    pub fn get(&self, name: &Name) -> Option<&Sequence> {
        self.0.iter().find(|(own, _)| own == name).map(|(_, value)| value)
    }

    pub fn set(&mut self, name: &Name, value: Sequence) {
        self.0.iter_mut().filter(|(own, _)| own == name).for_each(|it| it.1 = value.clone());
    }

    /// Declares those that the query does not, and gives each value its declared type.
    pub fn declare(&mut self, prolog: &mut Prolog) -> Result<()> {
        for (name, value) in &mut self.0 {
            let declared = prolog.variables.iter().find(|own| own.variable.name == *name);
            let Some(VariableDeclaration { variable, external, .. }) = declared else {
                let (annotations, span) = (Vec::new(), Span::default());
                let variable = Variable { name: name.clone(), declared_type: None, span };
                let declaration =
                    VariableDeclaration { annotations, variable, external: true, value: None };
                prolog.variables.insert(0, declaration);
                continue;
            };
            // Servers and clients send most values as strings, whatever the query wants.
            if let (true, Some(SequenceType::Of(ItemType::Atomic(wanted), _))) =
                (external, &variable.declared_type)
                && let Some(wanted) = atomic_type(wanted).filter(|it| !it.is_abstract())
            {
                let convert = |item: Item| match item {
                    Item::Atomic(own) if !own.is(wanted) => own.cast(wanted).map(Item::Atomic),
                    other => Ok(other),
                };
                let converted = value.iter().map(convert).collect::<Result<Vec<_>>>();
                *value = converted.map_err(|error| error.at(variable.span))?.into();
            }
        }
        Ok(())
    }

    pub fn constant(&self, name: &Name) -> Option<Constant> {
        let value = self.get(name)?.single()?.as_atomic()?;
        match value {
            Atomic::String(text, _) | Atomic::Untyped(text) => {
                Some(Constant::Text((**text).into()))
            }
            Atomic::Integer(integer, _) => Some(Constant::Integer(*integer)),
            Atomic::Double(number) if number.is_finite() => Some(Constant::Number(*number)),
            _ => None,
        }
    }
}

fn atomic_type(name: &Name) -> Option<AtomicType> {
    AtomicType::from_local(&name.local).filter(|_| *name.uri == *ns::XS)
}

pub(super) fn item(given: &Given, limits: &xveil_xml::Limits, meter: &Meter) -> Result<Item> {
    if !given.text.chars().all(xveil_xml::is_xml_char) {
        return Err(Error::new("FOCH0001", "it holds a character that XML does not allow"));
    }
    let item_type = given.item_type.as_deref().unwrap_or("xs:untypedAtomic");
    match item_type.strip_suffix("()").unwrap_or(item_type) {
        "document-node" | "document-node(element())" => {
            let mut builder = Builder::document(meter);
            builder.append_document(&given.text, limits)?;
            Ok(builder.finish(None, None)?.into())
        }
        "element" | "node" => {
            let mut builder = Builder::document(meter);
            builder.append_document(&given.text, limits)?;
            let children = builder.finish(None, None)?.children(meter)?;
            let root = children.into_iter().find(|child| child.kind() == NodeKind::Element);
            root.map(Item::from).ok_or_else(|| Error::new("FODC0006", "it has no element"))
        }
        "text" => {
            let name = xveil_xquery::model::NO_NAME;
            Ok(Builder::leaf(NodeKind::Text, name, &given.text, meter)?.into())
        }
        "item" | "xs:anyAtomicType" | "anyAtomicType" => Ok(Atomic::untyped(&*given.text).into()),
        name => match AtomicType::from_local(name.strip_prefix("xs:").unwrap_or(name)) {
            Some(atomic_type) => Ok(Atomic::parse(&given.text, atomic_type)?.into()),
            None => Err(Error::new("XPST0051", format!("the type {item_type} cannot be bound"))),
        },
    }
}
