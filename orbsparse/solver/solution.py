"""One answer: an orbit with its errors and its probability."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Literal, NamedTuple

import numpy as np

from orbsparse.astro.sky import Position
from orbsparse.constants import Floats
from orbsparse.model import binary_forms
from orbsparse.model.components.orbital_wander import sketched
from orbsparse.model.components.spin import shows_spin_down
from orbsparse.model.ephemeris import Ephemeris
from orbsparse.model.named_values import NamedValues
from orbsparse.model.orbit import Orbit
from orbsparse.model.par_text import par_text
from orbsparse.model.parameters import (
    A1,
    ECC,
    KEPLERIAN,
    OM,
    OMDOT,
    OPTIONAL,
    P0,
    PB,
    PDDOT,
    PDOT,
    PERIASTRON,
    T0,
    TASC,
    WANDER,
)
from orbsparse.model.pint_bridge import pint_model
from orbsparse.model.slips import POSITION
from orbsparse.model.terms import Term
from orbsparse.text.html import html_table
from orbsparse.text.notation import percent, with_error

if TYPE_CHECKING:
    from pint.models import TimingModel

Model = Literal["isolated", "circular", "eccentric"]
MODELS: tuple[Model, ...] = ("isolated", "circular", "eccentric")
_ELEMENTS = {"isolated": (), "circular": (PB, A1, TASC), "eccentric": (PB, A1, ECC, OM, T0)}
# What may widen an error, by the name of its term.
UNSEEN_TERMS = {
    ECC.name: "eccentricity",
    WANDER.name: "wander of the node",
    OMDOT.name: "periastron advance",
    PDOT.name: "strong spin-down",
    PDDOT.name: "change of spin-down",
    POSITION.name: "error of position",
}


class PulsarLabel(NamedTuple):
    """What a .par file needs besides the orbit. `mjd` are the times at which it was seen."""

    name: str = "pulsar"
    position: Position | None = None
    dm: float | None = None
    mjd: tuple[float, ...] = ()


@dataclass(frozen=True)
class Widening:
    """A term that the data neither show nor rule out, and a parameter's error without it."""

    by: str
    error_without: float


@dataclass(frozen=True, eq=False, repr=False)
class Solution:
    """One count of orbits, or the isolated pulsar.

    `covariance` runs over `orbit.parameters`, which always start with p0_ms, pdot, pb_d, a1_lts,
    tasc_mjd, eps1 and eps2, in the units of those names. `chi2` is for the errors as given, and
    `error_scale` holds the fitted factors on the errors of periods and of accelerations. `slips`
    holds the fitted values of each mistake in the table that this solution assumes.

    `widened` names each parameter whose error is at least doubled by a term that the data do not
    show. `ecc_limit` is a circular orbit's 95% upper limit on e, or None if the data set none.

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
    pulsar: PulsarLabel = field(default_factory=PulsarLabel)
    widened: Mapping[str, Widening] = field(default_factory=dict)
    ecc_limit: float | None = None

    def error(self, name: str) -> float:
        """The 1-sigma error of any of Orbit's parameters, in the unit of its name."""
        if name in self.orbit.parameters:
            index = self.orbit.parameters.index(name)
            return math.sqrt(max(self.covariance[index, index], 0.0))
        if name in (term.name for term in OPTIONAL):
            return 0.0
        for term in PERIASTRON:
            if name == term.name:
                return float(np.nan_to_num(self._periastron_form.error(term.par)))
        raise KeyError(f"{name!r} is not a parameter of an Orbit")

    @cached_property
    def _periastron_form(self) -> NamedValues:
        """ECC, OM and T0, with the errors that follow from those of the fitted elements."""
        values = {term.par: getattr(self.orbit, term.name) for term in KEPLERIAN}
        rows = [self.orbit.parameters.index(term.name) for term in KEPLERIAN]
        elements = NamedValues(values, tuple(values), self.covariance[np.ix_(rows, rows)])
        shape = ["EPS1", "EPS2"] if not self.orbit.ecc else []
        return elements.without_errors(shape).converted(binary_forms.to_dd)

    def measured(self) -> list[Term]:
        """The parameters that the data measure, in the order in which they are shown."""
        optional = [term for term in OPTIONAL if getattr(self.orbit, term.name)]
        spin = [P0, PDOT] if shows_spin_down(ephemeris_of(self)) else [P0]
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
            rows.append((term.label, with_unit.strip() + self._widening_note(term.name)))
        return rows

    def _widening_note(self, name: str) -> str:
        """What follows a parameter's value if an unseen term widens its error, or nothing."""
        if name not in self.widened:
            return ""
        widening = self.widened[name]
        factor = self.error(name) / widening.error_without
        return f"; error widened {factor:.0f} times by a possible {UNSEEN_TERMS[widening.by]}"

    def to_pint(self) -> "TimingModel":
        """The PINT timing model of this solution's .par file. It needs a sky position."""
        return pint_model(par_text(stated_ephemeris(self)))

    def _headline(self) -> str:
        return f"{self.model} Solution with probability {percent(self.probability)}"

    def __repr__(self) -> str:
        values = (f"{term.name}={self.quoted(term.name)}" for term in self.measured())
        return f"<{self._headline()}: {', '.join(values)}>"

    def _repr_html_(self) -> str:
        return html_table(self._headline(), ["Parameter", "Value"], self.parameter_rows())


def ephemeris_of(solution: Solution) -> Ephemeris:
    """All that the solution knows, with its whole covariance."""
    name, position, dm, _ = solution.pulsar
    ephemeris = Ephemeris.from_orbit(solution.orbit, solution.covariance).at(position, dm)
    return replace(ephemeris, name=name, probability=solution.probability)


def stated_ephemeris(solution: Solution) -> Ephemeris:
    """What its .par file says: no spin-down unless it shows, and a wander as FB terms."""
    ephemeris = ephemeris_of(solution).as_shown()
    return sketched(ephemeris, np.array(solution.pulsar.mjd))
