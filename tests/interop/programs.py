"""The weighted rms, before any fit, that each timing program finds for a .par and a .tim file."""

import os
import re
import shutil
import subprocess
from contextlib import contextmanager
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pytest

from orbsparse import read_toas
from orbsparse.astro.clocks import clock_corrections_s
from orbsparse.astro.site_lists import observatory_list
from orbsparse.astro.solar_system import find_solar_system
from orbsparse.model.pint_bridge import offline, pint_model

PROGRAMS = ("PINT", "tempo2", "tempo")


def require(program):
    """Skip the test unless tempo or tempo2 is installed."""
    if not (shutil.which(program) and os.environ.get(program.upper())):
        pytest.skip(f"{program} is not on the PATH, or ${program.upper()} is not set")


def rms_us(program, par, tim):
    """Also gives the number of TOAs that it used. Skips the test if it is not installed."""
    if program == "PINT":
        return _pint(par, tim)
    require(program)
    scratch = par.parent / f".{program}"  # both leave files behind
    scratch.mkdir(exist_ok=True)
    shutil.copy(par, scratch / "a.par")
    shutil.copy(tim, scratch / "a.tim")
    if program == "tempo2":
        said = run(["tempo2", "-nofit", "-f", "a.par", "a.tim"], scratch)
        patterns = r"RMS pre-fit residual = (\S+)", r"Number of points in fit = (\d+)"
    else:
        _tempo_with_our_clocks(scratch, read_toas(tim).mjd)
        said = run(["tempo", "-f", "a.par", "a.tim"], scratch, TEMPO=".")
        said += (scratch / "tempo.lis").read_text()
        patterns = r"Weighted RMS residual: pre-fit\s*(\S+)", r"(?s).*\n\s+(\d+)\s+\d{5}\.\d{8} "
    found = [re.search(pattern, said) for pattern in patterns]
    assert all(found), said[-2000:]
    return float(found[0][1]), int(found[1][1])


def _tempo_with_our_clocks(folder, mjd):
    """A $TEMPO like the installed one, many of whose clock files stop years before tempo2's."""
    settings = Path(os.environ["TEMPO"], "tempo.cfg").read_text()
    installed = Path(re.search(r"CLKDIR\s+(\S+)", settings)[1])
    clocks = folder / "clock"
    clocks.mkdir(exist_ok=True)
    for name in ("leap.sec", "ut1.dat", "utccorr.tot"):
        shutil.copy(installed / name, clocks)
    (folder / "tempo.cfg").write_text(re.sub(r"CLKDIR.*", "CLKDIR         clock/", settings))
    days = np.unique(np.round([mjd.min() - 1, *mjd, mjd.max() + 1], 2))
    rows = ["MJD", "====="]
    for site, entry in observatory_list().items():
        if code := entry.get("tempo_code"):
            for day, seconds in zip(days, clock_corrections_s(site, days)[0], strict=True):
                rows.append(f"{day:9.2f}{0:12.3f}{seconds * 1e6:12.3f} {code}")
    (clocks / "time.dat").write_text("\n".join(rows) + "\n")


def run(command, folder, **variables):
    environment = os.environ | variables
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, timeout=120)
    return (done.stdout + done.stderr).decode(errors="replace")


@contextmanager
def pint_with_clocks_on_disk():
    """PINT would download its clock files. tempo2 checks our reading of them."""
    import astropy.units as u

    def corrections(site, times, *args, **kwargs):
        return clock_corrections_s(site.name, times.mjd)[0] * u.s

    with offline(find_solar_system("DE421")):
        from pint.observatory import Observatory
        from pint.observatory.topo_obs import TopoObs

        with (
            patch.object(TopoObs, "clock_corrections", corrections),
            patch.object(Observatory, "clock_corrections", corrections),
        ):
            yield


def _pint(par, tim):
    with pint_with_clocks_on_disk():
        from pint.residuals import Residuals
        from pint.toa import get_TOAs

        toas = get_TOAs(tim, ephem="DE421", include_bipm=False, planets=False)
        residuals = Residuals(toas, pint_model(par.read_text()))
        return float(residuals.rms_weighted().to_value("us")), len(toas)
