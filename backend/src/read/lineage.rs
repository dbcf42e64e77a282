//! The open nodes of a stored tree that streams by, and what the view makes of each.

use crate::emit::{Seen, Sieve, Visibility};
use xveil_rewriter::Kind;

use super::Garbled;

const MISCOUNTED: Garbled = Garbled("its marks do not match its nodes");

pub(super) struct Lineage {
    pub sieve: Sieve,
    /// The first `depth` are open. The others are kept for their memory.
    nodes: Vec<Seen>,
    depth: usize,
    /// For each series of marks, its digits, and how many are taken.
    series: Vec<(String, usize)>,
}

impl Lineage {
    pub fn new(sieve: Sieve) -> Self {
        Self { sieve, nodes: Vec::new(), depth: 0, series: Vec::new() }
    }

    /// Starts anew, with the document and these elements open. Each is a namespace and a name.
    pub fn open_ancestors(
        &mut self,
        elements: &[(String, String)],
        series: Vec<String>,
    ) -> Result<(), Garbled> {
        self.clear();
        self.expect_marks(series)?;
        let upward: Vec<bool> = self.sieve.series().collect();
        let has_digit = |series: usize| upward[series];
        self.push(Kind::Document, "", "", has_digit)?;
        for (namespace, local) in elements {
            self.push(Kind::Element, namespace, local, has_digit)?;
        }
        self.check_marks()
    }

    pub fn clear(&mut self) {
        self.depth = 0;
    }

    pub fn expect_marks(&mut self, series: Vec<String>) -> Result<(), Garbled> {
        self.series = series.into_iter().map(|digits| (digits, 0)).collect();
        if self.series.len() == self.sieve.series().len() { Ok(()) } else { Err(MISCOUNTED) }
    }

    pub fn check_marks(&self) -> Result<(), Garbled> {
        let all_taken = self.series.iter().all(|(digits, taken)| digits.len() == *taken);
        if all_taken { Ok(()) } else { Err(MISCOUNTED) }
    }

    /// Every node must pass through here, or the marks of later ones are lost.
    pub fn open(
        &mut self,
        kind: Kind,
        (namespace, local): (&str, &str),
        parent: Visibility,
    ) -> Result<Visibility, Garbled> {
        self.push(kind, namespace, local, |_| true)?;
        Ok(match parent {
            Visibility::Hidden => Visibility::Hidden,
            _ => self.sieve.judge(&mut self.nodes[..self.depth]),
        })
    }

    pub fn close(&mut self) {
        self.depth = self.depth.saturating_sub(1);
    }

    pub fn leaf(
        &mut self,
        kind: Kind,
        name: (&str, &str),
        parent: Visibility,
    ) -> Result<Visibility, Garbled> {
        self.open(kind, name, parent).inspect(|_| self.close())
    }

    fn push(
        &mut self,
        kind: Kind,
        namespace: &str,
        local: &str,
        has_digit: impl Fn(usize) -> bool,
    ) -> Result<(), Garbled> {
        match self.nodes.get_mut(self.depth) {
            Some(node) => node.become_new(kind, namespace, local),
            None => self.nodes.push(Seen::new(kind, namespace, local)),
        }
        self.depth += 1;
        self.sieve.mark(&mut self.nodes[self.depth - 1], |at| {
            if !has_digit(at) {
                return Ok(false);
            }
            let (digits, taken) = self.series.get_mut(at).ok_or(MISCOUNTED)?;
            *taken += 1;
            match digits.as_bytes().get(*taken - 1) {
                Some(b'0') => Ok(false),
                Some(b'1') => Ok(true),
                _ => Err(MISCOUNTED),
            }
        })
    }
}
