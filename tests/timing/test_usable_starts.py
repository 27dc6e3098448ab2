"""Which ephemerides a connection can start from, and how they are made ready."""

import math
from dataclasses import replace

import pytest

from orbsparse import InputError, TOAs
from orbsparse.timing.start import at_harmonic, check_same_pulsar, usable_starts
from tests.timing.builders import ORBIT, pulsar

LIGHT_SPEED_A1 = 1.7 * 86400 / (2 * math.pi)


@pytest.mark.parametrize(
    ("name", "good", "bad", "cause"),
    [
        ("PEPOCH", 30001, 29999, "PEPOCH must be an MJD"),
        ("PEPOCH", 79999, 80001, "PEPOCH must be an MJD"),
        ("F0", 4999, 5001, "limit of 5000 Hz"),
        ("A1", 0.049 * LIGHT_SPEED_A1, 0.051 * LIGHT_SPEED_A1, "orbital speed of over 0.05 c"),
    ],
)
def test_a_value_is_refused_just_beyond_its_limit(name, good, bad, cause):
    start = pulsar(**ORBIT)
    assert len(usable_starts([start.with_values({name: good})])) == 1
    with pytest.raises(InputError, match=cause):
        usable_starts([start.with_values({name: bad})])


@pytest.mark.parametrize("name", ["PB", "A1"])
def test_a_rival_whose_orbit_is_uncertain_by_30_percent_is_left_out(name):
    vague = pulsar(probability=0.6, **ORBIT).with_errors({name: 0.31 * ORBIT[name]})
    known = pulsar(probability=0.4, **ORBIT).with_errors({name: 0.29 * ORBIT[name]})
    assert [start.probability for start in usable_starts([vague, known])] == [0.4]


@pytest.mark.parametrize(("from_periods", "probability"), [(False, 1.0), (True, 0.3)])
def test_a_lone_par_file_is_taken_as_certain_but_a_lone_orbit_of_solve_is_not(
    from_periods, probability
):
    (start,) = usable_starts([replace(pulsar(probability=0.3), from_periods=from_periods)])
    assert start.probability == probability


def test_a_rival_with_no_probability_still_has_a_logarithm():
    _, last = usable_starts([pulsar(), pulsar(probability=0.0)])
    assert -1000 < math.log(last.probability) < -100


@pytest.mark.parametrize(("from_periods", "factor"), [(False, 1.0), (True, 1.5)])
def test_errors_from_periods_are_widened_but_not_the_positions(from_periods, factor):
    given = pulsar(JUMP1=0.1).with_errors({"F0": 2e-5, "RAJ": 0.01})
    (start,) = usable_starts([replace(given, from_periods=from_periods)])
    assert start.error("F0") == pytest.approx(2e-5 * factor)
    assert start.error("RAJ") == pytest.approx(0.01)
    assert "JUMP1" not in start


def test_a_harmonic_scales_the_spin_and_its_glitches_with_their_errors():
    spin = {"F0": 4.0, "F1": -2e-3, "GLPH_1": 0.25, "GLF0_1": 1e-3, "GLF0D_1": 3e-3}
    start = pulsar(GLEP_1=60010.0, FB1=0.5, **spin).with_errors({"F0": 1e-5})
    tripled = at_harmonic(start, 3.0)
    expected = start.values | {name: 3 * value for name, value in spin.items()}
    assert tripled.values == pytest.approx(expected)
    assert tripled.error("F0") == pytest.approx(3e-5)


def check_names(*names, **columns):
    toas = TOAs.from_columns(
        [60000.5 + day for day in range(len(names))], 2, "@", names=names, **columns
    )
    check_same_pulsar(pulsar(RAJ=359.0, DECJ=70.0), toas)


@pytest.mark.parametrize(
    "names",
    [
        ["J0052+70.ar"],  # 4.8 degrees east, across the zero of right ascension
        ["J2304+7012.ar"],
        ["B2356+74.ar"],
        ["J1939+2134.ar", "unnamed.ar"],
        ["J1939+2134.ar", "J2356+70.ar"],
        ["cal_J1939+2134_for_J2356+70.ar"],
        ["2019-05-12.ar"],
    ],
)
def test_toas_pass_unless_all_are_named_for_a_place_five_degrees_away(names):
    assert check_names(*names) is None


@pytest.mark.parametrize("name", ["J0058+70", "J2254+70", "B2356+64", "2356+76", "J2356-7012"])
def test_toas_that_are_named_for_another_place_are_refused(name):
    with pytest.raises(InputError, match="line 1: these TOAs are of") as caught:
        check_names(f"{name}.ar", "J1939+2134.ar")
    assert f"of {name}, but the solution is for pulsar" in str(caught.value)


def test_the_psr_flag_names_the_pulsar_too():
    with pytest.raises(InputError, match="of J1939"):
        check_names("a.ar", flags={"psr": "J1939+2134"})
