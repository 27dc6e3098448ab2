import math

import pytest

from orbsparse.text.notation import percent, with_error


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (1.20172423, 4.4e-7, "1.20172423(44)"),
        (60000.3, 0.000996, "60000.3000(10)"),
        (130.04, 1.26, "130.0(1.3)"),
        (130.4, 26, "130(26)"),
        (-1.234e-20, 5.6e-22, "-1.234(56)e-20"),
        (2e-5, 1e-6, "0.0000200(10)"),
        (4.2, 0.0, "4.2"),
        (4.2, math.nan, "4.2"),
    ],
)
def test_with_error(value, error, text):
    assert with_error(value, error) == text


def test_percent_never_rounds_to_certainty():
    shown = [percent(chance) for chance in (0.0004, 0.001, 0.5, 0.999, 0.9996)]
    assert shown == ["<0.1%", "0.1%", "50.0%", "99.9%", ">99.9%"]
