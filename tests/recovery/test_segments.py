"""Segments of an observation: cutting them, barycentring them, folding and subtracting."""

import math
from dataclasses import replace

import numpy as np
import pytest

from orbsparse.astro.barycentre import doppler, topocentric_mjd
from orbsparse.astro.sites import GEOCENTRE, known_site
from orbsparse.astro.sky import Position
from orbsparse.errors import InputError
from orbsparse.recovery.segments import phasors, site_of
from tests.recovery.simulated import (
    AMPLITUDES,
    BIN_MS,
    C_MS,
    DRIFT_MS2,
    HZ,
    START,
    night,
    segment,
    time_series,
)
from tests.samples import TUC

ECLIPTIC = Position(185.0, -3.0)


def test_phasors_keep_their_precision_after_many_turns():
    turns = np.array([0.13, -0.41, 0.77])
    assert phasors(turns + 3e8) == pytest.approx(np.exp(2j * np.pi * turns), abs=1e-5)


def test_one_bin_of_velocity_loses_a_turn_of_the_fundamental():
    one = segment()
    expected = np.exp(-2j * np.pi * 3 * np.linspace(-0.5, 0.5, 3 * 128, endpoint=False))
    assert (one.bin_ms, one.drift_ms2) == pytest.approx((BIN_MS, DRIFT_MS2))
    assert one.carrier(3, one.bin_ms, 0.0) == pytest.approx(expected, abs=1e-5)


def test_an_acceleration_leaves_the_mean_phase_alone():
    turns = np.angle(segment().carrier(2, 0.0, DRIFT_MS2)) / (2 * np.pi)
    assert turns.mean() == pytest.approx(0, abs=1e-4)
    assert turns[0] - turns[128] == pytest.approx(-2 / 8, abs=1e-5)


def test_a_fold_at_the_signal_has_its_snr_shared_equally_among_the_parts():
    parts = segment([(7e3, -3.0, 12)]).subintegrations(7e3, -3.0, 4)
    assert np.abs(parts) == pytest.approx(np.outer(12 * np.abs(AMPLITUDES), [0.25] * 4), abs=1e-4)


def test_a_fold_is_scaled_for_the_noise_of_its_live_part_alone():
    whole = segment([(0, 0, 12)])
    live = np.repeat([1.0, 0.0], [32, 96])
    values = tuple(band * np.repeat(live, h) for h, band in enumerate(whole.values, 1))
    fold = replace(whole, values=values, live=live).subintegrations(0, 0, 1)
    assert fold[:, 0] == pytest.approx(6 * AMPLITUDES, abs=1e-4)


def test_subtracting_a_signal_leaves_another():
    left = segment([(7e3, -3.0, 30), (-40e3, 0, 9)]).without(7e3, -3.0, degree=0)
    assert np.abs(left.subintegrations(7e3, -3.0, 1)).max() < 1e-3
    assert left.subintegrations(-40e3, 0, 1)[:, 0] == pytest.approx(9 * AMPLITUDES, abs=0.3)


def test_one_harmonic_can_be_subtracted_alone():
    fold = segment([(7e3, 0, 10)]).without(7e3, 0, degree=0, only=2).subintegrations(7e3, 0, 1)
    assert np.abs(fold[:3, 0]) == pytest.approx([8, 0, 3.6], abs=1e-3)


def test_the_last_harmonic_is_subtracted_too():
    one = segment([(7e3, 0, 10)])
    left = replace(one, values=one.values[:3]).without(7e3, 0, degree=0)
    assert np.abs(np.concatenate(left.values)).max() < 1e-5


@pytest.mark.parametrize(("degree", "is_gone"), [(1, False), (2, True)])
def test_a_scintillating_signal_needs_the_degree_of_its_amplitude_and_gaps_stay_empty(
    degree, is_gone
):
    steady = segment([(7e3, 2.0, 30)])
    live = np.repeat([1.0, 0.0, 1.0], [40, 30, 58])
    gain = 1 + 0.5j * np.linspace(-1, 1, 128) + np.linspace(-1, 1, 128) ** 2
    fading = replace(steady, values=(steady.values[0] * gain * live,), live=live)
    (left,) = fading.without(7e3, 2.0, degree).values
    assert (np.abs(left).max() < 1e-4) == is_gone
    assert not left[40:70].any()


@pytest.mark.parametrize(
    ("length_s", "count"), [(5000, 1), (580, 1), (565, 2), (270, 3), (195, 4), (101, 8)]
)
def test_a_series_is_cut_into_segments_of_about_the_wanted_length(length_s, count):
    segments = night(2.0).segments(7, HZ, length_s)
    assert [one.duration_s for one in segments] == pytest.approx([800 / count] * count, abs=6.25)
    assert {one.observation for one in segments} == {7}


def test_no_segment_is_shorter_than_one_step():
    segments = night(2.0, duration_s=25.0).segments(0, HZ, 1.0)
    assert [one.duration_s for one in segments] == [6.25] * 4


def test_a_segment_with_under_a_tenth_of_data_is_skipped():
    whole = night(2.0)
    gappy = replace(whole, bands=replace(whole.bands, live=np.repeat([1, 0.09, 0.11, 1], 32)))
    segments = gappy.segments(0, HZ, 200.0)
    middles_s = [(one.mjd - START - 2) * 86400 for one in segments]
    assert middles_s == pytest.approx([-300, 100, 300], abs=1e-3)
    assert segments[1].live.tolist() == [0.11] * 32


def test_each_segment_shows_the_velocity_at_its_middle_from_the_reference_frequency():
    later = night(0.0, [(5e3, 4.0, 20)]).segments(0, HZ * (1 + 9e3 / C_MS), 400.0)[1]
    fold = later.subintegrations(5e3 + 4.0 * 200 + 9e3, 4.0, 1)
    assert np.abs(fold[:, 0]) == pytest.approx(20 / math.sqrt(2) * np.abs(AMPLITUDES), abs=0.01)


def test_the_window_holds_the_real_data():
    padded = replace(night(0.0), series=time_series(day=3.0, first_s=100.0))
    assert (np.array(padded.window()) - START - 3) * 86400 == pytest.approx([100, 900], abs=1e-3)


def recorded(series, position, delay_of):
    """An hour of a pulsar of HZ, whose pulses pass the barycentre `delay_of(mjd)` seconds later."""
    knots_s = np.linspace(0, 3600, 5)
    delays_s = delay_of(series.inf.start_mjd + knots_s / 86400)
    delay_s = np.polynomial.Polynomial.fit(knots_s, delays_s, 2)
    hour = night(0.0, duration_s=3600.0)
    values = tuple(
        np.exp(2j * np.pi * h * HZ * delay_s(np.arange(576 * h) * 6.25 / h)) for h in (1, 2)
    )
    bands = replace(hour.bands, values=values)
    return replace(hour, series=series, bands=bands, site=known_site("GBT"), position=position)


def to_barycentre(utc_mjd, position):
    return doppler(
        np.atleast_1d(utc_mjd), np.full(np.size(utc_mjd), 3600.0), known_site("GBT"), position
    )


def assert_is_at_rest(one):
    """In each harmonic the phase moves by under a hundredth of a turn."""
    for band in one.values:
        assert np.abs(np.angle(band / band[0])).max() < 2 * np.pi * 0.01


def test_a_topocentric_series_is_referred_to_the_barycentre():
    series = time_series(day=100.25, barycentric=False)
    reduced = recorded(series, ECLIPTIC, lambda mjd: to_barycentre(mjd, ECLIPTIC).delay_s)
    (whole,) = reduced.segments(0, HZ, 3600.0)
    middle_mjd = START + 100.25 + 1800 / 86400
    shift = to_barycentre(middle_mjd, ECLIPTIC)
    assert_is_at_rest(whole)
    assert (whole.mjd - middle_mjd) * 86400 == pytest.approx(shift.delay_s[0], abs=1e-3)
    assert whole.duration_s == pytest.approx(3600 * shift.stretch[0], abs=1e-4)
    assert whole.site_velocity_ms == pytest.approx(C_MS * (shift.stretch[0] - 1), abs=5)


@pytest.mark.parametrize(("dm", "sweep_s"), [(100.0, 4148.8 * 100 / 400**2), (math.nan, 0.0)])
def test_topocentric_times_are_referred_to_infinite_frequency(dm, sweep_s):
    def first_mjd(**header):
        series = time_series(barycentric=False, **header)
        return replace(night(0.0), series=series, position=TUC).window()[0]

    earlier_s = (first_mjd(dm=100.0) - first_mjd(dm=dm, high_mhz=400.0)) * 86400
    assert earlier_s == pytest.approx(sweep_s, abs=1e-3)


@pytest.mark.parametrize("pointing", [ECLIPTIC, None])
def test_a_series_that_is_barycentred_for_the_pulsar_is_left_as_it_is(pointing):
    series = time_series(day=100.25, position=pointing)
    (whole,) = recorded(series, ECLIPTIC, np.zeros_like).segments(0, HZ, 3600.0)
    middle_mjd = START + 100.25 + 1800 / 86400
    shift = to_barycentre(topocentric_mjd(np.array([middle_mjd]), ECLIPTIC), ECLIPTIC)
    assert_is_at_rest(whole)
    assert whole.mjd == pytest.approx(middle_mjd, abs=1e-9)
    assert whole.site_velocity_ms == pytest.approx(C_MS * (shift.stretch[0] - 1), abs=5)


def test_a_series_that_is_barycentred_for_another_position_is_corrected():
    pointing = Position(165.0, 9.0)

    def missing_delay_s(mjd):
        utc_mjd = topocentric_mjd(np.atleast_1d(mjd), pointing)
        return to_barycentre(utc_mjd, ECLIPTIC).delay_s - to_barycentre(utc_mjd, pointing).delay_s

    series = time_series(day=100.25, position=pointing)
    (whole,) = recorded(series, ECLIPTIC, missing_delay_s).segments(0, HZ, 3600.0)
    middle_mjd = START + 100.25 + 1800 / 86400
    assert (whole.mjd - middle_mjd) * 86400 == pytest.approx(
        missing_delay_s(middle_mjd)[0], abs=1e-3
    )
    for band in whole.values:
        assert abs(band.mean()) > 0.8


def test_with_no_position_the_site_has_no_velocity():
    assert night(0.0).segments(0, HZ, 800.0)[0].site_velocity_ms == 0


@pytest.mark.parametrize("barycentric", [True, False])
@pytest.mark.parametrize(("telescope", "site"), [("GBT", "GBT"), ("", "Parkes"), ("X9", "Parkes")])
def test_the_given_site_serves_only_where_the_telescope_is_unknown(barycentric, telescope, site):
    series = time_series(barycentric=barycentric, telescope=telescope)
    assert site_of(series, TUC, known_site("Parkes")) == known_site(site)


def test_a_barycentred_series_needs_no_site_and_no_position():
    assert site_of(time_series(), None, None) == GEOCENTRE


@pytest.mark.parametrize(
    ("telescope", "position", "cause"), [("GBT", None, "no sky position"), ("X9", TUC, "X9")]
)
def test_a_topocentric_series_needs_a_site_and_a_position(telescope, position, cause):
    with pytest.raises(InputError, match=rf"a\.dat: .*{cause}"):
        site_of(time_series(barycentric=False, telescope=telescope), position, None)
