//! Updates in XQuery against the reference, and on twins. They take the documents and policies of
//! the XUpdate cases. `TEST_REQUESTS` and `TEST_SEED` work as in `random.rs`.

mod concurrency;
mod examples;
mod generate;

use std::sync::Arc;

use xveil_backend::BackendError;
use xveil_policy::Identity;
use xveil_policy::reference::{self, Context, Counts};
use xveil_rewriter::{DocumentPath, Outcome};
use xveil_service::{ClientQuery, Dialect, Limits, Results, Service, ServiceError};

pub use self::concurrency::writers;
pub use self::examples::examples;
use self::generate::{Request, request};
use crate::case::{Case, Step};
use crate::generate::Dice;
use crate::limits;
use crate::model::{Actor, Model};
use crate::site::Site;

/// Names that collide in the view. XUpdate has no such errors.
const COLLISIONS: [&str; 3] = ["err:XUDY0021", "err:XUDY0023", "err:XUDY0024"];

fn setting(name: &str) -> Option<u64> {
    std::env::var(name).ok().map(|text| text.parse().expect("a whole number"))
}

/// `check` gives how many requests it has compared, and how many of them changed something.
fn run(site: &mut Site, quick: [u64; 2], check: fn(&mut Site, &Dice) -> Result<[u64; 2], String>) {
    let wanted = setting("TEST_REQUESTS").unwrap_or(quick[usize::from(site.kind().is_some())]);
    let (mut compared, mut changing, mut failures) = (0, 0, 0);
    for seed in setting("TEST_SEED").unwrap_or(1).. {
        if compared >= wanted || failures >= setting("TEST_FAILURES").unwrap_or(1) {
            break;
        }
        match check(site, &Dice::new(seed)) {
            Ok([all, some]) => (compared, changing) = (compared + all, changing + some),
            Err(report) => {
                println!("=== replay with TEST_SEED={seed} TEST_REQUESTS=5\n{report}");
                failures += 1;
            }
        }
    }
    println!(
        "{}: {compared} updates in XQuery, of which {changing} changed something",
        site.name()
    );
    assert_eq!(failures, 0, "the cases are above");
    assert!(wanted < 50 || changing * 4 > compared, "the cases test too little");
}

fn asking(
    site: &Site,
    actor: &Actor,
    step: &Step,
    text: &str,
) -> (Service, Arc<Identity>, ClientQuery) {
    let limits = Limits { budget: step.budget, ..Limits::default() };
    let service =
        Service::new(site.backend(), site.rewriter(&actor.policy).unwrap().into(), limits);
    let query = ClientQuery::new(text, Dialect::Basex, DocumentPath::parse(&step.path).unwrap());
    (service, Arc::new(actor.identity.clone()), query)
}

fn send(
    site: &Site,
    actor: &Actor,
    step: &Step,
    text: &str,
) -> Result<(Results, Outcome), ServiceError> {
    let (service, user, query) = asking(site, actor, step, text);
    site.block_on(service.xquery_update(user, query))
}

/// Nothing if the user sees no document there.
fn request_for(dice: &Dice, model: &Model, actor: &Actor, step: &Step) -> Option<Request> {
    let views = model.views_at(actor, &step.path).unwrap();
    let context = Context::new(&actor.policy, &actor.identity);
    (!views.is_empty()).then(|| request(dice, &context, &views))
}

fn updates_of(case: &Case) -> impl Iterator<Item = (&Step, Actor)> {
    let steps = case.steps.iter().filter(|step| step.is_update());
    steps.map(|step| (step, Actor::new(&step.policy, &step.user).unwrap()))
}

pub fn updates(site: &mut Site) {
    run(site, [150, 60], |site, dice| {
        let mut case = crate::generate::updates(dice, &site.root());
        limits::adapt(site.kind(), &mut case);
        site.store(&case.documents);
        let loaded = Model::load(&case.documents).unwrap();
        let (mut model, mut counts) = (loaded.clone(), [0, 0]);
        for (step, actor) in updates_of(&case) {
            let Some(request) = request_for(dice, &model, &actor, step) else { continue };
            let path = DocumentPath::parse(&step.path).unwrap();
            // Then the operations run one after another, with XQuery for their expressions.
            let is_xupdate = dice.chance(25);
            let update = if is_xupdate { reference::update } else { reference::update_together };
            let text = if is_xupdate { &request.xupdate } else { &request.xquery };
            let (meant, others): (Vec<_>, _) =
                model.sources().iter().cloned().partition(|it| path.covers(it.path()));
            let (after, Counts { changed, skipped, dropped_attributes }) =
                update(&actor.policy, &actor.identity, &meant, &request.xupdate).unwrap();
            let (before, expected) =
                (model.stored(), Outcome { changed, skipped, dropped_attributes });
            let report = |difference: String| {
                let (policy, user, path) = (&step.policy, &step.user, &step.path);
                format!("{before:#?}\n{policy}as {user} on {path}\n{text}\n{difference}")
            };
            let (service, user, query) = asking(site, &actor, step, text);
            let ended = site.block_on(async {
                match is_xupdate {
                    true => service.xupdate_in_xquery(user, query, None, Default::default()).await,
                    false => service.xquery_update(user, query).await.map(|(_, outcome)| outcome),
                }
            });
            match ended {
                Ok(outcome) if outcome == expected => model = Model::new([after, others].concat()),
                Err(ServiceError::Query(error)) if COLLISIONS.contains(&&*error.code) => {}
                Err(ServiceError::Backend(BackendError::Unsupported(what)))
                    if what.contains("root element")
                        && site.kind().is_some_and(|it| it.is_exist()) => {}
                other => return Err(report(format!("gives {other:?}\nnot {expected:?}"))),
            }
            if limits::cannot_keep(site.kind(), &loaded, &model) {
                break;
            }
            for (path, xml) in model.stored() {
                let stored = site.stored(&path);
                if stored != xml {
                    return Err(report(format!("leaves in {path}\n{stored}\nnot\n{xml}")));
                }
            }
            counts = [counts[0] + 1, counts[1] + u64::from(model.stored() != before)];
        }
        Ok(counts)
    });
}

pub fn twins(site: &mut Site) {
    run(site, [50, 20], |site, dice| {
        let case = crate::generate::updates_on_twins(dice, &site.root());
        let model = Model::load(&case.documents).unwrap();
        let mut requests = Vec::new();
        for (step, actor) in updates_of(&case) {
            requests
                .extend(request_for(dice, &model, &actor, step).map(|it| (step, actor, it.xquery)));
        }
        let [own, other] = [&case.documents, case.twins.as_ref().unwrap()].map(|documents| {
            site.store(documents);
            Vec::from_iter(requests.iter().map(|(step, actor, xquery)| {
                let ended = send(site, actor, step, xquery).map_err(|error| error.to_string());
                let view = send(site, actor, step, "update:output(/)").map(|(view, _)| view);
                (ended.map(|(_, outcome)| (outcome.changed, outcome.skipped)), view.unwrap())
            }))
        });
        if let Some(at) = (0..own.len()).find(|&at| own[at] != other[at]) {
            let texts = Vec::from_iter(requests[..=at].iter().map(|(.., xquery)| xquery));
            return Err(format!("{case}{texts:#?}\ngives {:?}\nand {:?}", own[at], other[at]));
        }
        let changing = own.iter().filter(|(ended, _)| matches!(ended, Ok((1.., _))));
        Ok([own.len() as u64, changing.count() as u64])
    });
}
