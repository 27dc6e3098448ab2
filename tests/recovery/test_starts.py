"""Starting points for the fits to the maps."""

import math
from types import SimpleNamespace

import numpy as np
import pytest

from orbsparse.grouping import joined_rows
from orbsparse.model.forward import predicted
from orbsparse.model.kepler import ECC_H, ELEMENTS, FREQUENCY
from orbsparse.model.parameters import P0, PDOT, WANDER
from orbsparse.model.slips import MISREADINGS
from orbsparse.recovery import starts
from orbsparse.recovery.map_table import DETECTED_SERIES
from orbsparse.runtime.workers import Threads
from orbsparse.solver import hypotheses
from orbsparse.solver.fit.modes import CIRCULAR, ECCENTRIC, ISOLATED, Modes
from tests.recovery.simulated import (
    C_MS,
    CIRCULAR_PRIOR,
    DAYS,
    ECCENTRIC_PRIOR,
    ISOLATED_PRIOR,
    PULSAR,
    START,
    Pulsar,
    map_of,
    maps_on_orbit,
    period_ms,
    problem_of,
    true_start,
)


def test_a_constant_period_starts_at_each_detection():
    maps = [map_of(day, [(v, 0, 17)], known=day != 1) for day, v in enumerate([-3e5, 0, 2e5])]
    problem = problem_of(maps)
    modes = starts.constant_periods(problem)
    offsets_ms = modes.theta[:, problem.place(P0).start]
    assert 4 + offsets_ms == pytest.approx(period_ms([-3e5, 2e5]), rel=1e-12)
    assert modes.kinds().tolist() == [ISOLATED] * 2
    assert np.exp(modes.log_prior) == pytest.approx([ISOLATED_PRIOR] * 2)


def test_a_circular_start_passes_through_the_velocities_of_its_orbit():
    problem = problem_of(maps_on_orbit())
    mode = true_start(problem)
    velocities_ms = predicted(mode.theta[0], problem.data.windows).values[:, 0]
    assert velocities_ms == pytest.approx([PULSAR.measured(day)[0] for day in DAYS], abs=1)
    assert mode.kinds().tolist() == [CIRCULAR]


def test_a_start_for_empty_series_pays_their_odds_and_leaves_the_original():
    problem = problem_of(maps_on_orbit())
    start = true_start(problem)
    absent = starts.seen_only_in(problem, start, DETECTED_SERIES)
    assert absent.log_prior - start.log_prior == pytest.approx([math.log(0.1)])
    assert absent.choices[0].tolist() == [0] * (len(problem.mixtures) - 1) + [DETECTED_SERIES]
    assert not start.choices.any()


def test_peaks_become_rows_whose_doubt_is_stated_only_above_the_usual_and_at_most_three_fifths():
    peaks = [[(0, 0, 9), (3e5, -4, 9)], [], [(-2e5, 7, 9)], [(0, 0, 9)]]
    problem = problem_of([map_of(day, one, errors=(150, 0.7)) for day, one in enumerate(peaks)])
    rows = starts.table_of_peaks(problem, np.array([1, 2, 3]), np.array([0.98, 0.75, 0.1]))
    assert (rows.mjd - START).tolist() == [0, 2, 3]
    assert rows.period_ms == pytest.approx(period_ms([3e5, -2e5, 0]), rel=1e-12)
    assert rows.accel_ms2 == pytest.approx([-4, 7, 0] * rows.period_ms / 4)
    assert rows.period_err_ms / 4 * C_MS == pytest.approx([150] * 3)
    assert rows.accel_err_ms2.tolist() == [0.7] * 3
    assert rows.doubt == pytest.approx([math.nan, 0.25, 0.6], nan_ok=True)


def test_the_solvers_orbits_are_carried_over_with_their_terms_unless_they_need_a_misreading(
    monkeypatch,
):
    problem = problem_of(maps_on_orbit())
    strong = problem.mixtures[problem.column(PDOT)].options(hypotheses.ANY_BINARY)[1]
    tables = []

    def search(posed, _):
        tables.append(posed.campaign.mjd - START)
        plain = hypotheses.null_model(posed)
        shapes = np.array([[0.7, 0, 0], [0.8, 0, 0], [0.9, 0.3, 0]])
        circular = hypotheses.orbits_at(posed, plain, CIRCULAR, shapes[:2], plain.used[0])
        eccentric = hypotheses.orbits_at(posed, plain, ECCENTRIC, shapes[2:], plain.used[0])
        circular.choices[0, posed.column(MISREADINGS[0])] = 1
        hypotheses.choose(posed, eccentric, posed.column(PDOT), 1, strong)
        return SimpleNamespace(orbits=joined_rows(Modes, [eccentric, circular]))

    monkeypatch.setattr(starts, "search", search)
    modes = starts.solved(problem, np.array([4, 0, 2, 6]), np.ones(4), Threads(1))
    assert tables == [pytest.approx([0, 7.9, 20.7, 30])]
    assert modes.theta[:, [FREQUENCY, ECC_H]].tolist() == [[0.8, 0], [0.9, 0.3]]
    assert modes.kinds().tolist() == [CIRCULAR, ECCENTRIC]
    assert modes.choices[:, problem.column(PDOT)].tolist() == [0, 1]
    assert (modes.width[1, problem.place(PDOT)] == strong.width).all()
    assert np.exp(modes.log_prior) == pytest.approx(
        [CIRCULAR_PRIOR, ECCENTRIC_PRIOR * np.max(strong.odds)]
    )


def test_a_spider_starts_again_with_its_likeliest_wander_and_a_wide_orbit_does_not():
    problem = problem_of(maps_on_orbit(days=[0, 100, 250, 400]), pb_min_d=0.05)
    spider = true_start(problem, Pulsar(pb_d=0.2, a1_lts=0.6))
    wide = true_start(problem, Pulsar(pb_d=30.0, a1_lts=20.0))
    column = problem.column(WANDER)
    options = problem.mixtures[column].options(hypotheses.trials_of(problem, spider))
    odds = [np.max(one.odds) for one in options[1:]]

    wandering = starts.wandering(problem, joined_rows(Modes, [wide, spider]))
    assert wandering.theta[:, :ELEMENTS].tolist() == spider.theta[:, :ELEMENTS].tolist()
    assert wandering.choices[0, column] == 1 + np.argmax(odds)
    assert wandering.log_prior - spider.log_prior == pytest.approx([math.log(max(odds))])
    assert (wandering.width[0, problem.place(WANDER)] > 0).all()
    assert not len(starts.wandering(problem, wandering).theta)
