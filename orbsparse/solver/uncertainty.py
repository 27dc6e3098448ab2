"""A solution's errors cover its other modes, so a term that is merely possible widens them."""

import math
from typing import NamedTuple

import numpy as np

from orbsparse.constants import Flags, Floats, Ints
from orbsparse.model.kepler import ECC_H, ECC_K
from orbsparse.model.parameters import A1, ECC, P0, PARAMETERS, PB, TASC, TERMS
from orbsparse.model.slips import POSITION
from orbsparse.solver import hypotheses
from orbsparse.solver.elements import Estimates
from orbsparse.solver.fit.kernel_priors import UNKNOWNS
from orbsparse.solver.fit.modes import CIRCULAR, ECCENTRIC, Modes
from orbsparse.solver.problem import Problem
from orbsparse.solver.solution import UNSEEN_TERMS, Widening

_ERROR_SHARE = 0.97  # of a solution's probability that its errors cover: 2 sigma holds 95%
_NOTABLE_WIDENING = 2.0
_NOTED = [PARAMETERS.index(term.name) for term in (P0, PB, A1, TASC)]
_LARGEST_ECC_LIMIT = 0.3  # beyond it the periods are far from linear in e


class Spread(NamedTuple):
    """The modes that a solution's errors cover, and their second moments about the first mode."""

    members: Ints
    weights: Floats
    moments: Floats  # (member, parameter, parameter)
    own_variance: Floats  # of the first mode alone

    @classmethod
    def of(cls, estimates: Estimates, weights: Floats) -> "Spread":
        """Without the few modes that lie furthest out."""
        own = np.diagonal(estimates.covariance[0])
        if len(weights) == 1:
            return cls(np.zeros(1, np.int64), np.ones(1), estimates.covariance, own)
        offsets = estimates.offsets_from_first()
        moments = estimates.covariance + offsets[:, :, None] * offsets[:, None, :]
        variances = np.diagonal(moments, axis1=1, axis2=2)
        reach = (variances[:, own > 0] / own[own > 0]).max(axis=1)
        order = np.argsort(reach, kind="stable")
        count = np.searchsorted(np.cumsum(weights[order]), _ERROR_SHARE * weights.sum()) + 1
        kept = order[:count]
        return cls(kept, weights[kept] / weights[kept].sum(), moments[kept], own)

    @property
    def covariance(self) -> Floats:
        return np.einsum("m,mij->ij", self.weights, self.moments)


def widenings(problem: Problem, modes: Modes, spread: Spread) -> dict[str, Widening]:
    """For each parameter whose error is notably widened, the term that does the most of it."""
    own = spread.own_variance[_NOTED]
    excess = spread.weights[:, None] * (spread.moments[:, _NOTED, _NOTED] - own)
    total = own + excess.sum(axis=0)
    notable = np.flatnonzero((own > 0) & (total >= _NOTABLE_WIDENING**2 * own))
    if not len(notable):
        return {}
    extra_terms = _terms_beyond_the_first(problem, modes)
    has = np.array(list(extra_terms.values()))[:, spread.members]
    by_term = has @ excess
    # A long ridge, or another choice of rows or errors, widens the modes with no extra term too.
    plain = ~has.any(axis=0)
    without_terms = own + excess[plain].sum(axis=0) / max(spread.weights[plain].sum(), 1e-300)
    found = {}
    for index in notable:
        cause = by_term[:, index].argmax()
        is_most = by_term[cause, index] > (total[index] - own[index]) / 2
        if is_most and without_terms[index] < total[index] / 2:
            name = PARAMETERS[_NOTED[index]]
            found[name] = Widening(list(extra_terms)[cause], math.sqrt(own[index]))
    return found


def _terms_beyond_the_first(problem: Problem, modes: Modes) -> dict[str, Flags]:
    """For each term that may be unseen, the modes that have more of it than the first."""
    kinds = modes.kinds()
    found = {ECC.name: kinds > kinds[0]}
    for term in (*TERMS, POSITION):
        if term.name in UNSEEN_TERMS:
            choices = modes.choices[:, problem.column(term)]
            found[term.name] = choices > choices[0]
    return found


def eccentricity_limits(problem: Problem, modes: Modes) -> list[float | None]:
    """The 95% upper limit on e of each circular mode; None if the data set no useful one.

    The orbit is fitted again with e free. The limit is the fitted e plus twice the longer axis of
    the error ellipse of (e sin w, e cos w), so no prior on e enters it.
    """
    limits: list[float | None] = [None] * len(modes.theta)
    circular = [
        index
        for index in np.flatnonzero(modes.kinds() == CIRCULAR).tolist()
        if problem.measured(modes.take(slice(index, index + 1))) > UNKNOWNS[ECCENTRIC]
    ]
    if not circular or problem.priors.ecc_max == 0:
        return limits
    freed = problem.refit(hypotheses.made_eccentric(problem, modes.take(circular)))
    shape = slice(ECC_H, ECC_K + 1)
    variances = np.linalg.eigvalsh(np.nan_to_num(problem.covariances(freed)[:, shape, shape]))
    found = np.hypot(*freed.theta[:, shape].T) + 2 * np.sqrt(np.abs(variances[:, -1]))
    found[~np.isfinite(freed.log_evidence)] = math.inf
    for index, limit in zip(circular, found.tolist(), strict=True):
        if limit < min(_LARGEST_ECC_LIMIT, problem.priors.ecc_max):
            limits[index] = limit
    return limits
