"""Which parameters the TOAs measure, once their rotations are counted.

Every pulsar has a spin, a position, a proper motion, a DM and perhaps an orbit, so each of those is
free if the TOAs know it better than the prior did. The rest (a small eccentricity, offsets, changes
of spin and orbit) are free only if they improve the fit significantly.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import chdtri, fdtri

from orbsparse.constants import Floats, Ints

_FALSE_ALARM = 0.0027  # 3 sigma
_PARTNERS = {"PMRA": "PMDEC", "PMDEC": "PMRA"}  # half of a vector is no measurement
_MEASURED = 0.7  # of the prior's error


@dataclass(frozen=True)
class LinearFit:
    steps: dict[str, float]
    errors: dict[str, float]  # for the TOAs' errors as given
    chi2: float
    variance_factor: float  # by which the scatter exceeds those errors
    dof: int  # behind that factor


class Regression:
    """Weighted least squares on named columns, always with a constant.

    `jitter` is an error that all the TOAs of a night share.
    """

    def __init__(
        self, columns: Mapping[str, Floats], sigma: Floats, night: Ints, jitter: float = 0.0
    ) -> None:
        self._sigma, self._night = sigma, np.unique(night, return_inverse=True)[1]
        self._night_weight = np.bincount(self._night, sigma**-2.0)
        self._shared = 1 - (1 + jitter**2 * self._night_weight) ** -0.5
        self._columns = {name: self._whitened(column) for name, column in columns.items()}
        self._constant = self._whitened(np.ones(len(sigma)))

    def _whitened(self, values: Floats) -> Floats:
        means = np.bincount(self._night, values / self._sigma**2) / self._night_weight
        return (values - (self._shared * means)[self._night]) / self._sigma

    def __len__(self) -> int:
        return len(self._sigma)

    def fit(self, names: Sequence[str], residuals: Floats) -> LinearFit:
        weight, whitened = 1 / self._sigma, self._whitened(residuals)
        design = np.column_stack([self._constant, *(self._columns[name] for name in names)])
        norms = np.linalg.norm(design, axis=0).clip(1e-300)
        left, singular, right = np.linalg.svd(design / norms, full_matrices=False)
        inverse = right.T / singular.clip(1e-13) / norms[:, None]
        projected = np.where(singular > 1e-13, left.T @ whitened, 0.0)
        pulls = whitened - left @ projected
        chi2, dof = float(pulls @ pulls), len(self) - len(names) - 1
        factor = chi2 / max(dof, 1)

        # Errors that a night's TOAs share do not average down, and show in the nights' means.
        norm = np.sqrt(self._night_weight)
        nightly = np.bincount(self._night, pulls * weight) / norm
        explained = [np.bincount(self._night, column * weight) / norm for column in left.T]
        night_dof = round(len(norm) - np.sum(np.square(explained)))
        if night_dof >= 2 and nightly @ nightly / night_dof > factor:
            factor, dof = float(nightly @ nightly) / night_dof, night_dof
        return LinearFit(
            steps=dict(zip(names, -(inverse @ projected)[1:], strict=True)),
            errors=dict(zip(names, np.linalg.norm(inverse, axis=1)[1:], strict=True)),
            chi2=chi2,
            variance_factor=max(factor, 1.0),
            dof=dof,
        )


def choose(
    regression: Regression,
    residuals: Floats,
    required: list[str],
    prior_errors: Mapping[str, float],
    extras: Sequence[Sequence[str]],
) -> list[str]:
    """`prior_errors` holds the usual parameters; each of `extras` is freed whole or not at all."""
    usual = list(prior_errors)
    while usual:
        fit = regression.fit(required + usual[: len(regression) - len(required) - 1], residuals)
        doubt = {name: fit.errors.get(name, math.inf) / prior_errors[name] for name in usual}
        vaguest = max(usual, key=lambda name: doubt[name])
        if doubt[vaguest] < _MEASURED:
            break
        usual = [name for name in usual if name not in (vaguest, _PARTNERS.get(vaguest))]

    free = required + usual
    while True:
        current = regression.fit(free, residuals)
        options = [[name for name in extra if name not in free] for extra in extras]
        options = [new for new in options if 0 < len(new) < min(4, len(regression) - len(free) - 1)]
        gains = [_gain(current, regression.fit(free + new, residuals), len(new)) for new in options]
        if max(gains, default=0) < 1:
            return free
        free = free + options[int(np.argmax(gains))]


def _gain(without: LinearFit, fuller: LinearFit, added: int) -> float:
    """The fall in chi-squared, over the fall that chance rarely exceeds."""
    needed = chdtri(added, _FALSE_ALARM)
    if fuller.variance_factor > 1:
        needed = fuller.variance_factor * added * fdtri(added, max(fuller.dof, 1), 1 - _FALSE_ALARM)
    return float((without.chi2 - fuller.chi2) / needed)
