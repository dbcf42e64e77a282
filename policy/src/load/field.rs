//! Typed access to a TOML file, with errors that point into it.

use std::ops::Range;

use toml::Spanned;
use toml::de::{DeTable, DeValue};

use crate::{PolicyError, PolicyFile, suggest};

/// A parsed TOML file.
pub struct TomlFile<'a> {
    file: &'a PolicyFile,
    root: Spanned<DeValue<'a>>,
}

impl<'a> TomlFile<'a> {
    pub fn parse(file: &'a PolicyFile) -> Result<Self, PolicyError> {
        let table = DeTable::parse(&file.text).map_err(|error| {
            file.error(error.span().unwrap_or(0..0), error.message().to_owned(), None)
        })?;
        Ok(Self { file, root: Spanned::new(0..0, DeValue::Table(table.into_inner())) })
    }

    pub fn root(&self) -> Field<'_> {
        Field { file: self.file, key: "file", key_span: (0, 0), value: &self.root }
    }
}

/// A value and the key that it stands under. The items of a list have the list's key.
#[derive(Clone, Copy)]
pub struct Field<'a> {
    file: &'a PolicyFile,
    key: &'a str,
    key_span: (usize, usize),
    value: &'a Spanned<DeValue<'a>>,
}

impl<'a> Field<'a> {
    pub fn key(self) -> &'a str {
        self.key
    }

    pub fn span(self) -> Range<usize> {
        self.value.span()
    }

    /// The span of a table from its header to its last value.
    pub fn whole_span(self) -> Range<usize> {
        let inner = self.entries().unwrap_or_default();
        let end = inner.iter().map(|field| field.whole_span().end).max().unwrap_or(0);
        self.span().start..end.max(self.span().end)
    }

    pub fn error(self, message: String, help: Option<String>) -> PolicyError {
        self.file.error(self.span(), message, help)
    }

    pub fn key_error(self, message: String, help: Option<String>) -> PolicyError {
        self.file.error(self.key_span.0..self.key_span.1, message, help)
    }

    pub fn mismatch(self, wanted: &str) -> PolicyError {
        let found = self.value.get_ref().type_str();
        self.error(format!("`{}` takes {wanted}, not this {found}", self.key), None)
    }

    pub fn value(self) -> &'a DeValue<'a> {
        self.value.get_ref()
    }

    pub fn string(self) -> Result<&'a str, PolicyError> {
        self.value().as_str().ok_or_else(|| self.mismatch("a string"))
    }

    pub fn integer(self) -> Result<i64, PolicyError> {
        let digits = self.value().as_integer().ok_or_else(|| self.mismatch("a whole number"))?;
        i64::from_str_radix(digits.as_str(), digits.radix())
            .map_err(|_| self.error(format!("`{}` is out of range", self.key), None))
    }

    /// The items of a list. Any other value is a list of one.
    pub fn items(self) -> Vec<Field<'a>> {
        match self.value().as_array() {
            Some(items) => items.iter().map(|value| Field { value, ..self }).collect(),
            None => vec![self],
        }
    }

    /// The entries of a table, in the order of the file.
    pub fn entries(self) -> Result<Vec<Field<'a>>, PolicyError> {
        let table = self.value().as_table().ok_or_else(|| self.mismatch("a table"))?;
        let mut entries: Vec<_> = table
            .iter()
            .map(|(key, value)| Field {
                file: self.file,
                key: key.get_ref(),
                key_span: (key.span().start, key.span().end),
                value,
            })
            .collect();
        entries.sort_by_key(|entry| entry.key_span);
        Ok(entries)
    }

    /// Refuses anything but a table whose keys are among `known`.
    pub fn only_keys(self, known: &[&str]) -> Result<(), PolicyError> {
        match self.entries()?.into_iter().find(|entry| !known.contains(&entry.key)) {
            Some(entry) => Err(entry.key_error(
                format!("unknown key `{}`", entry.key),
                suggest(entry.key, known.iter().copied()),
            )),
            None => Ok(()),
        }
    }

    pub fn get(self, key: &str) -> Option<Field<'a>> {
        self.entries().ok()?.into_iter().find(|entry| entry.key == key)
    }

    pub fn require(self, key: &str) -> Result<Field<'a>, PolicyError> {
        self.get(key).ok_or_else(|| {
            self.file.error(self.whole_span(), format!("this {} has no `{key}`", self.key), None)
        })
    }

    /// The one of `choices` that this string names.
    pub fn keyword<T: Copy>(self, choices: &[(&str, T)]) -> Result<T, PolicyError> {
        let word = self.string()?;
        choices.iter().find(|(name, _)| *name == word).map(|&(_, choice)| choice).ok_or_else(|| {
            let help = suggest(word, choices.iter().map(|&(name, _)| name));
            self.error(format!("unknown {} `{word}`", self.key), help)
        })
    }
}
