"""Sorting lists into fields, each one beam on one target followed across epochs."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from orbsparse.astro.sky import Position
from orbsparse.candidates.background import nights_of
from orbsparse.candidates.sift import sift
from orbsparse.candidates.table import Candidates
from orbsparse.constants import ARCMIN_RAD, DAY_S, Floats
from orbsparse.linking.pool import CandidatePool
from orbsparse.model.candidate_list import DURATION, MJD, CandidateList

_USUAL_BEAM_ARCMIN = 4.0  # a little over FAST's and Arecibo's, the narrowest dishes' at L band
_SAME_POINTING_ARCMIN = 0.03  # positions printed to 0.1 s of right ascension differ by this much
_SHORTEST_S = 60.0  # for rows with no duration
# A dish's first two sidelobes lie within three beam widths. Where the files give no width, that
# of Parkes at L band stands in; the least reach allows for the beams of an array, whose sidelobes
# fill much of the primary beam.
_REACH_BEAMS = 3.0
_WIDE_BEAM_ARCMIN = 15.0
_LEAST_REACH_ARCMIN = 15.0


@dataclass(frozen=True, eq=False)
class Field:
    """`candidates` counts the rows before sifting. One pulsar can show within `reach_arcmin`."""

    name: str
    target: str
    beam: str
    reach_arcmin: float
    candidates: int
    nights: int
    pool: CandidatePool

    @classmethod
    def of(cls, candidates: Candidates, name: str, target: str) -> "Field":
        """Sift these candidates into signals, all of them free."""
        signals, observation = sift(candidates)
        beam_arcmin = max(one.setting.beam_arcmin for one in candidates.lists)
        reach = max(_REACH_BEAMS * (beam_arcmin or _WIDE_BEAM_ARCMIN), _LEAST_REACH_ARCMIN)
        nights = int(nights_of(signals, observation).max()) + 1
        beam = candidates.commonest("beam")
        return cls(
            name, target, beam, reach, len(candidates), nights, CandidatePool(signals, observation)
        )

    @property
    def signals(self) -> Candidates:
        return self.pool.signals

    @property
    def position(self) -> Position | None:
        return self.signals.position


class Places:
    """Where each of many pointings looks. Those with no position are known by their targets."""

    def __init__(self, positions: Sequence[Position | None], targets: Sequence[str]) -> None:
        unknown = np.full(3, np.nan)
        self._towards = np.array([one.axes()[0] if one else unknown for one in positions])
        self._target = np.unique(targets, return_inverse=True)[1]

    def arcmin_from(self, index: int) -> Floats:
        """To every pointing. Where a position is missing: 0 for one target, or else infinite."""
        chord = np.linalg.norm(self._towards - self._towards[index], axis=1)
        by_name = np.where(self._target == self._target[index], 0.0, np.inf)
        angle = 2 * np.arcsin(np.minimum(chord / 2, 1)) / ARCMIN_RAD
        return np.where(np.isnan(chord), by_name, angle)


@dataclass
class _Pointing:
    """The lists of one position, target and beam. `reach_d` is half of the shortest's length."""

    position: Position | None
    target: str
    beam: str
    lists: list[CandidateList]
    times: Floats = field(init=False)
    reach_d: float = field(init=False)

    def __post_init__(self) -> None:
        firsts = np.array([one.rows[0] for one in self.lists])
        self.times = np.unique(firsts[:, MJD])
        self.reach_d = float(np.fmax(firsts[:, DURATION], _SHORTEST_S).min()) / 2 / DAY_S

    def is_other_beam(self, other: "_Pointing", apart_arcmin: float) -> bool:
        """Recorded at the same time, yet with another position, name or number."""
        names = (self.target, other.target), (self.beam, other.beam)
        named = any(ours and theirs and ours != theirs for ours, theirs in names)
        if not (named or apart_arcmin > _SAME_POINTING_ARCMIN):
            return False
        after = np.searchsorted(self.times, other.times + self.reach_d)
        before = np.searchsorted(self.times, other.times - self.reach_d)
        return bool((after > before).any())


def split_fields(lists: list[CandidateList]) -> list[list[CandidateList]]:
    """A pointing joins the nearest field within half a beam, if none of it is another beam."""
    pointings = _pointings(lists)
    places = Places([one.position for one in pointings], [one.target for one in pointings])
    fields: dict[int, list[int]] = {}  # by the pointing that began each
    for index, pointing in enumerate(pointings):
        apart = places.arcmin_from(index)[:index]
        radius = (pointing.lists[0].setting.beam_arcmin or _USUAL_BEAM_ARCMIN) / 2
        near = np.flatnonzero(apart <= radius)
        for first in near[np.argsort(apart[near], kind="stable")].tolist():
            others = fields.get(first)
            if others and not any(pointing.is_other_beam(pointings[i], apart[i]) for i in others):
                others.append(index)
                break
        else:
            fields[index] = [index]
    return [[one for i in members for one in pointings[i].lists] for members in fields.values()]


def _pointings(lists: list[CandidateList]) -> list[_Pointing]:
    """Those with the most lists first."""
    by_pointing = defaultdict(list)
    for one in lists:
        if len(one.rows):
            target = re.sub(r"[\s_]", "", one.setting.target.lower())
            by_pointing[one.setting.position, target, one.setting.beam].append(one)
    ordered = sorted(by_pointing.items(), key=lambda item: -len(item[1]))
    return [_Pointing(*key, members) for key, members in ordered]
