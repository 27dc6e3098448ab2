"""What a notebook does with a Result, and what the summary says of it."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from orbsparse import Orbit, read, solve
from orbsparse.report.summary import next_step, paper_rows, parameter_rows, verdict
from tests.samples import ECCENTRIC, FIXTURES, sparse_table


@pytest.fixture(scope="module")
def eccentric():
    return solve(sparse_table(12, orbit=ECCENTRIC))


def test_draws_scatter_as_the_errors_say(eccentric):
    draws = eccentric.draw(2000, seed=1)
    for name in ("p0_ms", "pb_d", "a1_lts", "tasc_mjd", "ecc", "om_deg", "t0_mjd"):
        values, error = [getattr(orbit, name) for orbit in draws], eccentric.best.error(name)
        assert np.std(values) == pytest.approx(error, rel=0.07), name
        assert abs(np.mean(values) - getattr(eccentric.best.orbit, name)) < 0.1 * error


def test_to_pint(eccentric):
    model, orbit = eccentric.best.to_pint(), eccentric.best.orbit
    assert float(model.F0.value) == pytest.approx(1e3 / orbit.p0_ms, rel=1e-12)
    assert float(model.ECC.value) == pytest.approx(orbit.ecc)
    assert model.PB.uncertainty_value == pytest.approx(eccentric.best.error("pb_d"), rel=1e-3)


def test_reprs_are_short_and_names_stay_text(ambiguous):
    assert len(repr(ambiguous)) < 300 and "ambiguous" in repr(ambiguous)
    named = replace(ambiguous, detections=replace(ambiguous.detections, name="<b>x"))
    assert "<b>x" not in named._repr_html_() and "Rival orbits" in named._repr_html_()


def test_the_cross_check_says_why_it_disagrees():
    result = solve(read(FIXTURES / "faults/single/wide.csv"))
    rows = dict(paper_rows(result))
    assert result.best.orbit.pb_d == pytest.approx(40, rel=1e-3)
    assert "disagrees" in rows["Cross-check"] and "eccentric" in rows["Cross-check"]
    assert "the two agree" not in rows["Phase fit"]


def test_the_cross_check_is_silent_when_it_agrees(unique):
    rows = dict(paper_rows(unique))
    assert "Cross-check" not in rows and rows["Phase fit"].endswith("the two agree")


def test_the_summary_of_a_misread_table():
    table = sparse_table(8)
    result = solve(replace(table, accel_ms2=-table.accel_ms2))
    assert "assumes that the accelerations have the opposite sign" in verdict(result)
    assert next_step(result, Path("out")) == (
        "Check the table as the warning says, and solve it again.",
        "",
    )


def test_the_total_mass_and_its_error(eccentric):
    # The double pulsar: 16.8993 degrees a year for 2.587 solar masses (Kramer et al. 2021).
    orbit = Orbit(22.7, 0.10225156, 1.415, 60000.0, 0.087777, 87.0, omdot_deg_yr=16.8993)
    solution = replace(eccentric.best, orbit=orbit, covariance=np.diag([1e-12] * 7 + [0.1**2]))
    assert dict(parameter_rows(eccentric, solution))["Total mass"].startswith("2.587(23) Msun")
