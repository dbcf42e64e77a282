//! Non-interference on the wire: twins that have one view give the same bytes.

use std::io::Read;

use crate::client::{CLOSE, Client, EXECUTE, FULL, INFO, OPTIONS, RESULTS, UPDATING};
use crate::harness::Setup;
use crate::listening;
use crate::site::{Backend, Site, confined, secretive};

const PLAIN: [(&str, &str); 2] =
    [("d.xml", "<r>\n  <p n='1'>ab</p>\n  <p n='2'>7</p>\n  <q/>\n</r>"), ("sub/e.xml", "<e/>")];
const LOADED: [(&str, &str); 4] = [
    (
        "d.xml",
        "<r pin='0'>\n  <secret><p n='0'>x</p></secret>\n  <p n='1'>a<secret>x</secret>b</p>\n  \
         <p pin='1' n='2'>7</p>\n  <q><secret/></q>\n</r>",
    ),
    ("sub/e.xml", "<e><secret/></e>"),
    ("ghost.xml", "<secret/>"),
    ("vault/ghost.xml", "<secret/>"),
];

const QUERIES: [&str; 9] = [
    "/",
    "//p | //@* | //text()",
    "count(//node())",
    "for $p in //p order by $p descending return <i>{$p/@*, string($p)}</i>",
    "sum(//p)",
    "db:list('NAME'), db:exists('NAME', 'ghost.xml')",
    "doc('NAME/ghost.xml')",
    "delete node //secret",
    "insert node <new/> into //q",
];

const COMMANDS: [&str; 14] = [
    "LIST",
    "LIST NAME",
    "LIST NAME vault",
    "DIR",
    "DIR vault",
    "INFO DB",
    "GET ghost.xml",
    "DELETE ghost.xml",
    "DELETE vault",
    "DELETE sub",
    "ADD TO ghost.xml <a/>",
    "PUT ghost.xml <a/>",
    "PUT sub/e.xml <e>new</e>",
    "GET d.xml",
];

/// All requests go at once, and all replies come back as one text.
fn transcript(site: &Site) -> String {
    let mut client = Client::of(&site.proxy, "u");
    let named = |text: &str| text.replace("NAME", &site.name);
    client.send(&[], &[&named("OPEN NAME")]);
    for (id, query) in QUERIES.into_iter().enumerate() {
        client.send(&[0], &[&named(query)]);
        for code in [UPDATING, OPTIONS, EXECUTE, INFO, RESULTS, FULL, CLOSE] {
            client.send(&[code], &[&id.to_string()]);
        }
    }
    for command in COMMANDS.into_iter().chain(["XQUERY /", "EXIT"]) {
        client.send(&[], &[&named(command)]);
    }
    let mut replies = Vec::new();
    client.stream.read_to_end(&mut replies).unwrap();
    replies.escape_ascii().to_string()
}

fn twins_give_the_same_replies(backend: Backend) {
    let mut site = Site::start_with(backend, &PLAIN, |name| {
        listening(Setup::new(&confined(&secretive(), name)), "")
    });
    let plain = transcript(&site);
    assert!(plain.contains("<q><new/><new/><new/></q>") && plain.contains("<e>new</e>"), "{plain}");
    site.replace(&LOADED);
    assert_eq!(transcript(&site), plain);
    assert_eq!(site.stored("ghost.xml"), "<secret/>");
}
on_every_backend!(twins_give_the_same_replies);
