"""The search's algebra, against dense matrices and scipy's Gaussians."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import multivariate_normal

from orbsparse.timing import third_body
from orbsparse.timing.linear_model import Assumptions, Linearisation
from orbsparse.timing.priors import JITTER
from tests.timing.builders import (
    ERROR_TURNS,
    ORBIT,
    RECYCLED_HZ,
    assuming,
    backends,
    data_of,
    model_of,
    night_mjds,
    nightly_model,
    pulsar,
    pulses,
    steps_of,
)

NIGHTS = 7


@pytest.fixture
def model():
    """With one TOA a night, so that the nights by themselves say nothing.

    The start's error is small, which keeps the dense covariance well conditioned.
    """
    start = pulsar().with_errors({"F0": 1e-7})
    return nightly_model(NIGHTS, start, late_turns=0.004 * np.cos(np.arange(NIGHTS) ** 2))


def dense(model, assumed, count, more=None):
    """The nights' phases less the count, and their covariance."""
    rows = model.blocks.first_rows()
    spread = model.line.columns[rows] @ model.prior.factor(assumed.parts)
    if more is not None:
        spread = np.column_stack([spread, more])
    white = ERROR_TURNS**2 + JITTER[assumed.jitter][0] ** 2
    return model.blocks.turns[rows] - count, spread @ spread.T + white * np.eye(NIGHTS)


def log_density(misses, covariance, nights):
    """Of the phases of these nights, measured from the first of them."""
    from_first = np.eye(NIGHTS)[nights[1:]] - np.eye(NIGHTS)[nights[0]]
    gaussian = multivariate_normal(cov=from_first @ covariance @ from_first.T, allow_singular=True)
    return gaussian.logpdf(from_first @ misses)


@pytest.mark.parametrize("outlier_nights", [(), (0,), (2, 5)])
def test_a_counts_density_is_that_of_the_gaussian(model, outlier_nights):
    assumed = Assumptions(model.prior.narrowest, 2, outlier_nights=frozenset(outlier_nights))
    counts = model.solve(assumed)
    trusted = [night for night in range(NIGHTS) if night not in outlier_nights]
    expected = log_density(*dense(model, assumed, counts.vectors[0]), trusted)
    assert counts.log_densities[0] == pytest.approx(expected, abs=0.01)


def test_a_nights_offset_is_what_the_others_predict_of_it(model):
    assumed = Assumptions(model.prior.narrowest, 1)
    count = model.solve(assumed).vectors[0]
    misses, covariance = dense(model, assumed, count)
    precision = np.linalg.inv(covariance + 100.0)  # with a constant phase that is all but free
    for night_is_out in (frozenset(), frozenset([3])):
        fit = model.fit(assumed._replace(outlier_nights=night_is_out), count)
        assert fit.offset[3] == pytest.approx((precision @ misses)[3] / precision[3, 3], abs=1e-4)
        assert fit.offset_error[3] == pytest.approx(precision[3, 3] ** -0.5, rel=0.01)


def test_a_sinusoids_evidence_is_that_of_the_wider_gaussian(model):
    assumed = Assumptions(model.prior.narrowest, 2)
    count = model.solve(assumed).vectors[0]
    found = third_body._log_densities(
        model, assumed, count, third_body._waves(model, np.array([2.5]), with_slopes=False)
    )
    angle = 2 * np.pi * 2.5 * model.blocks.means(model.line.design.mjd) / model.data.coverage.span_d
    for size, ours in zip((0.003, 0.03, 0.3), found[:, 0], strict=True):
        waves = size * np.column_stack([np.cos(angle), np.sin(angle)])
        expected = log_density(*dense(model, assumed, count, waves), list(range(NIGHTS)))
        assert ours == pytest.approx(expected, abs=0.01)
    assert 3 * np.exp(third_body._log_trial_priors(third_body._trial_cycles())).sum() == (
        pytest.approx(0.01)
    )


def test_a_break_gives_the_later_nights_a_phase_of_their_own(model):
    assumed = Assumptions(model.prior.narrowest, 0, outlier_nights=frozenset([1]))
    assert replace(model, breaks=(4,)).references(assumed).tolist() == [0, 1, 0, 0, 4, 4, 4]


def test_further_columns_widen_the_gaussian(model):
    assumed = assuming(model, jitter=1)
    more = 0.05 * np.cos(np.arange(NIGHTS))[:, None]
    counts = model.solve(assumed, more)
    expected = log_density(*dense(model, assumed, counts.vectors[0], more), list(range(NIGHTS)))
    assert counts.log_densities[0] == pytest.approx(expected, abs=0.01)


def test_room_for_curvature_grows_as_the_square_of_the_starts_errors(model):
    bend = 0.01 * np.cos(np.arange(NIGHTS))[:, None]
    assumed = assuming(model, {"widening": 1})
    curved = replace(model, curvature=bend).solve(assumed)
    assert curved.log_found == pytest.approx(model.solve(assumed, 3.5**2 * bend).log_found)


def test_the_unknowns_are_those_of_generalised_least_squares(model):
    assumed = assuming(model, jitter=2)
    fit = model.fit(assumed, np.zeros(NIGHTS))
    misses, covariance = dense(model, assumed, 0)
    precision = np.linalg.inv(covariance + 100.0)  # with a constant phase that is all but free
    f0 = model.prior.names.index("F0")
    variance = (1.15 * 1e-7) ** 2
    with_f0 = variance * model.line.design["F0"]
    assert fit.unknowns.mean[f0] / (-with_f0 @ precision @ misses) == pytest.approx(1, rel=1e-3)
    error_hz = math.sqrt(variance - with_f0 @ precision @ with_f0)
    assert np.linalg.norm(fit.unknowns.factor[f0]) / error_hz == pytest.approx(1, rel=1e-3)
    assert fit.unknowns.mean[-1] == pytest.approx(100 * (precision @ misses).sum(), abs=1e-5)
    assert fit.offset == pytest.approx(precision @ misses / np.diag(precision), abs=1e-5)
    steps = np.arange(NIGHTS)[:, None] > np.arange(NIGHTS - 1)
    assert fit.step_error == pytest.approx(np.diag(steps.T @ precision @ steps) ** -0.5, rel=1e-3)


def test_the_doubt_across_a_gap_is_mostly_that_of_f0(model):
    gaps_s = 86400 * np.diff(night_mjds(NIGHTS)[[0, 3, 4]])
    errors = model.gap_errors(assuming(model), np.array([0, 3, 4]))
    assert errors == pytest.approx(1.15e-7 * gaps_s, rel=0.01)


def test_a_night_that_is_set_aside_is_counted_to_its_nearest_pulse(model):
    fit = model.fit(assuming(model, aside=[2]), np.array([0, 0, 5.0, 0, 0, 0, 0]))
    assert fit.count.tolist() == [0] * NIGHTS
    assert abs(fit.offset[2]) < 0.01


@pytest.mark.parametrize(
    ("free", "aside", "references"),
    [
        ([], [], [0, 0, 0, 0, 0, 0, 0]),
        ([1], [], [0, 1, 0, 0, 1, 0, 0]),
        ([1, 5], [], [0, 1, 0, 0, 1, 0, 0]),
        ([1, 2], [], [0, 1, 0, 3, 1, 0, 0]),
        ([2], [0, 2], [0, 1, 2, 3, 1, 1, 1]),
        ([1, 2], [0], [0, 1, 2, 3, 1, 2, 2]),
    ],
)
def test_free_instruments_and_nights_of_noise_have_phases_of_their_own(free, aside, references):
    model = nightly_model(NIGHTS, flags=backends(*"abacbaa"))
    assert model.references(assuming(model, free=free, aside=aside)).tolist() == references


@pytest.mark.parametrize(
    ("errors", "before"), [({}, [0, 0, 1, 1, 2, 2, 2]), ({"GLPH_1": 0.01}, [0, 0, 1, 1, 1, 1, 1])]
)
def test_a_glitch_breaks_the_count_unless_its_step_of_phase_is_known(errors, before):
    start = pulsar(GLEP_1=night_mjds(NIGHTS)[3] + 1, GLPH_1=0.0).with_errors(errors)
    assert replace(nightly_model(NIGHTS, start), breaks=(2,)).breaks_before.tolist() == before


@pytest.mark.parametrize("names", ["ababaaba", "abbaaaaa", "aaaaabba", "aaaabbbb"])
def test_every_free_phase_is_counted_to_the_nearest_pulse(names):
    """Across a break, each instrument that was used on both sides needs a new phase."""
    is_b = np.array(list(names)) == "b"
    is_later = np.arange(8) >= 5
    late_turns = 0.1 * is_b + 0.2 * is_later
    start = pulsar().with_errors({"F0": 1e-9})
    model = nightly_model(8, start, late_turns=late_turns, flags=backends(*names))
    model = replace(model, breaks=(5,))
    count = 4.0 * is_b - 2.0 * is_later + 5.0 * (is_b & is_later)
    fit = model.fit(assuming(model, free=[1]), count)
    assert fit.count.tolist() == [0] * 8
    assert fit.unknowns.mean[-1] == pytest.approx(0, abs=0.01)


def test_the_blocks_of_one_observation_share_its_jitter():
    mjd = night_mjds(3)[[0, 1, 1, 2, 2]] + [0, 0, 1e-5, 0, 1e-5]
    model = model_of(pulses(pulsar(), mjd, flags=backends(*"aabaa")), pulsar())
    model = replace(model, blocks=replace(model.blocks, of_toa=np.arange(5)))
    factor = model.after_nights(model.prior.narrowest, 4).factor
    own = model.line.columns @ model.prior.factor(model.prior.narrowest)
    assert factor[:, own.shape[1] :].tolist() == [[0], [0], [0], [0.025], [0.025]]


def test_what_the_nights_say_alone_moves_the_expected_phases_and_enters_every_density():
    mjd = np.add.outer(night_mjds(3), [0, 0.1]).ravel()
    truth = pulsar(3.25 + 2e-8)
    toas = pulses(truth, mjd, late_turns=np.array([0, 0.003, 0.001, 0, 0, 0.004]))
    model = model_of(toas, pulsar().with_errors({"F0": 3e-7}))
    assumed = assuming(model, jitter=2)
    counts = model.solve(assumed)

    spread = model.line.columns @ model.prior.factor(assumed.parts)
    # For two TOAs, a night's jitter and its tilt together are one more error on each.
    covariance = spread @ spread.T + (ERROR_TURNS**2 + 2 * 0.003**2) * np.eye(6)
    from_first = np.eye(6)[1:] - np.eye(6)[0]
    gaussian = multivariate_normal(cov=from_first @ covariance @ from_first.T)
    expected = gaussian.logpdf(from_first @ model.blocks.turns)
    assert counts.log_densities[0] == pytest.approx(expected, abs=1e-3)
    assert counts.log_found == pytest.approx(expected, abs=1e-3)


def test_whatever_is_pruned_makes_up_the_density_of_random_phases():
    mjd = np.add.outer(night_mjds(4), [0, 1e-5]).ravel()
    model = model_of(pulses(pulsar(), mjd), pulsar())
    assumed = assuming(model, {"widening": 2, "spin-down": 4, "timing noise": 5})
    counts = model.solve(assumed)
    apart = model.solve(assumed._replace(outlier_nights=frozenset(range(4))))
    total = np.logaddexp(counts.log_found, counts.log_pruned)
    assert total == pytest.approx(apart.log_found, abs=0.2)


def test_a_line_through_another_f0_gives_the_same_phases_and_misses_nothing(model):
    about = steps_of(model, F0=3e-7)
    moved = model.with_line(replace(model.line, about=about))
    assert moved.line.moved(about)["F0"] == 3.25 + 3e-7
    assert moved.blocks.turns == pytest.approx(model.blocks.turns, abs=1e-6)
    assert moved.line.miss(-2 * about) == pytest.approx(0, abs=1e-6)
    assert moved.shares_blocks(model)
    assert not nightly_model(NIGHTS).shares_blocks(model)


def test_a_line_misses_the_second_order_of_a_step_in_the_node():
    model = nightly_model(NIGHTS, pulsar(**ORBIT))
    line = model.line
    steps = steps_of(model, TASC=0.01)
    angle = 2 * np.pi * (line.design.mjd - 60000.3) / 1.7
    expected = 3.25 * 1.9 * np.sin(angle) * (2 * np.pi * 0.01 / 1.7) ** 2 / 2
    assert line.miss(steps) == pytest.approx(expected, abs=2e-4)


def test_no_block_joins_two_nights_or_two_instruments_or_holds_a_repeated_toa():
    mjd = night_mjds(3)[[0, 0, 0, 1, 1, 2, 2]] + [0, 1e-4, 2e-4, 0, 1e-4, 0, 0]
    start = pulsar(RECYCLED_HZ)
    toas = pulses(start, mjd, flags=backends(*"aababaa"))
    blocks = Linearisation.at_start(data_of(toas), start).blocks()
    assert blocks.of_toa.tolist() == [0, 0, 1, 2, 3, 4, -1]
    assert blocks.sigma == pytest.approx(ERROR_TURNS)


def test_a_glitch_that_is_not_yet_known_leaves_each_nights_toas_in_their_block():
    mjd = np.add.outer(night_mjds(4), np.linspace(0, 0.1, 6)).ravel()
    truth = pulsar(GLEP_1=mjd[-6] - 1, GLF0_1=2e-5)
    start = pulsar().with_errors({"F0": 1e-9})
    blocks = Linearisation.at_start(data_of(pulses(truth, mjd)), start).blocks()
    assert blocks.of_toa.tolist() == np.repeat(range(4), 6).tolist()
    assert blocks.sigma == pytest.approx(ERROR_TURNS)


def test_a_break_gives_each_free_instrument_a_new_phase():
    model = replace(nightly_model(NIGHTS, flags=backends(*"abaabab")), breaks=(3,))
    assert model.references(assuming(model, free=[1])).tolist() == [0, 1, 0, 3, 4, 3, 4]
