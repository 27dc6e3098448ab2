"""The rules that need a whole field, or a whole survey."""

import numpy as np
import pytest

import orbsparse
from benchmarks.simulated_fold_survey import Pointing, Transmitter, write_folds
from benchmarks.simulated_survey import POSITION
from orbsparse import Orbit, Position
from orbsparse.linking.frequency_index import InterferenceLine, _log_chance, merge_lines
from tests.linking.lists import NIGHTS, line, lists, noise, pulsar, rows_of, survey
from tests.samples import CIRCULAR

FAR_PLACES = [Position(20 * step, 10) for step in range(12)]
CIRCULAR_HZ = 1e3 / CIRCULAR.p0_ms


def wandering(times, hz, position=POSITION, wander=2e-4, seed=0, accel_ms2=10.0, **options):
    """With accelerations, so that no rule for steady lines applies."""
    rng = np.random.default_rng(seed)
    accel = rng.normal(0, accel_ms2, len(times))
    return line(
        times, rng.normal(hz, hz * wander, len(times)), position, accel_ms2=accel, **options
    )


def reasons(found):
    return [(round(one.frequency_hz), one.reason) for one in found.interference]


def test_mains_hum_and_its_overtones():
    hum = wandering(NIGHTS[:7], 60.0, accel_ms2=0)
    found = survey(lists(hum + noise(NIGHTS, 5)))
    assert (found.pulsars, reasons(found)) == ([], [(60, "wanders about a mains frequency")])
    assert len(survey(lists(rows_of(NIGHTS[:7], 1e3 / 60.01) + noise(NIGHTS, 5))).pulsars) == 1


def test_a_harmonic_of_a_line_is_no_pulsar():
    times = NIGHTS[::5]
    overtone = wandering(times, 2 * 143.7, wander=4e-5, accel_ms2=0) + noise(NIGHTS, 5)
    assert len(survey(lists(overtone)).pulsars) == 1
    found = survey(lists(overtone + line(NIGHTS, 143.7)))
    assert (found.pulsars, found.unlinked, len(found.interference)) == ([], [], 1)


def test_a_signal_with_neither_acceleration_nor_orbit():
    found = survey(lists(wandering(NIGHTS[:20], 143.2, accel_ms2=0) + noise(NIGHTS, 5)))
    assert found.pulsars == [] and found.unlinked == []
    assert reasons(found) == [(143, "wanders with no acceleration and no orbit")]


@pytest.mark.parametrize("dms", [np.linspace(5, 46, 30), np.tile([6.0, 18.0, 41.0], 10)])
def test_one_period_at_scattered_dms(dms):
    found = survey(lists(wandering(NIGHTS, 1462.0, dm=dms) + noise(NIGHTS, 2)))
    assert (found.pulsars, reasons(found)) == ([], [(1462, "no consistent DM")])


def test_a_bright_slow_signal_has_a_sharper_dm_than_a_faint_one():
    def pulsars(snr):
        rows = rows_of(NIGHTS[:5], 60.0, dm=np.linspace(5, 70, 5), snr=snr)
        return survey(lists(rows + noise(NIGHTS, 2))).pulsars

    assert (len(pulsars(3.5)), len(pulsars(35.0))) == (1, 0)


@pytest.mark.parametrize("orbit", [CIRCULAR, Orbit(CIRCULAR.p0_ms)])
def test_a_pulsar_within_a_line_is_cleared_by_its_motion(orbit):
    dms = np.linspace(40, 100, 20)
    rows = wandering(NIGHTS[10:], CIRCULAR_HZ, dm=dms) + pulsar(orbit, NIGHTS[:10], snr=15.0)
    found = survey(lists(rows + noise(NIGHTS, 5)))
    assert [(len(one.detections), one.detections.dm) for one in found.pulsars] == [(10, 24)]
    assert reasons(found) == [(238, "no consistent DM")]


def test_a_steady_line_nearby_does_not_condemn_a_pulsar():
    steady = line(NIGHTS, CIRCULAR_HZ * 1.002, dm=np.linspace(40, 100, 30))
    assert len(survey(lists(steady + pulsar(CIRCULAR, NIGHTS[:4]))).pulsars) == 1


def test_a_pulsars_echoes_at_other_dms_do_not_condemn_it():
    rows = pulsar(CIRCULAR, NIGHTS[:5], snr=5.5) + noise(NIGHTS, 2)
    for dm in (18.0, 30.0):
        rows += pulsar(CIRCULAR, NIGHTS[:5], snr=2.0, dm=dm)
    assert [one.detections.dm for one in survey(lists(rows)).pulsars] == [24]


def far_fields(count, nights, **options):
    fields = []
    for index, place in enumerate(FAR_PLACES[:count]):
        times = NIGHTS[nights] + 0.02 * index
        rows = wandering(times, 143.2, place, 3e-5, index, **options) + noise(times, 5, index)
        fields.append(lists(rows, place))
    return fields


def test_one_period_in_pointings_far_apart():
    found = survey(*far_fields(3, slice(5)))
    assert (found.pulsars, reasons(found)) == ([], [(143, "in pointings far apart")])
    assert (found.interference[0].fields, found.interference[0].detections) == (3, 15)
    assert len(survey(*far_fields(2, slice(5))).pulsars) == 2


def test_a_line_in_pointings_that_were_each_observed_once():
    found = survey(*far_fields(12, slice(1)))
    assert (found.unlinked, reasons(found)) == ([], [(143, "in pointings far apart")])
    assert (found.interference[0].fields, len(found.warnings)) == (12, 1)
    assert len(survey(*far_fields(4, slice(1))).unlinked) == 4


def test_a_line_of_one_night_at_scattered_dms():
    times = 60000 + np.arange(8) / 50
    found = survey(lists(line(times, 143.2, dm=np.linspace(5, 90, 8))))
    assert (found.unlinked, reasons(found)) == ([], [(143, "no consistent DM")])


def test_a_line_of_one_field_explains_its_rare_visits_to_another():
    often = lists(wandering(NIGHTS[:20], 143.2, accel_ms2=0))
    place, times = FAR_PLACES[0], NIGHTS[20:24]
    seldom = lists(wandering(times, 143.2, place, 3e-5, accel_ms2=0) + noise(times, 5), place)
    assert len(survey(seldom).pulsars) == 1
    found = survey(often, seldom)
    assert (found.pulsars, found.interference[0].detections) == ([], 24)


@pytest.mark.parametrize(("outer_snr", "pulsars"), [(19.0, 0), (10.0, 1)])
def test_a_signal_as_strong_in_every_beam(outer_snr, pulsars):
    beams = []
    for beam in range(7):
        place = POSITION.shifted(*np.sign(beam) * 6 * np.array([np.cos(beam), np.sin(beam)]))
        rows = wandering(NIGHTS[:5], 143.2, place, 3e-5, snr=outer_snr if beam else 20.0)
        beams.append(lists(rows + noise(NIGHTS[:5], 5, beam), place, beam=str(beam)))
    found = survey(*beams)
    assert len(found.pulsars) == pulsars
    assert reasons(found) == ([] if pulsars else [(143, "as strong in every beam")])


def test_folds_with_no_position_are_pooled_with_a_warning(tmp_path):
    starts = 60000 + np.add.outer(25 * np.arange(10), np.arange(4) / 50).ravel()
    pointings = [Pointing(start, FAR_PLACES[i % 12]) for i, start in enumerate(starts)]
    lines = Transmitter(1462.0, 0.7, 3e-4, 10.0, (5, 46)), Transmitter(91.3, 0.3, dms=(30, 30.5))
    write_folds(tmp_path, 1, pointings, lines, noise_folds=1, with_inf=False)
    found = orbsparse.survey(tmp_path, jobs=1)
    assert found.pulsars == [] and "pooled" in found.warnings[-1]
    assert reasons(found) == [(91, "fixed topocentric frequency"), (1462, "no consistent DM")]
    assert not any(
        "pooled" in text for text in orbsparse.survey(tmp_path, position=POSITION).warnings
    )


def test_the_bound_on_a_poisson_tail():
    from scipy.stats import poisson

    counts, expected = np.array([0, 2, 5, 20]), 2.0
    bound, exact = _log_chance(counts, expected), poisson.logsf(counts - 1, expected)
    assert bound[:2].tolist() == [0, 0] and (exact <= bound).all() and (bound < exact + 2.5).all()


def test_lines_that_overlap_are_listed_once():
    lines = [
        InterferenceLine(50.0, 3, "a", 0.2, "A"),
        InterferenceLine(60.0, 4, "b", 0, "A"),
        InterferenceLine(50.1, 5, "c", 0.2, "B"),
    ]
    merged, alone = merge_lines(lines, 0.001)
    assert alone == lines[1] and merged == InterferenceLine(
        50.1, 8, "c", pytest.approx(0.3), "B", 2
    )
