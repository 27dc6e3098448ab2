"""The whole `connect` command against one fit in PINT, and its growth with the number of TOAs.

Each is timed as a process of its own, in CPU seconds.
"""

import argparse
import os
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.timing_cases import KINDS, draw_case

# What someone who already had the answer would run, with only what keeps PINT off the network.
_PINT_SCRIPT = """
import sys
from importlib.resources import files
from astropy.utils import data, iers
from pint.fitter import WLSFitter
from pint.models import get_model
from pint.observatory import Observatory, get_observatory
from pint.solar_system_ephemerides import load_kernel
from pint.toa import get_TOAs

data.conf.allow_internet = iers.conf.auto_download = False
iers.conf.auto_max_age = None
load_kernel("de421", path=str(files("skyfield_data") / "data/de421.bsp"))
for site in map(get_observatory, Observatory.names()):
    site.apply_gps2utc, site.clock_files, site._clock = False, [], []
model = get_model(sys.argv[1])
toas = get_TOAs(sys.argv[2], ephem="de421", include_bipm=False, planets=False)
WLSFitter(toas, model).fit_toas(maxiter=1)
"""


def cost(*arguments) -> tuple[float, float]:
    """CPU seconds and peak megabytes of Python with these arguments."""
    with tempfile.TemporaryFile() as log:
        child = subprocess.Popen([sys.executable, *arguments], stdout=log, stderr=log)
        _, status, usage = os.wait4(child.pid, 0)
        log.seek(0)
        if status:
            raise RuntimeError(log.read().decode()[-2000:])
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024


def connect_cost(par: Path, tim: Path, folder: Path) -> tuple[float, float]:
    return cost("-m", "orbsparse", "connect", par, tim, "--no-plots", "-o", folder)


def against_pint(par: Path, tim: Path, folder: Path) -> tuple[float, float]:
    """Seconds for `connect`, and for PINT to load and fit what it wrote."""
    ours = connect_cost(par, tim, folder)[0]
    return ours, cost("-c", _PINT_SCRIPT, *folder.glob("*.par"), *folder.glob("*.tim"))[0]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=1)
    seed = parser.parse_args().seed
    with tempfile.TemporaryDirectory() as scratch:
        folder, out = Path(scratch), Path(scratch, "out")
        rng = np.random.default_rng(seed)
        connect_cost(*draw_case("slow", 30, rng).write(folder), out)  # compiles the kernels
        for noise in (0, 2):
            cases = [draw_case(kind, 24, rng, noise_nights=noise) for kind in KINDS]
            pairs = [against_pint(*case.write(folder), out) for case in cases]
            ratio = statistics.median(ours / theirs for ours, theirs in pairs)
            seconds = statistics.median(ours for ours, _ in pairs)
            print(f"24 nights, {noise} of noise: {seconds:.1f} s, {ratio:.2f} times PINT's")
        for nights in (30, 300):
            rng = np.random.default_rng(seed)
            case = draw_case("field", nights, rng, span_d=1000, toas_a_night=34)
            seconds, megabytes = connect_cost(*case.write(folder), out)
            print(f"{len(case.pulse)} TOAs on {nights} nights: {seconds:.1f} s, {megabytes:.0f} MB")


if __name__ == "__main__":
    main()
