//! A way to read less than all the documents at a write's path.

use xveil_rewriter::plan::{Expr, Nodes, Reach, Records, Setting, Statement, Str, WritePlan};
use xveil_xml::Name;

use super::Extract;
use crate::Extent;

#[derive(Clone)]
pub(super) struct Search<'a> {
    pub setting: &'a Setting,
    /// They bind the variables in the selections and values.
    pub bindings: Vec<Statement>,
    pub selections: Vec<(Nodes, Extent)>,
    /// Strings that come with the parts.
    pub values: Vec<Str>,
    pub grain: Grain<'a>,
}

/// What is read for a selected node.
#[derive(Clone, Copy)]
pub(super) enum Grain<'a> {
    /// An excerpt for a query, which is told the selections that gave each partial node.
    Selected(&'a WritePlan),
    /// An excerpt for an XUpdate plan.
    Records(&'a Records<'a>),
    Document,
}

impl<'a> Search<'a> {
    /// The one that reads least comes first.
    pub fn for_extract(Extract { selections, judged_by }: &'a Extract) -> Vec<Self> {
        let selections = selections.iter().map(|selection| match selection.plan.body() {
            Expr::Nodes(nodes, _) => (nodes.clone(), selection.extent),
            _ => (Nodes::Empty, selection.extent),
        });
        let excerpt = Self {
            setting: judged_by.setting(),
            bindings: Vec::new(),
            selections: selections.collect(),
            values: Vec::new(),
            grain: Grain::Selected(judged_by),
        };
        Self::promising([excerpt.clone(), Self { grain: Grain::Document, ..excerpt }])
    }

    /// Likewise.
    pub fn for_plan(
        setting: &'a Setting,
        reach: &Reach,
        records: Option<&'a Records>,
    ) -> Vec<Self> {
        let search = |selections, grain| Self {
            setting,
            bindings: reach.bindings(),
            selections,
            values: reach.values(),
            grain,
        };
        let each = |paths: &[Nodes], extent| paths.iter().map(|it| (it.clone(), extent)).collect();
        let excerpt = records.map(|records| {
            let both: [Vec<_>; 2] =
                [each(&records.whole, Extent::Whole), each(&records.bare, Extent::Bare)];
            search(both.concat(), Grain::Records(records))
        });
        let documents = search(each(&reach.paths(), Extent::Whole), Grain::Document);
        Self::promising(excerpt.into_iter().chain([documents]))
    }

    /// Some rules are decided in no excerpt.
    fn promising(searches: impl IntoIterator<Item = Self>) -> Vec<Self> {
        searches.into_iter().filter(|search| search.is_decided(Vec::new())).collect()
    }

    /// Whether the write does the same on the parts as on all documents. `partial` has the depths
    /// and stored names of the partial elements.
    pub fn is_decided(&self, partial: Vec<(usize, Name)>) -> bool {
        match self.grain {
            Grain::Selected(plan) => plan.is_decided_in_excerpt(partial.into_iter().map(|it| it.1)),
            Grain::Records(records) => records.is_decided_in_excerpt(&partial),
            Grain::Document => true,
        }
    }
}
