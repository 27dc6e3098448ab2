"""The explanations that compete: a circular orbit, an eccentric one, an isolated pulsar, and unrelated rows."""

import math
from dataclasses import dataclass

import numpy as np

from orbsparse.constants import C_MS, Flags, Floats
from orbsparse.solver.fit.evidence import Beliefs, Fit, weigh
from orbsparse.solver.fit.least_squares import (
    EAST,
    ECC_H,
    ECC_K,
    FREQUENCY,
    MEAN,
    NORTH,
    SIZE,
    SPIN_DOWN,
    XC,
    XS,
    Model,
    workspace,
)
from orbsparse.solver.fit.polish import Modes, empty_fit, polish
from orbsparse.solver.measurements import Data, Measurements
from orbsparse.solver.priors import Priors

POSITION_WIDTH_ARCMIN = 10.0
SPLIT_SCALE_FRACTION = (
    0.1  # how often period and acceleration errors are wrong by different factors
)
_CLEAN_ROWS = 6.0  # the Beta prior on the fraction of wrong rows is worth this many good ones
_MAX_ISOLATED_SCALE = 5.0  # scatter beyond this many errors is not "a constant period"
_LOG_RANGE = 7.0  # e-folds over which the spread of unrelated rows is log-uniform


@dataclass(frozen=True)
class Hypothesis:
    data: Data
    model: Model
    beliefs: Beliefs

    @property
    def parameters(self) -> int:
        """How many the data alone must determine."""
        return int(np.count_nonzero(self.model.free < SPIN_DOWN))

    @property
    def max_outliers(self) -> int:
        return len(self.beliefs.log_outliers) - 1

    def polish(self, theta: Floats, used: Flags, rival: float = -math.inf) -> Modes:
        """Fit from each start, trying whether more rows are better set aside."""
        modes, rows = Modes.starting_at(theta, used), len(self.data.days)
        polish(
            self.data,
            self.model,
            self.beliefs,
            modes,
            float(rival),
            empty_fit(rows),
            workspace(rows),
        )
        return modes

    def refit(self, start: Modes) -> Modes:
        """Fit from each mode, with the same rows."""
        modes = Modes.starting_at(start.theta, start.used)
        fit, work = empty_fit(len(self.data.days)), workspace(len(self.data.days))
        for index, scales in enumerate(start.scales):
            modes.scales[index] = scales
            parts = (
                modes.theta[index],
                modes.covariance[index],
                modes.used[index],
                modes.scales[index],
            )
            weigh(self.data, self.model, self.beliefs, Fit(*parts, *fit[4:]), work, -math.inf)
            modes.log_evidence[index], modes.chi2[index] = fit.summary
        return modes

    def reweighted(self, factor: float) -> "Hypothesis":
        beliefs = self.beliefs._replace(log_weight=self.beliefs.log_weight + math.log(factor))
        return Hypothesis(self.data, self.model, beliefs)

    def with_split_scales(self) -> "Hypothesis | None":
        """The variant with one error scale for periods and another for their derivatives, if this is not it."""
        if self.beliefs.scale_group.any() or not self.data.weights[:, 1:].any():
            return None
        split = Hypothesis(
            self.data, self.model, self.beliefs._replace(scale_group=np.array([0, 1, 1]))
        )
        return split.reweighted(SPLIT_SCALE_FRACTION)


def binary(
    measured: Measurements, priors: Priors, eccentric: bool, fit_position: bool
) -> Hypothesis:
    share = (
        priors.eccentric_fraction
        if eccentric
        else 1 - priors.eccentric_fraction * (priors.ecc_max > 0)
    )
    weight = share * (1 - priors.isolated_fraction - priors.unrelated_fraction)
    elements = [FREQUENCY, XC, XS, ECC_H, ECC_K][: 5 if eccentric else 3]
    return _hypothesis(
        measured, priors, weight, elements, 1.0, POSITION_WIDTH_ARCMIN * fit_position
    )


def isolated(measured: Measurements, priors: Priors, fit_position: bool) -> list[Hypothesis]:
    """Variants with more or less spin-down, and with or without the annual term of a wrong position."""
    young = (
        measured.period_ms > 15
    )  # faster pulsars are all recycled: a strong trend there is an orbit
    spin_downs = ((0.8, 1.0), (0.15, 30.0), (0.05, 1000.0)) if young else ((0.9, 1.0), (0.1, 10.0))
    offsets: tuple[tuple[float, float], ...] = ((0.9, POSITION_WIDTH_ARCMIN), (0.1, 60.0))
    if not fit_position:
        offsets = ((0.9, 0.0), *((0.1 * share, width) for share, width in offsets))
    return [
        _hypothesis(
            measured,
            priors,
            priors.isolated_fraction * spin_share * offset_share,
            [],
            spin_down,
            offset,
        )
        for spin_share, spin_down in spin_downs
        for offset_share, offset in offsets
    ]


def unrelated_log_evidence(measured: Measurements, priors: Priors) -> float:
    """Every row from the background, whose centre and widths are integrated out as the orbit's parameters are."""
    counts = np.count_nonzero(measured.data.weights, axis=0)
    log_centre = math.log(measured.velocity_range_ms / max(counts[0] - 1, 1))
    log_widths = -float(np.log(_LOG_RANGE * counts[counts > 0]).sum())
    return (
        float(measured.data.log_background.sum())
        + log_centre
        + log_widths
        + math.log(priors.unrelated_fraction)
    )


def _hypothesis(
    measured: Measurements,
    priors: Priors,
    weight: float,
    elements: list[int],
    spin_down: float,
    offset_arcmin: float,
) -> Hypothesis:
    data, stiffness = measured.data, np.zeros(SIZE)
    stiffness[SPIN_DOWN] = (
        1e3 * C_MS * spin_down * priors.pdot_width(measured.period_ms) / measured.period_ms
    ) ** -2
    stiffness[EAST:] = offset_arcmin**-2 if offset_arcmin else 0.0
    shortest, longest = priors.pb_range_d(data.span_d)
    model = Model(
        free=np.array([MEAN, *elements, SPIN_DOWN, *((EAST, NORTH) if offset_arcmin else ())]),
        centre=np.zeros(SIZE),
        stiffness=stiffness,
        binary=bool(elements),
        eccentric=ECC_H in elements,
        lowest_frequency=1 / longest,
        highest_frequency=1 / shortest,
        ecc_max=float(priors.ecc_max),
    )
    beliefs = Beliefs(
        log_weight=math.log(weight),
        mass_function=_normalised(np.array(priors.mass_function, float)),
        eccentric_mass_function=_normalised(np.array(priors.eccentric_mass_function, float)),
        min_periastron_d=priors.min_periastron_minutes / 1440,
        log_outliers=_log_outlier_priors(data, priors, parameters=1 + len(elements)),
        scale_group=np.array([0, 1, 1] if measured.guessed.any() else [0, 0, 0]),
        guessed=measured.guessed,
        honest_fraction=priors.honest_error_fraction,
        max_log_scale=15.0 if elements else math.log(_MAX_ISOLATED_SCALE),
    )
    return Hypothesis(data, model, beliefs)


def _normalised(mixture: Floats) -> Floats:
    return mixture / [mixture[:, 0].sum(), 1, 1]


def _log_outlier_priors(data: Data, priors: Priors, parameters: int) -> Floats:
    """Beta-binomial. At most a third of the rows may go, and the rest must still overdetermine the fit."""
    rows = len(data.days)
    richest_first = np.sort(np.count_nonzero(data.weights, axis=1))[::-1]
    most = min(rows // 3, int(np.sum(richest_first.sum() - np.cumsum(richest_first) > parameters)))
    bad, good = _CLEAN_ROWS * priors.outlier_fraction / (1 - priors.outlier_fraction), _CLEAN_ROWS
    none = (
        math.lgamma(rows + good)
        - math.lgamma(rows + good + bad)
        + math.lgamma(good + bad)
        - math.lgamma(good)
    )
    k = np.arange(most)
    return none + np.concatenate([[0.0], np.cumsum(np.log((k + bad) / (rows - k - 1 + good)))])
