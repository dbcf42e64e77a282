//! What a backend can tell from a step or a number without running it.

use super::node_tests::ATTRIBUTE;
use super::{Arithmetic, Axis, Guard, NodeTest, Num, Predicate, Step};

impl Step {
    pub fn plain(axis: Axis, test: &NodeTest, guard: &Guard) -> Self {
        Self { axis, test: test.clone(), guard: guard.clone(), predicates: Vec::new() }
    }

    pub fn counts_positions(&self) -> bool {
        self.predicates.iter().any(|predicate| !matches!(predicate, Predicate::Test(_)))
    }

    pub fn is_filtered(&self) -> bool {
        !self.guard.is(true) || !self.predicates.is_empty()
    }

    /// What its nodes are known to be.
    pub fn yields(&self, from: &NodeTest) -> NodeTest {
        match (self.axis, &self.test) {
            (Axis::Attribute, NodeTest::Any) => ATTRIBUTE,
            (Axis::Namespace | Axis::ViewNamespace, NodeTest::Any) => NodeTest::Namespace(None),
            (Axis::Itself, NodeTest::Any) => from.clone(),
            (Axis::DescendantOrSelf, NodeTest::Any) if matches!(from, NodeTest::Namespace(_)) => {
                from.clone()
            }
            (_, test) => test.clone(),
        }
    }

    pub fn is_element(&self) -> bool {
        matches!(self.test, NodeTest::Element(_))
    }
}

impl Axis {
    pub fn keyword(self) -> &'static str {
        match self {
            Self::Ancestor => "ancestor",
            Self::AncestorOrSelf => "ancestor-or-self",
            Self::Attribute => "attribute",
            Self::Child => "child",
            Self::Descendant => "descendant",
            Self::DescendantOrSelf => "descendant-or-self",
            Self::Following => "following",
            Self::FollowingSibling => "following-sibling",
            Self::Namespace | Self::ViewNamespace => "namespace",
            Self::Parent => "parent",
            Self::Preceding => "preceding",
            Self::PrecedingSibling => "preceding-sibling",
            Self::Itself => "self",
        }
    }

    /// Whether it can hold later pieces of the context node.
    pub fn starts_beside(self) -> bool {
        matches!(self, Self::Following | Self::FollowingSibling)
    }

    pub fn runs_backwards(self) -> bool {
        use Axis::{Ancestor, AncestorOrSelf, Preceding, PrecedingSibling};
        matches!(self, Ancestor | AncestorOrSelf | Preceding | PrecedingSibling)
    }
}

impl Num {
    /// Whether it, or an operand of its arithmetic, is such.
    pub fn has_term(&self, is_such: fn(&Self) -> bool) -> bool {
        match self {
            Self::Arithmetic(_, left, right) => left.has_term(is_such) || right.has_term(is_such),
            term => is_such(term),
        }
    }

    pub fn is_integer(&self) -> bool {
        match self {
            Self::Position | Self::Last | Self::Count(_) | Self::Length(_) | Self::FromBool(_) => {
                true
            }
            Self::Literal(value) => {
                let value = value.get();
                value.fract() == 0.0 && value.abs() < 1e9 && value.to_bits() != (-0.0_f64).to_bits()
            }
            Self::Arithmetic(Arithmetic::Add | Arithmetic::Subtract, left, right) => {
                left.is_integer() && right.is_integer()
            }
            _ => false,
        }
    }
}

impl Arithmetic {
    pub fn symbol(self) -> &'static str {
        match self {
            Self::Add => "+",
            Self::Subtract => "-",
            Self::Multiply => "*",
            Self::Divide => "div",
            Self::Modulo => "mod",
        }
    }
}
