"""Which slips are named, and what the user is told to change."""

import numpy as np
import pytest

from orbsparse.model.slips import ACCEL_SIGN, POSITION, START_TIMES, TOPOCENTRIC
from orbsparse.solver.diagnoses import diagnose
from orbsparse.solver.search import Posterior
from tests.samples import TUC
from tests.solver.builders import (
    made_up_constant_periods,
    made_up_orbits,
    made_up_solution,
    posed,
    swinging_table,
)


def diagnosed(slip, share, slips=None, position=None, fit_position=False):
    """An orbit and a constant period with the slip hold this share of the probability."""
    problem = posed(swinging_table(position=position), fit_position)
    orbits = made_up_orbits(problem, np.log([share, 1 - share]) + 3)
    isolated = made_up_constant_periods(problem, [np.log(share) + 3])
    orbits.choices[0, problem.column(slip)] = isolated.choices[0, problem.column(slip)] = 1
    posterior = Posterior(orbits, isolated, -np.inf, np.log(1 - share) + 3)
    return diagnose(problem, posterior, made_up_solution(slips=slips or {}))


@pytest.mark.parametrize(
    ("slip", "needed", "remedy"),
    [
        (ACCEL_SIGN, 0.8, "Reverse the sign"),
        (TOPOCENTRIC, 0.5, "`site`"),
        (START_TIMES, 0.5, "Add half of its duration"),
        (POSITION, 0.95, "wrong position. Give a better `position`"),
    ],
)
def test_a_slip_is_named_above_its_threshold(slip, needed, remedy):
    assert diagnosed(slip, needed - 0.01) == ((), [])
    codes, (sentence,) = diagnosed(slip, needed + 0.01)
    assert codes == (slip.name,)
    assert remedy in sentence and "assumes it" not in sentence


@pytest.mark.parametrize(("share", "opening"), [(0.6, "It may be"), (0.9, "The data show")])
def test_a_slip_that_the_solution_assumes_is_told_even_if_it_is_not_named(share, opening):
    _, (sentence,) = diagnosed(ACCEL_SIGN, share, {"accel_sign": (1.0,)})
    assert sentence.startswith(f"{opening} that the accelerations have the opposite sign")
    assert f"(probability {share:.1%}). The solution shown assumes it." in sentence


def test_with_a_fitted_position_only_an_offset_is_no_slip():
    assert diagnosed(POSITION, 0.99, fit_position=True) == ((), [])
    assert diagnosed(ACCEL_SIGN, 0.99, fit_position=True)[0] == ("accel_sign",)


def test_a_wrong_position_is_told_with_the_better_one():
    _, (sentence,) = diagnosed(POSITION, 0.99, {"position": (3.0, -4.0)}, TUC)
    better = TUC.shifted(3.0, -4.0)
    assert f"They point to {better.ra} {better.dec}, 5 arcmin away." in sentence


def test_with_no_position_given_only_the_size_of_the_offset_is_told():
    _, (sentence,) = diagnosed(POSITION, 0.99, {"position": (3.0, -4.0)})
    assert "It is at least 5 arcmin off." in sentence
