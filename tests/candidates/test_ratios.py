"""Telling a pulsar's copy at a simple ratio from a second pulsar."""

import numpy as np
import pytest

from orbsparse.candidates.ratios import follows_at_a_ratio
from tests.candidates.builders import row, searched


def follows(ratio, miss=0.0, shared=2, period_ms=5.0):
    """The pulsar is seen three times, and the other signal on the last `shared` of those days."""
    periods = period_ms * np.array([1, 1.0002, 0.9997])
    days = [0, 1, 2, *range(3 - shared, 3)]
    periods = np.append(periods, periods[3 - shared :] * ratio * (1 + miss))
    table = searched(*map(row, days, periods))
    return follows_at_a_ratio(table, np.array(days), np.arange(3, len(days)), np.arange(3))


@pytest.mark.parametrize(
    ("ratio", "expected"),
    [(7 / 5, True), (2, True), (31 / 32, True), (33 / 32, False), (1, False), (1 / 100, False)],
)
def test_a_copy_is_at_a_ratio_of_harmonics_up_to_32(ratio, expected):
    assert follows(ratio) == expected


def test_one_shared_observation_shows_nothing():
    assert not follows(7 / 5, shared=1)


@pytest.mark.parametrize(("bins", "expected"), [(-0.9, True), (1.1, False)])
def test_a_copy_keeps_within_a_fourier_bin(bins, expected):
    assert follows(7 / 5, miss=bins * 7e-6) == expected


@pytest.mark.parametrize(("chance", "expected"), [(0.009, True), (0.011, False)])
def test_a_slow_pulsars_copy_must_be_nearer_than_chance_would_bring_it(chance, expected):
    fractions_per_unit = 3 / np.pi**2 * 29**2  # the length of the Farey sequence
    miss = chance / 2 / fractions_per_unit
    assert follows(29 / 3, miss, period_ms=900) == expected
