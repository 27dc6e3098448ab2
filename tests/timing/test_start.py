"""Starts, their priors, and the derivatives taken about them."""

import math
from dataclasses import replace
from itertools import product

import numpy as np
import pytest

from orbsparse import InputError, Position
from orbsparse.timing.arrivals import pint_toas
from orbsparse.timing.hypotheses import (
    JITTER,
    Beliefs,
    Coverage,
    Hypothesis,
    with_expected_advance,
)
from orbsparse.timing.offline import find_solar_system, offline
from orbsparse.timing.phases import PhaseModel
from orbsparse.timing.start import read_starts

SPIN = "PSR J0600+60\nRAJ 6:00:00\nDECJ 60:00:00\nDM 30\nPEPOCH 60000\nF0 200 1 1e-5\n"
ROUND = "BINARY ELL1\nPB 0.4 1 1e-6\nA1 2 1 1e-3\nTASC 60000.1 1 1e-4\n"
# The orbit of B1913+16, whose periastron advances by 4.2266 degrees a year at 2.828 solar masses.
ECCENTRIC = (
    "BINARY DD\nPB 0.322997 1 1e-8\nA1 2.34\nT0 60000 1 1e-5\nECC 0.61713 1 1e-4\nOM 90 1 0.1\n"
)
COVERAGE = Coverage(59800, 60200, 1400, instruments=2)


@pytest.fixture
def start_of(text_file):
    return lambda text: read_starts(text_file(text, "a.par"), None, None)[0]


def test_a_periastron_becomes_a_node_and_a_vector(start_of):
    start = start_of(SPIN + ECCENTRIC)
    assert start.values["TASC"] == pytest.approx(60000 - 0.322997 / 4, abs=1e-9)
    assert (start.values["EPS1"], start.values["EPS2"]) == pytest.approx((0.61713, 0))
    assert start.error("EPS1") == pytest.approx(1e-4)
    assert start.error("EPS2") == pytest.approx(0.61713 * math.radians(0.1))
    assert start.error("TASC") == pytest.approx(math.hypot(1e-5, 0.322997 * 0.1 / 360))
    assert "A1" not in start.measured


def test_what_else_a_par_file_may_hold(start_of):
    more = "PBDOT -2 1 0.5\nRAJ 6:00:00 1 8\nDECJ 60:00:00 1 30\nFD1 1e-5\nDM 30 5e-4943\n"
    start = start_of(SPIN + ROUND + more)
    assert start.values["FB1"] == pytest.approx(2e-12 / 34560**2, abs=0, rel=1e-9)
    assert start.error("FB1") == pytest.approx(0.5e-12 / 34560**2, abs=0, rel=1e-9)
    assert start.position_error_arcmin == pytest.approx(1)
    assert start.warnings == ("These lines of a.par are not used: FD1.",)


def test_a_sketched_wander_becomes_a_steady_orbit(start_of):
    orbit = "BINARY ELL1\nFB0 1e-4\nFB1 1e-17\nA1 2\nTASC 60000\nSTART 59900\nFINISH 60100\n"
    start, at_ends_s = start_of(SPIN + orbit), 0.5 * 1e-17 * 8.64e6**2 / 1e-4
    assert "FB1" not in start.values
    assert start.values["PB"] * 86400 == pytest.approx(1e4, abs=1e-6)
    assert (60000 - start.values["TASC"]) * 86400 == pytest.approx(at_ends_s / 3, rel=0.05)
    assert start.wander_s == pytest.approx(at_ends_s * math.sqrt(4 / 45), rel=0.05)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("F0 200\nPEPOCH 60000\n", "no position"),
        (SPIN.replace("PEPOCH", "POSEPOCH"), "no PEPOCH"),
        (SPIN + ROUND + "A1 0\n", "line 11.*positive A1"),
        (SPIN + "PEPOCH 0\n", "PEPOCH must be an MJD"),
        (SPIN + "F0 5001\n", "limit of 5000 Hz"),
        (SPIN + "GLF0_2 1e-9\n", "GLF0_2 needs GLEP_2"),
        (SPIN + ROUND + "SINI 1.1\n", "SINI"),
        (SPIN + ROUND + "PB 0.002\n", "orbital speed"),
        (SPIN + ROUND + "A1 2 1 0.7\n", "A1 is uncertain"),
        (SPIN + ECCENTRIC + "ECC 1\n", "not between 0 and 1"),
    ],
)
def test_a_bad_start_is_refused(start_of, text, cause):
    with pytest.raises(InputError, match=cause):
        start_of(text)


def test_a_result_gives_its_rivals_with_their_covariance(ambiguous):
    starts = read_starts(ambiguous, Position(10.0, 20.0), 5.0)
    assert [one.probability for one in starts[:3]] == [o.probability for o in ambiguous.rivals[:3]]
    start, best = starts[0], ambiguous.best
    assert (start.values["RAJ"], start.values["DECJ"], start.values["DM"]) == (10, 20, 5)
    assert start.values["F0"] == pytest.approx(1e3 / best.orbit.p0_ms, rel=1e-12)
    relative = best.error("p0_ms") / best.orbit.p0_ms
    assert start.error("F0") / start.values["F0"] == pytest.approx(1.5 * relative)
    assert start.covariance[1:4, 1:4] == pytest.approx(
        2.25 * best.covariance[2:5, 2:5], abs=0, rel=1e-9
    )


def test_a_result_passes_on_its_extra_terms(unique):
    orbit = replace(unique.best.orbit, ecc=0.2, omdot_deg_yr=3.0, pddot=1e-26)
    solution = replace(unique.best, orbit=orbit, covariance=1e-8 * np.diag(np.arange(1.0, 10) ** 2))
    (start,) = read_starts(replace(unique, solutions=(solution,)), None, None)
    assert start.values["OMDOT"] == 3
    assert (start.error("OMDOT"), start.error("EPS2")) == pytest.approx((12e-4, 10.5e-4))
    assert start.values["F2"] == pytest.approx(-1e-26 * start.values["F0"] ** 2, abs=0, rel=1e-9)


@pytest.mark.parametrize(
    ("line", "omdot", "error"),
    [
        ("", 3.683, 0.737),
        ("OMDOT 4.2266 1 0.001\n", 4.2266, 0.001),
        ("OMDOT 0 1 2\n", 3.243, 0.691),
        ("OMDOT 40 1 2\n", 40, 2),
    ],
)
def test_an_eccentric_orbit_is_expected_to_precess(start_of, line, omdot, error):
    start = with_expected_advance(start_of(SPIN + ECCENTRIC + line))
    assert (start.values["OMDOT"], start.error("OMDOT")) == pytest.approx((omdot, error), rel=1e-3)


@pytest.mark.parametrize(
    ("text", "arcmin"),
    [
        (SPIN + "F0 2\n", 3.0),
        (SPIN + ROUND, None),
        (SPIN + ECCENTRIC + "RAJ 6:0:0 9\nDECJ 6:0:0 1 9", None),
    ],
)
def test_the_hypotheses_add_up_to_one(start_of, text, arcmin):
    beliefs = Beliefs(start_of(text), COVERAGE, arcmin)
    rungs = product(*(range(top + 1) for top in beliefs.broadest))
    assert sum(math.exp(beliefs.log_probability(Hypothesis(*each))) for each in rungs) == (
        pytest.approx(1)
    )
    assert sum(share for _, share in JITTER) == pytest.approx(1)


def test_the_priors_are_those_of_the_manual(start_of):
    def errors(text, arcmin=None, **rungs):
        beliefs = Beliefs(start_of(text), COVERAGE, arcmin)
        sizes = np.linalg.norm(beliefs.factor(Hypothesis(**rungs)), axis=1)
        return dict(zip(beliefs.names, sizes, strict=False))

    given = errors(SPIN + ROUND, arcmin=6.0)
    expected = {"F0": 1.15e-5, "F1": 2e-15, "RAJ": 0.2, "DECJ": 0.1, "PMRA": 20, "A1": 1.15e-3}
    assert {name: given[name] for name in expected} == pytest.approx(expected, abs=0, rel=1e-6)
    bare = errors(SPIN + "F0 200\nBINARY ELL1\nPB 20\nA1 10\nTASC 60000\n", widening=1, position=1)
    expected = {"F0": 3e-5, "A1": 0.03, "TASC": 0.02, "PB": 0.002, "DM": 0.2362}
    assert {name: bare[name] / 3.5 for name in expected} == pytest.approx(expected, rel=1e-3)
    assert (bare["DECJ"], bare["EPS1"]) == pytest.approx((5 / 60, 2e-4))


STEPS = {"F0": 1e-9, "F1": 1e-16, "F2": 1e-23, "RAJ": 1e-5, "DECJ": 1e-5, "PMRA": 50, "PMDEC": 50}
STEPS |= {"DM": 0.01, "DM1": 0.01, "PB": 1e-8, "A1": 1e-4, "TASC": 1e-6, "EPS1": 1e-5, "EPS2": 1e-5}


@pytest.mark.parametrize(("orbit", "more"), [(ROUND, {"FB2": 1e-26}), (ECCENTRIC, {"OMDOT": 1e-3})])
def test_every_slope_matches_a_step_in_pint(start_of, orbit, more):
    values, system = start_of(SPIN + orbit).values, find_solar_system("DE421")
    mjd = np.linspace(59800, 60230.3, 12)
    with offline(system):
        toas = pint_toas(np.divmod(mjd, 1), "gbt", np.linspace(400, 900, 12), np.ones(12), system)
        model = PhaseModel(toas, values, keplerian=orbit is ECCENTRIC)
        slopes, steps = model.slopes(values), STEPS | more | {"FB1": 1e-19}
        values = dict.fromkeys(steps, 0.0) | values
        before = model.turns(values)
        for name, step in steps.items():
            moved = (model.turns(values | {name: values[name] + step}) - before).astype(float)
            assert step * slopes[name] == pytest.approx(moved, abs=0.01 * abs(moved).max()), name


@pytest.mark.parametrize(
    ("lines", "arcmin"),
    [("RAJ 6:0:0 1 8\nDECJ 60:0:0 1 1\n", 1.0), ("RAJ 6:0:0 1 1\nDECJ 60:0:0 1 90\n", 1.5)],
)
def test_a_positions_error_is_the_larger_of_the_two(start_of, lines, arcmin):
    assert start_of(SPIN + lines).position_error_arcmin == pytest.approx(arcmin)


def test_timing_noise_is_made_of_cosines_over_the_span(start_of):
    start, mjd = start_of(SPIN), np.linspace(59800, 60200, 9)
    system, beliefs = find_solar_system("DE421"), Beliefs(start, COVERAGE, None)
    with offline(system):
        toas = pint_toas(np.divmod(mjd, 1), "gbt", np.full(9, 1400.0), np.ones(9), system)
        slopes = PhaseModel(toas, start.values, keplerian=False).slopes(start.values)
        columns = beliefs.columns(slopes, np.zeros(9, int), np.zeros(9))
    slowest = math.sqrt(2) * np.cos(np.linspace(0, math.pi, 9))
    assert columns[:, len(beliefs.names) + 1] == pytest.approx(slowest, abs=1e-3)
