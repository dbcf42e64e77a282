//! A file of expectations.

use std::path::{Path, PathBuf};

use miette::Result;
use toml::de::DeValue;
use xveil_policy::{Day, Field, Identity, PolicyError, PolicyFile, Privilege, TomlFile, suggest};
use xveil_rewriter::DocumentPath;
use xveil_rewriter::scalar::format_number;
use xveil_service::Language;

use crate::engine::{Engine, one_line};
use crate::input::{Claims, Placing, Sample, require_known, variable};

const KEYS: [&str; 6] = ["policy", "documents", "path", "endings", "today", "test"];
const TEST_KEYS: [&str; 20] = [
    "name",
    "as",
    "roles",
    "variables",
    "today",
    "document",
    "update",
    "save",
    "refused",
    "count",
    "then_as",
    "query",
    "language",
    "answer",
    "sees",
    "never_sees",
    "exists",
    "nodes",
    "can",
    "cannot",
];
/// A key, and those of which it needs one.
const NEEDS: [(&str, &[&str]); 8] = [
    ("query", &["answer"]),
    ("answer", &["query"]),
    ("count", &["update"]),
    ("then_as", &["update", "save"]),
    ("refused", &["save"]),
    ("nodes", &["can", "cannot"]),
    ("can", &["nodes"]),
    ("cannot", &["nodes"]),
];

pub struct Suite {
    pub file: String,
    pub engine: Engine,
    pub samples: Vec<Sample>,
    pub cases: Vec<Case>,
}

pub struct Case {
    pub name: String,
    pub line: usize,
    pub users: Vec<Identity>,
    /// An index into the suite's samples. With none, the expectations are about all of them.
    pub document: Option<usize>,
    /// A path without a document, at which `save` creates one.
    pub new_path: Option<DocumentPath>,
    /// Runs on a copy, before the expectations are checked.
    pub update: Option<String>,
    pub count: Option<i64>,
    /// An edited view. It is saved on a copy too, after the update.
    pub save: Option<String>,
    /// Words of the refusal that the save must get.
    pub refused: Option<String>,
    /// Who looks after the update, if not the one who made it.
    pub then_as: Option<Identity>,
    pub language: Language,
    pub expectations: Vec<Expectation>,
}

pub enum Expectation {
    Answer { query: String, answer: Expected },
    Sees(String),
    NeverSees(String),
    Exists(bool),
    Holds { nodes: String, privilege: Privilege, is_held: bool },
}

#[derive(PartialEq)]
pub enum Expected {
    /// The string form of a scalar, or a node-set of one.
    One(String),
    Nodes(Vec<String>),
}

impl Suite {
    /// `today` is for the tests that name no day.
    pub fn load(path: &Path, today: Option<Day>) -> Result<Self> {
        let file = PolicyFile::read(path)?;
        let toml = TomlFile::parse(&file)?;
        let root = toml.root();
        root.only_keys(&KEYS)?;
        let folder = path.parent().unwrap_or(Path::new(""));
        let engine = Engine::load(&folder.join(root.require("policy")?.string()?))?;
        let samples = load_samples(root, folder)?;
        let today = day(root)?.or(today);
        let mut suite = Self { file: file.name.clone(), engine, samples, cases: Vec::new() };
        for table in some(root.require("test")?)? {
            suite.cases.push(suite.case(table, file.line(table.span().start), today)?);
        }
        Ok(suite)
    }

    fn case(&self, table: Field, line: usize, today: Option<Day>) -> Result<Case, PolicyError> {
        table.only_keys(&TEST_KEYS)?;
        for (key, needed) in NEEDS {
            if let Some(field) = table.get(key)
                && needed.iter().all(|other| table.get(other).is_none())
            {
                return Err(
                    field.key_error(format!("`{key}` needs `{}`", needed.join("` or `")), None)
                );
            }
        }
        let text = |key| table.get(key).map(|field| field.string().map(str::to_owned)).transpose();
        let today = day(table)?.or(today);
        let claims = Claims { today, ..claims(table)? };
        let bare = Claims { today, ..Claims::default() };
        let users = some(table.require("as")?)?.into_iter().map(|user| self.user(user, &claims));
        let new_path = self.new_path(table)?;
        let case = Case {
            name: text("name")?.unwrap_or_else(|| format!("test {}", self.cases.len() + 1)),
            line,
            users: users.collect::<Result<_, _>>()?,
            document: if new_path.is_some() { None } else { self.document(table)? },
            new_path,
            update: text("update")?,
            save: text("save")?,
            refused: text("refused")?,
            count: table.get("count").map(Field::integer).transpose()?,
            then_as: table.get("then_as").map(|f| self.user(f, &bare)).transpose()?,
            language: language(table)?,
            expectations: expectations(table)?,
        };
        if case.expectations.is_empty() && case.count.is_none() && case.save.is_none() {
            let help = "add `answer`, `count`, `sees`, `never_sees`, `exists`, `can` or `cannot`";
            return Err(table.error("this test expects nothing".into(), Some(help.into())));
        }
        Ok(case)
    }

    fn user(&self, field: Field, claims: &Claims) -> Result<Identity, PolicyError> {
        let user = claims.identity(field.string()?);
        require_known(&self.engine.policy, &user).map_err(|e| field.error(one_line(&e), None))?;
        Ok(user)
    }

    fn new_path(&self, table: Field) -> Result<Option<DocumentPath>, PolicyError> {
        let (Some(field), Some(_), None) =
            (table.get("document"), table.get("save"), table.get("update"))
        else {
            return Ok(None);
        };
        let path = DocumentPath::parse(field.string()?);
        let path = path.map_err(|error| field.error(error.to_string(), None))?;
        Ok(Some(path).filter(|path| self.samples.iter().all(|sample| sample.path != *path)))
    }

    fn document(&self, table: Field) -> Result<Option<usize>, PolicyError> {
        let paths = || self.samples.iter().map(|sample| sample.path.as_str());
        let Some(field) = table.get("document") else {
            let about_one =
                ["query", "update", "save", "exists"].into_iter().find_map(|key| table.get(key));
            return match about_one.filter(|_| self.samples.len() > 1) {
                None => Ok(None),
                Some(field) => {
                    let message = "there are several documents: name one with `document`";
                    Err(field.key_error(message.into(), suggest("", paths())))
                }
            };
        };
        let wanted = field.string()?;
        let unknown =
            || field.error(format!("no document is at `{wanted}`"), suggest(wanted, paths()));
        paths().position(|path| path == wanted).map(Some).ok_or_else(unknown)
    }
}

/// A file's path is what the test file says, wherever the command is run from.
fn load_samples(root: Field, folder: &Path) -> Result<Vec<Sample>> {
    let strings = |list| -> Result<Vec<String>, PolicyError> {
        some(list)?.into_iter().map(|item| item.string().map(str::to_owned)).collect()
    };
    let placing = Placing {
        path: root.get("path").map(Field::string).transpose()?.map(str::to_owned),
        endings: root.get("endings").map(strings).transpose()?.unwrap_or_default(),
    };
    let given = Vec::from_iter(strings(root.require("documents")?)?.into_iter().map(PathBuf::from));
    Sample::load_all(&placing.find(folder, &given)?)
}

/// A TOML date, or a string.
fn day(table: Field) -> Result<Option<Day>, PolicyError> {
    let Some(field) = table.get("today") else { return Ok(None) };
    let text = match field.value() {
        DeValue::Datetime(date) => date.to_string(),
        _ => field.string()?.to_owned(),
    };
    text.parse().map(Some).map_err(|reason: &str| field.error(reason.into(), None))
}

/// An empty list would pass without testing anything.
fn some(list: Field<'_>) -> Result<Vec<Field<'_>>, PolicyError> {
    let items = list.items();
    if items.is_empty() {
        return Err(list.error(format!("`{}` is empty", list.key()), None));
    }
    Ok(items)
}

fn claims(table: Field) -> Result<Claims, PolicyError> {
    let mut claims = Claims::default();
    for role in table.get("roles").map(Field::items).unwrap_or_default() {
        claims.roles.push(role.string()?.to_owned());
    }
    for entry in table.get("variables").map(Field::entries).transpose()?.unwrap_or_default() {
        let pair = variable(&format!("{}={}", entry.key(), entry.string()?));
        claims.variables.push(pair.map_err(|message| entry.key_error(message, None))?);
    }
    Ok(claims)
}

fn language(table: Field) -> Result<Language, PolicyError> {
    let Some(field) = table.get("language") else { return Ok(Language::Auto) };
    field.string()?.parse().map_err(|expected: &str| field.error(expected.into(), None))
}

fn expectations(table: Field) -> Result<Vec<Expectation>, PolicyError> {
    let privileges = Privilege::ALL.map(|privilege| (privilege.name(), privilege));
    let mut all = Vec::new();
    for field in table.entries()? {
        match field.key() {
            "answer" => {
                let query = table.require("query")?.string()?.to_owned();
                all.push(Expectation::Answer { query, answer: expected(field)? });
            }
            "exists" => {
                let exists = field.value().as_bool().ok_or_else(|| field.mismatch("true or false"));
                all.push(Expectation::Exists(exists?));
            }
            key @ ("sees" | "never_sees") => {
                let expectation =
                    if key == "sees" { Expectation::Sees } else { Expectation::NeverSees };
                for item in some(field)? {
                    let text = Some(item.string()?).filter(|text| !text.is_empty());
                    let text = text.ok_or_else(|| item.error("the text is empty".into(), None))?;
                    all.push(expectation(text.to_owned()));
                }
            }
            key @ ("can" | "cannot") => {
                for item in some(field)? {
                    let nodes = table.require("nodes")?.string()?.to_owned();
                    let privilege = item.keyword(&privileges)?;
                    all.push(Expectation::Holds { nodes, privilege, is_held: key == "can" });
                }
            }
            _ => {}
        }
    }
    Ok(all)
}

fn expected(field: Field) -> Result<Expected, PolicyError> {
    let scalar = |item: Field| match item.value() {
        DeValue::Boolean(truth) => Ok(truth.to_string()),
        DeValue::Integer(_) => Ok(item.integer()?.to_string()),
        DeValue::Float(number) => {
            number.as_str().parse().map(format_number).map_err(|_| item.mismatch("a number"))
        }
        _ => item.string().map(str::to_owned),
    };
    match field.value().is_array() {
        true => {
            field.items().into_iter().map(scalar).collect::<Result<_, _>>().map(Expected::Nodes)
        }
        false => scalar(field).map(Expected::One),
    }
}
