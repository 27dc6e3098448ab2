"""Linking one field's candidates across epochs into pulsars and interference."""

import math
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from orbsparse.candidates.background import Background, describe
from orbsparse.candidates.groups import Group, seen_together
from orbsparse.candidates.interference import (
    interference_reason,
    is_mains_like,
    is_unaccelerated,
    topocentric_hz,
)
from orbsparse.candidates.table import Candidates
from orbsparse.constants import DAY_S, TAU, Floats, Ints
from orbsparse.followup.ephemeris import Ephemeris, Source
from orbsparse.followup.match import find_matches
from orbsparse.grouping import best_of_each
from orbsparse.linking.pool import Pool, Track
from orbsparse.linking.significance import Solves, promising_groups, try_orbits, weigh_groups
from orbsparse.model.candidate_list import MJD, PERIOD, SNR
from orbsparse.model.orbit import Orbit
from orbsparse.model.priors import Priors
from orbsparse.runtime.workers import Workers
from orbsparse.solver.result import Result

_MOST_ROUNDS, _MOST_RETURNS = 12, 3
_TRUSTED_PROBABILITY = 0.9
_NOISE_SHARE = (
    0.05  # the most noise that returning to the lists may add, for each detection already in hand
)
_KNOWN_CHANCE = 0.01
_WANDERING_NIGHTS = 8
_WIDEST_SWING = 1e-3  # in log period; few binaries span more


@dataclass(frozen=True)
class Linked:
    track: Track
    result: Result
    log_odds: float


@dataclass(frozen=True)
class Line:
    frequency_hz: float
    detections: int
    reason: str


@dataclass
class Linker:
    """Groups are taken likeliest first, and what each claims is gone before the next round looks again."""

    pool: Pool
    priors: Priors
    workers: Workers
    least_log_odds: float
    pulsars: list[Linked] = field(default_factory=list)
    lines: list[Line] = field(default_factory=list)
    known: dict[int, Track] = field(default_factory=dict)
    _line_tracks: list[Track] = field(default_factory=list)
    _solved: Solves = field(default_factory=dict)

    @property
    def signals(self) -> Candidates:
        return self.pool.signals

    def set_aside(self, known: dict[int, Source]) -> None:
        if not known:
            return
        background = self._background()
        for key, source in known.items():
            ephemeris = source.rivals[0]
            matches = find_matches(self.signals, background, ephemeris, source.dm)
            real = (matches.chance < _KNOWN_CHANCE) | self.signals.strong[matches.candidate]
            covered = _doppler_range(
                ephemeris.osculating(float(np.median(self.signals.rows[:, MJD])))
            )
            self.known[key] = Track(
                matches.candidate[real], matches.ratio[real], covered, source.dm
            )
            self.pool.claim_pulsar(self.known[key], ephemeris)

    def link(self) -> None:
        for _ in range(_MOST_ROUNDS):
            before = np.count_nonzero(self.pool.free)
            self._round()
            if np.count_nonzero(self.pool.free) == before:
                break

    def _background(self) -> Background:
        return describe(self.signals, self.pool.observation, np.flatnonzero(self.pool.free))

    def _round(self) -> None:
        groups: list[Group] = []
        leaders: list[Track] = []
        for group in promising_groups(
            self.signals, self.pool.observation, np.flatnonzero(self.pool.free)
        ):
            # The echoes of a likelier group wait for the next round, by when it may have claimed them.
            waits = any(
                np.isfinite(leader.harmonic_of(self.signals, group.members)) for leader in leaders
            )
            if waits or not self.pool.free[group.members].all():
                continue
            if reason := interference_reason(self.signals, group.members):
                if group.log_odds > 0:
                    self._add_line(group.members, reason)
            elif not self._is_echo(group):
                groups.append(group)
                leaders += [self._track(group.members)] * (group.log_odds > self.least_log_odds)

        found = []
        weighed = weigh_groups(
            self.signals, groups, self.priors, self.workers, "Trying orbits", self._solved
        )
        for group, (result, log_odds) in zip(groups, weighed, strict=True):
            if log_odds < self.least_log_odds:
                continue
            if result.status in ("unique", "isolated") or not self._explain_away(group, result):
                found.append(Linked(self._track(group.members), result, log_odds))
        for pulsar in self._return_to_lists(self._widen(found)):
            if (
                self.pool.free[pulsar.track.members].mean() > 0.5
            ):  # or it is the same pulsar, reached from two groups
                self.pulsars.append(pulsar)
                self.pool.claim_pulsar(pulsar.track, _trusted_ephemeris(pulsar.result))

    def _explain_away(self, group: Group, result: Result) -> bool:
        """Claim a group with no settled orbit if it is interference, or the leftovers of a pulsar found."""
        if self._is_harmonic_of_line(group.members):
            self.pool.claim_line(group.members)
        elif is_mains_like(self.signals, group.members):
            self._add_line(group.members, "wanders about a mains frequency")
        elif _wanders(self.signals, group, result):
            self._add_line(group.members, "wanders with no acceleration and no orbit")
        elif any(one.track.harmonic_of(self.signals, group.members) == 1 for one in self.pulsars):
            self.pool.free[group.members] = False
        else:
            return False
        return True

    def _track(self, members: Ints, ratios: Floats | None = None) -> Track:
        order = np.argsort(self.signals.rows[members, MJD], kind="stable")
        members, ratios = members[order], np.ones(len(members)) if ratios is None else ratios[order]
        log_period = np.log(self.signals.rows[members, PERIOD] * ratios)
        return Track(
            members,
            ratios,
            (float(log_period.min()), float(log_period.max())),
            self.signals.typical_dm(members),
        )

    def _add_line(self, members: Ints, reason: str) -> None:
        self.lines.append(
            Line(float(np.median(topocentric_hz(self.signals, members))), len(members), reason)
        )
        self._line_tracks.append(replace(self._track(members), dm=None))
        self.pool.claim_line(members)

    def _is_harmonic_of_line(self, members: Ints) -> bool:
        ratios = [track.harmonic_of(self.signals, members) for track in self._line_tracks]
        return bool(np.isfinite(ratios).any()) and is_unaccelerated(self.signals, members)

    def _is_echo(self, group: Group) -> bool:
        """Claim a group that is a harmonic of a pulsar found, or a known pulsar whose ephemeris has aged."""
        for key, track in self.known.items():
            ratio = track.harmonic_of(self.signals, group.members)
            if np.isnan(ratio) or (
                ratio == 1 and seen_together(self.pool.observation, group.members, track.members)
            ):
                continue
            if group.log_odds > 0:
                together = np.isin(
                    self.pool.observation[group.members], self.pool.observation[track.members]
                )
                new, ratios = group.members[~together], np.full(len(group.members), ratio)
                self.known[key] = replace(
                    track,
                    members=np.append(track.members, new),
                    ratios=np.append(track.ratios, ratios[~together]),
                )
                self.pool.claim_pulsar(
                    replace(self._track(group.members, ratios), dm=track.dm), None
                )
            return True
        ratios = np.array(
            [pulsar.track.harmonic_of(self.signals, group.members) for pulsar in self.pulsars]
        )
        if echo := bool((np.isfinite(ratios) & (ratios != 1)).any()):
            self.pool.free[group.members] = False
        return echo

    def _solve_changed(
        self, pulsars: list[Linked], tracks: list[Track], label: str
    ) -> list[Linked]:
        """The pulsars with these tracks, solved again where that changes their detections."""
        changed = [
            index
            for index, track in enumerate(tracks)
            if not np.array_equal(track.members, pulsars[index].track.members)
        ]
        tasks = [
            (self.signals.detections(tracks[index].members, tracks[index].ratios), True)
            for index in changed
        ]
        solved = dict(
            zip(
                changed,
                list(self.workers.map(partial(try_orbits, priors=self.priors), tasks, label)),
                strict=True,
            )
        )
        return [
            Linked(tracks[index], solved[index][0], old.log_odds) if index in solved else old
            for index, old in enumerate(pulsars)
        ]

    def _widen(self, pulsars: list[Linked]) -> list[Linked]:
        """A binary lingers at its extreme periods, so in dense lists a group may be only one end of its swing."""
        tracks = [
            one.track if one.result.status == "unique" else self._with_neighbours(one, pulsars)
            for one in pulsars
        ]
        wider = self._solve_changed(pulsars, tracks, "Widening groups")
        return [
            new if _explained(new) > _explained(old) else old
            for old, new in zip(pulsars, wider, strict=True)
        ]

    def _with_neighbours(self, pulsar: Linked, others: list[Linked]) -> Track:
        """Add, from other observations, the strong or grouped candidates that an orbit could reach."""
        track, signals, observation = pulsar.track, self.signals, self.pool.observation
        near = self.pool.between(
            track.log_period_range[1] - _WIDEST_SWING, track.log_period_range[0] + _WIDEST_SWING
        )
        grouped = np.isin(near, np.concatenate([other.track.members for other in others]))
        near = near[(grouped | signals.strong[near]) & track.allows_dm(signals, near, 0.5)]
        near = near[~np.isin(observation[near], observation[track.members])]
        strongest = near[best_of_each(observation[near], -signals.rows[near, SNR])]
        return self._track(np.append(track.members, strongest))

    def _return_to_lists(self, pulsars: list[Linked]) -> list[Linked]:
        """Let each trusted orbit choose its candidate in every list, weak ones too, and solve again."""
        if not pulsars:
            return []
        background = self._background()
        for _ in range(_MOST_RETURNS):
            tracks = [self._rematched(pulsar, background) for pulsar in pulsars]
            before, pulsars = (
                pulsars,
                self._solve_changed(pulsars, tracks, "Adding weaker detections"),
            )
            if all(new is old for old, new in zip(before, pulsars, strict=True)):
                break
        return pulsars

    def _rematched(self, pulsar: Linked, background: Background) -> Track:
        track, result, ephemeris = pulsar.track, pulsar.result, _trusted_ephemeris(pulsar.result)
        if ephemeris is None or result.best is None:
            return track
        matches = find_matches(
            self.signals, background, ephemeris, track.dm, result.best.error_scale[0]
        )
        kept, ratios = track.members[result.used], track.ratios[result.used]
        new = ~np.isin(matches.observation, self.pool.observation[kept])
        new &= (
            matches.chance < _NOISE_SHARE * len(kept) / background.observations
        ) | self.signals.strong[matches.candidate]
        return self._track(
            np.append(kept, matches.candidate[new]), np.append(ratios, matches.ratio[new])
        )


def _trusted_ephemeris(result: Result) -> Ephemeris | None:
    best = result.best
    return (
        Ephemeris(best.orbit, best.covariance)
        if best and best.probability > _TRUSTED_PROBABILITY
        else None
    )


def _explained(pulsar: Linked) -> float:
    """How many detections lie on its solution, weighted by the chance that this is the right one."""
    best = pulsar.result.best
    return best.probability * np.count_nonzero(pulsar.result.used) if best else 0.0


def _wanders(signals: Candidates, group: Group, result: Result) -> bool:
    return (
        result.status == "unsolved"
        and group.nights >= _WANDERING_NIGHTS
        and is_unaccelerated(signals, group.members)
    )


def _doppler_range(orbit: Orbit) -> tuple[float, float]:
    swing = TAU * orbit.a1_lts / (orbit.pb_d * DAY_S) * math.sqrt((1 + orbit.ecc) / (1 - orbit.ecc))
    return math.log(orbit.p0_ms) - swing, math.log(orbit.p0_ms) + swing
