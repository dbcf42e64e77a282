//! Queries of one user under one policy, on the random documents of the XPath tests.

use std::fmt;

use xveil_rewriter::Page;
use xveil_service::Dialect;

use super::generate::Author;
use super::judges::Exhibits;
use super::reply::Reply;
use super::text;
use crate::case::Documents;
use crate::generate::{Dice, Generator};
use crate::model::{Actor, Model};
use crate::syntax::Syntax;

const QUERIES_PER_CASE: usize = 25;

#[derive(Clone)]
pub struct Case {
    pub documents: Documents,
    /// Documents that give the user the same views.
    pub twins: Option<Documents>,
    pub policy: Syntax,
    pub user: String,
    pub dialect: Dialect,
    pub requests: Vec<Request>,
}

#[derive(Clone)]
pub struct Request {
    /// With the marks of [`text`].
    pub query: Syntax,
    pub path: String,
    pub page: Page,
}

impl Request {
    /// Whether two replies differ just in what the standard leaves open: whether an expression
    /// that may fail is evaluated, and which of two is first.
    pub fn leaves_open(&self, one: &Reply, other: &Reply) -> bool {
        let is_sound =
            |reply: &Reply| !reply.is_static_error() && !matches!(reply, Reply::Breakdown(_));
        one != other
            && (one.is_error() || other.is_error())
            && is_sound(one)
            && is_sound(other)
            && self.query.to_string().contains(text::MAY_FAIL)
    }
}

/// A case for each policy of the scene under which its user sees a document.
pub fn cases(scenes: Generator, dice: &Dice, root: &str) -> Vec<Case> {
    let mut scene = scenes(dice, root);
    scene.steps.dedup_by_key(|step| (step.policy.to_string(), step.user.clone()));
    let model = Model::load(&scene.documents).unwrap();
    let case = |step: crate::case::Step| {
        let views = model.views_at(&Actor::new(&step.policy, &step.user).unwrap(), root).unwrap();
        let dialect = dice.pick(&[Dialect::Basex, Dialect::Exist]);
        let exhibits = Exhibits::new(&views, dialect);
        let request = || {
            let view = &views[dice.roll(0..=views.len() - 1)];
            let source =
                model.sources().iter().find(|source| source.path() == view.path()).unwrap();
            // A query about the source probes what is hidden, and should often find nothing.
            let (tree, tries) = if dice.chance(75) { (view, 2) } else { (source, 0) };
            let folder = view.path().rsplit_once('/').unwrap().0;
            let path = dice.pick(&[view.path(), view.path(), folder, root]);
            let paged =
                Page { skip: dice.roll(0..=2), take: Some(dice.roll(1..=3)), count_hits: true };
            let page = if dice.chance(8) { paged } else { Page::ALL };
            let write = || {
                let query = Author::new(dice, tree, dialect, model.sources()).query();
                Request { query, path: path.to_owned(), page }
            };
            let tells = |request: &Request| {
                let reply = exhibits.own_reply(request);
                !matches!(reply, Reply::Items { .. }) || !reply.is_empty()
            };
            std::iter::repeat_with(write).take(tries).find(tells).unwrap_or_else(write)
        };
        (!views.is_empty()).then(|| Case {
            documents: scene.documents.clone(),
            twins: scene.twins.clone(),
            requests: dice.several(QUERIES_PER_CASE..=QUERIES_PER_CASE, request),
            policy: step.policy,
            user: step.user,
            dialect,
        })
    };
    scene.steps.into_iter().filter_map(case).collect()
}

impl Case {
    /// Everything in it that can be made smaller.
    pub fn texts(&mut self) -> Vec<&mut Syntax> {
        let queries = self.requests.iter_mut().map(|request| &mut request.query);
        let documents = self.documents.iter_mut().chain(self.twins.iter_mut().flatten());
        queries.chain([&mut self.policy]).chain(documents.map(|(_, xml)| xml)).collect()
    }
}

impl fmt::Display for Case {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for (path, xml) in &self.documents {
            writeln!(f, "--- document {path}\n{xml}")?;
        }
        for (path, xml) in self.twins.iter().flatten() {
            writeln!(f, "--- twin of {path}\n{xml}")?;
        }
        write!(f, "--- policy\n{}", self.policy)?;
        for Request { query, path, page } in &self.requests {
            writeln!(f, "--- as {:?} on {path}, for {:?}: query", self.user, self.dialect)?;
            writeln!(f, "{}", text::for_client(&query.to_string()))?;
            if *page != Page::ALL {
                writeln!(f, "with {page:?}")?;
            }
        }
        Ok(())
    }
}
