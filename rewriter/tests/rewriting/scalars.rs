use xveil_rewriter::plan::Rounding;
use xveil_rewriter::scalar::{format_number, parse_number, substring, translate};

#[test]
fn numbers_are_read_and_written_as_xpath_1_does() {
    for (text, written) in [
        (" 12.50\n", "12.5"),
        ("-.5", "-0.5"),
        ("5.", "5"),
        ("-0", "0"),
        ("0.0000001", "0.0000001"),
        ("1000000000000000000000", "1000000000000000000000"),
    ] {
        assert_eq!(format_number(parse_number(text)), written);
    }
    for text in ["", ".", "-", "+1", "1e3", "INF", "Infinity", "1.2.3", "- 1", "\u{a0}1"] {
        assert_eq!(format_number(parse_number(text)), "NaN", "{text}");
    }
}

#[test]
fn halves_round_up_and_keep_their_sign() {
    let round = |number| Rounding::Nearest.apply(number).to_bits();
    assert_eq!(
        [0.499_999_999_999_999_94, 2.5, -2.5, -0.5].map(round),
        [0.0, 3.0, -2.0, -0.0_f64].map(f64::to_bits)
    );
}

#[test]
fn strings_count_characters() {
    assert_eq!(substring("a😀cde", 1.5, Some(2.6)), "😀cd");
    assert_eq!(substring("abc", f64::NEG_INFINITY, Some(f64::INFINITY)), "");
    assert_eq!(translate("abcab", "aab", "xy"), "xcx");
}
