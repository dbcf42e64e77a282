//! Shrunk cases in which a backend once differed from the reference.

use crate::case::{Case, Request, Step, policy_hiding};
use crate::random::assert_each_agrees;
use crate::site::Site;

/// A document, what is hidden in it, what is masked, and requests with ` then ` between them:
/// each a query, or the operations of an update.
const CASES: &[[&str; 4]] = &[
    // BaseX has an attribute followed by the other attributes.
    ["<r><b x='1' y='2'/></r>", "", "", "//@x/following::node()"],
    ["<r><b x='1' y='2'/></r>", "//@y", "", "//@x/following::node()"],
    // BaseX 11 fails on a filter of a path with more than axis steps.
    [
        "<a><b>x<c/></b></a>",
        "//s",
        "",
        "boolean(/*/*/node()/self::node()[self::* or self::comment()])",
    ],
    // From an index, BaseX finds no way back to an attribute.
    ["<a>t<b x='1'/></a>", "", "", "//@x[preceding::text() = 't']"],
    ["<a><b x='1' y='2'/><c/><c/><c/></a>", "", "", "//b[@x/../@y = '2']"],
    // With an index, BaseX 11 drops a `node()` before a descendant step.
    [
        "<a x='1'><a x='2'><b/></a></a>",
        "",
        "",
        "/node()//*[@x = '2'] then /node()//*[@x = '1'] then /a/node()//@x[. = '2']",
    ],
    // BaseX 11.8 fails to add to a map from which `map:remove` has left one entry.
    [
        "<r xmlns:q='urn:q' xmlns:q1='urn:p' x='1' q1:s='1'><c xml:id='i' q1:s='1'/><d q1:s='1'/></r>",
        "",
        "//*",
        "//@xml:id/following::node()/namespace::*/..",
    ],
    // BaseX inverts a comparison with NaN, and compares an `if` by one of its branches.
    ["<b/>", "", "", "not(1 + . < 1)"],
    ["<b/>", "", "", "round(0 div 0) >= -1 div 0 or /b <= 1 div 0"],
    ["<b/>", "", "", "//node()[//* >= false()]"],
    ["<b/>", "", "", "(. != 'x') < //comment()"],
    // BaseX 9 finds an element by an instruction's target.
    ["<t/>", "", "", "descendant::processing-instruction('t')"],
    [
        "<a><b/>\n  </a>",
        "",
        "//node()",
        "//text()/descendant-or-self::text()[position() mod 2 = 1]/preceding-sibling::*[position() = last()]",
    ],
    [
        "<a xmlns:p='u'><b><p:b><p:b><p:c/></p:b></p:b></b></a>",
        "/*/node()[not(not(//*))][//@*]/*/*/*",
        "",
        "count(//*)",
    ],
    // BaseX loses a new element's declarations where an element above another got one.
    [
        "<b><c/></b>",
        "",
        "",
        "<x:append select='//*'><x:attribute name='p:x' namespace='urn:p'/></x:append> then \
         <x:append select='//*'><q:a xmlns:q='urn:q' xmlns:m='urn:m' m:y='a'/></x:append>",
    ],
    [
        "<b><c/></b>",
        "",
        "",
        "<x:rename select='//*' xmlns:p='urn:p'>p:b</x:rename> then \
         <x:append select='//*'><q:a xmlns:q='urn:q' xmlns:m='urn:m' m:y='a'/></x:append>",
    ],
    // BaseX 9 takes `id` and `xml:id` for one attribute.
    ["<a id='1' xml:id='i'/>", "", "", "<x:rename select='/a'>b</x:rename>"],
    ["<a lang='1' xml:lang=''/>", "", "", "<x:update select='/a'>1</x:update>"],
    // A step from a filtered set of namespace nodes, which are no nodes in XQuery.
    ["<r/>", "", "", "count((/r/namespace::*)[1]/..)"],
    // No parser reads an element in the `xml` namespace.
    ["<r><b x='1'/></r>", "", "", "<x:rename select='//b | //@x'>xml:lang</x:rename>"],
    // The request has no default namespace to take away, but the target has.
    [
        "<r xmlns='urn:d'/>",
        "",
        "",
        "<x:append select='/*'><q:c xmlns:q='urn:q' xmlns=''/></x:append>",
    ],
    // eXist-db gives a new element a prefix that the query binds to its namespace.
    [
        "<a xmlns='u'><c/></a>",
        "",
        "",
        "<x:append select='(//n:c)[1]' xmlns:n='u'><b xmlns='u'>t</b></x:append><x:remove select='//n:d' xmlns:n='u'/>",
    ],
    // The binding of a literal attribute stays when another of that name replaces it.
    [
        "<r/>",
        "",
        "",
        "<x:append select='/r' xmlns:q='v'><b q:y='1'><x:attribute name='p:y' namespace='v'/></b></x:append>",
    ],
    // BaseX 9 misjudges how many nodes its index gives, and how many arrays there are.
    ["<r><a xml:id='i2'/><c xml:id='i2'/></r>", "", "", "id('i3 i2 i1 a')"],
    ["<a/>", "", "", "<x:rename select='/a/namespace::*'>a</x:rename>"],
    // BaseX 9 expects one item from a condition that it has turned into nodes.
    [
        "<r>\n<c><c/><b/></c></r>",
        "//*[not(*)] | following::processing-instruction('a')",
        "",
        "count(//node())",
    ],
    // eXist-db finds a descendant once for each of several nested nodes.
    ["<b><i><d/></i></b>", "", "", "//i//parent::*/descendant::d"],
    ["<s><s/></s>", "", "", "//s/descendant-or-self::s"],
    // eXist-db does not declare the prefix of the root element's new attribute.
    [
        "<a><b/></a>",
        "",
        "",
        "<x:append select='/a'><x:attribute name='q:k' namespace='v'/></x:append> then //b",
    ],
    // After a rename, eXist-db appends as if no child had ever been removed.
    [
        "<i><h> <a/> <b/><c/><!--k--></h></i>",
        "",
        "",
        "<x:remove select='//text()'/> then <x:rename select='//h'>g</x:rename> \
         then <x:append select='//g'><d/></x:append> then //g/node()",
    ],
    // BaseX expects at most one of `lang` and `xml:lang`.
    ["<a xml:lang='en' lang='1'/>", "", "", "count(/a[@lang]) then count(/a[@lang[. = '1']])"],
    ["<r><a xml:id='i' id='1'/><b/></r>", "//*[@id]", "", "count(//*)"],
    // BaseX 11 finds no position from 0 on.
    ["<b>x</b>", "", "", "//text()[string-length(local-name()) <= position()]"],
    // To eXist-db, −0 is less than 0.
    [
        "<a>-0</a>",
        "",
        "",
        "/a = 0 then /a < 0 then number(/a) != 0 then /a = count(/b) then 0 = -count(/b) then boolean(number(/a))",
    ],
    [
        "<a>-0</a>",
        "",
        "",
        "concat(/a * 1, round(/a), 1 div /a, substring('ab', /a, 2), floor(/a) >= 0)",
    ],
    // eXist-db takes an inserted sibling for a descendant.
    [
        "<r><b/><c/></r>",
        "",
        "",
        "<x:insert-after select='//b'><s/></x:insert-after> then count(//b/descendant-or-self::s)",
    ],
    // BaseX 11 miscounts a union of kinds, and finds a document through its text index.
    ["<a><s><c/></s><c/><s>t</s></a>", "", "", "//text() | //c then count(//text() | //c)"],
    ["<q:a xmlns:q='u'>3</q:a>", "", "", "//node()[descendant::text() = '3']"],
    // On eXist-db, one rename moves other targets to a new page.
    [include_str!("two_pages.xml"), "", "", "<x:rename select='//*'>y</x:rename>"],
    // Indentation keeps words apart, and is a piece of merged text.
    [
        "<p>We met <n>Ada</n>\n<s>x</s><n>Example</n> at <i>the</i>\n<s>y</s>mill.<s/>\n<s/>\n </p>",
        "//s",
        "",
        "/ then string(/p) then //text() then //text()[. = '\nmill.\n '] then count(/p/node()) \
         then <x:insert-before select='/p/text()[last()]'><b/></x:insert-before> then / \
         then <x:update select='/p/text()[last()]'>end</x:update> then <x:update select='/p'>t</x:update>",
    ],
    // A guard that is too long to be written in place.
    [
        "<c/>",
        "/r/*//node()/*//c/m[. = '-1i1Ai2 i33a b\"{x}\"ab100.0000001i2 i3i1RESTRICTEDRESTRICTEDuabab']/c/node()/@*",
        "//*",
        "//*",
    ],
];

pub fn regressions(site: &mut Site) {
    let path = format!("{}/a.xml", site.root());
    let case = |&[xml, hidden, masked, text]: &[&str; 4]| {
        let step = |text: &str| {
            let request = if text.starts_with('<') {
                Request::operations(text)
            } else {
                Request::query(text)
            };
            Step::new(policy_hiding(hidden, masked), "u", &path, request)
        };
        let steps = text.split(" then ").map(step).collect();
        Case { documents: vec![(path.clone(), xml.into())], twins: None, steps }
    };
    assert_each_agrees(site, CASES.iter().map(case));
}
