"""Changes of the orbital period: as PBDOT, as FB terms, and as a spider's wander."""

import math

import numpy as np
import pytest

from orbsparse import Priors
from orbsparse.constants import DAY_S
from orbsparse.model import wander
from orbsparse.model.components.orbital_wander import (
    WANDER,
    OrbitalWander,
    is_sketch,
    sketched,
    steadied,
    unknown_node_s,
    wander_of,
)
from orbsparse.model.events import Events
from orbsparse.model.forward import LATER
from orbsparse.model.wander import Wander
from tests.model.builders import (
    MJD,
    PULSAR,
    ROUND,
    YEAR,
    campaign,
    near,
    near_curve,
    pulsar,
    stepped_slope,
    trials,
)

PB_S = 0.7 * DAY_S
COURSE = Wander(20.0, (60000.0, 60150.0, 60350.0), (35.0, -20.0, 12.0))
WANDERING = ROUND | {"WANDER_RMS": 20.0, "WANDER_0": 35.0, "WANDER_1": -20.0, "WANDER_2": 12.0}
WANDERING |= {"WANDEREP_0": 60000.0, "WANDEREP_1": 60150.0, "WANDEREP_2": 60350.0}
SERIES = ROUND | {"FB1": 3e-18, "FB2": -2e-25}
SKETCH = SERIES | {"START": 60010.0, "FINISH": 60310.0}


def orbits_at(ephemeris, mjd):
    """The count of orbits since MJD 60100.3, from the definitions of PB, TASC and FBn."""
    seconds = (mjd - ephemeris["TASC"]) * DAY_S
    gained = sum(
        ephemeris.get(f"FB{n}") * seconds ** (n + 1) / math.factorial(n + 1) for n in range(1, 20)
    )
    return seconds / (ephemeris["PB"] * DAY_S) + gained


def node_error_s(sketch, course, mjd):
    true_orbits = ((mjd - 60100.3) * DAY_S - course.delay_s(mjd)) / PB_S
    return np.abs(orbits_at(sketch, mjd) - true_orbits).max() * PB_S


@pytest.mark.parametrize(
    ("stated", "unused"),
    [
        (PULSAR | {"PBDOT": 1e-12, "FB2": 1e-28}, {"PBDOT", "FB2"}),
        (ROUND | {"PBDOT": 1e-12, "FB1": 1e-20}, {"PBDOT"}),
        (ROUND | {"PBDOT": 1e-12}, set()),
        (ROUND | {"FB1": 1e-20}, set()),
    ],
)
def test_a_rate_is_unused_without_an_orbit_or_when_it_is_given_twice(stated, unused):
    assert set(OrbitalWander().unused(stated, "ELL1")) == unused


def test_pbdot_is_held_as_the_rate_of_the_orbital_frequency():
    fb1 = (1 / (PB_S + 3e-10 * 1e6) - 1 / PB_S) / 1e6
    held = OrbitalWander().from_par(ROUND | {"PBDOT": 3e-10}, "ELL1")
    assert held == near(ROUND | {"FB1": fb1}, 1e-6)
    assert OrbitalWander().to_par(held, "ELL1") == near(ROUND | {"PBDOT": 3e-10})


def test_a_series_is_written_with_every_order():
    written = OrbitalWander().to_par({"FB0": 1e-5, "FB3": 1e-35}, "ELL1")
    assert written == {"FB0": 1e-5, "FB1": 0, "FB2": 0, "FB3": 1e-35}


def test_fb_terms_are_derivatives_of_the_orbital_frequency():
    seconds = (MJD - 60100.3) * DAY_S
    trace = pulsar(**SERIES).design(Events.at_barycentre(MJD)).trace
    assert trace.extra_orbits == near(3e-18 * seconds**2 / 2 - 2e-25 * seconds**3 / 6)


def test_a_late_node_sets_the_orbit_back():
    trace = pulsar(**WANDERING).design(Events.at_barycentre(MJD)).trace
    assert wander_of(WANDERING) == COURSE
    assert trace.extra_orbits == near(-COURSE.delay_s(MJD) / PB_S)


@pytest.mark.parametrize(("name", "step"), [("FB1", 1e-19), ("FB3", 1e-33), ("WANDER_1", 1.0)])
def test_a_column_matches_a_step_of_the_phase(name, step):
    ephemeris = pulsar(**WANDERING)
    events = Events.at_barycentre(MJD)
    expected = stepped_slope(ephemeris, events, name, step)
    assert ephemeris.design(events)[name] == near_curve(expected, 1e-4)


def test_the_unknown_part_of_a_course_is_what_its_knots_leave():
    assert unknown_node_s(WANDERING, MJD) == near(COURSE.unknown_s(MJD))


def test_a_steady_change_of_period_is_trusted_at_any_time():
    steady = ROUND | {"FB1": 3e-18, "START": 60100.0, "FINISH": 60110.0}
    assert not unknown_node_s(steady, MJD).any()


def test_a_series_without_dates_is_trusted_at_any_time():
    assert not unknown_node_s(SERIES, MJD).any()


@pytest.mark.parametrize(("edge_mjd", "days"), [(60310.0, 40.0), (60010.0, -25.0)])
def test_beyond_its_dates_the_bending_of_a_series_is_unknown(edge_mjd, days):
    seconds = days * DAY_S
    fb1_at_edge = 3e-18 - 2e-25 * (edge_mjd - 60100.3) * DAY_S
    bent = fb1_at_edge * seconds**2 / 2 - 2e-25 * seconds**3 / 6
    unknown_s = unknown_node_s(SKETCH, np.array([60200.0, edge_mjd + days]))
    assert unknown_s == near([0, abs(bent) * PB_S], 1e-6)


def test_the_node_is_never_unknown_by_more_than_a_quarter_of_an_orbit():
    assert unknown_node_s(SKETCH, np.array([70000.0])) == near(PB_S / 4)


def test_a_sketch_follows_the_course_with_the_fewest_terms():
    seen_mjd = np.linspace(60000, 60350, 15)
    sketch = sketched(pulsar(**WANDERING), seen_mjd)
    degree = 1 + sum(name.startswith("FB") for name in sketch.values)
    shorter = np.polynomial.Polynomial.fit(seen_mjd, COURSE.delay_s(seen_mjd), degree - 1)
    assert node_error_s(sketch, COURSE, seen_mjd) < 0.1
    assert np.abs(shorter(seen_mjd) - COURSE.delay_s(seen_mjd)).max() > 0.1
    assert not any(name.startswith("WANDER") for name in sketch.values)


def test_a_sketch_holds_from_a_day_before_the_observations_to_a_day_after():
    sketch = sketched(pulsar(**WANDERING), MJD[::-1])
    assert (sketch["START"], sketch["FINISH"]) == (MJD[0] - 1, MJD[-1] + 1)


def test_a_sketch_stays_tame_between_few_observations():
    sketch = sketched(pulsar(**WANDERING), np.array([60000.0, 60350.0]))
    assert node_error_s(sketch, COURSE, np.linspace(60000, 60350, 30)) < 2
    assert is_sketch(sketch)


def test_without_observations_a_sketch_goes_through_the_knots():
    sketch = sketched(pulsar(**WANDERING), np.empty(0))
    assert node_error_s(sketch, COURSE, np.array(COURSE.knots_mjd)) < 0.1
    assert "FB2" in sketch
    assert "FB3" not in sketch


def test_an_orbit_without_a_course_needs_no_sketch():
    assert sketched(pulsar(**ROUND, WANDER_RMS=3.0), MJD).values == PULSAR | ROUND


def test_a_sketch_is_a_series_with_dates_and_no_errors():
    sketch = pulsar(**SKETCH).with_errors({"PB": 1e-8})
    assert is_sketch(sketch)
    assert not is_sketch(sketch.with_errors({"FB2": 1e-27}))
    for needed in ("FB2", "START", "FINISH"):
        assert not is_sketch(sketch.without([needed]))


def test_a_steadied_course_leaves_only_its_size():
    start = pulsar(**WANDERING, FB1=3e-18)
    assert steadied(start).values == PULSAR | ROUND | {"FB1": 3e-18, "WANDER_RMS": 20.0}


def test_a_steadied_sketch_is_the_mean_orbit_between_its_dates():
    sketch = pulsar(**SKETCH)
    steady = steadied(sketch)
    mjd = np.linspace(60010, 60310, 50)
    left_s = (orbits_at(sketch, mjd) - orbits_at(steady, mjd)) * PB_S
    assert not {"FB1", "FB2"} & set(steady.values)
    assert np.polyval(np.polyfit(mjd, left_s, 1), mjd) == pytest.approx(0, abs=0.1)


def unbent_variance(mjd):
    """What a straight line leaves, at each time, of a wander of 1 s."""
    line = np.vander(mjd - mjd[0], 2)
    unbend = np.eye(len(mjd)) - line @ np.linalg.pinv(line)
    return np.diag(unbend @ wander.correlation(mjd, mjd) @ unbend)


def test_the_size_of_a_steadied_sketch_is_that_of_a_wander_which_bends_as_much():
    sketch = pulsar(**SKETCH)
    steady = steadied(sketch)
    mjd = np.linspace(60010, 60310, 60)
    left_s = (orbits_at(sketch, mjd) - orbits_at(steady, mjd)) * PB_S
    assert steady["WANDER_RMS"] == near(left_s.std() / unbent_variance(mjd).mean() ** 0.5, 0.05)


def test_a_straight_sketch_still_allows_a_wander_of_a_second():
    assert steadied(pulsar(**SKETCH | {"FB1": 0.0, "FB2": 0.0}))["WANDER_RMS"] == 1


@pytest.mark.parametrize(
    ("changes", "widths_s", "odds"),
    [
        ({"WANDER_RMS": 7.0}, [7, 28], [0.7, 0.3]),
        ({"A1": 0.4}, [1, 3, 10, 30, 100], [1, 0.3, 0.1, 0.02, 0.005]),
        ({"A1": 0.5}, [1, 3, 10, 30, 100], [1, 0.05, 0.25, 0.45, 0.25]),
        ({"PB": 1.6}, [0, 3, 10, 30, 100], [1, 0.0015, 0.0075, 0.0135, 0.0075]),
        ({"F0": 70.0}, [1, 3, 10, 30, 100], [1, 0.05, 0.25, 0.45, 0.25]),
        ({"F0": 60.0}, [0, 3, 10, 30, 100], [1, 0.0015, 0.0075, 0.0135, 0.0075]),
    ],
)
def test_the_prior_for_timing_depends_on_the_kind_of_spider(changes, widths_s, odds):
    (mixture,) = OrbitalWander().priors(pulsar(**ROUND | changes), YEAR)
    assert mixture.widths[:, -1] == near(widths_s)
    assert mixture.probabilities == near(np.divide(odds, sum(odds)))


def test_the_priors_shapes_move_the_node_as_a_wander_less_its_straight_line():
    start = pulsar(**ROUND)
    mjd = np.linspace(YEAR.first_mjd, YEAR.last_mjd, 100)
    design = start.design(Events.at_barycentre(mjd))
    (mixture,) = OrbitalWander().priors(start, YEAR)
    late_s = mixture.shapes(design) / design["TASC"][:, None] * DAY_S
    assert late_s.shape[1] == mixture.widths.shape[1] < 20
    assert (late_s**2).sum(axis=1) == near(unbent_variance(mjd), 0.1)


@pytest.mark.parametrize(
    ("values", "highest"),
    [({}, []), (ROUND | {"PB": 13.0}, ["FB1"]), (ROUND, [f"FB{n}" for n in range(1, 12)])],
)
def test_only_a_possible_spider_may_be_fitted_beyond_fb1(values, highest):
    assert [group[-1] for group in OrbitalWander().optional(pulsar(**values))] == highest


def test_for_solve_a_late_node_moves_each_observation_back_along_the_orbit():
    effects = WANDER.effects(campaign(knots_mjd=np.array(COURSE.knots_mjd)))
    assert effects[LATER] @ COURSE.coefficients_s == near(-COURSE.delay_s(MJD) / DAY_S)


@pytest.mark.parametrize(
    ("orbit", "period_ms", "knots", "odds"),
    [
        ({"a1_lts": 0.1}, 4.2, 2, 0.425),
        ({"pb_d": 1.4}, 14.0, 2, 1),
        ({"pb_d": 11.0, "a1_lts": 9.0}, 4.2, 2, 0.03),
        ({"pb_d": 13.0, "a1_lts": 9.0}, 4.2, 2, 0),
        ({"a1_lts": 0.0}, 4.2, 2, 0),
        ({"ecc": 0.1}, 4.2, 2, 0),
        ({}, 16.0, 2, 0),
        ({}, 4.2, 1, 0),
    ],
)
def test_solve_lets_only_a_recycled_pulsars_tight_round_orbit_wander(orbit, period_ms, knots, odds):
    seen = campaign(period_ms, knots_mjd=MJD[:knots])
    steady, *wandering = WANDER.prior(trials(**orbit), seen, Priors())
    assert [option.width for option in wandering] == [3, 10, 30, 100]
    assert sum(option.odds for option in wandering) / steady.odds == near(odds)


def test_the_component_holds_a_course_as_well_as_the_keys_of_par_files():
    held = [name for name in ("WANDER_3", "FB2", "FB0") if OrbitalWander().holds(name)]
    assert held == ["WANDER_3", "FB2"]


def test_a_sketch_of_a_restless_course_stops_at_fb11_and_stays_tame_in_the_gaps():
    knots_mjd = np.linspace(60000, 60900, 19)
    values = {f"WANDEREP_{n}": mjd for n, mjd in enumerate(knots_mjd)}
    values |= {f"WANDER_{n}": 20 * math.cos(n**2) for n in range(19)}
    restless = pulsar(**ROUND, **values, WANDER_RMS=20.0)
    sketch = sketched(restless, knots_mjd[[*range(14), 18]])
    assert "FB11" in sketch
    assert "FB12" not in sketch
    assert node_error_s(sketch, wander_of(restless.values), knots_mjd) < 20
