"""What one more detection would do to the rival orbits, against Gaussian probabilities."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from orbsparse.followup import rivals
from orbsparse.followup.rivals import RivalOrbit, Rivals
from orbsparse.model.ephemeris import Ephemeris
from orbsparse.model.orbit import tabulate
from tests.followup.sources import TIGHT, solution_of, source_of, table_of, without_result
from tests.samples import TUC

pytestmark = pytest.mark.usefixtures("interpreted")

TIMES = np.array([60100.05, 60200.12])
NOISE = np.array([3e-5, 0.4])
ERRORS = {"tasc_mjd": 2e-3, "a1_lts": 0.03}
FLIPPED = {"accel_sign": (1.0,)}


def next_row(**fields):
    (rival,) = Rivals.of(source_of(solution_of(errors=ERRORS, **fields))).orbits
    return rival.next_row(TIMES, 900.0, NOISE)


def test_a_new_row_has_the_errors_of_the_orbit_and_of_the_measurement():
    ephemeris = source_of(solution_of(errors=ERRORS)).rivals[0]
    seen, covariance = ephemeris.forecast(TIMES, np.full(2, 900.0))
    root = np.linalg.cholesky(covariance + np.diag(NOISE**2))
    expected = [seen.period_ms, seen.accel_ms2, root[:, 0, 0], root[:, 1, 0], root[:, 1, 1]]
    assert pytest.approx(np.array(expected), rel=1e-9) == next_row().T


def test_a_new_row_would_have_the_table_s_wrong_sign():
    assert next_row(slips=FLIPPED) == pytest.approx(next_row() * [1, -1, 1, -1, 1])


def test_a_new_row_would_have_the_annual_term_of_the_table_s_wrong_position():
    slips = {"position": (20.0, -30.0)}
    tabled, _ = tabulate(TIGHT, TIMES, 900.0, slips, TUC)
    assert next_row(slips=slips)[:, 0] == pytest.approx(tabled.period_ms, rel=1e-9)
    assert next_row(slips=slips)[:, 2:] == pytest.approx(next_row()[:, 2:])


@pytest.mark.parametrize(
    "source",
    [
        lambda *solutions: without_result(source_of(*solutions)),
        lambda *solutions: source_of(*solutions, table=table_of(probability_limit=0.9)),
        lambda best, other: source_of(replace(best, probability=0.995), other),
    ],
    ids=["no table", "a table of recover", "settled"],
)
def test_the_listed_rivals_serve_where_no_new_search_could_find_more(source):
    first, second = Rivals.of(source(solution_of(0.6), solution_of(0.004, slips=FLIPPED))).orbits
    assert first.count != second.count
    assert (first.is_misread, second.is_misread) == (False, True)


def test_an_unsettled_table_is_searched_again_for_more_rivals(monkeypatch):
    found = [(solution_of(0.5), 7), (solution_of(0.3), 7), (solution_of(0.1), 8)]
    monkeypatch.setattr(rivals, "all_rivals", lambda result, most: found)
    orbits = Rivals.of(source_of(solution_of(0.6), solution_of(0.4))).orbits
    assert [(one.solution, one.count) for one in orbits] == found


def outcomes(probabilities, sigmas_apart, draws=500, times=TIMES[:1]):
    """For steady pulsars whose periods are in steps of so many errors of the new row."""
    orbits = []
    for count, probability in enumerate(probabilities):
        period_ms = 4.2 + count * sigmas_apart * NOISE[0]
        ephemeris = Ephemeris({"F0": 1e3 / period_ms, "PEPOCH": 60000.0}, probability=probability)
        orbits.append(RivalOrbit(ephemeris, count))
    return Rivals(orbits).outcomes(times, 900.0, NOISE, draws, np.random.default_rng(0))


def test_two_rivals_are_told_apart_as_often_as_two_gaussians_are():
    right, settled = outcomes([0.5, 0.5], sigmas_apart=3)[:, 0]
    assert right == pytest.approx(stats.norm.cdf(1.5), abs=0.015)
    assert settled == pytest.approx(stats.norm.cdf(1.5 - math.log(99) / 3), abs=0.05)


def test_each_rival_is_true_as_often_as_its_probability_says(monkeypatch):
    def share_of_draws(rows, probability, count, is_misread, truths, normals, elsewhere):
        return np.bincount(truths)[:, None] / len(truths)

    monkeypatch.setattr(rivals, "_simulate", share_of_draws)
    assert outcomes([0.08, 0.32], 3, draws=5)[:, 0] == pytest.approx([0.08, 0.32])
    assert outcomes([0.36, 0.64], 3, draws=4)[:, 0] == pytest.approx([0.25, 0.75])
    assert outcomes([0.39, 0.61], 3, draws=4)[:, 0] == pytest.approx([0.5, 0.5])


@pytest.mark.parametrize(("probabilities", "apart"), [([0.6], 0), ([0.1, 0.1], 20)])
def test_orbits_too_weak_to_list_are_spread_over_the_range_of_the_others(probabilities, apart):
    listed = sum(probabilities)
    area = 12 * math.hypot(1, apart / 2)  # in errors of the new row
    # The leader wins within the circle in which its Gaussian is above the others' density.
    wins = 1 - (1 - listed) / area / (probabilities[0] / (2 * math.pi))
    right, settled = outcomes(probabilities, apart, draws=1000)[:, 0]
    assert (right / listed, settled) == pytest.approx((wins, 0), abs=0.035)


def test_every_window_has_its_chances_and_none_passes_one(monkeypatch):
    monkeypatch.setattr(rivals, "_WINDOWS_AT_ONCE", 2)
    found = outcomes([1.0, 0.0, 0.2], 50, draws=3, times=60100.0 + np.arange(5))
    assert found == pytest.approx(np.ones((2, 5)))


def simulated(rows, probability, normals=(0, 0), counts=None, misread=None, truth=0, elsewhere=0.0):
    """One draw in one window. `rows` has the Gaussian of each rival's next row."""
    counts = np.arange(len(rows)) if counts is None else np.array(counts)
    misread = np.zeros(len(rows), bool) if misread is None else np.array(misread)
    next_rows = np.array(rows, float).T[None]
    arguments = np.array(probability), counts, misread, np.array([truth]), np.array([normals])
    return rivals._simulate(next_rows, *arguments, elsewhere)[:, 0]


@pytest.mark.parametrize("truth", [0, 1])
def test_the_leader_s_chance_is_its_share_of_the_posterior(truth):
    rows = [[4.0, -1.0, 0.5, 0.7, 1.3], [4.3, 0.4, 0.8, -0.4, 0.6]]
    means = [np.array(row[:2]) for row in rows]
    roots = [np.array([[sigma, 0], [tilt, rest]]) for *_, sigma, tilt, rest in rows]
    seen = means[truth] + roots[truth] @ [0.6, -0.9]
    densities = [
        prior * stats.multivariate_normal.pdf(seen, mean, root @ root.T)
        for prior, mean, root in zip([0.7, 0.3], means, roots, strict=True)
    ]

    def right(elsewhere):
        return simulated(rows, [0.7, 0.3], (0.6, -0.9), truth=truth, elsewhere=elsewhere)[0]

    assert right(0.99 * max(densities)) == pytest.approx(max(densities) / sum(densities))
    assert right(1.01 * max(densities)) == 0


@pytest.mark.parametrize(("sigmas", "right"), [(4.9, 0.5), (5.1, 1.0)])
def test_a_rival_beyond_five_sigma_is_ruled_out(sigmas, right):
    rows = [[3, 0, 2, 0, 1], [3 + 2 * sigmas, 0, 2, 0, 1]]
    assert simulated(rows, [math.exp(-(sigmas**2) / 2), 1.0])[0] == pytest.approx(right)


@pytest.mark.parametrize(
    ("probability", "counts", "misread", "elsewhere", "expected"),
    [
        ([0.3, 0.3, 0.4], [1, 1, 2], [0, 0, 0], 0, [0.6, 0]),
        ([0.4, 0.3, 0.3], [0, 1, 1], [0, 0, 0], 0, [0.6, 0]),
        ([0.005, 0.6, 0.395], [0, 1, 1], [1, 0, 1], 0, [0.995, 0.995]),
        ([0.005, 0.495, 0.5], [0, 1, 1], [0, 0, 1], 0, [0.995, 0]),
        ([0.005, 0.5, 0.495], [0, 1, 1], [1, 0, 1], 0, [0.995, 0.995]),
        ([0.995, 0.0, 0.005], [0, 1, 2], [1, 0, 0], 0, [0.995, 0]),
        ([0.995, 0.0, 0.005], [0, 1, 2], [0, 0, 0], 0.006, [0.995, 0]),
    ],
)
def test_a_count_of_orbits_is_unique_at_99_percent_unless_it_mostly_assumes_a_slip(
    probability, counts, misread, elsewhere, expected
):
    rows = [[0, 0, 1, 0, 1 / (2 * math.pi)]] * 3  # each has a density of 1 at its centre
    found = simulated(rows, probability, counts=counts, misread=misread, elsewhere=elsewhere)
    assert found == pytest.approx(expected)
