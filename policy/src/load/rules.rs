//! The `[[rule]]` tables.

use std::collections::BTreeMap;

use super::{Field, subjects};
use crate::{Effect, FindingKind, Glob, PolicyError, Privilege, Rule, Scope, Subjects, Waiver};

const KEYS: [&str; 9] =
    ["name", "effect", "privilege", "path", "subject", "scope", "documents", "priority", "waive"];
const SCOPES: [(&str, Scope); 2] = [("node", Scope::Node), ("subtree", Scope::Subtree)];

/// The rules in rising priority.
pub(super) fn read(list: Field, subjects: &Subjects) -> Result<Vec<Rule>, PolicyError> {
    if !list.value().is_array() {
        let help = "start each rule with [[rule]], in double brackets".to_owned();
        return Err(list.key_error("`rule` takes a list of tables".into(), Some(help)));
    }
    let tables = list.items();
    let has_priorities = tables.iter().any(|table| table.get("priority").is_some());
    let mut ranked: BTreeMap<i64, Rule> = BTreeMap::new();
    for (position, table) in (0..).zip(tables) {
        let rule = rule(table, subjects)?;
        if !has_priorities {
            ranked.insert(position, rule);
            continue;
        }
        let field = table.require("priority").map_err(|mut error| {
            error.help = Some("give a priority to every rule or to none".into());
            error
        })?;
        let priority = field.integer()?;
        if ranked.insert(priority, rule).is_some() {
            let help = "priorities must all differ, so that one rule decides".to_owned();
            return Err(field.error(format!("two rules have the priority {priority}"), Some(help)));
        }
    }
    Ok(ranked.into_values().collect())
}

fn rule(table: Field, subjects: &Subjects) -> Result<Rule, PolicyError> {
    table.only_keys(&KEYS)?;
    let effects = [Effect::Accept, Effect::Deny].map(|effect| (effect.name(), effect));
    let privileges = Privilege::ALL.map(|privilege| (privilege.name(), privilege));
    let path = table.require("path")?;
    Ok(Rule {
        name: table.get("name").map(Field::string).transpose()?.map(str::to_owned),
        effect: table.require("effect")?.keyword(&effects)?,
        privileges: one_or_more(table.require("privilege")?, |item| item.keyword(&privileges))?,
        path: path.string()?.to_owned(),
        subjects: one_or_more(table.require("subject")?, |item| subjects::known(item, subjects))?,
        scope: table
            .get("scope")
            .map(|field| field.keyword(&SCOPES))
            .transpose()?
            .unwrap_or_default(),
        documents: table.get("documents").map(glob).transpose()?,
        waivers: table.get("waive").map(waivers).transpose()?.unwrap_or_default(),
        span: table.whole_span(),
        path_span: path.span(),
    })
}

/// An empty list is refused: it would silently turn a deny off.
fn one_or_more<T: PartialEq>(
    list: Field,
    read: impl Fn(Field) -> Result<T, PolicyError>,
) -> Result<Vec<T>, PolicyError> {
    let mut values = Vec::new();
    for item in list.items() {
        let value = read(item)?;
        if !values.contains(&value) {
            values.push(value);
        }
    }
    if values.is_empty() {
        return Err(list.error(format!("a rule needs at least one {}", list.key()), None));
    }
    Ok(values)
}

fn glob(field: Field) -> Result<Glob, PolicyError> {
    let text = field.string()?;
    Glob::parse(text).map_err(|reason| {
        let help = "a path starts below the backend's root, as in `hospital/**`".to_owned();
        field.error(format!("bad pattern: {reason}"), text.starts_with('/').then_some(help))
    })
}

fn waivers(table: Field) -> Result<Vec<Waiver>, PolicyError> {
    table.only_keys(&FindingKind::ALL.map(FindingKind::name)).map_err(|mut error| {
        error.help.get_or_insert_with(|| "write waive.FINDING = \"the reason\"".into());
        error
    })?;
    let mut waivers = Vec::new();
    for kind in FindingKind::ALL {
        let Some(entry) = table.get(kind.name()) else { continue };
        let reason = entry.string()?.trim();
        if reason.is_empty() {
            return Err(entry.error(format!("waiving `{kind}` needs a reason"), None));
        }
        waivers.push(Waiver { kind, reason: reason.to_owned(), span: entry.span() });
    }
    Ok(waivers)
}
