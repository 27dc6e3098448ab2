"""The table of TOAs."""

from dataclasses import replace
from pathlib import Path

import astropy.units as u
import numpy as np
import pytest
from astropy.time import Time

import orbsparse
from orbsparse import InputError, TOAs
from orbsparse.model import toas as toas_module
from orbsparse.model.toas import TimLine, nights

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
        ({"mjd": ["60000.1", "70000.1"]}, "70000.1 is not an MJD from 40000 to 70000"),
        ({"error_us": [1, 0]}, "positive"),
        ({"error_us": [1, np.inf]}, "finite"),
        ({"freq_mhz": [1400, -1]}, "not negative"),
        ({"flags": [{"dmo": 1}, {"dmo": "inf"}]}, "-dmo must be a number"),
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


def toas_at(*mjd, **columns):
    return TOAs.from_columns(list(mjd), **{"error_us": 1, "site": "gbt"} | columns)


@pytest.mark.parametrize("mjd", [("60000.25", "60001"), np.array([60000.25, 60001])])
def test_two_plain_times_are_not_taken_for_a_day_and_a_fraction(mjd):
    toas = TOAs.from_columns(mjd, 1, "gbt")
    assert toas.mjd_text == ["60000.25", "60001.0"]
    assert toas.mjd.tolist() == [60000.25, 60001]


@pytest.mark.parametrize(("sites", "ahead_s"), [(["@", "@"], [69, 69]), (["gbt", "@"], [0, 69])])
def test_a_time_is_read_in_tdb_at_the_barycentre_and_in_utc_at_a_site(sites, ahead_s):
    toas = TOAs.from_columns(Time([60000.0, 60001.0], format="mjd"), 1, sites)
    assert toas.fraction * 86400 == pytest.approx(ahead_s, abs=0.2)


def test_flags_give_the_offsets_in_time_dm_and_phase():
    flags = [{"-TO": 0.5, "addsat": -2, "radd": 0.25, "dmo": 0.3, "padd": 2.75}, {}]
    toas = toas_at(60000, 60001, flags=flags)
    assert toas.offset_s.tolist() == [-1.25, 0]
    assert toas.dm_offset.tolist() == [0.3, 0]
    assert toas.added_turns.tolist() == [-0.25, 0]


def test_rows_without_a_file_are_numbered_from_one():
    assert toas_at(60000, 60001).lines == [TimLine(Path("TOAs"), 1), TimLine(Path("TOAs"), 2)]


def test_a_repeat_has_the_time_and_the_frequency_of_an_earlier_toa():
    toas = toas_at(60000.5, 60000.5, 60000.5, 60001.5, freq_mhz=[800, 1400, 800, 800])
    assert toas.eligible.tolist() == [True, True, False, True]
    assert toas.warnings == ["1 TOA repeats an earlier one: not used."]
    assert toas_at(60000, 60001).warnings == []


def test_joining_keeps_the_columns_as_arrays_and_each_warning_once():
    first = replace(toas_at(60001, error_us=2), warnings=["Look."])
    second = replace(toas_at(60000, error_us=3), warnings=["Look.", "Again."])
    both = TOAs.joined([first, second])
    assert 1e6 * both.error_s == pytest.approx([2, 3])
    assert both.warnings == ["Look.", "Again."]


def test_joining_numbers_the_jumps_of_each_part_after_all_those_before():
    lines = [TimLine(Path("a.tim"), 1, jump=jump) for jump in (2, 0, 1)]
    part = toas_at(60000, 60001, 60002, lines=lines)
    assert [line.jump for line in TOAs.joined([part, part]).lines] == [2, 0, 1, 4, 0, 3]


def test_another_reading_of_one_part_is_joined_with_the_other_parts():
    unsure = replace(toas_at(60000), other_readings=(toas_at(60000, site="ao"),))
    (other,) = TOAs.joined([toas_at(59999), unsure, toas_at(60001, site="pks")]).other_readings
    assert other.sites == ["gbt", "arecibo", "parkes"]


def test_no_parts_or_too_many_toas_cannot_be_joined(monkeypatch):
    monkeypatch.setattr(toas_module, "MAX_TOAS", 3)
    with pytest.raises(InputError, match="no TOAs to join"):
        TOAs.joined([])
    with pytest.raises(InputError, match="limit of 3 TOAs"):
        TOAs.joined([toas_at(60000, 60001), toas_at(60002, 60003)])


def test_the_repr_gives_the_nights_the_span_and_the_sites():
    toas = toas_at(60003.5, 60000.1, 60000.2, site=["pks", "gbt", "pks"])
    assert repr(toas) == "<3 TOAs on 2 nights, MJD 60000.1 to 60003.5, from parkes, gbt>"
    assert repr(toas.take(slice(0))) == "<0 TOAs>"


@pytest.mark.parametrize(
    ("days", "expected"),
    [([0.5, 0.0, 0.24], [1, 0, 0]), ([0.0, 0.2, 0.4, 0.6, 0.74, 0.76, 0.9], [0, 0, 0, 0, 0, 1, 1])],
)
def test_a_night_ends_after_a_pause_of_six_hours_or_a_run_of_eighteen(days, expected):
    assert nights(60000 + np.array(days)).tolist() == expected


def test_a_single_part_joins_to_itself():
    assert TOAs.joined([toas_at(60000.5)]).mjd_text == ["60000.5"]
