//! The index's keys as a request asks for them. `keys.sql` makes them, and says what they mean.

use std::collections::BTreeSet;
use std::sync::LazyLock;

use xveil_rewriter::scalar::is_space;
use xveil_store::{Criterion, LARGEST_SIFTED_BYTES, LookUp, Sought};

/// Other keys need a function with another name, since indexes hold what this one gave.
pub(super) const FUNCTION: &str = "xveil_keys_1";
const VALUE_CHARS: usize = 64;
const PLACE_BYTES: usize = 400;
const HASH_DIGITS: usize = 24;

/// Without comments, so that rewording one does not make the installed function look outdated.
pub(super) static SOURCE: LazyLock<String> = LazyLock::new(|| {
    let lines = include_str!("keys.sql").lines().filter(|line| !line.trim().starts_with("--"));
    let code = lines.flat_map(|line| [line.split(" -- ").next().unwrap_or(line), "\n"]);
    let code = format!("\n{}", String::from_iter(code));
    code.replace("LARGEST_SIFTED_BYTES", &LARGEST_SIFTED_BYTES.to_string())
});

/// A `tsquery` for the documents that may meet the criterion, if it has a look-up.
pub(super) fn query(criterion: &Criterion) -> Option<String> {
    let is_trivial = [Criterion::ALWAYS, Criterion::NEVER].contains(criterion);
    (!is_trivial).then(|| format!("any | {}", terms(criterion)))
}

pub(super) fn can_find(look_up: &LookUp) -> bool {
    let has_key = match &look_up.sought {
        Sought::Text(text) | Sought::Words(text) | Sought::Number(text) => {
            !value(text).is_empty() && !text.contains('\0')
        }
        Sought::NotNumber | Sought::Repeated => true,
    };
    has_key && look_up.names.iter().map(|name| name.len() + 1).sum::<usize>() <= PLACE_BYTES
}

fn terms(criterion: &Criterion) -> String {
    let (terms, operator) = match criterion {
        Criterion::All(parts) => (parts.iter().map(terms).collect(), " & "),
        Criterion::Any(parts) => (parts.iter().map(terms).collect(), " | "),
        Criterion::LookUp(look_up) => (alternatives(look_up), " | "),
    };
    format!("({})", terms.join(operator))
}

fn alternatives(look_up: &LookUp) -> Vec<String> {
    let place = look_up.names.join("/") + "/";
    let key = |start: &str| term(&format!("{start}{place}"), !look_up.is_rooted);
    let equal = |text: &str| key(&format!("={} ", value(text)));
    match &look_up.sought {
        Sought::Text(text) | Sought::Words(text) => vec![equal(text), key("*")],
        Sought::Number(number) => vec![equal(number), key("*"), key("~")],
        Sought::NotNumber => vec![key("?"), key("*")],
        Sought::Repeated => vec![key("+")],
    }
}

fn value(text: &str) -> String {
    let joined = text.replace(is_space, "");
    let mut value = joined.trim_start_matches(['-', '0']);
    if value.contains('.') {
        value = value.trim_end_matches('0').trim_end_matches('.');
    }
    value.chars().take(VALUE_CHARS).collect()
}

fn term(key: &str, is_prefix: bool) -> String {
    let quoted = key.replace('\\', "\\\\").replace('\'', "''");
    format!("'{quoted}'{}", if is_prefix { ":*" } else { "" })
}

/// The hash and the place, if the key says that the name occurs there.
pub(super) fn occurrence<'a>(key: &'a str, name: &str) -> Option<(&'a str, &'a str)> {
    key.strip_prefix('#')?.strip_prefix(name)?.strip_prefix('/')?.split_at_checked(HASH_DIGITS)
}

/// A `tsquery` for the documents that have the name at a place with none of these hashes. An index
/// cannot search for "not", so it lists each way in which a hash can branch off from them.
pub(super) fn other_places(name: &str, known: &BTreeSet<String>) -> String {
    let starts: BTreeSet<_> =
        known.iter().flat_map(|hash| (0..=HASH_DIGITS).filter_map(|end| hash.get(..end))).collect();
    let open = starts.iter().filter(|start| start.len() < HASH_DIGITS);
    let branches = open.flat_map(|start| [format!("{start}0"), format!("{start}1")]);
    let others = branches.filter(|branch| !starts.contains(&**branch));
    let others = others.chain(known.is_empty().then(String::new));
    Vec::from_iter(others.map(|start| term(&format!("#{name}/{start}"), true))).join(" | ")
}
