"""The compiled scan against a plain least-squares twin."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import spherical_jn

from orbsparse import Orbit, Priors
from orbsparse.constants import C_MS
from orbsparse.runtime.workers import Threads
from orbsparse.solver.corrections import Correction, single_corrections
from orbsparse.solver.hypotheses import null_model
from orbsparse.solver.problem import pose
from orbsparse.solver.scan.kernels import (
    PHASE_BINS,
    SHAPES,
    WIDTH,
    local_minima,
    scan_circular,
    scan_eccentric,
)
from orbsparse.solver.scan.peaks import scan_rows
from orbsparse.solver.scan.templates import ANOMALIES, ECCENTRICITIES, template_bank
from orbsparse.solver.scanner import Scanner
from tests.samples import ECCENTRIC, sparse_table

EVERY = np.ones(9, bool)
ROWS = scan_rows(pose(sparse_table(9, orbit=ECCENTRIC), EVERY, Priors(), False).data, EVERY)
FREQUENCIES = np.append(np.geomspace(0.003, 30, 25), 1 / ECCENTRIC.pb_d)


def plain_chi2(frequency, ecc, turns):
    """`turns` is each row's mean anomaly. Two orbits 90 degrees apart in omega span the rest."""
    u, columns = np.pi * frequency * ROWS.duration_s / 86400, [np.repeat([1.0, 0.0], 9)]
    speed = 2 * np.pi * frequency / 86400 * 1e-3 * C_MS
    for om_deg in (0, 90):
        period, accel, _ = Orbit(
            1.0, 1 / frequency, 1e-3, -om_deg / 360 / frequency, ecc, om_deg
        ).observe(turns / frequency)
        velocity = C_MS * (1 - 1 / period) * 3 * spherical_jn(1, u) / u
        columns.append(np.append(velocity, accel * 15 * spherical_jn(2, u) / u**2) / speed)
    roots = np.sqrt(np.append(ROWS.velocity_weight, ROWS.accel_weight))
    design = np.vstack(
        [np.transpose(columns) * roots[:, None], np.sqrt(ROWS.ridge) * np.eye(3)[1:]]
    )
    data = np.append(np.append(ROWS.velocity, ROWS.accel) * roots, [0, 0])
    return np.linalg.lstsq(design, data, rcond=None)[1][0]


def test_circular_kernel():
    expected = [plain_chi2(frequency, 0.0, frequency * ROWS.days) for frequency in FREQUENCIES]
    found = [scan_circular(ROWS, frequency, 0.0, 1, 1)[0] for frequency in FREQUENCIES]
    assert found == pytest.approx(expected, abs=2e-4 * ROWS.total_chi2)


@pytest.mark.parametrize(
    ("lowest", "step", "trials", "block"),
    [(0.003, 1.1, 28, 1), (1 / ECCENTRIC.pb_d - 0.002, 1e-5, 300, WIDTH)],
)
def test_circular_kernel_along_a_grid(lowest, step, trials, block):
    expected = [
        plain_chi2(frequency, 0.0, frequency * ROWS.days)
        for frequency in lowest + step * np.arange(trials)
    ]
    assert scan_circular(ROWS, lowest, step, trials, block) == pytest.approx(
        expected, abs=2e-4 * ROWS.total_chi2
    )


@given(st.lists(st.integers(0, 3), max_size=12))
def test_local_minima(values):
    padded = [np.inf, *values, np.inf]
    expected = [j for j in range(len(values)) if padded[j] > padded[j + 1] <= padded[j + 2]]
    assert local_minima(np.array(values, np.float32)).tolist() == expected


@pytest.mark.parametrize("band", [0, 1, 4])
def test_eccentric_kernel(band):
    frequencies = np.sort(FREQUENCIES[::-5])
    chi2, packed = scan_eccentric(ROWS, frequencies, 0.0, template_bank(band))
    for frequency, least, shape in zip(frequencies, chi2, packed % SHAPES, strict=True):
        binned = np.rint(frequency * ROWS.days * PHASE_BINS) / PHASE_BINS
        shapes = zip(ECCENTRICITIES[band], ANOMALIES[band], strict=True)
        expected = [
            plain_chi2(frequency, ecc, binned + anomaly / (2 * np.pi)) for ecc, anomaly in shapes
        ]
        assert [least, expected[shape]] == pytest.approx(
            [min(expected)] * 2, abs=5e-4 * ROWS.total_chi2
        )


def test_a_hopeless_correction_costs_no_fits():
    problem = pose(sparse_table(20), np.ones(20, bool), Priors(), False)
    plain, calls = null_model(problem), []
    found = Scanner(problem, -np.inf, Threads(1), 1)
    found.circular(Correction(plain, problem.data), plain.used[0])
    assert 1 / found.modes().theta[0, 0] == pytest.approx(1.37, rel=1e-4)
    found._fit = calls.append
    (flipped,) = (one for one in single_corrections(problem, plain) if one.mirrors)
    found.circular(flipped, plain.used[0])
    assert not calls
