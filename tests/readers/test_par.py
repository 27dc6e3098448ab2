"""A .par file fitted to one observation, as a detection."""

import math

import numpy as np
import pytest

from orbsparse import InputError
from orbsparse.constants import C_MS
from orbsparse.readers.par import HELD, UNFLAGGED, read_par
from orbsparse.readers.request import ReadOptions, Request
from tests.readers.builders import only_row, parabola_fit

SPAN = ("START 60000.00", "FINISH 60000.02")  # 1728 s
MS_PER_HZ = 1e3 / 200**2


@pytest.fixture
def read(text_file):
    def read(*lines, **options):
        (found,) = read_par(Request(text_file("\n".join(lines), "a.par"), ReadOptions(**options)))
        return found

    return read


def test_with_no_span_the_row_stands_at_pepoch(read):
    found = read("PSR J1748", "F0 200 1 4e-6", "PEPOCH 60000.5", "DM 238", duration_s=600)
    row = only_row(found)
    assert (row.mjd, row.duration_s, row.period_ms) == (60000.5, 600, 5)
    assert row.period_err_ms == pytest.approx(4e-6 * MS_PER_HZ, rel=1e-9, abs=0)
    assert (row.dm, row.number) == (238, 1)
    assert (found.setting.barycentric, found.setting.target) == (True, "J1748")
    assert found.caveats == ()


def test_with_no_span_and_no_option_the_length_is_unknown(read):
    row = only_row(read("F0 200 1 4e-6", "F1 -1e-6 1 1e-9", "PEPOCH 60000.5"))
    assert math.isnan(row.duration_s)
    assert row.period_err_ms == pytest.approx(4e-6 * MS_PER_HZ)


def test_the_spin_is_moved_to_the_middle_of_the_toas(read):
    row = only_row(read("F0 200 1", "F1 -1e-6 1", "F2 3e-10 1", "PEPOCH 59999.99", *SPAN))
    f0, f1 = parabola_fit(200, -1e-6, 3e-10, middle_s=1728, window_s=1728)
    assert row.mjd == pytest.approx(60000.01, abs=1e-9)
    assert row.duration_s == pytest.approx(1728, rel=1e-9)
    assert row.period_ms == pytest.approx(1e3 / f0, rel=1e-12)
    assert (row.accel_ms2, row.jerk_ms3) == pytest.approx(np.array([f1, 3e-10]) * -C_MS / f0)


def test_derivatives_that_were_not_fitted_are_no_measurements(read):
    row = only_row(read("F0 200 1", "F1 -1e-6", "F2 3e-10 0", "PEPOCH 60000"))
    assert np.isnan([row.accel_ms2, row.jerk_ms3]).all()


# Evenly spread TOAs with an error of 1e-9 in F1 have this one in F0, at their middle.
OF_EVEN_TOAS = 1e-9 * 1728 / math.sqrt(60)


@pytest.mark.parametrize(
    ("pepoch", "f0_error", "in_the_middle"),
    [
        (60000.0, math.hypot(5e-7, 864e-9), 5e-7),
        (60000.0, 8e-7, OF_EVEN_TOAS),
        (60000.01, 1e-7, 1e-7),
        (60000.04, 1e-5, OF_EVEN_TOAS),
        (59999.98, 1e-5, OF_EVEN_TOAS),
    ],
)
def test_the_error_of_f0_loses_what_f1_adds_away_from_the_middle(
    read, pepoch, f0_error, in_the_middle
):
    row = only_row(read(f"F0 200 1 {f0_error}", "F1 0 1 1e-9", f"PEPOCH {pepoch}", *SPAN))
    assert row.period_err_ms == pytest.approx(in_the_middle * MS_PER_HZ, rel=1e-5, abs=0)


@pytest.mark.parametrize(
    ("f0", "f1", "error_hz"), [("200 1 4e-6", "0 1", 4e-6), ("200 1", "0 1 1e-9", math.nan)]
)
def test_the_error_of_f0_is_moved_only_if_both_errors_are_given(read, f0, f1, error_hz):
    row = only_row(read(f"F0 {f0}", f"F1 {f1}", "PEPOCH 59999", *SPAN))
    assert row.period_err_ms == pytest.approx(error_hz * MS_PER_HZ, nan_ok=True)


@pytest.mark.parametrize(
    ("lines", "rows", "caveats"),
    [
        (["F0 200 0"], 0, (HELD,)),
        (["F0 200", "TRES 3.1"], 0, (HELD,)),
        (["F0 200 1", "TRES 3.1"], 1, ()),
        (["P0 0.005"], 1, (UNFLAGGED,)),
    ],
)
def test_a_period_counts_unless_the_file_shows_that_it_was_held(read, lines, rows, caveats):
    found = read(*lines, "PEPOCH 60000")
    assert (len(found.rows), found.caveats) == (rows, caveats)


@pytest.mark.parametrize(
    ("line", "cause"), [("A1 1.3", "it has a binary model"), ("DM 24", "it has no PEPOCH")]
)
def test_a_par_that_gives_no_observed_period_is_refused(read, line, cause):
    with pytest.raises(InputError, match=cause):
        read("F0 200 1", line)
