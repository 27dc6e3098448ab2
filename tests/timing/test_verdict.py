"""`connected` must be true of the written files, and a probability must mean what it says."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from scipy.stats import poisson

import orbsparse
from orbsparse.astro.solar_system import find_solar_system
from orbsparse.pipeline.connect import start_source
from orbsparse.timing.data import TimingData
from orbsparse.timing.linear_model import Linearisation
from orbsparse.timing.numbering import NumberingSearch
from orbsparse.timing.priors import JITTER
from tests.timing.campaigns import RECYCLED, SLOW, TOAS_A_NIGHT, campaign, read_in_pint

ORBIT = {"PB": 1.7, "A1": 1.9, "TASC": 60200.3, "EPS1": 0.0, "EPS2": 0.0}
NIGHTS = 9


@pytest.fixture(scope="module")
def binary():
    return campaign(RECYCLED | ORBIT, NIGHTS, span_d=14)


def spoiled_start(size):
    """Each with a fault of this size, from 0 (slight) to 1 (gross)."""
    factor = 10 ** (3 * size)
    return [
        {"RAJ": RECYCLED["RAJ"] + 0.003 * factor},
        {"F0": RECYCLED["F0"] + 1e-5 * factor},
        {"F1": 1e-14 * factor},
        {"DM": RECYCLED["DM"] + 0.1 * factor},
        {"TASC": ORBIT["TASC"] + 1e-4 * factor},
        {"A1": ORBIT["A1"] * (1 + 3e-4 * factor)},
    ]


def spoiled_turns(size, night, rng):
    """Delays for the TOAs: a step, a jitter, a bend, a new frequency and scattered outliers."""
    return [
        size * (night > 5),
        0.1 * size * rng.standard_normal(NIGHTS)[night],
        3 * size * (night / NIGHTS) ** 3,
        size * (night - 4).clip(0),
        rng.uniform(0, 1, len(night)) * (rng.random(len(night)) < size / 3),
    ]


def test_connected_always_means_that_pint_finds_the_same_pulses_and_rms(binary, tmp_path_factory):
    statuses = []

    @settings(max_examples=10, phases=[Phase.generate])  # a seed does not shrink
    @given(st.integers(0, 2**32 - 1))
    def check(seed):
        rng = np.random.default_rng(seed)
        folder = tmp_path_factory.mktemp("spoiled")
        start = spoiled_start(rng.random())[rng.integers(6)]
        late_turns = spoiled_turns(rng.random() ** 2, binary.night, rng)[rng.integers(5)]
        found = binary.connect(folder, start=start, late_turns=late_turns)
        statuses.append(found.status)
        if found.status != "connected":
            return
        best = found.best
        orbsparse.write(found, folder / "out", plots=False)
        with pytest.MonkeyPatch.context() as patch:
            pulse, (residuals_us, _) = read_in_pint(folder / "out", found.name, patch, refit=False)
        assert pulse.tolist() == best.pulse_number[best.used].tolist()
        assert np.std(residuals_us) == pytest.approx(best.rms_us, rel=0.02)
        assert best.rms_us * 1e-6 * RECYCLED["F0"] < 0.1

    check()
    assert 3 <= statuses.count("connected") < len(statuses)


def draw_from_the_prior(line, rng):
    """Each TOA's true phase less the line's, and which TOAs hold the pulsar."""
    prior = line.prior
    parts = prior.narrowest
    for mixture in prior.mixtures:
        chances = mixture.probabilities
        if mixture.given:
            chances = chances[prior.part(parts, mixture.given)]
        parts = prior.with_part(parts, mixture.label, rng.choice(len(chances), p=chances))
    factor = prior.factor(parts)
    turns = line.columns @ factor @ rng.standard_normal(factor.shape[1])
    is_signal = rng.random(len(turns)) > rng.beta(0.4, 8)
    if rng.random() < 0.2:
        is_signal[:] = False
    return turns, is_signal


def test_the_probability_of_a_count_is_the_chance_that_it_is_right(text_file, tmp_path):
    """With pulsars drawn from the prior itself, which any error in the sums would miscalibrate."""
    few = campaign(SLOW, 9, span_d=200)
    par, tim = few.files(tmp_path)
    (start,) = start_source(par, None, None, None).rivals
    toas = orbsparse.read_toas(tim)
    first_of_night = np.arange(len(toas)) % TOAS_A_NIGHT == 0
    data = TimingData.of(toas, find_solar_system("DE421")).only(first_of_night)
    line = Linearisation.at_start(data, start)
    rng = np.random.default_rng(1)
    jitters, chances = np.transpose(JITTER)
    said = []
    right = []
    for _ in range(24):
        turns, is_signal = draw_from_the_prior(line, rng)
        pulse = np.rint(line.phase + turns)
        error = rng.normal(0, np.hypot(0.002, rng.choice(jitters, p=chances)), len(toas))
        error = np.where(is_signal, error, rng.random(len(toas)))
        added = np.asarray(pulse - line.phase - turns, float) + error
        drawn = replace(data, events=replace(data.events, added_turns=added))
        search = NumberingSearch(drawn, [start], rng, lambda *_: None)
        search.climb()
        best = search.ranking().best
        said.append(best.probability)
        right.append(len(set((best.pulse_number - pulse)[is_signal & first_of_night])) == 1)
    said = np.array(said)
    right = np.array(right)
    likely = said >= 0.5
    assert 8 <= likely.sum() <= len(said) - 8
    scatter = np.sqrt(np.sum((said * (1 - said))[likely]))
    assert abs(right[likely].sum() - said[likely].sum()) < 2.5 * scatter
    # An unlikely count is right about twice as often as it says, since it need not be right on
    # the nights of noise, and since what was not searched is counted against it.
    expected = said[~likely].sum()
    assert poisson.ppf(0.01, expected) <= right[~likely].sum() <= poisson.ppf(0.99, 2 * expected)


def test_a_refuted_fit_is_never_connected(binary, tmp_path, monkeypatch):
    monkeypatch.setattr("orbsparse.timing.verdict.why_refuted", lambda *_: "it is spoiled")
    found = binary.connect(tmp_path)
    assert (found.status, found.probability, found.best) == ("unconnected", 0, None)
    assert "fails in the full fit: it is spoiled. Check the orbit" in found.warnings[0]
