use xveil_rewriter::plan::{Expr, Guard, Nodes, Reading};

use crate::{is_unguarded, plan, rewriter};

const READ_ALL: &str = "accept read subtree /";

#[track_caller]
fn assert_guards(rules: &[&str], unguarded: &[&str], guarded: &[&str]) {
    let rewriter = rewriter(rules);
    for xpath in unguarded {
        let plan = plan(&rewriter, xpath);
        assert!(is_unguarded(&plan, xpath), "{xpath} has a guard: {:#?}", plan.body());
    }
    for xpath in guarded {
        assert!(!is_unguarded(&plan(&rewriter, xpath), xpath), "{xpath} has no guard");
    }
}

fn step_guards(rules: &[&str], xpath: &str) -> Vec<Guard> {
    match plan(&rewriter(rules), xpath).body() {
        Expr::Nodes(Nodes::Path(_, steps), _) => steps.iter().map(|it| it.guard.clone()).collect(),
        other => panic!("not a path: {other:?}"),
    }
}

#[test]
fn a_subject_who_reads_everything_has_no_guard() {
    let queries = [
        "/",
        "//a[b = 'x'][2]/following::node()/preceding-sibling::text()",
        "//RESTRICTED/ancestor-or-self::*/@*[lang('en')]/../namespace::*",
        "concat(name(id(//@ref)), sum(//comment() | //processing-instruction('p')), .)",
    ];
    assert_guards(&[READ_ALL], &queries, &[]);
    assert_guards(&["accept read node //node() | //@*"], &queries, &[]);
    assert_guards(&["deny read node //a", READ_ALL, "deny update subtree //b"], &queries, &[]);
}

#[test]
fn a_rule_on_another_branch_leaves_no_guard() {
    assert_guards(
        &[READ_ALL, "deny read subtree /site/people/person[@vip]"],
        &["/site/regions//item[name = 'x']", "/site/regions", "count(/site/people)", "/other//*"],
        &["/site/people", "/site/people/person/@id", "//item", "string(/site)"],
    );
}

#[test]
fn masking_guards_labels_and_not_structure() {
    assert_guards(
        &[READ_ALL, "deny read node /patients/*", "accept position node /patients/*"],
        &["/patients/*[2]/diagnosis", "count(//*)", "count(//node())", "string(/)"],
        &["/patients/franck", "name(/patients/*)", "/patients/*", "count(//RESTRICTED)"],
    );
}

#[test]
fn a_hidden_attribute_does_not_touch_text() {
    assert_guards(
        &[READ_ALL, "deny read node //@ssn"],
        &["count(//p[name = 'x']/@id)", "//p/text()"],
        &["count(//p/@*)", "//p[@ssn]/text()", "//p"],
    );
}

#[test]
fn a_grant_on_the_root_element_is_checked_once() {
    assert_guards(&["accept read subtree /record"], &["//a[b = 'x']/@c", "/*//text()"], &["/"]);
}

#[test]
fn a_subtree_grant_is_tested_only_where_it_starts() {
    let rules = ["accept read node /patients", "accept read subtree /patients/*[@id = $USER]"];
    let guards = step_guards(&rules, "/patients/*/visit//note/text()");
    assert!(matches!(guards[1], Guard::Holds(_)), "{guards:#?}");
    assert_eq!(guards.iter().filter(|guard| **guard != Guard::Always(true)).count(), 1);
}

#[test]
fn a_subtree_denial_needs_no_walk_on_child_steps() {
    let guards = step_guards(&[READ_ALL, "deny read subtree //secret"], "//a/b/c");
    assert_eq!(guards, [Guard::Reachable, Guard::Always(true), Guard::Always(true)]);
}

#[test]
fn an_exception_to_a_subtree_denial_is_tested_only_where_it_starts() {
    let rules = [
        "accept read subtree /h",
        "deny read subtree /h/list/file",
        "accept read subtree /h/list/file[doctor = $USER]",
    ];
    let plan = plan(&rewriter(&rules), "//file/age/text()");
    assert!(!format!("{plan:?}").contains("Within"), "{plan:#?}");
    assert!(matches!(plan.body(), Expr::Nodes(_, Reading::Source)), "{plan:#?}");
    assert_eq!(step_guards(&rules, "//file/age/text()")[1..], vec![Guard::Always(true); 2]);
}

#[test]
fn rules_on_other_names_do_not_grow_the_plan() {
    let plan_with = |count: usize| {
        let effects = ["deny", "accept"].into_iter().cycle();
        let others = effects.take(count).enumerate();
        let others: Vec<_> =
            others.map(|(n, it)| format!("{it} read node //other{n}[@x]")).collect();
        let mut rules = vec![READ_ALL, "deny read node //patient[@vip]"];
        rules.extend(others.iter().map(String::as_str));
        plan(&rewriter(&rules), "/patients/patient[@id = '7']//name/@first").body().clone()
    };
    assert_eq!(plan_with(12), plan_with(1000));
}

#[test]
fn a_long_quarrel_over_one_name_stays_shallow() {
    let effects = ["deny", "accept"].into_iter().cycle().take(2000).enumerate();
    let rules: Vec<_> = effects.map(|(n, it)| format!("{it} read node //p[@ward = {n}]")).collect();
    let mut all = vec![READ_ALL];
    all.extend(rules.iter().map(String::as_str));
    let printed = format!("{:?}", plan(&rewriter(&all), "/r/p").body());
    let depths = printed.bytes().scan(0, |depth, byte| {
        *depth += i32::from(byte == b'(') - i32::from(byte == b')');
        Some(*depth)
    });
    assert!(depths.max() < Some(60));
}

#[test]
fn remembered_steps_give_the_plan_that_fresh_ones_do() {
    let rules = [READ_ALL, "deny read node //a/b", "accept position node //b[@c]"];
    let (used, xpath) = (rewriter(&rules), "//a/b[. = 1]/..");
    for name in 0..3000 {
        plan(&used, &format!("//a/n{name}"));
        if name % 500 == 0 {
            assert_eq!(plan(&used, xpath).body(), plan(&rewriter(&rules), xpath).body());
        }
    }
}
