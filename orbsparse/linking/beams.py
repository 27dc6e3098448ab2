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
from orbsparse.linking.findings import Beam
from orbsparse.linking.frequency_index import FrequencyIndex
from orbsparse.linking.pool import ECHO_BINS, ECHO_DRIFT_BINS, WIDEST_SWING, PulsarSignals
from orbsparse.linking.significance import BatchSolver, fits_well, has_one_answer, trusted_ephemeris
from orbsparse.model.candidate_list import ACCEL, PERIOD, SNR
from orbsparse.model.detections import Detections
from orbsparse.solver.result import Result

_MOST_WRONG = 1 / 3  # of the smaller find's rows, as the solver allows


class FieldSignal(NamedTuple):
    """A signal of a field, and the ratio that brings it to the pulsar's period."""

    field: int
    signal: int
    ratio: float = 1.0


@dataclass(frozen=True)
class FoundPulsar:
    """A pulsar as some fields show it. `scrambled` holds the log odds that it was checked with."""

    sightings: list[FieldSignal]
    result: Result
    log_odds: float
    scrambled: list[float]


@dataclass(frozen=True)
class Beams:
    """The operations on a pulsar's signals that span several fields."""

    frequency_index: FrequencyIndex
    site: Site | None

    def gather(self, sightings: Sequence[FieldSignal], position: Position | None) -> Candidates:
        """These signals in the same order, each as a list of its own, for one position."""
        lists = []
        for field, signal, _ in sightings:
            signals = self.frequency_index.fields[field].signals
            which, row = signals.origin[signal]
            whole = signals.lists[which]
            part = slice(row, row + 1)
            named = whole.sources[part], whole.instruments[part]
            lists.append(
                replace(whole, rows=whole.rows[part], sources=named[0], instruments=named[1])
            )
        return barycentre(lists, position, self.site, _cannot_happen)

    def beams(self, sightings: Sequence[FieldSignal]) -> list[Beam]:
        """The fields of these sightings, by the sum of the squares of their S/N."""
        return [beam for _, beam in self._ranked(sightings)]

    def home(self, sightings: Sequence[FieldSignal]) -> int:
        """The field in which these signals are strongest."""
        return self._ranked(sightings)[0][0]

    def _ranked(self, sightings: Sequence[FieldSignal]) -> list[tuple[int, Beam]]:
        """Each field's index and its Beam, strongest first."""
        snr: dict[int, list[float]] = {}
        for field, signal, _ in sightings:
            snr.setdefault(field, []).append(
                self.frequency_index.fields[field].signals.rows[signal, SNR]
            )
        beams = []
        for index, values in snr.items():
            one = self.frequency_index.fields[index]
            total = float(np.linalg.norm(np.nan_to_num(values)))
            beams.append((index, Beam(one.name, one.beam, one.position, len(values), total)))
        return sorted(beams, key=lambda pair: (-pair[1].snr, -pair[1].detections))

    def detections(self, sightings: Sequence[FieldSignal]) -> Detections:
        """The strongest sighting of each observation, at the position of the strongest beam."""
        seen, ratios = self._gathered(sightings, self.home(sightings))
        best = best_of_each(observations(seen.rows), -np.nan_to_num(seen.rows[:, SNR]))
        return seen.detections(best, ratios[best])

    def _gathered(self, sightings: Sequence[FieldSignal], home: int) -> tuple[Candidates, Floats]:
        """These signals barycentred for the position of the field `home`, with their ratios."""
        fields = [home, *(one.field for one in sightings)]
        positions = (self.frequency_index.fields[field].position for field in fields)
        seen = self.gather(sightings, next(filter(None, positions), None))
        return seen, np.array([one.ratio for one in sightings])

    def merge(self, finds: list[FoundPulsar], solver: BatchSolver) -> list[FoundPulsar]:
        """Each pulsar once, with what the fields around it hold of it."""
        merged: list[FoundPulsar] = []
        for find in sorted(finds, key=lambda find: -find.log_odds):
            for index, other in enumerate(merged):
                if joined := self._joined(other, find, solver):
                    merged[index] = joined
                    break
            else:
                merged.append(find)
        return [self._with_neighbours(find) for find in merged]

    def _joined(
        self, find: FoundPulsar, other: FoundPulsar, solver: BatchSolver
    ) -> FoundPulsar | None:
        """The two as one, if they are one pulsar."""
        home = find.sightings[0].field
        its_fields = {one.field for one in other.sightings}
        # The linker has told the pulsars of one field apart already.
        if its_fields == {home} or not self.frequency_index.near(home)[list(its_fields)].any():
            return None
        both, ratios = self._gathered(find.sightings + other.sightings, home)
        count = len(find.sightings)
        ours, theirs = np.split(np.arange(len(both)), [count])
        track = PulsarSignals.of(both, ours, ratios[ours])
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

        together, twin = _coincident(both, ratios, count)
        if together.sum() > 1:
            return joined if twin.sum() >= together.sum() / 2 else None
        # With no orbit to judge by, one range of period is taken for one pulsar.
        unsettled = not (has_one_answer(find.result) or has_one_answer(other.result))
        if unsettled and track.harmonic_of(as_found, theirs) == ratio:
            return joined
        (trial,) = solver.trials([(self.detections(joined.sightings), True)], "Joining beams")
        allowed = _MOST_WRONG * min(count, len(added))
        if fits_well(trial.result) and np.count_nonzero(~trial.result.used) <= allowed:
            return replace(joined, result=trial.result)
        return None

    def _with_neighbours(self, find: FoundPulsar) -> FoundPulsar:
        """Claim what neighbouring fields saw at the same time, or saw strongly on the orbit."""
        home = self.home(find.sightings)
        count = len(find.sightings)
        own, ratios = self._gathered(find.sightings, home)
        track = PulsarSignals.of(own, np.arange(count), ratios)
        others = [
            FieldSignal(field, signal)
            for field in np.flatnonzero(self.frequency_index.near(home)).tolist()
            if field != home
            for signal in self.frequency_index.fields[field].pool.within_swing(track).tolist()
        ]
        if not others:
            return find
        both, ratios = self._gathered(find.sightings + others, home)
        _, real = _coincident(both, ratios, count)
        strong = both.strong[count:]
        fields = np.array([one.field for one in others])
        # Among many beams, one weak twin may be noise.
        real &= strong | (np.bincount(fields, real)[fields] > 1)
        if (ephemeris := trusted_ephemeris(find.result)) and strong.any():
            background = describe(both, observations(both.rows), count + np.flatnonzero(strong))
            real[find_matches(both, background, ephemeris, track.dm).candidate - count] = True
        added = [others[index] for index in np.flatnonzero(real)]
        for field, signal, _ in added:
            self.frequency_index.fields[field].pool.free[signal] = False
        return replace(find, sightings=find.sightings + added)


def _coincident(both: Candidates, ratios: Floats, count: int) -> tuple[Flags, Flags]:
    """Of the rows after the first `count`: which were recorded with one of those, and repeat it."""
    observation = observations(both.rows)
    period = both.rows[:, PERIOD] * ratios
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
