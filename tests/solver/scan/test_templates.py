"""The bank of eccentric shapes, against Kepler's laws and the forward model."""

import numpy as np
import pytest

from orbsparse.constants import C_MS, DAY_S
from orbsparse.model.forward import WAYS, Windows, predicted
from orbsparse.model.kepler import ELEMENTS, XC, XS
from orbsparse.solver.scan.kernels import PHASE_BINS, SHAPES
from orbsparse.solver.scan.templates import ECCENTRICITIES, SHAPE_H, SHAPE_K, template_bank


@pytest.mark.usefixtures("interpreted")
@pytest.mark.parametrize("shape", [1, 9, 40])
def test_a_shapes_templates_are_the_forward_models_motion_for_its_h_and_k(shape):
    bins = np.array([3, 70, 131, 222])
    windows = Windows(bins / PHASE_BINS, np.zeros(4), np.zeros((4, ELEMENTS, WAYS)))
    theta = np.array([1.0, 0, 0, SHAPE_H[0, shape], SHAPE_K[0, shape]])
    rate = 2 * np.pi / DAY_S
    motion = predicted(theta, windows).design[:, :2, [XC, XS]] / C_MS / [[rate], [rate**2]]
    templates = template_bank(0)[bins, shape::SHAPES].reshape(8, 2)
    turn = np.linalg.lstsq(templates, motion.reshape(8, 2), rcond=None)[0]
    assert templates @ turn == pytest.approx(motion.reshape(8, 2), abs=1e-4)
    assert turn.T @ turn == pytest.approx(np.eye(2), abs=1e-4)


def test_the_bands_rise_in_eccentricity_and_are_full():
    assert ECCENTRICITIES.shape[1] == SHAPES
    assert np.all(np.diff(ECCENTRICITIES.ravel()) >= 0) and ECCENTRICITIES.max() < 1


def test_each_eccentricity_has_its_periastra_evenly_round_the_orbit():
    vectors = SHAPE_K + 1j * SHAPE_H
    for ecc in np.unique(ECCENTRICITIES):
        ring = vectors[ecc == ECCENTRICITIES]
        steps = np.angle(ring / np.roll(ring, -1))
        assert steps == pytest.approx(2 * np.pi / len(ring))
