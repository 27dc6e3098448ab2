"""The scans' arithmetic on a few rows, against numpy's least squares."""

import numpy as np
import pytest
from scipy.special import spherical_jn

from orbsparse.solver.scan.kernels import (
    PHASE_BINS,
    SHAPES,
    WIDTH,
    local_minima,
    scan_circular,
    scan_eccentric,
    shrinkage,
)
from tests.solver.scan.builders import rows_of

pytestmark = pytest.mark.usefixtures("interpreted")


@pytest.fixture
def rows():
    return rows_of(
        days=[-410.13, -2.37, 0.41, 390.9],
        velocity=[1.2, -0.7, 0.4, -1.5],
        velocity_weight=[3.0, 5.0, 2.0, 4.0],
        accel=[2e-4, 1e-4, -3e-4, 0.0],
        accel_weight=[4e7, 9e7, 6e7, 0.0],
        duration_s=[900, 9000, 15000, 4000],
    )


def shrunk(u):
    return 3 * spherical_jn(1, u) / u, 15 * spherical_jn(2, u) / u**2


def least_chi2(rows, frequency, smeared_at, velocities, accelerations):
    """The templates are (amplitude, row), and those of acceleration are per radian of orbit."""
    of_velocity, of_accel = shrunk(np.pi * smeared_at * rows.duration_s / 86400)
    rate = 2 * np.pi * frequency / 86400
    amplitudes = np.hstack([velocities * of_velocity, accelerations * of_accel * rate])
    roots = np.sqrt(np.append(rows.velocity_weight, rows.accel_weight))
    design = np.vstack([np.repeat([1, 0], len(rows.days)), amplitudes]) * roots
    design = np.vstack([design.T, np.sqrt(rows.ridge) * np.eye(3)[1:]])
    data = np.append(np.append(rows.velocity, rows.accel) * roots, [0, 0])
    return np.linalg.lstsq(design, data, rcond=None)[1][0]


def circular_chi2(rows, frequency, smeared_at):
    phase = 2 * np.pi * frequency * rows.days
    cos, sin = np.cos(phase), np.sin(phase)
    return least_chi2(rows, frequency, smeared_at, np.array([cos, sin]), np.array([-sin, cos]))


@pytest.mark.parametrize("u", [1e-6, 0.29, 0.31, 0.59, 2.3])
def test_the_shrinkage_is_a_ratio_of_spherical_bessel_functions(u):
    assert shrinkage(u) == pytest.approx(shrunk(u), abs=1e-7)


def test_a_block_of_circular_trials_shares_the_shrinkage_of_its_middle(rows):
    frequencies = 1.3 + 0.37 * np.arange(8)
    middles = frequencies[[2, 2, 2, 2, 2, 6, 6, 6]]
    expected = [circular_chi2(rows, *pair) for pair in zip(frequencies, middles, strict=True)]
    assert scan_circular(rows, 1.3, 0.37, 8, 5) == pytest.approx(expected, rel=2e-5)


def test_the_widest_block_keeps_its_sums_apart(rows):
    found = scan_circular(rows, 1.3, 0.01, WIDTH, WIDTH)
    middle = 1.3 + 0.01 * (WIDTH // 2)
    expected = [circular_chi2(rows, 1.3 + 0.01 * trial, middle) for trial in (0, WIDTH - 1)]
    assert found[[0, -1]] == pytest.approx(expected, rel=2e-5)


def test_the_eccentric_scan_gives_the_best_shape_of_its_bank(rows):
    bank = np.random.default_rng(0).normal(size=(PHASE_BINS, 4, SHAPES)).astype(np.float32)
    frequencies, smeared_at = [0.3, 0.9, 2.2], [0.7, 0.7, 2.6]
    chi2, packed = scan_eccentric(rows, np.array(frequencies), 0.8, bank.reshape(PHASE_BINS, -1))
    for trial, frequency in enumerate(frequencies):
        bins = np.rint(frequency * rows.days * PHASE_BINS).astype(int) % PHASE_BINS
        expected = [
            least_chi2(rows, frequency, smeared_at[trial], shape[:2], shape[2:])
            for shape in bank[bins].T
        ]
        assert packed[trial] % SHAPES == np.argmin(expected)
        assert chi2[trial] == pytest.approx(min(expected), rel=1e-4)


@pytest.mark.parametrize(
    ("chi2", "troughs"),
    [
        ([], []),
        ([5], [0]),
        ([1, 2, 1, 2, 1], [0, 2, 4]),
        ([3, 2, 1, 1, 4, 5], [2]),
        ([3, 4, 2, 1], [0, 3]),
    ],
)
def test_troughs_include_low_ends_and_the_start_of_a_flat_bottom(chi2, troughs):
    assert local_minima(np.array(chi2, np.float32)).tolist() == troughs
