"""`solve` around its search: the guards, the rows, the warnings and the log.

The search is replaced by one fit from the true frequency. test_solver.py has whole searches.
"""

from dataclasses import replace

import numpy as np
import pytest

from orbsparse import Detections, InputError, Orbit, Priors, simulate, solve
from orbsparse.ellipse.fit import Ellipse
from orbsparse.model.slips import POSITION
from orbsparse.solver import solve as solving
from orbsparse.solver.search import Posterior
from orbsparse.solver.verdict import NO_ORBIT
from tests.samples import CIRCULAR, TUC, sparse_table
from tests.solver.builders import fit_from_the_truth, made_up_constant_periods, table_of


class OneFit:
    """Stands in for the search. `winner` is "binary", "isolated" or "unrelated"."""

    def __init__(self):
        self.winner = "binary"
        self.problems, self.efforts = [], []

    def __call__(self, problem, threads, effort=1):
        self.problems.append(problem)
        self.efforts.append(effort)
        self.orbits = fit_from_the_truth(problem)
        self.orbits.log_evidence[:] = 20 * (self.winner == "binary")
        isolated = made_up_constant_periods(problem, [20 * (self.winner == "isolated")])
        return Posterior(self.orbits, isolated, -np.inf, 20 * (self.winner == "unrelated"))


@pytest.fixture
def search(monkeypatch):
    """The paper's cross-checks find nothing, unless a test says otherwise."""
    monkeypatch.setattr(solving, "search", OneFit())
    monkeypatch.setattr(solving, "fit_ellipse", lambda rows, seed: None)
    return solving.search


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"seed": -1}, "seed must not be negative"),
        ({"seed": np.int64(-1)}, "seed must not be negative"),
        ({"priors": {}}, "must be an orbsparse.Priors, not a dict"),
        ({"fit_position": True}, "`fit_position` needs the position"),
    ],
)
def test_bad_arguments_are_named(options, message):
    with pytest.raises(InputError, match=message):
        solve(table_of([1, 2]), **options)


def test_too_many_detections_are_refused():
    with pytest.raises(InputError, match="20001 detections is past the limit"):
        solve(Detections(60000 + np.arange(20_001.0), 4.2))


@pytest.mark.parametrize(("days", "usable"), [([], 0), ([0, 1], 2), ([0, 1, 1], 2)])
def test_under_three_usable_rows_are_unsolved_and_keep_the_priors_given(days, usable):
    priors = Priors(ecc_max=0.3)
    result = solve(table_of(np.zeros(len(days)), days, warnings=("Read.",)), priors)
    reason = f"Too few detections: {usable} usable, and at least 3 are needed."
    assert (result.status, result.warnings) == ("unsolved", ("Read.", reason))
    assert len(result.used) == len(days) and result.priors == priors


def test_a_winning_orbit_is_reported_with_its_range_and_each_stage_is_logged(search, findings):
    result = solve(sparse_table(8), Priors(0.5, 9.0))
    assert (result.status, result.pb_range_d, result.warnings) == ("unique", (0.5, 9), ())
    assert result.best.orbit.pb_d == pytest.approx(1.37, rel=1e-4)
    assert result.position_fit is None and result.isolated is None
    stage_log = findings()
    assert stage_log.pop("search").startswith("binary ")
    assert stage_log == {
        "harmonics": "8 of 8 rows are at one period or a harmonic of it",
        "independent rows": "8 to fit",
        "ranking": "1 count of orbits",
        "verdict": "unique",
        "cross-check": "no count of orbits",
    }


def test_unrelated_rows_have_no_solution_and_get_advice(search):
    search.winner = "unrelated"
    result = solve(sparse_table(3))
    assert (result.status, result.best) == ("unsolved", None)
    assert result.warnings[0] == NO_ORBIT and result.warnings[1].startswith("To find one")


def test_a_constant_period_has_no_orbits_and_no_cross_check(search, monkeypatch):
    search.winner = "isolated"
    monkeypatch.setattr(solving, "fit_ellipse", lambda rows, seed: pytest.fail("cross-checked"))
    result = solve(sparse_table(8, orbit=Orbit(4.2)))
    assert (result.status, result.solutions, result.best.model) == ("isolated", (), "isolated")


def test_the_cross_check_is_of_the_used_rows_with_the_seed(search, monkeypatch):
    seen = []

    def fit_ellipse(rows, seed):
        seen.append((len(rows), seed))
        return ellipse

    ellipse = Ellipse(4.2, 0.0, 1.4, 0.1, 1.0, 0.0, 100, 0)
    monkeypatch.setattr(solving, "fit_ellipse", fit_ellipse)
    monkeypatch.setattr(solving, "refine", lambda *_: None)
    table = sparse_table(8)
    table.period_ms[3] = 31.7
    assert solve(table).ellipse is solve(table, seed=5).ellipse is ellipse
    assert seen == [(7, 0), (7, 5)]


def test_the_lack_of_a_position_is_told_after_the_rows_set_aside(search):
    table = replace(sparse_table(9), position=None)
    table.period_ms[4] = 4.2
    result = solve(table)
    assert np.flatnonzero(~result.used).tolist() == [4]
    first, second = result.warnings
    assert first.startswith("Set aside 1 of 9")
    assert second.startswith("No sky position")


@pytest.mark.parametrize(("scale", "sigmas", "used"), [(1, 4, True), (1, 6, False), (5, 12, True)])
def test_a_repeated_time_is_used_if_it_lies_within_five_scaled_errors(search, scale, sigmas, used):
    table = sparse_table(12)
    table = replace(
        table, period_err_ms=table.period_err_ms / scale, accel_err_ms2=table.accel_err_ms2 / scale
    )
    fitted_ms = solve(table).best.orbit.observe(table.mjd[0], table.duration_s[0]).period_ms
    error_ms = 2 * table.period_err_ms[0]
    repeat = replace(table[0], period_ms=fitted_ms + sigmas * error_ms, period_err_ms=error_ms)
    assert solve(table.joined(repeat)).used.tolist() == [True, used] + [True] * 11


def spanning(span_d):
    table = sparse_table(8, span_d=100)
    return table.joined(replace(simulate(CIRCULAR, [table.mjd[0] + span_d]), position=TUC))


def test_a_position_is_not_fitted_on_under_120_days(search):
    result = solve(spanning(119), fit_position=True)
    assert result.position_fit is None
    assert result.warnings == ("The position was not fitted: that needs a span of 120 days.",)
    assert solve(spanning(119)).warnings == ()


def test_a_fitted_position_has_the_offsets_and_errors_of_the_best_mode(search):
    found = solve(spanning(121), fit_position=True).position_fit
    place = search.problems[0].place(POSITION)
    assert [found.east_arcmin, found.north_arcmin] == search.orbits.theta[0, place].tolist()
    errors = np.sqrt(search.orbits.variance[0, place])
    assert [found.east_arcmin_err, found.north_arcmin_err] == pytest.approx(errors, rel=0.01)
    assert found.position == TUC.shifted(found.east_arcmin, found.north_arcmin)


@pytest.mark.parametrize(
    ("first_limit", "searched_rows", "status"),
    [(0.5, [8], "ambiguous"), (np.nan, [8, 6], "unique")],
)
def test_recovered_rows_limit_the_result_until_new_ones_decide_without_them(
    search, first_limit, searched_rows, status
):
    limits = [first_limit] + [0.5] * 7
    table = replace(sparse_table(8), recovered=[0] * 6 + [1, 1], probability_limit=limits)
    assert solve(table).status == status
    assert [len(problem.rows) for problem in search.problems] == searched_rows


def test_all_the_rivals_come_from_a_harder_search_of_the_used_rows(search):
    result = solve(sparse_table(8))
    ((rival, count),) = solving.all_rivals(replace(result, used=np.arange(8) > 0), 50)
    assert (rival.orbit.pb_d, count) == (pytest.approx(1.37, rel=1e-4), 0)
    assert len(search.problems[1].rows) == 7 and search.efforts[1] > search.efforts[0]
