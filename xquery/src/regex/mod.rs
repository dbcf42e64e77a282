//! XPath's regular expressions.
//!
//! The matcher is our own because a library's cannot be metered or stopped halfway. It backtracks,
//! and once that gets costly it notes where it has been, which makes the time linear in the text.
//! With a back-reference such notes would be wrong, and only the meter bounds the time.

mod class;
mod matcher;
mod parser;
mod program;
#[cfg(test)]
mod tests;

use std::cell::RefCell;
use std::collections::HashMap;
use std::rc::Rc;

pub use matcher::Matcher;

use crate::atomic::Quoted;
use crate::{Error, Held, Limit, Meter, Result, Str};
use class::Class;
use program::Instruction;

/// The most characters of a pattern, instructions of its program, or ranges in its classes.
const MAX_SIZE: usize = 250_000;
/// The cache is emptied when it holds more bytes than this.
const CACHE_BYTES: usize = 4 << 20;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Flags {
    dot_all: bool,
    multiline: bool,
    caseless: bool,
    ignore_space: bool,
    /// `q`: no character of the pattern or of a replacement is special.
    pub literal: bool,
}

impl Flags {
    pub fn parse(letters: &str) -> Result<Self> {
        let mut flags = Self::default();
        for letter in letters.chars() {
            *match letter {
                's' => &mut flags.dot_all,
                'm' => &mut flags.multiline,
                'i' => &mut flags.caseless,
                'x' => &mut flags.ignore_space,
                'q' => &mut flags.literal,
                _ => {
                    let message =
                        format!("{} are not the flags of a regular expression", Quoted(letters));
                    return Err(Error::new("FORX0001", message)
                        .with_help("The flags are s, m, i, x and q."));
                }
            } = true;
        }
        Ok(flags)
    }
}

#[derive(Debug)]
pub struct Regex {
    pub flags: Flags,
    /// For each group, the one around it. Group 0 is the whole match.
    pub parents: Vec<usize>,
    pub matches_empty: bool,
    program: Vec<Instruction>,
    classes: Vec<Class>,
    /// Positions that a match notes: two for each group, then one for each loop.
    slots: usize,
    /// How many instructions offer a choice.
    choices: usize,
    has_back_reference: bool,
    /// The bytes that a match can start with. All of them, if it can be empty.
    first_bytes: [bool; 256],
    _held: Held,
}

impl Regex {
    pub fn new(pattern: &str, flags: Flags, meter: &Meter) -> Result<Self> {
        check_size(pattern.len())?;
        meter.reserve(pattern.len() * 128)?;
        let mut regex = program::compile(parser::parse(pattern, flags, meter)?, flags, meter)?;
        regex.matches_empty = Matcher::new(&regex, "", meter).find()?.is_some();
        Ok(regex)
    }

    fn size(&self) -> usize {
        let classes: usize = self.classes.iter().map(Class::size).sum();
        size_of::<Self>() + size_of_val(&*self.program) + size_of_val(&*self.parents) + classes
    }
}

fn check_size(size: usize) -> Result<()> {
    if size > MAX_SIZE {
        return Err(Error::limit(Limit::Memory, "the regular expression is too large"));
    }
    Ok(())
}

/// The regular expressions that one query has compiled.
#[derive(Debug, Default)]
pub struct RegexCache(RefCell<Cached>);

#[derive(Debug, Default)]
struct Cached {
    regexes: HashMap<(Str, Flags), Rc<Regex>>,
    bytes: usize,
}

impl RegexCache {
    pub fn get(&self, pattern: Str, flags: &str, meter: &Meter) -> Result<Rc<Regex>> {
        meter.scan(pattern.len() + flags.len())?;
        let key = (pattern, Flags::parse(flags)?);
        let mut cached = self.0.borrow_mut();
        if let Some(regex) = cached.regexes.get(&key) {
            return Ok(regex.clone());
        }
        if cached.bytes > CACHE_BYTES {
            *cached = Cached::default();
        }
        let regex = Rc::new(Regex::new(&key.0, key.1, meter)?);
        cached.bytes += key.0.len() + regex.size();
        cached.regexes.insert(key, regex.clone());
        Ok(regex)
    }
}
