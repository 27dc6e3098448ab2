"""Which scans are made and which of their peaks are fitted, with made-up peaks and fits."""

from dataclasses import replace

import numpy as np
import pytest

from orbsparse.model.kepler import FREQUENCY
from orbsparse.runtime.workers import Threads
from orbsparse.solver import hypotheses
from orbsparse.solver import scanner as scanning
from orbsparse.solver.corrections import Correction
from orbsparse.solver.fit.modes import CIRCULAR, ECCENTRIC, TAILS, log_sum
from orbsparse.solver.problem import Problem
from orbsparse.solver.scan.peaks import ScanPeaks
from orbsparse.solver.scanner import Scanner, covering_masks
from tests.solver.builders import periods_alone, posed, swinging_table


class MadeUpScans:
    """Peak n lies at n + 1 orbits a day, and its fit has a log evidence of its score less 100."""

    def __init__(self, monkeypatch):
        self.scores = np.array([0.0, -1, -2])
        self.error_scale = 1.0
        self.circular, self.near, self.fitted, self.trimmed, self.best_known = [], [], [], [], []
        monkeypatch.setattr(scanning, "circular_peaks", self.circular_peaks)
        monkeypatch.setattr(scanning, "eccentric_peaks", self.eccentric_peaks)
        monkeypatch.setattr(Problem, "fit_peaks", self.fit_peaks)
        monkeypatch.setattr(Problem, "trim", self.trim)

    def peaks(self):
        return ScanPeaks(self.scores, np.outer(1 + np.arange(len(self.scores)), [1.0, 0, 0]))

    def circular_peaks(self, rows, grid, threads, most=None):
        self.circular.append((rows, grid))
        return self.peaks()

    def eccentric_peaks(self, rows, grid, near, priors, threads):
        self.near.append(near)
        return self.peaks()

    def fit_peaks(self, starts, best_known):
        modes = starts.copy()
        modes.log_evidence[:] = self.scores[modes.theta[:, FREQUENCY].astype(int) - 1] - 100
        modes.scales[:] = self.error_scale
        self.fitted += [modes.take([index]) for index in range(len(modes.theta))]
        self.best_known.append(best_known)
        return modes

    def trim(self, starts, best_known):
        self.trimmed += starts.theta[starts.kinds() == ECCENTRIC, FREQUENCY].tolist()
        return starts

    def count(self, kind):
        return sum(mode.kinds()[0] == kind for mode in self.fitted)


@pytest.fixture
def scans(monkeypatch):
    return MadeUpScans(monkeypatch)


def scanner_of(table=None, effort=1, scanned_rows=None, **priors):
    """A new scanner, its table as given, and a mask of every row."""
    problem = posed(table or swinging_table(), **priors)
    plain = hypotheses.null_model(problem)
    scanner = Scanner(problem, -np.inf, Threads(1), effort, scanned_rows)
    return scanner, Correction(plain, problem.data), plain.used[0]


def with_odds(correction, log_odds):
    return replace(correction, base=correction.base.reweighted(log_odds))


def without(used, *rows):
    return used & ~np.isin(np.arange(len(used)), rows)


def test_before_any_scan_there_are_no_orbits():
    scanner, _, _ = scanner_of()
    assert (len(scanner.modes().theta), scanner.scans, scanner.fits) == (0, 0, 0)
    assert not scanner.best_fits_its_errors()


def test_a_scan_is_made_once_and_its_orbits_are_kept(scans):
    scanner, as_given, every = scanner_of()
    scanner.circular(as_given, every)
    scanner.circular(as_given, every)
    assert (scanner.scans, scanner.fits, scanner.best_known) == (1, 3, -100)
    assert scanner.modes().log_evidence.tolist() == [-100, -101, -102]
    assert scanner.log_unfitted() == -np.inf
    assert scanner.best_fits_its_errors()


def test_a_scan_with_no_peaks_has_no_fits(scans):
    scans.scores = np.empty(0)
    scanner, as_given, every = scanner_of()
    scanner.circular(as_given, every)
    assert (scanner.scans, scanner.fits) == (1, 0)


def test_a_scan_reads_only_the_rows_that_are_both_used_and_sampled(scans):
    scanner, as_given, every = scanner_of(scanned_rows=np.arange(9) < 5)
    scanner.circular(as_given, without(every, 1))
    ((rows, grid),) = scans.circular
    assert rows.days.tolist() == [-44, -22, -11, 0] and grid == scanner.grid
    assert scanner.modes().used[0].tolist() == without(every, 1).tolist()


def test_a_brief_scan_takes_every_third_trial_and_fifty_fits(scans):
    scans.scores = np.zeros(60)
    scanner, as_given, every = scanner_of()
    scanner.circular(as_given, every, brief=True)
    assert scans.circular[0][1].step == pytest.approx(3 * scanner.grid.step)
    assert scanner.fits == 50


@pytest.mark.parametrize(("dropped", "count"), [(3, 1), (4, 0)])
def test_no_scan_leaves_out_more_rows_than_may_be_outliers(scans, dropped, count):
    scanner, as_given, every = scanner_of()
    scanner.circular(as_given, without(every, *range(dropped)))
    assert scanner.scans == count


@pytest.mark.parametrize(("fall", "fits"), [(1.1, 11), (5.0, 8)])
def test_peaks_are_fitted_down_to_12_below_the_best_and_eight_at_least(scans, fall, fits):
    scans.scores = 3 - fall * np.arange(30)
    scanner, as_given, every = scanner_of()
    scanner.circular(as_given, every)
    assert scanner.fits == fits


def test_the_best_peaks_are_fitted_first_so_that_the_rest_can_be_rough(scans):
    scans.scores = -0.1 * np.arange(20)
    scanner, as_given, every = scanner_of()
    scanner.circular(as_given, every)
    assert scans.best_known == [-np.inf, -100]


def test_the_best_evidence_may_come_from_a_late_fit(scans):
    scans.scores = np.append(np.zeros(19), 5)
    scanner, as_given, every = scanner_of()
    scanner.circular(as_given, every)
    assert scanner.best_known == -95


@pytest.mark.parametrize(("log_odds", "fits"), [(5, 3), (-10.5, 2), (-12.5, 0)])
def test_a_correction_gets_fits_only_for_peaks_near_the_best_of_any(scans, log_odds, fits):
    scanner, as_given, every = scanner_of()
    scanner.circular(as_given, every)
    scanner.circular(with_odds(as_given, log_odds), every)
    assert scanner.fits == 3 + fits


def test_a_correction_that_enlarges_the_errors_pays_for_that(scans):
    scanner, as_given, every = scanner_of(swinging_table(error=1e5, accel_err_ms2=1e3))
    scanner.circular(as_given, every)
    weights = as_given.data.weights * np.exp(-2 * 10.5 / 18)  # for each of 18 numbers
    scanner.circular(replace(as_given, data=as_given.data._replace(weights=weights)), every)
    assert scanner.fits == 3 + 2


@pytest.mark.parametrize(
    ("rows", "effort", "mirrors", "circular", "eccentric"),
    [
        (4, 1, False, 200, 150),
        (9, 1, False, 300, 500),
        (4, 2, False, 400, 150),
        (4, 2, True, 100, 75),
    ],
)
def test_how_many_peaks_may_be_fitted(scans, rows, effort, mirrors, circular, eccentric):
    scans.scores, scans.error_scale = np.zeros(520), 9.0
    scanner, as_given, every = scanner_of(swinging_table(rows), effort)
    scanner.eccentric(replace(as_given, mirrors=mirrors), every)
    assert (scans.count(CIRCULAR), scans.count(ECCENTRIC)) == (circular, eccentric)


@pytest.mark.parametrize(
    ("share", "error_scale", "effort", "fits"),
    [(0.017, 1, 1, 108), (0.02, 1, 1, 200), (0.017, 2, 1, 200), (0.017, 1, 2, 200)],
)
def test_the_last_peaks_are_spared_if_they_hold_under_two_per_cent_of_a_good_fit(
    scans, share, error_scale, effort, fits
):
    # The estimate of the last 92 passes over two of the 54 before them.
    scans.scores = np.append(0, np.full(199, np.log(share / 92 * 54 / 52)))
    scans.error_scale = error_scale
    scanner, as_given, every = scanner_of(effort=effort)
    scanner.circular(as_given, every)
    assert scanner.fits == fits
    assert np.exp(scanner.log_unfitted() + 100) == pytest.approx(share if fits < 200 else 0)


def test_the_evidence_of_unfitted_peaks_follows_from_the_weaker_fits_but_their_best_two(scans):
    scans.scores = -0.1 * np.arange(70)
    scanner, as_given, every = scanner_of()
    scanner.circular(as_given, every, brief=True)
    share = log_sum(scans.scores[27:50]) - log_sum(scans.scores[25:50])
    assert scanner.log_unfitted() == pytest.approx(log_sum(scans.scores[50:]) - 100 + share)


def test_scans_of_other_rows_do_not_count_the_unfitted_peaks_again(scans):
    scans.scores = np.zeros(70)
    scanner, as_given, every = scanner_of()
    scanner.circular(as_given, every, brief=True)
    first = scanner.log_unfitted()
    assert np.isfinite(first)
    scans.scores = np.zeros(60)
    scanner.circular(as_given, without(every, 0), brief=True)
    assert scanner.log_unfitted() == first


def test_the_likeliest_corrections_are_found_by_one_brief_scan_each_with_no_fits(scans):
    scanner, as_given, _ = scanner_of()
    poor, best, good = (with_odds(as_given, log_odds) for log_odds in (-9, 2, 1))
    assert scanner.likeliest([poor, best, good], 2) == [best, good]
    assert scanner.likeliest([poor, good], 1) == [good]
    assert (scanner.scans, scanner.fits) == (3, 0)


@pytest.mark.parametrize(("dropped", "further_scans"), [([], 0), ([2], 1)])
def test_a_circular_scan_of_every_row_already_says_how_likely_its_correction_is(
    scans, dropped, further_scans
):
    scanner, as_given, every = scanner_of()
    scanner.circular(as_given, without(every, *dropped))
    scanner.likeliest([as_given], 1)
    assert scanner.scans == 1 + further_scans


def test_corrections_are_compared_by_their_best_circular_peaks_alone(scans):
    scanner, as_given, every = scanner_of()
    better, worse = with_odds(as_given, 0.5), with_odds(as_given, -0.5)
    scanner.circular(as_given, every)
    assert scanner.likeliest([worse, as_given, better], 3) == [better, as_given, worse]
    scans.scores = scans.scores + 9
    scanner.eccentric(as_given, every)
    assert scanner.likeliest([as_given, better], 1) == [better]


def test_an_eccentric_scan_covers_every_frequency_once(scans):
    scanner, as_given, every = scanner_of()
    scanner.eccentric(as_given, every)
    scanner.eccentric(as_given, every)
    scanner.free_shapes(as_given, every)
    assert scans.near == [None] and scans.count(ECCENTRIC) == 3


def test_a_brief_eccentric_scan_takes_a_hundred_circular_peaks_for_up_to_third_harmonics(scans):
    scans.scores = -np.arange(120.0)
    scanner, as_given, every = scanner_of()
    scanner.eccentric(as_given, every, brief=True)
    expected = [frequency / harmonic for frequency in range(1, 101) for harmonic in (1, 2, 3)]
    assert scans.near[0] == pytest.approx(expected)


@pytest.mark.parametrize(("rows", "ecc_max", "count"), [(7, 0.5, 1), (6, 0.5, 0), (7, 0, 0)])
def test_eccentric_orbits_need_seven_numbers_and_priors_that_allow_them(
    scans, rows, ecc_max, count
):
    scanner, as_given, every = scanner_of(periods_alone(swinging_table(rows)), ecc_max=ecc_max)
    scanner.circular(as_given, every)
    scanner.eccentric(as_given, every)
    assert (len(scans.circular), len(scans.near)) == (1, count)


def freed_frequencies(scans):
    return [mode.theta[0, FREQUENCY] for mode in scans.fitted if mode.kinds()[0] == ECCENTRIC]


def test_circular_orbits_down_to_24_below_the_best_have_their_shapes_freed(scans):
    scans.scores = np.array([0, -23.9, -24.1])
    scanner, as_given, every = scanner_of()
    scanner.free_shapes(as_given, every)
    assert freed_frequencies(scans) == [1, 2]


def test_shapes_are_freed_only_for_this_correction_and_for_rows_enough(scans):
    scanner, as_given, every = scanner_of(periods_alone(swinging_table(8)))
    scanner.circular(as_given, every)
    modes = scanner.modes()
    modes.choices[0, TAILS] = 1
    modes.used[1, :2] = modes.used[2, :1] = False
    scanner.free_shapes(as_given, every)
    assert freed_frequencies(scans) == [3]


@pytest.mark.parametrize(
    ("rows", "with_accel", "kept"), [(8, True, 6), (12, True, 8), (7, False, 6), (13, False, 11)]
)
def test_subsets_keep_eleven_numbers_but_drop_one_row_at_least_and_a_third_at_most(
    scans, rows, with_accel, kept
):
    table = swinging_table(rows)
    scanner, as_given, _ = scanner_of(table if with_accel else periods_alone(table))
    scanner.subsets(as_given)
    assert {len(rows.days) for rows, _ in scans.circular} == {kept}
    assert scanner.scans == len(scans.circular)


def test_the_best_hundred_peaks_of_the_subsets_are_fitted_to_their_own_rows(scans):
    scans.scores = -np.arange(30.0)
    scanner, as_given, _ = scanner_of(swinging_table(5))
    scanner.subsets(as_given)
    found = {(mode.theta[0, FREQUENCY], mode.used[0].argmin()) for mode in scans.fitted}
    assert found == {(frequency, row) for frequency in range(1, 21) for row in range(5)}


def test_there_are_no_subsets_of_a_table_that_needs_every_row(scans):
    scanner, as_given, _ = scanner_of(periods_alone(swinging_table(5)))
    scanner.subsets(as_given)
    assert scanner.scans == 0


@pytest.mark.parametrize(("rows", "dropped", "most"), [(8, 2, 28), (10, 3, 19), (30, 10, 17)])
def test_a_few_subsets_lack_any_two_rows_between_them(rows, dropped, most):
    out = (~covering_masks(rows, dropped)).astype(int)
    assert (out.T @ out).all()
    assert (out.sum(axis=1) == dropped).all()
    assert len(out) <= most


def test_the_leading_peaks_of_both_kinds_are_trimmed_as_eccentric_orbits(scans):
    scans.scores = -np.arange(220.0)
    scanner, as_given, every = scanner_of()
    scanner.eccentric(as_given, every)
    scanner.trimmed(as_given, every)
    assert scans.trimmed == [*range(1, 201), *range(1, 51)]


def test_peaks_that_the_observations_would_smear_are_not_trimmed(scans):
    scanner, as_given, every = scanner_of(swinging_table(duration_s=86400 / 2 / 2.5))
    scanner.circular(as_given, every)
    scanner.trimmed(as_given, every)
    assert scans.trimmed == [1, 2]


@pytest.mark.parametrize(("rows", "ecc_max", "count"), [(8, 0.5, 3), (7, 0.5, 0), (8, 0, 0)])
def test_trimming_needs_a_row_to_spare_for_an_eccentric_orbit(scans, rows, ecc_max, count):
    scanner, as_given, every = scanner_of(periods_alone(swinging_table(rows)), ecc_max=ecc_max)
    scanner.circular(as_given, every)
    scanner.trimmed(as_given, every)
    assert len(scans.trimmed) == count
