//! A save as the proxy reads it, change by change. It is for the tools: it changes nothing.

use std::sync::Arc;

use xveil_backend::BackendError;
use xveil_policy::{Identity, Privilege};
use xveil_rewriter::{DocumentPath, Kind};
use xveil_store::Position;

use super::changes::{Verdict, Versions, stopped};
use super::difference::{Action, Edit, Index, Stop};
use super::{DocumentError, NewText};
use crate::{Service, ServiceError};

/// A `usize` is a node's place in the view's document order, attributes included.
#[derive(Debug)]
pub enum Review {
    /// Without those to layout.
    Changes(Vec<ReviewedChange>),
    Ambiguous(usize),
}

#[derive(Debug)]
pub struct ReviewedChange {
    /// `update`, `rename`, `insert`, `remove` or `move`.
    pub action: &'static str,
    /// An XPath on the view. For an insertion it selects the parent.
    pub node: String,
    /// The new value or name, or what is inserted.
    pub new: Option<String>,
    pub needs: Vec<(Privilege, usize)>,
    pub refusal: Option<DocumentError>,
}

impl Service {
    /// `path` is that of a visible document.
    pub async fn review(
        &self,
        identity: Arc<Identity>,
        path: DocumentPath,
        text: NewText,
    ) -> Result<Review, ServiceError> {
        self.write(identity, vec![path.clone()], move |draft| {
            let views = draft.documents(&path)?;
            let view = views.first().filter(|view| view.path() == path.as_str());
            let mut versions =
                draft.versions(view.ok_or(BackendError::NotFound)?, &text.decoded()?)?;
            match draft.judge_save(&path, &mut versions)? {
                Ok(judged) => {
                    let edits = judged.edits.iter().zip(judged.verdicts);
                    let edits = edits.filter(|(edit, _)| !edit.is_layout);
                    Ok(Review::Changes(edits.map(|edit| reviewed(edit, &versions)).collect()))
                }
                Err(Stop::Ambiguous(node, _)) => Ok(Review::Ambiguous(node as usize)),
                Err(stop) => Err(stopped(stop, &versions.old)),
            }
        })
        .await
    }
}

fn reviewed((edit, verdict): (&Edit, Verdict), versions: &Versions) -> ReviewedChange {
    use Privilege::{Delete, Insert, Read, Update};
    let (Versions { old: view, new: text, .. }, node) = (versions, edit.node);
    let name = |node: Index| text.name(node).to_qname().to_string();
    let content = |node: Index| match text.kind(node) {
        Kind::Element => format!("<{}>", name(node)),
        Kind::Attribute => format!("@{}", name(node)),
        Kind::Comment => "<!--…-->".to_owned(),
        Kind::Instruction => format!("<?{}?>", name(node)),
        _ => text.value(node).to_owned(),
    };
    let relabels = vec![(Read, node), (Update, node)];
    let (action, node, new, needs) = match edit.action {
        Action::Delete if verdict == Verdict::Emptied => {
            ("update", node, Some("".into()), relabels)
        }
        Action::Delete => ("remove", node, None, vec![(Delete, node)]),
        Action::SetValue(ref value) => ("update", node, Some(value.clone()), relabels),
        Action::Rename(like) => ("rename", node, Some(name(like)), relabels),
        Action::Insert(place, new) => {
            let parent = if place == Position::Last { node } else { view.parent(node) };
            ("insert", parent, Some(content(new)), vec![(Insert, parent)])
        }
        Action::Fill(like) => {
            let children = text.children(like).filter(|&child| !text.is_blank(child));
            ("insert", node, Some(children.map(content).collect()), vec![(Insert, node)])
        }
        Action::Move(_, moved) => {
            ("move", moved, None, vec![(Delete, moved), (Insert, view.parent(moved))])
        }
    };
    let needs = needs.into_iter().map(|(privilege, node)| (privilege, node as usize)).collect();
    let refusal = verdict.refusal().map(|refusal| versions.refused(refusal));
    ReviewedChange { action, node: view.path(node), new, needs, refusal }
}
