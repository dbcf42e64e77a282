//! What a document must have to matter to a request, in terms that an index can answer.

use std::collections::BTreeSet;

use xveil_rewriter::plan::Setting;
use xveil_rewriter::scalar::{format_number, is_space, parse_number};

use super::Parsed;
use super::parsed::snapshot;
use crate::budget::{GO, Meter};
use crate::eval::Run;
use crate::tree::{Class, Kind, Vocabulary};
use crate::{Budget, StoreError};

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Criterion {
    LookUp(LookUp),
    /// With no parts, every document meets it.
    All(Vec<Criterion>),
    /// With no parts, none does.
    Any(Vec<Criterion>),
}

/// Some element or attribute with these stored names is as sought.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct LookUp {
    /// Its local name, then its nearest ancestors'. An attribute's starts with `@`.
    pub names: Vec<String>,
    /// Whether the last name is the root element's.
    pub is_rooted: bool,
    /// Whether the value is that of one of its text nodes.
    pub is_text: bool,
    pub sought: Sought,
}

/// No value here is blank or `RESTRICTED`. So where a node without children other than text has it
/// in a view, it is the stored value too.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Sought {
    Text(String),
    /// The value after `normalize-space()`.
    Words(String),
    /// The value as a number, written as `string()` does.
    Number(String),
    /// Only where the view cannot differ from the source.
    NotNumber,
    /// A sibling has the same local name.
    Repeated,
}

impl Sought {
    pub(crate) fn is_met_by(&self, value: &str) -> bool {
        match self {
            Self::Text(text) => value == text,
            Self::Words(words) => {
                value.split(is_space).filter(|word| !word.is_empty()).eq(words.split(' '))
            }
            Self::Number(number) => parse_number(value) == parse_number(number),
            Self::NotNumber => parse_number(value).is_nan(),
            Self::Repeated => false,
        }
    }

    pub(super) fn number(number: f64) -> Option<Self> {
        number.is_finite().then(|| Self::Number(format_number(number)))
    }
}

impl LookUp {
    pub(crate) fn is_about(&self, class: Class, vocabulary: &Vocabulary) -> bool {
        let mut lineage = vocabulary.lineage(class);
        let mut has_next =
            |name: &String| lineage.next().is_some_and(|class| is_named(class, name, vocabulary));
        self.names.iter().all(&mut has_next) && (!self.is_rooted || lineage.count() == 1)
    }
}

pub(super) fn is_named(class: Class, name: &str, vocabulary: &Vocabulary) -> bool {
    let (kind, local) =
        name.strip_prefix('@').map_or((Kind::Element, name), |local| (Kind::Attribute, local));
    vocabulary.kind(class) == kind && vocabulary.label(class).parts().1 == local
}

impl Criterion {
    pub const ALWAYS: Self = Self::All(Vec::new());
    pub const NEVER: Self = Self::Any(Vec::new());

    pub fn all(parts: impl IntoIterator<Item = Self>) -> Self {
        Self::junction(parts, true)
    }

    pub fn any(parts: impl IntoIterator<Item = Self>) -> Self {
        Self::junction(parts, false)
    }

    /// Flat, and without repeats.
    fn junction(parts: impl IntoIterator<Item = Self>, is_all: bool) -> Self {
        let mut flat = Vec::new();
        for part in parts {
            match (part, is_all) {
                (Self::All(inner), true) | (Self::Any(inner), false) => flat.extend(inner),
                (Self::All(inner), false) if inner.is_empty() => return Self::ALWAYS,
                (Self::Any(inner), true) if inner.is_empty() => return Self::NEVER,
                (other, _) => flat.push(other),
            }
        }
        flat.sort_unstable();
        flat.dedup();
        match <[Self; 1]>::try_from(flat) {
            Ok([only]) => only,
            Err(flat) if is_all => Self::All(flat),
            Err(flat) => Self::Any(flat),
        }
    }

    /// Each once, in order.
    pub fn look_ups(&self) -> Vec<&LookUp> {
        let (mut found, mut left) = (BTreeSet::new(), vec![self]);
        while let Some(criterion) = left.pop() {
            match criterion {
                Self::LookUp(look_up) => drop(found.insert(look_up)),
                Self::All(parts) | Self::Any(parts) => left.extend(parts),
            }
        }
        found.into_iter().collect()
    }

    /// A weaker criterion, which takes the other look-ups as met.
    pub fn with_only(self, is_usable: &impl Fn(&LookUp) -> bool) -> Self {
        let each = |parts: Vec<Self>| parts.into_iter().map(|part| part.with_only(is_usable));
        match self {
            Self::LookUp(look_up) if !is_usable(&look_up) => Self::ALWAYS,
            Self::LookUp(_) => self,
            Self::All(parts) => Self::all(each(parts)),
            Self::Any(parts) => Self::any(each(parts)),
        }
    }

    fn holds(&self, is_met: &impl Fn(&LookUp) -> bool) -> bool {
        match self {
            Self::LookUp(look_up) => is_met(look_up),
            Self::All(parts) => parts.iter().all(|part| part.holds(is_met)),
            Self::Any(parts) => parts.iter().any(|part| part.holds(is_met)),
        }
    }

    /// For each document, whether it is visible and its view meets the criterion. A large one need
    /// only be visible.
    ///
    /// An index also finds hidden values. This work is not counted, and what is left after it
    /// depends on the views alone, so the counted work does too.
    pub fn sift(
        &self,
        setting: &Setting,
        documents: &[Parsed],
        budget: Budget,
    ) -> Result<Vec<bool>, StoreError> {
        let (look_ups, mut verdicts) = (self.look_ups(), Vec::with_capacity(documents.len()));
        let meter = Meter::new(Budget { work: u64::MAX, ..budget }, None);
        for group in documents.chunk_by(Parsed::shares_names_with) {
            let (snapshot, start) = (snapshot(group)?, verdicts.len());
            let start = start + snapshot.range(setting.path()).start;
            verdicts.extend(group.iter().map(|_| false));
            meter.allow_for_source(group.iter().map(Parsed::tree_bytes).sum());
            let (run, mut known) = (Run::new(&snapshot, setting, &meter, None), Default::default());
            let _ = run.visible_documents(false, &mut |node| {
                let at = start + node.document as usize;
                verdicts[at] = documents[at].is_large() || {
                    let met = run.met_look_ups(node, &look_ups, &mut known);
                    self.holds(&|look_up| look_ups.binary_search(&look_up).is_ok_and(|at| met[at]))
                };
                GO
            });
        }
        meter.check().map(|()| verdicts)
    }
}
