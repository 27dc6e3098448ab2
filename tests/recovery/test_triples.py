"""Proposing circular orbits through three peaks at a time."""

import math
from dataclasses import replace

import numpy as np
import pytest

from orbsparse.model.kepler import XC, XS
from orbsparse.recovery import triples as triples_module
from orbsparse.recovery.null_hypotheses import OrbitPrior, weigh_null_hypotheses
from orbsparse.recovery.triple_kernels import Steps
from orbsparse.recovery.triples import TripleScan
from orbsparse.runtime.workers import Threads
from orbsparse.solver import hypotheses
from orbsparse.solver.fit.modes import CIRCULAR
from tests.recovery.simulated import (
    C_MS,
    DAYS,
    HZ,
    map_of,
    maps_on_orbit,
    null_evidence,
    problem_of,
    true_start,
)


def scan_of(maps, chances=None, log_means=None, **priors):
    """`chances` are those of each map's peaks."""
    problem = problem_of(maps, **priors)
    null = null_evidence(chances or [[0.5] * len(one.peaks.snr) for one in maps], log_means)
    return TripleScan(problem, null, OrbitPrior.of(problem.kernel_priors), Threads(1))


def one_peak_each(days, known=1):
    """The first maps are detections. Each peak's velocity is the number of its map."""
    return [map_of(day, [(number, 0, 17)], known=number < known) for number, day in enumerate(days)]


def test_the_scan_proposes_the_orbit_with_about_its_evidence():
    problem = problem_of(maps_on_orbit())
    null = weigh_null_hypotheses(problem.maps, problem.table.series_kinds, problem.kernel_priors)
    found = TripleScan(problem, null, OrbitPrior.of(problem.kernel_priors), Threads(1)).search(1e5)
    best = found.log_evidence.argmax()
    frequency, mean_ms, xc, xs = found.orbits[best]
    assert frequency == pytest.approx(1 / 1.3, abs=3e-4) and mean_ms == pytest.approx(3e3, abs=400)
    assert [xc, xs] == pytest.approx(true_start(problem).theta[0, [XC, XS]], abs=0.03)
    log_prior = hypotheses.log_kind_prior(problem, CIRCULAR) + math.log(1e3 / HZ / C_MS)
    fitted = problem.refit(true_start(problem)).log_evidence[0]
    # The rasters are blurred, which lowers each of the four other peaks by about 1.
    assert -7 < found.log_evidence[best] + log_prior - fitted < 0


def test_the_proposals_do_not_depend_on_the_size_of_a_task(monkeypatch):
    whole = scan_of(maps_on_orbit()).search(2e3)
    monkeypatch.setattr(triples_module, "_STEPS_TO_A_TASK", 50)
    in_parts = scan_of(maps_on_orbit()).search(2e3)
    assert len(whole.orbits) > 50
    assert in_parts.log_evidence.tolist() == whole.log_evidence.tolist()


def test_two_peaks_propose_no_orbit():
    assert scan_of(maps_on_orbit(held=[0, 1])).search(1e5).orbits.shape == (0, 4)


def test_the_grid_has_twenty_steps_for_each_orbit_over_the_span_and_their_phases():
    grid = scan_of(maps_on_orbit(), pb_min_d=0.5, pb_max_d=4.0)._grid
    assert (grid.step, grid.first) == pytest.approx((1 / 600, 0.25 + 1 / 1200))
    assert len(grid.coarse_turns) == math.ceil(1.75 * 600 / 256)
    expected = np.exp(2j * np.pi * (grid.first + 700 / 600) * (np.array(DAYS) - 15))
    assert grid.coarse_turns[700 // 256] * grid.fine_turns[700 % 256] == pytest.approx(expected)


def test_the_grid_ends_at_orbits_of_two_segments():
    maps = [replace(one, duration_s=21600.0) for one in maps_on_orbit()]
    grid = scan_of(maps, pb_min_d=0.1)._grid
    assert len(grid.coarse_turns) == math.ceil(2 * 600 / 256)


def test_the_grid_has_a_step_even_if_every_orbit_is_too_short_for_the_segments():
    maps = [replace(one, duration_s=21600.0) for one in maps_on_orbit()]
    assert len(scan_of(maps, pb_min_d=0.1, pb_max_d=0.2)._grid.coarse_turns) == 1


@pytest.mark.parametrize(("resolution_ms", "blur_ms"), [(900.0, 300.0), (30.0, 50.0)])
def test_one_trial_moves_the_velocities_by_two_blurs_rms(resolution_ms, blur_ms):
    maps = [replace(one, resolution_ms=resolution_ms) for one in maps_on_orbit()]
    grid = scan_of(maps)._grid
    spacing = grid.step / (grid.trials_per_ms * 10e3)
    assert 10e3 * np.std(2 * np.pi * spacing * grid.days) == pytest.approx(2 * blur_ms)


def test_a_lone_distant_night_still_gets_trials_for_a_tenth_of_the_span():
    grid = scan_of(one_peak_each([*np.linspace(0, 0.2, 150), 30.0]))._grid
    assert grid.trials_per_ms == pytest.approx(2 * np.pi * 3.0 / 600 / (2 * 300))


def test_a_triple_holds_a_detection_and_two_peaks_of_other_maps():
    maps = [
        map_of(0, [(10, 0.1, 11), (20, 0.2, 12)], errors=(150, 0.7)),
        map_of(1, [(30, 0.3, 13)], known=True),
        map_of(2, [(40, 0.4, 14)]),
    ]
    triples, _ = scan_of(maps, [[0.2, 0.6], [0.9], [0.4]], log_means=[0.1, 0.3, 0.7])._triples
    assert triples.row.tolist() == [[1, 0, 2], [1, 2, 0]]
    assert triples.velocity_ms.tolist() == [[30, 20, 40], [30, 40, 10]]
    assert triples.accel_ms2[0].tolist() == [0.3, 0.2, 0.4]
    assert triples.accel_variance[0] == pytest.approx([1, 0.49, 1])
    assert triples.log_weight == pytest.approx([39 - 1.1, 38 - 1.1])


def test_a_triple_is_needed_only_if_the_likelier_peaks_of_other_nights_fail():
    triples, log_needed = scan_of(one_peak_each(range(4)), [[1], [0.9], [0.5], [0.4]])._triples
    assert triples.row.tolist() == [[0, 1, 2], [0, 1, 3], [0, 2, 3]]
    # A true peak fails three times in ten.
    assert np.exp(log_needed) == pytest.approx([1, 1 - 0.7 * 0.5, 1 - 0.7 * 0.9])


def test_triples_are_ordered_by_the_chance_that_they_are_true_and_needed():
    chances = np.array([1, 0.95, 0.9, 0.6, 0.5, 0.2])
    triples, log_needed = scan_of(one_peak_each(range(6)), chances[:, None].tolist())._triples
    worth = np.exp(log_needed) * chances[triples.row].prod(axis=1)
    assert len(worth) == 10
    assert (np.diff(worth) < 0).all()


def test_a_night_fails_only_once_however_many_segments_it_has():
    maps = one_peak_each([0, 1, 1.01, 2, 3])
    triples, log_needed = scan_of(maps, [[1], [0.9], [0.8], [0.3], [0.2]])._triples
    index = triples.row.tolist().index([0, 3, 4])
    assert math.exp(log_needed[index]) == pytest.approx(1 - 0.7 * 0.9)


def test_only_the_four_likeliest_detections_go_into_triples():
    chances = [[0.9], [0.5], [0.8], [0.7], [0.95]]
    triples, _ = scan_of(one_peak_each(range(5), known=5), chances)._triples
    assert set(triples.row.ravel()) == {0, 2, 3, 4}


def test_each_later_segment_of_a_night_counts_half_as_much_as_the_one_before():
    chances = np.array([0.9, 0.6, 0.8, 0.7, 0.41, 0.39, 0.0, 0.17, 0.18])
    rows = np.array([0, 0, 1, 2, 3, 4, 5, 6, 7])
    nights = np.array([0, 0, 0, 0, 1, 2, 3, 4, 5])
    order = triples_module._likeliest_peaks(chances, rows, nights)
    assert order.tolist() == [0, 1, 4, 2, 5, 8, 3, 7]


def steps_of(promises, trials=97):
    count = len(promises)
    return Steps(np.zeros(count, int), np.arange(count), np.full(count, trials), np.array(promises))


@pytest.mark.parametrize(("effort", "kept"), [(50, 1), (195, 1), (205, 2), (305, 3), (405, 3)])
def test_the_best_steps_are_kept_as_far_as_the_trials_pay_and_to_a_depth_of_20(effort, kept):
    steps = steps_of([3.87, 4.0, -15.9, -16.1])  # each costs 100 trials, with its setting up
    assert np.sum(steps.promise > triples_module._least_promise(steps, effort)) == kept


def test_with_no_steps_any_promise_will_do():
    assert triples_module._least_promise(steps_of([]), 100) == -math.inf


def planned(monkeypatch, promise_of, effort, trials_of=lambda _: 97):
    """The triples that earn trials, of 28, if each has one step of this promise."""

    def list_one_step(grid, triples, triple, prior, log_needed, least, found):
        found.triple[0] = triple
        found.trials[0] = trials_of(triple)
        found.promise[0] = promise_of(triple)
        return int(promise_of(triple) > least)

    monkeypatch.setattr(triples_module, "list_steps", list_one_step)
    return scan_of(one_peak_each(range(9)))._plan(effort).triple.tolist()


@pytest.mark.parametrize(("effort", "count"), [(2.6e5, 4), (2.7e5, 8), (9e5, 18), (1e7, 28)])
def test_more_effort_passes_over_more_triples_in_growing_batches(monkeypatch, effort, count):
    assert planned(monkeypatch, lambda _: 0.0, effort) == list(range(count))


def test_a_later_batch_displaces_steps_that_promise_less(monkeypatch):
    assert planned(monkeypatch, lambda triple: triple, 3.5e5, trials_of=lambda _: 10**5) == [
        5,
        6,
        7,
    ]


@pytest.mark.parametrize(("trials", "count"), [(4, 8), (6, 12)])
def test_the_pass_ends_with_a_batch_that_earns_under_a_twentieth_of_the_trials(
    monkeypatch, trials, count
):
    def trials_of(triple):
        return 100 if triple < 4 else trials if triple < 8 else 1

    assert len(planned(monkeypatch, lambda _: 0.0, 1e7, trials_of)) == count
