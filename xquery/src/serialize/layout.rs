//! Decides, in a pass before the writing, whose children may be indented.

use std::collections::HashSet;

use xveil_xml::{Name, XML_NAMESPACE};

use super::html::Flavor;
use super::{Method, Parameters, normalize};
use crate::atomic::is_space;
use crate::model::{Binding, Output, Sequence, TagName};
use crate::{Held, Meter, Result};

/// One verdict for the document, then one for each element in document order.
pub(super) struct Layout<'a> {
    parameters: &'a Parameters,
    flavor: Flavor,
    meter: &'a Meter,
    verdicts: Vec<Verdict>,
    open: Vec<usize>,
    held: Held,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Verdict {
    /// It holds nothing but white space, which is then its value.
    NoMarkup,
    Indent,
    /// New white space would change its meaning.
    Keep,
}

pub(super) fn is_listed(name: TagName, list: &HashSet<Name>) -> bool {
    !list.is_empty() && list.contains(&Name::new(name.namespace, name.local))
}

impl<'a> Layout<'a> {
    pub fn of(
        value: &Sequence,
        flavor: Flavor,
        parameters: &'a Parameters,
        meter: &'a Meter,
    ) -> Result<Self> {
        let (verdicts, open, held) = Default::default();
        let mut layout = Self { parameters, flavor, meter, verdicts, open, held };
        if parameters.indent {
            layout.verdicts.push(Verdict::NoMarkup);
            layout.open.push(0);
            normalize::write_document(value, parameters, meter, &mut layout)?;
        }
        Ok(layout)
    }

    /// The document is number 0. The caller also keeps whatever lies in something that is kept.
    pub fn indents(&self, number: usize) -> bool {
        self.verdicts.get(number) == Some(&Verdict::Indent)
    }

    fn judge(&mut self, verdict: Verdict) -> Result<()> {
        let current = self.open.last().and_then(|&number| self.verdicts.get_mut(number));
        if let Some(current) = current.filter(|current| **current != Verdict::Keep) {
            *current = verdict;
        }
        self.meter.spend(1)
    }

    /// A comment or instruction alone gets no lines of its own in HTML, where they would show.
    fn remark(&mut self) -> Result<()> {
        if self.flavor.method == Method::Xml { self.judge(Verdict::Indent) } else { Ok(()) }
    }

    fn is_suppressed(&self, name: TagName) -> bool {
        let list = &self.parameters.unindented_elements;
        let is_same_in_html = |listed: &Name| {
            let as_listed =
                TagName { prefix: "", namespace: &listed.namespace, local: &listed.local };
            self.flavor.knows(as_listed) && listed.local.eq_ignore_ascii_case(name.local)
        };
        is_listed(name, list) || self.flavor.knows(name) && list.iter().any(is_same_in_html)
    }
}

impl Output for Layout<'_> {
    fn start(&mut self, name: TagName, _: &[Binding]) -> Result<()> {
        if self.flavor.method != Method::Xml {
            self.meter.spend(self.parameters.unindented_elements.len())?;
        }
        self.judge(if self.flavor.is_inline(name) { Verdict::Keep } else { Verdict::Indent })?;
        let is_kept = self.flavor.is_formatted(name) || self.is_suppressed(name);
        self.open.push(self.verdicts.len());
        self.verdicts.push(if is_kept { Verdict::Keep } else { Verdict::NoMarkup });
        self.held.set(self.verdicts.capacity());
        Ok(())
    }

    fn attribute(&mut self, name: TagName, value: &str) -> Result<()> {
        let preserves =
            name.local == "space" && name.namespace == XML_NAMESPACE && value == "preserve";
        if preserves { self.judge(Verdict::Keep) } else { Ok(()) }
    }

    fn end(&mut self) -> Result<()> {
        self.open.pop();
        Ok(())
    }

    fn text(&mut self, text: &str) -> Result<()> {
        self.meter.scan(text.len())?;
        if text.chars().all(is_space) { Ok(()) } else { self.judge(Verdict::Keep) }
    }

    fn comment(&mut self, _: &str) -> Result<()> {
        self.remark()
    }

    fn instruction(&mut self, _: &str, _: &str) -> Result<()> {
        self.remark()
    }
}
