//! Real documents.

use std::path::{Path, PathBuf};

use xveil_tests::{canonical, corpus, read, read_text, repository};

use super::store_file;
use crate::case::{Case, OPEN_POLICY, Request, Step};
use crate::random::assert_agrees;
use crate::reply::Reply;
use crate::site::Site;

const CLINICAL_QUERIES: [&str; 14] = [
    "//h:recordTarget",
    "//h:patient/h:name/h:family/text()",
    "//h:patientRole/h:id/@*",
    "//h:section/h:title/text()",
    "//h:structuredBody/h:component[last()]/h:section/h:code",
    "//h:section[h:code/@code = '29762-2']",
    "(//h:substanceAdministration)[2]",
    "(//h:observation[h:value/@value > 100])[1]/ancestor::h:section/h:title",
    "count(//*[h:family = 'Everyman' or h:family = 'Jones'])",
    "count(//text()[contains(., 'smok')])",
    "count(//comment())",
    "count(/*/h:custodian/preceding-sibling::node())",
    "string-length(/)",
    "normalize-space(//h:recordTarget)",
];

const CLINICAL_NOTE: &str = "<x:append select='(//h:section/h:text)[1]'>\
    <paragraph xmlns='urn:hl7-org:v3'>Seen by <x:value-of select='$USER'/></paragraph></x:append>\
    <x:remove select='//h:recordTarget | //h:section/h:entry[2]'/>";

fn xml_files(folder: &Path) -> Vec<PathBuf> {
    let entries = std::fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    let mut files: Vec<PathBuf> = entries
        .flat_map(|path| if path.is_dir() { xml_files(&path) } else { vec![path] })
        .collect();
    files.retain(|file| file.extension().is_some_and(|extension| extension == "xml"));
    files.sort();
    assert!(!files.is_empty(), "{} has no documents", folder.display());
    files
}

pub fn round_trip(site: &mut Site) {
    let Some(folder) = corpus("documents") else { return };
    for file in xml_files(&folder) {
        println!("{}", file.strip_prefix(&folder).unwrap().display());
        let (path, expected) = (store_file(site, &file), canonical(read(&file)));
        let reply = site.ask(&Step::new(OPEN_POLICY, "u", &path, Request::Fetch));
        let Reply::Document(xml) = reply else { panic!("{}: {reply}", file.display()) };
        let difference = expected.split('<').zip(xml.split('<')).find(|(a, b)| a != b);
        assert!(xml == expected, "{} differs: {difference:?}", file.display());
    }
}

/// The example policy for C-CDA records, for each kind of user.
pub fn clinical_records(site: &mut Site) {
    let Some(folder) = corpus("documents/ccda") else { return };
    let (policy, root) = (read_text(&repository("fixtures/ccda/policy.toml")), site.root());
    let mut files = xml_files(&folder);
    files.push(repository("fixtures/ccda/data/records/sample.xml"));
    let document = |file: &PathBuf| {
        let text = xveil_xml::decode(&read(file), None).unwrap();
        (format!("{root}/{}", file.file_name().unwrap().display()), text.into())
    };
    let documents: Vec<_> = files.iter().map(document).collect();
    let mut steps = Vec::new();
    for user in ["researcher1", "billing1", "P-1001", "clinician1"] {
        let step = |path, request| Step::new(&*policy, user, path, request);
        steps.push(step(&root, Request::Fetch));
        steps.extend(documents.iter().map(|(path, _)| step(path, Request::Fetch)));
        steps.extend(CLINICAL_QUERIES.map(|xpath| step(&root, Request::query(xpath))));
    }
    steps.push(Step::new(
        &*policy,
        "clinician1",
        &documents[0].0,
        Request::operations(CLINICAL_NOTE),
    ));
    assert_agrees(site, Case { documents, twins: None, steps });
}
