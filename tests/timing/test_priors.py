"""Choosing among the parts of the priors, and the Gaussian that each choice gives."""

import math
from dataclasses import replace

import numpy as np
import pytest

from orbsparse.model.components.component import Coverage
from orbsparse.model.components.glitch import glitches_per_day
from orbsparse.timing.priors import TimingPrior
from tests.timing.builders import backends, nightly_model, pulsar


def prior_of(start, instruments=1, glitch_gaps_d=()):
    return TimingPrior(start, Coverage(59800, 60200, 1400), instruments, glitch_gaps_d)


def test_a_mixture_with_too_few_parts_gives_its_widest_and_an_absent_one_its_first():
    prior = prior_of(pulsar())
    parts = prior.up_to(3)
    labels = ["timing noise", "widening", "proper motion", "orbital wander"]
    assert [prior.part(parts, label) for label in labels] == [3, 2, 1, 0]


@pytest.mark.parametrize(("end", "step"), [("narrowest", 1), ("broadest", -1)])
def test_the_neighbours_of_an_end_are_one_step_inwards(end, step):
    prior = prior_of(pulsar())
    parts = getattr(prior, end)
    steps = np.subtract(list(prior.neighbours(parts)), parts)
    assert steps.tolist() == (step * np.eye(len(parts))).tolist()


def test_the_odds_of_timing_noise_depend_on_the_spin_down():
    prior = prior_of(pulsar())
    young = prior.with_part(prior.narrowest, "spin-down", 4)
    noisy = prior.with_part(young, "timing noise", 3)
    chances = prior.mixture("timing noise").probabilities[4]
    log_odds = prior.log_probability(noisy) - prior.log_probability(young)
    assert log_odds == pytest.approx(math.log(chances[3] / chances[0]))


@pytest.mark.parametrize(("f1", "spin_down"), [(0.0, 3e-14), (-5e-13, 5e-13)])
def test_each_glitch_has_the_odds_of_its_gap_at_the_larger_spin_down(f1, spin_down):
    plain = prior_of(pulsar(F1=f1))
    glitching = prior_of(pulsar(F1=f1), glitch_gaps_d=(3.0, 20.0))
    parts = plain.up_to(1)
    log_odds = glitching.log_probability(parts) - plain.log_probability(parts)
    assert log_odds == pytest.approx(math.log(3 * 20 * glitches_per_day(3.25, spin_down) ** 2))


def test_each_instrument_but_the_first_has_an_offset_of_a_fiftieth_of_a_turn():
    model = nightly_model(4, flags=backends(*"abca"))
    offsets = (model.line.columns @ model.prior.factor(model.prior.narrowest))[:, -2:]
    assert offsets.tolist() == [[0, 0], [0.02, 0], [0, 0.02], [0, 0]]


def test_the_starts_covariance_is_widened_with_its_correlations():
    covariance = np.array([[4e-16, -1e-24], [-1e-24, 1e-32]])
    prior = prior_of(replace(pulsar(F1=0.0), measured=("F0", "F1"), covariance=covariance))
    factor = prior.factor(prior.with_part(prior.narrowest, "widening", 1))
    rows = factor[[prior.names.index("F0"), prior.names.index("F1")]]
    assert rows @ rows.T / covariance == pytest.approx(np.full((2, 2), 3.5**2))


def test_the_widest_part_doubts_a_stated_error_as_much_as_a_searchs():
    prior = prior_of(pulsar().with_errors({"F0": 1.5e-6}))
    assert prior.errors(prior.broadest)["F0"] == pytest.approx(math.hypot(15 * 1.5e-6, 3e-5))


@pytest.mark.parametrize(("stated_hz", "untimed_hz"), [(1e-9, 3e-5), (1e-4, 1.15e-4)])
def test_an_untimed_error_is_at_least_a_searchs(stated_hz, untimed_hz):
    prior = prior_of(pulsar().with_errors({"F0": stated_hz}))
    assert prior.untimed_errors(prior.narrowest)["F0"] == pytest.approx(untimed_hz)


def test_a_stated_error_adds_an_unknown_unless_its_parameter_is_never_fitted():
    prior = prior_of(pulsar(F2=0.0, PX=1.0).with_errors({"F2": 2e-25, "PX": 0.1}))
    assert "PX" not in prior.names
    assert prior.errors(prior.broadest)["F2"] / 2e-25 == pytest.approx(15)
