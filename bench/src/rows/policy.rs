//! How the size and the reach of the policy bear on a query.

use std::fs;

use anyhow::Result;
use xveil_policy::Identity;
use xveil_rewriter::Rewriter;

use super::direct::warm_databases;
use super::protected;
use crate::bench::{Bench, Data};
use crate::data::Dataset;
use crate::engine::{Engine, ask, embedded, plan};
use crate::oracle::Case;
use crate::proxy::rewrite;
use crate::report::{Figure, Summary, Target};
use crate::workload::{Query, fill, rewriter};

const RULES: usize = 1000;

/// The plan must be the one for no policy, and the XQuery the one for a user who reads everything,
/// unless the two differ in the test of whether the document exists for them.
pub fn unguarded(bench: &Bench) -> Result<Vec<Figure>> {
    let measure = "Queries that the policy can't affect: sent with a guard / all";
    let (mut guarded, mut all) = (0.0, 0.0);
    for data in bench.data(&[Data::Small, Data::Xmark, Data::Ccda])? {
        let (store, rewriter, policy) =
            (embedded(data)?, data.workload.rewriter()?, &data.workload.policy_file);
        for role in &data.workload.roles {
            for query in role.unaffected.iter().map(|xpath| Query::new(xpath)) {
                let (case, literals) =
                    (Case { data, query: &query, role: Some(role) }, data.literals(&query, 0));
                let (xpath, identity) = (fill(&query.xpath, literals), role.identity());
                bench.oracle.note(
                    "embedded",
                    case,
                    literals,
                    &ask(&store, &rewriter, &identity, data, &xpath)?.xml,
                )?;
                let free = plan(&Rewriter::unrestricted(), &identity, data, &xpath)?;
                let sent = plan(&rewriter, &identity, data, &xpath)?;
                let for_staff = plan(&rewriter, &Identity::user("staff"), data, &xpath)?;
                let is_plan_free = sent.body() == free.body();
                let is_text_free = sent.setting().view().root != for_staff.setting().view().root
                    || rewrite(policy, role.login(), &xpath)? == rewrite(policy, "staff", &xpath)?;
                if !(is_plan_free && is_text_free) {
                    eprintln!(
                        "  a guard in the {}: {}",
                        if is_plan_free { "XQuery" } else { "plan" },
                        case.label()
                    );
                    guarded += 1.0;
                }
                all += 1.0;
            }
        }
    }
    let mut figure = Figure::amounts(measure, Summary::Greatest, Target::AtMost(0.0));
    figure.add("all workloads".into(), guarded, all);
    Ok(vec![figure])
}

pub fn many_rules(bench: &Bench) -> Result<Vec<Figure>> {
    let data = bench.dataset(Data::Small)?;
    let embedded = ("Embedded", &embedded(data)? as &dyn Engine);
    let mut figures = vec![compare_policies(bench, data, &data.workload.queries, embedded, 1.2)?];
    for database in warm_databases(bench)? {
        database.load(data)?;
        // The look-up by attribute, beside which a longer text to compile shows most.
        figures.push(compare_policies(
            bench,
            data,
            &data.workload.queries[..1],
            (database.name(), &database.remote),
            if database.is_exist() { 2.0 } else { 1.3 },
        )?);
    }
    figures.push(query_size(bench)?);
    Ok(figures)
}

fn rule(effect: &str, privilege: &str, scope: &str, path: &str) -> String {
    format!(
        "[[rule]]\neffect = '{effect}'\nprivilege = '{privilege}'\nscope = '{scope}'\n\
         path = \"{path}\"\nsubject = 'staff'\n"
    )
}

/// Every kind of rule, for every role, on names that the data doesn't have.
fn other_rule(number: usize) -> String {
    match number % 5 {
        0 => rule("deny", "read", "node", &format!("//other{number}")),
        1 => rule("deny", "read", "subtree", &format!("/hospital/other{number}")),
        2 => rule("deny", "read", "node", &format!("//other{number}[level > {number}]")),
        3 => rule("deny", "read", "subtree", &format!("//other{number}[@owner != $USER]")),
        _ => rule("accept", "position", "node", &format!("//other{}", number - 4)),
    }
}

fn compare_policies(
    bench: &Bench,
    data: &Dataset,
    queries: &[Query],
    (name, engine): (&str, &dyn Engine),
    most: f64,
) -> Result<Figure> {
    let (few, mut text) = (data.workload.rewriter()?, data.workload.policy_text()?);
    let count = few.policy().rules.len();
    text.extend((0..RULES - count).map(other_rule));
    let many = rewriter(&text)?;
    let measure = format!("{name}, 1,000 rules / {count} rules");
    let mut figure = Figure::times(measure, Summary::GeometricMean, Target::AtMost(most));
    for query in bench.queries(queries) {
        let cases = protected(data, query);
        let pair = |case: &_| {
            [&many, &few].map(|rewriter| bench.oracle.rewritten(engine, rewriter, *case))
        };
        let times = bench.pace.race(cases.iter().flat_map(pair).collect())?;
        for (case, pair) in cases.iter().zip(times.chunks(2)) {
            figure.add(case.label(), pair[0], pair[1]);
        }
    }
    Ok(figure)
}

/// Each rule has a condition on the name that each step selects, so all are relevant to all.
fn query_size(bench: &Bench) -> Result<Figure> {
    let sizes = |steps: usize, rules: usize| {
        let mut policy =
            "[subjects]\nstaff = []\n".to_owned() + &rule("accept", "read", "subtree", "/*");
        policy.extend((0..rules).map(|number| {
            let (effect, scope) =
                (["deny", "accept"][number % 2], ["node", "node", "subtree"][number % 3]);
            rule(effect, "read", scope, &format!("//a[@k{number} = 'x']"))
        }));
        let file = bench.cache.join("relevant.toml");
        fs::write(&file, policy)?;
        let xpath: String = ["//a[a = 'x']", "/a[2]"].into_iter().cycle().take(steps).collect();
        anyhow::Ok(rewrite(&file, "staff", &xpath)?.map(|xquery| xquery.len() as f64))
    };
    let measure = "Generated query's growth / growth of steps × relevant rules";
    let mut figure = Figure::amounts(measure, Summary::Greatest, Target::AtMost(1.0));
    let base = sizes(4, 8)?;
    for (steps, rules) in [(16, 8), (4, 32), (16, 32), (32, 128)] {
        let growth = (steps * rules / (4 * 8)) as f64;
        for ((product, size), base) in
            ["basex", "exist"].into_iter().zip(sizes(steps, rules)?).zip(base)
        {
            figure.add(
                format!("{product}: {steps} steps, {rules} rules, in bytes"),
                size,
                base * growth,
            );
        }
    }
    Ok(figure)
}
