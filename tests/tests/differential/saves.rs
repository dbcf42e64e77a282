//! Saves of arbitrary documents with arbitrary edits. `tests/saving` has the edits whose meaning
//! is known. `TEST_REQUESTS`, `TEST_SEED` and `TEST_FAILURES` work as in `random.rs`.

use std::sync::Arc;

use xveil_backend::BackendError;
use xveil_policy::reference::{self, Label, NodeId, Tree};
use xveil_rewriter::DocumentPath;
use xveil_service::{DocumentError, Limits, Precondition, Service, ServiceError};

use crate::case::{Case, Request, Step};
use crate::generate::{self, Dice};
use crate::limits;
use crate::model::{self, Actor, Model};
use crate::random::setting;
use crate::site::Site;

pub fn saves(site: &mut Site) {
    let cases = setting("TEST_REQUESTS").unwrap_or(if site.kind().is_some() { 4 } else { 15 });
    let first: u64 = setting("TEST_SEED").unwrap_or(1);
    let (mut accepted, mut failures) = (0, 0);
    for seed in first..first + cases {
        let dice = Dice::new(seed);
        match unchanged(site, &dice).and_then(|()| edited(site, &dice)) {
            Ok(count) => accepted += count,
            Err(report) => {
                println!("=== replay with TEST_SEED={seed} TEST_REQUESTS=1\n{report}");
                failures += 1;
            }
        }
        if failures >= setting("TEST_FAILURES").unwrap_or(1) {
            break;
        }
    }
    println!("{}: {accepted} saves changed something, in {cases} cases", site.name());
    assert_eq!(failures, 0, "the cases are above");
    assert!(cases < 15 || accepted > cases, "the cases test too little");
}

/// The number of changes.
fn save(
    site: &Site,
    actor: &Actor,
    step: &Step,
    (path, text): (&str, &str),
) -> Result<usize, ServiceError> {
    let limits = Limits { budget: step.budget, ..Limits::default() };
    let service =
        Service::new(site.backend(), site.rewriter(&actor.policy).unwrap().into(), limits);
    let (user, path) = (Arc::new(actor.identity.clone()), DocumentPath::parse(path).unwrap());
    let saved = service.save(user, path, text.to_owned().into(), Precondition::default());
    Ok(site.block_on(saved)?.outcome().changed)
}

/// Under any policy, a view that comes back as it was changes nothing.
fn unchanged(site: &mut Site, dice: &Dice) -> Result<(), String> {
    let Case { documents, steps, .. } = generate::reads(dice, &site.root());
    site.store(&documents);
    let model = Model::load(&documents).unwrap();
    for step in steps.iter().step_by(6) {
        let actor = Actor::new(&step.policy, &step.user).unwrap();
        for (path, view) in model.views(&actor).unwrap() {
            let (saved, source) =
                (save(site, &actor, step, (&path, &view)), &model.stored()[&path]);
            if !matches!(saved, Ok(0)) || site.stored(&path) != *source {
                return Err(format!("{source}\n{}as {}: {saved:?}", step.policy, step.user));
            }
        }
    }
    Ok(())
}

/// The edits are random updates, made on the view by someone who may do everything.
fn edited(site: &mut Site, dice: &Dice) -> Result<u64, String> {
    let mut case = generate::updates_on_twins(dice, &site.root());
    limits::adapt(site.kind(), &mut case);
    let mut accepted = 0;
    for step in &case.steps {
        let Request::Update(request) = &step.request else { continue };
        let actor = Actor::new(&step.policy, &step.user).unwrap();
        let Actor { policy, identity, .. } = &actor.unrestricted();
        let views = Model::load(&case.documents).unwrap().views_at(&actor, &step.path).unwrap();
        let Some(view) = views.last() else { continue };
        let view = [model::load(view.path(), view.xml(NodeId::DOCUMENT).as_bytes()).unwrap()];
        let Ok((texts, _)) =
            reference::update_within(600, policy, identity, &view, &request.to_string())
        else {
            continue;
        };
        let text = &texts[0];
        if limits::cannot_keep(site.kind(), &Model::new(view.into()), &Model::new(texts.clone())) {
            continue;
        }
        let mut replies = Vec::new();
        for documents in [&case.documents, case.twins.as_ref().unwrap()] {
            site.store(documents);
            replies.push(reply_and_view(site, &actor, step, text)?);
        }
        if replies[0] != replies[1] {
            let text = text.xml(NodeId::DOCUMENT);
            let case = Case { steps: Vec::new(), ..case.clone() };
            return Err(format!("{case}{}{text}\ngives {replies:#?}", step.policy));
        }
        accepted += u64::from(matches!(replies[0].0, Ok(1..)));
    }
    Ok(accepted)
}

/// An accepted text is the next view, as far as the rules show it. A refused one changes nothing.
fn reply_and_view(
    site: &Site,
    actor: &Actor,
    step: &Step,
    text: &Arc<Tree>,
) -> Result<(Result<usize, String>, String), String> {
    let (path, xml) = (text.path(), text.xml(NodeId::DOCUMENT));
    let before = site.stored(path);
    let saved = save(site, actor, step, (path, &xml));
    let after = site.stored(path);
    let view = actor.view(&model::load(path, after.as_bytes()).unwrap()).unwrap();
    let is_right = match &saved {
        Ok(_) => outline(view.tree()) == outline(actor.view(text).unwrap().tree()),
        Err(ServiceError::Document(
            DocumentError::Forbidden { .. } | DocumentError::Ambiguous { .. },
        ))
        | Err(ServiceError::Backend(BackendError::Unsupported(_))) => after == before,
        Err(_) => false,
    };
    match is_right {
        true => Ok((saved.map_err(|error| error.to_string()), view.tree().xml(NodeId::DOCUMENT))),
        false => Err(format!("{}{before}\nsaved as\n{xml}\n{saved:?}\n{after}", step.policy)),
    }
}

/// Without what a save need not keep: prefixes, the order of attributes, and layout.
fn outline(tree: &Tree) -> Vec<String> {
    let line = |node: NodeId| {
        let depth = std::iter::successors(Some(node), |&node| tree.parent(node)).count();
        let own = |node| match tree.label(node) {
            Label::Element(name, _) => format!("{:?}", name.name),
            Label::Attribute(name, value) => format!("{:?}={value:?}", name.name),
            Label::Text(text) => text.trim_ascii().to_owned(),
            other => format!("{other:?}"),
        };
        let mut attributes = Vec::from_iter(tree.attributes(node).iter().map(|&it| own(it)));
        attributes.sort();
        let is_shown = !matches!(tree.label(node), Label::Attribute(..)) && !own(node).is_empty();
        is_shown.then(|| format!("{depth} {} {attributes:?}", own(node)))
    };
    tree.nodes().filter_map(line).collect()
}
