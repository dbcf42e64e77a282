//! Which dialect a URL belongs to.

use hyper::StatusCode;
use xveil_service::Dialect;

use super::Problem;

/// The dialect, and the rest of the URL's path.
pub fn dialect_of(url_path: &str) -> Option<(Dialect, &str)> {
    let exist = below(url_path, "/exist/rest").map(|rest| (Dialect::Exist, rest));
    exist.or_else(|| below(url_path, "/rest").map(|rest| (Dialect::Basex, rest)))
}

fn below<'a>(path: &'a str, prefix: &str) -> Option<&'a str> {
    path.strip_prefix(prefix).filter(|rest| rest.is_empty() || rest.starts_with('/'))
}

/// The refusal for a URL outside both dialects.
pub fn not_offered(url_path: &str) -> Problem {
    const INTERFACES: [(&str, &str); 5] = [
        ("/exist/webdav", "WebDAV"),
        ("/webdav", "WebDAV"),
        ("/exist/restxq", "RESTXQ"),
        ("/exist/apps", "running applications"),
        ("/dba", "database administration"),
    ];
    let detail = match INTERFACES.iter().find(|(prefix, _)| below(url_path, prefix).is_some()) {
        Some((_, interface)) => format!("{interface} is not offered"),
        None => "no such route".to_owned(),
    };
    Problem::new(StatusCode::NOT_FOUND, detail)
        .with_help("use REST: /exist/rest/db/PATH as for eXist-db, or /rest/PATH as for BaseX")
}
