//! Files as people save them, and files meant to hurt.
#![cfg(test)]

use xveil_xml::{Limits, Source, Writer, XmlError, decode, decode_text, parse_request};

fn load(bytes: impl AsRef<[u8]>) -> Result<String, XmlError> {
    let source = Source::load(bytes.as_ref(), &Limits::default())?;
    let mut writer = Writer::new();
    writer.node(source.parse()?.root());
    Ok(writer.finish())
}

fn utf16(text: &str, unit: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(unit).collect()
}

#[test]
fn every_way_of_saving_gives_the_same_document() {
    let clean = "<a b=\"é\">x\ny<!--c\nd--></a>";
    let latin = b"<?xml version='1.0' encoding='ISO-8859-1'?><a b='\xE9'>x\ny<!--c\nd--></a>";
    for bytes in [
        format!("\u{FEFF}{clean}").into_bytes(),
        clean.replace('\n', "\r\n").into_bytes(),
        clean.replace('\n', "\r").into_bytes(),
        utf16(&format!("\u{FEFF}{clean}"), u16::to_le_bytes),
        utf16(clean, u16::to_be_bytes),
        format!("<?xml version='1.0' encoding='utf-16'?>{clean}").into_bytes(),
        format!("<?xml\nversion='1.0'?>\n{clean}\n").into_bytes(),
        latin.to_vec(),
    ] {
        assert_eq!(load(&bytes).unwrap(), clean);
    }
}

#[test]
fn latin_1_is_not_windows_1252() {
    assert_eq!(decode(b"\x80", Some("ISO-8859-1")).unwrap(), "\u{80}");
    assert_eq!(decode(b"\x80", Some("windows-1252")).unwrap(), "€");
    assert_eq!(decode_text(b"caf\xE9").unwrap(), "café");
}

#[test]
fn the_internal_subset_is_applied() {
    for (subset, body, expected) in [
        ("<!ENTITY e '<b>&f;</b>'><!ENTITY f '&#38;#60;'>", "<a>&e;</a>", "<a><b>&lt;</b></a>"),
        ("<!ENTITY e 'x&#10;y'>", "<a b='&e;&#10;'/>", "<a b=\"x y&#10;\"/>"),
        ("<!ATTLIST a s CDATA '>' s CDATA 'no'>", "<a/>", "<a s=\">\"/>"),
        ("<!ATTLIST a s (x|y) 'x' t ID #IMPLIED>", "<a t=' 1 '/>", "<a t=\"1\" s=\"x\"/>"),
        ("<!ATTLIST a xmlns CDATA #FIXED 'u'>", "<a><b/></a>", "<a xmlns=\"u\"><b/></a>"),
        ("<!ENTITY % p '<!ATTLIST a s CDATA \"1\">'>%p;", "<a/>", "<a s=\"1\"/>"),
        ("<!ENTITY % p SYSTEM 'p.dtd'>%p;<!-- ]> -->", "<a/>", "<a/>"),
    ] {
        assert_eq!(load(format!("<!DOCTYPE a [{subset}]>{body}")).unwrap(), expected);
    }
}

#[test]
fn the_written_form_is_canonical() {
    let text = "<q:a xmlns:q='u' xmlns:p='u' xmlns='d'><b xmlns='' xmlns:p='u' p:c='\"'><![CDATA[]]></b><?t ?></q:a>";
    let expected =
        r#"<q:a xmlns="d" xmlns:p="u" xmlns:q="u"><b xmlns="" p:c="&quot;"/><?t?></q:a>"#;
    assert_eq!(load(text).unwrap(), expected);
}

#[test]
fn errors_name_their_cause_and_place() {
    for (text, cause, line, column) in [
        (&b"<a>\r\n<b></a>"[..], "expected `</b>`", 2, 4),
        (b"<a>\n x&own;</a>", "`own` is not declared", 2, 3),
        (b"<!DOCTYPE a [<!ENTITY e SYSTEM 'e.txt'>]>\n<a>&e;</a>", "never fetched", 2, 4),
        (b"<!DOCTYPE a [<!ENTITY e '&e;'>]>\n<a>&e;</a>", "refer to themselves", 2, 4),
        (b"<!DOCTYPE a [<!ENTITY e '<b>'>]>\n<a>&e;</b></a>", "never closed", 2, 4),
        (b"<a>\ncaf\xE9</a>", "not UTF-8", 2, 4),
        (b"<a><b c='1'", "`<b>` is never closed", 1, 4),
        (b"<a/><b/>", "second root", 1, 5),
        (b"<a/>x", "outside the root", 1, 5),
        (b"<a p:b='1'/>", "`p` is not declared", 1, 1),
        (b"<a xmlns:p='u' xmlns:q='u' p:b='1' q:b='2'/>", "twice", 1, 1),
        (b"<a>&#0;</a>", "does not allow", 1, 4),
        (b"", "no root", 1, 1),
    ] {
        let error = load(text).unwrap_err();
        assert!(error.message.contains(cause), "{error}");
        assert_eq!((error.line, error.column), (line, column), "{error}");
    }
}

#[test]
fn expansion_and_depth_are_capped() {
    let big = "x".repeat(100_000);
    let entities = format!("<!DOCTYPE a [<!ENTITY e '{big}'>]><a>{}</a>", "&e;".repeat(200));
    let defaults =
        format!("<!DOCTYPE a [<!ATTLIST b c CDATA '{big}'>]><a>{}</a>", "<b/>".repeat(200));
    for text in [entities, defaults, "<a>".repeat(100_000)] {
        assert!(load(text).unwrap_err().message.contains("the limit of"));
    }
}

#[test]
fn a_request_has_no_doctype() {
    let error = parse_request("<!--c-->\n<!DOCTYPE a><a/>", &Limits::default()).unwrap_err();
    assert_eq!((error.line, error.column), (2, 1));
    assert!(parse_request("<a>&nbsp;</a>", &Limits::default()).is_err());
}

#[test]
fn a_request_has_limits_that_a_file_has_not() {
    let many = |count, each: fn(usize) -> String| (0..count).map(each).collect::<String>();
    let long = "n".repeat(100_000);
    for (xml, cause) in [
        (format!("<r{}/>", many(257, |n| format!(" a{n}=''"))), "over 256 attributes"),
        (format!("<r{}/>", many(129, |n| format!(" xmlns:p{n}='u'"))), "over 128 namespace"),
        (format!("<r xmlns='{long}'>{}</r>", "<a/>".repeat(200)), "namespaces are too long"),
    ] {
        let error = xveil_xml::parse_request(&xml, &Limits::default()).unwrap_err();
        assert!(error.message.contains(cause), "{error}");
        xveil_xml::read(&xml, &Limits::default(), |_| {}).unwrap();
    }
}

#[test]
fn a_prefix_is_found_among_many_and_after_it_was_shadowed() {
    let many: String = (10..50).map(|n| format!(" xmlns:p{n}=\"u{n}\"")).collect();
    let inner = "<p10:a xmlns:p10=\"x\" xmlns:p49=\"y\"><p49:a/></p10:a><p10:a/><p49:a/>";
    let (xml, mut found) = (format!("<r{many}>{inner}</r>"), Vec::new());
    let mut writer = xveil_xml::Writer::new();
    xveil_xml::read(&xml, &Limits::default(), |event| {
        writer.event(event);
        if let xveil_xml::Event::Start(tag) = event {
            found.push(tag.name.namespace.to_owned());
        }
    })
    .unwrap();
    assert_eq!(found, ["", "x", "y", "u10", "u49"]);
    assert_eq!(writer.finish(), xml);
}
