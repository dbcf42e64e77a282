//! The functions on JSON.

mod from_xml;
mod reader;
mod to_value;
mod to_xml;

use super::Builtin;

pub(super) const FUNCTIONS: &[Builtin] = &[
    Builtin::new("fn:json-doc(xs:string?, [map(*)]) as item()?", to_value::json_doc),
    Builtin::new("fn:json-to-xml(xs:string?, [map(*)]) as document-node()?", to_xml::json_to_xml),
    Builtin::new("fn:parse-json(xs:string?, [map(*)]) as item()?", to_value::parse_json),
    Builtin::new("fn:xml-to-json(node()?, [map(*)]) as xs:string?", from_xml::xml_to_json),
];
