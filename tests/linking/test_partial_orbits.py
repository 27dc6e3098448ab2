"""Circular orbits through some of a table's rows."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import norm

from orbsparse import Detections
from orbsparse.constants import C_MS, DAY_S, TAU
from orbsparse.linking import partial_orbits as module
from orbsparse.linking.partial_orbits import _columns, _scan, partial_orbits
from tests.linking.states import BINARY, OTHER_BINARY, field_of, on_orbit

OMEGA = 0.7
SECONDS = np.array([0.4, 1.9, 5.3, 6.6, 8.1, 11.7])
TRIPLE = [1, 2, 4]
TABLE = Detections(
    mjd=[60000.0, 60001.5, 60004.0],
    period_ms=8 * (1 + np.array([-3000, 1000, 2000]) / C_MS),
    period_err_ms=8 * 75 / C_MS,
    accel_ms2=[5.0, -2.0, np.nan],
    accel_err_ms2=0.15,
)


def measurements(noise):
    """The kernel's columns for a sinusoid. The last row belongs to another pulsar."""
    rng = np.random.default_rng(3)
    weights = rng.uniform(0.5, 3, (2, 6))
    velocity = 13 + 40 * np.cos(OMEGA * SECONDS + 0.9) + noise * rng.normal(size=6)
    accel = -40 * OMEGA * np.sin(OMEGA * SECONDS + 0.9) + noise * rng.normal(size=6)
    velocity[-1] += 900
    return np.array([velocity, accel, *weights, rng.uniform(40, 60, 6)])


def chi2_of_each_row(columns):
    """Against the least-squares sinusoid through TRIPLE."""
    cos, sin = np.cos(OMEGA * SECONDS), np.sin(OMEGA * SECONDS)
    by_velocity = np.column_stack([np.ones(6), cos, sin])
    by_accel = OMEGA * np.column_stack([np.zeros(6), -sin, cos])
    design = np.array([by_velocity, by_accel]) * np.sqrt(columns[2:4, :, None])
    values = columns[:2] * np.sqrt(columns[2:4])
    fit = np.linalg.lstsq(design[:, TRIPLE].reshape(6, 3), values[:, TRIPLE].ravel(), rcond=None)[0]
    return ((values - design @ fit) ** 2).sum(axis=0)


@pytest.mark.usefixtures("interpreted")
def test_a_frequency_scores_the_rows_that_its_best_triples_sinusoid_meets():
    columns = measurements(noise=0.5)
    chi2 = chi2_of_each_row(columns)
    columns[4, 0] = chi2[0] / 2 + 0.3  # a row that is barely met
    gains = columns[4] - chi2 / 2
    triples = np.array([[0, 1, 5], TRIPLE])
    score, met = _scan(np.array([1.9, OMEGA]), SECONDS, columns, triples)
    assert score == pytest.approx([0, gains[:5].sum()])
    assert met.tolist() == [0, 0b011111]


@pytest.mark.usefixtures("interpreted")
@pytest.mark.parametrize(("chi2", "scores"), [(24.9, True), (25.1, False)])
def test_a_triple_that_misses_its_own_sinusoid_scores_nothing(chi2, scores):
    noise = np.sqrt(chi2 / chi2_of_each_row(measurements(noise=1))[TRIPLE].sum())
    score, _ = _scan(np.array([OMEGA]), SECONDS, measurements(noise), np.array([TRIPLE]))
    assert (score[0] > 0) == scores


@pytest.mark.usefixtures("interpreted")
@pytest.mark.filterwarnings("error")
def test_velocities_at_one_instant_give_no_orbit():
    columns = np.array([[1.0, 2, 3], [0, 0, 0], [1, 1, 1], [0, 0, 0], [9, 9, 9]])
    score, _ = _scan(np.array([OMEGA]), np.zeros(3), columns, np.array([[0, 1, 2]]))
    assert score.tolist() == [0]


def test_errors_are_blurred_by_a_share_of_the_amplitude():
    # 4% of 2500 m/s makes 75 m/s into 125; 4% of 5 and of 2 m/s^2 make 0.15 into 0.25 and 0.17.
    velocity, accel, velocity_weight, accel_weight, _ = _columns(TABLE, 0.04)
    assert velocity == pytest.approx([-3000, 1000, 2000])
    assert accel.tolist() == [5, -2, 0]
    assert velocity_weight == pytest.approx([125**-2] * 3, rel=1e-4)
    assert accel_weight == pytest.approx([0.25**-2, 0.17**-2, 0])


def test_a_row_that_is_met_earns_its_density_over_that_of_another_pulsars_row():
    by_velocity = np.log(1 + norm.pdf(0, scale=125) * 5000)
    errors = np.array([0.25, 0.17])
    typical = np.sqrt((5**2 + 2**2) / 3 + errors**2)
    by_accel = norm.logpdf(0, scale=errors) - norm.logpdf([5, -2], scale=typical)
    assert _columns(TABLE, 0.04)[4] == pytest.approx(by_velocity + np.append(by_accel, 0), 1e-4)


def test_two_interleaved_pulsars_come_out_one_after_the_other():
    nights = np.sort(np.random.default_rng(0).uniform(0, 3, 16))
    rows = on_orbit(BINARY, nights[::2]) + on_orbit(OTHER_BINARY, nights[1::2])
    subsets = partial_orbits(field_of(rows).signals.detections(np.arange(16)), 0.25)
    best_two = [np.flatnonzero(next(subsets)).tolist() for _ in range(2)]
    assert sorted(best_two) == [list(range(0, 16, 2)), list(range(1, 16, 2))]


def scans_of(monkeypatch, table, pb_min_d, coarse, fine=()):
    """The frequencies of both scans in cycles a day, and the subsets, given the scans' scores.

    `coarse` maps a trial to its score, and `fine` lists scores with their rows as bits.
    """
    grids = []

    def scan(omegas, seconds, columns, triples):
        score, met = np.zeros(len(omegas)), np.zeros(len(omegas), int)
        if not grids:
            score[list(coarse)] = list(coarse.values())
        for trial, (value, bits) in enumerate(fine if grids else ()):
            score[trial], met[trial] = value, bits
        grids.append(omegas * DAY_S / TAU)
        return score, met

    monkeypatch.setattr(module, "_scan", scan)
    subsets = [np.flatnonzero(rows).tolist() for rows in partial_orbits(table, pb_min_d)]
    return *grids, subsets


@pytest.mark.parametrize(("span_d", "step"), [(4.0, 1 / 80), (0.2, 1 / 20)])
def test_the_scan_takes_twenty_steps_an_orbit_over_the_span_or_a_day(monkeypatch, span_d, step):
    table = replace(TABLE, mjd=60000 + span_d * np.array([0, 0.3, 1]))
    coarse, _, _ = scans_of(monkeypatch, table, 0.3, {})
    assert np.diff(coarse, prepend=0) == pytest.approx(step)
    assert coarse[-2] < 1 / 0.3 <= coarse[-1]


def test_each_peak_is_scanned_again_between_its_neighbours_the_highest_first(monkeypatch):
    coarse, fine, _ = scans_of(monkeypatch, TABLE, 0.3, {0: 2.0, 1: 1.0, 49: 4.0, 50: 5.0, 51: 3.0})
    highest, other = fine.reshape(2, -1)
    assert coarse[49] < highest[0] < coarse[50] < highest[-1] < coarse[51]
    assert (highest.mean(), other.mean()) == pytest.approx(coarse[[50, 0]])


def test_a_subset_that_shares_three_quarters_with_a_better_one_is_not_offered(monkeypatch):
    table = Detections(60000 + np.arange(8), 8 + 1e-4 * np.arange(8))
    fine = [(0.5, 0b11110111), (9.0, 0b00001111), (7.0, 0b00010111), (6.0, 0b00000011)]
    _, _, subsets = scans_of(monkeypatch, table, 0.3, {5: 1.0}, fine)
    assert subsets == [[0, 1, 2, 3], [0, 1], [0, 1, 2, 4, 5, 6, 7]]
