//! Function items.

use std::fmt;
use std::rc::Rc;

use super::nested::drop_content;
use super::{Sequence, Signature};
use crate::syntax::Name;
use crate::{Held, Result, Run};

type Body = Box<dyn Fn(&Run, Vec<Sequence>) -> Result<Sequence>>;

/// Call it with [`Run::invoke`].
#[derive(Clone)]
pub struct Function(Rc<Definition>);

struct Definition {
    name: Option<Name>,
    signature: Rc<Signature>,
    body: Option<Body>,
    held: Held,
}

impl Drop for Definition {
    fn drop(&mut self) {
        drop_content(self.body.take());
    }
}

impl Function {
    /// `body` gets arguments that have been converted to the signature's types.
    pub fn new(
        name: Option<Name>,
        signature: Rc<Signature>,
        body: impl Fn(&Run, Vec<Sequence>) -> Result<Sequence> + 'static,
    ) -> Self {
        let held = Held::new(256 + 64 * signature.parameters.len());
        Self(Rc::new(Definition { name, signature, body: Some(Box::new(body)), held }))
    }

    /// Counts so many sequences that the body of a new function holds.
    pub fn holding(mut self, sequences: usize) -> Self {
        if let Some(definition) = Rc::get_mut(&mut self.0) {
            definition.held.add(sequences * size_of::<Sequence>());
        }
        self
    }

    pub fn name(&self) -> Option<&Name> {
        self.0.name.as_ref()
    }

    pub fn signature(&self) -> &Rc<Signature> {
        &self.0.signature
    }

    pub fn arity(&self) -> usize {
        self.0.signature.parameters.len()
    }

    pub(crate) fn run_body(&self, run: &Run, arguments: Vec<Sequence>) -> Result<Sequence> {
        self.0.body.as_ref().map_or(Ok(Sequence::EMPTY), |body| body(run, arguments))
    }
}

impl fmt::Debug for Function {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.name() {
            Some(name) => write!(f, "{name}#{}", self.arity()),
            None => write!(f, "(anonymous-function)#{}", self.arity()),
        }
    }
}
