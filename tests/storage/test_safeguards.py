"""No run replaces its own input or another command's result, and none needs standard error."""

import json
import os
import subprocess
import sys

import pytest

import orbsparse
from orbsparse import InputError
from orbsparse.readers.tim import files_read
from orbsparse.runtime.inputs import guarding_inputs
from orbsparse.storage.folder import check_output, publish, publish_beside
from tests.samples import FIXTURES

RESULTS = {
    "solve": {"a.par": "1", "solution.json": "{}"},
    "recover": {"a.par": "2", "solution.json": '{"observations": []}'},
    "connect": {"a.par": "3", "a.tim": "FORMAT 1\n", "connection.json": "{}"},
    "survey": {"survey.json": "{}"},
}


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.fixture
def out(unique, tmp_path):
    orbsparse.write(unique, tmp_path / "out", plots=False)
    return tmp_path / "out"


@pytest.mark.parametrize(
    "words",
    [
        "solve out/detections.csv -o out",
        "solve link.csv -o out",
        "solve out/detections.csv -o linked",
        "solve links -o out",
        "run jobs.yaml",
    ],
)
def test_an_input_is_not_replaced(words, cli, out, tmp_path):
    (tmp_path / "links").mkdir()
    for link in ("link.csv", "links/a.csv"):
        (tmp_path / link).symlink_to(out / "detections.csv")
    (tmp_path / "linked").symlink_to(out)
    jobs = "output: .\ntargets:\n  - name: out\n    inputs: [out/detections.csv]\n"
    (tmp_path / "jobs.yaml").write_text(jobs)
    before = contents(out)
    run = cli(*words.split())
    assert run.status == 2 and "would replace this input" in run.err
    assert contents(out) == before


def test_a_table_does_not_replace_the_table_that_it_came_from(cli):
    assert cli("detections", FIXTURES / "paper/47TucS.csv", "-o", "out").status == 0
    assert "would replace this input" in cli("detections", "out/detections.csv", "-o", "out").err


def test_a_file_reached_by_include_is_an_input(tmp_path, text_file):
    publish(tmp_path / "out", RESULTS["connect"])
    with guarding_inputs(), pytest.raises(InputError, match=r"a\.tim: the output would replace"):
        files_read([text_file("INCLUDE out/a.tim\n", "all.tim")])
        publish(tmp_path / "out", {"b.tim": "", "connection.json": "{}"})


def test_an_input_in_the_folder_of_a_surveys_pulsar_is_not_replaced(cli, unique, tmp_path):
    orbsparse.write(unique, tmp_path / "out/one", plots=False)
    publish(tmp_path / "out", RESULTS["survey"], pulsars=["one"])
    run = cli("survey", FIXTURES / "presto/barycentred", "--known", "out/one", "-o", "out")
    assert run.status == 2 and "would replace this input" in run.err


@pytest.mark.parametrize("first", RESULTS)
@pytest.mark.parametrize("second", RESULTS)
def test_only_the_same_command_replaces_a_result(first, second, tmp_path):
    publish(tmp_path, RESULTS[first])
    if first == second:
        assert publish(tmp_path, RESULTS[second]) == []
        return
    before = contents(tmp_path)
    with pytest.raises(InputError, match=f"result of {first}, which {second} would clear"):
        check_output(tmp_path, second)
    with pytest.raises(InputError, match=f"result of {first}"):
        publish(tmp_path, RESULTS[second])
    assert contents(tmp_path) == before


def test_added_files_neither_replace_a_result_nor_are_lost_to_one(tmp_path):
    publish(tmp_path, RESULTS["connect"])
    with pytest.raises(InputError, match="part of the result of connect"):
        publish_beside(tmp_path, {"a.tim": "other"})
    publish_beside(tmp_path, {"b.tim": "first"})
    assert publish_beside(tmp_path, {"b.tim": "second"}) == []
    (warning,) = publish(tmp_path, RESULTS["connect"])
    assert "kept as b.tim.earlier-1" in warning
    assert (tmp_path / "b.tim.earlier-1").read_text() == "second"


def test_solving_an_added_table_in_its_own_folder_leaves_it_there(cli, out):
    table = (out / "detections.csv").read_text()
    publish_beside(out, {"extended.csv": table})
    assert cli("solve", "out/extended.csv", "-o", "out", "--no-plots").status == 0
    assert (out / "extended.csv").read_text() == table


@pytest.mark.parametrize("how", ["closed", "broken pipe"])
def test_the_result_does_not_need_standard_error(how, text_file, tmp_path):
    rows = "60000.1,5.1\n60001.1,5.1001\n60002.1,5.1002\n"
    command = [sys.executable, "-m", "orbsparse", "detections", "--json"]
    text_file("mjd,period_ms\n" + rows)
    (tmp_path / "broken.csv").symlink_to("gone")
    command.append(tmp_path)
    reading, writing = os.pipe()
    os.close(reading)
    close = (lambda: os.close(2)) if how == "closed" else None
    done = subprocess.run(command, stdout=subprocess.PIPE, stderr=writing, preexec_fn=close)
    os.close(writing)
    assert done.returncode == 0
    assert json.loads(done.stdout)["warnings"]
