//! Collations: by code point, without regard to ASCII case, and the Unicode Collation Algorithm.

use std::borrow::Cow;
use std::cmp::Ordering;
use std::sync::Arc;

use icu_collator::options::{AlternateHandling, CaseLevel, CollatorOptions, MaxVariable, Strength};
use icu_collator::preferences::{CollationCaseFirst, CollationNumericOrdering};
use icu_collator::{CollatorBorrowed, CollatorPreferences};
use icu_locale_core::Locale;
use icu_properties::CodePointSetData;
use icu_properties::props::GraphemeExtend;

use super::Quoted;
use crate::{Error, Meter, Result};

const CODEPOINT: &str = "http://www.w3.org/2005/xpath-functions/collation/codepoint";
const ASCII_CASELESS: &str =
    "http://www.w3.org/2005/xpath-functions/collation/html-ascii-case-insensitive";
const UCA: &str = "http://www.w3.org/2013/collation/UCA";

/// Longer than any URI that sets each parameter once.
const MAX_URI: usize = 1024;

#[derive(Clone, Debug, Default)]
pub enum Collation {
    #[default]
    Codepoint,
    AsciiCaseless,
    Unicode(Arc<Unicode>),
}

#[derive(Debug)]
pub struct Unicode {
    uri: String,
    collator: CollatorBorrowed<'static>,
    numeric: bool,
}

impl Collation {
    /// The collation with this absolute URI.
    pub fn from_uri(uri: &str) -> Result<Self> {
        match uri {
            CODEPOINT => Some(Self::Codepoint),
            ASCII_CASELESS => Some(Self::AsciiCaseless),
            _ => Unicode::from_uri(uri).map(|unicode| Self::Unicode(Arc::new(unicode))),
        }
        .ok_or_else(|| {
            Error::new("FOCH0002", format!("the collation {} is not supported", Quoted(uri)))
        })
    }

    pub fn uri(&self) -> &str {
        match self {
            Self::Codepoint => CODEPOINT,
            Self::AsciiCaseless => ASCII_CASELESS,
            Self::Unicode(unicode) => &unicode.uri,
        }
    }

    /// The steps of work to charge for comparing or hashing this many bytes.
    #[inline]
    pub fn cost(&self, bytes: usize) -> usize {
        match self {
            Self::Codepoint => bytes / 64,
            Self::AsciiCaseless => bytes / 8,
            // The library cannot be stopped halfway, so megabytes are priced out of reach.
            Self::Unicode(_) => (bytes / 256).saturating_pow(2).saturating_add(4 + bytes * 4),
        }
    }

    #[inline]
    pub fn compare(&self, a: &str, b: &str) -> Ordering {
        match self {
            Self::Codepoint => a.cmp(b),
            Self::AsciiCaseless => {
                let lower = |byte: u8| byte.to_ascii_lowercase();
                a.bytes().map(lower).cmp(b.bytes().map(lower))
            }
            Self::Unicode(unicode) => unicode.collator.compare(&stream_safe(a), &stream_safe(b)),
        }
    }

    #[inline]
    pub fn equal(&self, a: &str, b: &str) -> bool {
        match self {
            Self::Codepoint => a == b,
            _ => self.compare(a, b).is_eq(),
        }
    }

    /// Bytes that compare as the text does.
    pub fn key<'a>(&self, text: &'a str) -> Cow<'a, [u8]> {
        match self {
            Self::Codepoint => text.as_bytes().into(),
            Self::AsciiCaseless => text.as_bytes().to_ascii_lowercase().into(),
            Self::Unicode(unicode) => {
                let mut key = Vec::new();
                let Ok(()) = unicode.collator.write_sort_key_to(&stream_safe(text), &mut key);
                key.into()
            }
        }
    }

    /// Charges for a [`key`](Self::key) that is about to be made.
    pub fn charge_key(&self, text: &str, meter: &Meter) -> Result<()> {
        // One character can stand for a phrase of 18, each with weights on several levels.
        let growth = if matches!(self, Self::Unicode(_)) { 32 } else { 1 };
        meter.spend(self.cost(text.len()))?;
        meter.reserve(text.len() * growth)
    }

    /// Whether runs of digits are compared as numbers, which leaves substrings without a meaning.
    pub fn is_numeric(&self) -> bool {
        matches!(self, Self::Unicode(unicode) if unicode.numeric)
    }
}

/// Breaks up runs of over 30 combining marks with a character that collations ignore, as Unicode's
/// stream-safe format does. No language has such runs, and the collator's time is quadratic in them.
fn stream_safe(text: &str) -> Cow<'_, str> {
    const MAX_RUN: usize = 30;
    if text.len() <= 2 * MAX_RUN || text.is_ascii() {
        return text.into();
    }
    let marks = CodePointSetData::new::<GraphemeExtend>();
    let (mut safe, mut run) = (String::with_capacity(text.len()), 0);
    for c in text.chars() {
        run = if marks.contains(c) { run + 1 } else { 0 };
        if run > MAX_RUN {
            safe.push('\u{34F}');
            run = 1;
        }
        safe.push(c);
    }
    safe.into()
}

impl Unicode {
    fn from_uri(uri: &str) -> Option<Self> {
        let query = uri.strip_prefix(UCA).filter(|_| uri.len() <= MAX_URI)?;
        let query = if query.is_empty() { query } else { query.strip_prefix('?')? };
        let parameters = query
            .split(';')
            .filter(|pair| !pair.is_empty())
            .map(|pair| pair.split_once('=').unwrap_or((pair, "")));
        let mut settings = Settings::default();
        let unsupported =
            parameters.filter(|(name, value)| settings.set(name, value).is_none()).count();
        if settings.exact && unsupported > 0 {
            return None;
        }
        let Settings { mut preferences, mut options, blanked, .. } = settings;
        if blanked && options.strength == Some(Strength::Quaternary) {
            // Blanked characters differ from shifted ones only in having no fourth level.
            options.strength = Some(Strength::Tertiary);
        }
        if let Some(locale) = &settings.locale {
            let chosen = std::mem::replace(&mut preferences, locale.into());
            preferences.extend(chosen);
        }
        let collator = CollatorBorrowed::try_new(preferences, options).ok()?;
        let numeric = preferences.numeric_ordering == Some(CollationNumericOrdering::True);
        Some(Self { uri: uri.into(), collator, numeric })
    }
}

#[derive(Default)]
struct Settings {
    locale: Option<Locale>,
    preferences: CollatorPreferences,
    options: CollatorOptions,
    blanked: bool,
    /// `fallback=no`: a parameter that is not supported is an error.
    exact: bool,
}

impl Settings {
    /// `None` if the parameter or its value is not supported.
    fn set(&mut self, name: &str, value: &str) -> Option<()> {
        let Self { preferences, options, .. } = self;
        match (name, value) {
            ("fallback", "yes" | "no") => self.exact = value == "no",
            ("lang", _) => self.locale = Some(value.parse().ok()?),
            ("strength", "primary" | "1") => options.strength = Some(Strength::Primary),
            ("strength", "secondary" | "2") => options.strength = Some(Strength::Secondary),
            ("strength", "tertiary" | "3") => options.strength = Some(Strength::Tertiary),
            ("strength", "quaternary" | "4") => options.strength = Some(Strength::Quaternary),
            ("strength", "identical" | "5") => options.strength = Some(Strength::Identical),
            ("maxVariable", "space") => options.max_variable = Some(MaxVariable::Space),
            ("maxVariable", "punct") => options.max_variable = Some(MaxVariable::Punctuation),
            ("maxVariable", "symbol") => options.max_variable = Some(MaxVariable::Symbol),
            ("maxVariable", "currency") => options.max_variable = Some(MaxVariable::Currency),
            ("alternate", "non-ignorable") => {
                options.alternate_handling = Some(AlternateHandling::NonIgnorable)
            }
            ("alternate", "shifted" | "blanked") => {
                options.alternate_handling = Some(AlternateHandling::Shifted);
                self.blanked = value == "blanked";
            }
            ("caseLevel", "yes") => options.case_level = Some(CaseLevel::On),
            ("caseLevel", "no") => options.case_level = Some(CaseLevel::Off),
            ("caseFirst", "upper") => preferences.case_first = Some(CollationCaseFirst::Upper),
            ("caseFirst", "lower") => preferences.case_first = Some(CollationCaseFirst::Lower),
            ("numeric", "yes") => {
                preferences.numeric_ordering = Some(CollationNumericOrdering::True)
            }
            ("numeric", "no") => {
                preferences.numeric_ordering = Some(CollationNumericOrdering::False)
            }
            ("normalization", "yes" | "no") | ("backwards", "no") => {}
            _ => return None,
        }
        Some(())
    }
}

#[cfg(test)]
mod tests {
    use icu_normalizer::properties::CanonicalCombiningClassMapBorrowed;

    use super::*;

    #[test]
    fn long_runs_of_any_combining_mark_are_broken_up() {
        let classes = CanonicalCombiningClassMapBorrowed::new();
        let marks = ('\0'..'\u{20000}').filter(|c| classes.get_u8(*c) != 0);
        // These have no class, but decompose into marks.
        for mark in marks.chain(['\u{F73}', '\u{F75}', '\u{F81}', '\u{FF9E}']) {
            let run = mark.to_string().repeat(70);
            assert_eq!(stream_safe(&run).matches('\u{34F}').count(), 2, "{mark:?}");
        }
    }
}
