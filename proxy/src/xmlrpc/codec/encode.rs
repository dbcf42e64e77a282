//! A `methodResponse`, spelled as eXist-db spells it.

use base64::prelude::{BASE64_STANDARD, Engine};
use xveil_xml::{escape_text, is_xml_char};

use super::{EXTENSIONS, Value};

pub fn response(result: &Value) -> String {
    document("<params><param>", result, "</param></params>")
}

/// The code is 0 for every cause, as eXist-db's clients expect.
pub fn fault(message: &str) -> String {
    let fault = Value::members([("faultCode", Value::Int(0)), ("faultString", message.into())]);
    document("<fault>", &fault, "</fault>")
}

fn document(before: &str, content: &Value, after: &str) -> String {
    let mut out = String::with_capacity(1024);
    out.push_str(r#"<?xml version="1.0" encoding="UTF-8"?><methodResponse xmlns:ex=""#);
    out.extend([EXTENSIONS, "\">", before]);
    write(&mut out, content);
    out.extend([after, "</methodResponse>"]);
    out
}

fn write(out: &mut String, value: &Value) {
    out.push_str("<value>");
    match value {
        Value::Nil => out.push_str("<ex:nil/>"),
        Value::Boolean(truth) => element(out, "boolean", if *truth { "1" } else { "0" }),
        Value::Int(number) => element(out, "i4", &number.to_string()),
        Value::Long(number) => element(out, "ex:i8", &number.to_string()),
        Value::Double(number) => element(out, "double", &number.to_string()),
        Value::Decimal(digits) => element(out, "ex:bigdecimal", digits),
        Value::Date(date) => element(out, "dateTime.iso8601", date),
        // node-exist would unescape the content of a `string` twice.
        Value::Text(content) => text(out, content),
        Value::Bytes(bytes) => {
            out.push_str("<base64>");
            BASE64_STANDARD.encode_string(bytes, out);
            out.push_str("</base64>");
        }
        Value::Array(items) => {
            out.push_str("<array><data>");
            items.iter().for_each(|item| write(out, item));
            out.push_str("</data></array>");
        }
        Value::Struct(members) => {
            out.push_str("<struct>");
            for (name, value) in members {
                out.push_str("<member>");
                element(out, "name", name);
                write(out, value);
                out.push_str("</member>");
            }
            out.push_str("</struct>");
        }
    }
    out.push_str("</value>");
}

fn element(out: &mut String, name: &str, content: &str) {
    out.extend(["<", name, ">"]);
    text(out, content);
    out.extend(["</", name, ">"]);
}

fn text(out: &mut String, content: &str) {
    match content.chars().all(is_xml_char) {
        true => escape_text(out, content),
        false => escape_text(out, &content.replace(|c| !is_xml_char(c), "\u{FFFD}")),
    }
}
