//! The part of a reply that gives selected nodes.

use std::sync::Arc;

use xveil_rewriter::Page;
use xveil_rewriter::plan::node_tests::{ATTRIBUTE, ELEMENT, may_be};
use xveil_rewriter::plan::{Axis, Guard, NamePart, NodeTest, Nodes, Reading, Step};

use super::ancestors::{Wanted, fixed_ancestors};
use super::emitter::Emitter;
use super::focus::{Focus, Start};
use super::forms::MOST_ITEMS;
use super::records::Field::{self, Text, Word};
use crate::reply::{Question, Record, ViewFilter};
use crate::selection::Extent;
use crate::tree::{Clause, Form, Xq, choice, empty, flwor, sequence, variable};

impl Emitter<'_> {
    /// Makes the view of such nodes. `can_repeat` if the whole reply is read before any is used.
    pub(super) fn view_filter(
        &mut self,
        reading: &Reading,
        known: &NodeTest,
        can_repeat: bool,
    ) -> ViewFilter {
        let has_trees = may_be(known, &ELEMENT) || may_be(known, &NodeTest::Document);
        if !has_trees || !matches!(reading, Reading::View | Reading::SourceIfLeaf) {
            return ViewFilter::default();
        }
        let narrowed = self.scope.narrowed.clone().filter(|_| can_repeat);
        let view = narrowed.as_ref().map_or_else(|| self.view(), |it| Arc::clone(&it.view));
        let mut filter =
            ViewFilter::new(&self.view_by_root(&view, known), !self.may_be_masked(known));
        filter.unmet_names = narrowed.map(|it| Arc::clone(&it.unmet));
        if self.engine.confuses_prefixes() { filter.asking_namespaces() } else { filter }
    }

    /// Whether a selected node can be a `RESTRICTED` element. A step that tests a stored name
    /// selects only nodes that have it in the view too.
    fn may_be_masked(&self, known: &NodeTest) -> bool {
        [ELEMENT, NodeTest::Any].contains(known) && !self.scope.view.readable.element.is(true)
    }

    /// A page of the nodes, in order. They are counted here only if the page cannot tell how many.
    pub(super) fn page(
        &mut self,
        nodes: &Nodes,
        reading: &Reading,
        page: Page,
    ) -> (Xq, ViewFilter) {
        let (all, known) = (self.in_order(nodes, &Focus::top()), self.known(nodes, &Focus::top()));
        let mut filter = self.view_filter(reading, &known, true);
        let labels = self.may_be_masked(&known) && *reading != Reading::Source;
        let mut wanted = Wanted {
            names: filter.reads_ancestors || filter.unmet_names.is_some(),
            bindings: labels || self.engine.reply_form().omits_bindings,
            labels,
            places: false,
        };
        if !may_be(&known, &ELEMENT) {
            wanted = Wanted::default();
        } else if wanted == (Wanted { names: true, ..Wanted::default() })
            && filter.unmet_names.is_none()
            && filter.questions.iter().all(|question| !question.upward)
        {
            filter.fixed_ancestors = fixed_ancestors(nodes);
            wanted.names = filter.fixed_ancestors.is_none();
        }
        let (hit, found) = (variable("hit"), variable("found"));
        let item = self.item(&Focus::knowing(&hit, known), reading, &filter, true);
        if page.skip == 0 && page.take.is_none() {
            return (self.after_ancestors((&all, &hit), item, &filter, wanted), filter);
        }
        let bounds = [page.skip.saturating_add(1)].into_iter().chain(page.take);
        let bounds = bounds.map(|it| self.numeral("xs:integer", it.min(MOST_ITEMS).to_string()));
        let part = Form::Call("subsequence", [found.clone()].into_iter().chain(bounds).collect());
        let count = page.count_hits.then(|| self.record(Record::Hits, [Word(found.pipe("count"))]));
        let items = self.after_ancestors((&part.into(), &hit), item, &filter, wanted);
        (flwor([Clause::Let(found, all)], &sequence(count.into_iter().chain([items]))), filter)
    }

    /// All the nodes, each with its place.
    pub(super) fn placed(
        &mut self,
        nodes: &Nodes,
        reading: &Reading,
        extent: Extent,
    ) -> (Xq, ViewFilter) {
        let (all, known) = (self.nodes(nodes, &Focus::top()), self.known(nodes, &Focus::top()));
        let filter = match extent {
            Extent::Whole => self.view_filter(reading, &known, true),
            Extent::Bare => ViewFilter::default(),
        };
        let labels = self.may_be_masked(&ELEMENT);
        let wanted = Wanted { names: true, bindings: true, labels, places: true };
        let hit = Focus::knowing(&variable("hit"), known);
        let kinds = [ELEMENT, ATTRIBUTE, NodeTest::Document];
        let item = self.by_kind(&hit, &kinds, empty(), |this, node| match (extent, &node.known) {
            (Extent::Bare, NodeTest::Document) => this.record(Record::Bare, []),
            (Extent::Bare, NodeTest::Element(_)) => {
                sequence([this.ancestor(node, &filter, wanted), this.record(Record::Bare, [])])
            }
            (Extent::Whole, NodeTest::Document) => this.item(node, reading, &filter, false),
            _ => {
                let rank = this.record(Record::Rank, [Word(this.engine.rank(&node.node))]);
                sequence([rank, this.item(node, reading, &filter, false)])
            }
        });
        if hit.known == NodeTest::Document {
            let top = self.path(&hit.node);
            let top = (extent == Extent::Bare).then(|| self.record(Record::Top, [Text(top)]));
            let each = Clause::For(hit.node, None, all);
            return (flwor([each], &sequence(top.into_iter().chain([item]))), filter);
        }
        (self.after_ancestors((&all, &hit.node), item, &filter, wanted), filter)
    }

    /// `may_be_plain` if an element needs no record where there is nothing to say.
    pub(super) fn item(
        &mut self,
        focus: &Focus,
        reading: &Reading,
        filter: &ViewFilter,
        may_be_plain: bool,
    ) -> Xq {
        let kinds = [
            ELEMENT,
            NodeTest::Text,
            ATTRIBUTE,
            NodeTest::Document,
            NodeTest::Comment,
            NodeTest::Instruction(None),
            NodeTest::Namespace(None),
        ];
        // Nothing would part a document from an element after it.
        let may_be_plain = may_be_plain && !may_be(&focus.known, &NodeTest::Document);
        self.by_kind(focus, &kinds, empty(), |this, node| {
            let renamed = *reading != Reading::Source;
            let mut name = |part, readable| this.name_part(part, &readable, node);
            let (record, mut fields) = match node.known {
                NodeTest::Document | NodeTest::Element(_) => {
                    return this.tree(node, filter, may_be_plain);
                }
                NodeTest::Attribute(_) => {
                    let written = Word(name(NamePart::Qualified, Guard::TRUE));
                    (Record::Attribute, vec![written, Text(name(NamePart::Namespace, Guard::TRUE))])
                }
                NodeTest::Instruction(_) => {
                    let readable = if renamed { Guard::Readable } else { Guard::TRUE };
                    (Record::Instruction, vec![Word(name(NamePart::Local, readable))])
                }
                NodeTest::Namespace(_) => {
                    (Record::Namespace, vec![Word(name(NamePart::Local, Guard::TRUE))])
                }
                NodeTest::Comment => (Record::Comment, vec![]),
                NodeTest::Text | NodeTest::Any => (Record::Text, vec![]),
            };
            fields.push(Text(this.value(node, reading)));
            this.record(record, fields)
        })
    }

    fn tree(&mut self, top: &Focus, filter: &ViewFilter, may_be_plain: bool) -> Xq {
        let node = &top.node;
        let verdicts: Vec<Xq> = filter.questions.iter().map(|it| self.verdicts(top, it)).collect();
        let fields = |verdicts: &[Xq]| verdicts.iter().cloned().map(Word).collect::<Vec<Field>>();
        if top.known == NodeTest::Document {
            let fields = fields(&verdicts).into_iter().chain([Text(self.path(node))]);
            return sequence([self.record(Record::Document, fields), node.clone()]);
        }
        let wrapper = self.engine.wrapper(node);
        // Both branches need the verdicts.
        let mut clauses = Vec::new();
        let verdicts = verdicts.into_iter().map(|digits| match wrapper {
            Some(_) => {
                let variable = self.fresh();
                clauses.push(Clause::Let(variable.clone(), digits));
                variable
            }
            None => digits,
        });
        let verdicts: Vec<Xq> = verdicts.collect();
        let needs_record = !may_be_plain || !verdicts.is_empty();
        let record = needs_record.then(|| self.record(Record::Element, fields(&verdicts)));
        let plain = sequence(record.into_iter().chain([node.clone()]));
        let Some((is_wrapped, wrapper)) = wrapper else { return plain };
        let wrapped = sequence([self.record(Record::Wrapped, fields(&verdicts)), wrapper]);
        flwor(clauses, &choice(&is_wrapped, &wrapped, &plain))
    }

    /// A digit for each node in the tree that the question is asked of.
    fn verdicts(&mut self, top: &Focus, question: &Question) -> Xq {
        let mut start = Start::at(top);
        let mut step = Step::plain(Axis::DescendantOrSelf, &question.test, &Guard::TRUE);
        match question.test {
            NodeTest::Attribute(_) => {
                start = self.step_from(&start, &Step::plain(step.axis, &ELEMENT, &Guard::TRUE));
                step.axis = Axis::Attribute;
            }
            NodeTest::Document => step.axis = Axis::Itself,
            _ if !may_be(&top.known, &question.test) => step.axis = Axis::Descendant,
            _ => {}
        }
        let nodes = self.step_from(&start, &step).nodes;
        let digits =
            self.each(&nodes, &question.test, |this, node| this.verdict(&question.condition, node));
        digits.pipe("string-join")
    }
}
