"""The batched solution of Kepler's equation."""

import numpy as np
import pytest

from orbsparse import Orbit
from orbsparse.model import masses
from orbsparse.model.kepler_equation import BATCH, COS, SIN, SIZE, TURNS, P, Q, solve_batch
from orbsparse.model.quadrature import RULE_STARTS, node_count


@pytest.mark.parametrize("ecc", [0.0, 1e-3, 0.5, 0.9, 0.97, 0.999])
def test_it_undoes_the_equation_to_rounding(ecc):
    anomaly = np.append(np.linspace(-3.14, 3.14, BATCH - 36), np.geomspace(1e-4, 0.5, 36))
    longitude = anomaly + 2.0  # periastron lies at a longitude of 2 radians
    batch = np.zeros(SIZE)
    batch[TURNS : TURNS + BATCH] = (longitude - ecc * np.sin(anomaly)) / (2 * np.pi) + 3
    batch[P : P + BATCH] = ecc * np.sin(2.0)
    batch[Q : Q + BATCH] = -ecc * np.cos(2.0)
    solve_batch(batch, BATCH)
    tolerance = 2e-14 / (1 - ecc)
    assert batch[COS : COS + BATCH] == pytest.approx(np.cos(longitude), abs=tolerance)
    assert batch[SIN : SIN + BATCH] == pytest.approx(np.sin(longitude), abs=tolerance)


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


@pytest.mark.parametrize("sin_inclination", [1.0, 0.3])
def test_a_companions_mass_gives_back_its_mass_function(sin_inclination):
    mass = np.append(0.0, np.geomspace(1e-6, 100, 40))
    mass_function = (mass * sin_inclination) ** 3 / (1.4 + mass) ** 2
    assert masses.companion_msun(mass_function, sin_inclination) == pytest.approx(mass, rel=1e-10)
