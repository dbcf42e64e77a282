//! How the time grows with the data.

use anyhow::Result;

use super::direct::{direct_sides, race_groups, warm_databases};
use super::{protected, unprotected};
use crate::bench::{Bench, Data};
use crate::data::Dataset;
use crate::engine::{Engine, embedded};
use crate::oracle::Case;
use crate::report::{Figure, Summary, Target};

/// A scan would take a hundred times as long.
const FLAT: Target = Target::AtMost(2.0);

pub fn look_ups(bench: &Bench) -> Result<Vec<Figure>> {
    let [small, large] = bench.data(&[Data::Small, Data::Large])?[..] else {
        return Ok(Vec::new());
    };
    let figure = |engine: &str, how, target| {
        let measure = format!("{engine}, {how} look-up, 100× the data");
        Figure::times(measure, Summary::Greatest, target)
    };
    let (small_store, large_store) = (embedded(small)?, embedded(large)?);
    let mut figures = vec![figure("Embedded", "protected", FLAT)];
    compare_look_ups(bench, [(small, &small_store), (large, &large_store)], &mut figures[0])?;
    for database in warm_databases(bench)? {
        database.load(small)?;
        database.load(large)?;
        let mut rewritten = figure(database.name(), "protected", FLAT);
        compare_look_ups(
            bench,
            [(small, &database.remote), (large, &database.remote)],
            &mut rewritten,
        )?;
        let mut plain = figure(database.name(), "unprotected", Target::None);
        for query in bench.queries(small.workload.look_ups()) {
            let groups =
                [small, large].map(|data| direct_sides(bench, database, unprotected(data, query)));
            let times = race_groups(bench, groups.into())?;
            plain.add(query.name.clone(), times[1], times[0]);
        }
        figures.extend([rewritten, plain]);
    }
    Ok(figures)
}

/// A smaller and a larger dataset, each with the engine that holds it.
type Sizes<'a> = [(&'a Dataset, &'a dyn Engine); 2];

fn compare_look_ups(bench: &Bench, sizes: Sizes, figure: &mut Figure) -> Result<()> {
    let (large, _) = sizes[1];
    for query in bench.queries(large.workload.look_ups()) {
        for case in protected(large, query) {
            compare(bench, sizes, case, figure)?;
        }
    }
    Ok(())
}

fn compare(bench: &Bench, sizes: Sizes, case: Case, figure: &mut Figure) -> Result<()> {
    let rewriter = case.data.workload.rewriter()?;
    let sides = sizes
        .map(|(data, engine)| bench.oracle.rewritten(engine, &rewriter, Case { data, ..case }));
    let times = bench.pace.race(sides.into())?;
    figure.add(case.label(), times[1], times[0]);
    Ok(())
}

pub fn axes(bench: &Bench) -> Result<Vec<Figure>> {
    let figure = |engine: &str| {
        Figure::times(
            format!("{engine}, each axis, 10× the data"),
            Summary::Greatest,
            Target::AtMost(12.0),
        )
    };
    let mut figures = vec![figure("Embedded")];
    let datasets = bench.data(&Data::PATIENTS)?;
    let stores = datasets.iter().map(|data| embedded(data)).collect::<Result<Vec<_>>>()?;
    // The smallest and the largest alone are a hundred times apart.
    let has_middle = bench.options.data.contains(&Data::Medium);
    for (data, stores) in datasets.windows(2).zip(stores.windows(2)).filter(|_| has_middle) {
        compare_axes(bench, [(data[0], &stores[0]), (data[1], &stores[1])], &mut figures[0])?;
    }
    for database in warm_databases(bench)? {
        let sizes = match database.is_exist() {
            true => [Data::Tiny, Data::Small],
            false => [Data::Small, Data::Medium],
        };
        let [small, large] = bench.data(&sizes)?[..] else { continue };
        database.load(small)?;
        database.load(large)?;
        let mut figure = figure(database.name());
        compare_axes(bench, [(small, &database.remote), (large, &database.remote)], &mut figure)?;
        figures.push(figure);
    }
    Ok(figures)
}

/// For the role whose guard stands on the records themselves, and so on every one of these axes.
fn compare_axes(bench: &Bench, sizes: Sizes, figure: &mut Figure) -> Result<()> {
    let (data, _) = sizes[1];
    let role = Some(data.workload.role("value")?);
    let axes = bench.queries(&data.workload.axes);
    axes.into_iter().try_for_each(|query| compare(bench, sizes, Case { data, query, role }, figure))
}
