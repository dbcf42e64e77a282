//! What an update plan can touch, as expressions that a database evaluates before any operation.
//!
//! No path leaves its document. So a document in which none of the request's paths finds a node
//! is no target, stays as it is, and adds nothing to any later value: the plan can do without it.

use std::collections::{BTreeMap, BTreeSet};

use super::operands::{Operand, Operands};
use super::{Action, Arithmetic, Axis, Binding, Bool, Comparison, Content, NodeTest, Nodes, Num};
use super::{Numbers, Predicate, Statement, Step, Str, UpdatePlan};

pub struct Reach<'a> {
    pub(super) plan: &'a UpdatePlan,
    /// The variables whose values no operation can affect.
    settled: Vec<(usize, &'a Binding)>,
    /// The node-sets outside predicates, in the request's order, but for those in settled scalars.
    pub(super) reads: Vec<(&'a Nodes, Use)>,
    /// The variables that may hold attributes.
    attributes: BTreeSet<usize>,
    has_operated: bool,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Use {
    /// They are counted, asked for a name, or given children at their end.
    Nodes,
    Content,
    Targets,
    Variable(usize),
}

impl<'a> Reach<'a> {
    pub fn of(plan: &'a UpdatePlan) -> Self {
        let (settled, reads, attributes) = Default::default();
        let mut reach = Self { plan, settled, reads, attributes, has_operated: false };
        reach.block(&plan.statements);
        let (mut needed, mut reads) = (BTreeSet::new(), std::mem::take(&mut reach.reads));
        while let Some((nodes, usage)) = reads.pop() {
            if !matches!(usage, Use::Variable(slot) if !needed.contains(&slot)) {
                needed.extend(nodes.slots());
                reach.reads.push((nodes, usage));
            }
        }
        reach.reads.reverse();
        reach
    }

    /// They bind the variables that the other expressions read.
    pub fn bindings(&self) -> Vec<Statement> {
        self.settled.iter().map(|&(slot, it)| Statement::Bind(slot, it.clone())).collect()
    }

    /// The plan can do without any document that has none of these nodes.
    pub fn paths(&self) -> Vec<Nodes> {
        let mut found = Vec::new();
        self.reads.iter().for_each(|(nodes, _)| self.find_paths(nodes, &mut found));
        found
    }

    /// Strings that stand for the nodes from which they are made.
    pub fn values(&self) -> Vec<Str> {
        self.settled.iter().filter_map(|&(slot, binding)| as_string(slot, binding)).collect()
    }

    /// The plan for a part of the documents, given what [`Self::values`] are on all of them.
    pub fn plan_with(&self, values: &[String]) -> Option<UpdatePlan> {
        let scalars = self.settled.iter().filter(|(slot, it)| as_string(*slot, it).is_some());
        let mut values = values.iter();
        let literals = scalars.map(|&(slot, it)| Some((slot, from_string(it, values.next()?)?)));
        let mut plan = self.plan.clone();
        rebind(&mut plan.statements, &mut literals.collect::<Option<_>>()?);
        Some(plan)
    }

    fn block(&mut self, statements: &'a [Statement]) {
        for statement in statements {
            match statement {
                Statement::Bind(slot, binding) => self.bind(*slot, binding),
                Statement::If(test, body) => {
                    self.read(test);
                    self.block(body);
                }
                Statement::Apply(operation) => {
                    let usage = match &operation.action {
                        Action::Append { content, before: None, .. }
                            if !content.iter().any(|it| self.may_be_attribute(it)) =>
                        {
                            Use::Nodes
                        }
                        _ => Use::Targets,
                    };
                    self.reads.push((&operation.selected, usage));
                    self.read_action(&operation.action);
                    self.has_operated = true;
                }
            }
        }
    }

    fn bind(&mut self, slot: usize, binding: &'a Binding) {
        let is_constant = |it: &Operand| matches!(it, Operand::Slot(it) if self.is_settled(*it));
        let is_settled = !self.has_operated || binding.operands().iter().all(is_constant);
        if is_settled && !matches!(binding, Binding::Copies(..)) {
            self.settled.push((slot, binding));
        }
        if let Binding::Nodes(nodes) | Binding::Copies(nodes, _) = binding
            && self.may_have_attributes(nodes)
        {
            self.attributes.insert(slot);
        }
        match binding {
            Binding::Nodes(nodes) => self.reads.push((nodes, Use::Variable(slot))),
            _ if is_settled && as_string(slot, binding).is_some() => {}
            _ => self.read(binding),
        }
    }

    fn read(&mut self, expression: &'a (impl Operands + ?Sized)) {
        self.reads.extend(expression.operands().into_iter().filter_map(|it| match it {
            Operand::Nodes(nodes) => Some((nodes, Use::Nodes)),
            Operand::Content(nodes) => Some((nodes, Use::Content)),
            Operand::Slot(_) => None,
        }));
    }

    fn read_action(&mut self, action: &'a Action) {
        match action {
            Action::Remove | Action::Rename(_) => {}
            Action::Update { content, value, .. } | Action::Replace { content, value } => {
                self.read(value);
                self.read_content(content);
            }
            Action::Append { content, .. }
            | Action::InsertBefore(content)
            | Action::InsertAfter(content) => self.read_content(content),
        }
    }

    fn read_content(&mut self, content: &'a [Content]) {
        for item in content {
            match item {
                Content::Element { content, .. } => self.read_content(content),
                Content::Attribute(_, text) | Content::Text(text) => self.read(text),
                Content::Comment(_) | Content::Instruction(..) | Content::Copies { .. } => {}
            }
        }
    }

    fn may_be_attribute(&self, content: &Content) -> bool {
        match content {
            Content::Copies { slot, .. } => self.attributes.contains(slot),
            other => matches!(other, Content::Attribute(..)),
        }
    }

    fn may_have_attributes(&self, nodes: &Nodes) -> bool {
        match nodes {
            Nodes::Path(_, steps) => steps.last().is_none_or(|last| {
                matches!(last.test, NodeTest::Any | NodeTest::Attribute(_))
                    && last.axis != Axis::Child
            }),
            Nodes::Filter(inner, _) => self.may_have_attributes(inner),
            Nodes::Union(parts) => parts.iter().any(|part| self.may_have_attributes(part)),
            Nodes::Variable(slot) => self.attributes.contains(slot),
            other => !matches!(other, Nodes::Empty | Nodes::Documents | Nodes::Id { .. }),
        }
    }

    fn is_settled(&self, slot: usize) -> bool {
        self.settled.iter().any(|&(settled, _)| settled == slot)
    }

    /// The step up to its first predicate that is not `such`, or that an operation can affect
    /// through a variable. So it finds at least the same nodes.
    pub(super) fn widened(&self, step: &Step, is_such: fn(&Predicate) -> bool) -> Step {
        let is_kept =
            |it: &&Predicate| is_such(it) && it.slots().into_iter().all(|it| self.is_settled(it));
        let predicates = step.predicates.iter().take_while(is_kept).cloned().collect();
        Step { predicates, ..Step::plain(step.axis, &step.test, &step.guard) }
    }

    fn find_paths(&self, nodes: &Nodes, found: &mut Vec<Nodes>) {
        let path = match nodes {
            Nodes::Path(start, steps) if **start == Nodes::Documents => {
                let is_stored =
                    |it: &&Step| !matches!(it.axis, Axis::Namespace | Axis::ViewNamespace);
                let steps = steps.iter().take_while(is_stored);
                steps.map(|step| self.widened(step, |_| true)).fold(Nodes::Documents, Nodes::then)
            }
            Nodes::Documents => Nodes::Documents,
            Nodes::Path(inner, _) | Nodes::Filter(inner, _) => {
                return self.find_paths(inner, found);
            }
            Nodes::PerDocument(inner) => return self.find_paths(inner, found),
            Nodes::Union(parts) => return parts.iter().for_each(|it| self.find_paths(it, found)),
            Nodes::Id { attributes, tokens, .. } => {
                let mut is_constant = true;
                for operand in tokens.operands() {
                    match operand {
                        Operand::Slot(slot) => is_constant &= self.is_settled(slot),
                        Operand::Nodes(inner) | Operand::Content(inner) => {
                            is_constant = false;
                            self.find_paths(inner, found);
                        }
                    }
                }
                if !is_constant {
                    return self.find_paths(attributes, found);
                }
                nodes.clone()
            }
            Nodes::Empty | Nodes::Context | Nodes::Root | Nodes::Variable(_) => return,
        };
        if !found.contains(&path) {
            found.push(path);
        }
    }
}

fn as_string(slot: usize, binding: &Binding) -> Option<Str> {
    match binding {
        Binding::Str(_) => Some(Str::Variable(slot)),
        Binding::Bool(_) => Some(Str::FromBool(Bool::Variable(slot).into())),
        // The string of a zero lacks its sign.
        Binding::Num(_) => {
            let (number, zero) = (|| Num::Variable(slot), Num::literal(0.0));
            let inverse = Num::arithmetic(Arithmetic::Divide, Num::literal(1.0), number());
            let [inverse, zero] = [inverse, zero].map(|it| Box::new(Numbers::One(it)));
            let is_negative = Bool::CompareNumbers(Comparison::Less, inverse, zero);
            let digits = Str::FromNum(number().into());
            Some(Str::concat([digits, Str::literal(" "), Str::FromBool(is_negative.into())]))
        }
        Binding::Nodes(_) | Binding::Strings(_) | Binding::Copies(..) => None,
    }
}

fn from_string(binding: &Binding, text: &str) -> Option<Binding> {
    Some(match binding {
        Binding::Bool(_) => Binding::Bool(Bool::Literal(text.parse().ok()?)),
        Binding::Num(_) if text == "0 true" => Binding::Num(Num::literal(-0.0)),
        Binding::Num(_) => Binding::Num(Num::literal(text.split_once(' ')?.0.parse().ok()?)),
        _ => Binding::Str(Str::literal(text)),
    })
}

fn rebind(statements: &mut [Statement], literals: &mut BTreeMap<usize, Binding>) {
    for statement in statements {
        match statement {
            Statement::Bind(slot, binding) => {
                if let Some(literal) = literals.remove(slot) {
                    *binding = literal;
                }
            }
            Statement::If(_, body) => rebind(body, literals),
            Statement::Apply(_) => {}
        }
    }
}
