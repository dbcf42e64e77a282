//! sxd-xpath as second judge: it parses the serialized view and answers the original query.

use std::sync::Arc;

use sxd_xpath::nodeset::Node;
use sxd_xpath::{Context, Factory, Value};
use xveil_policy::reference::{NodeId, Tree};
use xveil_rewriter::{Answer, Bindings, Kind, Page, Scalar};

use crate::case::{Request, Step};
use crate::model::{self, Actor};
use crate::reply::Reply;

/// `None` where sxd-xpath cannot be trusted.
pub fn reply(actor: &Actor, step: &Step, views: &[Arc<Tree>]) -> Option<Reply> {
    let (Request::Query { xpath, page: Page::ALL, bindings }, [view]) = (&step.request, views)
    else {
        return None;
    };
    let (xpath, xml) = (xpath.to_string(), view.xml(NodeId::DOCUMENT));
    let is_trusted = !DEFECTS.iter().any(|defect| (defect.touches)(&xml, &xpath));
    is_trusted.then(|| evaluate(&xml, &xpath, actor, bindings))
}

/// Each node by its name and its string value, which is all that both judges can tell.
pub fn outline(reply: &Reply) -> Reply {
    let Reply::Nodes { items, .. } = reply else { return reply.clone() };
    let line = |item: &xveil_rewriter::Item| {
        let value = match item.kind {
            Kind::Document | Kind::Element => {
                model::load("", item.content.as_bytes()).unwrap().string_value(NodeId::DOCUMENT)
            }
            _ => item.content.clone(),
        };
        let (namespace, local) =
            item.name.as_ref().map_or(("", ""), |n| (&n.name.namespace, &n.name.local));
        format!("{:?} {{{namespace}}}{local} {value:?}", item.kind)
    };
    Reply::Listing(items.iter().map(line).collect())
}

fn line(node: Node<'_>) -> String {
    let kind = match node {
        Node::Root(_) => Kind::Document,
        Node::Element(_) => Kind::Element,
        Node::Attribute(_) => Kind::Attribute,
        Node::Text(_) => Kind::Text,
        Node::Comment(_) => Kind::Comment,
        Node::Namespace(_) => Kind::Namespace,
        Node::ProcessingInstruction(_) => Kind::Instruction,
    };
    let name = node.expanded_name();
    let (namespace, local) =
        name.map_or(("", ""), |n| (n.namespace_uri().unwrap_or(""), n.local_part()));
    format!("{kind:?} {{{namespace}}}{local} {:?}", node.string_value())
}

fn evaluate(xml: &str, xpath: &str, actor: &Actor, bindings: &Bindings) -> Reply {
    let package = match sxd_document::parser::parse(xml) {
        Ok(package) => package,
        Err(error) => return Reply::Refused(error.to_string()),
    };
    let mut context = Context::new();
    context.set_namespace("xml", xveil_xml::XML_NAMESPACE);
    for (prefix, namespace) in actor.policy.namespaces.iter().chain(&bindings.namespaces) {
        context.set_namespace(prefix, namespace);
    }
    context.set_variable("USER", actor.identity.name.as_str());
    for (name, scalar) in &bindings.variables {
        match scalar {
            Scalar::String(text) => context.set_variable(&*name.local, text.as_str()),
            Scalar::Number(number) => context.set_variable(&*name.local, *number),
            Scalar::Boolean(truth) => context.set_variable(&*name.local, *truth),
        }
    }
    let Ok(Some(expression)) = Factory::new().build(xpath) else {
        return Reply::Refused("no XPath".to_owned());
    };
    match expression.evaluate(&context, package.as_document().root()) {
        Ok(Value::Nodeset(nodes)) => {
            Reply::Listing(nodes.document_order().into_iter().map(line).collect())
        }
        Ok(Value::String(text)) => Answer::String(text).into(),
        Ok(Value::Number(number)) => Answer::Number(number).into(),
        Ok(Value::Boolean(truth)) => Answer::Boolean(truth).into(),
        Err(error) => Reply::Refused(error.to_string()),
    }
}

/// A way in which sxd-xpath 0.4.2 is wrong.
struct Defect {
    /// A document and a query that show it.
    example: (&'static str, &'static str),
    /// Whether it might matter for a document and a query.
    touches: fn(&str, &str) -> bool,
}

const fn defect(xml: &'static str, xpath: &'static str, touches: fn(&str, &str) -> bool) -> Defect {
    Defect { example: (xml, xpath), touches }
}

/// Whether the text has one of the space-separated marks.
fn has(text: &str, marks: &str) -> bool {
    marks.split(' ').any(|mark| text.contains(mark))
}

fn has_minus(text: &str) -> bool {
    text.match_indices('-').any(|(at, _)| !text[..at].ends_with(char::is_alphabetic))
}

/// Whether it may turn text into a number.
fn reads_numbers(xpath: &str) -> bool {
    has(xpath, "= + div mod number( sum( floor( ceiling( round( substring(")
        || has_minus(xpath)
        || xpath.contains(" * ")
}

const DEFECTS: &[Defect] = &[
    // `!=` is `not(=)`.
    defect("<r/>", "/r/@missing != 'x'", |_, xpath| has(xpath, "!=")),
    // `<` and `>` look at one node.
    defect("<r><a>1</a><a>3</a></r>", "//a > 2", |_, xpath| has(xpath, "< >")),
    // Text splits at references.
    defect("<r>a&amp;b</r>", "count(/r/text())", |xml, xpath| {
        has(xml, "&") && has(xpath, "text() node() //. //f //p //a //s")
    }),
    // `xmlns=""` is not inherited.
    defect("<r xmlns=\"u\"><a xmlns=\"\"><b/></a></r>", "count(//b)", |xml, _| {
        has(xml, "xmlns=\"\"")
    }),
    // A default namespace that is declared on a prefixed element is lost.
    defect("<p:r xmlns=\"u\" xmlns:p=\"v\"><a/></p:r>", "count(//a)", |xml, _| {
        xml.split('<').any(|tag| tag.split_once(" xmlns=").is_some_and(|(name, _)| has(name, ":")))
    }),
    // `name()` picks among the prefixes of a namespace.
    defect("<r xmlns=\"u\" xmlns:p=\"u\"/>", "name(/*)", |xml, xpath| {
        let is_bound_twice = |namespace| xml.matches(&format!("=\"{namespace}\"")).count() > 1;
        let bound = xml.split(" xmlns").skip(1).filter_map(|rest| rest.split('"').nth(1));
        has(xpath, "name(") && { bound }.any(is_bound_twice)
    }),
    // Two functions are missing.
    defect("<r/>", "lang('en')", |_, xpath| has(xpath, "lang(")),
    defect("<r/>", "count(id('a'))", |_, xpath| has(xpath, "id(")),
    // Attributes have one order on their axis and the opposite in the document.
    defect("<r x=\"1\" y=\"2\"/>", "name(/r/@*) = name(/r/@*[1])", |_, xpath| {
        has(xpath, "@* @node() @n:* @p:* @xml:* attribute::") || has(xpath, "|") && has(xpath, "@")
    }),
    // An attribute is followed by nothing in its own element.
    defect("<r x=\"\"><a/></r>", "//@x/following::a", |_, xpath| {
        has(xpath, "@ attribute::") && has(xpath, "following::")
    }),
    // Namespace nodes have no place in document order.
    defect("<r xmlns:p=\"u\"><a/></r>", "name(/r/namespace::p | /r/a)", |_, xpath| {
        has(xpath, "namespace::")
    }),
    // A position is cut to a whole number.
    defect("<r><a/></r>", "/r/a[1.5]", |_, xpath| has(xpath, "[") && has(xpath, ".5 .1 div")),
    // Numbers are read as Rust reads them.
    defect("<r>1e3</r>", "number(/r)", |xml, xpath| {
        has(&format!("{xml}{xpath}"), "1e +1 INF Inf \u{a0} \u{2028}") && reads_numbers(xpath)
    }),
    // Negative zero keeps its sign as text.
    defect("<r/>", "string(-0)", |xml, xpath| {
        has(xpath, "string concat contains starts-with translate normalize")
            && (has_minus(xpath) || has_minus(xml) && reads_numbers(xpath))
    }),
    // After a comma, `*` is taken for a product.
    defect("<r/>", "concat(1, *)", |_, xpath| xpath.contains(", *")),
    // A substring from minus infinity is empty.
    defect("<r/>", "substring('a', -1 div 0)", |_, xpath| {
        has(xpath, "substring(") && has(xpath, "div")
    }),
];

#[test]
fn each_defect_is_real_and_is_avoided() {
    let actor = Actor::new(&crate::case::OPEN_POLICY.into(), "u").unwrap();
    for Defect { example: (xml, xpath), touches } in DEFECTS {
        let step = Step::new("", "u", "a.xml", Request::query(xpath));
        let mut model = model::Model::load(&vec![("a.xml".to_owned(), (*xml).into())]).unwrap();
        let right = outline(&model.reply(&actor, &step).unwrap());
        assert_ne!(evaluate(xml, xpath, &actor, &Bindings::default()), right, "{xpath} on {xml}");
        assert!(touches(xml, xpath), "{xpath} on {xml}");
    }
}
