//! The XQuery that plans become. No server is needed.
#![cfg(test)]

mod text;

use std::sync::Arc;

use xveil_policy::{Identity, Policy, PolicyError};
use xveil_rewriter::plan::Plan;
use xveil_rewriter::{Bindings, DocumentPath, Limits, Rewriter};

/// A policy for the users `u` and `v`, from lines of "effect privileges scope path".
fn policy_text(rules: &[&str]) -> String {
    let mut text =
        "[namespaces]\nh = 'urn:h'\n[subjects]\nall = []\nu = ['all']\nv = ['all']\n".to_owned();
    for rule in rules {
        let [effect, privileges, scope, path] = rule.splitn(4, ' ').collect::<Vec<_>>()[..] else {
            panic!("bad rule {rule}");
        };
        let privileges: Vec<_> = privileges.split(',').collect();
        text += &format!(
            "[[rule]]\neffect = '{effect}'\nprivilege = {privileges:?}\nscope = '{scope}'\n\
             subject = 'all'\npath = {path:?}\n"
        );
    }
    text
}

fn load(text: &str) -> Result<Rewriter, PolicyError> {
    Rewriter::new(Arc::new(Policy::parse("policy.toml", text)?), Limits::default())
}

fn rewriter(rules: &[&str]) -> Rewriter {
    load(&policy_text(rules)).unwrap()
}

fn plan_at(rewriter: &Rewriter, user: &str, path: &str, xpath: &str) -> Plan {
    let query = rewriter.parse(xpath, &Bindings::default()).unwrap();
    rewriter.query(&Identity::user(user), &DocumentPath::parse(path).unwrap(), &query).unwrap()
}

fn plan(rewriter: &Rewriter, xpath: &str) -> Plan {
    plan_at(rewriter, "u", "db/a.xml", xpath)
}
