//! A view that is read in place is, node for node, the reference's.

use std::ops::ControlFlow;
use std::sync::Arc;

use fastrand::Rng;
use xveil_policy::Identity;
use xveil_policy::reference::{self, Label, NodeId, Tree};
use xveil_rewriter::Kind;
use xveil_store::{Budget, Part, StoreError, View, Wanted, Way};
use xveil_xml::{Limits, Writer};

use crate::shortcuts::{RULES, children, pick, value};
use crate::{DOCUMENT, ROOMY, change, patients, plan, policy, rewriter, single};

fn walked(view: &View, from: u32, way: Way, wanted: Wanted) -> Vec<u32> {
    let mut ids = Vec::new();
    view.walk(from, way, wanted, |id| {
        ids.push(id);
        ControlFlow::Continue(())
    });
    ids
}

fn written(view: &View, id: u32) -> String {
    let mut writer = Writer::new();
    view.write(id, |part| {
        match part {
            Part::Start(name, changed) => {
                writer.start_written(&name.to_qname().to_string(), changed)
            }
            Part::Attribute(name, value) => {
                writer.attribute_written(&name.to_qname().to_string(), value)
            }
            Part::End => writer.end_element(),
            Part::Text(text) => writer.text(text),
            Part::Comment(text) => writer.comment(text),
            Part::Instruction(target, data) => writer.instruction(target, data),
        }
        ControlFlow::Continue(())
    });
    writer.take()
}

/// Both forms of one view. `ids` has the store's id for each node of the reference.
struct Pair {
    view: View,
    tree: Arc<Tree>,
    ids: Vec<u32>,
}

impl Pair {
    fn new(view: View, tree: Arc<Tree>) -> Self {
        let mut ids = vec![0];
        for id in walked(&view, 0, Way::Descendants, Wanted::Any) {
            ids.push(id);
            if view.kind(id) == Kind::Element {
                ids.extend(walked(&view, id, Way::Attributes, Wanted::Any));
            }
        }
        assert_eq!(ids.len(), tree.nodes().len());
        Self { view, tree, ids }
    }

    fn ids(&self, nodes: impl IntoIterator<Item = NodeId>) -> Vec<u32> {
        nodes.into_iter().map(|node| self.ids[node.index()]).collect()
    }

    fn value(&self, id: NodeId) -> String {
        self.tree.string_value(id)
    }

    fn subtree(&self, top: NodeId) -> Vec<NodeId> {
        self.tree.subtree(top).collect()
    }

    fn is_attribute(&self, node: NodeId) -> bool {
        matches!(self.tree.label(node), Label::Attribute(..))
    }

    fn is_named(&self, node: NodeId, local: &str) -> bool {
        self.tree
            .name(node)
            .is_some_and(|name| name.name.local == local && name.name.namespace.is_empty())
    }

    fn number(&self, local: &str) -> u32 {
        self.view.request().name_number(matches!(local, "k" | "id"), "", local).unwrap()
    }

    fn check_node(&self, node: NodeId) {
        let (view, tree, id) = (&self.view, &self.tree, self.ids[node.index()]);
        assert_eq!(view.parent(id), self.ids(tree.parent(node)).pop());
        assert_eq!(view.string_value(id), self.value(node));
        match tree.label(node) {
            Label::Element(name, bindings) => {
                assert_eq!(view.name(id).to_qname(), *name);
                let expected: Vec<_> = bindings.iter().map(|(p, n)| (&**p, &**n)).collect();
                assert_eq!(view.bindings(id), expected);
                assert_eq!(written(view, id), tree.xml(node));
                self.check_walk(node, Way::Attributes, tree.attributes(node));
                self.check_walk(node, Way::Children, tree.children(node));
                let mut below = self.subtree(node).split_off(1);
                below.retain(|&each| !self.is_attribute(each));
                self.check_walk(node, Way::Descendants, &below);
            }
            Label::Attribute(name, _) => return assert_eq!(view.name(id).to_qname(), *name),
            Label::Instruction(target, _) => assert_eq!(view.name(id).local, target),
            Label::Document => return assert_eq!(written(view, id), tree.xml(node)),
            Label::Text(_) => assert_eq!(view.kind(id), Kind::Text),
            Label::Comment(_) => assert_eq!(view.kind(id), Kind::Comment),
        }
        let siblings = tree.children(tree.parent(node).unwrap());
        let (before, after) = siblings.split_at(siblings.binary_search(&node).unwrap());
        self.check_walk(node, Way::FollowingSiblings, &after[1..]);
        self.check_walk(
            node,
            Way::PrecedingSiblings,
            &Vec::from_iter(before.iter().rev().copied()),
        );
    }

    fn check_walk(&self, from: NodeId, way: Way, all: &[NodeId]) {
        let check = |wanted, is_wanted: &dyn Fn(NodeId) -> bool| {
            let expected = self.ids(all.iter().copied().filter(|&node| is_wanted(node)));
            let found = walked(&self.view, self.ids[from.index()], way, wanted);
            assert_eq!(found, expected, "{way:?} {wanted:?}");
        };
        check(Wanted::Any, &|_| true);
        check(Wanted::Elements, &|node| matches!(self.tree.label(node), Label::Element(..)));
        for local in if matches!(way, Way::Attributes) { ["k", "id"] } else { ["a", "c"] } {
            check(Wanted::Named(self.number(local)), &|node| self.is_named(node, local));
        }
    }

    /// Gives the number of nodes found.
    fn check_look_up(&self, top: NodeId, local: &str, value: &str) -> usize {
        let (id, name) = (self.ids[top.index()], self.number(local));
        let mut equal = self.subtree(top);
        equal.retain(|&node| self.value(node) == value);
        let named = equal.iter().copied().filter(|&node| self.is_named(node, local));
        let texts = equal.iter().copied().filter(|&node| {
            matches!(self.tree.label(node), Label::Text(_))
                && self.is_named(self.tree.parent(node).unwrap(), local)
        });
        let look_ups = [
            (self.view.find(id, name, value), self.ids(named)),
            (self.view.find_text(id, name, value), self.ids(texts)),
        ];
        let check = |(found, expected): (Option<Vec<_>>, _)| {
            found.inspect(|found| assert_eq!(*found, expected, "{local} = {value:?}"))
        };
        look_ups.into_iter().filter_map(check).map(|found| found.len()).sum()
    }
}

#[test]
fn every_walk_value_and_look_up_is_the_references() {
    let mut found = 0;
    for seed in 0..10 {
        let rng = &mut Rng::with_seed(seed);
        let mut rules: Vec<_> = (0..rng.u8(1..6)).map(|_| pick(rng, RULES)).collect();
        rules.extend([
            "deny read node //m | //processing-instruction()",
            "accept position node //m",
        ]);
        let xml = format!(
            "<r xmlns:p='urn:p'>{}<m xmlns='urn:m' xmlns:q='urn:q'>a<?t d?>b<q:e/></m>\
             <m xmlns:q='urn:q' q:x='1'>\n<?t d?>text<p:e/></m></r>",
            children(rng, 30, 0)
        );
        let source = Tree::load(DOCUMENT, xml.as_bytes(), &Limits::default()).unwrap();
        let expected =
            reference::View::new(&policy(&rules), &Identity::user("u"), &source).unwrap();
        let request = single(&xml).reader().in_place(ROOMY);
        let view = request.documents(&plan(&rewriter(&rules), "", "/")).unwrap().remove(0);
        println!("seed {seed}: {rules:?}");
        let pair = Pair::new(view, Arc::clone(expected.tree()));
        pair.tree.nodes().for_each(|node| pair.check_node(node));
        let root = pair.tree.root_element().unwrap();
        let elements =
            pair.tree.children(root).iter().filter(|&&node| pair.tree.name(node).is_some());
        for top in elements.copied().chain([NodeId::DOCUMENT; 12]) {
            for local in ["k", "a", "b"] {
                found += pair.check_look_up(top, local, &value(rng));
            }
        }
        assert_eq!(request.check(), Ok(()));
    }
    assert!(found > 100, "only {found} nodes were found");
}

#[test]
fn a_request_reads_one_state_and_only_visible_documents() {
    let store = single("<r>old</r>");
    let request = store.reader().in_place(ROOMY);
    change(&store, DOCUMENT, "<x:update select='/r'>new</x:update>").unwrap();
    let views = request.documents(&plan(&rewriter(&[]), "", "/")).unwrap();
    assert_eq!((views[0].path(), &*views[0].string_value(0)), (DOCUMENT, "old"));
    for (rules, at) in [(&["deny read node /r"][..], DOCUMENT), (&[], "missing.xml")] {
        assert!(request.documents(&plan(&rewriter(rules), at, "/")).unwrap().is_empty());
    }
}

#[test]
fn a_spent_budget_shows_nothing_hidden() {
    let store = single(&patients(5));
    let plan = plan(&rewriter(&["deny read node //patient[age = 3]"]), DOCUMENT, "/");
    let request = store.reader().in_place(Budget { work: 100, ..ROOMY });
    let view = request.documents(&plan).unwrap().remove(0);
    let root = walked(&view, 0, Way::Children, Wanted::Elements)[0];
    let shown = walked(&view, root, Way::Children, Wanted::Elements);
    assert_eq!((shown.len(), request.check()), (4, Ok(())));
    for _ in 0..100 {
        let now = walked(&view, root, Way::Children, Wanted::Elements);
        assert!(now.iter().all(|id| shown.contains(id)));
        assert!(!written(&view, root).contains("Name 3"));
    }
    assert_eq!(request.check(), Err(StoreError::OverBudget));
}
