//! The state of one query while it is built, and the parts that each database builds in its own way.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use xveil_rewriter::plan::{
    Axis, NamePart, NodeTest, Nodes, Reading, Setting, Step, Strings, View,
};

use super::focus::{Focus, Start};
use super::forms::{Forms, Sort};
use super::knowledge::{Assumptions, Knowledge};
use super::scope::Scope;
use crate::tree::{
    Clause, Declaration, Form, Module, Prolog, Style, Unsupported, Xq, choice, empty, flwor,
    integer, library, truth, variable,
};

/// Builds a condition on the focus.
pub(crate) type Condition = fn(&mut Emitter, &Focus) -> Xq;

/// What differs between databases and needs more of the plan than its [`Forms`] do.
pub(crate) trait Engine: Forms {
    /// A step with its guard and predicates, on any axis but the namespaces'.
    fn step(&self, emitter: &mut Emitter, start: &Start, step: &Step) -> Xq;

    /// `is_filtered` if more predicates will follow.
    fn path(
        &self,
        emitter: &mut Emitter,
        (base, steps): (&Nodes, &[Step]),
        focus: &Focus,
        _is_filtered: bool,
    ) -> Xq {
        let start = emitter.start(base, focus);
        steps.iter().fold(start, |start, step| emitter.step_from(&start, step)).nodes
    }

    /// The visible documents, for a path to start from.
    fn visible_documents(&self, _: &mut Emitter) -> Xq {
        variable("documents")
    }

    /// Stands for a `fact` about all documents that is not assumed. `false()` is always right.
    fn unassumed(&self, _: &mut Emitter, _fact: Xq) -> Xq {
        truth(false)
    }

    /// Whether an assumption's check may go through all the elements of a name.
    fn affords_scan(&self, _: &Emitter) -> bool {
        false
    }

    /// Such a check, for [`Emitter::assume_none_on`].
    fn none_on(&self, _: &mut Emitter, _: Axis, _from: &NodeTest, _to: &NodeTest) -> Option<Xq> {
        None
    }

    /// The node at a position, where nodes are filtered by loops.
    fn nth(&self, _: &mut Emitter, nodes: &Xq, position: usize) -> Xq {
        nodes.group().filter(&integer(position))
    }

    /// The body of the function `name`: the first following sibling of `$n` that is such.
    fn next_such(&self, emitter: &mut Emitter, name: &str, is_such: Condition) -> Xq;

    /// `left = right`, if there is a quicker way than to compare the view's values.
    fn look_up(&self, _: &mut Emitter, _left: &Strings, _right: &Strings, _: &Focus) -> Option<Xq> {
        None
    }

    /// The values of nodes as one side of a comparison, if they need a form of their own.
    fn comparand(&self, _: &mut Emitter, _: &Nodes, _: &Reading, _: &Focus) -> Option<Xq> {
        None
    }

    /// A part of a stored name. `standard` is how XQuery gives it.
    fn stored_name(&self, _: &mut Emitter, _: NamePart, _: &Focus, standard: Xq) -> Xq {
        standard
    }

    /// Whether `string()` is right for such elements and for those inside them.
    fn has_exact_string(&self, _: &mut Emitter, _element: &NodeTest) -> bool {
        true
    }
}

pub(crate) struct Emitter<'a> {
    pub engine: &'static dyn Engine,
    pub scope: Scope,
    pub prolog: Prolog,
    /// Without it, nothing is assumed.
    pub knowledge: Option<&'a Knowledge>,
    pub assumptions: Assumptions,
    /// The conditions of `assumptions`, each with the documents that it is about.
    pub checks: Vec<(Xq, Xq)>,
    /// What is known of the nodes in each slot of an update.
    pub slots: BTreeMap<usize, NodeTest>,
    /// How often a slot has been read. No function can see one.
    pub slot_reads: usize,
    /// The variables that hold exactly one item.
    single_items: BTreeSet<String>,
    declared: BTreeSet<String>,
    variables: usize,
    unsupported: Option<Unsupported>,
}

impl Emitter<'_> {
    pub fn new(setting: &Setting, engine: &'static dyn Engine) -> Self {
        Self {
            engine,
            scope: Scope::new(setting, 0),
            prolog: Prolog::default(),
            knowledge: None,
            assumptions: Assumptions::default(),
            checks: Vec::new(),
            slots: BTreeMap::new(),
            slot_reads: 0,
            single_items: ["n", "hit"].map(String::from).into(),
            declared: BTreeSet::new(),
            variables: 0,
            unsupported: None,
        }
    }

    pub fn finish(self, body: &Xq, style: Style) -> Result<Module, Unsupported> {
        let Self { engine, prolog, unsupported, .. } = self;
        let link =
            || prolog.link(engine.settings(), body, (engine.library(), engine.passes()), style);
        unsupported.map_or_else(|| Ok(link()), Err)
    }

    pub fn view(&self) -> Arc<View> {
        Arc::clone(&self.scope.view)
    }

    /// Whether the name is yet to be declared. From now on it is not.
    pub fn claim(&mut self, name: &str) -> bool {
        self.declared.insert(name.to_owned())
    }

    /// Adds to the prolog, once for each name. `declaration` may ask for the same name again.
    pub fn declare(&mut self, name: &str, declaration: impl FnOnce(&mut Self) -> Declaration) {
        if self.claim(name) {
            let declaration = declaration(self);
            self.prolog.declarations.push((name.to_owned(), declaration));
        }
    }

    /// A global variable of this scope.
    pub fn global(&mut self, name: &str, value: impl FnOnce(&mut Self) -> Xq) -> Xq {
        let name = format!("{name}{}", self.scope.suffix);
        self.declare(&format!("${name}"), |this| Declaration::Variable(value(this)));
        variable(&name)
    }

    /// Calls a function of this scope that may read `$state`.
    pub fn local(&self, name: &str, arguments: &[&Xq]) -> Xq {
        let arguments = arguments.iter().copied().cloned().chain([variable("state")]);
        Form::Local(format!("{name}{}", self.scope.suffix), arguments.collect()).into()
    }

    /// Declares a function for [`Self::local`].
    pub fn define(&mut self, name: &str, parameters: &[&Xq], body: impl FnOnce(&mut Self) -> Xq) {
        self.declare(&format!("{name}{}", self.scope.suffix), |this| {
            let parameters = parameters.iter().copied().cloned().chain([variable("state")]);
            Declaration::Function(parameters.collect(), this.in_function(body))
        });
    }

    /// Declares and calls a function of one node, which `body` finds in `$n`.
    pub fn apply(&mut self, name: &str, node: &Xq, body: impl FnOnce(&mut Self, &Xq) -> Xq) -> Xq {
        let parameter = variable("n");
        self.define(name, &[&parameter], |this| body(this, &parameter));
        self.local(name, &[node])
    }

    /// A variable that no other has the name of.
    pub fn fresh(&mut self) -> Xq {
        self.variables += 1;
        variable(&format!("x{}", self.variables))
    }

    pub fn is_one_item(&self, items: &Xq) -> bool {
        matches!(items.form(), Form::Variable(name) if self.single_items.contains(name))
    }

    pub fn slot(&mut self, slot: usize) -> Xq {
        self.slot_reads += 1;
        variable(&format!("v{slot}"))
    }

    /// Gives `body` a variable with the value, unless the value is one.
    pub fn with(&mut self, value: &Xq, body: impl FnOnce(&mut Self, &Xq) -> Xq) -> Xq {
        if value.is_variable() || value.is_empty() {
            return body(self, value);
        }
        let variable = self.fresh();
        let body = body(self, &variable);
        flwor([Clause::Let(variable, value.clone())], &body)
    }

    /// `body` for each item in turn.
    pub fn each(
        &mut self,
        items: &Xq,
        known: &NodeTest,
        body: impl FnOnce(&mut Self, &Focus) -> Xq,
    ) -> Xq {
        if items.is_empty() {
            return empty();
        }
        if self.is_one_item(items) {
            return body(self, &Focus::knowing(items, known.clone()));
        }
        // A loop that only filters takes the body in.
        let (item, items, kept) = match filtering_loop(items) {
            Some((item, items, kept)) => (item.clone(), items, kept.clone()),
            None => (self.fresh(), items, truth(true)),
        };
        if let Form::Variable(name) = item.form() {
            self.single_items.insert(name.clone());
        }
        let body = body(self, &Focus::knowing(&item, known.clone()));
        flwor([Clause::For(item, None, items.clone())], &choice(&kept, &body, &empty()))
    }

    pub fn opaque(&self, sort: Sort, value: Xq) -> Xq {
        self.engine.opaque(sort, value)
    }

    /// Whether there are any.
    pub fn exists(&self, nodes: &Xq, known: &NodeTest) -> Xq {
        match known {
            NodeTest::Namespace(_) => self.opaque(Sort::Boolean, nodes.pipe("exists")),
            _ => self.engine.exists(nodes),
        }
    }

    /// The nodes in document order, each once.
    pub fn set(&self, nodes: &Xq) -> Xq {
        match nodes.form() {
            Form::Library("set", _) => nodes.clone(),
            _ if nodes.is_empty() => empty(),
            _ => library("set", &[nodes]),
        }
    }

    /// Makes the query fail, and gives a stand-in.
    pub fn refuse(&mut self, reason: &'static str) -> Xq {
        self.unsupported = Some(Unsupported(reason));
        empty()
    }
}

/// The variable, the items and the condition of `for $x in items return if (…) then $x else ()`.
fn filtering_loop(expression: &Xq) -> Option<(&Xq, &Xq, &Xq)> {
    let Form::Flwor(clauses, body) = expression.form() else { return None };
    match (&clauses[..], body.form()) {
        ([Clause::For(item, None, items)], Form::If([condition, then, otherwise]))
            if then == item && otherwise.is_empty() =>
        {
            Some((item, items, condition))
        }
        _ => None,
    }
}
