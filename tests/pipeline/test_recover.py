"""`orbsparse.recover` and its job, up to the search: what is read, reduced and handed on."""

import logging
import re
from contextlib import nullcontext
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

import pytest

import orbsparse
from orbsparse.errors import InputError, TooLittleData
from orbsparse.pipeline import recover as driver
from orbsparse.pipeline import recover_job
from orbsparse.pipeline.band_cache import FOLDER_NAME
from orbsparse.pipeline.job import Destination
from orbsparse.pipeline.options import Options
from orbsparse.runtime.workers import Threads
from orbsparse.storage.folder import publish
from orbsparse.storage.sources import as_source
from tests.pipeline.recover_files import (
    PAR,
    START,
    csv_file,
    dat_file,
    result_of,
    rows_on,
    solution_file,
)
from tests.recovery.simulated import time_series


class Search(NamedTuple):
    """What a search was given."""

    ephemeris: object
    detections: orbsparse.Detections
    reduced: list
    doppler_range: object
    settings: object

    @property
    def names(self):
        return [one.series.path.name for one in self.reduced]


@pytest.fixture
def searches(monkeypatch):
    """The searches so far. One row stays unsolved, and more give an orbit that misses the first."""
    made = []

    def search(*given):
        made.append(Search(*given))
        rows = made[-1].detections
        used = [number > 0 for number in range(len(rows))]
        return result_of(rows, "unique" if len(rows) > 1 else "unsolved", used)

    monkeypatch.setattr(driver, "follow_orbit", search)
    monkeypatch.setattr(driver, "recover_orbit", partial(search, None))
    return made


@pytest.fixture
def folder(tmp_path):
    """With one series."""
    return dat_file(tmp_path / "series", 0).parent


def recover(*inputs, **options):
    return orbsparse.recover(list(inputs), jobs=1, **options)


def test_the_search_gets_the_rows_the_series_in_time_order_and_the_settings(
    folder, searches, caplog
):
    caplog.set_level(logging.DEBUG, "orbsparse.stages")
    dat_file(folder, -1, "zenith.dat")
    priors = orbsparse.Priors(pb_min_d=2)
    result = recover(folder, csv_file(folder.parent, [0]), priors=priors, segment_s=90, name="A")
    (search,) = searches
    assert (result.name, result.detections.dm) == ("A", 24.4)
    assert (search.ephemeris, search.names) == (None, ["zenith.dat", "night0.dat"])
    assert not any("Took one series" in one for one in search.detections.warnings)
    assert (search.settings.priors, search.settings.segment_s, search.settings.seed) == (
        priors,
        90,
        0,
    )
    assert search.doppler_range.reference_hz == 250
    assert search.reduced[0].bands.passband == search.doppler_range.passband(spare=True)
    assert caplog.messages[-1].startswith("bands: 2 series")


def test_priors_of_another_type_are_refused():
    with pytest.raises(InputError, match=r"must be an orbsparse\.Priors, not a dict"):
        recover(priors={"pb_min_d": 1})


def test_a_table_alone_is_refused_for_its_lack_of_series():
    with pytest.raises(InputError, match="no time series"):
        orbsparse.recover(rows_on([0]))


@pytest.mark.parametrize("is_opened", [False, True], ids=["file", "in memory"])
def test_a_known_orbit_is_followed_over_its_own_range(folder, searches, text_file, is_opened):
    par = text_file(PAR.replace("F0 250", "F0 200"), "known.par")
    recover(folder, as_source(par) if is_opened else par)
    (search,) = searches
    assert search.ephemeris["PB"] == 0.9
    assert search.doppler_range.reference_hz == pytest.approx(200, rel=1e-6)


@pytest.mark.parametrize(("days", "are_followed"), [([0], [False, True]), ([0, 1], [False])])
def test_the_orbit_of_solve_is_followed_only_if_the_search_finds_none(
    folder, searches, days, are_followed
):
    recover(folder, result_of(rows_on(days)))
    assert [one.ephemeris is not None for one in searches] == are_followed


@pytest.mark.parametrize(("period_ms", "counts"), [(4.0, [2, 1]), (4.001, [2]), (None, [2])])
def test_an_answer_that_misses_the_named_row_is_searched_again_from_that_row(
    folder, searches, period_ms, counts
):
    result = recover(folder, rows_on([0, 1], period_ms=[4.0, 4.001]), period_ms=period_ms)
    assert [len(one.detections) for one in searches] == counts
    assert sum("another pulsar's" in one for one in result.detections.warnings) == len(counts) - 1


def test_a_single_row_is_not_searched_twice(folder, searches, monkeypatch):
    monkeypatch.setattr(driver, "missed_row", lambda result, _: result.detections)
    recover(folder, rows_on([0]), period_ms=4.0)
    assert len(searches) == 1


def test_a_range_of_times_limits_the_series_and_the_rows(folder, searches):
    for day in (1, 2):
        dat_file(folder, day)
    recover(folder, rows_on([0, 1, 2]), mjd_range=(START + 1, START + 2))
    assert (searches[0].names, searches[0].detections.mjd.tolist()) == (
        ["night1.dat"],
        [START + 1.5],
    )


@pytest.mark.parametrize("day", [0, 5], ids=["no detection", "no series"])
def test_a_range_that_leaves_nothing_to_search_is_refused(folder, day):
    with pytest.raises(TooLittleData, match="leaves no series, or no detection"):
        recover(folder, rows_on([5]), mjd_range=(START + day, START + day + 1))


def test_one_series_is_taken_for_each_observation(folder, searches):
    for dm in (20, 30):
        dat_file(folder, 0, f"dm{dm}.dat", dm=dm)
    recover(folder, rows_on([0]), dm=29)
    assert searches[0].names == ["dm30.dat"]
    assert "passed over 2 other copies" in searches[0].detections.warnings[0]


def test_a_dm_that_hardly_smears_the_pulse_is_as_good_as_the_right_one(folder, searches):
    dat_file(folder, 0, "longer.dat", count=2048, dm=24.5)
    dat_file(folder, 0, "longest.dat", count=4096, dm=24.6)  # it smears by 0.04 turns
    recover(folder, rows_on([0]), dm=24.4)
    assert searches[0].names == ["longer.dat"]


def test_series_that_all_point_elsewhere_are_refused(folder):
    with pytest.raises(InputError, match="every time series points far from"):
        recover(folder, rows_on([0]), position=orbsparse.Position(10.0, 20.0))


def blank_file(folder, day):
    path = dat_file(folder, day)
    path.write_bytes(bytes(path.stat().st_size))
    return path


UNUSABLE = [
    (partial(dat_file, sample_s=2.1e-3), "its samples are too long to show this period"),
    (partial(dat_file, spans=((400, 790),)), "it holds fewer than 100 rotations"),
    (partial(dat_file, barycentric=False, telescope="X9"), ".*X9"),
    (blank_file, "it holds no data"),
]


@pytest.mark.parametrize(("write", "cause"), UNUSABLE)
def test_a_series_that_cannot_be_used_costs_only_itself(folder, searches, write, cause):
    path = write(folder, 1)
    recover(folder, rows_on([0]))
    assert searches[0].names == ["night0.dat"]
    (warning,) = searches[0].detections.warnings
    assert re.match(f"Left out {re.escape(str(path))}: {cause}", warning)


def test_a_series_at_the_limits_of_sampling_and_length_is_used(tmp_path, searches):
    recover(dat_file(tmp_path, 0, count=220, sample_s=1.9e-3), rows_on([0]))
    assert searches[0].names == ["night0.dat"]


def test_a_series_that_cannot_be_used_is_refused_if_it_was_named(folder, tmp_path):
    with pytest.raises(InputError, match=r"night1\.dat: it holds no data"):
        recover(folder, blank_file(tmp_path, 1), rows_on([0]))


def test_a_series_that_cannot_be_used_is_refused_if_it_is_the_only_one(tmp_path):
    dat_file(tmp_path, 0, count=300)
    with pytest.raises(InputError, match="fewer than 100 rotations"):
        recover(tmp_path, rows_on([0]))


def test_a_second_run_reads_only_the_new_series(folder, searches, tmp_path):
    progress = []
    recover(folder, rows_on([0]), cache=tmp_path)
    dat_file(folder, 1)
    recover(folder, rows_on([0]), cache=tmp_path, progress=lambda *step: progress.append(step))
    assert progress == [("Reading series", 1, 1)]
    assert searches[1].names == ["night0.dat", "night1.dat"]


@pytest.mark.usefixtures("searches")
@pytest.mark.parametrize(("scheduler", "count"), [(None, 0), ("a scheduler", 1)])
def test_the_series_are_reduced_by_the_workers_of_a_scheduler_if_one_is_given(
    folder, monkeypatch, scheduler, count
):
    steps = []
    workers = Threads(1, lambda *step: steps.append(step))
    monkeypatch.setattr(driver, "open_workers", lambda *_: nullcontext(workers))
    recover(folder, rows_on([0]), scheduler=scheduler)
    assert len(steps) == count


def test_known_pulsars_come_from_files_folders_and_results(text_file):
    for name in "BC":
        par = text_file(PAR.replace("J0024-72", f"J0024-72{name}"), f"known/{name}.par")
    result = result_of(rows_on([0], name="D"))
    rival = replace(result.best, orbit=replace(result.best.orbit, pb_d=2.0))
    result = replace(result, solutions=(result.best, rival))
    neighbours = driver.known_pulsars([par.parent, str(par), result])
    names = [one.name.removeprefix("the known pulsar ") for one in neighbours]
    assert names == ["J0024-72B", "J0024-72C", "J0024-72C", "D"]
    assert [one.ephemeris["PB"] for one in driver.known_pulsars(result)] == [pytest.approx(1.3)]


def test_a_folder_of_known_pulsars_with_no_par_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"holds no \.par file of a known pulsar"):
        driver.known_pulsars(tmp_path)


@pytest.mark.parametrize(
    ("jobs", "minutes"), [(1, ["18 minutes"]), (3, ["6 minutes"]), (17, ["1 minute"]), (19, [])]
)
def test_a_search_of_over_a_minute_says_how_long_it_will_take(caplog, jobs, minutes):
    """Reading takes 108 s, searching 2 * 500 hours takes 600 s, and the span adds 360 s."""
    caplog.set_level(logging.INFO)
    days = (-5000, 35000)
    series = [time_series(day=day, length_s=500 * 3600, first_s=500 * 3600) for day in days]
    driver._announce(series, series[:1], jobs)
    assert caplog.messages == [
        "This search is long: 1000 hours of data over 40000 days, with 1 series still to read. "
        f"Expect about {wait}."
        for wait in minutes
    ]


@pytest.mark.usefixtures("searches")
def test_a_long_search_is_announced_by_recover(folder, caplog, monkeypatch):
    caplog.set_level(logging.INFO)
    monkeypatch.setattr(driver, "_LONG_S", 0.0)
    recover(folder, rows_on([0]))
    assert "with 1 series still to read" in caplog.text


def test_the_job_starts_from_a_solution_and_keeps_the_bands_in_its_default_folder(
    folder, searches, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(recover_job, "write_result", lambda _, __, destination: destination.folder)
    solution = solution_file(tmp_path / "few", result_of(rows_on([0, 1], name="A")))
    options = Options((folder,), solution, segment=90.0, seed=7)
    written = recover_job.run_job(options, Destination(None), Threads(1))
    assert written == Path("orbsparse_A_recovered")
    assert len(list((written / FOLDER_NAME).iterdir())) == 1
    assert (searches[0].settings.segment_s, searches[0].settings.seed) == (90, 7)


def test_the_job_refuses_the_folder_of_another_command_before_it_searches(
    folder, searches, tmp_path
):
    publish(tmp_path / "timed", {"connection.json": "{}"})
    options = Options((folder, csv_file(tmp_path, [0])))
    with pytest.raises(InputError, match="it holds the result of connect"):
        recover_job.run_job(options, Destination(tmp_path / "timed"), Threads(1))
    assert not searches
