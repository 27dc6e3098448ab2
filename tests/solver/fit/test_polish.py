"""From a start to a weighed mode: which rows are set aside, and which fits are spared."""

import numpy as np
import pytest

from orbsparse.model.kepler import FREQUENCY, XC, XS
from orbsparse.solver.fit import polish
from orbsparse.solver.fit.evidence import LOG_EVIDENCE
from tests.solver.fit.builders import (
    MEAN,
    SIZE,
    SLOPE,
    line_data,
    line_design,
    priors_for,
    room_for,
    starts,
)

pytestmark = pytest.mark.usefixtures("interpreted")
STEADY = 2 + 0.5 * np.array([0.6, -1.3, 0.2, 1.1, -0.9, 0.4, 0.0, -0.3, 0.7])
NO_COVARIANCES = np.zeros((0, SIZE, SIZE))


def steady_but_for(wrong):
    velocity = STEADY.copy()
    velocity[list(wrong)] += list(wrong.values())
    return line_data(velocity)


def set_aside(used):
    return np.flatnonzero(~used).tolist()


def fit_peaks(data, modes, best_known=-np.inf, **priors):
    polish.fit_scan_peaks(data, priors_for(data, **priors), modes, best_known, room_for(data))
    return modes


def fit_close(data, modes, best_known=-np.inf, depth=np.inf, covariances=NO_COVARIANCES):
    room = room_for(data)
    polish.fit_close_starts(data, priors_for(data), modes, best_known, depth, room, covariances)
    return modes


@pytest.mark.parametrize("wrong", [{}, {4: 30}, {1: -25, 7: 40}])
def test_a_peak_loses_its_wrong_rows_and_is_the_fit_to_the_rest(wrong):
    data = steady_but_for(wrong)
    mode = fit_peaks(data, starts(data))
    rest = np.delete(STEADY, list(wrong))
    assert set_aside(mode.used[0]) == list(wrong)
    assert mode.theta[0, MEAN] == pytest.approx(rest.mean())
    assert mode.chi2[0] == pytest.approx(len(rest) * rest.var() / 0.5**2)
    assert 1 < mode.variance[0, MEAN] / (0.5**2 / len(rest)) < 1.1
    assert 1 < mode.scales[0, 0] < 1.05


@pytest.mark.parametrize("method", [fit_peaks, fit_close])
def test_a_good_row_that_the_start_left_out_is_taken_back(method):
    data = steady_but_for({4: 30})
    modes = starts(data, count=2)
    modes.used[0, [2, 4]] = modes.used[1, [4, 6]] = False
    assert [set_aside(used) for used in method(data, modes).used] == [[4], [4]]


def test_covariances_are_for_the_rows_as_they_stand():
    data = steady_but_for({})
    modes = starts(data, free=[MEAN, SLOPE])
    modes.used[0, 2], modes.scales[:] = False, 1.2
    covariances = np.zeros((1, SIZE, SIZE))
    fit_close(data, modes, covariances=covariances)
    design = line_design(data)[modes.used[0], 0] / 0.5
    expected = np.linalg.inv(design.T @ design)
    expected *= modes.variance[0, MEAN] / expected[0, 0]
    assert set_aside(modes.used[0]) == [2]
    assert covariances[0, MEAN:, MEAN:] == pytest.approx(expected)


def test_trimming_sets_aside_a_third_of_the_rows_and_fits_the_rest():
    data = steady_but_for({1: 25, 4: 30, 7: 40})
    modes = starts(data)
    modes.used[0, 0] = False
    polish.trim_rows(data, priors_for(data), modes, room_for(data))
    assert set_aside(modes.used[0]) == [1, 4, 7]
    assert modes.theta[0, MEAN] == pytest.approx(np.delete(STEADY, [1, 4, 7]).mean())


def test_trimming_begins_at_each_start_with_its_shape_held(monkeypatch):
    seen = []

    def soft_fit(data, hypothesis, fit, hold_shape):
        seen.append((fit.start[FREQUENCY], hold_shape))

    monkeypatch.setattr(polish, "soft_fit", soft_fit)
    data = steady_but_for({})
    modes = starts(data, [0.7, 0, 0, 0, 0, 0, 0], [FREQUENCY, XC, XS, MEAN])
    polish.trim_rows(data, priors_for(data), modes, room_for(data))
    assert seen == [(0.7, True)] * 2 + [(0.7, False)] * 3


class MadeUpFits:
    """Stands in for the fits. The evidence depends only on how many rows are set aside.

    The soft fit finds the first rows worst, and the exact one the last. No row ever swaps.
    """

    def __init__(self):
        self.evidences = [0.0] * 100
        self.gain = self.soft_chi2 = 0.0
        self.set_aside, self.hopeless, self.soft_starts, self.exact_starts = [], [], [], []
        self.swaps_tried = 0

    def soft_fit(self, data, hypothesis, fit, hold_shape):
        self.soft_starts.append((fit.start[MEAN], fit.scales[0]))
        fit.start[MEAN] += 1
        fit.soft_chi2[:] = -np.arange(len(fit.used))
        return self.soft_chi2

    def fit_and_weigh(self, data, priors, hypothesis, fit, hopeless):
        self.set_aside.append(set_aside(fit.used))
        self.hopeless.append(hopeless)
        self.exact_starts.append(fit.theta[MEAN])
        fit.theta[MEAN] = fit.scales[0] = 99.0
        fit.held_out_chi2[:] = np.arange(len(fit.used))
        fit.summary[LOG_EVIDENCE] = self.evidences[np.count_nonzero(~fit.used)]
        return fit.summary[LOG_EVIDENCE]

    def best_gain(self, *_):
        return self.gain

    def reclassify(self, *_):
        self.swaps_tried += 1
        return False


@pytest.fixture
def fits(monkeypatch):
    made_up = MadeUpFits()
    for name in ("soft_fit", "fit_and_weigh", "best_gain", "reclassify"):
        monkeypatch.setattr(polish, name, getattr(made_up, name))
    return made_up


@pytest.mark.parametrize(
    ("best_known", "gain", "count"), [(0, -0.1, 1), (0, 0.1, 4), (20, 12.9, 1), (20, 13.1, 4)]
)
def test_rows_are_shed_while_that_could_beat_the_mode_and_come_near_the_best(
    fits, best_known, gain, count
):
    fits.gain = gain
    data = steady_but_for({})
    fit_peaks(data, starts(data), best_known)
    assert len(fits.set_aside) == count


@pytest.mark.parametrize(("best_known", "count"), [(41.9, 4), (42.1, 1)])
def test_with_guessed_errors_rows_are_shed_unless_the_fit_is_far_behind(fits, best_known, count):
    data = steady_but_for({})
    fit_peaks(data, starts(data), best_known, guessed=True)
    assert len(fits.set_aside) == count


@pytest.mark.parametrize(("soft_chi2", "first_to_go"), [(7.9, [8]), (8.1, [0])])
def test_the_soft_fit_names_the_outlier_when_it_misfits_too(fits, soft_chi2, first_to_go):
    fits.gain, fits.soft_chi2 = 1.0, soft_chi2
    data = steady_but_for({})
    fit_peaks(data, starts(data))
    assert fits.set_aside[1] == first_to_go


@pytest.mark.parametrize(
    ("rows", "counts"),
    [(33, [0, 1, 2, 3, 4, 6, 9, 11]), (100, [0, 2, 4, 6, 9, 13, 19, 28, 33])],
)
def test_rows_are_shed_ever_faster_up_to_a_third(fits, rows, counts):
    fits.gain = 1.0
    data = line_data(np.zeros(rows))
    fit_peaks(data, starts(data))
    assert [len(rows) for rows in fits.set_aside] == counts


def test_each_soft_fit_goes_on_from_the_last_with_the_first_scales(fits):
    fits.gain = 1.0
    data = steady_but_for({})
    start = starts(data)
    start.theta[0, MEAN], start.scales[:] = 5.0, 8.0
    fit_peaks(data, start)
    assert fits.soft_starts == [(5, 8), (6, 8), (7, 8), (8, 8)]
    assert fits.exact_starts == [6, 7, 8, 9]


def test_swaps_start_from_the_best_of_the_fits(fits):
    fits.gain, fits.evidences = 9.0, [0.0, 5.0, 3.0, 1.0]
    data = steady_but_for({})
    mode = fit_peaks(data, starts(data), best_known=2.0)
    assert (mode.log_evidence[0], set_aside(mode.used[0])) == (5, [8])
    assert fits.set_aside[4:] == [[8]]
    assert fits.hopeless == [2 - 14, 2 - 14, 5 - 14, 5 - 14, 2 - 14]


@pytest.mark.parametrize(
    ("doubtful", "best_known", "swaps"), [(False, 0, 0), (True, 27.9, 1), (True, 28.1, 0)]
)
def test_a_peak_with_every_row_tries_swaps_only_for_doubtful_rows_near_the_best(
    fits, doubtful, best_known, swaps
):
    data = steady_but_for({})
    data.doubtful[3] = doubtful
    fit_peaks(data, starts(data), best_known)
    assert fits.swaps_tried == swaps


@pytest.mark.parametrize("method", [fit_peaks, fit_close])
def test_what_one_mode_reaches_makes_others_hopeless(fits, method):
    fits.evidences = [30.0]
    data = steady_but_for({})
    method(data, starts(data, count=2), best_known=20.0)
    assert fits.hopeless == [20 - 14, 30 - 14]


@pytest.mark.parametrize(("best_known", "swaps"), [(9.9, 1), (10.1, 0)])
def test_a_close_start_tries_swaps_only_within_the_depth(fits, best_known, swaps):
    data = steady_but_for({})
    fit_close(data, starts(data), best_known, depth=10.0)
    assert fits.swaps_tried == swaps


def test_a_fit_that_is_no_better_changes_neither_the_mode_nor_its_covariance():
    data = steady_but_for({})
    modes = starts(data)
    modes.log_evidence[:] = 99.0
    covariances = np.zeros((1, SIZE, SIZE))
    fit_close(data, modes, covariances=covariances)
    assert not modes.theta.any() and not covariances.any()
