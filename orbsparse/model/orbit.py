"""An orbit, and what it predicts."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from orbsparse.astro.quantities import as_mjd, as_mjds, as_number, as_numbers
from orbsparse.astro.sky import Position
from orbsparse.constants import C_MS, DAY_S, MJD_ZERO_JD, TAU, YEAR_D, Floats
from orbsparse.errors import InputError
from orbsparse.model import binary_forms, masses
from orbsparse.model.forward import predicted
from orbsparse.model.kepler import ECC_H, ECC_K, ELEMENTS, FREQUENCY, XC
from orbsparse.model.parameters import (
    KEPLERIAN,
    OPTIONAL,
    P0,
    PARAMETERS,
    PERIASTRON,
    SPIN_TERMS,
    TERMS,
    WANDER,
)
from orbsparse.model.slips import SLIPS
from orbsparse.model.terms import Campaign, windows_of
from orbsparse.model.wander import Wander

_UNITS = {term.name: term.astropy_unit for term in (*TERMS, *KEPLERIAN, *PERIASTRON)}


class Observed(NamedTuple):
    """Barycentric values as a search reports them. Acceleration is positive as the period grows."""

    period_ms: Floats
    accel_ms2: Floats
    jerk_ms3: Floats


@dataclass(frozen=True)
class Orbit:
    """A pulsar and its orbit; `a1_lts` = 0 is an isolated one.

    The names carry the units, and Quantities and Times are converted to them. `tasc_mjd` is when
    the mean longitude is zero, as in the ELL1 model: T0 - PB omega / 360. `om_deg` holds at
    `t0_mjd`; `p0_ms`, `pdot` (s/s) and `pddot` (s/s^2) hold at `pepoch_mjd`. Times are TDB.

    >>> orbit = orbsparse.Orbit(p0_ms=4.2, pb_d=1.37, a1_lts=1.6, tasc_mjd=60000.3)
    >>> print(f"{orbit.observe(60010.0).period_ms[0]:.6f} ms")
    4.200312 ms
    """

    p0_ms: float
    pb_d: float = 1.0
    a1_lts: float = 0.0
    tasc_mjd: float = 0.0
    ecc: float = 0.0
    om_deg: float = 0.0
    pdot: float = 0.0
    pepoch_mjd: float = 0.0
    omdot_deg_yr: float = 0.0
    pddot: float = 0.0
    wander: Wander | None = None

    def __post_init__(self) -> None:
        names = [field.name for field in fields(self) if field.name != WANDER.name]
        for name in names:
            value = getattr(self, name)
            if type(value) is float and value < MJD_ZERO_JD:
                continue
            if name.endswith("_mjd"):
                object.__setattr__(self, name, as_mjd(value, "tdb", name))
            else:
                object.__setattr__(self, name, as_number(value, _UNITS[name], name))
        finite = all(math.isfinite(getattr(self, name)) for name in names)
        positive = self.p0_ms > 0 and self.pb_d > 0 and self.a1_lts >= 0
        if not (finite and positive and 0 <= self.ecc < 1):
            raise InputError(
                "an orbit needs finite values, positive periods, A1 >= 0 and 0 <= ECC < 1"
            )

    @property
    def t0_mjd(self) -> float:
        """The periastron nearest `tasc_mjd`."""
        return self.tasc_mjd + binary_forms.node_to_periastron_d(self.pb_d, self.om_deg)

    @property
    def eps1(self) -> float:
        return binary_forms.eccentricity_vector(self.ecc, self.om_deg)[0]

    @property
    def eps2(self) -> float:
        return binary_forms.eccentricity_vector(self.ecc, self.om_deg)[1]

    @property
    def mass_function_msun(self) -> float:
        return masses.mass_function_msun(self.pb_d, self.a1_lts)

    @property
    def min_companion_msun(self) -> float:
        """The companion's mass for an edge-on orbit and a pulsar of 1.4 solar masses."""
        return masses.companion_msun(self.mass_function_msun)

    @property
    def total_mass_msun(self) -> float | None:
        """The mass that the periastron advance implies, if all of it is relativistic."""
        if self.omdot_deg_yr <= 0:
            return None
        for_one_sun = masses.relativistic_omdot_deg_yr(self.pb_d, self.ecc, 1.0)
        return (self.omdot_deg_yr / for_one_sun) ** 1.5

    @property
    def parameters(self) -> tuple[str, ...]:
        """The order of this orbit's derivatives and covariance. The first seven never change."""
        optional = [term.name for term in OPTIONAL if getattr(self, term.name)]
        knots = len(self.wander.knots_mjd) if self.wander else 0
        return (*PARAMETERS, *optional, *(f"{WANDER.name}_{knot}" for knot in range(knots)))

    def values(self) -> Floats:
        """The values of `parameters`."""
        coefficients = self.wander.coefficients_s if self.wander else ()
        named = self.parameters[: len(self.parameters) - len(coefficients)]
        return np.array([*(getattr(self, name) for name in named), *coefficients])

    def with_values(self, values: Floats) -> "Orbit":
        """This orbit with other values of its `parameters`."""
        named = dict(zip(self.parameters, values.tolist(), strict=True))
        ecc, om_deg = binary_forms.eccentricity_and_angle(named.pop("eps1"), named.pop("eps2"))
        knots = [named.pop(name) for name in self.parameters if name.startswith(WANDER.name)]
        wander = self.wander and replace(self.wander, coefficients_s=tuple(knots))
        return replace(self, **named, ecc=ecc, om_deg=om_deg % 360, wander=wander)

    def spin_period_ms(self, mjd: ArrayLike) -> Floats:
        """The period without the orbit's Doppler shift."""
        seconds = (as_mjds(mjd, "tdb", "mjd") - self.pepoch_mjd) * DAY_S
        return self.p0_ms + 1e3 * (self.pdot + self.pddot * seconds / 2) * seconds

    def phase(self, mjd: ArrayLike) -> Floats:
        """The mean longitude at these barycentric times, in orbits wrapped to 0..1."""
        times = as_mjds(mjd, "tdb", "mjd")
        advance = self.omdot_deg_yr * (times - self.t0_mjd) / YEAR_D / 360
        if self.wander:
            times = times - self.wander.delay_s(times.ravel()).reshape(times.shape) / DAY_S
        return ((times - self.tasc_mjd) / self.pb_d + advance) % 1

    def keplerian_at(self, mjd: float) -> "Orbit":
        """The orbit without periastron advance or wander that holds around this time."""
        mjd = as_mjd(mjd, "tdb", "mjd")
        om_deg = self.om_deg + self.omdot_deg_yr * (mjd - self.t0_mjd) / YEAR_D
        tasc_mjd = mjd - float(self.phase(mjd)) * self.pb_d
        return replace(self, tasc_mjd=tasc_mjd, om_deg=om_deg % 360, omdot_deg_yr=0.0, wander=None)

    def conjunction_phase(self) -> float:
        """The phase of superior conjunction, when the pulsar is behind its companion."""
        om = math.radians(self.om_deg)
        eccentric = 2 * math.atan(
            math.sqrt((1 - self.ecc) / (1 + self.ecc)) * math.tan((math.pi / 2 - om) / 2)
        )
        return (eccentric - self.ecc * math.sin(eccentric) + om) / TAU % 1

    def observe(self, mjd: ArrayLike, duration_s: ArrayLike = 0.0) -> Observed:
        """What searches of this length (s), centred on these barycentric times, would measure."""
        return self.linearise(mjd, duration_s)[0]

    def linearise(self, mjd: ArrayLike, duration_s: ArrayLike = 0.0) -> tuple[Observed, Floats]:
        """`observe`, and its derivatives (time, period or acceleration, one of `parameters`)."""
        return tabulate(self, mjd, duration_s, {}, None)


def tabulate(
    orbit: Orbit,
    mjd: ArrayLike,
    duration_s: ArrayLike,
    slips: Mapping[str, Sequence[float]],
    position: Position | None,
) -> tuple[Observed, Floats]:
    """`Orbit.linearise` for a table made with these slips, and barycentred for this position."""
    times = np.atleast_1d(as_mjds(mjd, "tdb", "mjd"))
    if times.ndim > 1:
        raise InputError(f"mjd must be one column, but has the shape {times.shape}")
    lengths = np.nan_to_num(np.broadcast_to(as_numbers(duration_s, "s", "duration_s"), times.shape))
    knots = np.array(orbit.wander.knots_mjd if orbit.wander else ())
    campaign = Campaign(
        times, lengths, orbit.p0_ms, orbit.pepoch_mjd, orbit.t0_mjd, knots, position
    )

    own = [*SPIN_TERMS, *(term for term in (*OPTIONAL, WANDER) if getattr(orbit, term.name))]
    made = [slip for slip in SLIPS if slip.name in slips]
    windows, places = windows_of(campaign, own + made, orbit.tasc_mjd)
    theta = np.zeros(windows.effects.shape[1])
    theta[[FREQUENCY, XC, ECC_H, ECC_K]] = 1 / orbit.pb_d, orbit.a1_lts, orbit.eps1, orbit.eps2
    for term in own:
        if term is not P0:  # the orbit's own period is the reference
            value = getattr(orbit, term.name)
            theta[places[term.name]] = value.coefficients_s if term is WANDER else value
    for slip in made:
        theta[places[slip.name]] = slips[slip.name]

    values, design, _ = predicted(theta, windows)
    velocity, accel, jerk = values.T
    stretch = 1 / (1 - velocity / C_MS)
    observed = Observed(orbit.p0_ms * stretch, accel * stretch, jerk * stretch)

    slopes = design[:, :2] * np.column_stack([orbit.p0_ms * stretch**2 / C_MS, stretch])[:, :, None]
    by_f, by_xc, by_xs, by_h, by_k = np.moveaxis(slopes[:, :, :ELEMENTS], 2, 0)
    by_longitude = orbit.a1_lts * by_xs - orbit.eps2 * by_h + orbit.eps1 * by_k
    by_elements = [-by_f / orbit.pb_d**2, by_xc, -TAU / orbit.pb_d * by_longitude, by_h, by_k]
    columns = [slopes[:, :, places[term.name]] for term in own]
    columns.insert(len(SPIN_TERMS), np.stack(by_elements, axis=2))
    return observed, np.concatenate(columns, axis=2)
