"""One answer: an orbit with its errors and its probability."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Literal, NamedTuple

import numpy as np

from orbsparse.astro.sky import Position
from orbsparse.constants import TAU, Floats
from orbsparse.model.orbit import Orbit
from orbsparse.model.parameters import (
    A1,
    ECC,
    EPS1,
    EPS2,
    OM,
    OPTIONAL,
    P0,
    PB,
    PDOT,
    PERIASTRON,
    T0,
    TASC,
)
from orbsparse.model.terms import Parameter
from orbsparse.text.html import html_table
from orbsparse.text.notation import percent, with_error

if TYPE_CHECKING:
    from pint.models import TimingModel

Model = Literal["isolated", "circular", "eccentric"]
MODELS: tuple[Model, ...] = ("isolated", "circular", "eccentric")
_ELEMENTS = {"isolated": (), "circular": (PB, A1, TASC), "eccentric": (PB, A1, ECC, OM, T0)}
_SHOWN_ABOVE_SIGMA = 3.0  # a weaker spin-down, held fixed, would bias the first timing fit


class Pulsar(NamedTuple):
    """What a .par file needs besides the orbit. `mjd` are the times at which it was seen."""

    name: str = "pulsar"
    position: Position | None = None
    dm: float | None = None
    mjd: tuple[float, ...] = ()


@dataclass(frozen=True, eq=False, repr=False)
class Solution:
    """One count of orbits, or the isolated pulsar.

    `covariance` runs over `orbit.parameters`, which always start with p0_ms, pdot, pb_d, a1_lts,
    tasc_mjd, eps1 and eps2, in the units of those names. `chi2` is for the errors as given, and
    `error_scale` holds the fitted factors on the errors of periods and of accelerations. `slips`
    holds the fitted values of each mistake in the table that this solution assumes.

    >>> orbit = orbsparse.Orbit(p0_ms=4.2, pb_d=1.37, a1_lts=1.6, tasc_mjd=60000.3)
    >>> table = orbsparse.simulate(orbit, [60001.1, 60004.9, 60011.6, 60030.2, 60062.4, 60099.8])
    >>> best = orbsparse.solve(table).best
    >>> abs(best.orbit.pb_d - 1.37) < 3 * best.error("pb_d")
    True
    """

    orbit: Orbit
    covariance: Floats
    probability: float
    model: Model
    chi2: float
    dof: int
    error_scale: tuple[float, float] = (1.0, 1.0)
    slips: Mapping[str, tuple[float, ...]] = field(default_factory=dict)
    pulsar: Pulsar = field(default_factory=Pulsar)

    def error(self, name: str) -> float:
        """The 1-sigma error of any of Orbit's parameters, in the unit of its name."""
        by_name = self._slopes(name)
        slopes = np.array([by_name.get(each, 0.0) for each in self.orbit.parameters])
        return math.sqrt(max(slopes @ self.covariance @ slopes, 0.0))

    def _slopes(self, name: str) -> dict[str, float]:
        """The derivatives of this parameter by those of the covariance."""
        orbit = self.orbit
        if name in orbit.parameters or name in (term.name for term in OPTIONAL):
            return {name: 1.0}
        if name not in (term.name for term in PERIASTRON):
            raise KeyError(f"{name!r} is not a parameter of an Orbit")
        if not orbit.ecc:
            return {TASC.name: float(name == T0.name)}
        if name == ECC.name:
            return {EPS1.name: orbit.eps1 / orbit.ecc, EPS2.name: orbit.eps2 / orbit.ecc}
        per_radian = (360 if name == OM.name else orbit.pb_d) / TAU / orbit.ecc**2
        slopes = {EPS1.name: orbit.eps2 * per_radian, EPS2.name: -orbit.eps1 * per_radian}
        if name == T0.name:
            slopes |= {PB.name: (orbit.t0_mjd - orbit.tasc_mjd) / orbit.pb_d, TASC.name: 1.0}
        return slopes

    def measured(self) -> list[Parameter]:
        """The parameters that the data measure, in the order in which they are shown."""
        trend = abs(self.orbit.pdot) > _SHOWN_ABOVE_SIGMA * self.error(PDOT.name)
        optional = [term for term in OPTIONAL if getattr(self.orbit, term.name)]
        spin = [P0, PDOT] if trend or self.orbit.pddot else [P0]
        return [*spin, *_ELEMENTS[self.model], *optional]

    def quoted(self, name: str) -> str:
        """A parameter as value(error)."""
        return with_error(getattr(self.orbit, name), self.error(name))

    def parameter_rows(self) -> list[tuple[str, str]]:
        """The label of each measured parameter, and its value with error and unit."""
        rows = []
        for term in self.measured():
            text = self.quoted(term.name)
            with_unit = f"MJD {text}" if term.unit == "MJD" else f"{text} {term.unit}"
            rows.append((term.label, with_unit.strip()))
        return rows

    def to_pint(self) -> "TimingModel":
        """The PINT timing model of this solution's .par file. It needs a sky position."""
        from orbsparse.storage.par import par_lines
        from orbsparse.timing.offline import pint_model

        return pint_model("\n".join(par_lines(self)) + "\n")

    def _headline(self) -> str:
        return f"{self.model} Solution with probability {percent(self.probability)}"

    def __repr__(self) -> str:
        values = (f"{term.name}={self.quoted(term.name)}" for term in self.measured())
        return f"<{self._headline()}: {', '.join(values)}>"

    def _repr_html_(self) -> str:
        return html_table(self._headline(), ["Parameter", "Value"], self.parameter_rows())
