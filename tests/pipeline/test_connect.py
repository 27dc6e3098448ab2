"""What `connect`, `toas` and the driver do around the first pass and the count of rotations."""

import importlib
import math
from dataclasses import replace
from pathlib import Path

import pytest

import orbsparse
from orbsparse.errors import InputError, TooLittleData
from orbsparse.pipeline import connect_job
from orbsparse.pipeline.connect import start_source
from orbsparse.pipeline.job import Destination
from orbsparse.pipeline.measuring import FirstPass
from orbsparse.pipeline.options import Options
from orbsparse.runtime.inputs import guarding_inputs
from orbsparse.runtime.workers import Workers
from orbsparse.storage.folder import publish
from orbsparse.storage.sources import as_source
from orbsparse.timing.result import Connection
from tests.folding.at_rest import gaussian, night, pulsar
from tests.followup.sources import table_of
from tests.pipeline.counts import ScriptedCounts, own_toas
from tests.samples import TUC

connecting = importlib.import_module("orbsparse.pipeline.connect")


def start(**changes):
    return replace(as_source(pulsar().at(TUC)), **changes)


def mixed_nights():
    """Three are sure, the fourth has a doubtful interpulse, the fifth is weak, the last noise."""
    return [
        *(night(day=day) for day in range(3)),
        night(day=3, shape=gaussian(interpulse=0.9)),
        night(day=4, log_odds=math.log(20)),
        night(day=5, log_odds=0.0),
    ]


@pytest.fixture
def first_pass(monkeypatch):
    """`first_pass(fits, given)` stands for reading the data, and takes one step of progress."""

    def use(fits, given=None):
        def measure(source, data, template, keep_phase, progress):
            progress("Reading", 1, 1)
            return FirstPass(fits, list(source.rivals), given, None, ["A file was left out."])

        monkeypatch.setattr(connecting, "measure", measure)

    return use


@pytest.fixture
def counted(monkeypatch):
    """`counted(*outcomes)` stands for the search, and gives the settings of each count."""

    def use(*outcomes):
        counts = ScriptedCounts(*outcomes)
        all_settings = []

        def connect_toas(starts, toas, settings, tcb_start):
            all_settings.append(settings)
            return counts(starts, toas, settings.evidence)

        monkeypatch.setattr(connecting, "connect_toas", connect_toas)
        return all_settings

    return use


def test_the_user_s_name_position_and_dm_overrule_the_solution_s():
    elsewhere = TUC.shifted(5.0, 0.0)
    source = start_source(start(as_tcb=pulsar(F0=125.1)), "mine", elsewhere, 0.0)
    assert (source.name, source.dm) == ("mine", 0)
    assert source.position.separation_arcmin(elsewhere) < 1e-6
    assert (source.as_tcb["F0"], source.as_tcb.name, source.as_tcb["DM"]) == (125.1, "mine", 0)


def test_the_solution_s_own_values_stand_otherwise():
    source = start_source(start(name="own"), None, None, None)
    assert (source.name, source.dm, source.as_tcb) == ("own", 24.1, None)


def test_a_negative_dm_is_refused():
    with pytest.raises(InputError, match="the DM must be a number, and not negative"):
        start_source(start(), None, None, -0.5)


def test_an_unsolved_start_is_bad_input_and_not_a_failed_search():
    unsolved = orbsparse.Result("unsolved", table_of(), [True] * 3)
    with pytest.raises(InputError, match="is unsolved") as error:
        start_source(unsolved, None, None, None)
    assert error.value.exit_status == 2


def test_toas_alone_are_counted_once_with_the_user_s_settings(first_pass, counted):
    first_pass([], own_toas(7, 8))
    settings = counted("connected")
    connection = orbsparse.connect(start(), "data", position_error_arcmin=3, keep_jumps=True)
    assert (connection.warnings, connection.folding) == (("A file was left out.",), None)
    assert [(one.position_error_arcmin, one.keep_jumps, one.seed) for one in settings] == [
        (3, True, 0)
    ]


@pytest.mark.parametrize(
    ("may_be_ms", "status", "is_warned"),
    [(True, "ambiguous", True), (True, "connected", False), (False, "ambiguous", False)],
)
def test_a_period_that_may_be_in_ms_is_blamed_only_for_a_failure(
    first_pass, counted, may_be_ms, status, is_warned
):
    first_pass([], own_toas(7, 8))
    counted(status)
    connection = orbsparse.connect(start(period_may_be_ms=may_be_ms), "data")
    assert ("write ms after it" in connection.warnings[0]) == is_warned


def test_a_connection_of_folds_names_the_nights_that_gave_no_toa(first_pass, counted):
    first_pass(mixed_nights())
    settings = counted(*["unconnected"] * 3)
    left_out, unseen, doubtful = orbsparse.connect(start(), "data").warnings
    assert left_out == "A file was left out."
    assert unseen.endswith("in 1 observation: night_5.dat.")
    assert doubtful.endswith("no TOA: night_3.dat.")
    assert settings[0].evidence is not None


def test_the_user_s_progress_is_told_of_both_passes(first_pass, monkeypatch):
    def connect(connector, fits):
        connector.progress("Folding again", 1, 1)
        raise InputError("stopped")

    first_pass([night()])
    monkeypatch.setattr(connecting.FoldConnector, "connect", connect)
    labels = []
    with pytest.raises(InputError, match="stopped"):
        orbsparse.connect(start(), "data", progress=lambda label, *_: labels.append(label))
    orbsparse.toas(start(), "data", progress=lambda label, *_: labels.append(label))
    assert labels == ["Reading", "Folding again", "Reading"]


def test_toas_gives_the_user_s_own_and_those_of_the_sure_nights(first_pass):
    first_pass(mixed_nights(), own_toas(7, 8))
    table = orbsparse.toas(start(), "data")
    assert (table.day - 60000).tolist() == [7, 8, 0, 1, 2]
    left_out, unseen, doubtful = table.warnings
    assert left_out == "A file was left out."
    assert unseen.endswith("night_4.dat, night_5.dat.")
    assert doubtful.endswith("no TOA: night_3.dat.")


def test_toas_with_no_sure_night_is_too_little_data(first_pass):
    first_pass(mixed_nights()[3:])
    with pytest.raises(TooLittleData, match=r"no observation gave a TOA\. A file was left out"):
        orbsparse.toas(start(), "data")


def run_job(folder, solution="start.par", inputs=()):
    options = Options(inputs=tuple(map(Path, inputs)), solution=Path(solution))
    with guarding_inputs():
        return connect_job.run_job(options, Destination(folder and Path(folder)), Workers(1))


@pytest.mark.parametrize(("folder", "written"), [(None, "orbsparse_psr_timing"), ("out", "out")])
def test_the_driver_writes_the_folder_with_warnings_that_name_flags(
    tmp_path, monkeypatch, folder, written
):
    found = Connection(
        "psr", "unconnected", 0.0, own_toas(7, 8), [], "", {}, warnings=("Give `dm`.",)
    )
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(connect_job, "connect", lambda *_, **__: found)
    monkeypatch.setattr(connect_job, "connect_files", lambda one, *_: {"a.txt": one.warnings[0]})
    assert run_job(folder).folder == Path(written)
    assert Path(written, "a.txt").read_text() == "Give --dm."


@pytest.mark.parametrize(
    ("solution", "inputs", "cause"),
    [
        ("out", [], "out: the output would replace this input"),
        ("start.par", ["out/psr.tim"], "psr.tim: the output would replace this input"),
        ("start.par", [], "holds the result of solve"),
    ],
)
def test_the_driver_refuses_a_folder_that_it_would_spoil_before_any_work(
    tmp_path, monkeypatch, solution, inputs, cause
):
    monkeypatch.chdir(tmp_path)
    publish(Path("out"), {"solution.json": "{}", "psr.tim": ""})
    with pytest.raises(InputError, match=cause):
        run_job("out", solution, inputs)
