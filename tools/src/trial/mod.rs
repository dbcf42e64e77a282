//! The commands that try a request on one file, as the proxy would run it.

mod arguments;
mod output;
mod query;
mod rewrite;
mod save;
mod update;
mod view;

pub use query::Query;
pub use rewrite::Rewrite;
pub use save::Save;
pub use update::Update;
pub use view::View;
