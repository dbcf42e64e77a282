//! Random updates of oddly written documents. A model of the file's text says which bytes each must
//! leave. `STORE_SEEDS=FIRST..END` runs other seeds.

use fastrand::Rng;
use xveil_tests::{canonical, read};

use crate::{DOCUMENT, ask, change, folder, open, single};

const PROLOG: &str = "<!-- ]> -->\n<!DOCTYPE r [<!ENTITY t 'T&#233;'><!ENTITY z ''><!-- ' ]> -->\r\n\
    <!ENTITY m \"m<i  j='&t;'>&#8364;</i><!--n-->\"><?p ]>?>]>\r<?q  ?>";
const SPACES: [&str; 5] = [" ", "  ", "\n\t", "\r\n ", "\r"];
/// The last two make no node, so new content may stand on either side of them.
const TEXTS: [&str; 10] = [
    "é",
    "&#160;",
    "&t;",
    "<![CDATA[<a>]]>",
    " \r\n ",
    " \n ",
    "&ndash;",
    " >'\"",
    "&z;",
    "<![CDATA[]]>",
];

enum Node {
    Written(String),
    Element(Element),
}

struct Element {
    id: usize,
    name: String,
    /// Each as the space before it, its name, the rest up to its quote, and its value.
    attributes: Vec<[String; 4]>,
    space: &'static str,
    is_one_tag: bool,
    /// The word of the last request that removed an attribute. To add one in the same request is
    /// the same as to rename it, which keeps its place.
    removed_in: String,
    children: Vec<Node>,
}

fn pick<'a>(rng: &mut Rng, all: &[&'a str]) -> &'a str {
    all[rng.usize(..all.len())]
}

impl Element {
    fn random(rng: &mut Rng, ids: &mut std::ops::Range<usize>, depth: u8, texts: &[&str]) -> Self {
        let id = ids.next().unwrap();
        let mut attributes = vec![("id", id.to_string())];
        for name in ["a", "p:b", "xmlns:o"] {
            let value = pick(rng, &["&t;", "/>", "&#10;\r\nx", "é"]).to_owned();
            attributes.extend(rng.bool().then_some((name, value)));
        }
        attributes.extend((depth == 0 || rng.u8(..9) == 0).then(|| ("xmlns:p", "u".to_owned())));
        rng.shuffle(&mut attributes);
        let written = |(name, value): (&str, String)| {
            let equals = pick(rng, &["='", "=\"", " = '", "\n=\""]);
            [pick(rng, &SPACES).to_owned(), name.to_owned(), equals.to_owned(), value]
        };
        let (attributes, mut children) =
            (attributes.into_iter().map(written).collect(), Vec::new());
        while ids.start < ids.end && (depth == 0 || (depth < 5 && rng.u8(..4) > 0)) {
            children.push(match rng.u8(..12) {
                0..4 => Node::Element(Self::random(rng, ids, depth + 1, texts)),
                4 => Node::Written(
                    pick(rng, &["<!--<a>\r\n-->", "<?p  > ?>", "<!-->-->"]).to_owned(),
                ),
                _ => Node::Written(pick(rng, texts).to_owned()),
            });
        }
        let (name, space) =
            (pick(rng, &["e", "p:e", "é"]).to_owned(), pick(rng, &["", "", " ", "\r\n"]));
        Self {
            id,
            name,
            attributes,
            space,
            removed_in: String::new(),
            is_one_tag: children.is_empty() && rng.bool(),
            children,
        }
    }

    fn write(&self, out: &mut String) {
        out.extend(["<", &self.name]);
        for [space, name, equals, value] in &self.attributes {
            out.extend([space, name, equals, value, &equals[equals.len() - 1..]]);
        }
        if self.is_one_tag {
            return out.extend([self.space, "/>"]);
        }
        out.extend([self.space, ">"]);
        for child in &self.children {
            match child {
                Node::Written(text) => out.push_str(text),
                Node::Element(element) => element.write(out),
            }
        }
        // Only an end tag that the file has had from the start can have a space.
        out.extend(["</", &self.name, if self.space == " " && self.id == 0 { " >" } else { ">" }]);
    }

    /// Changes the model somewhere at or below this element, and gives the like operation.
    fn edit(&mut self, rng: &mut Rng, (word, written): (&str, &str)) -> String {
        let elements =
            (0..self.children.len()).filter(|&at| matches!(self.children[at], Node::Element(_)));
        let chosen = rng.choice(elements.collect::<Vec<_>>());
        let (content, node) = match rng.bool() {
            true => (word.to_owned(), Node::Written(written.to_owned())),
            false => (format!("<n>{word}</n>"), Node::Written(format!("<n>{written}</n>"))),
        };
        let operation = |name: &str, id: usize, step: &str, content: &str| {
            format!("<x:{name} select='//*[@id = {id}]{step}'>{content}</x:{name}>")
        };
        if let Some(at) = chosen.filter(|_| rng.u8(..8) > 0)
            && let Node::Element(child) = &mut self.children[at]
        {
            let id = child.id;
            return match rng.u8(..12) {
                0 => (self.children.remove(at), operation("remove", id, "", "")).1,
                1 => {
                    (self.children.insert(at, node), operation("insert-before", id, "", &content)).1
                }
                2 => {
                    (
                        self.children.insert(at + 1, node),
                        operation("insert-after", id, "", &content),
                    )
                        .1
                }
                _ => child.edit(rng, (word, written)),
            };
        }
        let (id, name) = (self.id, format!("k{}", rng.u32(..)));
        let own = self.attributes.iter().position(|[_, name, ..]| name.starts_with(['a', 'k']));
        let step = own.map(|at| format!("/@{}", self.attributes[at][1])).unwrap_or_default();
        match (rng.u8(..6), own) {
            (0, Some(at)) => {
                self.attributes[at][3] = written.to_owned();
                operation("update", id, &step, word)
            }
            (1, Some(at)) => {
                self.attributes[at][1].clone_from(&name);
                operation("rename", id, &step, &name)
            }
            (2, Some(at)) => {
                self.attributes.remove(at);
                word.clone_into(&mut self.removed_in);
                operation("remove", id, &step, "")
            }
            (3, _) => {
                self.name.clone_from(&name);
                operation("rename", id, "", &name)
            }
            (4, None) if self.removed_in != word => {
                self.attributes.push([" ", &name, "=\"", written].map(str::to_owned));
                operation(
                    "append",
                    id,
                    "",
                    &format!("<x:attribute name='{name}'>{word}</x:attribute>"),
                )
            }
            _ => {
                self.is_one_tag = false;
                self.children.push(node);
                operation("append", id, "", &content)
            }
        }
    }
}

/// Its label, and its bytes for a text.
type Encoding = (&'static str, fn(&str) -> Vec<u8>);

const ENCODINGS: [Encoding; 5] = [
    ("UTF-8", |text| text.into()),
    ("UTF-8", |text| format!("\u{FEFF}{text}").into()),
    ("UTF-16", |text| {
        format!("\u{FEFF}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect()
    }),
    ("UTF-16BE", |text| text.encode_utf16().flat_map(u16::to_be_bytes).collect()),
    ("ISO-8859-1", |text| text.chars().map(|c| u8::try_from(c).unwrap()).collect()),
];

fn seeds() -> std::ops::Range<u64> {
    let given = std::env::var("STORE_SEEDS").unwrap_or("0..60".to_owned());
    let (first, end) = given.split_once("..").unwrap();
    first.parse().unwrap()..end.parse().unwrap()
}

/// Every twelfth is large enough to be read in parts, from bookmarks.
fn document(seed: u64, rng: &mut Rng, texts: &[&str]) -> (Element, Encoding) {
    let size = if seed.is_multiple_of(12) { 700 } else { 12 };
    let texts = [texts, if seed % 5 == 1 { &["&m;"] } else { &[] }].concat();
    (Element::random(rng, &mut (0..size), 0, &texts), ENCODINGS[rng.usize(..8) % 5])
}

fn file(root: &Element, (label, encode): Encoding) -> Vec<u8> {
    let mut text = format!("<?xml\tversion='1.0' encoding='{label}' ?>{PROLOG}");
    root.write(&mut text);
    encode(&(text + "\r\n<!--end-->\n\n"))
}

#[test]
fn a_file_is_exactly_what_the_edits_make_of_its_text() {
    for seed in seeds() {
        let rng = &mut Rng::with_seed(seed);
        let (mut root, encoding) = document(seed, rng, &TEXTS[..8]);
        let folder = folder(&[(DOCUMENT, file(&root, encoding))]);
        let store = open(folder.path());
        for round in 0..10 {
            let word = format!("w{round}😀");
            let written = if encoding.0.starts_with("ISO") {
                word.replace('😀', "&#128512;")
            } else {
                word.clone()
            };
            let request: String =
                (0..rng.u8(1..4)).map(|_| root.edit(rng, (&word, &written))).collect();
            change(&store, DOCUMENT, &request).unwrap();
            let (found, expected) = (read(&folder.path().join(DOCUMENT)), file(&root, encoding));
            let same = found.iter().zip(&expected).take_while(|(l, r)| l == r).count();
            let near = |all: &[u8]| {
                all[same.saturating_sub(60)..all.len().min(same + 60)].escape_ascii().to_string()
            };
            assert_eq!(near(&found), near(&expected), "seed {seed}: {request}");
        }
        assert_eq!(
            canonical(file(&root, encoding)),
            ask(&store, DOCUMENT, "/").unwrap(),
            "seed {seed}"
        );
    }
}

fn any_operation(rng: &mut Rng) -> String {
    let kind = pick(
        rng,
        &[
            "//*",
            "//*",
            "//node()",
            "//text()",
            "//@*",
            "//comment()",
            "//processing-instruction()",
        ],
    );
    let which = pick(rng, &["position() = 1", "position() = 5", "position() mod 7 = 2", "last()"]);
    let name =
        pick(rng, &["update", "remove", "rename", "append", "insert-before", "insert-after"]);
    let content = match name {
        "remove" => "",
        "rename" => pick(rng, &["e", "p:e", "o:a", "ж"]),
        "update" => pick(rng, &["]]", "]", "x&#13;\n", "'\"€", ""]),
        _ => pick(
            rng,
            &[
                "<x:text>\n</x:text>",
                "]]",
                "<p:n o:a='€'/>",
                "<x:value-of select='(//*)[3]'/>",
                "<e/>",
            ],
        ),
    };
    let default = pick(rng, &["", "xmlns='d'"]);
    format!(
        "<x:{name} select='({kind})[{which}]' xmlns:p='v' xmlns:o='u' {default}>{content}</x:{name}>"
    )
}

#[test]
fn any_update_leaves_what_it_leaves_of_the_plainly_written_twin() {
    for seed in seeds() {
        let rng = &mut Rng::with_seed(seed);
        let (root, encoding) = document(seed, rng, &TEXTS);
        let bytes = file(&root, encoding);
        let (twin, folder) = (single(&canonical(&bytes)), folder(&[(DOCUMENT, bytes)]));
        let store = open(folder.path());
        for _ in 0..if seed.is_multiple_of(12) { 3 } else { 8 } {
            let request: String = (0..rng.u8(1..4)).map(|_| any_operation(rng)).collect();
            assert_eq!(
                change(&store, DOCUMENT, &request),
                change(&twin, DOCUMENT, &request),
                "seed {seed}"
            );
            let expected = ask(&twin, DOCUMENT, "/").unwrap();
            assert_eq!(
                canonical(read(&folder.path().join(DOCUMENT))),
                expected,
                "seed {seed}: {request}"
            );
            assert_eq!(ask(&store, DOCUMENT, "/").unwrap(), expected, "seed {seed}: {request}");
        }
    }
}
