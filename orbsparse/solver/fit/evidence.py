"""The evidence of one peak: Laplace's approximation, with the size of the errors integrated out.

The evidence is the likelihood averaged over the prior. Near a peak the integrand is a Gaussian, so
it is the height times the volume that the Hessian gives. scales.py integrates over the errors'
scale, and a row that is set aside counts by the outliers' density. docs/method.md has the equation,
and tests/solver/test_evidence.py checks it against a numerical integral.
"""

import math

from orbsparse.constants import TAU, Ints
from orbsparse.model.kepler import ELEMENTS
from orbsparse.runtime.compiled import bare_kernel
from orbsparse.solver.fit.algebra import cholesky, solve_factorised
from orbsparse.solver.fit.kernel_priors import KernelPriors, log_orbit_prior
from orbsparse.solver.fit.least_squares import (
    FreeParameters,
    linearise,
    minimise,
    stiffness_of_reach,
)
from orbsparse.solver.fit.modes import ECCENTRIC, ISOLATED, NEGLIGIBLE
from orbsparse.solver.fit.scales import log_shape, log_tail_factor, scale_evidence, tail_weight_of
from orbsparse.solver.fit.state import Fit, Hypothesis
from orbsparse.solver.measurements import Measurements

LOG_EVIDENCE, CHI2, INFLATION = range(3)  # the entries of `Fit.summary`
_WEIGHTED_CHI2, _COUNT, _LEVERAGE = range(3)  # the columns of `Fit.tally`
# A judgement: scatter beyond this many errors is no "constant period".
_MAX_ISOLATED_LOG_SCALE = math.log(5.0)
_MAX_LOG_SCALE = 15.0
_TOLERANCE = 0.003  # in chi-square, so the fit ends within 0.05 sigma of its minimum
_ROUGH_TOLERANCE = 0.1  # for the first round, which is the last for most peaks of a scan
_CONVERGED = 0.3  # a change in the log of a scale, or of a tail weight, worth 0.1 in evidence
_FEWEST_ROUNDS = 2  # before a fit with several scales, or with tails, is given up
_MOST_ROUNDS = 10


@bare_kernel
def _set_weights(data: Measurements, group_of: Ints, fit: Fit) -> None:
    """1 / error^2, for the present scales and tail weights; zero for a row that is set aside."""
    for row in range(len(fit.used)):
        for order in range(3):
            scale = fit.scales[group_of[row, order]]
            weight = data.weights[row, order] * fit.tail_weight[row, order] / (scale * scale)
            fit.work.weights[row, order] = weight if fit.used[row] else 0.0


@bare_kernel
def _first_tail_weights(data: Measurements, hypothesis: Hypothesis, fit: Fit) -> None:
    """From the start's residuals. They are all 1 for Gaussian errors."""
    if hypothesis.tail:
        linearise(data, hypothesis.model, fit.theta, fit.work)
    for row in range(len(fit.used)):
        for order in range(3):
            pull = fit.work.residuals[row, order] / fit.scales[hypothesis.group_of[row, order]]
            square = data.weights[row, order] * pull * pull
            fit.tail_weight[row, order] = tail_weight_of(square, hypothesis.tail)


@bare_kernel
def invert_hessian(model: FreeParameters, fit: Fit, span_d: float) -> float:
    """Fill `fit.inverse`, with no error wider than its reach; gives the log of the peak's volume.

    The volume is relative to the Gaussian priors of the terms that have them.
    """
    size = len(model.free)
    work = fit.work
    for i in range(size):
        work.scratch[0, i] = stiffness_of_reach(model.free[i], fit.theta, span_d)
    cholesky(work.normal, work.scratch[0], work.factor, size)
    log_volume = 0.0
    for i in range(size):
        for j in range(size):
            fit.inverse[i, j] = i == j
        solve_factorised(work.factor, fit.inverse[i], size)
        width = model.width[model.free[i]]
        if model.free[i] < ELEMENTS or width == math.inf:
            width = 1 / math.sqrt(TAU)
        log_volume -= math.log(width * work.factor[i, i])
    return log_volume


@bare_kernel
def _tally_rows(data: Measurements, hypothesis: Hypothesis, fit: Fit) -> tuple[float, float]:
    """Fill `fit.tally`, test each row against the others, and renew its tail weights.

    Gives the log of the likelihood's normalisation, and the largest change of a tail weight.
    """
    size = len(hypothesis.model.free)
    tail = hypothesis.tail
    design = fit.work.predicted.design
    for group in range(len(fit.tally)):
        for column in range(3):
            fit.tally[group, column] = 0.0
    log_norm = change = fit.summary[CHI2] = 0.0
    for row in range(len(design)):
        held_out_chi2 = 0.0
        log_shapes = 0.0
        norm = 1.0
        held_out_norm = 1.0
        for order in range(3):
            quoted = data.weights[row, order]
            group = hypothesis.group_of[row, order]
            if quoted == 0:
                continue
            model_variance = 0.0
            for i in range(size):
                for j in range(size):
                    model_variance += (
                        design[row, order, i] * fit.inverse[i, j] * design[row, order, j]
                    )
            model_variance = max(model_variance, 0.0)
            square = fit.work.residuals[row, order] * fit.work.residuals[row, order]
            own_variance = fit.scales[group] * fit.scales[group] / quoted
            weight = fit.work.weights[row, order]

            share = max(1 - weight * model_variance, 1e-6)  # of the residual, were it held out
            held_out_variance = own_variance + model_variance / share
            held_out = square / (share * share * held_out_variance)
            held_out_chi2 += held_out
            log_shapes += log_shape(held_out, tail)
            held_out_norm *= TAU * held_out_variance
            if fit.used[row]:
                fit.tally[group, _WEIGHTED_CHI2] += weight * square
                fit.tally[group, _COUNT] += 1
                fit.tally[group, _LEVERAGE] += weight * model_variance
                fit.summary[CHI2] += quoted * square
                norm *= weight / TAU
                if tail:
                    log_norm += log_tail_factor(fit.tail_weight[row, order], tail)
                    tail_weight = tail_weight_of((square + model_variance) / own_variance, tail)
                    change = max(change, abs(math.log(tail_weight / fit.tail_weight[row, order])))
                    fit.tail_weight[row, order] = tail_weight
        fit.held_out_chi2[row] = held_out_chi2
        fit.log_density[row] = log_shapes - 0.5 * math.log(held_out_norm)
        log_norm += 0.5 * math.log(norm) if fit.used[row] else data.log_wrong[row]
    return log_norm, change


@bare_kernel
def _integrate_scales(
    kernel_priors: KernelPriors, hypothesis: Hypothesis, fit: Fit
) -> tuple[float, float]:
    """Renew the scales; gives the log of what replaces exp(-chi2 / 2), and their largest change."""
    widest = _MAX_ISOLATED_LOG_SCALE if hypothesis.kind == ISOLATED else _MAX_LOG_SCALE
    log_factor = change = inflated = leverage = 0.0
    for group in range(len(fit.tally)):
        if fit.tally[group, _COUNT] == 0:
            continue
        chi2 = fit.tally[group, _WEIGHTED_CHI2]
        scale = fit.scales[group]
        dof = max(fit.tally[group, _COUNT] - fit.tally[group, _LEVERAGE], 0.0)
        honest = kernel_priors.noise.honest_fraction
        guessed = hypothesis.guessed[group]
        log_integral, mean, variance = scale_evidence(
            chi2 * scale * scale, dof, guessed, honest, widest
        )
        log_factor += log_integral + dof * math.log(scale) + 0.5 * chi2
        change = max(change, abs(mean - math.log(scale)))
        inflated += fit.tally[group, _LEVERAGE] * math.exp(2 * (mean + variance)) / (scale * scale)
        leverage += fit.tally[group, _LEVERAGE]
        fit.scales[group] = math.exp(mean)
    # Student's t holds (nu + 1) / (nu + 3) of the information of its Gaussian stand-in.
    tails = (hypothesis.tail + 3) / (hypothesis.tail + 1) if hypothesis.tail else 1.0
    fit.summary[INFLATION] = tails * inflated / leverage
    return log_factor, change


@bare_kernel
def fit_and_weigh(
    data: Measurements,
    kernel_priors: KernelPriors,
    hypothesis: Hypothesis,
    fit: Fit,
    hopeless: float,
) -> float:
    """Fit the used rows and their error scales, from what `fit` holds; gives the log evidence.

    Below the log evidence `hopeless` the result may be rough.
    """
    model = hypothesis.model
    outliers = 0
    plain = hypothesis.tail == 0
    for row in range(len(fit.used)):
        outliers += not (fit.used[row] or data.doubtful[row])
        plain = plain and hypothesis.group_of[row, 1] == 0
    _first_tail_weights(data, hypothesis, fit)
    for turn in range(_MOST_ROUNDS):
        _set_weights(data, hypothesis.group_of, fit)
        cost = minimise(data, model, fit.theta, fit.work, _TOLERANCE if turn else _ROUGH_TOLERANCE)
        log_volume = invert_hessian(model, fit, data.span_d)
        log_norm, tail_change = _tally_rows(data, hypothesis, fit)
        log_scales, scale_change = _integrate_scales(kernel_priors, hypothesis, fit)
        log_evidence = log_volume + log_norm - 0.5 * cost + log_scales
        log_evidence += hypothesis.log_prior + kernel_priors.log_outliers[outliers]

        for parameter in range(len(fit.variance)):
            fit.variance[parameter] = 0.0
        for i in range(len(model.free)):
            fit.variance[model.free[i]] = fit.inverse[i, i] * fit.summary[INFLATION]
        if hypothesis.kind != ISOLATED:
            eccentric = hypothesis.kind == ECCENTRIC
            log_evidence += log_orbit_prior(kernel_priors, eccentric, fit.theta, fit.variance)
        fit.summary[LOG_EVIDENCE] = log_evidence if math.isfinite(log_evidence) else -math.inf
        # Several scales, or tails, find their level only by iteration. One is found at once.
        # Until it is found, errors that are far too small drag the terms against their priors.
        drag = 0.5 * cost
        for group in range(len(fit.tally)):
            drag -= 0.5 * fit.tally[group, _WEIGHTED_CHI2]
        if log_evidence + drag < hopeless and (plain or turn >= _FEWEST_ROUNDS):
            break
        converged = (scale_change if plain else max(2 * scale_change, tail_change)) < _CONVERGED
        if converged and (turn or log_evidence < hopeless + NEGLIGIBLE / 2):
            break
    return fit.summary[LOG_EVIDENCE]
