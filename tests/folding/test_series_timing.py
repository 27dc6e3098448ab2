"""Simulated time series, from the folder to a connection."""

from dataclasses import replace

import numpy as np
import pytest

import orbsparse
from benchmarks.folding import folded, known_orbit
from benchmarks.simulated_series import simulate_samples, true_turns, write_observation
from orbsparse.folding.campaign import fit_campaign, is_sure
from orbsparse.folding.timed_phase import forecast_phases, log_evidence
from orbsparse.storage.sources import Source
from tests.folding.truth import TRUTH

ORBIT = known_orbit()
DAYS = (0, 1, 2, 3, 4, 6, 9, 12, 15, 19, 24, 28, 34, 40, 48, 55, 64, 73, 94, 118, 145)
COUNT = 2**16
SAMPLE_S = 4e-3 / 3


def observe(folder, snrs, days=DAYS, seed=0, spoil=None, **pulse):
    rng = np.random.default_rng(seed)
    for day, snr in zip(days, snrs, strict=False):
        mjd = round(60110.45 + 0.99727 * day + rng.uniform(-0.1, 0.1), 6)
        samples = simulate_samples(rng, ORBIT, mjd, snr, COUNT, SAMPLE_S, **pulse)
        if spoil:
            spoil(samples)
        band = {"freq_mhz": pulse.get("freq_mhz", 1400.0)}
        write_observation(folder / f"night_{day}.dat", samples, ORBIT, mjd, SAMPLE_S, **band)
    return folder


def misses(toas):
    """In turns from the main pulse."""
    turns = true_turns(ORBIT, toas.day, toas.fraction, toas.freq_mhz)
    return (turns - np.round(turns)).astype(float)


def pulls(toas):
    error_turns = toas.error_s * ORBIT["F0"]
    return (misses(toas) - np.average(misses(toas), weights=error_turns**-2)) / error_turns


def assert_true_count(connection):
    assert connection.status == "connected"
    toas = connection.arrivals.take(connection.best.used)
    turns = true_turns(ORBIT, toas.day, toas.fraction, toas.freq_mhz)
    assert np.ptp(turns - connection.best.pulse_number[connection.best.used]) < 0.3


def test_the_second_pass_takes_in_weak_nights_and_leaves_noise_out(tmp_path):
    observe(tmp_path, [12] * len(DAYS))
    observe(tmp_path, [4.2] * 16, days=range(41, 137, 6), seed=1)
    observe(tmp_path, [0] * 16, days=range(44, 140, 6), seed=2)
    first = orbsparse.toas(ORBIT, tmp_path)
    connection = orbsparse.connect(ORBIT, tmp_path)
    assert_true_count(connection)
    timed = {int(night.source.stem[6:]) for night in connection.folding.nights if night.timed}
    assert len(timed) > len(set(first.night))
    assert not timed & set(range(44, 140, 6))
    assert 0.7 < np.std(pulls(connection.arrivals)) < 1.3


def test_nights_too_weak_for_a_toa_favour_the_true_count_and_noise_favours_none(tmp_path):
    observe(tmp_path, [30, 30], days=(0, 100))
    observe(tmp_path, [2.5] * 20, days=range(30, 70, 2), seed=1)
    observe(tmp_path, [0] * 20, days=range(31, 71, 2), seed=2)
    fits = fit_campaign(folded(tmp_path, ORBIT), ORBIT, None)
    anchors = [fit.best.snr > 20 for fit in fits]
    exact = ORBIT.with_errors(dict.fromkeys(ORBIT.measured, 0.0))
    one_turn_hz = 1 / ((fits[-1].observation.mjd - fits[0].observation.mjd) * 86400)

    def evidence(extra_turns, nights):
        rival = exact.with_values({"F0": ORBIT["F0"] + extra_turns * one_turn_hz})
        return log_evidence(fits[nights], forecast_phases(fits, anchors, rival)[nights])

    weak = slice(1, -1, 2)
    noise = slice(2, -1, 2)
    assert evidence(0, weak) > 8
    assert evidence(1, weak) < 0
    assert max(evidence(0, noise), evidence(1, noise)) < 2


@pytest.mark.parametrize(("height", "diagnoses"), [(0.75, ()), (1.0, ("harmonic",))])
def test_a_strong_interpulse_does_not_slip(tmp_path, height, diagnoses):
    observe(tmp_path, [11] * len(DAYS), peaks=((0.0, 0.12, 1.0), (0.5, 0.12, height)))
    connection = orbsparse.connect(ORBIT, tmp_path)
    assert_true_count(connection)
    assert connection.diagnoses == diagnoses
    assert connection.best.used.all()
    assert len(set(connection.arrivals.night)) == len(DAYS)


def test_red_noise_bursts_and_lines_leave_the_toas_honest(tmp_path):
    rng = np.random.default_rng(5)

    def spoil(samples):
        seconds = np.arange(COUNT) * SAMPLE_S
        samples += np.cumsum(rng.normal(0, 0.01, COUNT))
        for start in rng.integers(0, COUNT - 100, 5):
            samples[start : start + rng.integers(1, 100)] += 80
        for hz, amplitude in ((50, 1.0), (2 * ORBIT["F0"] + 0.3, 0.5)):
            samples += amplitude * np.sin(2 * np.pi * (hz * seconds + rng.random()))

    toas = orbsparse.toas(ORBIT, observe(tmp_path, [20] * 10 + [0] * 4, spoil=spoil))
    assert len(set(toas.night)) == 10
    assert 0.6 < np.std(pulls(toas)) < 1.4


def test_the_sidelobes_of_a_bright_neighbour_give_no_toa(tmp_path):
    observe(tmp_path, [15] * 4)
    rng = np.random.default_rng(0)
    for night, bins in enumerate((5.5, 7.5, 10.5, 14.5)):
        mjd = 60120.45 + night
        neighbour = ORBIT.with_values({"F0": ORBIT["F0"] + bins / (COUNT * SAMPLE_S)})
        samples = simulate_samples(rng, neighbour, mjd, 150, COUNT, SAMPLE_S)
        write_observation(tmp_path / f"neighbour_{night}.dat", samples, ORBIT, mjd, SAMPLE_S)
    assert {name[:5] for name in orbsparse.toas(ORBIT, tmp_path).names} == {"night"}


def test_a_bright_night_is_split_and_each_band_has_its_template(tmp_path):
    observe(tmp_path, [40, 8, 20])
    observe(tmp_path, [30, 30], days=(8, 9), freq_mhz=700.0, peaks=((0.0, 0.3, 1.0),))
    fits = fit_campaign(folded(tmp_path, ORBIT), ORBIT, None)
    second_harmonics = [abs(fit.template.first(2)[1] / fit.template.harmonics[0]) for fit in fits]
    assert second_harmonics == pytest.approx([0.9] * 3 + [0.38] * 2, abs=0.1)
    toas = orbsparse.toas(ORBIT, tmp_path)
    assert list(np.bincount(toas.night)[:2]) == [4, 1]
    assert np.abs(misses(toas)).max() < 0.05


def test_the_series_choose_between_rival_orbits(tmp_path):
    observe(tmp_path, [9] * 6)
    wrong = replace(ORBIT.with_values({"PB": ORBIT["PB"] * 1.0021}), probability=0.9)
    rivals = (wrong, replace(ORBIT, probability=0.1))
    toas = orbsparse.toas(Source("rivals", ORBIT.position, ORBIT["DM"], rivals), tmp_path)
    assert len(set(toas.night)) == 6
    assert np.abs(pulls(toas)).max() < 3.5


def test_an_orbit_that_is_off_is_refined_on_each_night(tmp_path):
    observe(tmp_path, [20] * 5)
    stale = ORBIT.with_values({"TASC": ORBIT["TASC"] + 0.01})  # up to 1.3 turns in an observation
    assert all(map(is_sure, fit_campaign(folded(tmp_path, stale), stale, None)))
    assert np.abs(pulls(orbsparse.toas(stale, tmp_path))).max() < 3.5


def test_a_damaged_series_gives_way_to_the_next_dm(tmp_path, cli):
    folder = observe(tmp_path / "data", [15] * 3)
    inf = (folder / "night_0.inf").read_text()
    (folder / "other.inf").write_text(inf.replace("21.37", "21.4"))
    (folder / "night_0.dat").rename(folder / "other.dat")
    np.full(COUNT, np.nan, "f4").tofile(folder / "night_0.dat")
    (folder / "night_1.dat").write_bytes(b"")
    run = cli("toas", TRUTH, folder, "--json")
    assert {row["source"].rpartition("/")[2] for row in run.json["toas"]} == {
        "other.dat",
        "night_2.dat",
    }
    assert "night_0.dat: it holds no data" in run.err
    assert "night_1.dat: the file is empty" in run.err


def test_noise_alone_is_too_little_data(tmp_path, cli):
    run = cli("connect", TRUTH, observe(tmp_path / "data", [0] * 8))
    assert run.status == 3
    assert "the pulsar is seen on 0 nights" in run.err
