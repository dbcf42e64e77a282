//! Turns a syntax tree into a program, and finds the static errors.
//!
//! One pass resolves names and works out each expression's [`facts`]. With those, [`path`] and
//! [`flwor`] turn comparisons into [`join`]s, and [`hoist`] keeps what a loop does not change.

mod alias;
mod call;
mod construct;
mod expr;
pub(crate) mod facts;
mod flwor;
mod hoist;
pub(crate) mod ir;
mod join;
mod operands;
mod path;
mod prolog;
mod scope;
mod suggest;
mod types;

use std::collections::HashMap;
use std::rc::Rc;

pub(crate) use call::resolve;
use facts::Shape;
use ir::{Body, CacheId};
pub(crate) use prolog::compile;
use scope::{Binding, Frame};

use crate::atomic::{Collation, DecimalFormat, resolve_uri};
use crate::model::{SequenceType, Signature};
use crate::syntax::{Name, NamespaceBinding};
use crate::{Held, Host, Meter, Result, Span, Str};

pub(crate) struct Program {
    /// Tells this program's function items from another's.
    pub identity: Rc<()>,
    pub statics: Statics,
    pub heads: Vec<Head>,
    /// One for each head. Its parameters have the first slots.
    pub functions: Vec<Body>,
    pub globals: Vec<Global>,
    pub context_item: Option<Global>,
    pub body: Body,
    pub caches: usize,
    pub is_updating: bool,
    pub _held: Held,
}

/// The parts of the static context that are the same throughout a query.
#[derive(Default)]
pub(crate) struct Statics {
    pub collation: Collation,
    pub base_uri: Option<Str>,
    pub decimal_formats: Vec<(Option<xveil_xml::Name>, DecimalFormat)>,
    pub preserves_namespaces: bool,
    pub inherits_namespaces: bool,
    /// The prolog's functions, by name and arity.
    pub declared: HashMap<(Name, usize), usize>,
}

impl Statics {
    pub fn collation_named(&self, uri: &str) -> Result<Collation> {
        let absolute = self.base_uri.as_ref().and_then(|base| resolve_uri(uri, base).ok());
        Collation::from_uri(absolute.as_deref().unwrap_or(uri))
    }
}

/// What a caller must know of a function of the prolog.
pub(crate) struct Head {
    pub name: Name,
    pub signature: Rc<Signature>,
    pub is_updating: bool,
    pub is_volatile: bool,
}

/// A variable of the prolog, or its context item.
pub(crate) struct Global {
    pub name: Name,
    pub declared_type: Option<SequenceType>,
    pub is_external: bool,
    pub value: Option<Body>,
    pub span: Span,
}

struct Compiler<'a> {
    host: &'a dyn Host,
    meter: &'a Meter,
    statics: Statics,
    heads: Vec<Head>,
    globals: HashMap<Name, usize>,
    global_shapes: Vec<Shape>,
    /// For each variable of the prolog that has been read or compiled, the steps that moved out of it.
    global_steps: HashMap<usize, alias::Steps>,
    /// The variable whose value is being compiled, which is not in scope there.
    own_global: Option<usize>,
    bindings: Vec<Binding>,
    frame: Frame,
    /// How many loops are around this place. A function's body counts as one.
    loops: usize,
    /// What the direct constructors around this place declare.
    declarations: Rc<[NamespaceBinding]>,
    /// Whether the query has one of eXist-db's statements, or calls a host's function that updates.
    has_statement: bool,
    caches: CacheId,
    held: Held,
}

impl Compiler<'_> {
    fn new_cache(&mut self) -> CacheId {
        self.caches += 1;
        self.caches - 1
    }
}
