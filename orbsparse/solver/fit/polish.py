"""From a scan peak to a weighed orbit, setting aside rows that are not the pulsar where that raises the evidence."""

import math
from typing import NamedTuple

import numpy as np

from orbsparse.constants import Flags, Floats
from orbsparse.runtime.compiled import kernel
from orbsparse.solver.fit.evidence import Beliefs, Fit, weigh
from orbsparse.solver.fit.least_squares import (
    ECC_H,
    ECC_K,
    FREQUENCY,
    SIZE,
    XC,
    XS,
    Model,
    Workspace,
    copy_into,
    linearise,
    minimise,
    solve_linear,
)
from orbsparse.solver.measurements import Data

NEGLIGIBLE = 14.0  # log evidence below the best at which a peak no longer matters


class Modes(NamedTuple):
    """Fitted peaks of the posterior, one a row."""

    theta: Floats
    covariance: Floats
    used: Flags
    scales: Floats
    log_evidence: Floats
    chi2: Floats

    @classmethod
    def starting_at(cls, theta: Floats, used: Flags) -> "Modes":
        count = len(theta)
        masks = np.array(np.broadcast_to(used, (count, used.shape[-1])), order="C")
        unfitted = np.full(count, -np.inf)
        return cls(
            theta.copy(),
            np.zeros((count, SIZE, SIZE)),
            masks,
            np.ones((count, 2)),
            unfitted,
            np.zeros(count),
        )

    @classmethod
    def joined(cls, parts: list["Modes"]) -> "Modes":
        return cls._make(np.concatenate(column) for column in zip(*parts, strict=True))

    def take(self, rows: Flags | slice | np.ndarray | list[int]) -> "Modes":
        return Modes._make(np.ascontiguousarray(column[rows]) for column in self)


def empty_fit(rows: int) -> Fit:
    vectors = np.zeros(2), np.zeros(rows), np.zeros(rows)
    return Fit(np.zeros(SIZE), np.zeros((SIZE, SIZE)), np.ones(rows, bool), np.ones(2), *vectors)


@kernel
def _keep_if_better(fit: Fit, modes: Modes, index: int) -> bool:
    if not fit.summary[0] > modes.log_evidence[index]:
        return False
    copy_into(modes.theta[index], fit.theta)
    copy_into(modes.covariance[index], fit.covariance)
    copy_into(modes.scales[index], fit.scales)
    for row in range(len(fit.used)):
        modes.used[index, row] = fit.used[row]
    modes.log_evidence[index], modes.chi2[index] = fit.summary[0], fit.summary[1]
    return True


@kernel
def _drop_worst(used: Flags, badness: Floats, count: int) -> None:
    for _ in range(count):
        worst = -1
        for row in range(len(used)):
            if used[row] and (worst < 0 or badness[row] > badness[worst]):
                worst = row
        used[worst] = False


@kernel
def _soft_fit(
    data: Data, model: Model, used: Flags, theta: Floats, work: Workspace, badness: Floats
) -> float:
    """Fit with softened errors, whose basins are wide; gives chi-square for each spare number."""
    weights, spare = data.soft_weights.copy(), -len(model.free) + 1
    for row in range(len(used)):
        for order in range(3):
            weights[row, order] *= used[row]
            spare += weights[row, order] > 0
    if theta[XC] == 0 and theta[XS] == 0:
        linearise(data, weights, model, theta, work)
        solve_linear(model, theta, work)
    cost = minimise(data, weights, model, theta, work, 0.1)
    for row in range(len(used)):
        badness[row] = 0.0
        for order in range(3):
            badness[row] += weights[row, order] * work.residuals[row, order] ** 2
    return cost / max(spare, 1)


@kernel
def _worth_dropping(
    data: Data, model: Model, beliefs: Beliefs, fit: Fit, own_best: float, rival: float
) -> bool:
    """Whether setting more rows aside could matter, judged by optimistic estimates of what that would win."""
    if beliefs.guessed[0]:
        return (
            fit.summary[0] > rival - 3 * NEGLIGIBLE
        )  # with no error scale to compare with, nothing is bounded
    spare, worst, cheapest, outliers = 1.0 - len(model.free), 0.0, math.inf, 0
    for row in range(len(fit.used)):
        if fit.used[row]:
            spare += (
                (data.weights[row, 0] > 0) + (data.weights[row, 1] > 0) + (data.weights[row, 2] > 0)
            )
            worst = max(worst, fit.surprise[row])
            cheapest = min(
                cheapest, fit.log_density[row] + 0.5 * fit.surprise[row] - data.log_background[row]
            )
        else:
            outliers += 1
    scale = max(fit.scales[0], 1.0)
    chi2, prior = fit.summary[1] / scale**2, beliefs.log_outliers
    perfect = 0.5 * chi2 + (spare + 1) * math.log(scale)
    # One row: the linear prediction, with room for the model's curvature. Two or more: the rest might fit perfectly.
    predicted = 0.5 * worst - 0.5 * spare * math.log(max(1 - worst / (chi2 + 1e-9), 1e-30) / 4)
    gain = min(predicted, perfect) - cheapest + prior[outliers + 1] - prior[outliers]
    if outliers + 2 < len(prior):
        gain = max(gain, perfect - 2 * cheapest + prior[outliers + 2] - prior[outliers])
    return fit.summary[0] + gain > max(rival - NEGLIGIBLE / 2, own_best)


@kernel
def _reclassify(data: Data, beliefs: Beliefs, fit: Fit) -> bool:
    """Let each row go to the side that explains it better; gives whether any moved."""
    most, outliers = len(beliefs.log_outliers) - 1, len(fit.used) - int(np.count_nonzero(fit.used))
    k = min(outliers, most - 1)
    log_odds, moved = beliefs.log_outliers[k + 1] - beliefs.log_outliers[k], False
    for row in range(len(fit.used)):
        belongs = fit.log_density[row] > data.log_background[row] + log_odds
        if belongs != fit.used[row] and (belongs or outliers < most):
            fit.used[row], moved = belongs, True
            outliers += -1 if belongs else 1
    return moved


@kernel
def polish(
    data: Data,
    model: Model,
    beliefs: Beliefs,
    modes: Modes,
    rival: float,
    fit: Fit,
    work: Workspace,
) -> None:
    """Fit every mode in place from its theta and used rows. `rival` is the best log evidence known elsewhere."""
    rows, most = len(data.days), len(beliefs.log_outliers) - 1
    badness, theta = np.empty(rows), np.empty(SIZE)
    for index in range(len(modes.theta)):
        copy_into(theta, modes.theta[index])
        for row in range(rows):
            fit.used[row] = modes.used[index, row]
        while True:
            misfit = _soft_fit(data, model, fit.used, theta, work, badness)
            copy_into(fit.theta, theta)
            fit.scales[:] = 1.0
            log_evidence = weigh(data, model, beliefs, fit, work, rival - NEGLIGIBLE)
            _keep_if_better(fit, modes, index)
            rival = max(rival, log_evidence)

            outliers = rows - int(np.count_nonzero(fit.used))
            if outliers >= most or not _worth_dropping(
                data, model, beliefs, fit, modes.log_evidence[index], rival
            ):
                break
            batch = min(max(1, outliers // 2, rows // 50), most - outliers)
            _drop_worst(fit.used, badness if misfit > 1 else fit.surprise, batch)

        if (
            most > 0
            and modes.log_evidence[index] > rival - 2 * NEGLIGIBLE
            and not modes.used[index].all()
        ):
            copy_into(fit.theta, modes.theta[index])
            copy_into(fit.scales, modes.scales[index])
            for row in range(rows):
                fit.used[row] = modes.used[index, row]
            for _ in range(10):
                rival = max(rival, weigh(data, model, beliefs, fit, work, rival - NEGLIGIBLE))
                _keep_if_better(fit, modes, index)
                if not _reclassify(data, beliefs, fit):
                    break


@kernel
def distinct(modes: Modes, span_d: float) -> Flags:
    """For modes sorted best first: false where a fit only found a better one again."""
    theta, covariance = modes.theta, modes.covariance
    keep = np.ones(len(theta), np.bool_)
    for later in range(len(theta)):
        for earlier in range(later):
            if (
                not keep[earlier]
                or abs(theta[later, FREQUENCY] - theta[earlier, FREQUENCY]) * span_d > 0.5
            ):
                continue
            same = True
            for parameter in (FREQUENCY, ECC_H, ECC_K):
                variance = (
                    covariance[later, parameter, parameter]
                    + covariance[earlier, parameter, parameter]
                )
                same = (
                    same
                    and (theta[later, parameter] - theta[earlier, parameter]) ** 2 <= 3 * variance
                )
            for row in range(modes.used.shape[1]):
                same = same and modes.used[later, row] == modes.used[earlier, row]
            if same:
                keep[later] = False
                break
    return keep
