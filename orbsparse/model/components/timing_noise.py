"""The slow wander of a pulsar's spin, as a random walk in frequency.

No parameter holds it. It is a sum of cosines over the span of the TOAs, whose sizes have a prior.
"""

import math
from functools import partial

import numpy as np

from orbsparse.constants import YEAR_D, Floats
from orbsparse.model.components.component import Component, Coverage, Mixture, Slopes
from orbsparse.model.components.spin import spin_down_mixture
from orbsparse.model.named_values import NamedValues

LABEL = "timing noise"
_RMS_TURNS = np.array([2e-4, 0.003, 0.025, 0.15, 1.0, 8.0])  # over the span, after F0 and F1
# Half cycles over the span. Beyond the 28th, one cosine stands for each band of orders. With none
# there, precise TOAs would need a false glitch or a night of noise for the quick part of the walk.
_BAND_EDGES = np.concatenate([np.arange(0.5, 28), np.geomspace(28.5, 140, 15)])
_ORDERS = (_BAND_EDGES[:-1] + _BAND_EDGES[1:]) / 2
_ABSORBED_ORDERS = 2  # a fit of F0 and F1 takes up the slowest cosines
_SCATTER = 1.6  # in the logarithm, about the scaling law


class TimingNoise(Component):
    """It has only a prior, whose odds depend on which part of the spin-down's prior holds."""

    def priors(self, start: NamedValues, coverage: Coverage) -> list[Mixture]:
        spin_down = spin_down_mixture(start["F0"])
        slopes_hz_s = np.maximum(spin_down.widths[:, 0], abs(start.get("F1")))
        chances = [rms_probabilities(_RMS_TURNS, start["F0"], f1, coverage) for f1 in slopes_hz_s]
        noise = Mixture(
            label=LABEL,
            names=(),
            widths=np.outer(_RMS_TURNS, spectrum()),
            probabilities=np.array(chances),
            given=spin_down.label,
            shapes=partial(_shapes, coverage),
        )
        return [noise]


def spectrum(index: float = 4.0) -> Floats:
    """The size of each cosine for an rms of 1, when the power falls as frequency to this index."""
    sizes = _ORDERS ** (-index / 2) * np.sqrt(np.diff(_BAND_EDGES))
    return sizes / np.linalg.norm(sizes[_ABSORBED_ORDERS:])


def cosines(mjd: Floats, coverage: Coverage) -> Floats:
    """(time, order), each with an rms of 1. Outside the span they stay level."""
    part = np.clip((mjd - coverage.first_mjd) / coverage.span_d, 0, 1)
    return math.sqrt(2) * np.cos(math.pi * np.outer(part, _ORDERS))


def rms_probabilities(rms_turns: Floats, f0: float, f1: float, coverage: Coverage) -> Floats:
    """For sizes evenly spread in the logarithm, by the scaling law of Shannon & Cordes (2010).

    A tenth more, a judgement, is kept for what the law leaves out, such as a cluster's jerk.
    """
    years = coverage.span_d / YEAR_D
    rms_us = 5.0 * f0**-1.4 * (abs(f1) / 1e-15) ** 1.1 * years**2
    expected = np.clip(rms_us * 1e-6 * f0, rms_turns[0] / 5, rms_turns[-1])
    law = np.exp(-0.5 * (np.log(rms_turns / expected) / _SCATTER) ** 2)
    weights = law / law.sum() + 0.1 * (rms_turns / rms_turns[0]) ** -0.48
    return weights / weights.sum()


def _shapes(coverage: Coverage, slopes: Slopes) -> Floats:
    return cosines(slopes.mjd, coverage)
