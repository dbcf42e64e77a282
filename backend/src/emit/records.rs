//! Writing the records of a reply.

use super::emitter::Emitter;
use crate::reply::Record;
use crate::tree::{Clause, Form, Xq, concat, flwor, string};

/// Each is at most one item.
pub(super) enum Field {
    /// Holds no space, comma or semicolon.
    Word(Xq),
    Text(Xq),
    /// A string that is any number of fields.
    Many(Xq),
}

impl Emitter<'_> {
    pub(super) fn record(&mut self, record: Record, fields: impl IntoIterator<Item = Field>) -> Xq {
        let (mut clauses, mut parts) = (Vec::new(), vec![string(&record.letter().to_string())]);
        for field in fields {
            match field {
                Field::Word(word) => parts.extend([string(" "), word]),
                Field::Many(fields) => parts.push(fields),
                Field::Text(text) => {
                    let (length, text) = match text.form() {
                        Form::String(fixed) => (string(&fixed.chars().count().to_string()), text),
                        Form::Variable(_) => (text.pipe("string-length"), text),
                        _ => {
                            let variable = self.fresh();
                            clauses.push(Clause::Let(variable.clone(), text));
                            (variable.pipe("string-length"), variable)
                        }
                    };
                    parts.extend([string(","), length, string(":"), text]);
                }
            }
        }
        parts.push(string(";"));
        flwor(clauses, &concat(parts))
    }
}
