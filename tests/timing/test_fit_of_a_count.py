"""From one count of rotations to its fitted ephemeris, on TOAs at the barycentre."""

from dataclasses import replace

import numpy as np
import pytest

from orbsparse.timing.final_fit import (
    Diverged,
    _allowing_for_noise,
    _converged,
    _numbered,
    _reconsidered,
    _with_glitches_dated,
    final_fit,
)
from orbsparse.timing.glitches import with_glitches
from orbsparse.timing.numbered_toas import NumberedTOAs
from orbsparse.timing.regression import LinearFit
from tests.timing.builders import (
    ERROR_TURNS,
    ORBIT,
    RECYCLED_HZ,
    backends,
    model_of,
    night_mjds,
    nightly_model,
    numbering_of,
    pulsar,
    pulses,
)

pytestmark = pytest.mark.usefixtures("no_jitter_fitted")

MJD = night_mjds(12)
SECONDS = 86400 * (MJD - 60000)
WIGGLE = np.array([1, -1, -1, 1, 1, -1, 1, -1, -1, 1, -1, 1])


def recycled_model(nights, **columns):
    return nightly_model(nights, pulsar(RECYCLED_HZ), **columns)


def test_the_values_and_errors_are_those_of_a_parabola_with_its_excess_scatter():
    late_turns = 0.005 * WIGGLE
    truth = pulsar(RECYCLED_HZ + 2e-8, F1=-3e-15)
    fit = final_fit(numbering_of(model_of(pulses(truth, MJD, late_turns), pulsar(RECYCLED_HZ))))
    values, covariance = np.polyfit(SECONDS, late_turns, 2, cov=True)
    ephemeris = fit.ephemeris
    assert ephemeris.measured == ("F0", "F1")
    assert ephemeris["F0"] - RECYCLED_HZ == pytest.approx(2e-8 - values[1], rel=1e-3, abs=0)
    assert ephemeris["F1"] == pytest.approx(-3e-15 - 2 * values[0], rel=1e-3, abs=0)
    assert ephemeris.error("F0") == pytest.approx(covariance[1, 1] ** 0.5, rel=1e-3, abs=0)
    left = late_turns - np.polyval(values, SECONDS)
    assert fit.error_scale == pytest.approx(np.sqrt(left @ left / 9) / ERROR_TURNS, rel=1e-3)
    assert not fit.has_timing_noise


@pytest.mark.parametrize(
    ("f0_hz", "nights", "is_wider"), [(60.0, 7, True), (70.0, 7, False), (60.0, 5, False)]
)
def test_a_slow_pulsars_errors_allow_for_unseen_noise_if_toas_are_to_spare(f0_hz, nights, is_wider):
    numbering = numbering_of(nightly_model(nights, pulsar(f0_hz)), parts={"spin-down": 2})
    seconds = 86400 * (night_mjds(nights) - 60000)
    plain = np.polyfit(seconds, 0 * seconds, 2, cov="unscaled")[1] * ERROR_TURNS**2
    ratio = final_fit(numbering).ephemeris.error("F1") / (2 * plain[0, 0] ** 0.5)
    if is_wider:
        assert ratio > 1.01
    else:
        assert ratio == pytest.approx(1, rel=1e-4)


def test_errors_widen_to_span_the_fit_under_noise_but_never_shrink():
    under_noise = LinearFit(("F0", "F1"), np.array([4.0, 0.5]), np.diag([10.0, 1.0]), 0, 2.0, 5)
    widened = _allowing_for_noise(np.array([[4.0, -3], [-3, 9]]), under_noise)
    assert widened == pytest.approx(np.array([[36, -9], [-9, 9]]))


def wandering_fit(shape, **assumptions):
    mjd = night_mjds(20)
    late_turns = 0.1 * shape((mjd - 60000) / 70)
    model = nightly_model(20, pulsar(RECYCLED_HZ), late_turns=late_turns)
    fit = final_fit(numbering_of(model, **assumptions))
    return fit, fit.numbered.residuals(fit.ephemeris.design(fit.numbered.events))


def test_timing_noise_widens_the_errors_and_is_followed_by_higher_derivatives():
    fit, residuals = wandering_fit(lambda time: np.cos(5 * time), parts={"timing noise": 3})
    assert fit.has_timing_noise
    assert fit.error_scale < 2
    assert {"F1", "F2", "F3"} <= set(fit.ephemeris.measured)
    assert np.std(residuals) < 2 * ERROR_TURNS
    assert fit.ephemeris.error("F0") > 10 * ERROR_TURNS / (70 * 86400)


def test_a_steady_f2_is_not_timing_noise():
    fit, _ = wandering_fit(lambda time: time**3, parts={"timing noise": 2})
    assert not fit.has_timing_noise
    assert fit.ephemeris["F2"] == pytest.approx(-0.6 / (70 * 86400) ** 3, rel=1e-3, abs=0)


@pytest.mark.parametrize(
    ("late_turns", "jitter", "is_used"), [(0.015, 0, True), (0.025, 0, False), (0.015, 4, False)]
)
def test_a_night_of_noise_is_taken_back_if_it_surely_lies_within_a_fiftieth_of_a_turn(
    late_turns, jitter, is_used
):
    model = recycled_model(8, late_turns=late_turns * (np.arange(8) == 3))
    used = final_fit(numbering_of(model, jitter=jitter, aside=[3])).numbered.used
    assert used.tolist() == [is_used or night != 3 for night in range(8)]


def test_a_fit_can_be_kept_within_some_toas():
    within = np.arange(8) < 6
    fit = final_fit(numbering_of(recycled_model(8)), within)
    assert fit.numbered.used.tolist() == within.tolist()


@pytest.mark.parametrize(("late_turns", "is_used"), [(0.0, True), (0.2, False)])
def test_an_outlier_gets_its_nearest_pulse_and_is_fitted_again_if_it_agrees(late_turns, is_used):
    mjd = np.add.outer(night_mjds(5), [0, 0.001]).ravel()
    is_last = np.arange(10) == 9
    model = model_of(pulses(pulsar(RECYCLED_HZ), mjd, late_turns * is_last), pulsar(RECYCLED_HZ))
    true = model.blocks.whole
    blocks = replace(
        model.blocks, of_toa=np.where(is_last, -1, model.blocks.of_toa), whole=true + 3 * is_last
    )
    fit = final_fit(numbering_of(replace(model, blocks=blocks)))
    assert fit.numbered.pulse_number.tolist() == true.tolist()
    assert fit.numbered.used[-1] == is_used
    seconds = 86400 * (mjd[fit.numbered.used] - 60000)
    plain_hz = ERROR_TURNS / np.linalg.norm(seconds - seconds.mean())
    assert fit.ephemeris.error("F0") == pytest.approx(plain_hz, rel=1e-3, abs=0)


@pytest.mark.parametrize(
    ("sigma", "residuals", "used", "reconsidered"),
    [
        (0.01, [0, 0.029, -0.031, 0.2], [1, 0, 0, 0], [1, 1, 0, 0]),
        (0.01, [0.2, 0.02, 0.2, 0.2], [0, 0, 0, 0], [0, 0, 0, 0]),
        (0.01, [0.45, 0.2, 0.2, 0.2], [1, 0, 0, 0], [1, 0, 0, 0]),
        (0.2, [0.39, -0.41, 0, 0.45], [1, 1, 0, 0], [1, 0, 1, 0]),
    ],
)
def test_toas_within_three_sigma_return_if_half_their_night_fits_and_they_have_one_pulse(
    sigma, residuals, used, reconsidered
):
    mjd = [60000.0, 60000.01, 60000.02, 60000.03, 60005.0, 60009.0]
    data = model_of(pulses(pulsar(), mjd), pulsar()).data
    used = np.array([*used, 1, 1], bool)
    numbered = NumberedTOAs(data, data.events, np.zeros(6), used, np.full(6, sigma))
    assert _reconsidered(numbered, np.array([*residuals, 0, 0]))[:4].tolist() == reconsidered


def test_the_jumps_that_are_fitted_are_numbered_from_one_and_select_their_instrument():
    names = np.array(list("aabcaabcabac"))
    model = recycled_model(12, late_turns=0.05 * (names == "c"), flags=backends(*names))
    fit = final_fit(numbering_of(model))
    assert fit.ephemeris.jumps == (("-instr", "barycenter_c"),)
    assert fit.ephemeris["JUMP1"] * RECYCLED_HZ == pytest.approx(-0.05, abs=1e-4)
    assert fit.ephemeris.measured[-1] == "JUMP1"
    assert fit.numbered.events.in_jump["JUMP1"].tolist() == (names == "c").tolist()


def orbit_fitted_from(**values):
    truth = pulsar(**ORBIT)
    numbered, _ = _numbered(numbering_of(nightly_model(12, truth)), None)
    return _converged(truth.with_values(values), numbered, ["F0", "A1", "TASC"])[0]


def test_a_distant_orbit_converges_to_well_within_its_errors():
    fitted = orbit_fitted_from(TASC=ORBIT["TASC"] + 0.2)
    assert fitted["TASC"] == pytest.approx(ORBIT["TASC"], abs=1e-7)
    assert fitted["A1"] == pytest.approx(ORBIT["A1"], abs=1e-6)


def test_a_fit_that_turns_the_orbit_inside_out_has_diverged():
    with pytest.raises(Diverged, match="needs a positive A1"):
        orbit_fitted_from(TASC=ORBIT["TASC"] + ORBIT["PB"] / 2)


@pytest.mark.parametrize(("step", "cause"), [(np.nan, "no minimum"), (-4.0, "F0 is not positive")])
def test_a_count_whose_own_fit_is_impossible_has_diverged(step, cause):
    numbering = numbering_of(nightly_model(5))
    numbering.fit.unknowns.mean[numbering.model.prior.names.index("F0")] = step
    with pytest.raises(Diverged, match=cause):
        final_fit(numbering)


def dated(within=None, **steps):
    """A glitch found in a gap of four days, before and after it is dated. The start has one too."""
    start = pulsar(GLEP_1=50000.0)
    toas = pulses(start, [59990.0, 59998.0, 60002.0, 60010.0])
    numbering = numbering_of(with_glitches(model_of(toas, start), (1,)))
    numbered, _ = _numbered(numbering, within)
    found = numbering.model.start.with_values(steps)
    return found, _with_glitches_dated(found, numbering, numbered), numbered.events


@pytest.mark.parametrize("later_d", [1.985, -1.985])
def test_a_small_glitch_moves_to_where_it_needs_no_step_of_phase(later_d):
    found, moved, events = dated(GLPH_2=-later_d * 86400 * 2.8e-6, GLF0_2=2.8e-6, GLF1_2=-1e-14)
    assert moved["GLEP_2"] == pytest.approx(60000 + later_d, abs=1e-6)
    assert np.abs(moved.turns(events) - found.turns(events)).max() < 1e-6


@pytest.mark.parametrize(
    "steps",
    [
        {"GLPH_2": 0.1, "GLF0_2": 3e-6},  # more than a turn across the gap
        {"GLPH_2": 0.1},
        {"GLPH_2": 0.1, "GLF0_2": 1e-6, "GLF0D_2": 1e-8},
        {"GLPH_2": 1.995 * 0.0864, "GLF0_2": 1e-6},
        {"GLPH_2": -1.995 * 0.0864, "GLF0_2": 1e-6},
    ],
)
def test_a_glitch_stays_if_it_is_large_or_decays_or_would_reach_a_night(steps):
    found, moved, _ = dated(**steps)
    assert moved.values == found.values


def test_a_found_glitch_that_the_toas_miss_is_dropped_but_the_starts_is_kept():
    _, moved, _ = dated(np.array([True, True, False, False]), GLF0_2=1e-6, WANDER_2=0.5)
    assert [name for name in moved.values if "_" in name] == ["GLEP_1", "WANDER_2"]
