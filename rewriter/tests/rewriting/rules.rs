use xveil_policy::Identity;
use xveil_rewriter::plan::Guard;
use xveil_rewriter::{DocumentPath, RewriteError};

use crate::{is_unguarded, load, plan_at, policy_text, rewriter};

#[test]
fn a_bad_path_is_marked_in_the_policy_file() {
    for (path, message, marked) in [
        ("//a/x:b", "unknown prefix `x`", "x:b"),
        ("//a[cuont(b)]", "unknown function `cuont`", "cuont"),
        ("count(//a)", "a rule's path needs a node-set, but this is a number", "count(//a)"),
        ("doc('a')/b", "`doc` and `collection` may only start a query's path", "doc"),
    ] {
        let text = policy_text(&[&format!("deny read node {path}")]);
        let error = load(&text).unwrap_err();
        assert_eq!(error.message, message);
        assert_eq!(&text[error.span.offset()..][..error.span.len()], marked);
    }
}

#[test]
fn users_who_share_a_view_keep_their_own_parameters() {
    let rewriter = rewriter(&["accept read subtree /*[@owner = $USER]"]);
    for user in ["u", "v", "u"] {
        assert_eq!(plan_at(&rewriter, user, "a", "/").setting().parameters(), [user]);
    }
    assert_eq!(
        plan_at(&rewriter, "stranger", "a", "/").setting().view().root,
        Guard::Always(false)
    );
}

#[test]
fn a_missing_variable_fails_the_request() {
    let rewriter = rewriter(&["accept read subtree /", "deny read node //a[@ward != $ward]"]);
    let documents = |ward: Option<&str>| {
        let variables = ward.map(|it| ("ward".to_owned(), it.to_owned())).into_iter().collect();
        rewriter.documents(&Identity { variables, ..Identity::user("u") }, &DocumentPath::default())
    };
    assert_eq!(documents(Some("4")).unwrap().setting().parameters(), ["u", "4"]);
    for unusable in [None, Some("\0")] {
        assert!(
            matches!(documents(unusable), Err(RewriteError::MissingVariable(it)) if it == "ward")
        );
    }
}

#[test]
fn the_path_decides_a_glob_where_it_can() {
    let text = policy_text(&["accept read subtree /", "deny read node //a"]);
    let rewriter = load(&format!("{text}documents = 'secret/**'\n")).unwrap();
    let unguarded = |path| is_unguarded(&plan_at(&rewriter, "u", path, "//a"), "//a");
    assert_eq!(
        ["open/a.xml", "secret/a.xml", "", "open"].map(unguarded),
        [true, false, false, true]
    );
}
