//! Atomic values as the keys of hash tables.

use std::hash::{BuildHasher, Hash, Hasher, RandomState};
use std::sync::LazyLock;

use super::number::f64_to_decimal;
use super::{Atomic, Collation, Decimal, deep_equal};

/// Seeded anew in each process, so that a query cannot choose values that collide.
static HASHER: LazyLock<RandomState> = LazyLock::new(RandomState::new);

/// Up to here a float holds every integer.
const FLOAT_INTEGERS: f64 = (1 << f32::MANTISSA_DIGITS) as f64;

/// A hash that values share if they are [`deep_equal`].
///
/// Equality of numbers is not transitive, since a decimal may equal both a float and a double that
/// differ. So small numbers are hashed as floats, and close ones collide: meter the comparisons. Large
/// ones are hashed as doubles, or timestamps would all collide; there a float only meets its exact value.
pub fn hash_equal(value: &Atomic, collation: &Collation) -> u64 {
    if let Some(text) = value.as_str() {
        return HASHER.hash_one(collation.key(text));
    }
    let mut hasher = HASHER.build_hasher();
    match value.as_f64() {
        Some(number) if number.abs() < FLOAT_INTEGERS => {
            hash_double((number as f32).into(), &mut hasher)
        }
        Some(number) => hash_double(number, &mut hasher),
        None => hash_other(value, &mut hasher),
    }
    hasher.finish()
}

fn hash_double(number: f64, hasher: &mut impl Hasher) {
    // Adding zero makes the two zeros one.
    hasher.write_u64(if number.is_nan() { u64::MAX } else { (number + 0.0).to_bits() });
}

/// Hashes what is no number.
fn hash_other(value: &Atomic, hasher: &mut impl Hasher) {
    match value {
        Atomic::Boolean(value) => value.hash(hasher),
        Atomic::Duration(value, _) => value.hash(hasher),
        Atomic::Moment(value, _) => value.instant().hash(hasher),
        Atomic::Binary(bytes, _) => bytes.hash(hasher),
        Atomic::QName(name) => name.name.hash(hasher),
        _ => value.as_str().hash(hasher),
    }
}

/// A number's exact value, in one form for all the numeric types.
enum Exact {
    Integer(i64),
    Decimal(Decimal),
    /// A double that no decimal holds.
    Double(f64),
}

impl Exact {
    fn of(value: &Atomic) -> Option<Self> {
        if let Atomic::Integer(value, _) = value {
            return Some(Self::Integer(*value));
        }
        let decimal = match value.as_decimal() {
            Some(decimal) => decimal.normalize(),
            None => {
                let double = value.as_f64()?;
                let Some(decimal) = exact_decimal(double) else {
                    return Some(Self::Double(double));
                };
                decimal
            }
        };
        let integer = i64::try_from(decimal.mantissa()).ok().filter(|_| decimal.scale() == 0);
        Some(integer.map_or(Self::Decimal(decimal), Self::Integer))
    }
}

fn exact_decimal(double: f64) -> Option<Decimal> {
    // A binary fraction of n bits has n decimal digits.
    let scale = (0..=28).find(|bits| (double * f64::from(1_u32 << bits)).fract() == 0.0)?;
    if scale == 0 {
        return Decimal::try_from_i128_with_scale((double as i128).max(-i128::MAX), 0).ok();
    }
    f64_to_decimal(double).ok().filter(|decimal| decimal.scale() == scale)
}

/// `op:same-key`: whether two values are the same key of a map.
pub fn same_key(a: &Atomic, b: &Atomic) -> bool {
    if let (Atomic::Moment(a, _), Atomic::Moment(b, _)) = (a, b)
        && a.timezone.is_some() != b.timezone.is_some()
    {
        return false;
    }
    if !a.is_numeric() {
        return deep_equal(a, b, &Collation::Codepoint);
    }
    match (Exact::of(a), Exact::of(b)) {
        (Some(Exact::Integer(a)), Some(Exact::Integer(b))) => a == b,
        (Some(Exact::Decimal(a)), Some(Exact::Decimal(b))) => a == b,
        (Some(Exact::Double(a)), Some(Exact::Double(b))) => a == b || a.is_nan() && b.is_nan(),
        _ => false,
    }
}

/// A value that is compared by [`same_key`].
#[derive(Clone, Debug)]
pub struct MapKey(pub Atomic);

impl PartialEq for MapKey {
    fn eq(&self, other: &Self) -> bool {
        same_key(&self.0, &other.0)
    }
}

impl Eq for MapKey {}

impl Hash for MapKey {
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        match Exact::of(&self.0) {
            Some(Exact::Integer(value)) => value.hash(hasher),
            Some(Exact::Decimal(value)) => value.hash(hasher),
            Some(Exact::Double(value)) => hash_double(value, hasher),
            None => hash_other(&self.0, hasher),
        }
    }
}
