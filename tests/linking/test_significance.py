"""The odds of a group against noise, and which groups are worth a solve."""

import math
from dataclasses import replace

import numpy as np
import pytest

from orbsparse import Detections, Priors
from orbsparse.linking import significance
from orbsparse.linking.significance import (
    BatchSolver,
    fits_well,
    is_diluted,
    promising_groups,
    same_orbit,
    scrambled_log_odds,
    trusted_ephemeris,
)
from orbsparse.model.candidate_list import PERIOD, PERIOD_ERR
from orbsparse.runtime.workers import Workers
from tests.linking.states import BINARY, always, field_of, group_of, places, signal, verdict

TABLE = Detections([60000, 60001], [8.0, 8.001], doubt=0.3)
FAINT = [signal(night, night, snr=4) for night in range(30)]


@pytest.fixture
def finding(monkeypatch):
    """Makes the search for crowding give these groups."""

    def use(groups):
        monkeypatch.setattr(significance, "find_groups", lambda *_: groups)

    return use


def test_a_fit_is_good_while_its_errors_need_less_than_tripling():
    assert fits_well(verdict(TABLE, error_scale=2.9))
    assert not fits_well(verdict(TABLE, error_scale=3.1))
    assert not fits_well(verdict(TABLE, "unsolved"))


def test_an_orbit_is_trusted_above_nine_chances_in_ten():
    assert trusted_ephemeris(verdict(TABLE, probability=0.91))["PB"] == BINARY.pb_d
    assert trusted_ephemeris(verdict(TABLE, probability=0.89)) is None
    assert trusted_ephemeris(verdict(TABLE, "unsolved")) is None


@pytest.mark.parametrize(
    ("status", "factor", "same"),
    [("unique", 1.009, True), ("unique", 1.011, False), ("isolated", 1, False)],
)
def test_orbits_are_the_same_if_their_periods_agree_to_one_percent(status, factor, same):
    other = verdict(TABLE, status, replace(BINARY, pb_d=factor * BINARY.pb_d))
    assert same_orbit(verdict(TABLE), other) == same


def test_a_table_is_solved_once_for_each_kind_of_orbit():
    solver = always()
    later = replace(TABLE, mjd=TABLE.mjd + 1)
    (first,) = solver.trials([(TABLE, True)], "")
    again = solver.trials([(later, True), (replace(TABLE), True), (TABLE, False)], "")
    assert again[1] is first
    assert solver.workers.tasks == [(TABLE, True), (later, True), (TABLE, False)]


def solved_by(monkeypatch, weigh, eccentric=True):
    monkeypatch.setattr(significance, "weigh_hypotheses", weigh)
    return BatchSolver(Priors(), Workers(1)).trials([(TABLE, eccentric)], "")[0]


@pytest.mark.parametrize(
    ("probabilities", "error_scale", "factor"),
    [
        ({"unrelated": 1e-4}, 1, 1000),
        ({"unrelated": 1e-4}, 4, 1),
        ({"unrelated": 0.5}, 4, 0.2),
        ({"unrelated": 0.0}, 1, 0.1 / 1e-300),  # the prior, over the least chance that counts
        ({}, 1, 1),
    ],
)
def test_an_orbit_earns_what_the_chance_of_unrelated_rows_lost_unless_it_fits_badly(
    monkeypatch, probabilities, error_scale, factor
):
    result = replace(verdict(TABLE, error_scale=error_scale), probabilities=probabilities)
    assert solved_by(monkeypatch, lambda *_: result).log_factor == pytest.approx(math.log(factor))


@pytest.mark.parametrize(("eccentric", "ecc_max"), [(True, Priors().ecc_max), (False, 0)])
def test_a_trial_forgets_the_rows_doubts_and_is_eccentric_only_if_asked(
    monkeypatch, eccentric, ecc_max
):
    def weigh(table, priors, fit_position, threads):
        return replace(verdict(table), priors=priors)

    result = solved_by(monkeypatch, weigh, eccentric).result
    assert result.priors.ecc_max == ecc_max
    assert np.isnan(result.detections.doubt).all()


@pytest.mark.parametrize(("log_factor", "log_odds"), [(7, 19 + 7), (-9, 20 - math.log(10))])
def test_a_group_gains_by_an_orbit_and_keeps_a_tenth_of_its_odds_without(log_factor, log_odds):
    solver = always(log_factor=log_factor)
    (weighed,) = solver.weigh(field_of(FAINT).signals, [group_of([0, 1, 2], 20.0)], "")
    assert weighed.log_factor == pytest.approx(log_odds)


def test_only_plausible_groups_are_tried_with_eccentric_orbits():
    solver = always()
    solver.weigh(field_of(FAINT).signals, [group_of([0, 1], -1.9), group_of([2, 3], -2.1)], "")
    assert [eccentric for _, eccentric in solver.workers.tasks] == [True, False]


@pytest.mark.parametrize(
    ("purity", "snr", "diluted"), [(0.69, 4, True), (0.71, 4, False), (0.69, 9, False)]
)
def test_an_impure_group_is_diluted_unless_all_of_it_is_strong(purity, snr, diluted):
    signals = field_of([signal(0), signal(1, snr=snr)]).signals
    assert is_diluted(signals, group_of([0, 1], purity=purity)) == diluted


def promising(field):
    return promising_groups(field.signals, field.pool.observation, np.flatnonzero(field.pool.free))


@pytest.mark.parametrize(
    ("nights", "purity", "log_odds", "kept"),
    [
        (3, 1, 0, True),
        (2, 1, 30, False),
        (3, 0.46, 16, True),
        (3, 0.44, 16, False),
        (3, 0.46, 14, False),
    ],
)
def test_a_group_needs_three_nights_and_to_be_pure_or_a_likely_pair_of_pulsars(
    finding, nights, purity, log_odds, kept
):
    finding([group_of([0, 1, 2], log_odds, purity, nights)])
    assert len(promising(field_of(FAINT))) == kept


def test_every_plausible_group_is_tried_and_the_ten_best_of_the_rest(finding):
    finding([group_of([0, 1], log_odds) for log_odds in [5, 1, -1] + [-3] * 20])
    assert len(promising(field_of(FAINT))) == 3 + 10


def test_a_group_that_crowding_alone_would_not_prove_is_still_tried():
    trio = [signal(night, bins, snr=4) for night, bins in enumerate([-100, 0, 100])]
    noise = [signal(n % 6, harmonic=0.3 + 0.041 * n, snr=4) for n in range(12)]
    field = field_of(trio + noise)
    (group,) = promising(field)
    assert sorted(group.members) == places(field, trio).tolist()
    assert group.log_odds < 5


def scrambled(field, solver, to_beat=5.0):
    return scrambled_log_odds(field.pool, solver, np.random.default_rng(0), to_beat)


def test_scrambling_stretches_each_nights_periods_by_up_to_five_percent(finding):
    field = field_of([*FAINT, signal(29.1, 40)])
    before = field.signals.rows.copy()
    finding([group_of(range(31))])
    solver = always()
    scrambled(field, solver)
    ((table, _),) = solver.workers.tasks
    stretch = table.period_ms / before[:, PERIOD]
    assert -0.05 < np.log(stretch).min() < -0.04 and 0.04 < np.log(stretch).max() < 0.05
    assert stretch[-1] == pytest.approx(stretch[-2]) and len(set(stretch.round(8))) == 30
    assert table.period_err_ms / before[:, PERIOD_ERR] == pytest.approx(stretch)
    assert np.array_equal(field.signals.rows, before, equal_nan=True)


def test_scrambled_data_score_their_best_group_that_is_not_diluted(finding):
    finding([group_of([0, 1], 40, purity=0.5), group_of([2, 3], 3), group_of([4, 5], 1)])
    assert scrambled(field_of(FAINT), always(log_factor=7)) == pytest.approx(2 + 7)


def test_scrambled_data_with_no_group_have_no_odds(finding):
    finding([])
    assert scrambled(field_of(FAINT), always()) == -math.inf


@pytest.mark.parametrize(
    ("log_odds", "odds_to_beat", "solves"),
    [([1, 0, -3, -4, -5], 0.8e10, 5), ([1, 0, -3, -4, -5], 1.2e10, 2), ([-3, -4], 1.2e10, 1)],
)
def test_weak_scrambled_groups_are_solved_only_if_they_could_rival_a_pulsar(
    finding, log_odds, odds_to_beat, solves
):
    finding([group_of([index, index + 1], odds) for index, odds in enumerate(log_odds)])
    solver = always()
    scrambled(field_of(FAINT), solver, math.log(odds_to_beat))
    assert len(solver.workers.tasks) == solves
