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
        offsets = estimates.offsets_from_first()
        moments = estimates.covariance + offsets[:, :, None] * offsets[:, None, :]
        own = np.diagonal(estimates.covariance[0])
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
    extra_terms = _terms_beyond_the_first(problem, modes)
    found = {}
    for parameter in (P0, PB, A1, TASC):
        index = PARAMETERS.index(parameter.name)
        own = spread.own_variance[index]
        excess = spread.weights * (spread.moments[:, index, index] - own)
        if not own or 1 + excess.sum() / own < _NOTABLE_WIDENING**2:
            continue
        shares = {name: excess @ has[spread.members] for name, has in extra_terms.items()}
        cause = max(shares, key=shares.__getitem__)
        # Otherwise the width is that of a long ridge, or of other choices of rows or errors.
        if shares[cause] > excess.sum() / 2 and not _is_widened_without(
            spread, excess, extra_terms, own
        ):
            found[parameter.name] = Widening(cause, math.sqrt(own))
    return found


def _is_widened_without(
    spread: Spread, excess: Floats, extra_terms: dict[str, Flags], own_variance: float
) -> bool:
    """Whether the modes with no extra term are, among themselves, nearly as wide as all."""
    plain = ~np.any(list(extra_terms.values()), axis=0)[spread.members]
    if not plain.any():
        return False
    without = own_variance + excess[plain].sum() / spread.weights[plain].sum()
    return bool(without > (own_variance + excess.sum()) / 2)


def _terms_beyond_the_first(problem: Problem, modes: Modes) -> dict[str, Flags]:
    """For each term that may be unseen, the modes that have more of it than the first."""
    kinds = modes.kinds()
    found = {ECC.name: kinds > kinds[0]}
    for term in (*TERMS, POSITION):
        if term.name in UNSEEN_TERMS:
            choices = modes.choices[:, problem.column(term)]
            found[term.name] = choices > choices[0]
    return found


def eccentricity_limit(problem: Problem, mode: Modes) -> float | None:
    """The 95% upper limit on e of one circular mode, or None if the data set no useful one.

    The orbit is fitted again with e free. The limit is the fitted e plus twice the longer axis of
    the error ellipse of (e sin w, e cos w), so no prior on e enters it.
    """
    can_be_fitted = problem.priors.ecc_max > 0 and problem.measured(mode) > UNKNOWNS[ECCENTRIC]
    if mode.kinds()[0] != CIRCULAR or not can_be_fitted:
        return None
    freed = problem.refit(hypotheses.made_eccentric(problem, mode))
    if not np.isfinite(freed.log_evidence[0]):
        return None
    shape = [ECC_H, ECC_K]
    covariance = problem.covariances(freed)[0][np.ix_(shape, shape)]
    longer_axis = math.sqrt(max(np.linalg.eigvalsh(covariance)[-1], 0.0))
    limit = math.hypot(*freed.theta[0, shape]) + 2 * longer_axis
    return limit if limit < min(_LARGEST_ECC_LIMIT, problem.priors.ecc_max) else None
