//! What is left of a guard once the names on a node's path are known.

use std::cell::Cell;
use std::rc::Rc;

use super::condition::Equality;
use super::{Node, Run};

/// Reasoning from facts looks at no more terms than this.
const MOST_TERMS: usize = 32;

#[derive(Clone)]
pub(super) enum Verdict<'a> {
    Known(bool),
    Open(Term<'a>),
}

/// A question about the node, or about the ancestor `up` levels above it.
#[derive(Clone)]
pub(super) struct Term<'a> {
    up: u32,
    negated: bool,
    question: Rc<Question<'a>>,
}

struct Question<'a> {
    form: Form<'a>,
    /// The nodes of one subtree all ask the same of its top.
    latest: Cell<Option<(Node, bool)>>,
}

type Test<'a> = Box<dyn Fn(&Run<'a>, Node) -> bool + 'a>;

enum Form<'a> {
    Test(Test<'a>, Option<Equality<'a>>),
    /// All terms when `neutral` is true, else any.
    Junction {
        neutral: bool,
        terms: Vec<Term<'a>>,
    },
}

impl<'a> Verdict<'a> {
    pub fn test(test: impl Fn(&Run<'a>, Node) -> bool + 'a) -> Self {
        Self::condition(test, None)
    }

    /// `equality` is the test in another form.
    pub fn condition(
        test: impl Fn(&Run<'a>, Node) -> bool + 'a,
        equality: Option<Equality<'a>>,
    ) -> Self {
        Self::open(Form::Test(Box::new(test), equality))
    }

    /// An equality that the node itself must meet, and whether that is all.
    pub fn equality(&self) -> Option<(Equality<'a>, bool)> {
        if let Self::Open(term) = self { term.equality() } else { None }
    }

    fn open(form: Form<'a>) -> Self {
        let question = Rc::new(Question { form, latest: Cell::new(None) });
        Self::Open(Term { up: 0, negated: false, question })
    }

    pub fn negated(self) -> Self {
        match self {
            Self::Known(value) => Self::Known(!value),
            Self::Open(term) => Self::Open(Term { negated: !term.negated, ..term }),
        }
    }

    /// The parent's verdict, as its child asks it.
    pub fn of_parent(self) -> Self {
        match self {
            Self::Open(term) => Self::Open(Term { up: term.up + 1, ..term }),
            known => known,
        }
    }

    /// All parts when `neutral` is true, else any. It takes no more of them than it needs.
    pub fn junction(run: &Run, neutral: bool, parts: impl IntoIterator<Item = Self>) -> Self {
        let mut terms = Vec::new();
        for part in parts {
            match part {
                Self::Known(value) if value == neutral => {}
                Self::Known(value) => return Self::Known(value),
                Self::Open(term) => terms.push(term),
            }
        }
        if terms.len() <= 1 {
            return terms.pop().map_or(Self::Known(neutral), Self::Open);
        }
        let _ = run.meter.keep(size_of::<Question>() + size_of_val(&*terms));
        Self::open(Form::Junction { neutral, terms })
    }

    /// The junction of `own` and the parent's `above`. It stays flat, however deep the node lies.
    pub fn chain(run: &Run, neutral: bool, own: Self, above: Self) -> Self {
        let above = above.of_parent();
        if let (Self::Open(_), Self::Open(Term { up, negated: false, question })) = (&own, &above)
            && let Form::Junction { neutral: same, terms } = &question.form
            && *same == neutral
        {
            let raised = terms.iter().map(|term| Term { up: term.up + up, ..term.clone() });
            return Self::junction(run, neutral, [own].into_iter().chain(raised.map(Self::Open)));
        }
        Self::junction(run, neutral, [own, above])
    }

    /// Known, if that follows from `facts` being true.
    pub fn given(self, facts: &Self) -> Self {
        let (Self::Open(term), Self::Open(facts)) = (&self, facts) else { return self };
        let mut known = Vec::new();
        facts.consequences(0, true, &mut known);
        term.value_given(0, &known, &mut { MOST_TERMS }).map_or(self, Self::Known)
    }

    /// `node` must be of the class that this is the verdict on.
    #[inline]
    pub fn holds(&self, run: &Run<'a>, node: Node) -> bool {
        match self {
            Self::Known(value) => *value,
            Self::Open(term) => {
                run.meter.uncounted(|| term.holds_at(run, climb(run, node, term.up)))
            }
        }
    }
}

#[inline]
fn climb(run: &Run, node: Node, levels: u32) -> Node {
    (0..levels).fold(node, |node, _| run.parent(node).unwrap_or(node))
}

/// A question, how far up it is asked, and its answer.
type Fact<'a> = (*const Question<'a>, u32, bool);

impl<'a> Term<'a> {
    fn equality(&self) -> Option<(Equality<'a>, bool)> {
        match &self.question.form {
            _ if self.up > 0 || self.negated => None,
            Form::Test(_, equality) => Some(((*equality)?, true)),
            Form::Junction { neutral: true, terms } => {
                Some((terms.iter().find_map(Self::equality)?.0, false))
            }
            Form::Junction { .. } => None,
        }
    }

    /// Adds what follows when this term, `base` levels up, has `value`.
    fn consequences(&self, base: u32, value: bool, known: &mut Vec<Fact<'a>>) {
        let (up, answer) = (base + self.up, value != self.negated);
        known.push((Rc::as_ptr(&self.question), up, answer));
        if let Form::Junction { neutral, terms } = &self.question.form
            && *neutral == answer
        {
            for term in terms {
                if known.len() >= MOST_TERMS {
                    return;
                }
                term.consequences(up, answer, known);
            }
        }
    }

    fn value_given(&self, base: u32, known: &[Fact<'a>], terms_left: &mut usize) -> Option<bool> {
        *terms_left = terms_left.checked_sub(1)?;
        let (asked, up) = (Rc::as_ptr(&self.question), base + self.up);
        let fact = known.iter().find(|fact| (fact.0, fact.1) == (asked, up));
        let answer = match (fact, &self.question.form) {
            (Some(&(.., answer)), _) => answer,
            (None, Form::Test(..)) => return None,
            (None, Form::Junction { neutral, terms }) => {
                let mut answer = Some(*neutral);
                for term in terms {
                    match term.value_given(up, known, terms_left) {
                        Some(value) if value == *neutral => {}
                        Some(value) => return Some(value != self.negated),
                        None if *terms_left == 0 => return None,
                        None => answer = None,
                    }
                }
                answer?
            }
        };
        Some(answer != self.negated)
    }

    #[inline]
    fn holds_at(&self, run: &Run<'a>, subject: Node) -> bool {
        let answer = match self.question.latest.get() {
            Some((latest, answer)) if latest == subject => answer,
            _ => self.question.ask(run, subject),
        };
        answer != self.negated
    }
}

impl<'a> Question<'a> {
    fn ask(&self, run: &Run<'a>, node: Node) -> bool {
        let answer = match &self.form {
            Form::Test(test, _) => test(run, node),
            Form::Junction { neutral, terms } => {
                let (mut subject, mut level) = (node, 0);
                let is_neutral = |term: &Term<'a>| {
                    if term.up < level {
                        (subject, level) = (node, 0);
                    }
                    let levels = term.up - std::mem::replace(&mut level, term.up);
                    subject = climb(run, subject, levels);
                    run.meter.spend(1 + levels as usize).is_continue()
                        && term.holds_at(run, subject) == *neutral
                };
                terms.iter().all(is_neutral) == *neutral
            }
        };
        self.latest.set(Some((node, answer)));
        answer
    }
}
