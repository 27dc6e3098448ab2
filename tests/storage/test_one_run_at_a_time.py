import errno
import fcntl
import os
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from itertools import count

import pytest

import orbsparse
from orbsparse.runtime.manifest import MANIFEST, owned_files
from orbsparse.storage.folder import claim, is_current, publish, publish_beside
from tests.samples import FIXTURES, ROOT, contents

# Dies with no clearing up, as on SIGKILL, just before its Nth move of a file.
KILLED = """
import os, sys
from pathlib import Path
from orbsparse.storage.folder import publish
moves, move = iter(range(int(sys.argv[2]), -1, -1)), os.replace
os.replace = lambda *paths: move(*paths) if next(moves) else os._exit(9)
publish(Path(sys.argv[1]), {"b.par": "b", "aliases/b.par": "b", "solution.json": "b"})
"""


def run_files(run):
    return {f"{run}.par": run, f"aliases/{run}.par": run, "solution.json": run}


def everything(folder):
    return sorted(str(path.relative_to(folder)) for path in folder.rglob("*"))


def test_runs_at_once_leave_the_files_of_one(tmp_path):
    runs = "abcd"
    together = threading.Barrier(len(runs))

    def write(folder, run):
        together.wait()
        return publish(folder, run_files(run), key=run)

    with ThreadPoolExecutor(len(runs)) as pool:
        for trial in range(40):
            folder = tmp_path / str(trial)
            assert not any(list(pool.map(write, [folder] * len(runs), runs)))
            last = (folder / "solution.json").read_text()
            assert everything(folder) == sorted([MANIFEST, "aliases", *run_files(last)])
            assert is_current(folder, last)


def test_the_next_run_clears_up_after_a_kill_at_any_step(tmp_path):
    for step in count():
        folder = tmp_path / str(step)
        publish(folder, {"a.par": "a", "solution.json": "a"})
        killed = subprocess.run([sys.executable, "-c", KILLED, folder, str(step)], cwd=ROOT)
        if (folder / "solution.json").exists():
            visible = {text for name, text in contents(folder).items() if name[0] != "."}
            assert len(visible) == 1
        assert publish(folder, {"c.par": "c"}) == []
        assert everything(folder) == [MANIFEST, "c.par"]
        if killed.returncode == 0:
            break
    assert step == 7  # two manifests, two files out and three in


@pytest.mark.parametrize(
    "command",
    [
        "solve FIXTURES/paper/47TucS.csv --circular --pb-min 1",
        "detections FIXTURES/paper/47TucS.csv",
        "plan solved --site parkes --start 60400 --end 60401 --count 1",
        "predict solved FIXTURES/presto/barycentred",
        "survey FIXTURES/cluster/60003 --jobs 1",
        "run FIXTURES/stored/0.1.0/pipelines/anchors.yaml",
    ],
    ids=lambda command: command.split()[0],
)
def test_every_command_waits_for_the_folder(cli, command, unique, tmp_path, monkeypatch):
    orbsparse.write(unique, tmp_path / "solved", plots=False)
    words = [word.replace("FIXTURES", str(FIXTURES)) for word in command.split()]
    folder, waiting, flock = tmp_path / "out", threading.Event(), fcntl.flock

    def noticed(descriptor, operation):
        if operation == fcntl.LOCK_EX:
            waiting.set()
        flock(descriptor, operation)

    monkeypatch.setattr(fcntl, "flock", noticed)
    with ThreadPoolExecutor(1) as pool:
        with claim(folder):
            later = pool.submit(cli, *words, "-o", folder, "--no-plots")
            while not (waiting.wait(0.05) or later.done()):
                pass
            assert waiting.is_set() and contents(folder) == {}
            (folder / ".orbsparse-killed00").mkdir()
        run = later.result()
    assert run.status == 0 and f"Waiting for another run to finish writing {folder}." in run.err
    assert {path.name for path in folder.glob(".*")} <= {MANIFEST}


def test_a_surveys_folders_go_with_it_but_not_the_users_files(tmp_path):
    publish(tmp_path, {"survey.json": "{}"}, pulsars=["one", "two", "killed", "never", "..", 3])
    publish(tmp_path / "one", run_files("a"))
    publish(tmp_path / "two", run_files("b"))
    (tmp_path / "two/notes.txt").write_text("mine")
    (tmp_path / "killed/.orbsparse-abcd_123").mkdir(parents=True)
    (tmp_path / f"{MANIFEST}.new").touch()
    (tmp_path / ".orbsparse-notes").mkdir()
    publish_beside(tmp_path, {"plan.json": "{}"})
    assert list(owned_files(tmp_path)) == ["survey.json", "plan.json"]
    assert (tmp_path / "one/a.par").exists()
    publish(tmp_path, {"c.par": "c"})
    left = [".orbsparse-notes", MANIFEST, "c.par", "plan.json.earlier-1", "two", "two/notes.txt"]
    assert everything(tmp_path) == left


def test_a_claim_that_writes_nothing_leaves_nothing(tmp_path):
    (tmp_path / "mine").mkdir()
    with claim(tmp_path / "mine/new/deeper"):
        assert (tmp_path / "mine/new/deeper").is_dir()
    assert everything(tmp_path) == ["mine"]


def test_a_file_system_without_locks_is_written_with_a_warning(cli, tmp_path, monkeypatch):
    def unsupported(*_):
        raise OSError(errno.ENOSYS, os.strerror(errno.ENOSYS))

    monkeypatch.setattr(fcntl, "flock", unsupported)
    (tmp_path / "out/.orbsparse-inuse000").mkdir(parents=True)
    run = cli("solve", FIXTURES / "paper/47TucS.csv", "--circular", "--no-plots", "-o", "out")
    assert run.status == 0 and run.err.count("cannot be locked") == 1
    with claim(tmp_path / "out"):
        publish_beside(tmp_path / "out", {"plan.json": "{}"})
    assert everything(tmp_path / "out")[:2] == [".orbsparse-inuse000", MANIFEST]
