//! Whether the time of a query tells a right guess at a hidden value from a wrong one.

use anyhow::{Result, ensure};
use xveil_policy::Identity;
use xveil_rewriter::Rewriter;

use super::direct::warm_databases;
use crate::bench::{Bench, Data};
use crate::data::Dataset;
use crate::engine::{Engine, ask, embedded};
use crate::race::Side;
use crate::report::{Figure, Summary, Target};

const COPIES: usize = 400;

struct Guess {
    name: &'static str,
    role: &'static str,
    /// Finds the hidden value in the source.
    secret: &'static str,
    /// With `%guess%` for the value.
    path: &'static str,
}

const GUESSES: [Guess; 3] = [
    Guess {
        name: "a masked text",
        role: "position",
        secret: "string(//patient[@id = 'p5']/diagnosis)",
        path: "//patient[@id = 'p5'][diagnosis = '%guess%']",
    },
    Guess {
        name: "a hidden attribute",
        role: "node",
        secret: "string(//patient[@id = 'p5']/@ward)",
        path: "//patient[@ward = '%guess%']",
    },
    Guess {
        name: "a record that a condition hides",
        role: "value",
        secret: "string(//patient[service = 'psychiatry']/name)",
        path: "//patient[name = '%guess%']",
    },
];

pub fn measure(bench: &Bench) -> Result<Vec<Figure>> {
    let [data] = bench.data(&[Data::Small])?[..] else { return Ok(Vec::new()) };
    let store = embedded(data)?;
    let find = |guess: &Guess| {
        Ok(ask(&store, &Rewriter::unrestricted(), &Identity::default(), data, guess.secret)?.xml)
    };
    let secrets = GUESSES.iter().map(find).collect::<Result<Vec<_>>>()?;
    let mut figures =
        vec![compare(bench, data, &secrets, ("Embedded", &store), Target::AtMost(1.05))?];
    for database in warm_databases(bench)? {
        database.load(data)?;
        figures.push(compare(
            bench,
            data,
            &secrets,
            (database.name(), &database.remote),
            Target::None,
        )?);
    }
    Ok(figures)
}

fn compare(
    bench: &Bench,
    data: &Dataset,
    secrets: &[String],
    (name, engine): (&str, &dyn Engine),
    target: Target,
) -> Result<Figure> {
    let copies = if bench.options.quick { 4 } else { COPIES };
    let measure = format!("{name}, {COPIES} right or wrong guesses, the slower / the faster");
    let mut figure = Figure::times(measure, Summary::Greatest, target);
    let rewriter = &data.workload.rewriter()?;
    for (guess, secret) in GUESSES.iter().zip(secrets) {
        let identity = &data.workload.role(guess.role)?.identity();
        let side = |value: &str| -> Side {
            let xpath = sum(&format!("count({})", guess.path.replace("%guess%", value)), copies);
            Box::new(move |_| {
                let sample = ask(engine, rewriter, identity, data, &xpath)?;
                ensure!(sample.xml == "0", "{name} finds {}: {}", guess.name, sample.xml);
                Ok(sample.time)
            })
        };
        // Of the same length, and stored nowhere.
        let wrong = format!("x{}", &secret[1..]);
        let times = bench.pace.times(4).race(vec![side(secret), side(&wrong)])?;
        let slower = if times[0] >= times[1] { "right" } else { "wrong" };
        let label = format!("{}: the {slower} guess is slower", guess.name);
        figure.add(label, times[0].max(times[1]), times[0].min(times[1]));
    }
    Ok(figure)
}

/// Balanced, so that it stays within the limit on nesting.
fn sum(term: &str, copies: usize) -> String {
    match copies {
        1 => term.to_owned(),
        _ => format!("({} + {})", sum(term, copies / 2), sum(term, copies - copies / 2)),
    }
}
