//! A call's arguments, taken one after the other.

use std::collections::VecDeque;

use hyper::StatusCode;
use xveil_rewriter::DocumentPath;
use xveil_service::Dialect;

use super::bad_request;
use super::codec::Value;
use super::options::Options;
use crate::dialect::Problem;
use crate::serve::Failure;

pub struct Arguments {
    method: String,
    rest: VecDeque<Value>,
    taken: usize,
}

/// A document's or a collection's path.
#[derive(Default)]
pub struct Named {
    pub path: DocumentPath,
    /// pyexistdb looks for its own spelling in a fault.
    given: String,
}

impl Named {
    pub fn parse(given: String) -> Result<Self, Failure> {
        let local = given.strip_prefix("xmldb:exist://").filter(|rest| rest.starts_with('/'));
        let path = Dialect::Exist.path(local.unwrap_or(&given)).map_err(bad_request)?;
        Ok(Self { path, given })
    }

    pub fn child(&self, name: &str) -> Result<Self, Failure> {
        Self::parse(format!("{}/{name}", self.given))
    }

    pub fn uri(&self) -> String {
        Dialect::Exist.uri(self.path.as_str())
    }

    /// For a hidden one too.
    pub fn not_found(&self, what: &str) -> Failure {
        Problem::new(StatusCode::NOT_FOUND, format!("{what} {} not found!", self.given)).into()
    }
}

impl Arguments {
    pub fn new(method: &str, values: Vec<Value>) -> Self {
        Self { method: method.to_owned(), rest: values.into(), taken: 0 }
    }

    pub fn left(&self) -> usize {
        self.rest.len()
    }

    pub fn peek(&self) -> Option<&Value> {
        self.rest.front()
    }

    pub fn take<T>(
        &mut self,
        wanted: &str,
        convert: impl FnOnce(Value) -> Option<T>,
    ) -> Result<T, Failure> {
        self.taken += 1;
        self.rest.pop_front().and_then(convert).ok_or_else(|| {
            bad_request(format!("argument {} of `{}` must be {wanted}", self.taken, self.method))
        })
    }

    pub fn text(&mut self) -> Result<String, Failure> {
        self.take("a string", |value| match value {
            Value::Text(text) => Some(text),
            _ => None,
        })
    }

    pub fn optional_text(&mut self) -> Result<Option<String>, Failure> {
        self.take("a string or nil", |value| match value {
            Value::Text(text) => Some(Some(text)),
            Value::Nil => Some(None),
            _ => None,
        })
    }

    pub fn named(&mut self) -> Result<Named, Failure> {
        Named::parse(self.text()?)
    }

    /// A string counts as its UTF-8.
    pub fn bytes(&mut self) -> Result<Vec<u8>, Failure> {
        self.take("base64 or a string", |value| match value {
            Value::Bytes(bytes) => Some(bytes),
            Value::Text(text) => Some(text.into_bytes()),
            _ => None,
        })
    }

    pub fn int(&mut self) -> Result<i32, Failure> {
        self.take("an int", |value| match value {
            Value::Int(number) => Some(number),
            _ => None,
        })
    }

    /// Offsets come as strings too.
    pub fn count(&mut self) -> Result<usize, Failure> {
        self.take("a whole number from 0", |value| match value {
            Value::Int(number) => number.try_into().ok(),
            Value::Long(number) => number.try_into().ok(),
            Value::Text(digits) => digits.parse().ok(),
            _ => None,
        })
    }

    pub fn flag(&mut self) -> Result<bool, Failure> {
        self.take("a boolean or an int", |value| match value {
            Value::Boolean(truth) => Some(truth),
            Value::Int(number) => Some(number != 0),
            _ => None,
        })
    }

    pub fn options(&mut self) -> Result<Options, Failure> {
        Options::new(self.take("a struct", |value| match value {
            Value::Struct(members) => Some(members),
            Value::Nil => Some(Vec::new()),
            _ => None,
        })?)
    }

    /// No date is stored.
    pub fn skip_dates(&mut self) {
        while matches!(self.peek(), Some(Value::Date(_) | Value::Nil)) {
            self.rest.pop_front();
            self.taken += 1;
        }
    }

    pub fn end(self) -> Result<(), Failure> {
        match self.rest.is_empty() {
            true => Ok(()),
            false => Err(bad_request(format!("`{}` has too many arguments", self.method))),
        }
    }

    pub fn only_named(mut self) -> Result<Named, Failure> {
        let named = self.named()?;
        self.end().map(|()| named)
    }
}
