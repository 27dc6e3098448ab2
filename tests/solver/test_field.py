"""Real orbits, real errors and real mistakes, on simulated tables."""

from dataclasses import replace

import numpy as np
import pytest
import scipy.stats

import orbsparse
from benchmarks import field_cases
from benchmarks.cases import is_right
from orbsparse import Orbit, Priors, solve
from orbsparse.model.parameters import P0
from orbsparse.model.slips import ACCEL_SIGN
from orbsparse.runtime.workers import Threads
from orbsparse.solver.fit.modes import TAILS
from orbsparse.solver.hypotheses import null_model
from orbsparse.solver.problem import pose
from orbsparse.solver.search import search
from tests.samples import CIRCULAR, ECCENTRIC, assert_recovers, sparse_table
from tests.solver.builders import said

NONE = np.empty(0)
TIGHT = Orbit(3.1, 0.27, 0.7, 60000.1)


def drawn(group, seed):
    return field_cases.draw(group, np.random.default_rng(seed))


def pull(result, name, truth):
    return (getattr(result.best.orbit, name) - truth) / result.best.error(name)


def test_periastron_advance_gives_the_total_mass():
    # The Hulse-Taylor pulsar: 4.2266 degrees a year for 2.828 solar masses (Weisberg & Huang 2016).
    truth = Orbit(59.03, 0.322997, 2.3418, 60000.1, 0.61713, 290.0, omdot_deg_yr=4.2266)
    result = solve(sparse_table(16, 1, truth, span_d=700, duration_s=600, snr=600))
    assert result.status == "unique"
    assert abs(pull(result, "omdot_deg_yr", 4.2266)) < 3
    assert abs(pull(result, "pb_d", truth.pb_d)) < 3
    assert result.best.orbit.total_mass_msun == pytest.approx(2.828, rel=0.05)
    assert result.best.orbit.parameters[7:] == ("omdot_deg_yr",)


def test_an_advance_that_is_merely_possible_widens_the_errors():
    truth = Orbit(22.7, 0.1022, 1.415, 60000.1, 0.0878, 87.0, omdot_deg_yr=16.9)
    result = solve(sparse_table(10, 2, truth, span_d=100, duration_s=300, snr=8))
    assert not result.best.orbit.omdot_deg_yr
    assert abs(pull(result, "pb_d", truth.pb_d)) < 2
    # Without the advance, PB comes out as the time from node to node.
    shift_d = truth.pb_d**2 * truth.omdot_deg_yr / 360 / 365.25
    assert 0.5 * shift_d < result.best.error("pb_d") < 1.5 * shift_d


def test_a_steady_orbit_is_given_no_extra_term():
    for orbit in (TIGHT, ECCENTRIC):
        result = solve(sparse_table(10, 1, orbit, span_d=500))
        assert len(result.best.orbit.parameters) == 7
        assert (result.diagnoses, result.best.slips) == ((), {})


def test_a_wandering_node_is_followed_and_predictions_lose_it():
    table = sparse_table(14, 3, TIGHT, span_d=1000, snr=20)
    late_s = 40 * np.sin(2 * np.pi * (table.mjd - 60000) / 1100)
    result = solve(replace(table, mjd=table.mjd + late_s / 86400))
    assert result.status == "unique" and result.used.all()
    assert 10 < result.best.orbit.wander.rms_s < 100
    assert result.best.error_scale[0] < 1.5
    assert abs(pull(result, "pb_d", TIGHT.pb_d)) < 3
    # At the same phase, between conjunctions, where the period changes fastest.
    times = TIGHT.tasc_mjd + TIGHT.pb_d * (np.array([1850, 4400, 7400]) + 0.25)
    inside, near, far = (one.period_err_ms for one in orbsparse.predict(result, times))
    assert 3 * inside < near < far / 2


@pytest.mark.parametrize("seed", range(2))
def test_spin_up_that_rivals_the_swing(seed):
    truth, table = drawn("torqued-14", seed)
    result = solve(table)
    assert result.status == "unique" and is_right(result, truth)
    assert abs(pull(result, "pdot", truth.pdot)) < 4
    assert result.best.orbit.pdot == pytest.approx(truth.pdot, rel=0.05)


def test_a_changing_torque():
    truth = Orbit(4800.0, 2.087, 39.6, 60000.2, pdot=-8e-11, pepoch_mjd=60100.0, pddot=2e-18)
    table = sparse_table(20, 0, truth, duration_s=1e4, snr=60)
    result = solve(replace(table, accel_ms2=NONE, accel_err_ms2=NONE))
    assert is_right(result, truth)
    assert result.best.orbit.pddot == pytest.approx(truth.pddot, rel=0.1)


def test_a_noisy_instrument_is_down_weighted_and_named():
    truth, table = drawn("mixed-12", 0)
    result = solve(table)
    assert result.used.all() and is_right(result, truth)
    assert said(result, "errors of old are about") and not said(result, "of new")


@pytest.mark.parametrize("seed", [1, 7])
def test_a_noisy_instrument_does_not_hide_a_small_orbit(seed):
    truth, noisy = Orbit(3.1, 0.2, 0.02, 60000.1), np.arange(8) % 2 == 1
    pulls = np.random.default_rng(seed).standard_normal((2, 8)) * np.where(noisy, 15, 1)
    table = field_cases.with_noise(truth, sparse_table(8, seed, truth, duration_s=1500), pulls)
    assert is_right(solve(replace(table, instrument=("new", "old") * 4)), truth)


def test_an_instrument_is_known_by_its_rows_sources():
    _, table = drawn("mixed-12", 0)
    sources = tuple(f"{name}_{row}" for row, name in enumerate(table.instrument))
    assert said(solve(replace(table, instrument=(), source=sources)), "errors of old are about")


def test_a_few_wide_misses_count_for_less():
    table = sparse_table(30)
    table.period_ms[[3, 11, 20]] += table.period_err_ms[0] * np.array([7, -9, 12])
    table.accel_ms2[[5, 25]] += table.accel_err_ms2[0] * np.array([8, -6])
    result = solve(table)
    assert result.used.all() and said(result, "count for less")
    assert result.best.error("pb_d") < 1.6 * solve(sparse_table(30)).best.error("pb_d")


def flip(table):
    return replace(table, accel_ms2=-table.accel_ms2)


def start(table):
    return replace(table, mjd=table.mjd - table.duration_s / 2 / 86400)


@pytest.mark.parametrize(
    ("slip", "code", "remedy"),
    [
        (flip, "accel_sign", "Reverse the sign"),
        (start, "start_times", "Add half of its duration"),
        (field_cases.as_seen_from_the_site, "topocentric", "`site`"),
    ],
)
def test_a_slip_is_named_and_the_orbit_is_not_unique(slip, code, remedy):
    table = slip(sparse_table(8, 1, TIGHT, duration_s=np.linspace(600, 2400, 8)))
    result = solve(table)
    assert (result.status, result.diagnoses) == ("ambiguous", (code,))
    assert said(result, remedy)
    assert_recovers(result, TIGHT)
    for column in ("mjd", "period_ms", "accel_ms2"):
        assert np.array_equal(result.detections[column], table[column])
    assert np.abs(result.residuals()[0] / table.period_err_ms).max() < 4


@pytest.mark.parametrize("position_known", [True, False])
def test_the_earths_orbit_is_not_the_pulsars(position_known):
    table = field_cases.as_seen_from_the_site(sparse_table(10, 0, Orbit(4.2), span_d=500))
    result = solve(table if position_known else replace(table, position=None))
    assert result.status != "unique" and "topocentric" in result.diagnoses


def test_a_slip_is_less_likely_in_a_table_that_orbsparse_made():
    table = flip(sparse_table(8, 0, replace(CIRCULAR, pb_d=4.0), snr=8))
    assert solve(table).diagnoses == ("accel_sign",)
    assert solve(replace(table, converted=True)).diagnoses == ()


@pytest.mark.parametrize(
    ("priors", "advice", "not_advised"),
    [
        (Priors(pb_max_d=0.5), "raise `pb_max_d` to 2.", "`pb_min_d`"),
        (Priors(pb_min_d=4.0), "lower `pb_min_d` to 0.", "`pb_max_d`"),
    ],
)
def test_advice_follows_the_ellipse(priors, advice, not_advised):
    result = solve(sparse_table(12, snr=40), priors)
    assert result.status != "unique"
    assert said(result, advice) and not said(result, not_advised)


def test_doubtful_rows_that_fit_are_kept():
    result = solve(replace(sparse_table(8), doubt=0.3))
    assert result.status == "unique" and result.used.all()


def test_doubtful_rows_of_no_orbit_are_no_constant_period():
    assert solve(replace(drawn("unrelated-10", 1)[1], doubt=0.3)).status in (
        "unsolved",
        "ambiguous",
    )


def test_a_doubtful_row_settles_less(ambiguous):
    """It agrees with a wrong rival, as a chance match does."""
    rival = next(one for one in ambiguous.solutions[2:] if not one.slips)
    table = ambiguous.detections
    extra = orbsparse.simulate(rival.orbit, [60230.3])
    sure, unsure = (solve(table.joined(replace(extra, doubt=doubt))) for doubt in (0.0, 0.999))

    def chance(result):
        return sum(
            one.probability
            for rank, one in enumerate(result.solutions)
            if is_right(result, rival.orbit, rank)
        )

    assert rival.probability < chance(unsure) < chance(sure) / 2


def test_a_sign_that_cannot_be_seen_is_not_weighed():
    result = solve(sparse_table(8, 0, Orbit(40.0, 30.0, 20.0, 60000.0), duration_s=600))
    problem = pose(result.detections, result.used, result.priors, False)
    modes = search(problem, Threads(1)).orbits
    near = np.abs(modes.theta[:, 0] * 30 - 1) < 0.01
    assert near.any() and not modes.choices[near, problem.column(ACCEL_SIGN)].any()


def test_heavy_tails_are_fitted_to_the_peak_of_students_t():
    table = sparse_table(12, orbit=Orbit(4.2), span_d=1)
    table.period_ms[:] = 4.2 + table.period_err_ms * [0, 1, -1, 0, 1, -1, 0, 0.5, -0.5, 6, 6, 7]
    table = replace(table, accel_ms2=NONE, accel_err_ms2=NONE)
    problem = pose(table, np.ones(12, bool), Priors(honest_error_fraction=0.9999), False)
    start = null_model(problem)
    start.choices[0, TAILS], start.theta[0, problem.place(P0)] = 2, 4 * table.period_err_ms[0]
    fitted_ms = problem.campaign.period_ms + problem.refit(start).theta[0, problem.place(P0)][0]
    pulls = (table.period_ms - 4.2) / table.period_err_ms
    peak = scipy.stats.t.fit(pulls, fdf=1.5, fscale=1)[1]
    assert (fitted_ms - 4.2) / table.period_err_ms[0] == pytest.approx(peak, abs=0.1)


def with_polyco_nights(table, truth, seed):
    """Three more nights of 20 rows each, every night from one fit that is off by its own error."""
    rng = np.random.default_rng(seed)
    for start_mjd in (60050.1, 60052.1, 60055.1):
        night = orbsparse.simulate(truth, start_mjd + np.arange(20) / 200)
        offset_ms = 3 * rng.standard_normal() * night.period_err_ms
        table = table.joined(
            replace(night, period_ms=truth.observe(night.mjd).period_ms + offset_ms)
        )
    return replace(table, accel_ms2=NONE, accel_err_ms2=NONE)


def test_samples_of_one_nights_fit_are_not_independent_measurements():
    truth = Orbit(4.2, 95.0, 105.0, 60000.3, 0.44, 140.0)
    searched = sparse_table(20, 0, truth, snr=4)
    table = with_polyco_nights(searched, truth, 0)
    result = solve(replace(table, period_err_ms=table.period_err_ms.min()))
    assert said(result, "54 rows lie on a smooth curve") and result.best.dof == 26 - 6
    assert abs(pull(result, "a1_lts", 105.0)) < 3 and abs(pull(result, "ecc", 0.44)) < 3


def test_a_night_of_a_tight_orbit_with_no_noise_keeps_rows_enough():
    truth = Orbit(4.2, 0.13, 0.1, 60000.0)
    table = orbsparse.simulate(truth, 60000 + np.arange(60) * 150 / 86400, duration_s=150, snr=20)
    result = solve(field_cases.with_noise(truth, table, np.zeros((2, 60))))
    assert said(result, "smooth curve") and result.used.all()
    assert_recovers(result, truth, sigmas=1)


def test_an_error_that_an_unseen_term_widens_says_so(tmp_path):
    result = solve(sparse_table(10, 1, TIGHT, span_d=500, snr=30))
    best = result.best
    widening = best.widened["tasc_mjd"]
    assert widening.by == "wander" and best.orbit.wander is None
    assert widening.error_without == pytest.approx(result.refinement.periods.tasc_mjd_err, rel=0.5)
    factor = best.error("tasc_mjd") / widening.error_without
    note = f"; error widened {factor:.0f} times by a possible wander of the node"
    assert dict(best.parameter_rows())["Ascending node"].endswith(note)
    orbsparse.write(result, tmp_path, plots=False)
    loaded = orbsparse.load(tmp_path).best
    assert (loaded.widened, loaded.ecc_limit) == (best.widened, best.ecc_limit)


def test_errors_that_nothing_widens_have_no_note():
    too_wide_to_wander = Orbit(4.2, 19.3, 8.0, 60000.3)
    assert solve(sparse_table(20, 1, too_wide_to_wander)).best.widened == {}


def test_a_circular_orbit_has_a_limit_on_its_eccentricity():
    """With even coverage, each of e sin w and e cos w has an error of sqrt(2 / N) sigma / K."""
    truth = Orbit(4.2, 19.3, 8.0, 60000.3)
    table = field_cases.with_noise(truth, sparse_table(60, 0, truth), np.zeros((2, 60)))
    swing_ms = 4.2 * 2 * np.pi * 8.0 / (19.3 * 86400)
    error = np.sqrt(2 / 60) * table.period_err_ms[0] / swing_ms
    assert 2 * error < solve(table).best.ecc_limit < 2.6 * error
    assert solve(table, Priors(ecc_max=0)).best.ecc_limit is None
    assert solve(sparse_table(3)).solutions[0].ecc_limit is None
    assert solve(sparse_table(10, orbit=ECCENTRIC)).best.ecc_limit is None
