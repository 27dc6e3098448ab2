"""Simulated time series, from the folder to a connection."""

from dataclasses import replace

import numpy as np
import pytest

import orbsparse
from benchmarks.simulated_series import simulate_samples, write_observation
from orbsparse.folding.campaign import is_sure
from orbsparse.folding.timed_phase import forecast_phases, log_evidence
from orbsparse.storage.sources import Source
from tests.folding.nights import (
    COUNT,
    DAYS,
    EXACT,
    ORBIT,
    SAMPLE_S,
    assert_true_count,
    fits_of,
    misses,
    observe,
    pulls,
)
from tests.folding.truth import TRUTH


def test_nights_too_weak_for_a_toa_favour_the_true_count_and_noise_favours_none(tmp_path):
    observe(tmp_path, [30, 30], days=(0, 100))
    observe(tmp_path, [3] * 10, days=range(40, 60, 2), seed=1)
    observe(tmp_path, [0] * 10, days=range(41, 61, 2), seed=2)
    fits = fits_of(tmp_path)
    anchors = [fit.best.snr > 20 for fit in fits]
    one_turn_hz = 1 / ((fits[-1].observation.mjd - fits[0].observation.mjd) * 86400)

    def evidence(extra_turns, nights):
        rival = EXACT.with_values({"F0": ORBIT["F0"] + extra_turns * one_turn_hz})
        return log_evidence(fits[nights], forecast_phases(fits, anchors, rival)[nights])

    weak = slice(1, -1, 2)
    noise = slice(2, -1, 2)
    assert evidence(0, weak) > 8
    assert evidence(1, weak) < 0
    assert max(evidence(0, noise), evidence(1, noise)) < 2


def test_a_strong_interpulse_does_not_slip(tmp_path):
    observe(tmp_path, [11] * len(DAYS), peaks=((0.0, 0.12, 1.0), (0.5, 0.12, 0.75)))
    connection = orbsparse.connect(ORBIT, tmp_path)
    assert_true_count(connection)
    assert connection.diagnoses == ()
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
    fits = fits_of(tmp_path)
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
    assert all(map(is_sure, fits_of(tmp_path, stale)))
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


def test_noise_alone_is_unconnected_and_still_has_its_report(tmp_path, cli):
    run = cli("connect", TRUTH, observe(tmp_path / "data", [0] * 4), "--json", "-o", "out")
    assert (run.status, run.json["status"], run.json["toas"]) == (3, "unconnected", [])
    assert [night["seen"] for night in run.json["observations"]] == [False] * 4
    assert "The pulsar is seen on 0 nights, in 4 observations" in run.err
    assert "No observation gave a TOA" in (tmp_path / "out/report.html").read_text()
    assert cli("toas", TRUTH, "data").status == 3


def test_a_period_that_is_far_off_widens_the_search(tmp_path):
    observe(tmp_path, [20] * 3)
    off = ORBIT.with_values({"F0": ORBIT["F0"] + 12 / (COUNT * SAMPLE_S)})  # 12 Fourier bins
    fits = fits_of(tmp_path, off)
    assert all(map(is_sure, fits))
    assert [fit.drift[0] for fit in fits] == pytest.approx([-6] * 3, abs=0.03)


def test_the_dm_must_be_known_to_choose_among_trials(tmp_path):
    observe(tmp_path, [15])
    no_dm = ORBIT.without(["DM"])
    assert len(orbsparse.toas(no_dm, tmp_path))
    inf = (tmp_path / "night_0.inf").read_text()
    (tmp_path / "other.inf").write_text(inf.replace("21.37", "25"))
    (tmp_path / "other.dat").write_bytes((tmp_path / "night_0.dat").read_bytes())
    with pytest.raises(orbsparse.InputError, match="to choose among the DM trials"):
        orbsparse.toas(no_dm, tmp_path)
    assert set(orbsparse.toas(no_dm, tmp_path, dm=24).names) == {"other.dat"}


@pytest.mark.parametrize(
    ("header", "cause"),
    [
        ({"telescope": "Fake"}, "its telescope is not known"),
        ({"telescope": "Murriyang", "barycentric": True}, "from the Earth's centre"),
        ({"low_mhz": 0.0}, "gives no radio frequency"),
        ({"dec": "-45:00:00"}, "1 file that points elsewhere"),
    ],
)
def test_a_series_that_cannot_be_timed_says_why(tmp_path, header, cause):
    noise = np.random.default_rng(0).normal(size=4096)
    write_observation(tmp_path / "night.dat", noise, ORBIT, 60000.5, **header)
    with pytest.raises(orbsparse.InputError, match=cause):
        orbsparse.toas(ORBIT, tmp_path)


def test_each_stage_of_measuring_is_logged(tmp_path, cli):
    run = cli("toas", TRUTH, observe(tmp_path / "data", [15, 15, 15, 0]), "--verbose")
    for line in (
        "Sort the files: 0 folds and 4 series; 0 TOAs",
        "Fold the nearest series of each observation: 4 of 4",
        "Search for a pulse of any shape: plain in 3 of 4 files",
        "from 3 nights at 1400 MHz",
        "Fit the template to each night: 3 seen and 3 sure",
    ):
        assert line in run.err
