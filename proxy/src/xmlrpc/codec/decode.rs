//! From the bytes of a `methodCall` to its name and values.

use base64::Engine;
use base64::engine::{DecodePaddingMode, GeneralPurpose, GeneralPurposeConfig};
use xveil_xml::{Event, Limits, TagName};

use super::{EXTENSIONS, Malformed, MethodCall, Value};

/// An array or struct takes three levels.
const DEEPEST: usize = 64;
/// An empty element takes more room in memory than in the request.
const MOST_ELEMENTS: usize = 200_000;
const LONGEST_NAME: usize = 64;

const NAMES: [&str; 25] = [
    "value",
    "member",
    "name",
    "param",
    "string",
    "params",
    "methodCall",
    "methodName",
    "struct",
    "array",
    "data",
    "base64",
    "boolean",
    "int",
    "i1",
    "i2",
    "i4",
    "i8",
    "biginteger",
    "bigdecimal",
    "double",
    "float",
    "dateTime.iso8601",
    "dateTime",
    "nil",
];

const BASE64: GeneralPurpose = GeneralPurpose::new(
    &base64::alphabet::STANDARD,
    GeneralPurposeConfig::new().with_decode_padding_mode(DecodePaddingMode::Indifferent),
);

#[derive(Default)]
struct Element {
    name: &'static str,
    text: String,
    children: Vec<Element>,
}

/// `charset` is the transport's.
pub fn method_call(body: &[u8], charset: Option<&str>) -> Result<MethodCall, Malformed> {
    let text = xveil_xml::decode(body, charset).map_err(|error| Malformed(error.to_string()))?;
    let mut parts = children(tree(&text)?, "methodCall")?.into_iter();
    let name = parts.next().ok_or_else(|| Malformed("`methodCall` needs a `methodName`".into()))?;
    let name = content(name, "methodName")?.trim().to_owned();
    let is_allowed = |byte: u8| byte.is_ascii_alphanumeric() || b"_.:/".contains(&byte);
    if name.is_empty() || name.len() > LONGEST_NAME || !name.bytes().all(is_allowed) {
        return Err(Malformed("the `methodName` is no method's name".into()));
    }
    let parameters = parts.next().map(|it| children(it, "params")).transpose()?;
    if let Some(surplus) = parts.next() {
        return Err(Malformed(format!("`{}` cannot follow `params`", surplus.name)));
    }
    let arguments = parameters.into_iter().flatten().map(|parameter| {
        let [only] = exactly(parameter, "param", "one `value`")?;
        value(only)
    });
    Ok(MethodCall { name, arguments: arguments.collect::<Result<_, _>>()? })
}

fn tree(text: &str) -> Result<Element, Malformed> {
    let (mut open, mut current) = (Vec::new(), Element::default());
    let (mut count, mut outcome) = (0, Ok(()));
    let mut take = |event: Event| {
        match event {
            Event::Doctype { .. } => return Err(Malformed("a call may have no DOCTYPE".into())),
            Event::Start(_) if count == MOST_ELEMENTS => {
                return Err(Malformed(format!("a call may have {MOST_ELEMENTS} elements at most")));
            }
            Event::Start(tag) => {
                count += 1;
                let child = Element { name: known(tag.name)?, ..Element::default() };
                open.push(std::mem::replace(&mut current, child));
            }
            Event::End => {
                let child = std::mem::replace(&mut current, open.pop().unwrap_or_default());
                current.children.push(child);
            }
            Event::Text(text) => current.text.push_str(text),
            Event::Layout(_) | Event::Comment(_) | Event::Instruction(..) => {}
        }
        Ok(())
    };
    let read = xveil_xml::read(text, &Limits { depth: DEEPEST, entity_bytes: 0 }, |event| {
        if outcome.is_ok() {
            outcome = take(event);
        }
    });
    outcome?;
    read.map_err(|error| Malformed(error.to_string()))?;
    Ok(current.children.pop().unwrap_or_default())
}

fn known(name: TagName) -> Result<&'static str, Malformed> {
    let found = NAMES.into_iter().find(|known| *known == name.local);
    match (name.namespace, name.local, found) {
        ("" | EXTENSIONS, _, Some(known)) => Ok(known),
        (EXTENSIONS, "serializable" | "dom", _) => Err(Malformed(
            "a Java object is not taken; send a string, number, boolean or array".into(),
        )),
        (_, other, _) => Err(Malformed(format!("`{other:.64}` is no element of XML-RPC"))),
    }
}

fn value(element: Element) -> Result<Value, Malformed> {
    if element.children.is_empty() {
        return content(element, "value").map(Value::Text);
    }
    let [typed] = exactly(element, "value", "text or one element")?;
    match typed.name {
        "array" => {
            let [data] = exactly(typed, "array", "one `data`")?;
            let items = children(data, "data")?.into_iter().map(value);
            items.collect::<Result<_, _>>().map(Value::Array)
        }
        "struct" => {
            let members = children(typed, "struct")?.into_iter().map(member);
            members.collect::<Result<_, _>>().map(Value::Struct)
        }
        name => scalar(name, content(typed, name)?),
    }
}

fn member(element: Element) -> Result<(String, Value), Malformed> {
    let mut parts = exactly(element, "member", "a `name` and a `value`")?;
    parts.sort_by_key(|part| part.name != "name");
    let [name, held] = parts;
    Ok((content(name, "name")?, value(held)?))
}

fn scalar(kind: &str, mut text: String) -> Result<Value, Malformed> {
    let trimmed = text.trim_ascii();
    let parsed = match kind {
        "string" => return Ok(Value::Text(text)),
        "nil" => trimmed.is_empty().then_some(Value::Nil),
        "boolean" => match trimmed {
            "1" | "true" => Some(Value::Boolean(true)),
            "0" | "false" => Some(Value::Boolean(false)),
            _ => None,
        },
        // JavaScript's clients call any whole number an `int`.
        "int" | "i1" | "i2" | "i4" => {
            trimmed.parse().map(Value::Int).or_else(|_| trimmed.parse().map(Value::Long)).ok()
        }
        "i8" | "biginteger" => trimmed.parse().ok().map(Value::Long),
        "double" | "float" => trimmed.parse().ok().map(Value::Double),
        "bigdecimal" => Some(Value::Decimal(trimmed.to_owned())),
        "dateTime.iso8601" | "dateTime" => Some(Value::Date(trimmed.to_owned())),
        "base64" => {
            text.retain(|c| !c.is_ascii_whitespace());
            BASE64.decode(&text).ok().map(Value::Bytes)
        }
        _ => return Err(Malformed(format!("`{kind}` is no type of value"))),
    };
    parsed.ok_or_else(|| Malformed(format!("the content of a `{kind}` is not valid")))
}

fn expect(element: &Element, name: &str) -> Result<(), Malformed> {
    match element.name == name {
        true => Ok(()),
        false => Err(Malformed(format!("expected `{name}`, but found `{}`", element.name))),
    }
}

fn content(element: Element, name: &str) -> Result<String, Malformed> {
    expect(&element, name)?;
    match element.children.is_empty() {
        true => Ok(element.text),
        false => Err(Malformed(format!("`{name}` may hold only text"))),
    }
}

fn children(element: Element, name: &str) -> Result<Vec<Element>, Malformed> {
    expect(&element, name)?;
    match element.text.trim_ascii().is_empty() {
        true => Ok(element.children),
        false => Err(Malformed(format!("`{name}` may hold no text beside its elements"))),
    }
}

fn exactly<const N: usize>(
    element: Element,
    name: &str,
    wanted: &str,
) -> Result<[Element; N], Malformed> {
    children(element, name)?.try_into().map_err(|_| Malformed(format!("`{name}` needs {wanted}")))
}
