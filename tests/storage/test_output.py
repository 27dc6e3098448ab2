import io
import json
import os
import re
import warnings
from dataclasses import replace

import pytest
from loguru import logger
from pint.models import get_model

import orbsparse
from orbsparse import InputError
from orbsparse.storage.par import par_text
from orbsparse.storage.solution_json import result_document
from orbsparse.storage.tables import json_text
from tests.samples import CIRCULAR, FIXTURES, contents, copied, sparse_table

SHARED_KEYWORDS = {
    "PSR",
    "RAJ",
    "DECJ",
    "DM",
    "F0",
    "F1",
    "PEPOCH",
    "UNITS",
    "BINARY",
    "PB",
    "A1",
    "TASC",
    "EPS1",
    "EPS2",
    "T0",
    "ECC",
    "OM",
}


@pytest.mark.parametrize(
    ("make", "binary"),
    [
        (lambda: orbsparse.read(FIXTURES / "presto/padded"), "ELL1"),
        (lambda: orbsparse.read(FIXTURES / "presto/eccentric"), "DD"),
        (lambda: orbsparse.read(FIXTURES / "presto/isolated"), None),
        (lambda: sparse_table(14, orbit=replace(CIRCULAR, ecc=4e-4, om_deg=70), snr=2000), "ELL1"),
        (lambda: replace(sparse_table(8), position=None, dm=None), "ELL1"),
    ],
)
def test_pint_loads_the_par_without_a_warning(make, binary):
    result = orbsparse.solve(make())
    text, logged = par_text(result, result.best), []
    sink = logger.add(logged.append, level="WARNING")
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        model = get_model(io.StringIO(text))
    logger.remove(sink)
    assert not logged
    assert (model.BINARY.value, model.UNITS.value) == (binary, "TDB")
    assert float(model.F0.value) == pytest.approx(1e3 / result.best.orbit.p0_ms, rel=1e-14)
    assert model.PEPOCH.value == pytest.approx(result.detections.mjd[[0, -1]].mean())
    if binary:
        assert model.PB.uncertainty_value == pytest.approx(result.best.error("pb_d"), rel=1e-3)
        assert float(model.ECC.value) == pytest.approx(result.best.orbit.ecc, abs=1e-11)
    assert {line.split()[0] for line in text.splitlines()} <= SHARED_KEYWORDS | {"#"}
    assert max(map(len, text.splitlines())) <= 80


def test_the_files_and_keys_of_the_interface(unique, tmp_path):
    orbsparse.write(unique, tmp_path)
    figures = {
        f"{stem}.{form}"
        for stem in ("ellipse", "phase", "probability", "monte_carlo")
        for form in ("png", "pdf")
    }
    assert set(contents(tmp_path)) == {
        "47Tuc.par",
        "solution.json",
        "detections.csv",
        "report.html",
        *figures,
    }
    document = json.loads((tmp_path / "solution.json").read_text())
    values = ["p0_ms", "pb_d", "a1_lts", "tasc_mjd", "ecc", "om_deg", "t0_mjd"]

    def with_twins(names):
        return {*names, *(f"{name}_err" for name in names)}

    assert (document["format_version"], document["name"], document["status"]) == (
        1,
        "47Tuc",
        "unique",
    )
    assert document["solutions"][0].keys() >= with_twins(values) | {
        "probability",
        "model",
        "chi2",
        "dof",
    }
    assert document["ellipse"].keys() >= with_twins(values[:3])
    assert all(
        document["refinement"][way].keys() == with_twins(["pb_d", "tasc_mjd"])
        for way in ("nodes", "phases")
    )
    assert [row["used"] for row in document["detections"]] == [True] * 8
    page = (tmp_path / "report.html").read_text()
    assert page.count("data:image/png") == 4 and not re.search(r"https?:|<script|<link", page)
    assert all(
        words in page
        for words in ("Unique.", "BINARY", "Node residuals", unique.detections.source[3])
    )


def test_solution_json_round_trips(unique, ambiguous, tmp_path):
    for result in (
        unique,
        ambiguous,
        orbsparse.solve(sparse_table(9, orbit=orbsparse.Orbit(4.2)), fit_position=True),
    ):
        orbsparse.write(result, tmp_path, plots=False)
        first, again = (
            json.loads(json_text(result_document(one)))
            for one in (result, orbsparse.load(tmp_path))
        )
        assert again.pop("detections") == [
            pytest.approx(row, abs=1e-11) for row in first.pop("detections")
        ]
        assert again == first


def test_names_stay_text(unique, tmp_path):
    name = "../<b>$x^$\nF0 1;`id`"
    orbsparse.write(
        replace(unique, detections=replace(unique.detections, name=name, source=("<script>",) * 8)),
        tmp_path / "out",
        command="<i>",
    )
    assert [path.name for path in tmp_path.iterdir()] == ["out"]
    (par,) = tmp_path.glob("out/*.par")
    assert re.fullmatch(r"[\w.+-]+", par.name) and par.read_text().count("\nF0") == 1
    assert not re.search("<(b|i|script)>", (tmp_path / "out/report.html").read_text())


def test_a_rerun_clears_its_own_files_and_no_others(unique, ambiguous, tmp_path):
    orbsparse.write(ambiguous, tmp_path, plots=False)
    assert len(list(tmp_path.glob("aliases/*.par"))) == len(ambiguous.solutions) - 1
    (tmp_path / "aliases/mine.par").write_text("mine")
    (tmp_path / "simulated.par").write_text("refitted by tempo")
    (kept,) = orbsparse.write(unique, tmp_path, plots=False)
    assert "simulated.par.edited-1" in kept
    files = contents(tmp_path)
    assert (files.pop("aliases/mine.par"), files.pop("simulated.par.edited-1")) == (
        b"mine",
        b"refitted by tempo",
    )
    assert set(files) == {"47Tuc.par", "solution.json", "detections.csv", "report.html"}


def test_a_foreign_file_is_not_replaced(unique, tmp_path):
    (tmp_path / "detections.csv").write_text("mine")
    with pytest.raises(InputError, match="did not write"):
        orbsparse.write(unique, tmp_path, plots=False)
    assert contents(tmp_path) == {"detections.csv": b"mine"}


@pytest.mark.parametrize("failing_move", [2, 10, 25])
def test_a_failed_write_leaves_the_earlier_output_whole(
    unique, ambiguous, tmp_path, monkeypatch, failing_move
):
    orbsparse.write(ambiguous, tmp_path, plots=False)
    before, move, moves = contents(tmp_path), os.replace, iter(range(1000))

    def unreliable(source, target):
        if next(moves) == failing_move:
            raise OSError(28, "No space left on device")
        move(source, target)

    monkeypatch.setattr(os, "replace", unreliable)
    with pytest.raises(InputError, match="No space"):
        orbsparse.write(unique, tmp_path, plots=False)
    assert contents(tmp_path) == before


@pytest.mark.parametrize("output", ["in", "in/out"])
def test_output_is_never_read_back(cli, tmp_path, output):
    copied("presto/barycentred/*0", tmp_path / "in")
    words = "solve", "in", "-o", output, "--json", "--no-plots"
    first = cli(*words).json
    assert cli(*words).json == first
    next(tmp_path.glob("in/*60039*")).unlink()
    assert len(cli(*words).json["detections"]) == 7
