"""`recover` and `connect` on a folder that prepdata and accelsearch filled from simulated raw data.

Two telescopes see a faint binary, and a brighter isolated pulsar within 0.1% of its period.
"""

import shutil
from dataclasses import replace

import numpy as np
import pytest

import orbsparse
from benchmarks import simulated_campaign as simulated
from benchmarks.cases import FIRST_MJD
from tests.interop.test_presto import shell, sigproc_header

pytestmark = pytest.mark.skipif(not shutil.which("prepdata"), reason="PRESTO is not on the PATH")

ORBIT = orbsparse.Orbit(p0_ms=4.2137, pb_d=0.8312, a1_lts=0.93, tasc_mjd=FIRST_MJD + 0.3)
NEIGHBOUR = replace(ORBIT, p0_ms=4.2175, a1_lts=0.0)
SNRS = [6, 5, 0, 6.5, 14, 5.5, 6, 2, 5, 6.5, 6, 0, 13, 5.5, 6, 6.5, 5, 3, 6, 6]
CHANNELS_MHZ = (1412.0, 1404.0, 1396.0, 1388.0)
TELESCOPE_IDS = {"Parkes": 4, "GBT": 6}


def write_filterbank(rng, path, night, snr):
    data = rng.standard_normal((night.samples, len(CHANNELS_MHZ)), np.float32)
    for orbit, strength in ((ORBIT, snr), (NEIGHBOUR, rng.uniform(8, 25))):
        ephemeris = simulated.ephemeris_of(orbit)
        for channel, freq_mhz in enumerate(CHANNELS_MHZ):
            one = replace(night, freq_mhz=freq_mhz)
            data[:, channel] += one.pulses(ephemeris, simulated.scattered_pulse(), strength / 2)
    header = sigproc_header(
        night.mjd,
        **{"source_name": "Ter5", "src_raj": 174804.85, "src_dej": -244644.6},
        **{"telescope_id": TELESCOPE_IDS[night.site], "tsamp": night.sample_s},
        **{"fch1": CHANNELS_MHZ[0], "data_type": 1, "nchans": len(CHANNELS_MHZ), "nbits": 8},
    )
    path.write_bytes(header + (128 + 16 * data).round().astype("u1").tobytes())


@pytest.fixture(scope="module")
def searches(tmp_path_factory):
    """Every third series is topocentric, and every fourth is padded and left only as a .fft."""
    folder = tmp_path_factory.mktemp("searches")
    rng = np.random.default_rng(0)
    nights = simulated.random_nights(rng, len(SNRS), 90.0, 2**20, 512e-6)
    for number, (night, snr) in enumerate(zip(nights, SNRS, strict=True)):
        if number % 2:
            night = replace(night, site="Parkes", mjd=night.mjd + 0.6)
        write_filterbank(rng, folder / "raw.fil", night, snr)
        name = f"Ter5_{number:02}_DM30.00"
        flags = "-nobary" if number % 3 == 2 else ""
        flags += " -numout 1310720" if number % 4 == 3 else " -numout 1048576"
        shell(
            f"prepdata {flags} -dm 30 -o {name} raw.fil; rm raw.fil; realfft {name}.dat; "
            f"accelsearch -zmax 20 -numharm 4 -flo 100 {name}.fft",
            folder,
        )
        if number % 4 == 3:
            (folder / f"{name}.dat").unlink()
    return folder


def is_true_orbit(answer):
    best = answer["solutions"][0]
    return answer["status"] == "unique" and abs(best["pb_d"] - ORBIT.pb_d) < 4 * best["pb_d_err"]


def test_the_period_chooses_the_faint_pulsar_and_it_is_timed(searches, cli):
    answer = cli("recover", searches, "--period", 4.2137, "-o", "orbit", "--json").json
    assert is_true_orbit(answer)
    used = np.array([one["used"] for one in answer["observations"]])
    assert len(used) == 20 and used.sum() >= 12 and not used[np.array(SNRS) == 0].any()

    timing = cli("connect", "orbit", searches, "-o", "timing", "--json", "--no-plots").json
    pb_d = timing["parameters"]["PB"]
    assert timing["status"] == "connected" and abs(pb_d["value"] - ORBIT.pb_d) < 4 * pb_d["error"]


def test_with_the_neighbour_known_no_period_is_needed(searches, cli, tmp_path):
    par = tmp_path / "neighbour.par"
    par.write_text(
        f"PSR A\nRAJ 17:48:04.85\nDECJ -24:46:44.6\nF0 {1e3 / 4.2175}\nPEPOCH 60000\nDM 30\n"
    )
    answer = cli("recover", searches, "--known", par, "-o", "orbit", "--json", "--no-plots").json
    assert is_true_orbit(answer)
