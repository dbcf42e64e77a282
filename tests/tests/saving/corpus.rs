//! One ordinary edit of each real document, under rules that could hide something anywhere.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use xveil_tests::canonical;

use crate::site::{Site, WRITE, policy};

const MARK: &str = "XEDITX";

pub fn real_documents(site: &mut Site) {
    let Some(folder) = xveil_tests::corpus("documents") else { return };
    let (mut wrong, mut count) = (Vec::new(), 0);
    for file in files(&folder) {
        // Some need files beside them, or are meant to be refused.
        let source = canonical(xveil_tests::read(&file));
        let Ok(tree) = roxmltree::Document::parse(&source) else { continue };
        let mut names = BTreeMap::<_, usize>::new();
        for node in tree.root_element().descendants().skip(1) {
            if node.is_element() && node.first_element_child().is_none() {
                *names.entry(node.tag_name().name()).or_default() += 1;
            }
        }
        let mut names = Vec::from_iter(names);
        names.sort_by_key(|&(_, count)| count);
        let name = names.get(names.len() / 2).map_or("none", |it| it.0);
        site.set_policy(&policy(WRITE, &format!("/*//*[local-name() = '{name}'] | //comment()")));
        site.store(
            "d.xml",
            if site.is_embedded() { xveil_tests::read(&file) } else { source.clone().into() },
        );
        let (before, view) = (site.stored("d.xml"), site.view("d.xml"));
        let edited = edited(&view);
        let saved = site.save("d.xml", &edited);
        let is_exact = saved.as_ref().is_ok_and(|saved| saved.outcome().changed == 1)
            && site.view("d.xml") == edited
            && without_edit(&site.stored("d.xml")) == before;
        count += 1;
        if !is_exact {
            wrong.push(format!("{}: {saved:?}", file.display()));
        }
    }
    println!("{count} documents");
    assert!(count > 0 && wrong.is_empty(), "{}", wrong.join("\n"));
}

/// Adds to the middle one of the texts, or else gives the root element an attribute.
fn edited(view: &str) -> String {
    let tree = roxmltree::Document::parse(view).unwrap();
    let is_words = |node: &roxmltree::Node| {
        let starts_with_word = view[node.range()].starts_with(char::is_alphanumeric);
        node.is_text() && starts_with_word && !view[node.range()].contains("RESTRICTED")
    };
    let texts = Vec::from_iter(tree.descendants().filter(is_words));
    let (at, new) = match texts.get(texts.len() / 2) {
        Some(text) => (text.range().start, MARK.to_owned()),
        None => {
            let start = tree.root_element().range().start;
            let end = start + view[start..].find('>').unwrap();
            (end - usize::from(view[..end].ends_with('/')), format!(" {MARK}=\"\""))
        }
    };
    [&view[..at], &new, &view[at..]].concat()
}

fn without_edit(xml: &str) -> String {
    xml.replacen(&format!(" {MARK}=\"\""), "", 1).replacen(MARK, "", 1)
}

fn files(folder: &Path) -> Vec<PathBuf> {
    let entries = std::fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    let mut all =
        Vec::from_iter(entries.flat_map(|it| if it.is_dir() { files(&it) } else { vec![it] }));
    all.retain(|file| file.extension().is_some_and(|ending| ending == "xml"));
    all.sort();
    all
}
