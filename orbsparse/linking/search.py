"""A whole survey, as the list of stages in `find_pulsars`.

A *field* is one beam on one target, and a *signal* is what is left of a field's candidates once
duplicates in DM and time are sifted out. Each stage has a case in tests/linking that fails without
it, and `--verbose` logs them.
"""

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
from orbsparse.errors import InputError, TooLittleData, count_of, listing
from orbsparse.linking.beams import Beams, FieldSignal, FoundPulsar
from orbsparse.linking.fields import Field, split_fields
from orbsparse.linking.findings import FieldSummary, Pulsar, Survey
from orbsparse.linking.frequency_index import FrequencyIndex, InterferenceLine, merge_lines
from orbsparse.linking.linker import Linker
from orbsparse.linking.significance import (
    FEWEST_NIGHTS,
    BatchSolver,
    has_one_answer,
    scrambled_log_odds,
)
from orbsparse.model.candidate_list import DM, MJD, PERIOD, SNR
from orbsparse.model.priors import Priors
from orbsparse.readers.files import Inventory
from orbsparse.runtime.stages import stage
from orbsparse.runtime.workers import Workers
from orbsparse.storage.sources import Source
from orbsparse.text.names import safe_name

_KNOWN_WITHIN_ARCMIN = 120.0  # bright pulsars show in sidelobes this far from a dish's axis
_MOST_UNLINKED = 20  # of each field: a page to look through
_LONGEST_NAME = 30
_LEAST_LOG_CHANCE = -690.0  # about the least that a float holds


@dataclass(frozen=True)
class SurveySettings:
    """The arguments of `orbsparse.survey` that steer the search."""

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
    """Every pulsar and line of interference in these lists. The pulsars are not yet solved."""
    with stage("Sift each field") as log:
        fields, warnings = _fields(inventory, settings)
        signals = count_of(sum(len(one.signals) for one in fields), "signal")
        log.found(f"{signals} in {count_of(len(fields), 'field')}")
    search = _SurveyState(fields, settings, workers, Survey(warnings=warnings))
    stages = {
        "Link within each field": search.link_each_field,
        "Merge neighbouring beams": search.merge_beams,
        "Find lines across fields": search.find_rare_lines,
        "Link across beams": search.link_neighbours,
        "Match pulsars to lines": search.drop_visits_of_lines,
    }
    for name, run in stages.items():
        with stage(name) as log:
            run()
            lines = count_of(len(search.lines), "line")
            log.found(f"{count_of(len(search.found), 'pulsar')}, {lines} of interference")
    return search.finished_survey()


class _SurveyState:
    """What the stages of one survey share. `found` and `lines` hold what they have so far."""

    def __init__(
        self, fields: list[Field], settings: SurveySettings, workers: Workers, survey: Survey
    ) -> None:
        self.fields = fields
        self.settings = settings
        self.frequency_index = FrequencyIndex(fields)
        self.beams = Beams(self.frequency_index, settings.site)
        self.solver = BatchSolver(settings.priors, workers)
        self.found: list[FoundPulsar] = []
        self.lines: list[InterferenceLine] = []
        self.neighbourhoods = self._neighbourhoods()
        self._survey = survey
        self._scrambled_log_odds: list[list[float]] = []  # by field
        linkable = sum(one.nights >= FEWEST_NIGHTS for one in fields)
        self._log_trials = math.log(max(linkable + len(self.neighbourhoods), 1))

    def link_each_field(self) -> None:
        """A pulsar shows as signals that crowd together in period and DM, night after night."""
        for index, one in enumerate(self.fields):
            linker = self.linker(index, one)
            linker.set_aside(_known_near(one, self.settings.known))
            found, scrambled = self.link(linker)
            self.found += [_in_field(find, index) for find in found]
            self._scrambled_log_odds.append(scrambled)
            for key, track in linker.known.items():
                name = self.settings.known[key].name
                seen = one.signals.detections(track.members, track.ratios, name)
                self._survey.known.append((one.name, seen))

    def merge_beams(self) -> None:
        """A bright pulsar is found once in every beam that sees it."""
        self.found = self.beams.merge(self.found, self.solver)

    def find_rare_lines(self) -> None:
        """A transmitter may visit each field too seldom for any one of them to link it."""
        self.lines += self.frequency_index.claim_unlinked_lines()

    def link_neighbours(self) -> None:
        """A pulsar between beams may be seen too seldom in each."""
        across = [find for near in self.neighbourhoods for find in self.link_across(near)]
        if across:
            self.found = self.beams.merge(self.found + across, self.solver)

    def drop_visits_of_lines(self) -> None:
        """A line that one field saw often explains the same signal in another that seldom did."""
        self.found = [find for find in self.found if not self.add_to_line(find)]

    def finished_survey(self) -> Survey:
        """With the pulsars named and sorted, the lines merged, and a summary of each field."""
        survey = self._survey
        taken: set[str] = set()
        survey.pulsars = [self.pulsar(find, taken, survey.warnings) for find in self.found]
        survey.pulsars.sort(key=lambda pulsar: (pulsar.false_alarm_probability, pulsar.name))
        bin_hz = 1 / float(np.median([np.median(one.signals.window_s) for one in self.fields]))
        survey.interference = merge_lines(self.lines, bin_hz)
        for one, log_odds in zip(self.fields, self._scrambled_log_odds, strict=True):
            observations = int(one.pool.observation.max()) + 1
            chances = [self.false_alarm(value) for value in log_odds]
            survey.fields.append(
                FieldSummary(
                    one.name, one.beam, one.position, observations, one.candidates, chances
                )
            )
            survey.unlinked += _unlinked(one)
        placed = {detections.name for _, detections in survey.known}
        for source in self.settings.known:
            if source.name not in placed:
                warning = f"The known pulsar {source.name} lies in none of the fields."
                survey.warnings.append(warning)
        return survey

    def _neighbourhoods(self) -> list[list[int]]:
        """Sets of neighbouring fields, each field in one set at most."""
        left = np.ones(len(self.fields), bool)
        sets = []
        for index in range(len(self.fields)):
            if left[index]:
                near = np.flatnonzero(left & self.frequency_index.near(index))
                left[near] = False
                sets.append(near.tolist())
        return [near for near in sets if len(near) > 1]

    def false_alarm(self, log_odds: float) -> float:
        """An upper limit on the chance that noise gives these odds anywhere in the survey."""
        return math.exp(np.clip(self._log_trials - log_odds, _LEAST_LOG_CHANCE, 0))

    def linker(self, index: int, one: Field) -> Linker:
        """For a field at the place of the one with this index."""
        least_log_odds = self._log_trials - math.log(self.settings.max_false_alarm)
        return Linker(
            one, self.solver, least_log_odds, partial(self.frequency_index.suspicion, index)
        )

    def link(self, linker: Linker) -> tuple[list[FoundPulsar], list[float]]:
        """Run the linker. Gives its pulsars, as of field 0, and the scrambled copies' log odds."""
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
            sightings = [FieldSignal(0, *pair) for pair in pairs]
            finds.append(FoundPulsar(sightings, one.result, one.log_odds, scrambled))
        return finds, scrambled

    def link_across(self, near: list[int]) -> list[FoundPulsar]:
        """Link the strong leftovers of these fields, for a pulsar that none saw often enough."""
        left = [
            FieldSignal(index, signal)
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

    def add_to_line(self, find: FoundPulsar) -> bool:
        """Record an unaccelerated find as part of a line that covers it. Says whether one did."""
        home = self.fields[self.beams.home(find.sightings)]
        seen = self.beams.gather(find.sightings, home.position)
        if has_one_answer(find.result) or not is_unaccelerated(seen, np.arange(len(seen))):
            return False
        frequency_hz = topocentric_hz(seen, slice(None))
        for line in self.lines:
            if abs(np.median(frequency_hz) - line.frequency_hz) < line.width_hz / 2:
                self.lines.append(InterferenceLine.of(frequency_hz, line.reason, home.name))
                return True
        return False

    def pulsar(self, find: FoundPulsar, taken: set[str], warnings: list[str]) -> Pulsar:
        """A find as it is reported, with a name that is not yet `taken`."""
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
    """For fields seen too seldom to link, and for lists with no position."""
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
    """The known pulsars that could show in this field, by their place in `known`."""
    return {
        key: source
        for key, source in enumerate(known)
        if not (one.position and source.position)
        or one.position.separation_arcmin(source.position) < _KNOWN_WITHIN_ARCMIN
    }


def _in_field(find: FoundPulsar, index: int) -> FoundPulsar:
    """The find, with its sightings assigned to the field of this index."""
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
    """The strongest signals of a field that nothing has claimed, as rows of survey.json."""
    strong = _strong_and_free(one)
    rows = one.signals.rows
    listed = []
    for index in strong[np.argsort(-rows[strong, SNR], kind="stable")[:_MOST_UNLINKED]]:
        mjd, period_ms, dm, snr = rows[index, [MJD, PERIOD, DM, SNR]].tolist()
        values = {"mjd": mjd, "period_ms": period_ms, "dm": dm, "snr": snr}
        listed.append({"field": one.name, **values, "source": one.signals.source(index)})
    return listed
