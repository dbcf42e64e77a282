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

#[test]
fn today_is_the_users_day_unless_the_login_gives_it() {
    let rewriter = rewriter(&["accept read subtree /", "deny read node //a[@until > $TODAY]"]);
    let today = |user: &Identity| {
        let plan = rewriter.documents(user, &DocumentPath::default());
        plan.ok().map(|plan| plan.setting().parameters()[1].clone())
    };
    let mut user = Identity { today: "2026-01-02".parse().ok(), ..Identity::user("u") };
    assert_eq!(today(&user).unwrap(), "20260102");
    assert_eq!(today(&Identity { today: None, ..user.clone() }), None);
    user.variables.insert("TODAY".into(), "1999".into());
    assert_eq!(today(&user).unwrap(), "1999");
}

#[test]
fn a_rule_that_orders_text_gets_a_warning_with_the_form_that_works() {
    let help = |test: &str| {
        let rewriter = rewriter(&[&format!("deny read node //v[{test}]")]);
        rewriter.warnings().first().map(|warning| warning.help.clone())
    };
    for (test, form) in [
        ("@until > '2023-01-01'", "translate(substring(@until, 1, 10), '-', '') > 20230101"),
        ("not('2023-01' >= a/b)", "translate(substring(a/b, 1, 7), '-', '') <= 202301"),
        ("a[. < 2023-01-09]", "translate(substring(., 1, 10), '-', '') < 20230109"),
        ("@t < '2023-01-01T12:30Z'", "substring(@t, 1, 16), '-T:', '') < 202301011230"),
        ("@on < number('31.12.2023')", "year, month and day"),
        ("@name >= 'M'", "starts-with"),
    ] {
        assert!(help(test).unwrap().contains(form), "{test}: {:?}", help(test));
    }
    for sound in ["@n > '10'", "@on = '2023-01-01'", "@on > $TODAY", "@n < 2023 - 18"] {
        assert_eq!(help(sound), None);
    }
}
