"""Orbits that are too uncertain for one straight line through their parameters.

What the line misses at a few random orbits becomes further unknowns, so that the true count still
fits, at the price of a weaker test. Once a count is in hand, the line is drawn again through it,
or through the part of it that is sure.
"""

import math
from dataclasses import replace

import numpy as np

from orbsparse.constants import Flags, Floats, Ints
from orbsparse.model.binary_forms import eccentricity
from orbsparse.model.components.component import ImpossibleValue
from orbsparse.model.components.kepler import ELEMENTS
from orbsparse.model.ephemeris import Ephemeris
from orbsparse.timing.data import TimingData
from orbsparse.timing.linear_model import Assumptions, CountFit, Linearisation, LinearModel
from orbsparse.timing.priors import USUAL_JITTER

_DRAWS = 60
_DRAW_WIDTH = 1.2
_LINEAR_TURNS = 0.002  # a smaller second-order term passes for jitter
_EXACT_TURNS = 3e-4
_MOST_LINEARISATIONS = 12
_MOST_HALVINGS = 4
_SURE_TURNS = 0.08  # the error of a night, or of a step of phase, whose count can be trusted
_NARROWED_WIDENING = 2.0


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
    """The principal components of what the line misses at orbits drawn about `shift`.

    The draws are wider than the errors, since a true orbit at 2 sigma must still be spanned.
    """
    draws = _DRAW_WIDTH * rng.standard_normal((_DRAWS, spread.shape[1]))
    steps = [shift + spread @ draw for draw in draws]
    misses = [line.miss(step) for step in steps if _is_possible(line, step)]
    if not misses:
        return None
    shapes, sizes, _ = np.linalg.svd(
        np.transpose(misses) / math.sqrt(len(misses)), full_matrices=False
    )
    kept = max(int(np.sum(sizes > _EXACT_TURNS)), 1)
    return shapes[:, :kept] * sizes[:kept]


def is_exact(model: LinearModel, fit: CountFit) -> bool:
    """Whether the model is a straight line near enough to this fit, with no room for curvature."""
    line = model.line
    step = (fit.unknowns.mean[: len(line.about)] - line.about) * _in_orbit(line)
    return model.curvature is None and _second_order_turns(line, step[:, None]) < _EXACT_TURNS


def linearised_about(model: LinearModel, assumed: Assumptions, count: Floats) -> LinearModel | None:
    """The model drawn through one count's fit, or None if that leaves the possible orbits."""
    for _ in range(_MOST_LINEARISATIONS):
        fit = model.fit(assumed, count)
        if is_exact(model, fit):
            break
        about = fit.unknowns.mean[: len(model.line.about)]
        for _ in range(_MOST_HALVINGS):
            if _is_possible(model.line, about):
                break
            about = (about + model.line.about) / 2
        else:
            return None
        model = model.with_line(replace(model.line, about=about))
    return model


def narrowed(
    model: LinearModel, assumed: Assumptions, count: Floats, rng: np.random.Generator
) -> LinearModel | None:
    """The model about the orbit that the sure part of a count gives, with the curvature left there.

    Room for curvature can leave the nights near periastron, and the gaps across it, uncounted.
    The rest still give the orbit far better than the start did.
    """
    while True:
        fit = model.fit(assumed, count)
        nights = np.array(sorted(set(range(len(model.nights))) - assumed.outlier_nights))
        gaps = np.array([gap for gap in nights[:-1] if not _is_broken(model, gap, nights)], int)
        if len(gaps) < len(ELEMENTS):
            return None
        if fit.offset_error[nights].max() > _SURE_TURNS:
            assumed = assumed._replace(
                outlier_nights=assumed.outlier_nights
                | {int(nights[fit.offset_error[nights].argmax()])}
            )
        elif fit.step_error[gaps].max() > _SURE_TURNS:
            model = replace(
                model, breaks=(*model.breaks, int(gaps[fit.step_error[gaps].argmax()]) + 1)
            )
        else:
            break
    exact = linearised_about(model, assumed, count)
    if exact is None:
        return None
    in_orbit = _in_orbit(exact.line)
    spread = exact.fit(assumed, count).unknowns.factor[: len(in_orbit)] * in_orbit[:, None]
    curvature = curvature_columns(exact.line, exact.line.about, _NARROWED_WIDENING * spread, rng)
    return replace(exact, curvature=curvature, breaks=())


def _is_broken(model: LinearModel, night: int, trusted: Ints) -> bool:
    """Whether the next trusted night already has a phase of its own."""
    before = model.breaks_before[np.isin(model.night, trusted[trusted >= night][:2])]
    return bool(np.ptp(before))


def _is_possible(line: Linearisation, steps: Floats) -> bool:
    """Whether some pulsar could have the start's values moved by these steps."""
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
