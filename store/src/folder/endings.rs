//! Which file names are documents.

const DEFAULT: [&str; 14] = [
    "xml", "atom", "dita", "gml", "kml", "rdf", "rng", "rss", "svg", "tei", "xhtml", "xsd", "xsl",
    "xslt",
];

/// Only files with these endings are served, so that a backup such as `a.xml~` does not escape the
/// rules on `a.xml`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Endings(Vec<String>);

impl Default for Endings {
    fn default() -> Self {
        Self(DEFAULT.map(|ending| format!(".{ending}")).into())
    }
}

impl Endings {
    /// Each is given with or without its dot, in any case.
    pub fn new(endings: &[impl AsRef<str>]) -> Result<Self, String> {
        let dotted = |given: &str| {
            let bare = given.strip_prefix('.').unwrap_or(given);
            let is_odd = |c: char| c.is_whitespace() || c.is_control() || "/\\*?,".contains(c);
            if bare.split('.').any(str::is_empty) || bare.contains(is_odd) {
                return Err(format!("{given:?} in `endings` is no file ending such as \"xml\""));
            }
            Ok(format!(".{}", bare.to_lowercase()))
        };
        if endings.is_empty() {
            return Err("`endings` is empty, so no file would be served".to_owned());
        }
        endings.iter().map(|given| dotted(given.as_ref())).collect::<Result<_, _>>().map(Self)
    }

    pub fn admit(&self, path: &str) -> bool {
        let path = path.to_lowercase();
        self.0.iter().any(|ending| path.ends_with(ending))
    }
}

impl std::fmt::Display for Endings {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(&self.0.join(", "))
    }
}
