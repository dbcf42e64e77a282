//! eXist-db's `variables` element, and the prefixes that a request declares.

use roxmltree::Node;
use xveil_xml::{Event, Limits};

use super::NAMESPACE;
use crate::dialect::prolog::USE_A_PREFIX;
use crate::dialect::variables::{Given, Variable};
use crate::dialect::{Problem, envelope, indent};

const SERIALIZED: &str = "http://exist-db.org/xquery/types/serialized";

/// The local name of an element in eXist-db's namespace.
pub fn own_name<'a>(element: Node<'a, '_>) -> Option<&'a str> {
    let name = element.tag_name();
    (name.namespace() == Some(NAMESPACE)).then(|| name.name())
}

pub fn from_text(given: &mut Given, xml: &str, limits: &Limits) -> Result<(), Problem> {
    let document = xveil_xml::parse_request(xml, limits)?;
    let root = document.root_element();
    if own_name(root) != Some("variables") {
        return Err(envelope::unexpected(root)
            .with_help(format!("send a `variables` element in the namespace {NAMESPACE}")));
    }
    add_namespaces(given, root)?;
    add_variables(given, root)
}

/// A prefix that is declared anywhere in the request is declared for the query.
pub fn add_namespaces(given: &mut Given, root: Node) -> Result<(), Problem> {
    let mut add = |(prefix, namespace): &(String, String)| match (&**prefix, &**namespace) {
        ("", "" | NAMESPACE | SERIALIZED) => Ok(()),
        ("", _) => {
            Err(Problem::bad_request("a default namespace is not offered").with_help(USE_A_PREFIX))
        }
        _ => given.namespace(prefix, namespace),
    };
    // The tree repeats each binding on every element below it; the reader gives it once.
    let mut added = Ok(());
    indent::read(root.document().input_text(), |event| {
        if let (Event::Start(tag), Ok(())) = (event, &added) {
            added = tag.declared.iter().try_for_each(&mut add);
        }
    });
    added
}

pub fn add_variables(given: &mut Given, list: Node) -> Result<(), Problem> {
    for element in envelope::elements(list) {
        if own_name(element) != Some("variable") {
            return Err(envelope::unexpected(element));
        }
        let (mut name, mut value) = (None, None);
        for child in envelope::elements(element) {
            if own_name(child) == Some("qname") {
                envelope::once(&mut name, child, child)?;
            } else if child.has_tag_name((SERIALIZED, "sequence")) {
                envelope::once(&mut value, child, only_value(child)?)?;
            } else {
                return Err(envelope::unexpected(child));
            }
        }
        let (Some(name), Some(value)) = (name, value) else {
            return Err(envelope::refusal(element, "needs a `qname` and a `sequence`"));
        };
        let variable = variable(given, name, value)?;
        given.variable(variable);
    }
    Ok(())
}

fn only_value<'a, 'i>(sequence: Node<'a, 'i>) -> Result<Node<'a, 'i>, Problem> {
    let mut values = envelope::elements(sequence);
    match (values.next(), values.next()) {
        (Some(value), None) if value.has_tag_name((SERIALIZED, "value")) => Ok(value),
        _ => Err(envelope::refusal(sequence, "must hold exactly one `value`")
            .with_help("XPath 1.0 has no sequences: bind one string, number or boolean")),
    }
}

fn variable(given: &mut Given, qname: Node, value: Node) -> Result<Variable, Problem> {
    let (mut local, mut prefix, mut namespace) = (None, None, None);
    for child in envelope::elements(qname) {
        let slot = match own_name(child) {
            Some("localname") => &mut local,
            Some("prefix") => &mut prefix,
            Some("namespace") => &mut namespace,
            _ => return Err(envelope::unexpected(child)),
        };
        envelope::once(slot, child, envelope::text(child)?.trim().to_owned())?;
    }
    let mut name = local.ok_or_else(|| envelope::refusal(qname, "needs a `localname`"))?;
    if let Some(prefix) = prefix.filter(|prefix| !prefix.is_empty()) {
        name = format!("{prefix}:{name}");
        if let Some(namespace) = &namespace {
            given.namespace(&prefix, namespace)?;
        }
    }
    let schema_type = value.attribute("type").map(str::to_owned);
    Ok(Variable { name, namespace, value: envelope::text(value)?, schema_type })
}
