"""Rivals that assume a slip in the table."""

from dataclasses import replace

import numpy as np
import pytest

import orbsparse
from orbsparse import Orbit
from orbsparse.astro.barycentre import doppler
from orbsparse.astro.sites import GEOCENTRE
from orbsparse.followup.assumptions import annual_stretch, assumed_misreadings, misreading_warnings
from orbsparse.followup.rivals import Rivals
from orbsparse.followup.weak import weak_detections
from orbsparse.solver.result import PositionFit
from orbsparse.storage.sources import as_source
from tests.followup.sources import solution_of, source_of, without_result
from tests.linking.lists import NIGHTS, candidates, noise, pulsar
from tests.samples import TUC, sparse_table
from tests.solver.test_solver import barycentred_for_wrong_position

TRUTH = Orbit(3.1, 0.27, 0.7, 60000.1)
TIMES = np.array([60100.03, 60150.2, 60190.11])


@pytest.fixture(scope="module")
def flipped():
    table = sparse_table(8, 1, TRUTH)
    return orbsparse.solve(replace(table, accel_ms2=-table.accel_ms2))


def test_a_prediction_is_of_the_pulsar_and_says_what_it_assumes(flipped, cli, tmp_path):
    best = orbsparse.predict(flipped, TIMES[0])[0]
    assert best.assumes == ("accel_sign",) and "assuming accel_sign" in repr(best)
    assert best.accel_ms2 == pytest.approx(TRUTH.observe(TIMES[0]).accel_ms2[0], abs=0.3)
    orbsparse.write(flipped, tmp_path / "out", plots=False)
    for solution in ("out", "out/simulated.par"):
        run = cli("predict", solution, "--mjd", TIMES[0])
        assert "(rank 1) hold only if the accelerations have the opposite sign" in run.err
        assert run.out.splitlines()[2].endswith("accel_sign")


def test_a_plan_expects_the_slip_again_and_promises_no_unique_orbit(flipped, caplog):
    (best, *_) = Rivals.of(as_source(flipped)).orbits
    expected = best.next_row(TIMES, 1800.0, np.array([1e-7, 0.1]))
    assert expected[:, 1] == pytest.approx(-TRUTH.observe(TIMES, 1800).accel_ms2, abs=0.3)
    window = orbsparse.plan(flipped, "parkes", 60200, 60201, count=1)[0]
    assert window.settle_probability == 0 and window.right_probability > 0.99
    assert "needs no new observation" in caplog.text


def test_true_rows_are_not_added_to_a_table_with_a_slip(flipped):
    lists = candidates(pulsar(TRUTH, NIGHTS[:5], dm=24.4) + noise(NIGHTS[:5], 20))
    matches, extended = weak_detections(as_source(flipped), lists)
    assert [(one.assumes, one.adopted) for one in matches] == [(("accel_sign",), False)] * 5
    assert len(extended) == 8


def test_the_annual_term_of_a_wrong_position_is_predicted():
    def seen(table):
        return barycentred_for_wrong_position(table, 4.0, -6.0)

    wide = Orbit(4.2, 19.3, 8.0, 60000.3)
    result = orbsparse.solve(seen(sparse_table(16, orbit=wide, span_d=600, snr=300)))
    later = seen(orbsparse.simulate(wide, TIMES, snr=1e6))

    def misses_ms(**keywords):
        found = orbsparse.predict(result, TIMES, duration_s=1800, **keywords)
        periods = np.array([one.period_ms for one in found if one.rank == 1])
        return np.abs(periods / later.period_ms - 1).max() * 3e8

    assert misses_ms() < 4.2  # three times the error of one row
    assert misses_ms(position=TUC.shifted(4.0, -6.0)) > 30


def assuming(probability, *slips):
    return solution_of(probability, slips=dict.fromkeys(slips, (1.0,)))


def test_a_wrong_position_is_no_misreading():
    source = source_of(assuming(0.6), assuming(0.4, "position", "start_times"))
    assert [assumed_misreadings(source, rank) for rank in (1, 2)] == [(), ("start_times",)]


def test_each_misreading_has_one_warning_for_the_rivals_worth_trying():
    source = source_of(
        assuming(0.0005, "start_times"),
        assuming(0.3, "accel_sign"),
        assuming(0.2),
        assuming(0.0015, "accel_sign"),
        assuming(0.0009, "accel_sign", "topocentric"),
    )
    sign, start = misreading_warnings(source)
    assert "(rank 2, 4) hold only if the accelerations have the opposite sign" in sign
    assert "probability of 30" in sign
    assert "(rank 1) hold only if the times are those of the start" in start


def misplaced(**fields):
    """The second rival finds the pulsar 4 arcminutes east and 6 south of the table's position."""
    return source_of(solution_of(0.5), solution_of(0.5, slips={"position": (4.0, -6.0)}), **fields)


def test_data_barycentred_for_the_wrong_position_keep_the_earth_s_motion(interpreted):
    window = TIMES, np.zeros(3), GEOCENTRE
    expected = doppler(*window, TUC).stretch / doppler(*window, TUC.shifted(4.0, -6.0)).stretch
    stretch = annual_stretch(misplaced(), 2, TUC, TIMES)
    assert stretch - 1 == pytest.approx(expected - 1, abs=2e-9)


def test_there_is_no_annual_term_unless_the_wrong_position_is_still_in_use():
    fitted = PositionFit(TUC.shifted(4.0, -6.0), 4.0, 0.1, -6.0, 0.1)
    for source, rank, position in [
        (misplaced(), 1, TUC),
        (misplaced(), 2, fitted.position),
        (misplaced(position_fit=fitted), 2, fitted.position),
        (without_result(misplaced()), 2, TUC),
    ]:
        assert annual_stretch(source, rank, position, TIMES).tolist() == [1, 1, 1]
