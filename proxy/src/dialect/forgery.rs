//! Keeps other sites from updating through a browser, which sends its saved login with any request.

use hyper::http::request::Parts;
use hyper::{Method, StatusCode, header};

use super::Problem;

/// For a query that turns out to update. Unlike XUpdate, one can come in a link or a form.
pub fn check_updating_query(request: &Parts) -> Result<(), Problem> {
    let value = |name| request.headers.get(name).map(|it| it.to_str().unwrap_or_default());
    if request.method == Method::HEAD {
        return Err(Problem::bad_request("HEAD never updates").with_help("use POST"));
    }
    // Over plain HTTP, a browser follows a link with neither of the first two.
    let site = value("sec-fetch-site");
    let is_browser = site.is_some()
        || request.headers.contains_key(header::ORIGIN)
        || value("user-agent").is_some_and(|agent| agent.starts_with("Mozilla/"));
    // Another site can send these only after asking, and the proxy grants nothing.
    let media_type = value("content-type").and_then(|it| it.split(';').next()).unwrap_or_default();
    let is_post = request.method == Method::POST;
    let is_scripted = is_post && media_type.trim().to_ascii_lowercase().ends_with("xml")
        || value("x-requested-with").is_some();
    let is_own = match site {
        Some("same-origin") => is_post || value("sec-fetch-dest") == Some("empty"),
        Some(_) => false,
        None => is_scripted,
    };
    if is_browser && !is_own {
        let detail = "a browser may update only from a page of this origin";
        let help = "POST the query as XML, or send the header `X-Requested-With`";
        return Err(Problem::new(StatusCode::FORBIDDEN, detail).with_help(help));
    }
    Ok(())
}
