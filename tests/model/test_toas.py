"""The table of TOAs, and its exchange with PINT."""

import astropy.units as u
import numpy as np
import pytest
from astropy.time import Time

import orbsparse
from orbsparse import InputError, TOAs
from orbsparse.model import pint_bridge
from tests.interop.programs import pint_with_clocks_on_disk

TEXTS = ["57753.9000000000001", "60001.2345678901234"]  # the first day has a leap second


@pytest.mark.parametrize(
    "mjd",
    [
        TEXTS,
        np.array(TEXTS, np.longdouble),
        (np.array([57753, 60000]), np.array([0.9000000000001, 1.2345678901234])),
        Time(["2016-12-31 21:36:00.000000009", "2023-02-26 05:37:46.665706662"]),
    ],
)
def test_every_form_of_time_keeps_its_nanoseconds(mjd):
    toas = TOAs.from_columns(mjd, 0.002 * u.ms, "gbt", [1.4, 0] * u.GHz)
    assert toas.day.tolist() == [57753, 60001]
    assert toas.fraction == pytest.approx([0.9000000000001, 0.2345678901234], abs=2e-14, rel=0)
    assert toas.freq_mhz.tolist() == [1400, np.inf]
    assert toas.error_s == pytest.approx([2e-6, 2e-6])


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"mjd": ["soon", "later"]}, "mjd must hold"),
        ({"mjd": [np.nan, 60000.1]}, "not an MJD"),
        ({"mjd": []}, "from 1 to"),
        ({"error_us": [1, 2, 3]}, "error_us has 3 values"),
        ({"error_us": 0}, "positive"),
        ({"freq_mhz": 3 * u.m}, "freq_mhz must hold numbers in MHz"),
        ({"site": "parks"}, "did you mean parkes"),
        ({"flags": {"-to": "x"}}, "must be a number"),
    ],
)
def test_bad_columns_are_named(change, cause):
    with pytest.raises(InputError, match=cause):
        TOAs.from_columns(**{"mjd": TEXTS, "error_us": 1, "site": "gbt"} | change)


def test_joining_marks_repeats_and_keeps_jumps_and_readings_apart(text_file):
    first = orbsparse.read_toas(text_file(f"JUMP\na 1400 {TEXTS[0]} 1 y\nJUMP\n", "a.tim"))
    lines = "".join(f"a 1400 {text} 1 ao\n" for text in TEXTS)
    both = TOAs.joined([first, orbsparse.read_toas(text_file(f"JUMP\n{lines}", "b.tim"))])
    assert both.eligible.tolist() == [True, False, True]
    assert [line.jump for line in both.lines] == [1, 2, 2]
    assert both.take([2, 0]).other_readings[0].sites == ["arecibo", "jodrell"]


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
    from astropy.utils import data

    model = pint_bridge.pint_model("PSR J0\nRAJ 1:00:00\nDECJ 2:00:00\nF0 100.5\nPEPOCH 60000\n")
    assert pint_bridge.is_pint_model(model) and data.conf.allow_internet
    lines = [line.split()[:2] for line in pint_bridge.par_from_pint(model).splitlines()]
    assert ["F0", "100.5"] in lines and ["UNITS", "TDB"] in lines
