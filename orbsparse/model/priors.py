"""What is believed before the data are seen.

Each default says where it comes from. "The catalogue" is the ATNF pulsar catalogue (Manchester et
al. 2005), and "a judgement" is a round number that no paper or catalogue gives.
"""

import math
from dataclasses import dataclass

import numpy as np

from orbsparse.astro.quantities import as_number, as_numbers
from orbsparse.errors import InputError

MassMixture = tuple[tuple[float, float, float], ...]
_UNITS = {"pb_min_d": "d", "pb_max_d": "d", "min_periastron_minutes": "min"}


@dataclass(frozen=True)
class Priors:
    """What `solve` believes before it sees the data. Each number may also be a Quantity.

    - `pb_min_d`, `pb_max_d`: the range of orbital periods, in days.
    - `ecc_max`: the largest eccentricity.
    - `min_periastron_minutes`: the least PB (1 - e)^1.5, the time scale of the closest approach.
    - `eccentric_fraction`, `isolated_fraction`, `unrelated_fraction`: the chances that an orbit is
      eccentric, that there is none, and that the rows are not of one pulsar.
    - `outlier_fraction`, `honest_error_fraction`: the chances that a row is not the pulsar, and
      that the errors are right as given.
    - `pdot`: the width of the prior on the spin-down, in s/s.
    - `mass_function`, `eccentric_mass_function`: mixtures of (weight, mean, sigma), in log10 of
      solar masses.

    >>> from astropy import units as u
    >>> spiders = orbsparse.Priors(pb_max_d=36 * u.hour, ecc_max=0)
    >>> spiders.pb_max_d
    1.5
    """

    pb_min_d: float = 45 / 1440  # just below the shortest in the catalogue, 53 minutes
    pb_max_d: float | None = None  # None: ten data spans, and at least 1000 days
    ecc_max: float = 0.95  # about the largest in the catalogue; 0 searches circular orbits only
    eccentric_fraction: float = 0.25  # rounded from the catalogue
    min_periastron_minutes: float = 15.0  # a judgement: tighter orbits soon circularise
    # These four are judgements, about a table that someone brings to an orbit solver.
    isolated_fraction: float = 0.2
    unrelated_fraction: float = 0.1
    outlier_fraction: float = 0.03
    honest_error_fraction: float = 0.75
    pdot: float | None = None  # None: typical of the period, in the catalogue's P-Pdot diagram
    # Rounded from the catalogue. The last part of each is a judgement, to shut out no companion.
    mass_function: MassMixture = ((0.62, -2.4, 0.8), (0.23, -5.2, 1.0), (0.15, -5.0, 5.0))
    eccentric_mass_function: MassMixture = ((0.8, -1.5, 1.0), (0.2, -4.0, 4.0))

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if name.endswith("mass_function"):
                value = tuple(map(tuple, np.atleast_2d(as_numbers(value, "", name)).tolist()))
            elif value is not None:
                value = as_number(value, _UNITS.get(name, ""), name)
            object.__setattr__(self, name, value)
        if not 0 < self.pb_min_d < math.inf:
            raise InputError(
                "the shortest orbital period (`pb_min_d`) must be a positive number of days"
            )
        if self.pb_max_d is not None and not self.pb_min_d < self.pb_max_d < math.inf:
            raise InputError(
                f"`pb_max_d` ({self.pb_max_d:g} d) must exceed `pb_min_d` ({self.pb_min_d:g} d)"
            )
        if not 0 <= self.ecc_max <= 0.97:
            raise InputError("the largest eccentricity (`ecc_max`) must lie between 0 and 0.97")
        for name, value in vars(self).items():
            if name.endswith("_fraction") and not 0 < value < 1:
                raise InputError(f"the prior {name} must lie strictly between 0 and 1")
        if self.isolated_fraction + self.unrelated_fraction >= 1:
            raise InputError(
                "the priors isolated_fraction and unrelated_fraction leave no room for an orbit"
            )
        if not (self.min_periastron_minutes >= 0 and (self.pdot is None or 0 < self.pdot < 1)):
            raise InputError(
                "the priors min_periastron_minutes and pdot must be positive, and pdot below 1"
            )
        for mixture in (self.mass_function, self.eccentric_mass_function):
            if not mixture or not all(
                len(part) == 3 and part[0] > 0 and part[2] > 0 for part in mixture
            ):
                raise InputError(
                    "a mass-function prior is a list of (weight, mean, sigma), "
                    "with weight and sigma positive"
                )

    def pb_range_d(self, span_d: float) -> tuple[float, float]:
        """The shortest and the longest orbit to search, for data that span this many days."""
        return self.pb_min_d, self.pb_max_d or max(10 * span_d, 1000.0, 10 * self.pb_min_d)

    def pdot_width(self, period_ms: float) -> float:
        """From a millisecond pulsar accelerated in a cluster up to an ordinary slow pulsar."""
        return self.pdot or min(3e-19 * max(period_ms / 3, 1) ** 3, 3e-14)
