"""Section 4 of Freire, Kramer & Lyne (2001): counting the orbits, then fitting the periods."""

import math
from dataclasses import dataclass, replace

import numpy as np

from orbsparse.constants import C_MS, SAME_COUNT, Floats
from orbsparse.ellipse.fit import Ellipse, orbital_phases
from orbsparse.ellipse.refine_kernels import fit_node_lines, simplex_fits
from orbsparse.model.detections import Detections, as_detections
from orbsparse.model.noise import complete_errors
from orbsparse.model.orbit import Orbit
from orbsparse.model.parameters import A1, P0, PARAMETERS, PB, TASC

_TRIALS_PER_ORBIT = 4
_MOST_TRIALS = 2_000_000
_SIMPLEX_STARTS = 40
_MONTE_CARLO_SETS = 300


@dataclass(frozen=True)
class NodeFit:
    """An orbital period, and the ascending node nearest the middle of the data."""

    pb_d: float
    pb_d_err: float
    tasc_mjd: float
    tasc_mjd_err: float


@dataclass(frozen=True)
class PeriodFit(NodeFit):
    """A circular orbit fitted to the periods alone."""

    p0_ms: float
    p0_ms_err: float
    a1_lts: float
    a1_lts_err: float
    chi2: float
    dof: int


@dataclass(frozen=True)
class Refinement:
    """`agree` is the paper's test of uniqueness: both methods count the same number of orbits."""

    nodes: NodeFit
    phases: NodeFit
    agree: bool
    periods: PeriodFit | None


class _PhasedRows:
    """The rows with a phase, and a line for each count of orbits that the ellipse allows."""

    def __init__(self, detections: Detections, ellipse: Ellipse) -> None:
        detections = as_detections(detections)
        phases, errors = orbital_phases(detections, ellipse)
        known = np.isfinite(phases)
        mjd = detections.mjd[known]
        self.phases = phases[known]
        # The ellipse's error shifts all the phases together, so no row is as good as it claims.
        self.errors = np.hypot(errors[known], np.median(errors[known]))
        self.zero_mjd = mjd.mean()
        self.middle_mjd = (mjd[0] + mjd[-1]) / 2
        self.days = mjd - self.zero_mjd
        self.span_d = max(float(np.ptp(mjd)), 1e-6)
        # The finite integration biases the ellipse by a few per cent, however small its errors.
        reach = 3 * ellipse.pb_d_err + 0.02 * ellipse.pb_d
        lowest = 1 / (ellipse.pb_d + reach)
        highest = 1 / max(ellipse.pb_d - reach, ellipse.pb_d / 3)
        trials = min(
            math.ceil((highest - lowest) * self.span_d * _TRIALS_PER_ORBIT) + 2, _MOST_TRIALS
        )
        self.lines = fit_node_lines(self.days, self.phases, np.linspace(lowest, highest, trials))

    def node_fit(self, line: Floats, covariance: Floats) -> NodeFit:
        """From a line (misfit, orbits per day, phase at `zero_mjd`), and the covariance of the last
        two.
        """
        _, frequency, phase = line.tolist()
        node = (round((self.middle_mjd - self.zero_mjd) * frequency + phase) - phase) / frequency
        slopes = np.array([node, 1.0]) / frequency
        pb_err = math.sqrt(covariance[0, 0]) / frequency**2
        node_err = math.sqrt(slopes @ covariance @ slopes)
        return NodeFit(1 / frequency, pb_err, float(self.zero_mjd + node), node_err)

    def by_nodes(self) -> NodeFit:
        """The paper's first method: the line with the least sum of squares."""
        line = self.lines[self.lines[:, 0].argmin()]
        variance = max(line[0] / max(len(self.days) - 2, 1), np.mean(self.errors**2))
        return self.node_fit(
            line, np.diag(variance / np.array([self.days @ self.days, len(self.days)]))
        )

    def by_simplex(self, seed: int) -> NodeFit:
        """The paper's second method: the best weighted fit from the best lines, with Monte Carlo
        errors.
        """
        count = min(_SIMPLEX_STARTS, len(self.lines))
        weights = self.errors**-2
        starts = self.lines[np.argpartition(self.lines[:, 0], count - 1)[:count], 1:].copy()
        fits = simplex_fits(
            self.days, np.tile(self.phases, (count, 1)), weights, starts, self.span_d
        )
        best = fits[fits[:, 0].argmin()]
        errors = self.errors * math.sqrt(max(best[0] / max(len(self.days) - 2, 1), 1.0))
        synthetic = np.random.default_rng(seed).normal(
            self.phases, errors, (_MONTE_CARLO_SETS, len(self.days))
        )
        again = simplex_fits(
            self.days, synthetic, weights, np.tile(best[1:], (len(synthetic), 1)), self.span_d
        )
        return self.node_fit(best, np.cov(again[:, 1:].T))


def refine_nodes(detections: Detections, ellipse: Ellipse) -> NodeFit:
    """The paper's first method: take the node times as TOAs, and fit a line for each trial PB.

    Gives `pb_d` in days and `tasc_mjd`, with their errors `pb_d_err` and `tasc_mjd_err`.

    >>> table = orbsparse.read("fixtures/paper/47TucT.csv")
    >>> ellipse = orbsparse.fit_ellipse(table)
    >>> round(orbsparse.refine_nodes(table, ellipse).pb_d, 3)
    1.126
    """
    return _PhasedRows(detections, ellipse).by_nodes()


def refine_phases(detections: Detections, ellipse: Ellipse, *, seed: int = 0) -> NodeFit:
    """The paper's second method: a downhill simplex on the phases, from many starts.

    Gives `pb_d` in days and `tasc_mjd`, with Monte Carlo errors that are drawn with `seed`.

    >>> table = orbsparse.read("fixtures/paper/47TucT.csv")
    >>> ellipse = orbsparse.fit_ellipse(table)
    >>> round(orbsparse.refine_phases(table, ellipse).pb_d, 3)
    1.126
    """
    return _PhasedRows(detections, ellipse).by_simplex(seed)


def fit_periods(detections: Detections, start: Orbit) -> PeriodFit | None:
    """The paper's last step: a conventional fit of a circular orbit to the periods.

    `start` must have the right count of orbits. Gives `p0_ms`, `pb_d`, `a1_lts` and `tasc_mjd`,
    each with an error such as `pb_d_err`, or None if the fit fails. The errors grow with the
    scatter when `chi2` exceeds `dof`.

    >>> table = orbsparse.read("fixtures/paper/47TucT.csv")
    >>> ellipse = orbsparse.fit_ellipse(table)
    >>> nodes = orbsparse.refine_nodes(table, ellipse)
    >>> start = orbsparse.Orbit(ellipse.p0_ms, nodes.pb_d, ellipse.a1_lts, nodes.tasc_mjd)
    >>> round(orbsparse.fit_periods(table, start).a1_lts, 2)
    1.34
    """
    detections = as_detections(detections)
    columns = [PARAMETERS.index(term.name) for term in (P0, PB, A1, TASC)]
    dof = len(detections) - len(columns)
    errors = complete_errors(detections)[0][:, 0] * detections.period_ms / C_MS
    if dof < 0:
        return None
    orbit = replace(start, ecc=0.0, om_deg=0.0)
    for _ in range(30):
        observed, jacobian = orbit.linearise(detections.mjd, detections.duration_s)
        design = jacobian[:, 0, columns] / errors[:, None]
        pulls = (detections.period_ms - observed.period_ms) / errors
        norms = np.linalg.norm(design, axis=0)
        left, singular, right = np.linalg.svd(
            design / np.maximum(norms, 1e-300), full_matrices=False
        )
        if singular[-1] < 1e-9:
            return None
        root = right.T / singular / norms[:, None]
        projected = left.T @ pulls
        if projected @ projected < 1e-3:
            chi2 = float(pulls @ pulls)
            p0_err, pb_err, x_err, tasc_err = np.sqrt(
                (root**2).sum(axis=1) * max(chi2 / max(dof, 1), 1)
            ).tolist()
            spin = orbit.p0_ms, p0_err, orbit.a1_lts, x_err
            return PeriodFit(orbit.pb_d, pb_err, orbit.tasc_mjd, tasc_err, *spin, chi2, dof)
        p0, pb, x, tasc = (
            root @ projected + [orbit.p0_ms, orbit.pb_d, orbit.a1_lts, orbit.tasc_mjd]
        ).tolist()
        if not (
            0 < x < 10 * start.a1_lts
            and abs(pb / start.pb_d - 1) < 0.5
            and abs(p0 / start.p0_ms - 1) < 0.1
        ):
            return None
        orbit = replace(orbit, p0_ms=p0, pb_d=pb, a1_lts=x, tasc_mjd=tasc)
    return None


def refine(detections: Detections, ellipse: Ellipse, seed: int) -> Refinement | None:
    """Both methods and the fit to the periods; None when the ellipse hardly constrains PB."""
    if (
        ellipse.pb_d_err > 0.5 * ellipse.pb_d
        or np.ptp(detections.mjd[np.isfinite(detections.accel_ms2)]) == 0
    ):
        return None
    rows = _PhasedRows(detections, ellipse)
    nodes = rows.by_nodes()
    phases = rows.by_simplex(seed)
    if not (nodes.pb_d > 0 and phases.pb_d > 0):
        return None
    agree = abs(1 / nodes.pb_d - 1 / phases.pb_d) * rows.span_d < SAME_COUNT
    start = Orbit(ellipse.p0_ms, phases.pb_d, ellipse.a1_lts, phases.tasc_mjd)
    return Refinement(nodes, phases, agree, fit_periods(detections, start))
