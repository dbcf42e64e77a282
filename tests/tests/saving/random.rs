//! Random known edits. `TEST_REQUESTS` sets their number, `TEST_SEED` the first one's seed, and
//! `TEST_FAILURES` how many may fail before the run stops.

use std::panic::{AssertUnwindSafe, catch_unwind};

use xveil_service::{DocumentError, ServiceError};
use xveil_tests::canonical;

use crate::model::{Maker, PLAIN, Style};
use crate::site::{Site, WRITE, policy, rule, setting};

/// One case in five has one of these.
const DENIALS: [(&str, &str); 4] = [
    ("'update'", "//name | //born | //@kind"),
    ("'delete'", "//record[@kind = 'red'] | //phone"),
    ("'insert'", "//group[1]"),
    (WRITE, "//record[ward/text() = 'blue']"),
];

#[derive(Clone, Copy, PartialEq)]
enum Reply {
    Accepted,
    Forbidden,
    Ambiguous,
}

pub fn random_edits(site: &mut Site) {
    let count = setting("TEST_REQUESTS").unwrap_or(if site.is_embedded() { 100 } else { 15 });
    let first = setting("TEST_SEED").unwrap_or(1);
    // The replies to one edit, and to several.
    let (mut replies, mut failed) = ([Vec::new(), Vec::new()], Vec::new());
    for seed in first..first + count {
        let edits = if seed % 2 == 0 { 1 } else { 2 + seed / 2 % 3 };
        match catch_unwind(AssertUnwindSafe(|| check(site, seed, edits))) {
            Ok(reply) => replies[usize::from(edits > 1)].push(reply),
            Err(_) => failed.push(seed),
        }
        if failed.len() as u64 >= setting("TEST_FAILURES").unwrap_or(1) {
            break;
        }
    }
    let shares = [("one edit", &replies[0]), ("2 to 4 edits", &replies[1])].map(|(kind, all)| {
        let [forbidden, ambiguous] = [Reply::Forbidden, Reply::Ambiguous]
            .map(|reply| all.iter().filter(|it| **it == reply).count());
        println!("{} saves with {kind}: {ambiguous} got 409, {forbidden} got 403", all.len());
        100 * ambiguous / all.len().max(1)
    });
    assert!(failed.is_empty(), "replay each with TEST_REQUESTS=1 and TEST_SEED in {failed:?}");
    assert!(count < 100 || shares[0] < 10 && shares[1] < 25, "too many are ambiguous");
}

fn check(site: &mut Site, seed: u64, edits: u64) -> Reply {
    let mut maker = Maker::new(seed);
    let hidden = match maker.is_narrow {
        true => "/list/group/record/secret | /list/group/record/@pin",
        false => "//secret | //@pin",
    };
    let mut document = maker.document();
    let mut twin = document.clone();
    maker.add_secrets(&mut document);
    maker.add_secrets(&mut twin);
    let stored_style = Style { margin: maker.style().margin, ..PLAIN };
    let source = document.source(stored_style);
    site.store("d.xml", &source);
    let before = site.stored_bytes("d.xml");

    // The unchanged view: in another layout from a reader, and as it came from a writer.
    site.set_policy(&policy("'read'", hidden));
    let laid_out_anew = site.save("d.xml", document.view(maker.style()));
    assert_eq!(laid_out_anew.unwrap().outcome().changed, 0, "{source}");
    let denial = DENIALS.get(maker.below(5 * DENIALS.len()));
    let denial = denial.map(|(privileges, path)| rule("deny", privileges, path));
    site.set_policy(&(policy(WRITE, hidden) + denial.as_deref().unwrap_or_default()));
    let view = site.view("d.xml");
    assert_eq!(site.save("d.xml", &view).unwrap().outcome().changed, 0, "{source}");
    assert_eq!(site.stored_bytes("d.xml"), before, "{source}");

    (0..edits).for_each(|_| maker.edit(&mut document));
    let style = if maker.rng.bool() { stored_style } else { maker.style() };
    let text = match maker.rng.bool() {
        true => document.view(style),
        false => format!("<?xml version='1.0'?>\n{}\n", document.view(style)).replace('\n', "\r\n"),
    };
    let saved = site.save("d.xml", &text);
    let case = format!("TEST_SEED={seed} {denial:?}\n{source}\n{text}\n{saved:?}");
    let reply = match &saved {
        Ok(_) => Reply::Accepted,
        Err(ServiceError::Document(DocumentError::Ambiguous { .. })) => Reply::Ambiguous,
        Err(ServiceError::Document(DocumentError::Forbidden { .. })) if denial.is_some() => {
            Reply::Forbidden
        }
        Err(_) => panic!("{case}"),
    };
    let view_after = site.view("d.xml");
    if reply == Reply::Accepted {
        let [mut shown, mut wanted] = [tags(&view_after), tags(&canonical(&text))];
        // Layout stays as it was where the user may not write it.
        for pieces in [&mut shown, &mut wanted].into_iter().filter(|_| denial.is_some()) {
            pieces.retain(|piece| !piece.trim().is_empty());
        }
        assert_eq!(shown, wanted, "{case}");
        assert_eq!(owners(&site.stored("d.xml")), owners(&document.source(PLAIN)), "{case}");
    } else {
        assert_eq!(site.stored_bytes("d.xml"), before, "{case}");
    }

    site.store("d.xml", twin.source(stored_style));
    assert_eq!(site.view("d.xml"), view, "{case}");
    assert_eq!(format!("{:?}", site.save("d.xml", &text)), format!("{saved:?}"), "{case}");
    assert_eq!(site.view("d.xml"), view_after, "{case}");
    reply
}

/// The text in pieces, with each tag's attributes in order.
fn tags(xml: &str) -> Vec<String> {
    let sorted = |piece: &str| {
        let mut words = Vec::from_iter(piece.split(' '));
        if piece.contains('=') {
            words.sort_unstable();
        }
        words.join(" ")
    };
    xml.replace("/>", " />").split(['<', '>']).map(sorted).collect()
}

/// For each visible element in document order, its hidden and masked values.
fn owners(xml: &str) -> Vec<String> {
    let document = roxmltree::Document::parse(xml).unwrap();
    let visible = document.descendants().filter(|it| it.is_element() && !it.has_tag_name("secret"));
    let hidden = visible.map(|element| {
        let holders = element.children().filter(|child| child.has_tag_name("secret"));
        let holders = holders.chain(Some(element).filter(|it| it.has_tag_name("code")));
        let values = holders.filter_map(|holder| holder.text()).chain(element.attribute("pin"));
        Vec::from_iter(values).join(" ")
    });
    hidden.collect()
}
