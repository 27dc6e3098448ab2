"""Finding the header, the delimiter and the cells of a table."""

from pathlib import Path

import pytest

from orbsparse import InputError
from orbsparse.readers.tables.layout import find_header, lay_out, looks_like_rows, split_cells

ROW = "60001.5,4.2"
CELLS = ["60001.5", "4.2"]
NAMES = ("mjd", "p_ms")


def layout_of(*lines, names=()):
    """The last line is empty if the file ends with a line break."""
    return lay_out(list(lines), names, Path("t.csv"))


@pytest.mark.parametrize(
    ("line", "delimiter", "cells"),
    [
        ('1.5 , "a, b",', ",", ["1.5", "a, b", ""]),
        ('1.5   "a b"  4.2 +/- 0.1', " ", ["1.5", "a b", "4.2 +/- 0.1"]),
        ("2023-02-26 06:00  P (ms)", " ", ["2023-02-26 06:00", "P (ms)"]),
    ],
)
def test_quotation_marks_errors_and_units_hold_a_cell_together(line, delimiter, cells):
    assert split_cells(line, delimiter) == cells


@pytest.mark.parametrize(
    ("line", "titles", "delimiter"),
    [
        ("mjd;f0", ["mjd", "f0"], ";"),
        ("# mjd,p_ms,% lost", ["mjd", "p_ms", "% lost"], ","),
        ("mjd,p_ms,% lost", ["mjd", "p_ms", "% lost"], ","),
        ('"# of scans",mjd,p_ms', ["# of scans", "mjd", "p_ms"], ","),
    ],
)
def test_a_header_names_a_time_and_a_period_and_may_be_a_comment(line, titles, delimiter):
    assert find_header(["Our pulsar", line]) == (1, titles, delimiter)


@pytest.mark.parametrize("line", ["mjd,snr", "snr,p_ms", "mjd,p_ms," + "x" * 2000], ids=len)
def test_a_line_that_lacks_either_or_is_very_long_is_no_header(line):
    assert find_header([line]) is None


@pytest.mark.parametrize(
    ("lines", "index"),
    [
        (["mjd,p_s", "mjd,p_ms", ROW], 1),
        (["# mjd,p_s", "# mjd,p_ms", ROW], 1),
        (["mjd,p_ms", "# mjd,p_s", ROW], 0),
        (["mjd,p_ms", ROW, "mjd,p_s"], 0),
        ([ROW, "mjd,p_ms", ROW], 1),
    ],
)
def test_the_header_is_the_last_before_the_data_unless_that_is_a_comment(lines, index):
    assert find_header(lines)[0] == index


def test_a_header_is_sought_only_in_the_first_200_lines():
    assert find_header([""] * 199 + ["mjd,p_ms"])
    assert find_header([""] * 200 + ["mjd,p_ms"]) is None


@pytest.mark.parametrize(
    ("lines", "are_rows"),
    [
        ([ROW], True),
        ([ROW, "a title", "", "# one", "# two"], True),
        ([ROW, "a title", "another"], False),
        ([ROW] * 25 + ["a note"] * 100, True),
        (["# " + ROW], False),
        (["4.2,60001.5"], False),
        (["60001 4"], False),
        (["60001 4.2 parkes cloudy"], True),
        (["60001 4.2 was our first guess"], False),
    ],
)
def test_bare_rows_start_with_a_time_in_half_of_the_first_lines(lines, are_rows):
    assert looks_like_rows(lines) == are_rows


def test_rows_keep_their_line_numbers_past_rules_comments_and_repeated_headers():
    layout = layout_of("Title", "mjd,p_ms", "---,===", ROW + " # weak", "# " + ROW, "mjd,p_ms", ROW)
    assert layout.header_line == 2
    assert layout.rows == [(4, CELLS), (7, CELLS)]
    assert layout.warnings == []


def test_a_hash_in_a_quoted_cell_starts_no_comment():
    assert layout_of("mjd,p_ms,file", ROW + ',"scan #2"').rows == [(2, [*CELLS, "scan #2"])]


def test_lines_that_are_not_read_are_reported():
    layout = layout_of(ROW, "a title", "mjd,p_ms", ROW, "cloudy,-", "ms,ms")
    assert layout.rows == [(4, CELLS)]
    assert layout.warnings == [
        "t.csv, line 1: above the header, so not read as a detection.",
        "t.csv, line 5: holds no numbers, so not read as a detection.",
        "t.csv, line 6: holds no numbers, so not read as a detection.",
    ]


@pytest.mark.parametrize("line", ["cloudy,ms", "ms"])
def test_a_line_of_units_needs_one_for_every_column(line):
    layout = layout_of("mjd,period", line, ROW)
    assert layout.titles == ["mjd", "period"]
    assert "line 2: holds no numbers" in layout.warnings[0]


def test_metadata_stand_above_the_header_or_in_a_comment():
    layout = layout_of("PSRJ: J0024-7204,,", "mjd,p_ms", ROW, "# RAJ = 00:24:05", "dm: high")
    assert layout.metadata == {"name": ("J0024-7204", 1), "ra": ("00:24:05", 4)}


def test_given_names_start_the_table_at_its_first_line_of_data():
    layout = layout_of("# " + ROW, "1.5,4.2", "60000", ROW, names=NAMES)
    assert layout.titles == list(NAMES)
    assert layout.header_line is None
    assert layout.rows == [(4, CELLS)]
    assert layout.warnings == []


@pytest.mark.parametrize(
    ("header", "titles"),
    [
        ("mjd,p_s,err,notes", ["mjd", "p_s", "err", "notes"]),
        ("mjd,period,err,notes", ["mjd", "p_ms", "-", "-"]),
    ],
)
def test_given_names_replace_only_a_header_that_is_unclear(header, titles):
    assert layout_of(header, ROW + ",1,x", names=(*NAMES, "-", "-")).titles == titles


def test_the_delimiter_is_the_one_that_gives_as_many_cells_as_names():
    assert layout_of("60001,5 4,2", names=NAMES).rows == [(1, ["60001,5", "4,2"])]


@pytest.mark.parametrize(
    ("lines", "names", "message"),
    [
        (["a title", ROW], (*NAMES, "snr"), "line 2: it does not have the 3 columns"),
        ([ROW + ",9"], NAMES, "line 1: 3 cells for 2 columns; name each in `columns`"),
        ([ROW], ("mjd",), "line 1: 2 cells for 1 column"),
        (["1.5,4.2"], NAMES, "no line holds an MJD"),
        ([ROW], (), "no line names both a time and a period"),
        (["mjd,p_ms", ROW + ",,9"], (), "line 2: 4 cells for 2 columns; decimal commas"),
        (["mjd;p_ms", "60001.5;4.2;9"], (), "line 2: 3 cells for 2 columns$"),
        (["mjd p_ms snr", "60001.5 4.2", ""], (), "line 2: .*put - in empty cells"),
        (["mjd,p_ms,snr", ROW + ",9", ROW + ",8", ROW], (), "line 4: the file is cut short"),
        (["mjd,p_ms,snr,dm", ROW + ",9", ROW], (), "line 3: the file is cut short"),
        (["mjd,p_ms", "d,s"], (), "line 2: the unit 's' does not go with column 'p_ms'"),
        (["mjd,p_ms", "d,Hz"], (), "line 2: the unit 'Hz' does not go with column 'p_ms'"),
    ],
)
def test_a_table_of_the_wrong_shape_is_refused(lines, names, message):
    with pytest.raises(InputError, match=message):
        layout_of(*lines, names=names)


@pytest.mark.parametrize("lines", [[ROW, ""], [ROW + ",9", ROW + ",8", ROW, ROW]])
def test_short_rows_are_padded_where_nothing_suggests_a_cut(lines):
    layout = layout_of("mjd,p_ms,snr", *lines)
    assert layout.rows[-1][1] == [*CELLS, ""]


def test_a_line_of_units_joins_the_titles_unless_it_repeats_them():
    layout = layout_of("mjd,period,tobs_s,slew", "MJD,ms,sec,min", ROW + ",600,2")
    assert layout.titles == ["mjd MJD", "period ms", "tobs_s", "slew min"]


@pytest.mark.parametrize(
    ("title", "cells", "new_title", "new_cells"),
    [
        ("tobs", ["30 min", "-", "20min"], "tobs min", ["30", "-", "20"]),
        ("tobs_min", ["30 min", "20"], "tobs_min", ["30", "20"]),
        ("tobs", ["30 min", "20"], "tobs", ["30 min", "20"]),
        ("tobs", ["30 min", "1 h"], "tobs", ["30 min", "1 h"]),
        ("tobs", ["30 scans"], "tobs", ["30 scans"]),
        ("tobs", ["30"], "tobs", ["30"]),
        ("source", ["30 min"], "source", ["30 min"]),
        ("notes", ["30 min"], "notes", ["30 min"]),
    ],
)
def test_a_unit_that_all_the_cells_share_moves_to_the_title(title, cells, new_title, new_cells):
    layout = layout_of(f"mjd,p_ms,{title}", *(f"{ROW},{cell}" for cell in cells))
    assert layout.titles[2] == new_title
    assert [row[2] for _, row in layout.rows] == new_cells
