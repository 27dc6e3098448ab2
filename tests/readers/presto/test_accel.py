"""accelsearch's text output."""

import numpy as np
import pytest

from orbsparse import InputError
from orbsparse.readers.presto.accel import _cell, is_accel, read_accel
from orbsparse.readers.presto.fourier import UNSEARCHED_Z, Bins, SearchRange, grid_errors
from orbsparse.readers.request import Request
from tests.readers.builders import only_row
from tests.readers.presto.builders import in_bins, inf_text, series_of

R, Z = 240000, 6


def harmonic(k=1, r=R + 0.1, z=Z + 0.5, w=None, r_err=0.04, z_err=0.3, sigma=5):
    """The line of harmonic `k`, which gives these values and errors for the fundamental."""
    jerk = "" if w is None else f"{k * w:.2f}(9.0) 0.00"
    return (
        f"{7 if k == 1 else '':<3} {k} {sigma:.2f} 30.1(7.8) 28.0 {k * r:.3f}({k * r_err:.3f}) "
        f"{k * R:.2f} {k * z:.2f}({k * z_err:.2f}) {k * Z:.2f} {jerk} 1.00(20) 0.500(50) 1.000(80)"
    )


def accel_text(*harmonics, sigma=9, jerk=False, z=Z, inf=None):
    """The summary is on line 3, and the harmonics start on line 7."""
    title, cell = ("FFT 'w'", "20.0(5.0)") if jerk else ("", "")
    lines = [
        f"Cand Sigma Power Power Harm Period Frequency FFT 'r' Deriv FFT 'z' {title} Accel",
        "-" * 60,
        f"7 {sigma} 61.5 99.0 2 5.0(1) 200.0(1) {R}.00(25) 4(1)x10^-6 {z}.0(1.0) {cell} 6.2(1.0)",
        "",
        "Cand Harm Sigma Loc Pow",
        "-" * 60,
        *harmonics,
    ]
    return "\n".join(lines) + ("\n\n" + inf_text() if inf is None else inf)


@pytest.fixture
def read(text_file):
    def read_text(text, name="obs_ACCEL_50"):
        (found,) = read_accel(Request(text_file(text, name)))
        return found

    return read_text


@pytest.mark.parametrize(
    ("head", "expected"),
    [
        ("Sigma FFT 'r'", True),
        ("Sigma", False),
        ("Sigma" + " " * 600 + "FFT 'r'", False),
        ("FFT 'r'" + " " * 600 + "Sigma", False),
    ],
    ids=["both", "one", "late bin", "late sigma"],
)
def test_the_file_is_known_by_the_titles_at_its_top(head, expected):
    assert is_accel(head) == expected


@pytest.mark.parametrize(
    ("text", "value", "error"),
    [
        ("12.345(67)", 12.345, 0.067),
        ("12.3(1.5)", 12.3, 1.5),
        ("1.2(3)x10^2", 120, 30),
        ("12.345(6", 12.345, np.nan),
        ("1.2(3)x1", 12, np.nan),
    ],
)
def test_a_cell_may_be_cut_to_the_width_of_its_column(text, value, error):
    assert _cell(text) == pytest.approx((value, error), nan_ok=True)


def test_the_values_are_the_weighted_mean_of_the_harmonics(read):
    second = harmonic(2, R - 0.2, Z - 1, r_err=0.03, z_err=0.4)
    row = only_row(read(accel_text(harmonic(), second)))
    found = in_bins(row)
    assert found.r - R == pytest.approx((9 * 0.1 - 16 * 0.2) / 25)
    assert found.z - Z == pytest.approx((16 * 0.5 - 9 * 1) / 25)
    assert (found.r_err, found.z_err) == pytest.approx((0.024, 0.24))
    assert (row.snr, row.number) == (9, 7)
    assert np.isnan(found.w)


def test_a_jerk_is_weighted_as_the_drift_is(read):
    text = accel_text(harmonic(w=30), harmonic(2, w=15, z_err=0.4), jerk=True)
    found = in_bins(only_row(read(text, "obs_ACCEL_50_JERK_200")))
    assert found.w == pytest.approx((16 * 30 + 9 * 15) / 25)


def test_a_jerk_search_has_the_errors_of_a_cubic_and_of_its_finer_grid(read):
    text = accel_text(harmonic(w=30), jerk=True, inf="\n" + inf_text([(600, 1799)]))
    found = in_bins(only_row(read(text, "obs_ACCEL_50_JERK_200")))
    rounding = 1 / 4 / 2 / 12**0.5  # on a grid 4 times finer, at the second harmonic
    assert found.z_err == pytest.approx(np.hypot(0.3, 2 * rounding))
    assert found.w_err == pytest.approx(np.hypot(0.3 * 140**0.5 * 2, 20 * rounding))


@pytest.mark.parametrize(
    ("second", "counts"),
    [
        ({"sigma": 3.0}, True),
        ({"sigma": 2.9}, False),
        ({"r_err": 0}, False),
        ({"z_err": 0}, False),
        ({"r": R - 1.7}, True),
        ({"r": R - 1.8}, False),
        ({"z": Z - 10.9}, True),
        ({"z": Z - 11.1}, False),
    ],
)
def test_a_harmonic_counts_if_it_is_significant_and_near_the_summary(read, second, counts):
    half_padding = "\n" + inf_text([(600, 1799)])  # which makes peaks four times as wide
    found = in_bins(only_row(read(accel_text(harmonic(), harmonic(2, **second), inf=half_padding))))
    assert found.r_err == pytest.approx(0.04 / 2**0.5 if counts else 0.04)


@pytest.mark.parametrize(("jerk", "w"), [(False, np.nan), (True, 20)])
def test_with_no_such_harmonic_the_summary_stands_with_the_errors_of_its_grid(read, jerk, w):
    text = accel_text(harmonic(sigma=2), jerk=jerk)
    found = in_bins(only_row(read(text, "renamed")))
    errors = grid_errors(series_of(), SearchRange(np.nan, np.nan), Bins(R, Z, w), 61.5, 2)
    assert found.r == pytest.approx(R, abs=0.4)
    assert (found.z, found.w) == pytest.approx((Z, w), nan_ok=True)
    assert (found.r_err, found.z_err) == pytest.approx((errors.r, errors.z))


@pytest.mark.parametrize(("sigma", "factor"), [(4.6, 1), (3.0, 1.3), (0.5, 1.6)])
def test_errors_widen_near_the_threshold(read, sigma, factor):
    found = in_bins(only_row(read(accel_text(harmonic(), sigma=sigma))))
    assert (found.r_err, found.z_err) == pytest.approx((0.04 * factor, 0.3 * factor))


def test_the_error_of_a_jerk_widens_too(read):
    text = accel_text(harmonic(w=30, z_err=3), sigma=3, jerk=True)
    assert in_bins(only_row(read(text))).w_err == pytest.approx(1.3 * 3 * 140**0.5, rel=1e-3)


def test_with_no_search_in_z_a_harmonics_drift_only_widens_the_period(read):
    found = read(accel_text(harmonic(z=0.2), z=0), "obs_ACCEL_0")
    assert found.caveats == (UNSEARCHED_Z,)
    assert np.isnan(only_row(found).accel_ms2)
    assert in_bins(only_row(found)).r_err == pytest.approx(np.hypot(0.04, 0.15 * 0.2))


@pytest.mark.parametrize("ending", ["", "\n\n"])
def test_a_list_with_no_inf_text_takes_the_inf_beside_it(read, text_file, ending):
    text_file(inf_text(dm=31.5), "obs.inf")
    assert only_row(read(accel_text(harmonic(), inf=ending))).dm == 31.5


def test_the_inf_beside_a_list_is_still_asked_about_a_removed_orbit(read, text_file):
    text_file(inf_text(orbit_removed=1), "obs.inf")
    with pytest.raises(InputError, match="Orbit removed"):
        read(accel_text(harmonic()))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("Pow\n-", "Pow\n ", "no table of harmonics"),
        (f"{R}.00(25)", "bin", "line 3: not a number"),
        ("7 9 61.5", "8 9 61.5", "line 3: .*candidate 8 has no harmonics"),
        ("0.500(50) 1.000(80)", "", "line 7: the line is cut short"),
        (f"{R}.100", "bin", "line 7: not a number"),
        ("60000.25", "today", "line 14: 'today' is not a valid value"),
    ],
)
def test_a_damaged_list_is_refused_with_its_line(read, old, new, message):
    with pytest.raises(InputError, match=message):
        read(accel_text(harmonic()).replace(old, new))
