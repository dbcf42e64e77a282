//! The proxy before PostgreSQL. Each answer is compared with what the generator wrote.

use std::time::Duration;

use anyhow::{Result, ensure};
use tokio_postgres::Row;
use tokio_postgres::types::Type;

use crate::bench::{Bench, Data};
use crate::postgres::{COLLECTION, DIAGNOSIS, Postgres, Table, USER};
use crate::proxy::{PLAN_CACHE_ENTRIES, Proxy};
use crate::race::{Side, timed};
use crate::report::{Figure, Summary, Target, grouped};

/// Each has `#` for the patient's number.
const LOOK_UPS: [(&str, &str); 2] =
    [("attribute", "/patient[@id = 'p#']"), ("child text", "/patient[name = 'Patient #']")];

/// A path, and whether it selects a node in the document with this number.
type Scan = (&'static str, fn(usize) -> bool);

const SCANS: [Scan; 2] = [
    ("/patient[age > 50]", |number| Table::age(number) > 50),
    ("//name[contains(., '7')]", |number| number.to_string().contains('7')),
];

pub fn measure(bench: &Bench) -> Result<Vec<Figure>> {
    let postgres = Postgres::start(&bench.cache)?;
    let [small, large] =
        [Data::Small, Data::Large].map(|size| Table { documents: bench.records(size), notes: 1 });
    let long = Table { documents: 3 * small.documents, notes: 10 };
    for table in [small, large, long] {
        postgres.load(table)?;
    }
    let mut figures = look_ups(bench, &postgres, small, large)?;
    figures.push(scans(bench, &postgres, small)?);
    figures.extend(memory(&postgres, [large, long])?);
    figures.push(disk(&postgres, large)?);
    figures.push(updates(bench, &postgres, large)?);
    Ok(figures)
}

fn look_ups(bench: &Bench, postgres: &Postgres, small: Table, large: Table) -> Result<Vec<Figure>> {
    let figure = |measure: &str, target| {
        Figure::times(format!("PostgreSQL, look-up{measure}"), Summary::Greatest, target)
    };
    let mut figures = vec![
        figure(", 100× the documents", Target::AtMost(2.0)),
        figure(" through the proxy / its row by key", Target::AtMost(4.0)),
        figure(" through the proxy / its row by a prepared statement", Target::None),
    ];
    let (runtime, client) = (&postgres.runtime, &postgres.client);
    let sql = format!("SELECT body::text FROM {} WHERE path = $1", large.name());
    let prepared = runtime.block_on(client.prepare(&sql))?;
    for (name, xpath) in LOOK_UPS {
        for (state, variety) in [("new", usize::MAX), ("cached", PLAN_CACHE_ENTRIES / 2)] {
            let proxies = [postgres.proxy(small, "")?, postgres.proxy(large, "")?];
            let look_up = |proxy, table: Table| -> Side {
                Box::new(move |round| {
                    let number = patient(table, round % variety);
                    let xpath = xpath.replace('#', &number.to_string());
                    ask(proxy, &xpath, &table.document(number, "RESTRICTED"))
                })
            };
            let fetch = |is_prepared: bool| -> Side {
                let (sql, prepared) = (&sql, &prepared);
                Box::new(move |round| {
                    let number = patient(large, round % variety);
                    let path = Table::path(number);
                    let (rows, time) = timed(|| match is_prepared {
                        true => runtime.block_on(client.query(prepared, &[&path])),
                        false => runtime.block_on(client.query_typed(sql, &[(&path, Type::TEXT)])),
                    });
                    ensure!(only(&rows?)? == large.document(number, DIAGNOSIS), "{path} is wrong");
                    Ok(time)
                })
            };
            let (in_large, in_small) = (look_up(&proxies[1], large), look_up(&proxies[0], small));
            let sides = vec![in_large, in_small, fetch(false), fetch(true)];
            let times = bench.pace.times(5).race(sides)?;
            for (figure, base) in figures.iter_mut().zip(&times[1..]) {
                figure.add(format!("by {name}, {state} plan and document"), times[0], *base);
            }
        }
    }
    Ok(figures)
}

fn scans(bench: &Bench, postgres: &Postgres, table: Table) -> Result<Figure> {
    let measure = "PostgreSQL, protected scan from a warm cache / xpath(), unprotected";
    let mut figure = Figure::times(measure, Summary::Greatest, Target::AtMost(0.2));
    let proxy = postgres.proxy(table, "")?;
    let sql = format!("SELECT sum(cardinality(xpath($1, body)))::text FROM {}", table.name());
    for (xpath, selects) in SCANS {
        let all = (0..table.documents).filter(|number| selects(*number)).count().to_string();
        let protected: Side = Box::new(|_| scan(&proxy, table, (xpath, selects)));
        let own: Side = Box::new(|_| {
            let values = [(&xpath as _, Type::TEXT)];
            let (rows, time) =
                timed(|| postgres.runtime.block_on(postgres.client.query_typed(&sql, &values)));
            ensure!(only(&rows?)? == all, "xpath() is wrong on {xpath}");
            Ok(time)
        });
        scan(&proxy, table, (xpath, selects))?;
        let times = bench.pace.times(10).race(vec![protected, own])?;
        figure.add(format!("{xpath}, {} documents", grouped(table.documents)), times[0], times[1]);
    }
    Ok(figure)
}

/// The peak of the whole process, through look-ups and two scans.
fn memory(postgres: &Postgres, tables: [Table; 2]) -> Result<[Figure; 2]> {
    let measure = "PostgreSQL, the proxy's memory with 10× more XML than cache / the cache";
    let mut memory = Figure::amounts(measure, Summary::Greatest, Target::AtMost(1.5));
    let measure = "PostgreSQL, those scans, in µs / MB of XML";
    let mut speed = Figure::amounts(measure, Summary::Greatest, Target::None);
    for table in tables {
        let bytes = postgres.xml_bytes(table)?;
        let cache = (bytes / 10.0).floor();
        let proxy = postgres.proxy(table, &format!("cache_bytes = {cache}"))?;
        for number in (0..table.documents.min(1000) / 10).map(|round| patient(table, round)) {
            ask(&proxy, &format!("count(/patient[@id = 'p{number}'])"), "1")?;
        }
        let time = scan(&proxy, table, SCANS[0])? + scan(&proxy, table, SCANS[1])?;
        memory.add(label(table, bytes), proxy.process.peak_bytes()?, cache);
        speed.add(label(table, bytes), time.as_secs_f64() * 1e6 / 2.0, bytes / 1e6);
    }
    Ok([memory, speed])
}

fn disk(postgres: &Postgres, table: Table) -> Result<Figure> {
    let measure = "PostgreSQL, size of the table and its indexes / size of the XML";
    let mut figure = Figure::amounts(measure, Summary::Greatest, Target::None);
    let size = postgres.number(&format!("SELECT pg_total_relation_size('{}')", table.name()))?;
    let bytes = postgres.xml_bytes(table)?;
    figure.add(label(table, bytes), size, bytes);
    Ok(figure)
}

/// The proxy changes a patient's age, and a plain `UPDATE` changes it back.
fn updates(bench: &Bench, postgres: &Postgres, table: Table) -> Result<Figure> {
    let measure = "PostgreSQL, update through the proxy / a plain UPDATE of its row";
    let mut figure = Figure::times(measure, Summary::Median, Target::None);
    let proxy = postgres.proxy(table, "")?;
    let sql = format!(
        "UPDATE {} SET body = $2::xml WHERE path = $1 AND body::text LIKE '%<age>new<%' RETURNING path",
        table.name()
    );
    let mut times = [Vec::new(), Vec::new()];
    for round in 0..if bench.options.quick { 1 } else { 200 } {
        let number = patient(table, round);
        let change = format!("replace value of node /patient[@id = 'p{number}']/age with 'new'");
        times[0].push(ask(&proxy, &change, "")?.as_secs_f64());
        let (path, xml) = (Table::path(number), table.document(number, DIAGNOSIS));
        let values = [(&path as _, Type::TEXT), (&xml as _, Type::TEXT)];
        let (rows, time) =
            timed(|| postgres.runtime.block_on(postgres.client.query_typed(&sql, &values)));
        ensure!(only(&rows?)? == path, "{path} was not updated");
        times[1].push(time.as_secs_f64());
    }
    let [proxied, plain] = times.map(|times| crate::race::median(&times));
    figure.add(format!("one age in {} documents", grouped(table.documents)), proxied, plain);
    Ok(figure)
}

/// A visible patient. They lie all over the table, and come again only when most have come.
fn patient(table: Table, round: usize) -> usize {
    let number = round * 7919 % table.documents;
    number + usize::from(!Table::is_visible(number))
}

fn scan(proxy: &Proxy, table: Table, (xpath, selects): Scan) -> Result<Duration> {
    let hits = (0..table.documents).filter(|number| Table::is_visible(*number) && selects(*number));
    ask(proxy, &format!("count({xpath})"), &hits.count().to_string())
}

fn ask(proxy: &Proxy, query: &str, expected: &str) -> Result<Duration> {
    let encoded: String = form_urlencoded::byte_serialize(query.as_bytes()).collect();
    let sample = proxy.get(USER, &format!("/rest/{COLLECTION}?query={encoded}"))?;
    ensure!(sample.xml == expected, "{query} gave {:.200}", sample.xml);
    Ok(sample.time)
}

fn only(rows: &[Row]) -> Result<&str> {
    ensure!(rows.len() == 1, "{} rows came instead of one", rows.len());
    Ok(rows[0].try_get(0)?)
}

fn label(table: Table, bytes: f64) -> String {
    let each = bytes as usize / table.documents;
    format!("{} documents of {} bytes", grouped(table.documents), grouped(each))
}
