//! Random updates, each in XQuery and as XUpdate operations that are to be applied together.

use std::sync::Arc;

use xveil_policy::reference::{Context, Label, NodeId, Selected, Tree, Value};

use crate::generate::Dice;

/// Its prefix is in no document.
const NAMESPACE: &str = "urn:new";

pub struct Request {
    pub xquery: String,
    pub xupdate: String,
}

struct Author<'a> {
    dice: &'a Dice,
    context: &'a Context,
    views: &'a [Arc<Tree>],
    /// Whether it writes eXist-db's statements.
    in_statements: bool,
    /// The nodes that an operation already changes or has a place at.
    taken: Vec<Selected>,
    names_attribute: bool,
}

/// `views` is not empty.
pub fn request(dice: &Dice, context: &Context, views: &[Arc<Tree>]) -> Request {
    let in_statements = dice.chance(30);
    let mut author =
        Author { dice, context, views, in_statements, taken: Vec::new(), names_attribute: false };
    let tries = std::iter::repeat_with(|| author.operation()).take(40);
    let (xquery, xupdate): (Vec<_>, String) =
        tries.flatten().take(dice.pick(&[1, 2, 3, 6])).unzip();
    let nothing = if in_statements { "update delete ()" } else { "delete node ()" };
    let updates: String = xquery.iter().map(|update| format!(",\n({update})")).collect();
    Request {
        xquery: format!("declare namespace z = '{NAMESPACE}';\n{nothing}{updates}"),
        xupdate: format!(
            "<x:modifications xmlns:x='http://www.xmldb.org/xupdate' xmlns:z='{NAMESPACE}'>{xupdate}</x:modifications>"
        ),
    }
}

impl Author<'_> {
    /// Nothing if it would not fit its targets, or would meet another.
    fn operation(&mut self) -> Option<(String, String)> {
        let dice = self.dice;
        let (path, targets) = self.path()?;
        let label = targets[0].tree.label(targets[0].id);
        let is_alike = |it: &Selected| {
            std::mem::discriminant(it.tree.label(it.id)) == std::mem::discriminant(label)
        };
        targets.iter().all(is_alike).then_some(())?;
        let (is_element, is_attribute) =
            (matches!(label, Label::Element(..)), matches!(label, Label::Attribute(..)));
        let kind =
            dice.word("before after first last last attribute delete replace value value rename");
        let names_attribute = kind == "attribute" || kind == "rename" && is_attribute;
        let fits = match kind {
            "before" | "after" => !is_attribute,
            "first" | "attribute" => is_element && !self.in_statements,
            "last" => is_element,
            "rename" => is_element || is_attribute,
            "replace" => !self.in_statements || !is_attribute && !matches!(label, Label::Text(_)),
            _ => true,
        };
        (fits && !(names_attribute && self.names_attribute)).then_some(())?;
        let mut touched = targets.clone();
        for target in targets.iter().filter(|_| matches!(kind, "value" | "first")) {
            let children = target.tree.children(target.id).iter();
            touched.extend(children.map(|&id| Selected { id, ..target.clone() }));
        }
        let is_same = |a: &Selected, b: &Selected| Arc::ptr_eq(&a.tree, &b.tree) && a.id == b.id;
        let meets =
            |at: usize| self.taken.iter().chain(&touched[..at]).any(|it| is_same(it, &touched[at]));
        (!(0..touched.len()).any(meets)).then_some(())?;
        self.taken.extend(touched);
        self.names_attribute |= names_attribute;
        let (xquery, xupdate) = self.spelled(kind, is_attribute)?;
        // XQuery normalizes the whitespace in an `xml:id`.
        (!(path.contains("xml:id") && xquery.contains("&#13;"))).then_some(())?;
        let (start, rest) = xupdate.split_once('>')?;
        let name = start.split(' ').next()?;
        let xquery = match dice.chance(50) && self.in_statements {
            true => xquery.replace("$t", &path),
            false => format!("for $t in {path} return {xquery}"),
        };
        Some((xquery, format!("<x:{start} select=\"{path}\">{rest}</x:{name}>")))
    }

    /// For the target `$t`, and the rest of an XUpdate start tag with the content.
    fn spelled(&self, kind: &str, is_attribute: bool) -> Option<(String, String)> {
        let dice = self.dice;
        let (value, name) =
            (dice.word("a 1 &lt;&amp; é𝄞 a&#13;b"), dice.word("a b x secret new z:n"));
        let (nodes, content) = self.content()?;
        let (standard, statement, xupdate) = match kind {
            "before" => (
                format!("insert nodes {nodes} before $t"),
                format!("insert {nodes} preceding $t"),
                format!("insert-before>{content}"),
            ),
            "after" => (
                format!("insert nodes {nodes} after $t"),
                format!("insert {nodes} following $t"),
                format!("insert-after>{content}"),
            ),
            "first" => (
                format!("insert nodes {nodes} as first into $t"),
                String::new(),
                format!("append child='1'>{content}"),
            ),
            "last" => (
                format!("insert nodes {nodes} into $t"),
                format!("insert {nodes} into $t"),
                format!("append>{content}"),
            ),
            "attribute" => (
                format!("insert node attribute {name} {{ '{value}' }} into $t"),
                String::new(),
                format!("append><x:attribute name='{name}'>{value}</x:attribute>"),
            ),
            "delete" => ("delete node $t".into(), "delete $t".into(), "remove>".into()),
            "replace" if is_attribute => (
                format!("replace node $t with attribute {{ node-name($t) }} {{ '{value}' }}"),
                String::new(),
                format!("replace>{value}"),
            ),
            "replace" => (
                format!("replace node $t with {nodes}"),
                format!("replace $t with {nodes}"),
                format!("replace>{content}"),
            ),
            "value" => {
                let value = if dice.chance(15) { "" } else { value };
                (
                    format!("replace value of node $t with '{value}'"),
                    format!("value $t with '{value}'"),
                    format!("update>{value}"),
                )
            }
            _ => (
                format!("rename node $t as '{name}'"),
                format!("rename $t as '{name}'"),
                format!("rename>{name}"),
            ),
        };
        Some((if self.in_statements { format!("update {statement}") } else { standard }, xupdate))
    }

    fn content(&self) -> Option<(String, String)> {
        let parts = self.dice.several(1..=2, || match self.dice.roll(1..=6) {
            1 => Some(("text { 'w' }".to_owned(), "w".to_owned())),
            2 | 3 => {
                let (path, nodes) = self.path()?;
                let is_child = !matches!(nodes[0].tree.label(nodes[0].id), Label::Attribute(..));
                is_child.then(|| {
                    (format!("({path})[1]"), format!("<x:value-of select=\"({path})[1]\"/>"))
                })
            }
            _ => {
                let xml = self.dice.pick(&[
                    "<a/>",
                    "<b x='1'>c<secret/></b>",
                    "<z:n z:m='2'><c/></z:n>",
                    "<!--c-->",
                    "<?t d?>",
                ]);
                Some((xml.to_owned(), xml.to_owned()))
            }
        });
        let (xquery, xupdate): (Vec<_>, String) = parts.into_iter().flatten().unzip();
        (!xquery.is_empty()).then(|| (format!("({})", xquery.join(", ")), xupdate))
    }

    /// One that means the same in both languages, with its nodes.
    fn path(&self) -> Option<(String, Vec<Selected>)> {
        let tree = &self.views[self.dice.roll(0..=self.views.len() - 1)];
        let node = tree.nodes().nth(self.dice.roll(1..=tree.nodes().len() - 1))?;
        let path = self.path_to(tree, node);
        let Ok(Value::NodeSet(nodes)) = self.context.evaluate(&path, self.views) else {
            return None;
        };
        let nodes = nodes.to_vec();
        (1..=4).contains(&nodes.len()).then_some((path, nodes))
    }

    /// Often it starts with a look-up, for which a database gives an excerpt.
    fn path_to(&self, tree: &Tree, node: NodeId) -> String {
        let Some(parent) = tree.parent(node) else { return String::new() };
        let name_of =
            |id| tree.name(id).filter(|it| it.name.namespace.is_empty()).map(ToString::to_string);
        let key = tree.attributes(node).iter().find_map(|&id| {
            let value = tree.string_value(id);
            value.chars().all(char::is_alphanumeric).then_some((name_of(id)?, value))
        });
        let place = |all: &[NodeId]| all.iter().position(|&id| id == node).unwrap() + 1;
        let step = match (tree.label(node), name_of(node), key) {
            (Label::Element(..), Some(name), Some((key, value))) if self.dice.chance(70) => {
                return format!("//{name}[@{key} = '{value}']");
            }
            (Label::Element(..), Some(name), _) if self.dice.chance(75) => name,
            (Label::Element(..), ..) if self.dice.chance(60) => "*".to_owned(),
            (Label::Attribute(..), Some(name), _) => format!("@{name}"),
            (Label::Attribute(..), ..) => format!("@*[name() = '{}']", tree.name(node).unwrap()),
            _ => format!("node()[{}]", place(tree.children(parent))),
        };
        format!("{}/{step}", self.path_to(tree, parent))
    }
}
