"""A result in words."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from orbsparse import Orbit, Priors
from orbsparse.ellipse.refine import NodeFit, PeriodFit, Refinement
from orbsparse.report import summary
from orbsparse.solver.result import PositionFit
from tests.report.answers import (
    ALONE,
    ELLIPSE,
    MJD,
    ORBIT,
    WANDERING,
    series,
    solution,
    solved,
    table_of,
    unsettled,
    unsolved,
)
from tests.samples import TUC

FOLDER = Path("out")


def with_slips(*names, **changes):
    return solved(best=solution(slips=dict.fromkeys(names, ())), **changes)


def parameters(result):
    return dict(summary.parameter_rows(result, result.best))


def refinement(orbits_off=0.0, agree=True, periods=None):
    """The paper's count of orbits over the 100 days differs from ORBIT's by this many."""
    phases = NodeFit(1 / (1 / ORBIT.pb_d + orbits_off / 100), 0.0012, 60050.99, 0.02)
    return Refinement(NodeFit(1.371, 0.002, 60051.0, 0.03), phases, agree, periods)


def printed(result):
    return summary.summary_text(result, FOLDER, 60200.0)


def test_columns_are_as_wide_as_their_longest_cells():
    assert summary.aligned([("a", "bbb", "c"), ("long", "b", "")]) == [
        "  a     bbb  c",
        "  long  b",
    ]


def test_each_status_has_its_verdict():
    count = "5 detections over 100 days"
    assert summary.verdict(solved()) == f"One orbit fits {count}, with probability 99.5%."
    assert summary.verdict(unsettled()).startswith(f"The orbit is not settled by {count};")
    assert summary.verdict(solved(ALONE)).startswith(f"A constant period explains {count},")
    assert summary.verdict(unsolved()) == f"No solution from {count}."


def test_the_verdict_names_the_misreadings_that_the_best_fit_assumes():
    assert summary.verdict(with_slips("accel_sign", "topocentric", "position")).endswith(
        "assumes that the accelerations have the opposite sign and that the periods were never "
        "barycentred; it has probability 99.5%."
    )


def test_a_recovery_counts_the_series_with_the_pulsar_and_the_new_rows_used():
    result = solved(
        table=table_of(recovered=[1, 1, 1, 1, np.nan]),
        used=np.array([True, True, True, False, True]),
        observations=(series(60001), series(60002), series(60003), series(60004, used=False)),
    )
    count = "The pulsar is in 3 of 4 time series; 3 of the detections are new."
    assert summary.recovery_count(result) == count
    assert summary.recovery_count(replace(result, probabilities={"control": 0.0})) == (
        f"{count} A control search with no pulsar reached <0.1%."
    )
    assert printed(result).splitlines()[1] == count


def test_only_a_binary_has_masses():
    binary = parameters(solved())
    assert binary["Mass function"] == "0.00234 Msun"  # 1.0737e-3 x^3 / PB^2
    assert "for a 1.4 Msun pulsar" in binary["Minimum companion mass"]
    assert list(parameters(solved(ALONE)))[1:] == ["Chi-square"]


@pytest.mark.parametrize(
    ("ecc_limit", "ecc_max", "words"),
    [
        (0.012, 0.9, "below 0.012 at 95%"),
        (None, 0.9, "the data set no limit"),
        (None, 0, "none was searched for"),
    ],
)
def test_a_circular_orbit_says_what_is_known_of_its_eccentricity(ecc_limit, ecc_max, words):
    result = solved(best=solution(ecc_limit=ecc_limit), priors=Priors(ecc_max=ecc_max))
    assert parameters(result)["Eccentricity"] == f"none seen (circular); {words}"


def test_the_advance_of_the_hulse_taylor_binary_gives_its_total_mass():
    orbit = Orbit(59.03, 0.322997449, 2.341776, 60000.3, 0.617134, 30.0, omdot_deg_yr=4.2266)
    best = solution(orbit)
    rows = parameters(solved(best=replace(best, covariance=200**2 * best.covariance)))
    assert rows["Total mass"] == "2.828(20) Msun (if all is relativistic)"


def test_a_wandering_node_and_a_fitted_position_have_rows():
    rows = parameters(solved(WANDERING, position_fit=PositionFit(TUC, 1.5, 0.2, -3.0, 0.4)))
    assert "about 60 s rms" in rows.values()
    assert rows["Position"] == f"{TUC.ra} {TUC.dec}: 1.50(20) arcmin east, -3.00(40) north"


def test_each_step_of_the_paper_has_a_row_with_what_it_measures():
    periods = PeriodFit(1.37, 0.001, 60051.0, 0.1, 4.2, 1e-5, 1.6, 0.1, 3.0, 1)
    ellipse = replace(ELLIPSE, failed_sets=7)
    assert dict(
        summary.paper_rows(solved(ellipse=ellipse, refinement=refinement(0, True, periods)))
    ) == {
        "Ellipse": "P0 4.200000(12) ms, PB 1.40(11) d, x 1.70(50) lt-s; 7 of 100 sets gave none",
        "Node residuals": "PB 1.3710(20) d, Tasc 60051.000(30)",
        "Phase fit": "PB 1.3700(12) d, Tasc 60050.990(20); the two agree",
        "Fit to periods": "P0 4.200000(10) ms, PB 1.3700(10) d, x 1.60(10) lt-s, Tasc 60051.00(10)",
    }


@pytest.mark.parametrize(
    ("orbits_off", "agree", "words", "dissents"),
    [
        (0.24, True, "the two agree", False),
        (0.26, True, "the two count the same orbits", True),
        (0.26, False, "the two disagree", True),
    ],
)
def test_the_paper_dissents_if_its_count_is_a_quarter_orbit_off(orbits_off, agree, words, dissents):
    rows = dict(summary.paper_rows(solved(refinement=refinement(orbits_off, agree))))
    assert rows["Phase fit"].endswith(words)
    assert ("Cross-check" in rows) == dissents


@pytest.mark.parametrize(
    ("best", "cause"),
    [
        ({"orbit": replace(ORBIT, ecc=0.3)}, "this one is eccentric"),
        ({"slips": {"accel_sign": ()}}, "it takes the table as it stands"),
        ({}, "from a rough ellipse"),
    ],
)
def test_a_dissent_gives_its_likely_cause(best, cause):
    result = solved(best=solution(**best), refinement=refinement(2))
    assert dict(summary.paper_rows(result))["Cross-check"].endswith(cause)


def test_the_paper_cannot_dissent_from_no_orbit():
    assert "Cross-check" not in dict(summary.paper_rows(solved(ALONE, refinement=refinement(2))))


def test_a_settled_pulsar_is_next_timed():
    advice, command = summary.next_step(solved(), FOLDER)
    assert "`orbsparse connect out DATA`" in advice
    assert command.startswith("prepfold -timing out/J1.par")
    assert summary.next_step(solved(observations=()), FOLDER)[1] == "orbsparse connect out SERIES"


def test_no_command_follows_an_unsolved_or_a_misread_table():
    assert summary.next_step(replace(unsolved(), observations=()), FOLDER) == (
        "Add detections, or check the input against the warnings.",
        "",
    )
    assert summary.next_step(with_slips("accel_sign"), FOLDER) == (
        "Check the table as the warning says, and solve it again.",
        "",
    )


def test_a_plan_has_capitals_for_what_is_not_known():
    assert summary.next_step(unsettled(), FOLDER)[1] == (
        "orbsparse plan out --site TELESCOPE --start START --end END --ra RA --dec DEC"
    )


@pytest.mark.parametrize(
    ("today_mjd", "dates"),
    [(MJD[0], "2023-06-06 --end 2023-07-06"), (60310.0, "2024-01-01 --end 2024-01-31")],
)
def test_a_plan_covers_thirty_days_from_today_or_the_day_after_the_data(today_mjd, dates):
    result = unsettled(table=table_of(position=TUC, telescope="parkes"))
    command = summary.next_step(result, FOLDER, today_mjd)[1]
    assert command == f"orbsparse plan out --site parkes --start {dates}"


def test_the_summary_runs_from_the_verdict_to_the_next_command():
    text = printed(solved(ellipse=ELLIPSE))
    assert text.startswith("J1: unique. One orbit fits")
    assert "4.5 for 3 degrees of freedom" in text
    assert "Freire, Kramer & Lyne (2001)" in text and "PB 1.40(11) d" in text
    assert "Wrote out/report.html and the files beside it.\nNext: Time it" in text
    assert text.splitlines()[-1].startswith("  prepfold")


@pytest.mark.parametrize(
    ("status", "rivals", "listed"),
    [("ambiguous", 6, 4), ("ambiguous", 1, 1), ("ambiguous", 0, 0), ("unique", 2, 0)],
)
def test_up_to_five_orbits_are_listed_if_the_answer_is_ambiguous(status, rivals, listed):
    text = printed(replace(unsettled(*range(2, 2 + rivals)), status=status))
    assert text.count(" 5.0% ") == listed
    assert ("Rank" in text) == bool(listed)
