"""The evidence of an orbit in the maps, and of the explanations that compete with it."""

import math

import numpy as np
import pytest
from scipy import integrate, stats

import orbsparse
from orbsparse.model.forward import predicted
from orbsparse.model.kepler import FREQUENCY, XC, XS
from orbsparse.recovery import starts
from orbsparse.recovery.eclipses import log_eclipse_factor
from orbsparse.recovery.fit import pose_maps
from orbsparse.recovery.map_table import (
    BRIGHT_SERIES,
    DETECTED_SERIES,
    FAINT_SERIES,
    NONE,
    MapTable,
    mean_of_map,
)
from orbsparse.recovery.null_hypotheses import OrbitPrior, weigh_null_hypotheses
from orbsparse.recovery.rasters import LEVELS, affordable_blurs_ms, rasters_of
from orbsparse.recovery.search import MapSearch
from orbsparse.recovery.triples import TripleScan
from orbsparse.recovery.verdict import is_isolated
from orbsparse.runtime.workers import Threads
from orbsparse.solver import hypotheses
from orbsparse.solver.fit.modes import CIRCULAR, log_sum
from tests.recovery.simulated import C_MS, DURATION_S, HZ, START, Pulsar, map_of, table

PULSAR = Pulsar()
DAYS = [0.0, 3.3, 7.9, 12.2, 20.7, 26.1, 30.0]


def problem_of(held=range(7), days=DAYS, **priors):
    """Maps with one peak on the orbit in each of these nights; the first is the detection."""
    maps = [
        map_of(day, [(*PULSAR.measured(day), 17.0)] if night in held else [], known=night == 0)
        for night, day in enumerate(days)
    ]
    return pose_maps(maps, table(PULSAR, days[:1]), HZ, orbsparse.Priors(pb_min_d=0.5, **priors))


def true_start(problem, pulsar=PULSAR):
    angle = 2 * np.pi * pulsar.phase(problem.campaign.orbit_epoch_mjd - START)
    elements = [1 / pulsar.pb_d, pulsar.mean_ms, *(1.1 * np.array([np.cos(angle), np.sin(angle)]))]
    return starts.circular_orbits(problem, np.array([elements]))


def test_the_mean_of_a_map_is_its_floor_and_each_peak_blurred_by_the_prediction():
    maps = MapTable.of([map_of(0, [(0, 0, 9)]), map_of(1, [(-9e3, 0, 9), (0, 1, 8), (400, 0, 9)])])

    def part(velocity_ms, accel_ms2, log_weight):
        across = stats.norm.pdf(100, velocity_ms, math.hypot(150, 200))
        return math.exp(log_weight) * across * stats.norm.pdf(0.5, accel_ms2, math.hypot(1, 2))

    expected = (0.5 + part(0, 1, 8) + part(400, 0, 9), 3, part(400, 0, 9))
    assert mean_of_map(maps, 1, 100.0, 0.5, 200.0**2, 4.0) == pytest.approx(expected)
    assert mean_of_map(maps, 0, 5e3, 0.0, 1.0, 1.0) == (0.5, NONE, 0.0)


def test_every_segment_has_the_kind_of_its_series():
    peak = [(0, 0, 9)]
    maps = MapTable.of(
        [
            *(map_of(0.0, peak, 0, known=True, snr=12), map_of(0.01, [], 0)),
            *(map_of(1.0, peak, 1, snr=6.4), map_of(2.0, [], 2), map_of(2.01, peak, 2, snr=6.6)),
        ]
    )
    kinds = [DETECTED_SERIES] * 2 + [FAINT_SERIES] + [BRIGHT_SERIES] * 2
    assert maps.series_kinds.tolist() == kinds
    assert maps.is_detection.tolist() == [True, False, False, False, False]
    assert maps.map_of_peak.tolist() == [0, 2, 4]


def test_the_evidence_of_an_orbit_agrees_with_importance_sampling():
    problem = problem_of(held=[0, 1, 2, 4, 5, 6])
    mode = problem.refit(true_start(problem))
    assert problem.matches(mode).fitted[0].tolist() == [True] * 3 + [False] + [True] * 3
    assert problem.measured(mode) == 12

    free = np.flatnonzero(mode.width[0] == np.inf)
    covariance = problem.covariances(mode)[0][np.ix_(free, free)]
    scale = np.sqrt(np.diag(covariance))
    draws = stats.multivariate_normal(cov=1.3 * covariance / np.outer(scale, scale), seed=0)
    prior = OrbitPrior.of(problem.kernel_priors)
    log_weights = []
    for offset in draws.rvs(400):
        theta = mode.theta[0].copy()
        theta[free] += scale * offset
        values = predicted(theta, problem.data.windows).values
        means = [mean_of_map(problem.table, row, *values[row, :2], 0.0, 0.0)[0] for row in range(7)]
        log_weights.append(np.log(means).sum() - draws.logpdf(offset) + np.log(scale).sum())
    frequency = mode.theta[0, FREQUENCY]
    a1_lts = math.hypot(mode.theta[0, XC], mode.theta[0, XS])
    row = np.abs(prior.log_frequency - math.log(frequency)).argmin()
    log_speed = math.log(2 * np.pi * a1_lts * C_MS * frequency / 86400)
    log_prior = np.interp(log_speed, prior.log_speed, prior.log_density[row])
    log_prior += math.log(0.7 * 0.75 / (frequency * 2 * np.pi * a1_lts**2))
    sampled = log_sum(np.array(log_weights)) - math.log(400) + log_prior
    assert mode.log_evidence[0] == pytest.approx(sampled, abs=0.2)


def test_an_empty_night_costs_its_floor_unless_the_faint_series_are_taken_as_empty():
    whole = problem_of()
    longer = problem_of(days=[*DAYS[:6], 28.0, 29.0, 30.0], held=[0, 1, 2, 3, 4, 5, 8])
    evidences = [one.refit(true_start(one)).log_evidence[0] for one in (whole, longer)]
    assert evidences[1] - evidences[0] == pytest.approx(2 * math.log(0.5), abs=0.02)

    alone = longer.refit(starts.seen_only_in(longer, true_start(longer), DETECTED_SERIES))
    assert longer.matches(alone).fitted[0].tolist() == [True] + [False] * 8
    assert longer.log_odds_of_only(DETECTED_SERIES) == pytest.approx(math.log(0.1))
    assert longer.log_odds_of_only(BRIGHT_SERIES) == pytest.approx(math.log(0.1) - 1)


def test_an_orbit_through_none_of_the_detections_has_no_evidence():
    problem = problem_of()
    astray = problem.with_maps([map_of(0, [(-60e3, 0, 17)], known=True), *problem.maps[1:]])
    assert astray.refit(true_start(astray)).log_evidence[0] == -math.inf


def test_the_scan_proposes_the_orbit_with_about_its_evidence():
    problem = problem_of()
    null = weigh_null_hypotheses(problem.maps, problem.table.series_kinds, problem.kernel_priors)
    found = TripleScan(problem, null, OrbitPrior.of(problem.kernel_priors), Threads(1)).search(1e5)
    best = found.log_evidence.argmax()
    frequency, mean_ms, xc, xs = found.orbits[best]
    assert frequency == pytest.approx(1 / 1.3, abs=3e-4) and mean_ms == pytest.approx(3e3, abs=400)
    assert [xc, xs] == pytest.approx(true_start(problem).theta[0, [XC, XS]], abs=0.03)
    log_prior = hypotheses.log_kind_prior(problem, CIRCULAR) + math.log(1e3 / HZ / C_MS)
    fitted = problem.refit(true_start(problem)).log_evidence[0]
    # The rasters are blurred, which lowers each of the four other peaks by about 1.
    assert -7 < found.log_evidence[best] + log_prior - fitted < 0


def test_the_prior_on_orbits_integrates_to_one():
    prior = OrbitPrior.of(problem_of().kernel_priors)
    by_frequency = integrate.trapezoid(np.exp(prior.log_density), prior.log_speed)
    # The rest are the planets' orbits, slower than 200 m/s.
    assert 0.85 < integrate.trapezoid(by_frequency, prior.log_frequency) < 1


def test_with_no_orbit_an_empty_night_costs_its_floor_and_a_peak_has_a_probability():
    problem = problem_of(held=[0])
    null = weigh_null_hypotheses(problem.maps, problem.table.series_kinds, problem.kernel_priors)
    assert null.log_unlinked - null.log_absent == pytest.approx(6 * math.log(0.5))
    assert null.log_detections == null.log_absent and null.log_bright == -math.inf
    assert null.log_means[1:] == pytest.approx(math.log(0.5))

    near, far = (PULSAR.measured(0)[0] + apart_ms for apart_ms in (5e3, 400e3))
    problem = problem.with_maps([problem.maps[0], map_of(3, [(near, 0, 12), (far, 0, 12)])])
    null = weigh_null_hypotheses(problem.maps, problem.table.series_kinds, problem.kernel_priors)
    assert null.probabilities[1][0] > 0.3 and null.probabilities[1][1] < 0.001


def test_the_null_hypotheses_are_added_with_their_priors():
    problem = problem_of(held=[0, 2])
    search = MapSearch(problem, Threads(1))
    null = search.null
    odds = 0.1 * math.exp(null.log_unlinked) + 0.1 * math.exp(null.log_absent)
    odds += 0.7 * 0.25 * math.exp(null.log_eccentric)
    assert search.log_null == pytest.approx(math.log(odds * 1e3 / HZ / C_MS))


def test_a_raster_holds_the_log_of_the_blurred_map():
    one = map_of(0, [(0, 0, 12), (20e3, 10, 9)])
    rasters = rasters_of([one], np.array([300.0]), np.array([1.0]))
    image = rasters.levels.reshape(rasters.rows[0], rasters.columns[0])
    up, across = np.unravel_index(image.argmax(), image.shape)
    assert rasters.lowest_ms[0] + (across + 0.5) * 300 == pytest.approx(0, abs=150)
    assert rasters.lowest_ms2[0] + (up + 0.5) * 1.5 == pytest.approx(0, abs=0.75)
    top = math.exp(12) / (2 * np.pi * math.hypot(150, 300) * math.hypot(1, 0.75))
    assert image.max() / LEVELS == pytest.approx(math.log(top) - 1, abs=0.3)
    assert image.min() == rasters.floors[0] == round(LEVELS * (math.log(0.5) - 1))
    assert affordable_blurs_ms([one], np.array([300.0])) == [300.0]
    assert affordable_blurs_ms([one], np.array([0.01])) == pytest.approx(
        math.sqrt(21050 * 17 * DURATION_S / 4 / 3e8), rel=0.01
    )


def test_an_eclipse_excuses_empty_nights_only_at_superior_conjunction():
    pulsar = Pulsar(pb_d=0.2)
    problem = problem_of()
    theta = true_start(problem, pulsar).theta[0]
    epoch_d = problem.campaign.orbit_epoch_mjd - START
    times = np.linspace(3, 3.2, 2001)
    conjunction_d = times[pulsar.delay_s(times).argmax()] - epoch_d

    def factor(orbits, if_hidden):
        days = np.array([conjunction_d + 0.2 * orbits])
        return math.exp(log_eclipse_factor(theta, days, np.array([if_hidden])))

    assert factor(0.04, 2.0) == pytest.approx(0.5 + 0.5 * 1.95)
    assert factor(-0.12, 2.0) == pytest.approx(0.85 + 0.15 * 1.95)
    assert factor(0.5, 2.0) == pytest.approx(1)
    assert factor(7.0, 0.0) == pytest.approx(0.5 + 0.5 * 0.05)
    theta[FREQUENCY] = 0.99
    assert factor(0.0, 2.0) == 1


def test_a_spider_gains_from_its_empty_nights_at_conjunction():
    pulsar = Pulsar(pb_d=0.6)

    def log_evidence(phase):
        days = sorted([*DAYS, *(pulsar.node_d + 0.6 * (phase + n) for n in (10, 20, 30, 40))])
        visible = [day for day in DAYS if abs(pulsar.phase(day) - 0.25) > 0.23]
        maps = [
            map_of(day, [(*pulsar.measured(day), 17.0)] * (day in visible), known=day == visible[0])
            for day in days
            if day in visible or day not in DAYS
        ]
        problem = pose_maps(maps, table(pulsar, days[:1]), HZ, orbsparse.Priors())
        return problem.refit(true_start(problem, pulsar)).log_evidence[0]

    gain = log_evidence(0.25) - log_evidence(0.75)
    assert gain == pytest.approx(math.log(0.5 + 0.5 * 1.95**4), abs=0.02)


def test_isolated_needs_high_odds_against_there_being_no_pulsar():
    assert is_isolated(0.81, 0.008, 0.04)
    assert not is_isolated(0.79, 0.0, 0.0)
    assert not is_isolated(0.81, 0.0082, 0.0)
    assert not is_isolated(0.81, 0.0, 0.041)
