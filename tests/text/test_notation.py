import math

import pytest

from orbsparse.text.notation import parse_measurement, percent, with_error


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (1.20172423, 4.4e-7, "1.20172423(44)"),
        (60000.3, 0.000996, "60000.3000(10)"),
        (130.04, 1.26, "130.0(1.3)"),
        (130.4, 26, "130(26)"),
        (-1.234e-20, 5.6e-22, "-1.234(56)e-20"),
        (2e-5, 1e-6, "0.0000200(10)"),
        (1.5e-5, 1e-6, "0.0000150(10)"),
        (4.2, math.inf, "4.2"),
        (4.2, 0.0, "4.2"),
        (4.2, math.nan, "4.2"),
    ],
)
def test_with_error(value, error, text):
    assert with_error(value, error) == text


def test_percent_never_rounds_to_certainty():
    shown = [percent(chance) for chance in (0.0004, 0.001, 0.5, 0.999, 0.9996)]
    assert shown == ["<0.1%", "0.1%", "50.0%", "99.9%", ">99.9%"]


@pytest.mark.parametrize(
    ("text", "value", "error"),
    [
        ("4.25", 4.25, math.nan),
        ("1.2D-15", 1.2e-15, math.nan),
        ("1.234(56)", 1.234, 0.056),
        ("130.0(1.3)", 130, 1.3),
        ("\N{MINUS SIGN}1.4(2)x10^-6", -1.4e-6, 2e-7),
        ("4.25 +/- 0.03", 4.25, 0.03),
        ("4.25\N{PLUS-MINUS SIGN}3e-2", 4.25, 0.03),
    ],
)
def test_a_measurement_is_read_with_its_error(text, value, error):
    assert parse_measurement(text) == pytest.approx((value, error), rel=1e-14, abs=0, nan_ok=True)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("fast", "not a number"),
        ("1 +- 2 +- 3", "not a number"),
        ("1" * 150, "not a number"),
        ("1e999", "too large"),
    ],
)
def test_what_is_no_measurement_is_refused(text, cause):
    with pytest.raises(ValueError, match=cause):
        parse_measurement(text)
