"""The small pieces of matching and planning, against values worked out by hand."""

import importlib
from dataclasses import replace

import numpy as np
import pytest

from orbsparse import Orbit, Priors
from orbsparse.followup import match, rivals, weak
from orbsparse.storage.sources import as_source

plan = importlib.import_module("orbsparse.followup.plan")


def test_the_swing_is_the_speed_at_periastron():
    orbit = Orbit(4.2, 1.0, 864 / (2 * np.pi), 60000.0, 0.6)
    assert match.doppler_swing(orbit) == pytest.approx(0.02)


def test_an_empty_range_is_not_impossible():
    shares = match._share_between(np.arange(9.0), np.array([2.0, 2.2]), np.array([4.0, 2.8]))
    assert shares == pytest.approx([0.4, 0.1])


def test_chances_over_many_tries():
    assert weak._in_any_of(3, np.array([0.1, 1.0])) == pytest.approx([0.271, 1])


def test_a_match_is_doubted_by_the_noise_in_the_swing():
    # The odds of a listing are 2 to 8, so noise of 0.25 is as likely as the pulsar.
    assert weak._doubt(np.array([0.25, 0]), 2, 9, Priors()) == pytest.approx([0.515, 0.03])


def test_windows_keep_their_distance_from_better_ones():
    merit, starts = np.array([5.0, 9, 7, 1, 3]), np.array([0.0, 0.9, 1.9, 2.5, 3.0])
    assert plan._spread_out(merit, starts, 1.0, 9).tolist() == [1, 2, 4]
    assert plan._spread_out(merit, starts, 1.0, 2).tolist() == [1, 2]


def test_a_longer_observation_is_more_precise(unique):
    source = replace(as_source(unique), result=None)
    usual_s, usual = plan._expected_measurement(source, None)
    period_s = unique.best.orbit.p0_ms / 1e3
    per_bin = [1e3 * period_s**2 / 1800, 60**0.5 * 299792458 * period_s / 1800**2]
    assert (usual_s, usual) == (1800, pytest.approx(0.05 * np.array(per_bin)))
    assert plan._expected_measurement(source, 7200.0)[1] == pytest.approx(usual / [8, 32])


@pytest.mark.parametrize(
    ("apart", "counts", "misread", "expected"),
    [
        (100.0, [0, 1], [False, False], [1, 1]),
        (100.0, [0, 1], [False, True], [1, 0.5]),
        (0.0, [0, 1], [False, False], [0.7, 0]),
        (0.0, [0, 0], [False, False], [1, 1]),
        (2.0, [0, 1], [False, False], [(0.7 * np.e**2 / (0.7 * np.e**2 + 0.3)) / 2 + 0.38, 0]),
    ],
)
def test_what_one_detection_does_to_two_rivals(apart, counts, misread, expected):
    next_rows = np.array([[[0, apart], [0, 0], [1, 1], [0, 0], [1, 1]]], float)
    given = np.array([0.7, 0.3]), np.array(counts), np.array(misread), np.array([0, 1])
    found = rivals._simulate.py_func(next_rows, *given, np.zeros((2, 2)), 0.0)
    assert found[:, 0] == pytest.approx(expected, abs=1e-4)
