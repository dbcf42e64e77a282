//! Writes XQuery about one tree. Each expression that gives nodes comes with a sample of them, from
//! which its names and values are taken, so that most queries find something.

mod flwor;
mod nodes;
mod results;
mod steps;
mod values;

use std::cell::{Cell, RefCell};
use std::sync::Arc;

use xveil_policy::reference::{NodeId, Tree};
use xveil_service::Dialect;

use super::text::{BODY, EXTERNAL};
use crate::generate::Dice;
use crate::syntax::{Sort, Syntax, optional, sorted, syntax};

pub struct Author<'a> {
    dice: &'a Dice,
    tree: &'a Tree,
    dialect: Dialect,
    /// All that are stored, hidden or not.
    documents: &'a [Arc<Tree>],
    prolog: RefCell<Vec<Syntax>>,
    names: Cell<usize>,
}

/// An expression that gives nodes.
#[derive(Clone)]
struct Nodes {
    text: Syntax,
    /// One that it probably gives.
    sample: NodeId,
    /// An attribute cannot stand just anywhere in a constructor.
    may_be_attribute: bool,
}

impl Nodes {
    fn written(&self, text: impl Into<Syntax>) -> Self {
        Self { text: sorted(Sort::Nodes, text), ..*self }
    }
}

/// What an expression may refer to.
#[derive(Clone, Default)]
struct Scope {
    context: Option<Nodes>,
    /// Variables with at most one node.
    singles: Vec<Nodes>,
    sequences: Vec<Nodes>,
    strings: Vec<String>,
    integers: Vec<String>,
    /// How much further expressions may nest.
    depth: usize,
    /// The loops around it. In too many, an expression must be cheap.
    loops: usize,
    /// Whether it may fail. In a `try` it may not, as an engine's choices would then show.
    may_fail: bool,
    /// A function's body has no documents for `/` to start from.
    in_function: bool,
}

impl Scope {
    fn deeper(&self) -> Self {
        Self { depth: self.depth.saturating_sub(1), ..self.clone() }
    }

    /// For a predicate on these nodes, or the right of `!`.
    fn on(&self, nodes: &Nodes) -> Self {
        Self { context: Some(nodes.written(".")), loops: self.loops + 1, ..self.deeper() }
    }

    /// For the body of an inline function.
    fn without_focus(self) -> Self {
        Self { context: None, in_function: true, ..self }
    }

    /// In a loop that binds a variable to each of these nodes.
    fn with_each(&self, name: &str, nodes: &Nodes) -> Self {
        let mut inner = Self { loops: self.loops + 1, ..self.clone() };
        inner.singles.push(nodes.written(name));
        inner
    }
}

impl<'a> Author<'a> {
    pub fn new(
        dice: &'a Dice,
        tree: &'a Tree,
        dialect: Dialect,
        documents: &'a [Arc<Tree>],
    ) -> Self {
        Self { dice, tree, dialect, documents, prolog: RefCell::default(), names: Cell::new(0) }
    }

    pub fn query(self) -> Syntax {
        let dice = self.dice;
        let mut scope =
            Scope { depth: dice.roll(1..=3), may_fail: dice.chance(35), ..Scope::default() };
        if dice.chance(15) {
            self.declare(format!("declare variable ${} external;", EXTERNAL.0));
            scope.strings.push(format!("${}", EXTERNAL.0));
        }
        if dice.chance(8) {
            let (name, nodes) = (self.variable(), self.nodes(&scope.deeper()));
            self.declare(syntax![format!("declare variable {name} := "), nodes.text.clone(), ";"]);
            scope.sequences.push(nodes.written(name));
        }
        let body = if dice.chance(45) { self.flwor_result(&scope) } else { self.result(&scope) };
        let prefixes =
            optional("declare namespace n = 'urn:one'; declare namespace p = 'urn:two';\n");
        syntax![prefixes, self.prolog.take(), BODY, sorted(Sort::Query, body)]
    }

    fn declare(&self, declaration: impl Into<Syntax>) {
        self.prolog.borrow_mut().push(optional(syntax![declaration.into(), "\n"]));
    }

    fn number(&self) -> usize {
        self.names.replace(self.names.get() + 1)
    }

    fn variable(&self) -> String {
        format!("$v{}", self.number())
    }

    /// Mostly one of the last, which are bound nearest.
    fn recent<T: Clone>(&self, all: &[T]) -> Option<T> {
        let last = all.len().checked_sub(1)?;
        Some(all[if self.dice.chance(60) { last } else { self.dice.roll(0..=last) }].clone())
    }

    fn one_of(&self, nodes: &[NodeId]) -> Option<NodeId> {
        (!nodes.is_empty()).then(|| self.dice.pick(nodes))
    }
}
