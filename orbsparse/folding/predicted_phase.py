"""What an ephemeris predicts for one observation: the pulse phase, and how far off it may be."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.polynomial import legendre

from orbsparse.astro.clocks import clock_corrections_s
from orbsparse.astro.observatories import TimingSite
from orbsparse.astro.solar_system import Geometry, SolarSystem, geometry_at
from orbsparse.constants import DAY_S, Floats
from orbsparse.model.ephemeris import Design, Ephemeris
from orbsparse.model.events import Events

if TYPE_CHECKING:
    from scipy.interpolate import CubicSpline

DRIFT_TERMS = 4  # Legendre polynomials, from the linear one on
# A cubic spline then follows the tightest orbits known (an hour, 0.1 lt-s) to 0.2 us.
_KNOT_SPACING_S = 60.0
_FEWEST_KNOTS = 8
_MOST_KNOTS = 2000
_NEARBY_FREQUENCY = 1.01


@dataclass(frozen=True, eq=False)
class DataClock:
    """When the samples of one observation were taken.

    Time in the data is in seconds since their epoch, in the data's own frame. `site_s` turns it
    into seconds since the start of `day` by the telescope's clock, at the frequency `freq_mhz`.
    `geometry` is the telescope's at `knots_s`, which are evenly spaced over the data.
    """

    site: TimingSite
    day: int
    freq_mhz: float
    site_s: Callable[[Floats], Floats]
    knots_s: Floats
    geometry: Geometry

    @classmethod
    def over(
        cls,
        span_s: tuple[float, float],
        site: TimingSite,
        day: int,
        freq_mhz: float,
        site_s: Callable[[Floats], Floats],
        solar_system: SolarSystem,
    ) -> "DataClock":
        """The clock of data that run over `span_s`, with the telescope's geometry worked out."""
        wanted = math.ceil((span_s[1] - span_s[0]) / _KNOT_SPACING_S) + 1
        knots_s = np.linspace(*span_s, min(max(wanted, _FEWEST_KNOTS), _MOST_KNOTS))
        fraction = site_s(knots_s) / DAY_S
        # One value for the whole observation, as the data do not jump when the clock is reset.
        correction_s = clock_corrections_s(site.name, np.array([day + fraction.mean()]))[0]
        geometry = geometry_at(day, fraction + correction_s / DAY_S, site.itrf_m, solar_system)
        return cls(site, day, freq_mhz, site_s, knots_s, geometry)

    def across(self, times_s: Floats) -> Floats:
        """From -1 at the start of the data to 1 at their end."""
        return 2 * (times_s - self.knots_s[0]) / (self.knots_s[-1] - self.knots_s[0]) - 1

    def drift_basis(self, times_s: Floats) -> Floats:
        """The Legendre polynomials of which a drift of the pulse is made, one a column."""
        return np.asarray(legendre.legvander(self.across(times_s), DRIFT_TERMS)[:, 1:], float)


@dataclass(frozen=True, eq=False)
class PredictedPhase:
    """The pulse phase against time in the data, at the frequency of their clock.

    Attributes:
        turns: The phase, less a whole number. The pulse comes at whole turns.
        dispersion_s: The delay at the telescope for each unit of MHz^-2.
        drift_errors: The ephemeris's errors in turns, for each term of `DataClock.drift_basis`.
            None for an ephemeris that has no errors.
        mean_slopes: The derivatives of the mean phase by the ephemeris's measured parameters.
    """

    turns: "CubicSpline"
    dispersion_s: float
    drift_errors: Floats | None
    mean_slopes: Floats

    def part_turns(self, times_s: Floats) -> Floats:
        """The mean phase over each of the parts that have these middles."""
        return np.asarray(self.turns(averaging_times_s(times_s)).mean(axis=0), float)


def averaging_times_s(times_s: Floats) -> Floats:
    """Two rows of times, whose mean of any cubic is its mean over the parts with these middles."""
    gauss_offset_s = np.gradient(times_s) / math.sqrt(12)
    return np.array([times_s - gauss_offset_s, times_s + gauss_offset_s])


def predict_phase(clock: DataClock, ephemeris: Ephemeris) -> PredictedPhase:
    """The ephemeris at the knots of this clock, with a spline between them."""
    from scipy.interpolate import CubicSpline

    design = ephemeris.design(Events(clock.geometry, clock.freq_mhz))
    exact = design.turns
    turns = CubicSpline(clock.knots_s, np.asarray(exact - np.floor(exact[0]), float))

    # Asking the ephemeris includes the Doppler shift and any drift of the DM.
    middle = len(clock.knots_s) // 2
    nearby_mhz = _NEARBY_FREQUENCY * clock.freq_mhz
    nearby = ephemeris.turns(Events(clock.geometry.take(np.array([middle])), nearby_mhz))
    earlier_s = float(nearby[0] - exact[middle]) / float(turns(clock.knots_s[middle], 1))
    dispersion_s = earlier_s / (clock.freq_mhz**-2 - nearby_mhz**-2)

    if not ephemeris.measured:
        return PredictedPhase(turns, dispersion_s, None, np.zeros(0))
    slopes = np.column_stack([_slope(design, name) for name in ephemeris.measured])
    terms = legendre.legfit(clock.across(clock.knots_s), slopes, DRIFT_TERMS)
    variances = np.einsum("ki,ij,kj->k", terms[1:], ephemeris.covariance, terms[1:])
    return PredictedPhase(turns, dispersion_s, np.sqrt(np.maximum(variances, 0)), terms[0])


def _slope(design: Design, name: str) -> Floats:
    """Zero for a term that is kept but never fitted, such as SINI, whose error moves nothing."""
    try:
        return design[name]
    except KeyError:
        return np.zeros(len(design.turns))
