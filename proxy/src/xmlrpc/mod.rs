//! eXist-db's XML-RPC, at `/exist/xmlrpc`. `docs/xmlrpc.md` lists the methods.
//!
//! ```text
//! body ─▶ codec ─▶ methods ─▶ collections, documents, queries, results, transfers ─▶ serve::Call
//!                                         handles: what is kept between calls
//! ```

mod arguments;
mod caller;
mod codec;
mod collections;
mod constants;
mod documents;
mod handles;
mod methods;
mod options;
mod queries;
mod results;
mod transfers;

use hyper::header::{ALLOW, AUTHORIZATION, CONTENT_ENCODING, HeaderValue};
use hyper::http::request::Parts;
use hyper::{Method, StatusCode};

use self::caller::Caller;
use self::codec::Malformed;
pub use self::handles::Handles;
use crate::dialect::{self, Format, Problem, Response};
use crate::serve::{Call, Failure};

const MEDIA_TYPE: &str = "text/xml; charset=UTF-8";
const GUEST_LOGIN: &str = "Basic Z3Vlc3Q6Z3Vlc3Q=";

/// As on the real server, the rest of the path means nothing.
pub fn is_route(url_path: &str) -> bool {
    url_path.strip_prefix("/exist/xmlrpc").is_some_and(|it| it.is_empty() || it.starts_with('/'))
}

/// Refuses a request that is no call, whatever its body.
pub fn check(head: &Parts) -> Result<(), Problem> {
    if head.method != Method::POST {
        return Err(Problem::new(StatusCode::METHOD_NOT_ALLOWED, "XML-RPC takes only POST"));
    }
    if head.headers.get(CONTENT_ENCODING).is_some_and(|it| it != "identity") && !is_gzipped(head) {
        let detail = "a body may be compressed only with gzip";
        return Err(Problem::new(StatusCode::UNSUPPORTED_MEDIA_TYPE, detail));
    }
    // Also for reads, since they push out the user's handles.
    dialect::check_updating_query(head).map_err(|problem| Problem {
        detail: "a browser may call XML-RPC only from a page of this origin".into(),
        ..problem.with_help("send `Content-Type: text/xml`")
    })
}

pub async fn answer(call: &mut Call, head: &Parts, mut body: Vec<u8>) -> Result<Response, Failure> {
    let mut caller = Caller::new(call)?;
    if is_gzipped(head) {
        body = caller.inflate(&body, codec::gzipped_size(&body)).await?;
    }
    let (_, charset) = dialect::content_type(head);
    let bytes = body.len();
    let decode = move |_: &mut Call| codec::method_call(&body, charset.as_deref());
    let asked = caller.call.parsing(bytes, decode).await?;
    let result = methods::run(&mut caller, asked).await?;
    let mut response = Format::of(head).whole(MEDIA_TYPE, codec::response(&result));
    response.headers_mut().extend(caller.headers);
    Ok(response)
}

/// Most clients read a fault only with the status 200. So the problem's own is kept just for what
/// concerns HTTP: a request that was not read, a login, or a need to come back later.
pub fn fault(problem: &Problem, head: &Parts, was_read: bool) -> Response {
    let mut message = problem.to_text();
    let is_default_login = head.headers.get(AUTHORIZATION).is_some_and(|it| it == GUEST_LOGIN);
    if problem.status == StatusCode::UNAUTHORIZED && is_default_login {
        message += "\nhelp: the client has sent its default login guest/guest; give it another";
    }
    let mut response = Format::of(head).whole(MEDIA_TYPE, codec::fault(&message));
    if !was_read || matches!(problem.status.as_u16(), 401 | 429 | 503) {
        *response.status_mut() = problem.status;
    }
    if problem.status == StatusCode::METHOD_NOT_ALLOWED {
        response.headers_mut().insert(ALLOW, HeaderValue::from_static("POST"));
    }
    response
}

fn is_gzipped(head: &Parts) -> bool {
    let coding = head.headers.get(CONTENT_ENCODING);
    coding.is_some_and(|coding| coding.as_bytes().eq_ignore_ascii_case(b"gzip"))
}

fn bad_request(detail: impl Into<String>) -> Failure {
    Problem::bad_request(detail).into()
}

impl From<Malformed> for Failure {
    fn from(Malformed(cause): Malformed) -> Self {
        bad_request(format!("the call cannot be read: {cause}"))
    }
}
