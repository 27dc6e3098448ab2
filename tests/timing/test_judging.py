"""From ranked counts to a verdict, when the odds of each count are given."""

import math
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from orbsparse.timing import verdict
from orbsparse.timing.final_fit import Diverged
from orbsparse.timing.numbering import NumberingResult
from orbsparse.timing.ranking import Ranking
from orbsparse.timing.stretches import TrialStretch
from orbsparse.timing.verdict import Refuted, fit_and_judge, reweighed
from tests.timing.builders import (
    RECYCLED_HZ,
    KnownSearch,
    model_of,
    night_mjds,
    nightly_model,
    pulsar,
    pulses,
    trial_of,
)

NIGHTS = 12
MJD = night_mjds(NIGHTS)


@pytest.fixture
def model():
    return nightly_model(NIGHTS, pulsar(RECYCLED_HZ))


@pytest.fixture
def refuted(monkeypatch):
    """Every count passes its checks unfitted, unless its last rotation is added to this set."""
    failing = set()

    def checked(numbering, comment, is_sure, within=None):
        slip = int(numbering.fit.count[-1])
        if slip in failing:
            raise Refuted("it is spoiled")
        used = numbering.model.data.toas.eligible if within is None else within
        return SimpleNamespace(
            slip=slip, comment=comment, is_sure=is_sure, used=used, error_scale=1
        )

    monkeypatch.setattr(verdict, "_checked_solution", checked)
    return failing


@pytest.fixture(autouse=True)
def no_stretches_and_no_forecast(monkeypatch):
    monkeypatch.setattr(verdict, "connected_stretches", lambda *_: [])
    monkeypatch.setattr(verdict, "best_next_mjd", lambda _: 60100.0)


def rivals(model, odds, first_slipping=NIGHTS - 1, **assumptions):
    """Each count has one more rotation than the one before, from this night on."""
    counts = np.outer(range(len(odds)), np.arange(NIGHTS) >= first_slipping)
    return Ranking([[trial_of(model, odds, counts, **assumptions)]])


def judged(ranking, new_search=None):
    trial = ranking.by_start[0][0]
    search = SimpleNamespace(data=trial.model.data, starts=[trial.model.start])
    return fit_and_judge(search, NumberingResult(ranking, KnownSearch(trial), None), new_search)


def test_a_count_of_99_percent_is_connected_and_has_no_rivals(model, refuted):
    found = judged(rivals(model, [99.2, 0.55]))
    assert (found.status, found.probability) == ("connected", pytest.approx(0.992))
    (best,) = found.solutions
    assert best.is_sure
    assert best.comment == "connected; this count of rotations has probability 99.2%"
    assert found.next_mjd is None and found.longest_stretch is None
    (stretch,) = found.stretches
    assert (stretch.first_mjd, stretch.last_mjd) == pytest.approx(MJD[[0, -1]], abs=1e-6)


@pytest.mark.parametrize(
    ("odds", "failing", "written"),
    [
        ([98.8, 0.95], [], [0, 1]),
        ([9, 8, 7, 6, 5, 4, 3], [], [0, 1, 2, 3, 4, 5]),
        ([100, 90, 0.11, 0.09], [], [0, 1, 2]),
        ([9, 8, 7], [1], [0, 2]),
    ],
)
def test_up_to_six_rivals_are_written_if_they_have_a_chance_and_pass(
    model, refuted, odds, failing, written
):
    refuted.update(failing)
    found = judged(rivals(model, odds))
    assert (found.status, found.next_mjd) == ("ambiguous", 60100)
    assert [solution.slip for solution in found.solutions] == written
    assert not found.best.is_sure


@pytest.mark.parametrize(("first_slipping", "longest"), [(8, 8), (4, 8), (7, None)])
def test_the_longest_sure_stretch_is_fitted_if_it_has_eight_nights(
    model, refuted, first_slipping, longest
):
    found = judged(rivals(model, [600, 400], first_slipping))
    assert [one.nights for one in found.stretches] == [first_slipping, NIGHTS - first_slipping]
    assert (found.longest_stretch and found.longest_stretch.used.sum()) == longest


def test_one_stretch_of_all_the_nights_is_not_written_twice(refuted):
    model = nightly_model(NIGHTS, pulsar().with_errors({"F0": 1e-9}))
    found = judged(rivals(model, [1.0]))
    assert (found.status, len(found.stretches), found.longest_stretch) == ("ambiguous", 1, None)


def test_a_count_no_better_than_chance_is_unconnected(model, refuted, stages, caplog):
    found = judged(rivals(model, [0.15]))
    assert (found.status, found.probability) == ("unconnected", pytest.approx(0.375))
    assert found.warnings[0].startswith("No count of rotations fits")
    assert "Connect stretches by themselves: 0 connect" in caplog.text


def test_a_best_count_that_fails_its_checks_leaves_no_solution(model, refuted):
    refuted.add(0)
    found = judged(rivals(model, [9, 8]))
    assert (found.status, found.probability, found.best) == ("unconnected", 0, None)
    assert "fails in the full fit: it is spoiled." in found.warnings[0]


def test_at_most_a_third_of_the_nights_may_be_noise(model, refuted):
    assert judged(rivals(model, [1e3], aside=range(4))).status == "connected"
    found = judged(rivals(model, [1e3], aside=range(5)))
    assert found.status == "unconnected"
    assert "fits only 7 of 12 nights" in found.warnings[0]


@pytest.mark.parametrize(
    ("runs", "odds", "nights"),
    [
        ([range(4), range(5, 12)], [1e3, 1e3], [4, 7]),
        ([range(4), range(5, 12)], [1e3, 20.0], [4]),
        ([range(12)], [1e3], []),
    ],
)
def test_the_longest_stretch_that_connects_by_itself_stands_in_for_the_whole(
    model, refuted, monkeypatch, runs, odds, nights
):
    stretches = [TrialStretch(run, None, 20.0) for run in runs]
    monkeypatch.setattr(verdict, "connected_stretches", lambda *_: stretches)
    odds_after_climb = iter(odds)

    def new_search(data, starts):
        part = replace(model, line=replace(model.line, data=data))
        search = KnownSearch(trial_of(part, next(odds_after_climb)))
        return SimpleNamespace(climb=search.seed, ranking=lambda: Ranking([search.trials]))

    found = judged(rivals(model, [0.1]), new_search)
    assert [stretch.nights for stretch in found.stretches] == nights
    assert found.status == ("ambiguous" if nights else "unconnected")
    if nights:
        assert found.best is found.longest_stretch
        assert found.best.used.sum() == max(nights)


@pytest.mark.usefixtures("no_jitter_fitted")
def test_a_solution_is_fitted_and_headed_by_its_verdict():
    truth = pulsar(RECYCLED_HZ + 2e-8)
    model = model_of(pulses(truth, MJD), pulsar(RECYCLED_HZ))
    best = judged(rivals(model, [1e3])).best
    assert best.ephemeris["F0"] == pytest.approx(truth["F0"], abs=1e-10)
    assert "connected; this count of rotations" in best.par.splitlines()[0]


def diverge(*_):
    raise Diverged("it finds no minimum")


@pytest.mark.usefixtures("no_jitter_fitted")
@pytest.mark.parametrize(
    ("step", "failure", "reason"),
    [
        ("linearised_about", lambda *_: None, "it leaves the possible orbits"),
        ("final_fit", diverge, "it finds no minimum"),
        ("why_refuted", lambda *_: "it leaves a large rms", "it leaves a large rms"),
    ],
)
def test_a_failure_at_any_step_of_the_fit_is_reported(model, monkeypatch, step, failure, reason):
    monkeypatch.setattr(verdict, step, failure)
    found = judged(rivals(model, [1e3]))
    assert found.status == "unconnected"
    assert f"fails in the full fit: {reason}." in found.warnings[0]


def probabilities_by_slip(ranking):
    return {int(one.fit.count[-1]): one.probability for one in ranking.numberings}


def test_other_data_reweigh_the_rivals_that_have_a_chance_and_pass_their_checks(model, refuted):
    refuted.add(2)
    ranking = rivals(model, [6.0, 2.0, 1.0, 0.005])
    again = reweighed(ranking, lambda solution: math.log(11) * (solution.slip > 0))
    total = 6 + 22 + 1 + 0.005 + 0.25
    expected = {1: 22 / total, 0: 6 / total, 2: 1 / total, 3: 0.005 / total}
    assert probabilities_by_slip(again) == pytest.approx(expected)
    assert list(probabilities_by_slip(again)) == [1, 0, 2, 3]
    assert ranking.best.fit.count[-1] == 0


@pytest.mark.parametrize("odds", [[0.1, 0.05], [1e3, 1.0]])
def test_other_data_neither_rescue_a_chance_count_nor_upset_a_sure_one(model, odds):
    ranking = rivals(model, odds)
    assert reweighed(ranking, lambda _: 50.0) is ranking
