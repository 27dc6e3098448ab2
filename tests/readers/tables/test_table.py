"""From the titles and cells of a table to its rows and its setting."""

import math

import pytest
from scipy.constants import c

from orbsparse import InputError, Position
from orbsparse.model.candidate_list import Row
from orbsparse.readers.request import ReadOptions, Request
from orbsparse.readers.tables import table
from tests.readers.builders import first_row

PLAIN = ("mjd,p_ms", "60001.5,4.2")


@pytest.fixture
def read(text_file):
    def read_lines(*lines, **options):
        path = text_file("\n".join(lines) + "\n")
        (found,) = table.read_table(Request(path, ReadOptions(**options)))
        return found

    return read_lines


def test_every_column_reaches_its_place_in_the_row(read):
    found = read(
        "probability_limit,recovered,doubt,harmonic,dm,snr,jerk,err,a,err,P (s),err,tobs_h,mjd",
        "0.9,1,0.2,0.5,24.4,9.5,0.03,0.01,-1.5,0.4,0.0042,3e-9,0.5,60001.5",
    )
    expected = Row(
        mjd=60001.5,
        duration_s=1800,
        period_ms=4.2,
        period_err_ms=3e-6,
        accel_ms2=-1.5,
        accel_err_ms2=0.4,
        jerk_ms3=0.03,
        jerk_err_ms3=0.01,
        snr=9.5,
        dm=24.4,
        number=2,  # its line in the file
        harmonic=0.5,
        doubt=0.2,
        recovered=1,
        probability_limit=0.9,
    )
    assert first_row(found) == pytest.approx(expected, rel=1e-14, abs=0)
    assert found.warnings == ()


def test_a_falling_frequency_is_a_positive_acceleration(read):
    row = first_row(read("mjd,f0,f1,f2", "60001.5,250.000(5),-2.0(3)e-6,4.0(7)e-9"))
    assert row.period_ms == pytest.approx(4)
    assert row.period_err_ms == pytest.approx(4 * 0.005 / 250)
    assert row.accel_ms2 == pytest.approx(c * 2e-6 / 250)
    assert row.accel_err_ms2 == pytest.approx(c * 0.3e-6 / 250)
    assert row.jerk_ms3 == pytest.approx(-c * 4e-9 / 250)
    assert row.jerk_err_ms3 == pytest.approx(c * 0.7e-9 / 250)


@pytest.mark.parametrize(("cell", "accel"), [("1.5", 1.5), ("n/a", c * 2e-11 / 0.004)])
def test_a_period_derivative_stands_in_for_a_missing_acceleration(read, cell, accel):
    row = first_row(read("mjd,p_ms,pdot,accel", f"60001.5,4.0,2e-11,{cell}"))
    assert row.accel_ms2 == pytest.approx(accel)


@pytest.mark.parametrize(("cell", "error_ms"), [("7", 0.007), ("", 0.3)])
def test_a_column_of_errors_wins_over_an_error_in_brackets(read, cell, error_ms):
    row = first_row(read("mjd,dP (us),P (s)", f"60001.5,{cell},0.0042(3)"))
    assert row.period_err_ms == pytest.approx(error_ms)


def test_empty_cells_take_the_defaults_of_the_table(read):
    lines = "# DM: 24,4(2) pc/cc", "mjd,p_ms,dm,tobs,harmonic", "60001.5,0.9,,,0"
    row = first_row(read(*lines, duration_s=700))
    assert (row.dm, row.duration_s, row.harmonic) == (24.4, 700, 1)
    assert math.isnan(first_row(read(*PLAIN)).duration_s)


def test_labels_have_no_say_in_the_decimal_mark(read):
    found = read("mjd;p_ms;file;backend", "60001,5;4,200;a.dat;v1.2")
    assert first_row(found).period_ms == 4.2


def test_labels_lose_only_the_apostrophe_that_guards_a_formula(read):
    found = read("file,mjd,p_ms,backend,label", "'=a,60001.5,4.2,'guppi,other")
    assert found.sources == ("=a",)
    assert found.instruments == ("'guppi",)
    assert read(*PLAIN).sources == ()


@pytest.mark.parametrize(
    ("titles", "cells"),
    [
        ("date,time,mjd", "2020-01-01,03:00,60001.25"),
        ("time,date", "06:00,2023-02-26"),
        ("date", "60001.25"),
        ("mjd,err", "60001.25,0.1"),
    ],
)
def test_an_mjd_beats_a_date_and_a_clock_time_completes_one(read, titles, cells):
    assert first_row(read(f"p_ms,{titles}", f"4.2,{cells}")).mjd == 60001.25


def test_an_mjd_of_the_1980s_is_not_taken_for_a_spreadsheets_day(read):
    assert first_row(read("mjd,p_ms", "45300.5,4.2")).mjd == 45300.5


@pytest.mark.parametrize(
    ("titles", "cells"), [("p_ms,p_s", "4.2,7"), ("P_topo (ms),P_bary (ms)", "7,4.2")]
)
def test_of_two_periods_the_first_that_is_not_topocentric_is_used(read, titles, cells):
    assert first_row(read(f"mjd,{titles}", f"60001.5,{cells}")).period_ms == 4.2


def test_a_duration_with_no_unit_is_in_seconds_if_any_is_too_long_for_minutes(read):
    found = read("mjd,p_ms,tobs", "60001.5,4.2,30", "60002.5,4.2,241", "60003.5,4.2,")
    assert first_row(found).duration_s == 30


def test_a_duration_with_no_unit_is_unclear_even_if_some_cells_are_empty(read):
    with pytest.raises(InputError, match="ambiguous"):
        read("mjd,p_ms,tobs", "60001.5,4.2,30", "60002.5,4.2,")


def test_only_columns_with_a_title_are_reported_as_unused(read):
    (warning,) = read("mjd,p_ms,-,notes,", "60001.5,4.2,1,x,").warnings
    assert warning.endswith("columns not understood, and not used: 'notes'.")
    assert read("60001.5,4.2,1", columns=("mjd", "p_ms", "skip")).warnings == ()


def test_comments_give_the_name_and_the_position(read):
    setting = read("# name: 47TucS", "# ra: 00:24:03,98", "# dec: -72:04:42,3", *PLAIN).setting
    assert setting.target == "47TucS"
    assert setting.position == Position.parse("00:24:03.98", "-72:04:42.3")


@pytest.mark.parametrize(
    ("lines", "option", "barycentric"),
    [
        (PLAIN, None, None),
        (PLAIN, "topocentric", False),
        (("# frame: Barycentric", *PLAIN), "topocentric", True),
        (("# frame: Topocentric", *PLAIN), "barycentric", False),
        (("mjd,P_topo (ms),notes", "60001.5,4.2,x"), "barycentric", False),
    ],
)
def test_a_tables_own_frame_wins_over_the_option(read, lines, option, barycentric):
    assert read(*lines, frame=option).setting.barycentric is barycentric


def test_a_table_counts_as_typed_unless_it_says_that_it_was_converted(read):
    assert read(*PLAIN).typed
    assert not read("# converted: yes", *PLAIN).typed


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        (("# name: x", "# ra: 00:24:03", *PLAIN), "line 2: a position needs both"),
        (("# dec: -72:04:42", *PLAIN), "line 1: a position needs both"),
        (("# dm: high", *PLAIN), "line 1: dm: 'high' is not a number"),
        (("mjd,p_ms,P (ms)", "60001.5,4.2,4.3"), "line 1: columns 'p_ms' and 'P .ms.' give the"),
        (("mjd,p_s,p_ms,P (s)", "60001.5,1,2,3"), "give the same quantity"),
        (("mjd,period", "60001.5,420"), "in s or ms; name it period_s or period_ms"),
        (("mjd,p_ms,tobs", "60001.5,4.2,240"), "in s or min; name it duration_s or duration_min"),
        (("mjd,f0", "60001.5,0"), "line 2: the period is negative or zero"),
        (("mjd,p_ms,accel", "60001.5,4.2,-1.1e6"), "line 2: an acceleration of .* is impossible"),
        (("time,p_ms", "06:00,4.2"), "line 2: "),
    ],
)
def test_a_table_that_cannot_be_understood_is_refused(read, lines, message):
    with pytest.raises(InputError, match=message):
        read(*lines)


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        (("mjd", "perod"), "unknown name 'perod'"),
        (("mjd", "snr"), "must name a time"),
        (("snr", "p_ms"), "must name a time"),
    ],
)
def test_given_names_must_be_known_and_hold_a_time_and_a_period(read, columns, message):
    with pytest.raises(InputError, match=message):
        read("60001.5,4.2", columns=columns)


def test_the_number_of_rows_is_limited(read, monkeypatch):
    monkeypatch.setattr(table, "MAX_ROWS", 1)
    assert len(read(*PLAIN).rows) == 1
    with pytest.raises(InputError, match="limit of 1 rows"):
        read(*PLAIN, "60002.5,4.2")
