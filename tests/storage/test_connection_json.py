"""The keys of connection.json, and the folder of `connect` read back."""

import json
from pathlib import Path

import numpy as np
import pytest

import orbsparse
from orbsparse.folding.result import FoldedNight, Folding
from orbsparse.storage.connection_json import connection_document, file_in, solution_stems
from orbsparse.storage.tables import json_text
from tests.samples import FIXTURES
from tests.storage.results import as_stored, connection, timing_solution

# A pulsar of 2 Hz seen at the barycentre. The second TOA is 864 us late, the third is set aside,
# and the last is early by its JUMP.
PAR = """PSR J0500+60
RAJ 05:00:00
DECJ 60:00:00
F0 2 1 1e-9
PEPOCH 60000
JUMP -instr new 0.0864
TZRMJD 60000
EPHEM DE421
UNITS TDB
"""
TIM = """FORMAT 1
C a remark
toa 0 60000.00000000000 10 @ -pn 0 -instr old
toa 0 60001.00000001000 10 @ -pn 172800 -instr old
C toa 0 60002.00000000000 10 @ -pn 345600 -instr old
toa 0 59998.99999900000 10 @ -pn -172800 -instr new
"""


def test_rivals_are_numbered_from_two_and_a_stretch_has_a_folder_of_its_own():
    best = timing_solution(0.7)
    rival = timing_solution(0.2)
    stretch = timing_solution(0.99, par="F0 251\n")
    found = connection(best, rival, longest_stretch=stretch)
    expected = {"J0500+60": best, "rivals/J0500+60_02": rival, "stretch/J0500+60": stretch}
    assert solution_stems(found) == expected
    document = connection_document(found)
    assert document["par"] == "J0500+60.par"
    assert document["solutions"][1]["tim"] == "rivals/J0500+60_02.tim"
    assert document["longest_stretch"]["par"] == "stretch/J0500+60.par"


def test_a_stretch_that_is_the_best_solution_is_written_once():
    best = timing_solution(0.7)
    found = connection(best, longest_stretch=best)
    assert list(solution_stems(found)) == ["J0500+60"]
    assert connection_document(found)["longest_stretch"]["par"] == "J0500+60.par"


def test_each_toa_is_listed_with_the_best_solutions_pulse_and_residual():
    document = as_stored(connection_document(connection(timing_solution(0.7))))
    assert document["toas"][1] == {
        "mjd": 60001.25,
        "mjd_text": "60001.25",
        "freq_mhz": None,
        "error_us": pytest.approx(7),
        "site": "parkes",
        "pulse_number": 21600000,
        "used": False,
        "residual_us": -40,
    }
    assert document["format_version"] == 1
    assert document["longest_stretch"] is None
    assert "observations" not in document


def test_folded_nights_are_listed():
    night = FoldedNight(Path("a.pfd"), 60000.25, 600.0, 1400.0, 8.5, True, False, np.zeros(4))
    found = connection(folding=Folding((night,), (), False))
    (listed,) = connection_document(found)["observations"]
    assert (listed["source"], listed["snr"], listed["timed"]) == ("a.pfd", 8.5, False)


def test_only_an_existing_file_of_that_name_is_a_connection(tmp_path, text_file):
    assert file_in(tmp_path) is None
    assert file_in(text_file("{}", "solution.json")) is None
    file = text_file("{}", "connection.json")
    assert file_in(tmp_path) == file_in(file) == file


def test_an_unconnected_folder_gives_its_toas_from_the_json_alone(text_file):
    file = text_file(json_text(connection_document(connection())), "connection.json")
    again = orbsparse.load(file)
    assert again.best is None and again.longest_stretch is None
    toas = again.arrivals
    assert toas.mjd_text == ["60000.25", "60001.25"]
    assert toas.freq_mhz.tolist() == [1400, np.inf]
    assert toas.error_s == pytest.approx([3e-6, 7e-6])
    assert [line.number for line in toas.lines] == [1, 2]
    assert (toas.names, toas.sites) == (["toa"] * 2, ["parkes"] * 2)


def test_a_released_folder_without_the_text_of_its_mjds_still_gives_them():
    file = FIXTURES / "stored/0.2.0/unconnected/connection.json"
    listed = [toa["mjd"] for toa in json.loads(file.read_text())["toas"]]
    assert orbsparse.load(file).arrivals.mjd == pytest.approx(listed, rel=0, abs=1e-10)


@pytest.fixture
def loaded(text_file):
    stretch = timing_solution(0.99, par="another")
    found = connection(timing_solution(0.7), timing_solution(0.2), longest_stretch=stretch)
    for stem in solution_stems(found):
        text_file(PAR, f"{stem}.par")
        text_file(TIM, f"{stem}.tim")
    return orbsparse.load(text_file(json_text(connection_document(found)), "connection.json"))


def test_a_rivals_residuals_are_worked_out_from_its_par_and_tim(loaded):
    rival = loaded.solutions[1]
    assert rival.pulse_number.tolist() == [0, 172800, 345600, -172800]
    assert rival.used.tolist() == [True, True, False, True]
    assert rival.residual_us == pytest.approx([-288, 576, -288, -288], abs=0.01)
    assert (rival.probability, rival.par) == (0.2, PAR)
    assert loaded.longest_stretch.probability == 0.99


def test_the_best_solution_keeps_the_values_and_residuals_of_the_json(loaded):
    assert loaded.best.probability == 0.7
    assert loaded.best.parameters["F0"].value == 250
    assert loaded.best.residual_us.tolist() == [1.5, -40]


def test_the_toas_come_from_the_best_tim_file_with_those_set_aside(loaded, tmp_path):
    assert loaded.instruments == ["old", "old", "old", "new"]
    assert loaded.arrivals.lines[2].path == tmp_path / "J0500+60.tim"
    assert loaded.arrivals.lines[2].number == 5
