//! Random XUpdate requests.

use xveil_policy::reference::{Label, NodeId};

use super::document::{ELEMENTS, NAMESPACES, remark, value};
use super::path::Author;
use crate::syntax::{Sort, Syntax, attribute, escaped, optional, sorted, syntax};

const START: &str = r#"<x:modifications version="1.0" xmlns:x="http://www.xmldb.org/xupdate" xmlns:n="urn:one" xmlns:q="urn:two">"#;
const ATTRIBUTES: &str = "x x y id secret secret new";

#[derive(Clone, Copy, PartialEq)]
enum Holds {
    /// Bound in the present state, so fit to choose targets.
    Nodes,
    EarlierNodes,
    Other,
}

struct Requester<'a> {
    author: &'a Author<'a>,
    /// By the number in their name; `None` once out of scope.
    variables: Vec<Option<Holds>>,
}

pub fn request(author: &Author<'_>) -> Syntax {
    let mut requester = Requester { author, variables: Vec::new() };
    let operations = author.dice.pick(&[1, 1, 2, 2, 3, 4]);
    syntax![START, requester.block(operations), "\n</x:modifications>"]
}

fn instruction(name: &str, attributes: impl Into<Syntax>, content: impl Into<Syntax>) -> Syntax {
    syntax!["<x:", name, attributes.into(), ">", content.into(), "</x:", name, ">"]
}

impl Requester<'_> {
    fn block(&mut self, mut operations: usize) -> Vec<Syntax> {
        let (dice, outer) = (self.author.dice, self.variables.len());
        let mut statements = Vec::new();
        while operations > 0 {
            let statement = match dice.roll(1..=10) {
                1..=2 => self.variable(),
                3 => {
                    let inside = dice.roll(1..=operations);
                    operations -= inside;
                    instruction(
                        "if",
                        attribute("test", self.author.affordable(|| self.test())),
                        self.block(inside),
                    )
                }
                _ => {
                    operations -= 1;
                    self.operation()
                }
            };
            statements.push(optional(syntax!["\n  ", statement]));
        }
        self.variables[outer..].fill(None);
        statements
    }

    fn variable(&mut self) -> Syntax {
        let (author, name) = (self.author, attribute("name", format!("v{}", self.variables.len())));
        let (select, content, holds) = match author.dice.roll(1..=6) {
            1..=4 => (attribute("select", self.targets(|_| true)), Vec::new(), Holds::Nodes),
            5 => (attribute("select", self.scalar()), Vec::new(), Holds::Other),
            _ => ("".into(), vec![self.text(), self.content(1, false).into()], Holds::Other),
        };
        self.variables.push(Some(holds));
        instruction("variable", syntax![name, select], content)
    }

    fn bound(&self, wanted: impl Fn(Holds) -> bool) -> Option<String> {
        let fits = |&index: &usize| self.variables[index].is_some_and(&wanted);
        let indexes: Vec<usize> = (0..self.variables.len()).filter(fits).collect();
        let dice = self.author.dice;
        (!indexes.is_empty() && dice.chance(65)).then(|| format!("$v{}", dice.pick(&indexes)))
    }

    fn test(&self) -> Syntax {
        let author = self.author;
        match self.bound(|_| true) {
            Some(name) if author.dice.chance(50) => name.into(),
            Some(name) => {
                syntax![name, author.dice.pick(&[" = ", " != "]), author.any(NodeId::DOCUMENT, 0)]
            }
            None if author.dice.chance(50) => self.targets(|_| true),
            None => author.boolean(NodeId::DOCUMENT, 1),
        }
    }

    fn scalar(&self) -> Syntax {
        let (author, at) = (self.author, NodeId::DOCUMENT);
        match self.bound(|holds| holds != Holds::Other) {
            Some(name) => format!("{}({name})", author.dice.word("count string name sum")).into(),
            None if author.dice.chance(60) => author.affordable(|| author.string(at, 1)),
            None => author.affordable(|| author.number(at, 1)),
        }
    }

    /// Mostly nodes of a kind that `fits`.
    fn targets(&self, fits: impl Fn(&Label) -> bool) -> Syntax {
        let (author, dice) = (self.author, self.author.dice);
        let tries = std::iter::repeat_with(|| author.any_node()).take(8);
        let node =
            { tries }.find(|&id| fits(author.tree.label(id))).unwrap_or_else(|| author.any_node());
        let path = || match (self.bound(|holds| holds == Holds::Nodes), dice.roll(1..=10)) {
            (Some(name), _) => {
                syntax![name, optional(dice.pick(&["", "", "[1]", "/..", "/node()"]))]
            }
            (None, 1..=5) => author.anywhere(node, dice.roll(0..=1)).0,
            (None, 6..=7) => author.spelled_out(node, 0).0,
            (None, 8) => {
                dice.pick(&["//node()", "//node() | //@*", "//text()", "//*", "//@*"]).into()
            }
            (None, _) => author.nodes(NodeId::DOCUMENT, 1).0,
        };
        sorted(Sort::Nodes, author.affordable(path))
    }

    fn operation(&mut self) -> Syntax {
        let dice = self.author.dice;
        let name = dice
            .word("rename update update append append insert-before insert-after replace remove");
        let select = self.targets(|label| match label {
            Label::Element(..) => true,
            Label::Attribute(..) => name != "append" && !name.starts_with("insert"),
            _ => name != "append" && name != "rename",
        });
        let mut attributes = vec![attribute("select", select)];
        let content = match name {
            "remove" => Vec::new(),
            "rename" => vec![self.name("a b RESTRICTED x y secret new").into()],
            "update" | "replace" if dice.chance(5) => Vec::new(),
            "update" | "replace" if dice.chance(8) => vec![self.whitespace()],
            "update" | "replace" if dice.chance(45) => vec![self.text()],
            _ => self.content(2, !name.starts_with("insert")),
        };
        if name == "append" && dice.chance(45) {
            let child = dice.word("1 1 2 2 3 4 last() 9 1+1 count(/*/*) 0 1.5");
            attributes.push(optional(attribute("child", child)));
        }
        for holds in self.variables.iter_mut().flatten().filter(|holds| **holds == Holds::Nodes) {
            *holds = Holds::EarlierNodes;
        }
        instruction(name, attributes, content)
    }

    fn name(&self, locals: &str) -> String {
        let dice = self.author.dice;
        format!("{}{}", dice.pick(&["", "", "", "", "", "n:", "q:"]), dice.word(locals))
    }

    fn text(&self) -> Syntax {
        let dice = self.author.dice;
        let text = escaped(if dice.chance(8) { dice.word("a--b a- ?>") } else { value(dice) });
        if dice.chance(25) { instruction("text", "", text) } else { text.into() }
    }

    fn content(&self, depth: usize, takes_attributes: bool) -> Vec<Syntax> {
        let dice = self.author.dice;
        let mut content = dice.several(1..=dice.pick(&[1, 2, 3]), || {
            optional(match dice.roll(1..=20) {
                1..=3 if depth > 0 => self.literal_element(depth - 1),
                4..=5 if depth > 0 => {
                    instruction("element", self.naming(ELEMENTS), self.content(depth - 1, true))
                }
                6..=9 if takes_attributes => {
                    let text = match dice.roll(1..=8) {
                        1..=2 => self.value_of(),
                        3 => self.whitespace(),
                        _ => self.text(),
                    };
                    instruction("attribute", self.naming(ATTRIBUTES), text)
                }
                10 => remark(dice).into(),
                11 if dice.chance(50) => instruction("comment", "", dice.word("a 1 &lt;&#13;")),
                11 => instruction(
                    "processing-instruction",
                    attribute("name", "t"),
                    dice.pick(&["a", " b", ""]),
                ),
                12..=16 => self.value_of(),
                _ => self.text(),
            })
        });
        if dice.chance(35) {
            for gap in (0..=content.len()).rev().filter(|_| dice.chance(70)) {
                content.insert(gap, optional(self.whitespace()));
            }
        }
        content
    }

    fn whitespace(&self) -> Syntax {
        self.author.dice.pick(&[" ", " ", "  ", "\t", "&#32;", "\n", "\n    ", "\r\n"]).into()
    }

    fn naming(&self, locals: &str) -> Syntax {
        let dice = self.author.dice;
        if dice.chance(80) {
            return attribute("name", self.name(locals));
        }
        let name = format!("{}{}", dice.pick(&["", "p:", "q:"]), dice.word(locals));
        syntax![attribute("name", name), optional(attribute("namespace", dice.pick(&NAMESPACES)))]
    }

    fn literal_element(&self, depth: usize) -> Syntax {
        let dice = self.author.dice;
        let name = self.name(ELEMENTS);
        // Only outermost, so that no declaration repeats the one around it.
        let declares = depth > 0 && dice.chance(25);
        let declaration = || attribute(dice.word("xmlns xmlns:p"), dice.pick(&NAMESPACES));
        let mut head = Vec::from_iter(declares.then(|| optional(declaration())));
        head.extend(
            dice.chance(40).then(|| optional(attribute(&self.name(ATTRIBUTES), value(dice)))),
        );
        head.extend(dice.chance(6).then(|| optional(attribute("xml:space", "preserve"))));
        let content = if dice.chance(75) { self.content(depth, true) } else { Vec::new() };
        syntax!["<", name.clone(), head, ">", content, "</", name, ">"]
    }

    fn value_of(&self) -> Syntax {
        let dice = self.author.dice;
        let select = match self.bound(|_| true) {
            Some(name) => name.into(),
            None if dice.chance(35) => self.scalar(),
            // Copying many nodes to many targets would make the document too large to check.
            None => syntax!["(", self.targets(|_| true), ")[position() < 3]"],
        };
        instruction("value-of", attribute("select", select), "")
    }
}
