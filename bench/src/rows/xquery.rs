//! Clients' XQuery, with the policy on. A real database judges each answer.

use std::collections::BTreeMap;
use std::sync::Arc;

use anyhow::{Context, Result, anyhow, ensure};
use serde::Deserialize;
use tokio::runtime::Runtime;
use xveil_backend::{Backend, Embedded};
use xveil_service::{Body, ClientQuery, Dialect, Entry, Limits, Service};
use xveil_test_servers::Kind;

use super::direct::warm_databases;
use crate::bench::{Bench, Data};
use crate::data::Dataset;
use crate::database::Database;
use crate::engine::embedded;
use crate::proxy::{Login, Proxy, query_target};
use crate::race::{Sample, Side, timed};
use crate::report::{Figure, Summary, Target};
use crate::workload::{Query, fill};

const ROLE: &str = "value";
/// So many rounds' answers are checked before the race.
const CHECKED_ROUNDS: usize = 4;

type Shapes = BTreeMap<String, String>;

#[derive(Deserialize)]
struct Workload {
    visible: String,
    #[serde(rename = "look-ups")]
    look_ups: Shapes,
    lists: Shapes,
    growing: Shapes,
}

/// xveil on one dataset, for the role with a rule on values.
struct Asker<'a> {
    data: &'a Dataset,
    service: Service,
    runtime: &'a Runtime,
}

impl<'a> Asker<'a> {
    fn new(data: &'a Dataset, backend: Arc<dyn Backend>, runtime: &'a Runtime) -> Result<Self> {
        let mut limits = Limits::default();
        (limits.budget.time, limits.budget.work) = (limits.budget.time * 12, u64::MAX);
        let service = Service::new(backend, Arc::new(data.workload.rewriter()?), limits);
        Ok(Self { data, service, runtime })
    }

    fn ask(&self, shape: &str, round: usize) -> Result<Sample> {
        let identity = Arc::new(self.data.workload.role(ROLE)?.identity());
        let text = written(self.data, shape, "", round);
        let text = text.replace("%docs%", &format!("doc('{}')", self.data.path));
        let query = ClientQuery::new(text, Dialect::Basex, self.data.path.clone());
        let (results, time) = timed(|| self.runtime.block_on(self.service.xquery(identity, query)));
        match results.map_err(|error| anyhow!("{error:?}"))?.body {
            Body::Items(items) => {
                Ok(Sample { time, xml: items.iter().map(Entry::to_plain_text).collect() })
            }
            Body::Text { text, .. } => Ok(Sample { time, xml: text }),
        }
    }

    fn checked<'s>(
        &'s self,
        shape: &'s str,
        expected: impl Fn(usize) -> Result<Sample>,
    ) -> Result<Side<'s>> {
        let rounds =
            if shape.contains("%id%") || shape.contains("%name%") { CHECKED_ROUNDS } else { 1 };
        for round in 0..rounds {
            // The servers differ in whitespace and in how they write an empty element.
            let [found, expected] = [self.ask(shape, round)?, expected(round)?].map(|sample| {
                let mut tokens: Vec<_> =
                    sample.xml.split(['<', '>', '/', ' ', '\n']).map(String::from).collect();
                tokens.retain(|token| !token.is_empty());
                tokens
            });
            ensure!(found == expected, "wrong answer on {} to {shape}", self.data.name);
        }
        Ok(Box::new(move |round| Ok(self.ask(shape, round)?.time)))
    }
}

fn written(data: &Dataset, shape: &str, visible: &str, round: usize) -> String {
    fill(&shape.replace("%visible%", visible), data.literals(&Query::look_up(""), round))
}

fn direct<'a>(
    database: &'a Database,
    data: &'a Dataset,
    shape: &'a str,
    visible: &'a str,
) -> Side<'a> {
    Box::new(move |round| Ok(database.direct(data, &written(data, shape, visible, round))?.time))
}

struct Run<'a> {
    bench: &'a Bench,
    workload: Workload,
    runtime: Runtime,
}

pub fn measure(bench: &Bench) -> Result<Vec<Figure>> {
    let workload = toml::from_str(include_str!("../../workloads/patients/xquery.toml"))?;
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
    let (run, mut figures) = (Run { bench, workload, runtime }, Vec::new());
    for database in warm_databases(bench)? {
        if database.server.kind() == Kind::Basex11 {
            figures.extend(run.embedded(database)?);
        }
        figures.extend(run.through(database)?);
    }
    Ok(figures)
}

impl Run<'_> {
    fn on_store(&self, data: Data) -> Result<Asker<'_>> {
        let data = self.bench.dataset(data)?;
        Asker::new(data, Arc::new(Embedded::from(embedded(data)?)), &self.runtime)
    }

    /// Checked against the same query with the rule written into it.
    fn side<'s>(&self, asker: &'s Asker, judge: &Database, shape: &'s str) -> Result<Side<'s>> {
        judge.load(asker.data)?;
        let protected = |round| written(asker.data, shape, &self.workload.visible, round);
        asker.checked(shape, |round| judge.direct(asker.data, &protected(round)))
    }

    fn growth(
        &self,
        figure: &mut Figure,
        [large, small]: [&Asker; 2],
        judge: &Database,
        shapes: &Shapes,
    ) -> Result<()> {
        for (name, shape) in shapes {
            let sides = vec![self.side(large, judge, shape)?, self.side(small, judge, shape)?];
            let times = self.bench.pace.race(sides)?;
            figure.add(name.clone(), times[0], times[1]);
        }
        Ok(())
    }

    fn embedded(&self, basex: &Database) -> Result<Vec<Figure>> {
        let Workload { look_ups, lists, growing, .. } = &self.workload;
        let measure = format!("XQuery, embedded and protected / {}, unprotected", basex.name());
        let mut to_basex = Figure::times(measure, Summary::GeometricMean, Target::AtMost(0.5));
        let [tiny, small, medium] =
            [Data::Tiny, Data::Small, Data::Medium].map(|it| self.on_store(it));
        let (tiny, small, medium) = (tiny?, small?, medium?);
        for (name, shape) in look_ups.iter().chain(lists).chain(growing) {
            let sides =
                vec![self.side(&small, basex, shape)?, direct(basex, small.data, shape, "")];
            let times = self.bench.pace.race(sides)?;
            to_basex.add(name.clone(), times[0], times[1]);
        }
        if self.bench.options.data.contains(&Data::Xmark) {
            self.xmark(basex, &mut to_basex)?;
        }
        let measure = "XQuery, embedded, joins, groups and sorts, 10× the data";
        let mut linear = Figure::times(measure, Summary::Greatest, Target::AtMost(13.0));
        self.growth(&mut linear, [&medium, &small], basex, growing)?;
        let mut flat = flat_figure("embedded");
        self.growth(&mut flat, [&medium, &tiny], basex, look_ups)?;
        Ok(vec![to_basex, linear, flat])
    }

    /// Each answer is checked against BaseX's on the role's view.
    fn xmark(&self, basex: &Database, figure: &mut Figure) -> Result<()> {
        let asker = self.on_store(Data::Xmark)?;
        basex.load(asker.data)?;
        let view = self.bench.cache.canonicalize()?.join("view.xml");
        std::fs::write(&view, asker.ask("%docs%", 0)?.xml)?;
        let file = view.to_string_lossy().replace('&', "&amp;").replace('\'', "''");
        basex.direct(asker.data, &format!("db:create('view', '{file}')"))?;
        let suite = std::fs::read_to_string(self.bench.options.corpus.join("qt3/app/XMark.xml"))?;
        let suite = roxmltree::Document::parse(&suite)?;
        for case in suite.descendants().filter(|node| node.tag_name().name() == "test-case") {
            let name = case.attribute("name").unwrap_or_default();
            let test = case.children().find(|node| node.tag_name().name() == "test");
            let Some(text) = test.and_then(|test| test.text()) else { continue };
            let shape =
                Vec::from_iter(text.lines().map(str::trim)).join("\n").replace("(/)", "%docs%");
            let on_view = shape.replace("%docs%", "doc('view/view.xml')");
            let ours = asker.checked(&shape, |_| basex.direct(asker.data, &on_view));
            let times = self.bench.pace.race(vec![ours?, direct(basex, asker.data, &shape, "")])?;
            figure.add(name.to_owned(), times[0], times[1]);
        }
        Ok(())
    }

    fn through(&self, database: &Database) -> Result<Vec<Figure>> {
        let Workload { look_ups, lists, growing, visible } = &self.workload;
        let remote = &database.remote;
        let on = |data| {
            Asker::new(self.bench.dataset(data)?, Arc::clone(&remote.backend), &remote.runtime)
        };
        let (tiny, small, medium) = (on(Data::Tiny)?, on(Data::Small)?, on(Data::Medium)?);
        let for_scans = if database.is_exist() { &tiny } else { &small };
        let figure = |what: &str, summary, most| {
            let measure = format!("XQuery, {}, {what} / direct protection", database.name());
            Figure::times(measure, summary, Target::AtMost(most))
        };
        let mut found = figure("look-ups", Summary::GeometricMean, 2.0);
        let mut listed = figure("lists and scans", Summary::GeometricMean, 3.0);
        let scans = lists.iter().chain(growing).map(|shape| (shape, for_scans, false));
        for ((name, shape), asker, is_look_up) in
            look_ups.iter().map(|it| (it, &small, true)).chain(scans)
        {
            let sides = vec![
                self.side(asker, database, shape)?,
                direct(database, asker.data, shape, visible),
            ];
            let times = self.bench.pace.times(2).race(sides)?;
            if is_look_up { &mut found } else { &mut listed }.add(name.clone(), times[0], times[1]);
        }
        let mut flat = flat_figure(database.name());
        self.growth(&mut flat, [&medium, &tiny], database, look_ups)?;
        Ok(vec![
            found,
            listed,
            flat,
            memory(database, if database.is_exist() { &small } else { &medium })?,
        ])
    }
}

fn flat_figure(backend: &str) -> Figure {
    let measure = format!("XQuery, {backend}, look-up, 100× the data");
    Figure::times(measure, Summary::Greatest, Target::AtMost(2.0))
}

fn memory(database: &Database, asker: &Asker) -> Result<Figure> {
    let data = asker.data;
    let selected = asker.ask("%docs%//patient", 0)?.xml.len();
    let proxy = Proxy::start(data, Some(database), &data.workload.policy_text()?, Login::Gateway)?;
    let ask = |query| proxy.get(data.workload.role(ROLE)?.login(), &query_target(data, query));
    ask("for $p in (//patient)[1] return $p")?;
    proxy.process.reset_peak()?;
    let before = proxy.process.resident_bytes()?;
    let length: usize =
        ask("sum(//patient ! string-length())")?.xml.parse().context("no number")?;
    ensure!(length > 0 && length < selected, "the records have {length} characters");
    let measure = format!("XQuery, {}, the proxy's extra memory / the selection", database.name());
    let mut figure = Figure::amounts(measure, Summary::Greatest, Target::AtMost(4.0));
    figure.add(data.name.clone(), proxy.process.peak_bytes()? - before, selected as f64);
    Ok(figure)
}
