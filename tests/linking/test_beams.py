import csv
import json
import re
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import orbsparse
from benchmarks.simulated_fold_survey import Pointing, write_folds
from benchmarks.simulated_survey import POSITION, inf_text
from orbsparse.linking.fields import split_fields
from tests.linking.lists import NIGHTS, lists, noise, pulsar, rows_of, survey
from tests.samples import CIRCULAR

PLACES = [POSITION, POSITION.shifted(0.3, 0), POSITION.shifted(0, 0.3)]
OTHER = replace(CIRCULAR, pb_d=0.53, a1_lts=0.5)


def beam(number, *rows):
    everything = [row for some in rows for row in some] + noise(NIGHTS, 3, number)
    return lists(everything, PLACES[number], beam=f"b{number}")


def seen(found):
    return [[(one.beam, one.detections) for one in each.beams] for each in found.pulsars]


def test_a_pulsar_in_three_beams_is_reported_once_at_the_strongest(cli, tmp_path):
    places = [POSITION.shifted(9, 0), POSITION, POSITION.shifted(4.5, 7.8)]
    pointings = [
        Pointing(start, place, [(CIRCULAR, 60.0, sigma)])
        for start in NIGHTS[::4]
        for place, sigma in zip(places, (14.0, 25.0, 10.0), strict=True)
    ]
    write_folds(tmp_path / "folds", 1, pointings, noise_folds=1)
    run = cli("survey", "folds", "-o", "out", "--no-plots", "--jobs", "1", "--scrambles", "0")
    (found,) = json.loads((tmp_path / "out/survey.json").read_text())["pulsars"]
    assert (found["ra"], found["dec"], found["detections"]) == (POSITION.ra, POSITION.dec, 8)
    assert [one["ra"] for one in found["beams"]] == [places[index].ra for index in (1, 0, 2)]
    assert [one["snr"] for one in found["beams"]] == pytest.approx(8**0.5 * np.array([25, 14, 10]))
    assert found["status"] == "unique"
    assert found["solutions"][0]["pb_d"] == pytest.approx(CIRCULAR.pb_d, rel=1e-4)
    assert POSITION.dec[:9] in next(tmp_path.glob("out/*/*.par")).read_text()
    (row,) = csv.DictReader((tmp_path / "out/pulsars.csv").read_text().splitlines())
    assert row["beams"].split() == [one["field"] for one in found["beams"]]
    assert run.out.startswith("1 pulsar among 48 candidates") and places[2].dec in run.out


def test_each_row_is_barycentred_for_the_strongest_beam(tmp_path):
    pointings = [
        Pointing(start, POSITION.shifted(30 * (night % 2), 0), [(CIRCULAR, 60, 20 - night % 2)])
        for night, start in enumerate(NIGHTS[::2])
    ]
    # The pulsar's own position sets what the telescope sees, wherever that points.
    write_folds(tmp_path, 1, [one._replace(position=POSITION) for one in pointings])
    for index, one in enumerate(pointings):
        (tmp_path / f"p{index:04d}.inf").write_text(
            inf_text(one.start_mjd, 0, one.position, "T", 0)
        )
        fold = tmp_path / f"p{index:04d}_ACCEL_Cand_1.pfd.bestprof"
        fold.write_text(re.sub(r"(_bary.*=).*", r"\1 N/A", fold.read_text()))
    (found,) = orbsparse.survey(tmp_path, scrambles=0, jobs=1).pulsars
    table = found.detections
    pulls = (
        table.period_ms - CIRCULAR.observe(table.mjd, table.duration_s)[0]
    ) / table.period_err_ms
    assert len(pulls) == 15 and np.abs(pulls).max() < 3


def test_beams_that_saw_it_on_different_nights():
    first, second = pulsar(CIRCULAR, NIGHTS[:5]), pulsar(CIRCULAR, NIGHTS[5:11])
    found = survey(beam(0, first), beam(1, second))
    assert seen(found) == [[("b1", 6), ("b0", 5)]] and len(found.pulsars[0].detections) == 11


def test_a_pulsar_that_no_beam_saw_three_times():
    found = survey(*(beam(n, pulsar(CIRCULAR, NIGHTS[n:6:3], snr=9.0 - n)) for n in range(3)))
    assert seen(found) == [[("b0", 2), ("b1", 2), ("b2", 2)]] and found.unlinked == []


def test_neighbours_add_what_they_saw_too_seldom_to_link():
    main = beam(0, pulsar(CIRCULAR, NIGHTS[:8], snr=20.0))
    twice = beam(1, pulsar(CIRCULAR, NIGHTS[:2], snr=4.0), pulsar(CIRCULAR, NIGHTS[[9]]))
    once = beam(2, pulsar(CIRCULAR, NIGHTS[:1], snr=4.0), pulsar(OTHER, NIGHTS[[12]]))
    found = survey(main, twice, once)
    assert seen(found) == [[("b0", 8), ("b1", 3)]]
    assert found.pulsars[0].detections.snr.tolist() == [20] * 8 + [9]
    assert [one["mjd"] for one in found.unlinked] == [NIGHTS[12]]


def test_a_harmonic_in_another_beam_is_the_same_pulsar():
    harmonic = pulsar(replace(CIRCULAR, p0_ms=2.1), NIGHTS[3:9], snr=7.0)
    found = survey(beam(0, pulsar(CIRCULAR, NIGHTS[:8], snr=20.0)), beam(1, harmonic))
    assert seen(found) == [[("b0", 8), ("b1", 6)]]
    assert found.pulsars[0].detections.period_ms == pytest.approx([4.2] * 9, rel=2e-4)


@pytest.mark.parametrize("nights", [slice(8), slice(8, 16)])
def test_another_binary_in_the_next_beam_stays_apart(nights):
    found = survey(beam(0, pulsar(CIRCULAR, NIGHTS[:8])), beam(1, pulsar(OTHER, NIGHTS[nights])))
    assert sorted(seen(found)) == [[("b0", 8)], [("b1", 8)]]


@pytest.mark.parametrize(("arcmin", "beam_arcmin", "count"), [(40, 0, 1), (50, 0, 2), (20, 6, 2)])
def test_how_far_a_pulsar_reaches(arcmin, beam_arcmin, count):
    places = POSITION, POSITION.shifted(0, arcmin)
    rows = rows_of(NIGHTS[:5], 40.0) + noise(NIGHTS, 3)
    found = survey(*(lists(rows, place, beam_arcmin=beam_arcmin) for place in places))
    assert len(found.pulsars) == count == len({one.name for one in found.pulsars})


@settings(max_examples=5)
@given(st.permutations(range(3)))
def test_the_order_of_the_beams_does_not_matter(order):
    beams = [beam(n, pulsar(CIRCULAR, NIGHTS[n : n + 7], snr=9.0 + n)) for n in order]
    (found,) = survey(*beams).pulsars
    assert found.detections.position == PLACES[2]
    assert found.detections.snr.tolist() == [9, 10] + [11] * 7


def test_pointings_join_within_half_a_beam_unless_recorded_together():
    def count(arcmin, nights, **setting):
        first = lists(rows_of(NIGHTS[:3], 5.0))
        second = lists(rows_of(NIGHTS[nights], 5.0), POSITION.shifted(arcmin, 0), **setting)
        return len(split_fields(first + second))

    assert [count(1.9, [4]), count(2.1, [4]), count(6, [4], beam_arcmin=14)] == [1, 2, 1]
    assert [count(0.02, [0]), count(0.3, [0]), count(0, [0], target="U")] == [1, 2, 2]
    unplaced = [lists(rows_of(NIGHTS[[n]], 5.0), None, target=name) for n, name in enumerate("TtU")]
    assert len(split_fields([one for (one,) in unplaced])) == 2
