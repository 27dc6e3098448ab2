"""From chi-squares to peaks. The kernels are replaced by made-up curves of chi-square."""

import numpy as np
import pytest
from scipy import stats

from orbsparse import Priors
from orbsparse.runtime.workers import Threads
from orbsparse.solver.measurements import soft_weights
from orbsparse.solver.scan import grid as grids
from orbsparse.solver.scan import peaks
from orbsparse.solver.scan.grid import Grid, accel_limit
from orbsparse.solver.scan.kernels import SHAPES
from orbsparse.solver.scan.templates import SHAPE_H, SHAPE_K
from tests.solver.fit.builders import line_data
from tests.solver.scan.builders import rows_of

pytestmark = pytest.mark.usefixtures("interpreted")
GRID = Grid(lowest=1.0, step=0.01, count=120)
FIVE_DAYS = [0, 1, 2, 3, 4]
MILD = {"ecc_max": 0.5}  # which leaves the first band alone


def test_the_units_of_the_scan_keep_every_pull():
    data = line_data([120.0, 9999, -70, 40], [5.0, 1, 3, 8], [0.01, 9, -0.02, 0.03], 0.004)
    used = np.array([True, False, True, True])
    rows = peaks.scan_rows(data, used)
    weights = soft_weights(data.values, data.weights, used)[used]
    velocity, accel, _ = data.values[used].T
    velocity = velocity - np.average(velocity, weights=weights[:, 0])
    pulls = np.array([velocity, accel]) * np.sqrt(weights[:, :2].T)

    assert rows.velocity == pytest.approx(velocity / velocity.std())
    assert rows.accel == pytest.approx(accel / velocity.std())
    assert rows.velocity * np.sqrt(rows.velocity_weight) == pytest.approx(pulls[0])
    assert rows.accel * np.sqrt(rows.accel_weight) == pytest.approx(pulls[1])
    assert rows.total_chi2 == pytest.approx(np.sum(pulls**2))
    assert rows.ridge == pytest.approx(1 / 6**2)  # an amplitude may be six times the spread


def test_with_equal_periods_the_best_error_is_the_unit():
    rows = peaks.scan_rows(line_data([7.0, 7, 7], [5.0, 2, 4]), np.ones(3, bool))
    assert rows.velocity_weight == pytest.approx([(2 / 5) ** 2, 1, (2 / 4) ** 2])


def test_large_accelerations_set_the_unit_by_ten_minutes_of_them():
    rows = peaks.scan_rows(line_data([7.0, 8, 9], 1.0, [1.0, -2, 3], 0.1), np.ones(3, bool))
    assert rows.velocity == pytest.approx(np.array([-1, 0, 1]) / (2 * 600))


def troughs_at(depths):
    """Chi-square against frequency, with troughs of these depths."""

    def chi2(frequencies):
        distances = np.abs(frequencies[:, None] - list(depths))
        return (list(depths.values()) + 1000 * distances).min(axis=1).astype(np.float32)

    return chi2


@pytest.fixture
def circular(monkeypatch):
    def scan(rows, depths, **options):
        def scan_circular(rows, lowest, step, trials, block):
            return troughs_at(depths)(lowest + step * np.arange(trials))

        monkeypatch.setattr(peaks, "scan_circular", scan_circular)
        return peaks.circular_peaks(rows, GRID, Threads(1), **options)

    return scan


def test_circular_peaks_are_scored_by_students_t_and_a_log_uniform_prior(circular):
    rows = rows_of(FIVE_DAYS, accel_weight=[1, 0, 1, 0, 0])
    found = circular(rows, {1.2: 30.0, 1.5: 4.0, 2.0: 9.0})
    assert found.shapes == pytest.approx(np.array([[1.5, 0, 0], [2, 0, 0], [1.2, 0, 0]]))
    # Seven numbers were measured.
    students = stats.t(6, scale=np.sqrt(7 / 6))
    expected = students.pdf(np.sqrt([4, 9, 30])) / students.pdf(0) / [1.5, 2, 1.2]
    assert np.exp(found.score) == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize("chunk", [2, 50])
def test_only_the_best_peaks_of_all_the_chunks_are_kept(circular, monkeypatch, chunk):
    monkeypatch.setattr(grids, "CHUNK", chunk)
    found = circular(rows_of(FIVE_DAYS), {1.1: 2.0, 1.3: 9.0, 2.1: 0.0}, most=2)
    assert found.frequencies == pytest.approx([2.1, 1.1])


@pytest.fixture
def eccentric(monkeypatch):
    """Gives the peaks, and the trials that each band visited. Shape 5 is always the best."""

    def scan(rows, depths=None, grid=GRID, near=None, **priors):
        visited = {}

        def scan_eccentric(rows, frequencies, shared_width, band):
            assert shared_width == pytest.approx(grid.block(rows) * grid.step)
            trials = np.rint((frequencies - grid.lowest) / grid.step).astype(int).tolist()
            visited[band] = sorted({*visited.get(band, ()), *trials})
            return troughs_at(depths or {1.5: 0.0})(frequencies), np.full(len(trials), SHAPES + 5)

        monkeypatch.setattr(peaks, "scan_eccentric", scan_eccentric)
        monkeypatch.setattr(peaks, "template_bank", lambda band: band)
        return peaks.eccentric_peaks(rows, grid, near, Priors(**priors), Threads(1)), visited

    return scan


def test_each_band_that_the_priors_allow_gives_its_own_peaks(eccentric):
    found, _ = eccentric(rows_of(FIVE_DAYS), {1.5: 0.0, 1.9: 7.0}, ecc_max=0.6)
    expected = [(f, SHAPE_H[band, 5], SHAPE_K[band, 5]) for f in (1.5, 1.9) for band in (0, 1)]
    assert np.array(sorted(found.shapes.tolist())) == pytest.approx(np.array(sorted(expected)))
    assert found.frequencies == pytest.approx([1.5, 1.5, 1.9, 1.9])


@pytest.mark.parametrize(
    ("rows", "lowest", "band", "trials"),
    [
        (5, 5.9, 0, [0, 2, 4, 6, 8, 10, 12, 13]),
        (5, 5.9, 1, list(range(14))),
        (4, 5.9, 1, [0, 3, 5, 8, 11]),
        (5, 6.1, 1, [0, 3, 5, 8, 11]),
    ],
)
def test_strides_are_longer_for_mild_shapes_few_rows_and_tight_orbits(
    eccentric, rows, lowest, band, trials
):
    _, visited = eccentric(rows_of(np.arange(rows)), grid=Grid(lowest, 0.01, 14))
    assert visited[band] == trials


@pytest.mark.parametrize(("coarse", "refined"), [(300, 200), (2000, 240)])
def test_only_the_best_coarse_trials_have_their_neighbours_visited(eccentric, coarse, refined):
    grid = Grid(1.0, 1e-4, 6 * coarse)
    _, visited = eccentric(rows_of(FIVE_DAYS), {1.0: 0.0}, grid, **MILD)
    fine = [trial for trial in visited[0] if trial % 6]
    assert fine[-1] == 6 * (refined - 1) + 2


def test_a_sharp_band_looks_two_trials_either_side_of_a_coarse_one(eccentric, monkeypatch):
    monkeypatch.setattr(peaks, "_FEWEST_REFINED", 1)
    _, visited = eccentric(rows_of(FIVE_DAYS), {1.08: 0.0}, Grid(1.0, 0.01, 17))
    assert visited[1] == [0, 4, 6, 7, 8, 9, 10, 12, 16]


def test_a_band_stops_where_its_periastron_would_be_too_quick(eccentric):
    # At e = 0.6, PB (1 - e)^1.5 is 240 minutes for 1.518 orbits a day. At 0.76 that is for 0.7.
    # Each band ends two trials after its last stride.
    _, visited = eccentric(rows_of(FIVE_DAYS), min_periastron_minutes=240)
    assert {band: trials[-1] for band, trials in visited.items()} == {0: 116, 1: 50}


def test_the_scan_stops_where_the_observations_smear_the_orbit(eccentric):
    _, visited = eccentric(rows_of(FIVE_DAYS, duration_s=86400 / 2 / 1.305))
    assert visited[1][-1] == 30


def test_the_scan_stops_where_the_accelerations_rule_the_orbit_out(eccentric):
    rows = rows_of(FIVE_DAYS, [1, -1, 1, -1, 0], accel_weight=6e9)
    _, visited = eccentric(rows)
    assert GRID.frequencies(visited[1][-1]) == pytest.approx(accel_limit(rows), abs=0.01)


def test_a_scan_near_given_frequencies_visits_only_their_neighbourhood(eccentric, monkeypatch):
    monkeypatch.setattr(peaks, "CHUNK", 37)
    _, visited = eccentric(rows_of(FIVE_DAYS), near=np.array([1.5]))
    assert visited[1] == list(range(24, 96))
