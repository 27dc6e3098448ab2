"""The moments at which an Ephemeris is asked for the pulse phase."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from orbsparse.astro.solar_system import Geometry
from orbsparse.constants import Flags, Floats


@dataclass(frozen=True, eq=False)
class Events:
    """Times at an observer, one a row. A number in place of a column holds for every row.

    Attributes:
        geometry: When and where.
        freq_mhz: The radio frequency at the observer; inf is free of dispersion.
        dm_offset: Added to the pulsar's DM, in pc/cm^3.
        added_turns: Added to the phase.
        in_jump: The rows that each JUMP selects, by its name (JUMP1, JUMP2, ...).
    """

    geometry: Geometry
    freq_mhz: Floats | float = np.inf
    dm_offset: Floats | float = 0.0
    added_turns: Floats | float = 0.0
    in_jump: Mapping[str, Flags] = field(default_factory=dict)

    @classmethod
    def at_barycentre(cls, tdb_mjd: ArrayLike) -> "Events":
        """At infinite frequency. Give the times as np.longdouble to keep nanoseconds."""
        return cls(Geometry.at_barycentre(tdb_mjd))

    def __len__(self) -> int:
        return len(self.geometry.tdb_mjd)
