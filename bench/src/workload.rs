//! A policy with one role for each kind of rule, and the queries that are asked under it.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::{Context, Result};
use serde::Deserialize;
use xveil_policy::{Identity, Policy};
use xveil_rewriter::{Limits, Rewriter};

/// What stands for each `%name%` in a query.
pub type Literals = BTreeMap<&'static str, String>;

type Holes = BTreeMap<String, Choices>;

/// The file `workload.toml`.
#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Workload {
    #[serde(skip)]
    pub policy_file: PathBuf,
    /// The names that get a range index in eXist-db. BaseX indexes all text and attributes.
    pub indexed: Vec<String>,
    /// Comes before each directly written XQuery.
    #[serde(default)]
    prolog: String,
    /// What stands for each `%hole%` in that XQuery, unless the role says otherwise.
    holes: Holes,
    #[serde(rename = "role")]
    pub roles: Vec<Role>,
    #[serde(rename = "query")]
    pub queries: Vec<Query>,
    #[serde(default, rename = "axis")]
    pub axes: Vec<Query>,
}

#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Role {
    pub name: String,
    login: Option<String>,
    /// The templates that turn a copy of the source into this role's view.
    xslt: String,
    /// The role's rules as XQuery, by an author who knows the schema.
    holes: Holes,
    /// Queries that the role's rules can't affect in any document.
    #[serde(default)]
    pub unaffected: Vec<String>,
}

#[derive(Debug, Default, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Query {
    pub name: String,
    #[serde(default)]
    pub kind: String,
    /// No positional predicate may follow a `//` step: see `Libxml2::query`.
    pub xpath: String,
    /// An equivalent that gives the expected answer, where libxml2 takes quadratic time on `xpath`.
    pub check: Option<String>,
    /// The query written directly as protected XQuery. `%docs%` is the documents.
    direct: Option<Choices>,
    /// The unprotected XQuery, where `direct` with the default holes would do needless work.
    plain: Option<String>,
}

/// Ways to write the same thing. All are timed, and the fastest counts.
#[derive(Debug, Deserialize)]
#[serde(untagged)]
enum Choices {
    One(String),
    Several(Vec<String>),
}

impl Choices {
    fn all(&self) -> &[String] {
        match self {
            Self::One(text) => std::slice::from_ref(text),
            Self::Several(texts) => texts,
        }
    }
}

impl Workload {
    pub fn load(name: &str) -> Result<Self> {
        let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("workloads").join(name);
        let text = std::fs::read_to_string(folder.join("workload.toml"))?;
        let workload = toml::from_str(&text).with_context(|| format!("workload {name}"))?;
        Ok(Self { policy_file: folder.join("policy.toml"), ..workload })
    }

    pub fn rewriter(&self) -> Result<Rewriter> {
        rewriter(&self.policy_text()?)
    }

    pub fn policy_text(&self) -> Result<String> {
        Ok(std::fs::read_to_string(&self.policy_file)?)
    }

    pub fn role(&self, name: &str) -> Result<&Role> {
        self.roles.iter().find(|role| role.name == name).context("no such role")
    }

    pub fn look_ups(&self) -> impl Iterator<Item = &Query> {
        self.queries.iter().filter(|query| query.is_look_up())
    }

    /// Every way to write the query directly for the role, or without protection.
    pub fn direct(&self, query: &Query, role: Option<&Role>) -> Vec<String> {
        let bodies = match (&query.plain, role) {
            (Some(plain), None) => std::slice::from_ref(plain),
            _ => query.direct.as_ref().map_or(&[][..], Choices::all),
        };
        let mut texts = bodies.to_vec();
        for (hole, default) in &self.holes {
            texts =
                expand(texts, hole, role.and_then(|role| role.holes.get(hole)).unwrap_or(default));
        }
        // Only a query that calls a function pays for compiling it.
        let with_prolog = |body: String| {
            let end =
                if body.contains("local:") { None } else { self.prolog.find("declare function") };
            format!("{}\n{body}", &self.prolog[..end.unwrap_or(self.prolog.len())])
        };
        texts = texts.into_iter().map(with_prolog).collect();
        match role.and_then(|role| role.holes.get("cases")) {
            Some(cases) => expand(texts, "cases", cases),
            None => texts,
        }
    }
}

fn expand(texts: Vec<String>, hole: &str, choices: &Choices) -> Vec<String> {
    let hole = format!("%{hole}%");
    let each = |text: &String| -> Vec<_> {
        choices.all().iter().map(|choice| text.replace(&hole, choice)).collect()
    };
    let mut expanded: Vec<String> = texts.iter().flat_map(each).collect();
    expanded.dedup();
    expanded
}

impl Role {
    pub fn login(&self) -> &str {
        self.login.as_ref().unwrap_or(&self.name)
    }

    pub fn identity(&self) -> Identity {
        Identity::user(self.login())
    }

    pub fn stylesheet(&self) -> String {
        format!(
            "<xsl:stylesheet version='1.0' xmlns:xsl='http://www.w3.org/1999/XSL/Transform' \
             xmlns:h='urn:hl7-org:v3' exclude-result-prefixes='h'>\
             <xsl:template match='@*|node()' priority='-1'><xsl:copy>\
             <xsl:apply-templates select='@*|node()'/></xsl:copy></xsl:template>{}</xsl:stylesheet>",
            self.xslt
        )
    }
}

impl Query {
    pub fn new(xpath: &str) -> Self {
        Self { name: xpath.to_owned(), xpath: xpath.to_owned(), ..Self::default() }
    }

    pub fn look_up(xpath: &str) -> Self {
        Self { kind: "look-up".into(), ..Self::new(xpath) }
    }

    pub fn written(xquery: &str) -> Self {
        Self { direct: Some(Choices::One(xquery.to_owned())), ..Self::default() }
    }

    pub fn is_look_up(&self) -> bool {
        self.kind == "look-up"
    }
}

pub fn rewriter(policy: &str) -> Result<Rewriter> {
    Ok(Rewriter::new(Arc::new(Policy::parse("policy.toml", policy)?), Limits::default())?)
}

pub fn fill(template: &str, literals: &Literals) -> String {
    let one =
        |text: String, (name, value): (&&str, &String)| text.replace(&format!("%{name}%"), value);
    literals.iter().fold(template.to_owned(), one)
}
