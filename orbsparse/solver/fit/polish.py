"""Three ways from a start to a weighed orbit. Each works on many modes, in place.

`fit_scan_peaks`    for a scan's rough peak: a soft fit, then outliers set aside one by one
`trim_rows`         for a peak among many outliers: least trimmed squares, before the next
`fit_close_starts`  for a mode that is already near its peak, as after one change of its terms

`best_known` is the highest log evidence known elsewhere. A mode far below it gets a rough fit.
"""

from orbsparse.constants import Floats
from orbsparse.runtime.compiled import bare_kernel, kernel
from orbsparse.solver.fit.algebra import copy_into
from orbsparse.solver.fit.evidence import CHI2, INFLATION, LOG_EVIDENCE, fit_and_weigh
from orbsparse.solver.fit.kernel_priors import KernelPriors
from orbsparse.solver.fit.modes import NEGLIGIBLE, Modes
from orbsparse.solver.fit.outliers import best_gain, count_outliers, degrees_of_freedom, reclassify
from orbsparse.solver.fit.soft_fit import drop_worst, soft_fit
from orbsparse.solver.fit.state import Fit, Hypothesis, hypothesis_of
from orbsparse.solver.measurements import Measurements

_MOST_SWAPS = 10
_HELD_ROUNDS = 2  # of trimming with the shape held, which would otherwise bend to meet an outlier
_FREE_ROUNDS = 3  # the trimmed rows seldom change after the third fit without them


@kernel
def fit_scan_peaks(
    data: Measurements, kernel_priors: KernelPriors, modes: Modes, best_known: float, fit: Fit
) -> None:
    """Each mode loses its worst rows for as long as that could matter, then may take some back."""
    any_doubtful = count_outliers(data.doubtful) < len(fit.used)
    for index in range(len(modes.theta)):
        hypothesis = hypothesis_of(kernel_priors, modes, index, fit)
        _load(modes, index, fit)
        _shed_outliers(data, kernel_priors, hypothesis, modes, index, best_known, fit)
        unsure = any_doubtful or count_outliers(modes.used[index]) > 0
        if unsure and modes.log_evidence[index] > best_known - 2 * NEGLIGIBLE:
            _load(modes, index, fit)
            for _ in range(_MOST_SWAPS):
                fit_and_weigh(data, kernel_priors, hypothesis, fit, best_known - NEGLIGIBLE)
                _keep_if_better(fit, modes, index)
                if not reclassify(data, kernel_priors, hypothesis.kind, fit):
                    break
        best_known = max(best_known, modes.log_evidence[index])


@kernel
def trim_rows(data: Measurements, kernel_priors: KernelPriors, modes: Modes, fit: Fit) -> None:
    """Fit all but as many of the worst rows as may be outliers, and choose those again."""
    for index in range(len(modes.theta)):
        hypothesis = hypothesis_of(kernel_priors, modes, index, fit)
        _load(modes, index, fit)
        copy_into(fit.start, fit.theta)
        for turn in range(_HELD_ROUNDS + _FREE_ROUNDS):
            soft_fit(data, hypothesis, fit, turn < _HELD_ROUNDS)
            for row in range(len(fit.used)):
                fit.used[row] = True
            drop_worst(fit.used, fit.soft_chi2, kernel_priors.most_outliers[hypothesis.kind])
        copy_into(modes.theta[index], fit.start)
        for row in range(len(fit.used)):
            modes.used[index, row] = fit.used[row]


@kernel
def fit_close_starts(
    data: Measurements,
    kernel_priors: KernelPriors,
    modes: Modes,
    best_known: float,
    depth: float,
    fit: Fit,
    covariances: Floats,
) -> None:
    """Fit, and swap rows in and out while the mode is within `depth` of the best.

    `covariances` is filled unless it is empty. The rows then stay as they are.
    """
    for index in range(len(modes.theta)):
        hypothesis = hypothesis_of(kernel_priors, modes, index, fit)
        _load(modes, index, fit)
        for _ in range(_MOST_SWAPS):
            reached = fit_and_weigh(data, kernel_priors, hypothesis, fit, best_known - NEGLIGIBLE)
            is_better = _keep_if_better(fit, modes, index)
            best_known = max(best_known, reached)
            if len(covariances):
                if is_better:
                    _store_covariance(hypothesis, fit, covariances[index])
                break
            if reached < best_known - depth:
                break
            if not reclassify(data, kernel_priors, hypothesis.kind, fit):
                break


@bare_kernel
def _shed_outliers(
    data: Measurements,
    kernel_priors: KernelPriors,
    hypothesis: Hypothesis,
    modes: Modes,
    index: int,
    best_known: float,
    fit: Fit,
) -> None:
    """Fit with ever fewer rows, and keep the best of those fits."""
    most = kernel_priors.most_outliers[hypothesis.kind]
    copy_into(fit.start, fit.theta)
    copy_into(fit.first_scales, fit.scales)
    while True:
        copy_into(fit.scales, fit.first_scales)
        soft_chi2 = soft_fit(data, hypothesis, fit, False)
        copy_into(fit.theta, fit.start)
        reached = fit_and_weigh(data, kernel_priors, hypothesis, fit, best_known - NEGLIGIBLE)
        _keep_if_better(fit, modes, index)
        best_known = max(best_known, reached)
        outliers = count_outliers(fit.used)
        if outliers >= most:
            return
        if hypothesis.guessed[0]:  # with no error scale to compare with, nothing is bounded
            promising = reached > best_known - 3 * NEGLIGIBLE
        else:
            hoped = reached + best_gain(data, kernel_priors, hypothesis.kind, fit)
            promising = hoped > max(best_known - NEGLIGIBLE / 2, modes.log_evidence[index])
        if not promising:
            return
        # A gross outlier drags the exact fit towards itself, and shows better in the soft one.
        is_gross = soft_chi2 > max(degrees_of_freedom(data.weights, fit.used, hypothesis.kind), 1)
        at_once = min(max(1, outliers // 2, len(fit.used) // 50), most - outliers)
        drop_worst(fit.used, fit.soft_chi2 if is_gross else fit.held_out_chi2, at_once)


@bare_kernel
def _load(modes: Modes, index: int, fit: Fit) -> None:
    copy_into(fit.theta, modes.theta[index])
    copy_into(fit.scales, modes.scales[index])
    for row in range(len(fit.used)):
        fit.used[row] = modes.used[index, row]


@bare_kernel
def _keep_if_better(fit: Fit, modes: Modes, index: int) -> bool:
    """Store the fit as this mode if its evidence is higher; gives whether it was."""
    if not fit.summary[LOG_EVIDENCE] > modes.log_evidence[index]:
        return False
    copy_into(modes.theta[index], fit.theta)
    copy_into(modes.variance[index], fit.variance)
    copy_into(modes.scales[index], fit.scales)
    for row in range(len(fit.used)):
        modes.used[index, row] = fit.used[row]
    modes.log_evidence[index] = fit.summary[LOG_EVIDENCE]
    modes.chi2[index] = fit.summary[CHI2]
    return True


@bare_kernel
def _store_covariance(hypothesis: Hypothesis, fit: Fit, covariance: Floats) -> None:
    free = hypothesis.model.free
    for i in range(len(free)):
        for j in range(len(free)):
            covariance[free[i], free[j]] = fit.inverse[i, j] * fit.summary[INFLATION]
