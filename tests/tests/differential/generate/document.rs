//! Random documents. Names and values come from short lists, so that they often meet.

use super::Dice;
use crate::syntax::{Sort, Syntax, attribute, escaped, optional, sorted, syntax};

pub const NAMESPACES: [&str; 2] = ["urn:one", "urn:two"];
pub const ELEMENTS: &str = "a a a b b b c c d secret secret RESTRICTED";

/// Enough for guards that look a name up in a list.
pub const RARE_ELEMENTS: &str = "e f g h i j k l m n o";

const WORDS: [&str; 12] =
    ["a", "b", "ab", "u", "1", "2", "3", "10", "i1", "i2 i3", "RESTRICTED", "a b"];
const ODD_NUMBERS: &str = "-1 0 -0 0.5 .5 2. 2.50 007 1e3 +1 INF NaN Infinity 0x1 1-1 . - \
    0.1 0.0000001 12345678 1000000000000000000000 0.49999999999999994 9007199254740993";
const ODD_TEXTS: [&str; 16] = [
    " ", "\n", "\t\n ", " 2 ", "\n1\n", " a  b ", "é", "𝄞x", "a\u{a0}", "\u{2028}", "<&>", "]]>",
    "it's", "\"{x}\"", "a\rb", "A",
];

pub fn value(dice: &Dice) -> &'static str {
    match dice.roll(1..=10) {
        1..=6 => dice.pick(&WORDS),
        7..=8 => dice.word(ODD_NUMBERS),
        _ => dice.pick(&ODD_TEXTS),
    }
}

/// Each document leaves some features out, so that the others get tested alone as well.
struct Writer<'a> {
    dice: &'a Dice,
    namespaces: bool,
    indented: bool,
    mixed: bool,
    remarks: bool,
    large: bool,
    elements_left: usize,
}

/// A large one is past the sizes from which backends use indexes.
pub fn document(dice: &Dice, large: bool) -> Syntax {
    let mut writer = Writer {
        dice,
        namespaces: dice.chance(45),
        indented: dice.chance(40),
        mixed: dice.chance(60),
        remarks: dice.chance(50),
        large,
        elements_left: if large { 60 } else { dice.roll(4..=16) },
    };
    let outside = || dice.several(0..=usize::from(dice.chance(25)), || optional(remark(dice)));
    syntax![outside(), writer.element(0, &[]), outside()]
}

pub fn remark(dice: &Dice) -> String {
    let text = dice.pick(&["a", "1", "", "b c ", "RESTRICTED", "<&", "𝄞"]);
    if dice.chance(55) {
        format!("<!--{text}-->")
    } else {
        format!("<?{} {text}?>", dice.word("a t t RESTRICTED"))
    }
}

impl Writer<'_> {
    fn element(&mut self, depth: usize, outer: &[&'static str]) -> Syntax {
        let dice = self.dice;
        self.elements_left = self.elements_left.saturating_sub(1);
        let mut prefixes = outer.to_vec();
        let mut head = self.declarations(depth, &mut prefixes);
        let prefixed = |local: &str, percent| match prefixes.as_slice() {
            [_, ..] if dice.chance(percent) => format!("{}:{local}", dice.pick(&prefixes)),
            _ => local.to_owned(),
        };
        let names =
            if dice.chance(if self.large { 30 } else { 5 }) { RARE_ELEMENTS } else { ELEMENTS };
        let name = prefixed(dice.word(if depth == 0 { "r r a" } else { names }), 35);
        let mut locals =
            dice.several(0..=3, || dice.word("x x x y y id owner secret xml:id xml:lang lang"));
        while let Some(local) = locals.pop() {
            let (name, value) = match local {
                _ if locals.contains(&local) => continue,
                "xml:id" => (local.to_owned(), dice.word("i1 i2 i3 a")),
                "xml:lang" => (local.to_owned(), dice.pick(&["en", "en-GB", "EN-gb-x", "fr", ""])),
                "id" => (local.to_owned(), dice.pick(&["i1", "i2", "i3", "1", " i1"])),
                "owner" => (local.to_owned(), dice.pick(&super::policy::USERS)),
                _ => (prefixed(local, 30), if dice.chance(7) { "" } else { value(dice) }),
            };
            head.push(optional(attribute(&name, value)));
        }
        let children = self.children(depth, &prefixes);
        sorted(Sort::Element, syntax!["<", name.clone(), head, ">", children, "</", name, ">"])
    }

    fn declarations(&self, depth: usize, prefixes: &mut Vec<&'static str>) -> Vec<Syntax> {
        let dice = self.dice;
        let declares = || self.namespaces && dice.chance(if depth == 0 { 55 } else { 14 });
        let mut found = Vec::new();
        for prefix in ["q", "p"] {
            if declares() {
                prefixes.push(prefix);
                found.push(optional(attribute(&format!("xmlns:{prefix}"), dice.pick(&NAMESPACES))));
            }
        }
        if declares() {
            found.push(optional(attribute("xmlns", dice.pick(&["urn:one", "urn:two", ""]))));
        }
        found
    }

    fn children(&mut self, depth: usize, prefixes: &[&'static str]) -> Vec<Syntax> {
        let dice = self.dice;
        let (deepest, widest) = if self.large { (8, 24) } else { (3, 6) };
        if depth > 0 && (depth > deepest || self.elements_left == 0 || dice.chance(35)) {
            return dice.several(0..=usize::from(dice.chance(90)) * 2, || optional(text(dice)));
        }
        let indented = self.indented && dice.chance(85);
        // Prose is broken into lines just anywhere, so its indentation meets text across markup.
        let is_prose = indented && self.mixed && dice.chance(50);
        let line = |depth| {
            let breaks = indented && (!is_prose || dice.chance(50));
            breaks.then(|| optional(format!("\n{}", " ".repeat(depth))))
        };
        let mut children = Vec::new();
        for _ in 0..dice.roll(if depth == 0 { 3..=widest } else { 1..=4 }) {
            let line = line(depth + 1);
            let percent = if line.is_some() { 15 } else { 55 };
            children.extend(line);
            if self.mixed && dice.chance(percent) {
                children.push(optional(text(dice)));
            }
            children.push(optional(if self.remarks && dice.chance(25) {
                remark(dice).into()
            } else {
                self.element(depth + 1, prefixes)
            }));
        }
        children.extend((self.mixed && dice.chance(40)).then(|| optional(text(dice))));
        children.extend(line(depth));
        children
    }
}

fn text(dice: &Dice) -> String {
    let value = value(dice);
    match dice.roll(1..=40) {
        1..=4 if !value.contains("]]>") => format!("<![CDATA[{value}]]>"),
        5 => "<![CDATA[]]>".to_owned(),
        6 => value.chars().map(|c| format!("&#{};", u32::from(c))).collect(),
        _ => escaped(value),
    }
}
