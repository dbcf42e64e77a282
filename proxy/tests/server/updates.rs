//! What an update does with whitespace, and what it warns of.

use crate::harness::Request;
use crate::open_setup;

#[test]
fn whitespace_that_is_content_stays() {
    let proxy = open_setup("<r a='1'><p/></r>").start();
    let after = |operation: &str, xpath| {
        proxy.send(Request::update("d.xml", operation).user("ann")).assert(200, r#""count":1"#);
        proxy.value("ann", "d.xml", xpath)
    };
    assert_eq!(after("<x:update select='/r/@a'> </x:update>", "string(/r/@a)"), " ");
    assert_eq!(after("<x:update select='/r/@a'>\n </x:update>", "string(/r/@a)"), "");
    assert_eq!(after("<x:update select='/r/p'>  </x:update>", "string(/r/p)"), "  ");
    for (content, text) in [
        ("<p>From <a>Ada</a> <b>Example</b>.</p>", "From Ada Example."),
        ("<p><a>Ada</a>\n<b>Example</b>.</p>", "Ada\nExample."),
        (" <p> <a>Ada</a> <b>Example</b> </p> ", "Ada Example"),
        ("<p>\n <a>Ada</a>\r\n <b>Example</b>\n</p>", "AdaExample"),
        ("<p><x:value-of select='1'/> <x:value-of select='2'/></p>", "1 2"),
        ("<x:element name='p'><x:attribute name='i'> </x:attribute> <a/></x:element>", "|i= "),
        ("<p>\n <x:text>Ada</x:text>\n</p>", "Ada"),
        ("<p> </p>", ""),
    ] {
        let update = format!("<x:update select='/r'>{content}</x:update>");
        let xpath = "concat(/r, substring('|i=', 1, 3 * count(//@i)), //@i)";
        assert_eq!(after(&update, xpath), text, "{content}");
    }
}

#[test]
fn an_expression_that_may_miss_its_targets_gets_a_warning() {
    let proxy = open_setup("<r xmlns='urn:t'><name n='1'>Ada</name></r>").start();
    let warning = |operation: &str| {
        let reply = proxy.send(Request::update("d.xml", operation).user("ann"));
        assert_eq!(reply.status, 200, "{reply:?}");
        reply.header("xveil-warning").map(str::to_owned)
    };
    for sound in [
        "<x:update xmlns='urn:t' xmlns:t='urn:t' select='//t:name/@n | //*/text()'>2</x:update>",
        "<update xmlns='http://www.xmldb.org/xupdate' select='//name'>2</update>",
        "<x:append select='//name'><a xmlns='urn:t'/></x:append>",
    ] {
        assert_eq!(warning(sound), None, "{sound}");
    }
    for (operation, words) in [
        ("<x:update xmlns='urn:t' select='//name'>Bo</x:update>", "default namespace"),
        ("<x:if xmlns='urn:t' test='count(/*[name]) = 1'/>", "default namespace"),
        (
            "<x:append select='/*'><a xmlns='urn:t'><x:value-of select='//name'/></a></x:append>",
            "prefix",
        ),
        (r#"<x:remove select="//*[@on >= '2020-01-01']"/>"#, "orders only numbers"),
    ] {
        assert!(warning(operation).unwrap().contains(words), "{operation}");
    }
    let lines = proxy.logged("an update may miss its targets");
    assert_eq!((lines.len(), &lines[0]["line"]), (4, &1.into()));
    assert!(!proxy.log().contains("2020-01-01"));
}
