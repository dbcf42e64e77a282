//! Judges an answer by a case's assertions. An error must have the code that is asked for.

use roxmltree::Node;
use xveil_xquery::atomic::{Atomic, collapse_space};
use xveil_xquery::model::{Item, Sequence};
use xveil_xquery::serialize::{Parameters, serialize};
use xveil_xquery::syntax::Name;
use xveil_xquery::update::PendingUpdates;
use xveil_xquery::{ERROR_NAMESPACE, Error, Result};

use crate::catalog::content;
use crate::host::CaseHost;
use crate::run;

pub struct Answer {
    pub value: Sequence,
    pub updates: PendingUpdates,
    pub parameters: Parameters,
}

pub struct Judge<'a> {
    pub host: &'a CaseHost<'a>,
    pub answer: &'a Result<Answer>,
}

impl Judge<'_> {
    pub fn holds(&self, assertion: Node) -> bool {
        let mut parts = assertion.children().filter(Node::is_element);
        match (assertion.tag_name().name(), self.answer) {
            ("any-of", _) => parts.any(|part| self.holds(part)),
            ("all-of", _) => parts.all(|part| self.holds(part)),
            ("not", answer) => answer.is_ok() && !parts.any(|part| self.holds(part)),
            ("error" | "assert-serialization-error", Err(error)) => has_code(error, assertion),
            ("error" | "assert-serialization-error", Ok(answer)) => {
                let may_fail =
                    assertion.attribute("code").is_some_and(|code| code.starts_with("SE"));
                may_fail && answer.serialized().is_err_and(|error| has_code(&error, assertion))
            }
            (_, Ok(answer)) => self.value_holds(answer, assertion).unwrap_or(false),
            (_, Err(_)) => false,
        }
    }

    fn value_holds(&self, answer: &Answer, assertion: Node) -> Result<bool> {
        let (value, text) = (&answer.value, content(assertion, self.host.case.file));
        let is_set = |name| matches!(assertion.attribute(name), Some("true" | "1"));
        let boolean = match value.single() {
            Some(Item::Atomic(Atomic::Boolean(boolean))) => Some(*boolean),
            _ => None,
        };
        Ok(match assertion.tag_name().name() {
            "assert-true" => boolean == Some(true),
            "assert-false" => boolean == Some(false),
            "assert-empty" => value.is_empty(),
            "assert-count" => text.trim().parse() == Ok(value.len()),
            "assert-string-value" if is_set("normalize-space") => {
                collapse_space(&string_value(value)?) == collapse_space(&text)
            }
            "assert-string-value" => string_value(value)? == text,
            "assert" => self.is_true(value, &text)?,
            "assert-eq" => self.is_true(value, &format!("let $e := ({text}) return {EQUAL}"))?,
            "assert-deep-eq" => self.is_true(value, &format!("deep-equal($result, ({text}))"))?,
            "assert-type" => self.is_true(value, &format!("$result instance of {text}"))?,
            "assert-permutation" => {
                self.is_true(value, &format!("let $e := ({text}) return {PERMUTATION}"))?
            }
            "assert-xml" => {
                let ours = serialize(value, &Parameters::default(), &run::meter())?;
                // White space around the expected XML may be the layout of the test set.
                [&text, text.trim_ascii()]
                    .iter()
                    .any(|text| same_xml(&ours, text, is_set("ignore-prefixes")))
            }
            "assert-serialization" => {
                let ours = answer.serialized()?;
                same_xml(&ours, &text, false)
            }
            "serialization-matches" => {
                let flags = assertion.attribute("flags").unwrap_or_default().to_owned();
                let parts = [answer.serialized()?, text, flags].into_iter().collect();
                self.is_true(&parts, "matches($result[1], $result[2], $result[3])")?
            }
            other => panic!("unknown assertion {other}"),
        })
    }

    fn is_true(&self, result: &Sequence, query: &str) -> Result<bool> {
        let mut host = self.host.clone();
        host.variables.push((Name::new("", "", "result"), result.clone()));
        host.context = result.single().cloned();
        // Assertions are XPath, whose strings have no references.
        let query = query.replace('&', "&amp;").replace('\r', "&#13;");
        run::value_of(&query, &host)?.is_true()
    }
}

/// As `eq`, but an untyped value takes the other's type, and NaN is itself.
const EQUAL: &str = "count($result) eq 1 and ($result = $e or $result ne $result and $e ne $e)";

const PERMUTATION: &str = "count($result) eq count($e) and (every $item in $e satisfies
    count($result[deep-equal(., $item)]) eq count($e[deep-equal(., $item)]))";

impl Answer {
    fn serialized(&self) -> Result<String> {
        serialize(&self.value, &self.parameters, &run::meter())
    }
}

fn has_code(error: &Error, assertion: Node) -> bool {
    let wanted = assertion.attribute("code").unwrap();
    let braced = wanted.strip_prefix("Q{").and_then(|rest| rest.split_once('}'));
    let (namespace, local) = braced.unwrap_or((ERROR_NAMESPACE, wanted));
    let code = &error.code().name;
    wanted == "*" || code.namespace == namespace && code.local == local
}

fn string_value(value: &Sequence) -> Result<String> {
    let meter = run::meter();
    let parts = value.iter().map(|item| Ok(item.string_value(&meter)?.into_owned()));
    Ok(parts.collect::<Result<Vec<_>>>()?.join(" "))
}

/// Compares two fragments with a parser that is not the product's.
fn same_xml(ours: &str, theirs: &str, ignore_prefixes: bool) -> bool {
    let wrapped = [ours, theirs].map(|text| {
        let declared = text.strip_prefix("<?xml ").and_then(|rest| rest.split_once("?>"));
        format!("<x>{}</x>", declared.map_or(text, |(_, rest)| rest.trim()))
    });
    match wrapped.each_ref().map(|text| roxmltree::Document::parse(text)) {
        [Ok(ours), Ok(theirs)] => same_node(ours.root(), theirs.root(), ignore_prefixes),
        _ => ours == theirs,
    }
}

fn same_node(ours: Node, theirs: Node, ignore_prefixes: bool) -> bool {
    let describe = |node: Node| {
        let source = node.document().input_text();
        let mut parts =
            vec![format!("{:?} {:?} {:?}", node.node_type(), node.tag_name(), node.pi())];
        parts.extend(node.text().filter(|_| !node.is_element()).map(str::to_owned));
        parts.extend(
            node.attributes()
                .map(|one| format!("{:?}", (one.namespace(), one.name(), one.value()))),
        );
        if node.is_element() && !ignore_prefixes {
            let tag = source[node.range()].split([' ', '\t', '\r', '\n', '/', '>']).next();
            parts.extend(tag.map(str::to_owned));
            parts.extend(node.attributes().map(|one| source[one.range_qname()].to_owned()));
            let bound = node.namespaces().filter(|one| !one.uri().is_empty());
            parts.extend(bound.map(|one| format!("xmlns {:?}", (one.name(), one.uri()))));
        }
        parts.sort();
        parts
    };
    describe(ours) == describe(theirs)
        && ours.children().count() == theirs.children().count()
        && ours.children().zip(theirs.children()).all(|(a, b)| same_node(a, b, ignore_prefixes))
}
