//! The running proxy: whole views and memory.

use anyhow::{Result, ensure};

use super::direct::warm_databases;
use super::{protected, unprotected};
use crate::bench::{Bench, Data};
use crate::data::Dataset;
use crate::database::Database;
use crate::patients;
use crate::proxy::{Login, Proxy, query_target};
use crate::report::{Figure, Summary, Target};
use crate::workload::{Query, fill};

const MEGABYTE: f64 = 1e6;

pub fn whole_view(bench: &Bench) -> Result<Vec<Figure>> {
    let measure = "Whole view: the proxy's extra memory, in MB";
    let mut memory = Figure::amounts(measure, Summary::Greatest, Target::AtMost(32.0));
    let mut figures = Vec::new();
    for database in [None].into_iter().chain(warm_databases(bench)?.into_iter().map(Some)) {
        let name = database.map_or("Embedded", Database::name);
        let measure = format!("{name}, whole view through the proxy / raw document");
        let mut figure = Figure::times(measure, Summary::GeometricMean, Target::AtMost(2.0));
        let sizes = match database {
            Some(database) if database.is_exist() => &[Data::Small, Data::Xmark][..],
            Some(_) => &[Data::Small, Data::Medium, Data::Xmark],
            None => &[Data::Small, Data::Medium, Data::Large, Data::Xmark],
        };
        for data in bench.data(sizes)? {
            let extra = race_views(bench, data, database, &mut figure)?;
            memory.add(format!("{name}: {}", data.name), extra, MEGABYTE);
        }
        figures.push(figure);
    }
    figures.push(memory);
    Ok(figures)
}

/// Gives the bytes by which the proxy's peak memory passed its memory before.
fn race_views(
    bench: &Bench,
    data: &Dataset,
    database: Option<&Database>,
    figure: &mut Figure,
) -> Result<f64> {
    database.map(|database| database.load(data)).transpose()?;
    let proxy = &Proxy::start(data, database, &data.workload.policy_text()?, Login::Gateway)?;
    proxy.process.reset_peak()?;
    let before = proxy.process.resident_bytes()?;

    let (query, target) = (Query::new("/*"), &format!("/rest/{}", data.path));
    let mut sides =
        vec![bench.oracle.side("raw document", unprotected(data, &query), |_| match database {
            Some(database) => database.direct(data, "%docs%"),
            None => proxy.get("staff", target),
        })];
    let cases = protected(data, &query);
    sides.extend(cases.iter().zip(&data.workload.roles).map(|(case, role)| {
        bench.oracle.side("proxy", *case, move |_| proxy.get(role.login(), target))
    }));
    let times = bench.pace.times(5).race(sides)?;
    for (case, time) in cases.iter().zip(&times[1..]) {
        figure.add(case.label(), *time, times[0]);
    }
    Ok(proxy.process.peak_bytes()? - before)
}

pub fn memory(bench: &Bench) -> Result<Vec<Figure>> {
    let figure =
        |measure, limit| Figure::amounts(measure, Summary::Greatest, Target::AtMost(limit));
    let mut loaded = figure("Embedded, memory for the data / size of the XML", 4.0);
    let empty = Dataset::patients(&bench.cache, 40)?;
    let process_alone = resident_after_queries(bench, &empty)?;
    for data in bench.data(&Data::ALL)? {
        loaded.add(
            data.name.clone(),
            resident_after_queries(bench, data)? - process_alone,
            data.bytes as f64,
        );
    }
    let mut users = figure("Embedded, memory after 10,000 users / after one", 1.05);
    let (many, one) = resident_after_users(bench)?;
    users.add("each reads their own record".into(), many, one);
    Ok(vec![loaded, users])
}

/// After the look-ups of every role, so that indexes built on demand count.
fn resident_after_queries(bench: &Bench, data: &Dataset) -> Result<f64> {
    let proxy = Proxy::start(data, None, &data.workload.policy_text()?, Login::Gateway)?;
    for query in data.workload.look_ups() {
        for (case, role) in protected(data, query).into_iter().zip(&data.workload.roles) {
            let literals = data.literals(query, 0);
            let reply =
                proxy.get(role.login(), &query_target(data, &fill(&query.xpath, literals)))?;
            bench.oracle.note("proxy", case, literals, &reply.xml)?;
        }
    }
    proxy.process.resident_bytes()
}

/// After a request by each user, and before that, after the same requests by one.
fn resident_after_users(bench: &Bench) -> Result<(f64, f64)> {
    let (data, users) = (bench.dataset(Data::Small)?, bench.records(Data::Small));
    let mut policy = String::from("[subjects]\npatient = []\n");
    policy.extend((0..users).map(|number| format!("p{number} = ['patient']\n")));
    for (path, scope) in
        [("/hospital | /hospital/patients", "node"), ("//patient[@id = $USER]", "subtree")]
    {
        policy += &format!(
            "[[rule]]\neffect = 'accept'\nprivilege = 'read'\nsubject = 'patient'\n\
             path = '{path}'\nscope = '{scope}'\n"
        );
    }
    let proxy = Proxy::start(data, None, &policy, Login::Gateway)?;
    let resident_after = |user_of: fn(usize) -> usize| {
        for number in 0..users {
            let user = user_of(number);
            let xpath = format!("/hospital/patients/patient[@id = 'p{number}' or @id = 'p0']/name");
            let reply = proxy.get(&format!("p{user}"), &query_target(data, &xpath))?.xml;
            ensure!(
                reply == format!("<name>{}</name>", patients::name(user)),
                "p{user} got {reply}"
            );
        }
        proxy.process.resident_bytes()
    };
    let one = resident_after(|_| 0)?;
    Ok((resident_after(|number| number)?, one))
}
