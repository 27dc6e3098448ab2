"""Clock files, and sites that only the user's own lists know."""

import json

import numpy as np
import pytest

from orbsparse import InputError
from orbsparse.astro.clocks import clock_corrections_s
from orbsparse.astro.observatories import timing_site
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
    assert clock_corrections_s("arecibo", [50015.0])[0] == pytest.approx([6e-6])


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


def test_sites_from_the_users_own_lists(text_file, monkeypatch):
    text_file("4000000 1000000 4900000 MYDISH mine\n", "observatory/local.dat")
    text_file("\nunlisted other\nmine dish2  # ours\n", "observatory/aliases")
    text_file("  382615.409    795009.613       880.87           OLD DISH   -  OD\n", "obsys.dat")
    override = {"roof": {"itrf_xyz": [1e6, 4e6, 4.9e6], "aliases": ["rf"]}}
    monkeypatch.setenv("PINT_OBS_OVERRIDE", str(text_file(json.dumps(override), "sites.json")))
    assert timing_site("MyDish") == timing_site("mine") == timing_site("dish2")
    assert timing_site("mine").itrf_m == (4e6, 1e6, 4.9e6)
    assert timing_site("od").itrf_m == pytest.approx(timing_site("gb140").itrf_m, abs=100)
    assert timing_site("RF").name == "roof"
