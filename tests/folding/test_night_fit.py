"""The odds, the noise and the errors of one night, on parts that are written down directly."""

import math
from dataclasses import replace

import numpy as np
import pytest
from numpy.polynomial import legendre
from scipy.integrate import quad

from benchmarks.folding import folded
from orbsparse.folding.arrivals import toas_of
from orbsparse.folding.campaign import bands_of, repeats_twice
from orbsparse.folding.choice import DataExtent
from orbsparse.folding.dedispersion import Subbands
from orbsparse.folding.drift_search import (
    drift_prior,
    log_ratio_at_snr,
    search_any_pulse,
    search_template,
)
from orbsparse.folding.night_fit import fit_night, log_odds_of_phase
from orbsparse.folding.noise import with_measured_noise
from orbsparse.folding.predicted_phase import PredictedPhase, predict_phase
from orbsparse.folding.profiles import Profile, Template, TemplateFit, fit_template, rotations
from orbsparse.folding.templates import template_from_gaussians
from tests.folding.nights import COUNT, ORBIT, SAMPLE_S, misses, observe

PARTS = 128
HARMONICS = 8
BASIS = legendre.legvander(np.linspace(-1, 1, PARTS), 4)[:, 1:]
PULSE = template_from_gaussians(np.array([[0.0, 0.15, 1.0]]))
SINE = Template(np.ones(1, complex))
PRIOR = drift_prior(PredictedPhase(None, 0.0, np.array([0.1, 0.02, 0.0, 0.0]), np.zeros(0)))


def noise(seed, *shape):
    """Of unit variance."""
    return np.random.default_rng(seed).normal(size=(*shape, 2)) @ [1, 1j] / math.sqrt(2)


def pulses(snr, lead_turns, template=PULSE):
    """By part and harmonic, with the S/N of their sum."""
    turned = template.first(HARMONICS) * rotations(-lead_turns, HARMONICS)
    return turned * snr / math.sqrt(2 * PARTS)


def as_parts(values):
    return Profile(values, np.ones(values.shape))


@pytest.fixture(scope="module")
def night(tmp_path_factory):
    """`night(values)` fits these parts, as if a series had been folded into them."""
    (observation,) = folded(observe(tmp_path_factory.mktemp("night"), [0]), ORBIT)
    prediction = predict_phase(observation.clock, ORBIT)

    def fitted(values, template=PULSE, **changes):
        own = replace(observation, parts=as_parts(values[:, None]), **changes)
        return fit_night(own, prediction, template)

    return fitted


@pytest.mark.parametrize("snr", [-2.025, 0.025, 3.025, 9.025])
def test_the_likelihood_ratio_is_the_integral_over_the_true_snr(snr):
    ratio = quad(lambda true: math.exp(snr * true - true**2 / 2) * 5 / (5 + true) ** 2, 0, 30)[0]
    assert log_ratio_at_snr(np.array(snr)) == pytest.approx(math.log(ratio), abs=0.01)


def test_the_prior_widens_the_stated_errors_and_has_room_for_a_far_orbit():
    assert PRIOR.errors[:, 0] == pytest.approx([0.15008, 0.50636, 1.61555], abs=1e-5)
    assert PRIOR.probabilities == pytest.approx([0.75, 0.15, 0.1])
    unknown = drift_prior(PredictedPhase(None, 0.0, None, np.zeros(0)))
    assert unknown.errors[:, 0] == pytest.approx([0.005, 0.08, 0.6, 5.0])
    assert unknown.probabilities == pytest.approx([0.675, 0.135, 0.09, 0.1])


def test_both_searches_find_a_drift_and_give_noise_no_odds():
    drift = np.array([0.72, -0.16, 0, 0])
    parts = as_parts(pulses(12, 0.3 + BASIS @ drift) + noise(0, PARTS, HARMONICS))
    snr = fit_template(parts.delayed(BASIS @ drift).summed(), PULSE).snr
    for found in search_any_pulse(parts, BASIS, PRIOR), search_template(parts, PULSE, BASIS, PRIOR):
        assert found.drift == pytest.approx(drift, abs=0.05)
        # Half the square of the S/N, less the trials, which are more for an unknown shape.
        assert snr**2 / 2 - 35 < found.log_odds < snr**2 / 2 - 5
    for seed in range(5):
        empty = as_parts(noise(seed, PARTS, HARMONICS))
        assert -4 < search_template(empty, PULSE, BASIS, PRIOR).log_odds < 1
        assert -6 < search_any_pulse(empty, BASIS, PRIOR).log_odds < 1


def test_a_pulse_is_evidence_for_its_own_phase_and_against_another():
    bright = as_parts(pulses(10, np.zeros(PARTS))).summed()
    # A Gaussian's peak density against a flat one; the pulse's own error is 0.008 turn.
    expected = -math.log(math.hypot(0.05, 0.008) * math.sqrt(2 * math.pi))
    assert log_odds_of_phase(bright, PULSE, 0.05) == pytest.approx(expected, abs=0.02)
    assert log_odds_of_phase(bright.delayed(0.1), PULSE, 0.05) == pytest.approx(
        expected - 1.95, abs=0.05
    )
    assert log_odds_of_phase(as_parts(np.zeros(HARMONICS, complex)), PULSE, 0.05) == pytest.approx(
        0, abs=1e-5
    )


def test_the_noise_is_believed_unless_the_parts_show_otherwise():
    white = noise(1, PARTS, HARMONICS)
    bright = white + pulses(100, np.zeros(PARTS))
    assert np.all(with_measured_noise(as_parts(bright)).weights == 1)
    assert with_measured_noise(as_parts(2 * white)).weights == pytest.approx(0.25, rel=0.15)
    assert np.all(with_measured_noise(as_parts(2 * white[:7])).weights == 1)

    # A line 5.5 Fourier bins from the second harmonic.
    white[:, 1] += 3 * np.exp(2j * np.pi * 5.5 * np.arange(PARTS) / PARTS)
    weights = with_measured_noise(as_parts(white)).weights[0]
    assert weights[1] < 0.3
    assert np.all(np.delete(weights, 1) == 1)


def test_a_toa_has_the_lead_and_the_error_of_a_sinusoid(night):
    fit = night(pulses(9, np.full(PARTS, 0.2), SINE) + 1e-3 * noise(0, PARTS, HARMONICS), SINE)
    assert fit.best.lead_turns == pytest.approx(0.2, abs=1e-3)
    toas = toas_of(
        [replace(fit, best=TemplateFit(0.2, 0.01, 9.0), drift_covariance=np.zeros((4, 4)))]
    )
    assert misses(toas) == pytest.approx([-0.2], abs=1e-3)
    assert toas.error_s * ORBIT["F0"] == pytest.approx([0.01], rel=1e-3)
    assert toas.mjd == pytest.approx([fit.observation.mjd], abs=0.01 / 86400)


@pytest.mark.parametrize(("snr", "count"), [(9, 1), (11.5, 2), (40, 4)])
def test_a_night_is_split_into_pieces_of_seven_sigma(night, snr, count):
    toas = toas_of([night(pulses(snr, np.zeros(PARTS)) + noise(2, PARTS, HARMONICS))])
    shares = (toas.mjd - toas.mjd.mean()) * 86400 / (COUNT * SAMPLE_S)
    assert shares == pytest.approx((np.arange(count) + 0.5) / count - 0.5, abs=0.01)


def test_an_eclipsed_piece_gives_no_toa(night):
    values = pulses(40, np.zeros(PARTS))
    values[32:64] = 0
    toas = toas_of([night(values + noise(2, PARTS, HARMONICS))])
    assert np.diff(toas.mjd) * 86400 / (COUNT * SAMPLE_S) == pytest.approx([0.5, 0.25], abs=0.01)


def test_jitter_widens_the_errors(night):
    wander = np.random.default_rng(0).normal(0, 0.02, PARTS)
    toas = toas_of([night(pulses(300, wander) + noise(3, PARTS, HARMONICS))])
    assert toas.error_s * ORBIT["F0"] == pytest.approx([0.02 / math.sqrt(32)] * 4, rel=0.3)


def test_too_few_bins_widen_the_errors(night):
    # With 4 bins the third harmonic passes for the first, at a third of its strength.
    template = Template(np.array([1, 0, 0.3], complex) / math.hypot(1, 0.3))
    values = (pulses(1000, np.zeros(PARTS), template) + noise(4, PARTS, HARMONICS))[:, :1]
    toas = toas_of([night(values, template, bins=4)])
    expected = 0.1 / (2 * math.pi * math.sqrt(2))
    assert toas.error_s * ORBIT["F0"] == pytest.approx([expected] * 4, rel=0.01)


def test_the_chance_of_the_interpulse_follows_from_the_two_peaks(night):
    fit = night(pulses(9, np.zeros(PARTS)) + noise(0, PARTS, HARMONICS))
    assert fit.interpulse_probability == 0
    doubtful = replace(
        fit, best=TemplateFit(0, 0.01, 5.0), other_peaks=(TemplateFit(0.5, 0.01, 4),)
    )
    assert doubtful.interpulse_probability == pytest.approx(1 / (1 + math.exp(4.5)))


def test_a_profile_with_no_odd_harmonic_repeats_twice(night):
    even = Template(np.array([0, 1, 0, 0.5], complex) / math.hypot(1, 0.5))
    values = pulses(20, np.zeros(PARTS), even) + noise(5, PARTS, HARMONICS)
    assert repeats_twice([night(values, even)])
    assert not repeats_twice([night(values + pulses(6, np.zeros(PARTS), SINE), even)])


def test_bands_are_parted_by_a_factor_of_1_3(night):
    observation = night(noise(0, PARTS, HARMONICS)).observation
    observations = [
        replace(observation, subbands=Subbands(np.array([mhz]), np.zeros(1)))
        for mhz in (1400.0, 820.0, 1500.0, 1300.0, 2000.0)
    ]
    assert bands_of(observations) == [1400, 820, 1400, 1400, 2000]


def test_two_files_hold_the_same_data_if_they_share_site_time_and_band():
    whole = DataExtent("parkes", 60000.0, 60000.1, 1200.0, 1500.0)
    assert whole.overlaps(replace(whole, start_mjd=60000.09, end_mjd=60000.19))
    assert not whole.overlaps(replace(whole, start_mjd=60000.097, end_mjd=60000.197))
    assert not whole.overlaps(replace(whole, site="gbt"))
    assert not whole.overlaps(replace(whole, low_mhz=700.0, high_mhz=1199.0))
    assert not whole.overlaps(replace(whole, low_mhz=1501.0, high_mhz=2000.0))
    assert whole.overlaps(replace(whole, low_mhz=0.0, high_mhz=0.0))

    assert whole.holds("parkes", 60000.0 - 4 / 86400, 1520.0)
    assert whole.holds("parkes", 60000.1 + 4 / 86400, math.inf)
    assert not whole.holds("parkes", 60000.1 + 6 / 86400, 1400.0)
    assert not whole.holds("parkes", 60000.05, 1170.0)
    assert not whole.holds("gbt", 60000.05, 1400.0)
