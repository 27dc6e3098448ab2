"""When each stage of the search runs, and what is kept of it. Each stage's findings are given."""

import math
from dataclasses import replace

import numpy as np
import pytest

from orbsparse.timing import numbering, third_body
from orbsparse.timing.glitches import with_glitches
from orbsparse.timing.numbering import NumberingSearch
from orbsparse.timing.ranking import Ranking
from orbsparse.timing.third_body import Sinusoid
from tests.timing.builders import (
    RECYCLED_HZ,
    SLOW_HZ,
    KnownSearch,
    nightly_model,
    no_progress,
    pulsar,
    trial_of,
)

DECISIVE = math.exp(40)
NOTHING = 0.01
SOME_NOISE = {"timing noise": 1}
STRONG_NOISE = {"timing noise": 2}


@pytest.fixture
def finished(monkeypatch):
    """Runs every stage on a search for each start. `narrower` has those of narrowed orbits."""

    def finish(*searches, narrower=(), progress=no_progress):
        models = {search.model.start: search.model for search in searches}
        by_model = {search.model: search for search in (*searches, *narrower)}
        narrowings = (search.model for search in narrower)
        monkeypatch.setattr(numbering, "first_model", lambda data, start, rng: models[start])
        monkeypatch.setattr(numbering, "AssumptionSearch", lambda model, *_: by_model[model])
        monkeypatch.setattr(numbering, "narrowed", lambda *_: next(narrowings, None))
        whole = NumberingSearch(searches[0].model.data, list(models), None, progress)
        whole.climb()
        return whole.finish()

    monkeypatch.setattr(numbering, "relinearised", lambda ranking, *_: ranking)
    monkeypatch.setattr(numbering, "connected_stretches", lambda *_: [])
    find_glitches(monkeypatch)
    find_sinusoids(monkeypatch)
    return finish


def find_glitches(monkeypatch, added=None, between=None):
    """The trials that adding glitches gives, and that trying them between stretches gives."""

    class KnownGlitches:
        def __init__(self, plain, *_):
            self.best = plain
            self.trials = []

        def add_glitches(self):
            self._find(added)

        def try_between(self, stretches):
            self._find(between)

        def _find(self, trial):
            if trial:
                self.trials.append(trial)
                self.best = KnownSearch(trial)
                self.best.seed()

    monkeypatch.setattr(numbering, "GlitchSearch", KnownGlitches)


def find_sinusoids(monkeypatch, for_count=1e-9, with_any_count=1e-9):
    """With these odds. The first has a period of 30 days, and the second one of 70."""
    first = Sinusoid(30.0, math.log(for_count))
    second = Sinusoid(70.0, math.log(with_any_count))
    monkeypatch.setattr(third_body, "sinusoid_for_count", lambda *_: first)
    monkeypatch.setattr(third_body, "sinusoid_with_any_count", lambda *_: second)


def rival(probability, odds, climbed=None, doubted=None):
    """A start's search, with the odds of its first trial and of those that later stages find."""
    model = nightly_model(4, pulsar(probability=probability))
    return KnownSearch(
        trial_of(model, odds),
        climbed=climbed and trial_of(model, climbed, jitter=1),
        doubted=doubted and trial_of(model, doubted, aside=[3]),
    )


def test_a_decisive_first_climb_needs_no_other_stage(finished, stages, caplog):
    first = rival(0.5, NOTHING, climbed=DECISIVE)
    found = finished(first, rival(0.5, 10 * DECISIVE))
    assert found.leading is first
    assert stages() == ["Count from the start"]
    assert "log odds 40.7 over chance, best count 1 " in caplog.text  # 40 + ln(0.5 / 0.25)


def test_rival_orbits_are_climbed_in_turn_until_one_is_decisive(finished, stages):
    reports = []
    searches = [rival(0.4, 1), rival(0.3, 1), rival(0.2, 1, climbed=DECISIVE), rival(0.1, 1)]
    found = finished(*searches, progress=lambda _, *counts: reports.append(counts))
    assert found.leading is searches[2]
    assert stages()[1:] == ["Count from rival orbit 2", "Count from rival orbit 3"]
    assert reports == [(1, 4), (2, 4), (4, 4)]


@pytest.mark.parametrize(("probability", "tried"), [(1.5e-6, 2), (0.7e-6, 1)])
def test_a_rival_below_one_in_a_million_is_not_tried(finished, probability, tried):
    assert len(finished(rival(0.9, 1), rival(probability, 1)).ranking.by_start) == tried


def test_the_leading_start_is_weighed_by_its_probability(finished):
    likely = rival(0.9, 10)
    assert finished(likely, rival(0.1, 80)).leading is likely
    better = rival(0.1, 100)
    assert finished(rival(0.9, 10), better).leading is better


@pytest.mark.parametrize(("hidden_in", "searches_doubted"), [(1, 2), (3, 4), (4, 4)])
def test_nights_are_left_out_for_the_first_four_starts_until_a_count_shows(
    finished, stages, hidden_in, searches_doubted
):
    searches = [rival(0.2, 1, doubted=DECISIVE if rank == hidden_in else None) for rank in range(5)]
    found = finished(*searches)
    assert stages().count("Leave nights out") == searches_doubted
    assert found.leading.is_decided == (hidden_in < 4)


def curved(model):
    return replace(model, curvature=np.zeros((len(model.night), 1)))


@pytest.mark.parametrize(("gain", "is_kept"), [(8.1, True), (7.9, False)])
def test_a_narrowed_orbit_is_kept_if_it_gains_eight_nats(finished, stages, gain, is_kept):
    wide = curved(nightly_model(4))
    narrow = replace(wide, curvature=None)
    climbed = trial_of(narrow, 2 * math.exp(gain), jitter=1)
    narrower = KnownSearch(trial_of(narrow, NOTHING), climbed)
    found = finished(KnownSearch(trial_of(wide, 2.0)), narrower=[narrower])
    assert (found.leading is narrower) == is_kept
    assert len(narrower.trials) == 2
    assert stages().count("Narrow the orbit") == 1
    assert ("Linearise about the best counts" in stages()) != is_kept


@pytest.mark.parametrize(("odds", "narrowings"), [(20.0, 1), (30.0, 0)])
def test_an_orbit_is_narrowed_only_while_its_count_is_unsure(finished, stages, odds, narrowings):
    finished(KnownSearch(trial_of(curved(nightly_model(4)), odds)))
    assert stages().count("Narrow the orbit") == narrowings


def test_the_ranking_of_a_curved_model_gives_way_to_the_exact_one(
    finished, monkeypatch, caplog, stages
):
    model = nightly_model(4)
    exact = Ranking([[trial_of(model, 0.75)]])
    monkeypatch.setattr(numbering, "relinearised", lambda *_: exact)
    assert finished(KnownSearch(trial_of(curved(model), DECISIVE))).ranking is exact
    assert "best counts: log odds 1.4 over chance, best count 0.75" in caplog.text


@pytest.mark.parametrize(
    ("f0_hz", "nights", "odds", "assumptions", "is_sought"),
    [
        (SLOW_HZ, 10, DECISIVE, {}, False),
        (SLOW_HZ, 10, 1e3, {}, True),
        (SLOW_HZ, 9, 1e3, {}, False),
        (SLOW_HZ, 10, DECISIVE, {"parts": SOME_NOISE}, True),
        (SLOW_HZ, 10, DECISIVE, {"aside": [0, 1]}, True),
        (SLOW_HZ, 10, DECISIVE, {"aside": [8, 9]}, True),
        (SLOW_HZ, 10, DECISIVE, {"aside": [0, 9]}, False),
        (SLOW_HZ, 10, DECISIVE, {"aside": [1, 8]}, False),
        (60.0, 10, 1e3, {}, True),
        (70.0, 10, 1e3, {}, False),
        (RECYCLED_HZ, 10, NOTHING, {}, True),
        (RECYCLED_HZ, 10, DECISIVE, {"aside": [0, 1]}, True),
        (RECYCLED_HZ, 10, DECISIVE, {"parts": SOME_NOISE}, False),
        (RECYCLED_HZ, 10, DECISIVE, {"jitter": 3}, False),
        (RECYCLED_HZ, 10, DECISIVE, {"parts": STRONG_NOISE}, True),
    ],
)
def test_a_glitch_is_sought_on_its_signs_and_a_recycled_pulsar_needs_stronger_ones(
    finished, stages, f0_hz, nights, odds, assumptions, is_sought
):
    finished(KnownSearch(trial_of(nightly_model(nights, pulsar(f0_hz)), odds, **assumptions)))
    assert ("Look for glitches" in stages()) == is_sought


@pytest.mark.parametrize(("odds", "glitches"), [(DECISIVE, 1), (1e3, 2)])
def test_stretches_are_tried_unless_the_first_glitches_leave_a_clean_count(
    finished, monkeypatch, caplog, stages, odds, glitches
):
    model = nightly_model(10)
    one = trial_of(with_glitches(model, (4,)), odds)
    two = trial_of(with_glitches(model, (2, 6)), 1e3 * DECISIVE)
    find_glitches(monkeypatch, added=one, between=two)
    found = finished(KnownSearch(trial_of(model, NOTHING)))
    assert len(found.ranking.best.model.prior.glitch_gaps_d) == glitches
    assert f"Look for glitches: {glitches} in the best model" in caplog.text


@pytest.mark.parametrize(
    ("odds", "assumptions", "period_d"),
    [
        (100.0, {"jitter": 1}, None),
        (100.0, {"jitter": 2}, 30),
        (100.0, {"jitter": 2, "aside": [5]}, None),
        (100.0, {"parts": SOME_NOISE}, 30),
        (NOTHING, {}, 70),
        (0.3, {"parts": STRONG_NOISE}, 30),
    ],
)
def test_a_third_body_is_sought_in_sixteen_nights_with_a_noisy_count_or_with_none(
    finished, monkeypatch, stages, odds, assumptions, period_d
):
    find_sinusoids(monkeypatch, for_count=1e6, with_any_count=1e7)
    found = finished(KnownSearch(trial_of(nightly_model(16), odds, **assumptions)))
    assert ("Look for a third body" in stages()) == bool(period_d)
    assert getattr(found.periodic_residual, "period_d", None) == period_d


@pytest.mark.parametrize(
    ("odds", "parts", "period_d"),
    [([9.0, 8.9], STRONG_NOISE, 70), ([9.0, 8.9], SOME_NOISE, 30), ([0.1, 0.1], SOME_NOISE, 70)],
)
def test_a_doubtful_count_under_strong_noise_is_sought_again_at_each_period(
    finished, monkeypatch, odds, parts, period_d
):
    find_sinusoids(monkeypatch, for_count=1e6, with_any_count=1e7 if odds[0] > 1 else 1e5)
    trial = trial_of(nightly_model(16), odds, [np.zeros(16), np.arange(16)], parts=parts)
    assert finished(KnownSearch(trial)).periodic_residual.period_d == period_d


@pytest.mark.parametrize(("odds", "is_named"), [(21.0, True), (19.0, False)])
def test_a_third_body_needs_odds_of_twenty_and_then_displaces_a_glitch(
    finished, monkeypatch, caplog, stages, odds, is_named
):
    model = nightly_model(16, pulsar(probability=0.5))
    find_glitches(monkeypatch, added=trial_of(with_glitches(model, (4,)), 1e6))
    find_sinusoids(monkeypatch, for_count=odds * 1e6)
    found = finished(KnownSearch(trial_of(model, 100.0, jitter=2)))
    assert bool(found.periodic_residual) == is_named
    assert (found.ranking.best.model is model) == is_named
    assert f"a period of 30 d has log odds of {math.log(odds):.1f}" in caplog.text


def test_a_model_with_no_curvature_is_not_narrowed_however_unsure_its_count(finished, stages):
    finished(rival(1.0, 0.5))
    assert stages() == ["Count from the start", "Leave nights out"]
