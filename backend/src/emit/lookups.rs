//! Comparisons in the forms that BaseX's value indexes can serve.

use xveil_policy::RESTRICTED;

use super::documents::{Key, root};
use super::emitter::{Emitter, Focus, TRUE, junction};
use xveil_rewriter::plan::{Axis, Guard, NodeTest, Nodes, Reading, Step, Str, Strings};

/// Steps down from the context node, without predicates. They are short enough to write twice.
pub(crate) fn short_path(nodes: &Nodes) -> Option<&[Step]> {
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
    pub(crate) fn stored_constant(&mut self, strings: &Strings) -> Option<String> {
        let text = match strings {
            Strings::One(Str::Literal(text)) => text,
            Strings::One(Str::Parameter(at)) => &self.setting.parameters()[*at],
            _ => return None,
        };
        (!text.is_empty() && text != RESTRICTED).then(|| self.strings(strings, &Focus::top()))
    }

    /// For BaseX, `left = right` with the stored nodes on its left wherever they can stand.
    pub(crate) fn lookup(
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
        (self.only_leaves(&known) == TRUE).then_some(())?;
        let elements = self.nodes(&elements, focus);
        let elements = match reading {
            Reading::Source | Reading::SourceIfLeaf => elements,
            _ => self.filter(&elements, &known, |this, leaf| {
                let plain = Guard::all_of([Guard::Shown, Guard::Readable]);
                this.some(leaf, Axis::Child, &NodeTest::Text, &plain)
            }),
        };
        Some(format!("({elements} = {constant})"))
    }

    /// First against the values of all documents, which do not depend on the context node.
    fn join(&mut self, left: &Strings, shared: &Strings, focus: &Focus) -> Option<String> {
        let Strings::Each(nodes, reading) = left else { return None };
        self.caches.shares().then_some(())?;
        let are_leaves = match (reading, self.known(nodes, focus)) {
            (Reading::Source, NodeTest::Attribute(_)) => true,
            (Reading::Source | Reading::SourceIfLeaf, known) => self.only_leaves(&known) == TRUE,
            _ => false,
        };
        let map = self.by_document(Key::Strings(Strings::clone(shared)), |this, document| {
            this.strings(shared, document)
        });
        let all = self.shared(&format!("distinct-values({map}?* ! string(.))"))?;
        let values = self.comparand(left, focus);
        let in_any = format!(
            "({} = {all})",
            if are_leaves { self.nodes(nodes, focus) } else { values.clone() }
        );
        if self.assume_one_document() {
            return Some(in_any);
        }
        let in_own = format!("({values} = {map}(generate-id({})))", root(focus));
        Some(junction([in_any, junction(["count($stored) eq 1".into(), in_own], false)], true))
    }
}
