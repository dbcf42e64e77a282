//! Which cases apply, by the catalog's dependencies. What is not ruled out here must pass, or be
//! a known failure.

use std::path::Path;

use roxmltree::Node;

use crate::catalog::{Case, children, file_of};

/// Schemas, static typing, modules, XSLT and the network are out of scope. The last two are
/// features of XPath that XQuery does not have.
const ABSENT_FEATURES: [&str; 12] = [
    "schemaImport",
    "schemaValidation",
    "schema-location-hint",
    "typedData",
    "staticTyping",
    "moduleImport",
    "fn-load-xquery-module",
    "fn-transform-XSLT",
    "fn-transform-XSLT30",
    "remote_http",
    "namespace-axis",
    "xpath-1.0-compatibility",
];

/// Whether the engine has, or has chosen, what a dependency names.
fn has(kind: &str, value: &str) -> bool {
    let any_of = |ours: &[&str]| value.split(' ').any(|one| ours.contains(&one));
    match kind {
        "spec" => any_of(&["XQ10+", "XQ30+", "XQ31+", "XQ31"]),
        "feature" => !any_of(&ABSENT_FEATURES),
        "xml-version" => any_of(&["1.0", "1.0:5+"]),
        "xsd-version" => value == "1.1",
        "language" | "default-language" => value == "en",
        "unicode-version" | "calendar" | "put" => false,
        "unicode-normalization-form" => value != "FULLY-NORMALIZED",
        "format-integer-sequence" => value != "\u{FBF4}",
        "revalidation" => value == "skip",
        "limits" => true,
        _ => panic!("unknown dependency {kind}"),
    }
}

fn unmet(dependency: Node) -> Option<String> {
    let (kind, value) = (dependency.attribute("type")?, dependency.attribute("value")?);
    let is_wanted = dependency.attribute("satisfied") != Some("false");
    (has(kind, value) != is_wanted).then(|| match (kind, is_wanted) {
        ("feature", true) => value.to_owned(),
        ("feature", false) => format!("lack of {value}"),
        _ => format!("another {kind}"),
    })
}

fn lacks_file(case: &Case) -> bool {
    let text = &case.element.document().input_text()[case.element.range()];
    let is_named = |file: &Path| text.contains(file.file_name().unwrap().to_str().unwrap());
    let mut sources = case.environment.documents().chain(&case.environment.resources);
    let mut own = case.element.descendants().filter_map(|one| file_of(one, case.file));
    // These read every file of the catalog.
    case.file.ends_with("CatalogCheck.xml") && text.contains("doc(")
        || sources.any(|one| !one.file.exists() && (one.role.is_some() || is_named(&one.file)))
        || own.any(|file| !file.exists())
}

pub fn reason_to_skip(case: &Case) -> Option<String> {
    let holders = [case.element.parent()?, case.element].into_iter();
    let dependencies = || holders.clone().flat_map(|holder| children(holder, "dependency"));
    // The update suite declares no dependency on schemas. Elsewhere a case that declares none runs,
    // on untyped data, even if its environment has a schema.
    let is_update = dependencies().any(|one| one.attribute("value") == Some("XQUpdate"));
    dependencies().find_map(unmet).or_else(|| {
        let reason = match () {
            () if is_update && case.environment.needs_schema => "schemaValidation",
            () if children(case.element, "module").next().is_some() => "moduleImport",
            () if lacks_file(case) => "an absent file",
            () => return None,
        };
        Some(reason.to_owned())
    })
}
