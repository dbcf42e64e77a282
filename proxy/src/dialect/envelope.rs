//! Reading the elements of a POST body, whose mistakes are reported with their place.

use roxmltree::Node;

use super::Problem;
use super::parameters::Parameters;

/// Gives `problem` the position of `node`, unless it has a closer one.
pub fn locate(node: Node, problem: Problem) -> Problem {
    let place = node.document().text_pos_at(node.range().start);
    let position = problem.position.or(Some((place.row as usize, place.col as usize)));
    Problem { position, ..problem }
}

pub fn refusal(node: Node, verdict: &str) -> Problem {
    let name = xveil_xml::element_name(node);
    locate(node, Problem::bad_request(format!("the element `{name}` {verdict}")))
}

pub fn unexpected(node: Node) -> Problem {
    refusal(node, "is not expected here")
}

pub fn elements<'a, 'i>(parent: Node<'a, 'i>) -> impl Iterator<Item = Node<'a, 'i>> {
    parent.children().filter(Node::is_element)
}

/// Fills `slot` from an element that may stand only once.
pub fn once<T>(slot: &mut Option<T>, node: Node, value: T) -> Result<(), Problem> {
    match slot.replace(value) {
        Some(_) => Err(refusal(node, "is given more than once")),
        None => Ok(()),
    }
}

pub fn text(node: Node) -> Result<String, Problem> {
    if let Some(child) = elements(node).next() {
        return Err(unexpected(child).with_help("write text, with `<` as `&lt;` or in CDATA"));
    }
    Ok(node.children().filter(Node::is_text).filter_map(|child| child.text()).collect())
}

pub fn attribute<'a>(node: Node<'a, '_>, name: &str) -> Result<&'a str, Problem> {
    node.attribute(name).ok_or_else(|| refusal(node, &format!("needs the attribute `{name}`")))
}

/// Adds an element that has a `name` and a `value`.
pub fn add_pair(parameters: &mut Parameters, node: Node) -> Result<(), Problem> {
    let added = parameters.add(attribute(node, "name")?, attribute(node, "value")?);
    added.map_err(|problem| locate(node, problem))
}

pub fn query_text(root: Node, text: Option<String>) -> Result<String, Problem> {
    text.ok_or_else(|| refusal(root, "needs a `text` element that holds the query"))
}

/// An element as XML that stands by itself.
pub fn markup(element: Node) -> String {
    let mut writer = xveil_xml::Writer::new();
    writer.node(element);
    writer.finish()
}
