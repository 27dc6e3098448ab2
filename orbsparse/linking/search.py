"""A whole survey: every field sifted, linked and checked against scrambled data."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from orbsparse.astro.sites import Site
from orbsparse.astro.sky import Position
from orbsparse.candidates.exclude import leave_out
from orbsparse.candidates.frames import barycentre
from orbsparse.candidates.sift import sift
from orbsparse.candidates.table import Candidates, commonest_position
from orbsparse.errors import InputError, TooLittleData
from orbsparse.followup.ephemeris import Source
from orbsparse.linking.fields import split_fields
from orbsparse.linking.linker import Line, Linker
from orbsparse.linking.pool import Pool
from orbsparse.linking.significance import FEWEST_NIGHTS, scrambled_log_odds
from orbsparse.model.candidate_list import DM, MJD, PERIOD, SNR
from orbsparse.model.detections import Detections
from orbsparse.model.priors import Priors
from orbsparse.readers.files import Inventory
from orbsparse.runtime.workers import Workers
from orbsparse.text.names import safe_name

_KNOWN_WITHIN_ARCMIN = 120.0
_MOST_UNLINKED = 20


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


@dataclass(frozen=True)
class Pulsar:
    field: str
    detections: Detections
    false_alarm_probability: float


@dataclass(frozen=True)
class FieldSummary:
    """`scrambled_false_alarms` holds the least false-alarm probability found in each scrambled copy."""

    name: str
    position: Position | None
    observations: int
    candidates: int
    scrambled_false_alarms: list[float]


@dataclass
class Survey:
    """`unlinked` holds the strongest candidates that nothing explains: a pulsar seen once or twice is among them."""

    pulsars: list[Pulsar] = field(default_factory=list)
    interference: list[tuple[str, Line]] = field(default_factory=list)
    known: list[tuple[str, Detections]] = field(default_factory=list)
    unlinked: list[dict[str, str | float]] = field(default_factory=list)
    fields: list[FieldSummary] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def find_pulsars(reading: Inventory, settings: SurveySettings, workers: Workers) -> Survey:
    if not (0 < settings.max_false_alarm <= 1 and settings.scrambles >= 0):
        raise InputError(
            "--max-false-alarm must lie between 0 and 1, and --scrambles must not be negative"
        )
    survey, groups = Survey(), split_fields(reading.lists)
    if settings.position and len(groups) > 1:
        raise InputError(
            f"--ra and --dec give one position, but the input holds {len(groups)} fields"
        )
    fields = [
        barycentre(
            lists, settings.position or commonest_position(lists), settings.site, reading.refuse
        )
        for lists in groups
    ]
    if not any(map(len, fields)):
        raise (
            reading.nothing_usable()
            if reading.refusals
            else TooLittleData("the lists hold no candidates")
        )
    fields, left_out = leave_out(fields, settings.exclude, settings.mjd_range)
    fields = [candidates for candidates in fields if len(candidates)]
    survey.warnings += reading.warnings() + left_out
    count = len(fields)
    while fields:
        _search_field(fields.pop(0), count, settings, workers, survey)
    placed = {detections.name for _, detections in survey.known}
    survey.warnings += [
        f"The known pulsar {one.name} lies in none of the fields."
        for one in settings.known
        if one.name not in placed
    ]
    survey.pulsars.sort(key=lambda pulsar: (pulsar.false_alarm_probability, pulsar.detections.name))
    return survey


def _unique(name: str, taken: list[str]) -> str:
    lowered = {other.lower() for other in taken}
    return next(
        new
        for number in range(1, len(taken) + 2)
        if (new := name + f"_{number}" * (number > 1)).lower() not in lowered
    )


def _search_field(
    candidates: Candidates,
    field_count: int,
    settings: SurveySettings,
    workers: Workers,
    survey: Survey,
) -> None:
    name = _unique(
        safe_name(settings.name or candidates.commonest("target") or "field")[:30],
        [one.name for one in survey.fields],
    )
    position, (signals, observation) = candidates.position, sift(candidates)
    if len(np.unique(np.round(signals.rows[:, MJD]))) < FEWEST_NIGHTS:
        survey.warnings.append(
            f"{name} was observed on fewer than {FEWEST_NIGHTS} days, too few to link anything."
        )
    pool = Pool(signals, observation)
    linker = Linker(
        pool, settings.priors, workers, math.log(field_count / settings.max_false_alarm)
    )
    linker.set_aside(
        {
            index: source
            for index, source in enumerate(settings.known)
            if not (position and source.position)
            or position.separation_arcmin(source.position) < _KNOWN_WITHIN_ARCMIN
        }
    )
    linker.link()

    def false_alarm(log_odds: float) -> float:
        return math.exp(np.clip(math.log(field_count) - log_odds, -690, 0))

    free, rng = np.flatnonzero(pool.free), np.random.default_rng(settings.seed)
    scrambled = [
        scrambled_log_odds(signals, observation, free, settings.priors, workers, rng)
        for _ in range(settings.scrambles if linker.pulsars else 0)
    ]
    for pulsar in linker.pulsars:
        detections = signals.detections(pulsar.track.members, pulsar.track.ratios)
        label = _unique(
            f"{name}_{np.median(detections.period_ms):.3f}ms",
            [one.detections.name for one in survey.pulsars],
        )
        # The bound rests on a model of the noise; scrambled data that do as well overrule it.
        beaten = sum(log_odds >= pulsar.log_odds for log_odds in scrambled) / max(len(scrambled), 1)
        if beaten:
            survey.warnings.append(
                f"Scrambled data matched {label} in {beaten:.0%} of trials, so it may well be noise."
            )
        survey.pulsars.append(
            Pulsar(name, replace(detections, name=label), max(false_alarm(pulsar.log_odds), beaten))
        )
    survey.interference += [
        (name, line) for line in sorted(linker.lines, key=lambda line: line.frequency_hz)
    ]
    survey.known += [
        (name, signals.detections(track.members, track.ratios, settings.known[index].name))
        for index, track in linker.known.items()
    ]
    strong = free[signals.strong[free]]
    for index in strong[np.argsort(-signals.rows[strong, SNR], kind="stable")[:_MOST_UNLINKED]]:
        values = dict(
            zip(
                ("mjd", "period_ms", "dm", "snr"),
                signals.rows[index, [MJD, PERIOD, DM, SNR]].tolist(),
                strict=True,
            )
        )
        survey.unlinked.append({"field": name, **values, "source": signals.source(index)})
    survey.fields.append(
        FieldSummary(
            name,
            position,
            int(observation.max()) + 1,
            len(candidates),
            [*map(false_alarm, scrambled)],
        )
    )
