//! Patterns on document paths.

use std::fmt;

/// One piece of a [`Glob`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum GlobPart {
    Literal(char),
    /// `?`: one character other than `/`.
    One,
    /// `*`: any characters other than `/`.
    Run,
    /// `**/`: any number of whole folders.
    Folders,
    /// A final `**`: anything.
    Rest,
}

/// A pattern on a document's path, such as `hospital/**`.
///
/// The syntax is kept small because XQuery backends must match it exactly as we do.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Glob {
    text: String,
    parts: Vec<GlobPart>,
}

impl Glob {
    /// The error says what is wrong with the pattern.
    pub fn parse(text: &str) -> Result<Self, &'static str> {
        if text.contains(['[', ']', '{', '}', '\\']) {
            return Err("only `*`, `**` and `?` are supported");
        }
        let mut parts = Vec::new();
        let mut segments = text.split('/').peekable();
        while let Some(segment) = segments.next() {
            let is_last = segments.peek().is_none();
            match segment {
                "" | "." | ".." => return Err("a document path has no empty, `.` or `..` part"),
                "**" => parts.push(if is_last { GlobPart::Rest } else { GlobPart::Folders }),
                _ if segment.contains("**") => return Err("`**` must stand alone between slashes"),
                _ => {
                    parts.extend(segment.chars().map(|c| match c {
                        '*' => GlobPart::Run,
                        '?' => GlobPart::One,
                        _ => GlobPart::Literal(c),
                    }));
                    parts.extend((!is_last).then_some(GlobPart::Literal('/')));
                }
            }
        }
        Ok(Self { text: text.to_owned(), parts })
    }

    pub fn parts(&self) -> &[GlobPart] {
        &self.parts
    }

    pub fn matches(&self, path: &str) -> bool {
        self.states_after(path).contains(&self.parts.len())
    }

    /// The answer for the document at `path` and all documents below it, if they share one.
    /// The empty path is the root collection.
    pub fn decide_below(&self, path: &str) -> Option<bool> {
        let folder = if path.is_empty() { String::new() } else { format!("{path}/") };
        let states = self.states_after(&folder);
        let all_below = states.iter().any(|&at| self.parts.get(at) == Some(&GlobPart::Rest));
        let itself = self.matches(path);
        if all_below && (itself || path.is_empty()) {
            Some(true)
        } else if states.is_empty() && !itself {
            Some(false)
        } else {
            None
        }
    }

    /// Whether some document below the collection would match.
    pub fn reaches_below(&self, collection: &str) -> bool {
        let folder = if collection.is_empty() { String::new() } else { format!("{collection}/") };
        self.states_after(&folder).iter().any(|&at| at < self.parts.len())
    }

    /// The indexes into `parts` that matching may have reached, in time linear in the path.
    fn states_after(&self, path: &str) -> Vec<usize> {
        let mut states = self.with_skips(vec![0], true);
        for c in path.chars() {
            let next = states.iter().filter_map(|&at| match self.parts.get(at)? {
                GlobPart::Literal(wanted) => (*wanted == c).then_some(at + 1),
                GlobPart::One => (c != '/').then_some(at + 1),
                GlobPart::Run => (c != '/').then_some(at),
                GlobPart::Folders | GlobPart::Rest => Some(at),
            });
            states = self.with_skips(next.collect(), c == '/');
        }
        states
    }

    fn with_skips(&self, mut states: Vec<usize>, at_segment_start: bool) -> Vec<usize> {
        for (at, part) in self.parts.iter().enumerate() {
            let may_end = match part {
                GlobPart::Run | GlobPart::Rest => true,
                GlobPart::Folders => at_segment_start,
                GlobPart::Literal(_) | GlobPart::One => false,
            };
            if may_end && states.contains(&at) {
                states.push(at + 1);
            }
        }
        states.sort_unstable();
        states.dedup();
        states
    }
}

impl fmt::Display for Glob {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.text)
    }
}

#[cfg(test)]
mod tests {
    use super::Glob;

    /// Every way to join one to `most` of the segments with slashes.
    fn joined(segments: &[&str], most: usize) -> Vec<String> {
        let mut all: Vec<String> = segments.iter().map(|&segment| segment.to_owned()).collect();
        if most > 1 {
            let tails = joined(segments, most - 1);
            all.extend(segments.iter().flat_map(|a| tails.iter().map(move |b| format!("{a}/{b}"))));
        }
        all
    }

    fn segment_matches(pattern: &str, name: &str) -> bool {
        match pattern.split_at_checked(1) {
            None => name.is_empty(),
            Some(("*", rest)) => (0..=name.len()).any(|at| segment_matches(rest, &name[at..])),
            Some((first, rest)) => name.split_at_checked(1).is_some_and(|(letter, others)| {
                (first == "?" || first == letter) && segment_matches(rest, others)
            }),
        }
    }

    fn backtracking(pattern: &[&str], path: &[&str]) -> bool {
        match pattern {
            [] => path.is_empty(),
            ["**"] => !path.is_empty(),
            ["**", rest @ ..] => (0..=path.len()).any(|at| backtracking(rest, &path[at..])),
            [first, rest @ ..] => path.split_first().is_some_and(|(name, others)| {
                segment_matches(first, name) && backtracking(rest, others)
            }),
        }
    }

    #[test]
    fn agrees_with_brute_force() {
        let paths = joined(&["a", "b", "ab"], 4);
        let mut folders = joined(&["a", "b", "ab"], 2);
        folders.push(String::new());
        for pattern in joined(&["a", "*", "?", "a*", "*b", "**"], 3) {
            let glob = Glob::parse(&pattern).unwrap();
            let segments: Vec<_> = pattern.split('/').collect();
            let expected = |path: &str| backtracking(&segments, &Vec::from_iter(path.split('/')));
            for path in &paths {
                assert_eq!(glob.matches(path), expected(path), "{pattern} on {path}");
            }
            for folder in &folders {
                let Some(answer) = glob.decide_below(folder) else { continue };
                let prefix = format!("{folder}/");
                for path in &paths {
                    if folder.is_empty() || path == folder || path.starts_with(&prefix) {
                        assert_eq!(answer, expected(path), "{pattern} on {path} in `{folder}`");
                    }
                }
            }
        }
    }

    #[test]
    fn decides_the_common_patterns_from_the_path_alone() {
        let decide = |pattern, path| Glob::parse(pattern).unwrap().decide_below(path);
        assert_eq!(decide("hospital/**", "hospital/patients.xml"), Some(true));
        assert_eq!(decide("hospital/**", "hospitals"), Some(false));
        assert_eq!(decide("hospital/**", ""), None);
        assert_eq!(decide("**", ""), Some(true));
    }

    #[test]
    fn refuses_what_it_would_misread() {
        for pattern in ["", "/a", "a/", "a/../b", "a**", "[ab]", "{a,b}", "a\\b"] {
            assert!(Glob::parse(pattern).is_err(), "{pattern}");
        }
    }
}
