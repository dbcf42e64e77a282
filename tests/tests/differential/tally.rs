//! Counts that show whether random cases test anything.

use std::fmt;

use crate::case::Step;
use crate::model::{Actor, Model};
use crate::reply::Reply;

#[derive(Default)]
pub struct Tally {
    /// Updates are counted, or else reads.
    of_updates: bool,
    pub requests: usize,
    non_empty: usize,
    changed_by_policy: usize,
    pub judged_twice: usize,
    /// For a use of `namespace::`. They are not among the requests.
    pub refused: usize,
    /// Updates that left a state which the server cannot hold. Only their replies count.
    pub cut_short: usize,
}

impl Tally {
    pub fn new(of_updates: bool) -> Self {
        Self { of_updates, ..Self::default() }
    }

    /// `open` is the step's user with every privilege.
    pub fn count(
        &mut self,
        open: &Actor,
        step: &Step,
        reply: &Reply,
        before: &Model,
        after: &Model,
    ) {
        if step.is_update() != self.of_updates {
            return;
        }
        let mut unprotected = before.clone();
        // It stops, and counts as different, when it grows far past the protected result.
        unprotected.most_nodes = after.largest().max(before.largest()) * 2;
        let differs = unprotected.reply(open, step).map(Reply::for_client)
            != Ok(reply.clone().for_client())
            || (self.of_updates && unprotected.stored() != after.stored());
        self.requests += 1;
        self.non_empty += usize::from(!reply.is_empty());
        self.changed_by_policy += usize::from(differs);
    }

    /// The percentages that are not empty, and that the policy changes.
    pub fn shares(&self) -> [usize; 2] {
        [self.non_empty, self.changed_by_policy].map(|count| 100 * count / self.requests.max(1))
    }
}

impl fmt::Display for Tally {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let ([non_empty, changed], requests) = (self.shares(), self.requests);
        if self.of_updates {
            write!(f, "{requests} updates, {non_empty}% change something")?;
        } else {
            write!(f, "{requests} reads, {non_empty}% not empty")?;
        }
        write!(f, ", {changed}% altered by the policy")?;
        if self.judged_twice > 0 {
            write!(f, ", {} queries also judged by sxd-xpath", self.judged_twice)?;
        }
        if self.cut_short > 0 {
            write!(f, ", {} compared by their reply alone", self.cut_short)?;
        }
        if self.refused > 0 {
            write!(f, ", {} more refused for `namespace::`", self.refused)?;
        }
        Ok(())
    }
}
