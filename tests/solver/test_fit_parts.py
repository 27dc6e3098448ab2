"""The small pieces of the compiled fits: their algebra, and what one mode assumes."""

import numpy as np
import pytest

from orbsparse.model.kepler import ECC_H, ECC_K, FREQUENCY, XC, XS
from orbsparse.solver.fit.algebra import cholesky, copy_into, solve_factorised
from orbsparse.solver.fit.modes import CIRCULAR, ECCENTRIC, GROUPING, ISOLATED, TAILS
from orbsparse.solver.fit.state import hypothesis_of
from tests.solver.fit.builders import MEAN, SLOPE, line_data, priors_for, room_for, starts

pytestmark = pytest.mark.usefixtures("interpreted")
MATRIX = np.array([[4.0, 1.5, 2], [1.5, 3, -0.7], [2, -0.7, 5]])


def solved(matrix, extra, vector):
    size = len(vector)
    factor, solution = np.zeros((size, size)), np.array(vector)
    cholesky(np.tril(matrix), np.array(extra), factor, size)
    solve_factorised(factor, solution, size)
    return solution


def test_cholesky_solves_with_the_extra_diagonal():
    expected = np.linalg.solve(MATRIX + np.diag([1.3, 0, 2]), [1, 2, 3])
    assert solved(MATRIX, [1.3, 0, 2], [1.0, 2, 3]) == pytest.approx(expected)


def test_an_infinite_diagonal_pins_its_unknown():
    first, last = np.linalg.solve(MATRIX[::2, ::2], [1, 3])
    assert solved(MATRIX, [0, np.inf, 0], [1.0, 2, 3]) == pytest.approx([first, 0, last])


@pytest.mark.parametrize("size", [0.0, 2.0**-40, 2.0**40])
def test_a_singular_matrix_still_gives_a_solution(size):
    matrix = np.full((2, 2), size)
    solution = solved(matrix, [0, 0], [size, size])
    assert matrix @ solution == pytest.approx([size, size], rel=1e-6, abs=0)


def test_a_copy_fills_the_start_of_its_target():
    target = np.zeros(3)
    copy_into(target, np.array([4.0, 5.0]))
    assert target.tolist() == [4, 5, 0]


@pytest.mark.parametrize(
    ("free", "kind"),
    [
        ([MEAN, SLOPE], ISOLATED),
        ([FREQUENCY, XC, XS, MEAN], CIRCULAR),
        ([FREQUENCY, XC, XS, ECC_H, ECC_K, MEAN], ECCENTRIC),
    ],
)
def test_any_width_frees_a_parameter_and_the_free_ones_give_the_kind(free, kind):
    data = line_data([1, 2, 3])
    modes = starts(data, free=[], count=2)
    modes.width[1, free] = 0.01
    hypothesis = hypothesis_of(priors_for(data), modes, 1, room_for(data))
    assert hypothesis.model.free.tolist() == free
    assert hypothesis.kind == modes.kinds()[1] == kind


def test_a_modes_choices_give_its_noise_model():
    data = line_data([1, 2, 3])
    modes = starts(data)
    modes.choices[0, [GROUPING, TAILS]] = 1, 2
    hypothesis = hypothesis_of(priors_for(data), modes, 0, room_for(data))
    assert hypothesis.group_of.tolist() == [[0, 1, 1]] * 3
    assert hypothesis.tail == 1.5
