"""The explanations that compete, as starting points for the fits."""

import math

import numpy as np

from orbsparse.constants import C_MS, Flags, Floats
from orbsparse.model.kepler import ECC_H, ECC_K, FREQUENCY, XC, XS
from orbsparse.model.parameters import PDOT
from orbsparse.model.terms import Option, Trials
from orbsparse.solver.fit.modes import CIRCULAR, ECCENTRIC, Modes
from orbsparse.solver.measurements import OutlierModel
from orbsparse.solver.problem import Problem

ANY_BINARY = Trials(*np.array([1.0, 1.0, 0.0, 0.0]).reshape(4, 1, 1))


def null_model(problem: Problem) -> Modes:
    """One unfitted mode with no orbit, every row, and the first option of every mixture."""
    centre, width = np.zeros((2, 1, problem.size))
    for mixture in problem.mixtures:
        default = mixture.options(ANY_BINARY)[0]
        centre[:, mixture.place] = default.centre
        width[:, mixture.place] = default.width
    return Modes(
        theta=centre.copy(),
        centre=centre,
        width=width,
        choices=np.zeros((1, len(problem.mixtures)), np.int64),
        log_prior=np.zeros(1),
        used=np.ones((1, len(problem.rows)), bool),
        scales=np.ones((1, problem.kernel_priors.noise.guessed.shape[1])),
        variance=np.zeros((1, problem.size)),
        log_evidence=np.full(1, -np.inf),
        chi2=np.zeros(1),
    )


def log_kind_prior(problem: Problem, kind: int) -> float:
    """The log of the prior that the pulsar is ISOLATED, CIRCULAR or ECCENTRIC."""
    priors = problem.priors
    binary = 1 - priors.isolated_fraction - priors.unrelated_fraction
    eccentric = priors.eccentric_fraction if priors.ecc_max > 0 else 0.0
    return math.log((priors.isolated_fraction, binary * (1 - eccentric), binary * eccentric)[kind])


def orbits_at(problem: Problem, base: Modes, kind: int, shapes: Floats, used: Flags) -> Modes:
    """The mode `base`, which has no orbit, given each of these (f, h, k) and rows."""
    starts = base.take(np.zeros(len(shapes), int)).reweighted(log_kind_prior(problem, kind))
    starts.theta[:, [FREQUENCY, ECC_H, ECC_K]] = shapes
    starts.width[:, [FREQUENCY, XC, XS]] = math.inf
    starts.width[:, [ECC_H, ECC_K]] = math.inf if kind == ECCENTRIC else 0.0
    starts.used[:] = used
    return starts


def made_eccentric(problem: Problem, circular: Modes) -> Modes:
    """Unfitted copies of these circular modes, with h and k set free."""
    log_odds = log_kind_prior(problem, ECCENTRIC) - log_kind_prior(problem, CIRCULAR)
    starts = circular.copy().reweighted(log_odds)
    starts.width[:, [ECC_H, ECC_K]] = math.inf
    starts.scales[:] = 1.0
    return starts


def trials_of(problem: Problem, modes: Modes) -> Trials:
    """These modes, as the priors of the extra terms see them."""
    frequency, xc, xs, h, k = modes.theta[:, [FREQUENCY, XC, XS, ECC_H, ECC_K]].T[:, :, None]
    pb_d = 1 / np.where(frequency > 0, frequency, 1.0)
    return Trials(pb_d, np.hypot(xc, xs), np.hypot(h, k), modes.theta[:, problem.place(PDOT)])


def choose(problem: Problem, modes: Modes, column: int, choice: int, option: Option) -> None:
    """Give these modes another option of one mixture, in place. Their odds are not changed."""
    place = problem.mixtures[column].place
    # A value that stays free keeps its fit, which is the better start.
    stays_free = (modes.width[:, place] > 0) & (np.asarray(option.width) > 0)
    modes.theta[:, place] = np.where(stays_free, modes.theta[:, place], option.centre)
    modes.centre[:, place] = option.centre
    modes.width[:, place] = option.width
    modes.choices[:, column] = choice


def unrelated_log_evidence(problem: Problem, background: OutlierModel) -> float:
    """The fits take the period to be uniform in ms, so the background's centre must be too."""
    ms_per_velocity = problem.campaign.period_ms / C_MS
    log_prior = math.log(problem.priors.unrelated_fraction * ms_per_velocity)
    return background.log_evidence + log_prior - problem.log_no_doubt
