//! A test case: documents, and requests to make on them in order.

use std::fmt;
use std::time::Duration;

use xveil_backend::Budget;
use xveil_rewriter::{Bindings, Page, Scalar};
use xveil_xml::Name;

use crate::syntax::Syntax;

/// Paths with their XML.
pub type Documents = Vec<(String, Syntax)>;

#[derive(Clone)]
pub struct Case {
    pub documents: Documents,
    /// Documents that give the user the same views. With them, replies are compared with the
    /// replies on these; without, with the reference's.
    pub twins: Option<Documents>,
    pub steps: Vec<Step>,
}

#[derive(Clone)]
pub struct Step {
    pub policy: Syntax,
    pub user: String,
    pub path: String,
    pub request: Request,
    pub budget: Budget,
}

#[derive(Clone)]
pub enum Request {
    Query { xpath: Syntax, page: Page, bindings: Bindings },
    Fetch,
    Update(Syntax),
}

/// Under it, the user `u` may do everything, and whitespace is ordinary text.
pub const OPEN_POLICY: &str = concat!("indentation = \"text\"\n", xveil_tests::open_policy!());

/// The user `u` may do everything, but with the nodes that the two paths select. Either may be empty.
pub fn policy_hiding(hidden: &str, masked: &str) -> String {
    let rules = [
        ("deny", "read", masked),
        ("accept", "position", masked),
        ("deny", "read", hidden),
        ("deny", "position", hidden),
    ];
    let mut policy = OPEN_POLICY.replace("\"text\"", "\"layout\"");
    for (effect, privilege, path) in rules.into_iter().filter(|(.., path)| !path.is_empty()) {
        policy += &format!(
            "[[rule]]\neffect = {effect:?}\nprivilege = {privilege:?}\npath = {path:?}\nsubject = 'u'\n"
        );
    }
    policy
}

/// A variable of each type.
pub fn usual_bindings() -> Bindings {
    let variables = [
        ("text", Scalar::String("1".into())),
        ("two", Scalar::Number(2.0)),
        ("yes", Scalar::Boolean(true)),
    ];
    let variables = variables.into_iter().map(|(name, value)| (Name::new("", name), value));
    Bindings { variables: variables.collect(), ..Bindings::default() }
}

impl Request {
    pub fn query(xpath: &str) -> Self {
        Self::Query { xpath: xpath.into(), page: Page::ALL, bindings: Bindings::default() }
    }

    /// A request of these operations, in which `x` is XUpdate's prefix.
    pub fn operations(operations: &str) -> Self {
        let start = "<x:modifications version='1.0' xmlns:x='http://www.xmldb.org/xupdate'>";
        Self::Update(format!("{start}{operations}</x:modifications>").into())
    }
}

impl Step {
    pub fn is_update(&self) -> bool {
        matches!(self.request, Request::Update(_))
    }

    pub fn new(policy: impl Into<Syntax>, user: &str, path: &str, request: Request) -> Self {
        // A busy machine must not fail a test.
        let budget = Budget { time: Duration::from_secs(120), ..Budget::default() };
        Self { policy: policy.into(), user: user.into(), path: path.into(), request, budget }
    }
}

impl Case {
    /// Everything in it that can be made smaller.
    pub fn texts(&mut self) -> Vec<&mut Syntax> {
        let mut texts = Vec::new();
        for Step { policy, request, .. } in self.steps.iter_mut().rev() {
            if let Request::Query { xpath: text, .. } | Request::Update(text) = request {
                texts.push(text);
            }
            texts.push(policy);
        }
        let documents = self.documents.iter_mut().chain(self.twins.iter_mut().flatten());
        texts.extend(documents.map(|(_, xml)| xml));
        texts
    }
}

impl fmt::Display for Step {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "--- policy\n{}--- as {:?} on {}: ", self.policy, self.user, self.path)?;
        match &self.request {
            Request::Fetch => writeln!(f, "fetch")?,
            Request::Update(request) => writeln!(f, "update\n{request}")?,
            Request::Query { xpath, page, bindings } => {
                writeln!(f, "query\n{xpath}")?;
                if *page != Page::ALL {
                    writeln!(f, "with {page:?}")?;
                }
                for (prefix, namespace) in &bindings.namespaces {
                    writeln!(f, "with xmlns:{prefix}={namespace:?}")?;
                }
                for (name, value) in &bindings.variables {
                    if name.local == "USER"
                        || xpath.to_string().contains(&format!("${}", name.local))
                    {
                        writeln!(f, "with ${} = {value:?}", name.local)?;
                    }
                }
            }
        }
        if self.budget.result_bytes != Budget::default().result_bytes {
            writeln!(f, "with at most {} result bytes", self.budget.result_bytes)?;
        }
        Ok(())
    }
}

impl fmt::Display for Case {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for (path, xml) in &self.documents {
            writeln!(f, "--- document {path}\n{xml}")?;
        }
        for (path, xml) in self.twins.iter().flatten() {
            writeln!(f, "--- twin of {path}\n{xml}")?;
        }
        self.steps.iter().try_for_each(|step| step.fmt(f))
    }
}
