"""The one model of a pulsar, which every command starts from or ends with."""

from dataclasses import dataclass, replace
from functools import cache, cached_property, lru_cache

import numpy as np

from orbsparse.astro.sky import Position
from orbsparse.astro.windows import derivative_weights
from orbsparse.constants import C_MS, DAY_S, TAU, Floats
from orbsparse.model import binary_forms
from orbsparse.model.components.astrometry import Astrometry
from orbsparse.model.components.component import Component, ParKey, Trace
from orbsparse.model.components.dispersion import Dispersion
from orbsparse.model.components.glitch import Glitch
from orbsparse.model.components.jumps import Jumps
from orbsparse.model.components.kepler import ELEMENTS, Kepler
from orbsparse.model.components.orbital_wander import OrbitalWander, unknown_node_s
from orbsparse.model.components.periastron_advance import PeriastronAdvance
from orbsparse.model.components.spin import Spin, shows_spin_down
from orbsparse.model.components.timing_noise import TimingNoise
from orbsparse.model.events import Events
from orbsparse.model.named_values import NamedValues
from orbsparse.model.orbit import Observed, Orbit
from orbsparse.model.parameters import KEPLERIAN, OMDOT, OPTIONAL, PDDOT
from orbsparse.model.quadrature import INSTANT_RAD, node_count

# In the order in which a pulse is traced back from the observer.
COMPONENTS: tuple[Component, ...] = (
    Astrometry(),
    Dispersion(),
    PeriastronAdvance(),
    OrbitalWander(),
    Kepler(),
    Spin(),
    TimingNoise(),
    Glitch(),
    Jumps(),
)
_INSTANT_S = 10.0  # half the window that stands for an instant when there is no orbit
_RANDOM_PHASE_VARIANCE = 1.5  # rad^2, at which the second-order term covers the whole swing


@cache
def component_of(name: str) -> Component:
    return next(component for component in COMPONENTS if component.holds(name))


@lru_cache(maxsize=1024)
def par_key(name: str) -> ParKey | None:
    """By the name or by an alias."""
    keys = (key for component in COMPONENTS for key in component.keys)
    return next((key for key in keys if key.matches(name) or name in key.aliases), None)


@dataclass(frozen=True, eq=False)
class Ephemeris(NamedValues):
    """A timing model, with the covariance of its parameters.

    `values` go by their .par names and units, in TDB, with two exceptions: RAJ and DECJ are in
    degrees, and every orbit is in the form of model/binary_forms.py.

    Attributes:
        probability: That this is the right one among its rivals; NaN if nothing says.
        name: The pulsar's.
        solar_system: The EPHEM that it was fitted with, if known.
        jumps: The words that select the TOAs of JUMP1, JUMP2, ...
        from_periods: `solve` fitted it, to periods and not to TOAs.
        warnings: What was left out or assumed in reading it.
    """

    probability: float = 1.0
    name: str = "pulsar"
    solar_system: str = ""
    jumps: tuple[tuple[str, ...], ...] = ()
    from_periods: bool = False
    warnings: tuple[str, ...] = ()

    @classmethod
    def from_orbit(cls, orbit: Orbit, covariance: Floats | None = None) -> "Ephemeris":
        """`covariance` runs over `orbit.parameters`."""
        as_named = (*KEPLERIAN, *(term for term in OPTIONAL if term is not PDDOT))
        keys = {term.name: term.par for term in as_named}
        names = [keys.get(name, name.replace("wander", "WANDER")) for name in orbit.parameters]
        values = dict(zip(names, orbit.values().tolist(), strict=True))
        values["PEPOCH"] = orbit.pepoch_mjd
        if orbit.wander:
            values["WANDER_RMS"] = orbit.wander.rms_s
            values |= {f"WANDEREP_{n}": mjd for n, mjd in enumerate(orbit.wander.knots_mjd)}
        ephemeris = cls(values, from_periods=True)
        if covariance is not None:
            ephemeris = replace(ephemeris, measured=tuple(names), covariance=covariance)
        if not orbit.a1_lts:
            ephemeris = ephemeris.without([*ELEMENTS, OMDOT.par])

        def convert(values: dict[str, float]) -> dict[str, float]:
            for component in COMPONENTS:
                values = component.from_orbit(values)
            return values

        return ephemeris.converted(convert)

    @property
    def is_binary(self) -> bool:
        return "PB" in self.values

    @property
    def position(self) -> Position | None:
        return Position(self["RAJ"] % 360, self["DECJ"]) if "RAJ" in self else None

    def at(self, position: Position | None = None, dm: float | None = None) -> "Ephemeris":
        """With this position and this DM, where they are given, in place of its own."""
        values = {} if dm is None else {"DM": dm}
        if position:
            values |= {"RAJ": position.ra_deg, "DECJ": position.dec_deg}
        return self.without_errors(list(values)).with_values(values)

    def as_shown(self) -> "Ephemeris":
        """A fit to periods, without the spin-down or the eccentricity that it merely allows for."""
        shown = self if shows_spin_down(self) else self.without(["F1"])
        is_round = not binary_forms.eccentricity(self.values)
        return shown.without_errors(["EPS1", "EPS2"]) if is_round else shown

    def check(self) -> None:
        """Raise ImpossibleValue for what no pulsar could have."""
        for component in COMPONENTS:
            component.check(self.values)

    def design(self, events: Events) -> "Design":
        """The pulse phase at these events, and its derivatives by any parameter."""
        trace = Trace(events, np.zeros(len(events)))
        for component in COMPONENTS:
            trace = component.apply(self.values, trace)
        return Design(self, trace)

    def turns(self, events: Events) -> np.ndarray:
        """The pulse phase in extended precision, counted from an emission at PEPOCH."""
        return self.design(events).turns

    def barycentric_mjd(self, events: Events) -> np.ndarray:
        """When these pulses pass the barycentre at infinite frequency, in extended precision."""
        delay_s = self.without(ELEMENTS).design(events).trace.delay_s
        return events.geometry.tdb_mjd - delay_s / DAY_S

    def osculating(self, mjd: float) -> Orbit:
        """The Keplerian orbit that holds around this barycentric time."""
        spin = self.without(ELEMENTS).observe(np.array([mjd]), np.zeros(1))[0]
        period_ms = float(spin.period_ms[0])
        pdot = float(spin.accel_ms2[0]) * period_ms / 1e3 / C_MS
        isolated = Orbit(period_ms, pdot=pdot, pepoch_mjd=mjd)
        if not self.is_binary:
            return isolated
        return replace(isolated, **self.design(Events.at_barycentre(mjd)).trace.orbit.osculating())

    def observe(
        self, mjd: Floats, duration_s: Floats, names: tuple[str, ...] = ()
    ) -> tuple[Observed, Floats]:
        """What searches of this length, centred on these barycentric times, would measure.

        A search fits a polynomial to the pulse phase. Also gives the derivatives by `names`, as
        (time, period or acceleration, name).
        """
        half_s, nodes, weights = self._windows(np.nan_to_num(duration_s) + np.zeros(len(mjd)))
        times = mjd[:, None].astype(np.longdouble) + np.outer(half_s, nodes) / DAY_S
        design = self.design(Events.at_barycentre(times.ravel()))

        def fitted_derivatives(lag_s: np.ndarray) -> Floats:
            by_window = lag_s.reshape(times.shape)
            relative_s = (by_window - by_window[:, :1]).astype(float)
            return (relative_s @ weights / half_s[:, None] ** np.arange(1, 4)).T

        # The lag behind a steady clock keeps the digits that the whole phase would lose.
        trace = design.trace
        rate, curve, third = fitted_derivatives(trace.delay_s - trace.turns / self["F0"])
        stretch = 1 / (1 - rate)
        period_ms = 1e3 / self["F0"] * stretch
        slopes = np.zeros((len(mjd), 2, len(names)))
        for column, name in enumerate(names):
            by_rate, by_curve, _ = fitted_derivatives(-design[name] / self["F0"])
            slopes[:, 0, column] = period_ms * stretch * by_rate
            slopes[:, 1, column] = C_MS * stretch * by_curve
        return Observed(period_ms, C_MS * curve * stretch, C_MS * third * stretch), slopes

    def _windows(self, duration_s: Floats) -> tuple[Floats, Floats, Floats]:
        """Half of each window in seconds, and a quadrature that is fine enough for the longest."""
        if not self.is_binary:
            return np.maximum(duration_s / 2, _INSTANT_S), *derivative_weights(node_count(0.0))
        closest = 1 - binary_forms.eccentricity(self.values)
        periastron_s = self["PB"] * DAY_S / TAU * closest**1.5
        half_s = np.maximum(duration_s / 2, INSTANT_RAD * periastron_s)
        return half_s, *derivative_weights(node_count(half_s.max(initial=0) / periastron_s))

    @cached_property
    def period_parameters(self) -> tuple[str, ...]:
        """The measured parameters on which barycentric periods depend."""
        fitted = [name for name in self.measured if (key := par_key(name)) is None or key.is_fitted]
        return tuple(name for name in fitted if component_of(name).moves_periods)

    def forecast(self, mjd: Floats, duration_s: Floats) -> tuple[Observed, Floats]:
        """`observe`, with the covariance of period and acceleration at each time."""
        names = self.period_parameters
        with_node = (*names, "TASC") if self.is_binary else names
        observed, all_slopes = self.observe(mjd, duration_s, with_node)
        slopes = all_slopes[:, :, : len(names)]
        covariance = slopes @ self.covariance_of(names) @ slopes.transpose(0, 2, 1)
        if not self.is_binary:
            return observed, covariance

        by_node = all_slopes[:, :, -1]
        unknown_d2 = (unknown_node_s(self.values, mjd) / DAY_S) ** 2
        covariance += unknown_d2[:, None, None] * by_node[:, :, None] * by_node[:, None, :]
        # At a turning point an error of phase acts only in second order.
        weights = np.column_stack([np.ones(len(mjd)), (mjd - self["TASC"]) / self["PB"]])
        node_d2 = np.sum(weights @ self.covariance_of(["TASC", "PB"]) * weights, axis=1)
        phase_variance = (node_d2 + unknown_d2) * (TAU / self["PB"]) ** 2
        spin = self.without(ELEMENTS).observe(mjd, duration_s)[0]
        swings = observed.period_ms - spin.period_ms, observed.accel_ms2 - spin.accel_ms2
        for axis, swing in enumerate(swings):
            curved = swing * np.minimum(phase_variance, _RANDOM_PHASE_VARIANCE)
            covariance[:, axis, axis] += 0.75 * curved**2
        return observed, covariance

    def orbital_phase(self, events: Events) -> Floats | None:
        """The mean longitude at emission: orbits from the ascending node, wrapped to 0..1."""
        return self.design(events).trace.orbit.mean_longitude() if self.is_binary else None


class Design:
    """The design matrix of an Ephemeris at some events. `design["PB"]` is turns per day of PB."""

    def __init__(self, ephemeris: Ephemeris, trace: Trace) -> None:
        self.trace = trace
        self._values = ephemeris.values
        self._columns: dict[str, Floats] = {}

    @property
    def turns(self) -> np.ndarray:
        return self.trace.steady_turns + self.trace.turns

    @property
    def mjd(self) -> Floats:
        """Of emission."""
        return (self.trace.seconds_since(0.0) / DAY_S).astype(float)

    def __getitem__(self, name: str) -> Floats:
        if name not in self._columns:
            self._columns[name] = component_of(name).slope(name, self._values, self.trace)
        return self._columns[name]
