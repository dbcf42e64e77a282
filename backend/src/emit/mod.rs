//! A plan as a tree of XQuery, for any database that has an [`Engine`].
//!
//! Nothing that is emitted can fail on data, and text from a request or a policy is only ever a
//! string literal, a constant or a checked name.

mod ancestors;
mod assumptions;
mod compare;
mod constants;
mod documents;
mod emitter;
mod focus;
mod forms;
mod guards;
mod items;
mod knowledge;
mod look_ups;
mod names;
mod namespaces;
mod nearest;
mod nodes;
mod reads;
mod records;
mod scalars;
mod scope;
mod shapes;
mod steps;
mod stored_names;
pub(crate) mod text;
mod values;
mod view;

pub(crate) use emitter::{Condition, Emitter, Engine};
pub(crate) use focus::{Focus, Start};
pub(crate) use forms::{COMMON_FUNCTIONS, Forms, MOST_ITEMS, Sort, Summary};
pub use knowledge::Knowledge;
pub(crate) use look_ups::short_path;
pub use reads::Request;
pub(crate) use reads::{Read, write};
pub(crate) use scope::Key;
pub(crate) use values::Alteration;
