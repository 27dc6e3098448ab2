"""What `connect` writes gives the same rms, to 2%, in PINT, tempo2 and tempo.

The TOAs are simulated with PINT. Run these with `make interop`.
"""

import json
import zlib
from functools import cache

import numpy as np
import pytest

from orbsparse.astro.clocks import clock_corrections_s
from orbsparse.astro.observatories import timing_site
from orbsparse.cli.main import main
from orbsparse.constants import DISPERSION_S
from orbsparse.model.pint_bridge import pint_model
from orbsparse.storage.tim_sites import SHARED_CODES
from tests.interop.programs import PROGRAMS, pint_with_clocks_on_disk, require, rms_us

ERROR_US = 5.0
F0 = 211.123456789
ISOLATED = (
    f"PSR J1200+2000\nRAJ 12:00:00.1 1 0.01\nDECJ 20:00:01 1 0.1\nDM 30 1 0.001\nF0 {F0} 1 1e-9\n"
    "F1 -1e-15 1 1e-16\nPEPOCH 56700\nUNITS TDB\nEPHEM DE421\n"
)
ELL1 = "BINARY ELL1\nA1 1.9 1 1e-5\nTASC 56700.3 1 1e-6\nEPS1 2e-5 1 1e-5\nEPS2 -3e-5 1 1e-5\n"
MODELS = {
    "isolated": "",
    "ELL1": ELL1 + "PB 1.7 1 1e-8\n",
    "DD": (
        "BINARY DD\nPB 0.61 1 1e-8\nA1 2.4 1 1e-5\nT0 56700.3 1 1e-6\nECC 0.31 1 1e-5\n"
        "OM 70 1 1e-3\nOMDOT 1.4 1 0.001\nGAMMA 0.002 1 1e-4\nM2 1.2\nSINI 0.9\n"
    ),
    "FB": ELL1 + "FB0 5.1e-5 1 1e-13\nFB1 4e-19 1 1e-20\nFB2 -9e-26 1 1e-27\n",
    "glitch": "GLEP_1 56730\nGLPH_1 0.1 1 0.01\nGLF0_1 2e-7 1 1e-9\nGLF1_1 -1e-15 1 1e-16\n",
}
FEATURES = ("JUMP", "TIME", "-padd", "-dmo")
OTHER_SITES = ("geocenter", "ie613", "de601", "nanshan", "gb140", "lwa_sv", "pico_veleta")
CASES = [
    *((model, "parkes", "") for model in MODELS),
    *(("ELL1", "gbt", feature) for feature in FEATURES),
    *(("isolated", site, "") for site in (*SHARED_CODES, *OTHER_SITES) if site != "parkes"),
]


def simulated(par, site, mjd, freq_mhz, noise_s):
    """The times on the site's clock at which pulses arrive, as long doubles."""
    with pint_with_clocks_on_disk():
        from pint.observatory import Observatory
        from pint.observatory.topo_obs import TopoObs
        from pint.toa import get_TOAs_array

        if site not in Observatory.names():
            TopoObs(site, itrf_xyz=timing_site(site).itrf_m)
        model = pint_model(par)
        times = mjd.astype(np.longdouble)
        for _ in range(3):
            parts = (np.floor(times).astype(float), (times % 1).astype(float))
            toas = get_TOAs_array(
                parts, site, freqs=freq_mhz, flags={"clkcorr": "0"}, ephem="DE421"
            )
            times -= np.asarray(model.phase(toas).frac) / F0 / 86400
    return times + (noise_s - clock_corrections_s(site, mjd)[0]) / 86400


def tim_lines(par, site, feature, rng):
    days = np.array([0, 1, 2, 4, 8, 15, 30, 50, 80, 120, 160, 200, 240, 260, 290, 330, 370, 400])
    nights = 56500.1 + days + rng.uniform(0, 0.7, len(days))
    mjd = np.repeat((nights[:, None] + [0, 0.03]).ravel(), 2)
    freq_mhz = np.tile([700.0, 900.0], len(mjd) // 2)
    times = simulated(par, site, mjd, freq_mhz, rng.normal(0, ERROR_US * 1e-6, len(mjd)))
    lines = ["FORMAT 1"]
    for row, (time, freq) in enumerate(zip(times, freq_mhz, strict=True)):
        late_s = 0.0
        flags = ""
        if feature and row // 4 % 3 == 1:
            late_s, flags = {
                "JUMP": (1.3e-3, " -be other"),
                "TIME": (-1.0, ""),
                "-padd": (-0.3 / F0, " -padd 0.3"),
                "-dmo": (0.4 * DISPERSION_S / freq**2, " -dmo 0.4"),
            }[feature]
        text = np.format_float_positional(time + late_s / 86400, 15, unique=False)
        line = f"obs{row}.ar {freq} {text} {ERROR_US} {site}{flags}"
        lines += ["TIME 1", line, "TIME -1"] if feature == "TIME" and late_s else [line]
    return lines


@pytest.fixture(scope="module")
def connected(tmp_path_factory):
    @cache
    def connect(model, site, feature):
        folder = tmp_path_factory.mktemp("case")
        par = ISOLATED + MODELS[model]
        rng = np.random.default_rng(zlib.crc32(f"{model}{site}{feature}".encode()))
        (folder / "start.par").write_text(par)
        (folder / "toas.tim").write_text("\n".join(tim_lines(par, site, feature, rng)) + "\n")
        inputs = [str(folder / name) for name in ("start.par", "toas.tim")]
        assert main(["connect", *inputs, "-o", str(folder / "out"), "--no-plots"]) == 0
        return folder / "out"

    return connect


@pytest.mark.parametrize("program", PROGRAMS)
@pytest.mark.parametrize("case", CASES, ids=lambda case: "-".join(filter(None, case)))
def test_the_written_files_give_the_same_rms(case, program, connected):
    if program != "PINT":
        require(program)
    folder = connected(*case)
    document = json.loads((folder / "connection.json").read_text())
    best = document["solutions"][0]
    assert document["status"] == "connected" and best["rms_us"] < 1.3 * ERROR_US
    rms, count = rms_us(program, folder / best["par"], folder / best["tim"])
    assert count == sum(toa["used"] for toa in document["toas"])
    assert rms == pytest.approx(best["rms_us"], rel=0.02)
