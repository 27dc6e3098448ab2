"""Linear fits to residuals, and the choice of which parameters the TOAs measure.

Every pulsar has a spin, a position, a proper motion, a DM and perhaps an orbit, so each of those is
free if the TOAs know it better than the prior did. The rest (a small eccentricity, offsets, changes
of spin and orbit) are free only if they improve the fit significantly.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array
from scipy.special import chdtri, fdtri

from orbsparse.constants import Floats, Ints

_FALSE_ALARM = 0.0027  # 3 sigma
_PARTNERS = {"PMRA": "PMDEC", "PMDEC": "PMRA"}  # half of a vector is no measurement
_PLAUSIBLE_SIGMA = 3.0
_LEAST_NORM = 1e-100  # a column of zeros gets a vast error, whose square is still a number
_MEASURED = 0.7  # of the prior's error


@dataclass(frozen=True)
class LinearFit:
    """The steps that would take the residuals to their minimum, in the order of `names`."""

    names: tuple[str, ...]
    steps: Floats
    covariance: Floats  # for the TOAs' errors as given
    chi2: float
    variance_factor: float  # by which the scatter exceeds those errors
    dof: int  # behind that factor

    @property
    def errors(self) -> dict[str, float]:
        return dict(zip(self.names, np.sqrt(np.diag(self.covariance)), strict=True))


class TOAErrors:
    """Each TOA's own error in turns, and the nights whose TOAs may share another (ECORR)."""

    def __init__(self, sigma: Floats, night: Ints) -> None:
        self.sigma = sigma
        self._night = np.unique(night, return_inverse=True)[1]
        weight = sigma**-2.0
        self._night_weight = np.bincount(self._night, weight)
        share = weight / self._night_weight[self._night]
        self._averaging = csr_array((share, (self._night, np.arange(len(sigma)))))

    def whitened(self, columns: Floats, jitter: float) -> Floats:
        """The columns in units of the errors, when each night also shares `jitter` turns."""
        shared = 1 - (1 + jitter**2 * self._night_weight) ** -0.5
        means = shared[:, None] * (self._averaging @ columns)
        return (columns - means[self._night]) / self.sigma[:, None]

    def log_determinant(self, jitter: float) -> float:
        """Of the covariance, less that with no jitter."""
        return float(np.log1p(jitter**2 * self._night_weight).sum())

    def nightly(self, pulls: Floats) -> Floats:
        """Whitened columns, as the pull of each night's mean."""
        means = self._averaging @ (pulls * self.sigma[:, None])
        return means * np.sqrt(self._night_weight)[:, None]


class Regression:
    """Least squares on named columns, always with a constant.

    `jitter` is an error that all the TOAs of a night share. `noise` has columns of timing noise,
    each with a Gaussian prior of width 1.
    """

    def __init__(
        self,
        columns: Mapping[str, Floats],
        residuals: Floats,
        errors: TOAErrors,
        jitter: float = 0.0,
        noise: Floats | None = None,
    ) -> None:
        self._errors = errors
        self._index = {name: index for index, name in enumerate(columns, 1)}
        system = np.column_stack([np.ones(len(residuals)), *columns.values(), residuals])
        self._system = errors.whitened(system, jitter)
        if noise is not None:
            shapes, sizes, _ = np.linalg.svd(errors.whitened(noise, jitter), full_matrices=False)
            absorbed = 1 - (1 + sizes**2) ** -0.5
            self._system -= shapes @ (absorbed[:, None] * (shapes.T @ self._system))

    def __len__(self) -> int:
        return len(self._system)

    def fit(self, names: Sequence[str]) -> LinearFit:
        """Fit these columns and a constant. Degenerate ones get vast errors, and do not fail."""
        design = self._system[:, [0, *(self._index[name] for name in names)]]
        whitened = self._system[:, -1]
        norms = np.linalg.norm(design, axis=0).clip(_LEAST_NORM)
        left, singular, right = np.linalg.svd(design / norms, full_matrices=False)
        inverse = (right.T / singular.clip(1e-13) / norms[:, None])[1:]
        projected = np.where(singular > 1e-13, left.T @ whitened, 0.0)
        pulls = whitened - left @ projected
        chi2 = float(pulls @ pulls)
        dof = len(self) - len(names) - 1
        factor = chi2 / max(dof, 1)

        # Errors that a night's TOAs share do not average down, and show in the nights' means.
        nightly = self._errors.nightly(np.column_stack([pulls, left]))
        night_chi2 = float(np.sum(nightly[:, 0] ** 2))
        night_dof = round(len(nightly) - np.sum(nightly[:, 1:] ** 2))
        if night_dof >= 2 and night_chi2 / night_dof > factor:
            factor = night_chi2 / night_dof
            dof = night_dof
        steps = -inverse @ projected
        return LinearFit(tuple(names), steps, inverse @ inverse.T, chi2, max(factor, 1.0), dof)


def choose(
    regression: Regression,
    required: list[str],
    prior_errors: Mapping[str, float],
    extras: Sequence[Sequence[str]],
    widest_errors: Mapping[str, float] | None = None,
) -> list[str]:
    """`prior_errors` holds the usual parameters; each of `extras` is freed whole or not at all.

    An extra is not freed if it would move far beyond its `widest_errors`, since it would then only
    be standing in for noise.
    """
    usual = list(prior_errors)
    while usual:
        fit = regression.fit(required + usual[: len(regression) - len(required) - 1])
        errors = fit.errors
        doubt = {name: errors.get(name, math.inf) / prior_errors[name] for name in usual}
        vaguest = max(usual, key=lambda name: doubt[name])
        if doubt[vaguest] < _MEASURED:
            break
        usual = [name for name in usual if name not in (vaguest, _PARTNERS.get(vaguest))]

    free = required + usual
    while True:
        current = regression.fit(free)
        options = [[name for name in extra if name not in free] for extra in extras]
        options = [new for new in options if 0 < len(new) < min(4, len(regression) - len(free) - 1)]
        fits = [regression.fit(free + new) for new in options]
        gains = [
            _gain(current, fit, len(new)) if _is_plausible(fit, new, widest_errors or {}) else 0.0
            for fit, new in zip(fits, options, strict=True)
        ]
        if max(gains, default=0) < 1:
            return free
        free = free + options[int(np.argmax(gains))]


def _is_plausible(fit: LinearFit, names: list[str], widest_errors: Mapping[str, float]) -> bool:
    """Whether none of these parameters moves far beyond its widest prior."""
    steps = dict(zip(fit.names, fit.steps, strict=True))
    return all(
        abs(steps[name]) < _PLAUSIBLE_SIGMA * widest_errors.get(name, math.inf) for name in names
    )


def _gain(without: LinearFit, fuller: LinearFit, added: int) -> float:
    """The fall in chi-squared, over the fall that chance rarely exceeds."""
    needed = chdtri(added, _FALSE_ALARM)
    if fuller.variance_factor > 1:
        needed = fuller.variance_factor * added * fdtri(added, max(fuller.dof, 1), 1 - _FALSE_ALARM)
    return float((without.chi2 - fuller.chi2) / needed)
