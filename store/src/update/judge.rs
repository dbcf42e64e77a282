//! Whether a change is allowed. It needs what the like operation in `docs/updates.md` needs.

use xveil_policy::Privilege;
use xveil_rewriter::plan::{Guard, WritePlan};
use xveil_xml::{QName, XML_NAMESPACE};

use super::change::{Change, Position, Primitive, Refusal, fits_comment, fits_instruction};
use crate::eval::{Check, Node, Run};
use crate::tree::{DOCUMENT, Id, Kind};

/// The node of the view, and what it lacks. Nothing, if the change does not fit it.
pub(super) type Objection = (Id, Option<Privilege>);
type Verdict = Result<(), Objection>;

/// For the run's first document.
pub(super) struct Judge<'r, 'a> {
    pub run: &'r Run<'a>,
    pub has_layout: bool,
    read: Check<'a>,
    insert: Check<'a>,
    update: Check<'a>,
    delete: Check<'a>,
}

pub(super) fn node(id: Id) -> Node {
    Node::default().at(id)
}

pub(super) fn refusal(change: usize, (node, lacks): Objection) -> Refusal {
    Refusal { change, node, lacks }
}

fn fits(node: Node, it_does: bool) -> Verdict {
    it_does.then_some(()).ok_or((node.id, None))
}

impl<'r, 'a> Judge<'r, 'a> {
    pub fn new(run: &'r Run<'a>, plan: &'a WritePlan) -> Self {
        let privileges = plan.privileges();
        Self {
            run,
            has_layout: privileges.has_layout,
            read: Check::new(&Guard::Readable),
            insert: Check::new(&privileges.insert),
            update: Check::new(&privileges.update),
            delete: Check::new(&privileges.delete),
        }
    }

    /// Judges each alone.
    pub fn refusals(&self, changes: &[Change]) -> Vec<Option<Refusal>> {
        let refusal = |(at, change)| Some(refusal(at, self.verdict(change).err()?));
        changes.iter().enumerate().map(refusal).collect()
    }

    fn verdict(&self, change: &Change) -> Verdict {
        let target = self.in_view(change.node)?;
        let kind = self.run.kind(target);
        match &change.primitive {
            Primitive::Insert(position, content) => {
                fits(target, content.is_well_formed())?;
                self.may_insert_into(self.receiver(target, *position)?)
            }
            Primitive::Delete => self.may_remove(target),
            Primitive::Replace(content) => {
                let is_alike = match kind {
                    Kind::Attribute => content.nodes.pieces.is_empty(),
                    _ => content.attributes.is_empty(),
                };
                fits(target, is_alike && content.is_well_formed())?;
                self.may_remove(target)?;
                self.may_insert_into(self.parent(target))
            }
            Primitive::ReplaceValue(value) => match kind {
                Kind::Element => self.may_replace_children(target, true),
                Kind::Document => fits(target, false),
                Kind::Comment => fits(target, fits_comment(value)).and(self.may_relabel(target)),
                Kind::Instruction => {
                    fits(target, fits_instruction(value)).and(self.may_relabel(target))
                }
                _ => self.may_relabel(target),
            },
            Primitive::Retype(_) => fits(target, kind.is_text()).and(self.may_relabel(target)),
            Primitive::DropUnshownIndentation => fits(target, kind.is_text()),
            Primitive::ReplaceChildren(content) => {
                let is_fit = content.attributes.is_empty() && content.is_well_formed();
                fits(target, kind == Kind::Element && is_fit)?;
                self.may_replace_children(target, content.is_plain_text())
            }
            Primitive::Rename(name) => {
                fits(target, can_have_name(kind, name))?;
                self.may_relabel(target)
            }
            Primitive::MoveHere(position, moved) => {
                let (parent, moved) = (self.receiver(target, *position)?, self.in_view(*moved)?);
                let is_child = self.run.kind(moved) != Kind::Attribute;
                fits(moved, is_child && self.parent(moved) == parent)?;
                self.may_remove(moved)?;
                self.may_insert_into(parent)
            }
        }
    }

    /// A caller's mistake must not reach a hidden node.
    fn in_view(&self, id: Id) -> Result<Node, Objection> {
        let (run, tree) = (self.run, self.run.tree(node(DOCUMENT)));
        let lineage = std::iter::successors(Some(id), |&id| Some(tree.parent(id)));
        let is_shown = |id| run.meter.spend(4).is_continue() && run.shows(node(id));
        let is_in_view = id < tree.len() && lineage.take_while(|&id| id != DOCUMENT).all(is_shown);
        fits(node(id), is_in_view).map(|()| node(id))
    }

    pub fn parent(&self, child: Node) -> Node {
        child.at(self.run.tree(child).parent(child.id))
    }

    /// The node that gets what is inserted there.
    pub fn receiver(&self, target: Node, position: Position) -> Result<Node, Objection> {
        match position {
            Position::First | Position::Last => Ok(target),
            Position::Before | Position::After => {
                fits(target, self.run.kind(target) != Kind::Attribute)?;
                Ok(self.parent(target))
            }
        }
    }

    fn holds(&self, check: &Check<'a>, privilege: Privilege, node: Node) -> Verdict {
        let is_held = self.run.pieces(node).all(|piece| check.passes(self.run, piece));
        is_held.then_some(()).ok_or((node.id, Some(privilege)))
    }

    fn may_insert_into(&self, element: Node) -> Verdict {
        fits(element, self.run.kind(element) == Kind::Element)?;
        self.holds(&self.insert, Privilege::Insert, element)
    }

    fn may_remove(&self, node: Node) -> Verdict {
        let is_top = self.run.kind(node).is_parent() && self.parent(node).id == DOCUMENT;
        fits(node, !is_top)?;
        self.holds(&self.delete, Privilege::Delete, node)
    }

    pub fn may_relabel(&self, node: Node) -> Verdict {
        self.holds(&self.read, Privilege::Read, node)?;
        self.holds(&self.update, Privilege::Update, node)
    }

    fn may_replace_children(&self, element: Node, is_plain_text: bool) -> Verdict {
        let (run, mut has_text) = (self.run, false);
        // The first piece of the merged text that the latest shown child is in.
        let mut text = None;
        for child in run.tree(element).children(element.id).map(node) {
            let kind = run.kind(child);
            if run.meter.spend(1).is_break() || !run.shows(child) {
                continue;
            } else if !kind.is_text() {
                text = None;
                self.holds(&self.delete, Privilege::Delete, child)?;
                continue;
            }
            let first = *text.get_or_insert(child.id);
            if !self.has_layout || kind != Kind::Indentation {
                has_text = true;
                let needs = [(&self.read, Privilege::Read), (&self.update, Privilege::Update)];
                if let Some((_, lacking)) = needs.iter().find(|it| !it.0.passes(run, child)) {
                    return Err((first, Some(*lacking)));
                }
            }
        }
        if has_text && is_plain_text { Ok(()) } else { self.may_insert_into(element) }
    }
}

fn can_have_name(kind: Kind, name: &QName) -> bool {
    match kind {
        Kind::Attribute => true,
        Kind::Element => name.name.namespace != XML_NAMESPACE,
        Kind::Instruction => {
            name.name.namespace.is_empty() && !name.name.local.eq_ignore_ascii_case("xml")
        }
        _ => false,
    }
}
