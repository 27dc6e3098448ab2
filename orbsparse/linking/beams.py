"""One pulsar from its sightings in neighbouring beams.

Each field is linked alone, so a bright pulsar is found once in every beam that sees it. The finds
are merged here, best first. A pulsar takes the position of the beam in which it is strongest, and
each observation gives its strongest sighting, barycentred anew for that position.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from orbsparse.astro.sites import Site
from orbsparse.astro.sky import Position
from orbsparse.candidates.background import describe
from orbsparse.candidates.frames import barycentre
from orbsparse.candidates.sift import observations
from orbsparse.candidates.table import Candidates
from orbsparse.constants import Flags, Floats
from orbsparse.errors import InputError
from orbsparse.followup.match import find_matches
from orbsparse.grouping import best_of_each
from orbsparse.linking.census import Census
from orbsparse.linking.findings import Beam
from orbsparse.linking.pool import ECHO_BINS, ECHO_DRIFT_BINS, WIDEST_SWING, Track
from orbsparse.linking.significance import Solver, is_settled, is_threaded, trusted_ephemeris
from orbsparse.model.candidate_list import ACCEL, PERIOD, SNR
from orbsparse.model.detections import Detections
from orbsparse.solver.result import Result

_MOST_WRONG = 1 / 3  # of the smaller find's rows, as the solver allows


class Sighting(NamedTuple):
    """A signal of a field, and the ratio that brings it to the pulsar's period."""

    field: int
    signal: int
    ratio: float = 1.0


@dataclass(frozen=True)
class Find:
    """A pulsar as some fields show it. `scrambled` holds the log odds that it was checked with."""

    sightings: list[Sighting]
    result: Result
    log_odds: float
    scrambled: list[float]


@dataclass(frozen=True)
class Beams:
    census: Census
    site: Site | None

    def gather(self, sightings: Sequence[Sighting], position: Position | None) -> Candidates:
        """These signals in the same order, each as a list of its own, for one position."""
        lists = []
        for field, signal, _ in sightings:
            signals = self.census.fields[field].signals
            which, row = signals.origin[signal]
            whole, part = signals.lists[which], slice(row, row + 1)
            named = whole.sources[part], whole.instruments[part]
            lists.append(
                replace(whole, rows=whole.rows[part], sources=named[0], instruments=named[1])
            )
        return barycentre(lists, position, self.site, _cannot_happen)

    def beams(self, sightings: Sequence[Sighting]) -> list[Beam]:
        """The fields of these sightings, by the sum of the squares of their S/N."""
        return [beam for _, beam in self._ranked(sightings)]

    def home(self, sightings: Sequence[Sighting]) -> int:
        return self._ranked(sightings)[0][0]

    def _ranked(self, sightings: Sequence[Sighting]) -> list[tuple[int, Beam]]:
        snr: dict[int, list[float]] = {}
        for field, signal, _ in sightings:
            snr.setdefault(field, []).append(self.census.fields[field].signals.rows[signal, SNR])
        beams = []
        for index, values in snr.items():
            one, total = self.census.fields[index], float(np.linalg.norm(np.nan_to_num(values)))
            beams.append((index, Beam(one.name, one.beam, one.position, len(values), total)))
        return sorted(beams, key=lambda pair: (-pair[1].snr, -pair[1].detections))

    def detections(self, sightings: Sequence[Sighting]) -> Detections:
        """The strongest sighting of each observation, at the position of the strongest beam."""
        seen, ratios = self._gathered(sightings, self.home(sightings))
        best = best_of_each(observations(seen.rows), -np.nan_to_num(seen.rows[:, SNR]))
        return seen.detections(best, ratios[best])

    def _gathered(self, sightings: Sequence[Sighting], home: int) -> tuple[Candidates, Floats]:
        fields = [home, *(one.field for one in sightings)]
        positions = (self.census.fields[field].position for field in fields)
        seen = self.gather(sightings, next(filter(None, positions), None))
        return seen, np.array([one.ratio for one in sightings])

    def merge(self, finds: list[Find], solver: Solver) -> list[Find]:
        """Each pulsar once, with what the fields around it hold of it."""
        merged: list[Find] = []
        for find in sorted(finds, key=lambda find: -find.log_odds):
            for index, other in enumerate(merged):
                if joined := self._joined(other, find, solver):
                    merged[index] = joined
                    break
            else:
                merged.append(find)
        return [self._with_neighbours(find) for find in merged]

    def _joined(self, find: Find, other: Find, solver: Solver) -> Find | None:
        """The two as one, if they are one pulsar."""
        home, its_fields = find.sightings[0].field, {one.field for one in other.sightings}
        # The linker has told the pulsars of one field apart already.
        if its_fields == {home} or not self.census.near(home)[list(its_fields)].any():
            return None
        both, ratios = self._gathered(find.sightings + other.sightings, home)
        count = len(find.sightings)
        ours, theirs = np.split(np.arange(len(both)), [count])
        track = Track.of(both, ours, ratios[ours])
        low, high = track.log_period_range
        in_swing = replace(track, log_period_range=(low - WIDEST_SWING, high + WIDEST_SWING))
        as_found = replace(both, rows=both.rows.copy())
        as_found.rows[theirs, PERIOD] *= ratios[theirs]
        ratio = in_swing.harmonic_of(as_found, theirs)
        if np.isnan(ratio):
            return None
        ratios[theirs] *= ratio
        added = [one._replace(ratio=one.ratio * ratio) for one in other.sightings]
        joined = replace(find, sightings=find.sightings + added)

        together, twin = _twins(both, ratios, count)
        if together.sum() > 1:
            return joined if twin.sum() >= together.sum() / 2 else None
        # With no orbit to judge by, one range of period is taken for one pulsar.
        unsettled = not (is_settled(find.result) or is_settled(other.result))
        if unsettled and track.harmonic_of(as_found, theirs) == ratio:
            return joined
        (trial,) = solver.trials([(self.detections(joined.sightings), True)], "Joining beams")
        allowed = _MOST_WRONG * min(count, len(added))
        if is_threaded(trial.result) and np.count_nonzero(~trial.result.used) <= allowed:
            return replace(joined, result=trial.result)
        return None

    def _with_neighbours(self, find: Find) -> Find:
        """Claim what neighbouring fields saw at the same time, or saw strongly on the orbit."""
        home, count = self.home(find.sightings), len(find.sightings)
        own, ratios = self._gathered(find.sightings, home)
        track = Track.of(own, np.arange(count), ratios)
        others = [
            Sighting(field, signal)
            for field in np.flatnonzero(self.census.near(home)).tolist()
            if field != home
            for signal in self.census.fields[field].pool.within_swing(track).tolist()
        ]
        if not others:
            return find
        both, ratios = self._gathered(find.sightings + others, home)
        _, real = _twins(both, ratios, count)
        strong, fields = both.strong[count:], np.array([one.field for one in others])
        # Among many beams, one weak twin may be noise.
        real &= strong | (np.bincount(fields, real)[fields] > 1)
        if (ephemeris := trusted_ephemeris(find.result)) and strong.any():
            background = describe(both, observations(both.rows), count + np.flatnonzero(strong))
            real[find_matches(both, background, ephemeris, track.dm).candidate - count] = True
        added = [others[index] for index in np.flatnonzero(real)]
        for field, signal, _ in added:
            self.census.fields[field].pool.free[signal] = False
        return replace(find, sightings=find.sightings + added)


def _twins(both: Candidates, ratios: Floats, count: int) -> tuple[Flags, Flags]:
    """Of the rows after the first `count`: which were recorded with one of those, and repeat it."""
    observation, period = observations(both.rows), both.rows[:, PERIOD] * ratios
    first = np.full(observation.max() + 1, -1)
    first[observation[:count]] = np.arange(count)
    partner = first[observation]
    bins = np.abs(period / period[partner] - 1) / both.bin_width
    drift = np.abs(both.rows[:, ACCEL] - both.rows[partner, ACCEL]) * both.bins_per_accel
    twin = (partner >= 0) & (bins < ECHO_BINS) & ~(drift > ECHO_DRIFT_BINS)
    return partner[count:] >= 0, twin[count:]


def _cannot_happen(error: InputError) -> None:
    """Every list here has been barycentred once already."""
    raise error
