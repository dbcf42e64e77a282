//! Paths of documents and collections.

use std::fmt;

use xveil_xml::is_xml_char;

/// A normalized path below the backend's root, such as `hospital/patients.xml`.
/// The empty path is the root collection.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct DocumentPath(String);

#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum PathError {
    #[error("a path may not contain `.` or `..`")]
    Relative,
    #[error("a path may not contain a backslash or a control character")]
    Character,
}

impl DocumentPath {
    /// Takes text that is already percent-decoded. Surplus slashes are dropped.
    pub fn parse(text: &str) -> Result<Self, PathError> {
        if text.contains(|c: char| c == '\\' || c.is_control() || !is_xml_char(c)) {
            return Err(PathError::Character);
        }
        let mut path = String::with_capacity(text.len());
        for segment in text.split('/').filter(|segment| !segment.is_empty()) {
            if matches!(segment, "." | "..") {
                return Err(PathError::Relative);
            } else if !path.is_empty() {
                path.push('/');
            }
            path.push_str(segment);
        }
        Ok(Self(path))
    }

    pub fn as_str(&self) -> &str {
        &self.0
    }

    /// Whether `document` is this path or lies below it.
    pub fn covers(&self, document: &str) -> bool {
        let rest = document.strip_prefix(&self.0);
        self.0.is_empty() || rest.is_some_and(|rest| rest.is_empty() || rest.starts_with('/'))
    }
}

impl fmt::Display for DocumentPath {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}
