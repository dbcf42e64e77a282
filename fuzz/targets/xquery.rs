//! Any text is refused with a position, or is an XQuery that ends within its limits and tells
//! nothing of hidden data, whether it reads in place or from its selections.
#![no_main]

use std::sync::{Arc, LazyLock};

use tempfile::TempDir;
use tokio::runtime::{Builder, Runtime};
use xveil_backend::BackendConfig;
use xveil_fuzz::{REWRITER, TWINS, budget, path, user};
use xveil_service::{ClientQuery, Dialect, Limits, Results, Service, ServiceError};

/// Parts of the names of the functions that give something new each time.
const UNSTABLE: [&str; 6] = ["current-", "random", "uuid", "generate-id", "system-", "lookup"];

static RUNTIME: LazyLock<Runtime> =
    LazyLock::new(|| Builder::new_current_thread().enable_all().build().unwrap());
static SERVICES: LazyLock<[(Service, TempDir); 2]> = LazyLock::new(|| TWINS.map(service));

fn service(xml: &[u8]) -> (Service, TempDir) {
    let (folder, _entered) = (TempDir::new().unwrap(), RUNTIME.enter());
    let file = folder.path().join(path().as_str());
    std::fs::create_dir_all(file.parent().unwrap()).unwrap();
    std::fs::write(file, xml).unwrap();
    let config =
        BackendConfig::Embedded { path: folder.path().into(), endings: Default::default() };
    let limits = Limits { budget: budget(), memory_bytes: 16 << 20, ..Limits::default() };
    (Service::new(xveil_backend::open(&config).unwrap(), Arc::clone(&REWRITER), limits), folder)
}

/// Nothing if it ran into a limit: the work of reading does depend on hidden nodes.
fn reply(
    service: &Service,
    query: &ClientQuery,
    reads_in_place: bool,
) -> Option<Result<Results, String>> {
    let service = Service { reads_in_place, ..service.clone() };
    match RUNTIME.block_on(service.xquery(Arc::new(user()), query.clone())) {
        Ok(results) => Some(Ok(results)),
        Err(ServiceError::Bug) => panic!("the query's thread failed"),
        Err(ServiceError::Query(error)) if !error.is_over_limit => {
            assert!(error.position.is_some() || !error.code.starts_with("err:XPST"), "{error}");
            Some(Err(format!("{error:?}")))
        }
        Err(_) => None,
    }
}

libfuzzer_sys::fuzz_target!(|text: &str| {
    let dialect = if text.len().is_multiple_of(2) { Dialect::Basex } else { Dialect::Exist };
    let (query, [(one, _), (other, _)]) = (ClientQuery::new(text, dialect, path()), &*SERVICES);
    let Some(first) = reply(one, &query, true) else { return };
    let is_static_error = first.as_ref().is_err_and(|error| error.contains("err:XPST"));
    if is_static_error || UNSTABLE.iter().any(|part| text.contains(part)) {
        return;
    }
    for (service, reads_in_place) in [(other, true), (other, false)] {
        if let Some(second) = reply(service, &query, reads_in_place) {
            assert_eq!(first, second, "in place: {reads_in_place}");
        }
    }
});
