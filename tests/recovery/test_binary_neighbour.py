"""Finding a binary neighbour that no ephemeris was given for."""

import math
from types import SimpleNamespace

import numpy as np
import pytest

import orbsparse
from orbsparse.recovery import binary_neighbour
from orbsparse.recovery.binary_neighbour import find_binary_neighbour
from orbsparse.runtime.workers import Threads
from orbsparse.solver.solution import Solution
from tests.recovery.simulated import C_MS, START, map_of, problem_of


@pytest.fixture
def solver(monkeypatch):
    """Stands in for the solver: it notes each table, and answers with `best`."""
    state = SimpleNamespace(tables=[], best=solution())

    def weigh_hypotheses(rows, *_):
        state.tables.append(rows)
        return state

    monkeypatch.setattr(binary_neighbour, "weigh_hypotheses", weigh_hypotheses)
    return state


def solution(probability=0.9, a1_lts=0.0):
    """A period of 4 ms, which is a velocity of 0, with an error of 200 m/s."""
    covariance = np.diag([(4 * 200 / C_MS) ** 2, 0, 0, 0, 0, 0, 0])
    orbit = orbsparse.Orbit(4.0, 3.7, a1_lts, START)
    return Solution(orbit, covariance, probability, "circular", 0.0, 0)


def neighbour_among(snrs=(9,) * 5, detections_ms=(30e3,), rival=0.0):
    """The detections are the first maps, and then each has one peak of this S/N."""
    maps = [map_of(day, [(v, 0, 17)], known=True, snr=50) for day, v in enumerate(detections_ms)]
    maps += [map_of(day, [(0, 0, 17)], snr=snr) for day, snr in enumerate(snrs, len(maps))]
    return find_binary_neighbour(problem_of(maps), rival, Threads(1))


def test_the_sixteen_brightest_maps_without_a_detection_are_solved(solver):
    neighbour_among([7, 6.6, *range(8, 23), 6.7])
    (rows,) = solver.tables
    assert (rows.mjd - START).tolist() == [1, *range(3, 18)]
    assert rows.doubt == pytest.approx([0.2] * 16)


def test_each_map_gives_its_brightest_peak(solver):
    maps = [map_of(day, [(0, -1, 17), (9e3, 2, 17)], snr=8) for day in range(1, 6)]
    for one in maps:
        one.peaks.snr[1] = 12
    find_binary_neighbour(
        problem_of([map_of(0, [(30e3, 0, 17)], known=True), *maps]), 0, Threads(1)
    )
    assert solver.tables[0].accel_ms2 == pytest.approx([2] * 5, rel=1e-3)


@pytest.mark.usefixtures("solver")
@pytest.mark.parametrize(("fifth_snr", "is_found"), [(6.4, False), (6.6, True)])
def test_a_neighbour_needs_five_bright_peaks(fifth_snr, is_found):
    assert bool(neighbour_among([9, 9, 9, 9, fifth_snr])) == is_found


@pytest.mark.parametrize(
    ("probability", "rival", "is_found"),
    [(0.29, 0, False), (0.31, 0, True), (0.6, 0.61, False), (0.6, 0.59, True), (None, 0, False)],
)
def test_a_neighbour_must_be_likely_and_likelier_than_the_pulsars_best_answer(
    solver, probability, rival, is_found
):
    solver.best = probability and solution(probability)
    assert bool(neighbour_among(rival=rival)) == is_found


@pytest.mark.usefixtures("solver")
@pytest.mark.parametrize(
    ("sigmas", "is_found"), [([2.9], False), ([-3.1], True), ([0, 9], True), ([0, -2.9, 9], False)]
)
def test_a_solution_through_most_of_the_detections_is_the_pulsar_itself(sigmas, is_found):
    detections_ms = math.hypot(150, 200) * np.array(sigmas)
    assert bool(neighbour_among(detections_ms=detections_ms)) == is_found


@pytest.mark.parametrize(
    ("a1_lts", "kind"), [(0.0, "with no orbit"), (0.5, "whose likeliest orbit is of 3.70000 d")]
)
def test_the_neighbour_is_named_by_its_period_and_its_orbit(solver, a1_lts, kind):
    solver.best = solution(a1_lts=a1_lts)
    neighbour = neighbour_among()
    assert neighbour.name == f"a pulsar of 4.000000 ms {kind}"
    assert neighbour.ephemeris.is_binary == bool(a1_lts)
