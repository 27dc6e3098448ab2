"""What the title of a column means."""

import pytest

from orbsparse.readers.tables.columns import Column, identify, is_unit


@pytest.mark.parametrize(
    ("quantity", "units", "factor"),
    [
        ("mjd", ["", "d", "UTC"], 1),
        ("period", ["ms", "msec", "milliseconds"], 1),
        ("period", ["s", "sec", "secs", "seconds"], 1000),
        ("period", ["us", "\N{MICRO SIGN}s"], 1 / 1000),
        ("period", ["ns"], 1 / 1000**2),
        ("frequency", ["", "Hz", "s^-1", "1/s"], 1),
        ("accel", ["", "m/s^2", "m/s/s", "mps2"], 1),
        ("accel", ["cm/s^2"], 1 / 100),
        ("accel", ["km/s^2"], 1000),
        ("pdot", ["", "s/s", "s s^-1"], 1),
        ("fdot", ["", "Hz/s", "Hz s^-1", "s^-2", "Hz^2"], 1),
        ("jerk", ["", "m/s^3"], 1),
        ("fddot", ["", "Hz/s^2", "s^-3"], 1),
        ("duration", ["s", "sec", "secs", "seconds"], 1),
        ("duration", ["min", "mins", "minutes"], 60),
        ("duration", ["h", "hr", "hours"], 60 * 60),
        ("dm", ["", "pc cm^-3", "pc/cc", "cm^-3 pc"], 1),
        ("snr", [""], 1),
    ],
)
def test_a_unit_gives_the_factor_to_the_units_of_a_row(quantity, units, factor):
    for unit in units:
        assert identify(f"{quantity} ({unit})") == Column(quantity, False, pytest.approx(factor))


@pytest.mark.parametrize(
    "title", ["P_err (s)", "error P (s)", "sigma_P [s]", "P +/- (s)", "dP (s)", "e_P (s)"]
)
def test_the_word_for_an_error_may_stand_anywhere(title):
    assert identify(title) == Column("period", True, 1000)


@pytest.mark.parametrize(
    ("title", "column"),
    [
        ("period", Column("period", False, None)),
        ("accel_err", Column("accel", True, None)),
        ("sigma_sigma", Column("snr", True, None)),
        ("\N{PLUS-MINUS SIGN}", Column("", True, None)),
    ],
)
def test_a_missing_unit_is_left_open_for_periods_and_errors(title, column):
    assert identify(title) == column


@pytest.mark.parametrize(
    ("title", "quantity"),
    [("Time", "mjd"), ("T (MJD)", "mjd"), ("Time (min)", "duration"), ("sigma", "snr")],
)
def test_titles_with_two_meanings_are_settled_by_what_stands_beside_them(title, quantity):
    assert identify(title).quantity == quantity


@pytest.mark.parametrize(("title", "topocentric"), [("P_topo (ms)", True), ("P_bary (ms)", False)])
def test_a_title_may_name_its_frame(title, topocentric):
    assert identify(title) == Column("period", False, 1, topocentric)


@pytest.mark.parametrize("title", ["Notes", "period (furlongs)", "", "pd (furlongs)"])
def test_an_unknown_name_or_unit_means_nothing(title):
    assert identify(title) is None


@pytest.mark.parametrize(("text", "known"), [("(Hz/s)", True), ("-", True), ("cloudy", False)])
def test_a_unit_is_that_of_any_quantity(text, known):
    assert is_unit(text) == known
