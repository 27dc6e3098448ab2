"""Clock files, in tempo's and tempo2's formats."""

import numpy as np
import pytest
from astropy.config import set_temp_cache
from astropy.utils.data import import_file_to_cache

from orbsparse import InputError
from orbsparse.astro.clocks import (
    cached_downloads,
    clock_corrections_s,
    clock_file_names,
    find_clock_file,
    read_clock_file,
)
from orbsparse.model.pint_bridge import offline

TEMPO_CLOCK = """\
   MJD       EECO-REF    NIST-REF NS      DATE    COMMENTS
=========    ========    ======== ==    ========  ========
 50000.00     818.800       2.000 3 f  10-OCT-95
 50010.00       1.000       5.000 3    20-OCT-95
 50020.00                   8.000 3    30-OCT-95
"""


@pytest.fixture(autouse=True)
def tempo2(tmp_path, monkeypatch):
    monkeypatch.setenv("TEMPO2", str(tmp_path))
    monkeypatch.setenv("TEMPO", str(tmp_path))
    monkeypatch.setattr("orbsparse.astro.clocks.cached_downloads", lambda urls: [])


def test_tempos_format_agrees_with_pint(text_file):
    path = text_file(TEMPO_CLOCK, "clock/time_ao.dat")
    mjd = np.array([50001.0, 50012.5, 50019.0])
    with offline():
        from pint.observatory.clock_file import ClockFile
        from pint.pulsar_mjd import Time

        pints = ClockFile.read(path, format="tempo").evaluate(Time(mjd, format="pulsar_mjd"))
    seconds, files = clock_corrections_s("arecibo", mjd)
    assert seconds == pytest.approx(pints.to_value("s"), abs=1e-12)
    assert files == [str(path)]


def test_a_row_that_steps_back_is_passed_over(text_file):
    text_file(TEMPO_CLOCK + " 50015.00       0.000     500.000 3\n", "clock/time_ao.dat")
    assert clock_corrections_s("arecibo", [50015.0, 50030.0])[0] == pytest.approx([6e-6, 8e-6])


def test_tempos_free_form_rows(text_file):
    text_file("OFFSET 3 50000 2.0\noffset ao 50010 4.0\n", "clock/time_ao.dat")
    assert clock_corrections_s("arecibo", [50005.0])[0] == pytest.approx([3e-6])


def test_files_add_up_and_one_that_covers_the_toas_is_preferred(text_file):
    text_file(TEMPO_CLOCK, "clock/time_ao.dat")
    text_file("# UTC(AO) UTC(GPS)\n0 0\n59000 1e-3\n61000 3e-3 note\n99999 0\n", "clock/ao2gps.clk")
    text_file("# UTC(GPS) UTC\n59000 1e-8\n61000 1e-8\n", "clock/gps2utc.clk")
    seconds, files = clock_corrections_s("arecibo", [60000.0, 62000.0])
    assert seconds == pytest.approx([2e-3 + 1e-8, 3e-3 + 1e-8], abs=1e-12)
    assert len(files) == 2
    assert clock_corrections_s("barycenter", [60000.0])[1] == []


def test_an_empty_clock_file_is_named(text_file):
    text_file("# nothing\n", "clock/pks2gps.clk")
    with pytest.raises(InputError, match=r"pks2gps\.clk: .* no corrections"):
        clock_corrections_s("parkes", [60000.0])


def test_tempos_columns_give_utc_minus_the_sites_clock(text_file):
    lines = [
        "50000.125     819.300      -2.000",
        "50010.125-1234.567890 1234.567891 3",
        "50020.125     790.000",
        "50030.125                         a remark",
    ]
    days, seconds = read_clock_file(text_file("\n".join(lines)), "time_ao.dat")
    assert days.tolist() == [50000.125, 50010.125, 50020.125]
    assert seconds * 1e6 == pytest.approx([-2.5, 2469.135781, -790], abs=1e-8)


def test_tempo2s_rows_may_have_fortran_exponents_and_gaps(text_file):
    path = text_file("0 0\n50000 1D-6\n50001 nan\n50002 3d-6\n99999 0\n")
    days, seconds = read_clock_file(path, "a.clk")
    assert days.tolist() == [50000, 50002]
    assert seconds.tolist() == [1e-6, 3e-6]


def test_a_file_with_only_its_end_rows_is_a_constant_offset(text_file):
    text_file("0 2e-6\n99999 2e-6\n", "clock/pks2gps.clk")
    assert clock_corrections_s("parkes", [60000.0])[0].tolist() == [2e-6]


@pytest.mark.parametrize(
    ("mjd", "chosen"),
    [
        ([50005.0, 50016.0], "time_ao.dat"),
        ([50016.0, 50030.0], "ao2gps.clk"),
        ([50005.0, 50030.0], "time_ao.dat"),
        ([49000.0], "time_ao.dat"),
    ],
)
def test_tempo2s_file_stands_in_only_if_it_covers_more_toas(text_file, tmp_path, mjd, chosen):
    text_file(TEMPO_CLOCK, "clock/time_ao.dat")
    text_file("50015 0\n50025 0\n50040 0\n", "clock/ao2gps.clk")
    assert clock_corrections_s("arecibo", mjd)[1] == [str(tmp_path / "clock" / chosen)]


def test_a_file_that_covers_no_toa_still_gives_its_nearest_value(text_file):
    text_file("50000 1e-6\n50010 3e-6\n", "clock/pks2gps.clk")
    assert clock_corrections_s("parkes", [60000.0])[0].tolist() == [3e-6]


def test_a_stand_in_is_not_opened_when_the_listed_file_covers_every_toa(text_file):
    text_file(TEMPO_CLOCK, "clock/time_ao.dat")
    text_file("damaged", "clock/ao2gps.clk")
    assert clock_corrections_s("arecibo", [50010.0])[0] == pytest.approx([4e-6])


@pytest.mark.parametrize(
    ("entry", "names"),
    [
        ({}, ["gps2utc.clk"]),
        ({"clock_file": "a.clk"}, ["a.clk", "gps2utc.clk"]),
        ({"clock_file": ["a.clk", {"name": "b.clk"}], "apply_gps2utc": False}, ["a.clk", "b.clk"]),
    ],
)
def test_a_site_needs_its_own_files_and_usually_that_of_gps(pint_override, entry, names):
    pint_override({"roof": entry})
    assert clock_file_names("roof") == names


def test_pints_override_comes_before_an_installed_file(text_file, monkeypatch):
    installed = text_file("", "clock/a.clk")
    assert find_clock_file("a.clk") == installed
    own = text_file("", "own/a.clk")
    monkeypatch.setenv("PINT_CLOCK_OVERRIDE", str(own.parent))
    assert find_clock_file("a.clk") == own


def test_pints_download_comes_before_an_installed_file(text_file, monkeypatch):
    text_file("", "clock/a.clk")
    downloaded = text_file("", "cache/contents")
    monkeypatch.setattr("orbsparse.astro.clocks.cached_downloads", lambda urls: [downloaded])
    assert find_clock_file("a.clk") == downloaded


def test_only_what_astropy_has_cached_is_found(text_file, tmp_path):
    held, absent = "file:///clock/held.clk", "file:///clock/absent.clk"
    with set_temp_cache(tmp_path):
        import_file_to_cache(held, str(text_file("50000 0")))
        assert [path.read_text() for path in cached_downloads([absent, held])] == ["50000 0"]


def test_a_clock_file_that_cannot_be_read_is_named(tmp_path):
    with pytest.raises(InputError, match=r"gone\.clk: this clock file cannot be read"):
        read_clock_file(tmp_path / "gone.clk", "gone.clk")
