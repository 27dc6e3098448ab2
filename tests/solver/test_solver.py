from dataclasses import replace

import numpy as np
import pytest

import orbsparse
from benchmarks.cases import draw, is_right
from orbsparse import Detections, InputError, Orbit, Priors, solve
from orbsparse.astro.barycentre import doppler
from orbsparse.astro.sites import GEOCENTRE
from orbsparse.storage.solution_json import result_document
from orbsparse.storage.tables import json_text
from tests.samples import (
    CIRCULAR,
    ECCENTRIC,
    FIXTURES,
    TUC,
    assert_recovers,
    sparse_table,
    true_orbit,
)
from tests.solver.builders import said

NONE = np.empty(0)


@pytest.mark.parametrize("folder", ["barycentred", "topocentric", "padded", "jerk", "eccentric"])
def test_presto_folders(folder):
    result, truth = solve(orbsparse.read(FIXTURES / "presto" / folder)), true_orbit(folder)
    assert (result.status, result.best.model) == (
        "unique",
        "eccentric" if truth.ecc else "circular",
    )
    assert_recovers(result, truth)
    assert result.used.all()
    if truth.ecc:
        assert abs(result.best.orbit.ecc - truth.ecc) < 4 * result.best.error("ecc")
        assert abs(result.best.orbit.om_deg - truth.om_deg) < 4 * result.best.error("om_deg")
    offset_d = (
        result.best.orbit.t0_mjd - truth.t0_mjd + truth.pb_d / 2
    ) % truth.pb_d - truth.pb_d / 2
    assert abs(offset_d) < 4 * result.best.error("t0_mjd")


def test_isolated_folder():
    result = solve(orbsparse.read(FIXTURES / "presto/isolated"))
    assert (result.status, result.solutions) == ("isolated", ())
    assert abs(result.best.orbit.p0_ms - true_orbit("isolated").p0_ms) < 4 * result.best.error(
        "p0_ms"
    )


@pytest.mark.parametrize(
    ("orbit", "options"),
    [
        (replace(ECCENTRIC, ecc=0.88, pb_d=12.0, a1_lts=20.0), {}),
        (Orbit(1.9, 0.04, 0.01, 60000.0), {"duration_s": 400, "snr": 30}),  # ultracompact
        (Orbit(6.2, 25.0, 2e-3, 60000.0), {"snr": 3e4}),  # a planet
        (
            Orbit(930.0, 51.0, 174.0, 60000.0, 0.8, 115.0, 4e-15, 60100.0),
            {"snr": 300},
        ),  # a slow pulsar and a B star
    ],
)
def test_priors_shut_out_no_kind_of_binary(orbit, options):
    result = solve(sparse_table(14, 1, orbit, **options))
    assert result.status == "unique"
    assert_recovers(
        result,
        replace(
            orbit,
            p0_ms=orbit.p0_ms
            + 86.4e6 * orbit.pdot * (result.best.orbit.pepoch_mjd - orbit.pepoch_mjd),
        ),
    )


@pytest.mark.parametrize("with_accel", [0, 4])
def test_periods_alone_or_mixed(with_accel):
    table = sparse_table(10)
    table.accel_ms2[with_accel:] = np.nan
    result = solve(table)
    assert result.status == "unique"
    assert result.best.dof == 10 + with_accel - 4
    assert_recovers(result, CIRCULAR)


def test_jerks_are_used():
    orbit = Orbit(4.2, 0.11, 0.05, 60000.0)
    table = sparse_table(3, 2, orbit, span_d=3)
    jerk = orbit.observe(table.mjd, table.duration_s).jerk_ms3
    with_jerk = solve(replace(table, jerk_ms3=jerk, jerk_err_ms3=1e-5))
    assert with_jerk.best.dof == 5
    assert with_jerk.best.error("a1_lts") < solve(table).best.error("a1_lts")
    assert_recovers(with_jerk, orbit)


def test_a_dense_run_in_one_observation():
    orbit = Orbit(4.2, 0.13, 0.1, 60000.0)
    result = solve(
        orbsparse.simulate(orbit, 60000 + np.arange(30) * 300 / 86400, duration_s=300, snr=20)
    )
    assert result.status == "unique"
    assert_recovers(result, orbit)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("fraction", [0.02, 0.1, 0.25])
def test_a_short_arc_gets_wide_errors(fraction, seed):
    orbit = Orbit(4.2, 20.0, 12.0, 60000.0 + 4 * seed)
    result = solve(sparse_table(10, seed, orbit, span_d=20 * fraction))
    if result.status == "isolated":  # at a turning point the period does not change measurably
        assert fraction == 0.02 and said(result, "wide orbit would not show")
        return
    assert abs(result.best.orbit.pb_d - 20) < 4 * result.best.error("pb_d")
    assert result.status == "ambiguous" or fraction > 0.1


def test_wrong_rows_and_harmonics_are_reported():
    table = sparse_table(12)
    table.period_ms[2], table.period_ms[5] = 4.20011, 31.7
    for row, ratio in ((7, 0.5), (9, 3.0)):
        table.period_ms[row] *= ratio
        table.period_err_ms[row] *= ratio
    result = solve(table)
    assert list(np.flatnonzero(~result.used)) == [2, 5]
    assert list(result.detections.harmonic[[7, 9]]) == [2, 1 / 3]
    assert said(result, "Set aside 2 of 12") and said(result, "harmonic")
    assert_recovers(result, CIRCULAR)


def test_small_errors_are_scaled():
    table = sparse_table(14)
    honest, result = (
        solve(table),
        solve(
            replace(
                table, period_err_ms=table.period_err_ms / 8, accel_err_ms2=table.accel_err_ms2 / 8
            )
        ),
    )
    assert result.best.error_scale[0] == pytest.approx(8, rel=0.4)
    assert result.best.error("pb_d") == pytest.approx(honest.best.error("pb_d"), rel=0.5)
    assert said(result, "too small") and not said(honest, "too small")


def test_only_the_accelerations_errors_may_be_wrong():
    table = sparse_table(14)
    scales = solve(replace(table, accel_err_ms2=table.accel_err_ms2 / 20)).best.error_scale
    assert scales[0] < 2 and scales[1] > 10


def test_missing_errors_are_fitted():
    result = solve(
        replace(sparse_table(12, snr=60), period_err_ms=NONE, accel_err_ms2=NONE, duration_s=NONE)
    )
    assert result.status == "unique"
    assert said(result, "No period errors")
    assert_recovers(result, CIRCULAR)


def test_spin_down_is_no_orbit():
    result = solve(sparse_table(8, orbit=Orbit(33.0, pdot=4.2e-13, pepoch_mjd=60000.0)))
    assert result.status == "isolated"
    assert result.best.orbit.pdot == pytest.approx(4.2e-13, rel=0.02)


def barycentred_for_wrong_position(table, east, north):
    true, used = (
        doppler(table.mjd, table.duration_s, GEOCENTRE, place).stretch
        for place in (TUC.shifted(east, north), TUC)
    )
    return replace(table, period_ms=table.period_ms * used / true)


@pytest.mark.parametrize("orbit", [Orbit(4.2), CIRCULAR])
def test_a_wrong_position_is_no_orbit_and_can_be_fitted(orbit):
    table = barycentred_for_wrong_position(
        sparse_table(16, orbit=orbit, span_d=600, snr=300), 4.0, -6.0
    )
    plain, fitted = solve(table), solve(table, fit_position=True)
    assert plain.status == fitted.status == ("unique" if orbit.a1_lts else "isolated")
    assert said(plain, "`fit_position`")
    assert (
        fitted.position.separation_arcmin(TUC.shifted(4.0, -6.0))
        < 4 * fitted.position_fit.east_arcmin_err
        < 1
    )
    assert np.abs(fitted.residuals()[0] / table.period_err_ms).max() < 4


def test_position_is_not_fitted_on_a_short_span():
    result = solve(sparse_table(8, span_d=30), fit_position=True)
    assert result.position_fit is None and said(result, "not fitted")


def test_unrelated_rows_are_never_unique():
    statuses = [
        solve(draw("unrelated-12", np.random.default_rng(seed))[1]).status for seed in range(5)
    ]
    assert "unique" not in statuses
    assert statuses.count("unsolved") >= 3


def test_probabilities_are_calibrated():
    cases = [draw("circular-4", np.random.default_rng([9, seed])) for seed in range(60)]
    results = [solve(table) for _, table in cases]
    right = np.array(
        [is_right(result, truth) for result, (truth, _) in zip(results, cases, strict=True)]
    )
    stated = np.array(
        [result.solutions[0].probability if result.solutions else 0 for result in results]
    )
    assert abs(right.sum() - stated.sum()) < 3 * np.sqrt((stated * (1 - stated)).sum())
    assert right[stated >= 0.99].all()


def test_rivals_are_distinct_counts_of_orbits_in_order(ambiguous):
    probabilities = [one.probability for one in ambiguous.solutions]
    cycles = np.sort([ambiguous.detections.span_d / one.orbit.pb_d for one in ambiguous.solutions])
    assert probabilities == sorted(probabilities, reverse=True) and sum(probabilities) <= 1
    assert 1 < len(cycles) <= 20 and np.diff(cycles).min() >= 0.5


def test_results_repeat_exactly_on_any_number_of_threads():
    first, second = (
        json_text(result_document(solve(sparse_table(5), seed=4, jobs=jobs))) for jobs in (1, 3)
    )
    assert first == second


def test_repeating_rows_adds_no_certainty(ambiguous):
    twice = solve(ambiguous.detections.joined(ambiguous.detections))
    assert twice.best.probability == pytest.approx(ambiguous.best.probability)
    assert said(twice, "counted once")


def test_priors_are_adjustable():
    table = sparse_table(10, orbit=replace(ECCENTRIC, ecc=0.1))
    assert solve(table).best.model == "eccentric"
    assert {one.model for one in solve(table, Priors(ecc_max=0)).solutions} == {"circular"}
    periods_d = [one.orbit.pb_d for one in solve(sparse_table(4)).solutions]
    assert min(periods_d) < 1.2 or max(periods_d) > 1.5
    periods_d = [one.orbit.pb_d for one in solve(sparse_table(4), Priors(1.2, 1.5)).solutions]
    assert len(periods_d) > 1 and min(periods_d) >= 1.2 and max(periods_d) <= 1.5
    with pytest.raises(InputError, match="pb_max_d"):
        Priors(pb_min_d=2, pb_max_d=1)


@pytest.mark.parametrize("periods", [[], [4.2], [4.2, 4.2001], [4.2, 4.2001, 4.2003, 4.1999]])
def test_too_little_data_is_unsolved(periods):
    result = solve(Detections(60000 + 7.3 * np.arange(len(periods)), periods, 1e-7))
    assert result.status == "unsolved" and said(result, "Too few")


def test_progress_is_reported():
    calls = []
    solve(sparse_table(8), progress=lambda *call: calls.append(call))
    assert any(label.startswith("Scanning") and done == total > 1 for label, done, total in calls)
