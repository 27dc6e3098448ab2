"""What a released version stored must open whole. fixtures/stored/ is never regenerated."""

import json
import shutil

import numpy as np
import pytest

import orbsparse
from orbsparse import InputError
from orbsparse.model.columns import UNITS
from orbsparse.pipeline.config import load_pipeline
from orbsparse.pipeline.options import Options
from orbsparse.storage.connection_json import connection_document
from orbsparse.storage.solution_json import result_document
from orbsparse.storage.tables import json_text
from tests.samples import FIXTURES, contents

STORED = FIXTURES / "stored/v1"
RELEASED = FIXTURES / "stored/0.1.0"
CONNECTIONS = sorted(path.parent for path in FIXTURES.glob("stored/**/connection.json"))
every_folder = pytest.mark.parametrize(
    "folder",
    sorted(path.parent for path in FIXTURES.glob("stored/**/solution.json")),
    ids=lambda folder: folder.name,
)


def assert_holds(new, old, place=""):
    """Everything in the old document is in the new one, which may have more keys."""
    if isinstance(old, dict):
        for key in old.keys() - {"orbsparse_version"}:
            assert_holds(new[key], old[key], f"{place}/{key}")
    elif isinstance(old, list):
        for pair in zip(new, old, strict=True):
            assert_holds(*pair, place)
    elif not isinstance(old, float):
        assert new == old, place
    elif "residual" in place:
        # These are worked out again, from a fitted position that was stored to a milliarcsecond.
        assert new == pytest.approx(old, rel=1e-6, abs=1e-11), place
    else:
        assert new == pytest.approx(old, rel=1e-6, abs=1e-12), place


@every_folder
def test_solution_json(folder):
    result, stored = orbsparse.load(folder), json.loads((folder / "solution.json").read_text())
    assert_holds(json.loads(json_text(result_document(result))), stored)
    if result.status != "unsolved":
        assert orbsparse.predict(folder, 60100)[0].period_err_ms > 0


@every_folder
def test_detections_csv(folder):
    table = orbsparse.read(folder / "detections.csv")
    stored = json.loads((folder / "solution.json").read_text())
    for name in stored["detections"][0].keys() & {*UNITS, "source"}:
        cells = [np.nan if row[name] is None else row[name] for row in stored["detections"]]
        np.testing.assert_array_equal(table[name], cells, name)
    about = table.name, table.position.ra, table.position.dec, table.dm
    assert about == tuple(stored[key] for key in ("name", "ra", "dec", "dm"))


@pytest.mark.parametrize("name", ["ambiguous", "eccentric", "isolated"])
def test_a_par_file_predicts_as_its_folder_does(name):
    (par,) = (RELEASED / name).glob("*.par")
    from_par, from_folder = (orbsparse.predict(one, 60100)[0] for one in (par, par.parent))
    # They differ by the spin-down, which a .par leaves at zero when it was not measured.
    assert abs(from_par.period_ms - from_folder.period_ms) < 0.2 * from_folder.period_err_ms


@pytest.mark.parametrize("name", ["ambiguous", "eccentric", "isolated", "unsolved"])
def test_a_folder_is_replaced_by_a_new_run(name, unique, tmp_path):
    shutil.copytree(RELEASED / name, tmp_path / "old")
    assert orbsparse.write(unique, tmp_path / "old", plots=False) == []
    orbsparse.write(unique, tmp_path / "fresh", plots=False)
    assert contents(tmp_path / "old") == contents(tmp_path / "fresh")


@pytest.mark.parametrize("folder", CONNECTIONS, ids=lambda folder: folder.name)
def test_connection_json(folder):
    found = orbsparse.load(folder)
    stored = json.loads((folder / "connection.json").read_text())
    assert_holds(json.loads(json_text(connection_document(found))), stored)
    for solution, entry in zip(found.solutions, stored["solutions"], strict=True):
        # Today's model finds the residuals that the release found with PINT.
        weight = found.arrivals.error_s[solution.used] ** -2.0
        rms_us = np.average(solution.residual_us[solution.used] ** 2, weights=weight) ** 0.5
        assert rms_us == pytest.approx(entry["rms_us"], rel=0.01)
        assert solution.par == (folder / entry["par"]).read_text()
    if found.best:
        assert orbsparse.predict(folder, 60200)[0].period_err_ms > 0


def test_the_released_timing_pipeline():
    solve, connect = load_pipeline(FIXTURES / "stored/0.2.0/pipelines/timing.yaml").targets
    assert (solve.job, connect.job, connect.folder.name) == ("solve", "connect", "47Tuc_timing")
    assert connect.options.solution == solve.folder


def test_a_survey_is_replaced_by_a_new_run(cli, tmp_path):
    shutil.copytree(RELEASED / "survey", tmp_path / "old")
    night = FIXTURES / "cluster/60003"
    assert cli("survey", night, "-o", "old", "--no-plots", "--json").json["pulsars"] == []
    assert not [path for path in (tmp_path / "old").iterdir() if path.is_dir()]


def test_the_released_example_pipelines():
    one, cluster, slurm = (
        load_pipeline(RELEASED / f"pipelines/{name}.yaml")
        for name in ("one_pulsar", "cluster_survey", "slurm")
    )
    options = one.targets[0].options
    assert (options.period, options.pb_min, options.pb_max) == (6.164, 0.1, 100)
    assert (cluster.targets[0].job, cluster.targets[0].options.scrambles) == ("survey", 3)
    settings = {"cores": 8, "processes": 8, "memory": "16GB", "walltime": "02:00:00"}
    assert slurm.jobqueue == {"system": "slurm", "jobs": 4, "settings": settings}


def test_a_loosely_written_pipeline():
    pipeline = load_pipeline(RELEASED / "pipelines/anchors.yaml")
    assert (pipeline.jobs, [target.name for target in pipeline.targets]) == (1, ["012", "yes"])
    for target, file in zip(pipeline.targets, ("47TucS.csv", "47TucT.csv"), strict=True):
        assert (target.job, target.folder.parent.name) == ("solve", "results")
        assert target.options == Options(
            inputs=(FIXTURES / "paper" / file,),
            name=target.name,
            ra="00:24:03.98",
            dec="-72:04:42.3",
            mjd_range=(50449, 60000),
            pb_min=1,
            pb_max=2,
            ecc_max=0,
            priors=(("outlier_fraction", 0.05),),
            plots=False,
        )


def test_pipeline_yaml():
    one, survey = load_pipeline(STORED / "pipeline.yaml").targets
    assert (one.options.period, one.options.mjd_range, survey.options.scrambles) == (
        6.846,
        (60000, 60310),
        2,
    )


def test_a_newer_or_damaged_solution_is_refused(text_file):
    text = (STORED / "solution.json").read_text()
    for changed, cause in (
        (text.replace('"format_version": 1', '"format_version": 99'), "newer"),
        (text[:900], "cut short"),
        ("[]", "not a"),
    ):
        with pytest.raises(InputError, match=cause):
            orbsparse.load(text_file(changed, "solution.json"))
