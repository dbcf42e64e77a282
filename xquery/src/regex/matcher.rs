//! Runs a pattern's program on a text.

use std::ops::Range;

use super::Regex;
use super::class::same_but_for_case;
use super::program::Instruction;
use crate::{Held, Meter, Result};

const UNSET: usize = usize::MAX;

/// What to do when the present attempt fails.
enum Fallback {
    /// Go on at an instruction, from each position between `last` and `first`, backwards.
    Resume {
        at: usize,
        first: usize,
        last: usize,
    },
    Restore {
        slot: usize,
        position: usize,
    },
}

/// Finds the matches in one text, from left to right.
pub struct Matcher<'a> {
    regex: &'a Regex,
    text: &'a str,
    meter: &'a Meter,
    /// Where the next search starts.
    from: usize,
    slots: Vec<usize>,
    fallbacks: Vec<Fallback>,
    /// One bit for each position and choice that was tried. Empty while matching is cheap.
    tried: Vec<u64>,
    /// The meter's reading at which `tried` is worth its memory.
    patience: u64,
    held: Held,
}

impl<'a> Matcher<'a> {
    pub fn new(regex: &'a Regex, text: &'a str, meter: &'a Meter) -> Self {
        let patience = if regex.has_back_reference {
            u64::MAX
        } else {
            meter.used() + 256 + 8 * text.len() as u64
        };
        let (slots, fallbacks, tried) = (vec![UNSET; regex.slots], Vec::new(), Vec::new());
        Self {
            regex,
            text,
            meter,
            from: 0,
            slots,
            fallbacks,
            tried,
            patience,
            held: Held::default(),
        }
    }

    /// The next match. After an empty one it finds the same again.
    pub fn find(&mut self) -> Result<Option<Range<usize>>> {
        self.meter.spend(self.slots.len())?;
        self.slots.fill(UNSET);
        self.fallbacks.clear();
        let Regex { program, flags, first_bytes, .. } = self.regex;
        let anchored = matches!(program[0], Instruction::LineStart) && !flags.multiline;
        let mut start = self.from;
        while start <= self.text.len() && (start == 0 || !anchored) {
            if !anchored {
                let rest = &self.text.as_bytes()[start..];
                let skipped =
                    rest.iter().take_while(|byte| !first_bytes[usize::from(**byte)]).count();
                self.meter.scan(skipped)?;
                start += skipped;
            }
            if self.text.is_char_boundary(start)
                && let Some(end) = self.match_at(start)?
            {
                (self.slots[0], self.slots[1], self.from) = (start, end, end);
                self.forget(end)?;
                return Ok(Some(start..end));
            }
            start += 1;
        }
        Ok(None)
    }

    /// What a group of the last match took, if it took part.
    pub fn group(&self, number: usize) -> Option<Range<usize>> {
        let (start, end) = (*self.slots.get(number * 2)?, *self.slots.get(number * 2 + 1)?);
        (number < self.regex.parents.len() && end != UNSET && start <= end).then_some(start..end)
    }

    fn match_at(&mut self, mut position: usize) -> Result<Option<usize>> {
        let mut at = 0;
        loop {
            self.meter.spend(1)?;
            let instruction = self.regex.program[at];
            at += 1;
            let reached = match instruction {
                Instruction::Match => return Ok(Some(position)),
                Instruction::Class(class) => self.step(class, position),
                Instruction::Run { class, min, max, choice } => {
                    match self.run(class, min, max, choice, position)? {
                        Some((first, last)) if first < last => {
                            self.push(Fallback::Resume {
                                at,
                                first,
                                last: self.text.floor_char_boundary(last - 1),
                            })?;
                            Some(last)
                        }
                        only => only.map(|(_, last)| last),
                    }
                }
                Instruction::LineStart => self.is_line_start(position).then_some(position),
                Instruction::LineEnd => self.is_line_end(position).then_some(position),
                Instruction::BackReference(group) => self.repeat_group(group, position)?,
                Instruction::Save(slot) => {
                    self.push(Fallback::Restore { slot, position: self.slots[slot] })?;
                    self.slots[slot] = position;
                    Some(position)
                }
                Instruction::Fork { choice, .. } if !self.is_untried(choice, position) => None,
                Instruction::Fork { first, second, .. } => {
                    self.push(Fallback::Resume { at: second, first: position, last: position })?;
                    at = first;
                    Some(position)
                }
                Instruction::Again { slot, .. } if self.slots[slot] == position => Some(position),
                Instruction::Jump(target) | Instruction::Again { start: target, .. } => {
                    at = target;
                    Some(position)
                }
            };
            match reached.map(|position| (at, position)).or_else(|| self.fall_back()) {
                Some(next) => (at, position) = next,
                None => return Ok(None),
            }
        }
    }

    /// The position after the next character, if that is in the class.
    #[inline]
    fn step(&self, class: usize, position: usize) -> Option<usize> {
        let c = self.text.get(position..)?.chars().next()?;
        self.regex.classes[class].contains(c).then(|| position + c.len_utf8())
    }

    /// The first and the last position at which a run may end.
    fn run(
        &mut self,
        class: usize,
        min: usize,
        max: Option<usize>,
        choice: usize,
        start: usize,
    ) -> Result<Option<(usize, usize)>> {
        if max.is_some() && !self.is_untried(choice, start) {
            return Ok(None);
        }
        let (mut last, mut count) = (start, 0);
        let mut ends = None;
        loop {
            // Past its least length an endless run is a loop, with a choice at each position.
            if count >= min {
                if max.is_none() && !self.is_untried(choice, last) {
                    break;
                }
                ends = Some((ends.map_or(last, |(first, _)| first), last));
            }
            let Some(next) = self.step(class, last).filter(|_| Some(count) != max) else { break };
            (last, count) = (next, count + 1);
        }
        self.meter.spend(count)?;
        Ok(ends)
    }

    fn is_line_start(&self, position: usize) -> bool {
        let bytes = self.text.as_bytes();
        position == 0
            || self.regex.flags.multiline && position < bytes.len() && bytes[position - 1] == b'\n'
    }

    fn is_line_end(&self, position: usize) -> bool {
        match self.text.as_bytes().get(position) {
            Some(byte) => self.regex.flags.multiline && *byte == b'\n',
            None => !(self.regex.flags.multiline && self.text.ends_with('\n')),
        }
    }

    /// The position after a repetition of what a group took. A group that took no part counts as empty.
    fn repeat_group(&self, group: usize, position: usize) -> Result<Option<usize>> {
        let taken = self.group(group).map_or("", |range| &self.text[range]);
        self.meter.spend(taken.len())?;
        let mut rest = self.text[position..].chars();
        let same = |a, b| a == b || self.regex.flags.caseless && same_but_for_case(a, b);
        let repeated = taken.chars().all(|a| rest.next().is_some_and(|b| same(a, b)));
        Ok(repeated.then(|| self.text.len() - rest.as_str().len()))
    }

    #[inline]
    fn push(&mut self, fallback: Fallback) -> Result<()> {
        if self.fallbacks.len() == self.fallbacks.capacity() {
            let more = self.fallbacks.len().max(8);
            self.meter.fits(more * size_of::<Fallback>())?;
            self.held.add(more * size_of::<Fallback>());
            self.fallbacks.reserve_exact(more);
        }
        self.fallbacks.push(fallback);
        Ok(())
    }

    /// The instruction and the position to try next.
    fn fall_back(&mut self) -> Option<(usize, usize)> {
        if self.meter.used() > self.patience {
            self.start_noting();
        }
        loop {
            match self.fallbacks.pop()? {
                Fallback::Restore { slot, position } => self.slots[slot] = position,
                Fallback::Resume { at, first, last } => {
                    if first < last {
                        self.fallbacks.push(Fallback::Resume {
                            at,
                            first,
                            last: self.text.floor_char_boundary(last - 1),
                        });
                    }
                    return Some((at, last));
                }
            }
        }
    }

    /// If the notes do not fit, matching goes on without them until the meter stops it.
    #[cold]
    fn start_noting(&mut self) {
        self.patience = u64::MAX;
        let words = (self.text.len() + 1).saturating_mul(self.regex.choices).div_ceil(64);
        if self.meter.reserve(words * 8).is_ok() {
            self.held.add(words * 8);
            self.tried = vec![0; words];
        }
    }

    /// Notes a choice at a position. Had it been tried before, it would fail again.
    #[inline]
    fn is_untried(&mut self, choice: usize, position: usize) -> bool {
        let index = position * self.regex.choices + choice;
        let Some(word) = self.tried.get_mut(index / 64) else { return true };
        let before = *word;
        *word |= 1 << (index % 64);
        *word != before
    }

    /// The choices at the end of a match may have led to it, so the next search must try them anew.
    fn forget(&mut self, position: usize) -> Result<()> {
        if !self.tried.is_empty() {
            self.meter.scan(self.regex.choices)?;
            for index in position * self.regex.choices..(position + 1) * self.regex.choices {
                self.tried[index / 64] &= !(1 << (index % 64));
            }
        }
        Ok(())
    }

    #[cfg(test)]
    pub fn noting(mut self, noting: bool) -> Self {
        self.patience = u64::MAX;
        if noting {
            self.start_noting();
        }
        self
    }
}
