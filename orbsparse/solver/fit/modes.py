"""The peaks of the posterior, each with the hypothesis under which it was fitted."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from orbsparse.constants import Flags, Floats, Ints
from orbsparse.grouping import joined_rows
from orbsparse.model.kepler import ECC_H, ECC_K, FREQUENCY
from orbsparse.runtime.compiled import kernel

NEGLIGIBLE = 14.0  # log evidence below the best at which a peak holds under a millionth
GROUPING, TAILS = range(2)  # the columns of `Modes.choices` that belong to the noise model
ISOLATED, CIRCULAR, ECCENTRIC = range(3)


class Modes(NamedTuple):
    """One mode a row. `centre` and `width` are the Gaussian prior on each entry of `theta`.

    A width of zero fixes a parameter. An infinite one leaves it to `log_orbit_prior`.
    """

    theta: Floats
    centre: Floats
    width: Floats
    choices: Ints  # the option taken for each of the problem's mixtures
    log_prior: Floats  # of the kind of orbit and of those choices
    used: Flags
    scales: Floats  # on the errors of each group of measurements
    variance: Floats
    log_evidence: Floats
    chi2: Floats  # for the errors as given

    def take(self, rows: Flags | Ints | slice | list[int]) -> "Modes":
        return Modes._make([column[rows] for column in self])

    def copy(self) -> "Modes":
        return Modes._make([np.array(column, order="C") for column in self])

    def reweighted(self, log_factor: float | Floats) -> "Modes":
        return self._replace(
            log_prior=self.log_prior + log_factor, log_evidence=self.log_evidence + log_factor
        )

    def kinds(self) -> Ints:
        """ISOLATED, CIRCULAR or ECCENTRIC."""
        return (self.width[:, FREQUENCY] > 0).astype(np.int64) + (self.width[:, ECC_H] > 0)


def log_sum(values: Floats) -> float:
    return float(np.logaddexp.reduce(values, initial=-np.inf))


def ranked(parts: Sequence[Modes], span_d: float, depth: float = 2 * NEGLIGIBLE) -> Modes:
    """Best first, without repeats, down to this far below the best of each kind."""
    modes = joined_rows(Modes, parts)
    order = np.argsort(-modes.log_evidence, kind="stable")
    best = np.full(ECCENTRIC + 1, -np.inf)
    kinds = modes.kinds()
    np.maximum.at(best, kinds, modes.log_evidence)
    kept = (modes.log_evidence >= best[kinds] - depth) & np.isfinite(modes.log_evidence)
    order = order[kept[order]]
    return modes.take(order[distinct(modes, order, span_d)])


def distinct(modes: Modes, order: Ints, span_d: float) -> Flags:
    """For the modes in this order: false where a fit only found an earlier one again."""
    shape = np.ix_(order, np.array([FREQUENCY, ECC_H, ECC_K]))
    labels = np.column_stack([modes.kinds(), modes.choices, np.packbits(modes.used, axis=1)])
    keep = np.ones(len(order), bool)
    _drop_repeats(modes.theta[shape], modes.variance[shape], labels[order], span_d, keep)
    return keep


@kernel
def _drop_repeats(
    shape: Floats, variance: Floats, labels: Ints, span_d: float, keep: Flags
) -> None:
    """Clear `keep` where an earlier mode has the same labels, and f, h and k within its errors."""
    for later in range(len(shape)):
        for earlier in range(later):
            if not keep[earlier] or abs(shape[later, 0] - shape[earlier, 0]) * span_d > 0.5:
                continue
            same = True
            for i in range(shape.shape[1]):
                apart = shape[later, i] - shape[earlier, i]
                same = same and apart * apart <= 3 * (variance[later, i] + variance[earlier, i])
            for i in range(labels.shape[1]):
                same = same and labels[later, i] == labels[earlier, i]
            if same:
                keep[later] = False
                break
