//! Every method by its name, and why the others are refused.

use super::arguments::Arguments;
use super::caller::Caller;
use super::codec::{MethodCall, Value};
use super::collections::{self, Part};
use super::constants::epoch;
use super::{bad_request, documents, queries, results, transfers};
use crate::observe::Operation;
use crate::serve::Failure;

/// The release whose replies these are, whatever the backend.
const VERSION: &str = "6.2.0";

/// The reasons, each with its methods.
const REFUSED: [(&str, &str); 9] = [
    (
        "users and groups are in the proxy's configuration and policy",
        "addAccount addAccountToGroup addGroup addGroupManager getAccount getAccounts getGroup \
         getGroupMembers getGroups getUser getUsers removeAccount removeGroup removeGroupManager \
         removeGroupMember removeUser setUser setUserPrimaryGroup updateAccount updateGroup",
    ),
    (
        "the policy decides on access, and there are no owners, modes or locks",
        "chgrp chmod chown lockResource setPermissions unlockResource",
    ),
    (
        "backups and the server itself are administered on the database, not through the proxy",
        "backup dataBackup enterServiceMode exitServiceMode getRestoreTaskEvents restore \
         runCommand shutdown",
    ),
    (
        "indexes hold hidden data too, so they are administered on the database",
        "configureCollection getIndexedElements reindexCollection reindexDocument scanIndexTerms",
    ),
    ("stored queries are not run; send the query's text", "execute executeT"),
    ("only XML is stored and served", "getBinaryResource getContentDigest storeBinary"),
    ("the server's files are out of reach; use `getDocumentData`", "getDocumentChunk"),
    (
        "it would take hidden parts out from under their rules; fetch the document and store it",
        "copyCollection copyResource moveCollection moveResource",
    ),
    (
        "a view has no DOCTYPE, schema, date or query plan",
        "isValid printDiagnostics setDocType setLastModified",
    ),
];

pub async fn run(caller: &mut Caller<'_>, asked: MethodCall) -> Result<Value, Failure> {
    let name = asked.name.strip_prefix("Default.").unwrap_or(&asked.name);
    let arguments = Arguments::new(name, asked.arguments);
    // A method that asks the backend says more.
    caller.call.record.asks(Operation::Read, None);
    match name {
        "query" => queries::page(caller, arguments).await,
        "executeQuery" => queries::execute(caller, arguments).await,
        "queryP" => queries::with_items(caller, arguments, queries::untyped).await,
        "queryPT" => queries::with_items(caller, arguments, queries::typed).await,
        "getHits" => results::hits(caller, arguments),
        "retrieve" => results::one(caller, arguments),
        "retrieveFirstChunk" => results::one_in_chunks(caller, arguments),
        "retrieveAll" => results::all(caller, arguments),
        "retrieveAllFirstChunk" => results::all_in_chunks(caller, arguments),
        "releaseQueryResult" => results::release(caller, arguments),
        "getNextChunk" => transfers::next_chunk(caller, arguments, Value::from),
        "getNextExtendedChunk" => {
            transfers::next_chunk(caller, arguments, |offset| offset.to_string().into())
        }
        "getVersion" => arguments.end().map(|()| VERSION.into()),
        // The backend has each write before its reply is sent.
        "sync" => arguments.end().map(|()| true.into()),
        _ => Box::pin(run_rarer(caller, name, arguments)).await,
    }
}

/// Apart, so that a look-up does not carry the state of all these.
async fn run_rarer(
    caller: &mut Caller<'_>,
    name: &str,
    arguments: Arguments,
) -> Result<Value, Failure> {
    match name {
        "compile" => queries::compile(caller, arguments).await,
        "querySummary" => queries::summary(caller, arguments).await,
        "existsAndCanOpenCollection" => collections::can_open(caller, arguments).await,
        "hasCollection" => collections::exists(caller, arguments).await,
        "describeCollection" => collections::describe(caller, arguments).await,
        "getCollectionDesc" => collections::describe_with_documents(caller, arguments).await,
        "getCollectionListing" => collections::list(caller, arguments, Part::Collections).await,
        "getDocumentListing" => collections::list(caller, arguments, Part::Documents).await,
        "getResourceCount" => collections::count(caller, arguments).await,
        "getCreationDate" => collections::date(caller, arguments).await,
        "getSubCollectionCreationTime" => collections::date_of_child(caller, arguments).await,
        "listCollectionPermissions" => {
            collections::list_permissions(caller, arguments, Part::Collections).await
        }
        "listDocumentPermissions" => {
            collections::list_permissions(caller, arguments, Part::Documents).await
        }
        "getPermissions" | "getSubCollectionPermissions" | "getSubResourcePermissions" => {
            collections::permissions(caller, arguments).await
        }
        "createCollection" => collections::create(caller, arguments).await,
        "removeCollection" => collections::remove(caller, arguments).await,
        "createResourceId" | "createId" => documents::new_name(arguments),
        "hasDocument" => documents::exists(caller, arguments).await,
        "describeResource" => documents::describe(caller, arguments).await,
        "getTimestamps" => {
            documents::constant(caller, arguments, Value::array([epoch(), epoch()])).await
        }
        "getDocType" => documents::constant(caller, arguments, Value::array([""; 3])).await,
        "hasUserLock" => documents::constant(caller, arguments, "".into()).await,
        "getDocument" => documents::as_bytes(caller, arguments).await,
        "getDocumentAsString" => documents::as_string(caller, arguments).await,
        "getDocumentData" => documents::in_chunks(caller, arguments).await,
        "xupdate" | "xupdateResource" => documents::xupdate(caller, arguments).await,
        "parse" => documents::store(caller, arguments).await,
        "parseLocal" | "parseLocalExt" => documents::store_upload(caller, arguments).await,
        "remove" => documents::remove(caller, arguments).await,
        "upload" => transfers::upload(caller, arguments, false).await,
        "uploadCompressed" => transfers::upload(caller, arguments, true).await,
        "retrieveAsString" => Err(results::no_node_ids()),
        _ => {
            caller.call.record.asks(Operation::Unknown, None);
            Err(refusal(name))
        }
    }
}

fn refusal(name: &str) -> Failure {
    let has_it = |(_, methods): &&(&str, &str)| methods.split(' ').any(|method| method == name);
    bad_request(match REFUSED.iter().find(has_it) {
        Some((reason, _)) => format!("`{name}` is not offered: {reason}"),
        // Clients look for these words before they try an older method.
        None => format!("No such handler: {name}"),
    })
}
