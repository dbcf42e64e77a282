//! The expressions of a request, each as a query of its own.

use std::rc::Rc;

use xveil_backend::Scope;
use xveil_rewriter::plan::{Instruction, Outline};
use xveil_xml::Name;
use xveil_xquery::model::Sequence;
use xveil_xquery::selection::{Narrowing, Projection, project};
use xveil_xquery::syntax::Module;
use xveil_xquery::{Error, Meter, Query, Result, Span, syntax};

use crate::write::Draft;
use crate::xquery::drafted::Drafted;
use crate::xquery::host::ViewHost;
use crate::xquery::library::{Library, NoDocuments, Session};
use crate::xquery::scope::scope;
use crate::xquery::surroundings::Parsed;
use crate::{ClientQuery, External, ServiceError};

pub(super) struct Expressions<'a> {
    session: &'a Session,
    request: &'a ClientQuery,
    outline: &'a Outline,
    parsed: Vec<Parsed>,
    /// The only expression as it runs on an excerpt.
    projected: Option<(Module, Rc<Projection>)>,
    /// Until the draft changes, so that a node is the same in all expressions.
    library: Option<Rc<Drafted>>,
}

impl<'a> Expressions<'a> {
    /// Fails on the first that has a static error, or that updates.
    pub fn new(
        session: &'a Session,
        request: &'a ClientQuery,
        outline: &'a Outline,
        meter: &Meter,
    ) -> Result<Self, ServiceError> {
        let mut this =
            Self { session, request, outline, parsed: Vec::new(), projected: None, library: None };
        for number in 0..outline.expressions.len() {
            let parsed = this.parse(number, meter).map_err(|error| this.placed(number, &error))?;
            this.parsed.push(parsed);
        }
        Ok(this)
    }

    /// A request can do with an excerpt if its one expression is the `select` of its one operation.
    pub fn narrow_scope(&mut self) -> Option<Scope> {
        let ([parsed], [Instruction::Operation(..)], true) =
            (&self.parsed[..], &self.outline.instructions[..], self.session.service.projects)
        else {
            return None;
        };
        let mut module = parsed.module.clone();
        let projection = project(&mut module, parsed, Narrowing::EXCERPT);
        let scope = scope(self.session, &projection);
        self.projected = Some((module, projection.into()));
        (scope.paths == [self.request.path.clone()]).then_some(scope)
    }

    fn parse(&self, number: usize, meter: &Meter) -> Result<Parsed> {
        let (expression, Session { service, identity, dialect, .. }) =
            (&self.outline.expressions[number], self.session);
        let variables = expression.variables.iter().map(|name| External {
            name: name.local.clone(),
            namespace: Some(name.namespace.clone()),
            values: Vec::new(),
        });
        let query = ClientQuery {
            namespaces: expression.namespaces.iter().cloned().collect(),
            variables: variables.collect(),
            ..ClientQuery::new(&expression.text, *dialect, self.request.path.clone())
        };
        // As much as a parsed query holds at the least.
        meter.reserve(16 << 10)?;
        let parsed =
            Parsed::new(&query, service.rewriter.policy(), identity, &service.limits, meter)?;
        // The path is checked once, first. An operation may then hide its last document.
        let parsed = Parsed { may_find_nothing: true, ..parsed };
        let host = self.host(&parsed, Rc::new(NoDocuments));
        if Query::compile(&parsed.module, &host, meter)?.is_updating() {
            return Err(Error::new("XUST0001", "an expression in XUpdate may not update"));
        }
        Ok(parsed)
    }

    fn host<'p>(&'p self, parsed: &'p Parsed, library: Rc<dyn Library>) -> ViewHost<'p> {
        let id_attributes = &self.session.service.rewriter.policy().id_attributes;
        ViewHost { parsed, library, context: None, id_attributes }
    }

    /// With the line and column of the expression in the request.
    pub fn placed(&self, number: usize, error: &Error) -> ServiceError {
        let expression = &self.outline.expressions[number];
        let mut error = ServiceError::of(error, &expression.text);
        if let ServiceError::Query(error) = &mut error {
            let start = expression.offset as u32;
            error.position = Some(Span { start, end: start }.line_and_column(&self.request.text));
        }
        error
    }

    /// On the draft as it is now.
    pub fn evaluate(
        &mut self,
        number: usize,
        variables: &[(Name, Sequence)],
        draft: &mut Draft,
        meter: &Meter,
    ) -> Result<Sequence> {
        for name in &self.outline.expressions[number].variables {
            meter.spend(variables.len())?;
            let value = variables.iter().rfind(|(own, _)| own == name).map(|it| it.1.clone());
            let name = syntax::Name::new(&name.namespace, "", &name.local);
            self.parsed[number].variables.set(&name, value.unwrap_or_default());
        }
        let library = self.library(draft);
        let host = self.host(&self.parsed[number], library.clone());
        let projected = self.projected.as_ref().filter(|_| draft.excerpt.is_some());
        let module = projected.map_or(&host.parsed.module, |(module, _)| module);
        let ran = Query::compile(module, &host, meter).and_then(|it| it.run(&host, meter));
        library.tell_outside(draft).map_err(ServiceError::raise)?;
        ran.map(|outcome| outcome.value).map_err(|error| self.placed(number, &error).raise())
    }

    fn library(&mut self, draft: &mut Draft) -> Rc<Drafted> {
        let projection = self.projected.as_ref().map(|(_, it)| Rc::clone(it)).unwrap_or_default();
        let new = || Rc::new(Drafted::new(self.session, draft, projection));
        Rc::clone(self.library.get_or_insert_with(new))
    }

    /// After a change, and before a new draft.
    pub fn forget_documents(&mut self) {
        self.library = None;
    }
}
