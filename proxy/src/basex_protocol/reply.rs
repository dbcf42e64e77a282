//! The forms of a reply and of an error, which depend on the kind of request.

use hyper::StatusCode;

use super::command::Refused;
use super::decoder::{Code, escape};
use crate::dialect::Problem;
use crate::serve::Failure;

pub const SUCCESS: u8 = 0;
pub const FAILURE: u8 = 1;
/// Stands for every duration, since a real one would grow with hidden data.
pub const NO_TIME: &str = "0.0 ms";

#[derive(Default)]
pub struct Reply {
    /// Escaped already.
    pub result: Vec<u8>,
    /// For people to read. A query's calls have no place for it.
    pub info: String,
}

impl Reply {
    pub fn result(data: impl AsRef<[u8]>) -> Self {
        let mut reply = Self::default();
        escape(data.as_ref(), &mut reply.result);
        reply
    }

    pub fn info(line: impl Into<String>) -> Self {
        Self { result: Vec::new(), info: line.into() + "\n" }
    }

    pub fn encode(self, code: Code) -> Vec<u8> {
        let Self { result: mut out, info } = self;
        match code {
            Code::Command => out.extend([0].into_iter().chain(text(&info))),
            Code::Query(_) => out.push(0),
            Code::Input(_) => out.extend(text(&info)),
        }
        out.push(SUCCESS);
        out
    }
}

pub fn error(code: Code, problem: &Problem) -> Vec<u8> {
    let message = message(problem);
    match code {
        Code::Command => [0].into_iter().chain(text(&message)).chain([FAILURE]).collect(),
        Code::Query(_) => [0, FAILURE].into_iter().chain(text(&message)).collect(),
        Code::Input(_) => text(&message).chain([FAILURE]).collect(),
    }
}

/// Sent unasked before an idle session is closed. Whatever the client asks next, it reads this as
/// an error.
pub fn farewell(reason: &str) -> Vec<u8> {
    [0, FAILURE].into_iter().chain(text(reason)).chain([FAILURE]).collect()
}

/// Clients read no escapes here.
fn text(text: &str) -> impl Iterator<Item = u8> {
    text.bytes().filter(|&byte| byte != 0).chain([0])
}

/// Clients look for an error's code in brackets.
fn message(problem: &Problem) -> String {
    let mut message = String::new();
    if let Some((line, column)) = problem.position {
        message += &format!("Stopped at ., {line}/{column}:\n");
    }
    let is_code =
        |word: &str| !word.contains(' ') && (word.contains(':') || problem.position.is_some());
    match problem.detail.split_once(": ").filter(|(word, _)| is_code(word)) {
        Some((code, rest)) => {
            message += &format!("[{}] {rest}", code.strip_prefix("err:").unwrap_or(code));
        }
        None => message += &problem.detail,
    }
    if let Some(id) = &problem.request_id {
        message += &format!(" (request {id})");
    }
    if let Some(help) = &problem.help {
        message += &format!("\nhelp: {help}");
    }
    message
}

pub fn bad_request(detail: impl Into<String>) -> Failure {
    Problem::bad_request(detail).into()
}

pub fn too_large(detail: impl Into<String>) -> Failure {
    Problem::new(StatusCode::PAYLOAD_TOO_LARGE, detail).into()
}

impl From<Refused> for Failure {
    fn from(refused: Refused) -> Self {
        match refused {
            Refused::Malformed(detail) => bad_request(detail),
            Refused::NotOffered(detail) => Problem::new(StatusCode::FORBIDDEN, detail).into(),
        }
    }
}
