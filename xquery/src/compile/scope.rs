//! The variables and the focus at one place in a query, and the frames that hold them.

use std::collections::HashMap;

use super::Compiler;
use super::alias::Steps;
use super::facts::{Binder, Kind, Order, Shape};
use super::ir::{Expr, Op, Slot};
use super::suggest::closest;
use crate::syntax::Name;
use crate::{Error, Result, Span};

pub(super) const NO_SLOT: Slot = Slot::MAX;

/// The parts of a focus, in the order of their binders.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum FocusPart {
    Item,
    Root,
    Position,
    Size,
}

pub(super) enum Bound {
    Variable(Slot),
    /// A variable whose value follows from these binders alone.
    Derived(Slot, Vec<Binder>),
    /// Steps from another variable, which are taken where it is read.
    Alias(Binder, Steps),
    Focus(FocusPart),
}

pub(super) struct Binding {
    pub bound: Bound,
    pub shape: Shape,
    /// How many of the loops around it can change it.
    pub level: usize,
}

/// A function, or another expression with its own frame, while it is compiled.
#[derive(Default)]
pub(super) struct Frame {
    pub slots: usize,
    /// 1 in a function, which may be called again and again. Else 0.
    pub outer_loops: usize,
    /// The binders of each name, the innermost last.
    visible: HashMap<Name, Vec<Binder>>,
    /// The variables in scope, in the order of their binding.
    pub in_scope: Vec<(Name, Binder)>,
    /// The first binder of the focus, unless that is the query's own or absent.
    pub focus: Option<Binder>,
}

impl Compiler<'_> {
    pub(super) fn next_binder(&self) -> Binder {
        self.bindings.len()
    }

    pub(super) fn new_slot(&mut self) -> Slot {
        self.frame.slots += 1;
        self.frame.slots - 1
    }

    pub(super) fn slot_of(&self, binder: Binder) -> Slot {
        match self.bindings[binder].bound {
            Bound::Variable(slot) | Bound::Derived(slot, _) => slot,
            Bound::Alias(..) | Bound::Focus(_) => NO_SLOT,
        }
    }

    pub(super) fn level(&self, uses: &[Binder]) -> usize {
        uses.iter().map(|&binder| self.bindings[binder].level).max().unwrap_or(0)
    }

    /// Brings a variable into scope, until the end of [`scoped`](Self::scoped).
    pub(super) fn bind(&mut self, name: &Name, shape: Shape) -> Slot {
        let slot = self.new_slot();
        self.name_binding(name, Binding { bound: Bound::Variable(slot), shape, level: self.loops });
        slot
    }

    /// As [`bind`](Self::bind), for a `let`: what does not change with a loop can leave it.
    pub(super) fn bind_to(&mut self, name: &Name, value: &Expr) -> Slot {
        let uses = &value.facts.uses;
        let is_focus = |&binder: &Binder| matches!(self.bindings[binder].bound, Bound::Focus(_));
        if value.facts.is_volatile || uses.iter().any(is_focus) {
            return self.bind(name, value.shape());
        }
        let (slot, level) = (self.new_slot(), self.level(uses));
        self.name_binding(
            name,
            Binding { bound: Bound::Derived(slot, uses.clone()), shape: value.shape(), level },
        );
        slot
    }

    pub(super) fn name_binding(&mut self, name: &Name, binding: Binding) {
        let binder = self.next_binder();
        self.held.add(256);
        self.bindings.push(binding);
        self.frame.visible.entry(name.clone()).or_default().push(binder);
        self.frame.in_scope.push((name.clone(), binder));
    }

    /// Compiles `inner`, and then ends the scopes and loops that it began.
    pub(super) fn scoped<T>(&mut self, inner: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        let (variables, loops, focus) = (self.frame.in_scope.len(), self.loops, self.frame.focus);
        let compiled = inner(self)?;
        for (name, _) in self.frame.in_scope.split_off(variables) {
            self.frame.visible.get_mut(&name).and_then(Vec::pop);
        }
        (self.loops, self.frame.focus) = (loops, focus);
        Ok(compiled)
    }

    /// Begins a loop in which items of this kind are the focus.
    pub(super) fn enter_focus(&mut self, kind: Kind) -> Binder {
        use FocusPart::*;
        let first = self.next_binder();
        self.loops += 1;
        self.frame.focus = Some(first);
        for part in [Item, Root, Position, Size] {
            // Most loops stay in one document.
            let level = if part == Root { 0 } else { self.loops };
            self.bindings.push(Binding {
                bound: Bound::Focus(part),
                shape: Shape::one(kind),
                level,
            });
        }
        first
    }

    pub(super) fn use_focus(&self, expr: &mut Expr, part: FocusPart) {
        if let Some(binder) = self.frame.focus.map(|focus| focus + part as usize)
            && let Err(place) = expr.facts.uses.binary_search(&binder)
        {
            expr.facts.uses.insert(place, binder);
        }
    }

    /// `.` or `/`
    pub(super) fn context(&mut self, part: FocusPart, span: Span) -> Result<Expr> {
        let op = if part == FocusPart::Root { Op::Root } else { Op::Context };
        let mut expr = self.finish(op, span, self.next_binder())?;
        expr.facts.shape = match self.frame.focus {
            Some(focus) => self.bindings[focus].shape,
            // The query may start from several documents.
            None => Shape { kind: Kind::Any, order: Order::Disjoint },
        };
        if part == FocusPart::Root {
            expr.facts.shape.kind = Kind::Nodes;
        }
        self.use_focus(&mut expr, part);
        Ok(expr)
    }

    pub(super) fn local(&mut self, binder: Binder, span: Span) -> Result<Expr> {
        if let Bound::Alias(origin, steps) = &self.bindings[binder].bound {
            let (origin, steps) = (*origin, steps.clone());
            let origin = self.local(origin, span)?;
            return self.with_steps(origin, steps, span);
        }
        let mut expr = self.finish(Op::Local(self.slot_of(binder)), span, self.next_binder())?;
        let binding = &self.bindings[binder];
        if let Bound::Derived(_, inputs) = &binding.bound {
            self.held.add(size_of_val(&inputs[..]));
            self.meter.spend(inputs.len())?;
            expr.facts.uses.extend(inputs);
        }
        expr.facts.uses.push(binder);
        expr.facts.shape = binding.shape;
        Ok(expr)
    }

    pub(super) fn visible(&self, name: &Name) -> Option<Binder> {
        self.frame.visible.get(name)?.last().copied()
    }

    pub(super) fn variable(&mut self, name: &Name, span: Span) -> Result<Expr> {
        if let Some(binder) = self.visible(name) {
            return self.local(binder, span);
        }
        match self.globals.get(name).filter(|&&global| Some(global) != self.own_global) {
            Some(&global) => {
                let steps = self.global_steps.entry(global).or_default().clone();
                let origin = self.plain(Op::Global(global), span)?;
                self.with_steps(origin, steps, span)
            }
            None => {
                let locals = self.frame.in_scope.iter().map(|(name, _)| name);
                let mut known: Vec<_> =
                    locals.chain(self.globals.keys()).map(Name::to_string).collect();
                known.sort();
                let help = match closest(&name.to_string(), known.iter().map(String::as_str)) {
                    Some(like) => format!("did you mean `${like}`?"),
                    None => "bind it with `let` or `for`, or declare it in the prolog".to_owned(),
                };
                Err(Error::new("XPST0008", format!("there is no variable ${name}")).with_help(help))
            }
        }
    }
}
