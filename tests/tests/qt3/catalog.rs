//! Reads the catalog and its test sets.

use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use roxmltree::{Document, Node, ParsingOptions};
use xveil_xquery::atomic::resolve_uri;
use xveil_xquery::syntax::{DecimalFormatDeclaration, Name};

pub fn read(file: &Path) -> String {
    xveil_xml::decode(&xveil_tests::read(file), None).unwrap()
}

pub fn parse(text: &str) -> Document<'_> {
    Document::parse_with_options(text, ParsingOptions { allow_dtd: true, ..Default::default() })
        .unwrap()
}

pub fn children<'a>(parent: Node<'a, 'a>, name: &'a str) -> impl Iterator<Item = Node<'a, 'a>> {
    parent.children().filter(move |child| child.is_element() && child.tag_name().name() == name)
}

/// The file that an element names, relative to the file that it is in.
pub fn file_of(element: Node, within: &Path) -> Option<PathBuf> {
    let file = within.with_file_name(element.attribute("file")?);
    Some(file.canonicalize().unwrap_or(file))
}

/// An element's text, or that of its file.
pub fn content(element: Node, within: &Path) -> String {
    match file_of(element, within) {
        Some(file) => xveil_xml::decode_text(&xveil_tests::read(&file)).unwrap(),
        None => element.children().filter(Node::is_text).filter_map(|text| text.text()).collect(),
    }
}

pub fn file_uri(file: &Path) -> String {
    format!("file://{}", file.display())
}

/// A document or a text.
#[derive(Clone)]
pub struct Source {
    pub file: PathBuf,
    pub uri: String,
    /// `.` or `$name`
    pub role: Option<String>,
    pub encoding: Option<String>,
}

#[derive(Default)]
pub struct Collection {
    pub sources: Vec<Source>,
    pub queries: Vec<String>,
}

#[derive(Default)]
pub struct Environment {
    pub needs_schema: bool,
    pub sources: Vec<Source>,
    pub resources: Vec<Source>,
    pub collections: HashMap<String, Collection>,
    /// Names, with the queries that give their values.
    pub parameters: Vec<(Name, String)>,
    pub context_item: Option<String>,
    pub namespaces: Vec<(String, String)>,
    pub decimal_formats: Vec<DecimalFormatDeclaration>,
    pub default_collation: Option<String>,
    pub base_uri: Option<String>,
}

impl Environment {
    fn read(element: Node, within: &Path) -> Self {
        let mut all = Self::default();
        for child in element.children().filter(Node::is_element) {
            let value = |name| child.attribute(name).unwrap_or_default().to_owned();
            match child.tag_name().name() {
                "schema" => all.needs_schema = true,
                "source" => {
                    all.needs_schema |= ["strict", "lax"].contains(&&*value("validation"));
                    all.sources.push(source(child, within));
                }
                "resource" => all.resources.push(source(child, within)),
                "collection" => {
                    let sources =
                        children(child, "source").map(|one| source(one, within)).collect();
                    let queries =
                        children(child, "query").map(|one| content(one, within)).collect();
                    all.collections.insert(value("uri"), Collection { sources, queries });
                }
                "param" => all.parameters.push((name(child).unwrap(), value("select"))),
                "context-item" => all.context_item = Some(value("select")),
                "namespace" => all.namespaces.push((value("prefix"), value("uri"))),
                "decimal-format" => all.decimal_formats.push(decimal_format(child)),
                "collation" if value("default") == "true" => {
                    all.default_collation = Some(value("uri"))
                }
                "static-base-uri" => all.base_uri = Some(value("uri")),
                _ => {}
            }
        }
        all
    }

    /// Its documents, those of its collections too.
    pub fn documents(&self) -> impl Iterator<Item = &Source> {
        self.sources.iter().chain(self.collections.values().flat_map(|one| &one.sources))
    }
}

fn source(element: Node, within: &Path) -> Source {
    let file = file_of(element, within).unwrap_or_default();
    let absolute = |uri: &str| resolve_uri(uri, &file_uri(within)).unwrap_or_else(|_| uri.into());
    let uri = element.attribute("uri").map_or_else(|| file_uri(&file), absolute);
    let [role, encoding] = ["role", "encoding"].map(|name| element.attribute(name).map(Into::into));
    Source { file, uri, role, encoding }
}

fn name(element: Node) -> Option<Name> {
    let written = element.attribute("name")?;
    Some(match written.split_once(':') {
        Some((prefix, local)) => {
            Name::new(element.lookup_namespace_uri(Some(prefix))?, prefix, local)
        }
        None => Name::new("", "", written),
    })
}

fn decimal_format(element: Node) -> DecimalFormatDeclaration {
    let properties = element.attributes().filter(|attribute| attribute.name() != "name");
    let properties = properties.map(|one| (one.name().into(), one.value().into())).collect();
    DecimalFormatDeclaration { name: name(element), properties, span: Default::default() }
}

type Environments = HashMap<String, Arc<Environment>>;

fn named_environments(parent: Node, within: &Path) -> Environments {
    let entry =
        |one: Node| Some((one.attribute("name")?.into(), Environment::read(one, within).into()));
    children(parent, "environment").filter_map(entry).collect()
}

pub struct Case<'a> {
    pub name: &'a str,
    pub element: Node<'a, 'a>,
    /// The file of its set.
    pub file: &'a Path,
    pub suite: &'a Suite,
    pub environment: Arc<Environment>,
}

pub struct Suite {
    pub root: PathBuf,
    sets: Vec<PathBuf>,
    environments: Environments,
}

impl Suite {
    pub fn read(root: &Path) -> Self {
        let root = root.canonicalize().unwrap();
        let file = root.join("catalog.xml");
        let text = read(&file);
        let catalog = parse(&text);
        let sets =
            children(catalog.root_element(), "test-set").filter_map(|set| file_of(set, &file));
        let sets = sets.filter(|file| file.exists()).collect();
        Self { root, sets, environments: named_environments(catalog.root_element(), &file) }
    }

    pub fn catalog_sets(&self) -> Vec<PathBuf> {
        self.sets.clone()
    }

    /// The catalog does not list them.
    pub fn update_sets(&self) -> Vec<PathBuf> {
        let entries = std::fs::read_dir(self.root.join("upd")).unwrap();
        entries.map(|entry| entry.unwrap().path()).filter(|path| path.is_file()).collect()
    }

    pub fn cases<'a>(
        &'a self,
        file: &'a Path,
        set: Node<'a, 'a>,
    ) -> impl Iterator<Item = Case<'a>> {
        let local = named_environments(set, file);
        children(set, "test-case").map(move |element| {
            let environment =
                children(element, "environment").next().map(|one| match one.attribute("ref") {
                    Some(name) => {
                        local.get(name).unwrap_or_else(|| &self.environments[name]).clone()
                    }
                    None => Environment::read(one, file).into(),
                });
            let (name, environment) =
                (element.attribute("name").unwrap(), environment.unwrap_or_default());
            Case { name, element, file, suite: self, environment }
        })
    }
}
