"""The windows of a plan for solutions that are written down: which, and in what order."""

import importlib
import math
from dataclasses import replace

import numpy as np
import pytest

from orbsparse import InputError, Orbit, plan
from orbsparse.astro.barycentre import doppler, elevation_and_lst
from orbsparse.astro.sites import find_site
from orbsparse.constants import C_MS
from orbsparse.errors import TooLittleData
from orbsparse.followup.plan import Window
from orbsparse.followup.rivals import Rivals
from orbsparse.model.ephemeris import Ephemeris
from orbsparse.storage.sources import as_source
from tests.followup.sources import TIGHT, solution_of, source_of, table_of, without_result
from tests.samples import TUC

planning = importlib.import_module("orbsparse.followup.plan")  # the name is also the function's

pytestmark = pytest.mark.usefixtures("interpreted")

START = 60200.5  # 47 Tuc is then rising at Parkes, and transits at 0.63
ERRORS = {"p0_ms": 1e-6, "pb_d": 2e-7, "a1_lts": 1e-3, "tasc_mjd": 1e-4}


@pytest.fixture
def chances(monkeypatch):
    """`chances(right, settle)` has these functions of the time stand for the simulation."""

    def use(right, settle=np.zeros_like):
        def outcomes(rivals, times, *_):
            return np.array([right(times), settle(times)])

        monkeypatch.setattr(Rivals, "outcomes", outcomes)

    return use


def lone(probability=math.nan, **fields):
    return source_of(solution_of(probability, errors=ERRORS, **fields))


def unsettled():
    return without_result(source_of(solution_of(0.6, errors=ERRORS), solution_of(0.4)))


def planned(source, days=0.25, site="parkes", **keywords):
    return plan(source, site, START, START + days, **keywords)


def minutes_in(mjd):
    return np.round((np.array(mjd) - START) * 1440, 4).tolist()


def slots_of(start_min, end_min, length_min):
    start, end = START + np.array([start_min, end_min]) / 1440
    return planning._slots(start, end, length_min / 1440, find_site("parkes"), TUC)


def test_a_window_gives_its_start_and_the_sky_at_its_middle():
    (window,) = planned(lone(), days=0.125, duration_s=10800)
    assert window.start_utc.startswith("2023-09-13T12:00")
    assert (window.start_mjd, window.mjd, window.duration_s) == (START, START + 0.0625, 10800)
    elevation, lst = elevation_and_lst(np.array([window.mjd]), find_site("parkes"), TUC)
    assert (window.elevation_deg, window.lst_h) == pytest.approx((elevation[0], lst[0]))


@pytest.mark.parametrize(("settle", "words"), [(0.42, ", settles 42%"), (math.nan, "")])
def test_a_window_shows_its_chance_of_settling_only_if_that_is_known(settle, words):
    window = Window("2023-09-13T12:00:00", START, START, 900.0, 1.0, 50.0, settle, 0.9, 0.5)
    assert repr(window) == f"<Window of 900 s from 2023-09-13T12:00 UTC{words}, PB error x 0.50>"


@pytest.mark.parametrize(
    ("start_min", "end_min", "length_min", "starts_min"),
    [
        (0, 25, 15, [0, 5, 10]),
        (0.01, 25, 15, [1, 6]),
        (0, 85, 60, [0, 10, 20]),
        (0, 3, 1, [0, 1, 2]),
    ],
)
def test_windows_start_on_whole_minutes_a_third_of_their_length_or_ten_minutes_apart(
    start_min, end_min, length_min, starts_min
):
    slots, _ = slots_of(start_min, end_min, length_min)
    assert minutes_in(slots.start_mjd) == starts_min


def test_a_long_range_of_dates_has_its_windows_further_apart(monkeypatch):
    monkeypatch.setattr(planning, "_MOST_WINDOWS", 4)
    assert minutes_in(slots_of(0, 190, 15)[0].start_mjd) == [0, 48, 96, 144]


def test_each_window_has_its_barycentric_middle_and_its_least_elevation(monkeypatch):
    monkeypatch.setattr(planning, "_MOST_WINDOWS", 7)
    slots, lowest_deg = slots_of(0, 8000, 60)
    parkes = find_site("parkes")
    middles = slots.start_mjd + 1 / 48
    delay_s = doppler(middles, np.zeros(len(middles)), parkes, TUC).delay_s
    assert (slots.barycentric_mjd - middles) * 86400 == pytest.approx(delay_s, abs=0.1)
    throughout = slots.start_mjd[:, None] + np.linspace(0, 1 / 24, 13)
    elevations = elevation_and_lst(throughout, parkes, TUC)[0]
    assert lowest_deg == pytest.approx(elevations.min(axis=1), abs=0.05)


@pytest.mark.parametrize(
    ("keywords", "cause"),
    [
        ({"days": 0.02}, "by at least one observation"),
        ({"days": 3661}, "by at most 3660 days"),
        ({"count": 0}, "`count` of at least 1"),
        ({"site": None}, "on the Earth's surface"),
        ({"site": "geocenter"}, "on the Earth's surface"),
        ({"duration_s": 0.5}, "between 1 and 86400 seconds"),
        ({"duration_s": 86401}, "between 1 and 86400 seconds"),
        ({"min_elevation_deg": 60}, r"never above 60 degrees .* stays above 51\)"),
        ({"start_mjd": START + 1e-4, "days": 2e-4, "duration_s": 1}, r"stays above -90\)"),
        ({"avoid_eclipse": True, "duration_s": 13000}, "touches superior conjunction"),
    ],
)
def test_an_impossible_plan_says_why(keywords, cause):
    arguments = {"site": "parkes", "start_mjd": START, "days": 0.25} | keywords
    end_mjd = START + arguments.pop("days")
    with pytest.raises(InputError, match=cause):
        plan(lone(), end_mjd=end_mjd, **arguments)


def test_a_site_on_the_equator_is_on_the_earth_s_surface():
    assert plan(lone(), "0,0,0", START, START + 0.1, position=(180.0, 0.0), count=1)


def test_an_isolated_pulsar_needs_no_plan():
    with pytest.raises(TooLittleData, match="has no orbit"):
        planned(as_source(Ephemeris.from_orbit(Orbit(4.2)).at(TUC)))


def test_a_plan_offers_ten_windows_above_twenty_degrees():
    assert len(planned(lone(), days=0.5)) == 10
    windows = planned(lone(), days=1, count=99)
    assert 20 < min(window.elevation_deg for window in windows) < 24


def test_a_slip_is_warned_of_unless_the_caller_has_opened_the_solution_itself(caplog):
    source = lone(0.9, slips={"accel_sign": (1.0,)})
    planned(source, days=0.05)
    assert not caplog.text
    planned(source.result, days=0.05)
    assert "needs no new observation" in caplog.text


@pytest.mark.parametrize(("probability", "expected"), [(0.995, 0.8), (0.9, math.nan)])
def test_a_lone_orbit_has_chances_only_if_it_is_unique(chances, probability, expected):
    chances(lambda times: np.full(len(times), 0.8))
    (window,) = planned(lone(probability), count=1)
    assert window.right_probability == pytest.approx(expected, nan_ok=True)


def test_a_unique_orbit_is_planned_for_by_what_tightens_it_whatever_its_chances(chances):
    chances(lambda times: np.linspace(0.1, 0.9, len(times)))
    factors = [window.pb_error_factor for window in planned(lone(0.995), count=99)]
    assert factors[0] < min(factors[1:])


def test_among_rivals_the_surest_windows_come_first_and_do_not_overlap(chances):
    chances(lambda times: 1 - (times - START))
    windows = planned(unsettled(), days=0.3, duration_s=180, count=3)
    assert minutes_in([window.start_mjd for window in windows]) == [0, 3, 6]
    expected = [1 - (window.mjd - START) for window in windows]
    assert [window.right_probability for window in windows] == pytest.approx(expected, abs=0.006)


@pytest.mark.parametrize(("settle", "is_late"), [(0.6, True), (0.4, False)])
def test_settling_is_worth_a_tenth_of_being_right(chances, settle, is_late):
    chances(
        lambda times: np.where(times > START + 0.1, 0.85, 0.9),
        lambda times: np.where(times > START + 0.1, settle, 0.0),
    )
    (window,) = planned(unsettled(), count=1)
    assert window.settle_probability == (settle if is_late else 0)


@pytest.mark.parametrize(("count", "last_min"), [(19, 199), (30, 299)])
def test_the_shortlist_has_200_windows_or_ten_for_each_one_wanted(chances, count, last_min):
    chances(lambda times: 1 - (times - START), lambda times: 100 * (times - START))
    windows = planned(unsettled(), days=0.35, duration_s=60, count=count)
    assert minutes_in(windows[0].start_mjd) == last_min


def errors_of(velocity_ms, duration_s):
    """Of the period and the acceleration, from a parabola fitted to the pulse phase."""
    return [4.2 * velocity_ms / C_MS, 60**0.5 * velocity_ms / duration_s]


def test_with_no_table_a_detection_is_good_to_a_twentieth_of_a_bin_in_half_an_hour():
    duration_s, noise = planning._expected_measurement(without_result(lone()), None)
    assert duration_s == 1800
    assert noise == pytest.approx(errors_of(C_MS * 4.2e-3 / 1800 / 20, 1800))


def test_a_new_detection_is_like_the_used_ones_and_better_if_it_is_longer():
    table = table_of(
        59990.0 + np.arange(5),
        duration_s=[0.5, 1200.0, math.nan, 600.0, 9000.0],
        period_err_ms=4.2 / C_MS * np.array([10, 20, 40, 90, 500]),
    )
    solution = solution_of(error_scale=(2.0, 7.0))
    source = source_of(solution, table=table, used=[True] * 4 + [False])
    assert planning._expected_measurement(source, None) == (600, pytest.approx(errors_of(60, 600)))
    assert planning._expected_measurement(source, 2400)[1] == pytest.approx(errors_of(60 / 8, 2400))


def test_a_table_with_no_lengths_is_taken_to_be_of_half_hours():
    assert (
        planning._expected_measurement(source_of(table=table_of(duration_s=0.0)), None)[0] == 1800
    )


@pytest.mark.parametrize(
    ("phase", "is_eclipsed"),
    [(0.04, False), (0.06, True), (0.44, True), (0.46, False), (0.75, False)],
)
def test_a_window_is_eclipsed_if_it_comes_within_15_percent_of_conjunction(phase, is_eclipsed):
    times = TIGHT.tasc_mjd + TIGHT.pb_d * np.array([phase])
    assert planning._eclipsed(lone(), times, 0.1 * TIGHT.pb_d).tolist() == [is_eclipsed]


@pytest.mark.parametrize(("share", "is_eclipsed"), [(0.26, True), (0.24, False)])
def test_a_window_is_eclipsed_too_if_most_of_the_probability_says_so(share, is_eclipsed):
    opposite = solution_of(share, replace(TIGHT, tasc_mjd=TIGHT.tasc_mjd + TIGHT.pb_d / 2))
    source = source_of(solution_of(1 - 2 * share), opposite, opposite)
    times = TIGHT.tasc_mjd + TIGHT.pb_d * np.array([0.25, 0.75])
    assert planning._eclipsed(source, times, 0.0).tolist() == [True, is_eclipsed]


def test_a_plan_can_keep_away_from_conjunction():
    windows = planned(lone(), duration_s=600, count=99, avoid_eclipse=True)
    middles = np.array([window.mjd for window in windows])
    delay_s = doppler(middles, np.zeros(len(middles)), find_site("parkes"), TUC).delay_s
    phases = TIGHT.phase(middles + delay_s / 86400)
    assert np.abs(phases - 0.25).min() > 0.15


def test_the_pb_error_shrinks_as_in_a_least_squares_fit_with_one_more_row():
    solution = solution_of(errors=ERRORS)
    times = np.array([60050.01, 60100.07])
    noise = np.array([2e-6, 0.3])
    factors, merits = planning._tightening(source_of(solution).rivals[0], times, 900.0, noise)
    in_sigmas = TIGHT.linearise(times, 900.0)[1] * np.sqrt(np.diag(solution.covariance))
    design = in_sigmas / noise[:, None]
    information = np.eye(7) + design.transpose(0, 2, 1) @ design
    expected = np.sqrt(np.linalg.inv(information)[:, 2, 2])
    assert factors == pytest.approx(expected, rel=0.01)
    gains = np.log(np.linalg.det(information)) / 2 - np.log(expected)
    assert np.diff(merits) == pytest.approx(np.diff(gains), abs=0.01)


def test_an_orbit_with_no_errors_cannot_be_tightened():
    (window,) = planned(source_of(solution_of(math.nan)), count=1)
    assert window.pb_error_factor == 1


def test_windows_keep_their_distance_from_better_ones():
    merit = np.array([5.0, 9, 7, 1, 3])
    starts = np.array([0.0, 0.9, 1.9, 2.5, 3.0])
    assert planning._spread_out(merit, starts, 1.0, 9).tolist() == [1, 2, 4]
    assert planning._spread_out(merit, starts, 1.0, 2).tolist() == [1, 2]
