"""Where a timing solution expects each night's pulse, and what the nights say to that."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from orbsparse.folding.profiles import TemplateFit, fit_template
from orbsparse.folding.timed_phase import (
    forecast_phases,
    log_evidence,
    on_expected_peak,
)
from tests.folding.at_rest import F0_HZ, LENGTH_S, START_S, forecast_for, night, pulsar


def with_peaks(*peaks, day=0, error_turns=1e-9):
    """A night with these peaks, each as its lead and its S/N. The first is the best."""
    best, *others = (TemplateFit(lead, error_turns, snr) for lead, snr in peaks)
    return replace(night(day=day), best=best, other_peaks=tuple(others))


def test_the_nights_that_were_timed_give_the_zero_of_phase_and_its_scatter():
    fits = [night(day=day, lead_turns=lead) for day, lead in enumerate([0.44, -0.48, 0.1])]
    forecasts = forecast_phases(fits, [True, True, False], pulsar())
    assert [one.lead_turns for one in forecasts] == pytest.approx([0.48] * 3)
    assert [one.error_turns for one in forecasts] == pytest.approx([math.hypot(0.04, 0.02)] * 3)


def test_a_precise_night_counts_more_but_none_is_better_than_a_fiftieth_of_a_turn():
    fits = [with_peaks((0.1, 9)), with_peaks((0.112, 9), day=1, error_turns=0.04)]
    (forecast, _) = forecast_phases(fits, [True, True], pulsar())
    assert forecast.lead_turns == pytest.approx(0.1 + 0.012 / 6, abs=1e-5)


def test_the_error_grows_with_the_time_from_the_timed_nights():
    fits = [night(day=day) for day in (10, 14, 42)]
    forecasts = forecast_phases(fits, [True, True, False], pulsar(f0_error_hz=0.01 / 86400))
    errors = [forecast.error_turns for forecast in forecasts]
    assert errors == pytest.approx(np.hypot([0.02, 0.02, 0.3], 0.02))


def test_each_telescope_and_band_has_its_own_zero_or_none():
    fits = [
        night(day=0, lead_turns=0.1),
        night(day=1, lead_turns=-0.3, site="gbt"),
        night(day=2, lead_turns=0.25, freq_mhz=(700.0,)),
    ]
    parkes, gbt, low = forecast_phases(fits, [True, True, False], pulsar())
    assert (parkes.lead_turns, gbt.lead_turns) == pytest.approx((0.1, -0.3))
    assert (low.lead_turns, low.error_turns) == (0, math.inf)


def test_the_zero_is_against_the_new_ephemeris_and_includes_the_night_s_drift():
    late_half = np.reshape([0, 0, 1, 1], (4, 1, 1))
    fit = replace(night(lead_turns=0.1, weights=late_half), drift=np.array([0.08, 0, 0, 0]))
    (forecast,) = forecast_phases([fit], [True], pulsar(F0=F0_HZ + 1e-5))
    gained_turns = 1e-5 * (START_S + 0.75 * LENGTH_S)
    assert forecast.lead_turns == pytest.approx(0.1 + 0.08 / 2 - gained_turns, abs=1e-5)


def test_a_night_that_slipped_to_the_interpulse_does_not_set_the_zero():
    """The brightest night prefers one peak a little, and the others prefer the other strongly."""
    fits = [
        with_peaks((0.1, 8), (-0.25, 3), day=0),
        with_peaks((-0.25, 10), (0.1, 9.5), day=1),
        with_peaks((0.1, 7), (-0.25, 3), day=2),
        with_peaks((0.1, 3), day=3),
    ]
    forecast = forecast_phases(fits, [True] * 4, pulsar())[0]
    assert (forecast.lead_turns, forecast.error_turns) == pytest.approx((0.1, 0.02))


def test_each_night_gives_its_peak_nearest_the_zero_among_several():
    fits = [
        with_peaks((0.3, 10), (0.0, 2)),
        with_peaks((-0.35, 5), (0.3, 4), (0.0, 3), day=1),
    ]
    forecast = forecast_phases(fits, [True, True], pulsar())[0]
    assert (forecast.lead_turns, forecast.error_turns) == pytest.approx((0.3, 0.02))


def test_the_nights_favour_a_peak_by_the_sum_of_their_squared_snr():
    fits = [with_peaks((0.1, 10), (-0.3, 8))]
    fits += [with_peaks((-0.3, 6), (0.1, 4), day=day) for day in (1, 2)]
    assert forecast_phases(fits, [True] * 3, pulsar())[0].lead_turns == pytest.approx(-0.3)


def test_the_candidates_for_the_zero_are_the_peaks_of_the_brightest_night():
    fits = [with_peaks((0.3, 4)), with_peaks((0.4, 9), (0.1, 10), day=1)]
    forecast = forecast_phases(fits, [True, True], pulsar())[0]
    assert forecast.lead_turns == pytest.approx(0.2)


def test_a_forecast_folds_the_night_with_the_expected_pulse_at_zero():
    fit = night(lead_turns=0.3)
    forecast = forecast_for(fit, -0.4, 0.02)
    assert fit_template(forecast.profile(fit), fit.template).lead_turns == pytest.approx(-0.3)
    assert forecast.miss_turns(fit, fit.best) == pytest.approx(-0.3)


@pytest.mark.parametrize(("miss_turns", "error_turns"), [(0.0, 0.05), (0.12, 0.05), (0.5, 0.05)])
def test_each_night_is_evidence_for_its_forecast_unless_it_is_a_bad_one(miss_turns, error_turns):
    fit = night(20, lead_turns=0.2)
    forecast = forecast_for(fit, 0.2 + miss_turns, error_turns)
    density = stats.norm.pdf(miss_turns, 0, math.hypot(error_turns, fit.best.error_turns))
    expected = 2 * math.log(0.98 * density + 0.02)
    assert log_evidence([fit, fit], [forecast, forecast]) == pytest.approx(expected, abs=0.02)


def test_a_night_with_no_forecast_is_no_evidence():
    fit = night()
    assert log_evidence([fit], [forecast_for(fit, 0.3, math.inf)]) == 0


def test_a_timing_solution_picks_the_weaker_peak_and_lowers_the_odds_to_match():
    fit = with_peaks((0.1, 7), (-0.4, 6))
    chosen = on_expected_peak(fit, forecast_for(fit, -0.37, 0.03))
    assert (chosen.best, chosen.other_peaks) == (fit.other_peaks[0], ())
    assert chosen.log_odds == pytest.approx(fit.log_odds - (49 - 36) / 2)


@pytest.mark.parametrize(("margin", "is_chosen"), [(0.05, True), (-0.05, False)])
@pytest.mark.parametrize(("peak_error", "sigma"), [(0.04, 0.05), (0.7, math.hypot(0.03, 0.1))])
def test_the_expected_peak_is_chosen_unless_the_other_is_far_too_bright(
    margin, is_chosen, peak_error, sigma
):
    """The other peak would need a bad night, whose chance of 2% is counted twice."""
    log_gain = math.log(stats.norm.pdf(0.06, 0, sigma) / 0.02**2)
    expected_peak = TemplateFit(-0.34, peak_error, math.sqrt(49 - 2 * (log_gain - margin)))
    fit = replace(with_peaks((0.1, 7)), other_peaks=(expected_peak,))
    chosen = on_expected_peak(fit, forecast_for(fit, -0.4, 0.03))
    assert chosen.best == (expected_peak if is_chosen else fit.best)


@pytest.mark.parametrize(
    ("lead_turns", "error_turns", "is_decided"),
    [(0.1, 0.099, True), (0.1, 0.101, False), (0.29, 0.09, True), (0.31, 0.09, False)],
)
def test_a_vague_or_missed_forecast_leaves_the_doubt(lead_turns, error_turns, is_decided):
    fit = with_peaks((0.1, 7), (-0.4, 6))
    chosen = on_expected_peak(fit, forecast_for(fit, lead_turns, error_turns))
    assert chosen.other_peaks == (() if is_decided else fit.other_peaks)


def test_a_negative_peak_counts_as_no_pulse():
    fit = with_peaks((0.1, 3), (-0.4, -5))
    chosen = on_expected_peak(fit, forecast_for(fit, -0.4, 0.03))
    assert chosen.log_odds == pytest.approx(fit.log_odds - 9 / 2)


def test_a_night_with_one_peak_is_left_as_it_is():
    fit = night()
    assert on_expected_peak(fit, forecast_for(fit, 0.0, 0.03)) is fit
