//! Turns a pattern's tree into instructions for the matcher.

use super::class::Class;
use super::parser::{Node, Parsed};
use super::{Flags, Regex, check_size};
use crate::{Held, Meter, Result};

/// A `choice` numbers the instructions at which the matcher may note that it has been.
#[derive(Clone, Copy, Debug)]
pub enum Instruction {
    Class(usize),
    /// As many characters of a class as there are, and then ever fewer.
    Run {
        class: usize,
        min: usize,
        max: Option<usize>,
        choice: usize,
    },
    LineStart,
    LineEnd,
    BackReference(usize),
    /// Notes the position in a slot.
    Save(usize),
    /// Goes on at `first`, and if that fails at `second`.
    Fork {
        first: usize,
        second: usize,
        choice: usize,
    },
    Jump(usize),
    /// Starts a loop anew, unless this turn began at the present position, which `slot` tells.
    Again {
        start: usize,
        slot: usize,
    },
    Match,
}

pub fn compile(parsed: Parsed, flags: Flags, meter: &Meter) -> Result<Regex> {
    let Parsed { root, classes, parents } = parsed;
    let mut compiler =
        Compiler { program: Vec::new(), slots: parents.len() * 2, choices: 0, visited: 0, meter };
    compiler.node(&root)?;
    let Compiler { mut program, slots, choices, .. } = compiler;
    program.push(Instruction::Match);
    let mut regex = Regex {
        flags,
        parents,
        matches_empty: false,
        has_back_reference: program
            .iter()
            .any(|instruction| matches!(instruction, Instruction::BackReference(_))),
        first_bytes: first_bytes(&program, &classes, meter)?,
        program,
        classes,
        slots,
        choices,
        _held: Held::default(),
    };
    regex._held = Held::new(regex.size());
    Ok(regex)
}

struct Compiler<'a> {
    program: Vec<Instruction>,
    slots: usize,
    choices: usize,
    /// Nodes, each as often as it is repeated.
    visited: usize,
    meter: &'a Meter,
}

impl Compiler<'_> {
    fn node(&mut self, node: &Node) -> Result<()> {
        self.visited += 1;
        check_size(self.visited.max(self.program.len()))?;
        self.meter.reserve(size_of::<Instruction>())?;
        match *node {
            Node::Class(class) => self.program.push(Instruction::Class(class)),
            Node::LineStart => self.program.push(Instruction::LineStart),
            Node::LineEnd => self.program.push(Instruction::LineEnd),
            Node::BackReference(group) => self.program.push(Instruction::BackReference(group)),
            Node::Group(number, ref body) => {
                self.program.push(Instruction::Save(number * 2));
                self.node(body)?;
                self.program.push(Instruction::Save(number * 2 + 1));
            }
            Node::Sequence(ref pieces) => pieces.iter().try_for_each(|piece| self.node(piece))?,
            Node::Choice(ref branches) => self.branches(branches)?,
            Node::Repeat { ref body, min, max, greedy } => self.repeat(body, min, max, greedy)?,
        }
        Ok(())
    }

    /// Leaves room for an instruction whose target is not known yet.
    fn gap(&mut self) -> usize {
        self.program.push(Instruction::Match);
        self.program.len() - 1
    }

    fn new_choice(&mut self) -> usize {
        self.choices += 1;
        self.choices - 1
    }

    /// Fills a gap with a choice between what follows it and the present end of the program.
    fn fork(&mut self, gap: usize, greedy: bool) {
        let (enter, skip) = (gap + 1, self.program.len());
        let (first, second) = if greedy { (enter, skip) } else { (skip, enter) };
        self.program[gap] = Instruction::Fork { first, second, choice: self.new_choice() };
    }

    fn branches(&mut self, branches: &[Node]) -> Result<()> {
        let Some((last, others)) = branches.split_last() else { return Ok(()) };
        let mut exits = Vec::new();
        for branch in others {
            let gap = self.gap();
            self.node(branch)?;
            exits.push(self.gap());
            self.fork(gap, true);
        }
        self.node(last)?;
        for exit in exits {
            self.program[exit] = Instruction::Jump(self.program.len());
        }
        Ok(())
    }

    fn repeat(&mut self, body: &Node, min: usize, max: Option<usize>, greedy: bool) -> Result<()> {
        if let Node::Class(class) = *body
            && (greedy || max == Some(min))
        {
            let choice = self.new_choice();
            self.program.push(Instruction::Run { class, min, max, choice });
            return Ok(());
        }
        (0..min).try_for_each(|_| self.node(body))?;
        let mut gaps = Vec::new();
        if let Some(max) = max {
            for _ in min..max {
                gaps.push(self.gap());
                self.node(body)?;
            }
        } else {
            let (start, slot) = (self.gap(), self.slots);
            self.slots += 1;
            self.program.push(Instruction::Save(slot));
            self.node(body)?;
            self.program.push(Instruction::Again { start, slot });
            gaps.push(start);
        }
        gaps.into_iter().for_each(|gap| self.fork(gap, greedy));
        Ok(())
    }
}

fn first_bytes(program: &[Instruction], classes: &[Class], meter: &Meter) -> Result<[bool; 256]> {
    let mut bytes = [false; 256];
    let mut seen = vec![false; program.len()];
    let mut pending = vec![0];
    while let Some(at) = pending.pop() {
        if std::mem::replace(&mut seen[at], true) {
            continue;
        }
        match program[at] {
            Instruction::Class(class) | Instruction::Run { class, .. } => {
                meter.scan(bytes.len())?;
                let class = &classes[class];
                for (byte, starts) in (0..=u8::MAX).zip(&mut bytes) {
                    *starts |= if byte.is_ascii() {
                        class.contains(byte.into())
                    } else {
                        !class.is_ascii()
                    };
                }
                pending.extend(
                    matches!(program[at], Instruction::Run { min: 0, .. }).then_some(at + 1),
                );
            }
            Instruction::LineStart | Instruction::LineEnd | Instruction::Save(_) => {
                pending.push(at + 1)
            }
            Instruction::Fork { first, second, .. } => pending.extend([first, second]),
            Instruction::Jump(target) => pending.push(target),
            Instruction::Again { start, .. } => pending.extend([start, at + 1]),
            Instruction::BackReference(_) | Instruction::Match => return Ok([true; 256]),
        }
    }
    Ok(bytes)
}
