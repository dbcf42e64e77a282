//! What the standard leaves open: the layout, the bytes and the bounds.

use super::*;
use crate::model::{Array, Builder};
use crate::{Cause, Limit, Limits};

fn written(xml: &str, settings: &[(&str, &str)]) -> Vec<u8> {
    let (meter, mut parameters) = (Meter::default(), Parameters::default());
    settings.iter().for_each(|(name, value)| parameters.set(name, value).unwrap());
    let mut builder = Builder::document(&meter);
    builder.append_document(xml, &xveil_xml::Limits::default()).unwrap();
    let document = builder.finish(None, None).unwrap().into();
    parameters.encode(serialize_item(&document, &parameters, &meter).unwrap())
}

#[test]
fn indentation_leaves_mixed_content_alone() {
    let xml = "<a> <b><c/></b><p>x <i><c/></i></p><q> </q><r xml:space='preserve'><c/></r></a>";
    let expected = "<a>\n  <b>\n    <c/>\n  </b>\n  <p>x <i><c/></i></p>\n  <q> </q>\n  \
        <r xml:space=\"preserve\"><c/></r>\n</a>";
    assert_eq!(written(xml, &[("indent", "yes")]), expected.as_bytes());
}

#[test]
fn an_encoding_escapes_what_it_lacks() {
    assert_eq!(written("<a>é€</a>", &[("encoding", "iso-8859-1")]), b"<a>\xE9&#8364;</a>");
    assert_eq!(written("<a/>", &[("encoding", "UTF-16")]), b"\xFE\xFF\0<\0a\0/\0>");
}

#[test]
fn plain_xml_is_written_as_in_other_replies() {
    let xml =
        "<p:a xmlns=\"d\" xmlns:b=\"b\" xmlns:p=\"p\" c=\"&lt;>&quot;&#9;&#10;\">&gt;&#13;\"</p:a>";
    let mut writer = xveil_xml::Writer::new();
    xveil_xml::read(xml, &Default::default(), |event| writer.event(event)).unwrap();
    assert_eq!(written(xml, &[]), writer.finish().as_bytes());
}

#[test]
fn the_limit_on_bytes_is_exact() {
    let (value, mut parameters) = (Sequence::from("x".repeat(100)), Parameters::default());
    parameters.max_bytes = 100;
    assert!(serialize(&value, &parameters, &Meter::default()).is_ok());
    parameters.max_bytes = 99;
    let error = serialize(&value, &parameters, &Meter::default()).unwrap_err();
    assert!(error.payload::<TooLong>().is_some());
}

#[test]
fn a_media_type_cannot_break_a_header() {
    assert!(Parameters::default().set("media-type", "a/b\r\nX: y").unwrap_err().is("SEPM0016"));
}

#[test]
fn every_method_stops_at_the_limits() {
    let mut doubled = Sequence::from("text");
    for _ in 0..60 {
        doubled = Array::new(vec![doubled.clone(), doubled]).into();
    }
    for method in ["xml", "xhtml", "html", "text", "json", "adaptive"] {
        let mut parameters = Parameters::default();
        parameters.set("method", method).unwrap();
        let meter = Meter::new(Limits { memory: 1 << 16, ..Limits::default() }, None);
        let error = serialize(&doubled, &parameters, &meter).unwrap_err();
        assert_eq!(error.cause(), Cause::Limit(Limit::Memory), "{method}");
    }
}
