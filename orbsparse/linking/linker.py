"""Linking one field's candidates across epochs into pulsars and interference.

Each round finds the groups among the free candidates and tries orbits on them. What the pulsars
and lines of one round claim is gone before the next looks again.
"""

import dataclasses
import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from orbsparse.candidates.background import nights_of
from orbsparse.candidates.groups import Group, seen_together
from orbsparse.candidates.interference import (
    DM_SPREAD,
    SCATTERED_DM,
    interference_reason,
    is_fixed_in_the_sky,
    is_mains_like,
    is_unaccelerated,
    topocentric_hz,
)
from orbsparse.candidates.ratios import follows_at_a_ratio
from orbsparse.candidates.table import Candidates
from orbsparse.constants import Ints
from orbsparse.followup.match import doppler_swing, find_matches
from orbsparse.linking.fields import Field
from orbsparse.linking.frequency_index import InterferenceLine
from orbsparse.linking.growth import FieldPulsar, return_to_lists, widen
from orbsparse.linking.pool import CandidatePool, PulsarSignals
from orbsparse.linking.significance import (
    BatchSolver,
    fits_well,
    has_one_answer,
    is_diluted,
    promising_groups,
    same_orbit,
    trusted_ephemeris,
)
from orbsparse.linking.untangle import untangle
from orbsparse.model.candidate_list import DM, MJD
from orbsparse.storage.sources import Source

_MOST_ROUNDS = 12  # a bound on the cost; the rounds end as soon as one claims nothing
_KNOWN_CHANCE = 0.01  # in each observation; a false row here is only listed, and never solved
_WANDERING_NIGHTS = 8  # with as many periods, nine binaries in ten have their orbit found
# A suspected group is cleared by an orbit a million times likelier than chance, since a survey
# may try thousands. Six rows are the fewest that can give one, and twenty are enough.
_CLEARING_LOG_FACTOR = math.log(1e6)
_FEWEST_TO_CLEAR = 6
_MOST_TO_CLEAR = 20


@dataclass
class Linker:
    """Links the signals of one field. Call `set_aside` and then `link`.

    Attributes:
        least_log_odds: Against noise, for a group to be reported as a pulsar.
        suspicion: Gives the reason, if any, to take some signals for part of a wider line.
        pulsars: Those found so far; likewise `lines`.
        known: What the field holds of each known pulsar.
    """

    field: Field
    solver: BatchSolver
    least_log_odds: float
    suspicion: Callable[[Candidates, Ints], str | None]
    pulsars: list[FieldPulsar] = dataclasses.field(default_factory=list)
    lines: list[InterferenceLine] = dataclasses.field(default_factory=list)
    known: dict[int, PulsarSignals] = dataclasses.field(default_factory=dict)
    _line_tracks: list[PulsarSignals] = dataclasses.field(default_factory=list)

    @property
    def pool(self) -> CandidatePool:
        return self.field.pool

    @property
    def signals(self) -> Candidates:
        return self.pool.signals

    def set_aside(self, known: dict[int, Source]) -> None:
        """Claim the signals that these known pulsars predict, so that they are not found again."""
        if not known:
            return
        background = self.pool.background()
        epoch = float(np.median(self.signals.rows[:, MJD]))
        for key, source in known.items():
            ephemeris = source.rivals[0]
            matches = find_matches(self.signals, background, ephemeris, source.dm)
            real = (matches.chance < _KNOWN_CHANCE) | self.signals.strong[matches.candidate]
            orbit = ephemeris.osculating(epoch)
            middle = math.log(orbit.p0_ms)
            swing = doppler_swing(orbit)
            covered = middle - swing, middle + swing
            track = PulsarSignals(matches.candidate[real], matches.ratio[real], covered, source.dm)
            self.known[key] = track
            self.pool.claim_pulsar(track, ephemeris)

    def link(self) -> None:
        """Fill `pulsars` and `lines`, in rounds, until one claims nothing."""
        for _ in range(_MOST_ROUNDS):
            before = np.count_nonzero(self.pool.free)
            self._round()
            if np.count_nonzero(self.pool.free) == before:
                break

    def _round(self) -> None:
        """Group the free signals, solve the groups, and let pulsars and then lines claim theirs."""
        groups, suspects = self._sort_groups()
        found: list[FieldPulsar] = []
        weighed = self.solver.weigh(self.signals, groups, "Trying orbits")
        for group, (result, log_odds) in zip(groups, weighed, strict=True):
            if log_odds < self.least_log_odds:
                continue
            pulsar = FieldPulsar(PulsarSignals.of(self.signals, group.members), result, log_odds)
            if is_diluted(self.signals, group):
                # Only an orbit shows that this is more than a bump in the background.
                found += filter(None, [untangle(pulsar, self.pool, self.solver)])
            elif has_one_answer(result) or not self._claim_as_hum(group.members):
                found.append(pulsar)
        found = [self._untangled(one) for one in widen(found, self.pool, self.solver)]
        for pulsar in return_to_lists(found, self.pool, self.solver):
            # Otherwise it is the same pulsar, reached from two groups.
            mostly_free = self.pool.free[pulsar.track.members].mean() > 0.5
            if not mostly_free or self._is_leftover(pulsar):
                continue
            if self._wanders(pulsar):
                self._add_line(pulsar.track.members, "wanders with no acceleration and no orbit")
            else:
                self.pulsars.append(pulsar)
                self.pool.claim_pulsar(pulsar.track, trusted_ephemeris(pulsar.result))
        # These come last, so that a line cannot take a pulsar that lies within its range.
        for members, reason in suspects:
            self._add_line(members, reason)

    def _sort_groups(self) -> tuple[list[Group], list[tuple[Ints, str]]]:
        """The groups worth solving, and the parts of wider lines. The rest are claimed or wait."""
        groups: list[Group] = []
        suspects: list[tuple[Ints, str]] = []
        leaders: list[PulsarSignals] = []
        free = np.flatnonzero(self.pool.free)
        for group in promising_groups(self.signals, self.pool.observation, free):
            members = group.members
            # The echoes of a likelier group wait for the next round, when it may have claimed them.
            waits = any(np.isfinite(one.harmonic_of(self.signals, members)) for one in leaders)
            waits = waits or any(self._is_copy(members, one) for one in leaders)
            if waits or not self.pool.free[members].all():
                continue
            if reason := interference_reason(self.signals, members):
                if group.log_odds > 0:
                    self._add_line(members, reason)
            elif self._claim_for_known(group) or self._claim_as_harmonic(members):
                continue
            elif (reason := self.suspicion(self.signals, members)) and not self._clears(members):
                if group.log_odds > 0:
                    suspects.append((members, reason))
            else:
                groups.append(group)
                if group.log_odds > self.least_log_odds:
                    leaders.append(PulsarSignals.of(self.signals, members))
        return groups, suspects

    def _clears(self, members: Ints) -> bool:
        """Whether a suspected group does what no interference can."""
        if len(members) < _FEWEST_TO_CLEAR:
            return False
        if is_unaccelerated(self.signals, members):
            return is_fixed_in_the_sky(self.signals, members)
        sample = members[:: math.ceil(len(members) / _MOST_TO_CLEAR)]
        (trial,) = self.solver.trials([(self.signals.detections(sample), False)], "Trying orbits")
        return trial.log_factor > _CLEARING_LOG_FACTOR

    def _untangled(self, pulsar: FieldPulsar) -> FieldPulsar:
        """One of two mixed pulsars, if the group's orbit fits badly or leaves rows over."""
        result = pulsar.result
        if fits_well(result) and (has_one_answer(result) or result.used.all()):
            return pulsar
        return untangle(pulsar, self.pool, self.solver) or pulsar

    def _is_leftover(self, pulsar: FieldPulsar) -> bool:
        """In the range of a pulsar found, a group needs an orbit of its own to be another."""
        own = pulsar.result
        members = pulsar.track.members
        for one in self.pulsars:
            if one.track.harmonic_of(self.signals, members) != 1 or own.status == "isolated":
                continue
            beside_it = seen_together(self.pool.observation, members, one.track.members)
            distinct = beside_it or trusted_ephemeris(own) is not None
            if not (distinct and fits_well(own)) or same_orbit(own, one.result):
                return True
        return False

    def _wanders(self, pulsar: FieldPulsar) -> bool:
        """Seen on many nights, yet with no acceleration and no orbit."""
        members = pulsar.track.members
        nights = nights_of(self.signals, self.pool.observation)[self.pool.observation[members]]
        often = len(np.unique(nights)) >= _WANDERING_NIGHTS
        unsolved = pulsar.result.status == "unsolved"
        return unsolved and often and is_unaccelerated(self.signals, members)

    def _claim_as_hum(self, members: Ints) -> bool:
        """The rules that only a settled orbit or a constant period overrules."""
        if not is_unaccelerated(self.signals, members):
            return False
        if any(np.isfinite(one.harmonic_of(self.signals, members)) for one in self._line_tracks):
            self.pool.claim_line(members)
        elif is_mains_like(self.signals, members):
            self._add_line(members, "wanders about a mains frequency")
        else:
            return False
        return True

    def _add_line(self, members: Ints, reason: str) -> None:
        """Record a line and claim its signals, sparing a pulsar that lies within its range."""
        spared = self._pulsar_among(members) if reason == SCATTERED_DM else members[:0]
        members = np.setdiff1d(members, spared)
        self.lines.append(
            InterferenceLine.of(topocentric_hz(self.signals, members), reason, self.field.name)
        )
        self._line_tracks.append(replace(PulsarSignals.of(self.signals, members), dm=None))
        self.pool.claim_line(members)
        self.pool.free[spared] = True

    def _pulsar_among(self, members: Ints) -> Ints:
        """The members at the commonest DM, if they move as a pulsar does."""
        free = members[self.pool.free[members]]
        dm = self.signals.rows[free, DM]
        alike = np.abs(dm[:, None] - dm) < DM_SPREAD / 2 * dm
        clump = free[alike[alike.sum(axis=1).argmax()]] if len(free) else free
        return clump if len(clump) < len(members) and self._clears(clump) else members[:0]

    def _claim_for_known(self, group: Group) -> bool:
        """An ephemeris that has aged loses the orbital phase, but not the range of period."""
        members = group.members
        observation = self.pool.observation
        for key, track in self.known.items():
            ratio = track.harmonic_of(self.signals, members)
            beside_it = ratio == 1 and seen_together(observation, members, track.members)
            if np.isnan(ratio) or beside_it:
                continue
            if group.log_odds > 0:
                new = members[~np.isin(observation[members], observation[track.members])]
                self.known[key] = replace(
                    track,
                    members=np.append(track.members, new),
                    ratios=np.append(track.ratios, np.full(len(new), ratio)),
                )
                own = PulsarSignals.of(self.signals, members, np.full(len(members), ratio))
                self.pool.claim_pulsar(replace(own, dm=track.dm), None)
            return True
        return False

    def _is_copy(self, members: Ints, track: PulsarSignals) -> bool:
        return follows_at_a_ratio(self.signals, self.pool.observation, members, track.members)

    def _claim_as_harmonic(self, members: Ints) -> bool:
        """Claim a group at a harmonic of a pulsar already found, and say whether it was."""
        ratios = [one.track.harmonic_of(self.signals, members) for one in self.pulsars]
        is_harmonic = any(np.isfinite(ratio) and ratio != 1 for ratio in ratios)
        if not (is_harmonic or any(self._is_copy(members, one.track) for one in self.pulsars)):
            return False
        self.pool.free[members] = False
        return True
