"""Each stage of connecting folds: which nights it counts on, and which count it keeps."""

import math
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from orbsparse.errors import InputError
from orbsparse.folding.profiles import TemplateFit
from orbsparse.pipeline import second_pass
from orbsparse.pipeline.second_pass import FoldConnector
from orbsparse.pipeline.timing_inputs import no_progress
from tests.folding.at_rest import (
    F0_HZ,
    fit_of,
    gaussian,
    leading,
    leads_of,
    log_stages,
    night,
    pulsar,
    with_observation,
)
from tests.pipeline.counts import ScriptedCounts, own_toas


@pytest.fixture(autouse=True)
def refits(monkeypatch):
    """Nights are measured again with no search. Gives whether each refit took them as aligned."""
    were_aligned = []

    def refit_campaign(fits, observations, ephemeris, given, aligned):
        were_aligned.append(aligned)
        again = map(fit_of, observations, (fit.template.harmonics for fit in fits))
        return [replace(fit, log_odds=fit.best.snr**2 / 2) for fit in again]

    monkeypatch.setattr(second_pass, "refit_campaign", refit_campaign)
    return were_aligned


def connect(fits, counts, given=None):
    return FoldConnector([pulsar()], given, None, counts, no_progress).connect(fits)


def sure(*days, **keywords):
    return [night(day=day, **keywords) for day in days]


def weak(*days, **keywords):
    """As if the first pass had only just seen them. Measuring again makes them bright."""
    return sure(*days, log_odds=math.log(20), **keywords)


def unseen(*days):
    return sure(*days, log_odds=0.0)


def empty(*days):
    return sure(*days, snr=0.0, log_odds=-1.0)


def false_alarms(*days):
    """Sure in the first pass, and gone when they are measured again."""
    return [with_observation(night(day=day), parts=night(0.0).parts) for day in days]


def doubtful(*days, interpulse=0.9, **keywords):
    return sure(*days, shape=gaussian(interpulse=interpulse), **keywords)


def timed(connection):
    return [one.timed for one in connection.folding.nights]


def test_the_first_count_waits_for_no_weak_night_and_the_last_has_no_noise(caplog):
    log_stages(caplog)
    counts = ScriptedCounts("connected", "connected")
    connection = connect(sure(0, 1, 2) + weak(3) + unseen(4) + empty(5), counts)
    assert counts.days == [[0, 1, 2], [0, 1, 2, 3, 4]]
    assert timed(connection) == [True] * 5 + [False]
    assert connection.folding.phased
    assert connection.diagnoses == ()
    assert "Count on the sure nights: connected, 50" in caplog.text
    assert "from 5 of 6 observations" in caplog.text


def test_weak_nights_are_counted_at_once_if_the_sure_ones_are_too_few():
    counts = ScriptedCounts("unconnected")
    connection = connect(sure(0, 1) + weak(2) + unseen(3), counts)
    assert counts.days == [[0, 1, 2]]
    assert not connection.folding.phased


@pytest.mark.parametrize(("days", "nights"), [((0, 1, 1), 2), ((), 0)])
def test_under_three_nights_are_not_counted_and_still_have_their_report(days, nights):
    fits = [night(day=day, start_s=1000.0 * number) for number, day in enumerate(days)]
    connection = connect(fits + unseen(5), ScriptedCounts())
    assert (connection.status, connection.probability) == ("unconnected", 0)
    observations = f"{len(days) + 1} observations" if days else "1 observation,"
    assert f"seen on {nights} nights, in {observations}" in connection.warnings[0]
    assert timed(connection) == [True] * len(days) + [False]


def test_the_user_s_own_toas_count_as_nights_and_come_first():
    counts = ScriptedCounts("unconnected")
    connect(sure(0), counts, given=own_toas(7, 8))
    assert counts.toas[0].day.tolist() == [60007, 60008, 60000]


def test_weak_nights_bridge_a_gap_that_the_sure_ones_leave(caplog):
    log_stages(caplog)
    counts = ScriptedCounts("unconnected", "connected", "connected")
    assert connect(sure(0, 1, 9) + weak(5) + unseen(6), counts).status == "connected"
    assert counts.days[:2] == [[0, 1, 9], [0, 1, 5, 9]]
    assert "Add the weak nights: connected" in caplog.text


@pytest.mark.parametrize(
    ("others", "days"), [(unseen, [[0, 1, 2], [0, 1, 2, 3]]), (empty, [[0, 1, 2], [0, 1, 2]])]
)
def test_an_ambiguous_count_has_every_night_measured_and_counted_again(others, days):
    counts = ScriptedCounts("ambiguous", "ambiguous")
    assert connect(sure(0, 1, 2) + others(3), counts).folding.phased
    assert counts.days == days


@pytest.mark.parametrize("status", ["ambiguous", "connected"])
def test_the_first_count_stands_if_too_few_nights_are_left_to_count_again(status):
    connection = connect(sure(0, 1) + false_alarms(2), ScriptedCounts(status))
    assert (connection.status, timed(connection)) == (status, [True] * 3)


def test_a_solution_at_another_harmonic_neither_measures_nor_phases_the_folds():
    connection = connect(sure(0, 1, 2), ScriptedCounts("connected harmonic"))
    assert (connection.status, connection.folding.phased) == ("connected", False)


@pytest.mark.parametrize(("status", "lead_turns"), [("connected", 0.3), ("ambiguous", 0.0)])
def test_absphase_is_tried_on_folds_with_polycos_and_kept_if_it_connects(
    status, lead_turns, caplog
):
    log_stages(caplog)
    fits = [with_observation(night(), absolute_turns=0.3), *sure(1, 2)]
    connection = connect(fits, ScriptedCounts("unconnected", status, "connected"))
    assert leads_of(connection.arrivals) == pytest.approx([lead_turns, 0, 0], abs=1e-4)
    assert f"Try -absphase: {status}" in caplog.text


def test_nights_with_no_toa_are_evidence_between_rival_counts():
    counts = ScriptedCounts("unconnected")
    connect(sure(0, 2) + sure(4, lead_turns=0.5) + unseen(1), counts)

    def evidence(turns_a_day):
        rival = pulsar(F0=F0_HZ + turns_a_day / 86400)
        return counts.evidence[0](SimpleNamespace(ephemeris=rival, used=np.array([1, 1, 0])))

    assert evidence(0.0) > 2.5
    assert evidence(0.5) == pytest.approx(math.log(0.02), abs=0.01)


def test_with_every_night_timed_there_is_no_other_evidence():
    counts = ScriptedCounts("unconnected")
    connect(sure(0, 1, 2), counts)
    assert counts.evidence == [None]


@pytest.mark.parametrize(("opposite", "status"), [(1, "connected"), (2, "ambiguous")])
def test_weak_nights_that_contradict_a_count_by_100_to_1_undo_it(opposite, status):
    """A night whose pulse is half a turn from the forecast is 50 to 1 against it."""
    fits = sure(0, 1, 2) + weak(*range(3, 3 + opposite), lead_turns=0.5)
    assert connect(fits, ScriptedCounts("connected", "ambiguous")).status == status


@pytest.mark.parametrize(
    ("last", "days"), [("connected", [0, 1, 2, 3, 40]), ("ambiguous", [0, 1, 2, 40])]
)
def test_a_far_weak_night_does_not_cost_the_others_their_count(last, days, caplog):
    log_stages(caplog)
    solution = pulsar(f0_error_hz=0.008 / 86400)  # 0.23 turn on day 40, and 0.3 on day 50
    counts = ScriptedCounts("connected", "ambiguous", last, solution=solution)
    connection = connect(sure(0, 1, 2, 40) + weak(3, 50) + empty(4), counts)
    assert counts.days[2] == [0, 1, 2, 3, 40]
    assert (connection.status, sorted(connection.arrivals.day - 60000)) == ("connected", days)
    assert f"Leave out the far weak nights: {last}" in caplog.text


def test_the_first_count_stands_if_too_few_nights_are_near():
    counts = ScriptedCounts("connected", "ambiguous", solution=pulsar(f0_error_hz=1e-7))
    connection = connect(sure(0, 1) + false_alarms(2) + weak(200), counts)
    assert timed(connection) == [True, True, True, False]


def test_equal_peaks_are_counted_in_half_turns_and_then_on_the_peak_of_the_brightest(caplog):
    log_stages(caplog)
    fits = doubtful(0, 1, snr=5.0, lead_turns=0.6) + doubtful(2, lead_turns=0.1, start_s=20000.003)
    counts = ScriptedCounts("connected", "connected", "connected")
    assert connect(fits + weak(3), counts).status == "connected"
    assert counts.harmonics == [2, 1, 1]
    assert counts.days[0] == [0, 1, 2]
    assert leads_of(counts.toas[1]) == pytest.approx([0.1] * 3, abs=1e-4)
    assert "Count half turns: connected" in caplog.text
    assert "Count whole turns on one of the two peaks: connected" in caplog.text


@pytest.mark.parametrize(
    ("in_doubt", "outcomes", "harmonics", "status"),
    [
        (4, ["unconnected", "unconnected"], [2, 1], "unconnected"),
        (4, ["connected"] * 3, [2, 1, 1], "connected"),
        (4, ["connected glitch", "unconnected"], [2, 1], "unconnected"),
        (4, ["connected", "ambiguous", "unconnected"], [2, 1, 1], "unconnected"),
        (4, ["ambiguous", "connected", "connected"], [2, 1, 1], "connected"),
        (3, ["unconnected", "unconnected"], [1, 2], "unconnected"),
        (1, ["connected", "connected"], [1, 1], "connected"),
        (1, ["ambiguous"] * 2 + ["connected"] * 3, [1, 1, 2, 1, 1], "connected"),
    ],
)
def test_half_turns_come_first_if_most_nights_are_in_doubt_and_otherwise_last(
    in_doubt, outcomes, harmonics, status
):
    fits = doubtful(*range(in_doubt)) + sure(*range(in_doubt, 6))
    counts = ScriptedCounts(*outcomes)
    connection = connect(fits, counts)
    assert (counts.harmonics, connection.status) == (harmonics, status)


def test_an_ambiguous_count_of_half_turns_is_better_than_none_and_says_what_it_is():
    connection = connect(doubtful(0, 1, 2), ScriptedCounts("ambiguous", "unconnected"))
    assert (connection.status, connection.diagnoses) == ("ambiguous", ("harmonic",))
    assert connection.best.ephemeris["F0"] == 2 * F0_HZ
    assert "count half turns" in connection.warnings[0]


def with_interpulse_at(turns, day):
    pulse = gaussian(0.04, count=24)
    fit = night(day=day, shape=(pulse + leading(pulse, turns)) / math.sqrt(2))
    return replace(fit, other_peaks=(TemplateFit(turns, 0.01, fit.best.snr),))


@pytest.mark.parametrize(
    ("fits", "given_days"),
    [
        (lambda: doubtful(0, 1, 2), (9,)),
        (lambda: doubtful(0, 1) + weak(2), ()),
        (lambda: doubtful(0, 1, 2, interpulse=0.5), ()),
        (lambda: [with_interpulse_at(0.43, day) for day in range(3)], ()),
    ],
    ids=["beside the user's TOAs", "too few bright nights", "a weak interpulse", "not opposite"],
)
def test_half_turns_are_not_counted_where_they_cannot_help(fits, given_days):
    counts = ScriptedCounts("unconnected")
    connect(fits(), counts, given=own_toas(*given_days) if given_days else None)
    assert counts.harmonics == [1]


def test_one_opposite_peak_among_several_is_enough_for_half_turns():
    counts = ScriptedCounts("unconnected", "unconnected")
    connect(sure(0, 1, 2, shape=np.array([0, 0, 0, 1.0])), counts)
    assert counts.harmonics == [2, 1]


@pytest.mark.parametrize(("status", "diagnoses"), [("connected", ("harmonic",)), ("ambiguous", ())])
def test_a_connected_profile_that_repeats_twice_is_diagnosed(status, diagnoses):
    fits = [replace(fit, other_peaks=()) for fit in doubtful(0, 1, 2, interpulse=1.0)]
    connection = connect(fits, ScriptedCounts(status, status))
    assert connection.diagnoses == diagnoses
    assert ("F0 = 250.000000000 Hz" in " ".join(connection.warnings)) == bool(diagnoses)


@pytest.mark.parametrize(
    ("smear_turns", "outcome", "snr"),
    [(0.04, "folded", 9), (0.06, "folded", 20), (0.06, "unreadable", 9)],
)
def test_a_series_that_the_first_orbit_smeared_is_folded_again(
    monkeypatch, caplog, refits, smear_turns, outcome, snr
):
    """The pulse is at the second harmonic, and moves only in the last part of the first night."""
    log_stages(caplog)
    shape = np.array([0.01, 1.0])
    fits = [replace(fit, other_peaks=()) for fit in sure(0, 1, 2, shape=shape)]
    fold_turns = fits[0].observation.fold_turns - [0, 0, 0, smear_turns]
    fits[0] = with_observation(fits[0], series="night_0.dat", fold_turns=fold_turns)
    again = [night(20.0, shape=shape).observation] if outcome == "folded" else InputError("gone")
    monkeypatch.setattr(second_pass, "fold_each", lambda series, *_: [again] * len(series))
    connection = connect(fits, ScriptedCounts("connected", "connected"))
    assert connection.folding.nights[0].snr == pytest.approx(snr, rel=0.1)
    assert ("Fold the smeared series again: 1 of 3" in caplog.text) == (smear_turns > 0.05)
    # The first template lacks the harmonics that were smeared, so a second is made.
    assert refits == ([True, False] if smear_turns > 0.05 else [True])
