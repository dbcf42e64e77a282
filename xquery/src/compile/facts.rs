//! What the compiler knows about an expression's value, and what it depends on.

use super::Compiler;
use super::ir::{Clause, Expr, Op, Predicate, Step};
use crate::atomic::{Atomic, AtomicType};
use crate::model::{Item, ItemType, NodeKind, Sequence, SequenceType};
use crate::syntax::{Axis, SetOperator};
use crate::{Error, Result, Span};

/// The number of a variable, or of a part of a focus. What is bound later has a greater one.
pub(crate) type Binder = usize;

#[derive(Clone, Default)]
pub(crate) struct Facts {
    pub shape: Shape,
    /// What it reads of that which is bound outside it, in order.
    pub uses: Vec<Binder>,
    /// Two evaluations may differ or leave a trace: it makes nodes, or asks for updates.
    pub is_volatile: bool,
    pub category: Category,
    /// How many loops are around it.
    pub loops: usize,
}

/// As XQuery Update defines them.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(crate) enum Category {
    #[default]
    Simple,
    /// It is always empty, or an error.
    Vacuous,
    Updating,
}

#[derive(Clone, Copy, Default)]
pub(crate) struct Shape {
    pub kind: Kind,
    pub order: Order,
}

/// What all items of a value are.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(crate) enum Kind {
    /// There is no item.
    Nothing,
    Nodes,
    Booleans,
    Strings,
    Numbers,
    Atomics,
    #[default]
    Any,
}

/// What is known of a value's order, if it is nodes. Each includes those before it.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Order {
    #[default]
    Unknown,
    /// In document order, and each once.
    Sorted,
    /// None is inside another.
    Disjoint,
    /// At most one item, of any kind.
    Single,
}

impl Kind {
    fn or(self, other: Self) -> Self {
        match (self, other) {
            (Self::Nothing, kind) | (kind, Self::Nothing) => kind,
            _ if self == other => self,
            _ if self.is_atomic() && other.is_atomic() => Self::Atomics,
            _ => Self::Any,
        }
    }

    pub fn is_atomic(self) -> bool {
        !matches!(self, Self::Nodes | Self::Any)
    }

    pub fn may_be_number(self) -> bool {
        matches!(self, Self::Numbers | Self::Atomics | Self::Any)
    }

    fn of_atomic(kind: AtomicType) -> Self {
        match kind.primitive() {
            AtomicType::Boolean => Self::Booleans,
            AtomicType::String | AtomicType::Untyped => Self::Strings,
            _ if kind.is_subtype_of(AtomicType::Numeric) => Self::Numbers,
            _ => Self::Atomics,
        }
    }
}

impl Shape {
    pub const EMPTY: Self = Self::one(Kind::Nothing);

    pub const fn one(kind: Kind) -> Self {
        Self { kind, order: Order::Single }
    }

    pub const fn many(kind: Kind) -> Self {
        Self { kind, order: Order::Unknown }
    }

    pub fn is_single(self) -> bool {
        self.order == Order::Single
    }

    fn or(self, other: Self) -> Self {
        Self { kind: self.kind.or(other.kind), order: self.order.min(other.order) }
    }

    pub fn of_type(declared: &SequenceType) -> Self {
        let kind = match declared {
            SequenceType::Empty => Kind::Nothing,
            SequenceType::Of(ItemType::Node(_), _) => Kind::Nodes,
            SequenceType::Of(ItemType::Atomic(kind), _) => Kind::of_atomic(*kind),
            SequenceType::Of(..) => Kind::Any,
        };
        if declared.bounds().1 <= 1 { Self::one(kind) } else { Self::many(kind) }
    }

    fn of_constant(value: &Sequence) -> Self {
        let kind_of =
            |item: Item| item.as_atomic().map(Atomic::kind).map_or(Kind::Any, Kind::of_atomic);
        let kind = value.iter().map(kind_of).fold(Kind::Nothing, Kind::or);
        if value.len() <= 1 { Self::one(kind) } else { Self::many(kind) }
    }

    fn of_step(step: &Step) -> Self {
        let input = step.input.shape().order;
        let is_named = step.test.local.is_some() && step.test.namespace.is_some();
        let picks_one = step.predicates.iter().any(Predicate::picks_one);
        let order = match (step.axis, input) {
            (Axis::Itself, _) => input.max(Order::Sorted),
            (Axis::Parent, Order::Single) => Order::Single,
            (Axis::Attribute, Order::Single) if is_named => Order::Single,
            (_, Order::Single) if picks_one => Order::Single,
            (Axis::Attribute, _) | (Axis::Child, Order::Single | Order::Disjoint) => {
                Order::Disjoint
            }
            (Axis::FollowingSibling | Axis::PrecedingSibling, Order::Single) => Order::Disjoint,
            _ if step.test.kind == Some(NodeKind::Text) => Order::Disjoint,
            _ => Order::Sorted,
        };
        Self { kind: Kind::Nodes, order }
    }
}

impl Predicate {
    fn picks_one(&self) -> bool {
        match self {
            Self::Fixed(position) => position.shape().kind == Kind::Numbers,
            Self::Last => true,
            _ => false,
        }
    }

    pub fn is_positional(&self) -> bool {
        match self {
            Self::Each { is_positional, .. } => *is_positional,
            Self::Fixed(condition) => condition.shape().kind.may_be_number(),
            Self::Positions(_) | Self::Last => true,
        }
    }
}

impl Expr {
    pub fn shape(&self) -> Shape {
        self.facts.shape
    }

    pub(super) fn uses(&self, binder: Binder) -> bool {
        self.facts.uses.binary_search(&binder).is_ok()
    }

    /// Whether it uses this binder or any later one.
    pub(super) fn uses_from(&self, binder: Binder) -> bool {
        self.facts.uses.last().is_some_and(|&last| last >= binder)
    }
}

impl Op {
    /// The operands whose value is the expression's own, if it only chooses or joins them.
    fn branches(&self) -> Option<Vec<&Expr>> {
        Some(match self {
            Op::Sequence(operands) => operands.iter().collect(),
            Op::Flwor(_, result) => vec![result],
            Op::If(operands) => operands[1..].iter().collect(),
            Op::Switch(_, cases, default) => {
                cases.iter().map(|case| &case.1).chain([&**default]).collect()
            }
            Op::Typeswitch(_, cases) => cases.iter().map(|case| &case.result).collect(),
            Op::Try(body, catches) => {
                catches.iter().map(|catch| &catch.result).chain([&**body]).collect()
            }
            _ => return None,
        })
    }
}

impl Compiler<'_> {
    /// Completes an expression. `first_inner` is the first binder that was made inside it.
    pub(super) fn finish(&mut self, mut op: Op, span: Span, first_inner: Binder) -> Result<Expr> {
        let (mut uses, mut is_volatile) = (Vec::new(), self.is_volatile(&op));
        let mut updating = Vec::new();
        op.for_each_operand(&mut |operand| {
            uses.extend(operand.facts.uses.iter().take_while(|&&binder| binder < first_inner));
            is_volatile |= operand.facts.is_volatile;
            if operand.facts.category == Category::Updating {
                updating.push((std::ptr::from_ref(operand), operand.span));
            }
        });
        self.meter.reserve(size_of_val(&uses[..]))?;
        uses.sort_unstable();
        uses.dedup();
        uses.shrink_to_fit();
        self.held.add(2 * size_of::<Expr>() + size_of_val(&uses[..]));

        let branches = op.branches().unwrap_or_default();
        let category = self.category(&op, &branches)?;
        let mut allowed: Vec<_> =
            branches.iter().map(|&branch| std::ptr::from_ref(branch)).collect();
        if let Op::Copy(copy) = &op {
            allowed.push(&copy.modify);
        }
        allowed.sort_unstable();
        if let Some((_, span)) =
            updating.iter().find(|each| allowed.binary_search(&each.0).is_err())
        {
            return Err(misplaced_update(*span));
        }
        let shape = self.shape(&op, &branches);
        Ok(Expr {
            op,
            span,
            facts: Facts { shape, uses, is_volatile, category, loops: self.loops },
        })
    }

    fn is_volatile(&self, op: &Op) -> bool {
        match op {
            Op::Element(_) | Op::Document(_) | Op::Leaf(..) | Op::Update(_) | Op::Copy(_) => true,
            Op::CallDynamic(..) => true,
            Op::CallNative(native, _) => native.is_volatile,
            Op::CallDeclared(function, _) => self.heads[*function].is_volatile,
            _ => false,
        }
    }

    fn category(&self, op: &Op, branches: &[&Expr]) -> Result<Category> {
        let find = |category| branches.iter().find(|branch| branch.facts.category == category);
        Ok(match op {
            Op::Constant(value) if value.is_empty() => Category::Vacuous,
            Op::Update(update) if update.is_statement => Category::Simple,
            Op::Update(_) => Category::Updating,
            Op::CallNative(native, _) if native.is_updating => match native.declared.result {
                SequenceType::Empty => Category::Updating,
                _ => Category::Simple,
            },
            Op::CallNative(native, _) if native.declared.name == "fn:error" => Category::Vacuous,
            Op::CallDeclared(function, _) if self.heads[*function].is_updating => {
                Category::Updating
            }
            _ if branches.is_empty() => Category::Simple,
            _ => match (find(Category::Updating), find(Category::Simple)) {
                (Some(_), Some(simple)) => {
                    let message = "an expression that gives a value stands beside an update";
                    return Err(Error::new("XUST0001", message)
                        .at(simple.span)
                        .with_help("a query either updates or gives a result; send two queries"));
                }
                (Some(_), None) => Category::Updating,
                (None, Some(_)) => Category::Simple,
                (None, None) => Category::Vacuous,
            },
        })
    }

    fn shape(&self, op: &Op, branches: &[&Expr]) -> Shape {
        let any_branch = branches.iter().map(|each| each.shape()).fold(Shape::EMPTY, Shape::or);
        match op {
            Op::Constant(value) => Shape::of_constant(value),
            Op::Global(global) => self.global_shapes[*global],
            Op::Sequence(_) => Shape::many(any_branch.kind),
            Op::If(_) | Op::Switch(..) | Op::Typeswitch(..) | Op::Try(..) => any_branch,
            Op::Flwor(clauses, _) => {
                let repeats =
                    |clause: &Clause| matches!(clause, Clause::For { .. } | Clause::Window(_));
                if clauses.iter().any(repeats) { Shape::many(any_branch.kind) } else { any_branch }
            }
            Op::Range(..) => Shape::many(Kind::Numbers),
            Op::And(_) | Op::Or(_) | Op::Not(_) | Op::Exists(_) | Op::Compare(_) => {
                Shape::one(Kind::Booleans)
            }
            Op::CompareNodes(..) | Op::InstanceOf(..) | Op::Castable(..) => {
                Shape::one(Kind::Booleans)
            }
            Op::Count(_) | Op::Sign { .. } => Shape::one(Kind::Numbers),
            Op::Arithmetic(_, left, right) => {
                let is_number =
                    |operand: &Expr| matches!(operand.shape().kind, Kind::Numbers | Kind::Nodes);
                Shape::one(if is_number(left) && is_number(right) {
                    Kind::Numbers
                } else {
                    Kind::Atomics
                })
            }
            Op::Concat { .. } => Shape::one(Kind::Strings),
            Op::Set(SetOperator::Union, ..) => Shape { kind: Kind::Nodes, order: Order::Sorted },
            Op::Set(_, left, _) => {
                Shape { kind: Kind::Nodes, order: left.shape().order.max(Order::Sorted) }
            }
            Op::Treat(_, declared) => Shape::of_type(declared),
            Op::Cast(_, cast) if cast.is_list => Shape::many(Kind::Strings),
            Op::Cast(_, cast) => Shape::one(Kind::of_atomic(cast.target)),
            Op::Map(mapping) if mapping.source.shape().is_single() => mapping.body.shape(),
            Op::Map(mapping) => Shape::many(mapping.body.shape().kind),
            Op::Slash(mapping) => {
                let body = mapping.body.shape();
                let order =
                    if mapping.source.shape().is_single() { body.order } else { Order::Unknown };
                Shape { order: order.max(Order::Sorted), ..body }
            }
            Op::Step(step) => Shape::of_step(step),
            Op::Filter(base, predicate) if predicate.picks_one() => Shape::one(base.shape().kind),
            Op::Filter(base, _)
            | Op::FilterSiblings(base, _)
            | Op::Subsequence(base, ..)
            | Op::Memo(base, _) => base.shape(),
            Op::Join(join) => join.source.shape(),
            Op::CallNative(native, arguments) => match (native.declared.name, &arguments[..]) {
                ("fn:exactly-one" | "fn:zero-or-one", [only]) => Shape::one(only.shape().kind),
                ("fn:error", _) => Shape::EMPTY,
                _ => Shape::of_type(&native.declared.result),
            },
            Op::CallDeclared(function, _) => {
                Shape::of_type(&self.heads[*function].signature.result)
            }
            Op::Reference(_)
            | Op::Closure(..)
            | Op::NewMap(_)
            | Op::SquareArray(_)
            | Op::CurlyArray(_) => Shape::one(Kind::Any),
            Op::Element(_) | Op::Document(_) | Op::Leaf(..) => Shape::one(Kind::Nodes),
            Op::Update(_) => Shape::EMPTY,
            Op::Copy(copy) => copy.result.shape(),
            // Whoever makes the first three knows their shape.
            Op::Local(_) | Op::Context | Op::Root | Op::CallDynamic(..) | Op::Lookup(..) => {
                Shape::default()
            }
        }
    }
}

pub(super) fn misplaced_update(span: Span) -> Error {
    Error::new("XUST0001", "an update may not stand here").at(span).with_help(
        "it may be the query's body, a branch, a `return` or `modify` clause, \
         or the body of a function that is declared `updating`",
    )
}
