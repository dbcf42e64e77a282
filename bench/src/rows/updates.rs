//! Updates of one node: a patient's age. Each is read back.

use std::cell::Cell;
use std::time::Duration;

use anyhow::{Result, ensure};
use xveil_rewriter::Rewriter;
use xveil_store::Store;

use super::direct::{race_groups, warm_databases};
use crate::bench::{Bench, Data};
use crate::data::Dataset;
use crate::database::Database;
use crate::engine::{Engine, ask, identity};
use crate::race::{Side, timed};
use crate::report::{Figure, Summary, Target};
use crate::workload::{Query, Role, fill};

const PATIENT: &str = "/hospital/patients/patient[@id = '%id%']";

pub fn measure(bench: &Bench) -> Result<Vec<Figure>> {
    let measure = "Embedded, update, protected / unprotected";
    let mut figures = vec![Figure::times(measure, Summary::Median, Target::AtMost(1.25))];
    for source in bench.data(&[Data::Small, Data::Medium])? {
        let folder = tempfile::tempdir_in(&bench.cache)?;
        let data = source.copy(folder.path())?;
        let store = Store::open(&data.root, xveil_xml::Limits::default())?;
        let updater = Updater::new(&data, &store)?;
        let roles = [None].into_iter().chain(data.workload.roles.iter().map(Some));
        let times =
            bench.pace.times(3).race(roles.map(|role| updater.rewritten(role)).collect())?;
        for (role, time) in data.workload.roles.iter().zip(&times[1..]) {
            figures[0].add(format!("{}: {}", data.name, role.name), *time, times[0]);
        }
    }
    for database in warm_databases(bench)? {
        figures.push(on_database(bench, database)?);
    }
    Ok(figures)
}

fn on_database(bench: &Bench, database: &Database) -> Result<Figure> {
    let folder = tempfile::tempdir_in(&bench.cache)?;
    let data = bench.dataset(Data::Small)?.copy(folder.path())?;
    database.store(&data, true)?;
    let updater = Updater::new(&data, &database.remote)?;
    let pair = |role| [vec![updater.rewritten(Some(role))], updater.direct(database, role)];
    let times = race_groups(bench, data.workload.roles.iter().flat_map(pair).collect())?;
    let measure = format!("{}, update, rewritten / best direct protection", database.name());
    let target = Target::AtMost(if database.is_exist() { 1.5 } else { 2.0 });
    let mut figure = Figure::times(measure, Summary::GeometricMean, target);
    for (role, pair) in data.workload.roles.iter().zip(times.chunks(2)) {
        figure.add(format!("{}: {}", data.name, role.name), pair[0], pair[1]);
    }
    Ok(figure)
}

struct Updater<'a> {
    data: &'a Dataset,
    engine: &'a dyn Engine,
    rewriter: Rewriter,
    unrestricted: Rewriter,
    /// Each update writes an age that no record has had.
    last_age: Cell<usize>,
}

impl<'a> Updater<'a> {
    fn new(data: &'a Dataset, engine: &'a dyn Engine) -> Result<Self> {
        let (rewriter, unrestricted) = (data.workload.rewriter()?, Rewriter::unrestricted());
        Ok(Self { data, engine, rewriter, unrestricted, last_age: Cell::new(100) })
    }

    fn rewritten(&self, role: Option<&Role>) -> Side<'_> {
        let (rewriter, identity) =
            (role.map_or(&self.unrestricted, |_| &self.rewriter), identity(role));
        self.side(role, move |id, age| {
            let request = format!(
                "<x:modifications version='1.0' xmlns:x='http://www.xmldb.org/xupdate'>\
                 <x:update select=\"{}/age/text()\">{age}</x:update></x:modifications>",
                PATIENT.replace("%id%", id)
            );
            let (outcome, time) = timed(|| {
                self.engine.update(rewriter.update(&identity, &self.data.path, &request)?)
            });
            outcome.map(|_| time)
        })
    }

    fn direct<'b>(&'b self, database: &'b Database, role: &Role) -> Vec<Side<'b>> {
        let change = match database.is_exist() {
            true => "update value $n with",
            false => "replace value of node $n with",
        };
        let body = format!(
            "for $n in %docs%//patient[@id = '%id%']%patient%/age/text() return {change} '%age%'"
        );
        let side = |xquery: String| {
            self.side(Some(role), move |id, age| {
                let literals = [("id", id.to_owned()), ("age", age.to_string())].into();
                Ok(database.direct(self.data, &fill(&xquery, &literals))?.time)
            })
        };
        self.data
            .workload
            .direct(&Query::written(&body), Some(role))
            .into_iter()
            .map(side)
            .collect()
    }

    /// The age must change exactly when the role sees the patient.
    fn side<'b>(
        &'b self,
        role: Option<&Role>,
        update: impl Fn(&str, usize) -> Result<Duration> + 'b,
    ) -> Side<'b> {
        let role = role.map(|role| role.name.clone()).unwrap_or_default();
        let hidden = match role.as_str() {
            "value" => "service = 'psychiatry'",
            "user" => "doctor != 'd7'",
            _ => "false()",
        };
        Box::new(move |round| {
            let look_up = Query::look_up(PATIENT);
            let literals = self.data.literals(&look_up, round);
            let age = self.last_age.replace(self.last_age.get() + 1);
            let time = update(&literals["id"], age)?;
            let check = fill(&format!("count({PATIENT}[(age = {age}) != ({hidden})])"), literals);
            let found =
                ask(self.engine, &self.unrestricted, &identity(None), self.data, &check)?.xml;
            ensure!(found == "1", "{}: {role}: {check} is {found}", self.engine.name());
            Ok(time)
        })
    }
}
