//! What a path is lowered to.

use std::sync::Arc;

use crate::guards::Place;
use crate::plan::Nodes;

/// A node-set, and what is known of its nodes.
#[derive(Clone, Debug)]
pub(crate) struct Selection {
    pub nodes: Nodes,
    pub place: Arc<Place>,
}
