//! What every method works with: the call in progress, and its user's handles.

use std::sync::Arc;

use hyper::{HeaderMap, StatusCode};
use xveil_backend::{BackendError, DocumentStream, Fetched};
use xveil_rewriter::DocumentPath;

use super::arguments::Named;
use super::codec;
use super::handles::{OwnHandles, Owner};
use crate::auth::{Refusal, site};
use crate::config::Limits;
use crate::dialect::{Action, Problem};
use crate::serve::{Call, Done, Failure};

pub struct Caller<'a> {
    pub call: &'a mut Call,
    pub handles: OwnHandles,
    /// To add to the reply.
    pub headers: HeaderMap,
}

impl<'a> Caller<'a> {
    pub fn new(call: &'a mut Call) -> Result<Self, Failure> {
        let user = call.record.user.as_ref().ok_or(Failure::Login(Refusal::NoCredentials))?;
        let site = user.is_anonymous().then(|| site(call.record.client()));
        let owner = Owner { identity: Arc::clone(user.identity()), site };
        let handles = call.generation.handles.of(owner);
        Ok(Self { call, handles, headers: HeaderMap::new() })
    }

    pub fn limits(&self) -> &Limits {
        &self.call.server.config.limits
    }

    /// Nothing if the path is missing or hidden.
    pub async fn find(&mut self, path: &DocumentPath) -> Result<Option<Fetched>, Failure> {
        match self.call.ask(path, Action::Fetch).await {
            Ok(Done::Fetched(fetched)) => Ok(Some(fetched)),
            Ok(_) => Err(Failure::Bug),
            Err(Failure::Backend(BackendError::NotFound)) => Ok(None),
            Err(failure) => Err(failure),
        }
    }

    pub async fn document(&mut self, named: &Named) -> Result<DocumentStream, Failure> {
        match self.find(&named.path).await? {
            Some(Fetched::Document(view)) => Ok(view),
            _ => Err(named.not_found("document")),
        }
    }

    /// What comes out counts against the limits on bodies.
    pub async fn inflate(&mut self, packed: &[u8], size: usize) -> Result<Vec<u8>, Failure> {
        self.check_input_size(size)?;
        self.call.reserve(size)?;
        Ok(self.call.parsing(size.max(packed.len()), |_| codec::inflate(packed, size)).await?)
    }

    pub fn check_input_size(&self, size: usize) -> Result<(), Problem> {
        let most = self.limits().body_bytes;
        match size <= most {
            true => Ok(()),
            false => Err(Problem::new(
                StatusCode::PAYLOAD_TOO_LARGE,
                format!("the input is larger than {most} bytes"),
            )),
        }
    }
}
