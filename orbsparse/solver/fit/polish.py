"""From a start to a weighed orbit, setting rows aside where that raises the evidence."""

import math

from orbsparse.constants import Flags, Floats
from orbsparse.model.kepler import XC, XS
from orbsparse.runtime.compiled import kernel
from orbsparse.solver.fit.algebra import copy_into
from orbsparse.solver.fit.evidence import CHI2, INFLATION, LOG_EVIDENCE, weigh
from orbsparse.solver.fit.kernel_priors import UNKNOWNS, KernelPriors
from orbsparse.solver.fit.least_squares import linearise, minimise, solve_linear
from orbsparse.solver.fit.modes import NEGLIGIBLE, Modes
from orbsparse.solver.fit.state import Fit, Hypothesis, hypothesis_of
from orbsparse.solver.measurements import Measurements

_SOFT_TOLERANCE = 0.1  # in chi-square: the soft fit only has to reach the right basin
_MOST_SWAPS = 10
_TRIM_ROUNDS = 3  # the trimmed rows seldom change after the third fit without them

# How a start is treated: as near its peak; as a scan's peak; as a scan's peak among wrong rows.
CLOSE, ROUGH, TRIMMED = range(3)


@kernel
def _load(modes: Modes, index: int, fit: Fit) -> None:
    copy_into(fit.theta, modes.theta[index])
    copy_into(fit.scales, modes.scales[index])
    for row in range(len(fit.used)):
        fit.used[row] = modes.used[index, row]


@kernel
def _keep_if_better(fit: Fit, size: int, modes: Modes, index: int, covariances: Floats) -> None:
    if not fit.summary[LOG_EVIDENCE] > modes.log_evidence[index]:
        return
    copy_into(modes.theta[index], fit.theta)
    copy_into(modes.variance[index], fit.variance)
    copy_into(modes.scales[index], fit.scales)
    for row in range(len(fit.used)):
        modes.used[index, row] = fit.used[row]
    modes.log_evidence[index], modes.chi2[index] = fit.summary[LOG_EVIDENCE], fit.summary[CHI2]
    for i in range(size if len(covariances) else 0):
        for j in range(size):
            covariance = fit.inverse[i, j] * fit.summary[INFLATION]
            covariances[index, fit.free[i], fit.free[j]] = covariance


@kernel
def _outliers(used: Flags) -> int:
    count = 0
    for row in range(len(used)):
        count += not used[row]
    return count


@kernel
def _spare(weights: Floats, used: Flags, kind: int) -> int:
    """How many more numbers the used rows measure than the fit needs."""
    count = -UNKNOWNS[kind]
    for row in range(len(used)):
        for order in range(3):
            count += used[row] and weights[row, order] > 0
    return count


@kernel
def _drop_worst(used: Flags, badness: Floats, count: int) -> None:
    for _ in range(count):
        worst = -1
        for row in range(len(used)):
            if used[row] and (worst < 0 or badness[row] > badness[worst]):
                worst = row
        used[worst] = False


@kernel
def _soft_fit(data: Measurements, hypothesis: Hypothesis, fit: Fit, curved: bool) -> float:
    """Move `fit.start` with softened errors, whose basins are wide; gives chi-square.

    Unless `curved`, the frequency and the shape stay as they are.
    """
    model, theta, work = hypothesis.model, fit.start, fit.work
    for row in range(len(fit.used)):
        for order in range(3):
            work.weights[row, order] = fit.used[row] * _soft(data, hypothesis, fit, row, order)
    if not curved or (theta[XC] == 0 and theta[XS] == 0):
        linearise(data, model, theta, work)
        solve_linear(model, theta, work)
    cost = minimise(data, model, theta, work, _SOFT_TOLERANCE if curved else math.inf)
    for row in range(len(fit.used)):
        fit.badness[row] = 0.0
        for order in range(3):
            residual = work.residuals[row, order]
            fit.badness[row] += _soft(data, hypothesis, fit, row, order) * residual * residual
    return cost


@kernel
def _soft(data: Measurements, hypothesis: Hypothesis, fit: Fit, row: int, order: int) -> float:
    """One softened weight, for errors that have the start's scales."""
    soft, scale = data.soft_weights[row, order], fit.scales[hypothesis.group_of[row, order]]
    return soft / (1 + (scale * scale - 1) * soft / max(data.weights[row, order], 1e-300))


@kernel
def _trim(data: Measurements, hypothesis: Hypothesis, most: int, fit: Fit) -> None:
    """Least trimmed squares: fit all but the `most` worst rows, and choose those again.

    The shape is held at first, or it would bend to meet a wrong row.
    """
    for turn in range(2 + _TRIM_ROUNDS):
        _soft_fit(data, hypothesis, fit, turn >= 2)
        for row in range(len(fit.used)):
            fit.used[row] = True
        _drop_worst(fit.used, fit.badness, most)
    copy_into(fit.theta, fit.start)


@kernel
def _best_gain(data: Measurements, kernel_priors: KernelPriors, kind: int, fit: Fit) -> float:
    """An optimistic estimate of the log evidence that setting more rows aside would win."""
    spare, outliers = _spare(data.weights, fit.used, kind), _outliers(fit.used)
    worst, cheapest, prior = 0.0, math.inf, kernel_priors.log_outliers
    for row in range(len(fit.used)):
        if fit.used[row]:
            worst = max(worst, fit.surprise[row])
            at_peak = fit.log_density[row] + 0.5 * fit.surprise[row]
            at_peak += data.doubtful[row] * (prior[outliers + 1] - prior[outliers])
            cheapest = min(cheapest, at_peak - data.log_wrong[row])
    scale = max(fit.scales[0], 1.0)
    chi2 = fit.summary[CHI2] / (scale * scale)
    # The rest might fit as well as honest errors allow: 3 sigma below the expected chi-square.
    least_chi2 = max(spare - 3 * math.sqrt(2.0 * max(spare, 0)), 0.0)
    perfect = 0.5 * (chi2 - least_chi2) + (spare + 1) * math.log(scale)
    # For one row there is the linear prediction, with a factor of 4 for the model's curvature.
    predicted = 0.5 * worst - 0.5 * spare * math.log(max(1 - worst / (chi2 + 1e-9), 1e-30) / 4)
    gain = min(predicted, perfect) - cheapest + prior[outliers + 1] - prior[outliers]
    if outliers + 2 <= kernel_priors.most_outliers[kind]:
        gain = max(gain, perfect - 2 * cheapest + prior[outliers + 2] - prior[outliers])
    return gain


@kernel
def _reclassify(data: Measurements, kernel_priors: KernelPriors, most: int, fit: Fit) -> bool:
    """Let each row go to the side that explains it better; gives whether any moved."""
    outliers, moved, unforeseen = _outliers(fit.used), False, 0
    for row in range(len(fit.used)):
        unforeseen += not (fit.used[row] or data.doubtful[row])
    k = max(min(unforeseen, most - 1), 0)
    for row in range(len(fit.used)):
        log_odds = kernel_priors.log_outliers[k + 1] - kernel_priors.log_outliers[k]
        belongs = fit.log_density[row] > data.log_wrong[row] + log_odds * (not data.doubtful[row])
        if belongs != fit.used[row] and (belongs or outliers < most):
            fit.used[row], moved = belongs, True
            outliers += -1 if belongs else 1
    return moved


@kernel
def polish(
    data: Measurements,
    kernel_priors: KernelPriors,
    modes: Modes,
    rival: float,
    start: int,
    fit: Fit,
    covariances: Floats,
) -> None:
    """Fit every mode in place, and fill `covariances` unless it is empty.

    A ROUGH start first loses its worst rows one by one, for as long as that could matter.
    """
    rows, any_doubt = len(fit.used), _outliers(data.doubtful) < len(fit.used)
    for index in range(len(modes.theta)):
        hypothesis = hypothesis_of(kernel_priors, modes, index, fit)
        size, most = len(hypothesis.model.free), kernel_priors.most_outliers[hypothesis.kind]
        _load(modes, index, fit)
        copy_into(fit.start, fit.theta)
        copy_into(fit.first_scales, fit.scales)
        if start == TRIMMED:
            _trim(data, hypothesis, most, fit)
        while start == ROUGH:
            copy_into(fit.scales, fit.first_scales)
            soft_chi2 = _soft_fit(data, hypothesis, fit, True)
            copy_into(fit.theta, fit.start)
            reached = weigh(data, kernel_priors, hypothesis, fit, rival - NEGLIGIBLE)
            _keep_if_better(fit, size, modes, index, covariances)
            rival, outliers = max(rival, reached), _outliers(fit.used)
            if outliers >= most:
                break
            if hypothesis.guessed[0]:  # with no error scale to compare with, nothing is bounded
                promising = reached > rival - 3 * NEGLIGIBLE
            else:
                hoped = reached + _best_gain(data, kernel_priors, hypothesis.kind, fit)
                promising = hoped > max(rival - NEGLIGIBLE / 2, modes.log_evidence[index])
            if not promising:
                break
            gross = soft_chi2 > max(_spare(data.weights, fit.used, hypothesis.kind), 1)
            batch = min(max(1, outliers // 2, rows // 50), most - outliers)
            _drop_worst(fit.used, fit.badness if gross else fit.surprise, batch)

        if start == ROUGH:
            unsure = any_doubt or _outliers(modes.used[index]) > 0
            if not (unsure and modes.log_evidence[index] > rival - 2 * NEGLIGIBLE):
                continue
            _load(modes, index, fit)
        for _ in range(_MOST_SWAPS):
            reached = weigh(data, kernel_priors, hypothesis, fit, rival - NEGLIGIBLE)
            _keep_if_better(fit, size, modes, index, covariances)
            rival = max(rival, reached)
            lost = start == TRIMMED and reached < rival - 2 * NEGLIGIBLE
            if lost or len(covariances) or not _reclassify(data, kernel_priors, most, fit):
                break
