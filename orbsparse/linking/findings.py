"""What a survey finds."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from orbsparse.astro.sky import Position
from orbsparse.errors import count_of
from orbsparse.linking.frequency_index import InterferenceLine
from orbsparse.model.detections import Detections
from orbsparse.solver.result import Result

if TYPE_CHECKING:
    from astropy.table import Table


@dataclass(frozen=True)
class Beam:
    """A field that saw a pulsar. `snr` is that of its detections, added in quadrature."""

    field: str
    beam: str
    position: Position | None
    detections: int
    snr: float


@dataclass(frozen=True, repr=False)
class Pulsar:
    """`beams` come strongest first. `result` is None until the detections have been solved."""

    detections: Detections
    false_alarm_probability: float
    beams: list[Beam]
    result: Result | None = None

    @property
    def name(self) -> str:
        return self.detections.name

    @property
    def field(self) -> str:
        return self.beams[0].field

    @property
    def p0_ms(self) -> float:
        """The median period, where there is no solution."""
        if self.result and self.result.best:
            return self.result.best.orbit.p0_ms
        return float(np.median(self.detections.period_ms))

    def __repr__(self) -> str:
        status = f"{self.result.status}, " if self.result else ""
        seen = f"{count_of(len(self.detections), 'detection')} in {len(self.beams)} beam(s)"
        return f"<Pulsar {self.name}: {status}{seen}>"


@dataclass(frozen=True)
class FieldSummary:
    """`scrambled_false_alarms` holds the least false-alarm probability of each scrambled copy."""

    name: str
    beam: str
    position: Position | None
    observations: int
    candidates: int
    scrambled_false_alarms: list[float]


@dataclass(repr=False)
class Survey:
    """The pulsars, likeliest first, and all else that survey.json holds.

    `known` pairs a field's name with what it holds of a known pulsar. `unlinked` holds the
    strongest candidates that nothing explains: a pulsar seen once or twice is among them.
    """

    pulsars: list[Pulsar] = field(default_factory=list)
    interference: list[InterferenceLine] = field(default_factory=list)
    known: list[tuple[str, Detections]] = field(default_factory=list)
    unlinked: list[dict[str, str | float]] = field(default_factory=list)
    fields: list[FieldSummary] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def to_table(self) -> "Table":
        """An astropy Table of the pulsars, with units. What a pulsar lacks is NaN."""
        from astropy.table import Table

        rows = []
        for one in self.pulsars:
            best = one.result.solutions[0] if one.result and one.result.solutions else None
            orbit = (best.probability, best.orbit.pb_d, best.orbit.a1_lts) if best else [np.nan] * 3
            dm = np.nan if one.detections.dm is None else one.detections.dm
            found = one.name, one.field, one.p0_ms, dm, one.false_alarm_probability
            rows.append((*found, one.result.status if one.result else "", *orbit))
        names = "name field p0_ms dm false_alarm_probability status probability pb_d a1_lts"
        units = {"p0_ms": "ms", "dm": "pc / cm3", "pb_d": "d", "a1_lts": "s"}
        return Table(rows=rows or None, names=names.split(), units=units)

    def __repr__(self) -> str:
        counts = f"{len(self.pulsars)} pulsar(s), {len(self.interference)} line(s) of interference"
        return f"<Survey of {len(self.fields)} field(s): {counts}, {len(self.warnings)} warning(s)>"
