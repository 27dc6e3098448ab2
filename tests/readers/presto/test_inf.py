"""The .inf description of a time series."""

from pathlib import Path

import pytest

from orbsparse import InputError
from orbsparse.model.candidate_list import Setting
from orbsparse.readers.presto.inf import (
    OrbitRemoved,
    is_inf,
    parse_inf,
    refuse_removed_orbit,
    series_of_search,
)
from orbsparse.readers.request import Request
from tests.readers.presto.builders import POSITION, inf_text


def parsed(text, **options):
    return parse_inf(text.split("\n"), Path("a.inf"), **options)


def test_the_setting_has_the_beam_in_arcminutes_and_the_middles_of_the_outer_channels():
    series = parsed(inf_text())
    assert series.setting == Setting(
        True, POSITION, "Parkes", "Medusa", "47Tuc", beam_arcmin=14, low_mhz=1231.5, high_mhz=1516.5
    )
    assert (series.dm, series.channels, series.channel_mhz) == (24.4, 96, 3)


def test_times_follow_from_the_epoch_and_the_samples():
    series = parsed(inf_text(pairs=[(100, 499), (900, 1999)], barycentred=0))
    assert (series.start_mjd, series.length_s) == (60000.25, 1200)
    assert (series.first_s, series.last_s) == (50, 1000)
    assert not series.setting.barycentric


def test_lines_that_are_missing_count_as_unknown():
    series = parsed(inf_text(telescope=None, beam_arcsec=None, channels=None, dm=0))
    assert (series.setting.telescope, series.setting.beam_arcmin, series.channels) == ("", 0, 0)


def test_a_name_may_hold_an_equals_sign():
    assert parsed(inf_text(target="l=305")).setting.target == "l=305"


def test_notes_are_not_read():
    notes = " Any additional notes:\n Dispersion measure = 99"
    assert parsed(inf_text() + notes).dm == 24.4


@pytest.mark.parametrize(
    ("pairs", "spans"),
    [
        ([], ((0, 2400),)),
        ([(2399, 2399)], ((0, 2400),)),
        ([(0, 999), (2399, 2399)], ((0, 1000),)),
        ([(1500, 9999), (10, 999)], ((10, 1000), (1500, 2400))),
        ([(0, 9), (20, 29), (40, 99), (100, 199), (120, 129)], ((0, 10), (20, 30), (40, 200))),
        ([(0, 999), (3000, 3999)], ((0, 1000),)),
    ],
)
def test_on_off_pairs_are_sorted_joined_and_kept_within_the_series(pairs, spans):
    assert parsed(inf_text(pairs)).spans == spans


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"epoch": None}, "cut short: it has no epoch line"),
        ({"epoch": "today"}, "line 6: 'today' is not a valid value"),
        ({"samples": 0}, "line 8: '0' is not a valid value"),
        ({"sample_s": -0.5}, "line 9: '-0.5' is not a valid value"),
        ({"ra": "25:00:00"}, "line 4: .*right ascension"),
        ({"pairs": [(0, "end")]}, "line 17: bad on/off pair"),
        ({"pairs": [(3000, 3999)]}, "line 17: the on/off pairs lie outside"),
        ({"pairs": [(-5, 999)]}, "line 17: the on/off pairs lie outside"),
        ({"orbit_removed": 1}, "Orbit removed"),
    ],
)
def test_a_faulty_value_is_refused_with_its_line(changes, message):
    with pytest.raises(InputError, match=message):
        parsed(inf_text(**changes))


def test_a_last_line_with_no_break_is_a_cut_only_before_the_waveband():
    head = inf_text().partition(" Type of obs")[0]
    assert parsed(head).sample_s == parsed(inf_text().rstrip()).sample_s == 0.5
    with pytest.raises(InputError, match=r"line 29: the \.inf text is cut short"):
        parsed(head.rstrip(), first_line=21)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (inf_text() + "-------", True),
        ("-------\n" + inf_text(), False),
        (inf_text(epoch=None), False),
        (inf_text(telescope=None), False),
    ],
    ids=["alone", "under a table", "no epoch", "no telescope"],
)
def test_a_inf_is_told_from_the_lists_that_end_with_one(text, expected):
    assert is_inf(text) == expected


@pytest.mark.parametrize("name", ["obs_ACCEL_50.cand", "obs.cand"])
def test_a_search_finds_its_inf_by_name(name, text_file, tmp_path):
    request = Request(tmp_path / name)
    with pytest.raises(InputError, match=r"\.inf is not beside it"):
        series_of_search(request, name)
    text_file(inf_text(), "obs.inf")
    assert series_of_search(request, name).dm == 24.4


@pytest.mark.parametrize("check", [series_of_search, refuse_removed_orbit])
def test_a_removed_orbit_is_blamed_on_the_search(check, text_file, tmp_path):
    text_file(inf_text(orbit_removed=1), "obs.inf")
    with pytest.raises(OrbitRemoved, match=r"obs_ACCEL_50: the \.inf says"):
        check(Request(tmp_path / "obs_ACCEL_50"), "obs_ACCEL_50")
