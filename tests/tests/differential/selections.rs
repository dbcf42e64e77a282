//! Random selections on a server, several in a query, against those of the embedded store.

use std::collections::BTreeSet;

use xveil_backend::{BackendError, Extent, Placed, Rank, Selected, Selection};
use xveil_policy::{Identity, Policy};
use xveil_rewriter::scalar::format_number;
use xveil_rewriter::{Answer, DocumentPath, Kind};

use crate::case::{Request, Step};
use crate::generate::{self, Dice};
use crate::random::setting;
use crate::site::Site;

const IN_ONE_QUERY: usize = 3;

pub fn selections(site: &mut Site) {
    let (wanted, first_seed) = (setting("TEST_REQUESTS").unwrap_or(100), setting("TEST_SEED"));
    let (mut embedded, mut compared, mut with_nodes) = (Site::new(None), 0, 0);
    for seed in first_seed.unwrap_or(1).. {
        if compared >= wanted {
            break;
        }
        let case = generate::reads(&Dice::new(seed), &site.root());
        site.store(&case.documents);
        embedded.store(&case.documents);
        let extents = [Extent::Whole, Extent::Bare].into_iter().cycle();
        let each = case.steps.iter().zip(extents);
        let all: Vec<_> = each
            .filter_map(|(step, extent)| Some((step, selection(&embedded, step, extent)?)))
            .collect();
        for batch in all.chunks(IN_ONE_QUERY) {
            let (steps, selections): (Vec<&Step>, Vec<_>) = batch.iter().cloned().unzip();
            let found = match site.select(selections.clone(), steps[0].budget) {
                Err(BackendError::Unsupported(_)) => continue,
                found => found.map(comparable),
            };
            let expected = embedded.select(selections, steps[0].budget).map(comparable);
            let documents: String =
                case.documents.iter().map(|(_, xml)| format!("{xml}\n")).collect();
            let steps: String = steps.iter().map(ToString::to_string).collect();
            assert_eq!(found, expected, "TEST_SEED={seed}\n{documents}{steps}");
            compared += batch.len();
            with_nodes += found.iter().flatten().filter(|it| it.contains("Item")).count();
        }
    }
    println!("{}: {compared} selections, {with_nodes} with nodes", site.name());
    assert!(wanted < 100 || with_nodes * 10 > compared, "the cases test too little");
}

/// Unless the step is no query, or gives nodes of another kind than a selection may.
fn selection(embedded: &Site, step: &Step, extent: Extent) -> Option<Selection> {
    let Request::Query { xpath, bindings, .. } = &step.request else { return None };
    let rewriter =
        embedded.rewriter(&Policy::parse("policy.toml", &step.policy.to_string()).ok()?).ok()?;
    let query = rewriter.parse(&xpath.to_string(), bindings).ok()?;
    let plan =
        rewriter.query(&Identity::user(&step.user), &DocumentPath::parse(&step.path).ok()?, &query);
    // A selection comes from XQuery, which has no such axis.
    let plan = plan.ok().filter(|_| !xpath.to_string().contains("namespace::"))?;
    let selection = Selection { plan: plan.into(), extent };
    let is_fit =
        |node: &Placed| matches!(node.item.kind, Kind::Document | Kind::Element | Kind::Attribute);
    match embedded.select(vec![selection.clone()], step.budget).ok()?.pop()? {
        Selected::Nodes(nodes) if !nodes.iter().all(is_fit) => None,
        _ => Some(selection),
    }
}

/// A node's document, and the rank of each node down to it, with whether that is an element.
fn place(node: &Placed) -> (String, Vec<(bool, Rank)>) {
    let above = node.ancestors.iter().map(|ancestor| (true, ancestor.rank.clone()));
    let own = (node.item.kind != Kind::Document)
        .then(|| (node.item.kind == Kind::Element, node.rank.clone()));
    (node.document.to_string(), above.chain(own).collect())
}

/// Ranks differ between backends, so each place is numbered among all those of the reply.
fn comparable(reply: Vec<Selected>) -> Vec<String> {
    let mut places = BTreeSet::new();
    for selected in &reply {
        let Selected::Nodes(nodes) = selected else { continue };
        for (document, ranks) in nodes.iter().map(place) {
            places.extend((0..=ranks.len()).map(|end| (document.clone(), ranks[..end].to_vec())));
        }
    }
    let places = Vec::from_iter(places);
    let shown = |selected: Selected| {
        let mut nodes = match selected {
            Selected::Nodes(nodes) => nodes,
            // Both zeros are written alike.
            Selected::Scalar(Answer::Number(number)) => return format_number(number),
            other => return format!("{other:?}"),
        };
        nodes.sort_by_key(place);
        let each = nodes.iter().map(|node| {
            let labels =
                node.ancestors.iter().map(|it| (&it.name, BTreeSet::from_iter(&it.bindings)));
            let number = places.binary_search(&place(node));
            format!("{number:?} {} {:?} {:?}", node.document, Vec::from_iter(labels), node.item)
        });
        Vec::from_iter(each).join("\n")
    };
    reply.into_iter().map(shown).collect()
}
