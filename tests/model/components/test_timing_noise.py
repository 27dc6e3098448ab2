"""The prior on a random walk in the spin frequency."""

import math

import numpy as np
import pytest

from orbsparse.model.components.component import Coverage
from orbsparse.model.components.spin import spin_down_mixture
from orbsparse.model.components.timing_noise import (
    TimingNoise,
    cosines,
    rms_probabilities,
    spectrum,
)
from orbsparse.model.events import Events
from tests.model.builders import MJD, YEAR, near, pulsar

SIZES = np.geomspace(1e-3, 10, 9)


def test_the_cosines_run_through_whole_numbers_of_half_cycles_over_the_span():
    first_three = cosines(np.array([60030.0]), Coverage(60010, 60070))[0, :3]
    assert first_three == near(math.sqrt(2) * np.array([0.5, -0.5, -1]))


def test_the_cosines_stay_level_outside_the_span():
    shapes = cosines(np.array([59000.0, 60010.0, 60070.0, 60100.0]), Coverage(60010, 60070))
    assert shapes[0] == near(shapes[1])
    assert shapes[3] == near(shapes[2])


def test_the_spectrums_index_is_that_of_the_power():
    power = spectrum(index=3.0) ** 2
    assert power[1] / power[5] == near(27)


def test_the_prior_runs_from_a_trace_of_noise_to_eight_turns():
    (noise,) = TimingNoise().priors(pulsar(), YEAR)
    rms_turns = np.linalg.norm(noise.widths[:, 2:], axis=1)
    steps = rms_turns[1:] / rms_turns[:-1]
    assert rms_turns[[0, -1]] == near([2e-4, 8])
    assert np.all((steps > 5) & (steps < 16))
    design = pulsar().design(Events.at_barycentre(MJD))
    assert noise.shapes(design) == pytest.approx(cosines(MJD, YEAR), abs=1e-6)


def test_the_noise_follows_the_larger_of_the_stated_spin_down_and_each_part_of_its_prior():
    (noise,) = TimingNoise().priors(pulsar(F0=10.0, F1=-1e-13), YEAR)
    rms_turns = np.linalg.norm(noise.widths[:, 2:], axis=1)
    spin_down = spin_down_mixture(10.0)
    widest_hz_s = spin_down.widths[-1, 0]
    assert noise.given == spin_down.label
    assert noise.probabilities[0] == near(rms_probabilities(rms_turns, 10, 1e-13, YEAR))
    assert noise.probabilities[-1] == near(rms_probabilities(rms_turns, 10, widest_hz_s, YEAR))


@pytest.mark.parametrize(("f1", "likeliest"), [(0.0, 0), (-1e-3, len(SIZES) - 1)])
def test_a_law_beyond_the_sizes_favours_the_nearest(f1, likeliest):
    chances = rms_probabilities(SIZES, 10, f1, YEAR)
    assert chances.argmax() == likeliest
    assert chances.sum() == near(1)


def test_the_smallest_size_keeps_a_tenth_of_the_laws_weight_whatever_the_law_says():
    chances = rms_probabilities(np.array([1e-6, 10.0]), 10, -1e-3, YEAR)
    assert chances[0] / chances[1] == near(0.1, 1e-3)


def test_the_law_has_the_same_weight_however_many_sizes_it_is_spread_over():
    chances = rms_probabilities(np.array([1e-12, 9.0, 10.0]), 10, -1e-3, YEAR)
    assert chances[0] == near(0.1 / 1.1, 1e-3)
