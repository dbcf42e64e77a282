//! Single ordinary edits of each real document, under rules that could hide something anywhere.
//! `TEST_REQUESTS` sets how many each document gets, and `TEST_SEED` which.

use std::collections::BTreeMap;
use std::ops::Range;
use std::path::{Path, PathBuf};

use fastrand::Rng;
use roxmltree::{Document, Node};
use xveil_tests::canonical;

use crate::site::{Site, WRITE, policy, setting};

const MARK: &str = "XEDITX";
/// Each gives nothing where it cannot be made.
const EDITS: [fn(Node) -> Option<Splice>; 4] =
    [type_a_word, change_an_attribute, add_an_element, remove_an_element];

/// A part of a text, and what takes its place.
type Splice = (Range<usize>, String);

pub fn real_documents(site: &mut Site) {
    let Some(folder) = xveil_tests::corpus("documents") else { return };
    let mut rng = Rng::with_seed(setting("TEST_SEED").unwrap_or(1));
    let (mut wrong, mut count) = (Vec::new(), 0);
    for file in files(&folder) {
        let source = canonical(xveil_tests::read(&file));
        let name = middling_name(&Document::parse(&source).unwrap());
        site.set_policy(&policy(WRITE, &format!("/*//*[local-name() = '{name}'] | //comment()")));
        for _ in 0..setting("TEST_REQUESTS").unwrap_or(1) {
            match site.is_embedded() {
                true => site.store("d.xml", xveil_tests::read(&file)),
                false => site.store("d.xml", &source),
            }
            count += 1;
            let failure = edit(site, &name, &mut rng, count).err();
            wrong.extend(failure.map(|failure| format!("{}: {failure}", file.display())));
        }
    }
    println!("{count} edits, of which {} failed", wrong.len());
    assert!(count > 0 && wrong.is_empty(), "{}", wrong.join("\n"));
}

/// Of the names of the elements without child elements, one that is neither rare nor common.
fn middling_name(tree: &Document) -> String {
    let mut names = BTreeMap::<_, usize>::new();
    for node in tree.root_element().descendants().skip(1) {
        if node.is_element() && node.first_element_child().is_none() {
            *names.entry(node.tag_name().name()).or_default() += 1;
        }
    }
    let mut names = Vec::from_iter(names);
    names.sort_by_key(|&(_, count)| count);
    names.get(names.len() / 2).map_or("none", |it| it.0).to_owned()
}

/// The same edit, made on the source by the test, must give the stored document.
fn edit(site: &Site, hidden: &str, rng: &mut Rng, turn: usize) -> Result<(), String> {
    let (source, view) = (site.stored("d.xml"), site.view("d.xml"));
    let trees = [&source, &view].map(|xml| Document::parse(xml).unwrap());
    let is_shown = |node: &Node| node.ancestors().all(|it| it.tag_name().name() != hidden);
    let [stored, shown] = trees.each_ref().map(|tree| {
        let elements = tree.root_element().descendants().filter(Node::is_element);
        Vec::from_iter(elements.filter(is_shown))
    });
    assert_eq!(stored.len(), shown.len());
    assert!(view.len() < source.len() || shown.len() == 1, "the policy hides nothing");
    let mut pairs = Vec::from_iter(stored.into_iter().zip(shown));
    rng.shuffle(&mut pairs);
    let mut kinds = EDITS.iter().cycle().skip(turn).take(EDITS.len());
    let (in_source, in_view) = kinds
        .find_map(|make| pairs.iter().find_map(|&(stored, shown)| make(stored).zip(make(shown))))
        .unwrap();
    let edited =
        |xml: &str, (old, new): &Splice| [&xml[..old.start], new, &xml[old.end..]].concat();
    let (wanted, text) = (canonical(edited(&source, &in_source)), edited(&view, &in_view));
    let saved = site.save("d.xml", &text);
    // The blank line that a removed element leaves may stand on the other side of a hidden node.
    let words = |xml: &str| match in_view.1.is_empty() {
        true => String::from_iter(xml.split_ascii_whitespace()),
        false => xml.to_owned(),
    };
    let is_exact = saved.is_ok()
        && site.view("d.xml") == canonical(&text)
        && words(&site.stored("d.xml")) == words(&wanted);
    let start = view.floor_char_boundary(in_view.0.start.saturating_sub(60));
    let around = &view[start..view.floor_char_boundary(in_view.0.end.min(start + 300) + 60)];
    is_exact.then_some(()).ok_or_else(|| format!("{in_view:?} in {around:?}: {saved:?}"))
}

fn type_a_word(element: Node) -> Option<Splice> {
    let text = element.first_child().filter(|it| it.is_text() && !element.has_tag_name("code"))?;
    let words = text.text()?.trim_ascii_start();
    let at = text.range().start + text.text()?.len() - words.len();
    words.starts_with(char::is_alphanumeric).then(|| (at..at, format!("{MARK} ")))
}

/// Not an id: with another, it may be another record.
fn change_an_attribute(element: Node) -> Option<Splice> {
    let attribute = element
        .attributes()
        .find(|it| it.namespace().is_none() && !it.name().eq_ignore_ascii_case("id"))?;
    Some((attribute.range_value(), MARK.to_owned()))
}

/// Right before this one.
fn add_an_element(element: Node) -> Option<Splice> {
    let at = element.range().start;
    element.parent_element().map(|_| (at..at, format!("<{MARK}>new</{MARK}>")))
}

/// One that no neighbour is equal to.
fn remove_an_element(element: Node) -> Option<Splice> {
    element.parent_element()?;
    let xml = |node: Node| &element.document().input_text()[node.range()];
    let mut neighbours =
        [element.prev_sibling_element(), element.next_sibling_element()].into_iter().flatten();
    neighbours.all(|it| xml(it) != xml(element)).then(|| (element.range(), String::new()))
}

fn files(folder: &Path) -> Vec<PathBuf> {
    let entries = std::fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    let mut all =
        Vec::from_iter(entries.flat_map(|it| if it.is_dir() { files(&it) } else { vec![it] }));
    all.retain(|file| file.extension().is_some_and(|ending| ending == "xml"));
    all.sort();
    all
}
