//! XUpdate whose expressions are XQuery, as on eXist-db. It is a computed write.

mod content;
mod expressions;
mod operation;

use xveil_backend::{BackendError, Scope};
use xveil_rewriter::plan::{Instruction, Outline};
use xveil_rewriter::{Outcome, RequestError, RewriteError};
use xveil_xml::Name;
use xveil_xquery::model::Sequence;
use xveil_xquery::{Meter, Result};

use self::content::Slots;
use self::expressions::Expressions;
use super::library::Session;
use crate::write::Draft;
use crate::{ClientQuery, Precondition, ServiceError};

/// `as_xpath` is why the request was refused as XPath 1.0. It stands if XQuery refuses it too.
pub(crate) fn run(
    session: &Session,
    request: &ClientQuery,
    as_xpath: Option<RequestError>,
    precondition: &Precondition,
) -> Result<Outcome, ServiceError> {
    let Session { service, identity, runtime, started, .. } = session;
    let meter = Meter::new(service.limits.of_evaluator(), None);
    let refusal = |own| as_xpath.clone().map_or(own, |error| RewriteError::from(error).into());
    let outline = Outline::parse(&request.text, &service.limits.text);
    let outline = outline.map_err(|error| refusal(RewriteError::from(error).into()))?;
    let mut expressions = Expressions::new(session, request, &outline, &meter).map_err(refusal)?;
    let narrow = expressions.narrow_scope().filter(|_| *precondition == Precondition::default());
    let scope = narrow.unwrap_or_else(|| Scope::of([request.path.clone()]));
    service.write_here(identity, scope, runtime, *started, |draft| {
        if draft.excerpt.is_none() {
            draft.require_existing(&request.path, precondition)?;
        } else if draft.parts_of_documents(&request.path)?.is_empty() {
            return Err(BackendError::NotFound.into());
        }
        let limits =
            xveil_xquery::Limits { time: draft.budget().time, ..service.limits.of_evaluator() };
        let (meter, expressions) = (&Meter::new(limits, None), &mut expressions);
        expressions.forget_documents();
        let (variables, slots, outcome) = Default::default();
        let mut run = Run { draft, meter, expressions, variables, slots, outcome };
        run.block(&outline.instructions)
            .map_err(|error| ServiceError::of(&error, &request.text))?;
        Ok(run.outcome)
    })
}

struct Run<'r, 'e, 'a, 't> {
    draft: &'r mut Draft<'a, 't>,
    meter: &'r Meter,
    expressions: &'r mut Expressions<'e>,
    /// The innermost last.
    variables: Vec<(Name, Sequence)>,
    slots: Slots,
    outcome: Outcome,
}

impl Run<'_, '_, '_, '_> {
    fn block(&mut self, instructions: &[Instruction]) -> Result<()> {
        let outer = self.variables.len();
        for instruction in instructions {
            match instruction {
                Instruction::ValueOf(number) => {
                    let value = self.evaluate(*number)?;
                    self.slots.set(*number, value);
                }
                Instruction::Variable(name, number) => {
                    let value = self.evaluate(*number)?;
                    self.variables.push((name.clone(), value));
                }
                Instruction::TextVariable(name, text) => {
                    let text = self.slots.text(text, self.meter)?;
                    self.variables.push((name.clone(), text.as_str().into()));
                }
                Instruction::If(test, block) => {
                    if self.evaluate(*test)?.is_true()? {
                        self.block(block)?;
                    }
                }
                Instruction::Operation(select, edit) => self.operate(*select, edit)?,
            }
        }
        self.variables.truncate(outer);
        Ok(())
    }

    fn evaluate(&mut self, number: usize) -> Result<Sequence> {
        self.expressions.evaluate(number, &self.variables, self.draft, self.meter)
    }
}
