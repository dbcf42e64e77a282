use std::collections::HashSet;

use super::{AtomicType as T, *};

fn value(kind: T, text: &str) -> Atomic {
    Atomic::parse(text, kind).unwrap()
}

/// The canonical form, or the error's code.
fn shown(result: Result<Atomic>) -> String {
    result.map_or_else(|error| error.code().name.local.clone(), |value| value.to_string())
}

#[test]
fn a_value_takes_three_words() {
    assert_eq!(size_of::<Atomic>(), 24);
}

#[test]
fn lexical_forms_become_canonical() {
    for (kind, text, expected) in [
        (T::Double, " 1e6 ", "1.0E6"),
        (T::Double, "0.000001", "0.000001"),
        (T::Double, "-0", "-0"),
        (T::Double, "infinity", "FORG0001"),
        (T::Float, "16777217", "1.6777216E7"),
        (T::Decimal, "-0.0", "0"),
        (T::Decimal, "+001.2500", "1.25"),
        (T::Decimal, "1_0", "FORG0001"),
        (T::UnsignedLong, "18446744073709551615", "18446744073709551615"),
        (T::Byte, "128", "FORG0001"),
        (T::Integer, &"9".repeat(50), "FOCA0003"),
        (T::Integer, &format!("-{}", "9".repeat(50)), "FOCA0003"),
        (T::Duration, "-P14M3DT25H0.50S", "-P1Y2M4DT1H0.5S"),
        (T::DayTimeDuration, "P1M", "FORG0001"),
        (T::DateTime, "1999-12-31T24:00:00+00:00", "2000-01-01T00:00:00Z"),
        (T::Date, "1900-02-29", "FORG0001"),
        (T::GMonthDay, "--02-29-14:00", "--02-29-14:00"),
        (T::Base64Binary, "aG k=", "aGk="),
        (T::HexBinary, "0aff", "0AFF"),
        (T::Token, " a \n b ", "a b"),
    ] {
        assert_eq!(shown(Atomic::parse(text, kind)), expected, "{kind} {text}");
    }
}

#[test]
fn days_and_dates_convert_both_ways() {
    assert_eq!(days_from_civil(2000, 3, 1), 11_017);
    for days in (-900_000..900_000).step_by(97) {
        let moment = Moment::from_local(i128::from(days) * DAY, None).unwrap();
        let text = Atomic::Moment(moment, T::Date).to_string();
        assert_eq!(Moment::parse(&text, T::Date).unwrap().unwrap().days(), days);
    }
}

/// The values at the ends of every type.
fn extremes() -> Vec<Atomic> {
    let texts = "0 -0 1 -1 0.5 1.1 9223372036854775807 -9223372036854775808 79228162514264337593543950335 \
        -79228162514264337593543950335 0.0000000000000000000000000001 1e308 -1e308 5e-324 INF -INF NaN \
        P2147483647M -P2147483648M PT9223372036854775807.999999999S -PT9223372036854775808S PT0S P0M \
        2147483647-12-31T23:59:59-14:00 -2147483648-01-01T00:00:00+14:00 2147483647-12-31 -2147483648-01-01 \
        23:59:59.999999999Z --02-29 ---31";
    let kinds = T::ALL.iter().filter(|kind| {
        kind.primitive() == **kind
            && !matches!(kind, T::AnyAtomic | T::AnyUri | T::String | T::Numeric)
            || matches!(kind, T::Integer | T::YearMonthDuration | T::DayTimeDuration)
    });
    kinds.flat_map(|kind| words(texts).filter_map(|text| Atomic::parse(text, *kind).ok())).collect()
}

#[test]
fn extreme_operands_give_a_value_that_reads_back_or_an_error() {
    use Arithmetic::*;
    let values = extremes();
    for a in &values {
        let casts = T::ALL.iter().map(|kind| a.cast(*kind));
        let rounded =
            [i64::MIN, -28, -1, 1, i64::MAX].map(|precision| a.round(precision, Rounding::HalfUp));
        let operators = [Add, Subtract, Multiply, Divide, IntegerDivide, Modulo];
        let computed =
            values.iter().flat_map(|b| operators.map(|operator| arithmetic(operator, a, b)));
        for result in casts.chain(rounded).chain([a.negate()]).chain(computed).flatten() {
            if result.kind() != T::QName {
                assert!(same_key(&result, &value(result.kind(), &result.to_text())), "{result:?}");
            }
        }
    }
}

#[test]
fn arithmetic_is_exact() {
    let max = Atomic::integer(i64::MAX);
    assert_eq!(shown(arithmetic(Arithmetic::Add, &max, &1.into())), "9223372036854775808");
    assert_eq!(shown(arithmetic(Arithmetic::Multiply, &max, &max)), "FOAR0002");
    assert_eq!(shown(arithmetic(Arithmetic::Divide, &2.into(), &3.into())), "0.666666666666666667");
    assert_eq!(shown(arithmetic(Arithmetic::Modulo, &2.into(), &0.into())), "FOAR0001");
    let span = value(T::DayTimeDuration, "PT2H10M");
    assert_eq!(shown(arithmetic(Arithmetic::Multiply, &span, &2.1.into())), "PT4H33M");
    let month = value(T::YearMonthDuration, "P1M");
    assert_eq!(
        shown(arithmetic(Arithmetic::Add, &value(T::Date, "2024-01-31"), &month)),
        "2024-02-29"
    );
    assert_eq!(shown(Atomic::Double(35.425).round(2, Rounding::HalfUp)), "35.42");
    assert_eq!(shown(value(T::Decimal, "-2.5").round(0, Rounding::HalfUp)), "-2");
}

#[test]
fn map_keys_are_compared_by_exact_value() {
    let keys = |text| [T::Decimal, T::Float, T::Double].map(|kind| MapKey(value(kind, text)));
    assert_eq!(HashSet::from(keys("0.5")).len(), 1);
    assert_eq!(HashSet::from(keys("3")).len(), 1);
    assert_eq!(HashSet::from(keys("1.1")).len(), 3);
}

#[test]
fn equal_values_hash_alike() {
    let collation =
        Collation::from_uri("http://www.w3.org/2013/collation/UCA?lang=de;strength=primary")
            .unwrap();
    for (a, b) in [
        (Atomic::string("Straße"), Atomic::untyped("STRASSE")),
        (value(T::Float, "1.2"), value(T::Decimal, "1.2")),
        (value(T::Float, "NaN"), value(T::Double, "NaN")),
        (value(T::Double, "-0"), 0.into()),
        (value(T::Time, "12:00:00+01:00"), value(T::Time, "11:00:00")),
    ] {
        assert!(deep_equal(&a, &b, &collation), "{a}");
        assert_eq!(hash_equal(&a, &collation), hash_equal(&b, &collation), "{a}");
    }
}

#[test]
fn references_resolve_as_in_the_rfc() {
    for (reference, expected) in [
        ("g", "/b/c/g"),
        ("../../../g", "/g"),
        ("..", "/b/"),
        ("?y", "/b/c/d;p?y"),
        ("#s", "/b/c/d;p?q#s"),
    ] {
        assert_eq!(
            resolve_uri(reference, "http://a/b/c/d;p?q").unwrap(),
            format!("http://a{expected}")
        );
    }
}
