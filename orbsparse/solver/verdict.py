"""How sure the answer is, and what the user must be told about it."""

import numpy as np

from orbsparse.constants import C_MS, Flags, Floats
from orbsparse.errors import listing
from orbsparse.model.detections import Detections
from orbsparse.model.noise import complete_errors
from orbsparse.solver.measurements import Measurements
from orbsparse.solver.result import UNIQUE_PROBABILITY, Solution, Status
from orbsparse.text.notation import percent

_NOTABLE_SCALE = 1.5
_CONVINCING_SPAN_D = 30.0
MISFIT_SCALE = 3.0  # errors scaled by more than this may be excusing a wrong orbit
_MAX_RELATIVE_SCATTER = 0.3
_MAX_RELATIVE_PB_ERROR = 0.1


def judge(
    measured: Measurements,
    probabilities: dict[str, float],
    best: Solution | None,
    residuals: Floats,
) -> tuple[Status, list[str]]:
    """`residuals` are the best orbit's, in velocity, for the rows that it uses."""
    if probabilities["isolated"] > 0.5:
        doubts = []
        if probabilities["isolated"] < 0.95:
            doubts.append(
                f"A constant period has a probability of only {percent(probabilities['isolated'])}."
            )
        if measured.data.span_d < _CONVINCING_SPAN_D:
            doubts.append(
                f"The data span only {measured.data.span_d:.2g} days, in which a wide orbit would not show."
            )
        return "isolated", doubts
    if best is None:
        return "unsolved", [
            "Too few detections: an orbit needs at least five measured periods and accelerations."
        ]
    # Scaling the errors can excuse any misfit, so the scatter must also be small beside the orbit's own swing.
    swing = np.std(measured.data.values[measured.typical, 0])
    needs_scale = measured.guessed[0] or best.error_scale[0] > MISFIT_SCALE
    if probabilities["unrelated"] > 0.5 or (
        needs_scale and np.std(residuals) > _MAX_RELATIVE_SCATTER * swing
    ):
        return "unsolved", [
            "No orbit in the searched range explains the data, and neither does a constant period. Check that the "
            "rows are one pulsar and are barycentred (--site), widen --pb-min, or add detections."
        ]
    if best.error("pb_d") > _MAX_RELATIVE_PB_ERROR * best.orbit.pb_d:
        return "ambiguous", [
            "The data cover too little of the orbit to fix its period: PB and x may be far larger."
        ]
    return "unique" if best.probability >= UNIQUE_PROBABILITY else "ambiguous", []


def used_rows(
    detections: Detections, measured: Measurements, fitted: Flags, related: Flags, best: Solution
) -> Flags:
    """A row that repeats a fitted row's time counts as used when it agrees with the solution."""
    pulls = C_MS * (
        detections.period_ms / best.orbit.observe(detections.mjd, detections.duration_s).period_ms
        - 1
    )
    used = related & (
        np.abs(pulls) < 5 * max(best.error_scale[0], 1) * complete_errors(detections)[0][:, 0]
    )
    used[measured.rows] = fitted
    return used


def data_warnings(
    detections: Detections, measured: Measurements, used: Flags, best: Solution
) -> list[str]:
    warnings = []
    if not used.all():
        rows = [detections.label(int(row)) for row in np.flatnonzero(~used)]
        warnings.append(
            f"Set aside {len(rows)} of {len(used)} detections as not fitting this pulsar: {listing(rows)}."
        )
    kinds = [("period", detections.period_err_ms), ("acceleration", detections.accel_err_ms2)]
    for order, (kind, errors) in enumerate(kinds):
        rows_measured = measured.rows[measured.data.weights[:, order] > 0]
        if len(rows_measured) and measured.guessed[order]:
            warnings.append(f"No {kind} errors were given: their size was fitted from the scatter.")
            continue
        if missing := np.count_nonzero(~(errors[rows_measured] > 0)):
            warnings.append(
                f"{missing} {kind} errors were missing and were derived from the other errors."
            )
        if len(rows_measured) and best.error_scale[order] > _NOTABLE_SCALE:
            warnings.append(
                f"The {kind} errors are about {best.error_scale[order]:.1f} times too small for the scatter; "
                "the probabilities and quoted errors include that scale."
            )
    return warnings
