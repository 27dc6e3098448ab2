import json
import logging
import socket
from pathlib import Path
from typing import NamedTuple

import pytest
from hypothesis import settings

import orbsparse
from orbsparse.cli.main import main
from orbsparse.runtime.compiled import _LazyKernel
from tests.samples import FIXTURES, sparse_table

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=30, database=None)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def no_network(monkeypatch):
    """Any look-up of another host fails the test, even where a library would swallow the error."""
    attempts, look_up = [], socket.getaddrinfo

    def only_local(host, *args, **kwargs):
        if host not in ("127.0.0.1", "localhost", "::1", "", "0.0.0.0", None, socket.gethostname()):
            attempts.append(host)
            raise OSError("no network in tests")
        return look_up(host, *args, **kwargs)

    monkeypatch.setattr(socket, "getaddrinfo", only_local)
    yield
    assert not attempts


@pytest.fixture(autouse=True)
def logs_as_at_start():
    """The command sets the library's logs up for its process, which the next test would inherit."""
    yield
    for name in ("orbsparse", "orbsparse.stages"):
        logging.getLogger(name).handlers = []
        logging.getLogger(name).setLevel(logging.NOTSET)


@pytest.fixture(scope="session", autouse=True)
def no_installed_clocks(request):
    """A user's tempo or tempo2 would lend its sites, clocks and ephemeris, and move residuals."""
    with pytest.MonkeyPatch.context() as patch:
        if not all("interop" in item.path.parts for item in request.session.items):
            for variable in ("TEMPO", "TEMPO2", "PINT_CLOCK_OVERRIDE", "PINT_OBS_OVERRIDE"):
                patch.delenv(variable, raising=False)
        yield


@pytest.fixture
def findings(caplog):
    """A function that gives what `--verbose` has shown so far: each stage's name and finding."""
    caplog.set_level(logging.DEBUG, "orbsparse.stages")

    def so_far():
        said = [text for logger, _, text in caplog.record_tuples if logger == "orbsparse.stages"]
        return dict(line.strip().rpartition(" (")[0].split(": ", 1) for line in said)

    return so_far


@pytest.fixture
def interpreted(monkeypatch):
    """Kernels run as plain Python. A small case takes far less time than its compilation would."""
    monkeypatch.setattr(_LazyKernel, "__call__", property(lambda kernel: kernel.py_func))


class Run(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Runs the command in an empty working folder."""
    monkeypatch.chdir(tmp_path)

    def run(*words):
        status = main([str(word) for word in words])
        return Run(status, *capsys.readouterr())

    return run


@pytest.fixture(scope="session")
def unique():
    return orbsparse.solve(orbsparse.read(FIXTURES / "presto/barycentred"))


@pytest.fixture(scope="session")
def ambiguous():
    result = orbsparse.solve(sparse_table(4, seed=3))
    assert result.status == "ambiguous"
    return result


@pytest.fixture
def text_file(tmp_path):
    def write(text, name="table.csv", encoding="utf-8") -> Path:
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(text if isinstance(text, bytes) else text.encode(encoding))
        return path

    return write
