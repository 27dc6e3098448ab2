"""Which rows of a fit are outliers, and whether it is worth looking for more."""

import math

from orbsparse.constants import Flags, Floats
from orbsparse.runtime.compiled import bare_kernel
from orbsparse.solver.fit.evidence import CHI2
from orbsparse.solver.fit.kernel_priors import UNKNOWNS, KernelPriors
from orbsparse.solver.fit.state import Fit
from orbsparse.solver.measurements import Measurements


@bare_kernel
def count_outliers(used: Flags) -> int:
    count = 0
    for row in range(len(used)):
        count += not used[row]
    return count


@bare_kernel
def degrees_of_freedom(weights: Floats, used: Flags, kind: int) -> int:
    """How many more numbers the used rows measure than this kind of orbit needs."""
    count = -UNKNOWNS[kind]
    for row in range(len(used)):
        for order in range(3):
            count += used[row] and weights[row, order] > 0
    return count


@bare_kernel
def best_gain(data: Measurements, kernel_priors: KernelPriors, kind: int, fit: Fit) -> float:
    """An optimistic estimate of the log evidence that setting more rows aside would win."""
    dof = degrees_of_freedom(data.weights, fit.used, kind)
    outliers = count_outliers(fit.used)
    prior = kernel_priors.log_outliers
    log_odds_of_one = prior[outliers + 1] - prior[outliers]
    worst = 0.0
    cheapest = math.inf  # what calling a row an outlier would cost, if it fitted perfectly
    for row in range(len(fit.used)):
        if fit.used[row]:
            worst = max(worst, fit.held_out_chi2[row])
            at_peak = fit.log_density[row] + 0.5 * fit.held_out_chi2[row]
            if data.doubtful[row]:
                at_peak += log_odds_of_one
            cheapest = min(cheapest, at_peak - data.log_wrong[row])
    scale = max(fit.scales[0], 1.0)
    chi2 = fit.summary[CHI2] / (scale * scale)
    # The rest might fit as well as honest errors allow: 3 sigma below the expected chi-square.
    least_chi2 = max(dof - 3 * math.sqrt(2.0 * max(dof, 0)), 0.0)
    perfect = 0.5 * (chi2 - least_chi2) + (dof + 1) * math.log(scale)
    # For one row there is the linear prediction, with a factor of 4 for the model's curvature.
    predicted = 0.5 * worst - 0.5 * dof * math.log(max(1 - worst / (chi2 + 1e-9), 1e-30) / 4)
    gain = min(predicted, perfect) - cheapest + log_odds_of_one
    if outliers + 2 <= kernel_priors.most_outliers[kind]:
        gain = max(gain, perfect - 2 * cheapest + prior[outliers + 2] - prior[outliers])
    return gain


@bare_kernel
def reclassify(data: Measurements, kernel_priors: KernelPriors, kind: int, fit: Fit) -> bool:
    """Make each row the pulsar's or an outlier, as fits it better; gives whether any moved."""
    most = kernel_priors.most_outliers[kind]
    outliers = count_outliers(fit.used)
    unforeseen = 0
    for row in range(len(fit.used)):
        unforeseen += not (fit.used[row] or data.doubtful[row])
    k = max(min(unforeseen, most - 1), 0)
    log_odds = kernel_priors.log_outliers[k + 1] - kernel_priors.log_outliers[k]
    moved = False
    for row in range(len(fit.used)):
        # The density of a doubtful row holds its own odds already.
        as_outlier = data.log_wrong[row] + (0.0 if data.doubtful[row] else log_odds)
        belongs = fit.log_density[row] > as_outlier
        if belongs != fit.used[row] and (belongs or outliers < most):
            fit.used[row] = belongs
            moved = True
            outliers += -1 if belongs else 1
    return moved
