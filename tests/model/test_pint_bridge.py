"""The exchange of TOAs and timing models with PINT."""

import warnings
from pathlib import Path
from types import SimpleNamespace

import astropy.units as u
import pytest
from astropy.coordinates import solar_system_ephemeris
from astropy.table import Table
from astropy.time import Time
from astropy.utils import data, iers
from loguru import logger
from pint import solar_system_ephemerides
from pint.models import TimingModel

import orbsparse
from orbsparse import InputError
from orbsparse.astro.solar_system import find_solar_system
from orbsparse.model import pint_bridge
from orbsparse.model.toas import TimLine
from tests.interop.programs import pint_with_clocks_on_disk

TEXTS = ["57753.9000000000001", "60001.2345678901234"]  # the first day has a leap second


def test_pints_toas_lose_the_corrections_that_pint_made(text_file, monkeypatch):
    clock = text_file("# UTC(PKS) UTC(GPS)\n50000 0.001\n61000 0.001\n", "clock/pks2gps.clk")
    monkeypatch.setenv("PINT_CLOCK_OVERRIDE", str(clock.parent))
    path = text_file(
        f"FORMAT 1\nab 1400 {TEXTS[0]} 1 pks -fe L -pn 3\nJUMP\nTIME 0.5\n"
        f"cd 0 {TEXTS[1]} 2 @ -padd 0.25\nJUMP\n",
        "a.tim",
    )
    with pint_with_clocks_on_disk():
        from pint.toa import get_TOAs

        pints = get_TOAs(path, ephem="DE421", include_bipm=False)
    assert pint_bridge.is_pint_toas(pints) and not pint_bridge.is_pint_model(pints)
    theirs = pint_bridge.toas_from_pint(pints)
    ours = orbsparse.read_toas(path)
    assert not pint_bridge.is_pint_toas(ours)
    assert theirs.fraction == pytest.approx(ours.fraction, abs=2e-14, rel=0)
    for column in ("day", "sites", "names", "freq_mhz", "offset_s", "added_turns", "flags"):
        assert list(getattr(theirs, column)) == list(getattr(ours, column))
    assert [line.jump for line in theirs.lines] == [0, 1]


def test_pints_model_comes_back_as_a_par_file_and_the_settings_are_left_alone():
    text = "PSR J0\nRAJ 1:00:00\nDECJ 2:00:00\nF0 100.5\nPEPOCH 60000\n"
    with data.conf.set_temp("allow_internet", True):  # whatever the user's astropy.cfg says
        model = pint_bridge.pint_model(text)
        assert data.conf.allow_internet
    assert pint_bridge.is_pint_model(model)
    lines = [line.split()[:2] for line in pint_bridge.par_from_pint(model).splitlines()]
    assert ["F0", "100.5"] in lines and ["UNITS", "TDB"] in lines


def as_pint_holds(flags, added_turns=0.0):
    """One TOA at MJD 60000.5, in the columns of PINT's table."""
    table = Table(
        {
            "mjd": Time([60000.5], format="mjd"),
            "error": [2.0] * u.us,
            "freq": [1400.0] * u.MHz,
            "obs": ["gbt"],
            "flags": [flags],
            "delta_pulse_number": [added_turns],
        }
    )
    return SimpleNamespace(table=table, filename=None)


def test_pints_clock_correction_is_taken_off_again():
    toas = pint_bridge.toas_from_pint(as_pint_holds({"clkcorr": "8.64", "name": "ab"}))
    assert toas.fraction == pytest.approx([0.4999], abs=1e-12)
    assert (toas.names, toas.flags, toas.warnings) == (["ab"], [{}], [])
    assert toas.lines == [TimLine(Path("PINT's TOAs"), 1)]


@pytest.mark.parametrize(
    ("theirs", "ours"),
    [
        ({"fe": "L", "format": "Tempo2", "pn": "3", "ddm": "0.0"}, {"fe": "L"}),
        ({"ddm": "0.25"}, {"dmo": "0.25"}),
        ({"addsat": "-1"}, {"addsat": "-1"}),
        ({"addsat": "-1", "dedispersed_by": "30"}, {"dedispersed_by": "30"}),
    ],
)
def test_only_the_users_own_flags_are_kept(theirs, ours):
    assert pint_bridge.toas_from_pint(as_pint_holds(theirs)).flags == [ours]


@pytest.mark.parametrize(
    ("flags", "in_column", "added"),
    [({"phase": "0.3"}, 0.5, 0.2), ({"phase": "0.3"}, 0.0, 0.0), ({}, 0.25, 0.25)],
)
def test_padd_is_recovered_from_the_column_that_it_shares_with_phase(flags, in_column, added):
    toas = pint_bridge.toas_from_pint(as_pint_holds(flags, in_column))
    assert toas.added_turns == pytest.approx([added])
    assert float(toas.flags[0].get("padd", 0)) == pytest.approx(added)


def test_a_phase_line_before_any_toa_is_set_aside_with_a_warning():
    pints = as_pint_holds({"phase": "2"})
    pints.table.add_row(as_pint_holds({"clkcorr": "9"}).table[0])
    toas = pint_bridge.toas_from_pint(pints)
    assert [line.phase_turns for line in toas.lines] == [2, 0]
    assert "the PHASE lines" in toas.warnings[0]


def test_an_empty_table_is_refused():
    with pytest.raises(InputError, match="empty"):
        pint_bridge.toas_from_pint(SimpleNamespace(table=Table()))


@pytest.mark.parametrize("text", ["F0 100.5\n\n", "F0 100.5\nUNITS TDB\n"])
def test_pints_par_file_states_its_units_once(text):
    model = SimpleNamespace(as_parfile=lambda include_info: text)
    assert pint_bridge.par_from_pint(model).count("UNITS TDB\n") == 1


def test_offline_forbids_downloads_and_silences_warnings_only_within_it():
    with iers.conf.set_temp("auto_download", True), warnings.catch_warnings():
        warnings.simplefilter("error")
        with pint_bridge.offline():
            warnings.warn("as PINT does", stacklevel=1)
            assert not data.conf.allow_internet
            assert not iers.conf.auto_download
            assert iers.conf.auto_max_age is None
            assert iers.conf.iers_degraded_accuracy == "ignore"
        assert iers.conf.auto_download
        with pytest.raises(UserWarning):
            warnings.warn("as the user does", stacklevel=1)


def test_pints_log_is_silent_until_the_outermost_block_ends(monkeypatch):
    silenced = set()
    monkeypatch.setattr(logger, "disable", silenced.add)
    monkeypatch.setattr(logger, "enable", silenced.discard)
    for _ in range(2):
        with pint_bridge.offline():
            with pint_bridge.offline():
                pass
            assert silenced == {"pint"}
        assert not silenced


def test_our_ephemeris_file_is_lent_to_pint_and_astropy_and_then_taken_back():
    kernel = find_solar_system("DE421")
    before = solar_system_ephemeris.get(), dict(solar_system_ephemerides.loaded_ephems)
    with pint_bridge.offline(kernel):
        assert solar_system_ephemeris.get() == str(kernel.path)
        assert solar_system_ephemerides.loaded_ephems == {"de421": str(kernel.path)}
    assert (solar_system_ephemeris.get(), solar_system_ephemerides.loaded_ephems) == before


def test_pints_time_on_a_day_with_a_leap_second_is_read_by_the_clocks_face():
    pints = as_pint_holds({})
    pints.table["mjd"] = Time(["2016-12-31 18:00:00"])
    assert pint_bridge.toas_from_pint(pints).fraction == pytest.approx([0.75], abs=1e-12)


def test_pints_classes_are_known_by_their_name_and_their_package():
    assert pint_bridge.is_pint_model(TimingModel())
    assert not pint_bridge.is_pint_toas(TimingModel())
    assert not pint_bridge.is_pint_toas(orbsparse.TOAs.from_columns([60000], 1, "gbt"))
