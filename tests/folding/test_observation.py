"""Aligning a fold with another ephemeris, and telling whether it is of the pulsar at all."""

import math
from dataclasses import replace

import numpy as np
import pytest

from orbsparse.folding.dedispersion import Subbands
from orbsparse.folding.predicted_phase import predict_phase
from tests.folding.at_rest import (
    DISPERSION_S,
    F0_HZ,
    LENGTH_S,
    leading,
    observation_of,
    pulsar,
)

PART_S = LENGTH_S / 4
NUMBERS = np.arange(1.0, 7.0)


def fold(**changes):
    """Four parts, in which each of six harmonics holds its own number."""
    return replace(observation_of(np.tile(NUMBERS, (4, 1))), **changes)


def truth(observation, **values):
    return predict_phase(observation.clock, pulsar(**values))


def slower(observation, turns_a_part):
    lag_turns = turns_a_part * observation.times_s / PART_S
    return replace(observation, fold_turns=observation.fold_turns - lag_turns)


def test_the_length_does_not_count_padding_before_the_data():
    clock = replace(fold().clock, knots_s=np.linspace(40, 100, 9))
    assert fold(clock=clock).duration_s == 60


def test_a_fold_at_a_wrong_period_is_turned_and_weighted_for_its_smearing():
    observation = slower(fold(), 0.07)
    assert observation.smear_turns(truth(observation)) == pytest.approx([0.07] * 4)
    aligned = observation.aligned(truth(observation)).summed(axis=1)
    smearing = np.sinc(0.07 * NUMBERS)
    expected = leading(NUMBERS * smearing, -0.07 * (np.arange(4) + 0.5))
    assert aligned.sums == pytest.approx(expected, abs=1e-4)
    assert aligned.weights[0] == pytest.approx(smearing**2)


def test_a_fold_that_followed_an_acceleration_needs_no_turning():
    observation = fold()
    prediction = truth(observation, F1=3e-5)
    edges_s = np.arange(5) * PART_S
    mean_turns = np.diff(prediction.turns.antiderivative()(edges_s)) / PART_S
    aligned = replace(observation, fold_turns=mean_turns).aligned(prediction)
    assert aligned.sums == pytest.approx(observation.parts.sums, abs=1e-4)


def test_subbands_are_turned_by_what_dedispersion_left_undone():
    observation = observation_of(np.ones((4, 2, 3)), freq_mhz=(1000.0, 2000.0))
    sweep_s = DISPERSION_S * (1000.0**-2 - 2000.0**-2)
    subbands = Subbands(observation.subbands.freq_mhz, np.array([sweep_s - 0.1 / F0_HZ, 0.0]))
    aligned = replace(observation, subbands=subbands).aligned(truth(observation))
    assert aligned.sums[0] == pytest.approx(leading(np.ones(3), np.array([0.1, 0.0])), abs=1e-4)


@pytest.mark.parametrize(("smear", "is_pulsar"), [(0.24, True), (-0.24, True), (-0.26, False)])
def test_a_fold_is_of_the_pulsar_if_the_pulse_moves_under_a_quarter_turn_a_part(smear, is_pulsar):
    observation = slower(fold(), smear)
    assert (observation.of_pulsar(truth(observation)) is not None) == is_pulsar


@pytest.mark.parametrize(
    ("multiple", "bins", "harmonics", "bins_left"),
    [
        (1, 64, [1, 2, 3, 4, 5, 6], 64),
        (2, 64, [2, 4, 6], 32),
        (3, 64, [3, 6], None),
        (3, None, [3, 6], None),
    ],
)
def test_a_fold_at_a_multiple_of_the_period_is_unwound(multiple, bins, harmonics, bins_left):
    true_turns = fold().fold_turns
    observation = fold(fold_turns=true_turns / multiple, bins=bins, absolute_turns=0.1)
    unwound = observation.of_pulsar(truth(observation))
    assert unwound.parts.sums[0, 0].tolist() == harmonics
    assert unwound.fold_turns == pytest.approx(true_turns, rel=1e-12)
    assert (unwound.bins, unwound.absolute_turns) == (bins_left, pytest.approx(0.1 * multiple))


@pytest.mark.parametrize("factor", [3.0, 1 / 7, 0.0], ids=["harmonic", "too slow", "standing"])
def test_a_fold_that_cannot_hold_the_pulsar_is_of_another_signal(factor):
    observation = fold(fold_turns=factor * fold().fold_turns)
    assert observation.of_pulsar(truth(observation)) is None


@pytest.mark.parametrize(("parts", "is_usable"), [(0, False), (1, False), (2, True)])
def test_it_takes_two_parts_to_follow_a_pulse(parts, is_usable):
    whole = fold()
    observation = fold(times_s=whole.times_s[:parts], fold_turns=whole.fold_turns[:parts])
    assert (observation.of_pulsar(truth(observation)) is not None) == is_usable


def test_absphase_adds_the_polycos_phase_once():
    moved = fold(absolute_turns=0.3).with_absolute_phase()
    assert math.isnan(moved.absolute_turns)
    assert moved.with_absolute_phase().fold_turns - fold().fold_turns == pytest.approx([0.3] * 4)
