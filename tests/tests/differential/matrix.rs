//! Every axis and node test from every kind of node, and every function that reads a node. Servers
//! go wrong in single cells of this table, which random queries reach only now and then.

use crate::case::{Case, Request, Step, policy_hiding};
use crate::random::assert_each_agrees;
use crate::site::Site;

/// Elements, attributes and instructions share the name `a`, and each kind is hidden somewhere.
const DOCUMENT: &str = "<?a 1?><!--2--><r a='3' s='4' m='5' xml:lang='en'>
  <a a='6' s='7'>8<s>9<a/></s>10<![CDATA[11]]><m m='12'>13<a>14</a><!--15--><?a 16?></m><?s 17?></a>
  <s/>
  <p:a xmlns:p='urn:one' p:a='18' a='19'><!--s-->20<?a 21?><a s='22'/></p:a>
</r><!--s--><?a 23?>";
const HIDDEN: &str = "//s | //@s | //processing-instruction('s') | //comment()[. = 's']";
const MASKED: &str = "//m | //@m | //m/node()[not(self::a)]";

const CONTEXTS: &str = "(/) //a //@a //text() //comment() //processing-instruction()";
const AXES: &str = "ancestor ancestor-or-self attribute child descendant descendant-or-self \
    following following-sibling parent preceding preceding-sibling self";
const TESTS: &str = "node() * a RESTRICTED text() comment() processing-instruction('a')";
const FUNCTIONS: &str = "name local-name namespace-uri string number normalize-space";

fn queries() -> Vec<String> {
    let mut queries = Vec::new();
    // Five share no factor with the lists' lengths, so each meets every axis and every test.
    let mut predicates = ["", "[1]", "", "[last()]", "[2]"].into_iter().cycle();
    for context in CONTEXTS.split_whitespace() {
        for axis in AXES.split_whitespace() {
            let tests = TESTS.split_whitespace().zip(&mut predicates);
            queries.extend(
                tests.map(|(test, predicate)| format!("{context}/{axis}::{test}{predicate}")),
            );
        }
        for function in FUNCTIONS.split_whitespace() {
            queries.push(format!("{function}({context})"));
            queries.push(format!("{context}[{function}() = {function}(({context})[last()])]"));
        }
        queries.push(format!("{context}[lang('en')]"));
    }
    // From many elements, these have a form of their own.
    for axis in ["following", "following-sibling", "preceding", "preceding-sibling"] {
        for rest in ["*[1]", "*[2]", "*[4]", "a[1]", "*[@a][1]", "*[1][@a]", "*[1][2]", "*[1]/.."] {
            queries.push(format!("//*/{axis}::{rest}"));
        }
    }
    queries
}

pub fn matrix(site: &mut Site) {
    let path = format!("{}/a.xml", site.root());
    let case = |policy: &str, xpath: &str| {
        let steps = vec![Step::new(policy, "u", &path, Request::query(xpath))];
        Case { documents: vec![(path.clone(), DOCUMENT.into())], twins: None, steps }
    };
    let policies = [policy_hiding("", ""), policy_hiding(HIDDEN, MASKED)];
    let cases = queries()
        .into_iter()
        .flat_map(|xpath| policies.each_ref().map(|policy| case(policy, &xpath)));
    assert_each_agrees(site, cases);
}
