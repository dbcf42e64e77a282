//! The state of one module while it is written. Every expression that a method gives is fit to be
//! an operand as it is.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::sync::Arc;

use super::documents::Caches;
use super::vocabulary::Vocabulary;
use super::{Assumptions, Constant, Dialect, Knowledge, Module, Unsupported};
use xveil_rewriter::plan::{Guard, NodeTest, Setting};

pub(crate) struct Emitter<'a> {
    pub setting: &'a Setting,
    pub dialect: Dialect,
    /// What is known of the nodes in each slot of an update.
    pub slots: BTreeMap<usize, NodeTest>,
    /// How often a slot has been read. No function can see one.
    pub slot_reads: usize,
    pub caches: Caches,
    /// The functions that stand for long guards.
    pub shared_guards: HashMap<(Guard, NodeTest), String>,
    /// Without it, nothing is assumed.
    pub knowledge: Option<&'a Knowledge>,
    pub assumptions: Assumptions,
    /// The only names that the documents are assumed to have.
    pub vocabulary: Option<Arc<Vocabulary>>,
    pub constants: Vec<Constant>,
    /// Each has the prefix `xveil` and its index.
    pub namespaces: Vec<String>,
    /// The variables that hold exactly one item.
    pub single_items: BTreeSet<String>,
    declared: BTreeSet<String>,
    declarations: Vec<String>,
    variables: usize,
    unsupported: Option<Unsupported>,
}

/// The context node, position and size.
#[derive(Clone, Debug)]
pub(crate) struct Focus {
    pub node: String,
    /// What the node is known to pass.
    pub known: NodeTest,
    pub position: String,
    pub last: String,
}

impl Focus {
    /// Outside every predicate.
    pub fn top() -> Self {
        Self::on("()")
    }

    pub fn on(node: &str) -> Self {
        Self::knowing(node, NodeTest::Any)
    }

    pub fn knowing(node: &str, known: NodeTest) -> Self {
        Self { node: node.into(), known, position: "position()".into(), last: "last()".into() }
    }

    pub fn is_top(&self) -> bool {
        self.node == "()"
    }

    pub fn is_namespace(&self) -> bool {
        matches!(self.known, NodeTest::Namespace(_))
    }

    /// A step from the node.
    pub fn then(&self, step: &str) -> String {
        if self.node == "." { step.to_owned() } else { format!("{}/{step}", self.node) }
    }
}

impl<'a> Emitter<'a> {
    pub fn new(setting: &'a Setting, dialect: Dialect) -> Self {
        Self {
            setting,
            dialect,
            slots: BTreeMap::new(),
            slot_reads: 0,
            caches: Caches::default(),
            shared_guards: HashMap::new(),
            knowledge: None,
            assumptions: Assumptions::default(),
            vocabulary: None,
            constants: Vec::new(),
            namespaces: Vec::new(),
            single_items: ["$n", "$hit", "$parent"].map(String::from).into(),
            declared: BTreeSet::new(),
            declarations: Vec::new(),
            variables: 0,
            unsupported: None,
        }
    }

    pub fn finish(mut self, body: String) -> Result<Module, Unsupported> {
        self.declare_state();
        if let Some(unsupported) = self.unsupported {
            return Err(unsupported);
        }
        let mut prolog = self.dialect.settings().to_owned();
        for (at, namespace) in self.namespaces.iter().enumerate() {
            prolog += &format!("declare namespace xveil{at} = {};\n", literal(namespace));
        }
        for constant in &self.constants {
            prolog.extend([&constant.declaration(), ";\n"]);
        }
        for declaration in &self.declarations {
            prolog.extend([declaration, "\n"]);
        }
        Ok(Module { prolog, body, constants: self.constants })
    }

    /// Adds to the prolog, once for each name. `text` may ask for the same name again.
    pub fn declare(&mut self, name: &str, text: impl FnOnce(&mut Self) -> String) {
        if self.declared.insert(name.to_owned()) {
            let declaration = text(self);
            self.declarations.push(declaration);
        }
    }

    /// Calls a function of `library/`.
    pub fn call(&mut self, name: &str, arguments: &[&str]) -> String {
        if let Some(text) = self.dialect.function(name) {
            self.declare(name, |this| {
                let calls = text.split("local:").filter_map(|rest| rest.split_once('('));
                calls.skip(1).for_each(|(called, _)| drop(this.call(called, &[])));
                text.to_owned()
            });
        }
        format!("local:{name}({})", arguments.join(", "))
    }

    /// Calls a function of one node that may read `$state`. `body` finds the node in `$n`.
    pub fn apply(
        &mut self,
        name: &str,
        node: &str,
        body: impl FnOnce(&mut Self) -> String,
    ) -> String {
        self.declare(name, |this| {
            let body = this.in_function(body);
            format!("declare function local:{name}($n, $state) {{\n  {body}\n}};")
        });
        format!("local:{name}({node}, $state)")
    }

    /// A variable that no other has the name of.
    pub fn fresh(&mut self) -> String {
        self.variables += 1;
        format!("$x{}", self.variables)
    }

    pub fn slot(&mut self, slot: usize) -> String {
        self.slot_reads += 1;
        format!("$v{slot}")
    }

    /// Gives `body` a variable with the value, unless the value is one.
    pub fn with(&mut self, value: &str, body: impl FnOnce(&mut Self, &str) -> String) -> String {
        if is_variable(value) {
            return body(self, value);
        }
        let variable = self.fresh();
        format!("(let {variable} := {value} return {})", body(self, &variable))
    }

    /// `body` for each item in turn.
    pub fn each(
        &mut self,
        items: &str,
        known: &NodeTest,
        body: impl FnOnce(&mut Self, &Focus) -> String,
    ) -> String {
        if items == "()" || self.single_items.contains(items) {
            let focus = Focus::knowing(items, known.clone());
            return if focus.is_top() { focus.node } else { body(self, &focus) };
        }
        let focus = Focus::knowing(&self.fresh(), known.clone());
        self.single_items.insert(focus.node.clone());
        let body = body(self, &focus);
        if body == focus.node || body == "()" {
            return if body == "()" { body } else { items.to_owned() };
        }
        format!("(for {} in {items} return {body})", focus.node)
    }

    /// Hides a value from BaseX's optimizer. `sort` is `number`, `boolean`, `string` or `nodes`.
    pub fn opaque(&mut self, sort: &str, value: String) -> String {
        if self.dialect.is_exist() {
            value
        } else {
            self.call(&format!("opaque-{sort}"), &[&value])
        }
    }

    /// For every [`choice`] between conditions, nested ones too. BaseX 9 turns a branch
    /// `boolean(nodes)` into the nodes and still expects one item, so it would fail on two of them,
    /// hidden ones too.
    pub fn kept_boolean(&mut self, condition: String) -> String {
        match self.dialect == Dialect::Basex9 && condition.starts_with("(if ") {
            true => self.opaque("boolean", condition),
            false => condition,
        }
    }

    /// Whether there are any. BaseX 9 takes `exists(a) and exists(b)` for `exists((a, b))`.
    pub fn any(&mut self, nodes: &str, known: &NodeTest) -> String {
        match known {
            _ if nodes == "()" => FALSE.to_owned(),
            NodeTest::Namespace(_) => self.opaque("boolean", format!("exists({nodes})")),
            _ if self.dialect.is_exist() => format!("exists({nodes})"),
            _ => format!("boolean({nodes})"),
        }
    }

    /// The nodes in document order, each once.
    pub fn set(&mut self, nodes: &str) -> String {
        if nodes == "()" { nodes.to_owned() } else { self.call("set", &[nodes]) }
    }

    /// Makes the module fail, and gives a stand-in.
    pub fn refuse(&mut self, reason: &'static str) -> String {
        self.unsupported = Some(Unsupported(reason));
        "()".to_owned()
    }
}

fn is_variable(text: &str) -> bool {
    text.strip_prefix('$').is_some_and(|name| name.bytes().all(|byte| byte.is_ascii_alphanumeric()))
}

pub(crate) const TRUE: &str = "true()";
pub(crate) const FALSE: &str = "false()";

pub(crate) fn truth(value: bool) -> String {
    if value { TRUE } else { FALSE }.to_owned()
}

pub(crate) fn not(condition: &str) -> String {
    match condition {
        TRUE | FALSE => truth(condition == FALSE),
        other => format!("not({other})"),
    }
}

/// `and` when `neutral` is true, else `or`.
pub(crate) fn junction(parts: impl IntoIterator<Item = String>, neutral: bool) -> String {
    let (skipped, deciding) = (truth(neutral), truth(!neutral));
    let parts: Vec<String> = parts.into_iter().filter(|part| *part != skipped).collect();
    if parts.contains(&deciding) {
        return deciding;
    }
    balanced(&parts, if neutral { " and " } else { " or " }).unwrap_or(skipped)
}

/// eXist-db makes a chain of operators a tree as deep as the chain is long.
pub(crate) fn balanced(parts: &[String], operator: &str) -> Option<String> {
    const LONGEST_CHAIN: usize = 16;
    match parts {
        [] => None,
        [only] => Some(only.clone()),
        _ if parts.len() <= LONGEST_CHAIN => Some(format!("({})", parts.join(operator))),
        _ => {
            let chunks = parts.chunks(parts.len().div_ceil(LONGEST_CHAIN));
            let chunks: Vec<_> = chunks.filter_map(|chunk| balanced(chunk, operator)).collect();
            balanced(&chunks, operator)
        }
    }
}

pub(crate) fn choice(condition: &str, then: &str, otherwise: &str) -> String {
    match condition {
        TRUE => then.to_owned(),
        FALSE => otherwise.to_owned(),
        _ if then == otherwise => then.to_owned(),
        _ => format!("(if ({condition}) then {then} else {otherwise})"),
    }
}

/// A string literal. Line ends are references, since a parser would normalize them.
pub(crate) fn literal(text: &str) -> String {
    let mut out = String::from("'");
    for c in text.chars() {
        match c {
            '\'' => out.push_str("&apos;"),
            '&' => out.push_str("&amp;"),
            '\u{2028}' | '\u{FEFF}'.. => out.push_str(&format!("&#{};", u32::from(c))),
            _ if c.is_control() => out.push_str(&format!("&#{};", u32::from(c))),
            _ => out.push(c),
        }
    }
    out + "'"
}
