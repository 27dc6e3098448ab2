"""What the eclipses of a spider do to the evidence of its orbit."""

import math

import numpy as np
import pytest

from orbsparse.model.kepler import ELEMENTS, FREQUENCY, XC, XS
from orbsparse.recovery.eclipses import log_eclipse_factor
from tests.recovery.simulated import Pulsar

pytestmark = pytest.mark.usefixtures("interpreted")


def factor(orbits_from_conjunction, if_hidden, pb_d=0.2):
    pulsar = Pulsar(pb_d=pb_d, node_d=0.07)
    theta = np.zeros(ELEMENTS)
    angle = 2 * np.pi * pulsar.phase(0.0)
    theta[[FREQUENCY, XC, XS]] = 1 / pb_d, math.cos(angle), math.sin(angle)
    times = np.linspace(3, 3 + pb_d, 2001)
    conjunction_d = times[pulsar.delay_s(times).argmax()]
    days = conjunction_d + pb_d * np.array(orbits_from_conjunction)
    return math.exp(log_eclipse_factor(theta, days, np.array(if_hidden)))


@pytest.mark.parametrize(
    ("orbits", "chance"),
    [(0.045, 0.5), (-0.055, 0.3), (0.095, 0.3), (0.105, 0.15), (-0.16, 0.05), (0.23, 0), (0.5, 0)],
)
def test_an_empty_night_is_excused_by_the_chance_that_an_eclipse_covers_it(orbits, chance):
    assert factor([orbits], [3.0]) == pytest.approx(1 - chance + chance * (0.05 + 0.95 * 3))


def test_a_detection_at_conjunction_leaves_the_chance_of_no_eclipse_or_a_leak():
    assert factor([7.0], [0.0]) == pytest.approx(0.5 + 0.5 * 0.05)


def test_one_width_of_eclipse_holds_for_all_the_nights():
    assert factor([0.0, 4.12], [3.0, 0.0]) == pytest.approx(0.5 + 2.9 * (0.35 + 0.15 * 0.05))


@pytest.mark.parametrize(("pb_d", "expected"), [(0.99, 1.95), (1.01, 1)])
def test_only_an_orbit_of_under_a_day_has_eclipses(pb_d, expected):
    assert factor([0.0], [3.0], pb_d) == pytest.approx(expected)
