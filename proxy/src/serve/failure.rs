//! Every way in which a request fails, and what the client and the operator are told.

use hyper::StatusCode;
use xveil_backend::BackendError;
use xveil_rewriter::{RequestError, RewriteError};
use xveil_service::ServiceError;

use crate::auth::Refusal;
use crate::dialect::Problem;
use crate::observe::{Ending, Record};

pub enum Failure {
    Login(Refusal),
    Request(Problem),
    /// A rule needs a variable that the user lacks.
    Forbidden(String),
    UserBusy,
    Unavailable(&'static str),
    Backend(BackendError),
    Bug,
}

impl Failure {
    /// It has the request's id only if the fault is on our side: all other replies must be the
    /// same whenever the view is.
    pub(super) fn problem(&self, record: &Record) -> Problem {
        let problem = self.described();
        Problem { request_id: problem.status.is_server_error().then(|| record.id()), ..problem }
    }

    pub(super) fn ending(&self) -> Ending<'_> {
        let status = self.described().status;
        Ending { status: Some(status), outcome: self.outcome(status), reason: self.reason() }
    }

    fn described(&self) -> Problem {
        let (status, detail) = match self {
            Self::Request(problem) => return problem.clone(),
            Self::Backend(error) => return backend_problem(error),
            Self::Login(Refusal::NoCredentials) => {
                (StatusCode::UNAUTHORIZED, "a login is required")
            }
            Self::Login(Refusal::Invalid(reason)) => (StatusCode::UNAUTHORIZED, *reason),
            Self::Login(Refusal::Throttled) => {
                (StatusCode::TOO_MANY_REQUESTS, "too many failed logins; try again later")
            }
            Self::Login(Refusal::Unavailable(reason)) | Self::Unavailable(reason) => {
                (StatusCode::SERVICE_UNAVAILABLE, *reason)
            }
            Self::Forbidden(reason) => (StatusCode::FORBIDDEN, reason.as_str()),
            Self::UserBusy => {
                (StatusCode::TOO_MANY_REQUESTS, "this user has too many requests in progress")
            }
            Self::Bug => (StatusCode::INTERNAL_SERVER_ERROR, "the proxy failed"),
        };
        Problem::new(status, detail)
    }

    /// Its word in the logs and the metrics.
    fn outcome(&self, status: StatusCode) -> &'static str {
        match (self, status.as_u16()) {
            (Self::Login(Refusal::NoCredentials), _) => "no-login",
            (Self::Login(Refusal::Invalid(_)), _) => "login-failed",
            (Self::Login(Refusal::Throttled), _) => "login-throttled",
            (Self::Backend(BackendError::OutcomeUnknown { .. }), _) => "outcome-unknown",
            (_, 403) => "forbidden",
            (_, 404) => "not-found",
            (_, 409 | 412) => "conflict",
            (_, 408 | 413 | 414 | 422) => "over-limit",
            (_, 429 | 503) => "unavailable",
            (_, 500) => "bug",
            (_, 502) => "backend-failed",
            (_, 504) => "timeout",
            _ => "bad-request",
        }
    }

    /// For the operator. What is wrong with a request is left out, since that quotes it.
    fn reason(&self) -> Option<&str> {
        match self {
            Self::Login(Refusal::Invalid(reason) | Refusal::Unavailable(reason))
            | Self::Unavailable(reason) => Some(reason),
            Self::Forbidden(detail)
            | Self::Backend(
                BackendError::Failed { detail }
                | BackendError::Raised { detail }
                | BackendError::OutcomeUnknown { detail },
            ) => Some(detail),
            _ => None,
        }
    }
}

fn backend_problem(error: &BackendError) -> Problem {
    let problem = |status| Problem::new(status, error.to_string());
    match error {
        BackendError::NotFound => Problem::not_found(),
        BackendError::Unsupported(_) | BackendError::Unfit(_) => problem(StatusCode::BAD_REQUEST),
        BackendError::Taken => problem(StatusCode::CONFLICT),
        BackendError::Busy => problem(StatusCode::SERVICE_UNAVAILABLE),
        BackendError::OverBudget => problem(StatusCode::UNPROCESSABLE_ENTITY),
        BackendError::TooLarge => problem(StatusCode::PAYLOAD_TOO_LARGE),
        BackendError::Timeout => problem(StatusCode::GATEWAY_TIMEOUT),
        BackendError::Failed { .. } | BackendError::Raised { .. } => {
            problem(StatusCode::BAD_GATEWAY)
        }
        BackendError::OutcomeUnknown { .. } => problem(StatusCode::BAD_GATEWAY)
            .with_help("it was not retried; read the document before you send it again"),
    }
}

impl From<Problem> for Failure {
    fn from(problem: Problem) -> Self {
        Self::Request(problem)
    }
}

impl From<RequestError> for Failure {
    fn from(error: RequestError) -> Self {
        Self::Request(error.into())
    }
}

impl From<RewriteError> for Failure {
    fn from(error: RewriteError) -> Self {
        match error {
            RewriteError::Request(error) => error.into(),
            RewriteError::MissingVariable(_) => Self::Forbidden(error.to_string()),
        }
    }
}

impl From<BackendError> for Failure {
    fn from(error: BackendError) -> Self {
        Self::Backend(error)
    }
}

impl From<ServiceError> for Failure {
    fn from(error: ServiceError) -> Self {
        match error {
            ServiceError::Query(error) => Self::Request(error.into()),
            ServiceError::Rewrite(error) => error.into(),
            ServiceError::Backend(error) => error.into(),
            ServiceError::Document(error) => Self::Request(error.into()),
            ServiceError::Bug => Self::Bug,
        }
    }
}
