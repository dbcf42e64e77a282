//! What is compared of an answer: its items' names, attributes and text.
//!
//! Whitespace, namespace declarations and the order of the items are left out, so that directly
//! written protection need not take the care over them that xveil takes.

use std::hash::{BuildHasher, Hash, Hasher};

use anyhow::Result;
use quick_xml::Reader;
use quick_xml::escape::unescape;
use quick_xml::events::Event;
use rustc_hash::{FxBuildHasher, FxHasher};

pub fn hash(value: impl Hash) -> u64 {
    FxBuildHasher.hash_one(value)
}

/// `xml` is a number, or elements end to end.
pub fn digest(xml: &str) -> Result<u64> {
    let mut reader = Reader::from_str(xml);
    reader.config_mut().expand_empty_elements = true;
    let (mut sum, mut depth, mut item) = (0u64, 0, FxHasher::default());
    loop {
        match reader.read_event()? {
            Event::Start(tag) => {
                depth += 1;
                tag.name().hash(&mut item);
                for attribute in tag.attributes().with_checks(false) {
                    let attribute = attribute?;
                    if attribute.key.as_namespace_binding().is_none() {
                        attribute.key.hash(&mut item);
                        add_text(&mut item, attribute.unescape_value()?.as_bytes());
                    }
                }
                item.write_u8(1);
            }
            Event::End(_) => {
                depth -= 1;
                item.write_u8(2);
                if depth == 0 {
                    sum = sum.wrapping_add(std::mem::take(&mut item).finish());
                }
            }
            Event::Text(text) | Event::Comment(text) => add_text(&mut item, &text),
            Event::CData(text) => add_text(&mut item, &text),
            Event::GeneralRef(name) => {
                add_text(&mut item, unescape(&format!("&{};", name.decode()?))?.as_bytes());
            }
            Event::Eof => return Ok(sum.wrapping_add(item.finish())),
            _ => {}
        }
    }
}

fn add_text(hasher: &mut FxHasher, text: &[u8]) {
    text.iter().filter(|byte| !byte.is_ascii_whitespace()).for_each(|byte| hasher.write_u8(*byte));
}

#[cfg(test)]
mod tests {
    use super::digest;

    #[test]
    fn tells_content_apart_but_not_form() {
        let of = |xml| digest(xml).unwrap();
        let answer = of("<a b='1'>x&lt;</a><c/>");
        assert_eq!(answer, of("<c></c>\n<a xmlns:p='u' b=\"1\"> x&#60;</a>"));
        let others = [
            "<a b='2'>x&lt;</a><c/>",
            "<a>x&lt;</a><c/>",
            "<a b='1'>x</a><c/>",
            "<a b='1'>x&lt;<c/></a>",
            "<a b='1'>x&lt;</a><c/><c/>",
            "<a b='1'>x&lt;</a>",
        ];
        assert!(others.iter().all(|other| of(other) != answer));
        assert!(of("0") != of("") && of("12") != of("21"));
    }
}
