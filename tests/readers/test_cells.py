"""Units, dates and digits in the cells of tables."""

import pytest

import orbsparse
from orbsparse import InputError
from orbsparse.readers.tables.cells import (
    decimal_mark_of,
    is_day_first,
    plain_number,
    split_unit,
    with_iso_date,
)


@pytest.mark.parametrize(
    "text",
    [
        "mjd,period_ms,accel,duration_s\n60001.5,4.2 ms,-1.5 m/s2,1800 s\n60002.5,4.201,1,1200s\n",
        "mjd,period,accel,tobs\n60001.5,4.2e-3 s,-1.5,30 min\n60002.5,4.201e-3 s,1,20 min\n",
        "mjd,p_ms,accel,tobs_s\n\uff160001.5,4.2,\u22121.5,1800\n60002.5,4.201,1,1200\n",
    ],
)
def test_units_and_odd_digits_in_cells(text, text_file):
    table = orbsparse.read(text_file(text))
    assert table.mjd.tolist() == [60001.5, 60002.5]
    assert table.period_ms == pytest.approx([4.2, 4.201])
    assert (table.accel_ms2.tolist(), table.duration_s.tolist()) == ([-1.5, 1], [1800, 1200])


@pytest.mark.parametrize(
    ("title", "cells", "cause"),
    [
        ("period_ms", ("4.2 s", "4.2 s"), "line 2: the unit 's' does not go with"),
        ("period_ms", ("4.2 ms", "0.0042 s"), "line 2: .*not a number"),
        ("period", ("4.2 ms", "0.0042"), "ambiguous"),
    ],
)
def test_units_that_disagree_are_refused(title, cells, cause, text_file):
    with pytest.raises(InputError, match=cause):
        orbsparse.read(text_file(f"mjd,{title}\n60001.5,{cells[0]}\n60002.5,{cells[1]}\n"))


@pytest.mark.parametrize(
    "dates",
    [
        ("26/02/2023", "01/03/2023"),
        ("2/26/2023", "3/1/2023"),
        ("26.02.2023", "1.3.2023"),
        ("26 Feb 2023", "01-MAR-2023"),
        ("February 26, 2023", "2023 Mar 1"),
    ],
)
@pytest.mark.parametrize(("titles", "between"), [("date", " "), ("date;time", ";")])
def test_dates_that_can_be_read_one_way(dates, titles, between, text_file):
    rows = "".join(f"{date}{between}06:00:00;4.2\n" for date in dates)
    assert orbsparse.read(text_file(f"{titles};p_ms\n{rows}")).mjd.tolist() == [60001.25, 60004.25]


@pytest.mark.parametrize("second", ["04/03/2023", "13/13/2023"])
def test_dates_that_can_be_read_two_ways(second, text_file):
    with pytest.raises(InputError, match=r"line 2: .*its day or its month first"):
        orbsparse.read(text_file(f"date,p_ms\n02/03/2023 06:00,4.2\n{second} 06:00,4.2\n"))


@pytest.mark.parametrize(
    ("cells", "mark"),
    [
        (["4,25", "60001,5", "1.5"], ","),
        (["4,25", "1.5"], "."),
        (["4,25", "1.500", "2.500"], ","),
        (["4,25", "06:00:00.5", "07:00:00.5"], ","),
        (["1,500"], "."),
    ],
)
def test_the_decimal_mark_is_that_of_most_plain_numbers(cells, mark):
    assert decimal_mark_of(cells) == mark


@pytest.mark.parametrize(
    ("text", "mark", "plain"),
    [
        ("4,25", ".", "4.25"),
        ("1,500", ",", "1.500"),
        ("1.500", ".", "1.500"),
        ("60,001.25", ".", "60001.25"),
        ("60.001,25", ",", "60001.25"),
        ("1 800", ".", "1800"),
        ("2,460,001", ",", "2460001"),
        ("'-1.5", ".", "-1.5"),
        ("\N{MINUS SIGN}\N{FULLWIDTH DIGIT ONE}.5", ".", "-1.5"),
    ],
)
def test_numbers_lose_their_thousands_marks_and_gain_a_decimal_point(text, mark, plain):
    assert plain_number(text, mark) == plain


@pytest.mark.parametrize(
    ("cell", "parts"),
    [
        ("30 min", ("30", "min")),
        ("4.20(3)ms", ("4.20(3)", "ms")),
        ("4.2e-3", ("4.2e-3", "")),
        ("1" * 120 + " s", ("1" * 120 + " s", "")),
    ],
)
def test_a_unit_is_the_word_after_a_number(cell, parts):
    assert split_unit(cell) == parts


@pytest.mark.parametrize(
    ("cells", "day_first"),
    [
        (["01/02/2023", "13/02/2023", "60001.5"], True),
        (["01/02/2023", "02/13/2023"], False),
        (["12/02/2023"], None),
        (["13/02/2023", "02/13/2023"], None),
    ],
)
def test_one_day_above_twelve_settles_the_order_of_a_column_of_dates(cells, day_first):
    assert is_day_first(cells) is day_first


@pytest.mark.parametrize(("day_first", "iso"), [(True, "2023-04-03"), (False, "2023-03-04")])
def test_a_slashed_date_follows_the_order_of_its_column(day_first, iso):
    assert with_iso_date("3/4/2023", day_first) == iso
    assert with_iso_date("3/4/2023, 06:30", day_first) == f"{iso} 06:30"
