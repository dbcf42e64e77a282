use std::collections::BTreeSet;

use xveil_xml::{Name, XML_NAMESPACE};

use crate::{
    Effect, FindingKind, Identity, Indentation, LoadError, Policy, PolicyError, Privilege, Scope,
};

const SUBJECTS: &str = "[subjects]\nstaff = []\nsecretary = [\"staff\"]\n";
const RULE: &str =
    "[[rule]]\neffect = \"deny\"\nprivilege = \"read\"\npath = \"//a\"\nsubject = \"staff\"\n";

fn parse(text: &str) -> Policy {
    Policy::parse("policy.toml", text).unwrap()
}

fn error(text: &str) -> PolicyError {
    Policy::parse("policy.toml", text).unwrap_err()
}

#[track_caller]
fn assert_refused(text: &str, at: &str, message: &str, help: &str) {
    let error = error(text);
    assert_eq!(&text[error.span.offset()..][..error.span.len()], at, "{}", error.message);
    assert!(error.message.contains(message), "{}", error.message);
    assert!(error.help.as_deref().unwrap_or("").contains(help), "{:?}", error.help);
}

#[test]
fn reads_every_key() {
    let rule = r#"[[rule]]
name = "no diagnoses"
effect = "deny"
privilege = ["read", "update", "read"]
path = '//h:diagnosis'
subject = ["staff", "secretary"]
scope = "subtree"
documents = "hospital/**"
priority = 11
waive.position-remains = "on purpose""#;
    let head = "indentation = 'text'\nid_attributes = ['id', 'h:key', 'xml:id']\n";
    let text = format!("{head}[namespaces]\nh = 'urn:h'\n{SUBJECTS}\n{rule}\n\n# the end\n");
    let policy = parse(&text);
    assert_eq!(policy.indentation, Indentation::Text);
    let ids = [Name::new("", "id"), Name::new("urn:h", "key"), Name::new(XML_NAMESPACE, "id")];
    assert_eq!(policy.id_attributes, ids);
    let read = &policy.rules[0];
    assert_eq!(read.name.as_deref(), Some("no diagnoses"));
    assert_eq!((read.effect, read.scope), (Effect::Deny, Scope::Subtree));
    assert_eq!(read.privileges, [Privilege::Read, Privilege::Update]);
    assert_eq!(read.subjects, ["staff", "secretary"]);
    assert_eq!(read.documents.as_ref().unwrap().to_string(), "hospital/**");
    assert_eq!(read.waivers[0].kind, FindingKind::PositionRemains);
    assert_eq!(read.waivers[0].reason, "on purpose");
    assert_eq!(&text[read.span.clone()], rule);
    assert_eq!(&text[read.path_span.clone()], "'//h:diagnosis'");
    assert_eq!(policy.file.line(read.span.start), 9);
}

#[test]
fn has_the_documented_defaults() {
    let policy = parse(&format!("{SUBJECTS}{RULE}"));
    assert_eq!(policy.indentation, Indentation::Layout);
    assert_eq!(policy.id_attributes, [Name::new(XML_NAMESPACE, "id")]);
    assert_eq!((policy.rules[0].scope, &policy.rules[0].documents), (Scope::Node, &None));
}

#[test]
fn priorities_outrank_the_order_of_the_file() {
    let rules = [("b", 5), ("c", 0x10), ("a", -1)]
        .map(|(name, priority)| format!("{RULE}name = '{name}'\npriority = {priority}\n"));
    let policy = parse(&format!("{SUBJECTS}{}", rules.concat()));
    let names: Vec<_> = policy.rules.iter().filter_map(|rule| rule.name.as_deref()).collect();
    assert_eq!(names, ["a", "b", "c"]);
}

#[test]
fn a_mistake_in_a_rule_is_pointed_at() {
    let changed = |from: &str, to: &str| format!("{SUBJECTS}{}", RULE.replace(from, to));
    let with = |line: &str| format!("{SUBJECTS}{RULE}{line}\n");
    assert_refused(&changed("privilege", "privelege"), "privelege", "unknown key", "`privilege`?");
    assert_refused(&changed("deny", "allow"), "\"allow\"", "unknown effect", "`accept`, `deny`");
    assert_refused(&changed("read", "Read"), "\"Read\"", "unknown privilege", "`read`?");
    assert_refused(&changed("staff", "staf"), "\"staf\"", "unknown subject", "`staff`?");
    assert_refused(&changed("staff", "nurse"), "\"nurse\"", "unknown subject", "[subjects]");
    assert_refused(&changed("\"staff\"", "[]"), "[]", "at least one subject", "");
    assert_refused(&changed("\"read\"", "[]"), "[]", "at least one privilege", "");
    assert_refused(&changed("\"//a\"", "7"), "7", "`path` takes a string", "");
    assert_refused(&changed("[[rule]]", "[rule]"), "rule", "list of tables", "double brackets");
    assert_refused(&changed("[[rule]]", "[[rules]]"), "rules", "unknown key", "`rule`?");
    assert_refused(&with("documents = '/db/**'"), "'/db/**'", "bad pattern", "below");
    assert_refused(&with("waive.blind-wrte = 'x'"), "blind-wrte", "unknown key", "`blind-write`?");
    assert_refused(&with("waive.blind-write = ' '"), "' '", "needs a reason", "");
    assert_refused(&with("waive = 'blind-write'"), "'blind-write'", "a table", "reason");
    assert_refused(&with("priority = 1.5"), "1.5", "a whole number", "");
    assert_refused(&with(&format!("priority = 1\n{RULE}priority = 0x1")), "0x1", "two rules", "");
    assert_refused(
        &with(&format!("{RULE}priority = 1")),
        RULE.trim(),
        "no `priority`",
        "or to none",
    );
    assert_eq!(error(&changed("path = \"//a\"\n", "")).message, "this rule has no `path`");
    assert_eq!(error(&changed("deny", "allow")).location(), "policy.toml:5:10");
}

#[test]
fn a_mistake_outside_the_rules_is_pointed_at() {
    assert_refused("[namespaces]\n'' = 'urn:h'", "''", "not a valid prefix", "no default");
    assert_refused("[namespaces]\nxml = 'urn:h'", "xml", "forbids", "");
    assert_refused("[namespaces]\nh = ''", "''", "is empty", "");
    assert_refused("id_attributes = ['h:id']", "'h:id'", "unknown prefix", "[namespaces]");
    assert_refused("id_attributes = ['@id']", "'@id'", "not an attribute name", "");
    assert_refused("[subjects]\na = ['b']", "'b'", "unknown subject", "");
    assert_refused("[subjects]\na = ['a']", "'a'", "cycle: a → a", "");
    let cycle = "[subjects]\nx = ['a']\na = ['b']\nb = [\"a\"]";
    assert_refused(cycle, "\"a\"", "cycle: a → b → a", "");
    assert!(error("[subjects]\njohn.doe = []").help.unwrap().contains("quotes"));
    assert_eq!(error("[subjects]\na = []\na = []").location(), "policy.toml:3:1");
    assert!(error(&format!("a = {}", "[".repeat(100_000))).location().starts_with("policy.toml:1"));
}

#[test]
fn a_user_is_every_ancestor_of_their_name_and_roles() {
    let policy = parse("[subjects]\ntop = []\nl = ['top']\nr = ['top']\nu = ['l', 'r']\nx = []");
    let of = |identity: Identity| Vec::from_iter(policy.subjects.of(&identity));
    let roles = BTreeSet::from(["x".to_owned(), "unknown".to_owned()]);
    assert_eq!(of(Identity::user("u")), ["l", "r", "top", "u"]);
    assert_eq!(of(Identity::user("stranger")), [""; 0]);
    assert_eq!(of(Identity { roles: roles.clone(), ..Identity::user("l") }), ["l", "top", "x"]);
    assert_eq!(of(Identity { roles, roles_only: true, ..Identity::user("l") }), ["x"]);
}

#[test]
fn a_deep_hierarchy_loads() {
    let chain: String = (0..20_000).map(|n| format!("s{n} = ['s{}']\n", n + 1)).collect();
    let policy = parse(&format!("[subjects]\n{chain}s20000 = []"));
    assert_eq!(policy.subjects.of(&Identity::user("s0")).len(), 20_001);
}

#[test]
fn a_file_loads_as_editors_save_it() {
    let text = format!("{SUBJECTS}{}", RULE.replace("\"//a\"", "'''//café\n| //b'''"));
    let utf16 = "\u{FEFF}".encode_utf16().chain(text.encode_utf16()).flat_map(u16::to_le_bytes);
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("policy.toml");
    assert!(matches!(Policy::load(&path), Err(LoadError::Unreadable { .. })));
    for bytes in [
        format!("\u{FEFF}{}", text.replace('\n', "\r\n")).into_bytes(),
        utf16.collect(),
        text.chars().map(|c| u8::try_from(c).unwrap()).collect(),
    ] {
        std::fs::write(&path, bytes).unwrap();
        assert_eq!(Policy::load(&path).unwrap().rules[0].path, "//café\n| //b");
    }
}
