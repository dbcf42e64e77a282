//! The worked examples in `fixtures/cases`.

use std::path::PathBuf;

use serde::Deserialize;
use serde_json::Value;

/// A policy and a document. Each case starts from that document.
pub struct Example {
    pub name: &'static str,
    pub policy: PathBuf,
    pub source: PathBuf,
    pub cases: Vec<Case>,
}

#[derive(Debug, Deserialize)]
pub struct Case {
    pub user: String,
    #[serde(flatten)]
    pub check: Check,
}

/// Compare documents through [`canonical`](crate::canonical), and answers with [`is_answer`].
#[derive(Debug, Deserialize)]
#[serde(untagged)]
pub enum Check {
    View {
        /// `None` when the document does not exist for the user. The key must be there even so.
        #[serde(deserialize_with = "Option::deserialize")]
        view: Option<String>,
    },
    Query {
        xpath: String,
        answer: Value,
    },
    Update {
        xupdate: String,
        count: usize,
        source_after: String,
    },
}

pub fn all() -> Vec<Example> {
    let load = |name| {
        let folder = crate::repository("fixtures/cases").join(name);
        let cases = crate::json_lines(&folder.join("cases.jsonl"));
        Example {
            name,
            policy: folder.join("policy.toml"),
            source: folder.join("source.xml"),
            cases,
        }
    };
    ["hospital", "edges"].map(load).into()
}

/// Whether a JSON reply is the expected answer. It may have more fields, such as `hits` and `name`.
pub fn is_answer(expected: &Value, reply: &Value) -> bool {
    match (expected, reply) {
        (Value::Object(fields), _) => {
            fields.iter().all(|(key, field)| is_answer(field, &reply[key]))
        }
        (Value::Array(expected), Value::Array(items)) => {
            expected.len() == items.len()
                && expected.iter().zip(items).all(|(a, b)| is_answer(a, b))
        }
        _ => expected == reply,
    }
}
