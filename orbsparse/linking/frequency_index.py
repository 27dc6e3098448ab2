"""Interference that shows only when every DM and every field of a survey are seen together.

A pulsar has one DM and one place in the sky. A transmitter comes at any DM and in any pointing, so
some of its candidates always share a DM and a field by chance, and look like a pulsar. What gives
them away is the company that they keep: more candidates of the same frequency, at other DMs or far
away, than the frequencies on either side would suggest.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from orbsparse.candidates.interference import (
    DM_SPREAD,
    SCATTERED_DM,
    has_scattered_dm,
    topocentric_hz,
)
from orbsparse.candidates.table import Candidates
from orbsparse.constants import DAY_S, Flags, Floats, Ints
from orbsparse.grouping import joined_rows
from orbsparse.linking.fields import Field, Places
from orbsparse.linking.pool import ECHO_BINS, WIDEST_SWING
from orbsparse.model.candidate_list import DM, MJD, SNR

FAR_APART = "in pointings far apart"
IN_EVERY_BEAM = "as strong in every beam"

_SIDEBAND = 0.05  # in log frequency: far beyond any wander, yet with the same background
_WIDEST_LINE = 3e-3  # in log frequency, to each side: twice the wander of the mains
_TAIL_QUARTILES = 2.5  # interquartile ranges past the quartiles: 4 sigma of a Gaussian
_CHANCE = 1e-3  # of a pulsar's being suspected for the noise around it
_FEWEST_OTHERS = 3
_LEAST_SHARE = 0.5  # of the group's size; fewer may be one burst
_FEWEST_PLACES = 3  # two clusters can each hold a pulsar of one period
_FEWEST_UNLINKED = 5
# Noise moves the best DM of a sinusoid by 1.1 tolerances over its S/N, and of a pulse by less.
_DM_SIGMAS = 6.0
# A ring of beams crosses at half power or a little above, so most beams of five or more see a
# pulsar at under 0.7 of its best. A fifth of them may miss a line by chance.
_FEWEST_BEAMS = 5
_LIKE_STRENGTH = 0.7
_NEARLY_ALL = 0.8


@dataclass(frozen=True)
class InterferenceLine:
    """Interference. `frequency_hz` is topocentric, and `width_hz` the range that it covers."""

    frequency_hz: float
    detections: int
    reason: str
    width_hz: float
    field: str
    fields: int = 1

    @classmethod
    def of(
        cls, frequency_hz: Floats, reason: str, field: str, fields: int = 1
    ) -> "InterferenceLine":
        middle = float(np.median(frequency_hz))
        width = float(np.ptp(frequency_hz))
        return cls(middle, len(frequency_hz), reason, width, field, fields)


class _Entries(NamedTuple):
    """Signals of any fields. `strength` is 1 at the S/N that noise never reaches."""

    log_hz: Floats
    bin_width: Floats
    mjd: Floats
    half_window_d: Floats
    dm: Floats
    dm_allowed: Floats
    strength: Floats
    field: Ints
    signal: Ints

    @classmethod
    def of(cls, signals: Candidates, members: Ints, field: int) -> "_Entries":
        rows = signals.rows[members]
        tolerances = np.fmin(2.0, _DM_SIGMAS / np.maximum(rows[:, SNR], 1.0))
        return cls(
            np.log(topocentric_hz(signals, members)),
            signals.bin_width[members],
            rows[:, MJD],
            signals.window_s[members] / 2 / DAY_S,
            rows[:, DM],
            tolerances * signals.dm_tolerance[members],
            np.nan_to_num(rows[:, SNR]) / signals.by_format("strong_snr")[members],
            np.full(len(members), field),
            members,
        )

    def take(self, chosen: Flags | Ints | slice) -> "_Entries":
        columns: list[Any] = [column[chosen] for column in self]
        return _Entries(*columns)

    def between(self, low: float, high: float) -> "_Entries":
        """Those in a range of log frequency. The entries must be in order of frequency."""
        return self.take(slice(*np.searchsorted(self.log_hz, [low, high])))


class FrequencyIndex:
    """Every signal of a survey, in order of topocentric frequency."""

    def __init__(self, fields: Sequence[Field]) -> None:
        self.fields = fields
        self._places = Places([one.position for one in fields], [one.target for one in fields])
        self._reach_arcmin = np.array([one.reach_arcmin for one in fields])
        each = (
            _Entries.of(one.signals, np.arange(len(one.signals)), index)
            for index, one in enumerate(fields)
        )
        entries = joined_rows(_Entries, each)
        self._entries = entries.take(np.argsort(entries.log_hz, kind="stable"))

    def near(self, field: int) -> Flags:
        """The fields that one pulsar could show in along with this one, which is among them."""
        reach = np.maximum(self._reach_arcmin, self._reach_arcmin[field])
        return self._places.arcmin_from(field) <= reach

    def suspicion(self, field: int, signals: Candidates, members: Ints) -> str | None:
        """Why this group, in or around a field, looks like part of a wider line, if it does."""
        group = _Entries.of(signals, members, field)
        margin = float(np.median(group.bin_width))
        low = group.log_hz.min() - margin
        high = group.log_hz.max() + margin
        around = self._entries.between(low - _SIDEBAND, high + _SIDEBAND)
        twin, echo = _coincident(around, group)
        near = self.near(field)[around.field]
        dm = signals.typical_dm(members) or math.nan
        # A pulsar shows more weakly at the DMs beside its own. The group's own members may count.
        other_dm = ~echo & (np.abs(around.dm - dm) > np.maximum(around.dm_allowed, DM_SPREAD * dm))

        fewest = max(_FEWEST_OTHERS, _LEAST_SHARE * len(members))
        if _excess_near(around.take(near & other_dm), low, high, fewest):
            return SCATTERED_DM
        if far := _excess_near(around.take(~near), low, high, fewest):
            if self._far_apart(np.append(field, far.field)):
                return FAR_APART
            if has_scattered_dm(far.dm, far.dm_allowed):
                return SCATTERED_DM
        if self._in_every_beam(around.take(twin), around, group):
            return IN_EVERY_BEAM
        return None

    def claim_unlinked_lines(self) -> list[InterferenceLine]:
        """Lines of strong candidates that no field saw often enough to link."""
        free = np.concatenate([one.pool.free for one in self.fields])
        starts = np.cumsum([0, *(len(one.signals) for one in self.fields)])
        lines = []
        # First the steady lines, then those that wander.
        for wander in (0.0, WIDEST_SWING):
            is_free = free[starts[self._entries.field] + self._entries.signal]
            left = self._entries.take(is_free & (self._entries.strength >= 1))
            for line in _dense_runs(left, wander):
                if reason := self._unlike_a_pulsar(line):
                    names = sorted({self.fields[field].name for field in line.field})
                    lines.append(
                        InterferenceLine.of(np.exp(line.log_hz), reason, names[0], len(names))
                    )
                    free[starts[line.field] + line.signal] = False
        for one, own in zip(self.fields, np.split(free, starts[1:-1]), strict=True):
            one.pool.free[:] = own
        return lines

    def _unlike_a_pulsar(self, line: _Entries) -> str | None:
        """Why no one pulsar could give these entries, if none could."""
        if self._far_apart(line.field):
            return FAR_APART
        return SCATTERED_DM if has_scattered_dm(line.dm, line.dm_allowed) else None

    def _far_apart(self, fields: Ints) -> bool:
        """Whether these fields lie in at least three places that are not neighbours."""
        for _ in range(_FEWEST_PLACES - 1):
            if len(fields):
                fields = fields[~self.near(fields[0])[fields]]
        return bool(len(fields))

    def _in_every_beam(self, twins: _Entries, around: _Entries, group: _Entries) -> bool:
        """Whether nearly all the beams recorded with a group saw it, at much the same strength."""
        beams, beam_of = np.unique(twins.field, return_inverse=True)
        if len(beams) < _FEWEST_BEAMS:
            return False
        recorded = np.unique(around.field[_simultaneous(around, group) >= 0])
        strength = np.bincount(beam_of, twins.strength) / np.bincount(beam_of)
        alike = np.median(strength) > _LIKE_STRENGTH * strength.max()
        return bool(alike and len(beams) >= _NEARLY_ALL * len(recorded))


def _excess_near(around: _Entries, low: float, high: float, fewest: float) -> _Entries | None:
    """The entries that crowd into this range of log frequency, or into a line that reaches it."""
    for wander in (0.0, _WIDEST_LINE):
        inside = around.between(low - wander, high + wander)
        count = len(inside.log_hz)
        width = high - low + 2 * wander
        expected = (len(around.log_hz) - count + 1) * width / (2 * (_SIDEBAND - wander))
        if count < fewest or _log_chance(np.array(count), expected) > math.log(_CHANCE):
            continue
        lower, upper = np.quantile(inside.log_hz, [0.25, 0.75])
        tail = _TAIL_QUARTILES * (upper - lower)
        if lower - tail < high and upper + tail > low:
            return inside
    return None


def _simultaneous(entries: _Entries, group: _Entries) -> Ints:
    """The member of the group that was recorded with each entry, or -1."""
    order = np.argsort(group.mjd)
    halfway = (group.mjd[order][1:] + group.mjd[order][:-1]) / 2
    nearest = order[np.searchsorted(halfway, entries.mjd)]
    reach_d = np.maximum(entries.half_window_d, group.half_window_d[nearest])
    return np.where(np.abs(entries.mjd - group.mjd[nearest]) < reach_d, nearest, -1)


def _coincident(entries: _Entries, group: _Entries) -> tuple[Flags, Flags]:
    """Which entries repeat a member's time and frequency, and which of those are weaker."""
    member = _simultaneous(entries, group)
    apart = np.abs(entries.log_hz - group.log_hz[member])
    twin = (member >= 0) & (apart < ECHO_BINS * entries.bin_width)
    return twin, twin & (entries.strength < group.strength[member])


def _dense_runs(entries: _Entries, wander: float) -> list[_Entries]:
    """Runs of entries that are far denser than their sidebands, every trial counted."""
    log_hz = entries.log_hz
    reach = wander + ECHO_BINS * entries.bin_width

    def within(reach: Floats) -> Ints:
        return np.searchsorted(log_hz, log_hz + reach) - np.searchsorted(log_hz, log_hz - reach)

    count = within(reach)
    expected = (within(reach + _SIDEBAND) - count + 1) * reach / _SIDEBAND
    least = math.log(_CHANCE / max(len(log_hz), 1))
    dense = (count >= _FEWEST_UNLINKED) & (_log_chance(count - 1, expected) < least)
    dense_at = np.flatnonzero(dense)
    breaks = np.flatnonzero(np.diff(log_hz[dense_at]) > reach[dense_at][1:]) + 1
    return [entries.take(run) for run in np.split(dense_at, breaks) if len(run) > 1]


def _log_chance(count: Ints, expected: Floats | float) -> Floats:
    """Chernoff's bound on the chance of at least this count from a Poisson law."""
    excess = np.maximum(count, expected)
    return excess - expected - excess * np.log(excess / expected)


def merge_lines(lines: list[InterferenceLine], bin_hz: float) -> list[InterferenceLine]:
    """Each line once, in order of frequency, however many fields or groups showed it."""
    runs: list[list[InterferenceLine]] = []
    top = -math.inf
    for line in sorted(lines, key=lambda line: line.frequency_hz - line.width_hz):
        if line.frequency_hz - line.width_hz > top + bin_hz:
            runs.append([])
        runs[-1].append(line)
        top = max(top, line.frequency_hz + line.width_hz)
    return sorted(map(_merged, runs), key=lambda line: line.frequency_hz)


def _merged(lines: list[InterferenceLine]) -> InterferenceLine:
    """One line that covers them all, with the frequency and reason of the commonest."""
    first = max(lines, key=lambda line: line.detections)
    low = min(line.frequency_hz - line.width_hz / 2 for line in lines)
    high = max(line.frequency_hz + line.width_hz / 2 for line in lines)
    detections = sum(line.detections for line in lines)
    fields = max(len({line.field for line in lines}), *(line.fields for line in lines))
    return InterferenceLine(
        first.frequency_hz, detections, first.reason, high - low, first.field, fields
    )
