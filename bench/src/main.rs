//! The benchmark of xveil. Start it with `bench/run`; docs/performance.md has the method.

mod basex_session;
mod bench;
mod chart;
mod data;
mod database;
mod digest;
mod engine;
mod libxml2;
mod oracle;
mod patients;
mod postgres;
mod process;
mod proxy;
mod race;
mod report;
mod rows;
mod visits;
mod workload;

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Result, ensure};
use clap::{Parser, ValueEnum};

use crate::bench::{Bench, Data};
use crate::race::timed;
use crate::report::Figure;
use crate::rows::Row;

/// Measures what protection costs, and checks every answer. A missed target is no error.
#[derive(Parser)]
#[command(name = "bench/run")]
struct Options {
    /// The rows to measure [default: all]
    rows: Vec<Row>,
    /// Only checks the answers, with a debug build and small data
    #[arg(long)]
    quick: bool,
    /// The datasets; tiny to large are 1,000 to 1,000,000 patients
    #[arg(
        long,
        value_delimiter = ',',
        default_value = "tiny,small,medium,large,xmark,ccda,visits"
    )]
    data: Vec<Data>,
    /// The databases; basex is 9.7. With --quick the default is basex11
    #[arg(long, value_delimiter = ',', default_value = "basex,basex11,exist",
          default_value_if("quick", "true", "basex11"),
          value_parser = ["basex", "basex11", "basex-rest", "exist", "none"])]
    servers: Vec<String>,
    /// Only the queries whose name contains this
    #[arg(long, default_value = "", hide_default_value = true)]
    query: String,
    /// The time for the rounds of one comparison; those on a database get more
    #[arg(long, default_value_t = 400)]
    milliseconds: u64,
    /// The folder that holds documents/xmark and documents/ccda
    #[arg(long, default_value = "../shared/corpus")]
    corpus: PathBuf,
    /// For generated data, loaded databases and results
    #[arg(long, default_value = "target/bench")]
    cache: PathBuf,
}

fn main() -> Result<()> {
    let mut options = Options::parse();
    if options.rows.is_empty() {
        options.rows = Row::value_variants().to_vec();
    }
    // CI must not pass without the corpus.
    if !options.corpus.is_dir() && std::env::var_os("CI").is_none() {
        eprintln!("{} is absent: XMark and C-CDA are left out", options.corpus.display());
        options.data.retain(|data| !matches!(data, Data::Xmark | Data::Ccda));
    }
    let bench = Bench::new(options)?;

    let (mut figures, mut failures) = (Vec::new(), Vec::new());
    for row in &bench.options.rows {
        eprintln!("{row:?}");
        let (measured, time) = timed(|| row.measure(&bench));
        eprintln!("{row:?} took {time:.0?}");
        match measured {
            Ok(measured) => figures.extend(measured.into_iter().filter(|f| !f.ratios().is_empty())),
            Err(error) => failures.push(format!("{row:?} failed: {error:#}")),
        }
    }
    eprintln!("checking the answers");
    let wrong = bench.oracle.wrong_answers(&bench.cache)?;
    failures.extend(wrong.iter().take(20).map(|answer| format!("wrong answer from {answer}")));

    if !bench.options.quick && wrong.is_empty() {
        println!("{}", report::table(&figures));
        save(&bench.cache, figures)?;
    }
    ensure!(failures.is_empty(), "{}", failures.join("\n"));
    println!("{} answers checked, all right", report::grouped(bench.oracle.answer_count()));
    Ok(())
}

/// Replaces the figures that were measured, and keeps the others of earlier runs.
fn save(folder: &Path, measured: Vec<Figure>) -> Result<()> {
    let file = folder.join("figures.json");
    let earlier = fs::read(&file).ok().and_then(|json| serde_json::from_slice(&json).ok());
    let mut figures: Vec<Figure> = earlier.unwrap_or_default();
    for figure in measured {
        match figures.iter_mut().find(|known| known.measure == figure.measure) {
            Some(known) => *known = figure,
            None => figures.push(figure),
        }
    }
    fs::write(file, serde_json::to_vec(&figures)?)?;
    fs::write(folder.join("table.md"), report::table(&figures))?;
    fs::write(folder.join("cases.tsv"), report::cases(&figures))?;
    fs::write(folder.join("performance.svg"), chart::svg(&figures))?;
    println!("table.md, cases.tsv and performance.svg are in {}", folder.display());
    Ok(())
}
