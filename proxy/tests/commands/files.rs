//! Files as people save them, and the ends of a pipe.

use std::fs::File;

use crate::harness::{Setup, fixture_text};
use crate::run::{PATIENTS, command, feed, modifications, run};

type Save = fn(&str) -> Vec<u8>;

const TEXT_FORMS: [Save; 4] = [
    |text| format!("\u{FEFF}{text}").into(),
    |text| text.replace('\n', "\r\n").into(),
    |text| format!("\u{FEFF}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect(),
    |text| format!("\u{FEFF}{text}").encode_utf16().flat_map(u16::to_be_bytes).collect(),
];

fn declared_latin1(xml: &str) -> Vec<u8> {
    let declared = format!("<?xml version=\"1.0\" encoding=\"ISO-8859-1\"?>\n{xml}");
    declared.chars().map(|c| u8::try_from(c).unwrap()).collect()
}

#[test]
fn every_saved_form_gives_the_clean_result() {
    let xml = "<patients>\n  <rené><diagnosis>fièvre</diagnosis></rené>\n</patients>";
    let request = modifications("\n<update select='//rené/diagnosis'>céphalée</update>\n");
    let policies = TEXT_FORMS.into_iter().cycle();
    for (save, save_policy) in TEXT_FORMS.into_iter().chain([declared_latin1 as Save]).zip(policies)
    {
        let setup = Setup::new("")
            .file("policy.toml", save_policy(&fixture_text("hospital/policy.toml")))
            .file("d.xml", save(xml))
            .file("change.xml", save(&request));
        let run = |name, arguments: &[&str]| run(&setup, name, "laporte", arguments);
        assert_eq!(run("view", &["d.xml"]).text().trim(), xml);
        assert_eq!(run("query", &["d.xml", "string(//rené)"]).text(), "fièvre\n");

        let expected = save(&xml.replace("fièvre", "céphalée"));
        assert_eq!(run("update", &["d.xml", "change.xml"]).stdout, expected);
        assert_eq!(run("update", &["d.xml", "change.xml", "--in-place"]).text(), "");
        assert_eq!(std::fs::read(setup.path("d.xml")).unwrap(), expected);
    }
}

#[test]
fn an_undeclared_code_page_is_not_guessed() {
    let setup = Setup::hospital().file("d.xml", b"<r>\xE9</r>");
    run(&setup, "query", "laporte", &["d.xml", "/"]).assert_fails(2, "UTF-8");
}

#[test]
fn a_document_may_come_from_standard_input() {
    let setup = Setup::hospital();
    let query = command(&setup, "query", "beaufort", &["-", "string(/)"]);
    assert_eq!(feed(query, "<diagnosis>flu</diagnosis>").text(), "RESTRICTED\n");
}

#[test]
fn a_closed_pipe_is_no_error_and_a_full_disk_is_one() {
    let (setup, request) = (Setup::hospital(), modifications(""));
    for (name, arguments) in [
        ("query", [PATIENTS, "/"]),
        ("view", [PATIENTS, "--numbers"]),
        ("update", [PATIENTS, &request]),
        ("rewrite", ["/", "--json"]),
    ] {
        let (reader, writer) = std::io::pipe().unwrap();
        drop(reader);
        let mut closed = command(&setup, name, "laporte", &arguments);
        closed.stdout(writer.try_clone().unwrap()).stderr(writer);
        assert_eq!(feed(closed, "").code, Some(0), "{name}");

        let mut full = command(&setup, name, "laporte", &arguments);
        full.stdout(File::options().write(true).open("/dev/full").unwrap());
        feed(full, "").assert_fails(2, "cannot write to standard output");
    }
}
