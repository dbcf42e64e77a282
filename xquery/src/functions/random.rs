//! `fn:random-number-generator`. Its numbers are not fit for secrets.

use std::hash::BuildHasher;
use std::rc::Rc;

use fastrand::Rng;
use rustc_hash::FxBuildHasher;

use super::{Builtin, Call};
use crate::atomic::{Atomic, AtomicType};
use crate::model::{Function, ItemType, Map, Occurrence, Sequence, SequenceType, Signature};
use crate::{Result, Run};

#[rustfmt::skip]
pub(super) const FUNCTIONS: &[Builtin] = &[
    Builtin::new("fn:random-number-generator([xs:anyAtomicType?]) as map(xs:string, item())", seeded),
];

/// Calls without a seed give the same numbers throughout a query.
struct QuerySeed(u64);

impl Default for QuerySeed {
    fn default() -> Self {
        Self(fastrand::u64(..))
    }
}

fn seeded(call: &Call) -> Result<Sequence> {
    let seed = match call.item(0) {
        Some(seed) => {
            let text = seed.string_value(call.meter)?;
            call.meter.scan(text.len())?;
            FxBuildHasher.hash_one(text)
        }
        None => call.state::<QuerySeed>().0,
    };
    generator(call.run, seed)
}

fn generator(run: &Run, seed: u64) -> Result<Sequence> {
    run.meter.spend(64)?;
    let mut random = Rng::with_seed(seed);
    let (next_seed, permutation_seed) = (random.u64(..), random.u64(..));
    let entry = Rc::new((AtomicType::String, SequenceType::Of(ItemType::Item, Occurrence::One)));
    let result = SequenceType::Of(ItemType::Map(Some(entry)), Occurrence::One);
    let next = Signature { parameters: Vec::new(), result };
    let next = Function::new(None, next.into(), move |run, _| generator(run, next_seed));
    let permute = Signature { parameters: vec![SequenceType::ANY], result: SequenceType::ANY };
    let permute = Function::new(None, permute.into(), move |run, mut arguments| {
        let mut items = arguments.pop().unwrap_or_default().to_vec(run.meter)?;
        Rng::with_seed(permutation_seed).shuffle(&mut items);
        Ok(items.into())
    });
    let mut map = Map::new();
    map.insert(Atomic::string("number"), random.f64().into());
    map.insert(Atomic::string("next"), next.into());
    map.insert(Atomic::string("permute"), permute.into());
    Ok(map.into())
}
