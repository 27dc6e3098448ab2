"""One observation, folded into a small array that later steps can align with any ephemeris."""

import math
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from orbsparse.constants import Floats
from orbsparse.folding.choice import DataExtent
from orbsparse.folding.dedispersion import Subbands
from orbsparse.folding.predicted_phase import DataClock, PredictedPhase
from orbsparse.folding.profiles import Profile
from orbsparse.readers.presto.series import TimeSeries

MOST_SMEAR_TURNS = 0.25  # within one part: the fundamental then keeps 0.9 of its amplitude


@dataclass(frozen=True, eq=False)
class FoldedObservation:
    """Profiles by part and subband, and the phase with which they were folded.

    Attributes:
        path: The fold or series that it came from.
        parts: By part, subband and harmonic. A harmonic is the sum of the samples, each times
            exp(-2 pi i h phase), with the smoothing by bins taken out.
        times_s: The middle of each part, by `clock`. All but the last are equally long.
        fold_turns: The mean folding phase over each part.
        from_raw_data: False for a time series, and for a fold of one.
        bins: In a turn of prepfold's profiles. None where the bins cause no aliasing.
        series: The time series, if it was folded here and so can be folded again.
        absolute_turns: For a fold with polycos, what -absphase would have added to `fold_turns`.
        caveats: Clauses that a warning gives once, with the files that they concern.
    """

    path: Path
    extent: DataExtent
    clock: DataClock
    subbands: Subbands
    parts: Profile
    times_s: Floats
    fold_turns: Floats
    from_raw_data: bool = False
    bins: int | None = None
    series: TimeSeries | None = None
    absolute_turns: float = math.nan
    caveats: tuple[str, ...] = ()

    @property
    def mjd(self) -> float:
        """The middle, in UTC at the telescope."""
        return (self.extent.start_mjd + self.extent.end_mjd) / 2

    @property
    def duration_s(self) -> float:
        return float(self.clock.knots_s[-1] - self.clock.knots_s[0])

    def smear_turns(self, prediction: PredictedPhase) -> Floats:
        """How far the predicted pulse moves through the fold within each part."""
        return np.gradient(prediction.part_turns(self.times_s) - self.fold_turns)

    def of_pulsar(self, prediction: PredictedPhase) -> "FoldedObservation | None":
        """None for a fold of some other signal. One at a multiple of the period is unwound."""
        if len(self.times_s) < 2:
            return None
        with np.errstate(all="ignore"):
            ratio = np.ptp(prediction.turns(self.times_s)) / np.ptp(self.fold_turns)
        if not 0.5 < ratio < self.parts.sums.shape[-1]:
            return None
        multiple = round(ratio)
        unwound = replace(
            self,
            parts=self.parts.select(slice(None), slice(None), slice(multiple - 1, None, multiple)),
            fold_turns=multiple * self.fold_turns,
            bins=self.bins // multiple if self.bins and self.bins % multiple == 0 else None,
            absolute_turns=multiple * self.absolute_turns,
        )
        is_near = np.median(np.abs(unwound.smear_turns(prediction))) < MOST_SMEAR_TURNS
        return unwound if is_near else None

    def aligned(self, prediction: PredictedPhase) -> Profile:
        """The parts and subbands, each turned so that the predicted pulse is at phase zero."""
        dispersion_s = prediction.dispersion_s * (
            self.subbands.freq_mhz**-2 - self.clock.freq_mhz**-2
        )
        times_s = self.times_s[:, None] + self.subbands.shift_s - dispersion_s
        curvature_turns = prediction.part_turns(self.times_s) - prediction.turns(self.times_s)
        ahead_turns = prediction.turns(times_s) + (curvature_turns - self.fold_turns)[:, None]
        turned = self.parts.delayed(ahead_turns)
        numbers = np.arange(1, turned.sums.shape[-1] + 1)
        smearing = np.sinc(np.outer(self.smear_turns(prediction), numbers))[:, None]
        return Profile(turned.sums * smearing, turned.weights * smearing**2)

    def with_absolute_phase(self) -> "FoldedObservation":
        """Taken as folded with -absphase, if it was folded with polycos."""
        if math.isnan(self.absolute_turns):
            return self
        fold_turns = self.fold_turns + self.absolute_turns
        return replace(self, fold_turns=fold_turns, absolute_turns=math.nan)
