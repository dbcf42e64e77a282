//! The tables of `LIST` and `DIR`, from the full paths of visible documents.

use xveil_rewriter::DocumentPath;

use crate::dialect::listing::Level;

/// A real size would count hidden nodes.
const NO_SIZE: &str = "0";
const DOCUMENT_HEADER: Row = ["Input Path", "Type", "Content-Type", "Size"];
const GAP: usize = 2;

type Row<'a> = [&'a str; 4];

pub fn databases(documents: &[String]) -> String {
    let level = Level::of(&DocumentPath::default(), documents);
    let counts = Vec::from_iter(level.collections.iter().map(|(name, n)| (*name, n.to_string())));
    let rows = counts.iter().map(|(name, count)| [*name, count, NO_SIZE, ""]);
    table(["Name", "Resources", "Size", "Input Path"], rows, "database(s)")
}

/// Those at or below `folder`, by their paths in the database.
pub fn documents(folder: &DocumentPath, documents: &[String]) -> String {
    let inside = documents.iter().filter(|document| folder.covers(document));
    let rows = inside.filter_map(|path| Some(document(path.split_once('/')?.1)));
    table(DOCUMENT_HEADER, rows, "Resource(s)")
}

pub fn level(folder: &DocumentPath, documents: &[String]) -> String {
    let level = Level::of(folder, documents);
    let folders = level.collections.into_keys().map(|name| [name, "dir", "", ""]);
    table(DOCUMENT_HEADER, level.documents.into_iter().map(document).chain(folders), "entries")
}

fn document(path: &str) -> Row<'_> {
    [path, "xml", "application/xml", NO_SIZE]
}

/// Clients find a column by the place of its heading, counted in bytes.
fn table<'a>(header: Row<'a>, rows: impl Iterator<Item = Row<'a>>, counted: &str) -> String {
    let mut rows = Vec::from_iter(rows);
    rows.sort_by_cached_key(|row| row[0].to_lowercase());
    let widths: [usize; 4] = std::array::from_fn(|column| {
        rows.iter().fold(header[column].len(), |width, row| width.max(row[column].len())) + GAP
    });
    let line = |row: &Row| {
        let cells = row.iter().zip(widths);
        let padded = cells.map(|(cell, width)| format!("{cell}{}", " ".repeat(width - cell.len())));
        padded.collect::<String>() + "\n"
    };
    let rule = "-".repeat(widths.iter().sum::<usize>() - GAP);
    let body: String = rows.iter().map(line).collect();
    format!("{}{rule}\n{body}\n{} {counted}.\n", line(&header), rows.len())
}
