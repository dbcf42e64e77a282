//! Storing and deleting a document in BaseX.

use xveil_rewriter::DocumentPath;

use crate::emit::text::literal;
use crate::transport::Server;
use crate::transport::fault::Fault;
use crate::tree::Module;
use crate::whole::DocumentQueries;

pub(super) struct BasexDocuments;

impl DocumentQueries for BasexDocuments {
    /// BaseX parses a string that starts with `<`, and would take any other for a file or a URL.
    fn store(&self, server: &Server, path: &DocumentPath, xml: &str) -> Option<Module> {
        let (Place { database, resource, open }, xml) = (Place::of(server, path)?, literal(xml));
        // With a name such as `a.zip`, BaseX would otherwise store nothing.
        let options = "'parser': 'xml', 'xinclude': false(), 'dtd': false(), \
                       'addarchives': false(), 'createfilter': '*'";
        let put = match server.major {
            ..10 => format!(
                "db:replace({database}, {resource}, {xml}, map {{ {options}, 'chop': false() }})"
            ),
            _ => format!(
                "db:put({database}, {xml}, {resource}, map {{ {options}, 'stripws': false() }})"
            ),
        };
        // BaseX would replace all that is at or below the path, binary resources too.
        Some(module(format!(
            "let $own := if (db:exists({database}, {resource})) then 1 else 0
return
  if (count(db:list({database}, {resource})) ne $own or count({open}) ne $own)
  then update:output('taken')
  else ({put}, update:output('done'))"
        )))
    }

    fn delete(&self, server: &Server, path: &DocumentPath) -> Option<Module> {
        let Place { database, resource, open } = Place::of(server, path)?;
        Some(module(format!(
            "if (not(db:exists({database}, {resource})) or empty({open})) then update:output('missing')
else if (count(db:list({database}, {resource})) ne 1) then update:output('taken')
else (db:delete({database}, {resource}), update:output('done'))"
        )))
    }

    /// Since version 11, BaseX does not ask for `write` once a query has opened the database to
    /// read it, as those above do.
    fn permission_check(&self, path: &DocumentPath) -> Option<Module> {
        let database = literal(path.as_str().split_once('/')?.0);
        Some(module(format!("db:flush({database}), update:output('done')")))
    }

    fn is_refusal(&self, fault: &Fault) -> bool {
        let is_missing = matches!(fault, Fault::Raised(Some(code)) if code == "db:open");
        is_missing || super::fault::lacks_permission(fault)
    }

    fn requirement(&self, path: &DocumentPath) -> String {
        let database = path.as_str().split('/').next().unwrap_or_default();
        format!(
            "the database must exist, and the account needs `write` on it: \
             CREATE DB {database}; GRANT write ON {database} TO ACCOUNT"
        )
    }
}

/// As XQuery. The names are literals, so that only this database is locked.
struct Place {
    database: String,
    resource: String,
    /// The XML documents at or below the path.
    open: String,
}

impl Place {
    fn of(server: &Server, path: &DocumentPath) -> Option<Self> {
        // BaseX drops a dot that ends a path, and would so reach another document.
        let (database, resource) =
            path.as_str().split_once('/').filter(|it| !it.1.ends_with('.'))?;
        let (database, resource) = (literal(database), literal(resource));
        let function = if server.major < 10 { "db:open" } else { "db:get" };
        Some(Self { open: format!("{function}({database}, {resource})"), database, resource })
    }
}

fn module(body: String) -> Module {
    Module { prolog: String::new(), body, constants: Vec::new() }
}
