//! The random tests must catch a broken guard. Here the rewriter compiles its guards from a policy
//! with one kind of mistake in it, while the reference keeps the right one.

use xveil_policy::{Effect, Indentation, Policy, Privilege, Rule, Scope};

use crate::random::{READS, Run, TWIN_READS, TWIN_UPDATES, UPDATES};
use crate::site::Site;

fn assert_caught(run: &Run, sabotage: fn(&mut Policy)) -> String {
    let mut site = Site::new(None);
    site.sabotage = sabotage;
    run.first_difference(&mut site).expect("the broken guard goes unnoticed")
}

fn denials(policy: &mut Policy) -> impl Iterator<Item = &mut Rule> {
    policy.rules.iter_mut().filter(|rule| rule.effect == Effect::Deny)
}

fn never_deny(policy: &mut Policy, privilege: Privilege) {
    denials(policy).for_each(|rule| rule.privileges.retain(|&other| other != privilege));
}

fn deny_only(policy: &mut Policy, condition: &str) {
    denials(policy).for_each(|rule| rule.path = format!("({})[{condition}]", rule.path));
}

macro_rules! caught {
    ($($name:ident: $run:ident, $sabotage:expr;)*) => {$(
        #[test]
        fn $name() {
            assert_caught(&$run, $sabotage);
        }
    )*};
}

caught! {
    position_is_never_denied: READS, |policy| never_deny(policy, Privilege::Position);
    attributes_are_unguarded: READS, |policy| deny_only(policy, "count(. | ../@*) != count(../@*)");
    text_is_unguarded: READS, |policy| deny_only(policy, "not(self::text())");
    comments_are_unguarded: READS, |policy| deny_only(policy, "not(self::comment())");
    deep_nodes_are_unguarded: READS, |policy| deny_only(policy, "count(ancestor::*) < 3");
    a_denial_misses_the_subtree: READS, |policy| denials(policy).for_each(|rule| rule.scope = Scope::Node);
    the_last_two_priorities_are_swapped: READS, |policy| policy.rules.rchunks_mut(2).take(1).for_each(<[_]>::reverse);
    globs_are_ignored: READS, |policy| policy.rules.iter_mut().for_each(|rule| rule.documents = None);
    indentation_marks_hidden_elements: READS, |policy| policy.indentation = Indentation::Text;
    insert_is_never_denied: UPDATES, |policy| never_deny(policy, Privilege::Insert);
    update_is_never_denied: UPDATES, |policy| never_deny(policy, Privilege::Update);
    delete_is_never_denied: UPDATES, |policy| never_deny(policy, Privilege::Delete);
    reads_leak_hidden_text: TWIN_READS, |policy| deny_only(policy, "not(self::text())");
    updates_select_on_the_source: TWIN_UPDATES, |policy| never_deny(policy, Privilege::Read);
}

#[test]
fn a_difference_shrinks_to_a_few_lines() {
    let report = assert_caught(&READS, |policy| never_deny(policy, Privilege::Read));
    assert_eq!(report.matches("--- as ").count(), 1, "{report}");
    assert!(report.matches("[[rule]]").count() <= 3 && report.len() < 1000, "{report}");
}
