//! Changes a private copy of a snapshot.
//!
//! ```text
//! an update plan's operation ───────────────────▶ edits ── rebuild ──▶ new trees
//! computed changes ── judge ── primitives ──────┘
//! ```

mod attributes;
mod change;
mod content;
mod edit;
mod judge;
mod operation;
mod primitives;
mod rebuild;
mod retype;

use std::collections::BTreeMap;
use std::sync::Arc;

use xveil_rewriter::Outcome;
use xveil_rewriter::plan::{Binding, Operation, Setting, Statement, UpdatePlan, WritePlan};

pub use self::change::{Change, Content, Mode, Position, Primitive, Refusal};
use self::content::{Copies, Fragment};
use self::edit::{Editor, Edits};
use self::judge::Judge;
use self::operation::Prepared;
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

/// For each change to the document at the plan's path, why it alone would be refused.
pub(crate) fn refusals(
    snapshot: &Snapshot,
    plan: &WritePlan,
    changes: &[Change],
    meter: &Meter,
) -> Result<Vec<Option<Refusal>>, StoreError> {
    let run = run_on_document(snapshot, plan, meter)?;
    let refusals = Judge::new(&run, plan).refusals(changes);
    meter.check().map(|()| refusals)
}

/// Replaces the document at the plan's path, unless that is refused or fails.
pub(crate) fn change(
    snapshot: &mut Snapshot,
    plan: &WritePlan,
    (changes, mode): (&[Change], Mode),
    meter: &Meter,
    depth: usize,
) -> Result<Result<Outcome, Refusal>, StoreError> {
    let run = run_on_document(snapshot, plan, meter)?;
    let mut editor = Editor::new(&run);
    let refusals = primitives::edit(&Judge::new(&run, plan), &mut editor, changes);
    meter.check()?;
    let mut refusals = refusals.into_iter().flatten().peekable();
    if let (Mode::AllOrNothing, Some(&first)) = (mode, refusals.peek()) {
        return Ok(Err(first));
    }
    let (skipped, Editor { edits, dropped_attributes, .. }) = (refusals.count(), editor);
    drop(run);
    replace_documents(snapshot, plan.setting(), &edits, meter, depth)?;
    Ok(Ok(Outcome { changed: changes.len() - skipped, skipped, dropped_attributes }))
}

fn run_on_document<'a>(
    snapshot: &'a Snapshot,
    plan: &'a WritePlan,
    meter: &'a Meter,
) -> Result<Run<'a>, StoreError> {
    snapshot.find(plan.setting().path().as_str()).map_err(|_| StoreError::NotFound)?;
    let run = Run::new(snapshot, plan.setting(), meter, None);
    run.admit().map(|()| run)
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
            let run = self.run();
            let prepared = Prepared::new(&run, operation, &self.copies);
            let mut editor = Editor::new(&run);
            let changed = editor.operate(&operation.action, &prepared);
            let Editor { edits, dropped_attributes, .. } = editor;
            drop(run);
            meter.check()?;
            let skipped = prepared.selected - changed;
            self.outcome += Outcome { changed, skipped, dropped_attributes };
            edits.keys().for_each(|&index| self.shared.sifted.forget(index));
            replace_documents(self.snapshot, self.setting, &edits, meter, self.depth)
        })?;
        let _ = meter.keep(growth);
        Ok(())
    }
}

/// Gives the bytes by which they have grown.
fn replace_documents(
    snapshot: &mut Snapshot,
    setting: &Setting,
    edits: &BTreeMap<u32, Edits>,
    meter: &Meter,
    depth: usize,
) -> Result<usize, StoreError> {
    let (first, mut growth) = (snapshot.range(setting.path()).start, 0);
    let Snapshot { vocabulary, documents } = snapshot;
    for (&index, edits) in edits {
        let (old, names) = (&mut documents[first + index as usize], vocabulary.bytes());
        let (mut tree, moves) = rebuild::rebuild(&old.tree, edits, vocabulary, meter, depth)?;
        tree.inherit_indexes(&old.tree, &moves, vocabulary);
        let more = (tree.bytes() + vocabulary.bytes()).saturating_sub(old.tree.bytes() + names);
        let _ = meter.hold(more);
        growth += more;
        *old = Arc::new(old.rebuilt(tree, &moves));
    }
    Ok(growth)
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
