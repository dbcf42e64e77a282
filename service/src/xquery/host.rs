//! All that a client's query can reach.

use std::rc::Rc;

use xveil_backend::BackendError;
use xveil_xquery::functions::Call;
use xveil_xquery::model::{Item, Sequence, TagName};
use xveil_xquery::selection::{ANSWER, FORESEEN, NAMESPACE, SELECTED};
use xveil_xquery::syntax::Name;
use xveil_xquery::{Host, HostFunction, Meter, Result, Start};

use super::library::{Foreseen, Library};
use super::surroundings::Parsed;
use crate::ServiceError;
use crate::vendor::{self, Finding};

pub(super) struct ViewHost<'a> {
    pub parsed: &'a Parsed,
    pub library: Rc<dyn Library>,
    /// The client's own, in place of the documents at the request's path.
    pub context: Option<Item>,
    pub id_attributes: &'a [xveil_xml::Name],
}

impl ViewHost<'_> {
    fn finding(&self, name: &Name, arity: usize) -> Option<HostFunction> {
        let (name, foreseen) = match name.uri.strip_prefix(FORESEEN) {
            Some(uri) => (Name { uri: uri.into(), ..name.clone() }, Foreseen::Yes),
            None => (name.clone(), Foreseen::No),
        };
        let (finding, signature) = Finding::named(&name, arity)?;
        let (library, place) = (Rc::clone(&self.library), self.parsed.place.clone());
        Some(stable(signature, move |call| {
            let arguments: Vec<_> = (0..arity).filter_map(|at| call.optional_string(at)).collect();
            finding.call(&place, &arguments, (&*library, foreseen), call.meter)
        }))
    }

    fn of_projection(&self, name: &Name) -> Option<HostFunction> {
        let library = Rc::clone(&self.library);
        let number = |call: &Call| call.integer(0).map_or(usize::MAX, |number| number as usize);
        match (&*name.uri, &*name.local) {
            (NAMESPACE, SELECTED) => {
                Some(stable("selected(xs:integer, item()) as xs:boolean", move |call| {
                    let passes = |node| library.is_selected(number(call), node);
                    Ok(call.node(1).is_none_or(passes).into())
                }))
            }
            (NAMESPACE, ANSWER) => {
                Some(stable("answer(xs:integer) as xs:anyAtomicType?", move |call| {
                    library.answer(number(call), call.meter)
                }))
            }
            _ => None,
        }
    }
}

fn stable(
    signature: &'static str,
    body: impl Fn(&Call) -> Result<Sequence> + 'static,
) -> HostFunction {
    HostFunction { signature, is_updating: false, is_stable: true, body: Rc::new(body) }
}

impl Host for ViewHost<'_> {
    fn function(&self, name: &Name, arity: usize) -> Option<HostFunction> {
        self.finding(name, arity)
            .or_else(|| self.of_projection(name))
            .or_else(|| vendor::locating(name, arity))
            .or_else(|| vendor::output(name, arity))
            .or_else(|| vendor::storing(name, arity))
            .or_else(|| vendor::standalone(name, arity))
    }

    fn refusal(&self, name: &Name) -> Option<String> {
        vendor::refusal(name).map(str::to_owned)
    }

    fn variable(&self, name: &Name, _: &Meter) -> Result<Option<Sequence>> {
        Ok(self.parsed.variables.get(name).cloned())
    }

    fn start(&self, meter: &Meter) -> Result<Start> {
        if let Some(item) = &self.context {
            return Ok(Start::Item(item.clone()));
        }
        let documents = self.library.open(&self.parsed.place.path, Foreseen::Yes, meter)?;
        let documents = documents.or_else(|| self.parsed.may_find_nothing.then(Vec::new));
        let documents =
            documents.ok_or_else(|| ServiceError::from(BackendError::NotFound).raise())?;
        Ok(Start::Documents(documents.into_iter().collect()))
    }

    fn is_id(&self, attribute: TagName) -> bool {
        let is_it = |id: &xveil_xml::Name| {
            id.local == attribute.local && id.namespace == attribute.namespace
        };
        self.id_attributes.iter().any(is_it)
    }

    fn check(&self) -> Result<()> {
        self.library.check()
    }
}
