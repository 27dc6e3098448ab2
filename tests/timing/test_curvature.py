"""Orbits that are too uncertain for one straight line through their parameters."""

import math
from dataclasses import replace

import numpy as np
import pytest

from orbsparse.timing import curvature
from orbsparse.timing.blocks import Gaussian
from orbsparse.timing.curvature import (
    curvature_columns,
    first_model,
    is_exact,
    linearised_about,
    narrowed,
)
from orbsparse.timing.linear_model import CountFit, LinearModel
from tests.timing.builders import (
    ORBIT,
    assuming,
    data_of,
    model_of,
    night_mjds,
    nightly_model,
    pulsar,
    pulses,
    steps_of,
)

ORBIT_TURNS = 3.25 * ORBIT["A1"]
RADIAN_D = ORBIT["PB"] / (2 * math.pi)


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture
def model():
    return nightly_model(8, pulsar(**ORBIT))


def with_vague_node(error_d):
    errors = dict.fromkeys(["F0", "PB", "A1", "EPS1", "EPS2"], 1e-9)
    return pulsar(**ORBIT).with_errors(errors | {"TASC": error_d})


def late_by(days):
    return pulsar(**ORBIT | {"TASC": ORBIT["TASC"] + days})


def node_step_d(model):
    return model.line.moved(model.line.about)["TASC"] - ORBIT["TASC"]


def fit_at(steps):
    return CountFit(None, Gaussian(steps, None, 0.0), None, None, None)


@pytest.mark.parametrize(("second_order_turns", "is_curved"), [(0.0018, False), (0.0024, True)])
def test_there_is_room_for_curvature_from_two_thousandths_of_a_turn(
    rng, second_order_turns, is_curved
):
    start = with_vague_node(RADIAN_D * math.sqrt(second_order_turns / ORBIT_TURNS) / 1.15)
    found = first_model(data_of(pulses(start, night_mjds(8))), start, rng)
    assert (found.curvature is not None) == is_curved
    assert not found.line.about.any()


@pytest.mark.parametrize(("second_order_turns", "is_moved"), [(0.008, False), (0.013, True)])
def test_the_line_moves_to_the_orbit_that_the_nights_show_if_that_is_far(
    rng, second_order_turns, is_moved
):
    late_d = RADIAN_D * math.sqrt(second_order_turns / ORBIT_TURNS)
    toas = pulses(late_by(late_d), np.add.outer(night_mjds(8), [0, 0.1, 0.2]).ravel())
    found = first_model(data_of(toas), with_vague_node(0.01), rng)
    assert node_step_d(found) == pytest.approx(late_d * is_moved, rel=0.1)
    assert found.line.moved(found.line.about)["F0"] == 3.25


def test_the_curvature_at_one_orbit_is_what_the_line_misses_there(model, rng):
    shift = steps_of(model, TASC=0.02)
    (column,) = curvature_columns(model.line, shift, 0 * shift[:, None], rng).T
    assert np.abs(column) == pytest.approx(np.abs(model.line.miss(shift)))


def test_the_curvature_spans_orbits_drawn_a_fifth_wider_than_the_errors(model, rng):
    spread = steps_of(model, TASC=0.03)
    columns = curvature_columns(model.line, 0 * spread, spread[:, None], rng)
    rms_of_square = math.sqrt(3) * 1.2**2
    expected = rms_of_square * np.linalg.norm(model.line.miss(spread))
    assert np.linalg.norm(columns[:, 0]) == pytest.approx(expected, rel=0.35)
    assert columns.shape[1] == 2  # the third order shows too, and has the other phase


@pytest.mark.parametrize("a1_step", [-2.0, math.inf])
def test_impossible_orbits_give_no_curvature(model, rng, a1_step):
    shift = steps_of(model, A1=a1_step)
    assert curvature_columns(model.line, shift, np.zeros((len(shift), 1)), rng) is None


@pytest.mark.parametrize(("second_order_turns", "exact"), [(2.9e-4, True), (3.1e-4, False)])
def test_a_line_is_exact_while_its_orbit_is_near_the_fits(second_order_turns, exact):
    model = nightly_model(8, pulsar(**ORBIT | {"EPS1": 0.6}))
    model = model.with_line(replace(model.line, about=steps_of(model, A1=0.5)))
    first_order_turns = math.sqrt(second_order_turns * ORBIT_TURNS * (1 - 0.6))
    step = first_order_turns / np.abs(model.line.design["A1"]).max()
    assert is_exact(model, fit_at(steps_of(model, A1=0.5 + step, F0=1e-3))) == exact


def test_an_isolated_pulsar_is_always_exact(rng):
    model = first_model(nightly_model(4).data, pulsar(), rng)
    assert is_exact(model, fit_at(steps_of(model, F0=1e-3)))


def late_node_model(nights):
    return model_of(pulses(late_by(0.015), night_mjds(nights)), with_vague_node(0.02))


def test_the_line_is_drawn_again_through_the_orbit_of_a_count():
    model = late_node_model(8)
    exact = linearised_about(model, assuming(model), np.zeros(8))
    assert node_step_d(exact) == pytest.approx(0.015, abs=2e-4)
    assert linearised_about(exact, assuming(model), np.zeros(8)) is exact


@pytest.mark.parametrize(("wanted", "reached"), [(-3.0, -1.75), (-11.5, -1.875), (-12.5, None)])
def test_a_step_to_a_negative_a1_is_halved_up_to_three_times(model, monkeypatch, wanted, reached):
    model = model.with_line(replace(model.line, about=steps_of(model, A1=-0.5)))
    monkeypatch.setattr(curvature, "_MOST_LINEARISATIONS", 1)
    monkeypatch.setattr(LinearModel, "fit", lambda *_: fit_at(steps_of(model, A1=wanted)))
    moved = linearised_about(model, assuming(model), np.zeros(8))
    assert (moved and moved.line.about.sum()) == reached


def test_a_narrowed_model_is_about_the_counts_orbit_with_the_little_curvature_left_there(rng):
    model = replace(late_node_model(8), breaks=(4,))
    assumed = assuming(model, jitter=4)
    narrow = narrowed(model, assumed, np.zeros(8), rng)
    assert node_step_d(narrow) == pytest.approx(0.015, abs=5e-4)
    assert narrow.breaks == ()
    spread = model.fit(assumed, np.zeros(8)).unknowns.factor[model.prior.names.index("TASC")]
    twice_the_error = steps_of(model, TASC=2 * np.linalg.norm(spread))
    missed = narrow.line.miss(narrow.line.about + twice_the_error)
    expected = math.sqrt(3) * 1.2**2 * np.linalg.norm(missed)
    assert np.linalg.norm(narrow.curvature) == pytest.approx(expected, rel=0.35)


@pytest.mark.parametrize(
    ("vague_nights", "vague_gaps", "relinearised"),
    [
        ([], [], [(set(), ())]),
        ([2, 5], [], [({2, 5}, ())]),
        ([], [1, 4], [(set(), (2, 5))]),
        ([3], [2], [({3}, (3,))]),
        ([2, 5], [0], []),
    ],
)
def test_nights_and_gaps_that_are_unsure_are_given_up_while_five_gaps_remain(
    model, rng, monkeypatch, vague_nights, vague_gaps, relinearised
):
    night_errors = np.where(np.isin(range(8), vague_nights), 0.09, 0.07)
    gap_errors = np.where(np.isin(range(7), vague_gaps), 0.09, 0.07)
    fit = CountFit(None, None, None, night_errors, gap_errors)
    asked = []
    monkeypatch.setattr(LinearModel, "fit", lambda *_: fit)
    monkeypatch.setattr(
        curvature,
        "linearised_about",
        lambda sure, assumed, _: asked.append((assumed.outlier_nights, sure.breaks)),
    )
    assert narrowed(model, assuming(model), np.zeros(8), rng) is None
    assert asked == relinearised
