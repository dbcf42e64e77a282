//! Comparisons in the forms that a backend's value indexes can serve.

use xveil_policy::RESTRICTED;

use super::documents::{Key, root};
use super::emitter::{Emitter, FALSE, Focus, TRUE, choice, junction, literal};
use crate::plan::{Axis, Bool, Guard, NodeTest, Nodes, Predicate, Reading, Step, Str, Strings};

/// eXist-db would use the index of one collection for the documents of another.
const IN_ONE_COLLECTION: &str =
    "count(distinct-values(for $d in $stored return util:collection-name($d))) eq 1";

/// Steps down from the context node, without predicates. They are short enough to write twice.
fn short_path(nodes: &Nodes) -> Option<&[Step]> {
    let is_short = |step: &Step| {
        matches!(step.axis, Axis::Child | Axis::Attribute) && step.predicates.is_empty()
    };
    match nodes {
        Nodes::Context => Some(&[]),
        Nodes::Path(base, steps) if **base == Nodes::Context && steps.iter().all(is_short) => {
            Some(steps)
        }
        _ => None,
    }
}

impl Emitter<'_> {
    /// A constant that only a stored value can be: what is hidden or masked gives the other two.
    fn stored_constant(&self, strings: &Strings) -> Option<String> {
        let text = match strings {
            Strings::One(Str::Literal(text)) => text,
            Strings::One(Str::Parameter(at)) => &self.setting.parameters()[*at],
            _ => return None,
        };
        (!text.is_empty() && text != RESTRICTED).then(|| literal(text))
    }

    /// For BaseX, `left = right` with the stored nodes on its left wherever they can stand.
    pub(super) fn lookup(
        &mut self,
        left: &Strings,
        right: &Strings,
        focus: &Focus,
    ) -> Option<String> {
        let Strings::Each(nodes, reading) = left else { return None };
        let steps =
            short_path(nodes).filter(|_| !self.dialect.is_exist() && !focus.is_namespace())?;
        if let Strings::Each(Nodes::PerDocument(shared), shared_reading) = right {
            let shared = Strings::Each(Nodes::clone(shared), shared_reading.clone());
            return self.join(left, &shared, focus);
        }
        let constant = self.stored_constant(right)?;
        let known = self.known(nodes, focus);
        if let Reading::Masked(readable) = reading {
            let nodes = self.nodes(nodes, focus);
            return Some(format!(
                "({} = {constant})",
                self.guarded(&nodes, &known, &known, readable)
            ));
        }
        if *reading == Reading::Source && !matches!(known, NodeTest::Element(_)) {
            return None;
        }
        // The text of a leaf is its value.
        let to_element = match steps.split_last() {
            Some((last, before)) if last.test == NodeTest::Text => before,
            _ => steps,
        };
        let elements = Nodes::Path(Nodes::Context.into(), to_element.to_vec());
        let known = self.known(&elements, focus);
        let leaves = Some(self.only_leaves(&known)).filter(|leaves| leaves != FALSE)?;
        let elements = self.nodes(&elements, focus);
        let elements = match reading {
            Reading::Source | Reading::SourceIfLeaf => elements,
            _ => self.filter(&elements, &known, |this, leaf| {
                let plain = Guard::all_of([Guard::Shown, Guard::Readable]);
                this.some(leaf, Axis::Child, &NodeTest::Text, &plain)
            }),
        };
        let careful = self.compare_values(true, left, right, focus);
        Some(choice(&leaves, &format!("({elements} = {constant})"), &careful))
    }

    /// First against the values of all documents, which do not depend on the context node.
    fn join(&mut self, left: &Strings, shared: &Strings, focus: &Focus) -> Option<String> {
        let Strings::Each(nodes, reading) = left else { return None };
        let leaves = match (reading, self.known(nodes, focus)) {
            (Reading::Source, NodeTest::Attribute(_)) => TRUE.to_owned(),
            (Reading::Source | Reading::SourceIfLeaf, known) => self.only_leaves(&known),
            _ => FALSE.to_owned(),
        };
        self.caches.shares().then_some(())?;
        let map = self.by_document(Key::Strings(Strings::clone(shared)), |this, document| {
            this.strings(shared, document)
        });
        let all = self.shared(&format!("distinct-values({map}?* ! string(.))"))?;
        let (stored, values) = (self.nodes(nodes, focus), self.comparand(left, focus));
        let in_any =
            choice(&leaves, &format!("({stored} = {all})"), &format!("({values} = {all})"));
        let in_own = format!("({values} = {map}(generate-id({})))", root(focus));
        Some(junction([in_any, junction(["count($stored) eq 1".into(), in_own], false)], true))
    }

    /// For eXist-db, a predicate that every node of the step passes and that an index may serve,
    /// after the condition for using it. The step's own guard and predicates still follow.
    pub(super) fn index_keys(&mut self, step: &Step) -> Option<(String, String)> {
        let name = step.test.exact_name().filter(|_| step.is_element() && self.has_indexes())?;
        self.name(name).filter(|_| matches!(step.axis, Axis::Child | Axis::Descendant))?;
        let of_request = step.predicates.iter().map_while(|predicate| match predicate {
            Predicate::Test(test) => Some(test),
            _ => None,
        });
        let guards = match &step.guard {
            Guard::All(parts) => parts,
            other => std::slice::from_ref(other),
        };
        let of_rules = guards.iter().filter_map(|guard| match guard {
            Guard::Holds(test) => Some(&**test),
            _ => None,
        });
        let mut tests = of_request.chain(of_rules).flat_map(|test| match test {
            Bool::And(parts) => parts,
            other => std::slice::from_ref(other),
        });
        let predicate = tests.find_map(|test| self.index_key(test))?;
        Some((self.shared(IN_ONE_COLLECTION)?, predicate))
    }

    fn index_key(&mut self, test: &Bool) -> Option<String> {
        let Bool::CompareStrings { equal: true, left, right } = test else { return None };
        let Strings::Each(nodes, _) = &**left else { return None };
        let steps = short_path(nodes)
            .filter(|it| it.last().is_some_and(|it| it.axis == Axis::Attribute))?;
        let written = steps.iter().map(|step| {
            let name = self.name(step.test.exact_name()?)?;
            Some(format!("{}::{name}", step.axis.keyword()))
        });
        let path = written.collect::<Option<Vec<_>>>()?.join("/");
        Some(format!("{path} = {}", self.stored_constant(right)?))
    }
}
