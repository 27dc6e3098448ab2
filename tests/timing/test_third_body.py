"""The evidence for a periodic residual, and its period."""

from itertools import product

import numpy as np
import pytest
from scipy.special import logsumexp

from orbsparse.timing.third_body import sinusoid_for_count, sinusoid_with_any_count
from tests.timing.builders import (
    KnownSearch,
    assuming,
    night_mjds,
    nightly_model,
    pulsar,
    search_of,
    trial_of,
)

NIGHTS = 16
PERIOD_D = 37.0
CYCLES = np.arange(5, 20) / 5  # over the span


@pytest.fixture(autouse=True)
def only_long_periods(monkeypatch):
    monkeypatch.setattr("orbsparse.timing.third_body._MOST_CYCLES", 4)


def swinging(turns):
    late_turns = turns * np.sin(2 * np.pi * night_mjds(NIGHTS) / PERIOD_D)
    return nightly_model(NIGHTS, pulsar().with_errors({"F0": 1e-8}), late_turns=late_turns)


def log_evidence(search, assumed, size):
    """By the lattice, at each trial period. The columns for drift reach to the next period."""
    mjd = night_mjds(NIGHTS)
    angle = 2 * np.pi * (mjd - mjd.mean())[:, None] / np.ptp(mjd)
    logs = []
    for cycles in CYCLES:
        waves = np.hstack([np.cos(cycles * angle), np.sin(cycles * angle)])
        counts = search.model.solve(assumed, size * np.hstack([waves, 0.1 * angle * waves]))
        logs.append(counts.log_found)
    chances = 0.01 / 3 * (1 / CYCLES) / np.sum(1 / CYCLES)
    return search.log_prior(assumed) + logsumexp(logs, b=chances)


@pytest.mark.parametrize("swing_turns", [0.005, 0.1])
def test_the_evidence_sums_over_sizes_periods_and_all_quieter_assumptions(swing_turns):
    model = swinging(swing_turns)
    search = search_of(model)
    found = sinusoid_for_count(search, assuming(model, {"timing noise": 1}, 1), np.zeros(NIGHTS))
    logs = [
        log_evidence(search, assuming(model, {"timing noise": noise}, jitter), size)
        for noise, jitter, size in product((0, 1), (0, 1), (0.003, 0.03, 0.3))
    ]
    assert found.log_posterior == pytest.approx(logsumexp(logs), abs=1e-3)
    assert found.period_d == pytest.approx(PERIOD_D, rel=0.003)


@pytest.mark.parametrize(("spin_down", "allowed"), [(1, 2), (4, 4)])
def test_a_swing_that_hides_the_count_is_found_under_the_next_wider_spin_down(spin_down, allowed):
    model = swinging(0.7)
    search = KnownSearch(trial_of(model, 1.0, parts={"spin-down": spin_down}))
    search.seed()
    reports = []
    found = sinusoid_with_any_count(search, lambda _, *counts: reports.append(counts))
    assert found.period_d == pytest.approx(PERIOD_D, rel=0.003)
    expected = log_evidence(search, assuming(model, {"spin-down": allowed}, 2), 0.3)
    assert found.log_posterior == pytest.approx(expected, abs=1e-3)
    assert reports == [(done, 15) for done in range(16)]
