"""The lists that ACCEL_sift.py prints."""

import numpy as np
import pytest

from orbsparse import InputError
from orbsparse.readers.presto.sifted import has_late_header, read_sifted
from orbsparse.readers.request import Request
from tests.readers.builders import only_row
from tests.readers.presto.builders import in_bins, inf_text

HEADER = "#  file:candnum  DM  SNR  sigma  numharm  ipow  cpow  P(ms)  r  z  numhits"


def line(label="a_ACCEL_50:3", period_ms=5.0, r=240000, z="-6.00"):
    return f"{label}  25.10  12.0  8.5  2  61.5  99.0  {period_ms:.6f}  {r:.2f}  {z}  (2)"


@pytest.fixture
def read(text_file):
    def read_lines(*lines):
        return read_sifted(Request(text_file("\n".join(lines), "sifted.txt")))

    text_file(inf_text(), "a.inf")
    return read_lines


def test_a_row_has_the_lists_own_dm_and_sigma(read):
    (found,) = read(HEADER, line(), "  DM= 24.40 SNR=9.0", "", "# end")
    row = only_row(found)
    assert (row.dm, row.snr, row.number) == (25.1, 8.5, 3)
    assert (in_bins(row).r, in_bins(row).z) == pytest.approx((240000, -6))


def test_each_search_gets_a_list_with_the_setting_of_its_own_text(read, text_file):
    text_file("-----\n" + inf_text(telescope="GBT"), "b_ACCEL_50")
    text_file("-----\n", "a_ACCEL_50")
    first, second = read(HEADER, line(), line("b_ACCEL_50:1"), line("a_ACCEL_50:4"))
    assert first.sources == ("a_ACCEL_50:3", "a_ACCEL_50:4")
    assert (first.setting.telescope, second.setting.telescope) == ("Parkes", "GBT")


def test_the_inf_is_asked_about_a_removed_orbit_even_beside_the_searchs_text(read, text_file):
    text_file(inf_text(), "a_ACCEL_50")
    text_file(inf_text(orbit_removed=1), "a.inf")
    with pytest.raises(InputError, match="Orbit removed"):
        read(HEADER, line())


def test_a_column_of_jerks_counts_only_for_a_jerk_search(read):
    header = HEADER.replace(" z ", " z w ")
    plain, jerk = read(header, line(z="-6 0"), line("a_ACCEL_50_JERK_200:1", z="-6 40"))
    assert np.isnan(only_row(plain).jerk_ms3)
    assert in_bins(only_row(jerk)).w == pytest.approx(40)


def test_a_jerk_search_may_be_listed_without_its_jerks(read):
    (found,) = read(HEADER, line("a_ACCEL_50_JERK_200:1"))
    assert np.isnan(only_row(found).jerk_ms3)


def test_the_period_may_differ_from_the_bin_by_their_rounding(read):
    (found,) = read(HEADER, line(period_ms=5.0005))
    assert only_row(found).period_ms == pytest.approx(5)


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ([HEADER, line(period_ms=5.0006)], "line 2: the period and bin do not match"),
        (["1%\r2%\r", "done", HEADER, "a_ACCEL_50:3 25.1"], "line 4: .*too few columns"),
        (["1%\r2%\r" + HEADER.replace("ipow", "")], "line 3: the header has no column ipow"),
    ],
)
def test_a_damaged_list_is_refused_with_its_line(read, lines, message):
    with pytest.raises(InputError, match=message):
        read(*lines)


def test_the_header_may_follow_a_report_of_any_length(text_file):
    assert has_late_header(text_file("Reading\n" * 5000 + HEADER))
    assert not has_late_header(text_file(bytes(100)))
