"""What the noise candidates look like, as measured from the lists."""

import numpy as np
import pytest

from orbsparse.candidates.background import describe
from orbsparse.candidates.sift import observations
from tests.candidates.builders import FOLD, WEAK, everything, joined, listed, row, searched


def background_of(table):
    return describe(table, observations(table.rows), everything(table))


def at_log_periods(log_periods):
    return searched(*(row(0, period_ms) for period_ms in np.exp(log_periods)))


def test_the_chosen_candidates_are_put_in_order_of_period():
    table = searched(row(0, 90), row(0.1, 2, dm=30), row(0.1, 4, dm=np.nan), row(5, 7), row(9, 3))
    background = describe(table, observations(table.rows), np.arange(4))
    assert background.index.tolist() == [1, 2, 3, 0]
    assert background.resolution == pytest.approx(np.array([2, 4, 7, 90]) / 1e6 / 2)
    assert background.observation.tolist() == [1, 1, 2, 0]
    assert background.night.tolist() == [0, 0, 1, 0]
    assert background.crowd.tolist() == [2, 2, 1, 1]
    assert background.observations == 4
    assert background.log_period_range == pytest.approx(np.log(45))


def test_a_dm_fills_the_quantiles_of_its_trial_and_a_missing_one_comes_first():
    rows = [row(0, period, dm=dm) for period, dm in enumerate([24, 0, np.nan, 24], 1)]
    background = background_of(searched(*rows))
    assert background.dm_low.tolist() == [0.5, 0.25, 0, 0.5]
    assert background.dm_high.tolist() == [1, 0.5, 0.25, 1]


@pytest.mark.parametrize("chosen", [[], [0]])
def test_the_periods_searched_span_two_e_folds_at_least(chosen):
    background = describe(searched(row()), np.zeros(1, int), np.array(chosen, int))
    assert (background.log_period_range, background.observations) == (2, 1)
    assert background.weight.tolist() == background.density.tolist() == [1] * len(chosen)


TOP_HALF = 0.5 + 0.5**0.35  # half of a pulsar's ranks are uniform, and half go as u^(0.35 - 1)


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ({"snr": 4}, {"snr": 3}),
        ({"accel_ms2": -0.4, "accel_err_ms2": 0.5}, {"accel_ms2": 0.2, "accel_err_ms2": 0.1}),
        ({"accel_ms2": np.nan}, {"accel_ms2": -3}),
        ({"accel_ms2": 30, "duration_s": 500}, {"accel_ms2": 20}),
    ],
    ids=["stronger", "within its error", "not measured", "fewer bins"],
)
def test_strength_and_a_small_drift_each_favour_a_pulsar(first, second):
    table = searched(row(0, 5, **{"snr": WEAK} | first), row(0, 5, **{"snr": WEAK} | second))
    assert background_of(table).weight == pytest.approx([TOP_HALF, 2 - TOP_HALF])


def test_the_two_ranks_multiply_and_the_weights_average_one():
    table = searched(row(0, 5, snr=4, accel_ms2=0), row(0, 5, snr=3))
    weight = background_of(table).weight
    assert weight[0] / weight[1] == pytest.approx((TOP_HALF / (2 - TOP_HALF)) ** 2)
    assert weight.mean() == pytest.approx(1)


@pytest.mark.parametrize(("count", "ratio"), [(149, 5), (150, 1)])
def test_a_strong_candidate_counts_five_times_only_in_a_short_list(count, ratio):
    weak_folds = listed(*[row(0, 6, snr=7)] * (count - 1), kind=FOLD)
    weight = background_of(joined(listed(row(0, 5, snr=7)), weak_folds)).weight
    assert weight[0] / weight[1] == pytest.approx(ratio)


def test_the_density_is_the_higher_of_those_on_either_side():
    log_periods = np.append(np.arange(100) * 0.04, 4 + np.arange(100) * 0.008)
    density = background_of(at_log_periods(log_periods)).density
    assert density[[5, 40, 100, 199]] * 200 == pytest.approx([25, 25, 125, 125], rel=0.03)


def test_a_pulsars_own_detections_are_spread_over_twice_the_doppler_range():
    density = background_of(at_log_periods(np.arange(160) * 1e-6)).density
    assert density[0] == pytest.approx(1 / 0.01)


def test_a_short_list_is_spread_over_an_e_fold():
    assert background_of(at_log_periods(np.arange(10) * 1e-6)).density[0] == pytest.approx(1)
