"""Connecting folded observations: on the sure nights first, and then with the weak ones.

A weak night's TOA is its best pulse in the whole turn, wherever that falls. So a night of noise
lands anywhere and is set aside, and the count is weighed again on TOAs that owe nothing to it.
Nights too weak even for that add their likelihood when rival counts remain.
"""

import logging
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import compress
from typing import TypeVar

import numpy as np

from orbsparse.astro.solar_system import find_solar_system
from orbsparse.errors import InputError, TooLittleData
from orbsparse.folding.arrivals import toas_of
from orbsparse.folding.campaign import (
    SURE_LOG_ODDS,
    WEAK_SLIP,
    is_seen,
    is_sure,
    refit_campaign,
    repeats_twice,
    with_absolute_phase,
)
from orbsparse.folding.night_fit import NightFit
from orbsparse.folding.observation import FoldedObservation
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
from orbsparse.model.toas import TOAs
from orbsparse.pipeline.timing_inputs import fold_each
from orbsparse.runtime.workers import Progress
from orbsparse.timing.result import Connection, TimingSolution
from orbsparse.timing.start import at_harmonic
from orbsparse.timing.verdict import Evidence

_log = logging.getLogger(__name__)

_FEWEST_NIGHTS = 3
_HARMLESS_SLIP = 0.1  # turns of the rms harmonic within a part: it costs 1.6% of the S/N
_CONTRADICTION = -math.log(100)
_HALF_TURN_TOLERANCE = 0.05
_HALF_TURNS = (
    "The pulse cannot be told from its interpulse, so these solutions count half turns: their F0 is"
    " twice the start's."
)

Item = TypeVar("Item")

CountRotations = Callable[[Sequence[Ephemeris], TOAs, Evidence | None], Connection]


@dataclass(frozen=True)
class CountAttempt:
    """The nights, those of them whose TOAs were used, and what came of that."""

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


@dataclass(frozen=True)
class SecondPass:
    """The job's fixed inputs. `given` are the user's own TOAs, and `template` is theirs too."""

    rivals: Sequence[Ephemeris]
    given: TOAs | None
    template: Template | None
    count_rotations: CountRotations
    progress: Progress

    def run(self, fits: list[NightFit]) -> Connection:
        """Raises TooLittleData if the pulsar is seen on too few nights."""
        attempt = self._first_count(fits)
        if attempt.is_connected:
            attempt = self._with_timing_solution(attempt)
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
            return replace(
                connection, diagnoses=diagnoses, warnings=(sentence, *connection.warnings)
            )
        return connection

    def _first_count(self, fits: list[NightFit]) -> CountAttempt:
        """Tries each way of counting until one connects."""
        plain = [fit for fit in fits if is_seen(fit, SURE_LOG_ODDS)]
        doubtful = sum(map(_may_be_half_a_turn_off, plain)) if self.given is None else 0
        halves_first = doubtful > len(plain) / 2
        halves = self._by_half_turns(fits) if halves_first else None
        if halves and halves.is_connected:
            return halves
        attempt = self._on_sure_nights(fits)
        if not attempt.is_connected:
            attempt = self._with_weak_nights(attempt)
        if not attempt.is_connected:
            attempt = self._as_absolute_phase(attempt) or attempt
        if not attempt.is_connected and doubtful and not halves_first:
            halves = self._by_half_turns(fits)
        if halves and (halves.is_connected or attempt.connection.best is None):
            return halves
        return attempt

    def _on_sure_nights(self, fits: list[NightFit]) -> CountAttempt:
        """Where those are too few to try, every night in which anything is seen."""
        timed = list(map(is_sure, fits))
        if self._nights(fits, timed) < _FEWEST_NIGHTS:
            timed = list(map(is_seen, fits))
        if (nights := self._nights(fits, timed)) < _FEWEST_NIGHTS:
            raise TooLittleData(
                f"the pulsar is seen on {nights} nights, in {len(fits)} observations, and a "
                f"connection needs {_FEWEST_NIGHTS}; check the solution's period, orbit and DM"
            )
        return self._attempt(fits, timed)

    def _with_weak_nights(self, attempt: CountAttempt) -> CountAttempt:
        """Any count predicts the drift within a night, which lowers the S/N that is needed."""
        best = attempt.best
        fits = self._refitted(attempt.fits, best.ephemeris) if best else attempt.fits
        timed = [is_seen(fit) and fit.slip_probability < WEAK_SLIP for fit in fits]
        if (best is None and timed == attempt.timed) or self._nights(fits, timed) < _FEWEST_NIGHTS:
            return attempt
        return self._attempt(fits, timed)

    def _as_absolute_phase(self, attempt: CountAttempt) -> CountAttempt | None:
        """A .pfd does not say whether prepfold had -absphase, but only the truth connects."""
        if all(math.isnan(fit.observation.absolute_turns) for fit in attempt.fits):
            return None
        again = self._attempt(with_absolute_phase(attempt.fits), attempt.timed)
        return again if again.is_connected else None

    def _by_half_turns(self, fits: list[NightFit]) -> CountAttempt | None:
        """Where no one night tells the pulse from its interpulse, count half turns instead."""
        timed = [is_seen(fit, SURE_LOG_ODDS) for fit in fits]
        if self._nights(fits, timed) < _FEWEST_NIGHTS:
            return None
        doubled = [at_harmonic(rival, 2) for rival in self.rivals]
        halves = self.count_rotations(doubled, self._toas(fits, timed), None)
        _log.debug("Counting half turns: %r", halves)
        if halves.best is None or halves.diagnoses:
            return None
        if halves.status != "connected":
            warnings = (_HALF_TURNS, *halves.warnings)
            return CountAttempt(
                fits, timed, replace(halves, diagnoses=("harmonic",), warnings=warnings)
            )
        ephemeris = at_harmonic(halves.best.ephemeris, 0.5)
        brightest = max(_chosen(fits, timed), key=lambda fit: fit.best.snr)
        forecasts = forecast_phases(fits, [fit is brightest for fit in fits], ephemeris)
        # The count of half turns has shown each of these nights to be on one peak or the other.
        forecasts = [one._replace(error_turns=_HALF_TURN_TOLERANCE) for one in forecasts]
        fits = list(map(on_expected_peak, fits, forecasts))
        again = self._attempt(fits, timed)
        return again if again.is_connected else None

    def _with_timing_solution(self, attempt: CountAttempt) -> CountAttempt:
        """Measure every night again, now that its drift and its main pulse are known."""
        best = attempt.best
        assert best is not None
        used = self._used(attempt.fits, attempt.timed, best)
        forecasts = forecast_phases(attempt.fits, used, best.ephemeris)
        fits = list(map(on_expected_peak, attempt.fits, forecasts))
        fits = self._refitted(fits, best.ephemeris, aligned=True)
        forecasts = forecast_phases(fits, used, best.ephemeris)
        fits = list(map(on_expected_peak, fits, forecasts))
        timed = [is_seen(fit) and fit.slip_probability < WEAK_SLIP for fit in fits]
        if self._nights(fits, timed) < _FEWEST_NIGHTS:
            return attempt
        again = self._attempt(fits, timed)
        new = [not was for was in attempt.timed]
        evidence = log_evidence(_chosen(fits, new), _chosen(forecasts, new))
        if again.is_connected or evidence < _CONTRADICTION:
            return again

        # A weak night far from the rest has no sure count of its own, and should not cost theirs.
        near = [
            is_timed and (was or forecast.error_turns < WELL_PREDICTED_TURNS)
            for is_timed, was, forecast in zip(timed, attempt.timed, forecasts, strict=True)
        ]
        if near != timed and self._nights(fits, near) >= _FEWEST_NIGHTS:
            again = self._attempt(fits, near)
        return again if again.is_connected else attempt

    def _attempt(self, fits: list[NightFit], timed: list[bool]) -> CountAttempt:
        rest = [not is_timed for is_timed in timed]

        def evidence(solution: TimingSolution) -> float:
            forecasts = self._forecasts(fits, timed, solution)
            return log_evidence(_chosen(fits, rest), _chosen(forecasts, rest))

        toas = self._toas(fits, timed)
        connection = self.count_rotations(self.rivals, toas, evidence if any(rest) else None)
        _log.debug("With %d of %d observations: %r", sum(timed), len(fits), connection)
        return CountAttempt(fits, timed, connection)

    def _toas(self, fits: list[NightFit], timed: list[bool]) -> TOAs:
        """The user's own come first."""
        tables = [self.given] if self.given else []
        if any(timed):
            tables.append(toas_of(_chosen(fits, timed), self.given))
        return TOAs.joined(tables)

    def _nights(self, fits: list[NightFit], timed: list[bool]) -> int:
        if not (self.given or any(timed)):
            return 0
        return len(set(self._toas(fits, timed).night))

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
        observations: list[FoldedObservation] = [fit.observation for fit in fits]
        smeared = {}
        for index, fit in enumerate(fits):
            observation = fit.observation
            slip = np.abs(observation.slip_turns(predict_phase(observation.clock, ephemeris))).max()
            if observation.series and slip * rms_harmonic(fit.parts, fit.template) > _HARMLESS_SLIP:
                smeared[index] = observation.series
        solar_system = find_solar_system(ephemeris.solar_system)
        outcomes = fold_each(list(smeared.values()), [ephemeris], solar_system, self.progress)
        for index, outcome in zip(smeared, outcomes, strict=True):
            if not isinstance(outcome, InputError):  # the first fold still serves
                observations[index] = outcome[0]
        return refit_campaign(fits, observations, ephemeris, self.template, aligned)


def _chosen(items: Sequence[Item], flags: Sequence[bool]) -> list[Item]:
    return list(compress(items, flags))


def _may_be_half_a_turn_off(fit: NightFit) -> bool:
    is_opposite = np.abs(fit.template.other_peak_turns() - 0.5) < _HALF_TURN_TOLERANCE
    return fit.slip_probability > WEAK_SLIP and bool(is_opposite.any())
