"""How `solve` sees a parameter of a component, or a slip: its effect on periods, and its prior."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from orbsparse.astro.barycentre import earth_state
from orbsparse.astro.sky import Position
from orbsparse.constants import Flags, Floats
from orbsparse.model.forward import WAYS, Windows
from orbsparse.model.kepler import ELEMENTS
from orbsparse.model.priors import Priors

_ASTROPY_SPELLING = {"lt-s": "lsec", "MJD": "d", "s/s": "", "s/s^2": "1/s"}


@dataclass(frozen=True)
class Campaign:
    """When a pulsar was observed, and the references that its parameters count from."""

    mjd: Floats
    duration_s: Floats
    period_ms: float
    spin_epoch_mjd: float
    orbit_epoch_mjd: float
    knots_mjd: Floats = field(default_factory=lambda: np.empty(0))
    position: Position | None = None
    converted: bool = False  # orbsparse made the table itself, from search output
    fit_position: bool = False
    # An orbit with a smaller acceleration cannot show the sign of the measured ones.
    accel_floor_ms2: float = 0.0

    @cached_property
    def earth(self) -> tuple[Floats, Floats]:
        """The Earth's position (m) and velocity (m/s)."""
        return _earth_at(np.asarray(self.mjd, float).tobytes())


@lru_cache(maxsize=2)
def _earth_at(mjd_bytes: bytes) -> tuple[Floats, Floats]:
    """Kept, since `plan` asks for the same thousand times for each of its rivals."""
    return earth_state(np.frombuffer(mjd_bytes))


class Trials(NamedTuple):
    """Orbits under trial, on which a prior may depend. An isolated pulsar has `a1_lts` = 0."""

    pb_d: Floats
    a1_lts: Floats
    ecc: Floats
    pdot: Floats


class Option(NamedTuple):
    """One Gaussian part of a prior, and its odds against the first. Zero width fixes the value.

    Each field is a number, or a column with one row a trial; centre and width may have one entry
    for each of the parameter's values.
    """

    odds: float | Floats
    centre: float | Floats = 0.0
    width: float | Floats = 0.0

    def of(self, trials: Flags) -> "Option":
        """For these trials only."""
        return Option._make(
            np.asarray(part)[trials] if np.ndim(part) == 2 else part for part in self
        )


Effects = dict[int, Floats]  # for each way of forward.py: (row), or (row, value)


@dataclass(frozen=True)
class Term:
    """One quantity that `solve` fits to periods.

    `name` is its attribute of Orbit and its key in solution.json, and `par` its .par keyword.
    `effects` is its derivative, and `prior` gives the options that compete by evidence; the
    Keplerian elements have neither, since kepler.py and the search deal with them.
    """

    name: str
    label: str
    unit: str = ""
    par: str = ""
    effects: Callable[[Campaign], Effects] | None = None
    prior: Callable[[Trials, Campaign, Priors], list[Option]] | None = None

    @property
    def astropy_unit(self) -> str:
        return _ASTROPY_SPELLING.get(self.unit, self.unit)


def windows_of(
    campaign: Campaign, terms: Sequence[Term], zero_mjd: float
) -> tuple[Windows, dict[str, slice]]:
    """The forward model's view of a campaign, and where each term lies in a parameter vector."""
    rows = len(campaign.mjd)
    blocks = [np.zeros((rows, ELEMENTS, WAYS))]
    places = {}
    start = ELEMENTS
    for term in terms:
        assert term.effects is not None
        effects = {way: np.column_stack([each]) for way, each in term.effects(campaign).items()}
        count = max(each.shape[1] for each in effects.values())
        blocks.append(np.zeros((rows, count, WAYS)))
        for way, each in effects.items():
            blocks[-1][:, :, way] = each
        places[term.name] = slice(start, start + count)
        start += count
    days = campaign.mjd - zero_mjd
    return Windows(days, campaign.duration_s.copy(), np.concatenate(blocks, axis=1)), places
