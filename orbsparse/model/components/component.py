"""What a component of an Ephemeris provides. Every method is optional.

A pulse is traced back from the observer to the pulsar, through the components in the order of
`model.ephemeris.COMPONENTS`. Each adds its delay or its turns to the Trace. Periods and
accelerations are derivatives of that same phase, so `predict`, `plan` and `survey` need no more.

The *start* is the rough ephemeris from which `connect` begins. A *part* is one of the Gaussians of
a Mixture.
"""

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol

import numpy as np

from orbsparse.constants import DAY_S, Floats
from orbsparse.model.events import Events
from orbsparse.model.named_values import NamedValues, Values


class ParKey(NamedTuple):
    """A keyword of .par files, or a numbered family of them.

    Attributes:
        pattern: The name as a regular expression, such as `F\\d+`.
        unit: As shown beside the value. "MJD" marks an epoch.
        time_power: The power of time in the unit, by which TCB is converted to TDB: 1 for
            seconds, -1 for Hz.
        is_series: The number in the name is the order of a time derivative, as in F2, and each
            order lowers `time_power` by 1. False for other numbered families.
        aliases: Other spellings.
        tempo_unit: tempo counts this rate in 1e-12, and tempo2 does if it exceeds 1e-7.
        is_fitted: An error on this line makes `connect` fit it, so it needs a slope. False for
            epochs and other constants, and for JUMPs, which are found afresh.
    """

    pattern: str
    unit: str = ""
    time_power: int = 0
    is_series: bool = False
    aliases: tuple[str, ...] = ()
    tempo_unit: bool = False
    is_fitted: bool = True

    def matches(self, name: str) -> bool:
        return bool(re.fullmatch(self.pattern, name))


class ImpossibleValue(ValueError):
    """No pulsar could have this value of the parameter `name`."""

    def __init__(self, name: str, cause: str) -> None:
        super().__init__(cause)
        self.name = name


@dataclass(frozen=True, eq=False)
class Trace:
    """Pulses on their way back from the observer to the pulsar, one a row.

    Attributes:
        delay_s: The sum of the delays so far.
        direction: Unit vectors towards the pulsar.
        extra_orbits: How far the orbit has run ahead of a steady one.
        orbit: The Kepler component's working, for its slopes; None without an orbit.
        emission_rate: Seconds at the pulsar for each second at the barycentre.
        steady_turns: The part of the pulse phase that F0 gives, in extended precision.
        turns: The rest of the phase so far.
        spin_hz: The rate of the phase at the pulsar.
    """

    events: Events
    delay_s: Floats
    direction: Floats = field(default_factory=lambda: np.zeros(3))
    extra_orbits: Floats | float = 0.0
    orbit: Any = None
    emission_rate: Floats | float = 1.0
    steady_turns: Any = 0.0
    turns: Any = 0.0
    spin_hz: Floats | float = 0.0

    def seconds_since(self, epoch_mjd: float) -> np.ndarray:
        """In extended precision, with the delays so far taken off."""
        return (self.events.geometry.tdb_mjd - epoch_mjd) * DAY_S - self.delay_s

    @property
    def barycentric_freq_mhz(self) -> Floats:
        """Without the observer's Doppler shift. It is infinite when only periods are wanted."""
        approach = np.sum(self.events.geometry.velocity_c * self.direction, axis=1)
        return self.events.freq_mhz * (1 - approach)

    @property
    def turns_per_delay(self) -> Floats | float:
        """For one more second of delay between the pulsar's orbit and the observer."""
        return -self.spin_hz * self.emission_rate


@dataclass(frozen=True)
class Coverage:
    """What the priors for timing may know of the TOAs, and of the user's own beliefs."""

    first_mjd: float
    last_mjd: float
    typical_mhz: float = math.inf
    band_ratio: float = 1.0  # of the highest frequency to the lowest
    position_error_arcmin: float | None = None

    @property
    def span_d(self) -> float:
        return self.last_mjd - self.first_mjd


class Slopes(Protocol):
    """Turns per unit of a parameter, by its name, at some barycentric times."""

    @property
    def mjd(self) -> Floats: ...

    @property
    def trace(self) -> Trace: ...

    def __getitem__(self, name: str) -> Floats: ...


@dataclass(frozen=True, eq=False)
class Mixture:
    """A prior for timing: Gaussians about the start, of which one holds. They run narrow to wide.

    Attributes:
        label: What it is the prior of.
        names: The parameters that it covers. An error that the start gives takes its place.
        widths: (part, column): 1 sigma for each of `names`, and then for each of `shapes`.
        probabilities: Of each part. With `given`, one row for each part of that mixture.
        given: The label of the mixture on which the probabilities depend.
        shapes: Further columns of the design matrix, for effects that no parameter holds.
        overrides_start: It already allows for the start's errors.
    """

    label: str
    names: tuple[str, ...]
    widths: Floats
    probabilities: Floats
    given: str = ""
    shapes: Callable[[Slopes], Floats] | None = None
    overrides_start: bool = False

    @classmethod
    def of(
        cls, label: str, names: Sequence[str], parts: Sequence[tuple[float, float]]
    ) -> "Mixture":
        """From each part's width, the same for every name, and its odds."""
        widths, odds = np.transpose(parts)
        return cls(label, tuple(names), np.outer(widths, np.ones(len(names))), odds / odds.sum())


class Component:
    """One physical effect. `values` go by .par name and unit, but RAJ and DECJ are in degrees."""

    keys: tuple[ParKey, ...] = ()  # in the order in which they are written
    moves_periods = True  # False for what barycentring and dedispersion take out

    def holds(self, name: str) -> bool:
        return any(key.matches(name) for key in self.keys)

    def unused(self, stated: Values, binary_model: str) -> dict[str, str]:
        """Those of a .par file's keys that cannot be applied, each with the reason."""
        return {}

    def from_par(self, values: dict[str, float], binary_model: str) -> dict[str, float]:
        """From the forms that a .par file may state to the one that an Ephemeris holds."""
        return values

    def to_par(self, values: dict[str, float], binary_model: str) -> dict[str, float]:
        """To the form that tempo, tempo2 and PINT all read."""
        return values

    def from_orbit(self, values: dict[str, float]) -> dict[str, float]:
        """From the names and units of `Orbit` and `solve`, where they differ by more than name."""
        return values

    def check(self, values: Values) -> None:
        """Raise ImpossibleValue for what no pulsar could have."""

    def apply(self, values: Values, trace: Trace) -> Trace:
        """Add this effect's delay or turns."""
        return trace

    def slope(self, name: str, values: Values, trace: Trace) -> Floats:
        """A column of the design matrix: turns per unit of a parameter, on the finished trace."""
        raise KeyError(f"{name} cannot be fitted")

    def search_errors(self, start: NamedValues, coverage: Coverage) -> dict[str, float]:
        """1 sigma for the parameters that a search measures, if the start gives no errors."""
        return {}

    def priors(self, start: NamedValues, coverage: Coverage) -> list[Mixture]:
        """For those that it does not. `connect` may fit these from zero, in every pulsar."""
        return []

    def unmeasurable(self, start: NamedValues, coverage: Coverage) -> list[str]:
        """Parameters that these TOAs cannot measure, whatever their formal errors."""
        return []

    def optional(self, start: NamedValues) -> list[list[str]]:
        """Groups of parameters that a timing fit frees only if that improves it significantly."""
        return []


def taylor_term(time: Any, power: int) -> Any:
    return time**power / math.factorial(power)


def series_of(values: Values, prefix: str) -> dict[int, float]:
    """The terms PREFIX0, PREFIX1, ... that are present, by their number."""
    numbers = {name[len(prefix) :]: name for name in values if name.startswith(prefix)}
    return {int(number): values[name] for number, name in numbers.items() if number.isdigit()}


def without_gaps(values: dict[str, float], prefix: str) -> dict[str, float]:
    """PINT wants every order of a series up to the highest."""
    highest = max(series_of(values, prefix), default=0)
    return {f"{prefix}{order}": 0.0 for order in range(1, highest)} | values


def nested_groups(prefix: str, orders: range) -> list[list[str]]:
    """A term of a Taylor series is freed with all those below it."""
    return [[f"{prefix}{order}" for order in range(orders[0], top + 1)] for top in orders]
