"""Sorting lists into fields: one beam on one target, followed across epochs."""

import re
from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np

from orbsparse.astro.sky import Position
from orbsparse.constants import DAY_S, Floats
from orbsparse.model.candidate_list import DURATION, MJD, CandidateList

_USUAL_BEAM_ARCMIN = 4.0
_SAME_POINTING_ARCMIN = 0.03


@dataclass
class _Pointing:
    position: Position | None
    target: str
    beam: str
    lists: list[CandidateList]
    times: Floats = field(init=False)
    reach_d: float = field(init=False)

    def __post_init__(self) -> None:
        firsts = np.array([listing.rows[0] for listing in self.lists])
        self.times = np.unique(firsts[:, MJD])
        self.reach_d = float(np.fmax(firsts[:, DURATION], 60).min()) / 2 / DAY_S

    def separation_arcmin(self, other: "_Pointing") -> float:
        if self.position and other.position:
            return self.position.separation_arcmin(other.position)
        return 0.0 if self.target == other.target else np.inf

    def is_other_beam(self, other: "_Pointing") -> bool:
        """Recorded at the same time, yet with another position, name or number."""
        named = any(
            ours and theirs and ours != theirs
            for ours, theirs in ((self.target, other.target), (self.beam, other.beam))
        )
        if not (named or self.separation_arcmin(other) > _SAME_POINTING_ARCMIN):
            return False
        after, before = (
            np.searchsorted(self.times, other.times + sign * self.reach_d) for sign in (1, -1)
        )
        return bool((after > before).any())


def split_fields(lists: list[CandidateList]) -> list[list[CandidateList]]:
    """A pointing joins the nearest field within half a beam, unless that field has another beam at the same time."""
    by_pointing = defaultdict(list)
    for listing in lists:
        if len(listing.rows):
            setting = listing.setting
            by_pointing[
                setting.position, re.sub(r"[\s_]", "", setting.target.lower()), setting.beam
            ].append(listing)
    fields: list[list[_Pointing]] = []
    for key, members in sorted(by_pointing.items(), key=lambda item: -len(item[1])):
        pointing = _Pointing(*key, members)
        radius = (members[0].setting.beam_arcmin or _USUAL_BEAM_ARCMIN) / 2
        near = sorted(
            (pointing.separation_arcmin(others[0]), index) for index, others in enumerate(fields)
        )
        homes = (fields[index] for apart, index in near if apart <= radius)
        home = next(
            (others for others in homes if not any(map(pointing.is_other_beam, others))), None
        )
        if home is None:
            fields.append([pointing])
        else:
            home.append(pointing)
    return [
        [listing for pointing in pointings for listing in pointing.lists] for pointings in fields
    ]
