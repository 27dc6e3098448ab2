"""Rival orbits that fit only because they assume a slip in the table.

Such a rival's orbit is the pulsar's true one, if the slip was made, so a fold needs no change. But
it holds on that condition alone, and a row that is added to the same table would share the slip.
A wrong position is different: every series that is barycentred for it shows the annual term.
"""

import numpy as np

from orbsparse.astro.sky import Position
from orbsparse.constants import Floats
from orbsparse.errors import listing
from orbsparse.model.orbit import tabulate
from orbsparse.model.slips import MISREADINGS, POSITION, misreadings_among
from orbsparse.storage.sources import Source
from orbsparse.text.notation import percent

LEAST_PROBABILITY = 1e-3  # of a rival worth trying: the least that reports print


def assumed_misreadings(source: Source, rank: int) -> tuple[str, ...]:
    """The codes, as in `diagnoses`, of those that this rival assumes. Ranks count from 1."""
    return tuple(slip.name for slip in misreadings_among(source.slips_of(rank)))


def misreading_warnings(source: Source) -> list[str]:
    """One sentence for each misreading that a rival worth trying assumes."""
    warnings = []
    for slip in MISREADINGS:
        assuming = {
            rank: rival.probability
            for rank, rival in enumerate(source.rivals, 1)
            if slip.name in source.slips_of(rank)
            and (rank == 1 or rival.probability > LEAST_PROBABILITY)
        }
        if assuming:
            warnings.append(
                f"Orbits with a probability of {percent(sum(assuming.values()))} (rank "
                f"{listing([str(rank) for rank in assuming])}) hold only if {slip.label} in the "
                "table. Check that and solve again, which needs no new observation."
            )
    return warnings


def annual_stretch(source: Source, rank: int, position: Position | None, mjd: Floats) -> Floats:
    """The factor on this rival's periods in data that are barycentred for `position`.

    It is 1 unless the rival finds the table's position wrong, and that position is still in use.
    """
    result = source.result
    offset = source.slips_of(rank).get(POSITION.name)
    if not (result and offset) or result.position_fit or result.position not in (position, None):
        return np.ones(len(mjd))
    orbit = result.rivals[rank - 1].orbit
    seen, _ = tabulate(orbit, mjd, 0.0, {POSITION.name: offset}, result.position)
    return seen.period_ms / orbit.observe(mjd).period_ms
