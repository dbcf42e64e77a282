//! The reference, replying as a backend should.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::rc::Rc;
use std::sync::Arc;

use xveil_backend::BackendError;
use xveil_policy::reference::{self, Context, Error, Label, NodeId, Selected, Tree, Value, View};
use xveil_policy::{Identity, Policy};
use xveil_rewriter::{Answer, Bindings, Item, Kind, Outcome, Page, Scalar};
use xveil_xml::XmlError;

use crate::case::{Documents, OPEN_POLICY, Request, Step};
use crate::reply::Reply;
use crate::syntax::Syntax;

/// Each document's XML in the one written form, by path.
pub type Contents = BTreeMap<String, String>;

/// A user under a policy.
pub struct Actor {
    pub text: Syntax,
    pub policy: Policy,
    pub identity: Identity,
    /// Building views is most of a test's work.
    views: RefCell<Vec<Rc<View>>>,
}

impl Actor {
    pub fn new(text: &Syntax, user: &str) -> Result<Self, String> {
        let policy = Policy::parse("policy.toml", &text.to_string());
        let policy = policy.map_err(|error| format!("{error} in\n{text}"))?;
        Ok(Self {
            text: text.clone(),
            policy,
            identity: Identity::user(user),
            views: RefCell::default(),
        })
    }

    /// The same user with every privilege.
    pub fn unrestricted(&self) -> Self {
        let mut open = Self::new(&OPEN_POLICY.into(), &self.identity.name).unwrap();
        open.identity.roles.insert("u".to_owned());
        open.policy.namespaces.clone_from(&self.policy.namespaces);
        open.policy.id_attributes.clone_from(&self.policy.id_attributes);
        open
    }

    /// Adds a rule that outranks the others.
    pub fn deny(&mut self, privileges: &str, path: &str) {
        let rule = format!(
            "[[rule]]\neffect = 'deny'\nprivilege = {privileges}\npath = '{path}'\nsubject = 'u'"
        );
        let mut rule =
            Self::new(&format!("{OPEN_POLICY}{rule}").into(), "u").unwrap().policy.rules.remove(1);
        rule.subjects = vec![self.identity.name.clone()];
        self.policy.rules.push(rule);
    }

    pub fn view(&self, source: &Arc<Tree>) -> Result<Rc<View>, Error> {
        let mut views = self.views.borrow_mut();
        if let Some(known) = views.iter().find(|view| Arc::ptr_eq(view.source(), source)) {
            return Ok(Rc::clone(known));
        }
        let view = Rc::new(View::new(&self.policy, &self.identity, source)?);
        views.push(Rc::clone(&view));
        Ok(view)
    }

    /// Those that exist.
    fn views(&self, sources: &[Arc<Tree>]) -> Result<Vec<Arc<Tree>>, Error> {
        let views =
            sources.iter().map(|source| self.view(source)).collect::<Result<Vec<_>, _>>()?;
        Ok(views.iter().filter(|view| view.exists()).map(|view| Arc::clone(view.tree())).collect())
    }
}

#[derive(Clone)]
pub struct Model {
    /// In path order.
    sources: Vec<Arc<Tree>>,
    /// An update that leaves more in a document is an error.
    pub most_nodes: usize,
}

pub fn load(path: &str, bytes: &[u8]) -> Result<Arc<Tree>, XmlError> {
    Tree::load(path, bytes, &xveil_xml::Limits::default())
}

/// Whether the reference gave up for [`Model::most_nodes`].
pub fn is_too_large(error: &Error) -> bool {
    error.to_string().contains("too large")
}

pub fn context(policy: &Policy, identity: &Identity, bindings: &Bindings) -> Context {
    let mut context = Context::new(policy, identity);
    context.namespaces.extend(bindings.namespaces.clone());
    for (name, scalar) in &bindings.variables {
        let value = match scalar {
            Scalar::String(text) => Value::String(text.clone()),
            Scalar::Number(number) => Value::Number(*number),
            Scalar::Boolean(truth) => Value::Boolean(*truth),
        };
        context.variables.insert(name.clone(), value);
    }
    context
}

impl Model {
    pub fn new(mut sources: Vec<Arc<Tree>>) -> Self {
        sources.sort_by(|a, b| a.path().cmp(b.path()));
        Self { sources, most_nodes: usize::MAX }
    }

    pub fn load(documents: &Documents) -> Result<Self, XmlError> {
        let sources = documents.iter().map(|(path, xml)| load(path, xml.to_string().as_bytes()));
        Ok(Self::new(sources.collect::<Result<_, _>>()?))
    }

    pub fn sources(&self) -> &[Arc<Tree>] {
        &self.sources
    }

    /// The number of nodes in the largest document.
    pub fn largest(&self) -> usize {
        self.sources.iter().map(|tree| tree.nodes().len()).max().unwrap_or(0)
    }

    pub fn stored(&self) -> Contents {
        contents(&self.sources)
    }

    pub fn views(&self, actor: &Actor) -> Result<Contents, Error> {
        Ok(contents(&actor.views(&self.sources)?))
    }

    /// The views of the documents at or below `path`.
    pub fn views_at(&self, actor: &Actor, path: &str) -> Result<Vec<Arc<Tree>>, Error> {
        actor.views(&self.split(path).0)
    }

    /// The documents at or below `path`, and the others.
    fn split(&self, path: &str) -> (Vec<Arc<Tree>>, Vec<Arc<Tree>>) {
        let folder = format!("{path}/");
        let is_meant = |tree: &Arc<Tree>| tree.path() == path || tree.path().starts_with(&folder);
        self.sources.iter().cloned().partition(is_meant)
    }

    pub fn reply(&mut self, actor: &Actor, step: &Step) -> Result<Reply, Error> {
        let Actor { policy, identity, .. } = actor;
        let (meant, others) = self.split(&step.path);
        let views = actor.views(&meant)?;
        Ok(match (&step.request, views.as_slice()) {
            (_, []) => Reply::Failed(BackendError::NotFound),
            (Request::Fetch, [view]) if view.path() == step.path => {
                Reply::Document(view.xml(NodeId::DOCUMENT))
            }
            (Request::Fetch, _) => Reply::Listing(views.iter().map(|v| v.path().into()).collect()),
            (Request::Query { xpath, page, bindings }, _) => {
                let context = context(policy, identity, bindings);
                answer(context.evaluate(&xpath.to_string(), &views)?, *page).into()
            }
            (Request::Update(request), _) => {
                let (after, counts) = reference::update_within(
                    self.most_nodes,
                    policy,
                    identity,
                    &meant,
                    &request.to_string(),
                )?;
                *self = Self { most_nodes: self.most_nodes, ..Self::new([after, others].concat()) };
                let reference::Counts { changed, skipped, dropped_attributes } = counts;
                Reply::Updated(Outcome { changed, skipped, dropped_attributes })
            }
        })
    }
}

fn contents(trees: &[Arc<Tree>]) -> Contents {
    trees.iter().map(|tree| (tree.path().to_owned(), tree.xml(NodeId::DOCUMENT))).collect()
}

fn answer(value: Value, page: Page) -> Answer {
    match value {
        Value::NodeSet(nodes) => {
            let wanted = nodes.iter().skip(page.skip).take(page.take.unwrap_or(usize::MAX));
            Answer::Nodes {
                hits: page.count_hits.then_some(nodes.len()),
                items: wanted.map(item).collect(),
            }
        }
        Value::String(text) => Answer::String(text),
        Value::Number(number) => Answer::Number(number),
        Value::Boolean(truth) => Answer::Boolean(truth),
    }
}

fn item(node: &Selected) -> Item {
    let kind = match node.tree.label(node.id) {
        _ if node.namespace.is_some() => Kind::Namespace,
        Label::Document => Kind::Document,
        Label::Element(..) => Kind::Element,
        Label::Attribute(..) => Kind::Attribute,
        Label::Text(_) => Kind::Text,
        Label::Comment(_) => Kind::Comment,
        Label::Instruction(..) => Kind::Instruction,
    };
    let content = match kind {
        Kind::Document | Kind::Element => node.tree.xml(node.id),
        _ => node.string_value(),
    };
    let path = (kind == Kind::Document).then(|| node.tree.path().to_owned());
    Item { kind, name: node.name(), content, path }
}

/// The promise is about the view "written out as XML and parsed again".
#[test]
fn a_view_is_the_same_tree_after_writing_and_parsing_it() {
    let nodes = |tree: &Tree| {
        tree.nodes().map(|id| (tree.parent(id), tree.label(id).clone())).collect::<Vec<_>>()
    };
    for seed in 0..25 {
        let case = crate::generate::updates(&crate::generate::Dice::new(seed), "db");
        let mut model = Model::load(&case.documents).unwrap();
        for step in case.steps.iter().filter(|step| step.is_update()) {
            let actor = Actor::new(&step.policy, &step.user).unwrap();
            for tree in actor.views(model.sources()).unwrap().iter().chain(model.sources()) {
                let parsed = load("", tree.xml(NodeId::DOCUMENT).as_bytes()).unwrap();
                assert_eq!(nodes(&parsed), nodes(tree), "seed {seed}");
            }
            model.reply(&actor, step).unwrap();
        }
    }
}
