"""Moving TOAs to a site that every timing program knows."""

import numpy as np
import pytest

from orbsparse import Position, TOAs
from orbsparse.astro.solar_system import find_solar_system
from orbsparse.model.ephemeris import Ephemeris
from orbsparse.storage.tim_sites import at_shared_sites, dm_offset_delay_s
from orbsparse.timing.data import events_of

POSITION = Position(200.0, 20.0)
PULSAR = Ephemeris({"RAJ": 200.0, "DECJ": 20.0, "F0": 1.0, "PEPOCH": 58000.0})


def traced(toas):
    """With a spin of 1 Hz, the phase is the time at the barycentre in seconds."""
    return PULSAR.design(events_of(toas, find_solar_system("DE421"))[0])


@pytest.fixture
def clock_folder(tmp_path, monkeypatch):
    monkeypatch.setenv("PINT_CLOCK_OVERRIDE", str(tmp_path))
    monkeypatch.setattr("orbsparse.astro.clocks.cached_downloads", lambda urls: [])
    return tmp_path


def test_a_moved_toa_reaches_the_barycentre_at_the_same_time_and_frequency(clock_folder):
    (clock_folder / "gps2utc.clk").write_text("50000 0.001\n60000 0.001\n")
    toas = TOAs.from_columns([58100.3, 58101.7], 2, ["pks", "geocenter"], 150, flags={"to": 0.25})
    moved = at_shared_sites(toas, POSITION)
    assert moved.sites == ["parkes", "lofar"]
    observed = {"observed_at": "geocenter", "observed_mhz": "150", "observed_to": "0.25"}
    assert moved.flags == [{"to": "0.25"}, {"to": "0.25"} | observed]
    before = traced(toas)
    after = traced(moved)
    assert np.abs(after.turns - before.turns).max() < 5e-9
    expected_mhz = before.trace.barycentric_freq_mhz
    assert after.trace.barycentric_freq_mhz == pytest.approx(expected_mhz, rel=1e-10)


def test_a_dm_offset_delays_by_the_frequency_at_the_barycentre(clock_folder):
    toas = TOAs.from_columns([58100.3, 58101.7], 2, ["@", "pks"], 150, flags={"dmo": 0.5})
    delay_s = dm_offset_delay_s(toas, POSITION)
    plain = TOAs.from_columns(
        toas.mjd_text, 2, toas.sites, 150, flags=[{"to": -s} for s in delay_s]
    )
    assert np.abs(traced(plain).turns - traced(toas).turns).max() < 1e-8


@pytest.mark.parametrize(
    ("site", "error_us", "clock_files", "is_moved"),
    [
        ("gmrt", 10, [], True),
        ("gmrt", 12, [], False),
        ("chime", 8, [], True),
        ("chime", 10, [], False),
        ("ncyobs", 70, ["ncyobs2obspm.clk", "obspm2gps.clk"], True),
        ("ncyobs", 90, ["ncyobs2obspm.clk", "obspm2gps.clk"], False),
        ("ncyobs", 70, ["ncyobs2obspm.clk"], False),
    ],
)
def test_a_disputed_site_is_left_if_that_would_show_and_its_clock_files_are_at_hand(
    clock_folder, site, error_us, clock_files, is_moved
):
    for name in clock_files:
        (clock_folder / name).write_text("50000 0\n60000 0\n")
    toas = TOAs.from_columns([58100.3], error_us, site, 400)
    assert (at_shared_sites(toas, POSITION).sites == ["lofar"]) == is_moved
