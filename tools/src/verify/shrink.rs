//! Makes a difference small: a shorter query, a deeper node, fewer rules. The documents are the
//! operator's, so they stay as they are.

use miette::Result;

use super::compare::{Comparer, Comparison, Mismatch, Request};
use super::generate::{Part, Query};

const MOST_LEVELS: usize = 32;

pub struct Case {
    pub request: Request,
    pub mismatch: Mismatch,
}

impl Case {
    /// Also gives the indexes of the rules that the difference needs.
    pub fn shrink(mut self, comparer: &Comparer) -> Result<(Self, Vec<usize>)> {
        while self.shorten(comparer)? {}
        self.descend(comparer)?;
        let Comparer { database, engine, identity, path, samples, .. } = *comparer;
        let mut rules = Vec::from_iter(samples.iter().flat_map(|s| engine.rules_for(identity, s)));
        rules.sort_unstable();
        rules.dedup();
        for index in rules.clone().into_iter().rev() {
            let fewer = engine.keeping(rules.iter().copied().filter(|&at| at != index))?;
            let comparer = Comparer::new(database, &fewer, identity, path, samples)?;
            if let Comparison::Differs(_) = comparer.compare(&self.request)? {
                rules.retain(|&at| at != index);
            }
        }
        Ok((self, rules))
    }

    /// Takes the query if the difference shows with it too.
    fn adopt(&mut self, comparer: &Comparer, query: Query) -> Result<bool> {
        let request = Request::Query(query);
        let Comparison::Differs(mismatch) = comparer.compare(&request)? else { return Ok(false) };
        *self = Self { request, mismatch };
        Ok(true)
    }

    fn shorten(&mut self, comparer: &Comparer) -> Result<bool> {
        let Request::Query(query) = self.request.clone() else { return Ok(false) };
        let bare = query.function.map(|_| Query { function: None, ..query.clone() });
        for smaller in
            bare.into_iter().chain((0..query.parts.len()).rev().map(|at| without(&query, at)))
        {
            if self.adopt(comparer, smaller)? {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Follows a node that differs down to the innermost one that does.
    fn descend(&mut self, comparer: &Comparer) -> Result<()> {
        let mut query = match &self.request {
            Request::Query(Query { function: Some(_), .. }) => return Ok(()),
            Request::Query(query) => query.clone(),
            Request::Fetch => Query::default(),
        };
        if query.parts.len() > 1
            && let Some(position) = self.mismatch.position
        {
            query.parts.push(Part::Pick(position.to_string()));
        }
        for _ in 0..MOST_LEVELS {
            query.parts.push(Part::Step("/node()".into()));
            let Comparison::Differs(Mismatch { position: Some(position), .. }) =
                comparer.compare(&Request::Query(query.clone()))?
            else {
                break;
            };
            query.parts.push(Part::Predicate(position.to_string()));
            if !self.adopt(comparer, query.clone())? {
                break;
            }
        }
        Ok(())
    }
}

/// A step goes with its predicates, and leaves `//` if the path goes on downwards. A pick goes
/// with all that follows, which may be costly without it.
fn without(query: &Query, at: usize) -> Query {
    let mut parts = query.parts.clone();
    match parts.remove(at) {
        Part::Predicate(_) => {}
        Part::Pick(_) => parts.truncate(at),
        Part::Step(_) => {
            while let Some(Part::Predicate(_)) = parts.get(at) {
                parts.remove(at);
            }
            if let Some(Part::Step(next)) = parts.get_mut(at).filter(|_| at == 0)
                && !next.starts_with("//")
            {
                next.insert(0, '/');
            }
        }
    }
    Query { function: query.function, parts }
}
