"""PRESTO's own programs on simulated raw data, and every command of theirs that we print."""

import html
import os
import re
import shutil
import struct
import subprocess

import numpy as np
import pytest
from scipy.interpolate import CubicSpline

import orbsparse
from benchmarks.simulated_series import pulse_shape, true_turns
from orbsparse.storage.sources import as_source
from tests.folding.truth import CAMPAIGN, TRUTH, residuals_us
from tests.manual.pages import BLOCK
from tests.samples import ROOT

pytestmark = pytest.mark.skipif(not shutil.which("prepfold"), reason="PRESTO is not on the PATH")

PROGRAMS = "prepdata|prepsubband|prepfold|realfft|accelsearch|get_TOAs.py"
SAMPLE_S = 256e-6
CHANNEL_MHZ = 1460.0 - 8 * np.arange(16)
WIDTH = 0.1
# Here the telescope moves across the line of sight, so barycentring leaves its largest sawtooth.
STILL_MJD = 60090.6
FOLD = "prepfold -noxwin -accelcand 1 -accelfile bary_ACCEL_30.cand"
RAW_FOLD = f"{FOLD} -dm 21.5 -o x -n 32 -npart 32"  # a search of more takes many seconds
TIMING = "prepfold -noxwin -timing truth.par -o x"
FROM_ZERO = f"{FOLD} -o x -nosearch -dmstep 8 -nsub 2"  # its trial DMs would start below zero


def needs_polycos():
    if not (shutil.which("tempo2") and os.environ.get("TEMPO2")):
        pytest.skip("prepfold -timing needs tempo2")


def shell(command, folder):
    """As on a compute node, where a plot on the screen is an error."""
    environment = {name: value for name, value in os.environ.items() if name != "DISPLAY"}
    done = subprocess.run(
        ["bash", "-ec", command],
        cwd=folder,
        env=environment,
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        errors="replace",
        timeout=300,
    )
    said = done.stdout + done.stderr
    assert done.returncode == 0 and "%PGPLOT" not in said, f"{command}\n{said[-2000:]}"
    return done.stdout


def sigproc_header(mjd, **values):
    def word(text):
        return struct.pack("<i", len(text)) + text.encode()

    # The pointing is 1.6 arcminutes from the pulsar.
    usual = {"source_name": "J1537-49", "telescope_id": 4, "machine_id": 0, "nifs": 1}
    usual |= {"src_raj": 153735.0, "src_dej": -491055.0, "tstart": mjd, "tsamp": SAMPLE_S}
    usual |= {"fch1": float(CHANNEL_MHZ[0]), "foff": -8.0}
    packers = {str: word, int: struct.Struct("<i").pack, float: struct.Struct("<d").pack}
    fields = [word(key) + packers[type(value)](value) for key, value in (usual | values).items()]
    return word("HEADER_START") + b"".join(fields) + word("HEADER_END")


def write_filterbank(path, mjd, count=2**19, snr=400):
    rng = np.random.default_rng(int(mjd))
    truth = as_source(TRUTH).rivals[0]
    knots_s = np.linspace(0, count * SAMPLE_S, 12)
    data = rng.standard_normal((count, len(CHANNEL_MHZ)))
    for channel, freq_mhz in enumerate(CHANNEL_MHZ):
        turns = true_turns(truth, mjd // 1, mjd % 1 + knots_s / 86400, freq_mhz)
        spline = CubicSpline(knots_s, (turns - np.floor(turns[0])).astype(float))
        pulses = pulse_shape(((0, WIDTH, 1),), spline((np.arange(count) + 0.5) * SAMPLE_S))
        data[:, channel] += snr / np.sqrt(data.size) * pulses
    header = sigproc_header(mjd, data_type=1, nchans=len(CHANNEL_MHZ), nbits=8)
    path.write_bytes(header + (128 + 16 * data).round().astype("u1").tobytes())


@pytest.fixture(scope="module")
def searched(tmp_path_factory):
    folder = tmp_path_factory.mktemp("presto")
    write_filterbank(folder / "raw.fil", 60000.72)
    write_filterbank(folder / "still.fil", STILL_MJD)
    shutil.copy(TRUTH, folder / "truth.par")
    (folder / "pulse.gaussians").write_text(f"phas1 = 0\nfwhm1 = {WIDTH}\nampl1 = 1\n")
    shell(
        "prepdata -dm 21.5 -o bary raw.fil; prepdata -nobary -dm 21.5 -o topo raw.fil; "
        "realfft bary.dat; accelsearch -zmax 30 -flo 50 bary.fft",
        folder,
    )
    return folder


@pytest.fixture
def work(searched, tmp_path):
    return shutil.copytree(searched, tmp_path / "work")


PRODUCTS = {
    "barycentred series": ("", "bary.dat"),
    "topocentric series": ("", "topo.dat"),
    "spectrum": ("rm bary.dat", "bary.fft"),
    "dereddened spectrum": ("rednoise bary.fft; cp bary.inf bary_red.inf", "bary_red.fft"),
    "series with a sawtooth": ("prepdata -dm 21.5 -o x still.fil", "x.dat"),
    "padded series": ("prepdata -dm 21.5 -numout 800000 -o x raw.fil", "x.dat"),
    "series from -start": ("prepdata -dm 21.5 -start 0.3 -o x raw.fil", "x.dat"),
    "DM trials": ("prepsubband -lodm 20 -dmstep 0.5 -numdms 6 -nsub 16 -o x raw.fil", "x_*.dat"),
    "raw fold": (f"{RAW_FOLD} -nsub 16 raw.fil", "x*.pfd"),
    "raw fold, unsearched": (f"{RAW_FOLD} -nosearch -nsub 4 raw.fil", "x*.pfd"),
    "raw fold, one subband": (f"{RAW_FOLD} -nsub 1 raw.fil", "x*.pfd"),
    "raw fold, 25 bins": (f"{FOLD} -dm 21.5 -o x -nsub 2 -n 25 -npart 20 raw.fil", "x*.pfd"),
    "raw fold, 256 bins": (f"{FOLD} -dm 21.5 -o x -nsub 8 -n 256 -nosearch raw.fil", "x*.pfd"),
    "raw fold, a stretch": (f"{RAW_FOLD} -nsub 8 -start 0.23 -end 0.9 raw.fil", "x*.pfd"),
    "raw fold, -topo": (f"{RAW_FOLD} -nsub 8 -topo raw.fil", "x*.pfd"),
    "raw fold, -coarse": (f"{RAW_FOLD} -nsub 8 -coarse -dmstep 8 -nodmsearch raw.fil", "x*.pfd"),
    "raw fold, 15 bins": (f"{FOLD} -dm 21.5 -o x -nsub 4 -n 15 -nosearch raw.fil", "x*.pfd"),
    "raw fold, no -dm": (f"{FOLD} -o x -nsub 8 -nosearch raw.fil", "x*.pfd"),
    "raw fold, DMs from zero": (f"{FROM_ZERO} -dm 24 raw.fil", "x*.pfd"),
    "raw fold, DMs from zero, -topo": (f"{FROM_ZERO} -dm 24 -topo raw.fil", "x*.pfd"),
    "raw fold, -ignorechan": (f"{RAW_FOLD} -nsub 8 -ignorechan 0:3 -nosearch raw.fil", "x*.pfd"),
    "subband files": (
        f"prepsubband -sub -subdm 24 -nsub 4 -o s raw.fil; {RAW_FOLD} -nosearch s_*.sub[0-9]*",
        "x*.pfd",
    ),
    "series fold, two parts": (f"{FOLD} -npart 2 -nosearch bary.dat", "bary*.pfd"),
    "series fold": (f"{FOLD} bary.dat", "bary*.pfd"),
    "series fold, a stretch": (f"{FOLD} -start 0.31 -end 0.8 -npart 16 bary.dat", "bary*.pfd"),
    "series fold, twice the period": (f"{FOLD} -pfact 2 -n 64 bary.dat", "bary*.pfd"),
    "topocentric fold": (f"{FOLD} -start 0.1 topo.dat", "topo*.pfd"),
    "-timing": (f"{TIMING} -nsub 8 raw.fil", "x*.pfd"),
    "-timing, one subband": (f"{TIMING} -nsub 1 raw.fil", "x*.pfd"),
    "-timing, -barypolycos": (f"{TIMING} -barypolycos bary.dat", "x*.pfd"),
    "-timing, a stretch": ("prepfold -noxwin -timing truth.par -start 0.4 topo.dat", "topo*.pfd"),
}


@pytest.mark.parametrize("kind", PRODUCTS)
def test_toas_mark_the_true_pulse(kind, work):
    command, pattern = PRODUCTS[kind]
    if "-timing" in kind:
        needs_polycos()
    shell(command, work)
    toas = orbsparse.toas(TRUTH, sorted(work.glob(pattern)), template=work / "pulse.gaussians")
    # The simulation has no TZRMJD: its pulses come at the whole turns since PEPOCH.
    truth = as_source(TRUTH).rivals[0]
    turns = true_turns(truth, toas.day, toas.fraction, toas.freq_mhz)
    off_s = ((turns + 0.5) % 1 - 0.5).astype(float) / truth["F0"]
    assert len({line.path for line in toas.lines}) == 1
    assert abs(np.average(off_s, weights=toas.error_s**-2)) < 4 / np.sqrt(np.sum(toas.error_s**-2))
    assert np.abs(off_s / toas.error_s).max() < 4


def test_absolute_phase_is_recognised(work):
    needs_polycos()
    for night, mjd in enumerate((60003.71, 60017.68, 60040.66)):
        write_filterbank(work / f"{night}.fil", mjd, count=2**17, snr=100)
        shell(
            f"prepfold -noxwin -timing truth.par -nsub 8 -absphase -o abs{night} {night}.fil", work
        )
    toas = orbsparse.toas(TRUTH, sorted(work.glob("abs*.pfd")))
    assert np.ptp(residuals_us(toas)) < 10 * 1e6 * toas.error_s.max()


def test_a_fold_with_an_orbit_removed_is_refused(work):
    shell("prepfold -noxwin -nosearch -par truth.par bary.dat", work)
    with pytest.raises(orbsparse.InputError, match="removed an orbit"):
        orbsparse.toas(TRUTH, list(work.glob("*.pfd")))


def test_the_commands_that_convert_sigproc_files(work):
    header = sigproc_header(60000.72, data_type=2, nchans=1, nbits=32, refdm=21.5)
    (work / "sig.tim").write_bytes(header + (work / "topo.dat").read_bytes())
    for name in ("raw.fil", "sig.tim"):
        with pytest.raises(orbsparse.InputError) as refusal:
            orbsparse.toas(TRUTH, work / name)
        shell(re.search("`(.*)`", str(refusal.value))[1], work)
        assert len(orbsparse.toas(TRUTH, (work / name).with_suffix(".dat")))


def printed_commands(text):
    return re.findall(rf"^[ $]*((?:{PROGRAMS}|tempo2) .*)", text, re.MULTILINE)


def test_the_commands_that_orbsparse_prints(work, cli, monkeypatch):
    needs_polycos()
    monkeypatch.chdir(work)
    runs = [
        cli("solve", CAMPAIGN / "searches", "-o", "orbit", "--no-plots"),
        cli("predict", "orbit", "bary.inf", "topo.inf"),
        cli("connect", "orbit", CAMPAIGN / "folds", "-o", "timing", "--no-plots"),
    ]
    report = html.unescape((work / "orbit/report.html").read_text())
    for command in re.findall(r"<pre>(prepfold .*?)</pre>", report):
        shell(command.replace(" DATA", " ../raw.fil"), work / "orbit")
    commands = printed_commands("\n".join(run.out + run.err for run in runs))
    assert sum("prepfold" in command for command in commands) >= 3
    for command in commands:
        shell(command.replace(" DATA", " raw.fil"), work)


def test_the_commands_of_the_manual(work, cli, monkeypatch):
    """Each page's run in order, in a folder that holds the raw data and the demo's results."""
    needs_polycos()
    monkeypatch.chdir(work)
    cli("solve", CAMPAIGN / "searches", "-o", "results/demo", "--no-plots")
    cli("connect", "results/demo", CAMPAIGN / "folds", "-o", "results/timing", "--no-plots")
    shutil.copy(work / "raw.fil", work / "obs_60000.fil")
    commands = [
        command
        for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
        for language, code in BLOCK.findall(page.read_text())
        if language == "console"
        for command in printed_commands(code)
    ]
    assert len(commands) >= 6
    for command in commands:
        shell(command, work)
    assert len(orbsparse.read_toas(work / "presto.tim"))
