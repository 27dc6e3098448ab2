"""What may be true of a pulsar that nobody has timed: the priors.

Few of them are near one Gaussian: F1 spans six decades, and most pulsars have no visible timing
noise while some have turns of it. So each is a ladder of Gaussians with a probability for each
rung, and a Hypothesis picks one rung of every ladder. docs/timing.md lists them.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.polynomial.legendre import legvander

from orbsparse.constants import ARCMIN_RAD, DAY_S, DISPERSION_S, YEAR_D, Floats, Ints
from orbsparse.model.masses import relativistic_omdot_deg_yr
from orbsparse.timing.phases import Slopes, eccentricity, is_eccentric
from orbsparse.timing.start import ORBIT, Start

Ladder = tuple[tuple[float, float], ...]  # the size and the probability of each rung

# Turns, in each night's phase and tilts: pulse jitter, weather in the DM, and whatever else no
# parameter holds.
JITTER: Ladder = (
    (2e-4, 0.25),
    (1e-3, 0.25),
    (3e-3, 0.22),
    (0.009, 0.15),
    (0.025, 0.09),
    (0.06, 0.04),
)
USUAL_JITTER = 2
# Factors on the start's errors. On the last rung they are also at least the defaults.
_WIDENING: Ladder = ((1.15, 0.75), (3.5, 0.2), (15.0, 0.05))
# Arcminutes a side: an interferometer or a gridded position, an L-band beam, a low-frequency one.
_POSITION: Ladder = ((1.2, 0.55), (5.0, 0.3), (20.0, 0.15))
# Hz/s. In the ATNF catalogue most pulsars lie below the first, cluster pulsars and ordinary
# ones reach the second, the cores of clusters the third, and young pulsars the last.
_F1 = (2e-15, 3e-14, 1e-12, 5e-11)
_F1_IF_RECYCLED, _F1_IF_SLOW = (0.72, 0.22, 0.055, 0.005), (0.5, 0.33, 0.13, 0.04)
_RECYCLED_HZ = 40.0
_RED_NOISE_TURNS = (2e-4, 0.003, 0.025, 0.15, 1.0, 8.0)  # rms over the span, after F0 and F1
# Seconds rms in the time of the node, over 1000 days: from quiet black widows to redbacks.
_WANDER: Ladder = ((0.3, 0.55), (3.0, 0.3), (30.0, 0.15))
_SPIDER_PB_D = 2.0
_PROPER_MOTION_MAS_YR = 20.0  # 100 km/s at 1 kpc
_DM_DRIFT_PER_YEAR = 5e-4  # the slopes that timing arrays measure are mostly below this
_OFFSET_TURNS = 0.02  # between instruments that share a template
_TOTAL_MASS_MSUN, _OMDOT_SCATTER = 2.3, 0.2  # 1.4 to 3.4 solar masses lie within 1.5 sigma
_RED_ORDERS, _WANDER_ORDERS = np.arange(1, 29), np.arange(2, 9)


class Hypothesis(NamedTuple):
    """A rung of each ladder."""

    widening: int = 0
    position: int = 0
    f1: int = 0
    red_noise: int = 0
    eccentricity: int = 0
    wander: int = 0


def with_expected_advance(start: Start) -> Start:
    """An eccentric orbit precesses as relativity says, unless its start knows better."""
    values = start.values
    if not is_eccentric(values):
        return start
    expected = relativistic_omdot_deg_yr(values["PB"], eccentricity(values), _TOTAL_MASS_MSUN)
    spread = _OMDOT_SCATTER * expected
    if "OMDOT" not in start.measured:
        # A fit with no advance finds a period between the anomalistic and the sidereal one.
        bias_d = 0.0 if "OMDOT" in values else values["PB"] ** 2 * expected / YEAR_D / 360
        covariance = np.pad(start.covariance, (0, 1))
        covariance[-1, -1] = spread**2
        if "PB" in start.measured:
            at = start.measured.index("PB")
            covariance[at, at] += bias_d**2
        measured = (*start.measured, "OMDOT")
        values = {"OMDOT": expected} | values
        return replace(start, values=values, measured=measured, covariance=covariance)

    surprise, error = expected - values["OMDOT"], start.error("OMDOT")
    if error < spread or abs(surprise) > 4 * math.hypot(error, spread):
        return start
    shared = start.covariance[start.measured.index("OMDOT")]
    gain = shared / (error**2 + spread**2)
    moved = {key: values[key] + surprise * gain[k] for k, key in enumerate(start.measured)}
    covariance = start.covariance - np.outer(gain, shared)
    return replace(start, values=values | moved, covariance=covariance)


@dataclass(frozen=True)
class Coverage:
    """What the priors need to know of the TOAs."""

    first_mjd: float
    last_mjd: float
    typical_mhz: float
    instruments: int

    @property
    def span_d(self) -> float:
        return self.last_mjd - self.first_mjd


class Beliefs:
    """The unknowns of the search, and their Gaussian prior under each Hypothesis.

    The first unknowns are `names`, which PINT's model holds. The rest only ever enter linearly.
    """

    def __init__(self, start: Start, coverage: Coverage, position_arcmin: float | None) -> None:
        self.start, self.coverage = start, coverage
        values = start.values
        self.names = ["F0", "F1", "RAJ", "DECJ", "PMRA", "PMDEC", "DM", "DM1"]
        self.names += ORBIT if start.is_binary else ()
        self.names += ["OMDOT"] if is_eccentric(values) else []
        self.names += [key for key in start.measured if key[0] == "F" and key not in self.names]
        self._position = _position_ladder(start.position_error_arcmin, position_arcmin)
        self._eccentricity = _eccentricity_ladder(start)
        self._wander = _wander_ladder(start, coverage.span_d)
        self.may_wander = len(self._wander) > 1
        self._f1 = _F1_IF_RECYCLED if values["F0"] > _RECYCLED_HZ else _F1_IF_SLOW
        self._red_noise = [self._red_noise_probabilities(f1) for f1 in _F1]
        self._defaults = self._default_errors()
        sizes = _WIDENING, self._position, _F1, _RED_NOISE_TURNS, self._eccentricity, self._wander
        self.broadest = Hypothesis(*(len(ladder) - 1 for ladder in sizes))

    def neighbours(self, hypothesis: Hypothesis) -> Iterator[Hypothesis]:
        for ladder, rung in enumerate(hypothesis):
            for other in (rung - 1, rung + 1):
                if 0 <= other <= self.broadest[ladder]:
                    yield hypothesis._replace(**{Hypothesis._fields[ladder]: other})

    def up_to(self, rung: int) -> Hypothesis:
        return Hypothesis(*(min(rung, top) for top in self.broadest))

    def log_probability(self, hypothesis: Hypothesis) -> float:
        return math.log(
            _WIDENING[hypothesis.widening][1]
            * self._position[hypothesis.position][1]
            * self._f1[hypothesis.f1]
            * self._red_noise[hypothesis.f1][hypothesis.red_noise]
            * self._eccentricity[hypothesis.eccentricity][1]
            * self._wander[hypothesis.wander][1]
        )

    def columns(self, slopes: Slopes, instrument: Ints, roemer_turns: Floats) -> Floats:
        """Turns per unit of each unknown, one row a TOA."""
        coverage = self.coverage
        mjd = self.start.values["PEPOCH"] + slopes.since_s / DAY_S
        time = 2 * (mjd - coverage.first_mjd) / coverage.span_d - 1
        # Polynomials soar outside the span, which the noise that they stand for does not.
        time = np.clip(time, -1, 1)
        waves = math.sqrt(2) * np.cos(np.outer(time + 1, _RED_ORDERS * math.pi / 2))
        parts = [slopes[name] for name in self.names]
        parts += [roemer_turns, waves]
        if self.may_wander:
            shapes = legvander(time, _WANDER_ORDERS[-1])[:, _WANDER_ORDERS]
            shapes *= np.sqrt(2 * _WANDER_ORDERS + 1)
            parts.append(slopes["TASC"][:, None] / DAY_S * shapes)
        parts.append(instrument[:, None] == np.arange(1, coverage.instruments))
        return np.column_stack(parts)

    def factor(self, hypothesis: Hypothesis) -> Floats:
        """S, for a prior covariance of S S^T about the start."""
        arcmin = self._position[hypothesis.position][0]
        named = self._named_factor(hypothesis, arcmin)
        # To second order, moving the position shrinks the whole Roemer delay.
        others: list[Floats | list[float]] = [[1.5 * (arcmin * ARCMIN_RAD) ** 2]]
        others.append(_spectrum(_RED_ORDERS) * _RED_NOISE_TURNS[hypothesis.red_noise])
        if self.may_wander:
            wander_s = self._wander[hypothesis.wander][0]
            others.append(_spectrum(_WANDER_ORDERS, absorbed=0) * wander_s)
        others.append([_OFFSET_TURNS] * (self.coverage.instruments - 1))
        factor = np.diag(np.concatenate([np.zeros(len(named)), *others]))
        factor[: len(named), : len(named)] = named
        return factor

    def widening(self, hypothesis: Hypothesis) -> float:
        return _WIDENING[hypothesis.widening][0]

    def _named_factor(self, hypothesis: Hypothesis, arcmin: float) -> Floats:
        start, widening = self.start, self.widening(hypothesis)
        east = 1 / max(math.cos(math.radians(start.values["DECJ"])), 1e-3)
        errors = {name: widening * error for name, error in self._defaults.items()}
        errors |= {"RAJ": east * arcmin / 60, "DECJ": arcmin / 60, "F1": _F1[hypothesis.f1]}
        errors |= dict.fromkeys(("PMRA", "PMDEC"), _PROPER_MOTION_MAS_YR)
        errors |= dict.fromkeys(("EPS1", "EPS2"), self._eccentricity[hypothesis.eccentricity][0])
        errors["DM1"] = _DM_DRIFT_PER_YEAR
        measured = [name for name in self.names if name in start.measured]
        doubted = hypothesis.widening == self.broadest.widening
        for name in measured:
            errors[name] = self._defaults.get(name, errors.get(name, 0.0)) if doubted else 0.0
        covariance = np.diag([errors[name] ** 2 for name in self.names])
        here = [self.names.index(name) for name in measured]
        there = [start.measured.index(name) for name in measured]
        covariance[np.ix_(here, here)] += widening**2 * start.covariance[np.ix_(there, there)]
        scale = np.sqrt(np.diag(covariance)).clip(1e-150)
        correlation = covariance / scale / scale[:, None] + 1e-10 * np.eye(len(scale))
        return scale[:, None] * np.linalg.cholesky(correlation)

    def _default_errors(self) -> dict[str, float]:
        """For a start that gives none: what a few searches of some minutes each would leave."""
        values, coverage = self.start.values, self.coverage
        # A search finds the DM to about a twentieth of a turn across a band a quarter wide.
        band_turns = values["F0"] * DISPERSION_S * 0.5 / coverage.typical_mhz**2
        dm_error = min(0.05 / band_turns, 50.0) if band_turns else 1.0
        errors = {"F0": 3e-5, "DM": dm_error if values.get("DM") else 100.0}
        if self.start.is_binary:
            ends = coverage.first_mjd, coverage.last_mjd
            orbits = max(abs(mjd - values["TASC"]) for mjd in ends) / values["PB"]
            errors["A1"], errors["TASC"] = 0.003 * values["A1"], 0.001 * values["PB"]
            errors["PB"] = errors["TASC"] / max(orbits, 0.5)
        return errors

    def _red_noise_probabilities(self, f1: float) -> Floats:
        """From the scaling law of Shannon & Cordes (2010), with a floor for planets and jerks."""
        values = self.start.values
        f0, f1 = values["F0"], max(f1, abs(values["F1"]))
        rms_us = 5.0 * f0**-1.4 * (f1 / 1e-15) ** 1.1 * (self.coverage.span_d / YEAR_D) ** 2
        expected = np.clip(rms_us * 1e-6 * f0, _RED_NOISE_TURNS[0] / 5, _RED_NOISE_TURNS[-1])
        weights = np.exp(-0.5 * (np.log(np.divide(_RED_NOISE_TURNS, expected)) / 1.6) ** 2)
        weights = weights / weights.sum() + 0.1 * 0.35 ** np.arange(len(weights))
        return weights / weights.sum()


def _spectrum(orders: Ints, absorbed: int = 2) -> Floats:
    """The size of each term of a random walk in frequency.

    Its rms is 1 without the first `absorbed` terms, which a fit of F0 and F1 takes up.
    """
    sizes = orders**-2.0
    return sizes / np.linalg.norm(sizes[absorbed:])


def _position_ladder(stated_arcmin: float | None, given_arcmin: float | None) -> Ladder:
    if given_arcmin is not None:
        return (given_arcmin, 0.9), (3 * given_arcmin, 0.1)
    if stated_arcmin is None:
        return _POSITION
    wider = [(size, share) for size, share in _POSITION if size > 3 * stated_arcmin]
    wider = wider or [(4 * stated_arcmin, 1.0)]
    total = sum(share for _, share in wider)
    return (1.5 * stated_arcmin, 0.7), *((size, 0.3 * share / total) for size, share in wider)


def _wander_ladder(start: Start, span_d: float) -> Ladder:
    if start.wander_s:
        return (start.wander_s, 0.7), (4 * start.wander_s, 0.3)
    if start.is_binary and start.values["PB"] < _SPIDER_PB_D and eccentricity(start.values) < 0.05:
        return tuple((rms_s * span_d / 1000, share) for rms_s, share in _WANDER)
    return ((0.0, 1.0),)


def _eccentricity_ladder(start: Start) -> Ladder:
    """For each of EPS1 and EPS2, where the start has not measured them."""
    if not start.is_binary or {"EPS1", "EPS2"} <= set(start.measured):
        return ((0.003, 1.0),)
    if is_eccentric(start.values):
        return (0.002, 0.7), (0.01, 0.3)
    # Tides leave an eccentricity that grows with the orbital period (Phinney 1992); passing
    # stars in a cluster raise it to whatever the search could have missed.
    tidal = min(max(1e-5 * start.values["PB"], 5e-5), 1e-3)
    return (tidal, 0.75), (math.sqrt(tidal * 0.01), 0.17), (0.01, 0.08)
