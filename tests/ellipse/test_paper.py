"""Tables 1 and 2 of Freire, Kramer & Lyne (2001), and the orbits that timing later gave."""

from dataclasses import replace

import numpy as np
import pytest

import orbsparse
from orbsparse.ellipse.fit import _parabolas
from tests.samples import CIRCULAR, FIXTURES, sparse_table

TABLE_2 = {
    "S": {"p0_ms": (2.830407, 8e-6), "pb_d": (1.24, 0.14), "a1_lts": (0.79, 0.14)},
    "T": {"p0_ms": (7.588476, 4e-6), "pb_d": (1.12, 0.03), "a1_lts": (1.33, 0.04)},
}
TIMED = {
    "S": (1.2017242354, 1e-5, 0.7662686, 51000.9649),
    "T": (1.126176771, 4e-5, 1.338501, 51000.3173),
}


@pytest.fixture(scope="module", params="ST")
def pulsar(request):
    return request.param, orbsparse.solve(
        orbsparse.read(FIXTURES / f"paper/47Tuc{request.param}.csv")
    )


def test_ellipse_reproduces_table_2(pulsar):
    letter, result = pulsar
    for name, (value, error) in TABLE_2[letter].items():
        assert getattr(result.ellipse, name) == pytest.approx(value, abs=error / 2)
        assert getattr(result.ellipse, f"{name}_err") == pytest.approx(error, rel=0.3)
    assert len(result.ellipse.samples) + result.ellipse.failed_sets == 10_000


def test_every_method_counts_the_timed_number_of_orbits(pulsar):
    (pb_d, *_, node), result = TIMED[pulsar[0]], pulsar[1]
    table, ellipse = result.detections, result.ellipse
    for fit in (
        orbsparse.refine_nodes(table, ellipse),
        orbsparse.refine_phases(table, ellipse),
        result.refinement.periods,
    ):
        assert abs(1 / fit.pb_d - 1 / pb_d) * table.span_d < 0.05
        assert abs(((node - fit.tasc_mjd) / fit.pb_d + 0.5) % 1 - 0.5) < 0.02
    assert result.refinement.agree


def test_joint_search_finds_the_timed_orbit(pulsar):
    (pb_d, tolerance, a1_lts, _), best = TIMED[pulsar[0]], pulsar[1].best
    assert best.orbit.pb_d == pytest.approx(pb_d, abs=tolerance)
    assert best.orbit.a1_lts == pytest.approx(a1_lts, rel=0.005)
    assert abs(best.orbit.pb_d - pb_d) < 3 * best.error("pb_d")
    assert best.probability > 0.95


def test_phases_and_nodes_of_a_known_orbit():
    table = sparse_table(12, snr=3000)
    ellipse = orbsparse.fit_ellipse(table)
    wrapped = (
        orbsparse.orbital_phases(table, ellipse)[0] - CIRCULAR.phase(table.mjd) + 0.5
    ) % 1 - 0.5
    assert np.abs(wrapped).max() < 2e-3
    assert (
        np.abs((CIRCULAR.phase(orbsparse.node_times(table, ellipse)) + 0.5) % 1 - 0.5).max() < 2e-3
    )


def test_vectorised_parabolas_equal_an_svd_of_each_set():
    x, y = np.random.default_rng(0).normal(size=(2, 7, 20))
    by_svd = [np.linalg.lstsq(np.vander(x[:, k], 3), y[:, k], rcond=None)[0] for k in range(20)]
    assert pytest.approx(np.array(by_svd)) == _parabolas(x, y).T


def test_the_search_answers_where_the_parabola_opens_upwards():
    table = sparse_table(9, orbit=replace(CIRCULAR, pb_d=40.0, a1_lts=25.0))
    swing = (table.period_ms - 4.2) / np.ptp(table.period_ms)
    result = orbsparse.solve(replace(table, accel_ms2=2 * swing * table.accel_err_ms2))
    assert result.ellipse is None
    assert result.refinement is None
    assert result.best.orbit.pb_d == pytest.approx(40, rel=1e-3)


@pytest.mark.parametrize(("seed", "same_count"), [(0, True), (8, False), (18, False)])
def test_agree_means_that_both_methods_count_the_same_orbits(seed, same_count):
    refinement = orbsparse.solve(sparse_table(5, seed, snr=12 if same_count else 3)).refinement
    assert (abs(refinement.nodes.pb_d / refinement.phases.pb_d - 1) < 1e-3) == same_count
    assert refinement.agree == same_count


def test_the_refined_node_is_the_one_nearest_the_middle_of_the_data():
    table = sparse_table(8)
    refinement = orbsparse.solve(table).refinement
    for fit in (refinement.nodes, refinement.phases):
        assert abs(fit.tasc_mjd - (table.mjd[0] + table.mjd[-1]) / 2) <= fit.pb_d / 2
