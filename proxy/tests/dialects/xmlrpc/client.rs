//! A client that shares no code with the proxy's codec. Values are written as JSON.

use base64::prelude::{BASE64_STANDARD, Engine};
use roxmltree::{Document, Node};
use serde_json::{Value, json};

use crate::harness::{Proxy, Reply, Request};

pub const URL: &str = "/exist/xmlrpc";

/// An argument of the type `base64`.
pub fn bytes(content: impl AsRef<[u8]>) -> Value {
    json!({ "base64": BASE64_STANDARD.encode(content) })
}

#[track_caller]
pub fn bytes_of(value: &Value) -> Vec<u8> {
    BASE64_STANDARD.decode(value["base64"].as_str().expect("base64")).unwrap()
}

#[track_caller]
pub fn text_of(value: &Value) -> String {
    String::from_utf8(bytes_of(value)).unwrap()
}

pub fn body(method: &str, arguments: &Value) -> String {
    let each = arguments.as_array().unwrap().iter();
    let parameters = String::from_iter(each.map(|it| format!("<param>{}</param>", written(it))));
    format!(
        "<methodCall><methodName>{method}</methodName><params>{parameters}</params></methodCall>"
    )
}

pub fn request(method: &str, arguments: Value) -> Request {
    Request::post(URL, body(method, &arguments))
}

fn written(value: &Value) -> String {
    let content = match value {
        Value::Null => "<nil/>".to_owned(),
        Value::Bool(truth) => format!("<boolean>{}</boolean>", u8::from(*truth)),
        Value::Number(number) if number.is_f64() => format!("<double>{number}</double>"),
        Value::Number(number) => format!("<int>{number}</int>"),
        Value::String(text) => text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;"),
        Value::Array(items) => {
            format!("<array><data>{}</data></array>", String::from_iter(items.iter().map(written)))
        }
        Value::Object(members) => match members.get("base64") {
            Some(Value::String(content)) => format!("<base64>{content}</base64>"),
            _ => {
                let member =
                    |(name, it)| format!("<member><name>{name}</name>{}</member>", written(it));
                format!("<struct>{}</struct>", String::from_iter(members.iter().map(member)))
            }
        },
    };
    format!("<value>{content}</value>")
}

fn read(value: Node) -> Value {
    let Some(typed) = value.first_element_child() else { return value.text().unwrap_or("").into() };
    let text = typed.text().unwrap_or_default();
    match typed.tag_name().name() {
        "i4" | "i8" => text.parse::<i64>().unwrap().into(),
        "boolean" => (text == "1").into(),
        "array" => typed.first_child().unwrap().children().map(read).collect(),
        "struct" => Value::from_iter(typed.children().map(|member| {
            (member.first_child().unwrap().text().unwrap(), read(member.last_child().unwrap()))
        })),
        other => json!({ other: text }),
    }
}

/// The value, or the words of the fault.
#[track_caller]
pub fn outcome(reply: &Reply) -> Result<Value, String> {
    assert_eq!(reply.header("content-type"), Some("text/xml; charset=UTF-8"), "{reply:?}");
    let text = reply.text();
    let document = Document::parse(&text).unwrap();
    let value = document.descendants().find(|node| node.has_tag_name("value")).unwrap();
    match (value.parent().unwrap().has_tag_name("fault"), read(value)) {
        (true, fault) => Err(fault["faultString"].as_str().unwrap().to_owned()),
        (false, value) => Ok(value),
    }
}

#[track_caller]
pub fn assert_fault(reply: &Reply, status: u16, words: &str) {
    let is_right = reply.status == status && outcome(reply).is_err_and(|it| it.contains(words));
    assert!(is_right, "expected a fault with {status} and {words:?}, got {reply:?}");
}

/// A proxy, and a user who logs in by the trusted header.
#[derive(Clone, Copy)]
pub struct Client<'a>(pub &'a Proxy, pub &'a str);

impl Client<'_> {
    pub fn send(self, method: &str, arguments: Value) -> Reply {
        self.0.send(request(method, arguments).user(self.1))
    }

    #[track_caller]
    pub fn call(self, method: &str, arguments: Value) -> Value {
        let reply = self.send(method, arguments);
        assert_eq!(reply.status, 200, "{method}: {reply:?}");
        outcome(&reply).unwrap_or_else(|fault| panic!("{method}: {fault}"))
    }

    #[track_caller]
    pub fn is_refused(self, method: &str, arguments: Value, words: &str) {
        assert_fault(&self.send(method, arguments), 200, words);
    }

    /// Each item of the query's result.
    #[track_caller]
    pub fn items(self, query: &str, options: Value) -> Vec<String> {
        let handle = self.call("executeQuery", json!([query, options]));
        let positions = 0..self.call("getHits", json!([handle])).as_u64().unwrap();
        positions.map(|at| text_of(&self.call("retrieve", json!([handle, at, {}])))).collect()
    }
}
