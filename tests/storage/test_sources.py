"""Whatever can stand for a SOLUTION, opened as its rival ephemerides."""

import math
from dataclasses import replace

import pytest

from orbsparse import InputError, Position
from orbsparse.errors import TooLittleData
from orbsparse.model.ephemeris import Ephemeris
from orbsparse.model.pint_bridge import pint_model
from orbsparse.solver.result import PositionFit
from orbsparse.storage.connection_json import connection_document
from orbsparse.storage.par import par_text
from orbsparse.storage.solution_json import result_document
from orbsparse.storage.sources import as_logged_source, as_source
from orbsparse.storage.tables import json_text
from tests.storage.results import ORBIT, POSITION, connection, result, solution, timing_solution

NO_UNITS = "PSR J0500+60\nRAJ 05:00:00\nDECJ 60:00:00\nF0 250\nPEPOCH 60000\nDM 31.5\n"
PAR = NO_UNITS + "UNITS TDB\n"
FLIPPED = {"accel_sign": (1.0,)}


def two_orbits(probability=0.75):
    alias = solution(replace(ORBIT, pb_d=1.41), 1 - probability, slips=FLIPPED)
    return result(solution(probability=probability), alias)


def test_a_result_gives_each_rival_with_its_probability_and_its_slips():
    source = as_source(two_orbits())
    assert (source.name, source.position, source.dm) == ("J0500+60", POSITION, 31.5)
    assert [rival["PB"] for rival in source.rivals] == pytest.approx([1.37, 1.41])
    assert [rival.probability for rival in source.rivals] == [0.75, 0.25]
    assert [source.slips_of(1), source.slips_of(2)] == [{}, FLIPPED]
    assert as_source(source) is source


@pytest.mark.parametrize(("probability", "settled"), [(0.98, False), (0.995, True)])
def test_rivals_are_settled_by_a_probability_of_99_percent(probability, settled):
    assert as_source(two_orbits(probability)).settled == settled


def test_one_solution_is_settled_however_unlikely():
    source = as_source(two_orbits().solutions[1])
    assert source.settled
    assert source.slips_of(1) == FLIPPED


def test_the_errors_of_a_fitted_position_become_degrees_of_each_coordinate():
    fit = PositionFit(POSITION, 0.0, 3.0, 0.0, 1.2)
    (rival,) = as_source(result(solution(), position_fit=fit)).rivals
    assert rival.error("RAJ") == pytest.approx(0.1)  # 3 arcminutes, at a declination of 60
    assert rival.error("DECJ") == pytest.approx(0.02)


def test_a_connection_gives_its_counts_under_its_own_name():
    source = as_source(connection(timing_solution(0.7), timing_solution(0.2)))
    assert [rival.probability for rival in source.rivals] == [0.7, 0.2]
    assert (source.name, source.dm, source.slips_of(2)) == ("J0500+60", 31.5, {})


@pytest.mark.parametrize(("make", "status"), [(result, "unsolved"), (connection, "unconnected")])
def test_an_answer_without_a_solution_is_refused(make, status):
    with pytest.raises(TooLittleData, match=f"is {status}"):
        as_source(make())


def test_pints_model_is_read_as_its_par_file():
    assert as_source(pint_model(PAR)).rivals[0]["F0"] == 250


def test_anything_else_is_refused_by_its_type():
    with pytest.raises(InputError, match="or a path, not float"):
        as_source(4.2)


def test_a_given_position_comes_before_the_solutions_own():
    source = as_source(two_orbits())
    other = Position(10.0, 20.0)
    assert source.located(other) == other
    assert source.located(None) == POSITION
    with pytest.raises(InputError, match="no sky position"):
        as_source(Ephemeris({"F0": 250.0})).located(None)


def test_the_par_file_of_a_rival_gives_back_its_probability_and_names_its_slip(text_file):
    solved = two_orbits()
    source = as_source(text_file(par_text(solved, solved.solutions[1]), "a.par"))
    assert source.rivals[0].probability == 0.25
    assert list(source.slips_of(1)) == ["accel_sign"]
    assert source.warnings == []


def test_a_par_file_with_no_units_is_also_read_as_tcb_with_a_warning(text_file):
    source = as_source(str(text_file(NO_UNITS, "a.par")))
    assert math.isnan(source.rivals[0].probability)
    assert source.as_tcb["F0"] / 250 - 1 == pytest.approx(1.5505e-8, rel=1e-3)
    assert source.warnings == ["a.par has no UNITS line, and was read as TDB."]


def test_warnings_are_logged_only_when_the_file_is_first_opened(text_file, caplog):
    as_logged_source(as_logged_source(text_file(NO_UNITS, "a.par")))
    assert caplog.text.count("has no UNITS line") == 1


def test_a_folder_of_solve_or_its_json_comes_before_a_par_file_in_it(tmp_path, text_file):
    text_file(PAR, "a.par")
    file = text_file(json_text(result_document(two_orbits())), "solution.json")
    for path in (tmp_path, file):
        source = as_source(path)
        assert (len(source.rivals), source.path) == (2, path)


def test_a_folder_of_connect_gives_the_par_file_of_each_count(tmp_path, text_file):
    found = connection(timing_solution(0.7), timing_solution(0.2))
    text_file(json_text(connection_document(found)), "connection.json")
    text_file(PAR, "J0500+60.par")
    text_file(PAR.replace("250", "251"), "rivals/J0500+60_02.par")
    rivals = as_source(tmp_path).rivals
    assert [(rival["F0"], rival.probability) for rival in rivals] == [(250, 0.7), (251, 0.2)]


def test_any_other_folder_must_hold_exactly_one_par_file(tmp_path, text_file):
    text_file(PAR, "a.par")
    assert as_source(tmp_path).name == "J0500+60"
    text_file(PAR, "b.par")
    with pytest.raises(InputError, match=r"it holds no solution\.json"):
        as_source(tmp_path)
