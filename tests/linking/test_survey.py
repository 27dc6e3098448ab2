import csv
import json
from dataclasses import replace

import numpy as np
import pytest

from benchmarks.simulated_survey import POSITION, Injection, write_survey
from orbsparse import Orbit
from orbsparse.cli.main import main
from orbsparse.pipeline.options import Options
from orbsparse.pipeline.survey_job import search_survey
from orbsparse.runtime.workers import Workers
from tests.pint_reference import par_of
from tests.samples import CIRCULAR, ECCENTRIC, FIXTURES, true_orbit

DMS = np.array([24.0, 24.5])
TRUTH = {
    round(one["p0_ms"], 2): one
    for one in json.loads((FIXTURES / "truth/cluster.json").read_text())["pulsars"]
}


def search(folder, **options):
    return search_survey(Options(inputs=(folder,), **{"scrambles": 0, **options}), Workers(1))


def periods(survey):
    return sorted(round(float(np.median(one.detections.period_ms)), 2) for one in survey.pulsars)


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cluster")
    assert (
        main(["survey", str(FIXTURES / "cluster"), "-o", str(folder), "--no-plots", "--jobs", "1"])
        == 0
    )
    return folder, json.loads((folder / "survey.json").read_text())


def test_presto_cluster_gives_true_pulsars_and_interference(cluster):
    found = {round(one["p0_ms"], 2): one for one in cluster[1]["pulsars"]}
    assert {6.27, 5.60, 5.33, 5.49, 3.81} <= found.keys() <= TRUTH.keys()
    assert found[5.60]["status"] == "isolated"
    for period in (6.27, 5.33, 5.49):
        assert found[period]["solutions"][0]["pb_d"] == pytest.approx(
            true_orbit(TRUTH[period]).pb_d, rel=1e-3
        )
    assert [line["frequency_hz"] for line in cluster[1]["interference"]] == pytest.approx(
        [50, 271.3], abs=0.01
    )
    assert min(cluster[1]["fields"][0]["scrambled_false_alarms"]) > 1e-3


def test_every_pulsar_has_a_folder_a_row_and_a_link(cluster):
    folder, names = cluster[0], [one["name"] for one in cluster[1]["pulsars"]]
    assert [
        row["name"] for row in csv.DictReader((folder / "pulsars.csv").read_text().splitlines())
    ] == names
    for name in names:
        assert (folder / name / f"{name}.par").is_file()
        assert f'href="{name}/report.html"' in (folder / "index.html").read_text()


def test_known_pulsars_are_set_aside_and_their_old_folders_removed(cli, text_file, tmp_path):
    words = (
        "survey",
        FIXTURES / "cluster",
        "-o",
        "out",
        "--no-plots",
        "--json",
        "--scrambles",
        "0",
        "--jobs",
        "1",
    )
    before = {one["name"]: one["detections"] for one in cli(*words).json["pulsars"]}
    aged = replace(true_orbit(TRUTH[5.33]), tasc_mjd=60100.7)
    pars = [
        text_file(par_of(orbit).replace("J0024-7204", name), f"{name}.par")
        for name, orbit in (("A", true_orbit(TRUTH[6.27])), ("B", aged))
    ]
    after = cli(*words, "--known", *pars).json
    assert before.keys() - {one["name"] for one in after["pulsars"]} == {
        "47Tuc_6.266ms",
        "47Tuc_5.333ms",
    }
    listed = {one["name"]: len(one["detections"]) for one in after["known"]}
    assert listed["A"] == before["47Tuc_6.266ms"]
    assert (
        listed["B"] > before["47Tuc_5.333ms"] / 2
    )  # with a wrong phase, only its crowding gives it away
    assert not (tmp_path / "out/47Tuc_6.266ms").exists()


def test_a_faint_binary_is_found_by_its_orbit(tmp_path):
    write_survey(
        tmp_path,
        2,
        30,
        DMS,
        40,
        (Injection(CIRCULAR, 24.2, (1, 4, 9, 13, 20, 22, 28), (1.2, 2.5)),),
    )
    (pulsar,) = search(tmp_path, scrambles=2).pulsars
    assert len(pulsar.detections) == 7 and pulsar.false_alarm_probability < 1e-3


@pytest.mark.parametrize("seed", range(4))
def test_noise_and_a_line_give_no_pulsar(tmp_path, seed):
    write_survey(tmp_path, seed, 20, DMS, 30, lines_hz=(143.7,))
    survey = search(tmp_path)
    assert survey.pulsars == []
    assert [(round(line.frequency_hz, 3), line.reason) for line in survey.interference] == [
        (143.7, "fixed topocentric frequency")
    ]


def test_harmonics_neighbours_and_zero_dm(tmp_path):
    often = tuple(range(0, 20, 2))
    injections = [
        Injection(CIRCULAR, 24.0, often, (7, 10)),
        Injection(replace(CIRCULAR, p0_ms=2.1), 24.0, (0, 2, 4, 5, 7), (3, 5)),
        Injection(
            Orbit(4.203), 24.0, often, (7, 10)
        ),  # another pulsar, within the reach of a Doppler shift
        Injection(ECCENTRIC, 24.0, tuple(range(5, 19)), (4, 8)),
        Injection(Orbit(13.0), 0.0, often, (7, 10)),
    ]
    write_survey(tmp_path, 5, 20, np.array([0.0, 12.0, 24.0]), 10, tuple(injections))
    survey = search(tmp_path)
    assert sorted(len(one.detections) for one in survey.pulsars) == [10, 12, 14]
    assert periods(survey) == [4.2, 4.2, 23.0]
    assert [line.reason for line in survey.interference] == ["strongest at zero DM"]


def test_a_pulsar_seen_at_many_dms_is_one_pulsar(tmp_path):
    fast = replace(CIRCULAR, p0_ms=1.6)
    write_survey(
        tmp_path,
        1,
        12,
        np.arange(22.0, 27.0),
        5,
        (Injection(fast, 24.0, tuple(range(10)), (5.2, 5.9)),),
    )
    assert [len(one.detections) for one in search(tmp_path).pulsars] == [10]


def test_beams_and_targets_are_kept_apart(tmp_path):
    beams = {
        "a": (POSITION, (0, 1, 2, 3, 4)),
        "b": (POSITION.shifted(0.3, 0), (5, 6, 7, 8, 9, 10)),
        "c": (POSITION.shifted(900, 0), (11,)),
    }
    for name, (position, seen) in beams.items():
        write_survey(
            tmp_path / name,
            1,
            12,
            DMS,
            0,
            (Injection(CIRCULAR, 24.2, seen, (8, 9)),),
            lines_hz=(143.7,),
            position=position,
        )
    survey = search(tmp_path)
    assert len(survey.fields) == 3
    assert sorted(len(one.detections) for one in survey.pulsars) == [11]


def test_overlapping_segments_count_once(tmp_path):
    write_survey(
        tmp_path / "first", 1, 8, DMS, 3, (Injection(Orbit(4.2), 24.2, tuple(range(8)), (8, 9)),)
    )
    for path in list(tmp_path.glob("first/*/*")):
        head, _, tail = path.read_text().partition("(MJD)")
        start, _, rest = tail.partition("=")[2].partition("\n")
        path.with_name("half_" + path.name).write_text(
            f"{head}(MJD) = {float(start) + 500 / 86400}\n{rest}"
        )
    survey = search(tmp_path)
    assert [len(one.detections) for one in survey.pulsars] == [8] and survey.fields[
        0
    ].observations == 8
