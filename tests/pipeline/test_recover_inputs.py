"""Sorting the inputs of `recover` into detections, a solution and time series."""

import math
from types import SimpleNamespace

import pytest

from orbsparse.astro.sky import Position
from orbsparse.errors import InputError, TooLittleData
from orbsparse.pipeline import recover_inputs
from orbsparse.pipeline.recover_inputs import described, excluded_series, gather
from orbsparse.runtime.inputs import as_input, guarding_inputs
from orbsparse.storage.sources import as_source
from tests.pipeline.recover_files import (
    PAR,
    SPIN,
    START,
    dat_file,
    result_of,
    rows_on,
    solution_file,
)
from tests.recovery.simulated import time_series
from tests.samples import TUC


@pytest.fixture
def folder(tmp_path):
    """With a series on each of two days."""
    for day in (0, 1):
        dat_file(tmp_path / "series", day)
    return tmp_path / "series"


def gathered(paths, values=(), listed=None, exclude=()):
    """`listed` are the rows that the reader finds. Also gives what it was asked to read."""
    asked = SimpleNamespace()

    def read(paths, ignore, exclude):
        vars(asked).update(paths=paths, ignore=ignore, exclude=exclude)
        return listed

    return gather(paths, values, read, None, exclude), asked


def days_of(given):
    return (given.detections.mjd - START - 0.5).round(6).tolist()


def test_a_folder_gives_its_series_and_the_rows_that_the_reader_finds_among_the_rest(folder):
    (folder / "list.txt").write_text("")
    given, asked = gathered([folder], listed=rows_on([0, 1], recovered=[0, 1]))
    assert [one.path.name for one in given.series] == ["night0.dat", "night1.dat"]
    assert (days_of(given), given.detections.warnings) == ([0], ())
    assert (given.ephemeris, given.solved) == (None, None)
    assert asked.paths == [folder]
    assert {path.name for path in asked.ignore} == {
        "night0.dat",
        "night1.dat",
        "night0.inf",
        "night1.inf",
    }


def test_inputs_without_a_series_are_refused(tmp_path):
    with pytest.raises(InputError, match="there is no time series to search"):
        gathered([tmp_path], [rows_on([0])])


def test_series_without_a_detection_are_refused(folder):
    with pytest.raises(InputError, match="there is nothing to start from"):
        gathered([folder])


def test_rows_that_were_all_found_along_an_orbit_are_no_start(folder):
    with pytest.raises(TooLittleData, match="no row is left that was found without an orbit"):
        gathered([folder], [rows_on([0], recovered=1)])


def test_a_damaged_series_in_a_folder_is_named_and_not_read_as_a_table(folder):
    (folder / "night1.dat").write_bytes(bytes(12))
    given, asked = gathered([folder], listed=rows_on([0]))
    assert len(given.series) == 1
    assert ["night1.dat: it is cut short" in one for one in given.detections.warnings] == [True]
    assert folder / "night1.dat" in asked.ignore


def test_the_cause_is_given_if_every_series_is_damaged(tmp_path):
    dat_file(tmp_path, 0).write_bytes(bytes(12))
    with pytest.raises(InputError, match="it is cut short"):
        gathered([tmp_path], [rows_on([0])])


def test_a_par_with_an_orbit_is_an_ephemeris_that_describes_the_pulsar(folder, text_file):
    given, asked = gathered([text_file(PAR, "known.PAR"), folder])
    assert given.ephemeris["PB"] == 0.9
    about = given.detections
    assert (len(about), about.name, about.dm) == (0, "J0024-72", 24.6)
    assert about.position.separation_arcmin(TUC) < 1e-3
    assert asked.paths == []


@pytest.mark.parametrize(("text", "name"), [(SPIN, "spin.par"), (PAR, "notes.txt")])
def test_a_par_without_an_orbit_or_its_suffix_goes_to_the_reader(folder, text_file, text, name):
    path = text_file(text, name)
    given, asked = gathered([path, folder], listed=rows_on([0]))
    assert (given.ephemeris, asked.paths) == (None, [path, folder])


def test_two_ephemerides_are_refused(folder, text_file):
    with pytest.raises(InputError, match="several ephemerides were given"):
        gathered([text_file(PAR, "a.par"), text_file(PAR, "b.par"), folder])


@pytest.mark.parametrize("name", ["", "solution.json"], ids=["folder", "file"])
def test_a_solution_gives_its_used_rows_and_its_orbit_and_is_guarded(folder, tmp_path, name):
    file = solution_file(tmp_path / "out", result_of(rows_on([0, 1, 2]), used=[True, False, True]))
    with guarding_inputs():
        given, asked = gathered([tmp_path / "out" / name, folder])
        assert as_input(file)
    assert days_of(given) == [0, 2]
    assert (given.ephemeris, given.solved["PB"]) == (None, pytest.approx(1.3))
    assert asked.paths == []


def test_a_folder_that_holds_a_solution_may_hold_the_series_too(folder):
    solution_file(folder, result_of(rows_on([0])))
    assert len(gathered([folder])[0].series) == 2


@pytest.mark.parametrize("name", ["", "connection.json"], ids=["folder", "file"])
def test_a_connection_is_an_ephemeris(folder, text_file, monkeypatch, name):
    source = as_source(text_file(PAR, "best.par"))
    monkeypatch.setattr(recover_inputs, "as_source", lambda _: source)
    given, _ = gathered([text_file("{}", "timed/connection.json").parent / name, folder])
    assert given.ephemeris["PB"] == 0.9


def test_beside_a_solution_only_the_lists_that_were_named_are_read(folder, text_file):
    named = text_file("", "new.csv")
    given, asked = gathered([named, folder], [rows_on([0])], listed=rows_on([1]))
    assert (asked.paths, days_of(given)) == ([named], [0, 1])


@pytest.mark.parametrize(
    ("status", "limit", "days"),
    [("ambiguous", math.nan, [0]), ("unsolved", math.nan, [0, 1]), ("unique", 0.995, [0])],
)
def test_an_orbit_that_is_unsure_or_from_recover_is_not_one_to_fall_back_on(
    folder, status, limit, days
):
    result = result_of(rows_on([0, 1], probability_limit=limit), status, used=[True, False])
    given, _ = gathered([folder], [result])
    assert (given.solved, days_of(given)) == (None, days)


def test_a_row_within_a_second_of_an_earlier_tables_is_the_same_detection(folder):
    later = rows_on([0.9 / 86400, 1 + 1.5 / 86400], snr=7)
    given, _ = gathered([folder], [rows_on([0, 1], snr=9), later])
    assert given.detections.snr.tolist() == [9, 9, 7]


def test_a_harmonic_is_rescaled_and_an_unrelated_period_is_left_out(folder):
    given, _ = gathered([folder], [rows_on(range(5), period_ms=[4.0, 4.0, 2.0, 4.0, 3.37])])
    assert given.detections.period_ms.tolist() == [4.0] * 4
    assert given.detections.warnings[-1] == "Left out MJD 60004.5000, of an unrelated period."


def test_an_excluded_series_takes_its_rows_with_it_and_other_exclusions_go_to_the_reader(folder):
    given, asked = gathered([folder], listed=rows_on([0, 1]), exclude=["night1.dat", "beam7"])
    assert ([one.path.name for one in given.series], days_of(given)) == (["night0.dat"], [0])
    assert given.detections.warnings == ("Left out 1 series, and its rows, on request.",)
    assert asked.exclude == ["beam7"]


def test_an_exclusion_that_matches_nothing_is_refused(folder):
    with pytest.raises(InputError, match="there is no series beam7 to exclude"):
        gathered([folder], [rows_on([0])], exclude=["beam7", "beam8"])


@pytest.mark.parametrize(
    ("what", "count"),
    [
        *[(name, 1) for name in ("a.dat", "a", "data/a.dat", "data/*", "60002", "60002.505")],
        *[(name, 0) for name in ("b.dat", "A.dat", "60003", "60002.6")],
    ],
)
def test_a_series_is_excluded_by_its_name_its_day_or_a_time_during_it(what, count):
    assert len(excluded_series([time_series("data/a.dat", day=2.5)], what)) == count


POINTING = Position(10.0, 20.0)
WANTED = Position(30.0, 40.0)


def description_of(rows, name=None, position=None, dm=None, dms=(30.0,)):
    series = [time_series(dm=one, position=POINTING, telescope="GBT") for one in dms]
    about = described(rows, series, name, position, dm)
    return about.name, about.position, about.dm, about.telescope, about.warnings


def test_the_series_say_what_the_rows_do_not():
    assert description_of(rows_on([0]), dms=[30, math.nan, 30]) == (
        "pulsar",
        POINTING,
        30,
        "GBT",
        (),
    )


def test_the_rows_overrule_the_series_and_the_user_overrules_both():
    rows = rows_on([0], name="A", position=TUC, dm=24.4, telescope="Parkes")
    assert description_of(rows) == ("A", TUC, 24.4, "Parkes", ())
    assert description_of(rows, "B", WANTED, 0.0) == ("B", WANTED, 0, "Parkes", ())


def test_an_unknown_dm_is_taken_as_the_middle_of_the_distinct_trials():
    _, _, dm, _, (warning,) = description_of(rows_on([0]), dms=[20, 20, 20, 31])
    assert dm == 25.5
    assert "the series nearest 25.5" in warning


def test_a_dm_that_nothing_gives_stays_unknown():
    assert description_of(rows_on([0]), dms=[math.nan])[2] is None
