//! On a database, the rewritten query against protection that is written directly in XQuery.

use anyhow::Result;

use super::{protected, unprotected};
use crate::bench::{Bench, Data};
use crate::data::Dataset;
use crate::database::Database;
use crate::oracle::Case;
use crate::race::{Side, least};
use crate::report::{Figure, Summary, Target};
use crate::workload::{Query, fill};

pub fn measure(bench: &Bench) -> Result<Vec<Figure>> {
    let mut figures = Vec::new();
    for database in warm_databases(bench)? {
        let figure = |base, target| {
            Figure::times(
                format!("{}, rewritten / {base}", database.name()),
                Summary::GeometricMean,
                target,
            )
        };
        let target = Target::AtMost(if database.is_exist() { 1.4 } else { 1.25 });
        let mut to_direct = figure("best direct protection", target);
        let mut on_visits = figure("best direct protection, three rules at once", target);
        let mut to_plain = figure("unprotected", Target::None);
        let sizes = match database.is_exist() {
            true => &[Data::Tiny, Data::Xmark, Data::Ccda][..],
            false => &[Data::Small, Data::Medium, Data::Xmark, Data::Ccda],
        };
        for (sizes, figure) in [(sizes, &mut to_direct), (&[Data::Visits], &mut on_visits)] {
            for data in bench.data(sizes)? {
                database.load(data)?;
                for query in bench.queries(&data.workload.queries) {
                    race(bench, database, data, query, figure, &mut to_plain)?;
                }
            }
        }
        figures.extend([to_direct, on_visits, to_plain]);
    }
    Ok(figures)
}

/// A Java server is several times slower until it has compiled its own code.
pub fn warm_databases(bench: &Bench) -> Result<Vec<&Database>> {
    let (databases, data) = (bench.databases()?, bench.dataset(Data::Small)?);
    let rewriter = data.workload.rewriter()?;
    for database in databases.iter().filter(|database| !database.is_warm.replace(true)) {
        database.load(data)?;
        let mut sides = Vec::new();
        for case in data.workload.look_ups().take(1).flat_map(|query| protected(data, query)) {
            sides.push(bench.oracle.rewritten(&database.remote, &rewriter, case));
            sides.extend(direct_sides(bench, database, case));
        }
        bench.pace.times(20).race(sides)?;
    }
    Ok(databases)
}

fn race(
    bench: &Bench,
    database: &Database,
    data: &Dataset,
    query: &Query,
    to_direct: &mut Figure,
    to_plain: &mut Figure,
) -> Result<()> {
    let (rewriter, cases) = (data.workload.rewriter()?, protected(data, query));
    let mut groups = vec![direct_sides(bench, database, unprotected(data, query))];
    for case in &cases {
        groups.push(vec![bench.oracle.rewritten(&database.remote, &rewriter, *case)]);
        groups.push(direct_sides(bench, database, *case));
    }
    let best = race_groups(bench, groups)?;
    for (case, pair) in cases.iter().zip(best[1..].chunks(2)) {
        to_direct.add(case.label(), pair[0], pair[1]);
        to_plain.add_quietly(case.label(), pair[0], best[0]);
    }
    Ok(())
}

/// The time of each group's fastest side.
pub fn race_groups(bench: &Bench, groups: Vec<Vec<Side>>) -> Result<Vec<f64>> {
    let sizes: Vec<usize> = groups.iter().map(Vec::len).collect();
    let mut times = bench.pace.times(3).race(groups.into_iter().flatten().collect())?.into_iter();
    Ok(sizes
        .into_iter()
        .map(|size| least(&times.by_ref().take(size).collect::<Vec<_>>()))
        .collect())
}

pub fn direct_sides<'a>(bench: &'a Bench, database: &'a Database, case: Case<'a>) -> Vec<Side<'a>> {
    let side = |xquery: String| {
        bench.oracle.side("direct XQuery", case, move |literals| {
            database.direct(case.data, &fill(&xquery, literals))
        })
    };
    case.data.workload.direct(case.query, case.role).into_iter().map(side).collect()
}
