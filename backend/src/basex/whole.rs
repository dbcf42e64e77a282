//! Storing and deleting a document in BaseX.

use xveil_rewriter::DocumentPath;

use crate::emit::text::literal;
use crate::transport::Server;
use crate::transport::fault::Fault;
use crate::tree::Module;
use crate::update::Whole;
use crate::whole::DocumentQueries;

pub(super) struct BasexDocuments;

impl DocumentQueries for BasexDocuments {
    /// Since version 11, BaseX does not ask for `write` once a query has opened the database to
    /// read it, as a commit does.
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

/// Two expressions: for what is in the way, if anything, and the change itself.
pub(super) fn change(server: &Server, (path, xml): &Whole) -> Option<(String, String)> {
    // BaseX drops a dot that ends a path, and would so reach another document.
    let (database, name) = path.as_str().split_once('/').filter(|it| !it.1.ends_with('.'))?;
    // The names are literals, so that only this database is locked.
    let place = format!("{}, {}", literal(database), literal(name));
    let open = if server.major < 10 { "db:open" } else { "db:get" };
    let Some(xml) = xml.map(literal) else {
        let obstacle = format!(
            "if (not(db:exists({place})) or empty({open}({place}))) then 'missing'
else if (count(db:list({place})) ne 1) then 'taken' else ()"
        );
        return Some((obstacle, format!("db:delete({place})")));
    };
    // BaseX would replace all that is at or below the path, binary resources too.
    let above = name.match_indices('/').map(|(end, _)| literal(&name[..end]));
    let above = above.map(|name| format!(" or db:exists({}, {name})", literal(database)));
    let obstacle = format!(
        "let $own := if (db:exists({place})) then 1 else 0
return if (count(db:list({place})) ne $own or count({open}({place})) ne $own{}) then 'taken' else ()",
        String::from_iter(above)
    );
    // With a name such as `a.zip`, BaseX would otherwise store nothing. It parses a string that
    // starts with `<`, and would take any other for a file or a URL.
    let options = "'parser': 'xml', 'xinclude': false(), 'dtd': false(), \
                   'addarchives': false(), 'createfilter': '*'";
    let (database, name) = (literal(database), literal(name));
    let put = match server.major {
        ..10 => format!("db:replace({place}, {xml}, map {{ {options}, 'chop': false() }})"),
        _ => format!("db:put({database}, {xml}, {name}, map {{ {options}, 'stripws': false() }})"),
    };
    Some((obstacle, put))
}

fn module(body: String) -> Module {
    Module { prolog: String::new(), body, constants: Vec::new() }
}
