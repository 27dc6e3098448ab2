"""The joint search: scan, fit the peaks, and collect every mode of the posterior that matters."""

import math
from dataclasses import dataclass, field
from functools import cache

import numpy as np

from orbsparse.constants import TAU, Flags, Floats
from orbsparse.runtime.workers import Threads
from orbsparse.solver import hypotheses
from orbsparse.solver.fit.least_squares import ECC_H, ECC_K, FREQUENCY, SIZE, SPIN_DOWN, XC, XS
from orbsparse.solver.fit.polish import NEGLIGIBLE, Modes, distinct
from orbsparse.solver.hypotheses import Hypothesis
from orbsparse.solver.measurements import Data, Measurements
from orbsparse.solver.priors import Priors
from orbsparse.solver.scan.peaks import Grid, Peaks, circular_peaks, eccentric_peaks, scan_rows

_CIRCULAR_FITS, _ECCENTRIC_FITS, _FEWEST_FITS = 300, 700, 8
_SCORE_DEPTH = 12.0
_BATCH = 50  # fits to a task; fixed, so that results do not depend on the number of threads
_DENSE_EPOCHS = (
    24  # with more nights (in a repeat scan, rows) the circular scan shows an eccentric orbit too
)
_SPARSE_ROWS = 30  # with fewer, a wrong row or two can hide the true peak
_SUBSET_NUMBERS = 11  # a subset with fewer measured numbers fits too many orbits to be of use
_DECISIVE = 15.0


@dataclass(frozen=True)
class Posterior:
    """Orbits best first, and the log evidence of what else could explain the data."""

    orbits: Modes
    isolated: Modes
    log_unfitted: float  # an estimate for the scan peaks too weak to fit
    log_unrelated: float

    @property
    def log_total(self) -> float:
        fitted = np.append(self.orbits.log_evidence, self.isolated.log_evidence)
        return log_sum(np.append(fitted, [self.log_unfitted, self.log_unrelated]))


def log_sum(values: Floats) -> float:
    return float(np.logaddexp.reduce(values, initial=-np.inf))


@dataclass
class _Family:
    """The modes found so far under one hypothesis."""

    hypothesis: Hypothesis
    found: list[Modes] = field(default_factory=list)
    log_unfitted: float = -math.inf

    def modes(self) -> Modes:
        modes = _ranked(self.found)
        self.found = [modes.take(distinct(modes, self.hypothesis.data.span_d))]
        return self.found[0]


def search(
    measured: Measurements, priors: Priors, fit_position: bool, threads: Threads, effort: int = 1
) -> Posterior:
    """`effort` multiplies the number of circular peaks that may be fitted."""
    data = measured.data
    grid, everything = Grid.covering(data, priors), np.ones(len(data.days), bool)
    variants = hypotheses.isolated(measured, priors, fit_position)
    isolated = _ranked([variant.polish(np.zeros((1, SIZE)), everything) for variant in variants])
    log_unrelated = hypotheses.unrelated_log_evidence(measured, priors)
    if measured.count(everything) <= 4:
        return Posterior(isolated.take([]), isolated, -math.inf, log_unrelated)

    orbits = _OrbitSearch(measured, priors, fit_position, grid, threads, effort)
    orbits.rival = max(log_unrelated, float(isolated.log_evidence[0]))
    orbits.scan(everything)
    orbits.scan(measured.typical)
    detrended = data.values - data.linear @ isolated.theta[0, SPIN_DOWN:]
    if np.std(detrended[:, 0]) < 0.6 * np.std(data.values[:, 0]) and _is_plausible_trend(
        isolated.theta[0], variants
    ):
        orbits.scan(
            everything, data._replace(values=detrended)
        )  # a weak orbit can hide under such a trend
    if 4 < len(data.days) <= _SPARSE_ROWS and orbits.rival < log_unrelated + _DECISIVE:
        orbits.scan_subsets()
    for _ in range(
        2
    ):  # the rivals of an orbit that sets rows aside show only in a scan without those rows
        orbits.scan(orbits.best().used[0])
    log_unfitted = log_sum(np.array([family.log_unfitted for family in orbits.families]))
    return Posterior(
        _ranked([_finish(family) for family in orbits.families]),
        isolated,
        log_unfitted,
        log_unrelated,
    )


def _is_plausible_trend(theta: Floats, variants: list[Hypothesis]) -> bool:
    return float(variants[-1].model.stiffness @ theta**2) < 9  # within 3 sigma of the widest prior


class _OrbitSearch:
    def __init__(
        self,
        measured: Measurements,
        priors: Priors,
        fit_position: bool,
        grid: Grid,
        threads: Threads,
        effort: int,
    ):
        self.data, self.priors, self.grid, self.threads = measured.data, priors, grid, threads
        self.effort, self.rival = effort, -math.inf
        self.scanned: set[bytes] = set()
        self.families = [_Family(hypotheses.binary(measured, priors, False, fit_position))]
        if priors.ecc_max > 0 and np.count_nonzero(measured.data.weights) > 6:
            self.families.append(_Family(hypotheses.binary(measured, priors, True, fit_position)))

    def best(self) -> Modes:
        return _ranked([family.modes() for family in self.families]).take([0])

    def scan(self, used: Flags, detrended: Data | None = None) -> None:
        if detrended is None and used.tobytes() in self.scanned:
            return
        self.scanned.add(used.tobytes())
        if not self._allows(self.families[0], used):
            return
        circular, *others = (family for family in self.families if self._allows(family, used))
        rows = scan_rows(detrended or self.data, used)
        peaks = circular_peaks(rows, self.grid, self.threads)
        self._fit_peaks(circular, peaks, used, self.effort * min(50 * len(used), _CIRCULAR_FITS))
        for eccentric in others:
            chunks = self.grid.chunks()
            epochs = rows.days if len(self.scanned) > 1 else np.unique(np.round(rows.days))
            if len(epochs) > _DENSE_EPOCHS:
                chunks = self.grid.around(
                    np.outer(peaks.elements[:100, 0], [1, 1 / 2, 1 / 3]).ravel()
                )
            nearly_circular = circular.modes().take(slice(_BATCH))
            starts = (
                nearly_circular.used.sum(axis=1) >= len(used) - eccentric.hypothesis.max_outliers
            )
            self._fit(eccentric, nearly_circular.theta[starts], nearly_circular.used[starts])
            shapes = eccentric_peaks(rows, self.grid, chunks, self.priors, self.threads)
            self._fit_peaks(eccentric, shapes, used, min(100 * (len(used) - 2), _ECCENTRIC_FITS))

    def scan_subsets(self) -> None:
        """Circular scans with rows left out, so that one of them is free of any two wrong rows."""
        rows, per_row = (
            len(self.data.days),
            np.count_nonzero(self.data.weights) / len(self.data.days),
        )
        dropped = min(
            max(rows - math.ceil(_SUBSET_NUMBERS / per_row), 1),
            self.families[0].hypothesis.max_outliers,
        )
        if dropped < 1:
            return
        masks = _covering_masks(rows, dropped)
        subsets = (scan_rows(self.data, used) for used in masks)
        found = [
            circular_peaks(subset, self.grid.quick(subset), self.threads, _BATCH)
            for subset in subsets
        ]
        score = np.concatenate([peaks.score for peaks in found])
        elements = np.concatenate([peaks.elements for peaks in found])
        used = np.repeat(masks, [len(peaks.score) for peaks in found], axis=0)
        best = np.argsort(-score)[: 2 * _BATCH]
        self._fit(self.families[0], _starts(elements[best]), used[best])

    @staticmethod
    def _allows(family: _Family, used: Flags) -> bool:
        return int(np.count_nonzero(~used)) <= family.hypothesis.max_outliers

    def _fit_peaks(self, family: _Family, peaks: Peaks, used: Flags, most: int) -> None:
        if not len(peaks.score):
            return
        count = int(
            np.clip(
                np.count_nonzero(peaks.score > peaks.score[0] - _SCORE_DEPTH), _FEWEST_FITS, most
            )
        )
        theta = _starts(peaks.elements[:count])
        modes = self._fit(family, theta, np.broadcast_to(used, (len(theta), len(used))))
        if count == most:
            # The weaker half of the fits tells what a unit of scan score is worth in evidence, if the peak is new.
            order = np.argsort(-modes.log_evidence, kind="stable")
            new = np.isin(np.arange(count), order[distinct(modes.take(order), self.data.span_d)])[
                count // 2 :
            ]
            weaker = np.sort(modes.log_evidence[count // 2 :][new])[
                :-2
            ]  # the top two may be flukes, or the answer
            rest = (
                log_sum(weaker)
                - log_sum(peaks.score[count // 2 : count])
                + log_sum(peaks.score[count:])
            )
            family.log_unfitted = max(family.log_unfitted, rest)

    def _fit(self, family: _Family, theta: Floats, used: Flags) -> Modes:
        def fit(batch: slice) -> Modes:
            return family.hypothesis.polish(theta[batch], used[batch], self.rival)

        # The best few go first: what they achieve spares the rest most of their trials of wrong rows.
        first = fit(slice(_FEWEST_FITS))
        self.rival = float(first.log_evidence.max(initial=self.rival))
        batches = [
            slice(start, start + _BATCH) for start in range(_FEWEST_FITS, len(theta), _BATCH)
        ]
        modes = Modes.joined([first, *self.threads.map(fit, batches, "Fitting peaks")])
        self.rival = float(modes.log_evidence.max(initial=self.rival))
        family.found.append(modes)
        return modes


@cache
def _covering_masks(rows: int, dropped: int) -> Flags:
    """Masks that each drop this many rows, chosen greedily until every pair of rows is dropped together."""
    if dropped == 1:
        return ~np.eye(rows, dtype=bool)
    open_pairs, masks = 1 - np.eye(rows, dtype=int), []
    while open_pairs.any():
        chosen = [int(open_pairs.sum(axis=1).argmax())]
        while len(chosen) < dropped:
            gain = rows * open_pairs[chosen].sum(axis=0) + open_pairs.sum(axis=0)
            gain[chosen] = -1
            chosen.append(int(gain.argmax()))
        open_pairs[np.ix_(chosen, chosen)] = 0
        masks.append(~np.isin(np.arange(rows), chosen))
    return np.array(masks)


def _starts(elements: Floats) -> Floats:
    theta = np.zeros((len(elements), SIZE))
    theta[:, [FREQUENCY, ECC_H, ECC_K]] = elements
    return theta


def _ranked(parts: list[Modes]) -> Modes:
    modes = Modes.joined(parts)
    order = np.argsort(-modes.log_evidence, kind="stable")
    return modes.take(
        order[modes.log_evidence[order] >= modes.log_evidence.max(initial=-np.inf) - 2 * NEGLIGIBLE]
    )


def _finish(family: _Family) -> Modes:
    """Trace the modes that are too broad for Laplace, and add the variant with two error scales."""
    modes = _trace_broad_modes(family.hypothesis, family.modes())
    split = family.hypothesis.with_split_scales()
    if split is None:
        return modes
    leading = modes.take(slice(_BATCH))
    leading = leading.take(~_is_broad(leading, family.hypothesis.data.span_d))
    variants = split.refit(leading._replace(scales=leading.scales[:, [0, 0]]))
    # Where both scales agree the variant is the same hypothesis again, and the modes not refitted would lose by it.
    return Modes.joined([modes, variants.take(variants.log_evidence > leading.log_evidence - 1)])


def _is_broad(modes: Modes, span_d: float) -> Flags:
    frequency = modes.theta[:, FREQUENCY]
    return (frequency * span_d < 2) & (
        modes.covariance[:, FREQUENCY, FREQUENCY] > (0.02 * frequency) ** 2
    )


def _trace_broad_modes(hypothesis: Hypothesis, modes: Modes) -> Modes:
    """Less than an orbit of data leaves a long curved ridge in PB: replace its modes by a ladder of fits along it."""
    broad = _is_broad(modes, hypothesis.data.span_d)
    if not broad.any() or modes.log_evidence[broad][0] < modes.log_evidence[0] - NEGLIGIBLE:
        return modes
    start = modes.take(broad).take([0])
    frequency, model = start.theta[0, FREQUENCY], hypothesis.model
    step = min(math.sqrt(start.covariance[0, FREQUENCY, FREQUENCY]) / frequency, 0.15)
    # Gaussian windows one step apart and half a step wide add up to a constant.
    windowed = hypothesis.reweighted(2 / math.sqrt(TAU))
    rungs: list[Modes] = []
    for direction in (1, -1):
        rung, best = start, -math.inf
        for count in range(direction < 0, 150):
            centre, stiffness = model.centre.copy(), model.stiffness.copy()
            centre[FREQUENCY] = frequency * math.exp(direction * count * step)
            stiffness[FREQUENCY] = (0.5 * step * centre[FREQUENCY]) ** -2
            if (
                not model.lowest_frequency
                <= centre[FREQUENCY]
                <= min(model.highest_frequency, 2 / hypothesis.data.span_d)
            ):
                break
            theta = rung.theta.copy()
            theta[0, FREQUENCY], theta[0, [XC, XS]] = centre[FREQUENCY], 0.0
            pinned = Hypothesis(
                hypothesis.data,
                model._replace(centre=centre, stiffness=stiffness),
                windowed.beliefs,
            )
            rung = pinned.polish(theta, rung.used, rival=modes.log_evidence[0])
            rungs.append(rung)
            best = max(best, rung.log_evidence[0])
            if rung.log_evidence[0] < best - NEGLIGIBLE / 2:
                break
    if not rungs:
        return modes
    ladder = Modes.joined(rungs)
    traced = np.clip(
        modes.theta[:, FREQUENCY], *np.percentile(ladder.theta[:, FREQUENCY], [0, 100])
    )
    return _ranked(
        [modes.take(~(broad & np.isclose(traced, modes.theta[:, FREQUENCY], rtol=step))), ladder]
    )
