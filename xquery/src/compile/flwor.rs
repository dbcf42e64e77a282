//! Compiles FLWOR and quantified expressions.

use std::collections::HashSet;

use super::Compiler;
use super::alias::{Reads, read_binder};
use super::facts::{Binder, Kind, Shape};
use super::ir::{Boundary, Clause, Expr, Op, OrderKey, Variable, Window};
use super::join::Subject;
use super::path::conjuncts;
use super::scope::{Binding, Bound, NO_SLOT};
use super::types::optional_type;
use crate::atomic::Collation;
use crate::syntax::{self, Flwor, GroupKey, Name, WindowCondition};
use crate::{Error, Result, Span};

const NUMBER: Shape = Shape::one(Kind::Numbers);

/// The clauses so far.
struct Clauses {
    /// Each with the first binder that was made after its operands.
    list: Vec<(Clause, Binder)>,
    /// Where the expression's own variables start among those in scope.
    first_variable: usize,
    /// None if no steps may move out of a `let`.
    reads: Option<Reads>,
}

impl Compiler<'_> {
    pub(super) fn flwor(&mut self, flwor: &Flwor, whole: &syntax::Expr) -> Result<Op> {
        let has = |is_wanted: fn(&syntax::Clause) -> bool| flwor.clauses.iter().any(is_wanted);
        let may_move = has(|clause| matches!(clause, syntax::Clause::Let { .. }))
            && !has(|clause| matches!(clause, syntax::Clause::GroupBy(_)));
        let reads = may_move.then(|| self.count_reads([whole].into_iter())).transpose()?;
        self.scoped(|compiler| {
            let mut clauses =
                Clauses { list: Vec::new(), first_variable: compiler.frame.in_scope.len(), reads };
            flwor.clauses.iter().try_for_each(|clause| compiler.clause(clause, &mut clauses))?;
            let result = compiler.expr(&flwor.result)?;
            compiler.finish_flwor(clauses, result)
        })
    }

    /// `some` is a FLWOR that has a result, and `every` one that finds no exception.
    pub(super) fn quantified(
        &mut self,
        every: bool,
        bindings: &[(syntax::Variable, syntax::Expr)],
        satisfies: &syntax::Expr,
        span: Span,
    ) -> Result<Expr> {
        let first_inner = self.next_binder();
        let negated = |compiler: &mut Self, expr| match every {
            true => compiler.plain(Op::Not(Box::new(expr)), span),
            false => Ok(expr),
        };
        let flwor = self.scoped(|compiler| {
            let mut clauses = Clauses {
                list: Vec::new(),
                first_variable: compiler.frame.in_scope.len(),
                reads: None,
            };
            for (variable, source) in bindings {
                clauses.list.push(compiler.for_clause(variable, false, None, source)?);
            }
            let condition = compiler.expr(satisfies)?;
            let condition = negated(compiler, condition)?;
            compiler.where_clause(condition, &mut clauses)?;
            let found = compiler.plain(Op::Constant(true.into()), span)?;
            compiler.finish_flwor(clauses, found)
        })?;
        let flwor = Box::new(self.finish(flwor, span, first_inner)?);
        let exists = self.plain(Op::Exists(flwor), span)?;
        negated(self, exists)
    }

    fn clause(&mut self, clause: &syntax::Clause, clauses: &mut Clauses) -> Result<()> {
        let compiled = match clause {
            syntax::Clause::For { variable, allowing_empty, position, source } => {
                self.for_clause(variable, *allowing_empty, position.as_ref(), source)?
            }
            syntax::Clause::Let { variable, value } => {
                return self.let_clause(variable, value, clauses);
            }
            syntax::Clause::Where(condition) => {
                let condition = self.expr(condition)?;
                return self.where_clause(condition, clauses);
            }
            syntax::Clause::Count(name) => {
                (Clause::Count(self.bind(name, NUMBER)), self.next_binder())
            }
            syntax::Clause::Window(window) => (self.window(window)?, self.next_binder()),
            syntax::Clause::GroupBy(keys) => {
                let binder = self.next_binder();
                (self.group_by(keys, clauses.first_variable)?, binder)
            }
            syntax::Clause::OrderBy { keys, .. } => {
                let keys = keys.iter().map(|key| self.order_key(key)).collect::<Result<_>>()?;
                let own = &self.frame.in_scope[clauses.first_variable..];
                self.meter.reserve(size_of_val(own))?;
                let slots = own.iter().map(|&(_, binder)| self.slot_of(binder));
                let kept = slots.filter(|&slot| slot != NO_SLOT).collect();
                (Clause::OrderBy { keys, kept }, self.next_binder())
            }
        };
        clauses.list.push(compiled);
        Ok(())
    }

    fn let_clause(
        &mut self,
        variable: &syntax::Variable,
        value: &syntax::Expr,
        clauses: &mut Clauses,
    ) -> Result<()> {
        let reads = clauses.reads.as_ref().filter(|_| variable.declared_type.is_none());
        let (value, steps) = match (self.expr(value)?, reads) {
            (value, Some(reads)) => self.split_steps(value, reads.of(&variable.name)),
            (value, None) => (value, Vec::new()),
        };
        let mut origin = self.next_binder();
        match read_binder(&value).filter(|_| !steps.is_empty()) {
            Some(binder) => origin = binder,
            None => {
                let slot = self.bind_to(&variable.name, &value);
                clauses.list.push((Clause::Let(typed(variable, slot)?, value), origin));
            }
        }
        if !steps.is_empty() {
            let (bound, shape) = (Bound::Alias(origin, steps), Shape::many(Kind::Nodes));
            self.name_binding(&variable.name, Binding { bound, shape, level: self.loops });
        }
        Ok(())
    }

    fn for_clause(
        &mut self,
        variable: &syntax::Variable,
        allowing_empty: bool,
        position: Option<&Name>,
        source: &syntax::Expr,
    ) -> Result<(Clause, Binder)> {
        let (source, binder) = (self.expr(source)?, self.next_binder());
        self.loops += 1;
        let variable = typed(variable, self.bind(&variable.name, Shape::one(source.shape().kind)))?;
        let position = position.map(|name| self.bind(name, NUMBER));
        Ok((Clause::For { variable, allowing_empty, position, source }, binder))
    }

    /// Each operand of `and` becomes a clause, so that one of them can be a join.
    fn where_clause(&mut self, condition: Expr, clauses: &mut Clauses) -> Result<()> {
        let mut parts = Vec::new();
        conjuncts(condition, &mut parts);
        if parts.len() > 8 {
            let (span, rest) = (parts[7].span, parts.split_off(7));
            parts.push(self.plain(Op::And(rest), span)?);
        }
        clauses
            .list
            .extend(parts.into_iter().map(|part| (Clause::Where(part), self.next_binder())));
        Ok(())
    }

    fn collation(&self, uri: Option<&str>, span: Span) -> Result<Collation> {
        let named = uri.map(|uri| self.statics.collation_named(uri));
        let collation = named.unwrap_or_else(|| Ok(self.statics.collation.clone()));
        collation.map_err(|error| error.with_code("XQST0076").at(span))
    }

    fn order_key(&mut self, key: &syntax::OrderKey) -> Result<OrderKey> {
        Ok(OrderKey {
            key: self.expr(&key.key)?,
            descending: key.descending,
            empty_greatest: key.empty_greatest,
            collation: self.collation(key.collation.as_deref(), key.key.span)?,
        })
    }

    /// Binds each variable of the tuple anew.
    fn group_by(&mut self, written: &[GroupKey], first_variable: usize) -> Result<Clause> {
        let mut own = self.frame.in_scope[first_variable..].to_vec();
        self.meter.spend(own.len() * (8 + written.len()))?;
        own.retain(|(name, binder)| self.visible(name) == Some(*binder));
        let (mut keys, mut others) = (Vec::new(), Vec::new());
        for key in written {
            let Some((name, binder)) = own.iter().find(|(name, _)| *name == key.variable) else {
                let message = format!("${} is not bound by this FLWOR expression", key.variable);
                return Err(Error::new("XQST0094", message).at(key.span));
            };
            let collation = self.collation(key.collation.as_deref(), key.span)?;
            let is_text = matches!(self.bindings[*binder].shape.kind, Kind::Nodes | Kind::Strings);
            let shape = Shape::one(if is_text { Kind::Strings } else { Kind::Atomics });
            keys.push((self.slot_of(*binder), self.bind(name, shape), collation));
        }
        for (name, binder) in
            own.iter().filter(|own| written.iter().all(|key| key.variable != own.0))
        {
            let shape = Shape::many(self.bindings[*binder].shape.kind);
            others.push((self.slot_of(*binder), self.bind(name, shape)));
        }
        Ok(Clause::GroupBy { keys, others })
    }

    fn window(&mut self, window: &syntax::Window) -> Result<Clause> {
        let source = self.expr(&window.source)?;
        let kind = source.shape().kind;
        self.loops += 1;
        let start = self.boundary(&window.start, kind)?;
        let end = window.end.as_ref().map(|end| self.boundary(end, kind)).transpose()?;
        let variable =
            typed(&window.variable, self.bind(&window.variable.name, Shape::many(kind)))?;
        let (sliding, only_end) = (window.sliding, window.only_end);
        Ok(Clause::Window(Box::new(Window { sliding, only_end, variable, source, start, end })))
    }

    fn boundary(&mut self, written: &WindowCondition, kind: Kind) -> Result<Boundary> {
        let mut bind =
            |name: &Option<Name>, shape| name.as_ref().map(|name| self.bind(name, shape));
        Ok(Boundary {
            current: bind(&written.current, Shape::one(kind)),
            position: bind(&written.position, NUMBER),
            previous: bind(&written.previous, Shape::one(kind)),
            next: bind(&written.next, Shape::one(kind)),
            when: self.expr(&written.when)?,
        })
    }

    fn finish_flwor(&mut self, clauses: Clauses, result: Expr) -> Result<Op> {
        let mut list = clauses.list;
        let mut place = 0;
        while place < list.len() {
            self.meter.spend(list.len())?;
            self.join_with_where(&mut list, place)?;
            place += 1;
        }
        let mut clauses: Vec<_> = list.into_iter().map(|(clause, _)| clause).collect();
        self.keep_only_used(&mut clauses, &result)?;
        Ok(Op::Flwor(clauses, Box::new(result)))
    }

    /// If the clause at `place` is a plain `for`, moves a later `where` on its variable into it.
    fn join_with_where(&mut self, list: &mut Vec<(Clause, Binder)>, place: usize) -> Result<()> {
        let (Clause::For { variable, allowing_empty: false, position: None, source }, binder) =
            &list[place]
        else {
            return Ok(());
        };
        if variable.declared_type.is_some() {
            return Ok(());
        }
        let (subject, binder) = (Subject::Variable(*binder, variable.slot), *binder);
        // Once a clause may have dropped a tuple, a condition that moves up would meet new items.
        let (mut is_guarded, mut found) = (false, None);
        for (later, (clause, _)) in list.iter().enumerate().skip(place + 1) {
            match clause {
                Clause::Where(condition) => {
                    let is_safe =
                        || source.shape().kind == Kind::Nodes && subject.is_safe_look_up(condition);
                    if (!is_guarded || is_safe())
                        && self.is_worth_joining(source, condition, subject)
                    {
                        found = Some(later);
                        if subject.is_look_up(condition) {
                            break;
                        }
                    }
                    is_guarded = true;
                }
                Clause::Let(_, value) if !value.facts.is_volatile => {}
                Clause::For { source, .. } if !source.facts.is_volatile => is_guarded = true,
                Clause::OrderBy { .. } => {}
                _ => break,
            }
        }
        let Some((Clause::Where(condition), _)) = found.map(|later| list.remove(later)) else {
            return Ok(());
        };
        if let (Clause::For { variable, source, .. }, _) = list.remove(place) {
            let (span, loops) = (condition.span, source.facts.loops);
            let join = self.join(source, condition, subject);
            let mut source = self.finish(join, span, binder)?;
            source.facts.loops = loops;
            list.insert(
                place,
                (Clause::For { variable, allowing_empty: false, position: None, source }, binder),
            );
        }
        Ok(())
    }

    /// Lets `order by` and `group by` carry only the variables that are read after them.
    fn keep_only_used(&mut self, clauses: &mut [Clause], result: &Expr) -> Result<()> {
        if !clauses
            .iter()
            .any(|clause| matches!(clause, Clause::OrderBy { .. } | Clause::GroupBy { .. }))
        {
            return Ok(());
        }
        let slots = |expr: &Expr| {
            expr.facts.uses.iter().map(|&binder| self.slot_of(binder)).collect::<Vec<_>>()
        };
        let mut used: HashSet<_> = slots(result).into_iter().collect();
        for clause in clauses.iter_mut().rev() {
            match clause {
                Clause::OrderBy { kept, .. } => kept.retain(|slot| used.contains(slot)),
                Clause::GroupBy { keys, others } => {
                    others.retain(|(_, after)| used.contains(after));
                    used.extend(
                        keys.iter().map(|key| key.0).chain(others.iter().map(|other| other.0)),
                    );
                }
                _ => {}
            }
            clause.for_each_operand(&mut |operand| used.extend(slots(operand)));
        }
        self.meter.spend(used.len())
    }
}

fn typed(variable: &syntax::Variable, slot: usize) -> Result<Variable> {
    let declared_type = optional_type(variable.declared_type.as_ref());
    Ok(Variable { slot, declared_type: declared_type.map_err(|error| error.at(variable.span))? })
}
