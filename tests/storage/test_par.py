"""The comments that head the .par file of a solution."""

from dataclasses import replace

from orbsparse.model.wander import Wander
from orbsparse.storage.par import par_text
from tests.storage.results import ORBIT, result, solution


def comments(solved):
    lines = par_text(solved, solved.best).splitlines()
    return " ".join(line[2:] for line in lines if line.startswith("#"))


def test_a_plain_solution_states_only_its_status_and_probability():
    assert comments(result(solution())).endswith("ambiguous; this solution has probability 75.0%")


def test_only_the_slips_that_a_solution_assumes_are_stated():
    said = comments(result(solution(slips={"accel_sign": (1.0,)})))
    assert said.endswith("% It assumes that the accelerations have the opposite sign.")


def test_a_missing_position_is_pointed_out():
    assert "add RAJ and DECJ before timing" in comments(result(solution(), position=None))


def test_a_wandering_orbit_is_said_to_hold_only_over_its_span():
    wander = Wander(20.0, (60001.5, 60007.25, 60019.75), (15.0, -30.0, 20.0))
    said = comments(result(solution(replace(ORBIT, wander=wander))))
    assert "The FB terms follow it from START to FINISH" in said
