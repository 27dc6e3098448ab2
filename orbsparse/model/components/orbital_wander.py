"""Changes of the orbital period: a steady one (PBDOT), a Taylor series (FB1, ...) or a wander.

A spider's wander is the Gaussian process of model/wander.py. An Ephemeris holds its size as
WANDER_RMS (s), and the course that `solve` found as WANDEREP_n (MJD) and WANDER_n (s). A .par file
has no such keys, so there the course is sketched as FB terms with no errors, which hold from START
to FINISH.
"""

from dataclasses import replace
from functools import partial

import numpy as np
from numpy.polynomial import Polynomial

from orbsparse.constants import DAY_S, Floats
from orbsparse.model import masses, wander
from orbsparse.model.binary_forms import eccentricity
from orbsparse.model.components.component import (
    Component,
    Coverage,
    Mixture,
    ParKey,
    Slopes,
    Trace,
    nested_groups,
    series_of,
    taylor_term,
    without_gaps,
)
from orbsparse.model.components.kepler import ROUND_ECC, orbital_period_d
from orbsparse.model.components.spin import RECYCLED_BELOW_MS
from orbsparse.model.forward import LATER
from orbsparse.model.named_values import NamedValues, Same, Values
from orbsparse.model.priors import Priors
from orbsparse.model.terms import Campaign, Effects, Option, Term, Trials
from orbsparse.model.wander import Wander

LABEL = "orbital wander"
# The rms of the node's time, with its odds for black widows and for heavier companions. About half
# of those in such tight orbits are redbacks, whose nodes move by tens of seconds within years. The
# sizes follow timed spiders; the redbacks' odds were tuned on simulated tables.
_SIZES = ((3.0, 0.3, 0.05), (10.0, 0.1, 0.25), (30.0, 0.02, 0.45), (100.0, 0.005, 0.25))
_QUIET_RMS_S = 1.0  # periods cannot tell this from none, but TOAs can
_BLACK_WIDOW_BELOW_MSUN = 2e-4  # in mass function: a companion of 0.08 solar masses
_SPIDER_BELOW_D = 1.5
_HUNTSMAN_BELOW_D = 12.0
_HUNTSMAN_SHARE = 0.03
# A judgement, for timing only: a few slower pulsars, such as B1718-19, have bloated companions too.
_SLOW_SHARE = 0.03
_SHAPES_KEPT = 8  # of the process's bends over the span of the TOAs
_MOST_TERMS = 12  # tempo takes 20, but a longer series swings wildly between observations
# At 30 m/s^2, this error in the node drifts a 2 ms pulse by 0.02 turn in an hour.
_SKETCH_TOLERANCE_S = 0.1
_GRID_POINTS = 200
_GRID_WEIGHT = 0.003  # only to keep the sketch tame between observations
_MARGIN_D = 1.0  # from START and FINISH to the middles of the first and last observations


class OrbitalWander(Component):
    """What makes an orbit run ahead of a steady one. It comes before Kepler, which applies it."""

    keys = (
        ParKey("PBDOT", tempo_unit=True),
        ParKey(r"FB[1-9]\d?", "Hz", time_power=-1, is_series=True),
        ParKey("START", "MJD", is_fitted=False),
        ParKey("FINISH", "MJD", is_fitted=False),
    )

    def holds(self, name: str) -> bool:
        return name.startswith("WANDER") or super().holds(name)

    def unused(self, stated: Values, binary_model: str) -> dict[str, str]:
        if "A1" not in stated:
            rates = [name for name in stated if name == "PBDOT" or name.startswith("FB")]
            return dict.fromkeys(rates, "there is no orbit")
        return {"PBDOT": "FB1 is given too"} if "PBDOT" in stated and "FB1" in stated else {}

    def from_par(self, values: dict[str, float], binary_model: str) -> dict[str, float]:
        if "PBDOT" in values:
            values["FB1"] = -values.pop("PBDOT") / (orbital_period_d(values) * DAY_S) ** 2
        return values

    def to_par(self, values: dict[str, float], binary_model: str) -> dict[str, float]:
        values = without_gaps(values, "FB")
        if "FB1" in values and "PB" in values:
            values["PBDOT"] = -values.pop("FB1") * (values["PB"] * DAY_S) ** 2
        return values

    def apply(self, values: Values, trace: Trace) -> Trace:
        if "PB" not in values:
            return trace
        seconds = trace.seconds_since(values["TASC"]).astype(float)
        extra_orbits = _series_orbits(values)(seconds)
        if course := wander_of(values):
            late_s = course.delay_s(values["TASC"] + seconds / DAY_S)
            extra_orbits -= late_s / (values["PB"] * DAY_S)
        return replace(trace, extra_orbits=extra_orbits)

    def slope(self, name: str, values: Values, trace: Trace) -> Floats:
        seconds = trace.orbit.seconds
        turns_per_orbit = trace.turns_per_delay * trace.orbit.per_orbit_s
        if name.startswith("FB"):
            return turns_per_orbit * taylor_term(seconds, int(name[2:]) + 1)
        knots_mjd = np.array(list(series_of(values, "WANDEREP_").values()))
        late_s = wander.basis(values["TASC"] + seconds / DAY_S, knots_mjd)
        return -turns_per_orbit * late_s[:, int(name.partition("_")[2])] / (values["PB"] * DAY_S)

    def priors(self, start: NamedValues, coverage: Coverage) -> list[Mixture]:
        if not (parts := _timing_parts(start)):
            return []
        rms_s, odds = np.transpose(parts)
        grid_mjd, bends_s = _bends(coverage)
        mixture = Mixture(
            label=LABEL,
            names=(),
            widths=np.outer(rms_s, np.ones(bends_s.shape[1])),
            probabilities=odds / odds.sum(),
            shapes=partial(_bend_turns, grid_mjd, bends_s),
        )
        return [mixture]

    def optional(self, start: NamedValues) -> list[list[str]]:
        if "PB" not in start:
            return []
        return nested_groups("FB", range(1, _MOST_TERMS if _timing_parts(start) else 2))


def wander_of(values: Values) -> Wander | None:
    """The course that `solve` found, if any."""
    knots_mjd = series_of(values, "WANDEREP_")
    if not knots_mjd:
        return None
    coefficients_s = tuple(values[f"WANDER_{knot}"] for knot in knots_mjd)
    return Wander(values["WANDER_RMS"], tuple(knots_mjd.values()), coefficients_s)


def unknown_node_s(values: Values, mjd: Floats) -> Floats:
    """The rms of the wander that no parameter describes, which is small near the data."""
    if course := wander_of(values):
        return course.unknown_s(mjd)
    if "FB2" not in values:
        return np.zeros(len(mjd))
    # Such a series describes wander, so its bending beyond the data is not trusted.
    orbits = _series_orbits(values)
    nearest_mjd = mjd.clip(values.get("START", -np.inf), values.get("FINISH", np.inf))
    now_s = (mjd - values["TASC"]) * DAY_S
    edge_s = (nearest_mjd - values["TASC"]) * DAY_S
    bent = orbits(now_s) - orbits(edge_s) - orbits.deriv()(edge_s) * (now_s - edge_s)
    return np.minimum(np.abs(bent), 0.25) * values["PB"] * DAY_S


def sketched(ephemeris: Same, seen_mjd: Floats) -> Same:
    """With any course as FB terms: the shortest series that holds at these times."""
    course = wander_of(ephemeris.values)
    plain = ephemeris.without([name for name in ephemeris.values if name.startswith("WANDER")])
    if course is None:
        return plain
    seen_mjd = seen_mjd if len(seen_mjd) else np.array(course.knots_mjd)
    times = np.append(seen_mjd, np.linspace(seen_mjd.min(), seen_mjd.max(), _GRID_POINTS))
    weights = np.append(np.ones(len(seen_mjd)), np.full(_GRID_POINTS, _GRID_WEIGHT))
    seconds = (times - ephemeris["TASC"]) * DAY_S
    late_s = course.delay_s(times)
    for degree in range(3, _MOST_TERMS + 1):
        late = Polynomial.fit(seconds, late_s, degree, w=weights)
        if np.abs(late(seconds) - late_s)[: len(seen_mjd)].max() < _SKETCH_TOLERANCE_S:
            break
    node_s = late(late(0.0))
    pb_s = ephemeris["PB"] * DAY_S
    values = {f"FB{k}": float(-late.deriv(k + 1)(node_s) / pb_s) for k in range(1, degree)}
    values["PB"] = ephemeris["PB"] / float(1 - late.deriv()(node_s))
    values["TASC"] = ephemeris["TASC"] + float(node_s) / DAY_S
    values |= {"START": seen_mjd.min() - _MARGIN_D, "FINISH": seen_mjd.max() + _MARGIN_D}
    return plain.with_values(values)


def is_sketch(ephemeris: NamedValues) -> bool:
    """Whether its FB terms look like those of `sketched`: several, dated, and with no errors."""
    terms = [f"FB{order}" for order in series_of(ephemeris.values, "FB")]
    has_span = ephemeris.get("START", np.inf) < ephemeris.get("FINISH")
    return len(terms) > 1 and has_span and not set(terms) & set(ephemeris.measured)


def steadied(start: Same) -> Same:
    """With a course or a sketch replaced by the mean orbit, and by its size for the prior.

    TOAs measure the wander far better than periods did, and a sketch soars outside its dates.
    """
    if not is_sketch(start):
        course = [name for name in start.values if name.startswith("WANDER") and name[-1].isdigit()]
        return start.without(course)
    days = np.linspace(start["START"], start["FINISH"], 50) - start["TASC"]
    orbits = days / start["PB"] + _series_orbits(start.values)(days * DAY_S)
    per_day, at_node = np.polyfit(days, orbits, 1)
    bent_s = float(np.std(orbits - per_day * days)) / per_day * DAY_S
    bends_s = _bends(Coverage(start["START"], start["FINISH"]))[1]
    rms_s = bent_s / float(np.sqrt(np.mean(np.sum(bends_s**2, axis=1))))
    mean = {"PB": 1 / per_day, "TASC": start["TASC"] - at_node / per_day}
    steady = start.without([f"FB{order}" for order in series_of(start.values, "FB")])
    return steady.with_values(mean | {"WANDER_RMS": max(rms_s, _QUIET_RMS_S)})


def _series_orbits(values: Values) -> Polynomial:
    """Orbits gained through FB1, FB2, ..., against seconds since TASC."""
    terms = series_of(values, "FB")
    coefficients = np.zeros(max(terms, default=0) + 2)
    for order, term in terms.items():
        coefficients[order + 1] = term * taylor_term(1.0, order + 1)
    return Polynomial(coefficients)


def _size_odds(pb_d: Floats, a1_lts: Floats) -> list[tuple[float, Floats]]:
    """Each rms in seconds, with its odds against none, for a recycled pulsar's round orbit."""
    share = np.where(pb_d < _SPIDER_BELOW_D, 1.0, _HUNTSMAN_SHARE * (pb_d < _HUNTSMAN_BELOW_D))
    widow = masses.mass_function_msun(pb_d, a1_lts) < _BLACK_WIDOW_BELOW_MSUN
    return [(rms_s, share * np.where(widow, light, heavy)) for rms_s, light, heavy in _SIZES]


def _timing_parts(start: NamedValues) -> list[tuple[float, float]]:
    """Each rms in seconds with its odds, or none where the orbit cannot be a spider's."""
    if "WANDER_RMS" in start:
        return [(start["WANDER_RMS"], 0.7), (4 * start["WANDER_RMS"], 0.3)]
    if "PB" not in start or eccentricity(start.values) > ROUND_ECC:
        return []
    is_recycled = 1e3 / start["F0"] < RECYCLED_BELOW_MS
    is_tight = start["PB"] < _SPIDER_BELOW_D
    share = 1.0 if is_recycled else _SLOW_SHARE * is_tight
    sizes = _size_odds(np.array(start["PB"]), np.array(start["A1"]))
    parts = [(rms_s, share * float(odds)) for rms_s, odds in sizes if share * odds]
    quiet_s = _QUIET_RMS_S if is_tight and is_recycled else 0.0
    return [(quiet_s, 1.0), *parts] if parts else []


def _bends(coverage: Coverage) -> tuple[Floats, Floats]:
    """A grid of MJDs, and the independent shapes (s) of a wander of 1 s less its straight line."""
    grid_mjd = np.linspace(coverage.first_mjd, coverage.last_mjd, _GRID_POINTS)
    line = np.linalg.qr(np.vander(grid_mjd - grid_mjd.mean(), 2))[0]
    unbend = np.eye(_GRID_POINTS) - line @ line.T
    variances, shapes = np.linalg.eigh(unbend @ wander.correlation(grid_mjd, grid_mjd) @ unbend)
    return grid_mjd, (shapes * np.sqrt(variances.clip(0)))[:, -_SHAPES_KEPT:]


def _bend_turns(grid_mjd: Floats, bends_s: Floats, slopes: Slopes) -> Floats:
    """The turns (time, shape) by which each of the shapes of `_bends` moves the pulse phase."""
    late_s = np.column_stack([np.interp(slopes.mjd, grid_mjd, bend) for bend in bends_s.T])
    return slopes["TASC"][:, None] / DAY_S * late_s


def _wander_effects(campaign: Campaign) -> Effects:
    return {LATER: -wander.basis(campaign.mjd, campaign.knots_mjd) / DAY_S}


def _wander_prior(trials: Trials, campaign: Campaign, priors: Priors) -> list[Option]:
    """For round orbits, seen for longer than the gap between knots."""
    possible = (trials.a1_lts > 0) & (trials.ecc == 0) & (len(campaign.knots_mjd) > 1)
    possible = possible & (campaign.period_ms < RECYCLED_BELOW_MS)
    sizes = _size_odds(trials.pb_d, trials.a1_lts)
    return [Option(1.0), *(Option(odds * possible, width=rms_s) for rms_s, odds in sizes)]


WANDER = Term("wander", "Wander of the node", "s", effects=_wander_effects, prior=_wander_prior)
