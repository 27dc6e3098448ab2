"""Everything that stays fixed while one table is solved."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from orbsparse.constants import C_MS, DAY_S, Flags, Floats, Ints
from orbsparse.model import noise, wander
from orbsparse.model.detections import Detections
from orbsparse.model.parameters import TERMS
from orbsparse.model.priors import Priors
from orbsparse.model.slips import SLIPS
from orbsparse.model.terms import Campaign, Option, Term, Trials, windows_of
from orbsparse.solver.fit.kernel_priors import KernelPriors, kernel_priors_of
from orbsparse.solver.fit.modes import NEGLIGIBLE, Modes
from orbsparse.solver.fit.polish import fit_close_starts, fit_scan_peaks, trim_rows
from orbsparse.solver.fit.state import Fit, empty_fit
from orbsparse.solver.independence import rows_to_fit
from orbsparse.solver.measurements import (
    Measurements,
    OutlierModel,
    background,
    soft_weights,
)

_SIGNED_CHI2 = 2.0  # for each acceleration; noise alone gives 1
_MOST_DOUBT = 1 - 1e-6  # keeps the odds finite


class MixturePrior(NamedTuple):
    """A prior that is a mixture of Gaussians, such as "no advance of periastron, or relativity's".

    Each mode records its option in one column of `Modes.choices`. The first is the default.
    """

    name: str
    place: slice  # of its values in the parameter vector
    options: Callable[[Trials], list[Option]]


@dataclass(frozen=True)
class Problem:
    """One table, ready to be fitted.

    A parameter vector holds the five elements of model/kepler.py, and then each term of `mixtures`.
    `place` and `column` find a term there, so no caller needs to know its position.
    """

    data: Measurements
    kernel_priors: KernelPriors
    campaign: Campaign
    priors: Priors
    mixtures: tuple[MixturePrior, ...]
    background: OutlierModel
    rows: Ints  # the table's row behind each measurement
    guessed: Flags  # for periods and for accelerations: no error was given, so its size is free
    instruments: list[str]
    instrument: Ints  # of each measurement
    log_no_doubt: float  # the prior that every doubtful row is real, which the fits leave out

    @property
    def size(self) -> int:
        """The length of a parameter vector."""
        return self.data.windows.effects.shape[1]

    @cached_property
    def _columns(self) -> dict[str, int]:
        return {mixture.name: column for column, mixture in enumerate(self.mixtures)}

    def column(self, term: Term) -> int:
        """Where a mode's choice for this term lies."""
        return self._columns[term.name]

    def place(self, term: Term) -> slice:
        """Where this term's values lie."""
        return self.mixtures[self.column(term)].place

    def count(self, used: Flags) -> int:
        """How many numbers these rows measure."""
        return int(np.count_nonzero(self.data.weights[used]))

    def measured(self, mode: Modes) -> int:
        """How many numbers this one mode was fitted to."""
        return self.count(mode.used[0])

    def fit_peaks(self, starts: Modes, best_known: float = -math.inf) -> Modes:
        """Fit from rough starts, trying whether more rows are better set aside.

        `best_known` is the best log evidence known elsewhere. Modes far below it get a rough fit.
        """
        modes = _unweighed(starts)
        fit_scan_peaks(self.data, self.kernel_priors, modes, float(best_known), self._room())
        return modes

    def trim(self, starts: Modes, best_known: float = -math.inf) -> Modes:
        """Fit from rough starts with as many rows set aside as may be, then take back what fits."""
        trimmed = starts.copy()
        trim_rows(self.data, self.kernel_priors, trimmed, self._room())
        return self._fit_close(trimmed, best_known, depth=2 * NEGLIGIBLE)[0]

    def refit(self, starts: Modes, best_known: float = -math.inf) -> Modes:
        """Fit from modes that are already close."""
        return self._fit_close(starts, best_known)[0]

    def covariances(self, modes: Modes) -> Floats:
        """They are made on demand, since few of the many modes are ever reported."""
        return self._fit_close(modes, -math.inf, with_covariances=True)[1]

    def _fit_close(
        self,
        starts: Modes,
        best_known: float,
        depth: float = math.inf,
        with_covariances: bool = False,
    ) -> tuple[Modes, Floats]:
        """Gives the fitted copies, and their covariances or an empty array."""
        modes = _unweighed(starts)
        covariances = np.zeros((len(modes.theta) if with_covariances else 0, self.size, self.size))
        limits = float(best_known), depth
        fit_close_starts(self.data, self.kernel_priors, modes, *limits, self._room(), covariances)
        return modes, covariances

    def _room(self) -> Fit:
        """New for each call, since threads share the problem."""
        return empty_fit(len(self.rows), self.size, self.kernel_priors.noise.guessed.shape[1])


def _unweighed(starts: Modes) -> Modes:
    """A copy, which any fit will improve on."""
    modes = starts.copy()
    modes.log_evidence[:] = -math.inf
    return modes


def pose(detections: Detections, related: Flags, priors: Priors, fit_position: bool) -> Problem:
    """The problem of the related rows."""
    rows = rows_to_fit(detections, related).rows
    return pose_rows(detections, rows, priors, fit_position)


def pose_rows(
    detections: Detections,
    rows: Ints,
    priors: Priors,
    fit_position: bool,
    like: Campaign | None = None,
) -> Problem:
    """The problem of exactly these rows. Its parameters may count from the references of `like`."""
    errors, guessed = noise.complete_errors(detections)
    campaign = _campaign(detections, rows, errors, fit_position)
    if like:
        campaign = replace(
            campaign,
            period_ms=like.period_ms,
            spin_epoch_mjd=like.spin_epoch_mjd,
            orbit_epoch_mjd=like.orbit_epoch_mjd,
            knots_mjd=like.knots_mjd,
        )
    terms = (*TERMS, *SLIPS)
    windows, places = windows_of(campaign, terms, campaign.orbit_epoch_mjd)

    ratio = campaign.period_ms / detections.period_ms[rows]
    accel = detections.accel_ms2[rows] * ratio
    jerk = detections.jerk_ms3[rows] * ratio
    values = np.column_stack([C_MS * (1 - ratio), accel, jerk])
    weights = np.isfinite(values) / errors[rows] ** 2
    values = np.nan_to_num(values)
    span_d = max(float(np.ptp(campaign.mjd)), float(campaign.duration_s.max()) / DAY_S, 1 / DAY_S)

    names, instrument = noise.instruments(detections)
    instrument = instrument[rows]
    doubt = np.nan_to_num(detections.doubt[rows]).clip(0, _MOST_DOUBT)
    has_accel = bool(weights[:, 1:].any())
    scales = noise.noise_of(instrument, has_accel, guessed, priors.honest_error_fraction)
    kernel_priors = kernel_priors_of(priors, scales, weights, int(np.count_nonzero(doubt)), span_d)
    unrelated = background(values, weights)
    log_wrong = _log_wrong(unrelated, doubt, kernel_priors)
    soft = soft_weights(values, weights, unrelated.typical)
    data = Measurements(windows, values, weights, soft, log_wrong, doubt > 0, span_d)

    # The kernels read the first two choices, as modes.GROUPING and modes.TAILS.
    mixtures = [
        MixturePrior("grouping", slice(0), lambda _: [Option(odds) for odds in scales.odds]),
        MixturePrior("tails", slice(0), lambda _: [Option(odds) for odds, _ in noise.TAILS]),
        *(
            MixturePrior(term.name, places[term.name], partial(_options, term, campaign, priors))
            for term in terms
        ),
    ]
    return Problem(
        data=data,
        kernel_priors=kernel_priors,
        campaign=campaign,
        priors=priors,
        mixtures=tuple(mixtures),
        background=unrelated,
        rows=rows,
        guessed=guessed,
        instruments=names,
        instrument=instrument,
        log_no_doubt=float(np.log1p(-doubt).sum()),
    )


def _campaign(detections: Detections, rows: Ints, errors: Floats, fit_position: bool) -> Campaign:
    """The parameters count from the middle of the span, and from the median period."""
    mjd = detections.mjd[rows]
    middle_mjd = float(mjd[0] + mjd[-1]) / 2
    return Campaign(
        mjd=mjd,
        duration_s=np.nan_to_num(detections.duration_s[rows]),
        period_ms=float(np.median(detections.period_ms[rows])),
        spin_epoch_mjd=middle_mjd,
        orbit_epoch_mjd=middle_mjd,
        knots_mjd=wander.choose_knots(mjd),
        position=detections.position,
        converted=detections.converted,
        fit_position=fit_position,
        accel_floor_ms2=_accel_floor_ms2(detections.accel_ms2[rows], errors[rows, 1]),
    )


def _accel_floor_ms2(accel: Floats, errors: Floats) -> float:
    """Zero when the accelerations plainly have a sign.

    Otherwise, the amplitude at which reversing them all would change chi-square by about 1.
    """
    known = np.isfinite(accel)
    if not known.any():
        return math.inf
    if np.mean((accel / errors)[known] ** 2) > _SIGNED_CHI2:
        return 0.0
    return math.sqrt(0.5 / np.sum(errors[known] ** -2.0))


def _options(term: Term, campaign: Campaign, priors: Priors, trials: Trials) -> list[Option]:
    """The parts of this term's prior, for these trial orbits."""
    assert term.prior is not None
    return term.prior(trials, campaign, priors)


def _log_wrong(unrelated: OutlierModel, doubt: Floats, kernel_priors: KernelPriors) -> Floats:
    """A doubtful row brings its own odds of being wrong. The others' come from how many are."""
    usual_odds = math.exp(kernel_priors.log_outliers[1] - kernel_priors.log_outliers[0])
    return unrelated.log_density + np.where(doubt > 0, np.log(usual_odds + doubt / (1 - doubt)), 0)
