"""Predictions and plans, in words and as JSON."""

import math
from dataclasses import replace
from pathlib import Path

import pytest

from orbsparse.followup.plan import Window
from orbsparse.followup.predict import Prediction
from orbsparse.followup.weak import WeakDetection
from orbsparse.model.ephemeris import Ephemeris
from orbsparse.report import followup_text as words
from orbsparse.storage.sources import Source

PREDICTION = Prediction(
    rank=1,
    probability=0.7,
    mjd=60010.5,
    duration_s=600.0,
    frame="barycentric",
    period_ms=4.2,
    period_err_ms=1.2e-5,
    pdot=2e-11,
    pdot_err=1.5e-12,
    accel_ms2=1.4,
    accel_err_ms2=0.11,
    jerk_ms3=0.0,
    data_file="a.fil",
)
MATCH = WeakDetection(
    rank=1,
    source="a:3",
    mjd=60010.5,
    period_ms=4.2,
    accel_ms2=1.4,
    snr=3.5,
    harmonic=1,
    chi2=0.5,
    chance_probability=1e-5,
    new=True,
    overall_chance=2e-4,
    doubt=0.1,
    adopted=True,
)
PASSED_OVER = replace(MATCH, adopted=False, overall_chance=0.3)
ASSUMING = replace(PASSED_OVER, assumes=("accel_sign",))
WINDOW = Window(
    start_utc="2023-03-07T11:55:00",
    start_mjd=60010.4965,
    mjd=60010.5,
    duration_s=600.0,
    lst_h=17.76,
    elevation_deg=48.2,
    settle_probability=0.8,
    right_probability=0.9,
    pb_error_factor=0.35,
)


def source_of(*probabilities, **changes):
    rivals = tuple(Ephemeris({"F0": 238.0}, probability=chance) for chance in probabilities)
    return Source("J1", None, None, rivals, **changes)


def cells(text):
    return [line.split() for line in text.splitlines()]


@pytest.mark.parametrize(
    ("probability", "result", "warned"),
    [(0.6, None, True), (0.6, "a result", False), (0.995, None, False), (math.nan, None, False)],
)
def test_a_par_file_that_is_one_of_several_rivals_is_warned_of(probability, result, warned):
    source = source_of(probability, result=result, slips=({"accel_sign": ()},))
    misread, *lone = words.source_warnings(source)
    assert "opposite sign" in misread
    assert len(lone) == warned and all("probability of 60.0%" in text for text in lone)


@pytest.mark.parametrize(
    ("dm", "file", "warnings"), [(None, "b.fil", 1), (None, "b.dat", 0), (24.0, "b.fil", 0)]
)
def test_raw_data_need_a_dm(dm, file, warnings):
    predictions = [replace(PREDICTION, dm=24.0), replace(PREDICTION, dm=dm, data_file=file)]
    assert len(words.missing_dm_warning(predictions)) == warnings


def test_the_json_of_a_prediction_has_its_command_and_any_matches():
    document = words.prediction_document("J1", [PREDICTION], [MATCH], ["Mind."])
    (described,) = document["predictions"]
    assert described["prepfold"] == PREDICTION.prepfold and "lead_s" not in described
    assert (document["format_version"], document["matches"][0]["source"]) == (1, "a:3")
    assert words.prediction_document("J1", [PREDICTION], None, [])["matches"] == []


def test_a_lone_orbit_has_a_title_a_row_and_a_command():
    title, heads, row, command = words.prediction_text(
        [replace(PREDICTION, probability=math.nan)], None, None
    ).splitlines()
    assert title == "MJD 60010.500000, barycentric, the middle of 600 s"
    assert heads.endswith("Acceleration (m/s^2)")
    assert row.split() == ["1", "unknown", "4.200000(12)", "2.00(15)e-11", "1.40(11)"]
    assert command == f"  {PREDICTION.prepfold}"


def test_likely_rivals_are_listed_with_what_they_assume_and_their_commands_are_ranked():
    second = replace(PREDICTION, rank=2, probability=0.002, assumes=("accel_sign",))
    third = replace(PREDICTION, rank=3, probability=0.0005)
    _, heads, _, row, *commands = cells(
        words.prediction_text([PREDICTION, second, third], None, None)
    )
    assert (heads[-1], row[1], row[-1]) == ("Assumes", "0.2%", "accel_sign")
    assert [command[-2:] for command in commands] == [["rank", "1"], ["rank", "2"]]


def test_the_matches_come_before_the_predictions():
    lines = cells(words.prediction_text([PREDICTION], [MATCH], None))
    row = "60010.50000 4.2000000 3.5 1 1.0e-05 2.0e-04 yes yes a:3"
    assert lines[4] == row.split() and lines[6][:2] == ["MJD", "60010.500000,"]


@pytest.mark.parametrize(
    ("matches", "table", "verdict"),
    [
        ([], None, "No candidate lies on the orbit."),
        ([replace(PASSED_OVER, new=False)], None, "already has every candidate"),
        ([MATCH, PASSED_OVER], Path("t.csv"), "1. Solve again with them: orbsparse solve t.csv"),
        ([MATCH, MATCH], None, "adopted: 2. Add -o DIR"),
        ([PASSED_OVER, replace(ASSUMING, overall_chance=0.009)], None, "assumes a slip"),
        ([ASSUMING], Path("t.csv"), "noise in these lists has over a 1% chance"),
    ],
)
def test_the_first_line_says_what_was_adopted_or_why_nothing_was(matches, table, verdict):
    assert verdict in words.prediction_text([PREDICTION], matches, table).splitlines()[0]


@pytest.mark.parametrize(("lst_h", "lst"), [(17.76, "17:46"), (23.999, "00:00")])
def test_a_window_is_a_row_with_its_sidereal_time_to_the_minute(lst_h, lst):
    text = words.plan_text(source_of(1.0), [replace(WINDOW, lst_h=lst_h)], Path("plan.json"))
    assert (
        cells(text)[3] == f"1 2023-03-07 11:55 60010.4965 {lst} 48 deg 90.0% 80.0% x 0.35".split()
    )


@pytest.mark.parametrize(("rivals", "goal"), [((1.0,), "tighten"), ((0.6, 0.4), "separate")])
def test_a_plan_states_its_goal(rivals, goal):
    source = source_of(*rivals)
    assert words.plan_document(source, "parkes", [WINDOW])["goal"] == goal
    assert f"best 600 s windows to {goal}" in words.plan_text(source, [WINDOW], Path("plan.json"))
