"""What the user must be told about the rows, their errors and the range that was searched."""

import numpy as np

from orbsparse.constants import Flags
from orbsparse.ellipse.fit import Ellipse
from orbsparse.errors import count_of, listing
from orbsparse.model.detections import Detections
from orbsparse.model.priors import Priors
from orbsparse.solver.fit.modes import TAILS
from orbsparse.solver.model_selection import NOTABLE_SCALE
from orbsparse.solver.problem import Problem
from orbsparse.solver.ranking import FittedSolution, row_scales
from orbsparse.solver.result import Result
from orbsparse.solver.verdict import NO_ORBIT

_INCLUDED = "the probabilities and quoted errors include that"


def data_warnings(
    detections: Detections, problem: Problem, used: Flags, best: FittedSolution
) -> list[str]:
    """About rows that were set aside, and errors that are missing, too small or heavy-tailed."""
    warnings = []
    if not used.all():
        rows = [detections.label(int(row)) for row in np.flatnonzero(~used)]
        warnings.append(
            f"Set aside {len(rows)} of {len(used)} detections as not fitting this pulsar: "
            f"{listing(rows)}."
        )
    for order in range(2):
        warnings += _error_warnings(detections, problem, best, order)
    if best.mode.choices[0, TAILS]:
        warnings.append(
            f"A few values lie much further off than their errors allow, and count for less; "
            f"{_INCLUDED}."
        )
    return warnings


def _error_warnings(
    detections: Detections, problem: Problem, best: FittedSolution, order: int
) -> list[str]:
    """About the errors of the periods (order 0) or of the accelerations (order 1)."""
    kind = ("period", "acceleration")[order]
    given = (detections.period_err_ms, detections.accel_err_ms2)[order][problem.rows]
    measured = problem.data.weights[:, order] > 0
    if not measured.any():
        return []
    if problem.guessed[order]:
        return [f"No {kind} errors were given: their size was fitted from the scatter."]
    warnings = []
    if missing := np.count_nonzero(measured & ~(given > 0)):
        warnings.append(
            count_of(
                missing,
                f"{kind} error was missing and was derived from the other errors.",
                f"{kind} errors were missing and were derived from the other errors.",
            )
        )
    scales = row_scales(problem, best.mode)[measured, order]
    by_instrument = dict(zip(problem.instrument[measured], scales, strict=True))
    named = {f" of {problem.instruments[one]}": scale for one, scale in by_instrument.items()}
    for whose, scale in (named if np.ptp(scales) else {"": scales[0]}).items():
        if scale > NOTABLE_SCALE:
            warnings.append(
                f"The {kind} errors{whose} are about {scale:.1f} times too small for the scatter; "
                f"{_INCLUDED} scale."
            )
    return warnings


def range_advice(result: Result) -> list[str]:
    """Where else to search. The paper's ellipse gives a PB without any search, so it can point."""
    if result.pb_range_d is None:
        return []
    shortest, longest = result.pb_range_d
    ellipse = result.ellipse
    failed = NO_ORBIT in result.warnings
    if ellipse and is_informative(ellipse) and (failed or result.status == "ambiguous"):
        found = f"The period-acceleration ellipse gives a PB of {ellipse.pb_d:.3g} days, which is"
        if ellipse.pb_d > longest:
            longer = 2 * ellipse.pb_d
            return [f"{found} above the searched range: raise `pb_max_d` to {longer:.2g}."]
        if ellipse.pb_d < shortest:
            shorter = ellipse.pb_d / 2
            return [f"{found} below the searched range: lower `pb_min_d` to {shorter:.2g}."]
    if not failed:
        return []
    steps = ["check that the rows are of one pulsar"]
    if result.priors.pb_max_d is not None:
        steps.append(f"raise `pb_max_d` from {longest:.3g}")
    if shortest > Priors.pb_min_d:
        steps.append(f"lower `pb_min_d` from {shortest:.3g}")
    if result.priors.ecc_max < Priors.ecc_max:
        steps.append(f"raise `ecc_max` from {result.priors.ecc_max:g}")
    return [f"To find one, {', '.join(steps)}, or add detections."]


def is_informative(ellipse: Ellipse) -> bool:
    """Whether its PB is more than two errors from zero."""
    return ellipse.pb_d > 2 * ellipse.pb_d_err
