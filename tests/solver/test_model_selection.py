"""The stepwise choice of extra terms, with made-up mixtures and made-up gains in evidence."""

from dataclasses import replace

import numpy as np
import pytest

from orbsparse.model.kepler import ECC_H, FREQUENCY
from orbsparse.model.terms import Option
from orbsparse.solver.fit.modes import TAILS
from orbsparse.solver.model_selection import fits_its_errors, with_extra_terms
from orbsparse.solver.problem import Problem
from tests.solver.builders import made_up_orbits, posed, swinging_table

RARE = 1e-9  # odds that take no noticeable share of the prior
CIRCULAR_PRIOR = 0.7 * 0.75  # of a binary, and that its orbit is circular


@pytest.fixture
def select(monkeypatch):
    """Gives the modes, and the names of each one's terms.

    Only the terms in `gains` are on offer. Each adds its gain to the log evidence, and divides
    chi-square by `chi2_falls`.
    """

    def run(gains, log_evidence=(0.0,), best_known=-np.inf, odds=RARE, chi2_falls=1.0, change=None):
        problem = posed(swinging_table())
        mixtures = [
            one._replace(options=lambda _, on=one.name in gains: [Option(1.0), Option(odds * on)])
            for one in problem.mixtures
        ]
        names = np.array([one.name for one in mixtures])
        problem = replace(problem, mixtures=tuple(mixtures))
        modes = made_up_orbits(problem, log_evidence)
        modes.chi2[:] = 100.0
        if change:
            change(modes)

        def refit(problem, starts, best_known):
            fitted = starts.copy()
            fitted.log_evidence[:] = np.take(
                log_evidence, fitted.theta[:, FREQUENCY].astype(int) - 1
            )
            fitted.log_evidence[:] += fitted.choices @ [gains.get(name, 0) for name in names]
            fitted.chi2[:] = 100 / chi2_falls ** fitted.choices.sum(axis=1)
            return fitted

        monkeypatch.setattr(Problem, "refit", refit)
        found = with_extra_terms(problem, modes, best_known)
        return found, [set(names[choices > 0]) for choices in found.choices]

    return run


@pytest.mark.parametrize(
    ("scale", "set_aside", "error", "fits"),
    [(1.49, [], 1, True), (1.51, [], 1, False), (1, [3], 1, False), (1, [], np.nan, False)],
)
def test_a_mode_fits_its_errors_with_every_row_and_about_the_errors_given(
    scale, set_aside, error, fits
):
    problem = posed(swinging_table(error=error))
    mode = made_up_orbits(problem, [0.0])
    mode.scales[0, 1], mode.used[0, set_aside] = scale, False
    assert fits_its_errors(problem, mode) == fits


def test_no_modes_have_no_variants(select):
    assert select({"pdot": 5}, log_evidence=[])[1] == []


def test_a_leaders_prior_is_shared_among_it_and_its_variants(select):
    found, terms = select({"pdot": -2, "wander": -3}, [0.0, -20], odds=0.25)
    assert terms == [set(), {"pdot"}, {"wander"}, set()]
    assert np.exp(found.log_prior) / CIRCULAR_PRIOR == pytest.approx([4 / 6, 1 / 6, 1 / 6, 1])


def test_dropping_a_term_wins_back_its_odds(select):
    def with_tails(modes):
        modes.choices[:, TAILS] = 1

    found, terms = select({"tails": -2}, odds=0.25, change=with_tails)
    shares = dict(zip(map(len, terms), np.exp(found.log_prior) / CIRCULAR_PRIOR, strict=True))
    assert shares == pytest.approx({0: 0.8, 1: 0.2})


@pytest.mark.parametrize(("gain", "combined"), [(0.9, False), (1.1, True)])
def test_a_second_term_is_tried_only_after_one_that_gains(select, gain, combined):
    _, terms = select({"pdot": gain, "wander": 0.5})
    assert ({"pdot", "wander"} in terms) == combined


def test_the_best_term_is_taken_at_each_of_four_steps(select):
    _, terms = select({"tails": 2, "pdot": 6, "pddot": 3, "wander": 5, "position": 4})
    assert terms[0] == {"pdot", "wander", "position", "pddot"}


@pytest.mark.parametrize(
    ("behind", "chi2_falls", "combined"), [(13.9, 1, True), (14.1, 3.9, False), (14.1, 4.1, True)]
)
def test_a_step_far_behind_is_followed_only_if_it_removed_most_of_the_misfit(
    select, behind, chi2_falls, combined
):
    _, terms = select({"pdot": 3, "wander": 2}, best_known=3 + behind, chi2_falls=chi2_falls)
    assert ({"pdot", "wander"} in terms) == combined


@pytest.mark.parametrize(
    ("term", "behind", "combined"),
    [("accel_sign", 0.9, True), ("accel_sign", 1.1, False), ("wander", 0.9, False)],
)
def test_a_misreading_that_nearly_leads_has_variants_of_its_own(select, term, behind, combined):
    _, terms = select({"pdot": 0.5, term: 0.5 - behind})
    assert ({"pdot", term} in terms) == combined


def test_a_misreading_is_a_close_call_only_when_it_is_new(select):
    _, terms = select({"accel_sign": 0.1, "pdot": 0.2, "wander": 0.3})
    assert {"accel_sign", "pdot"} in terms and {"accel_sign", "pdot", "wander"} not in terms


@pytest.mark.parametrize(
    ("scale", "step", "leaders"), [(1, 0.1, 8), (1, 1.5, 5), (2, 0.1, 24), (2, 1.5, 10)]
)
def test_more_orbits_get_variants_when_the_best_misfits(select, scale, step, leaders):
    def scaled(modes):
        modes.scales[:] = scale

    _, terms = select({"pdot": -1}, 5 - step * np.arange(30), change=scaled)
    assert terms.count({"pdot"}) == leaders


@pytest.mark.parametrize(("behind", "leaders"), [(13.9, 2), (14.1, 1)])
def test_the_best_of_another_kind_gets_variants_from_twice_as_far_down(select, behind, leaders):
    def second_is_eccentric(modes):
        modes.width[1, ECC_H] = np.inf

    _, terms = select({"pdot": -1}, [0, -behind], change=second_is_eccentric)
    assert terms.count({"pdot"}) == leaders


def test_a_term_is_tried_on_each_leader_that_lacks_it(select):
    def first_has_tails(modes):
        modes.choices[0, TAILS] = 1

    _, terms = select({"tails": -2}, [0.0, -1], odds=0.25, change=first_has_tails)
    assert terms.count({"tails"}) == terms.count(set()) == 2
