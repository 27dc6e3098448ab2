"""What `predict`, `plan`, `toas` and `detections` print and write."""

import json
from types import SimpleNamespace

import pytest

import orbsparse
from orbsparse.followup import plan, weak
from orbsparse.report import plan_plot
from tests.report import answers
from tests.samples import FIXTURES, TUC

PAR = FIXTURES / "timing/47Tuc.par"
ISOLATED_PAR = "PSR J1\nF0 250\nPEPOCH 60000\n"
WINDOW = "--site", "parkes", "--start", "60200", "--end", "60201"


def predicted(cli, *words):
    (prediction,) = cli("predict", *words, "--json").json["predictions"]
    return prediction


def test_predict_needs_times_or_files(cli):
    run = cli("predict", PAR)
    assert run.status == 2 and "give times with --mjd" in run.err


@pytest.mark.parametrize("duration_s", [0, 7200])
def test_predict_averages_over_the_duration_given(cli, duration_s):
    words = ["--duration", duration_s] if duration_s else []
    (expected,) = orbsparse.predict(PAR, [60200.0], duration_s=duration_s)
    prediction = predicted(cli, PAR, "--mjd", 60200, *words)
    assert (prediction["period_ms"], prediction["duration_s"]) == (expected.period_ms, duration_s)


def test_a_position_and_a_dm_on_the_command_line_replace_those_of_the_par(cli, text_file):
    words = "--mjd", 60200, "--site", "parkes"
    elsewhere = text_file(ISOLATED_PAR + "RAJ 12:00:00\nDECJ 10:00:00\nDM 5\n", "elsewhere.par")
    here = text_file(ISOLATED_PAR + "RAJ 03:00:00\nDECJ -20:00:00\nDM 7\n", "here.par")
    moved = predicted(cli, elsewhere, *words, "--ra", 45, "--dec", -20, "--dm", 7)
    assert moved == predicted(cli, here, *words) != predicted(cli, elsewhere, *words)


def test_predict_warns_in_flags_of_no_dm_and_of_nothing_to_write(cli, text_file, tmp_path):
    run = cli("predict", text_file(ISOLATED_PAR, "a.par"), "--mjd", 60200, "-o", "out")
    assert run.status == 0 and "prepfold -p 0.004 " in run.out
    assert "at a DM of 0: give --dm." in run.err and "Nothing was written" in run.err
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(("typed_s", "assumed_s"), [(0.0, None), (600.0, 600.0)])
def test_predict_adds_what_the_files_give_and_writes_the_extended_table(
    cli, monkeypatch, tmp_path, typed_s, assumed_s
):
    def follow_up_files(source, inputs, how):
        assert how.duration_s == assumed_s
        return weak.FollowUp(orbsparse.predict(PAR, [60300.0]), [], answers.table_of(), [])

    monkeypatch.setattr(weak, "follow_up_files", follow_up_files)
    words = ["--duration", typed_s] if typed_s else []
    run = cli("predict", PAR, "lists", "--mjd", 60200, *words, "-o", "out", "--json")
    assert [one["mjd"] for one in run.json["predictions"]] == [60200, 60300]
    assert orbsparse.read(tmp_path / "out/extended.csv").mjd.tolist() == answers.MJD.tolist()


@pytest.fixture
def no_search_for_windows(monkeypatch):
    """No window is found, and the figure is a few bytes."""
    monkeypatch.setattr(plan, "plan", lambda source: [])
    monkeypatch.setattr(
        plan_plot, "plan_figure", lambda *_: SimpleNamespace(png=b"png", pdf=b"pdf")
    )


@pytest.mark.parametrize(
    ("words", "folder"),
    [([PAR], "orbsparse_47Tuc_plan"), ([PAR, "-o", "out"], "out"), (["solved"], "solved")],
)
def test_a_plan_goes_beside_its_solution_unless_that_is_a_par(
    cli, no_search_for_windows, tmp_path, words, folder
):
    orbsparse.write(answers.solved(table=answers.table_of(position=TUC)), "solved", plots=False)
    run = cli("plan", *words, *WINDOW, "--json")
    assert run.status == 0
    assert run.json == json.loads((tmp_path / folder / "plan.json").read_text())
    assert (tmp_path / folder / "plan.pdf").read_bytes() == b"pdf"


def test_a_plan_with_no_figure_removes_the_earlier_one(cli, no_search_for_windows, tmp_path):
    cli("plan", PAR, *WINDOW, "-o", "out", "--json")
    assert (tmp_path / "out/plan.png").exists()
    cli("plan", PAR, *WINDOW, "-o", "out", "--json", "--no-plots")
    assert [path.name for path in tmp_path.glob("out/plan.*")] == ["plan.json"]


@pytest.fixture
def tim(text_file):
    return text_file("FORMAT 1\na 1400.5 60039.0032703978355 12.5 parkes\nSIGMOID 3\n", "a.tim")


def test_toas_prints_what_it_writes(cli, tim, tmp_path):
    run = cli("toas", PAR, tim, "-o", "out")
    assert run.status == 0 and " 60039.0032703978355 " in run.out
    assert run.out == (tmp_path / "out/toas.tim").read_text()
    assert "warning: " in run.err and "SIGMOID" in run.err


def test_toas_as_json_keep_every_digit(cli, tim):
    printed = cli("toas", PAR, tim, "--json").json
    (row,) = printed["toas"]
    assert printed["format_version"] == 1
    assert (row["mjd_text"], row["freq_mhz"]) == ("60039.0032703978355", 1400.5)
    assert row["error_us"] == pytest.approx(12.5)


@pytest.mark.parametrize(
    ("output", "cause"), [("timed", "it holds a connection"), ("timed/connection.json/a", "timed")]
)
def test_toas_refuses_a_wrong_folder_before_it_reads_anything(cli, text_file, output, cause):
    text_file("{}", "timed/connection.json")
    run = cli("toas", "gone.par", "gone.tim", "-o", output)
    assert run.status == 2 and cause in run.err


def test_detections_prints_the_table_or_its_json_and_the_warnings(cli, text_file, tmp_path):
    table = text_file("mjd,period_ms,colour\n60000,4.2,red\n60001,4.3,blue\n")
    run = cli("detections", table, "-o", "out")
    assert (run.status, run.out) == (0, (tmp_path / "out/detections.csv").read_text())
    as_json = cli("detections", table, "--json")
    assert (as_json.status, as_json.json["format_version"]) == (0, 1)
    assert [row["period_ms"] for row in as_json.json["detections"]] == [4.2, 4.3]
    assert as_json.json["warnings"][0] in run.err
