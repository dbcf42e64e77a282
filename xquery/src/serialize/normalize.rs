//! Makes one document of a sequence, and the text method, which writes only that document's text.

use super::{Buffer, Parameters, escape};
use crate::model::{Binding, Item, NodeKind, Output, Sequence, TagName};
use crate::{Error, Meter, Result};

/// Visits the items, with each array replaced by its members.
fn flatten(
    value: &Sequence,
    meter: &Meter,
    visit: &mut dyn FnMut(Item) -> Result<()>,
) -> Result<()> {
    meter.descend()?;
    value.iter().try_for_each(|item| {
        meter.spend(1)?;
        match item {
            Item::Array(array) => {
                array.members().iter().try_for_each(|one| flatten(one, meter, visit))
            }
            item => visit(item),
        }
    })
}

pub(super) fn write_document(
    value: &Sequence,
    parameters: &Parameters,
    meter: &Meter,
    out: &mut dyn Output,
) -> Result<()> {
    let mut previous_was_atomic = None;
    flatten(value, meter, &mut |item| {
        let is_atomic = item.as_atomic().is_some();
        match (previous_was_atomic.replace(is_atomic), &parameters.item_separator) {
            (Some(_), Some(separator)) => out.text(separator)?,
            (Some(true), None) if is_atomic => out.text(" ")?,
            _ => {}
        }
        match &item {
            Item::Atomic(_) => out.text(&item.string_value(meter)?),
            Item::Node(node)
                if !matches!(node.kind(), NodeKind::Attribute | NodeKind::Namespace) =>
            {
                node.write(meter, out)
            }
            _ => {
                let message = format!("{} cannot be serialized on its own", item.type_name());
                Err(Error::new("SENR0001", message).with_help(match item {
                    Item::Node(_) => "take its value with string(), or put it in an element",
                    _ => "declare option output:method \"json\"; or \"adaptive\"",
                }))
            }
        }
    })
}

pub(super) fn write_text(
    value: &Sequence,
    parameters: &Parameters,
    out: &mut Buffer,
) -> Result<()> {
    write_document(value, parameters, out.meter, &mut OnlyText { parameters, out })
}

struct OnlyText<'a, 'm> {
    parameters: &'a Parameters,
    out: &'a mut Buffer<'m>,
}

impl Output for OnlyText<'_, '_> {
    fn start(&mut self, _: TagName, _: &[Binding]) -> Result<()> {
        Ok(())
    }

    fn attribute(&mut self, _: TagName, _: &str) -> Result<()> {
        Ok(())
    }

    fn end(&mut self) -> Result<()> {
        Ok(())
    }

    fn text(&mut self, text: &str) -> Result<()> {
        escape::write(text, escape::Context::Raw, self.parameters, self.out)
    }

    fn comment(&mut self, _: &str) -> Result<()> {
        Ok(())
    }

    fn instruction(&mut self, _: &str, _: &str) -> Result<()> {
        Ok(())
    }
}
