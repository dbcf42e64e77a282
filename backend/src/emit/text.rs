//! The emitter for updates, which are written as text around the parts that it builds. Every
//! expression that it gives or takes is fit to be an operand as it is.

use std::collections::BTreeMap;

use xveil_rewriter::DocumentPath;
use xveil_rewriter::plan::{
    Axis, Bool, Guard, NodeTest, Nodes, Num, Reading, Setting, Step, Str, Strings,
};

use super::emitter::{self, Engine};
use super::focus;
use crate::tree::{Declaration, Form, Module, Style, Unsupported, Xq, empty, variable};

pub(crate) use crate::tree::literal;

pub(crate) const FALSE: &str = "false()";

pub(crate) struct Emitter<'a> {
    inner: emitter::Emitter<'a>,
}

/// The context node, and what it is known to pass.
pub(crate) struct Focus {
    pub node: String,
    known: NodeTest,
}

impl Focus {
    pub fn top() -> Self {
        Self::on("()")
    }

    pub fn on(node: &str) -> Self {
        Self::knowing(node, NodeTest::Any)
    }

    pub fn knowing(node: &str, known: NodeTest) -> Self {
        Self { node: node.to_owned(), known }
    }

    pub fn is_namespace(&self) -> bool {
        matches!(self.known, NodeTest::Namespace(_))
    }

    fn typed(&self) -> focus::Focus {
        focus::Focus::knowing(&typed(&self.node), self.known.clone())
    }
}

fn typed(text: &str) -> Xq {
    match text.strip_prefix('$') {
        Some(name) if name.bytes().all(|byte| byte.is_ascii_alphanumeric()) => variable(name),
        _ if text == "()" => empty(),
        _ => Form::Verbatim(text.to_owned()).into(),
    }
}

/// Methods that give the text of what the typed emitter builds at a focus.
macro_rules! at_focus {
    ($($name:ident: $plan:ty),*) => {$(
        pub fn $name(&mut self, plan: &$plan, focus: &Focus) -> String {
            self.printed(|inner| inner.$name(plan, &focus.typed()))
        }
    )*};
}

impl Emitter<'_> {
    pub fn new(setting: &Setting, engine: &'static dyn Engine) -> Self {
        Self { inner: emitter::Emitter::new(setting, engine) }
    }

    /// For a document that is not stored.
    pub fn on_sample(setting: &Setting, engine: &'static dyn Engine, xml: &str) -> Self {
        let mut this = Self::new(setting, engine);
        this.inner.scope.sample = Some(engine.sample(xml));
        this
    }

    pub fn finish(mut self, body: String) -> Result<Module, Unsupported> {
        self.inner.declare_state();
        self.inner.finish(&Form::Verbatim(body).into(), Style::Compact)
    }

    fn printed(&mut self, build: impl FnOnce(&mut emitter::Emitter) -> Xq) -> String {
        let expression = build(&mut self.inner).rewritten(self.inner.engine.passes());
        let text = expression.print_operand();
        self.inner.prolog.printed.push(expression);
        text
    }

    at_focus!(nodes: Nodes, in_order: Nodes, step: Step, guard: Guard, is: NodeTest);
    at_focus!(string: Str, strings: Strings, number: Num, boolean: Bool);

    pub fn value(&mut self, focus: &Focus, reading: &Reading) -> String {
        self.printed(|inner| inner.value(&focus.typed(), reading))
    }

    pub fn known(&self, nodes: &Nodes, focus: &Focus) -> NodeTest {
        self.inner.known(nodes, &focus.typed())
    }

    /// What is known of the nodes in each slot.
    pub fn slots(&mut self) -> &mut BTreeMap<usize, NodeTest> {
        &mut self.inner.slots
    }

    pub fn slot(&mut self, slot: usize) -> String {
        self.printed(|inner| inner.slot(slot))
    }

    /// A string that may differ from one request to the next.
    pub fn text(&mut self, value: &str) -> String {
        self.printed(|inner| inner.text(value))
    }

    pub fn refuse(&mut self, reason: &'static str) -> String {
        self.printed(|inner| inner.refuse(reason))
    }

    pub fn view_bindings(&mut self, element: &str) -> String {
        self.printed(|inner| inner.view_bindings(&typed(element)))
    }

    /// Text that is stored in pieces side by side is stood for by the first.
    pub fn children(&mut self, parent: &str) -> String {
        self.printed(|inner| inner.engine.children(&typed(parent)))
    }

    /// The children that pass the test, if one step by name finds them.
    pub fn named_children(&mut self, parents: &str, test: &NodeTest) -> Option<String> {
        let step = self.inner.named_step(Axis::Child, test)?;
        Some(self.printed(|_| typed(parents).then(&step)))
    }

    /// All stored pieces of the merged text node that starts here. Any other node is one piece.
    pub fn pieces(&mut self, node: &str) -> String {
        self.printed(|inner| {
            let pieces = inner.view_pieces(&focus::Focus::on(&typed(node)));
            inner.each(&pieces, &NodeTest::Any, |inner, it| inner.engine.stored_pieces(&it.node))
        })
    }

    /// Calls a function of the product's `functions.xq`, or one that is declared otherwise.
    pub fn call(&mut self, name: &str, arguments: &[&str]) -> String {
        if let Some(name) = self.inner.engine.library().name(name) {
            self.inner.prolog.printed.push(Form::Library(name, Vec::new()).into());
        }
        format!("local:{name}({})", arguments.join(", "))
    }

    /// Adds to the prolog, once for each name. `text` may ask for the same name again.
    pub fn declare(&mut self, name: &str, text: impl FnOnce(&mut Self) -> String) {
        if self.inner.claim(name) {
            let declaration = Declaration::Verbatim(text(self));
            self.inner.prolog.declarations.push((name.to_owned(), declaration));
        }
    }

    /// Calls a function of one node that may read `$state`. `body` finds the node in `$n`.
    pub fn apply(
        &mut self,
        name: &str,
        node: &str,
        body: impl FnOnce(&mut Self) -> String,
    ) -> String {
        self.declare(name, |this| {
            let outer = std::mem::replace(&mut this.inner.scope.in_guard, true);
            let body = body(this);
            this.inner.scope.in_guard = outer;
            format!("declare function local:{name}($n, $state) {{ {body} }};")
        });
        format!("local:{name}({node}, $state)")
    }

    /// `body` for each item in turn.
    pub fn each(
        &mut self,
        items: &str,
        known: &NodeTest,
        body: impl FnOnce(&mut Self, &Focus) -> String,
    ) -> String {
        let item = Focus::knowing(&self.inner.fresh().print_operand(), known.clone());
        format!("(for {} in {items} return {})", item.node, body(self, &item))
    }

    /// What `$stored` must be bound to before [`Self::enter_stored`].
    pub fn stored_documents(&mut self) -> String {
        self.printed(|inner| inner.stored_documents())
    }

    /// The stored documents at or below any path.
    pub fn documents_at(&mut self, path: &DocumentPath) -> String {
        self.printed(|inner| inner.engine.documents(path, &mut |text| inner.text(text)))
    }

    /// `let` clauses that bind `$state` and `$documents`, from `$stored` as it is now.
    pub fn enter_stored(&mut self) -> String {
        let state = self.printed(|inner| inner.state(&Form::Map(Vec::new()).into()));
        format!("let $state := {state}\nlet $documents := {}\n", self.printed(|it| it.visible()))
    }
}
