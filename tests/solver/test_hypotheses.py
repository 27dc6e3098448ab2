"""The explanations that compete, and their priors."""

import numpy as np
import pytest

from orbsparse.constants import C_MS
from orbsparse.model.kepler import ECC_H, ECC_K, XC, XS
from orbsparse.model.parameters import P0, PDOT
from orbsparse.model.slips import POSITION
from orbsparse.model.terms import Option
from orbsparse.solver import hypotheses
from orbsparse.solver.fit.modes import CIRCULAR, ECCENTRIC, ISOLATED
from tests.solver.builders import made_up_orbits, posed, swinging_table


@pytest.fixture
def problem():
    return posed(swinging_table(), pdot=1e-18)


def test_the_null_model_frees_only_the_spin(problem):
    mode = hypotheses.null_model(problem)
    free = {index: width for index, width in enumerate(mode.width[0]) if width}
    assert free == {problem.place(P0).start: np.inf, problem.place(PDOT).start: 1e-18}
    assert [len(column) for column in mode] == [1] * len(mode)
    assert (mode.log_prior[0], mode.log_evidence[0]) == (0, -np.inf)


@pytest.mark.parametrize(
    ("ecc_max", "chances"),
    [(0.9, {ISOLATED: 0.2, CIRCULAR: 0.525, ECCENTRIC: 0.175}), (0, {CIRCULAR: 0.7})],
)
def test_the_priors_of_the_kinds_of_orbit(ecc_max, chances):
    problem = posed(swinging_table(), ecc_max=ecc_max)
    found = {kind: np.exp(hypotheses.log_kind_prior(problem, kind)) for kind in chances}
    assert found == pytest.approx(chances)


def test_setting_the_shape_free_changes_the_prior_and_the_kind_and_forgets_the_scales(problem):
    circular = made_up_orbits(problem, [0.0])
    circular.scales[:] = 7.0
    freed = hypotheses.made_eccentric(problem, circular)
    assert [circular.kinds()[0], freed.kinds()[0]] == [CIRCULAR, ECCENTRIC]
    assert np.exp([circular.log_prior[0], freed.log_prior[0]]) == pytest.approx([0.525, 0.175])
    assert freed.scales.tolist() == [[1, 1]] and not circular.width[0, ECC_K]


def test_the_priors_of_other_terms_see_each_modes_period_size_and_shape(problem):
    modes = made_up_orbits(problem, [0, 0], [0.4, 0.0])
    modes.theta[0, [XC, XS, ECC_H, ECC_K, problem.place(PDOT).start]] = 3, 4, 0.3, 0.4, 7
    trials = np.hstack(hypotheses.trials_of(problem, modes))
    assert trials == pytest.approx(np.array([[2.5, 5, 0.5, 7], [1, 1, 0, 0]]))


def test_a_new_option_keeps_only_the_fitted_values_that_stay_free(problem):
    place, column = problem.place(POSITION), problem.column(POSITION)
    modes = made_up_orbits(problem, [0, 0])
    modes.theta[:, place], modes.width[0, place] = 7.0, 0.5
    hypotheses.choose(problem, modes, column, 2, Option(1.0, centre=3.0, width=np.array([0.2, 0])))
    assert modes.theta[:, place].tolist() == [[7, 3], [3, 3]]
    assert modes.centre[:, place].tolist() == [[3, 3]] * 2
    assert modes.width[:, place].tolist() == [[0.2, 0]] * 2
    assert modes.choices[:, column].tolist() == [2, 2]


def test_unrelated_rows_are_weighed_per_millisecond_and_against_the_prior_of_no_doubt():
    problem = posed(swinging_table(doubt=np.eye(9)[2] * 0.75))
    background = problem.background._replace(log_evidence=np.log(3))
    found = np.exp(hypotheses.unrelated_log_evidence(problem, background))
    assert found * C_MS == pytest.approx(3 * 0.1 * 4.2 / 0.25, rel=1e-5)
