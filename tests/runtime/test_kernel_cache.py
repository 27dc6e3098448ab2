import os
import subprocess
import sys

from tests.samples import ROOT


def test_kernels_are_cached_when_nothing_but_the_temporary_folder_is_writable(tmp_path):
    """A file in the place of the home folder blocks it even for root."""
    (tmp_path / "home").touch()
    (tmp_path / "tmp").mkdir()
    environment = {
        key: value
        for key, value in os.environ.items()
        if not key.startswith(("NUMBA", "ORBSPARSE", "XDG"))
    }
    environment |= {"HOME": str(tmp_path / "home"), "TMPDIR": str(tmp_path / "tmp")}
    code = "import orbsparse; print(orbsparse.Orbit(4.0).observe(6e4).period_ms[0])"
    printed = subprocess.check_output(
        [sys.executable, "-c", code], cwd=ROOT, env=environment, text=True
    )
    assert printed == "4.0\n"
    assert list((tmp_path / "tmp").glob("orbsparse-kernels-*/*.numba"))
