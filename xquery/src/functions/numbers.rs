//! The functions on numbers, with those of the `math` namespace.

use super::{Builtin, Call};
use crate::Result;
use crate::atomic::{Atomic, Decimal, Rounding};
use crate::model::Sequence;

/// The steps that it takes to write out a double's exact digits.
const EXACT_ROUNDING_STEPS: usize = 200;

#[rustfmt::skip]
pub(super) const FUNCTIONS: &[Builtin] = &[
    Builtin::new("fn:number(xs:anyAtomicType? = .) as xs:double", number),
    Builtin::new("fn:abs(xs:numeric?) as xs:numeric?", abs),
    Builtin::new("fn:ceiling(xs:numeric?) as xs:numeric?", |call| whole(call, f64::ceil, Decimal::ceil)),
    Builtin::new("fn:floor(xs:numeric?) as xs:numeric?", |call| whole(call, f64::floor, Decimal::floor)),
    Builtin::new("fn:round(xs:numeric?, [xs:integer]) as xs:numeric?", |call| round(call, Rounding::HalfUp)),
    Builtin::new("fn:round-half-to-even(xs:numeric?, [xs:integer]) as xs:numeric?", |call| round(call, Rounding::HalfEven)),
    Builtin::new("math:pi() as xs:double", |_| Ok(std::f64::consts::PI.into())),
    Builtin::new("math:exp(xs:double?) as xs:double?", |call| math(call, f64::exp)),
    Builtin::new("math:exp10(xs:double?) as xs:double?", |call| math(call, |x| 10_f64.powf(x))),
    Builtin::new("math:log(xs:double?) as xs:double?", |call| math(call, f64::ln)),
    Builtin::new("math:log10(xs:double?) as xs:double?", |call| math(call, f64::log10)),
    Builtin::new("math:sqrt(xs:double?) as xs:double?", |call| math(call, f64::sqrt)),
    Builtin::new("math:sin(xs:double?) as xs:double?", |call| math(call, f64::sin)),
    Builtin::new("math:cos(xs:double?) as xs:double?", |call| math(call, f64::cos)),
    Builtin::new("math:tan(xs:double?) as xs:double?", |call| math(call, f64::tan)),
    Builtin::new("math:asin(xs:double?) as xs:double?", |call| math(call, f64::asin)),
    Builtin::new("math:acos(xs:double?) as xs:double?", |call| math(call, f64::acos)),
    Builtin::new("math:atan(xs:double?) as xs:double?", |call| math(call, f64::atan)),
    Builtin::new("math:atan2(xs:double, xs:double) as xs:double", |call| math_of_two(call, f64::atan2)),
    Builtin::new("math:pow(xs:double?, xs:numeric) as xs:double?", |call| math_of_two(call, f64::powf)),
];

fn number(call: &Call) -> Result<Sequence> {
    call.meter.scan(call.string(0).len())?;
    Ok(call.atomic(0).map_or(f64::NAN, Atomic::number).into())
}

fn abs(call: &Call) -> Result<Sequence> {
    let unsigned = |value: &Atomic| match *value {
        Atomic::Double(value) => Ok(Atomic::Double(value.abs())),
        Atomic::Float(value) => Ok(Atomic::Float(value.abs())),
        _ if value.number() < 0.0 => value.negate(),
        _ => value.plus(),
    };
    Ok(call.atomic(0).map(unsigned).transpose()?.into())
}

fn whole(
    call: &Call,
    floating: fn(f64) -> f64,
    decimal: fn(&Decimal) -> Decimal,
) -> Result<Sequence> {
    let rounded = |value: &Atomic| match value {
        Atomic::Double(value) => Ok(Atomic::Double(floating(*value))),
        Atomic::Float(value) => Ok(Atomic::Float(floating((*value).into()) as f32)),
        Atomic::Decimal(value) => Ok(Atomic::Decimal(decimal(value).normalize())),
        _ => value.plus(),
    };
    Ok(call.atomic(0).map(rounded).transpose()?.into())
}

fn round(call: &Call, rounding: Rounding) -> Result<Sequence> {
    let precision = call.integer(1).unwrap_or(0);
    call.meter.spend(if precision == 0 { 1 } else { EXACT_ROUNDING_STEPS })?;
    Ok(call.atomic(0).map(|value| value.round(precision, rounding)).transpose()?.into())
}

fn math(call: &Call, function: fn(f64) -> f64) -> Result<Sequence> {
    Ok(call.double(0).map(function).into())
}

fn math_of_two(call: &Call, function: fn(f64, f64) -> f64) -> Result<Sequence> {
    Ok(call.double(0).zip(call.double(1)).map(|(a, b)| function(a, b)).into())
}
