//! eXist-db's `variables` element, and the prefixes that a request declares.

use roxmltree::Node;
use xveil_service::{ClientQuery, External, Given};
use xveil_xml::{Event, Limits};

use super::NAMESPACE;
use crate::dialect::{Problem, envelope, indent};

const SERIALIZED: &str = "http://exist-db.org/xquery/types/serialized";

/// The local name of an element in eXist-db's namespace.
pub fn own_name<'a>(element: Node<'a, '_>) -> Option<&'a str> {
    let name = element.tag_name();
    (name.namespace() == Some(NAMESPACE)).then(|| name.name())
}

pub fn from_text(query: &mut ClientQuery, xml: &str, limits: &Limits) -> Result<(), Problem> {
    let document = xveil_xml::parse_request(xml, limits)?;
    let root = document.root_element();
    if own_name(root) != Some("variables") {
        return Err(envelope::unexpected(root)
            .with_help(format!("send a `variables` element in the namespace {NAMESPACE}")));
    }
    add_namespaces(query, root)?;
    add_variables(query, root)
}

/// A prefix that is declared anywhere in the request is declared for the query.
pub fn add_namespaces(query: &mut ClientQuery, root: Node) -> Result<(), Problem> {
    let mut add = |(prefix, namespace): &(String, String)| match (&**prefix, &**namespace) {
        ("", "" | NAMESPACE | SERIALIZED) => Ok(()),
        _ => add_namespace(query, prefix, namespace),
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

fn add_namespace(query: &mut ClientQuery, prefix: &str, namespace: &str) -> Result<(), Problem> {
    match query.namespaces.insert(prefix.to_owned(), namespace.to_owned()) {
        Some(earlier) if earlier != namespace => {
            Err(Problem::bad_request(format!("the prefix `{prefix}` has two namespaces")))
        }
        _ => Ok(()),
    }
}

pub fn add_variables(query: &mut ClientQuery, list: Node) -> Result<(), Problem> {
    for element in envelope::elements(list) {
        if own_name(element) != Some("variable") {
            return Err(envelope::unexpected(element));
        }
        let (mut name, mut value) = (None, None);
        for child in envelope::elements(element) {
            if own_name(child) == Some("qname") {
                envelope::once(&mut name, child, child)?;
            } else if child.has_tag_name((SERIALIZED, "sequence")) {
                envelope::once(&mut value, child, values(child)?)?;
            } else {
                return Err(envelope::unexpected(child));
            }
        }
        let (Some(name), Some(value)) = (name, value) else {
            return Err(envelope::refusal(element, "needs a `qname` and a `sequence`"));
        };
        let variable = variable(query, name, value)?;
        query.variables.push(variable);
    }
    Ok(())
}

fn values(sequence: Node) -> Result<Vec<Given>, Problem> {
    let value = |value: Node| {
        if !value.has_tag_name((SERIALIZED, "value")) {
            return Err(envelope::unexpected(value));
        }
        let item_type = value.attribute("type").map(str::to_owned);
        Ok(match value.first_element_child() {
            Some(element) if item_type.as_ref().is_some_and(|name| name.ends_with(')')) => {
                Given { text: envelope::markup(element), item_type }
            }
            _ => Given { text: envelope::text(value)?, item_type },
        })
    };
    envelope::elements(sequence).map(value).collect()
}

fn variable(query: &mut ClientQuery, qname: Node, values: Vec<Given>) -> Result<External, Problem> {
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
            add_namespace(query, &prefix, namespace)?;
        }
    }
    Ok(External { name, namespace, values })
}
