//! What the rows share: the options, and the data and databases, each made when first needed.

use std::cell::OnceCell;
use std::path::PathBuf;
use std::time::Duration;

use anyhow::Result;
use xveil_test_servers::Kind;

use crate::Options;
use crate::data::Dataset;
use crate::database::Database;
use crate::oracle::Oracle;
use crate::race::Pace;
use crate::workload::Query;

/// A dataset. Those of patients grow tenfold.
#[derive(Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
pub enum Data {
    Tiny,
    Small,
    Medium,
    Large,
    Xmark,
    Ccda,
    Visits,
}

impl Data {
    /// All but `Tiny` and `Visits`, which are for the databases.
    pub const ALL: [Self; 5] = [Self::Small, Self::Medium, Self::Large, Self::Xmark, Self::Ccda];
    pub const PATIENTS: [Self; 3] = [Self::Small, Self::Medium, Self::Large];
}

pub struct Bench {
    pub options: Options,
    pub cache: PathBuf,
    pub pace: Pace,
    pub oracle: Oracle,
    datasets: [OnceCell<Dataset>; Data::ALL.len() + 2],
    databases: [OnceCell<Database>; Kind::ALL.len()],
}

impl Bench {
    pub fn new(options: Options) -> Result<Self> {
        let cache = options.cache.join(if options.quick { "quick" } else { "full" });
        std::fs::create_dir_all(&cache)?;
        let pace = match options.quick {
            true => Pace { time: Duration::ZERO, fewest_rounds: 1 },
            false => Pace { time: Duration::from_millis(options.milliseconds), fewest_rounds: 3 },
        };
        let (oracle, datasets, databases) = Default::default();
        Ok(Self { options, cache, pace, oracle, datasets, databases })
    }

    pub fn records(&self, data: Data) -> usize {
        match self.options.quick {
            true => 40 << data as usize,
            false => 1000 * 10usize.pow(data as u32),
        }
    }

    /// Those of `wanted` that the options select.
    pub fn data(&self, wanted: &[Data]) -> Result<Vec<&Dataset>> {
        wanted
            .iter()
            .filter(|data| self.options.data.contains(data))
            .map(|data| self.dataset(*data))
            .collect()
    }

    pub fn dataset(&self, data: Data) -> Result<&Dataset> {
        let corpus = &self.options.corpus;
        once(&self.datasets[data as usize], || match data {
            Data::Xmark => Dataset::xmark(&self.cache, corpus),
            Data::Ccda => {
                Dataset::ccda(&self.cache, corpus, if self.options.quick { 4 } else { 60 })
            }
            Data::Visits => {
                Dataset::visits(&self.cache, if self.options.quick { 40 } else { 3000 })
            }
            size => Dataset::patients(&self.cache, self.records(size)),
        })
    }

    pub fn databases(&self) -> Result<Vec<&Database>> {
        let java = if self.options.quick { "-XX:TieredStopAtLevel=1" } else { "-Xms1g -Xmx6g" };
        let start = |kind: &Kind| {
            once(&self.databases[*kind as usize], || Database::start(*kind, &self.cache, java))
        };
        Kind::ALL
            .iter()
            .filter(|kind| self.options.servers.iter().any(|name| name == kind.name()))
            .map(start)
            .collect()
    }

    /// Those of `all` that the options select.
    pub fn queries<'a>(&self, all: impl IntoIterator<Item = &'a Query>) -> Vec<&'a Query> {
        all.into_iter().filter(|query| query.name.contains(&self.options.query)).collect()
    }
}

fn once<T>(cell: &OnceCell<T>, make: impl FnOnce() -> Result<T>) -> Result<&T> {
    match cell.get() {
        Some(value) => Ok(value),
        None => make().map(|value| cell.get_or_init(|| value)),
    }
}
