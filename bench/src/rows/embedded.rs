//! The embedded store against libxml2, XSLT and itself.

use anyhow::Result;
use xveil_rewriter::Rewriter;
use xveil_store::Store;

use super::{protected, unprotected};
use crate::bench::{Bench, Data};
use crate::engine::embedded;
use crate::libxml2::Libxml2;
use crate::oracle::Case;
use crate::race::Side;
use crate::report::{Figure, Summary, Target};
use crate::workload::fill;

pub fn against_libxml2(bench: &Bench) -> Result<Vec<Figure>> {
    let figure = |measure, target| Figure::times(measure, Summary::GeometricMean, target);
    let mut all = figure("Embedded, protected / libxml2, unprotected", Target::AtMost(0.33));
    let mut scans = figure("The same, without look-ups and joins", Target::None);
    for data in bench.data(&Data::ALL)? {
        let (store, libxml2) = (embedded(data)?, Libxml2::parse(&data.files)?);
        for query in bench.queries(&data.workload.queries) {
            let case = unprotected(data, query);
            let base = bench
                .oracle
                .side("libxml2", case, |literals| libxml2.query(&fill(&query.xpath, literals)));
            for (label, time, base) in race_roles(bench, &store, case, base)? {
                if !query.is_look_up() && query.kind != "join" {
                    scans.add_quietly(label.clone(), time, base);
                }
                all.add(label, time, base);
            }
        }
    }
    Ok(vec![all, scans])
}

pub fn against_unprotected(bench: &Bench) -> Result<Vec<Figure>> {
    let mut figure =
        Figure::times("Embedded, protected / unprotected", Summary::Median, Target::AtMost(1.25));
    let unrestricted = Rewriter::unrestricted();
    for data in bench.data(&Data::ALL)? {
        let store = embedded(data)?;
        for query in bench.queries(&data.workload.queries) {
            let case = unprotected(data, query);
            let base = bench.oracle.rewritten(&store, &unrestricted, case);
            for (label, time, base) in race_roles(bench, &store, case, base)? {
                figure.add(label, time, base);
            }
        }
    }
    Ok(vec![figure])
}

/// For each role, its label, its time and that of `base`.
fn race_roles(
    bench: &Bench,
    store: &Store,
    case: Case,
    base: Side,
) -> Result<Vec<(String, f64, f64)>> {
    let (rewriter, cases) = (case.data.workload.rewriter()?, protected(case.data, case.query));
    let mut sides: Vec<Side> = vec![base];
    sides.extend(cases.iter().map(|case| bench.oracle.rewritten(store, &rewriter, *case)));
    let times = bench.pace.race(sides)?;
    Ok(cases.iter().zip(&times[1..]).map(|(case, time)| (case.label(), *time, times[0])).collect())
}

/// Materializing takes the longer the more data there is, so the larger sizes would add nothing.
pub fn against_xslt(bench: &Bench) -> Result<Vec<Figure>> {
    let measure = "Look-ups, XSLT view per request / embedded";
    let mut figure = Figure::times(measure, Summary::Least, Target::AtLeast(100.0));
    for data in bench.data(&[Data::Small, Data::Xmark, Data::Ccda])? {
        let (store, libxml2) = (embedded(data)?, Libxml2::parse(&data.files)?);
        let rewriter = data.workload.rewriter()?;
        for query in bench.queries(data.workload.look_ups()) {
            for role in &data.workload.roles {
                let case = Case { data, query, role: Some(role) };
                let times = bench.pace.race(vec![
                    bench.oracle.side("XSLT", case, |literals| {
                        libxml2.query_fresh_view(role, &fill(&query.xpath, literals))
                    }),
                    bench.oracle.rewritten(&store, &rewriter, case),
                ])?;
                figure.add(case.label(), times[0], times[1]);
            }
        }
    }
    Ok(vec![figure])
}
