//! One XUpdate operation, on source nodes that the user sees.

use xveil_policy::Privilege;
use xveil_policy::reference::NodeId;
use xveil_xml::{escape_attribute, escape_text};

use crate::anatomy::TestedName;
use crate::check::scene::Scene;
use crate::nodes::{in_view, is_element, is_readable, locate};

#[derive(Clone, PartialEq, Eq, Hash)]
pub enum Action {
    Remove,
    Rename(String),
    Update(String),
    /// Nested nodes with these names, around a text.
    Append {
        names: Vec<TestedName>,
        text: String,
        is_first: bool,
    },
}

pub struct Write {
    pub action: Action,
    pub targets: Vec<NodeId>,
}

impl Action {
    /// Only a first sieve: the update itself has the last word.
    pub fn may_apply(&self, scene: &Scene, node: NodeId) -> bool {
        let may_relabel =
            |node| is_readable(&scene.view, node) && scene.holds(node, Privilege::Update);
        let may = |privilege| scene.view.shows(node) && scene.holds(node, privilege);
        match self {
            Self::Remove => may(Privilege::Delete) && Some(node) != scene.tree.root_element(),
            Self::Rename(_) => may_relabel(node) && scene.tree.name(node).is_some(),
            Self::Update(_) if is_element(scene.tree, node) => {
                may(Privilege::Insert) || scene.tree.children(node).iter().any(|&c| may_relabel(c))
            }
            Self::Update(_) => may_relabel(node),
            Self::Append { .. } => may(Privilege::Insert) && is_element(scene.tree, node),
        }
    }
}

impl Write {
    pub fn operation(&self, scene: &Scene) -> String {
        let shown = self.targets.iter().filter_map(|&node| in_view(&scene.view, node));
        let paths = Vec::from_iter(shown.map(|node| locate(scene.policy, scene.view.tree(), node)));
        let mut select = String::new();
        escape_attribute(&mut select, &paths.join(" | "));
        let (name, place, content) = match &self.action {
            Action::Remove => return format!("<xupdate:remove select=\"{select}\"/>"),
            Action::Rename(name) => ("rename", "", escaped(name)),
            Action::Update(text) => ("update", "", escaped(text)),
            Action::Append { names, text, is_first } => {
                let nested = names.iter().rfold(escaped(text), |inner, name| {
                    let kind = if name.is_attribute { "attribute" } else { "element" };
                    format!("<xupdate:{kind} name=\"{}\">{inner}</xupdate:{kind}>", name.written)
                });
                ("append", if *is_first { " child=\"1\"" } else { "" }, nested)
            }
        };
        format!("<xupdate:{name} select=\"{select}\"{place}>{content}</xupdate:{name}>")
    }
}

fn escaped(text: &str) -> String {
    let mut out = String::new();
    escape_text(&mut out, text);
    out
}
