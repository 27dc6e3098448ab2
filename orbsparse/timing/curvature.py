"""Orbits that are too uncertain for one straight line through their parameters.

What the line misses at a few random orbits becomes further unknowns, so that the true count still
fits, at the price of a weaker test. Once a count is in hand, the line is drawn again through it.
"""

import math
from dataclasses import replace

import numpy as np

from orbsparse.constants import Flags, Floats
from orbsparse.model.binary_forms import eccentricity
from orbsparse.model.components.component import ImpossibleValue
from orbsparse.model.components.kepler import ELEMENTS
from orbsparse.model.ephemeris import Ephemeris
from orbsparse.timing.data import TimingData
from orbsparse.timing.linear_model import Case, CountFit, Linearisation, LinearModel
from orbsparse.timing.priors import USUAL_JITTER

_DRAWS = 8
_LINEAR_TURNS = 0.002  # a smaller second-order term passes for jitter
_EXACT_TURNS = 3e-4
_MOST_LINEARISATIONS = 6


def first_model(data: TimingData, start: Ephemeris, rng: np.random.Generator) -> LinearModel:
    """About the start, with room for curvature where its orbit needs that."""
    line = Linearisation.at_start(data, start)
    model = LinearModel(line, line.blocks())
    if not start.is_binary:
        return model
    shift, spread = orbit_uncertainty(model)
    if _second_order_turns(line, np.column_stack([shift, spread])) < _LINEAR_TURNS:
        return model
    if _second_order_turns(line, shift[:, None]) > 5 * _LINEAR_TURNS and _is_possible(line, shift):
        line = replace(line, about=shift)
        model = LinearModel(line, line.blocks())
    return replace(model, curvature=curvature_columns(line, shift, spread, rng))


def orbit_uncertainty(model: LinearModel) -> tuple[Floats, Floats]:
    """The mean step of the orbit, and its covariance's factor, from what each night says alone."""
    unknowns = model.after_nights(model.prior.narrowest, USUAL_JITTER).unknowns
    in_orbit = _in_orbit(model.line)
    count = len(in_orbit)
    return unknowns.mean[:count] * in_orbit, unknowns.factor[:count] * in_orbit[:, None]


def curvature_columns(
    line: Linearisation, shift: Floats, spread: Floats, rng: np.random.Generator
) -> Floats | None:
    steps = [shift + spread @ draw for draw in rng.standard_normal((_DRAWS, spread.shape[1]))]
    misses = [line.miss(step) for step in steps if _is_possible(line, step)]
    return np.transpose(misses) / math.sqrt(len(misses)) if misses else None


def is_exact(model: LinearModel, fit: CountFit) -> bool:
    """Whether the model is a straight line near enough to this fit, with no room for curvature."""
    line = model.line
    step = (fit.unknowns.mean[: len(line.about)] - line.about) * _in_orbit(line)
    return model.curvature is None and _second_order_turns(line, step[:, None]) < _EXACT_TURNS


def linearised_about(model: LinearModel, case: Case, count: Floats) -> LinearModel | None:
    """The model drawn through one count's fit, or None if that leaves the possible orbits."""
    for _ in range(_MOST_LINEARISATIONS):
        fit = model.fit(case, count)
        if is_exact(model, fit):
            break
        about = fit.unknowns.mean[: len(model.line.about)]
        if not _is_possible(model.line, about):
            return None
        model = model.with_line(replace(model.line, about=about))
    return model


def _is_possible(line: Linearisation, steps: Floats) -> bool:
    try:
        line.moved(steps).check()
    except ImpossibleValue:
        return False
    return bool(np.isfinite(steps).all())


def _in_orbit(line: Linearisation) -> Flags:
    return np.isin(line.prior.names, [*ELEMENTS, "OMDOT"])


def _second_order_turns(line: Linearisation, steps: Floats) -> float:
    """Roughly: the orbit's delay times the square of its relative change. One step a column."""
    start = line.prior.start
    if not start.is_binary:
        return 0.0
    change = np.linalg.norm(line.columns[:, : len(steps)] @ steps, axis=1).max()
    return change**2 / (start["A1"] * start["F0"] * (1 - eccentricity(start.values)))
