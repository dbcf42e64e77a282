//! The names and namespace bindings of new nodes.

use std::collections::BTreeMap;

use roxmltree::Node;
use xveil_xml::{Name, QName, XML_NAMESPACE, attribute_name, is_ncname};

use crate::scalar::is_space;

/// The draft's namespace.
pub(super) const XUPDATE: &str = "http://www.xmldb.org/xupdate";

const XMLNS_NAMESPACE: &str = "http://www.w3.org/2000/xmlns/";
const SCHEMA_INSTANCE: &str = "http://www.w3.org/2001/XMLSchema-instance";

/// Prefix to namespace. The empty prefix is the default namespace.
pub(super) type Prefixes = BTreeMap<String, String>;

/// The name `written` at `scope`, in `namespace` if one is given.
pub(super) fn resolve(
    scope: Node,
    written: &str,
    namespace: Option<&str>,
) -> Result<QName, String> {
    let written = written.trim_matches(is_space);
    let (prefix, local) = written.split_once(':').map_or((None, written), |(p, l)| (Some(p), l));
    if !is_ncname(local) || !prefix.is_none_or(is_ncname) {
        return Err(format!("{written:?} is not an XML name"));
    }
    if prefix.unwrap_or(local) == "xmlns" || namespace == Some(XMLNS_NAMESPACE) {
        return Err("a namespace declaration is not a node that can be written".to_owned());
    }
    let namespace = match (namespace, prefix) {
        (Some(namespace), _) => namespace,
        (None, None) => "",
        (None, Some("xml")) => XML_NAMESPACE,
        (None, Some(prefix)) => scope
            .lookup_namespace_uri(Some(prefix))
            .ok_or_else(|| format!("the prefix `{prefix}` is not declared in the request"))?,
    };
    let prefix = match (namespace, prefix) {
        (XML_NAMESPACE, _) => "xml",
        (_, Some("xml")) => return Err("the prefix `xml` has a fixed namespace".to_owned()),
        ("", _) | (_, None) => "",
        (_, Some(prefix)) => prefix,
    };
    Ok(QName { prefix: prefix.to_owned(), name: Name::new(namespace, local) })
}

/// What a literal element declares, and what its attributes and its `xsi:type` need.
pub(super) fn declared_on(element: Node) -> Prefixes {
    let type_prefix = element
        .attribute((SCHEMA_INSTANCE, "type"))
        .and_then(|value| value.trim_matches(is_space).split_once(':'))
        .map(|(prefix, _)| prefix);
    let inherited = |prefix| element.parent().and_then(|it| it.lookup_namespace_uri(prefix));
    let kept = element.namespaces().filter(|binding| {
        let (prefix, namespace) = (binding.name(), binding.uri());
        let names_attribute = |it| Some(&*attribute_name(element, &it).prefix) == prefix;
        let needed = prefix.is_some()
            && (prefix == type_prefix || element.attributes().any(names_attribute));
        let declared = inherited(prefix) != Some(namespace);
        (needed || declared) && namespace != XUPDATE && namespace != XML_NAMESPACE
    });
    kept.map(|it| (it.name().unwrap_or_default().to_owned(), it.uri().to_owned())).collect()
}

/// Binds the prefix of `name` on a new element, under another prefix if that one is taken.
pub(super) fn bind(prefixes: &mut Prefixes, name: &mut QName) {
    if name.name.namespace == XML_NAMESPACE {
        return;
    }
    let wanted = name.prefix.clone();
    let mut attempt = 0;
    while prefixes.get(&name.prefix).is_some_and(|bound| *bound != name.name.namespace) {
        attempt += 1;
        name.prefix = format!("{wanted}{attempt}");
    }
    prefixes.insert(name.prefix.clone(), name.name.namespace.clone());
}
