"""The TOAs of a night: their times, their errors, and how many there are."""

import math
from dataclasses import replace

import numpy as np
import pytest

from orbsparse.folding.arrivals import toas_of
from orbsparse.folding.profiles import TemplateFit
from orbsparse.model.toas import TOAs
from tests.folding.at_rest import (
    F0_HZ,
    FIRST_DAY,
    LENGTH_S,
    SINE,
    START_S,
    fit_of,
    gaussian,
    leading,
    leads_of,
    night,
    observation_of,
    pulses,
    with_observation,
)


def seconds_in(toas):
    return (toas.day - FIRST_DAY + toas.fraction) * 86400 - START_S


def errors_turns(toas):
    return toas.error_s * F0_HZ


def with_error(fit, error_turns):
    return replace(fit, best=fit.best._replace(error_turns=error_turns))


def steady(snr, parts=24, subbands=1, **keywords):
    values = np.tile(pulses(snr / math.sqrt(subbands), SINE, 0.2, parts), subbands)
    freq_mhz = np.linspace(1200, 1500, subbands)
    return fit_of(observation_of(values, freq_mhz=freq_mhz, **keywords), SINE)


def test_no_night_gives_an_empty_table():
    assert len(toas_of([])) == 0


@pytest.mark.parametrize("lead_turns", [0.2, -0.45])
def test_a_toa_is_the_pulse_nearest_the_middle(lead_turns):
    toas = toas_of([with_error(night(lead_turns=lead_turns), 0.01)])
    assert leads_of(toas) == pytest.approx([lead_turns], abs=1e-6)
    assert seconds_in(toas) == pytest.approx([LENGTH_S / 2], abs=0.5 / F0_HZ)
    assert errors_turns(toas) == pytest.approx([0.01])


def test_a_toa_after_midnight_belongs_to_the_next_day():
    toas = toas_of([night(start_s=86300.0)])
    assert toas.day.tolist() == [FIRST_DAY + 1]
    assert toas.fraction * 86400 == pytest.approx([220], abs=0.01)


def test_each_toa_names_its_file_its_telescope_and_its_snr():
    toas = toas_of([night(12.0, day=3, site="gbt"), night(8.26)])
    assert toas.names == ["night_3.dat", "night_3.dat", "night_0.dat"]
    assert [line.number for line in toas.lines] == [1, 2, 1]
    assert toas.sites == ["gbt", "gbt", "parkes"]
    assert [flags["snr"] for flags in toas.flags] == ["8.5", "8.5", "8.3"]


@pytest.mark.parametrize(("error_us", "written_us"), [(1.23456789, 1.2346), (1e-7, 1e-4)])
def test_an_error_has_four_decimals_and_is_never_zero(error_us, written_us):
    toas = toas_of([with_error(night(), 1e-6 * error_us * F0_HZ)])
    assert 1e6 * toas.error_s == pytest.approx([written_us])


@pytest.mark.parametrize(
    ("taken", "group"),
    [
        ([{}], "orbsparse"),
        ([{"group": "orbsparse_dat"}], "orbsparse2"),
        ([{"group": "orbsparse"}, {"group": "orbsparse2"}], "orbsparse3"),
    ],
)
def test_new_toas_have_a_group_of_their_own_for_raw_data_and_for_series(taken, group):
    beside = TOAs.from_columns(59000.0 + np.arange(len(taken)), 1.0, "parkes", flags=taken)
    raw = with_observation(night(day=1), from_raw_data=True)
    toas = toas_of([night(), raw], beside)
    assert [flags["group"] for flags in toas.flags] == [f"{group}_dat", group]


@pytest.mark.parametrize(
    ("snr", "layout", "intervals", "subbands"),
    [
        (9.8, {}, 1, 1),
        (10.0, {}, 2, 1),
        (100, {}, 4, 1),
        (100, {"parts": 3}, 3, 1),
        (100, {"length_s": 3600.0}, 6, 1),
        (100, {"length_s": 40000.0, "parts": 64}, 32, 1),
        (10.0, {"subbands": 8}, 1, 2),
        (19.5, {"subbands": 8}, 3, 2),
        (20.0, {"subbands": 8}, 2, 4),
        (100, {"subbands": 8}, 4, 4),
    ],
)
def test_a_night_is_split_into_pieces_of_seven_sigma(snr, layout, intervals, subbands):
    fit = steady(snr, **layout)
    toas = toas_of([fit])
    middles = np.repeat(np.arange(intervals) + 0.5, subbands) / intervals
    assert seconds_in(toas) / fit.observation.duration_s == pytest.approx(middles, abs=1e-3)
    assert len(set(toas.freq_mhz.round(3))) == subbands
    assert leads_of(toas) == pytest.approx(0.2, abs=1e-6)


@pytest.mark.parametrize(("snr_of_pieces", "count"), [(13.0, 1), (13.12, 2), (13.2, 4)])
def test_a_split_that_loses_too_much_power_is_made_coarser(snr_of_pieces, count):
    # 85% of 14.1 squared is 169, and the noise is taken to add 1 to each piece.
    fit = replace(steady(snr_of_pieces), best=TemplateFit(0.2, 0.01, 14.1))
    assert len(toas_of([fit])) == count


def test_a_coarser_split_has_half_as_many_pieces():
    # Eight pieces would keep 85% of 20 squared only from an S/N of 18.65, and four from 18.55.
    fit = replace(steady(18.6, subbands=4), best=TemplateFit(0.2, 0.01, 20.0))
    assert len(toas_of([fit])) == 4


@pytest.mark.parametrize(
    ("snr", "offset_turns", "is_timed"),
    [(3.4, 0.0, False), (3.6, 0.0, True), (5.0, 0.19, True), (5.0, -0.22, False)],
)
def test_a_piece_that_is_faint_or_at_another_phase_gives_no_toa(snr, offset_turns, is_timed):
    values = pulses(200, SINE, 0.4, parts=4)
    values[1] = pulses(snr, SINE, 0.4 + offset_turns, parts=1)
    toas = toas_of([fit_of(observation_of(values), SINE)])
    assert seconds_in(toas).round().tolist() == (
        [80, 240, 400, 560] if is_timed else [80, 400, 560]
    )


def test_each_piece_keeps_to_the_peak_of_its_night():
    shape = gaussian(interpulse=0.9)
    values = pulses(40, shape, np.array([0.1, 0.6, 0.1, 0.1]), parts=4)
    toas = toas_of([fit_of(observation_of(values), shape)])
    assert leads_of(toas) == pytest.approx([0.1] * 4, abs=1e-6)


@pytest.mark.parametrize(
    ("weights", "middles_s"),
    [
        ([3, 1, 1, 1], [80, 400]),
        ([2, 4, 2, 1], [560 / 3, 1360 / 3]),
        ([1, 1, 1, 3], [240, 560]),
        ([2, 1, 3, 1], [400 / 3, 440]),
    ],
)
def test_pieces_hold_equal_weights(weights, middles_s):
    weights = np.reshape(weights, (4, 1, 1)) / np.mean(weights)
    toas = toas_of([night(11.0, shape=SINE, weights=weights)])
    assert seconds_in(toas) == pytest.approx(middles_s, abs=0.01)


def test_a_part_that_holds_most_of_the_weight_leaves_no_piece_empty():
    toas = toas_of([night(20.0, shape=SINE, weights=np.reshape([30, 1, 1, 1], (4, 1, 1)))])
    assert seconds_in(toas) == pytest.approx([80, 400], abs=0.01)


def test_the_middle_is_weighted_by_what_each_harmonic_tells_of_the_phase():
    weights = np.repeat([[[1, 0]], [[0, 1]]], 2, axis=0)
    toas = toas_of([night(shape=np.array([0.8, 0.6]), weights=weights)])
    expected_s = np.average([160, 480], weights=[0.8**2, (2 * 0.6) ** 2])
    assert seconds_in(toas) == pytest.approx([expected_s], abs=0.01)


def test_a_toa_of_several_subbands_is_at_their_weighted_mean_dispersion():
    toas = toas_of([steady(5.0, subbands=2, weights=np.array([[3.0], [1.0]]))])
    assert toas.freq_mhz**-2 == pytest.approx([0.75 / 1200**2 + 0.25 / 1500**2], rel=1e-9)
    assert leads_of(toas) == pytest.approx([0.2], abs=1e-6)


def test_the_drift_moves_each_toa_by_its_value_there():
    fit = replace(steady(11.0), drift=np.array([0.1, 0.4, 0.0, 0.0]))
    # At -1/2 and 1/2 the second Legendre polynomial is -1/8.
    assert leads_of(toas_of([fit])) == pytest.approx([0.1, 0.2], abs=1e-6)


def test_only_the_curvature_of_the_drift_adds_to_the_error():
    fit = steady(11.0, parts=200)
    uncertain = replace(fit, drift_covariance=np.diag([0.5**2, 0.16**2, 0, 0]))
    expected = np.hypot(errors_turns(toas_of([fit])), 0.16 / 8)
    assert errors_turns(toas_of([uncertain])) == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize(("variance", "factor"), [(1.7, 1), (1.85, math.sqrt(1.85)), (9.0, 3)])
def test_jitter_that_is_three_sigma_above_the_noise_widens_the_errors(variance, factor):
    # The median of 32 powers is good to 25%. A single spike has the same power in all of them.
    shape = np.array([0.6, 0.8j, 0])
    weights = np.array([4.0, 4.0, 0.0])
    slope = 1j * np.array([1, 2, 3]) * shape
    values = pulses(4.0, shape, parts=64)
    spike = math.sqrt(64 * variance * math.log(2))
    values[10] += spike * slope / math.sqrt(2 * weights @ np.abs(slope) ** 2)
    observation = observation_of(leading(values, 0.3), weights=weights)
    fit = fit_of(observation, shape, best=TemplateFit(0.3, 0.01, 8.0))
    assert errors_turns(toas_of([fit])) == pytest.approx([0.01 * factor], rel=1e-4)


def test_jitter_gives_errors_like_the_scatter_of_the_pieces_mean_phase():
    wander = np.random.default_rng(0).normal(0, 0.02, 128)
    values = pulses(300, gaussian(), wander, parts=128)
    toas = toas_of([fit_of(observation_of(values), gaussian())])
    assert errors_turns(toas) == pytest.approx([0.02 / math.sqrt(32)] * 4, rel=0.3)


def test_one_live_part_shows_no_jitter():
    fit = night(weights=np.reshape([0, 1, 0, 0], (4, 1, 1)))
    assert errors_turns(toas_of([with_error(fit, 0.01)])) == pytest.approx([0.01])


def aliasing_turns(shape, bins):
    """The error of a TOA with no noise, from a fold with so many bins."""
    held = np.pad(np.array(shape, complex), (0, bins))[: (bins - 1) // 2]
    fit = fit_of(observation_of(pulses(3, held, parts=4)), shape, best=TemplateFit(0, 0, 3.0))
    return errors_turns(toas_of([with_observation(fit, bins=bins)]))[0]


def test_harmonics_beyond_the_bins_pass_for_lower_ones_and_widen_the_error():
    # With 6 bins the fifth passes for the first at 1/5 of its strength, and the fourth for the
    # second at 2/4. Their slopes are 1 and 1.6.
    rms_radians = (1 * 0.2 / 5 + 1.6 * 0.3 * 2 / 4) / (1 + 1.6**2) / math.sqrt(2)
    found = aliasing_turns([1, 0.8, 0.5, 0.3, 0.2], bins=6)
    assert found == pytest.approx(rms_radians / (2 * math.pi), rel=1e-4)


@pytest.mark.parametrize(
    ("held", "decay"),
    [([1.0, 0.8, 0.4], 0.5), ([1.0, 0.3, 0.4], 0.9), ([0.4], 0.9), ([0.8, 0.4], 0.5)],
)
def test_a_template_that_the_bins_cut_short_goes_on_falling(held, decay):
    bins = 2 * len(held) + 2
    continued = [*held, *(held[-1] * decay ** np.arange(1, 9))]
    assert aliasing_turns(held, bins) == pytest.approx(aliasing_turns(continued, bins))


def test_a_template_that_ends_before_the_bins_do_has_no_aliases():
    assert aliasing_turns([1.0, 0.8], bins=8) < 1e-7
