"""A whole survey: every field sifted, linked and checked against scrambled data."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import count

import numpy as np

from orbsparse.astro.sites import Site
from orbsparse.astro.sky import Position
from orbsparse.candidates.exclude import leave_out
from orbsparse.candidates.frames import barycentre
from orbsparse.candidates.interference import is_unaccelerated, topocentric_hz
from orbsparse.candidates.table import commonest_position
from orbsparse.errors import InputError, TooLittleData, listing
from orbsparse.linking.beams import Beams, Find, Sighting
from orbsparse.linking.census import Census, Line, merge_lines
from orbsparse.linking.fields import Field, split_fields
from orbsparse.linking.findings import FieldSummary, Pulsar, Survey
from orbsparse.linking.linker import Linker
from orbsparse.linking.significance import FEWEST_NIGHTS, Solver, is_settled, scrambled_log_odds
from orbsparse.model.candidate_list import DM, MJD, PERIOD, SNR
from orbsparse.model.priors import Priors
from orbsparse.readers.files import Inventory
from orbsparse.runtime.workers import Workers
from orbsparse.storage.sources import Source
from orbsparse.text.names import safe_name

_KNOWN_WITHIN_ARCMIN = 120.0  # bright pulsars show in sidelobes this far from a dish's axis
_MOST_UNLINKED = 20  # of each field: a page to look through
_LONGEST_NAME = 30
_LEAST_LOG_CHANCE = -690.0  # about the least that a float holds


@dataclass(frozen=True)
class SurveySettings:
    priors: Priors = field(default_factory=Priors)
    known: Sequence[Source] = ()
    max_false_alarm: float = 0.01
    scrambles: int = 5
    seed: int = 0
    name: str | None = None
    position: Position | None = None
    site: Site | None = None
    exclude: Sequence[str] = ()
    mjd_range: tuple[float, float] | None = None

    def __post_init__(self) -> None:
        if not 0 < self.max_false_alarm <= 1:
            raise InputError("`max_false_alarm` must lie between 0 and 1")
        if self.scrambles < 0 or self.seed < 0:
            raise InputError("`scrambles` and `seed` must not be negative")


def find_pulsars(inventory: Inventory, settings: SurveySettings, workers: Workers) -> Survey:
    fields, warnings = _fields(inventory, settings)
    survey, search = Survey(warnings=warnings), _Search(fields, settings, workers)
    finds, scrambled = [], []
    for index, one in enumerate(fields):
        linker = search.linker(index, one)
        linker.set_aside(_known_near(one, settings.known))
        own, own_scrambled = search.link(linker)
        finds += [_in_field(find, index) for find in own]
        scrambled.append(own_scrambled)
        for key, track in linker.known.items():
            seen = one.signals.detections(track.members, track.ratios, settings.known[key].name)
            survey.known.append((one.name, seen))
    finds = search.beams.merge(finds, search.solver)
    search.lines += search.census.claim_unlinked_lines()
    if across := [find for near in search.neighbourhoods for find in search.link_across(near)]:
        finds = search.beams.merge(finds + across, search.solver)

    taken: set[str] = set()
    for find in finds:
        if not search.add_to_line(find):
            survey.pulsars.append(search.pulsar(find, taken, survey.warnings))
    survey.pulsars.sort(key=lambda pulsar: (pulsar.false_alarm_probability, pulsar.name))
    bin_hz = 1 / float(np.median([np.median(one.signals.window_s) for one in fields]))
    survey.interference = merge_lines(search.lines, bin_hz)
    for one, log_odds in zip(fields, scrambled, strict=True):
        counts = int(one.pool.observation.max()) + 1, one.candidates
        chances = [search.false_alarm(value) for value in log_odds]
        survey.fields.append(FieldSummary(one.name, one.beam, one.position, *counts, chances))
        survey.unlinked += _unlinked(one)
    placed = {detections.name for _, detections in survey.known}
    for name in (source.name for source in settings.known if source.name not in placed):
        survey.warnings.append(f"The known pulsar {name} lies in none of the fields.")
    return survey


class _Search:
    """What the fields of one survey share."""

    def __init__(self, fields: list[Field], settings: SurveySettings, workers: Workers) -> None:
        self.fields, self.settings = fields, settings
        self.census = Census(fields)
        self.beams = Beams(self.census, settings.site)
        self.solver = Solver(settings.priors, workers)
        self.lines: list[Line] = []
        self.neighbourhoods = self._neighbourhoods()
        linkable = sum(one.nights >= FEWEST_NIGHTS for one in fields)
        self._log_trials = math.log(max(linkable + len(self.neighbourhoods), 1))

    def _neighbourhoods(self) -> list[list[int]]:
        """Sets of neighbouring fields, each field in one set at most."""
        left, sets = np.ones(len(self.fields), bool), []
        for index in range(len(self.fields)):
            if left[index]:
                near = np.flatnonzero(left & self.census.near(index))
                left[near] = False
                sets.append(near.tolist())
        return [near for near in sets if len(near) > 1]

    def false_alarm(self, log_odds: float) -> float:
        return math.exp(np.clip(self._log_trials - log_odds, _LEAST_LOG_CHANCE, 0))

    def linker(self, index: int, one: Field) -> Linker:
        """For a field at the place of the one with this index."""
        least_log_odds = self._log_trials - math.log(self.settings.max_false_alarm)
        return Linker(one, self.solver, least_log_odds, partial(self.census.suspicion, index))

    def link(self, linker: Linker) -> tuple[list[Find], list[float]]:
        """The finds, with sightings in field 0; and the best log odds of each scrambled copy."""
        if linker.field.nights >= FEWEST_NIGHTS:
            linker.link()
        self.lines += linker.lines
        rng = np.random.default_rng(self.settings.seed)
        copies = range(self.settings.scrambles if linker.pulsars else 0)
        weakest = min((one.log_odds for one in linker.pulsars), default=math.inf)
        scrambled = [scrambled_log_odds(linker.pool, self.solver, rng, weakest) for _ in copies]
        finds = []
        for one in linker.pulsars:
            pairs = zip(one.track.members.tolist(), one.track.ratios.tolist(), strict=True)
            sightings = [Sighting(0, *pair) for pair in pairs]
            finds.append(Find(sightings, one.result, one.log_odds, scrambled))
        return finds, scrambled

    def link_across(self, near: list[int]) -> list[Find]:
        """Link the strong leftovers of these fields, for a pulsar that none saw often enough."""
        left = [
            Sighting(index, signal)
            for index in near
            for signal in _strong_and_free(self.fields[index]).tolist()
        ]
        if len({one.field for one in left}) < 2:
            return []
        first = self.fields[near[0]]
        position = next(filter(None, (self.fields[index].position for index in near)), None)
        pooled = Field.of(self.beams.gather(left, position), first.name, first.target)
        finds, _ = self.link(self.linker(near[0], pooled))
        origins = [left[index] for index in pooled.signals.origin[:, 0]]
        for claimed in np.flatnonzero(~pooled.pool.free):
            self.fields[origins[claimed].field].pool.free[origins[claimed].signal] = False
        return [
            replace(
                find,
                sightings=[origins[one.signal]._replace(ratio=one.ratio) for one in find.sightings],
            )
            for find in finds
        ]

    def add_to_line(self, find: Find) -> bool:
        """A line that one field saw often explains the same signal in another that seldom did."""
        home = self.fields[self.beams.home(find.sightings)]
        seen = self.beams.gather(find.sightings, home.position)
        if is_settled(find.result) or not is_unaccelerated(seen, np.arange(len(seen))):
            return False
        frequency_hz = topocentric_hz(seen, slice(None))
        for line in self.lines:
            if abs(np.median(frequency_hz) - line.frequency_hz) < line.width_hz / 2:
                self.lines.append(Line.of(frequency_hz, line.reason, home.name))
                return True
        return False

    def pulsar(self, find: Find, taken: set[str], warnings: list[str]) -> Pulsar:
        detections = self.beams.detections(find.sightings)
        target = self.fields[self.beams.home(find.sightings)].target
        name = _unique(f"{target}_{np.median(detections.period_ms):.3f}ms", taken)
        # The bound rests on a model of the noise; scrambled data that do as well overrule it.
        beaten = sum(other >= find.log_odds for other in find.scrambled)
        share = beaten / max(len(find.scrambled), 1)
        if beaten:
            warnings.append(
                f"Scrambled data matched {name} in {share:.0%} of trials, so it may well be noise."
            )
        chance = max(self.false_alarm(find.log_odds), share)
        return Pulsar(replace(detections, name=name), chance, self.beams.beams(find.sightings))


def _fields(inventory: Inventory, settings: SurveySettings) -> tuple[list[Field], list[str]]:
    """The fields, barycentred and sifted; and what the user should know of them."""
    groups = split_fields(inventory.lists) if any(len(one.rows) for one in inventory.lists) else []
    if settings.position and len(groups) > 1:
        raise InputError(f"`position` is one place, but the input holds {len(groups)} fields")
    tables = []
    for lists in groups:
        position = settings.position or commonest_position(lists)
        tables.append(barycentre(lists, position, settings.site, inventory.refuse))
    if not any(map(len, tables)):
        if inventory.refusals:
            raise inventory.nothing_usable()
        raise TooLittleData("the lists hold no candidates")
    tables, left_out = leave_out(tables, settings.exclude, settings.mjd_range)

    fields: list[Field] = []
    taken: set[str] = set()
    while tables:  # each table goes once it is sifted, to save memory
        if len(table := tables.pop(0)):
            target = safe_name(settings.name or table.commonest("target") or "field")
            target = target[:_LONGEST_NAME]
            fields.append(Field.of(table, _unique(target, taken), target))
    return fields, inventory.warnings() + left_out + _field_warnings(fields, settings)


def _field_warnings(fields: list[Field], settings: SurveySettings) -> list[str]:
    warnings = []
    if brief := [one.name for one in fields if one.nights < FEWEST_NIGHTS]:
        warnings.append(
            f"Observed on fewer than {FEWEST_NIGHTS} days, too few to link anything alone: "
            f"{listing(brief)}."
        )
    lists = (one for each in fields for one in each.signals.lists)
    unplaced = {one.path: one.path.name for one in lists if not one.setting.position}
    if len(unplaced) > 1 and not settings.position:
        warnings.append(
            f"{len(unplaced)} folds or lists give no position, and were pooled as if they pointed "
            "at one place. If they did, give `position`; if not, put each fold's .pfd or .inf "
            f"beside it: {listing([*unplaced.values()], 3)}."
        )
    return warnings


def _known_near(one: Field, known: Sequence[Source]) -> dict[int, Source]:
    return {
        key: source
        for key, source in enumerate(known)
        if not (one.position and source.position)
        or one.position.separation_arcmin(source.position) < _KNOWN_WITHIN_ARCMIN
    }


def _in_field(find: Find, index: int) -> Find:
    return replace(find, sightings=[one._replace(field=index) for one in find.sightings])


def _unique(name: str, taken: set[str]) -> str:
    """Names become folders, which some systems compare without case. Adds the name to `taken`."""
    numbered = (name if number == 1 else f"{name}_{number}" for number in count(1))
    new = next(new for new in numbered if new.lower() not in taken)
    taken.add(new.lower())
    return new


def _strong_and_free(one: Field) -> np.ndarray:
    return np.flatnonzero(one.pool.free & one.signals.strong)


def _unlinked(one: Field) -> list[dict[str, str | float]]:
    strong, rows = _strong_and_free(one), one.signals.rows
    listed = []
    for index in strong[np.argsort(-rows[strong, SNR], kind="stable")[:_MOST_UNLINKED]]:
        mjd, period_ms, dm, snr = rows[index, [MJD, PERIOD, DM, SNR]].tolist()
        values = {"mjd": mjd, "period_ms": period_ms, "dm": dm, "snr": snr}
        listed.append({"field": one.name, **values, "source": one.signals.source(index)})
    return listed
