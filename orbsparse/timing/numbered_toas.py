"""TOAs whose pulse numbers are known, and the linear fits that can be made to them."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from orbsparse.constants import Flags, Floats
from orbsparse.model.components import timing_noise
from orbsparse.model.components.component import Coverage
from orbsparse.model.ephemeris import Design, Ephemeris
from orbsparse.model.events import Events
from orbsparse.timing.data import TimingData
from orbsparse.timing.noise_fit import RMS_TURNS, NoiseFit, fit_under_noise
from orbsparse.timing.regression import Regression, TOAErrors


@dataclass(frozen=True, eq=False)
class NumberedTOAs:
    """TOAs with their pulse numbers. `events` has a JUMP for every instrument but the main one."""

    data: TimingData
    events: Events
    pulse_number: np.ndarray
    used: Flags
    sigma_turns: Floats

    @cached_property
    def errors(self) -> TOAErrors:
        return TOAErrors(self.sigma_turns[self.used], self.data.toas.night[self.used])

    @cached_property
    def coverage(self) -> Coverage:
        return self.data.only(self.used).coverage

    def residuals(self, design: Design) -> Floats:
        """In turns, for every TOA, about the weighted mean of those used."""
        turns = np.asarray(design.turns - self.pulse_number, float)
        return turns - np.average(turns[self.used], weights=self.errors.sigma**-2.0)

    def regression(
        self, design: Design, names: Sequence[str], jitter: float = 0.0, noise: Floats | None = None
    ) -> Regression:
        """The residuals of the used TOAs against these columns; see Regression for the rest."""
        columns = {name: design[name][self.used] for name in names}
        return Regression(columns, self.residuals(design)[self.used], self.errors, jitter, noise)

    def cosines(self, design: Design) -> Floats:
        """The shapes of timing noise at the used TOAs, one a column."""
        return timing_noise.cosines(design.mjd[self.used], self.coverage)

    def noise_fit(self, ephemeris: Ephemeris, names: Sequence[str]) -> NoiseFit:
        """One step of generalised least squares for these parameters, under timing noise."""
        design = ephemeris.design(self.events)
        spin = ephemeris["F0"], ephemeris.get("F1")
        return fit_under_noise(
            {name: design[name][self.used] for name in names},
            self.residuals(design)[self.used],
            self.errors,
            self.cosines(design),
            timing_noise.rms_probabilities(RMS_TURNS, *spin, self.coverage),
        )
