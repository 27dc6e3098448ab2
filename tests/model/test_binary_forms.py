"""The conversions between an orbit by its node, DD's by its periastron, and ELL1's."""

import math

import numpy as np
import pytest

from orbsparse.constants import DAY_S, TAU
from orbsparse.model import binary_forms
from tests.model.builders import ROUND, near, textbook_delay_s

# The epoch is small, so that a float keeps its microseconds.
DD = {"PB": 3.6, "A1": 2.0, "T0": 100.0, "ECC": 0.4, "OM": 250.0}


def test_a_round_orbit_has_its_periastron_at_the_node_whatever_the_sign_of_zero():
    assert binary_forms.eccentricity_and_angle(0.0, -0.0) == (0, 0)


def test_the_nearest_node_is_chosen():
    values = binary_forms.from_dd(DD)
    assert values["TASC"] == near(100 + 3.6 * 110 / 360)  # 110 degrees on, not 250 back
    om = math.radians(250)
    assert (values["EPS1"], values["EPS2"]) == near((0.4 * math.sin(om), 0.4 * math.cos(om)))
    assert binary_forms.node_to_periastron_d(3.6, 250) == near(-1.1)


def test_a_turning_periastron_is_given_its_angle_at_the_node():
    values = binary_forms.from_dd(DD | {"OMDOT": 900.0})
    om_deg = math.degrees(math.atan2(values["EPS1"], values["EPS2"]))
    days = values["TASC"] - 100
    assert om_deg == near(-110 + 900 * days / 365.25)
    assert 360 * days / 3.6 == near(-om_deg)


def test_the_changing_elements_are_moved_to_the_node():
    values = binary_forms.from_dd(DD | {"XDOT": 2e-9, "FB1": 3e-17, "FB3": 5e-29})
    orbits = np.polynomial.Polynomial([0, 1 / (3.6 * DAY_S), 3e-17 / 2, 0, 5e-29 / 24])
    seconds = (values["TASC"] - 100) * DAY_S
    assert orbits(seconds) == pytest.approx(110 / 360, abs=1e-9)
    assert values["A1"] - 2 == near(2e-9 * seconds)
    assert 1 / (values["PB"] * DAY_S) == near(orbits.deriv()(seconds), 1e-12)
    for order in (1, 2, 3):
        assert values[f"FB{order}"] == near(orbits.deriv(order + 1)(seconds))
    assert "FB0" not in values


def test_the_highest_term_that_tempo_takes_is_moved_too():
    values = binary_forms.from_dd(DD | {"FB20": 1e-150})
    assert values["FB19"] == near(1e-150 * 1.1 * DAY_S)


def test_dd_comes_back_from_the_node():
    stated = DD | {"OMDOT": 17.0, "XDOT": 2e-9, "FB1": 3e-17}
    assert binary_forms.to_dd(binary_forms.from_dd(stated)) == near(stated)


def test_ell1s_node_absorbs_the_constant_part_of_the_roemer_delay():
    values = ROUND | {"TASC": 100.0, "EPS1": 3e-3, "EPS2": 1e-3}
    evenly_s = (np.arange(16) + 0.5) / 16 * 0.7 * DAY_S
    ell1 = binary_forms.to_ell1(values)
    assert (ell1["TASC"] - 100) * DAY_S == near(textbook_delay_s(values, evenly_s).mean(), 1e-5)
    assert binary_forms.from_ell1(ell1) == near(values, 1e-14)


def test_ell1s_period_runs_from_node_to_node():
    anomalistic_d = binary_forms.from_ell1(ROUND | {"OMDOT": 17.0})["PB"]
    assert TAU / anomalistic_d + math.radians(17) / 365.25 == near(TAU / 0.7)
