//! An answer in XPath 1.0, with the document that each node is from.

use std::sync::Arc;
use std::time::Instant;

use xveil_backend::{Backend, BackendError, Extent, Placed, Rank, Selected, Selection};
use xveil_policy::Identity;
use xveil_rewriter::plan::{Axis, Expr, NodeTest, Nodes, Plan};
use xveil_rewriter::{Answer, Item, Kind, Page, Query};

use crate::{Origin, Results, Service, ServiceError};

impl Service {
    /// The whole answer. `plan` is that of `query`.
    pub async fn xpath_with_origins(
        &self,
        identity: &Identity,
        query: &Query,
        plan: Arc<Plan>,
    ) -> Result<Results, ServiceError> {
        if !matches!(plan.body(), Expr::Nodes(nodes, _) if can_be_selected(nodes)) {
            return Ok(self.xpath(identity, query, plan, Page::ALL).await?.into());
        }
        let started = Instant::now();
        let whole = |plan| vec![Selection { plan, extent: Extent::Whole }];
        let selected = self.backend.select(whole(Arc::clone(&plan)), self.limits.budget).await;
        let mut selected = match selected {
            Err(error) if self.falls_back(&error) => {
                let (views, plan) =
                    Box::pin(self.views_for(identity, query, &plan, started)).await?;
                views.select(whole(plan), self.left(started)).await?
            }
            selected => selected?,
        };
        let Some(Selected::Nodes(mut nodes)) = selected.pop() else {
            return Err(BackendError::NotFound.into());
        };
        nodes.sort_by(|a, b| a.document.cmp(&b.document).then_with(|| way_to(a).cmp(way_to(b))));
        let (origins, items): (_, Vec<_>) = nodes.into_iter().map(origin_and_item).unzip();
        Ok(Results { origins, ..Answer::Nodes { hits: Some(items.len()), items }.into() })
    }
}

/// Whether they are sure to be documents, elements or attributes.
fn can_be_selected(nodes: &Nodes) -> bool {
    match nodes {
        Nodes::Documents | Nodes::Id { .. } => true,
        Nodes::Filter(nodes, _) => can_be_selected(nodes),
        Nodes::Union(parts) => parts.iter().all(can_be_selected),
        Nodes::Path(_, steps) => steps.last().is_some_and(|last| {
            use NodeTest::{Any, Attribute, Document, Element};
            matches!(last.axis, Axis::Parent | Axis::Ancestor)
                || matches!(last.yields(&Any), Document | Element(_) | Attribute(_))
        }),
        _ => false,
    }
}

/// Compares in document order, where an element's attributes come before its children.
fn way_to(node: &Placed) -> impl Iterator<Item = (bool, &Rank)> {
    let kind = node.item.kind;
    let last = (kind != Kind::Document).then_some((kind != Kind::Attribute, &node.rank));
    node.ancestors.iter().map(|ancestor| (true, &ancestor.rank)).chain(last)
}

fn origin_and_item(node: Placed) -> (Option<Origin>, Item) {
    let is_root_element = node.item.kind == Kind::Element && node.ancestors.is_empty();
    (Some(Origin { document: node.document, is_root_element }), node.item)
}
