"""Masses from an orbit, checked on the Hulse-Taylor pulsar (Weisberg, Nice & Taylor 2010)."""

import numpy as np
import pytest

from orbsparse.model import masses
from tests.model.builders import near


def test_the_mass_function_is_the_published_one():
    assert masses.mass_function_msun(0.322997448911, 2.341782) == near(0.13217, 1e-4)


def test_the_total_mass_gives_the_measured_advance():
    omdot_deg_yr = masses.relativistic_omdot_deg_yr(0.322997448911, 0.6171334, 2.828378)
    assert omdot_deg_yr == near(4.226598, 1e-5)


@pytest.mark.parametrize("sin_inclination", [1.0, 0.3])
def test_a_companions_mass_gives_back_its_mass_function(sin_inclination):
    mass = np.append(0.0, np.geomspace(1e-6, 100, 40))
    mass_function = (mass * sin_inclination) ** 3 / (1.4 + mass) ** 2
    assert masses.companion_msun(mass_function, sin_inclination) == pytest.approx(mass, rel=1e-10)
