"""Weak candidates on an orbit: which are adopted, and with what doubt."""

from dataclasses import replace

import numpy as np
import pytest

import orbsparse
from benchmarks.simulated_survey import accel_text
from orbsparse.followup.weak import weak_detections
from orbsparse.model.candidate_list import PERIOD, PERIOD_ERR
from orbsparse.readers.formats import read_file
from orbsparse.readers.request import Request
from orbsparse.storage.sources import as_source
from tests.linking.lists import NIGHTS, candidates, noise, pulsar, rows_of
from tests.samples import CIRCULAR

LATER = NIGHTS[8:]


@pytest.fixture(scope="module")
def source():
    table = replace(orbsparse.simulate(CIRCULAR, NIGHTS[:8], snr=30), dm=24.0)
    return as_source(orbsparse.solve(table))


def near_the_period(times, each, seed=0):
    """Noise that some phase of the orbit could explain."""
    rng, times = np.random.default_rng(seed), np.repeat(times, each)
    period_ms = CIRCULAR.p0_ms * (1 + rng.uniform(-1.5e-4, 1.5e-4, len(times)))
    return rows_of(times, period_ms, rng.uniform(-1.5, 1.5, len(times)), snr=2.0, seed=seed)


def test_each_list_is_another_try_for_noise(source):
    def match(lists):
        times = np.append(LATER[0], 60400 + np.arange(lists - 1))
        rows = pulsar(CIRCULAR, times[:1], snr=2.0) + rows_of(times[:1], np.linspace(4.1, 4.3, 60))
        rows += rows_of(np.repeat(times[1:], 60), np.tile(np.linspace(4.1, 4.3, 60), lists - 1))
        (found,), extended = weak_detections(source, candidates(rows))
        assert found.overall_chance == pytest.approx(1 - (1 - found.chance_probability) ** lists)
        assert found.chance_probability < 0.01 and len(extended) == 8 + found.adopted
        return found

    assert match(3).adopted and not match(100).adopted


def test_the_chance_is_how_often_noise_does_as_well(source):
    rng, times = np.random.default_rng(2), 60000 + np.arange(600) / 4 + 0.1
    periods = CIRCULAR.p0_ms * rng.uniform(0.98, 1.02, 400 * len(times))
    rows = rows_of(np.repeat(times, 400), periods, rng.uniform(-4, 4, len(periods)), snr=2.0)
    matches, _ = weak_detections(source, candidates(rows))
    limit = 0.03
    count = sum(one.chance_probability < limit and one.harmonic == 1 for one in matches)
    assert 0.3 * limit * len(times) < count < 1.3 * limit * len(times)


def test_noise_that_crowds_into_the_swing_is_not_adopted(source):
    rows = near_the_period(LATER[1:], 3) + noise(LATER, 20) + pulsar(CIRCULAR, LATER[:1], snr=2.0)
    matches, extended = weak_detections(source, candidates(rows))
    assert matches and not any(one.adopted for one in matches) and len(extended) == 8


def test_a_match_goes_to_the_next_solve_with_its_doubt(source):
    def doubts(count):
        rows = pulsar(CIRCULAR, LATER[:count], snr=2.0) + noise(LATER, 100)
        matches, extended = weak_detections(source, candidates(rows))
        assert extended.doubt[8:].tolist() == [one.doubt for one in matches if one.adopted]
        assert len(extended) == 8 + count and not (extended.doubt[:8] > 0).any()
        return extended.doubt[8:]

    lone, many = doubts(1), doubts(15)
    assert orbsparse.Priors().outlier_fraction < many.max() < lone[0] < 0.9


def test_every_rival_is_another_try_too(ambiguous):
    rivals = as_source(ambiguous)
    alone = replace(rivals, rivals=rivals.rivals[:1])
    rows = pulsar(ambiguous.best.orbit, LATER[:1], dm=24.4) + noise(LATER, 20)
    first = [weak_detections(one, candidates(rows))[0][0] for one in (rivals, alone)]
    factor = first[0].chance_probability / first[1].chance_probability
    assert 1.1 < factor < 2 / ambiguous.best.probability


def test_what_does_not_match(source):
    harmonic = pulsar(replace(CIRCULAR, p0_ms=2.1), LATER[:1])
    other_dm = pulsar(CIRCULAR, LATER[1:2], dm=60.0)
    wrong_phase = pulsar(replace(CIRCULAR, tasc_mjd=60000.6), LATER[2:3])
    known = pulsar(CIRCULAR, NIGHTS[:1])
    rows = known + harmonic + other_dm + wrong_phase + noise(LATER, 5)
    matches, extended = weak_detections(source, candidates(rows))
    assert [(one.new, one.adopted, one.harmonic) for one in matches] == [(0, 0, 1), (1, 1, 2)]
    assert extended.period_ms[-1] == pytest.approx(2 * harmonic[0].period_ms, rel=1e-12)


def test_with_no_match_the_table_is_written_unchanged(cli, source, tmp_path):
    orbsparse.write(source.result, tmp_path / "out", plots=False)
    (tmp_path / "x_ACCEL_50").write_text(accel_text(np.array([[3, 1, 9e4, 0, 0.1]]), 60300, 24))
    assert "No candidate lies on the orbit" in cli("predict", "out", "x_ACCEL_50", "-o", "out").out
    assert len(orbsparse.read(tmp_path / "out/extended.csv")) == 8


def test_a_candidate_near_the_threshold_gets_wider_errors(text_file):
    """Noise helped it to be listed, so its power overstates its precision."""
    listed = np.array([[sigma, 1, 1e5 * sigma, 0, 0.1] for sigma in (8.0, 4.5, 3.0, 1.0)])
    (found,) = read_file(Request(text_file(accel_text(listed, 60000, 24), "x_ACCEL_50")))
    error_hz = found.rows[:, PERIOD_ERR] / found.rows[:, PERIOD] ** 2
    assert error_hz / error_hz[0] == pytest.approx([1, 1, 1.3, 1.6], rel=0.02)
