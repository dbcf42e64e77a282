//! A declared encoding means what it means to other XML parsers.
#![cfg(test)]

use std::collections::HashMap;
use std::io::Write;
use std::process::{Command, Stdio};

use xveil_xml::{Piece, decode, decode_file};

const NAMES: &str = "Shift_JIS windows-31j EUC-JP EUC-KR GB2312 GBK GB18030 Big5 Big5-HKSCS KOI8-R \
    KOI8-U MacRoman MacCyrillic TIS-620 windows-874 IBM437 IBM850 IBM852 IBM855 IBM857 IBM860 \
    IBM861 IBM862 IBM863 IBM865 IBM866 cp737 ISO-8859-1 ISO-8859-2 ISO-8859-3 ISO-8859-4 ISO-8859-5 \
    ISO-8859-6 ISO-8859-7 ISO-8859-8 ISO-8859-9 ISO-8859-11 ISO-8859-13 ISO-8859-15 ISO-8859-16 \
    windows-1250 windows-1251 windows-1252 windows-1253 windows-1254 windows-1255 windows-1256 \
    windows-1257 windows-1258";

/// A file in this encoding with this text, as an update writes it.
fn written(label: &str, text: &str) -> Vec<u8> {
    let head = format!("<?xml version='1.0' encoding='{label}'?>");
    let format = decode_file(head.as_bytes()).unwrap().1;
    let new = Piece::New(format!("<a>{}</a>", format.value_with_references(text)));
    format.splice(head.as_bytes(), &head, &[Piece::Old(0..head.len()), new]).unwrap()
}

#[test]
fn labels_have_the_parsers_meaning_in_any_spelling() {
    for (label, bytes, expected) in [
        ("Shift_JIS", &b"\x81\x60\x81\x7C"[..], "\u{301C}\u{2212}"),
        ("windows-31j", b"\x81\x60", "\u{FF5E}"),
        ("MS932", b"\x81\x60", "\u{FF5E}"),
        ("EUC_JP", b"\xA1\xC1\x8F\xA2\xB7", "\u{301C}\u{FF5E}"),
        ("ISO-2022-JP", b"\x1B$B!A\x1B(B", "\u{301C}"),
        ("EUC-KR", b"\xA2\xE7\xA2\xE8", "®㉾"),
        ("GB2312", b"\xA1\xA4", "\u{30FB}"),
        ("ISO8859_9", b"\x80\xF0", "\u{80}ğ"),
        ("Cp1254", b"\x80", "€"),
        ("utf_8", b"\xC3\xA9", "é"),
        ("ISO8859_1", b"\x80\xE9", "\u{80}é"),
        ("latin-1", b"\xE9", "é"),
        ("MacRoman", b"\x8E", "é"),
        ("IBM850", b"\x9B", "ø"),
        ("cp437", b"\x9B", "¢"),
    ] {
        let head = format!("<?xml\nversion='1.0' encoding = \"{label}\"?>");
        assert_eq!(decode(&[head.as_bytes(), bytes].concat(), None).unwrap(), head + expected);
    }
    assert_eq!(decode(b"", Some("cp037")).unwrap_err().message, "unknown encoding \"cp037\"");
}

fn run(command: &mut Command, input: &[u8]) -> String {
    let mut child = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
    let mut pipe = child.stdin.take().unwrap();
    std::thread::scope(|scope| {
        scope.spawn(move || pipe.write_all(input));
        String::from_utf8(child.wait_with_output().unwrap().stdout).unwrap()
    })
}

fn bytes_of(code: u16) -> Vec<u8> {
    code.to_be_bytes()[usize::from(code < 0x100)..].to_vec()
}

#[test]
#[ignore = "needs java, iconv and xmllint"]
fn every_short_code_is_read_and_written_as_java_iconv_and_xmllint_do() {
    let source = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/Codes.java");
    let listing = run(Command::new("java").arg(source).args(NAMES.split(' ')), b"");
    let (mut java, mut faults) = (HashMap::<&str, Vec<(Vec<u8>, char)>>::new(), Vec::new());
    for line in listing.lines() {
        let [name, code, c] = line.split(' ').collect::<Vec<_>>()[..] else { panic!("{line}") };
        let c = char::from_u32(c.parse().unwrap()).unwrap();
        java.entry(name).or_default().push((bytes_of(code.parse().unwrap()), c));
    }
    for name in NAMES.split(' ') {
        let for_iconv = name.replace("MacRoman", "macintosh");
        let lines: Vec<u8> =
            java[name].iter().flat_map(|(code, _)| [code, &b"  \n"[..]].concat()).collect();
        let iconv =
            run(Command::new("iconv").args(["-c", "-t", "UTF-8", "-f", &for_iconv]), &lines);
        assert_eq!(iconv.lines().count(), java[name].len(), "{name}");
        for ((code, c), line) in java[name].iter().zip(iconv.lines()) {
            if line == format!("{c}  ") && decode(code, Some(name)) != Ok(c.to_string()) {
                faults.push(format!("{name} reads {code:X?} otherwise"));
            }
        }
        let known: HashMap<_, _> = java[name].iter().cloned().collect();
        let format = decode_file(&written(name, "")).unwrap().1;
        let mut text = String::new();
        for c in ('?'..='\u{FFFD}').filter(|c| !c.is_control()) {
            let own = c.to_string();
            if format.value_with_references(&own) == own {
                let code = format.splice(b"", "", &[Piece::New(own)]).unwrap();
                if code.len() <= 2 && known.get(&code) != Some(&c) {
                    faults.push(format!("{name} writes {c:?} as {code:X?}"));
                }
                text.push(c);
            }
        }
        assert!(text.chars().count() > 100, "{name}");
        text += "a\u{301}€①~";
        let mut labels = vec![&*for_iconv];
        labels.extend((name == "EUC-JP").then_some("ISO-2022-JP"));
        for label in labels {
            let found = run(
                Command::new("xmllint").args(["--xpath", "string(/)", "-"]),
                &written(label, &text),
            );
            if let Some(c) = text.chars().zip(found.chars().chain(['\0'])).find(|(l, r)| l != r) {
                faults.push(format!("xmllint misreads {label}: {c:?}"));
            }
        }
    }
    assert_eq!(faults, [""; 0]);
}
