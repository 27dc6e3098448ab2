"""PRESTO's own folds of a simulated pulsar, against its true ephemeris in PINT."""

import shutil
import struct

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import orbsparse
from orbsparse.errors import InputError
from orbsparse.readers.presto.pfd import parse_pfd
from tests.folding.truth import CAMPAIGN, TRUTH, pint_turns, residuals_us

KINDS = ("folds", "barycentred-series", "topocentric-series", "timing")
BRIGHT = "obs_60090"


@pytest.fixture(scope="module")
def orbit():
    return orbsparse.solve(orbsparse.read(CAMPAIGN / "searches"))


@pytest.fixture(scope="module")
def connection(orbit):
    return orbsparse.connect(orbit, CAMPAIGN / "folds")


@pytest.fixture(scope="module")
def written(connection, tmp_path_factory):
    folder = tmp_path_factory.mktemp("timing")
    orbsparse.write(connection, folder)
    return folder


def copied(kind, folder):
    return shutil.copytree(CAMPAIGN / kind, folder / kind)


def test_the_folds_of_a_search_connect_with_the_true_pulse_numbers(connection):
    best = connection.best
    assert connection.status == "connected"
    assert np.ptp(np.round(pint_turns(connection.arrivals)) - best.pulse_number) == 0
    pulls = residuals_us(connection.arrivals) / (1e6 * connection.arrivals.error_s)
    assert 0.7 < np.sqrt(np.mean(pulls**2)) < 1.4
    assert abs(best.parameters["DM"].value - 21.37) < 3 * best.parameters["DM"].error


def test_the_summary_of_the_folds_agrees_with_the_toas(connection):
    toas = connection.arrivals
    powers = np.bincount(toas.night, [float(flags["snr"]) ** 2 for flags in toas.flags])
    nights = connection.folding.nights
    assert [night.snr for night in nights] == pytest.approx(np.sqrt(powers), rel=0.12)
    assert all(night.seen and night.timed for night in nights)
    brightest = max(nights, key=lambda night: night.snr)
    assert brightest.profile.argmax() in (127, 0, 1)
    assert 0.5 * brightest.snr < brightest.profile.max() < 1.1 * brightest.snr
    (band,) = connection.folding.bands
    assert (band.nights, round(band.freq_mhz, -1)) == (16, 1400)
    assert (band.template.min(), band.template.max()) == (0, 1)
    assert np.std(band.profile - band.template) < 0.03


def test_the_folder_shows_the_pulse_and_holds_its_template(written):
    for figure in ("profile", "phase_time", "snr", "residuals", "residuals_nightly"):
        assert (written / f"{figure}.png").stat().st_size > 10_000
    assert np.loadtxt(written / "template.bestprof")[:, 1].argmax() == 0


@pytest.mark.parametrize("kind", KINDS[1:])
def test_each_kind_of_fold_gives_the_true_arrival_times(kind, orbit, written):
    toas = orbsparse.toas(orbit, CAMPAIGN / kind, template=written / "template.bestprof")
    assert set(toas.sites) == {"parkes"}
    assert toas.flags[0]["group"] == ("orbsparse" if kind == "timing" else "orbsparse_dat")
    assert 1340 < toas.freq_mhz.min() <= toas.freq_mhz.max() < 1460
    off_us = residuals_us(toas)
    assert np.abs(off_us / (1e6 * toas.error_s)).max() < 3.5
    # Half a bin is 62 us, and the rounding of the channels' delays up to 30.
    assert abs(np.average(off_us, weights=toas.error_s**-2)) < 12


def test_an_observation_is_used_once_whatever_holds_it(orbit, cli, tmp_path):
    orbsparse.write(orbit, tmp_path / "orbit", plots=False)
    run = cli("toas", "orbit", CAMPAIGN / "timing" / f"{BRIGHT}_PSR_1537-49.pfd", "-o", "own")
    assert run.out == (tmp_path / "own/toas.tim").read_text()
    folders = [CAMPAIGN / kind for kind in KINDS[1:]]
    toas = orbsparse.toas(orbit, [tmp_path / "own/toas.tim", *folders])
    files = {(night, line.path) for night, line in zip(toas.night, toas.lines, strict=True)}
    assert sorted(night for night, _ in files) == [0, 1, 2]
    assert (2, tmp_path / "own/toas.tim") in files
    assert "7 files that repeat an observation" in " ".join(toas.warnings)
    # The earlier run had another template, so a connection may fit an offset from it.
    groups = {night: flags["group"] for night, flags in zip(toas.night, toas.flags, strict=True)}
    assert groups[2] == "orbsparse"
    assert groups[0].startswith("orbsparse2")


def spoil_polycos(folder):
    shutil.copy(min(folder.glob("*.polycos")), max(folder.glob("*.polycos")))


def remove_orbit(folder):
    inf = folder / f"{BRIGHT}.inf"
    line = " Orbit removed?          (1=yes, 0=no)  =  1\n"
    inf.write_text(inf.read_text().replace(" Number of bins", line + " Number of bins"))


def another_dm(folder):
    inf = folder / f"{BRIGHT}_topo.inf"
    inf.write_text(inf.read_text().replace("=  21.5", "=  30"))


def cut(folder):
    fold = max(folder.glob("*.pfd"))
    fold.write_bytes(fold.read_bytes()[:5000])


@pytest.mark.parametrize(
    ("kind", "spoil", "cause"),
    [
        ("timing", lambda folder: max(folder.glob("*.polycos")).unlink(), "is not beside it"),
        ("timing", spoil_polycos, "polycos cannot be used"),
        ("topocentric-series", lambda folder: max(folder.glob("*.inf")).unlink(), "top channel"),
        ("topocentric-series", another_dm, "top channel"),
        ("barycentred-series", remove_orbit, "an orbit was removed"),
        ("barycentred-series", cut, "cut short"),
    ],
)
def test_a_fold_with_no_absolute_phase_is_named_and_costs_only_itself(
    kind, spoil, cause, orbit, tmp_path
):
    folder = copied(kind, tmp_path)
    spoil(folder)
    toas = orbsparse.toas(orbit, sorted(folder.glob("*.pfd")))
    assert set(toas.day) == {60000, 60001}
    assert any(BRIGHT in sentence and cause in sentence for sentence in toas.warnings)


def test_a_barycentred_fold_does_without_its_inf(orbit, written, tmp_path):
    fold = shutil.copy(max(CAMPAIGN.glob("barycentred-series/*.pfd")), tmp_path)
    toas = orbsparse.toas(orbit, fold, template=written / "template.bestprof")
    assert set(toas.freq_mhz.round(3)) == {1340}
    assert "quoted at the lowest channel" in toas.warnings[0]
    # The series' DM is 0.13 too high, which is 25 us between that channel and the band's middle.
    assert np.mean(residuals_us(toas)) == pytest.approx(25, abs=15)


def test_a_barycentred_fold_borrows_the_band_of_its_fellows(orbit, written, tmp_path):
    folder = copied("barycentred-series", tmp_path)
    template = written / "template.bestprof"
    before = orbsparse.toas(orbit, folder, template=template)
    (folder / f"{BRIGHT}.inf").unlink()
    after = orbsparse.toas(orbit, folder, template=template)
    assert after.freq_mhz == pytest.approx(before.freq_mhz)
    assert residuals_us(after) == pytest.approx(residuals_us(before), abs=1)
    assert not any("lowest channel" in sentence for sentence in after.warnings)


def test_folds_of_other_signals_are_counted(orbit, tmp_path):
    folder = copied("barycentred-series", tmp_path)
    bright = max(folder.glob("*.pfd"))
    f0 = parse_pfd(bright).folded.f0
    data = bright.read_bytes()
    bright.unlink()
    # At another period, at one that the parts cannot follow, and at the second harmonic.
    for name, other_hz in (("far", 60.0), ("near", f0 + 0.1), ("twice", 2 * f0)):
        spoilt = data.replace(struct.pack("<d", f0), struct.pack("<d", other_hz))
        (folder / f"{name}.pfd").write_bytes(spoilt)
    shutil.copy(CAMPAIGN / "folds/obs_60005_ACCEL_Cand_1.pfd", folder)
    toas = orbsparse.toas(orbit, folder)
    assert set(toas.day) == {60000, 60001, 60005}
    assert "2 folds of other signals" in " ".join(toas.warnings)
    assert "twice.pfd: it was folded at 1/2 of the period" in " ".join(toas.warnings)


@given(st.sampled_from(KINDS), st.integers(0, 500), st.binary(min_size=1, max_size=8))
def test_a_damaged_header_gives_toas_or_a_message(tmp_path_factory, kind, place, damage):
    folder = tmp_path_factory.mktemp("damaged")
    for path in CAMPAIGN.glob(f"{kind}/obs_60001*"):
        data = path.read_bytes()
        if path.suffix == ".pfd":
            data = data[:place] + damage + data[place + len(damage) :]
        (folder / path.name).write_bytes(data)
    try:
        assert np.isfinite(orbsparse.toas(TRUTH, folder).mjd).all()
    except InputError as error:
        assert "\n" not in str(error)
