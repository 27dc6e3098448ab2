"""A periodic residual, as a third body or a missed orbit leaves.

A sinusoid of unknown period and size competes with timing noise and jitter. With a count in hand
its evidence is a Gaussian integral; without one, the count is sought again at every trial period.
"""

import math
from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy.linalg import solve_triangular
from scipy.special import logsumexp

from orbsparse.constants import TAU, Floats
from orbsparse.model.components import timing_noise
from orbsparse.model.components.spin import SPIN_DOWN
from orbsparse.runtime.workers import Progress
from orbsparse.timing.lattice import triangle_of
from orbsparse.timing.linear_model import Assumptions, LinearModel
from orbsparse.timing.priors import USUAL_JITTER
from orbsparse.timing.search import AssumptionSearch

_PRIOR_ODDS = 0.01  # a judgement: under one catalogued pulsar in a hundred has a third body
_SIZES_TURNS = (0.003, 0.03, 0.3)
_MOST_CYCLES = 150  # over the span
_TRIALS_A_CYCLE = 5
_FINE_TRIALS = 41
FEWEST_NIGHTS = 16


@dataclass(frozen=True)
class Sinusoid:
    """`log_posterior` is its prior times its evidence, as `Ranking.log_total` is for all else."""

    period_d: float
    log_posterior: float


def sinusoid_for_count(search: AssumptionSearch, assumed: Assumptions, count: Floats) -> Sinusoid:
    """Under all Assumptions that are as quiet as these, or quieter."""
    model = search.model
    prior = model.prior
    cycles = _trial_cycles()
    noises = range(prior.part(assumed.parts, timing_noise.LABEL) + 1)
    choices = [
        assumed._replace(
            parts=prior.with_part(assumed.parts, timing_noise.LABEL, noise), jitter=jitter
        )
        for noise, jitter in product(noises, range(assumed.jitter + 1))
    ]
    waves = _waves(model, cycles, with_slopes=True)
    logs = np.array([search.log_prior(c) + _log_densities(model, c, count, waves) for c in choices])
    logs += _log_trial_priors(cycles)
    best_choice, _, best_trial = np.unravel_index(logs.argmax(), logs.shape)
    period_d = _fine_period_d(model, choices[best_choice], count, cycles[best_trial])
    return Sinusoid(period_d, float(logsumexp(logs)))


def sinusoid_with_any_count(search: AssumptionSearch, progress: Progress) -> Sinusoid:
    """Only for a large one, since a small one would not have hidden the count."""
    model = search.model
    prior = model.prior
    # The best trial has bent its spin-down to the sinusoid, so that is only roughly known.
    spin_down = prior.part(search.best.assumed.parts, SPIN_DOWN) + 1
    spin_down = min(spin_down, prior.part(prior.broadest, SPIN_DOWN))
    parts = prior.with_part(prior.narrowest, SPIN_DOWN, spin_down)
    assumed = Assumptions(parts, USUAL_JITTER, search.always_free)
    cycles = _trial_cycles()
    waves = _SIZES_TURNS[-1] * _waves(model, cycles, with_slopes=True)
    found = []
    for trial in range(len(cycles)):
        progress("Looking for a periodic residual", trial, len(cycles))
        found.append(model.solve(assumed, waves[:, trial]))
    progress("Looking for a periodic residual", len(cycles), len(cycles))
    logs = np.array([counts.log_found for counts in found]) + _log_trial_priors(cycles)
    best = int(logs.argmax())
    period_d = _fine_period_d(model, assumed, found[best].vectors[0], cycles[best])
    return Sinusoid(period_d, search.log_prior(assumed) + float(logsumexp(logs)))


def _trial_cycles() -> Floats:
    """The trial frequencies, in cycles over the span of the TOAs."""
    return np.arange(_TRIALS_A_CYCLE, _TRIALS_A_CYCLE * _MOST_CYCLES) / _TRIALS_A_CYCLE


def _log_trial_priors(cycles: Floats) -> Floats:
    """Even in the logarithm of the period, and shared among the sizes."""
    return np.log(_PRIOR_ODDS / len(_SIZES_TURNS) / cycles / np.sum(1 / cycles))


def _waves(model: LinearModel, cycles: Floats, with_slopes: bool) -> Floats:
    """(block, trial, column): a cosine and a sine, and their changes between trials."""
    mjd = model.blocks.means(model.line.design.mjd)
    time = ((mjd - mjd.mean()) / model.data.coverage.span_d)[:, None]
    waves = [np.cos(TAU * time * cycles), np.sin(TAU * time * cycles)]
    if with_slopes:
        waves += [wave * TAU * time / (2 * _TRIALS_A_CYCLE) for wave in waves]
    return np.stack(waves, axis=2)


def _log_densities(
    model: LinearModel, assumed: Assumptions, count: Floats, waves: Floats
) -> Floats:
    """(size, trial): the TOAs' log density with this count and these further columns."""
    differences = model.differences(assumed)
    lower = triangle_of(differences.factor.T).T
    pulls = solve_triangular(lower, differences.expected - differences.of(count), lower=True)
    plain = -0.5 * pulls @ pulls - np.log(np.abs(np.diag(lower)) * math.sqrt(TAU)).sum()
    flat = differences.of(waves).reshape(len(lower), -1)
    whitened = solve_triangular(lower, flat, lower=True).reshape(len(lower), *waves.shape[1:])
    strengths, axes = np.linalg.eigh(np.einsum("bti,btj->tij", whitened, whitened))
    projections = np.einsum("ti,tij->tj", np.tensordot(pulls, whitened, 1), axes)
    variance = np.square(_SIZES_TURNS)[:, None, None]
    widening = 1 + variance * strengths.clip(0)
    gain = 0.5 * np.sum(variance * projections**2 / widening - np.log(widening), axis=2)
    return differences.log_within + plain + gain


def _fine_period_d(
    model: LinearModel, assumed: Assumptions, count: Floats, near_cycles: float
) -> float:
    """The best period in days on a finer grid about a trial, given in cycles over the span."""
    cycles = near_cycles + np.linspace(-1, 1, _FINE_TRIALS) / _TRIALS_A_CYCLE
    logs = _log_densities(model, assumed, count, _waves(model, cycles, with_slopes=False))
    return float(model.data.coverage.span_d / cycles[logs.max(axis=0).argmax()])
