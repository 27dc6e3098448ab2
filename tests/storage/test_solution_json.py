"""The keys of solution.json, and what comes back from them."""

import math
from dataclasses import replace

import numpy as np
import pytest

import orbsparse
from orbsparse import Orbit, Position
from orbsparse.ellipse.fit import Ellipse
from orbsparse.ellipse.refine import NodeFit, Refinement
from orbsparse.model.wander import Wander
from orbsparse.solver.result import Observation, PositionFit
from orbsparse.solver.solution import Widening
from orbsparse.storage.solution_json import result_document, solution_document
from orbsparse.storage.tables import json_text
from tests.storage.results import ORBIT, as_stored, result, solution

POSITION_FIT = PositionFit(Position(75.0, 60.5), 0.25, 0.5, 30.0, 0.75)


@pytest.fixture
def loaded(text_file):
    return lambda document: orbsparse.load(text_file(json_text(document), "solution.json").parent)


def test_an_isolated_pulsar_has_no_keys_of_an_orbit():
    isolated = solution_document(solution(Orbit(4.0), model="isolated"))
    binary = solution_document(solution())
    assert {"pb_d", "ecc_err", "mass_function_msun"} <= binary.keys() - isolated.keys()


def test_a_term_that_was_not_fitted_is_null_but_an_eccentricity_of_zero_is_a_number():
    document = solution_document(solution(replace(ORBIT, pddot=3e-26)))
    assert document["omdot_deg_yr"] is None and document["omdot_deg_yr_err"] is None
    assert document["pddot"] == 3e-26
    assert document["ecc"] == 0
    assert document["pb_d_err"] == pytest.approx(3e-6)


def test_a_wandering_orbit_comes_back_whole(loaded):
    wander = Wander(2.5, (60001.0, 60020.0), (0.5, -1.5))
    widened = {"pb_d": Widening("ecc", 1e-7)}
    original = solution(
        replace(ORBIT, wander=wander), slips={"accel_sign": (1.0,)}, widened=widened
    )
    document = result_document(result(original))
    assert document["solutions"][0]["wander_s"] == 2.5
    again = loaded(document).best
    assert again.orbit == original.orbit
    assert (again.slips, again.widened) == (original.slips, widened)
    assert again.covariance.tolist() == original.covariance.tolist()


def test_an_unsolved_table_with_no_position_comes_back(loaded):
    again = loaded(result_document(result(position=None)))
    assert again.status == "unsolved"
    assert again.best is None and again.position is None
    assert again.ellipse is None and again.refinement is None and again.observations is None
    assert again.used.tolist() == [True, False, True]
    assert again.detections.source == ("a.pfd", "b.pfd", "c.pfd")
    np.testing.assert_array_equal(again.detections.snr, [9, np.nan, 11])


def test_an_isolated_solution_comes_back(loaded):
    isolated = solution(Orbit(4.0, pdot=2e-19, pepoch_mjd=60010.0), model="isolated")
    again = loaded(result_document(result(status="isolated", isolated=isolated)))
    assert again.isolated.orbit == isolated.orbit


def test_the_ellipse_comes_back_without_its_samples(loaded):
    ellipse = Ellipse(4.0, 1e-5, 1.4, 0.1, 1.5, 0.2, 100, 3, np.ones((100, 3)))
    nodes = NodeFit(1.37, 1e-4, 60000.3, 1e-3)
    refinement = Refinement(nodes, replace(nodes, pb_d=1.38), False, None)
    again = loaded(result_document(result(solution(), ellipse=ellipse, refinement=refinement)))
    assert again.ellipse.a1_lts_err == 0.2
    assert len(again.ellipse.samples) == 0
    assert again.refinement == refinement


def test_a_file_from_before_slips_has_its_offset_from_the_fitted_position(loaded):
    document = as_stored(result_document(result(solution(), position_fit=POSITION_FIT)))
    del document["solutions"][0]["slips"]
    again = loaded(document)
    assert again.best.slips == {"position": (0.25, 30.0)}
    assert again.position.dec_deg == pytest.approx(60.5)
    assert again.detections.position.dec_deg == pytest.approx(60.0)


def test_keys_of_a_later_release_are_passed_over(loaded):
    document = as_stored(result_document(result(solution())))
    document["solutions"][0]["inclination_deg"] = 60
    assert loaded(document).best.orbit == ORBIT


@pytest.mark.parametrize(("orbits", "probability"), [(1, 0.75), (0, 0.0)])
def test_a_recovery_adds_its_probability_and_its_observations(loaded, orbits, probability):
    unseen = Observation("a.dat", 60001.5, 1800.0, math.nan, 4.5, 0.1, False, (0.5, 1.5))
    document = result_document(result(*[solution()] * orbits, observations=(unseen,)))
    assert document["probability"] == probability
    (again,) = loaded(document).observations
    assert math.isnan(again.snr)
    assert replace(again, snr=0) == replace(unseen, snr=0)
