"""The batched solution of Kepler's equation."""

import numpy as np
import pytest

from orbsparse import Orbit
from orbsparse.model import kepler_equation
from orbsparse.model.kepler_equation import BATCH, COS, SIN, SIZE, TURNS, P, Q, solve_batch
from orbsparse.model.quadrature import RULE_STARTS, node_count, rule_for


def worst_error(ecc):
    """In the eccentric longitude, all round the orbit and close to periastron."""
    anomaly = np.append(np.linspace(-3.14, 3.14, BATCH - 36), np.geomspace(1e-4, 0.5, 36))
    longitude = anomaly + 2.0  # periastron lies at a longitude of 2 radians
    batch = np.zeros(SIZE)
    batch[TURNS : TURNS + BATCH] = (longitude - ecc * np.sin(anomaly)) / (2 * np.pi) + 3
    batch[P : P + BATCH] = ecc * np.sin(2.0)
    batch[Q : Q + BATCH] = -ecc * np.cos(2.0)
    solve_batch(batch, BATCH)
    found = np.array([batch[COS : COS + BATCH], batch[SIN : SIN + BATCH]])
    return np.abs(found - [np.cos(longitude), np.sin(longitude)]).max()


@pytest.fixture(params=["compiled", "interpreted"])
def either_way(request):
    """The last digits must hold both as compiled and as plain Python."""
    if request.param == "interpreted":
        request.getfixturevalue("interpreted")


@pytest.mark.usefixtures("either_way")
@pytest.mark.parametrize("ecc", [0.0, 1e-3, 0.5, 0.9, 0.97, 0.999])
def test_it_undoes_the_equation_to_rounding(ecc):
    assert worst_error(ecc) < 2e-14 / (1 - ecc)


@pytest.mark.usefixtures("interpreted")
@pytest.mark.parametrize(
    ("ecc", "steps", "error"), [(0.1, 0, 2e-4), (0.5, 0, 0.03), (0.5, 1, 3e-6)]
)
def test_the_first_guess_is_right_to_second_order_and_a_step_cubes_its_error(
    monkeypatch, ecc, steps, error
):
    monkeypatch.setattr(kepler_equation, "_MOST_STEPS", steps)
    assert worst_error(ecc) < error


def test_a_rows_value_does_not_depend_on_the_rows_beside_it():
    orbit = Orbit(4.2, 0.3, 1.6, 60000.3, 0.8, 40.0)
    times = 60000 + np.linspace(0, 1, 90)
    lengths = np.geomspace(10, 9000, 90)
    together = np.array(orbit.observe(times, lengths))
    alone = np.hstack([orbit.observe(*row) for row in zip(times, lengths, strict=True)])
    assert np.array_equal(together, alone)


def test_the_rules_of_quadrature():
    assert [node_count(half) for half in (0.25, 0.26, 0.8, 0.81, 2.5, 2.6)] == [4, 6, 6, 12, 12, 32]
    assert RULE_STARTS.tolist() == [0, 4, 10, 22, 54]


@pytest.mark.usefixtures("interpreted")
@pytest.mark.parametrize("half_window", [0.01, 0.25, 0.26, 0.81, 2.5, 2.6, 90.0])
def test_the_kernels_rule_has_as_many_nodes_as_the_window_needs(half_window):
    assert np.diff(RULE_STARTS)[rule_for(half_window)] == node_count(half_window)


@pytest.mark.usefixtures("interpreted")
def test_the_series_for_cosine_and_sine_are_exact_to_rounding_up_to_a_radian():
    for angle in np.linspace(-1, 1, 9):
        expected = np.cos(angle), np.sin(angle)
        assert kepler_equation._cos_sin(angle) == pytest.approx(expected, rel=0, abs=4e-15)
