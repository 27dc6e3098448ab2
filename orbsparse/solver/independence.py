"""Which rows of a table are independent measurements, as the likelihood takes them to be.

Two kinds are not. A row may repeat the time of another. Or the rows of a night may be samples of
one fitted curve, such as a polyco. Those agree with each other far better than with the truth, so
they would outvote the real measurements, and make the errors of the orbit far too small.
"""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.polynomial import Polynomial

from orbsparse.constants import C_MS, DAY_S, Flags, Floats, Ints
from orbsparse.errors import count_of
from orbsparse.grouping import best_of_each
from orbsparse.model.detections import Detections
from orbsparse.model.noise import complete_errors

_SAME_MOMENT_D = 0.5 / DAY_S
_NIGHT_GAP_D = 0.25
_WINDOW = 5  # rows: one more than a cubic needs
# Independent rows lie this many errors from a cubic in one window of 125, and do so in half of
# the windows of a night of seven rows or more at most about once in 5,000 nights.
_SMOOTH_PULL = 0.01
_FEWEST_WINDOWS = 3
_HIGHEST_DEGREE = 12


class FittedRows(NamedTuple):
    """The rows to fit, and how many others were passed over as repeats or as samples of a curve."""

    rows: Ints
    repeats: int
    samples: int

    def warnings(self) -> list[str]:
        """A sentence for each kind that was passed over."""
        sentences = []
        if self.repeats:
            sentences.append(
                count_of(
                    self.repeats,
                    "row repeats the time of another",
                    "rows repeat the time of another",
                )
                + "; each observation counted once, by its best row."
            )
        if self.samples:
            sentences.append(
                count_of(
                    self.samples,
                    "row lies on a smooth curve through others of its night, far closer than "
                    "their errors allow. It is not independent, and was not fitted.",
                    "rows lie on a smooth curve through others of their night, far closer than "
                    "their errors allow. They are not independent, and were not fitted.",
                )
            )
        return sentences


def rows_to_fit(detections: Detections, related: Flags) -> FittedRows:
    """The independent ones among the related rows. Of those at one time, the most precise."""
    errors, guessed = complete_errors(detections)
    given = np.flatnonzero(related)
    moment = np.cumsum(np.diff(detections.mjd[given], prepend=0) > _SAME_MOMENT_D)
    rows = given[best_of_each(moment, errors[given, 0])]
    repeats = len(given) - len(rows)
    if guessed[0] or not len(rows):  # with no errors, nothing says how close is too close
        return FittedRows(rows, repeats, 0)

    velocity = C_MS * np.log(detections.period_ms / detections.period_ms[rows[0]])
    is_sample = np.zeros(len(detections), bool)
    for night in np.split(rows, np.flatnonzero(np.diff(detections.mjd[rows]) > _NIGHT_GAP_D) + 1):
        if len(night) >= _WINDOW + _FEWEST_WINDOWS - 1:
            days = detections.mjd[night] - detections.mjd[night[0]]
            is_sample[night] = _needless_samples(days, velocity[night], errors[night, 0])
    return FittedRows(rows[~is_sample[rows]], repeats, int(is_sample.sum()))


def _needless_samples(days: Floats, velocity: Floats, error: Floats) -> Flags:
    """The rows of one night that lie on a smooth curve, but for as many as it has terms."""
    is_sample = np.zeros(len(days), bool)
    smooth = np.abs(_pulls_from_cubics(days, velocity, error)) < _SMOOTH_PULL
    if smooth.mean() < 0.5:
        return is_sample
    on_curve = np.unique(np.flatnonzero(smooth)[:, None] + np.arange(_WINDOW))
    terms = _terms_needed(days[on_curve], velocity[on_curve], error[on_curve])
    kept = np.round(np.linspace(0, len(on_curve) - 1, terms)).astype(int)
    is_sample[np.delete(on_curve, kept)] = True
    return is_sample


def _pulls_from_cubics(days: Floats, velocity: Floats, error: Floats) -> Floats:
    """For each window of rows, its fourth divided difference over that difference's error."""
    times = sliding_window_view(days, _WINDOW)
    apart = times[:, :, None] - times[:, None, :] + np.eye(_WINDOW)
    weights = 1 / apart.prod(axis=2)
    difference = np.sum(weights * sliding_window_view(velocity, _WINDOW), axis=1)
    return difference / np.linalg.norm(weights * sliding_window_view(error, _WINDOW), axis=1)


def _terms_needed(days: Floats, velocity: Floats, error: Floats) -> int:
    """Of the lowest polynomial, from a line up, that leaves a chi-square below 1."""
    for degree in range(1, min(_HIGHEST_DEGREE + 1, len(days) - 1)):
        curve = Polynomial.fit(days, velocity, degree, w=1 / error)
        if np.sum(((velocity - curve(days)) / error) ** 2) < 1:
            return degree + 1
    return len(days)
