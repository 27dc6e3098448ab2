"""What the maps say when no orbit links the nights."""

import math

import numpy as np
import pytest
from scipy import integrate, stats

from orbsparse.model.kepler import ECC_H, ELEMENTS, FREQUENCY, XC
from orbsparse.recovery import null_hypotheses
from orbsparse.recovery.null_hypotheses import OrbitPrior, weigh_null_hypotheses
from orbsparse.solver.fit.kernel_priors import log_orbit_prior
from tests.recovery.simulated import C_MS, map_of, problem_of

DETECTION = map_of(0, [(42e3, 0.4, 17)], known=True, snr=math.nan, floor=1e-20, errors=(150, 0.7))


def weighed(maps, **priors):
    problem = problem_of(maps, **priors)
    return weigh_null_hypotheses(maps, problem.table.series_kinds, problem.kernel_priors)


@pytest.fixture
def one_swing(monkeypatch):
    """Every circular orbit swings by 9.5 km/s and 2.45 m/s^2 rms, and every eccentric one more."""

    def prior_of(_, ecc=0.0):
        speed_ms = math.sqrt(2) * (22.5e3 if ecc else 9.5e3)
        frequency = 2.45 / 9.5e3 * 86400 / (2 * np.pi)
        return OrbitPrior(np.log([frequency]), np.log([speed_ms]), np.zeros((1, 1)))

    monkeypatch.setattr(OrbitPrior, "of", prior_of)


def density_of_pair(apart_ms, rms_ms, rms_ms2):
    """Of the detection and a peak of 1.1 m/s^2, integrated over the centre of their swing."""
    velocities = stats.norm.pdf(apart_ms, scale=math.sqrt(2) * math.hypot(rms_ms, 150))
    return velocities * stats.norm.pdf([0.4, 1.1], scale=math.hypot(rms_ms2, 0.7)).prod()


def second_night(apart_ms, log_weight, **how):
    return map_of(1, [(42e3 + apart_ms, 1.1, log_weight)], errors=(150, 0.7), **how)


def test_the_prior_on_orbits_integrates_to_one():
    prior = OrbitPrior.of(problem_of([DETECTION]).kernel_priors)
    by_frequency = integrate.trapezoid(np.exp(prior.log_density), prior.log_speed)
    # The rest are the planets' orbits, slower than 200 m/s.
    assert 0.85 < integrate.trapezoid(by_frequency, prior.log_frequency) < 1


@pytest.mark.usefixtures("interpreted")
@pytest.mark.parametrize("ecc", [0.0, 0.3])
def test_the_table_is_the_solvers_prior_for_each_unit_of_log_frequency_and_log_speed(
    monkeypatch, ecc
):
    monkeypatch.setattr(null_hypotheses, "_FREQUENCY_STEPS", 3)
    monkeypatch.setattr(null_hypotheses, "_SPEED_STEPS", 3)
    kernel_priors = problem_of([DETECTION], pb_min_d=0.25, pb_max_d=100).kernel_priors
    prior = OrbitPrior.of(kernel_priors, ecc)
    assert np.exp(prior.log_frequency) == pytest.approx([0.01, 0.2, 4])
    assert np.exp(prior.log_speed) == pytest.approx([200, 10e3, 500e3])

    a1_lts = 10e3 / C_MS * 5 * 86400 / (2 * np.pi)
    theta = np.zeros(ELEMENTS)
    theta[[FREQUENCY, XC, ECC_H]] = 0.2, a1_lts, ecc
    density = math.exp(log_orbit_prior(kernel_priors, ecc > 0, theta, np.zeros(ELEMENTS)))
    assert math.exp(prior.log_density[1, 1]) == pytest.approx(density * 0.2 * 2 * np.pi * a1_lts**2)


@pytest.mark.usefixtures("one_swing")
class TestOneSwing:
    @pytest.mark.parametrize("apart_ms", [-7e3, 12e3])
    def test_two_nights_are_drawn_from_one_gaussian_about_an_unknown_centre(self, apart_ms):
        null = weighed([DETECTION, second_night(apart_ms, 16, floor=1e-20)])
        circular = 33 + math.log(density_of_pair(apart_ms, 9.5e3, 2.45))
        eccentric = 33 + math.log(density_of_pair(apart_ms, 22.5e3, 5.9))
        assert (null.log_unlinked, null.log_eccentric) == pytest.approx(
            (circular, eccentric), abs=0.03
        )

    def test_a_wide_peak_is_blurred_by_its_own_error(self):
        wide = map_of(1, [(42e3, 1.1, 16)], floor=1e-20, errors=(7e3, 0.7))
        narrowing = math.sqrt(2) * math.hypot(9.5e3, 150) / math.hypot(9.5e3, 9.5e3, 150, 7e3)
        expected = 33 + math.log(narrowing * density_of_pair(0, 9.5e3, 2.45))
        assert weighed([DETECTION, wide]).log_unlinked == pytest.approx(expected, abs=0.02)

    def test_the_detection_alone_has_the_density_of_its_acceleration(self):
        expected = 17 + stats.norm.logpdf(0.4, scale=math.hypot(2.45, 0.7))
        assert weighed([DETECTION]).log_detections == pytest.approx(expected, abs=0.02)

    def test_a_peak_has_its_share_of_the_mean_that_the_detection_predicts(self):
        alone = stats.norm.pdf(0.4, scale=math.hypot(2.45, 0.7))
        part = math.exp(12) * density_of_pair(5e3, 9.5e3, 2.45) / alone
        null = weighed([DETECTION, second_night(5e3, 12)])
        assert null.log_means[1] == pytest.approx(math.log(0.5 + part), abs=0.01)
        assert null.probabilities[1] == pytest.approx([part / (0.5 + part)], abs=0.01)
        assert null.probabilities[0] == pytest.approx([1])

    def test_the_swing_is_centred_near_the_middle_detection(self):
        others = [map_of(day, [(v, 0, 17)], known=True) for day, v in ((1, -200e3), (2, 300e3))]
        chances = weighed([*others, DETECTION]).probabilities
        assert np.concatenate(chances) == pytest.approx([0, 0, 1], abs=1e-6)

    def test_each_hypothesis_pays_the_floors_of_the_series_that_it_counts(self):
        maps = [
            DETECTION,
            map_of(0.01, [], observation=0, floor=0.9),
            map_of(1, [(900e3, 0, 0)], snr=9.0, floor=0.7),
            map_of(2, [], floor=0.4),
        ]
        null = weighed(maps)
        evidences = np.array([null.log_absent, null.log_bright, null.log_unlinked])
        assert np.exp(evidences - null.log_detections) == pytest.approx([0.9, 0.63, 0.252])

    def test_there_is_no_hypothesis_of_bright_series_or_of_eccentricity_without_any(self):
        null = weighed([DETECTION, map_of(1, [])], ecc_max=0)
        assert null.log_bright == null.log_eccentric == -math.inf

    @pytest.mark.parametrize(("snr", "is_counted"), [(3.4, False), (3.6, True)])
    def test_a_very_faint_peak_has_no_probability_of_its_own(self, snr, is_counted):
        null = weighed([DETECTION, second_night(0, 12, snr=snr)])
        assert (null.probabilities[1][0] > 0) == is_counted

    @pytest.mark.parametrize(("count", "raised_by"), [(19, 0), (20, 20 * math.exp(7) / (9e3 * 6))])
    def test_many_very_faint_peaks_raise_the_floor(self, count, raised_by):
        places = np.linspace((-4e3, -1, 7), (5e3, 5, 7), count).tolist()
        null = weighed([DETECTION, map_of(1, places, snr=3.0)])
        assert null.log_means[1] == pytest.approx(math.log(0.5 + raised_by))


def test_orbits_are_shared_among_the_swings_by_their_prior():
    speeds_ms = math.sqrt(2) * np.array([300.0, 300e3])
    frequency = 200 / 300e3 * 86400 / (2 * np.pi)  # the slower orbit then has 0.2 m/s^2
    prior = OrbitPrior(np.log([frequency]), np.log(speeds_ms), np.log([[2.0, 6.0]]))
    shares = np.exp(null_hypotheses._log_swing_prior(prior))
    assert (shares[2, 0], shares[-1, -1]) == pytest.approx((0.25, 0.75))


@pytest.mark.parametrize(("rms_ms", "column"), [(440.0, 0), (480.0, 1)])
def test_an_orbit_counts_for_the_swing_nearest_its_rms_velocity(rms_ms, column):
    prior = OrbitPrior(np.zeros(1), np.log([math.sqrt(2) * rms_ms]), np.zeros((1, 1)))
    # The first two swings are of 300 and 711 m/s.
    assert null_hypotheses._log_swing_prior(prior).max(axis=0).argmax() == column


def test_a_peak_near_the_detection_is_far_likelier_than_one_that_no_usual_orbit_reaches():
    near, far = weighed([DETECTION, map_of(3, [(47e3, 0, 12), (440e3, 0, 12)])]).probabilities[1]
    assert near > 0.3
    assert far < 0.001
