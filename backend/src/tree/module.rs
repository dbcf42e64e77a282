//! A whole query: its body, and as much of the prolog as that can reach.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;

use super::form::{Form, Xq};
use super::library::Library;
use super::print::{Style, literal};
use super::walk::Pass;

/// A main module, without serialization options.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Module {
    pub prolog: String,
    pub body: String,
    /// The values of the external variables.
    pub constants: Vec<Constant>,
}

impl fmt::Display for Module {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}{}", self.prolog, self.body)
    }
}

/// The value of an external variable.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Constant {
    pub name: String,
    /// `xs:string`, `xs:double` or `xs:integer`.
    pub sort: &'static str,
    pub value: String,
}

impl Constant {
    /// Without its semicolon.
    pub(crate) fn declaration(&self) -> String {
        format!("declare variable ${} as {} external", self.name, self.sort)
    }

    pub(crate) fn written(&self) -> Xq {
        let form = if self.sort == "xs:string" { Form::String } else { Form::Number };
        form(self.value.clone()).into()
    }
}

/// Decided from the plan alone.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct Unsupported(pub(crate) &'static str);

pub(crate) enum Declaration {
    Variable(Xq),
    /// The parameters and the body.
    Function(Vec<Xq>, Xq),
    /// Of an update. It is always sent.
    Verbatim(String),
}

/// All that has been declared while a query was built.
#[derive(Default)]
pub(crate) struct Prolog {
    /// Each has the prefix `xveil` and its index.
    pub namespaces: Vec<String>,
    pub constants: Vec<Constant>,
    /// By name, in the order in which they are printed.
    pub declarations: Vec<(String, Declaration)>,
    /// Expressions that stand in verbatim text, and whose names so are reached.
    pub printed: Vec<Xq>,
}

impl Prolog {
    /// `settings` begins the prolog.
    pub fn link(
        self,
        settings: &str,
        body: &Xq,
        (library, passes): (&Library, &[Pass]),
        style: Style,
    ) -> Module {
        let body = body.rewritten(passes);
        let mut reach = Reach::default();
        let mut pending: Vec<Xq> = self.printed.iter().chain([&body]).cloned().collect();
        let declared: BTreeMap<&str, &Declaration> =
            self.declarations.iter().map(|(name, it)| (name.as_str(), it)).collect();
        while let Some(expression) = pending.pop() {
            for name in reach.note(&expression, library) {
                if let Some(Declaration::Variable(value) | Declaration::Function(_, value)) =
                    declared.get(name.as_str())
                {
                    let value = value.rewritten(passes);
                    reach.values.insert(name, value.clone());
                    pending.push(value);
                }
            }
        }
        let constants =
            self.constants.iter().filter(|it| reach.names.contains(&format!("${}", it.name)));
        let constants: Vec<Constant> = constants.cloned().collect();

        let mut prolog = settings.to_owned();
        for (at, namespace) in self.namespaces.iter().enumerate() {
            prolog += &format!("declare namespace xveil{at} = {};\n", literal(namespace));
        }
        for constant in &constants {
            prolog += &constant.declaration();
            if style == Style::Indented {
                prolog.extend([" := ", &constant.written().print(style, 0)]);
            }
            prolog += ";\n";
        }
        let gap = if style == Style::Indented { "\n" } else { "" };
        for (name, declaration) in &self.declarations {
            if let (Declaration::Variable(_), Some(value)) = (declaration, reach.values.get(name)) {
                prolog += &format!("declare variable {name} := {};\n", value.print(style, 0));
            }
        }
        for function in reach.library.iter().filter_map(|name| library.get(name)) {
            prolog.extend([gap, function.1.print(style), "\n"]);
        }
        for (name, declaration) in &self.declarations {
            match (declaration, reach.values.get(name)) {
                (Declaration::Verbatim(text), _) => prolog.extend([gap, text, "\n"]),
                (Declaration::Function(parameters, _), Some(body)) => {
                    prolog.extend([gap, &function(name, parameters, body, style)]);
                }
                _ => {}
            }
        }
        Module { prolog: prolog + gap, body: body.print(style, 0), constants }
    }
}

fn function(name: &str, parameters: &[Xq], body: &Xq, style: Style) -> String {
    let head = Xq::from(Form::Local(name.to_owned(), parameters.to_vec())).print_operand();
    let (open, close) = if style == Style::Indented { ("\n  ", "\n") } else { ("", "") };
    format!("declare function {head} {{{open}{}{close}}};\n", body.print(style, 1))
}

#[derive(Default)]
struct Reach {
    /// Of functions, and with a `$` of variables.
    names: BTreeSet<String>,
    library: BTreeSet<&'static str>,
    /// The rewritten bodies and values of those that are declared.
    values: BTreeMap<String, Xq>,
}

impl Reach {
    /// Gives the names that are new.
    fn note(&mut self, expression: &Xq, library: &Library) -> Vec<String> {
        let mut new = Vec::new();
        expression.has(&mut |inner| {
            let name = match inner.form() {
                Form::Variable(name) => Some(format!("${name}")),
                Form::Local(name, _) => Some(name.clone()),
                Form::Library(name, _) => {
                    self.note_library(name, library);
                    None
                }
                _ => None,
            };
            new.extend(name.filter(|name| self.names.insert(name.clone())));
            false
        });
        new
    }

    fn note_library(&mut self, name: &str, library: &Library) {
        if let Some((name, function)) = library.get(name)
            && self.library.insert(name)
        {
            function.calls.iter().for_each(|called| self.note_library(called, library));
        }
    }
}
