//! The whole query for a read, and the form of its reply.
//!
//! A reply is an XML fragment. Its text at the top level is a series of records: a [`Record`]'s
//! letter, its fields, and a semicolon. A field is its length in characters, a colon and its text.
//! After the record of a document or element comes that node as it is stored, for a [`Sieve`].

use super::emitter::{Emitter, Focus, choice, junction};
use super::names::{ATTRIBUTE, ELEMENT, may_be};
use super::nodes::MOST_ITEMS;
use super::sieve::Mark;
use super::steps::Start;
use super::{Assumptions, Dialect, Knowledge, Module, Sieve, Unsupported};
use xveil_rewriter::plan::{Axis, Expr, Guard, NamePart, NodeTest, Nodes, Plan, Reading, Step};
use xveil_rewriter::{Page, plan::Str};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Record {
    /// Instead of the answer: the assumptions that are wrong, for [`Knowledge::refute`].
    Refuted,
    /// Before the answer, for [`Knowledge::confirm`].
    Stamp,
    /// No document is visible.
    Missing,
    /// A string, number or boolean, as `string()` gives it.
    Scalar,
    /// How many nodes there are.
    Hits,
    /// The path of one document of a collection.
    Listed,
    /// Of the elements that follow: the marks of their ancestors, in a field for each series; then
    /// three lists, each in one field as fields again: namespace and local name of each ancestor
    /// element, and prefix and namespace of the parent's bindings as stored, and in the view.
    Lineage,
    /// Each series of marks, and the path.
    Document,
    /// Each series of marks.
    Element,
    /// As `Element`, but the element comes inside another.
    Wrapped,
    /// Name, namespace and value.
    Attribute,
    Text,
    Comment,
    /// Target and data.
    Instruction,
    /// Prefix and namespace.
    Namespace,
}

const LETTERS: [(Record, char); 15] = [
    (Record::Refuted, 'r'),
    (Record::Stamp, 'k'),
    (Record::Missing, 'm'),
    (Record::Scalar, 's'),
    (Record::Hits, 'h'),
    (Record::Listed, 'l'),
    (Record::Lineage, 'u'),
    (Record::Document, 'd'),
    (Record::Element, 'e'),
    (Record::Wrapped, 'w'),
    (Record::Attribute, 'a'),
    (Record::Text, 't'),
    (Record::Comment, 'c'),
    (Record::Instruction, 'p'),
    (Record::Namespace, 'n'),
];

impl Record {
    pub fn with_letter(letter: char) -> Option<Self> {
        LETTERS.iter().find(|(_, own)| *own == letter).map(|&(record, _)| record)
    }

    fn letter(self) -> char {
        LETTERS.iter().find(|(record, _)| *record == self).map_or('?', |&(_, letter)| letter)
    }
}

/// What to send, and how to make the view's nodes of the stored ones that come back.
#[derive(Debug)]
pub struct Request {
    pub module: Module,
    pub sieve: Sieve,
    pub assumptions: Assumptions,
}

/// Answers the plan. Without `knowledge` it assumes nothing, and so cannot be refuted.
pub fn query(
    plan: &Plan,
    page: Page,
    dialect: Dialect,
    knowledge: Option<&Knowledge>,
) -> Result<Request, Unsupported> {
    assuming(plan, dialect, knowledge, |emitter| answer(emitter, plan, page))
}

fn assuming<T>(
    plan: &Plan,
    dialect: Dialect,
    knowledge: Option<&Knowledge>,
    write: impl FnOnce(Emitter) -> T,
) -> T {
    // Whether a use of that axis is refused must not depend on the data.
    let knowledge = knowledge.filter(|_| !plan.uses_namespace_axis());
    let setting = plan.setting();
    let database = dialect.database(setting.path()).filter(|_| setting.view().has_many_names());
    let names = database.zip(knowledge).map(|(name, known)| (name, known.vocabulary(name)));
    let narrowed =
        names.as_ref().map(|(_, vocabulary)| setting.with_view(vocabulary.view(setting.view())));
    let mut emitter = Emitter::new(narrowed.as_ref().unwrap_or(setting), dialect);
    emitter.knowledge = knowledge;
    if let Some((database, vocabulary)) = names {
        emitter.assume_vocabulary(database, vocabulary);
    }
    write(emitter)
}

/// Answers the plan on a document that the query brings along, so that nothing need be stored.
pub fn probe(plan: &Plan, xml: &'static str, dialect: Dialect) -> Result<Request, Unsupported> {
    answer(Emitter::on_sample(plan.setting(), dialect, xml), plan, Page::ALL)
}

fn answer(mut emitter: Emitter, plan: &Plan, page: Page) -> Result<Request, Unsupported> {
    let top = Focus::top();
    let value = match plan.body() {
        Expr::Nodes(nodes, reading) => {
            let known = emitter.known(nodes, &top);
            let sieve = emitter.sieve(reading, &known);
            let answer = emitter.items(nodes, reading, page, &sieve);
            return emitter.request(&answer, sieve);
        }
        Expr::Str(string) => string.clone(),
        Expr::Num(number) => Str::FromNum(number.clone().into()),
        Expr::Bool(value) => Str::FromBool(value.clone().into()),
    };
    let value = emitter.scoped(|this| this.string(&value, &top));
    let answer = emitter.record(Record::Scalar, &[value]);
    emitter.request(&answer, Sieve::default())
}

/// Gives the document at the plan's path if it is visible, else lists those below the path.
pub fn fetch(
    plan: &Plan,
    dialect: Dialect,
    knowledge: Option<&Knowledge>,
) -> Result<Request, Unsupported> {
    assuming(plan, dialect, knowledge, |emitter| document_or_listing(emitter, plan))
}

fn document_or_listing(mut emitter: Emitter, plan: &Plan) -> Result<Request, Unsupported> {
    let reading = match plan.body() {
        Expr::Nodes(_, reading) => reading,
        _ => &Reading::View,
    };
    let sieve = emitter.sieve(reading, &NodeTest::Document);
    let wanted = emitter.text(plan.setting().path().as_str());
    let named = emitter.filter("$documents", &NodeTest::Document, |this, document| {
        format!("({} eq {wanted})", this.path(&document.node))
    });
    let document = emitter.item(&Focus::knowing("$named", NodeTest::Document), reading, &sieve);
    let listing = emitter.each("$documents", &NodeTest::Document, |this, document| {
        let path = this.path(&document.node);
        this.record(Record::Listed, &[path])
    });
    let answer = format!(
        "let $named := head({named})\nreturn if (exists($named)) then {document}\nelse {listing}"
    );
    emitter.request(&answer, sieve)
}

impl Emitter<'_> {
    fn sieve(&mut self, reading: &Reading, known: &NodeTest) -> Sieve {
        let has_trees = may_be(known, &ELEMENT) || may_be(known, &NodeTest::Document);
        match reading {
            Reading::View | Reading::SourceIfLeaf if has_trees => {
                let sieve = Sieve::new(&self.view_by_root());
                if self.dialect.is_exist() { sieve.marking_namespaces() } else { sieve }
            }
            _ => Sieve::default(),
        }
    }

    fn request(mut self, answer: &str, sieve: Sieve) -> Result<Request, Unsupported> {
        let missing = self.record(Record::Missing, &[]);
        let answer = match (self.visible() == "$stored", self.documents()) {
            (true, _) => answer.to_owned(),
            (false, documents) => format!("if (empty({documents})) then {missing} else\n{answer}"),
        };
        let reply = format!("if (empty($stored)) then {missing} else\n{}", self.checked(&answer));
        let body = self.enter_for(&reply);
        let assumptions = std::mem::take(&mut self.assumptions);
        Ok(Request { module: self.finish(body)?, sieve, assumptions })
    }

    pub(crate) fn record(&mut self, record: Record, fields: &[String]) -> String {
        if fields.is_empty() {
            return format!("'{};'", record.letter());
        }
        format!("concat('{}', {}, ';')", record.letter(), self.fields(fields))
    }

    fn fields(&mut self, fields: &[String]) -> String {
        self.call("fields", &[&format!("({})", fields.join(", "))])
    }

    fn items(&mut self, nodes: &Nodes, reading: &Reading, page: Page, sieve: &Sieve) -> String {
        let top = Focus::top();
        let (all, known) = (self.in_order(nodes, &top), self.known(nodes, &top));
        let mut bounded =
            |count: usize| self.numeral("xs:integer", count.min(MOST_ITEMS).to_string());
        let wanted = match (page.skip.saturating_add(1), page.take) {
            (1, None) => "$hits".to_owned(),
            (first, None) => format!("subsequence($hits, {})", bounded(first)),
            (first, Some(take)) => {
                format!("subsequence($hits, {}, {})", bounded(first), bounded(take))
            }
        };
        let count = match page.count_hits {
            true => self.record(Record::Hits, &["string(count($hits))".into()]) + ",\n  ",
            false => String::new(),
        };
        let focus = Focus::knowing("$hit", known);
        let item = self.item(&focus, reading, sieve);
        let each = match self.lineage(&focus, sieve) {
            None => format!("for $hit in {wanted} return {item}"),
            Some(lineage) => format!(
                "let $page := array {{ {wanted} }}\n  \
                 for $at in 1 to array:size($page) let $hit := $page($at) return (\n    \
                 {lineage},\n    {item})"
            ),
        };
        format!("let $hits := {all}\nreturn ({count}{each})")
    }

    /// The [`Record::Lineage`] of an element, unless the item before it has given the same.
    fn lineage(&mut self, focus: &Focus, sieve: &Sieve) -> Option<String> {
        let relabels = sieve.relabels();
        // eXist-db writes an element with only those bindings of its ancestors that it uses.
        let omits_bindings = self.dialect.is_exist();
        if !may_be(&focus.known, &ELEMENT) || !(sieve.reads_ancestors || relabels || omits_bindings)
        {
            return None;
        }
        let element = Focus::knowing(&focus.node, ELEMENT);
        let upward = |this: &mut Self, mark: &Mark| match mark.upward {
            true => this.series(&element, Axis::Ancestor, mark),
            false => "''".to_owned(),
        };
        let mut fields: Vec<_> = sieve.marks.iter().map(|mark| upward(self, mark)).collect();
        let names = "for $e in $hit/ancestor::* return (namespace-uri($e), local-name($e))";
        fields.push(if sieve.reads_ancestors {
            self.call("fields", &[names])
        } else {
            "''".into()
        });
        let stored = omits_bindings.then(|| self.call("bindings", &["$e"]));
        for bindings in [stored, relabels.then(|| self.view_bindings("$e"))] {
            fields.push(bindings.map_or("''".into(), |bindings| {
                let pairs = self.call("pairs", &[&bindings]);
                self.call("fields", &[&format!("for $e in $hit/parent::* return {pairs}")])
            }));
        }
        let record = self.record(Record::Lineage, &fields);
        let before = self.is(&ELEMENT, &Focus::knowing("$page($at - 1)", focus.known.clone()));
        let same = "exists($page($at - 1)/.. intersect $hit/..)".to_owned();
        let is_known = junction(["$at gt 1".to_owned(), before, same], true);
        Some(choice(&self.is(&ELEMENT, focus), &choice(&is_known, "()", &record), "()"))
    }

    fn series(&mut self, focus: &Focus, axis: Axis, mark: &Mark) -> String {
        let mut start = Start::at(focus);
        let mut step = Step::plain(axis, &mark.test, &Guard::TRUE);
        if matches!(mark.test, NodeTest::Attribute(_)) {
            start = self.step_from(&start, &Step::plain(axis, &ELEMENT, &Guard::TRUE));
            step.axis = Axis::Attribute;
        }
        if mark.test == NodeTest::Document && axis == Axis::DescendantOrSelf {
            step.axis = Axis::Itself;
        }
        let nodes = self.step_from(&start, &step).text;
        let digits = self.each(&nodes, &mark.test, |this, node| {
            choice(&this.guard(&mark.condition, node), "'1'", "'0'")
        });
        format!("string-join({digits})")
    }

    fn item(&mut self, focus: &Focus, reading: &Reading, sieve: &Sieve) -> String {
        let kinds = [
            ELEMENT,
            NodeTest::Text,
            ATTRIBUTE,
            NodeTest::Document,
            NodeTest::Comment,
            NodeTest::Instruction(None),
            NodeTest::Namespace(None),
        ];
        self.by_kind(focus, &kinds, "()", |this, node| {
            let (record, parts) = match node.known {
                NodeTest::Document | NodeTest::Element(_) => return this.tree(node, sieve),
                NodeTest::Attribute(_) => {
                    (Record::Attribute, &[NamePart::Qualified, NamePart::Namespace][..])
                }
                NodeTest::Instruction(_) => (Record::Instruction, &[NamePart::Local][..]),
                NodeTest::Namespace(_) => (Record::Namespace, &[NamePart::Local][..]),
                NodeTest::Comment => (Record::Comment, &[][..]),
                NodeTest::Text | NodeTest::Any => (Record::Text, &[][..]),
            };
            let renamed = record == Record::Instruction && *reading != Reading::Source;
            let readable = if renamed { Guard::Readable } else { Guard::TRUE };
            let mut fields: Vec<_> =
                parts.iter().map(|&part| this.name_part(part, &readable, node)).collect();
            fields.push(this.value(node, reading));
            this.record(record, &fields)
        })
    }

    fn tree(&mut self, focus: &Focus, sieve: &Sieve) -> String {
        let is_document = focus.known == NodeTest::Document;
        let mut fields = Vec::new();
        fields.extend(
            sieve.marks.iter().map(|mark| self.series(focus, Axis::DescendantOrSelf, mark)),
        );
        fields.extend(is_document.then(|| self.path(&focus.node)));
        let node = &focus.node;
        if is_document || !self.dialect.is_exist() {
            let record = if is_document { Record::Document } else { Record::Element };
            return format!("({}, {node})", self.record(record, &fields));
        }
        // eXist-db writes `xmlns=""` only where its own output has a default namespace.
        format!(
            "(let $marks := {} return if (contains(name({node}), ':')) \
             then (concat('{}', $marks, ';'), <w xmlns='urn:x-xveil:outer'>{{ {node} }}</w>) \
             else (concat('{}', $marks, ';'), {node}))",
            if fields.is_empty() { "''".to_owned() } else { self.fields(&fields) },
            Record::Wrapped.letter(),
            Record::Element.letter(),
        )
    }
}
