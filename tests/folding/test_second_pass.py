"""Connecting simulated series, with the truth in place of the search for a count."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from benchmarks.folding import folded
from benchmarks.simulated_series import true_turns
from orbsparse.folding.arrivals import toas_of
from orbsparse.folding.campaign import fit_campaign, is_sure
from orbsparse.pipeline.second_pass import FoldConnector
from orbsparse.pipeline.timing_inputs import no_progress
from orbsparse.timing.result import Connection
from orbsparse.timing.start import at_harmonic
from tests.folding.nights import COUNT, EXACT, ORBIT, SAMPLE_S, fits_of, misses, observe

WEAK_LOG_ODDS = 3.0  # odds of 20: seen, and not sure


def connect(fits, status_of=lambda days: "connected", solution=EXACT):
    """The count is sought by `status_of` the days that have TOAs, if those TOAs agree in phase."""

    def count_rotations(rivals, toas, evidence):
        harmonic = round(rivals[0]["F0"] / ORBIT["F0"])
        turns = harmonic * true_turns(ORBIT, toas.day, toas.fraction, toas.freq_mhz)
        agree = np.abs((turns - turns[0] + 0.5) % 1 - 0.5) < 0.15
        status = status_of(days_of(toas)) if agree.all() else "unconnected"
        best = SimpleNamespace(used=agree, ephemeris=at_harmonic(solution, harmonic))
        solutions = () if status == "unconnected" else (best,)
        return Connection("test", status, 1.0, toas, [], "DE421", {}, solutions)

    return FoldConnector([ORBIT], None, None, count_rotations, no_progress).connect(fits)


def days_of(toas):
    return {int(name[6:-4]) for name in toas.names}


def weakened(fits, *indices, log_odds=WEAK_LOG_ODDS):
    """As if the first pass had only just seen these nights. Measuring again makes them bright."""
    return [replace(fit, log_odds=log_odds) if k in indices else fit for k, fit in enumerate(fits)]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Five bright nights close together, one of noise, and a bright one far from them."""
    days = (0, 1, 2, 3, 4, 5, 200)
    return observe(tmp_path_factory.mktemp("nights"), [14] * 5 + [0, 14], days)


@pytest.fixture(scope="module")
def fits(folder):
    return fits_of(folder)


@pytest.mark.parametrize(("turns_a_day", "status"), [(0.0, "connected"), (0.5, "ambiguous")])
def test_weak_nights_that_contradict_a_count_undo_it(fits, turns_a_day, status):
    """Half a turn a day fits days 0, 2 and 4, and puts the pulse of days 1 and 3 opposite."""
    solution = EXACT.with_values({"F0": ORBIT["F0"] + turns_a_day / 86164})
    connection = connect(
        weakened(fits[:5], 1, 3), lambda days: "ambiguous" if 1 in days else "connected", solution
    )
    assert connection.status == status


def as_absphase(observations):
    """As a .pfd made with -absphase is first read: with phase zero at its first sample."""
    phases = np.random.default_rng(0).random(len(observations))
    return [
        replace(one, fold_turns=one.fold_turns - phase, absolute_turns=phase)
        for one, phase in zip(observations, phases, strict=True)
    ]


def test_absphase_is_recognised_when_the_pulse_stays_in_one_bin(folder):
    fits = fit_campaign(as_absphase(folded(folder, ORBIT)), ORBIT, None)
    assert np.abs(misses(toas_of(list(filter(is_sure, fits))))).max() < 0.03


def test_absphase_is_tried_when_the_polycos_were_no_timing_solution(folder):
    rough = ORBIT.with_values({"F0": ORBIT["F0"] + 2.7e-6})
    fits = fit_campaign(as_absphase(folded(folder, rough))[:5], rough, None)
    assert np.ptp(misses(toas_of(fits))) > 0.3
    connection = connect(fits)
    assert connection.status == "connected"
    assert np.abs(misses(connection.arrivals)).max() < 0.03


def test_equal_peaks_are_counted_in_half_turns_and_diagnosed(tmp_path):
    fits = fits_of(observe(tmp_path, [12] * 6, peaks=((0.0, 0.12, 1.0), (0.5, 0.12, 1.0))))
    assert np.ptp(np.abs(misses(toas_of(fits)))) > 0.4
    connection = connect(fits)
    assert (connection.status, connection.diagnoses) == ("connected", ("harmonic",))
    assert f"F0 = {2 * ORBIT['F0']:.9f} Hz" in connection.warnings[0]
    rivals = connect(fits, lambda days: "ambiguous")
    assert rivals.best.ephemeris["F0"] == pytest.approx(2 * ORBIT["F0"])
    assert "count half turns" in rivals.warnings[0]


def test_a_series_that_the_first_orbit_smeared_is_folded_again(tmp_path):
    off = ORBIT.with_values({"F0": ORBIT["F0"] + 26 / (COUNT * SAMPLE_S)})  # 0.2 turn in a part
    fits = fits_of(observe(tmp_path, [30] * 3), off)
    unsmeared = np.array([fit.best.snr for fit in fits_of(tmp_path)])
    assert np.all([fit.best.snr for fit in fits] < 0.9 * unsmeared)
    again = connect(fits).folding.nights
    assert [night.snr for night in again] == pytest.approx(unsmeared, rel=0.03)
