//! Splits a plan into parts that can be evaluated on one batch of documents after another, and a
//! rest that puts their values together.

use xveil_rewriter::plan::{
    Action, Binding, Bool, Comparison, Content, Expr, Nodes, Num, Numbers, Predicate, Statement,
    Str, Strings,
};
use xveil_rewriter::plan::{Plan, Setting, UpdatePlan};

use super::Criterion;
use super::implied::Implied;

#[derive(Clone, Debug)]
pub struct Split {
    pub(super) setting: Setting,
    pub(super) parts: Vec<Part>,
    /// The value of a part is the variable with its index. It runs on the kept documents.
    pub(super) rest: Option<Expr>,
}

/// Every node-set here is *local*: each document gives its own nodes, whatever the others hold.
#[derive(Clone, Debug)]
pub(super) enum Part {
    /// The whole plan.
    Page(Expr),
    Count(Num),
    Sum(Strings),
    /// True if it is in some batch.
    Test(Bool),
    /// The string, in the first batch in which the set has a node.
    First(Nodes, Str),
    /// The documents that have these nodes are kept.
    Kept(Nodes, Reach),
}

#[derive(Clone, Copy, Debug)]
pub(super) enum Reach {
    First(usize),
    Last,
}

const EVERY: Reach = Reach::First(usize::MAX);

impl Split {
    pub fn of_query(plan: &Plan) -> Self {
        let mut rest = plan.body().clone();
        let parts = match &rest {
            Expr::Nodes(nodes, _) if is_local(nodes) => {
                let parts = vec![Part::Page(rest)];
                return Self { setting: plan.setting().clone(), parts, rest: None };
            }
            body => {
                let mode = if matches!(body, Expr::Nodes(..)) { Mode::Keep } else { Mode::Fold };
                let mut splitter = Splitter { parts: Vec::new(), mode };
                splitter.expression(&mut rest);
                splitter.parts
            }
        };
        Self { setting: plan.setting().clone(), parts, rest: Some(rest) }
    }

    /// Keeps every document that a write with these selections may read or change.
    pub fn of_selections<'a>(setting: &Setting, plans: impl Iterator<Item = &'a Plan>) -> Self {
        let mut splitter = Splitter { parts: Vec::new(), mode: Mode::Write };
        plans.for_each(|plan| splitter.expression(&mut plan.body().clone()));
        Self { setting: setting.clone(), parts: splitter.parts, rest: None }
    }

    /// Likewise. A document that no statement selects from at the start is never changed, and so
    /// is not selected later either.
    pub fn of_update(plan: &UpdatePlan) -> Self {
        let mut splitter = Splitter { parts: Vec::new(), mode: Mode::Write };
        splitter.statements(&mut plan.statements().to_vec());
        Self { setting: plan.setting().clone(), parts: splitter.parts, rest: None }
    }

    pub fn setting(&self) -> &Setting {
        &self.setting
    }

    /// Whether the plan's nodes are those that it gives on each batch, one after another.
    pub fn is_local(&self) -> bool {
        matches!(self.parts[..], [Part::Page(_)])
    }

    /// A document whose view does not meet it changes nothing in the answer.
    pub fn criterion(&self) -> Criterion {
        let implied = Implied(&self.setting);
        Criterion::any(self.parts.iter().map(|part| match part {
            Part::Page(Expr::Nodes(nodes, _))
            | Part::Sum(Strings::Each(nodes, _))
            | Part::First(nodes, _)
            | Part::Kept(nodes, _) => implied.by_nodes(nodes),
            Part::Count(Num::Count(nodes)) => implied.by_nodes(nodes),
            Part::Test(test) => implied.by_test(test),
            Part::Page(_) | Part::Sum(_) | Part::Count(_) => Criterion::ALWAYS,
        }))
    }
}

fn is_local(nodes: &Nodes) -> bool {
    match nodes {
        Nodes::Empty | Nodes::Documents | Nodes::Context | Nodes::Root => true,
        Nodes::Variable(_) => false,
        Nodes::Path(base, _) => is_local(base),
        Nodes::PerDocument(inner) => is_local(inner),
        Nodes::Filter(base, predicates) => is_local(base) && predicates.iter().all(is_test),
        Nodes::Union(parts) => parts.iter().all(is_local),
        Nodes::Id { attributes, tokens, .. } => is_local(attributes) && is_literal(tokens),
    }
}

fn is_test(predicate: &Predicate) -> bool {
    matches!(predicate, Predicate::Test(_))
}

fn is_literal(strings: &Strings) -> bool {
    matches!(strings, Strings::One(Str::Literal(_)))
}

fn is_each_local(strings: &Strings) -> bool {
    matches!(strings, Strings::Each(nodes, _) if is_local(nodes))
}

/// The nodes that a predicate on positions may look at.
fn reach(predicate: &Predicate) -> Reach {
    match predicate {
        Predicate::At(position) => Reach::First(*position),
        Predicate::Last => Reach::Last,
        Predicate::Positional(test) => last_position(test).map_or(EVERY, Reach::First),
        Predicate::Test(_) => EVERY,
    }
}

/// `None` unless the test only compares the position with constants.
fn last_position(test: &Bool) -> Option<usize> {
    match test {
        Bool::And(parts) => {
            parts.iter().try_fold(usize::MAX, |last, part| Some(last.min(last_position(part)?)))
        }
        Bool::CompareNumbers(comparison, left, right) => match (&**left, &**right) {
            (Numbers::One(Num::Position), Numbers::One(Num::Literal(bound))) => {
                let is_upper = matches!(comparison, Comparison::Less | Comparison::LessOrEqual);
                Some(if is_upper { bound.get() as usize } else { usize::MAX })
            }
            _ => None,
        },
        _ => None,
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Mode {
    /// Values are computed batch by batch where that is possible.
    Fold,
    /// The plan stays as it is, and runs on the kept documents.
    Keep,
    /// The same, and positions may change while it runs.
    Write,
}

struct Splitter {
    parts: Vec<Part>,
    mode: Mode,
}

impl Splitter {
    fn add(&mut self, part: Part) -> usize {
        self.parts.push(part);
        self.parts.len() - 1
    }

    fn folds(&self, nodes: &Nodes) -> bool {
        self.mode == Mode::Fold && is_local(nodes)
    }

    fn expression(&mut self, expression: &mut Expr) {
        match expression {
            Expr::Nodes(nodes, _) => self.nodes(nodes),
            Expr::Str(text) => self.string(text),
            Expr::Num(number) => self.number(number),
            Expr::Bool(test) => self.boolean(test),
        }
    }

    /// A predicate reads only its own node's document, so none is looked into.
    fn nodes(&mut self, nodes: &mut Nodes) {
        match nodes {
            _ if is_local(nodes) => drop(self.add(Part::Kept(nodes.clone(), EVERY))),
            Nodes::Filter(base, predicates) if is_local(base) => {
                let (tests, rest) =
                    predicates.split_at(predicates.iter().take_while(|it| is_test(it)).count());
                let reach = rest.first().filter(|_| self.mode != Mode::Write).map_or(EVERY, reach);
                self.add(Part::Kept(Nodes::Filter(base.clone(), tests.to_vec()), reach));
            }
            Nodes::Path(base, _) | Nodes::Filter(base, _) => self.nodes(base),
            Nodes::Union(parts) => parts.iter_mut().for_each(|part| self.nodes(part)),
            Nodes::Id { attributes, tokens, .. } => {
                self.nodes(attributes);
                self.strings(tokens);
            }
            Nodes::PerDocument(inner) => self.nodes(std::sync::Arc::make_mut(inner)),
            // A variable's documents were kept when it was bound.
            Nodes::Variable(_) | Nodes::Empty | Nodes::Documents | Nodes::Context | Nodes::Root => {
            }
        }
    }

    fn strings(&mut self, strings: &mut Strings) {
        match strings {
            Strings::One(text) => self.string(text),
            Strings::Each(nodes, _) => self.nodes(nodes),
            Strings::Variable(_) => {}
        }
    }

    fn string(&mut self, text: &mut Str) {
        match text {
            Str::Literal(_) | Str::Parameter(_) | Str::Variable(_) => {}
            Str::Value(nodes, _) | Str::Name(_, nodes, _) if self.folds(nodes) => {
                let part = Part::First((**nodes).clone(), text.clone());
                *text = Str::Variable(self.add(part));
            }
            Str::Value(nodes, _) | Str::Name(_, nodes, _) => self.nodes(nodes),
            Str::FromNum(number) => self.number(number),
            Str::FromBool(test) => self.boolean(test),
            Str::Concat(parts) => parts.iter_mut().for_each(|part| self.string(part)),
            Str::Join(strings) => self.strings(strings),
            Str::Before(text, mark) | Str::After(text, mark) => {
                [text, mark].into_iter().for_each(|part| self.string(part));
            }
            Str::Substring(text, start, length) => {
                self.string(text);
                length.iter_mut().chain([start]).for_each(|part| self.number(part));
            }
            Str::NormalizeSpace(text) => self.string(text),
            Str::Translate(text, from, to) => {
                [text, from, to].into_iter().for_each(|part| self.string(part));
            }
        }
    }

    fn number(&mut self, number: &mut Num) {
        match number {
            Num::Literal(_) | Num::Variable(_) | Num::Position | Num::Last => {}
            Num::Count(nodes) if self.folds(nodes) => {
                *number = Num::Variable(self.add(Part::Count(number.clone())));
            }
            Num::Count(nodes) => self.nodes(nodes),
            Num::Sum(strings) if self.mode == Mode::Fold && is_each_local(strings) => {
                *number = Num::Variable(self.add(Part::Sum((**strings).clone())));
            }
            Num::Sum(strings) => self.strings(strings),
            Num::FromStr(text) | Num::Length(text) => self.string(text),
            Num::FromBool(test) => self.boolean(test),
            Num::Negate(inner) | Num::Rounded(_, inner) => self.number(inner),
            Num::Arithmetic(_, left, right) => {
                [left, right].into_iter().for_each(|part| self.number(part));
            }
        }
    }

    fn numbers(&mut self, numbers: &mut Numbers) {
        match numbers {
            Numbers::One(number) => self.number(number),
            Numbers::Each(strings) => self.strings(strings),
        }
    }

    fn boolean(&mut self, test: &mut Bool) {
        let holds_in_some_batch = match &*test {
            Bool::Exists(nodes) => is_local(nodes),
            Bool::CompareStrings { left, right, .. } => is_each_local(left) && is_literal(right),
            Bool::CompareNumbers(_, left, right) => matches!((&**left, &**right),
                (Numbers::Each(each), Numbers::One(Num::Literal(_))) if is_each_local(each)),
            _ => false,
        };
        match test {
            _ if holds_in_some_batch && self.mode == Mode::Fold => {
                *test = Bool::Variable(self.add(Part::Test(test.clone())));
            }
            Bool::Literal(_) | Bool::Variable(_) => {}
            Bool::Exists(nodes) => self.nodes(nodes),
            Bool::FromNum(number) => self.number(number),
            Bool::FromStr(text) => self.string(text),
            Bool::Not(inner) => self.boolean(inner),
            Bool::And(parts) | Bool::Or(parts) => parts.iter_mut().for_each(|it| self.boolean(it)),
            Bool::Same(left, right) => [left, right].into_iter().for_each(|it| self.boolean(it)),
            Bool::CompareStrings { left, right, .. } => {
                [left, right].into_iter().for_each(|side| self.strings(side));
            }
            Bool::CompareNumbers(_, left, right) => {
                [left, right].into_iter().for_each(|side| self.numbers(side));
            }
            Bool::StartsWith(text, part) | Bool::Contains(text, part) => {
                [text, part].into_iter().for_each(|side| self.string(side));
            }
        }
    }

    fn statements(&mut self, statements: &mut [Statement]) {
        for statement in statements {
            match statement {
                Statement::Bind(_, Binding::Nodes(nodes) | Binding::Copies(nodes, _)) => {
                    self.nodes(nodes);
                }
                Statement::Bind(_, Binding::Str(text)) => self.string(text),
                Statement::Bind(_, Binding::Num(number)) => self.number(number),
                Statement::Bind(_, Binding::Bool(test)) => self.boolean(test),
                Statement::Bind(_, Binding::Strings(strings)) => self.strings(strings),
                Statement::If(test, block) => {
                    self.boolean(test);
                    self.statements(block);
                }
                Statement::Apply(operation) => {
                    self.nodes(&mut operation.selected);
                    self.action(&mut operation.action);
                }
            }
        }
    }

    fn action(&mut self, action: &mut Action) {
        match action {
            Action::Remove | Action::Rename(_) => {}
            Action::Update { content, value, .. } | Action::Replace { content, value } => {
                self.content(content);
                self.string(value);
            }
            Action::Append { content, .. }
            | Action::InsertBefore(content)
            | Action::InsertAfter(content) => self.content(content),
        }
    }

    fn content(&mut self, content: &mut [Content]) {
        for each in content {
            match each {
                Content::Element { content, .. } => self.content(content),
                Content::Attribute(_, text) | Content::Text(text) => self.string(text),
                Content::Comment(_) | Content::Instruction(..) | Content::Copies { .. } => {}
            }
        }
    }
}
