//! Random cases. Each holds many requests, since storing documents on a server is the slow part.

mod cost;
mod dice;
mod document;
mod path;
mod policy;
mod scalar;
mod twin;
mod update;

use std::sync::Arc;

use xveil_policy::reference::{Context, Tree};
use xveil_rewriter::{Page, Scalar};
use xveil_xml::Name;

pub use self::dice::Dice;
use self::path::Author;
use crate::case::{Case, Documents, Request, Step};
use crate::model::{self, Actor, Model};

/// Makes a case whose documents are in the folder `root`.
pub type Generator = fn(&Dice, root: &str) -> Case;

/// What updates may add to the largest document. The reference is too slow for much more.
const MOST_NEW_NODES: usize = 60;
const UPDATES_PER_CASE: usize = 5;

pub fn reads(dice: &Dice, root: &str) -> Case {
    let scene = Scene::new(dice, root);
    let steps = dice.several(4..=4, || {
        let actor = scene.actor(false);
        dice.several(6..=6, || scene.read(&actor))
    });
    Case { steps: steps.concat(), documents: scene.documents, twins: None }
}

/// Each update is followed by a query, which shows whether the backend's indexes kept up.
pub fn updates(dice: &Dice, root: &str) -> Case {
    let mut scene = Scene::new(dice, root);
    let mut steps = Vec::new();
    for _ in 0..UPDATES_PER_CASE {
        let actor = scene.actor(true);
        let update = scene.update(&actor);
        steps.extend([update, scene.read(&actor)]);
    }
    Case { steps, documents: scene.documents, twins: None }
}

pub fn reads_on_twins(dice: &Dice, root: &str) -> Case {
    loop {
        let scene = Scene::new(dice, root);
        let actor = if dice.chance(25) { scene.actor_by_names() } else { scene.actor(false) };
        if let Some(twins) = scene.twins(&actor) {
            let mut steps = dice.several(12..=12, || scene.read(&actor));
            for step in steps.iter_mut().filter(|_| dice.chance(30)) {
                step.budget.result_bytes = dice.roll(1..=200);
            }
            return Case { steps, documents: scene.documents, twins: Some(twins) };
        }
    }
}

pub fn updates_on_twins(dice: &Dice, root: &str) -> Case {
    loop {
        let mut scene = Scene::new(dice, root);
        let actor = scene.actor_by_names();
        if let Some(twins) = scene.twins(&actor) {
            let mut steps = Vec::new();
            for _ in 0..UPDATES_PER_CASE {
                let update = scene.update(&actor);
                let fetch = Step { request: Request::query("/"), ..update.clone() };
                steps.extend([update, fetch]);
            }
            return Case { steps, documents: scene.documents, twins: Some(twins) };
        }
    }
}

struct Scene<'a> {
    dice: &'a Dice,
    root: &'a str,
    large: bool,
    documents: Documents,
    /// The documents after the updates so far.
    model: Model,
}

impl<'a> Scene<'a> {
    fn new(dice: &'a Dice, root: &'a str) -> Self {
        // In no order, and with names that sort otherwise by folder than by byte.
        let others = ["sub/b.xml", "B.xml", "sub-x.xml", "sub/deep/a.xml"];
        let (is_collection, large) = (dice.chance(25), dice.chance(10));
        let names = others.into_iter().filter(|_| is_collection && dice.chance(50));
        let documents: Documents = (names.chain(["a.xml"]))
            .map(|name| {
                (format!("{root}/{name}"), document::document(dice, large && name == "a.xml"))
            })
            .collect();
        let mut model = Model::load(&documents).unwrap();
        model.most_nodes = MOST_NEW_NODES + model.largest();
        Self { dice, root, large, model, documents }
    }

    fn author<'b>(
        &'b self,
        tree: &'b Arc<Tree>,
        context: &'b Context,
        namespace_axis: bool,
    ) -> Author<'b> {
        let most_power = if self.large { 2 } else { 4 };
        Author { dice: self.dice, tree, context, namespace_axis, most_power }
    }

    fn actor(&self, writes: bool) -> Actor {
        let (dice, sources) = (self.dice, self.model.sources());
        loop {
            let user = dice.pick(&policy::USERS);
            let actor = Actor::new(&policy::policy(self, user, writes), user).unwrap();
            if sources.iter().any(|source| actor.view(source).unwrap().exists()) || dice.chance(10)
            {
                return actor;
            }
        }
    }

    fn actor_by_names(&self) -> Actor {
        Actor::new(&policy::by_names(self.dice), "u").unwrap()
    }

    /// A step whose request is about a document's view or, to probe what is hidden, its source.
    fn step(
        &self,
        actor: &Actor,
        context: &Context,
        make: impl Fn(&Author<'_>) -> Request,
    ) -> Step {
        let (dice, sources) = (self.dice, self.model.sources());
        let source = &sources[dice.roll(0..=sources.len() - 1)];
        let view = actor.view(source).unwrap();
        let tree = if view.exists() && dice.chance(75) { view.tree() } else { source };
        let request = make(&self.author(tree, context, dice.chance(4)));
        let path = match dice.roll(1..=100) {
            1 => format!("{}/su", self.root),
            2..=15 => source.path().rsplit_once('/').unwrap().0.to_owned(),
            16..=75 if sources.len() > 1 => self.root.to_owned(),
            _ => source.path().to_owned(),
        };
        Step::new(actor.text.clone(), &actor.identity.name, &path, request)
    }

    fn read(&self, actor: &Actor) -> Step {
        let dice = self.dice;
        let page = if dice.chance(12) {
            let take = dice.chance(85).then(|| dice.roll(0..=3));
            Page { skip: dice.pick(&[0, 0, 1, 2]), take, count_hits: dice.chance(50) }
        } else {
            Page::ALL
        };
        let mut bindings = crate::case::usual_bindings();
        if dice.chance(10) {
            // These must not reach the rules.
            bindings.namespaces.insert("n".into(), "urn:two".into());
            bindings.variables.insert(Name::new("", "USER"), Scalar::String("a".into()));
        }
        let context = model::context(&actor.policy, &actor.identity, &bindings);
        self.step(actor, &context, |author| match dice.roll(1..=14) {
            1 => Request::Fetch,
            _ => Request::Query { xpath: author.query(), page, bindings: bindings.clone() },
        })
    }

    fn update(&mut self, actor: &Actor) -> Step {
        let context = Context::new(&actor.policy, &actor.identity);
        loop {
            let step =
                self.step(actor, &context, |author| Request::Update(update::request(author)));
            match self.model.reply(actor, &step) {
                Ok(_) => return step,
                Err(error) => {
                    assert!(model::is_too_large(&error), "{error} in\n{step}")
                }
            }
        }
    }

    fn twins(&self, actor: &Actor) -> Option<Documents> {
        [60, 30, 30, 10, 10].into_iter().find_map(|percent| {
            let twin = |source: &Arc<Tree>| {
                (
                    source.path().to_owned(),
                    twin::twin(self.dice, &actor.view(source).unwrap(), percent),
                )
            };
            let mut twins: Documents = self.model.sources().iter().map(twin).collect();
            // A document that the user cannot see may as well be missing.
            twins.retain(|(path, xml)| model::load(path, xml.to_string().as_bytes()).is_ok());
            let other = Model::load(&twins).ok()?;
            let differs = other.stored() != self.model.stored();
            let views = |model: &Model| model.views(actor).unwrap();
            (differs && views(&other) == views(&self.model)).then_some(twins)
        })
    }
}

#[test]
fn the_quick_slice_uses_all_of_xpath_and_xupdate() {
    let requests = |generator: Generator, cases| -> String {
        let steps = (1..=cases).flat_map(|seed| generator(&Dice::new(seed), "db").steps);
        let text = |step: Step| match step.request {
            Request::Query { xpath: text, .. } | Request::Update(text) => format!(" {text}"),
            Request::Fetch => String::new(),
        };
        steps.map(text).collect()
    };
    let assert_has = |text: &str, words: &str, end: &str| {
        for word in words.split_whitespace() {
            let starts_word =
                |at: usize| !text[..at].ends_with(|c: char| c.is_alphabetic() || c == '-');
            let mut uses = text.match_indices(word).filter(|(at, _)| starts_word(*at));
            assert!(
                uses.any(|(at, _)| text[at + word.len()..].starts_with(end)),
                "{word}{end} is missing"
            );
        }
    };
    let queries = requests(reads, 80);
    let axes = "ancestor ancestor-or-self attribute child descendant descendant-or-self following \
        following-sibling namespace parent preceding preceding-sibling self";
    assert_has(&queries, axes, "::");
    let functions_and_tests = "last position count id local-name namespace-uri name string concat \
        starts-with contains substring-before substring-after substring string-length \
        normalize-space translate boolean not true false lang number sum floor ceiling round \
        node text comment processing-instruction";
    assert_has(&queries, functions_and_tests, "(");
    assert_has(&queries, "or and = != < <= > >= + - * div mod |", " ");
    let instructions = "insert-before insert-after append update rename remove replace variable if \
        value-of element attribute text comment processing-instruction";
    assert_has(&requests(updates, 20), instructions, ">");
}
