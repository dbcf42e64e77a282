//! The values that a client binds, from the protocol's text.

use xveil_service::{ClientQuery, External, Given};

use super::options::Pairs;
use super::reply::{bad_request, too_large};
use crate::serve::Failure;

const NEXT_ITEM: char = '\u{1}';
/// After it stands the type of one item, where that differs from the sequence's.
const OWN_TYPE: char = '\u{2}';
/// Of all variables of a query. An item takes far more memory than its one byte of input.
const MOST_ITEMS: usize = 100_000;
const MOST_TYPE_BYTES: usize = 100;

/// As it was sent.
pub struct Binding {
    /// Empty for the context.
    name: String,
    value: String,
    sequence_type: String,
}

impl Binding {
    pub fn new(name: &str, value: String, sequence_type: String) -> Self {
        Self { name: name.trim_start_matches('$').to_owned(), value, sequence_type }
    }

    pub fn name(&self) -> &str {
        &self.name
    }

    pub fn bytes(&self) -> usize {
        size_of::<Self>() + self.name.len() + self.value.len() + self.sequence_type.len()
    }

    fn items(&self) -> impl Iterator<Item = Result<Given, Failure>> {
        let usual_type = match self.sequence_type.trim().trim_end_matches(['?', '*', '+']) {
            "" => "xs:string",
            named => named,
        };
        let items = self.value.split(NEXT_ITEM).filter(move |_| usual_type != "empty-sequence()");
        items.map(move |item| {
            let (text, item_type) = item.split_once(OWN_TYPE).unwrap_or((item, usual_type));
            if item_type.len() > MOST_TYPE_BYTES {
                return Err(bad_request("the name of a type is too long"));
            }
            Ok(Given { text: text.to_owned(), item_type: Some(item_type.to_owned()) })
        })
    }
}

/// The query's own bindings go before those of the session.
pub fn bind(query: &mut ClientQuery, own: &[Binding], of_session: &Pairs) -> Result<(), Failure> {
    let mut room = MOST_ITEMS;
    for binding in own {
        let values = binding.items().take(room + 1).collect::<Result<Vec<_>, _>>()?;
        let too_many = || too_large(format!("at most {MOST_ITEMS} items can be bound to a query"));
        room = room.checked_sub(values.len()).ok_or_else(too_many)?;
        add(query, &binding.name, values)?;
    }
    for (name, value) in of_session {
        let name = name.trim_start_matches('$');
        if own.iter().all(|binding| binding.name != name) {
            add(query, name, vec![Given { text: value.clone(), item_type: None }])?;
        }
    }
    Ok(())
}

fn add(query: &mut ClientQuery, name: &str, mut values: Vec<Given>) -> Result<(), Failure> {
    if name.is_empty() {
        let only = values.pop().filter(|_| values.is_empty());
        query.context = Some(only.ok_or_else(|| bad_request("the context must be one item"))?);
        return Ok(());
    }
    let braced = name.strip_prefix("Q{").or_else(|| name.strip_prefix('{'));
    let (namespace, name) = match braced.and_then(|rest| rest.split_once('}')) {
        Some((namespace, local)) => (Some(namespace.to_owned()), local),
        None => (None, name),
    };
    query.variables.push(External { name: name.to_owned(), namespace, values });
    Ok(())
}
