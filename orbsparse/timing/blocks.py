"""Connection within each night.

A block is a run of TOAs whose relative phases are beyond doubt, so that it needs one integer.
Blocks begin as small as the priors demand. A fit with a free phase for each tightens the model,
which lets them grow, until most are whole observations. That fit also finds the outliers, and
the factor by which each instrument's errors are too small.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.linalg import solve_triangular
from scipy.sparse import csr_array

from orbsparse.constants import DAY_S, TAU, Flags, Floats, Ints
from orbsparse.timing.lattice import triangle_of

_SAFE_TURNS = 0.1  # the largest rms error of a TOA's phase against its block's
_OUTLIER_SIGMA = 4.5
_OUTLIER_TURNS = 0.01  # a smaller misfit is no noise peak, and cannot upset a count
_OUTLIER_PROBABILITY = 0.02
_LEAST_TILT_S = 10.0
_LEAST_TILT_BAND = 0.003
_MOST_ROUNDS = 6
_MOST_BLOCKS_EACH = 3  # for an observation, on average
_MAD_TO_SIGMA = 1.4826


@dataclass(frozen=True, eq=False)
class Blocks:
    """`turns` is each TOA's phase less `whole`, its count of rotations from its block's start."""

    of_toa: Ints  # -1 for an outlier
    whole: Floats
    turns: Floats
    sigma: Floats

    @property
    def kept(self) -> Flags:
        return self.of_toa >= 0

    def means(self, values: Floats) -> Floats:
        """The weighted mean of `values` over each block's TOAs."""
        kept = self.kept
        return _means(values[kept], self.of_toa[kept], self.sigma[kept] ** -2.0)

    def errors(self) -> Floats:
        """The error of each block's mean phase, in turns."""
        weight = np.bincount(self.of_toa[self.kept], self.sigma[self.kept] ** -2.0)
        return np.asarray(weight**-0.5, float)

    def first_rows(self) -> Ints:
        """The index of each block's first TOA."""
        return np.flatnonzero(self.kept)[np.unique(self.of_toa[self.kept], return_index=True)[1]]

    def log_normalisation(self, eligible: int) -> float:
        """The part of the likelihood that no hypothesis changes."""
        within = np.log(self.errors() * math.sqrt(TAU)).sum()
        within -= np.log(self.sigma[self.kept] * math.sqrt(TAU)).sum()
        return float(within + (eligible - self.kept.sum()) * math.log(_OUTLIER_PROBABILITY))


@dataclass(frozen=True, eq=False)
class Gaussian:
    """A Gaussian over the unknowns, with covariance factor @ factor.T."""

    mean: Floats
    factor: Floats
    log_evidence: float


def within_blocks(columns: Floats, turns: Floats, block: Ints, sigma: Floats) -> Floats:
    """All that the TOAs say when each block has a free phase, as a triangle [R | z]."""
    return triangle_of(_whitened(np.column_stack([columns, -turns]), block, sigma))


class TiltedBlocks:
    """`within_blocks` when each block may also tilt, in time and across the band.

    A fold with a poor ephemeris drifts, and eclipses and scintillation delay part of the band. With
    no room for that, one bright night could pull the whole orbit.
    """

    def __init__(self, blocks: Blocks, columns: Floats, mjd: Floats, freq_mhz: Floats) -> None:
        """Project the tilts out of the design matrix `columns`, and keep them apart."""
        kept = blocks.kept
        block = blocks.of_toa[kept]
        sigma = blocks.sigma[kept]
        errors = blocks.errors()
        system = _whitened(np.column_stack([columns, -blocks.turns])[kept], block, sigma)
        # Each in units of the least spread that counts as one.
        axes = [mjd * DAY_S / _LEAST_TILT_S, np.log(freq_mhz.clip(1, 1e9)) / _LEAST_TILT_BAND]
        shapes = _whitened(np.column_stack(axes)[kept], block, sigma)
        tilts = []
        tilt_errors = []
        for axis in range(len(axes)):
            length = np.sqrt(np.bincount(block, shapes[:, axis] ** 2))
            spread = length * errors > 1
            unit = shapes[:, [axis]] / np.where(spread, length, np.inf)[block, None]
            tilt = _sums(unit * system, block)
            system = system - unit * tilt[block]
            shapes = shapes - unit * _sums(unit * shapes, block)[block]
            tilts.append(tilt[spread])
            tilt_errors.append(errors[spread])
        self._rest = triangle_of(system)
        self._tilts = np.vstack(tilts)
        self._errors = np.concatenate(tilt_errors)

    def triangle(self, tilt_turns: float) -> tuple[Floats, float]:
        """For tilts of this rms, with the log of the factor by which they lower the density."""
        weight = self._errors / np.hypot(self._errors, tilt_turns)
        rows = np.vstack([self._rest, self._tilts * weight[:, None]])
        return triangle_of(rows), float(np.log(weight).sum())


def update(prior: Floats, triangle: Floats) -> Gaussian:
    """The posterior of the unknowns, given data in the form that `within_blocks` gives.

    The prior has mean zero and covariance `prior @ prior.T`. `log_evidence` leaves out the data's
    own normalisation.
    """
    size = prior.shape[1]
    data = np.column_stack([triangle[:, :-1] @ prior, triangle[:, -1]])
    solved = triangle_of(np.vstack([data, np.eye(size, size + 1)]))
    factor = solve_triangular(solved[:size, :size], prior.T, trans="T", check_finite=False).T
    log_evidence = -0.5 * solved[size, size] ** 2 - np.log(np.abs(np.diag(solved)[:size])).sum()
    return Gaussian(factor @ solved[:size, size], factor, float(log_evidence))


def find_blocks(
    columns: Floats,
    phase: Floats,
    sigma: Floats,
    observation: Ints,
    instrument: Ints,
    priors: list[Floats],
    last_resort: Floats | None = None,
) -> Blocks:
    """Group the TOAs into the largest blocks that are safe.

    Args:
        columns: The design matrix in turns, one row a TOA.
        phase: Each TOA's phase in turns, at the priors' mean.
        sigma: Each TOA's stated error in turns.
        observation: Each TOA's observation, which no block crosses; -1 leaves it out.
        instrument: Each TOA's instrument, which has an EFAC of its own.
        priors: Factors of prior covariances, tried from broad to narrow until one will do.
        last_resort: A prior that may well be wrong, for when the blocks are still far too many.
    """
    rows = np.flatnonzero(observation >= 0)
    labels = np.unique(observation[rows], return_inverse=True)[1]
    fit = _WithinNightFit(columns[rows], phase[rows], sigma[rows], instrument[rows])
    unknowns = Gaussian(np.zeros(columns.shape[1]), priors[0], 0.0)
    count = len(rows) + 1
    for prior in [*priors, last_resort]:
        if prior is None or (
            prior is last_resort and count <= _MOST_BLOCKS_EACH * (labels.max() + 1)
        ):
            break
        if count <= len(rows):
            unknowns = fit.posterior(prior)
        for _ in range(_MOST_ROUNDS):
            block = _split(fit.columns @ unknowns.factor, labels)
            if block.max() + 1 >= count:
                break
            count = int(block.max()) + 1
            unknowns = fit.fit_blocks(block, unknowns.mean, prior)
        if count == labels.max() + 1:
            break

    kept = fit.kept & fit.coherent()
    of_toa = np.full(len(phase), -1)
    whole = np.rint(phase)
    scaled = sigma.copy()
    of_toa[rows[kept]] = np.unique(fit.block[kept], return_inverse=True)[1]
    whole[rows] = fit.whole
    scaled[rows] = fit.sigma
    return Blocks(of_toa, whole, np.asarray(phase - whole, float), scaled)


def _split(spread: Floats, labels: Ints) -> Ints:
    """Halve each observation along its most doubtful direction until every part is safe."""
    order = np.argsort(labels, kind="stable")
    waiting = np.split(order, np.flatnonzero(np.diff(labels[order])) + 1)[::-1]
    block = np.zeros(len(labels), int)
    count = 0
    while waiting:
        rows = waiting.pop()
        relative = spread[rows] - spread[rows].mean(axis=0)
        distance = np.linalg.norm(relative, axis=1)
        if distance.max() <= _SAFE_TURNS:
            block[rows] = count
            count = count + 1
        else:
            along = relative @ relative[distance.argmax()]
            far = along > (along.max() + along.min()) / 2
            waiting += [rows[far], rows[~far]]
    return block


class _WithinNightFit:
    """A robust fit with a free phase for each block."""

    def __init__(self, columns: Floats, phase: Floats, stated: Floats, instrument: Ints) -> None:
        self.columns = columns
        self._phase = phase
        self._stated = stated
        self._instrument = instrument

    def fit_blocks(self, block: Ints, mean: Floats, prior: Floats) -> Gaussian:
        """Fit the TOAs in these blocks, and give the unknowns' posterior.

        The fit starts from `mean`, under a prior with the factor `prior`. It also sets `whole`,
        `sigma` and `kept`.
        """
        self.block = block
        self.sigma = self._stated
        # The circular mean is a start that a minority of outliers cannot pull far.
        model = self.columns @ mean
        pointers = np.exp(TAU * 1j * np.asarray((self._phase + model) % 1, float))
        weight = 1 / np.hypot(self._stated, np.median(self._stated))
        centre = np.angle(_means(pointers, block, weight))[block] / TAU
        for scale in (0.1, 0.03, 0.01, 0.003, 0.0, 0.0):
            self.whole = np.rint(self._phase + model - centre)
            self._turns = np.asarray(self._phase - self.whole, float)
            miss = self._turns + model - centre
            if not scale:
                self.sigma = self._stated * self._error_factors(miss, robust=True)
            # Cauchy weights, narrowed by steps so that a poor start does not lock in.
            soft = self.sigma * np.hypot(1, miss / np.hypot(2.5 * self.sigma, scale))
            unknowns = update(prior, within_blocks(self.columns, self._turns, block, soft))
            model = self.columns @ unknowns.mean
            centre = _means(self._turns + model, block, soft**-2.0)[block]
        miss = self._turns + model - centre
        self.kept = np.abs(miss) < np.maximum(_OUTLIER_SIGMA * self.sigma, _OUTLIER_TURNS)
        self.sigma = self._stated * self._error_factors(miss, robust=False)
        return self.posterior(prior)

    def posterior(self, prior: Floats) -> Gaussian:
        """The unknowns under another prior, with the blocks and outliers of the last fit."""
        sigma = np.where(self.kept, self.sigma, 1e6)
        return update(prior, within_blocks(self.columns, self._turns, self.block, sigma))

    def coherent(self) -> Flags:
        """False throughout a block most of whose TOAs disagree, as a fold of noise gives."""
        share = _means(self.kept.astype(float), self.block, np.ones(len(self.block)))
        return share[self.block] > 0.5

    def _error_factors(self, miss: Floats, robust: bool) -> Floats:
        """For each TOA, its instrument's EFAC, from the residuals `miss` in turns.

        An instrument with under ten telling TOAs takes the factor of all together. No factor is
        below 1.
        """
        weight = self._stated**-2.0
        freedom = 1 - weight / np.bincount(self.block, weight)[self.block]
        telling = (freedom > 0.1) & (True if robust else self.kept)
        pulls = np.abs(miss) / self._stated / np.sqrt(freedom.clip(0.1))

        def factor(rows: Flags, otherwise: float) -> float:
            if rows.sum() < 10:
                return otherwise
            if robust:
                return max(1.0, _MAD_TO_SIGMA * float(np.median(pulls[rows])))
            return max(1.0, math.sqrt(np.mean(pulls[rows] ** 2)))

        overall = factor(telling, 1.0)
        factors = np.ones(len(miss))
        for number in np.unique(self._instrument):
            own = self._instrument == number
            factors[own] = factor(telling & own, overall)
        return factors


def _whitened(values: Floats, block: Ints, sigma: Floats) -> Floats:
    """Each column less its block's mean, in units of the errors."""
    return (values - _means(values, block, sigma**-2.0)[block]) / sigma[:, None]


def _means(values: np.ndarray, block: Ints, weight: Floats) -> np.ndarray:
    """The weighted mean of the rows of each block."""
    return _sums(values, block, weight / np.bincount(block, weight)[block])


def _sums(values: np.ndarray, block: Ints, weight: Floats | None = None) -> np.ndarray:
    weight = np.ones(len(block)) if weight is None else weight
    return csr_array((weight, (block, np.arange(len(block))))) @ values
