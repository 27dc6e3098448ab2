"""How `recover_orbit` goes from stage to stage, and the chance that it gives each peak."""

import math
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from orbsparse.grouping import joined_rows
from orbsparse.recovery import recover, starts
from orbsparse.recovery.map_table import DETECTED_SERIES, NONE
from orbsparse.recovery.neighbours import Neighbour
from orbsparse.recovery.settings import RecoverSettings
from orbsparse.recovery.verdict import Verdict
from orbsparse.runtime.workers import Threads
from orbsparse.solver.fit.modes import Modes
from tests.recovery.simulated import (
    DAYS,
    NARROW,
    NO_ORBIT,
    PULSAR,
    Pulsar,
    map_of,
    maps_on_orbit,
    night,
    null_evidence,
    posterior_of,
    problem_of,
    rows_at,
    table,
    true_start,
    weighed,
)


@pytest.fixture
def recovered(monkeypatch):
    """Recovers six rows and one series, with a search that gives the truth this probability."""

    def run(probability, pulsar=PULSAR, rows=None, neighbours=(), control=0.0):
        def search_of(problem, _):
            start = true_start(problem) if pulsar.a1_lts else starts.constant_periods(problem)
            best = weighed(problem.refit(start), [probability])
            fits = (best, None) if pulsar.a1_lts else (best.take([]), best)
            null = null_evidence([[0.6] * len(one.peaks.snr) for one in problem.maps])
            searched = replace(posterior_of(*fits, unrelated=1 - probability), null=null)
            return SimpleNamespace(quick=lambda: searched, deep=lambda: searched)

        def search_control(problem, *_):
            return posterior_of(weighed(true_start(problem, Pulsar(pb_d=3.0)), [control]))

        waiting = iter(neighbours)
        monkeypatch.setattr(recover, "MapSearch", search_of)
        monkeypatch.setattr(recover, "search_control", search_control)
        monkeypatch.setattr(recover, "find_binary_neighbour", lambda *_: next(waiting, None))
        monkeypatch.setattr(
            recover, "with_cross_checks", lambda result, _: replace(result, diagnoses=("checked",))
        )
        last = night(DAYS[-1], [(*pulsar.measured(DAYS[-1]), 6)])
        settings = RecoverSettings(threads=Threads(1))
        return recover.recover_orbit(rows or table(pulsar, DAYS[:-1]), [last], NARROW, settings)

    return run


def other_pulsars(count):
    ephemeris = Pulsar(a1_lts=0, mean_ms=-50e3).ephemeris()
    return [Neighbour(f"pulsar {letter}", ephemeris) for letter in "BCD"[:count]]


def test_a_sure_orbit_is_controlled_measured_and_cross_checked(recovered, findings):
    result = recovered(0.999, neighbours=other_pulsars(1), control=0.002)
    assert (result.status, result.isolated, result.diagnoses) == ("unique", None, ("checked",))
    assert result.best.orbit.pb_d == pytest.approx(1.3, rel=1e-3)
    assert result.detections.recovered.tolist() == [0] * 6 + [1]
    assert result.detections.probability_limit == pytest.approx([0.999 / 1.002] * 7)
    assert result.observations[0].used
    assert "binary neighbour" not in findings()
    assert (findings()["quick search"], findings()["deep search"]) == ("unique", "unique")
    assert findings()["control"] == "its best orbit has probability 0.2%"
    assert findings()["detections"] == "7 used"


def test_the_control_can_take_away_a_unique_orbit(recovered):
    result = recovered(0.999, control=0.25)
    assert (result.status, result.diagnoses) == ("ambiguous", ())
    assert result.best.probability == pytest.approx(0.999 / 1.25)


def test_a_constant_period_is_given_as_isolated_and_not_as_an_orbit(recovered):
    result = recovered(0.999, NO_ORBIT)
    assert (result.status, result.solutions, result.isolated.model) == ("isolated", (), "isolated")


def test_an_unsolved_search_has_no_control_and_keeps_the_users_rows(recovered, findings):
    result = recovered(0.001)
    assert (result.status, result.used.tolist()) == ("unsolved", [True] * 6)
    assert "control" not in findings()
    assert findings()["binary neighbour"] == "none"


@pytest.mark.parametrize(("count", "letters"), [(1, "B"), (3, "BC")])
def test_an_unsure_search_starts_again_without_each_of_at_most_two_neighbours(
    recovered, findings, count, letters
):
    result = recovered(0.5, neighbours=other_pulsars(count))
    subtracted = [one.split(",")[0] for one in result.warnings if one.startswith("Subtracted")]
    assert subtracted == [f"Subtracted pulsar {letter}" for letter in letters]
    assert findings()["known pulsars"] == f"{len(letters)} subtracted"


def test_a_row_that_the_best_orbit_misses_is_named(recovered):
    result = recovered(0.999, rows=table(PULSAR, DAYS[:-1]).joined(rows_at([15.0], [-24e3])))
    assert result.warnings[-1] == "The best answer does not pass through MJD 60015.0000."


def test_a_search_whose_only_row_is_a_known_pulsar_has_nothing_to_start_from():
    settings = RecoverSettings(neighbours=(Neighbour("B", NO_ORBIT.ephemeris()),))
    result = recover.recover_orbit(table(NO_ORBIT, [0.0]), [night(0)], NARROW, settings)
    assert (result.status, result.used.tolist()) == ("unsolved", [False])
    assert result.detections.probability_limit.tolist() == [0]
    assert result.warnings[-1] == "No detection is left to start from."
    assert math.isnan(result.observations[0].snr)


def test_with_no_orbit_a_night_has_the_chance_of_its_peaks_unless_the_pulsar_is_absent():
    problem = problem_of(maps_on_orbit(days=DAYS[:3]))
    null = null_evidence([[0.9], [0.2, 0.3], [0.7, 0.6]])
    searched = replace(posterior_of(true_start(problem).take([])), null=null)
    unsolved = Verdict("unsolved", [], {"absent": 0.4}, searched.posterior, [])
    on_orbit = recover._peaks_on_orbit(problem, searched, unsolved)
    assert on_orbit.probability == pytest.approx([0.9, 0.6 * 0.5, 0.6])
    assert np.isnan(on_orbit.velocity_ms).all()


def test_a_peaks_chance_counts_each_orbit_through_it_and_the_unlinked_explanations():
    maps = maps_on_orbit(held=range(6))
    velocity_ms, accel_ms2 = PULSAR.measured(DAYS[0])
    maps[1] = map_of(DAYS[1], [(*PULSAR.measured(DAYS[1]), 17), (velocity_ms, 0, 17)])
    problem = problem_of(maps)
    best = weighed(problem.refit(true_start(problem)), [4.0])
    alone = weighed(starts.seen_only_in(problem, best, DETECTED_SERIES), [1.5])
    constant = weighed(starts.constant_periods(problem), [0.5])
    null = null_evidence([[0.8], [0.3, 0.3], [0.5], [0.5], [0.5], [0.7], []])
    searched = posterior_of(joined_rows(Modes, [best, alone]), constant, unrelated=4.0)
    ranked = [SimpleNamespace(mode=best)]
    verdict = Verdict("ambiguous", ranked, {"absent": 0.1}, searched.posterior, [])

    on_orbit = recover._peaks_on_orbit(problem, replace(searched, null=null), verdict)
    assert on_orbit.probability[0] == pytest.approx(0.4 + 0.15 + 0.05 + 0.4 * 0.8, abs=1e-3)
    assert on_orbit.probability[1] == pytest.approx(0.4 + 0.3 * 0.3, abs=1e-3)
    assert on_orbit.probability[5:] == pytest.approx([0.4 + 0.3 * 0.7, 0], abs=1e-3)
    assert on_orbit.peak[6] == NONE
    assert on_orbit.velocity_ms[0] == pytest.approx(velocity_ms, abs=1)
    assert on_orbit.accel_ms2[0] == pytest.approx(accel_ms2, abs=0.01)
