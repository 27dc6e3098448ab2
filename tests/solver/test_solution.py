"""A solution's errors, and how it shows its parameters."""

from dataclasses import replace

import numpy as np
import pytest

from orbsparse import Orbit
from orbsparse.solver.solution import PulsarLabel, Widening, ephemeris_of, stated_ephemeris
from tests.samples import CIRCULAR, ECCENTRIC, TUC
from tests.solver.builders import made_up_solution

ERRORS = [1e-6, 1e-18, 2e-5, 3e-3, 4e-4, 5e-3, 5e-3]


def test_a_fitted_parameters_error_is_the_root_of_its_variance():
    solution = made_up_solution(errors=ERRORS)
    errors = [solution.error(name) for name in CIRCULAR.parameters]
    assert errors == pytest.approx(ERRORS, rel=1e-6, abs=0)
    assert replace(solution, covariance=-solution.covariance).error("pb_d") == 0


def test_a_term_that_was_not_fitted_has_no_error():
    solution = made_up_solution()
    assert [solution.error(name) for name in ("omdot_deg_yr", "ecc", "om_deg")] == [0, 0, 0]
    assert solution.error("t0_mjd") == pytest.approx(solution.error("tasc_mjd"))


def test_the_errors_of_the_periastron_follow_from_those_of_its_vector():
    solution = made_up_solution(ECCENTRIC, errors=ERRORS)
    assert solution.error("ecc") == pytest.approx(5e-3, rel=1e-3)
    assert solution.error("om_deg") == pytest.approx(np.degrees(5e-3 / 0.62), rel=1e-3)


def test_an_unknown_parameter_is_refused():
    with pytest.raises(KeyError, match="'mass' is not a parameter"):
        made_up_solution().error("mass")


@pytest.mark.parametrize(
    ("orbit", "names"),
    [
        (Orbit(4.2, pdot=2e-18), "p0_ms"),
        (Orbit(4.2, pdot=4e-18), "p0_ms pdot"),
        (CIRCULAR, "p0_ms pb_d a1_lts tasc_mjd"),
        (replace(ECCENTRIC, omdot_deg_yr=2.0), "p0_ms pb_d a1_lts ecc om_deg t0_mjd omdot_deg_yr"),
    ],
)
def test_only_what_the_data_measure_is_listed(orbit, names):
    solution = made_up_solution(orbit, errors=[*ERRORS, 0.1][: len(orbit.parameters)])
    assert [term.name for term in solution.measured()] == names.split()


def test_each_row_has_its_error_its_unit_and_any_widening():
    solution = made_up_solution(errors=ERRORS, widened={"a1_lts": Widening("ecc", 1e-3)})
    assert [text for _, text in solution.parameter_rows()][1:] == [
        "1.370000(20) d",
        "1.6000(30) lt-s; error widened 3 times by a possible eccentricity",
        "MJD 60000.30000(40)",
    ]


def test_a_solution_shows_itself_as_text_and_as_a_table():
    solution = made_up_solution(Orbit(4.2), 0.75, ERRORS)
    assert repr(solution) == "<isolated Solution with probability 75.0%: p0_ms=4.2000000(10)>"
    assert "4.2000000(10) ms" in solution._repr_html_()


def test_errors_are_as_given_unless_a_scale_was_fitted():
    assert made_up_solution().error_scale == (1, 1)


def test_the_ephemeris_has_the_pulsars_label_and_states_no_spin_down_that_does_not_show():
    orbit = replace(CIRCULAR, pdot=1e-18, pepoch_mjd=60000.0)
    solution = made_up_solution(orbit, 0.75, ERRORS, pulsar=PulsarLabel("J0024", TUC, 24.4))
    whole = ephemeris_of(solution)
    assert (whole.name, whole.probability, whole["DM"]) == ("J0024", 0.75, 24.4)
    assert whole["F1"] < 0 and stated_ephemeris(solution).get("F1") == 0
