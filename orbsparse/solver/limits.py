"""Rows that `recover` found along an orbit cannot make `solve` surer of that orbit.

A row that was chosen, among thousands of noise peaks, because it lies on an orbit fits that orbit
whether or not it is right. So each row that `recover` writes carries the probability that it
reached, and `solve` keeps to it until new detections decide the matter without such rows.
"""

from dataclasses import replace

import numpy as np

from orbsparse.constants import SAME_COUNT
from orbsparse.model.detections import Detections
from orbsparse.solver.result import UNIQUE_PROBABILITY, Result
from orbsparse.text.notation import percent

ISOLATED_PROBABILITY = 0.8  # the least at which `recover` calls a pulsar isolated
_JUST_UNDER = 1 - 1e-6


def limit_of(result: Result) -> float:
    """The limit for the rows that `recover` writes, which also rules out a surer status."""
    if result.best is None:
        return 0.0
    if result.status == "ambiguous":
        return min(result.best.probability, _JUST_UNDER * UNIQUE_PROBABILITY)
    return result.best.probability


def independent_rows(detections: Detections) -> Detections:
    """Those that were found without an orbit, and with no limit on them."""
    rows = detections.take(detections.recovered != 1)
    return replace(rows, recovered=np.empty(0), probability_limit=np.empty(0))


def is_limited(detections: Detections) -> bool:
    """Whether any row carries a limit from `recover`."""
    return bool(np.isfinite(detections.probability_limit).any())


def has_new_rows(detections: Detections) -> bool:
    """Whether any row has no limit, and so was added after `recover` ran."""
    return bool(np.isnan(detections.probability_limit).any())


def limited(result: Result, independent: Result | None) -> Result:
    """`independent` is the result of the independent rows alone, if some of them are new."""
    limit = float(np.nanmin(result.detections.probability_limit))
    if independent and independent.best and _agree(result, independent):
        limit = max(limit, limit_of(independent))
    if result.best is None or result.best.probability <= limit:
        return result
    sentence = (
        f"These rows come from `recover`, which gave a probability of {percent(limit)}; rows found "
        "along an orbit cannot raise it. Run `recover` again with any new observations."
    )
    factor = limit / result.best.probability
    kind = "isolated" if result.isolated else "binary"
    probabilities = result.probabilities | {kind: factor * result.probabilities[kind]}
    probabilities["unrelated"] += (1 - factor) * result.probabilities[kind]
    result = replace(result, probabilities=probabilities, warnings=(*result.warnings, sentence))
    if not limit or (result.isolated and limit < ISOLATED_PROBABILITY):
        return replace(result, status="unsolved", solutions=(), isolated=None)
    if result.isolated:
        return replace(result, isolated=replace(result.isolated, probability=limit))
    scaled = [
        replace(one, probability=min(factor * one.probability, limit)) for one in result.solutions
    ]
    status = result.status if limit >= UNIQUE_PROBABILITY else "ambiguous"
    return replace(result, status=status, solutions=tuple(scaled))


def _agree(result: Result, other: Result) -> bool:
    """Whether both are isolated, or their best orbits have the same count over the span."""
    if not (result.solutions and other.solutions):
        return bool(result.isolated and other.isolated)
    apart = abs(1 / result.solutions[0].orbit.pb_d - 1 / other.solutions[0].orbit.pb_d)
    return apart * result.detections.span_d < SAME_COUNT
