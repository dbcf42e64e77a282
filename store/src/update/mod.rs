//! Runs an update plan on a private copy of a snapshot.

mod content;
mod edits;
mod rebuild;

use std::sync::Arc;

use xveil_rewriter::Outcome;
use xveil_rewriter::plan::{Binding, Operation, Setting, Statement, UpdatePlan};

use self::content::{Copies, Fragment};
use self::edits::Changes;
use crate::StoreError;
use crate::budget::Meter;
use crate::eval::{Focus, Need, Run, Shared, Value};
use crate::snapshot::Snapshot;

struct Session<'a> {
    snapshot: &'a mut Snapshot,
    setting: &'a Setting,
    meter: &'a Meter,
    depth: usize,
    shared: Shared,
    copies: Copies,
    outcome: Outcome,
}

/// Replaces the documents that change. After an error, `snapshot` must be thrown away.
pub(crate) fn apply<'a>(
    snapshot: &'a mut Snapshot,
    plan: &'a UpdatePlan,
    meter: &'a Meter,
    depth: usize,
) -> Result<Outcome, StoreError> {
    let setting = plan.setting();
    Run::new(snapshot, setting, meter, None).admit()?;
    let (shared, copies, outcome) = Default::default();
    let mut session = Session { snapshot, setting, meter, depth, shared, copies, outcome };
    let mut blocks = vec![plan.statements().iter()];
    while let Some(block) = blocks.last_mut() {
        match block.next() {
            None => drop(blocks.pop()),
            Some(Statement::Bind(slot, binding)) => session.bind(*slot, binding),
            Some(Statement::If(test, block)) => {
                let run = session.run();
                if meter.statement(|| run.boolean(test)(&run, &Focus::default())) {
                    blocks.push(block.iter());
                }
            }
            Some(Statement::Apply(operation)) => session.operate(operation)?,
        }
        meter.check()?;
    }
    Ok(session.outcome)
}

impl Session<'_> {
    fn run(&self) -> Run<'_> {
        Run::new(self.snapshot, self.setting, self.meter, Some(&self.shared))
    }

    fn bind(&mut self, slot: usize, binding: &Binding) {
        let meter = self.meter;
        let bytes = meter.statement(|| {
            if let Binding::Copies(nodes, reading) = binding {
                let copies = Fragment::copied(&self.run(), nodes, reading);
                return self.copies.entry(slot).insert_entry(copies).get().bytes;
            }
            let (value, bytes) = evaluate(&self.run(), binding);
            self.shared.variables.extend(value.map(|value| (slot, value)));
            bytes
        });
        let _ = meter.keep(bytes);
    }

    fn operate(&mut self, operation: &Operation) -> Result<(), StoreError> {
        let meter = self.meter;
        let growth = meter.statement(|| {
            let changes = Changes::find(&self.run(), operation, &self.copies);
            meter.check()?;
            self.outcome.changed += changes.outcome.changed;
            self.outcome.skipped += changes.outcome.skipped;
            self.outcome.dropped_attributes += changes.outcome.dropped_attributes;
            self.replace_documents(&changes)
        })?;
        let _ = meter.keep(growth);
        Ok(())
    }

    /// Gives the bytes by which they have grown.
    fn replace_documents(&mut self, changes: &Changes) -> Result<usize, StoreError> {
        let (first, mut growth) = (self.snapshot.range(self.setting.path()).start, 0);
        let Snapshot { vocabulary, documents } = &mut *self.snapshot;
        for (&index, edits) in &changes.edits {
            self.shared.sifted.forget(index);
            let (old, names) = (&mut documents[first + index as usize], vocabulary.bytes());
            let (mut tree, moves) =
                rebuild::rebuild(&old.tree, (changes, edits), vocabulary, self.meter, self.depth)?;
            tree.inherit_indexes(&old.tree, &moves, vocabulary);
            let more = (tree.bytes() + vocabulary.bytes()).saturating_sub(old.tree.bytes() + names);
            let _ = self.meter.hold(more);
            growth += more;
            *old = Arc::new(old.rebuilt(tree, &moves));
        }
        Ok(growth)
    }
}

/// The value and its size in bytes. Copies are no value.
fn evaluate<'a>(run: &Run<'a>, binding: &'a Binding) -> (Option<Value>, usize) {
    let (top, mut bytes) = (&Focus::default(), 0);
    let value = match binding {
        Binding::Nodes(nodes) => {
            let nodes = run.nodes(nodes, Need::ALL).collect(run, top);
            bytes = size_of_val(&*nodes);
            Value::Nodes(nodes)
        }
        Binding::Str(text) => {
            let text = run.string(text)(run, top).into_owned();
            bytes = text.len();
            Value::Strings(vec![text])
        }
        Binding::Strings(strings) => {
            let mut all = Vec::new();
            let _ = run.strings(strings, Need::ALL).each(run, top, |text| {
                bytes += size_of::<String>() + text.len();
                all.push(text.into_owned());
                run.meter.can_hold(bytes)
            });
            Value::Strings(all)
        }
        Binding::Num(number) => Value::Number(run.number(number)(run, top)),
        Binding::Bool(test) => Value::Boolean(run.boolean(test)(run, top)),
        Binding::Copies(..) => return (None, 0),
    };
    (Some(value), bytes)
}
