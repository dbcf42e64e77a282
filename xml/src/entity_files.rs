//! Finds the entities that a document uses, but does not declare, in the files of its folder.
//!
//! Only declarations of entities with a literal value count. So a file's other content never
//! reaches a document, and no attribute default does.

use std::cell::{OnceCell, RefCell};
use std::collections::HashMap;
use std::rc::Rc;
use std::sync::Arc;

use crate::reader::doctype;
use crate::reference::{Allowance, Reference, split_reference};
use crate::{Limits, decode, is_name_char};

/// Files by their path from the folder's root, with `/` and without `.` or `..`.
pub trait Folder {
    /// The DTD and entity files.
    fn entity_files(&self) -> Vec<String>;
    /// At most so many bytes of a regular file.
    fn read(&self, path: &str, most: usize) -> Option<Vec<u8>>;
}

/// Remembers what it has read, so make a new one to see changed files.
pub struct EntityFiles<F> {
    folder: F,
    limits: Limits,
    listed: OnceCell<Vec<String>>,
    /// By a document's folder and DOCTYPE.
    named: RefCell<HashMap<(String, String), Declared>>,
    /// By an entity file's path.
    loose: RefCell<HashMap<String, Declared>>,
}

/// The general entities' replacement texts, or the limit that was passed.
type Declared = Result<Arc<HashMap<String, Option<String>>>, String>;

/// Many documents with DOCTYPEs of their own must not fill the memory.
const REMEMBERED_DOCTYPES: usize = 16;

impl<F: Folder> EntityFiles<F> {
    pub fn new(folder: F, limits: Limits) -> Self {
        let (listed, named, loose) = Default::default();
        Self { folder, limits, listed, named, loose }
    }

    /// For the document at `path`, whose text is `text`: looks in the files that its DOCTYPE leads
    /// to, then in the entity files nearest to it. Those that are equally near must agree.
    pub fn find(&self, path: &str, text: &str, name: &str) -> Result<Option<String>, String> {
        if let Some(doctype) = doctype(text) {
            let mut named = self.named.borrow_mut();
            if named.len() > REMEMBERED_DOCTYPES {
                named.clear();
            }
            let key = (parent(path).to_owned(), doctype.to_owned());
            let declared =
                named.entry(key).or_insert_with(|| self.scan(|s| s.doctype(doctype, path)));
            if let Some(value) = declared.clone()?.get(name) {
                let external = || format!("the entity `{name}` is external, and is never fetched");
                return value.clone().map(Some).ok_or_else(external);
            }
        }
        let (mut loose, mut found) = (self.loose.borrow_mut(), Vec::new());
        for file in self.listed.get_or_init(|| self.folder.entity_files()) {
            let declared =
                loose.entry(file.clone()).or_insert_with(|| self.scan(|s| s.file(file, 0)));
            let value = declared.as_ref().ok().and_then(|all| all.get(name)?.clone());
            found.extend(value.map(|value| (distance(path, file), file, value)));
        }
        found.sort();
        let Some((nearest, first, value)) = found.first() else { return Ok(None) };
        match found.iter().find(|(distance, _, other)| distance == nearest && other != value) {
            None => Ok(Some(value.clone())),
            Some(_) if crate::standard::entity(name).is_some() => Ok(None),
            Some((_, second, _)) => Err(format!(
                "{first} and {second} differ on the entity `{name}`; name one in a DOCTYPE"
            )),
        }
    }

    fn scan(&self, work: impl FnOnce(&mut Scan) -> Result<(), String>) -> Declared {
        let (general, parameters) = Default::default();
        let (allowance, most) = (Allowance::new(&self.limits, 0), self.limits.entity_bytes);
        let mut scan = Scan { folder: &self.folder, allowance, most, general, parameters };
        work(&mut scan).map(|()| Arc::new(scan.general))
    }
}

fn parent(path: &str) -> &str {
    path.rsplit_once('/').unwrap_or_default().0
}

/// The steps up and then down from one file's folder to another's.
fn distance(from: &str, to: &str) -> (usize, usize) {
    let steps = |path| parent(path).split('/').filter(|step| !step.is_empty());
    let shared = steps(from).zip(steps(to)).take_while(|(left, right)| left == right).count();
    (steps(from).count() - shared, steps(to).count() - shared)
}

/// `None` for a URL, an absolute path, and one that leaves the folder.
fn resolve(base: &str, system: &str) -> Option<String> {
    if system.starts_with('/') || system.contains([':', '\\']) {
        return None;
    }
    let (system, mut steps) = (system.replace("%20", " "), Vec::new());
    for step in parent(base).split('/').chain(system.split('/')) {
        match step {
            "" | "." => {}
            ".." => drop(steps.pop()?),
            _ => steps.push(step),
        }
    }
    Some(steps.join("/"))
}

#[derive(Clone)]
enum Parameter {
    Text(Rc<str>),
    File(String),
    Unavailable,
}

/// Reads declarations as far as it understands them. Its only errors are limits.
struct Scan<'a> {
    folder: &'a dyn Folder,
    allowance: Allowance,
    most: usize,
    general: HashMap<String, Option<String>>,
    parameters: HashMap<String, Parameter>,
}

impl Scan<'_> {
    fn doctype(&mut self, doctype: &str, base: &str) -> Result<(), String> {
        let mut rest = &doctype["<!DOCTYPE".len()..];
        word(&mut rest);
        let system = system_id(&mut rest);
        if eat(&mut rest, "[") {
            self.declarations(rest, base, 0)?;
        }
        system.and_then(|system| resolve(base, system)).map_or(Ok(()), |path| self.file(&path, 0))
    }

    fn file(&mut self, path: &str, nesting: usize) -> Result<(), String> {
        let bytes = self.folder.read(path, self.most.saturating_add(1)).unwrap_or_default();
        // Opening a file costs too, even a missing one.
        self.allowance.spend(bytes.len().max(1024), nesting)?;
        self.declarations(&decode(&bytes, None).unwrap_or_default(), path, nesting + 1)
    }

    fn declarations(&mut self, mut text: &str, base: &str, nesting: usize) -> Result<(), String> {
        let rest = &mut text;
        loop {
            let understood = if eat(rest, "<!--") {
                skip_past(rest, "-->")
            } else if eat(rest, "<?") {
                skip_past(rest, "?>")
            } else if eat(rest, "<![") {
                self.conditional_section(rest)
            } else if eat(rest, "<!ENTITY") {
                self.entity(rest, base)?;
                skip_declaration(rest)
            } else if ["<!ELEMENT", "<!ATTLIST", "<!NOTATION"].iter().any(|start| eat(rest, start))
            {
                skip_declaration(rest)
            } else if eat(rest, "%") {
                match self.parameters.get(word(rest)).cloned() {
                    Some(Parameter::Text(text)) => {
                        self.allowance.spend(text.len(), nesting)?;
                        self.declarations(&text, base, nesting + 1)?;
                    }
                    Some(Parameter::File(path)) => self.file(&path, nesting)?,
                    _ => {}
                }
                eat(rest, ";")
            } else {
                eat(rest, "]]>")
            };
            if !understood {
                return Ok(());
            }
        }
    }

    /// Steps into an included one, and over any other.
    fn conditional_section(&self, rest: &mut &str) -> bool {
        let is_included = if eat(rest, "%") {
            let keyword = self.parameters.get(word(rest));
            matches!(keyword, Some(Parameter::Text(text)) if text.trim() == "INCLUDE")
        } else {
            word(rest) == "INCLUDE"
        };
        let mut open = usize::from(!is_included);
        while open > 0 {
            let Some((inside, after)) = rest.split_once("]]>") else { return false };
            (open, *rest) = (open + inside.matches("<![").count() - 1, after);
        }
        !is_included || skip_past(rest, "[")
    }

    fn entity(&mut self, rest: &mut &str, base: &str) -> Result<(), String> {
        let (is_parameter, name) = (eat(rest, "%"), word(rest).to_owned());
        let system = system_id(rest);
        let value = literal(rest).map(|raw| self.replacement_text(raw)).transpose()?.flatten();
        if is_parameter {
            let file = system.and_then(|system| resolve(base, system)).map(Parameter::File);
            let parameter = file.or(value.map(|text| Parameter::Text(text.into())));
            self.parameters.entry(name).or_insert(parameter.unwrap_or(Parameter::Unavailable));
        } else {
            self.general.entry(name).or_insert(value);
        }
        Ok(())
    }

    /// `None` if it would take in a file.
    fn replacement_text(&mut self, mut raw: &str) -> Result<Option<String>, String> {
        let mut out = String::new();
        while let Some(at) = raw.find(['&', '%']) {
            out.push_str(&raw[..at]);
            raw = &raw[at..];
            let Ok((reference, rest)) = split_reference(raw) else { return Ok(None) };
            match reference {
                Reference::Character(c) if raw.starts_with('&') => out.push(c),
                Reference::Entity(name) if raw.starts_with('%') => {
                    let Some(Parameter::Text(text)) = self.parameters.get(name) else {
                        return Ok(None);
                    };
                    self.allowance.spend(text.len(), 0)?;
                    // Its own character references are read once more; MathML's sets rely on that.
                    out.push_str(&text.replace("&#38;", "&"));
                }
                _ => out.push_str(&raw[..raw.len() - rest.len()]),
            }
            raw = rest;
        }
        Ok(Some(out + raw))
    }
}

/// These helpers first skip any whitespace.
fn eat(rest: &mut &str, start: &str) -> bool {
    *rest = rest.trim_ascii_start();
    rest.strip_prefix(start).map(|after| *rest = after).is_some()
}

fn word<'a>(rest: &mut &'a str) -> &'a str {
    let text = rest.trim_ascii_start();
    let word;
    (word, *rest) =
        text.split_at(text.find(|c| !is_name_char(c) && c != ':').unwrap_or(text.len()));
    word
}

fn literal<'a>(rest: &mut &'a str) -> Option<&'a str> {
    let quote = ["\"", "'"].into_iter().find(|quote| eat(rest, quote))?;
    let value;
    (value, *rest) = rest.split_once(quote)?;
    Some(value)
}

fn system_id<'a>(rest: &mut &'a str) -> Option<&'a str> {
    let is_given = eat(rest, "SYSTEM") || (eat(rest, "PUBLIC") && literal(rest).is_some());
    is_given.then(|| literal(rest))?
}

fn skip_past(rest: &mut &str, end: &str) -> bool {
    rest.split_once(end).map(|(_, after)| *rest = after).is_some()
}

fn skip_declaration(rest: &mut &str) -> bool {
    while let Some(at) = rest.find(['>', '"', '\'']) {
        *rest = &rest[at..];
        if literal(rest).is_none() {
            return eat(rest, ">");
        }
    }
    false
}
