//! The whole query for a read.

use std::sync::Arc;

use xveil_rewriter::Page;
use xveil_rewriter::plan::{Expr, NodeTest, Plan, Reading, Setting, Str};

use super::emitter::{Emitter, Engine};
use super::focus::Focus;
use super::knowledge::{Assumptions, Knowledge};
use super::records::Field::{Text, Word};
use super::scope::Scope;
use crate::reply::{Record, ReplyForm, ViewFilter};
use crate::selection::Selection;
use crate::tree::{
    Clause, Declaration, Form, Module, Style, Unsupported, Xq, choice, empty, flwor, sequence,
    string, variable,
};

/// What to send, and how to read what comes back.
#[derive(Debug)]
pub struct Request {
    pub module: Module,
    pub(crate) form: ReplyForm,
    pub(crate) assumptions: Assumptions,
}

#[derive(Clone, Copy)]
pub(crate) enum Read<'a> {
    Query(&'a Plan, Page),
    /// A query on a document that it brings along, so that nothing need be stored.
    Probe(&'a Plan, &'a str),
    /// The document at the plan's path if it is visible, else the paths of those below it.
    Fetch(&'a Plan),
    /// The first selection, and all of them.
    Select(&'a Selection, &'a [Selection]),
}

/// Without `knowledge` it assumes nothing, and so cannot be refuted.
pub(crate) fn write(
    read: Read,
    engine: &'static dyn Engine,
    knowledge: Option<&Knowledge>,
    style: Style,
) -> Result<Request, Unsupported> {
    let (first, plans): (&Plan, Vec<&Plan>) = match read {
        Read::Query(plan, _) | Read::Probe(plan, _) | Read::Fetch(plan) => (plan, vec![plan]),
        Read::Select(first, all) => (&first.plan, all.iter().map(|it| &*it.plan).collect()),
    };
    let mut emitter = Emitter::new(first.setting(), engine);
    // Whether a use of that axis is refused must not depend on the data.
    emitter.knowledge = knowledge.filter(|_| !plans.iter().any(|it| it.uses_namespace_axis()));
    let mut form = engine.reply_form();
    form.filters.resize_with(plans.len(), ViewFilter::default);
    form.has_plain_elements = matches!(read, Read::Query(..) | Read::Probe(..));
    let missing = match read {
        Read::Select(..) => empty(),
        _ => emitter.record(Record::Missing, []),
    };

    let (mut stored, mut answers, mut names) = (Vec::new(), Vec::new(), Vec::new());
    for (number, (setting, members)) in by_setting(&plans).into_iter().enumerate() {
        emitter.scope = Scope::new(setting, number);
        if let Read::Probe(_, xml) = read {
            emitter.scope.sample = Some(engine.sample(xml));
        }
        stored.push(emitter.global("stored", Emitter::stored_documents));
        names.extend(emitter.assume_names());
        answers.push(emitter.in_scope(&missing, |this| {
            sequence(members.into_iter().map(|at| {
                let answer;
                (answer, form.filters[at]) = this.answer(read, plans[at], at);
                answer
            }))
        }));
    }
    let if_found = |stored: &Xq, answer: &Xq| choice(&stored.pipe("empty"), &missing, answer);
    let reply = match (&stored[..], &answers[..]) {
        ([only], [answer]) => if_found(only, &emitter.checked(answer.clone(), &stored, names)),
        _ => {
            let each = stored.iter().zip(&answers).map(|(stored, answer)| if_found(stored, answer));
            emitter.checked(sequence(each), &stored, names)
        }
    };
    let body = engine.isolated(&sequence(stored), reply);
    let assumptions = std::mem::take(&mut emitter.assumptions);
    Ok(Request { module: emitter.finish(&body, style)?, form, assumptions })
}

/// The indexes of the plans that have each setting.
fn by_setting<'a>(plans: &[&'a Plan]) -> Vec<(&'a Setting, Vec<usize>)> {
    let mut groups: Vec<(&Setting, Vec<usize>)> = Vec::new();
    for (at, own) in plans.iter().map(|plan| plan.setting()).enumerate() {
        let is_same = |other: &Setting| {
            (own.path(), own.parameters()) == (other.path(), other.parameters())
                && (Arc::ptr_eq(own.view(), other.view()) || own.view() == other.view())
        };
        match groups.iter_mut().find(|(other, _)| is_same(other)) {
            Some((_, members)) => members.push(at),
            None => groups.push((own, vec![at])),
        }
    }
    groups
}

impl Emitter<'_> {
    /// Binds what `answer` needs, and gives it if a document is visible.
    fn in_scope(&mut self, missing: &Xq, answer: impl FnOnce(&mut Self) -> Xq) -> Xq {
        let declared = self.prolog.declarations.len();
        let (mut answer, visible) = (answer(self), self.visible());
        let stored = self.scope.stored.clone();
        if visible != stored {
            answer = choice(&self.engine.visible_documents(self).pipe("empty"), missing, &answer);
        }
        answer = flwor([Clause::Let(variable("documents"), visible)], &answer);
        if self.scope.of_rules.is_empty() {
            answer = answer.rewritten(&[without_state]);
            for (_, declaration) in &mut self.prolog.declarations[declared..] {
                if let Declaration::Function(parameters, body) = declaration {
                    parameters.pop();
                    *body = body.rewritten(&[without_state]);
                }
            }
        } else {
            self.declare_state();
            let state = self.state(&Form::Map(Vec::new()).into());
            answer = flwor([Clause::Let(variable("state"), state)], &answer);
        }
        // Roots that were found by their name show that such steps work.
        let is_proven = self.scope.has_named_roots || self.scope.sample.is_some();
        if is_proven { answer } else { self.engine.if_intact(&stored, answer) }
    }

    /// For the plan with this index.
    fn answer(&mut self, read: Read, plan: &Plan, at: usize) -> (Xq, ViewFilter) {
        self.scope.has_look_up = false;
        let (answer, filter) = match (read, plan.body()) {
            (Read::Fetch(_), Expr::Nodes(_, reading)) => self.document_or_listing(reading),
            (Read::Fetch(_), _) => self.document_or_listing(&Reading::View),
            (Read::Query(_, page), Expr::Nodes(nodes, reading)) => self.page(nodes, reading, page),
            (Read::Probe(..), Expr::Nodes(nodes, reading)) => self.page(nodes, reading, Page::ALL),
            (Read::Select(_, all), Expr::Nodes(nodes, reading)) => {
                self.placed(nodes, reading, all[at].extent)
            }
            (_, Expr::Str(text)) => self.scalar(text),
            (_, Expr::Num(number)) => self.scalar(&Str::FromNum(number.clone().into())),
            (_, Expr::Bool(value)) => self.scalar(&Str::FromBool(value.clone().into())),
        };
        let number = matches!(read, Read::Select(..)).then(|| Word(string(&at.to_string())));
        let part = number.map(|number| self.record(Record::Part, [number]));
        (sequence(part.into_iter().chain([answer])), filter)
    }

    fn scalar(&mut self, text: &Str) -> (Xq, ViewFilter) {
        let value = self.sharing(&Focus::top(), |this| this.string(text, &Focus::top()));
        let field = if matches!(text, Str::FromNum(_) | Str::FromBool(_)) { Word } else { Text };
        (self.record(Record::Scalar, [field(value)]), ViewFilter::default())
    }

    fn document_or_listing(&mut self, reading: &Reading) -> (Xq, ViewFilter) {
        let filter = self.view_filter(reading, &NodeTest::Document, false);
        let (documents, named) = (variable("documents"), variable("named"));
        let wanted = self.text(self.scope.setting.path().clone().as_str());
        let at_path = self.filter(&documents, &NodeTest::Document, |this, document| {
            this.path(&document.node).equals(&wanted)
        });
        let document =
            self.item(&Focus::knowing(&named, NodeTest::Document), reading, &filter, false);
        let listing = self.each(&documents, &NodeTest::Document, |this, document| {
            let path = this.path(&document.node);
            this.record(Record::Listed, [Text(path)])
        });
        let answer = choice(&named.pipe("exists"), &document, &listing);
        (flwor([Clause::Let(named, at_path.pipe("head"))], &answer), filter)
    }
}

/// For a query whose rules need no sets.
fn without_state(expression: &Xq) -> Option<Xq> {
    let Form::Local(name, arguments) = expression.form() else { return None };
    let (_state, others) = arguments.split_last()?;
    Some(Form::Local(name.clone(), others.to_vec()).into())
}
