//! Edits with known results. `s` is hidden, and the text of `code` is masked.

use xveil_service::{NewText, Precondition};
use xveil_tests::canonical;

use crate::site::{Site, WRITE, policy, rule};

const HIDDEN: &str = "//s | //@pin";
const TWO: &str = "<l><r><n>Ada</n><b>1815</b><s>1</s></r><r><n>Bob</n><b>1900</b><s>2</s></r></l>";
const TWINS: &str = "<l><r><n>Ada</n><s>1</s></r><r><n>Ada</n><s>2</s></r></l>";

/// Each case is the source, the saved text, and the next source or words of the refusal.
fn check(site: &mut Site, cases: &[(&str, &str, &str)]) {
    let mut wrong = Vec::new();
    for &(source, saved, wanted) in cases {
        site.store("d.xml", source);
        let before = site.stored_bytes("d.xml");
        let reply = site.reply(site.save("d.xml", saved));
        let is_right = match wanted.starts_with('<') {
            true => reply == "ok" && site.stored("d.xml") == canonical(wanted),
            false => reply.contains(wanted) && site.stored_bytes("d.xml") == before,
        };
        if !is_right {
            wrong.push(format!("{source}\n{saved}\n  {reply}: {}", site.stored("d.xml")));
        }
    }
    assert!(wrong.is_empty(), "{}", wrong.join("\n\n"));
}

#[rustfmt::skip]
pub fn known_edits(site: &mut Site) {
    site.set_policy(&policy(WRITE, HIDDEN));
    check(site, &[
        // Moved and edited, removed, and added.
        (TWO, "<l><r><n>Bob</n><b>1900</b></r><r><n>Ada</n><b>1816</b></r></l>", "become of /l/r[1],"),
        (TWO, "<l><r><n>Bob</n><b>1900</b></r><r><n>Ada</n><b>1815</b><x/></r></l>",
         "<l><r><n>Bob</n><b>1900</b><s>2</s></r><r><n>Ada</n><b>1815</b><s>1</s><x/></r></l>"),
        (TWO, "<l><r><n>Bob</n><b>1901</b></r></l>", "<l><r><n>Bob</n><b>1901</b><s>2</s></r></l>"),
        (TWO, "<l><r><n>Bob</n><b>1900</b></r><r><n>Cy</n><b>2000</b></r></l>",
         "<l><r><n>Bob</n><b>1900</b><s>2</s></r><r><n>Cy</n><b>2000</b></r></l>"),
        // Another record in its place, exchanged names, a copy, and twins.
        (TWO, "<l><r><n>Ada</n><b>1815</b></r><r><n>Cy</n><b>2000</b></r></l>", "become of /l/r[2],"),
        (TWO, "<l><r><n>Bob</n><b>1815</b></r><r><n>Ada</n><b>1900</b></r></l>", "not clear"),
        ("<l><r>a<s/></r></l>", "<l><r>a</r><r>a</r></l>", "not clear"),
        (TWINS, "<l><r><n>Ada</n></r></l>", "not clear"),
        (TWINS, "<l><r><n>Ada</n></r><r><n>Eve</n></r></l>",
         "<l><r><n>Ada</n><s>1</s></r><r><n>Eve</n><s>2</s></r></l>"),
        // Ids decide, whatever else has changed.
        ("<l><r xml:id='a'>1<s/></r><r xml:id='b' pin='7'>2</r></l>", "<l><r xml:id='b'>1</r><r xml:id='a'>2</r></l>",
         "<l><r xml:id='b' pin='7'>1</r><r xml:id='a'>2<s/></r></l>"),
        ("<l><r id='1'><n>Ada</n><s/></r></l>", "<l><r id='2'><n>Cy</n></r></l>", "<l><r id='2'><n>Cy</n></r></l>"),
        ("<l><r id='1'><n>Ada</n><s>1</s></r><r id='2'><n>Bob</n><s>2</s></r></l>", "<l><r id='1'><n>Bob</n></r></l>", "not clear"),
        // To another parent.
        ("<l><a><r>Ada<s/></r><x/></a><b><y/></b></l>", "<l><a><x/></a><b><y/><r>Ada</r></b></l>", "become of /l/a/r,"),
        ("<l><r>Ada<s/></r></l>", "<l><w><r>Ada</r></w></l>", "not clear"),
        // Names and attributes.
        ("<l><ada pin='1'><b>1</b><s/></ada></l>", "<l><eve><b>1</b></eve></l>", "<l><eve pin='1'><b>1</b><s/></eve></l>"),
        ("<r><n>a</n><tel>1<s/></tel></r>", "<r><n>a</n><fax>2</fax></r>", "become of /r/tel,"),
        ("<r><n>a</n><tel>1<s/></tel></r>", "<r><n>a</n><fax>2</fax><x/></r>", "become of /r/tel,"),
        ("<r><n>a</n><tel>1<s/></tel></r>", "<r><fax>2</fax><n>a</n></r>", "<r><fax>2</fax><n>a</n></r>"),
        ("<l a='1' b='2' pin='3' c='4'/>", "<l d='2' a='5' e='6' pin='7'/>", "<l a='5' d='2' pin='3' e='6'/>"),
        // Running text.
        ("<p>Dear <s/>, see <s/> soon</p>", "<p>My dear , see  soon</p>", "<p>My dear <s/>, see <s/> soon</p>"),
        ("<p>one<lb pin='1'/>two<lb pin='2'/>three</p>", "<p>onetwo<lb/>three</p>", "<p>onetwo<lb pin='2'/>three</p>"),
        ("<p>a b c<s/></p>", "<p>a <i>b</i> c</p>", "<p>a <i>b</i> c<s/></p>"),
        ("<p><i>Requi<g/>ted<s/></i><i>b</i></p>", "<p><i>Requited</i><i>b</i></p>", "<p><i>Requited<s/></i><i>b</i></p>"),
        ("<p><i>a <b>x</b>c<s/></i><i/></p>", "<p><i>a c</i><i/></p>", "<p><i>a c<s/></i><i/></p>"),
        ("<p><i>a <b>x</b>c<s/></i><i/></p>", "<p><i>a xc</i><i/></p>", "<p><i>a xc<s/></i><i/></p>"),
        ("<p><i>a <b>x</b>c<s/></i><i/></p>", "<p><i>other</i><i/></p>", "not clear"),
        ("<p><!--a--><?x 1?><s/></p>", "<p><!--b--><?x 2?></p>", "<p><!--b--><?x 2?><s/></p>"),
        // The lines of hidden nodes do not come to light.
        ("<p>\n <s/>\n</p>", "<p>new</p>", "<p><s/>new</p>"),
        ("<l>\n <a/>\n <s/>\n <b/>\n</l>", "<l><a/><b/></l>", "<l><a/><s/><b/></l>"),
        ("<l>\n <a/>\n <s/>\n</l>", "<l>\n <a/>\n <b/>\n</l>", "<l>\n <a/>\n <s/>\n <b/>\n</l>"),
        ("<l>\n <a/>\n <s/>\n <b/>\n</l>", "<l>\n <b/>\n</l>", "<l>\n <s/>\n <b/>\n</l>"),
        ("<l>\n <a/>\n <s/>\n <b/>\n</l>", "<l>\n \n <b/>\n</l>", "<l>\n <s/>\n \n <b/>\n</l>"),
        ("<p>x<a/>\n <s/>\n <b/></p>", "<p>x\n <b/></p>", "<p>x<s/>\n <b/></p>"),
        ("<p><b/>\n <s/>\n <a/>x</p>", "<p><b/>\n x</p>", "<p><b/><s/>\n x</p>"),
        // Masked text.
        ("<r><code>7</code><n>a</n></r>", "<r><n>b</n><code>RESTRICTED</code></r>", "<r><n>b</n><code>7</code></r>"),
        ("<r><code>7</code></r>", "<r><code>8</code></r>", "`read` is missing on /r/code/text()"),
        ("<code>7<a/><b/></code>", "<code><a/>RESTRICTED<b/></code>", "not clear"),
        ("<r/>", "<!--by hand--><r/>", "`insert` is missing on /"),
        ("<r/>", "<r>", "cannot be read as XML"),
    ]);

    site.store("d.xml", "<l pin='1'/>");
    assert_eq!(site.save("d.xml", "<l pin='2'/>").unwrap().outcome().dropped_attributes, 1);

    // Where the policy can hide nothing, nothing is ambiguous.
    site.set_policy(&policy(WRITE, "/l/s").replace("//code", "/code"));
    check(site, &[
        ("<l><r>a</r><s/><r>a</r></l>", "<l><r>a</r></l>", "<l><r>a</r><s/></l>"),
        ("<l><r><n>a</n><b>1</b></r><s/></l>", "<l><r><n>c</n><b>2</b></r></l>", "<l><r><n>c</n><b>2</b></r><s/></l>"),
    ]);
}

#[rustfmt::skip]
pub fn refusals(site: &mut Site) {
    let source = "<l>\n <a k='1'>x</a>\n <s/>\n <b>y</b>\n</l>";
    site.set_policy(&(policy("'read'", "/l/s") + &rule("accept", "'update'", "//b")));
    check(site, &[
        (source, "<l><a k='1'>x</a><b>z</b></l>", "<l>\n <a k='1'>x</a>\n <s/>\n <b>z</b>\n</l>"),
        (source, "<l><a k='1'>x</a><b/></l>", "<l>\n <a k='1'>x</a>\n <s/>\n <b/>\n</l>"),
        (source, "<l><a k='2'>x</a><b>z</b></l>", "`update` is missing on /l/a/@k"),
        (source, "<l><b>z</b></l>", "`delete` is missing on /l/a"),
        (source, "<l><a k='1'>x</a><b>y</b><c/></l>", "`insert` is missing on /l"),
        (source, "<l><b>y</b><a k='1'>x</a></l>", "`delete` is missing on /l/"),
        ("<l><b>1</b><b>2</b></l>", "<l><b>2</b><b>1</b></l>", "<l><b>2</b><b>1</b></l>"),
    ]);

    // A new value is an update, and either of two neighbours may be the one that has moved.
    for moved in ["//a", "//b"] {
        site.set_policy(&(policy("'insert'", HIDDEN) + &rule("accept", "'delete'", moved)));
        check(site, &[
            ("<l><a>x</a><b>y</b></l>", "<l><a>z</a><b>y</b></l>", "`update` is missing on /l/a/text()"),
            ("<l><a>x<s/></a><b>y</b></l>", "<l><b>y</b><a>x</a></l>", "<l><b>y</b><a>x<s/></a></l>"),
        ]);
    }
}

/// None of this is an edit, so a user who may only read can save it.
pub fn editors_layout(site: &mut Site) {
    let xsi = "http://www.w3.org/2001/XMLSchema-instance";
    site.set_policy(&policy("'read'", HIDDEN));
    site.store(
        "d.xml",
        format!(
            "<l xmlns:p='urn:p' xmlns:xsi='{xsi}'>\n <p:r a='é' xsi:type='p:T'>t</p:r>\n \
             <s/>\n <code>7</code>\n</l>"
        ),
    );
    let (before, view) = (site.stored_bytes("d.xml"), site.view("d.xml"));
    let other = format!(
        "<!DOCTYPE l SYSTEM 'l.dtd'>\r\n<l>\r\n\t<q:r xmlns:q='urn:p' xmlns:i='{xsi}' \
         i:type=\"q:T\" a='&eacute;'><![CDATA[t]]></q:r>\r\n\t<code>\n\t\tRESTRICTED\n\t</code></l>"
    );
    let latin1 = Vec::from_iter(view.chars().map(|c| c as u8));
    let utf16 = format!("\u{FEFF}{view}");
    let texts = [
        NewText::from(other),
        NewText::from(view.replace("\n ", "")),
        NewText::from(Vec::from_iter(utf16.encode_utf16().flat_map(u16::to_le_bytes))),
        NewText::from([b"<?xml version='1.0' encoding='ISO-8859-1'?>\n", &latin1[..]].concat()),
        NewText { bytes: latin1, charset: Some("iso-8859-1".into()) },
    ];
    for text in texts {
        let saved = site.save_if("d.xml", text, Precondition::default());
        assert_eq!(saved.unwrap().outcome().changed, 0);
        assert_eq!(site.stored_bytes("d.xml"), before);
    }
}
