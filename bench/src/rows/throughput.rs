//! Small queries a second, as wrk counts them.

use std::fs;
use std::process::Command;
use std::time::Duration;

use anyhow::{Context, Result, ensure};

use crate::bench::{Bench, Data};
use crate::engine::{ask, embedded};
use crate::oracle::Case;
use crate::process::output;
use crate::proxy::{Login, PASSWORD, PLAN_CACHE_ENTRIES, Proxy, basic_login, query_target};
use crate::race::{Pace, Side};
use crate::report::{Figure, Summary, Target};
use crate::workload::fill;

pub fn measure(bench: &Bench) -> Result<Vec<Figure>> {
    let data = bench.dataset(Data::Small)?;
    let (role, store) = (data.workload.role("user")?, embedded(data)?);
    let (rewriter, user) = (data.workload.rewriter()?, role.login());
    let proxy = Proxy::start(data, None, &data.workload.policy_text()?, Login::Password(user))?;
    let health = format!("/healthz\t{}\n", proxy.get("", "/healthz")?.xml.replace('\n', ""));
    let pace =
        Pace { time: Duration::ZERO, fewest_rounds: if bench.options.quick { 0 } else { 5 } };
    let mut figures = Vec::new();
    for (plans, variety) in [("new", 1000), ("cached", PLAN_CACHE_ENTRIES / 2)] {
        let measure = format!("Requests a second: look-ups with {plans} plans / /healthz");
        let mut figure = Figure::amounts(measure, Summary::GeometricMean, Target::AtLeast(0.5));
        for query in bench.queries(data.workload.look_ups()) {
            let (case, mut requests) = (Case { data, query, role: Some(role) }, String::new());
            for round in 0..variety {
                let literals = data.literals(query, round);
                let xpath = fill(&query.xpath, literals);
                let expected = ask(&store, &rewriter, &role.identity(), data, &xpath)?.xml;
                bench.oracle.note("embedded", case, literals, &expected)?;
                requests += &format!("{}\t{expected}\n", query_target(data, &xpath));
            }
            wrk(&proxy, user, &requests, "bodies")?;
            let sides = [&requests, &health]
                .map(|list| -> Side { Box::new(|_| wrk(&proxy, user, list, "statuses")) });
            let times = pace.race(sides.into())?;
            figure.add(case.label(), 1.0 / times[0], 1.0 / times[1]);
        }
        figures.push(figure);
    }
    Ok(figures)
}

/// The time for each request, over one second. `check` is as `wrk.lua` takes it.
fn wrk(proxy: &Proxy, user: &str, requests: &str, check: &str) -> Result<Duration> {
    let list = proxy.scratch_file("requests");
    fs::write(&list, requests)?;
    let mut command = Command::new("wrk");
    command.args(["--threads=1", "--connections=16", "--duration=1s", "--timeout=60s"]);
    command.args(["--script", concat!(env!("CARGO_MANIFEST_DIR"), "/wrk.lua")]);
    let login = format!("Authorization: {}", basic_login(user, PASSWORD));
    command.args(["--header", &login, &proxy.url, "--"]).arg(list).arg(check);
    let report = output(&mut command)?;
    let numbers = report.lines().last().context("wrk gave no report")?.split(' ').map(str::parse);
    let numbers: Vec<u32> = numbers.collect::<Result<_, _>>()?;
    ensure!(numbers.len() == 3 && numbers[2] == 0, "wrong replies: {report}");
    Ok(Duration::from_micros(numbers[1].into()) / numbers[0].max(1))
}
