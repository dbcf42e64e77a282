//! Documents that write the same few values in every way that XML has, and queries for them.

use fastrand::Rng;

const LONG: &str =
    "a value of far more than the sixty-four characters that one key of the index holds";
#[rustfmt::skip]
const VALUES: &[&str] = &[
    "x", "y", "xy", "x y", " x  y ", "x\ny", "é", "日本", "😀", "a&b", "a<b", "a>b", "it's", "a\\b:*",
    "–", "=", "]]", "-->", "?>", "5", "05", "5.0", " 5 ", "-5", "50", ".5", "0.50", "0", "-0", "",
    "5.00000000000000000001", "12345678901234567890", "1 2", "1e1", "RESTRICTED", "u", LONG,
];
const NUMBERS: &[&str] = &["5", "5", "-5", "50", "0.5", "0", "12345678901234567891", "12", "10"];
const NAMES: &[&str] = &["a", "a", "b", "b", "h", "p:a", "é"];
const RULES: &[&str] = &[
    "deny read node //h",
    "accept position node //h",
    "deny read node //b/text()",
    "accept position node //b/text() | //@k",
    "deny read node //a[@k = 'x']",
    "deny read node //a/@k",
    "deny read node //*[@id = 'y']/text()",
    "deny read node //comment()",
    "deny read node /r[@k = 'x']",
    "deny read node /r[not(@id = $USER or a = 'x')]",
    "deny read node /r/b",
];
const OWN_DOCUMENTS: &[&str] =
    &["/r[@id = $USER]", "/*[a = 'x' or .//@k = 5]", "//*[b/text() = 'y']"];
/// `$` stands for a string, `#` for a number, `N` for a name and `?` for a test.
#[rustfmt::skip]
const TESTS: &[&str] = &[
    "N = $", "N = $", "@k = $", "@id = $", "@p:k = $", ". = $", "text() = $", "N/text() = $",
    "N/N = $", ".//N = $", "../N = $", "/r/N = $", "N/@k = $", "N = #", "@k = #", "number(N) = #",
    "string(N) = $", "normalize-space(N) = $", "normalize-space() = $", "(N | @k) = $", "N != $",
    "not(N = $)", "? or ?", "? and ?", "N[?]", "*[?]", "self::N[?]", "count(N) > 1", "N > #",
    "N[number() != number()]", "@k[number() != number()]", "id($)", "RESTRICTED = $",
    "following::N = $", "ancestor::N[?]", "position() = 2 and ?", "N[2] = $", "contains(., $)",
];
#[rustfmt::skip]
const PATHS: &[&str] = &[
    "//N[?]", "//N[?]", "/r[?]", "/r/N[?]", "/r/N[?]/N", "//*[?]", "//N[?][1]", "//N[1][?]", "id($)",
    "//@k[. = $]/..", "//N/text()[. = $]/..", "//N[?] | //N[?]", "(//N[?])[2]", "(//N)[7][?]",
    "(//N)[?][last()]", "(//N)[position() > 2 and 30 >= position()]/N[?]", "id(//N[?])",
    "(//N[?])[last() - 1]", "((//N)[3] | //N[?])/@k/..",
];
/// `P` stands for a path.
#[rustfmt::skip]
const QUERIES: &[&str] = &[
    "P", "P", "P", "count(P)", "boolean(P)", "string(P)", "name(P)", "sum(P)", "(P) = $", "(P) = #",
    "(P) = (P)", "not(P)", "concat(count(P), (P)/@k, string-length(P))", "count(/) + count(P)", "1",
];
const XQUERIES: &[&str] = &[
    "for ~n in //N where ~n/N = $ return ~n/@k/string()",
    "count(//N[@k = ($, $)])",
    "//N[N eq $]/name()",
    "//N[N = #]/name()",
    "//N[@k = #]/name()",
    "(//N[?])[position() <= 3]/base-uri()",
    "exists(collection('c/1')//N[?]), count(//N[@id = $])",
    "//N[normalize-space(N) = $]/string()",
];
const UPDATES: &[&str] = &[
    "<x:remove select=\"P\"/>",
    "<x:update select=\"P\">x</x:update><x:append select=\"P\"><a k='5'>y</a></x:append>",
    "<x:variable name='v' select=\"P\"/><x:append select=\"//a[. = ~v]\"><b/></x:append>",
    "<x:append select=\"P\"><x:value-of select=\"count(P)\"/></x:append>",
    "<x:if test=\"P\"><x:rename select=\"P\">b</x:rename></x:if>",
];

pub struct Random {
    pub rng: Rng,
    /// A few for each table, so that queries find them.
    values: Vec<&'static str>,
}

impl Random {
    pub fn new(seed: u64) -> Self {
        let mut rng = Rng::with_seed(seed);
        let values = (0..6).map(|_| VALUES[rng.usize(..VALUES.len())]).chain(["x", "5"]).collect();
        Self { rng, values }
    }

    fn value(&mut self) -> &'static str {
        self.values[self.rng.usize(..self.values.len())]
    }

    fn pick(&mut self, all: &[&'static str]) -> &'static str {
        all[self.rng.usize(..all.len())]
    }

    pub fn rules(&mut self) -> Vec<String> {
        let share = self.rng.u8(..4);
        let chosen = RULES.iter().filter(|_| self.rng.u8(..8) < share);
        let mut rules = Vec::from_iter(chosen.map(ToString::to_string));
        if self.rng.u8(..4) == 0 {
            let own = format!("accept read subtree {}", self.pick(OWN_DOCUMENTS));
            rules.splice(..0, ["deny read subtree /*".to_owned(), own]);
        }
        rules
    }

    pub fn document(&mut self) -> String {
        let prolog = self.pick(&[
            "", "", "", "", "", "", "", "",
            "<?xml version='1.0' encoding='UTF-8'?>\r\n<!-- <a>x</a> -->",
            "\u{FEFF}<?style href='<a>'?>",
            "<!DOCTYPE r SYSTEM 'r.dtd'>\n",
            "<!DOCTYPE r PUBLIC '-//x' \"a>b<a>\">",
            "<!DOCTYPE r [<!ENTITY ndash '<a>x</a>'><!ATTLIST b k CDATA 'x' id NMTOKENS #IMPLIED>]>",
        ]);
        let is_declared = prolog.contains("ENTITY");
        let (attributes, children) = (self.attributes(is_declared), self.children(0, is_declared));
        format!("{prolog}<r xmlns:p='urn:p'{attributes}>{children}</r>")
    }

    fn attributes(&mut self, is_declared: bool) -> String {
        let mut all = String::new();
        for name in ["k", "id", "p:k"] {
            if self.rng.u8(..3) == 0 {
                let (quote, space) = (self.pick(&["'", "\""]), self.pick(&[" ", " ", "\n\t"]));
                let (equals, value) = (self.pick(&["=", "=", " =\r\n"]), self.value());
                let value = self.escaped(value, !is_declared);
                all += &format!("{space}{name}{equals}{quote}{value}{quote}");
            }
        }
        all
    }

    fn children(&mut self, depth: usize, is_declared: bool) -> String {
        let count = self.rng.usize(1..4);
        let child = |_| {
            let (name, attributes) = (self.pick(NAMES), self.attributes(is_declared));
            let indentation = self.pick(&["", "", "\n  "]);
            let content = match self.rng.u8(..8) {
                0 => return format!("<{name}{attributes}{}/>", self.pick(&["", " "])),
                1 | 2 if depth < 2 => self.children(depth + 1, is_declared),
                _ => self.text(),
            };
            format!(
                "{indentation}<{name}{attributes}>{content}</{name}{}>",
                self.pick(&["", "", " "])
            )
        };
        (0..count).map(child).collect()
    }

    fn text(&mut self) -> String {
        let value = self.value();
        let (start, end) =
            value.split_at(value.floor_char_boundary(self.rng.usize(..=value.len())));
        let between = match self.rng.u8(..12) {
            0 if !value.contains("]]") => return format!("<![CDATA[{value}]]>"),
            1 if !end.contains(']') => {
                return format!("{}<![CDATA[{end}]]>", self.escaped(start, true));
            }
            2 => self.pick(&[
                "<h>z</h>",
                "<h/>",
                "<!--<b>-->",
                "<!-->-->",
                "<?pi </a>?>",
                "<![CDATA[]]>",
            ]),
            _ => "",
        };
        self.escaped(start, true) + between + &self.escaped(end, true)
    }

    fn escaped(&mut self, value: &str, has_entities: bool) -> String {
        let is_plain = self.rng.u8(..4) > 0;
        let written = |c: char| match (c, if is_plain { 0 } else { self.rng.u8(..4) }) {
            (_, 1) => format!("&#{};", u32::from(c)),
            (_, 2) => format!("&#x{}{:X};", self.pick(&["", "0", "0000000"]), u32::from(c)),
            ('–', _) if has_entities => "&ndash;".to_owned(),
            ('&', _) => "&amp;".to_owned(),
            ('<', _) => "&lt;".to_owned(),
            ('>', 3) => "&gt;".to_owned(),
            ('\'', _) => "&apos;".to_owned(),
            _ => c.to_string(),
        };
        value.chars().map(written).collect()
    }

    /// A document with a few characters lost, doubled or replaced.
    pub fn damaged(&mut self) -> String {
        let mut parts = Vec::from_iter(self.document().chars().map(String::from));
        for _ in 0..self.rng.usize(1..6) {
            let at = self.rng.usize(..parts.len());
            let marks =
                ["", "<", ">", "&", "=", "'", "/", "</", "<!", "&#0;", "&#xD800;", "&#9999999;"];
            parts[at] = self.pick(&marks).to_owned();
        }
        parts.concat()
    }

    /// Each value and each number, in the plainest look-ups.
    pub fn look_ups() -> impl Iterator<Item = String> {
        let quoted = |value: &&str| {
            if value.contains('\'') { format!("\"{value}\"") } else { format!("'{value}'") }
        };
        let constants = VALUES.iter().map(quoted).chain(NUMBERS.iter().map(ToString::to_string));
        let forms = ["//a[. = $]", "//*[@k = $]", "/r/b[text() = $]", "//b[normalize-space() = $]"];
        constants
            .flat_map(move |value| forms.map(|form| format!("count({form})").replace('$', &value)))
    }

    pub fn with_all_values(self) -> Self {
        Self { values: VALUES.to_vec(), ..self }
    }

    pub fn query(&mut self) -> String {
        self.expand(QUERIES, (0, false))
    }

    pub fn xquery(&mut self) -> String {
        self.expand(XQUERIES, (0, true))
    }

    pub fn update(&mut self) -> String {
        self.expand(UPDATES, (0, true))
    }

    /// In XQuery and XUpdate, constants are ones that need no escaping.
    fn expand(&mut self, templates: &[&'static str], (depth, is_tame): (usize, bool)) -> String {
        let template = self.pick(if depth > 3 { &templates[..3] } else { templates });
        let expand = |mark| match mark {
            'P' => self.expand(PATHS, (depth + 1, is_tame)),
            '?' => self.expand(TESTS, (depth + 1, is_tame)),
            'N' => self.pick(NAMES).to_owned(),
            '#' => self.pick(NUMBERS).to_owned(),
            '$' => match self.value() {
                value if is_tame && value.contains(['\'', '&', '<']) => "'x'".to_owned(),
                value if value.contains('\'') => format!("\"{value}\""),
                value => format!("'{value}'"),
            },
            '~' => "$".to_owned(),
            other => other.to_string(),
        };
        template.chars().map(expand).collect()
    }
}
