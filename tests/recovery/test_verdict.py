"""How sure a recovery is."""

import math
from dataclasses import replace

import numpy as np
import pytest

from orbsparse.model.kepler import FREQUENCY
from orbsparse.recovery import starts, verdict
from orbsparse.recovery.verdict import is_isolated, judge
from tests.recovery.simulated import (
    DAYS,
    PULSAR,
    Pulsar,
    map_of,
    maps_on_orbit,
    posterior_of,
    problem_of,
    true_start,
    weighed,
)


@pytest.fixture(scope="module")
def problem():
    """Seven detections on an orbit, which therefore cannot be a neighbour's."""
    return problem_of([map_of(day, [(*PULSAR.measured(day), 17)], known=True) for day in DAYS])


@pytest.fixture(scope="module")
def orbit(problem):
    return problem.refit(true_start(problem))


def judged(problem, orbit, binary, absent=0.0, control=None):
    """The rest of the probability is that of unlinked peaks."""
    searched = posterior_of(weighed(orbit, [binary]), unrelated=1 - binary, absent=absent)
    return judge(problem, searched, control)


@pytest.mark.parametrize(
    ("binary", "status"),
    [(0.991, "unique"), (0.989, "ambiguous"), (0.011, "ambiguous"), (0.009, "unsolved")],
)
def test_the_status_follows_the_probability_of_the_best_orbit(problem, orbit, binary, status):
    found = judged(problem, orbit, binary)
    assert (found.status, found.is_sure) == (status, status == "unique")
    assert found.probability == pytest.approx(0 if status == "unsolved" else binary)
    unlinked = "No orbit links the detections with what the other series hold."
    assert found.warnings == ([unlinked] if status == "unsolved" else [])


@pytest.mark.parametrize(
    ("binary", "absent", "status"),
    [(0.09, 0.49, "ambiguous"), (0.09, 0.51, "unsolved"), (0.11, 0.51, "ambiguous")],
)
def test_an_orbit_needs_more_when_the_other_series_are_probably_empty(
    problem, orbit, binary, absent, status
):
    found = judged(problem, orbit, binary, absent)
    assert found.status == status
    expected = {"binary": binary, "isolated": 0, "absent": absent, "unrelated": 1 - binary - absent}
    assert found.probabilities == pytest.approx(expected)
    named = ["(51.0%) in none of the other" in one for one in found.warnings]
    assert named == ([True] if status == "unsolved" else [])


def test_a_search_with_no_orbit_is_unsolved_even_beside_a_control(problem, orbit):
    control = posterior_of(weighed(orbit, [1.0]))
    found = judge(problem, posterior_of(orbit.take([]), unrelated=3.0), control)
    assert (found.status, found.ranked) == ("unsolved", [])
    assert found.probabilities["control"] == pytest.approx(0.25)


def control_of(orbit, evidences, cycles):
    """With orbits that differ from the real one by so many over the span."""
    orbits = weighed(orbit, evidences)
    orbits.theta[:, FREQUENCY] += np.array(cycles) / 30
    return posterior_of(orbits)


def test_the_best_other_orbit_of_the_control_competes_with_the_real_one(problem, orbit):
    control = control_of(orbit, [50.0, 0.25, 0.1], cycles=[-0.45, 0.55, -9])
    found = judged(problem, orbit, 0.9, absent=0.04, control=control)
    expected = {"binary": 0.72, "isolated": 0, "control": 0.2, "absent": 0.032, "unrelated": 0.048}
    assert found.probabilities == pytest.approx(expected)
    assert found.warnings[0].endswith("they take 20.0% of the probability.")


@pytest.mark.parametrize(("evidence", "count"), [(0.0049, 0), (0.0052, 1)])
def test_a_control_that_cannot_decide_the_status_is_not_mentioned(problem, orbit, evidence, count):
    found = judged(problem, orbit, 0.999, control=control_of(orbit, [evidence], [3]))
    assert len(found.warnings) == count


@pytest.mark.parametrize(
    ("cycles", "doubt"),
    [(0.12, None), (0.13, "too close together"), (20, "too little of the orbit")],
)
def test_an_orbit_too_rough_to_count_across_the_span_is_not_unique(
    problem, orbit, monkeypatch, cycles, doubt
):
    rank_orbits = verdict.rank_orbits

    def with_rough_period(*given):
        (best,) = rank_orbits(*given)
        best.solution.covariance[2, 2] = (cycles * 1.3**2 / 30) ** 2
        return [best]

    monkeypatch.setattr(verdict, "rank_orbits", with_rough_period)
    found = judged(problem, orbit, 0.999)
    assert found.status == ("ambiguous" if doubt else "unique")
    assert [doubt in one for one in found.warnings] == ([True] if doubt else [])


def test_isolated_needs_high_odds_against_there_being_no_pulsar():
    assert is_isolated(0.81, 0.008, 0.04)
    assert not is_isolated(0.79, 0.0, 0.0)
    assert not is_isolated(0.81, 0.0082, 0.0)
    assert not is_isolated(0.81, 0.0, 0.041)


def judged_constant(isolated, unrelated, absent=0.0, control=0.0):
    problem = problem_of([map_of(day, [(0, 0, 17)], known=True) for day in (0, 1, 2)])
    constant = weighed(problem.refit(starts.constant_periods(problem)), [isolated])
    searched = posterior_of(constant.take([]), constant, unrelated, absent)
    return judge(problem, searched, posterior_of(weighed(true_start(problem), [control])))


def test_a_likely_constant_period_is_an_isolated_pulsar_with_the_usual_doubts():
    found = judged_constant(0.96, unrelated=0.04)
    assert (found.status, found.is_sure) == ("isolated", True)
    assert (found.ranked[0].solution.model, found.probability) == ("isolated", pytest.approx(0.96))
    assert any("span only 2 days" in one for one in found.warnings)


@pytest.mark.parametrize(
    ("unrelated", "absent", "control", "status"),
    [
        (0.05, 0.004, 0.005, "isolated"),
        (0.05, 0.006, 0.005, "unsolved"),
        (0.06, 0.004, 0.005, "unsolved"),
    ],
)
def test_absence_and_the_control_count_against_isolated_more_than_unlinked_peaks(
    unrelated, absent, control, status
):
    assert judged_constant(1.0, unrelated, absent, control).status == status


@pytest.mark.parametrize(("isolated", "is_named"), [(0.29, False), (0.31, True)])
def test_a_constant_period_that_falls_short_is_mentioned(isolated, is_named):
    found = judged_constant(isolated, 1 - isolated)
    assert (
        any("too little to call the pulsar isolated" in one for one in found.warnings) == is_named
    )


def neighbour_odds(maps, log_detections=0.0, pulsar=PULSAR):
    """That the best answer is another pulsar's, against its being this one's."""
    problem = problem_of(maps)
    start = true_start(problem, pulsar) if pulsar.a1_lts else starts.constant_periods(problem)
    best = weighed(problem.refit(start), [0.9])
    loser = weighed(start, [1e-30])
    loser.theta[:] = 0.0
    searched = posterior_of(
        *((best, loser) if pulsar.a1_lts else (best.take([]), best)), unrelated=0.1
    )
    searched = replace(searched, null=replace(searched.null, log_detections=log_detections))
    found = judge(problem, searched)
    return (math.exp(found.posterior.log_unrelated) - 0.1) / 0.9, found


def on_orbit(snrs, pulsar=PULSAR, velocity_err_ms=150.0):
    """The first is the detection, which is 2000 times as high as its floor."""
    height = math.log(2000 * 0.5 * 2 * np.pi * velocity_err_ms)
    return [
        map_of(
            day,
            [(*pulsar.measured(day), height)],
            known=not day,
            snr=snr,
            errors=(velocity_err_ms, 1),
        )
        for day, snr in zip(DAYS, snrs, strict=True)
    ]


@pytest.mark.parametrize("pulsar", [PULSAR, Pulsar(a1_lts=0)], ids=["binary", "isolated"])
def test_a_neighbour_in_each_500_km_s_may_pass_the_detection_by_chance(pulsar):
    odds, _ = neighbour_odds(on_orbit([9] + [5] * 6, pulsar), 19.0, pulsar)
    assert odds == pytest.approx(math.exp(19) / 500e3 / (2000 * 0.5 / 0.5), rel=0.02)


@pytest.mark.parametrize(("odds", "is_named"), [(0.005, False), (0.006, True)])
def test_a_notable_chance_of_a_neighbour_is_mentioned(odds, is_named):
    _, found = neighbour_odds(on_orbit([9] + [5] * 6), math.log(odds * 500e3 * 2000))
    assert any("may be that of another pulsar" in one for one in found.warnings) == is_named


def test_the_chance_of_a_neighbour_counts_against_isolated_as_a_false_one():
    isolated = Pulsar(a1_lts=0)
    problem = problem_of(on_orbit([9] + [5] * 6, isolated))
    constant = weighed(problem.refit(starts.constant_periods(problem)), [30.0])
    searched = posterior_of(constant.take([]), constant, unrelated=1e-9)
    null = replace(searched.null, log_detections=math.log(0.02 * 500e3 * 2000))
    assert judge(problem, replace(searched, null=null)).status == "unsolved"


@pytest.mark.parametrize(
    ("snrs", "velocity_err_ms", "factor"),
    [
        pytest.param([9, 10, 8, 8, 8, 8, 8], 150, 1, id="one brighter night"),
        pytest.param(
            [9, 10, 10, 8, 8, 8, 8], 150, 10 * 900 / (math.sqrt(2 * np.pi) * 150), id="two"
        ),
        pytest.param([9, 10, 10, 8, 8, 8, 8], 500, 10, id="two, with a wide detection"),
    ],
)
def test_an_orbit_that_outshines_the_detections_is_likelier_a_neighbour_blended_with_them(
    snrs, velocity_err_ms, factor
):
    odds, _ = neighbour_odds(on_orbit(snrs, velocity_err_ms=velocity_err_ms), 12.0)
    assert odds == pytest.approx(factor * math.exp(12) / 500e3 / 2000, rel=0.02)


def test_an_orbit_through_detections_alone_is_no_neighbours():
    maps = [map_of(day, [(*PULSAR.measured(day), 17)], known=True) for day in DAYS]
    odds, _ = neighbour_odds([*maps, map_of(31, [])], log_detections=200.0)
    assert odds == pytest.approx(0, abs=1e-12)


def test_brighter_segments_of_the_detections_own_series_do_not_outshine_it():
    maps = on_orbit([9, 10, 10, 8, 8, 8, 8])
    maps[1] = replace(maps[1], observation=0)
    odds, _ = neighbour_odds(maps, 12.0)
    assert odds == pytest.approx(math.exp(12) / 500e3 / 2000, rel=0.02)


@pytest.mark.parametrize(("refuted", "probability"), [([0, 1], 0.45), ([0], 0.9)])
def test_detections_that_their_series_all_refute_leave_even_odds_of_a_neighbour(
    refuted, probability
):
    maps = maps_on_orbit()
    maps[1].peaks.known[:] = 1
    for row in refuted:
        maps[row] = replace(maps[row], is_refuted=True)
    assert neighbour_odds(maps)[1].probability == pytest.approx(probability)
