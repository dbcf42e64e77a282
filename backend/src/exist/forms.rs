//! How eXist-db wants single things written.

use std::sync::LazyLock;

use xveil_rewriter::DocumentPath;
use xveil_rewriter::plan::{Axis, NodeTest};

use super::passes::PASSES;
use crate::emit::{COMMON_FUNCTIONS, Forms};
use crate::reply::ReplyForm;
use crate::tree::{
    Form, Library, Operator, Pass, Test, Xq, all, call, choice, empty, library, not, sequence,
    string, truth,
};

static LIBRARY: LazyLock<Library> = LazyLock::new(|| {
    Library::parse(&[COMMON_FUNCTIONS, include_str!("functions.xq"), include_str!("documents.xq")])
});

/// Its parser takes these for keywords wherever they stand.
const KEYWORDS: [&str; 9] = [
    "allowing",
    "ascending",
    "castable",
    "descending",
    "greatest",
    "idiv",
    "least",
    "processing-instruction",
    "satisfies",
];

pub(crate) struct ExistEngine;

impl Forms for ExistEngine {
    fn library(&self) -> &'static Library {
        &LIBRARY
    }

    fn passes(&self) -> &'static [Pass] {
        PASSES
    }

    /// Only so does `in-scope-prefixes` tell which element declares what.
    fn settings(&self) -> &'static str {
        "declare copy-namespaces preserve, no-inherit;\n"
    }

    /// It takes far longer to parse a look-up than to run it.
    fn takes_constants(&self) -> bool {
        true
    }

    fn reply_form(&self) -> ReplyForm {
        ReplyForm { is_escaped: true, omits_bindings: true, ..ReplyForm::default() }
    }

    fn confuses_prefixes(&self) -> bool {
        true
    }

    fn is_keyword(&self, name: &str) -> bool {
        KEYWORDS.contains(&name)
    }

    fn documents(&self, path: &DocumentPath, text: &mut dyn FnMut(&str) -> Xq) -> Xq {
        match path.as_str().split('/').next().unwrap_or_default() {
            "system" => empty(),
            "" => library("all-documents", &[]),
            _ => library("documents", &[&text(&uri(path)), &text(path.as_str())]),
        }
    }

    fn sample(&self, xml: &str) -> Xq {
        string(xml).pipe("parse-xml")
    }

    /// A stored node that is returned is written out after its lock is gone.
    fn isolated(&self, stored: &Xq, reply: Xq) -> Xq {
        let own = |name| string(name).pipe("xs:QName");
        let as_stored = Form::Map(vec![
            (string("method"), string("xml")),
            (string("indent"), truth(false)),
            (string("item-separator"), string("")),
            (string("omit-xml-declaration"), truth(true)),
            (own("exist:expand-xincludes"), truth(false)),
            (own("exist:process-xsl-pi"), truth(false)),
        ]);
        call("util:shared-lock", &[stored, &call("serialize", &[&reply, &as_stored.into()])])
    }

    /// In a document that has lost its index, steps by name find nothing, so rules would miss.
    fn if_intact(&self, stored: &Xq, reply: Xq) -> Xq {
        let is_intact = library("unindexed", &[stored]).pipe("empty");
        choice(&is_intact, &reply, &library("fail-unindexed", &[]))
    }

    /// To it, −0 is less than 0. Adding 0 changes nothing else.
    fn comparable(&self, number: Xq) -> Xq {
        number.with(Operator::Arithmetic("+"), &Form::Number("0e0".into()).into())
    }

    fn union(&self, parts: Vec<Xq>, _: &NodeTest) -> Xq {
        library("set", &[&sequence(parts)])
    }

    /// It gets many predicates wrong on stored nodes.
    fn has_predicates(&self) -> bool {
        false
    }

    fn stops_early(&self, _: Axis) -> bool {
        false
    }

    /// To `instance of`, CDATA sections are processing instructions.
    fn is_of_kind(&self, node: &Xq, test: Test, kind: &NodeTest) -> Xq {
        let instance = Form::InstanceOf(node.clone(), test).into();
        match kind {
            NodeTest::Text => is_text(node),
            NodeTest::Instruction(_) => all([instance, not(&is_text(node))]),
            _ => instance,
        }
    }

    fn target(&self, instruction: &Xq) -> Xq {
        library("target", &[instruction])
    }

    fn stored_value(&self, node: &Xq, known: &NodeTest) -> Xq {
        match known {
            NodeTest::Attribute(_) => node.pipe("string"),
            NodeTest::Element(_) | NodeTest::Document => library("element-string", &[node]),
            NodeTest::Text => library("text-string", &[node]),
            _ => library("string", &[node]),
        }
    }

    fn children(&self, parent: &Xq) -> Xq {
        library("children", &[parent])
    }

    fn next_sibling(&self, node: &Xq) -> Xq {
        library("next", &[node])
    }

    fn stored_pieces(&self, node: &Xq) -> Xq {
        choice(&is_text(node), &library("run", &[node]), node)
    }

    fn rank(&self, node: &Xq) -> Xq {
        node.pipe("util:node-id")
    }

    fn wrapper(&self, element: &Xq) -> Option<(Xq, Xq)> {
        let has_prefix = call("contains", &[&element.pipe("name"), &string(":")]);
        Some((has_prefix, library("wrapped", &[element])))
    }
}

fn is_text(node: &Xq) -> Xq {
    node.then(&Form::Step(Axis::Itself, Test::TEXT).into()).pipe("exists")
}

/// eXist-db keeps a name as the path of a URI.
fn uri(path: &DocumentPath) -> String {
    let mut uri = String::from("/db/");
    for byte in path.as_str().bytes() {
        if byte.is_ascii_alphanumeric() || b"/-._~!$&'()*+,;=@".contains(&byte) {
            uri.push(byte.into());
        } else {
            uri.push_str(&format!("%{byte:02X}"));
        }
    }
    uri
}
