"""Connecting folded observations: on the sure nights first, and then with the weak ones.

`FoldConnector.connect` lists the stages. Each makes TOAs from some of the nights and counts the
rotations afresh, and tests/pipeline/test_second_pass.py has a case that fails without it.

A weak night's TOA is its best pulse in the whole turn, wherever that falls. So a night of noise
lands anywhere and is set aside, and the count is weighed again on TOAs that owe nothing to it.
Nights too weak even for that add their likelihood when rival counts remain.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import compress
from typing import TypeVar

import numpy as np

from orbsparse.astro.solar_system import find_solar_system
from orbsparse.errors import InputError, count_of
from orbsparse.folding.arrivals import toas_of
from orbsparse.folding.campaign import (
    SURE_LOG_ODDS,
    WEAK_INTERPULSE,
    gives_weak_toa,
    is_seen,
    is_sure,
    refit_campaign,
    repeats_twice,
    with_absolute_phase,
)
from orbsparse.folding.night_fit import NightFit
from orbsparse.folding.predicted_phase import predict_phase
from orbsparse.folding.profiles import Template, rms_harmonic
from orbsparse.folding.result import summarise
from orbsparse.folding.timed_phase import (
    WELL_PREDICTED_TURNS,
    PhaseForecast,
    forecast_phases,
    log_evidence,
    on_expected_peak,
)
from orbsparse.model.ephemeris import Ephemeris
from orbsparse.model.toas import TOAs, nights
from orbsparse.pipeline.timing_inputs import fold_each
from orbsparse.runtime.stages import stage
from orbsparse.runtime.workers import Progress
from orbsparse.text.notation import percent
from orbsparse.timing.result import Connection, TimingSolution
from orbsparse.timing.start import at_harmonic
from orbsparse.timing.verdict import Evidence

_FEWEST_NIGHTS = 3  # two fit any count
_HARMLESS_SMEAR = 0.1  # turns of the rms harmonic within a part: it costs 1.6% of the S/N
_CONTRADICTION = -math.log(100)  # evidence that would undo the 99% of `connected`
_HALF_TURN_TOLERANCE = 0.05  # a judgement: about the width of a millisecond pulse
_HALF_TURNS = (
    "The pulse cannot be told from its interpulse, so these solutions count half turns: their F0 is"
    " twice the start's."
)

Item = TypeVar("Item")

CountRotations = Callable[[Sequence[Ephemeris], TOAs, Evidence | None], Connection]


@dataclass(frozen=True)
class CountAttempt:
    """The nights, which of them gave TOAs, and the count of rotations that came of those."""

    fits: list[NightFit]
    timed: list[bool]
    connection: Connection

    @property
    def best(self) -> TimingSolution | None:
        """None too for a solution at another harmonic, which the folds were not made at."""
        return None if "harmonic" in self.connection.diagnoses else self.connection.best

    @property
    def is_connected(self) -> bool:
        return self.best is not None and self.connection.status == "connected"

    def __str__(self) -> str:
        outcome = f"{self.connection.status}, {percent(self.connection.probability)}"
        return f"{outcome}, from {sum(self.timed)} of {count_of(len(self.fits), 'observation')}"


@dataclass(frozen=True)
class FoldConnector:
    """Takes the fits of the first pass to a connection.

    Attributes:
        rivals: The ephemerides to start from. The fits were made with the first.
        given: The user's own TOAs, which join every count.
        template: The user's own, if any.
        count_rotations: Connects TOAs, given the starts and any evidence between rival counts.
    """

    rivals: Sequence[Ephemeris]
    given: TOAs | None
    template: Template | None
    count_rotations: CountRotations
    progress: Progress

    def connect(self, fits: list[NightFit]) -> Connection:
        """Tries each way of counting until one connects, and then measures every night again."""
        seen = list(map(is_seen, fits))
        if self._nights(fits, seen) < _FEWEST_NIGHTS:
            return self._with_folding(self._too_few_nights(fits, seen))
        attempt = self._first_count(fits)
        if attempt.is_connected:
            attempt = self._measure_again(attempt)
        return self._with_folding(attempt)

    def _first_count(self, fits: list[NightFit]) -> CountAttempt:
        """Half turns come first if most nights cannot tell the interpulse, and otherwise last."""
        bright = [fit for fit in fits if is_seen(fit, SURE_LOG_ODDS)]
        doubtful = sum(map(_may_be_half_a_turn_off, bright)) if self.given is None else 0
        halves_first = doubtful > len(bright) / 2
        halves = self._count_half_turns(fits) if halves_first else None
        if halves and halves.is_connected:
            return halves

        attempt = self._count_sure_nights(fits)
        if not attempt.is_connected:
            attempt = self._add_weak_nights(attempt)
        if not attempt.is_connected:
            attempt = self._try_absolute_phase(attempt)

        if not attempt.is_connected and doubtful and not halves_first:
            halves = self._count_half_turns(fits)
        if halves and (halves.is_connected or attempt.connection.best is None):
            return halves
        return attempt

    def _count_sure_nights(self, fits: list[NightFit]) -> CountAttempt:
        """One night of noise can hide the count, so weak nights wait, unless they are needed."""
        with stage("Count on the sure nights") as log:
            timed = list(map(is_sure, fits))
            if self._nights(fits, timed) < _FEWEST_NIGHTS:
                timed = list(map(is_seen, fits))
            attempt = self._count(fits, timed)
            log.found(str(attempt))
        return attempt

    def _add_weak_nights(self, attempt: CountAttempt) -> CountAttempt:
        """The sure nights may lie too far apart, with weak ones to bridge their gaps.

        Even a wrong count predicts the drift within a night, which lowers the S/N that is needed.
        """
        with stage("Add the weak nights") as log:
            best = attempt.best
            fits = self._refitted(attempt.fits, best.ephemeris) if best else attempt.fits
            timed = list(map(gives_weak_toa, fits))
            is_new = best is not None or timed != attempt.timed
            if is_new and self._nights(fits, timed) >= _FEWEST_NIGHTS:
                attempt = self._count(fits, timed)
            log.found(str(attempt))
        return attempt

    def _try_absolute_phase(self, attempt: CountAttempt) -> CountAttempt:
        """A .pfd does not say whether prepfold had -absphase, but only the truth connects."""
        if all(math.isnan(fit.observation.absolute_turns) for fit in attempt.fits):
            return attempt
        with stage("Try -absphase") as log:
            again = self._count(with_absolute_phase(attempt.fits), attempt.timed)
            log.found(str(again))
        return again if again.is_connected else attempt

    def _count_half_turns(self, fits: list[NightFit]) -> CountAttempt | None:
        """A TOA on the interpulse is half a turn off, but is right at twice the frequency."""
        timed = [is_seen(fit, SURE_LOG_ODDS) for fit in fits]
        if self._nights(fits, timed) < _FEWEST_NIGHTS:
            return None
        with stage("Count half turns") as log:
            doubled = [at_harmonic(rival, 2) for rival in self.rivals]
            halves = self.count_rotations(doubled, self._toas(fits, timed), None)
            log.found(halves.status)
        best = halves.best
        if best is None or halves.diagnoses:
            return None
        if halves.status != "connected":
            warnings = (_HALF_TURNS, *halves.warnings)
            halves = replace(halves, diagnoses=("harmonic",), warnings=warnings)
            return CountAttempt(fits, timed, halves)

        with stage("Count whole turns on one of the two peaks") as log:
            ephemeris = at_harmonic(best.ephemeris, 0.5)
            brightest = max(_chosen(fits, timed), key=lambda fit: fit.best.snr)
            forecasts = forecast_phases(fits, [fit is brightest for fit in fits], ephemeris)
            # The count of half turns has shown each of these nights to be on one peak or the other.
            forecasts = [one._replace(error_turns=_HALF_TURN_TOLERANCE) for one in forecasts]
            whole = self._count(list(map(on_expected_peak, fits, forecasts)), timed)
            log.found(str(whole))
        return whole if whole.is_connected else None

    def _measure_again(self, attempt: CountAttempt) -> CountAttempt:
        """A timing solution gives each night's drift and main pulse, so weaker ones give TOAs."""
        best = attempt.best
        assert best is not None
        with stage("Measure again with the timing solution") as log:
            used = self._used(attempt.fits, attempt.timed, best)
            forecasts = forecast_phases(attempt.fits, used, best.ephemeris)
            fits = list(map(on_expected_peak, attempt.fits, forecasts))
            fits = self._refitted(fits, best.ephemeris, aligned=True)
            forecasts = forecast_phases(fits, used, best.ephemeris)
            fits = list(map(on_expected_peak, fits, forecasts))
            timed = list(map(gives_weak_toa, fits))
            if self._nights(fits, timed) < _FEWEST_NIGHTS:
                return attempt
            again = self._count(fits, timed)
            log.found(str(again))
        if again.is_connected:
            return again
        new = [not was for was in attempt.timed]
        if log_evidence(_chosen(fits, new), _chosen(forecasts, new)) < _CONTRADICTION:
            return again
        return self._without_far_nights(attempt, again, forecasts)

    def _without_far_nights(
        self, first: CountAttempt, again: CountAttempt, forecasts: list[PhaseForecast]
    ) -> CountAttempt:
        """A weak night far from the rest has no sure count of its own, and must not cost theirs."""
        near = [
            is_timed and (was or forecast.error_turns < WELL_PREDICTED_TURNS)
            for is_timed, was, forecast in zip(again.timed, first.timed, forecasts, strict=True)
        ]
        if near == again.timed or self._nights(again.fits, near) < _FEWEST_NIGHTS:
            return first
        with stage("Leave out the far weak nights") as log:
            nearer = self._count(again.fits, near)
            log.found(str(nearer))
        return nearer if nearer.is_connected else first

    def _too_few_nights(self, fits: list[NightFit], seen: list[bool]) -> CountAttempt:
        """Unconnected, with a report that still shows what each observation held."""
        toas = self._toas(fits, seen)
        start = self.rivals[0]
        reason = (
            f"The pulsar is seen on {count_of(self._nights(fits, seen), 'night')}, in "
            f"{count_of(len(fits), 'observation')}, and a connection needs {_FEWEST_NIGHTS}; "
            "check the solution's period, orbit and DM."
        )
        connection = Connection(
            name=start.name,
            status="unconnected",
            probability=0.0,
            arrivals=toas,
            instruments=list(toas.sites),
            ephemeris=find_solar_system(start.solar_system).name,
            clock_files={},
            warnings=(reason, *start.warnings, *toas.warnings),
        )
        return CountAttempt(fits, seen, connection)

    def _with_folding(self, attempt: CountAttempt) -> Connection:
        """The connection, with the profiles for its report and what they say of the period."""
        best = attempt.best
        forecasts = self._forecasts(attempt.fits, attempt.timed, best) if best else None
        folding = summarise(attempt.fits, attempt.timed, forecasts)
        connection = replace(attempt.connection, folding=folding)
        if best and attempt.is_connected and repeats_twice(_chosen(attempt.fits, attempt.timed)):
            sentence = (
                "The profile is the same twice in each turn, so the true spin frequency may be "
                f"twice this one: F0 = {2 * best.ephemeris['F0']:.9f} Hz."
            )
            diagnoses = (*connection.diagnoses, "harmonic")
            warnings = (sentence, *connection.warnings)
            return replace(connection, diagnoses=diagnoses, warnings=warnings)
        return connection

    def _count(self, fits: list[NightFit], timed: list[bool]) -> CountAttempt:
        """Connects the TOAs of the `timed` nights. The others are evidence between rival counts."""
        rest = [not is_timed for is_timed in timed]

        def evidence(solution: TimingSolution) -> float:
            forecasts = self._forecasts(fits, timed, solution)
            return log_evidence(_chosen(fits, rest), _chosen(forecasts, rest))

        toas = self._toas(fits, timed)
        connection = self.count_rotations(self.rivals, toas, evidence if any(rest) else None)
        return CountAttempt(fits, timed, connection)

    def _toas(self, fits: list[NightFit], timed: list[bool]) -> TOAs:
        """The user's own come first."""
        measured = toas_of(_chosen(fits, timed), self.given)
        return TOAs.joined([self.given, measured]) if self.given else measured

    def _nights(self, fits: list[NightFit], timed: list[bool]) -> int:
        """How many nights would have TOAs, with the user's own."""
        mjd = [fit.observation.mjd for fit in _chosen(fits, timed)]
        if self.given:
            mjd += list(self.given.mjd)
        return len(set(nights(np.array(mjd)))) if mjd else 0

    def _used(
        self, fits: list[NightFit], timed: list[bool], solution: TimingSolution
    ) -> list[bool]:
        """The nights of which the solution kept a TOA."""
        lines = self._toas(fits, timed).lines
        paths = {lines[row].path for row in np.flatnonzero(solution.used)}
        return [fit.observation.path in paths for fit in fits]

    def _forecasts(
        self, fits: list[NightFit], timed: list[bool], solution: TimingSolution
    ) -> list[PhaseForecast]:
        return forecast_phases(fits, self._used(fits, timed, solution), solution.ephemeris)

    def _refitted(
        self, fits: list[NightFit], ephemeris: Ephemeris, aligned: bool = False
    ) -> list[NightFit]:
        """A series is read again only if the first fold smeared its pulse within the parts."""
        observations = [fit.observation for fit in fits]
        smeared = {
            index: fit.observation.series
            for index, fit in enumerate(fits)
            if fit.observation.series and _is_smeared(fit, ephemeris)
        }
        if smeared:
            with stage("Fold the smeared series again") as log:
                solar_system = find_solar_system(ephemeris.solar_system)
                series = list(smeared.values())
                outcomes = fold_each(series, [ephemeris], solar_system, self.progress)
                log.found(f"{len(series)} of {len(fits)}")
            for index, outcome in zip(smeared, outcomes, strict=True):
                if not isinstance(outcome, InputError):  # otherwise the first fold still serves
                    observations[index] = outcome[0]
            # The template so far lacks the harmonics that were smeared.
            fits = refit_campaign(fits, observations, ephemeris, self.template, aligned)
            aligned = False
        return refit_campaign(fits, observations, ephemeris, self.template, aligned)


def _chosen(items: Sequence[Item], flags: Sequence[bool]) -> list[Item]:
    return list(compress(items, flags))


def _is_smeared(fit: NightFit, ephemeris: Ephemeris) -> bool:
    """Whether this ephemeris has the pulse move too far within one part of the fold."""
    observation = fit.observation
    smear_turns = observation.smear_turns(predict_phase(observation.clock, ephemeris))
    return bool(np.abs(smear_turns).max() * rms_harmonic(fit.parts, fit.template) > _HARMLESS_SMEAR)


def _may_be_half_a_turn_off(fit: NightFit) -> bool:
    """Whether the night's best peak could be an interpulse that lies opposite the main pulse."""
    is_opposite = np.abs(fit.template.other_peak_turns() - 0.5) < _HALF_TURN_TOLERANCE
    return fit.interpulse_probability > WEAK_INTERPULSE and bool(is_opposite.any())
