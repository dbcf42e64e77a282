//! The functions on dates, times and durations.

use super::{Builtin, Call};
use crate::atomic::{
    Atomic, AtomicType, DAY, Decimal, Duration, HOUR, MINUTE, Moment, SECOND, parse_ietf_date,
};
use crate::model::Sequence;
use crate::{Error, Result};

#[rustfmt::skip]
pub(super) const FUNCTIONS: &[Builtin] = &[
    Builtin::new("fn:current-dateTime() as xs:dateTimeStamp", |call| Ok(call.now().into())),
    Builtin::new("fn:current-date() as xs:date", |call| Ok(call.now().cast(AtomicType::Date)?.into())),
    Builtin::new("fn:current-time() as xs:time", |call| Ok(call.now().cast(AtomicType::Time)?.into())),
    Builtin::new("fn:implicit-timezone() as xs:dayTimeDuration", |_| Ok(offset(0)?.into())),
    Builtin::new("fn:dateTime(xs:date?, xs:time?) as xs:dateTime?", date_time),
    Builtin::new("fn:parse-ietf-date(xs:string?) as xs:dateTime?", ietf_date),
    Builtin::new("fn:years-from-duration(xs:duration?) as xs:integer?", year_count),
    Builtin::new("fn:months-from-duration(xs:duration?) as xs:integer?", month_count),
    Builtin::new("fn:days-from-duration(xs:duration?) as xs:integer?", day_count),
    Builtin::new("fn:hours-from-duration(xs:duration?) as xs:integer?", hour_count),
    Builtin::new("fn:minutes-from-duration(xs:duration?) as xs:integer?", minute_count),
    Builtin::new("fn:seconds-from-duration(xs:duration?) as xs:decimal?", second_count),
    Builtin::new("fn:year-from-dateTime(xs:dateTime?) as xs:integer?", year),
    Builtin::new("fn:month-from-dateTime(xs:dateTime?) as xs:integer?", month),
    Builtin::new("fn:day-from-dateTime(xs:dateTime?) as xs:integer?", day),
    Builtin::new("fn:hours-from-dateTime(xs:dateTime?) as xs:integer?", hours),
    Builtin::new("fn:minutes-from-dateTime(xs:dateTime?) as xs:integer?", minutes),
    Builtin::new("fn:seconds-from-dateTime(xs:dateTime?) as xs:decimal?", seconds),
    Builtin::new("fn:timezone-from-dateTime(xs:dateTime?) as xs:dayTimeDuration?", timezone),
    Builtin::new("fn:year-from-date(xs:date?) as xs:integer?", year),
    Builtin::new("fn:month-from-date(xs:date?) as xs:integer?", month),
    Builtin::new("fn:day-from-date(xs:date?) as xs:integer?", day),
    Builtin::new("fn:timezone-from-date(xs:date?) as xs:dayTimeDuration?", timezone),
    Builtin::new("fn:hours-from-time(xs:time?) as xs:integer?", hours),
    Builtin::new("fn:minutes-from-time(xs:time?) as xs:integer?", minutes),
    Builtin::new("fn:seconds-from-time(xs:time?) as xs:decimal?", seconds),
    Builtin::new("fn:timezone-from-time(xs:time?) as xs:dayTimeDuration?", timezone),
    Builtin::new("fn:adjust-dateTime-to-timezone(xs:dateTime?, [xs:dayTimeDuration?]) as xs:dateTime?", adjust),
    Builtin::new("fn:adjust-date-to-timezone(xs:date?, [xs:dayTimeDuration?]) as xs:date?", adjust),
    Builtin::new("fn:adjust-time-to-timezone(xs:time?, [xs:dayTimeDuration?]) as xs:time?", adjust),
];

pub(super) fn moment(call: &Call, index: usize) -> Option<Moment> {
    if let Atomic::Moment(moment, _) = call.atomic(index)? { Some(*moment) } else { None }
}

fn duration(call: &Call, index: usize) -> Option<Duration> {
    if let Atomic::Duration(duration, _) = call.atomic(index)? { Some(*duration) } else { None }
}

fn offset(minutes: i16) -> Result<Atomic> {
    Ok(Atomic::Duration(
        Duration::new(0, i128::from(minutes) * MINUTE)?,
        AtomicType::DayTimeDuration,
    ))
}

/// The seconds of a span beyond its whole minutes.
fn odd_seconds(span: i128) -> Atomic {
    Atomic::Decimal(Decimal::new((span % MINUTE) as i64, 9).normalize())
}

fn date_time(call: &Call) -> Result<Sequence> {
    let Some((date, time)) = moment(call, 0).zip(moment(call, 1)) else {
        return Ok(Sequence::EMPTY);
    };
    if date.timezone.zip(time.timezone).is_some_and(|(a, b)| a != b) {
        return Err(Error::new("FORG0008", "the date and the time have different timezones"));
    }
    let timezone = date.timezone.or(time.timezone);
    let both = Moment { year: date.year, month: date.month, day: date.day, timezone, ..time };
    Ok(Atomic::Moment(both, AtomicType::DateTime).into())
}

fn ietf_date(call: &Call) -> Result<Sequence> {
    call.meter.reserve(call.string(0).len() * 3 + 256)?;
    Ok(call.optional_string(0).map(parse_ietf_date).transpose()?.into())
}

fn year_count(call: &Call) -> Result<Sequence> {
    Ok(duration(call, 0).map(|length| (length.months() / 12) as i64).into())
}

fn month_count(call: &Call) -> Result<Sequence> {
    Ok(duration(call, 0).map(|length| (length.months() % 12) as i64).into())
}

fn day_count(call: &Call) -> Result<Sequence> {
    Ok(duration(call, 0).map(|length| (length.span() / DAY) as i64).into())
}

fn hour_count(call: &Call) -> Result<Sequence> {
    Ok(duration(call, 0).map(|length| (length.span() % DAY / HOUR) as i64).into())
}

fn minute_count(call: &Call) -> Result<Sequence> {
    Ok(duration(call, 0).map(|length| (length.span() % HOUR / MINUTE) as i64).into())
}

fn second_count(call: &Call) -> Result<Sequence> {
    Ok(duration(call, 0).map(|length| odd_seconds(length.span())).into())
}

fn year(call: &Call) -> Result<Sequence> {
    Ok(moment(call, 0).map(|moment| i64::from(moment.year)).into())
}

fn month(call: &Call) -> Result<Sequence> {
    Ok(moment(call, 0).map(|moment| i64::from(moment.month)).into())
}

fn day(call: &Call) -> Result<Sequence> {
    Ok(moment(call, 0).map(|moment| i64::from(moment.day)).into())
}

fn hours(call: &Call) -> Result<Sequence> {
    Ok(moment(call, 0).map(|moment| i64::from(moment.hour)).into())
}

fn minutes(call: &Call) -> Result<Sequence> {
    Ok(moment(call, 0).map(|moment| i64::from(moment.minute)).into())
}

fn seconds(call: &Call) -> Result<Sequence> {
    let span = |moment: Moment| i128::from(moment.second) * SECOND + i128::from(moment.nanosecond);
    Ok(moment(call, 0).map(span).map(odd_seconds).into())
}

fn timezone(call: &Call) -> Result<Sequence> {
    Ok(moment(call, 0).and_then(|moment| moment.timezone).map(offset).transpose()?.into())
}

fn adjust(call: &Call) -> Result<Sequence> {
    let timezone = match duration(call, 1).map(Duration::span) {
        None => (!call.has(1)).then_some(0),
        Some(span) if span % MINUTE == 0 && span.abs() <= 14 * HOUR => Some((span / MINUTE) as i16),
        Some(_) => {
            return Err(Error::new(
                "FODT0003",
                "a timezone is whole minutes, and at most 14 hours from UTC",
            ));
        }
    };
    let Some(Atomic::Moment(moment, kind)) = call.atomic(0) else { return Ok(Sequence::EMPTY) };
    Ok(Atomic::Moment(moment.in_timezone(timezone)?.narrowed(*kind), kind.primitive()).into())
}
