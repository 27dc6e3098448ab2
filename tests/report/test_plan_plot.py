"""The figure of a plan."""

from dataclasses import replace

import numpy as np
import pytest

from orbsparse import Position
from orbsparse.followup.plan import Window
from orbsparse.model.ephemeris import Ephemeris
from orbsparse.report.plan_plot import plan_figure
from orbsparse.storage.sources import Source
from tests.report.answers import ORBIT

pytestmark = pytest.mark.usefixtures("sketched")

# On MJD 60023.9, the equinox of March 2023, the Earth is 0.996 au from the Sun in this direction.
OPPOSITE_THE_SUN = Position(180.0, 0.0)
WINDOW = Window(
    start_utc="2023-03-20T21:06:00",
    start_mjd=60023.88,
    mjd=60023.9,
    duration_s=3600.0,
    lst_h=9.0,
    elevation_deg=48.0,
    settle_probability=0.8,
    right_probability=0.9,
    pb_error_factor=0.35,
)


def figure_of(pb_d=(1.37,), windows=(WINDOW,), dates=(60022.0, 60025.0)):
    rivals = tuple(Ephemeris.from_orbit(replace(ORBIT, pb_d=one)) for one in pb_d)
    source = Source("J1", None, None, rivals)
    return plan_figure(source, OPPOSITE_THE_SUN, list(windows), *dates).figure()


def test_the_curves_are_the_periods_when_the_signal_reaches_the_barycentre():
    whole, close_up = figure_of().axes
    delay_d = (0.996 * 499.0 + 69.2) / 86400  # the Sun itself is up to 5 s from the barycentre
    mjd, period_ms = whole.lines[0].get_data()
    assert period_ms == pytest.approx(ORBIT.observe(mjd + delay_d, 3600).period_ms, abs=2e-7)
    hours, period_ms = close_up.lines[0].get_data()
    expected = ORBIT.observe(WINDOW.mjd + hours / 24 + delay_d, 3600)
    assert period_ms == pytest.approx(expected.period_ms, abs=2e-7)


def test_the_light_travel_time_falls_to_nothing_over_a_quarter_of_a_year():
    solstice = 60116.6
    mjd, period_ms = figure_of(dates=(WINDOW.mjd, solstice)).axes[0].lines[0].get_data()
    for rows, light_s in ((slice(100), 0.996 * 499.0), (slice(-100, None), 0.0)):
        expected = ORBIT.observe(mjd[rows] + (light_s + 69.2) / 86400, 3600)
        assert period_ms[rows] == pytest.approx(expected.period_ms, abs=4e-7)


def test_the_window_is_marked_on_the_whole_range_and_shaded_in_its_close_up():
    figure = figure_of()
    whole, close_up = figure.axes
    assert whole.get_position().y0 > close_up.get_position().y1
    assert whole.get_xlim() == (60022, 60025)
    assert list(whole.lines[1].get_xdata()) == [WINDOW.mjd] * 2
    (shade,) = close_up.patches
    corners = shade.get_patch_transform().transform(shade.get_path().vertices)
    assert (corners[:, 0].min(), corners[:, 0].max()) == (-0.5, 0.5)
    assert close_up.get_title() == "1: 2023-03-20 21:06 UTC"
    assert close_up.get_xlabel() == "Hours from the middle"
    assert figure.get_supylabel() == "Barycentric period (ms)"


@pytest.mark.parametrize(("pb_d", "hours"), [(2.0, 12), (20.0, 48), (0.1, 1.5)])
def test_a_close_up_shows_half_an_orbit_within_four_days_and_at_least_three_windows(pb_d, hours):
    shown = figure_of([pb_d]).axes[1].lines[0].get_xdata()
    assert (shown[0], shown[-1]) == pytest.approx((-hours, hours))


def test_the_legend_lists_the_five_likeliest_rivals_and_the_best_lies_on_top():
    figure = figure_of(np.arange(2.0, 8.0))
    labels = [text.get_text()[:12] for text in figure.legends[0].get_texts()]
    assert labels == [f"PB {days}.00000 d" for days in range(2, 7)]
    best, second, *_ = figure.axes[0].lines
    assert best.get_zorder() > second.get_zorder()


def test_three_windows_get_close_ups_and_those_too_close_for_a_label_each_share_one():
    windows = [replace(WINDOW, mjd=mjd) for mjd in (60023.9, 60024.01, 60023.81, 60022.5)]
    whole, *close_ups = figure_of(windows=windows).axes
    assert {text.xy[0]: text.get_text() for text in whole.texts} == {60023.9: "1, 3", 60024.01: "2"}
    assert [axes.yaxis.get_tick_params()["labelleft"] for axes in close_ups] == [True, False, False]
