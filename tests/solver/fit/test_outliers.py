"""Which rows are outliers, and how much setting more aside could win, on hand-worked fits."""

import numpy as np
import pytest

from orbsparse.solver.fit.evidence import CHI2
from orbsparse.solver.fit.modes import CIRCULAR, ECCENTRIC, ISOLATED
from orbsparse.solver.fit.outliers import best_gain, count_outliers, degrees_of_freedom, reclassify
from tests.solver.fit.builders import line_data, priors_for, room_for

pytestmark = pytest.mark.usefixtures("interpreted")
# The first outlier costs 3 in log prior, the second 2, the third 1.5 and the fourth 1.
LOG_OUTLIERS = -np.cumsum([0.2, 3, 2, 1.5, 1])


def made_up_fit(rows, most, set_aside=(), doubtful=()):
    """A wrong row has a log density of -7."""
    data = line_data(np.zeros(rows))
    data.doubtful[list(doubtful)] = True
    priors = priors_for(data)._replace(log_outliers=LOG_OUTLIERS, most_outliers=np.full(3, most))
    fit = room_for(data)
    fit.used[list(set_aside)] = False
    return data, priors, fit


@pytest.mark.parametrize(("kind", "dof"), [(ISOLATED, 4), (CIRCULAR, 1), (ECCENTRIC, -1)])
def test_only_the_measured_numbers_of_used_rows_count(kind, dof):
    weights = np.array([[0.1, 0.1, 0.1], [1, 1, 0], [1, 0, 0], [1, 0, 0], [1, 0, 0]])
    used = np.array([True, False, True, True, False])
    assert count_outliers(used) == 2
    assert degrees_of_freedom(weights, used, kind) == dof


def gain(rows, most, chi2, worst, scale=1.0, doubtful=()):
    """Row 0 is set aside already. Calling another an outlier costs 6, or 5 for row 2."""
    data, priors, fit = made_up_fit(rows, most, [0], doubtful)
    fit.held_out_chi2[:4] = 999, 0.4, 0.2, worst
    fit.log_density[:] = -1 - fit.held_out_chi2 / 2
    fit.log_density[[0, 2]] -= [50, 1]
    fit.summary[CHI2], fit.scales[0] = chi2, scale
    return best_gain(data, priors, ISOLATED, fit)


def test_one_more_outlier_wins_its_own_chi_square_and_a_smaller_scale():
    # Eight degrees of freedom, whose variance would fall to 3/4, or at best to a quarter of that.
    assert gain(10, 2, chi2=80, worst=20) == pytest.approx(20 / 2 - 8 / 2 * np.log(3 / 16) - 5 - 2)


@pytest.mark.parametrize(("rows", "least_chi2"), [(10, 0), (34, 32 - 3 * 8)])
def test_no_outlier_wins_more_than_a_fit_three_sigma_better_than_expected(rows, least_chi2):
    assert gain(rows, 2, chi2=30, worst=31) == pytest.approx((30 - least_chi2) / 2 - 5 - 2)


def test_scaled_errors_could_win_back_their_scale():
    expected = 30 / 2 + 9 * np.log(3) - 5 - 2
    assert gain(10, 2, chi2=30 * 3**2, worst=31, scale=3.0) == pytest.approx(expected)


def test_errors_that_were_shrunk_count_as_given():
    assert gain(10, 2, chi2=30, worst=31, scale=0.5) == gain(10, 2, chi2=30, worst=31)


def test_where_two_more_may_go_they_could_leave_a_perfect_fit():
    assert gain(10, 3, chi2=80, worst=20) == pytest.approx(80 / 2 - 2 * 5 - 2 - 1.5)


def test_one_more_outlier_may_be_a_better_hope_than_two():
    assert gain(10, 3, chi2=30, worst=31) == gain(10, 2, chi2=30, worst=31)


def test_a_doubtful_row_is_cheaper_by_the_odds_that_its_density_holds_already():
    doubtful = gain(10, 2, chi2=30, worst=31, doubtful=[2])
    assert doubtful - gain(10, 2, chi2=30, worst=31) == pytest.approx(2)


def set_aside_after(log_density, most, set_aside=(), doubtful=()):
    data, priors, fit = made_up_fit(len(log_density), most, set_aside, doubtful)
    fit.log_density[:] = log_density
    moved = reclassify(data, priors, CIRCULAR, fit)
    found = np.flatnonzero(~fit.used).tolist()
    assert moved == (found != list(set_aside))
    return found


@pytest.mark.parametrize(
    ("most", "set_aside", "doubtful", "cost"),
    [(3, [], [], 3), (3, [3], [], 2), (3, [3], [3], 3), (4, [2, 3], [], 1.5)],
)
def test_a_row_goes_when_it_fits_worse_than_the_next_outlier_would(most, set_aside, doubtful, cost):
    log_density = np.array([-7 - cost + 0.01, -7 - cost - 0.01, 0, 0])
    log_density[set_aside] = -99
    assert set_aside_after(log_density, most, set_aside, doubtful) == [1, *set_aside]


def test_a_doubtful_row_goes_on_its_density_alone():
    assert set_aside_after([-6.99, -7.01, -7.01], 3, doubtful=[0, 1]) == [1]


def test_no_more_rows_go_than_may():
    assert set_aside_after([0, -99, -99, -99], 2) == [1, 2]
    assert set_aside_after([0, -99, -99, -99], 0) == []


def test_a_row_that_returns_makes_room_for_one_other():
    assert set_aside_after([0, -99, -99, -99], 2, set_aside=[0, 3]) == [1, 3]


@pytest.mark.parametrize(("log_density", "left"), [(-8.99, [1]), (-9.01, [0, 1])])
def test_at_the_limit_a_row_returns_on_the_odds_of_the_last_outlier(log_density, left):
    assert set_aside_after([log_density, -99, 0, 0], 2, set_aside=[0, 1]) == left
