"""Which files hold the same data, and which of them stands for the observation."""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from benchmarks.simulated_series import write_series
from orbsparse.astro.sky import Position
from orbsparse.folding.choice import (
    DataExtent,
    choose_series,
    extent_of,
    points_elsewhere,
    without_repeats,
)
from orbsparse.model.candidate_list import Setting
from orbsparse.readers.presto.inf import Series, read_inf
from orbsparse.readers.presto.series import TimeSeries, open_series
from tests.folding.truth import CAMPAIGN

WHOLE = DataExtent("parkes", 60000.0, 60000.1, 1200.0, 1500.0)
POINTING = Position(100.0, -40.0)


def north_by(arcmin):
    return Position(100.0, -40.0 + arcmin / 60)


def described(name="a.dat", dm=20.0, length_s=4000.0, sample_s=0.5, **setting):
    """A series with no file. Across its band, a DM of 1 is a delay of 1 / 241 of 0.75 s."""
    usual = Setting(False, POINTING, "Parkes", low_mhz=1000.0, high_mhz=2000.0)
    samples = round(length_s / sample_s)
    inf = Series(replace(usual, **setting), 60000, 0.5, samples, sample_s, ((0, samples),), dm, 64)
    return TimeSeries(Path(name), inf)


@pytest.mark.parametrize(
    ("other", "overlaps"),
    [
        ({"start_mjd": 60000.094, "end_mjd": 60000.9}, True),
        ({"start_mjd": 60000.096, "end_mjd": 60000.9}, False),
        ({"start_mjd": 60000.05, "end_mjd": 60000.051}, True),
        ({"start_mjd": 59999.0, "end_mjd": 59999.9}, False),
        ({"site": "gbt"}, False),
        ({"low_mhz": 700.0, "high_mhz": 1199.0}, False),
        ({"low_mhz": 700.0, "high_mhz": 1201.0}, True),
        ({"low_mhz": 0.0, "high_mhz": 0.0}, True),
    ],
)
def test_two_files_hold_the_same_data_if_they_share_site_time_and_band(other, overlaps):
    assert WHOLE.overlaps(replace(WHOLE, **other)) == overlaps
    assert replace(WHOLE, **other).overlaps(WHOLE) == overlaps


@pytest.mark.parametrize(
    ("site", "seconds", "freq_mhz", "holds"),
    [
        ("parkes", -4, 1520.0, True),
        ("parkes", -6, 1400.0, False),
        ("parkes", 8644, 1180.0, True),
        ("parkes", 8646, 1400.0, False),
        ("parkes", 100, 1170.0, False),
        ("parkes", 100, 1535.0, False),
        ("parkes", 100, math.inf, True),
        ("gbt", 100, 1400.0, False),
        ("barycenter", 100, 1400.0, False),
    ],
)
def test_a_toa_comes_from_data_whose_site_time_and_band_hold_it(site, seconds, freq_mhz, holds):
    assert WHOLE.holds(site, 60000 + seconds / 86400, freq_mhz) == holds


def test_data_of_an_unknown_band_hold_any_frequency():
    assert replace(WHOLE, low_mhz=0.0, high_mhz=0.0).holds("parkes", 60000.05, 350.0)


@pytest.mark.parametrize(
    ("first", "second", "is_same"),
    [("jodrell", "jbroach", True), ("mine", "mine", True), ("mine", "parkes", False)],
)
def test_a_telescope_is_known_by_its_place_or_else_by_its_name(first, second, is_same):
    assert replace(WHOLE, site=first).holds(second, 60000.05, 1400.0) == is_same


def test_a_repeat_is_judged_against_what_was_kept_or_already_taken():
    extents = [
        replace(WHOLE, start_mjd=60000 + start, end_mjd=60000.1 + start)
        for start in (0.0, 0.07, 0.14, 0.0, 3.0)
    ]
    assert without_repeats(extents) == [0, 2, 4]
    assert without_repeats(extents, taken=extents[4:]) == [0, 2]


def test_the_extent_of_a_series_leaves_out_its_padding():
    series = described(telescope="My Dish")
    padded = TimeSeries(series.path, replace(series.inf, spans=((864, 4320),)))
    extent = extent_of(padded)
    assert (extent.site, extent.low_mhz, extent.high_mhz) == ("my dish", 1000, 2000)
    assert (extent.start_mjd, extent.end_mjd) == pytest.approx((60000.505, 60000.525), abs=1e-9)


def test_a_barycentred_series_starts_when_its_topocentric_twin_does():
    barycentred = read_inf(CAMPAIGN / "barycentred-series/obs_60000.inf")
    topocentric = read_inf(CAMPAIGN / "topocentric-series/obs_60000_topo.inf")
    start_mjd = extent_of(TimeSeries(Path(), barycentred)).start_mjd
    assert start_mjd == pytest.approx(topocentric.start_mjd, abs=0.03 / 86400)


@pytest.mark.parametrize(
    ("dm", "high_mhz", "delay_s"), [(0.241, 100.0, 0.1), (math.nan, 100.0, 0), (50.0, 0.0, 0)]
)
def test_a_barycentred_epoch_gets_its_dispersion_back_where_that_is_known(dm, high_mhz, delay_s):
    setting = Setting(True, POINTING, "Parkes", high_mhz=high_mhz)
    start, undispersed = (DataExtent.of(setting, 60000.5, 60, each).start_mjd for each in (dm, 0))
    assert (start - undispersed) * 86400 == pytest.approx(delay_s, abs=1e-5)


def test_a_barycentred_epoch_with_no_position_is_taken_as_it_is():
    assert DataExtent.of(Setting(True), 60000.5, 60, 20.0).start_mjd == 60000.5


@pytest.mark.parametrize(
    ("offset", "beam", "is_elsewhere"),
    [(29, 14, False), (31, 14, True), (50, 60, False), (61, 60, True)],
)
def test_a_file_points_elsewhere_beyond_half_a_degree_or_its_own_beam(offset, beam, is_elsewhere):
    setting = Setting(False, POINTING, beam_arcmin=beam)
    assert points_elsewhere(setting, north_by(offset)) == is_elsewhere


def test_with_either_position_unknown_a_file_is_on_the_pulsar():
    assert not points_elsewhere(Setting(False), POINTING)
    assert not points_elsewhere(Setting(False, POINTING), None)


@pytest.mark.parametrize(
    ("better", "worse"),
    [
        ({"dm": 30.0}, {"position": north_by(0.008)}),
        ({"position": north_by(0.004)}, {"dm": 20.01}),
        ({"length_s": 2000.0}, {"dm": 20.1}),
        ({"dm": 19.91}, {"length_s": 3300.0}),
        ({"length_s": 3900.0}, {"dm": 20.01}),
        ({"dm": 20.01}, {"dm": 19.98, "sample_s": 0.25}),
        ({"name": "a.fft", "sample_s": 0.25}, {}),
        ({"barycentric": True}, {"name": "a.fft"}),
        ({"name": "a_topo.dat"}, {"barycentric": True}),
        ({"name": "b.dat"}, {"name": "a_red.dat"}),
        ({"dm": math.nan}, {"dm": 20.01}),
        ({"length_s": 2000.0}, {"dm": 20.0004, "low_mhz": 0.0}),
        ({"dm": 20.0002, "high_mhz": 1000.0}, {"length_s": 2000.0}),
        ({"length_s": 2000.0}, {"dm": 20.0004, "high_mhz": 1000.0}),
    ],
    ids=[
        "the beam before the DM",
        "a beam that is as good as the same",
        "a piece before a smeared whole",
        "a harmless DM error before a piece",
        "the DM before a slight difference of length",
        "the DM before the sampling",
        "the sampling before the format",
        "a .dat before a .fft",
        "topocentric before barycentred",
        "the plain name before a processed one",
        "an unknown DM as if right",
        "any DM error counts in an unknown band",
        "a tiny DM error does not count in one channel",
        "a small one does",
    ],
)
def test_the_better_of_two_series_of_one_observation_is_chosen(better, worse):
    pair = [described(**worse), described(**better)]
    assert choose_series(pair, POINTING, 20.0, 0.01) == [pair[1]]


def test_with_no_dm_the_longest_series_is_chosen():
    pair = [described(length_s=2000.0), described(dm=90.0)]
    assert choose_series(pair, None, None, 0.01) == [pair[1]]


def test_the_nearest_beam_and_dm_stand_for_an_observation(tmp_path):
    def series(name, epoch="60000.5", samples=1000, **header):
        return open_series(write_series(tmp_path / name, np.zeros(samples), 1.0, epoch, **header))

    offered = [
        series("far_beam.dat", dec="-72:06:00", dm=24.4),
        series("far_dm.dat", dm=26.0),
        series("piece.dat", samples=400, dm=24.4),
        series("best.fft", dm=24.45),
        series("best.dat", dm=24.45),
        series("barycentred.dat", "60000.4985", dm=24.45, barycentric=True),
        series("other_band.dat", "60000.501", low_mhz=700.0),
        series("other_telescope.dat", "60000.502", telescope="MeerKAT"),
        series("next_piece.dat", "60000.51157"),
        series("other_cluster.dat", "60003.5", ra="17:48:04"),
    ]
    chosen = choose_series(offered, Position("00:24:05.67", "-72:04:52.6"), 24.4, 0.005)
    names = ["best.dat", "other_band.dat", "other_telescope.dat", "next_piece.dat"]
    assert [one.path.name for one in chosen] == names


def test_the_length_of_a_series_is_that_of_its_real_data():
    whole = described(length_s=3000.0, dm=20.01)
    late = described()
    late = TimeSeries(late.path, replace(late.inf, spans=((4000, 8000),)))
    assert choose_series([late, whole], POINTING, 20.0, 0.01) == [whole]
