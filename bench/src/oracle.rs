//! Checks every answer against libxml2's, on the view that the role's XSLT materializes.
//!
//! Answers are only noted while the clock runs. The expected digests are kept between runs; they
//! never reach the code that is timed.

use std::cell::RefCell;
use std::collections::{BTreeMap, HashMap};
use std::fs::{self, File};
use std::io::Write;
use std::path::{Path, PathBuf};

use anyhow::Result;

use crate::data::Dataset;
use crate::digest::{digest, hash};
use crate::libxml2::Libxml2;
use crate::race::{Sample, Side};
use crate::workload::{Literals, Query, Role, fill};

/// One query for one role, or on the source.
#[derive(Clone, Copy)]
pub struct Case<'a> {
    pub data: &'a Dataset,
    pub query: &'a Query,
    pub role: Option<&'a Role>,
}

impl Case<'_> {
    pub fn label(&self) -> String {
        let role = self.role.map_or("unprotected", |role| &role.name);
        format!("{}: {}: {role}", self.data.name, self.query.name)
    }
}

#[derive(PartialEq, Eq, PartialOrd, Ord, Hash)]
struct Question {
    files: Vec<PathBuf>,
    stylesheet: Option<String>,
    xpath: String,
}

#[derive(Default)]
pub struct Oracle {
    /// For each question, the digests that were answered, and by whom.
    answers: RefCell<BTreeMap<Question, BTreeMap<u64, String>>>,
    /// By the hash of the answer's bytes, since a large one comes again and again.
    digests: RefCell<HashMap<u64, u64>>,
    count: RefCell<usize>,
}

impl Oracle {
    /// A side whose every answer is checked.
    pub fn side<'a>(
        &'a self,
        who: &'a str,
        case: Case<'a>,
        mut ask: impl FnMut(&Literals) -> Result<Sample> + 'a,
    ) -> Side<'a> {
        Box::new(move |round| {
            let literals = case.data.literals(case.query, round);
            let asked = ask(literals);
            let sample =
                asked.map_err(|error| error.context(format!("{who}: {}", case.label())))?;
            self.note(who, case, literals, &sample.xml)?;
            Ok(sample.time)
        })
    }

    pub fn note(&self, who: &str, case: Case, literals: &Literals, xml: &str) -> Result<()> {
        let Case { data, query, role } = case;
        let excerpt = data.excerpt.clone().filter(|_| query.is_look_up());
        let question = Question {
            files: excerpt.map_or_else(|| data.files.clone(), |file| vec![file]),
            stylesheet: role.map(Role::stylesheet),
            xpath: fill(query.check.as_ref().unwrap_or(&query.xpath), literals),
        };
        let (mut digests, bytes) = (self.digests.borrow_mut(), hash(xml));
        let answered = digests.get(&bytes).copied().map_or_else(|| digest(xml), Ok)?;
        digests.insert(bytes, answered);
        let describe = || format!("{who}: {}: {:.200}", case.label(), xml);
        self.answers
            .borrow_mut()
            .entry(question)
            .or_default()
            .entry(answered)
            .or_insert_with(describe);
        *self.count.borrow_mut() += 1;
        Ok(())
    }

    pub fn answer_count(&self) -> usize {
        *self.count.borrow()
    }

    /// Describes each wrong answer.
    pub fn wrong_answers(&self, cache: &Path) -> Result<Vec<String>> {
        let version = hash((include_str!("digest.rs"), include_str!("../libxml2.c")));
        let path = cache.join(format!("expected_{version:x}.txt"));
        let mut file = File::options().append(true).create(true).open(&path)?;
        let entry = |line: &str| {
            let (question, expected) = line.strip_suffix('.')?.split_once(' ')?;
            Some((question.parse().ok()?, expected.parse().ok()?))
        };
        let known: HashMap<u64, u64> =
            fs::read_to_string(&path)?.lines().filter_map(entry).collect();

        let (answers, mut judge, mut wrong) = (self.answers.borrow(), Judge::default(), Vec::new());
        for (question, answered) in answers.iter() {
            let expected = match known.get(&hash(question)) {
                Some(expected) => *expected,
                None => {
                    let expected = judge.answer(question)?;
                    file.write_all(format!("{} {expected}.\n", hash(question)).as_bytes())?;
                    expected
                }
            };
            let others = answered.iter().filter(|(digest, _)| **digest != expected);
            wrong.extend(others.map(|(_, who)| format!("{who}\n    for {}", question.xpath)));
        }
        Ok(wrong)
    }
}

/// Keeps the documents and the view of the last question, which the next mostly shares.
#[derive(Default)]
struct Judge<'a>(Option<(Libxml2, &'a Question)>);

impl<'a> Judge<'a> {
    fn answer(&mut self, question: &'a Question) -> Result<u64> {
        let (libxml2, view) = match self.0.take().filter(|(_, last)| last.files == question.files) {
            Some((libxml2, last)) => (libxml2, last.stylesheet.as_deref()),
            None => (Libxml2::parse(&question.files)?, None),
        };
        if view != question.stylesheet.as_deref() {
            libxml2.transform(question.stylesheet.as_deref())?;
        }
        let expected = digest(&libxml2.query(&question.xpath)?.xml);
        self.0 = Some((libxml2, question));
        expected
    }
}
