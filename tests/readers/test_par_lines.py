"""One typed line of a .par file, as the words that tempo would write."""

import math

import pytest

from orbsparse.readers.par_lines import read_par_line, selects_toas


def numbers(text):
    return [float(word) for word in read_par_line(text).words]


@pytest.mark.parametrize("text", ["", "  # F0 200", "C F0 200", "c"])
def test_a_comment_is_no_line(text):
    assert read_par_line(text) is None


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("PSRJ J0024\N{EN DASH}7204", ["J0024-7204"]),
        ("psr = 0024,7204", ["0024,7204"]),
        ("INFO $a\N{EN DASH}b", ["$a\N{EN DASH}b"]),
        ("JUMP -fe L,S 0.1", ["-fe", "L,S", "0.1"]),
        ("F0 19x 1", ["19x", "1"]),
        ("F0 1.5e 1", ["1.5e", "1"]),
        ("F0 192s7 1", ["192s7", "1"]),
        ("F0 200 +/- much", ["200", "+/-", "much"]),
        ("RAJ unknown", ["unknown"]),
    ],
)
def test_names_selectors_and_slips_keep_their_words(text, words):
    assert read_par_line(text).words == words


@pytest.mark.parametrize(
    ("words", "selects"), [(["-fe", "L"], True), (["MJD"], False), (["-1.5", "1"], False)]
)
def test_a_selector_is_a_flag_or_a_keyword_with_a_value(words, selects):
    assert selects_toas(words) == selects


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("P0 2 s", 2),
        ("P0 2 sec", 2),
        ("P0 2 seconds", 2),
        ("P0 2500 \N{MICRO SIGN}s", 0.0025),
        ("P0 2 min", 120),
        ("PB 90 minutes", 1 / 16),
        ("PB 6 hr", 0.25),
        ("PB 2 days", 2),
        ("PB 2 yr", 730.5),
        ("PB [years] 2", 730.5),
        ("F0 0.2 kHz", 200),
        ("F0 500 mHz", 0.5),
        ("A1 40 lt-ms", 0.04),
        ("OM 2 rad", math.degrees(2)),
        ("DM 24 pc cm -3", 24),
    ],
)
def test_a_unit_is_converted_with_no_remark(text, value):
    assert numbers(text) == pytest.approx([value])
    assert read_par_line(text).remark == ""


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("PB 6 h 1", [0.25, 1]),
        ("PB 6 h 0.24", [0.25, 0.01]),
        ("PB 6.0(3) h 1", [0.25, 1, 0.0125]),
        ("PB 6.0(3) 0.7", [6, 0.7]),
        ("PB 6.0(3) 1 0.7", [6, 1, 0.7]),
        ("F1 1.4e-3(2)", [1.4e-3, 2e-4]),
        ("DM 24 -3", [24, -3]),
        ("DM 24 +/- 0.5 1", [24, 1, 0.5]),
        ("DM 24.5,1,2", [24.5, 1, 2]),
        ("F0 192.736 944 0", [192.736944, 0]),
        ("F0 192.736 944 2.5", [192.736944, 2.5]),
    ],
)
def test_the_words_are_the_value_the_flag_and_the_error(text, expected):
    assert numbers(text) == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize(
    ("text", "value", "remark"),
    [
        ("PB 6 hours since 2019", 0.25, "was read in hours"),
        ("PB 6 since 2019", 6, "ends in 'since 2019', which was passed over"),
        ("F0 192.736 944 or so", 192.736944, "ends in 'or so', which was passed over"),
        ("F0 192.736 1e-3", 192.736, ""),
    ],
)
def test_words_after_the_value_are_remarked_on(text, value, remark):
    assert numbers(text)[0] == value
    assert read_par_line(text).remark == remark


@pytest.mark.parametrize("error", ["(3)", " +/- 0.3"])
@pytest.mark.parametrize(
    ("text", "value", "error_s"),
    [
        ("RAJ 17h48m04.8", "17:48:04.8", 0.3),
        ("RAJ 17:48.1", "17:48.1", 18),
        ("RAJ 267d01m12.0", "267d01:12.0", 0.02),
        ("RAJ 267.1", "267.1", 72),
        ("DECJ -24d46m44.4", "-24:46:44.4", 0.3),
        ("DECJ -24.7", "-24.7", 1080),
    ],
)
def test_the_error_of_a_coordinate_comes_out_in_seconds(text, error, value, error_s):
    words = read_par_line(text + error).words
    assert words[0] == value
    assert float(words[1]) == pytest.approx(error_s)


@pytest.mark.parametrize(
    ("text", "doubted"),
    [
        ("RAJ 23.9", True),
        ("RAJ 0.5", True),
        ("RAJ 24.1", False),
        ("RAJ 0", False),
        ("DECJ 6", False),
    ],
)
def test_a_decimal_right_ascension_that_could_be_hours_is_remarked_on(text, doubted):
    assert ("not hours" in read_par_line(text).remark) == doubted
