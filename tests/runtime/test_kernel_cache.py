import os
import subprocess
import sys
import tempfile

import pytest

from orbsparse.runtime import kernel_cache
from tests.samples import ROOT


@pytest.fixture
def places(tmp_path, monkeypatch):
    """Each place for the cache, best first. None exists yet, and nothing is remembered."""
    for variable in ("ORBSPARSE_CACHE_DIR", "NUMBA_CACHE_DIR", "XDG_CACHE_HOME"):
        monkeypatch.setenv(variable, str(tmp_path / variable))
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    for remembered in ("folder", "announce_compilation"):
        monkeypatch.setattr(kernel_cache, remembered, getattr(kernel_cache, remembered).__wrapped__)
    return [
        tmp_path / "ORBSPARSE_CACHE_DIR",
        tmp_path / "NUMBA_CACHE_DIR/orbsparse",
        tmp_path / "XDG_CACHE_HOME/orbsparse/kernels",
        tmp_path / f"orbsparse-kernels-{os.getuid()}",
    ]


def open_to_others(folders, mode=0o777):
    for folder in folders:
        folder.mkdir(parents=True)
        folder.chmod(mode)


@pytest.mark.parametrize("unsafe", range(4))
def test_the_first_place_that_others_cannot_write_to_is_used(places, caplog, unsafe):
    open_to_others(places[:unsafe])
    assert kernel_cache.folder() == places[unsafe].resolve()
    assert places[unsafe].stat().st_mode & 0o777 == 0o700
    assert ("ORBSPARSE_CACHE_DIR is not used" in caplog.text) is (unsafe > 0)


def test_a_folder_of_another_user_is_not_used(places, monkeypatch):
    other_user = os.getuid() + 1
    monkeypatch.setattr(os, "getuid", lambda: other_user)
    assert kernel_cache.folder() is None


def test_a_read_only_folder_is_not_used(places, monkeypatch):
    monkeypatch.setattr(os, "access", lambda path, mode: path != places[0])
    assert kernel_cache.folder() == places[1].resolve()


def test_a_system_with_no_user_ids_takes_the_folder_as_it_is(places, monkeypatch):
    open_to_others(places[:1])
    monkeypatch.delattr(os, "getuid")
    assert kernel_cache.folder() == places[0].resolve()


def test_what_is_written_is_read_back_and_no_draft_is_left(places):
    kernel_cache.write("scan.numba", b"machine code")
    assert kernel_cache.read("scan.numba") == b"machine code"
    assert kernel_cache.read("fit.numba") is None
    assert [path.name for path in places[0].iterdir()] == ["scan.numba"]


def test_a_failed_write_leaves_no_draft(places):
    (places[0] / "scan.numba").mkdir(parents=True, mode=0o700)
    places[0].chmod(0o700)
    kernel_cache.write("scan.numba", b"machine code")
    assert [path.name for path in places[0].iterdir()] == ["scan.numba"]


def test_a_file_that_others_could_have_changed_is_not_read(places):
    kernel_cache.write("scan.numba", b"machine code")
    (places[0] / "scan.numba").chmod(0o660)
    assert kernel_cache.read("scan.numba") is None


def test_with_no_safe_place_nothing_is_kept_and_the_user_is_told(places, caplog):
    open_to_others(places, mode=0o770)
    kernel_cache.write("scan.numba", b"machine code")
    assert kernel_cache.read("scan.numba") is None
    kernel_cache.announce_compilation()
    assert "To keep the result, set ORBSPARSE_CACHE_DIR" in caplog.messages[-1]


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
