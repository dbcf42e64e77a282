//! Decides a guard once for each class of nodes. Only what depends on values or siblings is left
//! to ask of each node, so most guards cost one look in a table. None of this is counted work.

use std::cell::{OnceCell, RefCell};
use std::sync::Arc;

use rustc_hash::FxHashMap;
use xveil_rewriter::plan::{ByKind, Guard, NameSwitch, NameTest, NodeTest};
use xveil_xml::Name;

use super::verdict::Verdict;
use super::{Node, PerDocument, Run, address, once};
use crate::tree::{Class, Kind, Label};

const PAGE: usize = 32;

type Page<'a> = Box<[OnceCell<Verdict<'a>>; PAGE]>;

/// A guard, with its verdict on each class met so far.
pub(crate) struct Check<'a> {
    guard: &'a Guard,
    pages: OnceCell<Box<[OnceCell<Page<'a>>]>>,
}

/// What the checks of one run share, by the address of a part of a guard.
#[derive(Default)]
pub(super) struct Decisions<'a> {
    tests: RefCell<FxHashMap<usize, Verdict<'a>>>,
    chains: RefCell<FxHashMap<(usize, bool, Class), Verdict<'a>>>,
    first_piece: OnceCell<Verdict<'a>>,
    indentation: OnceCell<Verdict<'a>>,
}

/// The nodes of a class or, with a prefix, those namespace nodes of its elements.
#[derive(Clone, Copy)]
pub(super) struct Site<'a> {
    pub class: Class,
    pub prefix: Option<&'a str>,
}

impl From<Class> for Site<'_> {
    fn from(class: Class) -> Self {
        Self { class, prefix: None }
    }
}

impl<'a> Check<'a> {
    pub fn new(guard: &'a Guard) -> Self {
        Self { guard, pages: OnceCell::new() }
    }

    #[inline]
    pub fn passes(&self, run: &Run<'a>, node: Node) -> bool {
        if node.namespace != 0 {
            return run.meter.uncounted(|| run.decide(self.guard, run.site(node)).holds(run, node));
        }
        self.verdict(run, run.tree(node).class(node.id)).holds(run, node)
    }

    #[inline]
    pub(super) fn verdict(&self, run: &Run<'a>, class: Class) -> &Verdict<'a> {
        let page = self.pages.get().and_then(|pages| pages[class as usize / PAGE].get());
        match page.and_then(|page| page[class as usize % PAGE].get()) {
            Some(verdict) => verdict,
            None => run.meter.uncounted(|| self.first_verdict(run, class)),
        }
    }

    #[inline(never)]
    fn first_verdict(&self, run: &Run<'a>, class: Class) -> &Verdict<'a> {
        let pages = self.pages.get_or_init(|| {
            let count = run.vocabulary.class_count().div_ceil(PAGE);
            let _ = run.meter.keep(count * size_of::<Page>());
            (0..count).map(|_| OnceCell::new()).collect()
        });
        let page = pages[class as usize / PAGE].get_or_init(|| {
            let _ = run.meter.keep(PAGE * size_of::<Verdict>());
            Box::new([const { OnceCell::new() }; PAGE])
        });
        page[class as usize % PAGE].get_or_init(|| run.decide(self.guard, class.into()))
    }
}

impl<'a> Run<'a> {
    pub(super) fn site(&self, node: Node) -> Site<'a> {
        let prefix = (node.namespace != 0).then(|| self.binding(node).0);
        Site { class: self.tree(node).class(node.id), prefix }
    }

    pub(super) fn is(&self, site: Site, test: &NodeTest) -> bool {
        let label = || self.vocabulary.label(site.class);
        match (test, self.kind_at(site)) {
            (NodeTest::Element(names), Kind::Element)
            | (NodeTest::Attribute(names), Kind::Attribute) => has_name(label(), names),
            (NodeTest::Namespace(prefix), Kind::Namespace) => {
                prefix.is_none() || prefix.as_deref() == site.prefix
            }
            (NodeTest::Instruction(target), Kind::Instruction) => {
                target.as_ref().is_none_or(|target| target == label().written)
            }
            (NodeTest::Text, kind) => kind.is_text(),
            (NodeTest::Any, _)
            | (NodeTest::Document, Kind::Document)
            | (NodeTest::Comment, Kind::Comment) => true,
            _ => false,
        }
    }

    fn kind_at(&self, site: Site) -> Kind {
        if site.prefix.is_some() { Kind::Namespace } else { self.vocabulary.kind(site.class) }
    }

    fn decide(&self, guard: &'a Guard, site: Site) -> Verdict<'a> {
        if self.meter.spend(2).is_break() {
            return Verdict::Known(false);
        }
        let (view, kind) = (self.setting.view(), self.kind_at(site));
        let each = |part| self.decide(part, site);
        let of_kind = |guards| for_kind(guards, kind).map_or(Verdict::Known(true), each);
        let parent = site.prefix.map(|_| site.class).or_else(|| self.vocabulary.parent(site.class));
        let is_layout = view.layout && kind == Kind::Indentation;
        match guard {
            Guard::Always(value) => Verdict::Known(*value),
            Guard::Is(test) => Verdict::Known(self.is(site, test)),
            Guard::Not(inner) => each(inner).negated(),
            Guard::All(parts) => Verdict::junction(self, true, parts.iter().map(each)),
            Guard::Any(parts) => Verdict::junction(self, false, parts.iter().map(each)),
            Guard::ByName(switch) => each(self.case(switch, site)),
            Guard::Parent(inner) => parent.map_or(Verdict::Known(false), |class| {
                self.decide(inner, class.into()).of_parent()
            }),
            Guard::Within(inner) if site.prefix.is_some() => {
                Verdict::chain(self, false, each(inner), self.decide(guard, site.class.into()))
            }
            Guard::Within(inner) => self.chain(inner, false, site.class),
            Guard::Holds(test) => self.shared(&**test, || self.condition(test)),
            Guard::Member(nodes) => self.shared(&**nodes, || self.membership(nodes)),
            Guard::InDocument(glob) => self.shared(&**glob, || {
                let (glob, known) = (Arc::clone(glob), PerDocument::new());
                Verdict::test(move |run, node| {
                    known.get(node, || glob.matches(&run.documents[node.document as usize].path))
                })
            }),
            Guard::Indentation => Verdict::Known(kind == Kind::Indentation),
            Guard::Shown if is_layout => {
                (self.decisions.indentation.get_or_init(|| Verdict::test(Run::shows_indentation)))
                    .clone()
            }
            Guard::Shown => self.in_view(of_kind(&view.shown), site),
            Guard::Readable if is_layout => Verdict::Known(true),
            Guard::Readable => self.in_view(of_kind(&view.readable), site),
            Guard::Reachable => parent.map_or(Verdict::Known(true), |class| {
                static SHOWN: Guard = Guard::Shown;
                self.chain(&SHOWN, true, class).of_parent()
            }),
            Guard::FirstPiece if kind.is_text() => self
                .decisions
                .first_piece
                .get_or_init(|| Verdict::test(Run::is_first_piece))
                .clone(),
            Guard::FirstPiece => Verdict::Known(true),
            Guard::EveryPiece(inner) if kind.is_text() => self.shared(guard, || {
                let check = Check::new(inner);
                Verdict::test(move |run, node| run.pieces(node).all(|each| check.passes(run, each)))
            }),
            Guard::EveryPiece(inner) => each(inner),
        }
    }

    /// What is left of a verdict for a node whose parent is in the view. Under a rule on a subtree,
    /// only its top then has anything to ask.
    fn in_view(&self, verdict: Verdict<'a>, site: Site) -> Verdict<'a> {
        match verdict {
            Verdict::Known(_) => verdict,
            open => open.given(&self.decide(&Guard::Reachable, site)),
        }
    }

    fn case(&self, switch: &'a NameSwitch, site: Site) -> &'a Guard {
        let label = self.vocabulary.label(site.class);
        let name = || NameTest::Exactly(Name::new(label.namespace, label.parts().1));
        let case = match self.kind_at(site) {
            Kind::Element => switch.cases.get(&NodeTest::Element(name())),
            Kind::Attribute => switch.cases.get(&NodeTest::Attribute(name())),
            _ => None,
        };
        case.unwrap_or(&switch.otherwise)
    }

    fn shared<T>(&self, part: &T, compile: impl FnOnce() -> Verdict<'a>) -> Verdict<'a> {
        once(&self.decisions.tests, part, compile)
    }

    /// Whether a node and all its ancestors pass when `neutral` is true, else any of them.
    fn chain(&self, guard: &'a Guard, neutral: bool, class: Class) -> Verdict<'a> {
        let key = |class| (address(guard), neutral, class);
        let (mut verdict, mut undecided) = (Verdict::Known(neutral), Vec::new());
        for class in self.vocabulary.lineage(class) {
            if let Some(known) = self.decisions.chains.borrow().get(&key(class)) {
                verdict = known.clone();
                break;
            }
            undecided.push(class);
        }
        for class in undecided.into_iter().rev() {
            if !matches!(verdict, Verdict::Known(value) if value != neutral) {
                verdict = Verdict::chain(self, neutral, self.decide(guard, class.into()), verdict);
            }
            let _ = self.meter.keep(2 * size_of::<Verdict>());
            self.decisions.chains.borrow_mut().insert(key(class), verdict.clone());
        }
        verdict
    }
}

fn has_name(label: Label, names: &NameTest) -> bool {
    match names {
        NameTest::Any => true,
        NameTest::InNamespace(namespace) => label.namespace == namespace,
        NameTest::Exactly(name) => {
            label.written.ends_with(&name.local)
                && label.parts().1 == name.local
                && label.namespace == name.namespace
        }
    }
}

fn for_kind(guards: &ByKind, kind: Kind) -> Option<&Guard> {
    match kind {
        Kind::Element => Some(&guards.element),
        Kind::Attribute => Some(&guards.attribute),
        Kind::Text | Kind::Indentation => Some(&guards.text),
        Kind::Comment => Some(&guards.comment),
        Kind::Instruction => Some(&guards.instruction),
        Kind::Document | Kind::Namespace => None,
    }
}
