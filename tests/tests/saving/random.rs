//! Random known edits. `TEST_REQUESTS` sets their number, and `TEST_SEED` the first one's seed.

use xveil_service::{DocumentError, ServiceError};
use xveil_tests::canonical;

use crate::model::{Maker, PLAIN, Style};
use crate::site::{Site, WRITE, policy};

pub fn random_edits(site: &mut Site) {
    let setting = |name| std::env::var(name).ok().map(|text| text.parse::<u64>().unwrap());
    let count = setting("TEST_REQUESTS").unwrap_or(if site.is_embedded() { 100 } else { 15 });
    let first = setting("TEST_SEED").unwrap_or(1);
    // For one edit and for several: the saves, and those that were ambiguous.
    let mut tally = [[0; 2]; 2];
    for seed in first..first + count {
        let edits = if seed % 2 == 0 { 1 } else { 2 + seed / 2 % 3 };
        let own = &mut tally[usize::from(edits > 1)];
        own[0] += 1;
        own[1] += u32::from(is_ambiguous(site, seed, edits));
    }
    let [[single, of_single], [several, of_several]] = tally;
    println!("409: {of_single} of {single} single edits, {of_several} of {several} with 2 to 4");
    assert!(count < 100 || 10 * of_single < single && 4 * of_several < several);
}

fn is_ambiguous(site: &mut Site, seed: u64, edits: u64) -> bool {
    let mut maker = Maker::new(seed);
    let hidden = match maker.is_narrow {
        true => "/list/group/record/secret | /list/group/record/@pin",
        false => "//secret | //@pin",
    };
    site.set_policy(&policy(WRITE, hidden));
    let mut document = maker.document();
    let mut twin = document.clone();
    maker.add_secrets(&mut document);
    maker.add_secrets(&mut twin);
    let stored_style = Style { margin: maker.style().margin, ..PLAIN };
    let source = document.source(stored_style);
    site.store("d.xml", &source);
    let (before, view) = (site.stored_bytes("d.xml"), site.view("d.xml"));
    assert_eq!(site.save("d.xml", &view).unwrap().outcome().changed, 0, "TEST_SEED={seed}");
    assert_eq!(site.stored_bytes("d.xml"), before, "TEST_SEED={seed}");

    (0..edits).for_each(|_| maker.edit(&mut document));
    let style = if maker.rng.bool() { stored_style } else { maker.style() };
    let text = match maker.rng.bool() {
        true => document.view(style),
        false => format!("<?xml version='1.0'?>\n{}\n", document.view(style)).replace('\n', "\r\n"),
    };
    let saved = site.save("d.xml", &text);
    let case = format!("TEST_SEED={seed}\n{source}\n{text}\n{saved:?}");
    let is_ambiguous =
        matches!(saved, Err(ServiceError::Document(DocumentError::Ambiguous { .. })));
    if is_ambiguous {
        assert_eq!(site.stored_bytes("d.xml"), before, "{case}");
    } else {
        assert!(saved.is_ok(), "{case}");
        assert_eq!(tags(&site.view("d.xml")), tags(&canonical(&text)), "{case}");
        assert_eq!(owners(&site.stored("d.xml")), owners(&document.source(PLAIN)), "{case}");
    }

    let (reply, view_after) = (format!("{saved:?}"), site.view("d.xml"));
    site.store("d.xml", twin.source(stored_style));
    assert_eq!(site.view("d.xml"), view, "{case}");
    assert_eq!(format!("{:?}", site.save("d.xml", &text)), reply, "{case}");
    assert_eq!(site.view("d.xml"), view_after, "{case}");
    is_ambiguous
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
