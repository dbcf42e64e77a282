//! New content and copies from the view, as drafts (see `drafts.xq`).

use xveil_policy::RESTRICTED;
use xveil_xml::QName;

use super::{Library, Request};
use crate::emit::text::{Emitter, Focus, literal};
use xveil_rewriter::plan::{Axis, Content, Guard, NodeTest, Nodes, Reading, Step};

impl Request<'_> {
    /// A clause that binds `$content`.
    pub(super) fn content(&mut self, content: &[Content]) -> String {
        format!("let $content := {}", self.drafts(content))
    }

    /// For a name that an attribute may get.
    pub(super) fn attribute_name(&mut self, name: &QName) -> String {
        match self.product.objection(name) {
            Some(reason) => self.emitter.refuse(reason),
            None => name_draft(name),
        }
    }

    fn drafts(&mut self, content: &[Content]) -> String {
        let drafts: Vec<String> = content.iter().map(|item| self.draft(item)).collect();
        format!("({})", drafts.join(", "))
    }

    fn draft(&mut self, content: &Content) -> String {
        match content {
            Content::Element { name, bindings, content } => {
                let pairs =
                    bindings.iter().map(|(prefix, uri)| [literal(prefix), literal(uri)].join(": "));
                let own = pairs.collect::<Vec<_>>().join(", ");
                format!(
                    "u:element({}, map {{ {own} }}, {})",
                    name_draft(name),
                    self.drafts(content)
                )
            }
            Content::Attribute(name, value) => {
                let value = self.emitter.string(value, &Focus::top());
                format!("u:attribute({}, {value})", self.attribute_name(name))
            }
            Content::Text(text) => format!("string({})", self.emitter.string(text, &Focus::top())),
            Content::Comment(text) => format!("u:comment({})", self.emitter.text(text)),
            Content::Instruction(target, data) => {
                format!("u:instruction({}, {})", literal(target), self.emitter.text(data))
            }
            Content::Copies { slot, attributes_as_text: false } => self.emitter.slot(*slot),
            Content::Copies { slot, .. } => {
                format!("u:attributes-as-text({})", self.emitter.slot(*slot))
            }
        }
    }

    pub(super) fn copies(&mut self, nodes: &Nodes) -> String {
        let (emitter, library) = (&mut self.emitter, self.product.library());
        let (known, nodes) =
            (emitter.known(nodes, &Focus::top()), emitter.in_order(nodes, &Focus::top()));
        emitter.each(&nodes, &known, |emitter, node| match node.is_namespace() {
            true => emitter.value(node, &Reading::Source),
            false => emitter.apply("copy", &node.node, |emitter| copy(emitter, library)),
        })
    }
}

fn name_draft(name: &QName) -> String {
    let parts = [&name.prefix, &name.name.namespace, &name.name.local].map(|part| literal(part));
    format!("u:name({})", parts.join(", "))
}

/// `$n` as the view shows it.
fn copy(emitter: &mut Emitter<'_>, library: &Library) -> String {
    let node = Focus::on("$n");
    let first_piece = Guard::all_of([Guard::Shown, Guard::FirstPiece]);
    let [attributes, children] = [(Axis::Attribute, &Guard::Shown), (Axis::Child, &first_piece)]
        .map(|(axis, guard)| emitter.step(&Step::plain(axis, &NodeTest::Any, guard), &node));
    let (readable, value) =
        (emitter.guard(&Guard::Readable, &node), emitter.value(&node, &Reading::View));
    let (bindings, restricted) = (emitter.view_bindings("$n"), literal(RESTRICTED));
    let is_instruction = emitter.is(&NodeTest::Instruction(None), &node);
    let text = format!(
        "if ($n instance of document-node()) then for $child in {children} return local:copy($child, $state)
  else if ($n instance of element()) then u:copied(
    if ({readable}) then u:name-of($n) else u:name('', '', {restricted}),
    {bindings},
    for $inner in ({attributes}, {children}) return local:copy($inner, $state))
  else if ({is_instruction} and not({readable})) then u:instruction({restricted}, '')
  else u:leaf($n, {value})"
    );
    library.link(emitter, &text);
    text
}
