//! From listed rows to the documents that a request evaluates: parsing, sifting and caching.

use xveil_rewriter::DocumentPath;
use xveil_rewriter::plan::Setting;
use xveil_store::{Criterion, MOST_DOCUMENT_BYTES, Parsed};

use super::cache::{Cache, Known};
use super::connection::Connection;
use super::fault::Fault;
use super::rows::{Listed, Server, with_texts};
use super::sql::Sql;
use crate::Budget;

/// Rows in order, with what the cache knows of each.
pub(super) struct Load {
    rows: Vec<(Listed, Option<Known>)>,
    server: Server,
    is_scan: bool,
}

pub(super) type Sieve<'a> = Option<(&'a Criterion, &'a Setting)>;

impl Load {
    pub fn new(rows: Vec<Listed>, cache: &Cache, server: Server, is_scan: bool) -> Self {
        let known = cache.recall(&rows, server);
        let mut rows = Vec::from_iter(rows.into_iter().zip(known));
        let same_path =
            |(left, _): &(Listed, _), (right, _): &(Listed, _)| left.path() == right.path();
        for twins in rows.chunk_by_mut(same_path).filter(|rows| rows.len() > 1) {
            not_served(&twins[0].0, "several rows have this path");
            twins.iter_mut().for_each(|(_, known)| *known = Some(None));
        }
        Self { rows, server, is_scan }
    }

    fn lacking(&self) -> impl Iterator<Item = &Listed> {
        let unknown = self.rows.iter().filter(|(_, known)| known.is_none()).map(|(row, _)| row);
        unknown.filter(|row| row.text().is_none() && objection(row).is_none())
    }

    /// Whether the texts that are still needed may be fetched together.
    pub fn fits(&self, most_bytes: usize) -> bool {
        self.rows.len() == 1 || self.lacking().map(|row| row.size).sum::<usize>() <= most_bytes
    }

    /// Gives false if one of them has changed since it was listed.
    pub async fn fetch_texts(&mut self, from: (&mut Connection, &Sql)) -> Result<bool, Fault> {
        let paths = Vec::from_iter(self.lacking().map(Listed::path));
        if paths.is_empty() {
            return Ok(true);
        }
        let (count, mut texts, mut unchanged) = (paths.len(), with_texts(&paths, from).await?, 0);
        for (row, _) in &mut self.rows {
            if let Some(with_text) = texts.remove(row.path()) {
                unchanged += usize::from(with_text.stamp == row.stamp);
                *row = with_text;
            }
        }
        Ok(unchanged == count)
    }

    /// Bytes that must be parsed or sifted.
    pub fn effort(&self, is_sifted: bool) -> usize {
        let busy = self.rows.iter().filter(|(_, known)| is_sifted || known.is_none());
        busy.map(|(row, _)| row.size).sum()
    }

    /// Those that can be served and pass the sieve. A row that still lacks its text is missing.
    pub fn documents(
        self,
        cache: &Cache,
        sieve: Sieve,
        budget: Budget,
    ) -> Result<Vec<Parsed>, Fault> {
        let unknown = self.rows.iter().filter(|(_, known)| known.is_none());
        let texts = unknown.filter_map(|(row, _)| Some((row.path(), row.stamp, usable_text(row)?)));
        let mut parsed = cache.parser.parse(texts).into_iter();
        let (mut documents, mut are_new, mut unserved) = (Vec::new(), Vec::new(), Vec::new());
        for (row, known) in &self.rows {
            let document = match known {
                Some(known) => known.clone(),
                None => {
                    let parsed = usable_text(row).and_then(|_| parsed.next());
                    // The parser's message may quote the text.
                    let problem = parsed.as_ref().and_then(|it| it.as_ref().err()).map(|it| {
                        format!("it is not well-formed at line {}, column {}", it.line, it.column)
                    });
                    if let Some(problem) = problem.as_deref().or(objection(row)) {
                        not_served(row, problem);
                        unserved.push((row.path(), row.stamp, None));
                    }
                    parsed.and_then(Result::ok)
                }
            };
            are_new.extend(document.as_ref().map(|_| known.is_none()));
            documents.extend(document);
        }
        let mut are_kept = match sieve {
            Some((criterion, setting)) => criterion.sift(setting, &documents, budget)?,
            None => vec![true; documents.len()],
        }
        .into_iter();
        if are_new.contains(&true) || !unserved.is_empty() {
            let kept = documents.iter_mut().zip(are_kept.clone()).filter(|(_, is_kept)| *is_kept);
            if cache.parser.share(&mut Vec::from_iter(kept.map(|(document, _)| document)))? {
                cache.clear();
            }
            let new = documents.iter().zip(are_new).filter(|(_, is_new)| *is_new);
            let new = new.map(|(it, _)| (it.path(), *it.stamp(), Some(it.clone())));
            cache.remember(new.chain(unserved), self.server, self.is_scan);
        }
        documents.retain(|_| are_kept.next() == Some(true));
        Ok(documents)
    }
}

fn usable_text(row: &Listed) -> Option<&str> {
    row.text().filter(|_| objection(row).is_none())
}

fn objection(row: &Listed) -> Option<&'static str> {
    let path = row.path();
    if path.is_empty() || !DocumentPath::parse(path).is_ok_and(|parsed| parsed.as_str() == path) {
        return Some("no request can name it: a path looks like `folder/name.xml`");
    }
    (row.size > MOST_DOCUMENT_BYTES).then_some("it is larger than a document may be")
}

fn not_served(row: &Listed, problem: &str) {
    tracing::warn!("the row {:?} is not served: {problem}", row.path());
}
