//! One edit saved in a large document, against fetching the document and storing it whole.

use std::cell::Cell;
use std::sync::Arc;

use anyhow::{Context, Result, ensure};
use xveil_backend::{Budget, Embedded};
use xveil_policy::Identity;
use xveil_rewriter::Rewriter;
use xveil_service::{Limits, Precondition, Service};
use xveil_store::{Store, StoreError};

use crate::bench::{Bench, Data};
use crate::data::Dataset;
use crate::engine::{TIME_LIMIT, identity};
use crate::race::{Side, timed};
use crate::report::{Figure, Summary, Target};

const BUDGET: Budget = Budget { time: TIME_LIMIT, work: u64::MAX, result_bytes: usize::MAX };

pub fn measure(bench: &Bench) -> Result<Vec<Figure>> {
    let measure = "Embedded, one edit saved / a fetch and a plain store";
    let mut figure = Figure::times(measure, Summary::Median, Target::AtMost(3.0));
    for source in bench.data(&[Data::Medium])? {
        for role in source.workload.roles.iter().filter(|role| role.name == "node") {
            let folders =
                [tempfile::tempdir_in(&bench.cache)?, tempfile::tempdir_in(&bench.cache)?];
            let (own, plain) = (source.copy(folders[0].path())?, source.copy(folders[1].path())?);
            let user = identity(Some(role));
            let sides = vec![save(&own, &user)?, fetch_and_store(&plain, &user)?];
            let times = bench.pace.race(sides)?;
            figure.add(format!("{}: {}", source.name, role.name), times[0], times[1]);
        }
    }
    Ok(vec![figure])
}

fn view(store: &Store, rewriter: &Rewriter, user: &Identity, data: &Dataset) -> Result<String> {
    let mut view = String::new();
    store.reader().stream(&rewriter.documents(user, &data.path)?, BUDGET, |chunk| {
        view.push_str(&chunk);
        true
    })?;
    Ok(view)
}

/// Each round gives the patient in the middle an age that it has not had.
fn save<'a>(data: &'a Dataset, user: &'a Identity) -> Result<Side<'a>> {
    let store = Store::open(&data.root, xveil_xml::Limits::default())?;
    let rewriter = Arc::new(data.workload.rewriter()?);
    let mut head = view(&store, &rewriter, user, data)?;
    let middle = head.floor_char_boundary(head.len() / 2);
    let tail = head.split_off(middle + head[middle..].find("</age>").context("no age")?);
    let limits = Limits { budget: BUDGET, ..Limits::default() };
    let service = Service::new(Arc::new(Embedded::from(store)), rewriter, limits);
    let (runtime, count) = (tokio::runtime::Runtime::new()?, Cell::new(0));
    Ok(Box::new(move |_| {
        let text = format!("{head}{}{tail}", count.replace(count.get() + 1)).into_bytes();
        let (user, path) = (Arc::new(user.clone()), data.path.clone());
        let save = service.save(user, path, text.into(), Precondition::default());
        let (saved, time) = timed(|| runtime.block_on(save));
        ensure!(saved?.outcome().changed == 1, "the save did not make one change");
        Ok(time)
    }))
}

fn fetch_and_store<'a>(data: &'a Dataset, user: &'a Identity) -> Result<Side<'a>> {
    let store = Store::open(&data.root, xveil_xml::Limits::default())?;
    let rewriter = data.workload.rewriter()?;
    let file = store.file_bytes(&data.path).context("no document")?;
    Ok(Box::new(move |_| {
        let (done, time) = timed(|| -> Result<()> {
            view(&store, &rewriter, user, data)?;
            Ok(store
                .transact::<_, StoreError>(&[&data.path], |it| it.replace(&data.path, &file))?)
        });
        done.map(|()| time)
    }))
}
