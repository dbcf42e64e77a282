//! Resolves relative URI references, by RFC 3986.

use super::Quoted;
use crate::{Error, Result};

struct Parts<'a> {
    scheme: Option<&'a str>,
    authority: Option<&'a str>,
    path: &'a str,
    query: Option<&'a str>,
    fragment: Option<&'a str>,
}

impl<'a> Parts<'a> {
    fn of(uri: &'a str) -> Result<Self> {
        let invalid = || Error::new("FORG0002", format!("{} is not a valid URI", Quoted(uri)));
        let cut = |text: &'a str, mark| {
            text.split_once(mark).map_or((text, None), |(head, tail)| (head, Some(tail)))
        };
        let (rest, fragment) = cut(uri, '#');
        let (rest, query) = cut(rest, '?');
        let (scheme, rest) = match rest.split_once(':') {
            Some((scheme, rest)) if !scheme.contains('/') => (Some(scheme), rest),
            _ => (None, rest),
        };
        let (authority, path) = rest.strip_prefix("//").map_or((None, rest), |rest| {
            let (authority, path) = rest.split_at(rest.find('/').unwrap_or(rest.len()));
            (Some(authority), path)
        });
        let is_escape =
            |tail: &str| tail.bytes().take(2).filter(u8::is_ascii_hexdigit).count() == 2;
        let valid = scheme.is_none_or(is_scheme)
            && uri.split('%').skip(1).all(is_escape)
            && !fragment.is_some_and(|fragment| fragment.contains('#'));
        valid.then_some(Self { scheme, authority, path, query, fragment }).ok_or_else(invalid)
    }
}

pub fn has_scheme(uri: &str) -> bool {
    uri.split_once(':').is_some_and(|(scheme, _)| is_scheme(scheme))
}

fn is_scheme(text: &str) -> bool {
    text.starts_with(|c: char| c.is_ascii_alphabetic())
        && text.chars().all(|c| c.is_ascii_alphanumeric() || matches!(c, '+' | '-' | '.'))
}

/// Resolves `reference` against `base`, which may itself be relative. An absolute reference stays as it is.
pub fn resolve_uri(reference: &str, base: &str) -> Result<String> {
    let relative = Parts::of(reference)?;
    if relative.scheme.is_some() {
        return Ok(reference.into());
    }
    let base = Parts::of(base)?;
    let (path, query) = if relative.authority.is_some() || relative.path.starts_with('/') {
        (without_dots(relative.path), relative.query)
    } else if relative.path.is_empty() {
        (base.path.into(), relative.query.or(base.query))
    } else {
        let root = if base.authority.is_some() && base.path.is_empty() { "/" } else { "" };
        let folder = base.path.trim_end_matches(|c| c != '/');
        (without_dots(&[root, folder, relative.path].concat()), relative.query)
    };
    let parts = [
        ("", base.scheme, ":"),
        ("//", relative.authority.or(base.authority), ""),
        ("", Some(path.as_str()), ""),
        ("?", query, ""),
        ("#", relative.fragment, ""),
    ];
    Ok(parts
        .into_iter()
        .filter_map(|(before, part, after)| Some([before, part?, after]))
        .flatten()
        .collect())
}

/// Removes the segments `.` and `..`.
fn without_dots(path: &str) -> String {
    let root = usize::from(path.starts_with('/'));
    let mut kept = String::with_capacity(path.len());
    for segment in path.split_inclusive('/') {
        match segment {
            "." | "./" => {}
            ".." | "../" => {
                let parent = kept.strip_suffix('/').unwrap_or(&kept).trim_end_matches(|c| c != '/');
                kept.truncate(parent.len().max(root));
            }
            _ => kept.push_str(segment),
        }
    }
    kept
}
