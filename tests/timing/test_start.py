"""Starts, and their priors."""

import math
from dataclasses import replace
from itertools import product

import numpy as np
import pytest

from orbsparse import InputError, Position
from orbsparse.model.components.component import Coverage
from orbsparse.model.components.timing_noise import cosines
from orbsparse.pipeline.connect import start_source
from orbsparse.timing.priors import JITTER, TimingPrior

SPIN = "PSR J0600+60\nRAJ 6:00:00\nDECJ 60:00:00\nDM 30\nPEPOCH 60000\nF0 200 1 1e-5\n"
ROUND = "BINARY ELL1\nPB 0.4 1 1e-6\nA1 2 1 1e-3\nTASC 60000.1 1 1e-4\n"
# The orbit of B1913+16, whose periastron advances by 4.2266 degrees a year at 2.828 solar masses.
ECCENTRIC = (
    "BINARY DD\nPB 0.322997 1 1e-8\nA1 2.34\nT0 60000 1 1e-5\nECC 0.61713 1 1e-4\nOM 90 1 0.1\n"
)
COVERAGE = Coverage(59800, 60200, 1400)


def starts_of(solution, position=None, dm=None):
    return start_source(solution, None, position, dm).rivals


@pytest.fixture
def start_of(text_file):
    return lambda text: starts_of(text_file(text, "a.par"))[0]


def prior_errors(start, arcmin=None, **parts):
    prior = TimingPrior(start, replace(COVERAGE, position_error_arcmin=arcmin), instruments=2)
    chosen = prior.narrowest
    for label, part in parts.items():
        chosen = prior.with_part(chosen, label, part)
    return dict(zip(prior.names, np.linalg.norm(prior.factor(chosen), axis=1), strict=False))


def test_pbdot_is_in_tempos_unit(start_of):
    start = start_of(SPIN + ROUND + "PBDOT -2 1 0.5\n")
    assert start["FB1"] == pytest.approx(2e-12 / 34560**2, abs=0, rel=1e-9)
    assert start.error("FB1") == pytest.approx(0.5e-12 / 34560**2, abs=0, rel=1e-6)


def test_a_sketched_wander_becomes_a_steady_orbit(start_of):
    orbit = (
        "BINARY ELL1\nFB0 1e-4\nFB1 1e-17\nFB2 1e-40\nA1 2\nTASC 60000\nSTART 59900\nFINISH 60100\n"
    )
    start = start_of(SPIN + orbit)
    at_ends_s = 0.5 * 1e-17 * 8.64e6**2 / 1e-4
    assert "FB1" not in start and "fitted afresh" in start.warnings[-1]
    assert start["PB"] * 86400 == pytest.approx(1e4, abs=1e-6)
    assert (60000 - start["TASC"]) * 86400 == pytest.approx(at_ends_s / 3, rel=0.05)
    wander = TimingPrior(start, Coverage(59900, 60100), 1).mixture("orbital wander")
    slopes = {"TASC": np.full(50, 86400.0)}
    at = type("Slopes", (dict,), {"mjd": np.linspace(59900, 60100, 50)})(slopes)
    rms_s = np.sqrt(np.mean(np.sum((wander.shapes(at) * wander.widths[0]) ** 2, axis=1)))
    assert rms_s == pytest.approx(at_ends_s * math.sqrt(4 / 45), rel=0.1)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("F0 200\nPEPOCH 60000\n", "no position"),
        (SPIN.replace("PEPOCH", "POSEPOCH"), "no PEPOCH"),
        (SPIN + "PEPOCH 0\n", "PEPOCH must be an MJD"),
        (SPIN + "F0 5001\n", "limit of 5000 Hz"),
        (SPIN + ROUND + "PB 0.002\n", "orbital speed"),
        (SPIN + ROUND + "A1 2 1 0.7\n", "A1 is uncertain"),
    ],
)
def test_a_bad_start_is_refused(start_of, text, cause):
    with pytest.raises(InputError, match=f"a.par.*{cause}"):
        start_of(text)


def test_a_result_gives_its_rivals_with_their_covariance(ambiguous):
    starts = starts_of(ambiguous, Position(10.0, 20.0), 5.0)
    assert [one.probability for one in starts[:3]] == [o.probability for o in ambiguous.rivals[:3]]
    start = starts[0]
    best = ambiguous.best
    assert (start["RAJ"], start["DECJ"], start["DM"]) == (10, 20, 5)
    assert start["F0"] == pytest.approx(1e3 / best.orbit.p0_ms, rel=1e-12)
    assert start.error("F0") / start["F0"] == pytest.approx(
        1.5 * best.error("p0_ms") / best.orbit.p0_ms
    )
    expected = 2.25 * best.covariance[2:5, 2:5]
    assert start.covariance_of(["PB", "A1", "TASC"]) == pytest.approx(expected, abs=0, rel=1e-5)


def test_a_result_passes_on_its_extra_terms(unique):
    orbit = replace(unique.best.orbit, ecc=0.2, omdot_deg_yr=3.0, pddot=1e-26)
    solution = replace(unique.best, orbit=orbit, covariance=1e-8 * np.diag(np.arange(1.0, 10) ** 2))
    (start,) = starts_of(replace(unique, solutions=(solution,)))
    assert start["OMDOT"] == 3
    assert (start.error("OMDOT"), start.error("EPS2")) == pytest.approx((12e-4, 10.5e-4), rel=1e-4)
    assert start["F2"] == pytest.approx(-1e-26 * start["F0"] ** 2, abs=0, rel=1e-9)


# A companion of 1.05 solar masses at the median inclination, and a pulsar of 1.4, give 3.84.
@pytest.mark.parametrize(
    ("line", "omdot", "error"),
    [
        ("", 3.84, 0.768),
        ("OMDOT 4.2266 1 0.001\n", 4.2266, 0.001),
        ("OMDOT 0 1 2\n", 3.347, 0.717),
        ("OMDOT 40 1 2\n", 40, 2),
    ],
)
def test_an_eccentric_orbit_is_expected_to_precess(start_of, line, omdot, error):
    start = start_of(SPIN + ECCENTRIC + line)
    assert (start["OMDOT"], start.error("OMDOT")) == pytest.approx((omdot, error), rel=0.01)


@pytest.mark.parametrize(
    ("text", "arcmin", "widths_arcmin"),
    [
        (SPIN + "F0 2\nGLEP_1 60000\n", 3.0, [3, 9]),
        (SPIN + ROUND, None, [0.7, 5, 40]),
        (SPIN + ECCENTRIC + "RAJ 6:0:0 1 0.1\nDECJ 60:0:0 1 9", None, [0.225, 0.7, 5, 40]),
    ],
)
def test_the_parts_of_the_prior_add_up_to_one(start_of, text, arcmin, widths_arcmin):
    prior = TimingPrior(start_of(text), replace(COVERAGE, position_error_arcmin=arcmin), 2)
    assert 60 * prior.mixture("position").widths[:, 1] == pytest.approx(widths_arcmin)
    every = product(*(range(top + 1) for top in prior.broadest))
    assert sum(math.exp(prior.log_probability(parts)) for parts in every) == pytest.approx(1)
    assert sum(share for _, share in JITTER) == pytest.approx(1)


def test_the_priors_are_those_of_the_manual(start_of):
    given = prior_errors(start_of(SPIN + ROUND), arcmin=6.0)
    expected = {"F0": 1.15e-5, "F1": 2e-15, "RAJ": 0.2, "DECJ": 0.1, "PMRA": 20, "A1": 1.15e-3}
    assert {name: given[name] for name in expected} == pytest.approx(expected, abs=0, rel=1e-6)
    start = start_of(SPIN + "F0 200\nBINARY ELL1\nPB 20\nA1 10\nTASC 60000\n")
    bare = prior_errors(start, widening=1, position=1)
    expected = {"F0": 3e-5, "A1": 0.03, "TASC": 0.02, "PB": 0.002, "DM": 0.2362}
    assert {name: bare[name] / 3.5 for name in expected} == pytest.approx(expected, rel=1e-3)
    assert (bare["DECJ"], bare["EPS1"]) == pytest.approx((5 / 60, 2e-4))


@pytest.mark.parametrize(
    ("lines", "arcmin"),
    [("RAJ 6:0:0 1 8\nDECJ 60:0:0 1 1\n", 1.0), ("RAJ 6:0:0 1 1\nDECJ 60:0:0 1 90\n", 1.5)],
)
def test_a_positions_error_is_the_larger_of_the_two(start_of, lines, arcmin):
    assert prior_errors(start_of(SPIN + lines))["DECJ"] == pytest.approx(1.5 * arcmin / 60)


def test_timing_noise_is_made_of_cosines_over_the_span():
    slowest = cosines(np.linspace(59800, 60200, 9), COVERAGE)[:, 0]
    assert slowest == pytest.approx(math.sqrt(2) * np.cos(np.linspace(0, math.pi, 9)))
