import csv
import json
import re
from dataclasses import replace

import astropy.units as u
import numpy as np
import pytest

import orbsparse
from benchmarks.simulated_survey import Injection, write_survey
from orbsparse import InputError, Orbit, Position
from orbsparse.cli.main import main
from orbsparse.linking import search as search_module
from orbsparse.pipeline.options import Options
from orbsparse.pipeline.survey_job import search_survey
from orbsparse.runtime.workers import Workers
from tests.linking.lists import NIGHTS, lists, noise, pulsar, rows_of, survey
from tests.pint_reference import par_of
from tests.samples import CIRCULAR, ECCENTRIC, FIXTURES, true_orbit

DMS = np.array([24.0, 24.5])
TRUTH = {
    round(one["p0_ms"], 2): one
    for one in json.loads((FIXTURES / "truth/cluster.json").read_text())["pulsars"]
}


def search(folder, **options):
    given = Options(**{"scrambles": 0, **options})
    return search_survey(folder, Workers(1), **given.keywords_of(search_survey))


def periods(found):
    return sorted(round(float(np.median(one.detections.period_ms)), 2) for one in found.pulsars)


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
    (found,) = search(tmp_path, scrambles=2).pulsars
    assert len(found.detections) == 7 and found.false_alarm_probability < 1e-3


@pytest.mark.parametrize("seed", range(4))
def test_noise_and_a_line_give_no_pulsar(tmp_path, seed):
    write_survey(tmp_path, seed, 20, DMS, 30, lines_hz=(143.7,))
    found = search(tmp_path)
    assert found.pulsars == []
    assert [(round(line.frequency_hz, 3), line.reason) for line in found.interference] == [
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
    found = search(tmp_path)
    assert sorted(len(one.detections) for one in found.pulsars) == [10, 12, 14]
    assert periods(found) == [4.2, 4.2, 23.0]
    assert [line.reason for line in found.interference] == ["strongest at zero DM"]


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
    found = search(tmp_path)
    assert [len(one.detections) for one in found.pulsars] == [8] and found.fields[
        0
    ].observations == 8


def test_the_psr_names_suit_presto_and_differ(cluster):
    pars = [path.read_text() for path in cluster[0].glob("*/*.par")]
    names = [re.search(r"^PSR\s+(\S+)", par, re.MULTILINE)[1] for par in pars]
    assert len(set(names)) == len(cluster[1]["pulsars"])
    assert all(re.fullmatch(r"[^B_][^_]{0,9}", name) for name in names)


def test_python_gives_what_the_command_does(cluster, tmp_path):
    found = orbsparse.survey(FIXTURES / "cluster", tmp_path, plots=False, jobs=1)
    assert json.loads((tmp_path / "survey.json").read_text()) == cluster[1]
    table = found.to_table()
    for row, one, written in zip(table, found.pulsars, cluster[1]["pulsars"], strict=True):
        assert (row["name"], row["status"]) == (written["name"], written["status"])
        assert (row["p0_ms"], row["dm"]) == (written["p0_ms"], written["dm"])
        assert one.detections.converted and len(repr(one)) < 80
        if written["solutions"]:
            assert row["pb_d"] == written["solutions"][0]["pb_d"]
    assert table["pb_d"].unit == u.day
    assert repr(found).startswith(f"<Survey of 1 field(s): {len(table)} pulsar(s), 2 line(s)")


def test_python_takes_a_notebooks_values(unique, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    folder, times = FIXTURES / "presto/barycentred", unique.detections.mjd
    later = unique.detections.position.to_skycoord(), (times[1] - 0.1 + 2400000.5, "2030-01-01")
    (found,) = orbsparse.survey(
        folder, position=later[0], mjd_range=later[1], name="X", scrambles=0, jobs=1
    ).pulsars
    assert found.name.startswith("X_") and found.detections.mjd == pytest.approx(times[1:])
    assert found.result.best.orbit.pb_d == pytest.approx(unique.best.orbit.pb_d, rel=1e-4)
    rest = orbsparse.survey(folder, known=unique, jobs=1)
    assert rest.pulsars == [] and len(rest.known[0][1]) == len(times)
    assert len(rest.to_table()) == 0 and not any(tmp_path.iterdir())


@pytest.mark.parametrize("bad", [{"max_false_alarm": 0}, {"scrambles": -1}, {"seed": -1}])
def test_bad_settings_are_refused(bad):
    with pytest.raises(InputError, match=f"`{next(iter(bad))}`"):
        orbsparse.survey(FIXTURES / "cluster", **bad)


def test_a_group_at_one_end_of_a_swing_is_widened():
    orbit, rng = Orbit(4.2, 0.4, 2.2, 60000.3), np.random.default_rng(0)
    phases = np.append(rng.normal(0, 0.015, 4), rng.uniform(0.2, 0.8, 3))
    days = rng.permutation(NIGHTS)[:7]
    times = 60000.3 + 0.4 * (np.round((days - 60000.3) / 0.4) + phases)
    rows = pulsar(orbit, times, snr=[9.0] * 4 + [6.2] * 3)
    rows += noise(np.append(times, np.setdiff1d(NIGHTS, days)), 100)
    assert [len(one.detections) for one in survey(lists(rows)).pulsars] == [7]


def test_scrambled_data_that_do_as_well_overrule_the_false_alarm_probability(monkeypatch):
    field = lists(pulsar(CIRCULAR, NIGHTS[:8]) + noise(NIGHTS, 5))
    honest = survey(field, scrambles=4)
    assert honest.pulsars[0].false_alarm_probability < 1e-9 and honest.warnings == []
    assert min(honest.fields[0].scrambled_false_alarms) > 0.01

    log_odds = iter([-5.0, 1e4, 3.0, -np.inf])
    monkeypatch.setattr(search_module, "scrambled_log_odds", lambda *_: next(log_odds))
    overruled = survey(field, scrambles=4)
    assert overruled.pulsars[0].false_alarm_probability == 0.25
    assert "in 25% of trials" in overruled.warnings[0]
    assert overruled.fields[0].scrambled_false_alarms == pytest.approx([1, 0, np.exp(-3), 1])


def test_scrambling_leaves_no_pulsar():
    faint = lists(pulsar(CIRCULAR, NIGHTS[:5], snr=3.0) + noise(NIGHTS, 5))
    bright = lists(rows_of(NIGHTS, 7.0, snr=20.0))
    # The faint one is not claimed at so low a limit, so it is among the rows that are scrambled.
    found = survey(faint, bright, max_false_alarm=1e-30, scrambles=3)
    assert periods(found) == [7.0] and min(found.fields[0].scrambled_false_alarms) > 0.01
    assert periods(survey(faint, bright, max_false_alarm=1e-3)) == [4.2, 7.0]


def test_every_field_counts_as_a_trial():
    field = lists(pulsar(CIRCULAR, NIGHTS[:5]) + noise(NIGHTS, 5))
    others = [lists(noise(NIGHTS, 1, seed), Position(30 * seed, 0)) for seed in (1, 2)]
    alone, among = (survey(*each).pulsars[0] for each in ([field], [field, *others]))
    assert among.false_alarm_probability / alone.false_alarm_probability == pytest.approx(3)


def test_a_pulsar_seen_twice_is_left_unlinked():
    found = survey(lists(pulsar(CIRCULAR, NIGHTS[:2], snr=[8.0, 12.0])))
    assert found.pulsars == [] and [one["snr"] for one in found.unlinked] == [12, 8]
    assert "fewer than 3 days" in found.warnings[0]
