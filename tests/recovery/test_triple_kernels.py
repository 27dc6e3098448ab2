"""The inner loops of the scan, against orbits that are solved and summed one by one."""

import math
from typing import NamedTuple

import numpy as np
import pytest
from scipy import special, stats

from orbsparse.recovery import triple_kernels
from orbsparse.recovery.null_hypotheses import OrbitPrior
from orbsparse.recovery.rasters import LEVELS, Rasters
from orbsparse.recovery.triple_kernels import (
    SCRATCH_ROWS,
    FrequencyGrid,
    Steps,
    Triples,
    list_steps,
    try_steps,
)
from tests.recovery.simulated import C_MS

pytestmark = pytest.mark.usefixtures("interpreted")

DAYS = np.array([-14.2, -9.1, -2.7, 3.9, 8.4, 12.3, 15.0])
ROWS = [5, 1, 3]  # the maps of the triple
STEP = 1 / 600
ACCEL_ERRORS_MS2 = np.array([0.25, 0.4, 0.3])
LOG_WEIGHT = 1.7


def grid_of(first, blocks=1, duration_s=0.0):
    coarse = first + STEP * 256 * np.arange(blocks)
    return FrequencyGrid(
        DAYS,
        duration_s * np.linspace(0.7, 1, len(DAYS)),
        first,
        STEP,
        coarse_turns=np.exp(2j * np.pi * np.outer(coarse, DAYS)),
        fine_turns=np.exp(2j * np.pi * np.outer(STEP * np.arange(256), DAYS)),
        trials_per_ms=3.3e-4,
    )


def tabled_prior():
    log_density = np.random.default_rng(0).uniform(-3, 0, (30, 20))
    return OrbitPrior(np.linspace(-2, 2, 30), np.linspace(5.2, 13.2, 20), log_density)


class Circular(NamedTuple):
    """Its velocity is the mean, plus `cos_ms` cos(angle), less `sin_ms` sin(angle)."""

    frequency: float
    mean_ms: float = 3e3
    cos_ms: float = 11e3
    sin_ms: float = -7e3

    @property
    def speed_ms(self):
        return math.hypot(self.cos_ms, self.sin_ms)

    @property
    def rate(self):
        return 2 * np.pi * self.frequency / 86400

    def measured(self, grid):
        """The slope and the curvature of a parabola through the delay in each map."""
        half = np.maximum(self.rate * grid.duration_s / 2, 1e-6)
        turn = complex(self.cos_ms, self.sin_ms) * np.exp(2j * np.pi * self.frequency * DAYS)
        velocity_ms = self.mean_ms + turn.real * 3 * special.spherical_jn(1, half) / half
        return velocity_ms, -self.rate * turn.imag * 15 * special.spherical_jn(2, half) / half**2


def triple_on(orbit, grid, misfits_ms2=(0.2, -0.3, 0.25)):
    """As triple number 1."""
    velocity_ms, accel_ms2 = orbit.measured(grid)
    columns = (
        ROWS,
        velocity_ms[ROWS],
        accel_ms2[ROWS] + misfits_ms2,
        ACCEL_ERRORS_MS2**2,
        LOG_WEIGHT,
    )
    return Triples._make(np.array([np.zeros_like(column), column]) for column in columns)


def through(triples, frequency, grid):
    """The orbit through the three velocities, and the determinant of its equations."""
    design = np.transpose(
        [Circular(frequency, *unit).measured(grid)[0][ROWS] for unit in np.eye(3)]
    )
    elements = np.linalg.solve(design, triples.velocity_ms[1])
    return Circular(frequency, *elements), abs(np.linalg.det(design))


def log_density_of(triples, frequency, grid, model_error):
    """The triple's evidence for each unit of frequency, with the velocities integrated out."""
    orbit, determinant = through(triples, frequency, grid)
    errors_ms2 = np.hypot(ACCEL_ERRORS_MS2, model_error * orbit.rate * orbit.speed_ms)
    log_fit = stats.norm.logpdf(
        triples.accel_ms2[1], orbit.measured(grid)[1][ROWS], errors_ms2
    ).sum()
    prior = tabled_prior()
    row = np.abs(prior.log_frequency - math.log(frequency)).argmin()
    column = np.abs(prior.log_speed - math.log(orbit.speed_ms)).argmin()
    jacobian = frequency * 2 * np.pi * orbit.speed_ms**2 * determinant
    return LOG_WEIGHT + log_fit + prior.log_density[row, column] - math.log(jacobian)


def listed(grid, triples, least=-math.inf):
    found = Steps.empty(256 * len(grid.coarse_turns))
    return found.take(slice(list_steps(grid, triples, 1, tabled_prior(), -0.6, least, found)))


def test_a_segment_averages_the_velocity_and_the_acceleration_as_bessel_functions():
    on_velocity, on_accel = triple_kernels._averaging(4e-4, 2000.0)
    assert on_velocity == pytest.approx(3 * special.spherical_jn(1, 0.4) / 0.4, abs=1e-6)
    assert on_accel / 4e-4 == pytest.approx(15 * special.spherical_jn(2, 0.4) / 0.4**2, abs=1e-6)


def test_a_small_turn_is_exact_up_to_a_third_of_a_radian():
    assert triple_kernels._small_turn(-0.33) == pytest.approx(np.exp(-0.33j), abs=1e-8)


def test_a_step_promises_its_evidence_over_the_cost_of_its_trials():
    grid = grid_of(0.4, blocks=2)
    orbit = Circular(0.4 + 300 * STEP)
    triples = triple_on(orbit, grid)
    steps = listed(grid, triples)
    (index,) = np.flatnonzero(steps.number == 300)
    assert set(steps.triple) == {1}
    assert steps.trials[index] == math.ceil(3.3e-4 * orbit.speed_ms) == 5
    log_density = log_density_of(triples, orbit.frequency, grid, model_error=0.1)
    assert steps.promise[index] == pytest.approx(log_density - 0.6 - math.log(5 + 3), abs=1e-6)


def test_the_velocities_of_long_segments_are_averaged_as_in_the_middle_of_a_block():
    grid = grid_of(3.0, duration_s=5000.0)
    orbit = Circular(3.0 + 128 * STEP)
    steps = listed(grid._replace(trials_per_ms=1.0), triple_on(orbit, grid))
    assert steps.trials[steps.number == 128] == pytest.approx([orbit.speed_ms], abs=1)


def test_only_steps_above_the_least_promise_are_listed():
    grid = grid_of(0.8)
    triples = triple_on(Circular(0.8 + 40 * STEP), grid)
    every = listed(grid, triples)
    least = np.median(every.promise)
    assert (
        listed(grid, triples, least).number.tolist() == every.number[every.promise > least].tolist()
    )


CASES = [
    pytest.param(1.0, 13.8, True, id="accelerations that fit"),
    pytest.param(1.0, 14.2, False, id="accelerations that do not"),
    pytest.param(0.016, 0, True, id="209 m/s"),
    pytest.param(0.015, 0, False, id="196 m/s"),
    pytest.param(38, 0, True, id="495 km/s"),
    pytest.param(39, 0, False, id="508 km/s"),
]


def scaled_triple(grid, scale, chi2, model_error):
    orbit = Circular(0.8 + 40 * STEP, 3e3, scale * 11e3, scale * -7e3)
    errors_ms2 = np.hypot(ACCEL_ERRORS_MS2, model_error * orbit.rate * orbit.speed_ms)
    return triple_on(orbit, grid, math.sqrt(chi2 / 3) * errors_ms2)


@pytest.mark.parametrize(("scale", "chi2", "is_listed"), CASES)
def test_a_step_needs_a_possible_speed_and_a_chi_square_below_14(scale, chi2, is_listed):
    grid = grid_of(0.8)
    assert (40 in listed(grid, scaled_triple(grid, scale, chi2, 0.1)).number) == is_listed


@pytest.mark.parametrize(("margin", "blocks"), [(7.9, 2), (8.1, 1), (13, 1)])
def test_the_pass_ends_where_the_swing_needs_eight_times_any_acceleration_seen(
    monkeypatch, margin, blocks
):
    monkeypatch.setattr(triple_kernels, "_WORST_CHI2", math.inf)
    grid = grid_of(0.8, blocks=2)
    rate = 2 * np.pi * (0.8 + 384 * STEP) / 86400
    apart_ms = 2 * margin * (0.5 + 2 * 0.4) / rate
    triples = triple_on(Circular(1.0), grid)
    triples.velocity_ms[1] = 1e3 + apart_ms * np.array([0, 0.4, 1])
    triples.accel_ms2[1] = [0.1, -0.5, 0.2]
    assert listed(grid, triples).number.max() // 256 + 1 == blocks


@pytest.mark.parametrize(
    ("frequency", "speed_ms", "cell"), [(0.01, 190.0, (0, 0)), (90.0, 9e5, (-1, -1))]
)
def test_an_orbit_beyond_the_table_has_the_prior_at_its_edge(frequency, speed_ms, cell):
    prior = tabled_prior()
    flat = prior._replace(log_density=np.zeros_like(prior.log_density))
    tabled, plain = (
        triple_kernels._log_density(one, frequency, speed_ms**2, 1.0, 1.0) for one in (prior, flat)
    )
    assert tabled - plain == pytest.approx(prior.log_density[cell])


def test_an_ill_conditioned_triple_gains_at_most_a_hundredfold():
    sound, singular = (
        triple_kernels._log_density(tabled_prior(), 1.0, 1e8, determinant, 1.0)
        for determinant in (1.0, 0.0)
    )
    assert singular - sound == pytest.approx(math.log(100))


def rasters_of(images, lowest_ms=-30e3, lowest_ms2=-9.0):
    """With cells of 170 m/s and 0.11 m/s^2, and floors of -2."""
    count, rows, columns = images.shape
    each = (rows, columns, lowest_ms, lowest_ms2, 1 / 170, 1 / 0.11, -2.0)
    starts = rows * columns * np.arange(count + 1)
    return Rasters(images.ravel(), starts, *(np.full(count, value) for value in each))


def tried(grid, rasters, triples, number, trials):
    """The best orbit of one step, and the step's evidence."""
    steps = Steps(*np.array([[1], [number], [trials]]), np.zeros(1))
    scratch = np.zeros((SCRATCH_ROWS, len(DAYS)))
    orbits = np.zeros((1, 4))
    log_evidence = np.zeros(1)
    try_steps(grid, rasters, triples, tabled_prior(), steps, scratch, orbits, log_evidence)
    return orbits[0], log_evidence[0]


@pytest.mark.parametrize("seed", range(3))
def test_a_step_sums_the_other_maps_along_each_trial_and_keeps_the_best_orbit(seed):
    grid = grid_of(2.5, blocks=2, duration_s=3000.0)
    middle = 2.5 + 290 * STEP
    triples = triple_on(Circular(middle + 0.2 * STEP), grid)
    images = np.random.default_rng(seed).integers(-3, 4, (len(DAYS), 170, 400), np.int8)
    others = [row for row in range(len(DAYS)) if row not in ROWS]

    frequencies = middle + STEP * np.array([-0.4, -0.2, 0, 0.2, 0.4])
    log_densities = []
    for frequency in frequencies:
        velocity_ms, accel_ms2 = through(triples, frequency, grid)[0].measured(grid)
        up = ((accel_ms2[others] + 9) // 0.11).astype(int)
        across = ((velocity_ms[others] + 30e3) // 170).astype(int)
        log_maps = images[others, up, across].sum() / LEVELS
        log_densities.append(log_maps + log_density_of(triples, frequency, grid, model_error=0.02))
    best, _ = through(triples, frequencies[np.argmax(log_densities)], grid)

    orbit, log_evidence = tried(grid, rasters_of(images), triples, 290, trials=5)
    assert orbit[0] == pytest.approx(best.frequency, abs=1e-9)
    assert orbit[1] == pytest.approx(best.mean_ms, abs=1)
    assert orbit[2:] * best.rate * C_MS == pytest.approx([best.cos_ms, best.sin_ms], abs=1)
    # The prior and the Jacobian of the best trial stand for those of the whole step.
    assert log_evidence == pytest.approx(special.logsumexp(log_densities, b=STEP / 5), abs=0.1)


@pytest.mark.parametrize(
    "corner", [(30e3, -9.0), (-200e3, -9.0), (-30e3, 9.0), (-30e3, -60.0)], ids=str
)
def test_an_orbit_that_misses_a_raster_gets_its_floor(corner):
    grid = grid_of(0.8)
    triples = triple_on(Circular(0.8 + 40 * STEP), grid)
    rasters = rasters_of(np.full((len(DAYS), 170, 400), 50, np.int8), *corner)
    log_density = log_density_of(triples, 0.8 + 40 * STEP, grid, model_error=0.02)
    _, log_evidence = tried(grid, rasters, triples, 40, trials=1)
    assert log_evidence == pytest.approx(log_density + math.log(STEP) - 4 * 2 / LEVELS, abs=1e-6)


@pytest.mark.parametrize(("scale", "chi2", "has_evidence"), CASES)
def test_a_trial_needs_a_possible_speed_and_a_chi_square_below_14(scale, chi2, has_evidence):
    grid = grid_of(0.8)
    rasters = rasters_of(np.zeros((len(DAYS), 1, 1), np.int8))
    _, log_evidence = tried(grid, rasters, scaled_triple(grid, scale, chi2, 0.02), 40, trials=1)
    assert (log_evidence > -math.inf) == has_evidence
