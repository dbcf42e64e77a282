//! Stored values as numbers.

use xveil_rewriter::scalar;

/// So many digits, and ten to that power, are exact as doubles.
const EXACT_DIGITS: usize = 15;

/// As [`scalar::parse_number`], with a short way for plain decimals.
#[inline]
pub(crate) fn parse_number(text: &str) -> f64 {
    if text.len() > EXACT_DIGITS || !text.starts_with(|c: char| c.is_ascii_digit()) {
        return scalar::parse_number(text);
    }
    let (mut digits, mut divisor) = (0_i64, 0_i64);
    for byte in text.bytes() {
        match byte {
            b'0'..=b'9' => (digits, divisor) = (10 * digits + i64::from(byte - b'0'), 10 * divisor),
            b'.' if divisor == 0 => divisor = 1,
            _ => return scalar::parse_number(text),
        }
    }
    // One division of exact values rounds as parsing does.
    if divisor > 1 { digits as f64 / divisor as f64 } else { digits as f64 }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_short_way_gives_the_same_bits() {
        let mut rng = fastrand::Rng::with_seed(1);
        for _ in 0..20_000 {
            let length = rng.usize(..18);
            let text: String = (0..length)
                .filter_map(|_| rng.choice("01234567890189. -".as_bytes()))
                .map(|&byte| char::from(byte))
                .collect();
            assert_eq!(
                parse_number(&text).to_bits(),
                scalar::parse_number(&text).to_bits(),
                "{text}"
            );
        }
    }
}
