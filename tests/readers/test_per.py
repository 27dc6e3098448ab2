"""The lists of pdmp and fitorbit."""

import math

import numpy as np
import pytest

from orbsparse import InputError, Position
from orbsparse.model.candidate_list import Row
from orbsparse.readers.per import RELATIVE_ACCELS, is_per, read_per
from orbsparse.readers.request import ReadOptions, Request
from tests.readers.builders import first_row

BARE = "60001.25 4.00012 4e-7"
POSITION = "12:00:00 -40:30"


def pdmp(mjd=60001.25, error_ms=4e-7, snr=14.2, accel=0.0):
    return f"{mjd} 4.00012 {error_ms} 30.1 0.1 0.5 {snr} a.ar 0 -1 0 {accel}"


@pytest.fixture
def read(text_file):
    def read(*lines, **options):
        (found,) = read_per(Request(text_file("\n".join(lines), "a.per"), ReadOptions(**options)))
        return found

    return read


@pytest.mark.parametrize(
    ("lines", "name", "recognised"),
    [
        ([BARE], "a.PER", True),
        ([BARE], "a.txt", False),
        (["", POSITION, "# a remark", BARE], "a.txt", True),
        ([BARE, POSITION], "a.txt", False),
        (["# a remark", pdmp()], "a.txt", True),
        ([pdmp().replace("a.ar 0", "a.ar x")], "a.txt", False),
        ([pdmp().replace("-1 0", "-1 x")], "a.txt", False),
        (["60001.25 4.00012 1 2 3 4"], "a.txt", False),
        ([], "a.per", False),
        ([POSITION], "a.per", False),
        (["mjd period", BARE], "a.per", False),
    ],
)
def test_a_list_is_known_by_its_position_by_pdmps_columns_or_by_its_name(lines, name, recognised):
    assert is_per("\n".join(lines), name) == recognised


def test_pdmps_columns_are_read_by_position(read):
    found = read("# a remark", pdmp(accel=-0.5), pdmp(60002.25), duration_s=600)
    expected = Row(60001.25, 600, 4.00012, 4e-7, -0.5, snr=14.2, dm=30.1, number=2)
    np.testing.assert_array_equal(found.rows[0], expected)
    assert found.caveats == (RELATIVE_ACCELS,)
    assert not found.typed


def test_an_acceleration_of_zero_was_not_searched(read):
    found = read(pdmp())
    assert math.isnan(first_row(found).accel_ms2)
    assert found.caveats == found.warnings == ()


@pytest.mark.parametrize(
    ("line", "error_ms", "snr"),
    [
        ("60001.25 4.00012", math.nan, math.nan),
        ("60001.25 4.00012 0 30.1 0.1 32 3.5", 0, math.nan),
        ("60001.25 4.00012 4e-7 30.1 0.1 32 3.5 a.ar # faint", 4e-7, 3.5),
    ],
)
def test_a_typed_line_counts_however_short_or_faint(read, line, error_ms, snr):
    found = read(POSITION, line)
    row = first_row(found)
    np.testing.assert_array_equal([row.period_err_ms, row.snr], [error_ms, snr])
    assert found.typed
    assert found.setting.position == Position(180, -40.5)


def test_a_run_of_pdmp_just_above_the_noise_counts(read):
    assert len(read(pdmp(snr=5.1)).rows) == 1


def test_runs_of_pdmp_that_found_nothing_are_named(read):
    found = read(pdmp(snr=4.9), pdmp(error_ms=0))
    assert len(found.rows) == 0
    assert found.warnings[0].endswith("taken from line 1, 2.")


@pytest.mark.parametrize(
    ("lines", "cause"),
    [
        ([POSITION], "it holds no periods"),
        ([BARE, "60002.25"], "line 2: the line has too few columns"),
        ([BARE, POSITION], "line 2: '12:00:00' is not a number"),
        ([BARE, BARE], "line 2: a duplicate of line 1"),
    ],
)
def test_a_faulty_list_is_refused(read, lines, cause):
    with pytest.raises(InputError, match=cause):
        read(*lines)
