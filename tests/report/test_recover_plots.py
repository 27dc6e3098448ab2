"""The figures that `recover` adds."""

import numpy as np
import pytest

from orbsparse.report.recover_plots import recover_figures
from tests.report.answers import ALONE, MJD, ORBIT, series, solved, table_of

pytestmark = pytest.mark.usefixtures("sketched")

# The first two rows were given. A series holds a row that lies within 900 s of its middle.
SERIES = (
    series(MJD[0] + 890 / 86400, 20.0),
    series(MJD[1] - 910 / 86400, 12.0),
    series(MJD[2], 8.0),
    series(60020.0, 2.0, used=False),
)


def figures(orbit=ORBIT, observations=SERIES):
    table = table_of(orbit, recovered=[0, np.nan, 1, 1, 1])
    return recover_figures(solved(orbit, table, observations=observations))


@pytest.mark.parametrize(
    ("observations", "stems"),
    [
        (None, []),
        ((series(60001, np.nan, used=False),), []),
        ((series(60001, np.nan, used=False), series(60002, used=False)), ["snr"]),
        (SERIES, ["snr", "profiles"]),
    ],
)
def test_the_figures_need_a_measured_snr_and_a_pulse(observations, stems):
    assert list(figures(observations=observations)) == stems


def test_given_and_recovered_nights_and_upper_limits_are_marked_apart():
    (axes,) = figures(ALONE)["snr"].figure().axes
    marked = {line.get_label(): list(line.get_ydata()) for line in axes.lines}
    assert marked == {"given": [20], "recovered": [12, 8], "upper limit": [3.5]}
    assert list(axes.lines[2].get_xdata()) == [60020]
    assert (axes.get_xlabel(), axes.get_ylim()[0]) == ("MJD", 0)
    assert axes.get_legend()


def test_a_binary_also_has_its_snr_against_phase_with_the_conjunction_marked():
    _, axes = figures()["snr"].figure().axes
    *_, limits, conjunction = axes.lines
    assert limits.get_xdata() == pytest.approx([(60020 - ORBIT.tasc_mjd) / ORBIT.pb_d % 1])
    assert conjunction.get_xdata() == pytest.approx([0.25, 0.25])
    assert axes.texts[0].xy == pytest.approx((0.25, 1))
    assert axes.get_xlim() == (-0.02, 1.02)


def test_each_pulse_is_one_closed_rotation_and_a_given_night_has_its_own_colour():
    sketch = figures()["profiles"]
    figure = sketch.figure()
    assert [axes.get_visible() for axes in figure.axes] == [True, True, True, False]
    given, second, third = (axes.lines[0] for axes in figure.axes[:3])
    assert given.get_xydata().tolist() == [[0, 3], [0.25, 1], [0.5, -0.5], [0.75, 0], [1, 3]]
    assert given.get_color() != second.get_color() == third.get_color()
    assert figure.axes[0].get_title() == "60000.01, S/N 20.0"
    assert not len(figure.axes[0].get_xticks()) and figure.get_supxlabel() == "One rotation"
    assert "brightest" not in sketch.caption


def test_the_figure_grows_by_a_row_for_every_four_pulses_up_to_24():
    nights = [series(60001 + night) for night in range(25)]
    one_row, two_rows, most = (figures(observations=nights[:n])["profiles"] for n in (4, 5, 25))
    row_in = two_rows.size_in[1] - one_row.size_in[1]
    assert 1 < row_in < one_row.size_in[1] < one_row.size_in[0]
    assert most.size_in[1] - one_row.size_in[1] == pytest.approx(5 * row_in)
    assert most.caption.endswith("These are the 24 brightest of 25.")


def test_the_brightest_pulses_are_the_ones_shown_in_time_order(monkeypatch):
    monkeypatch.setattr("orbsparse.report.recover_plots._MOST_PROFILES", 2)
    nights = [series(60001, 9.0), series(60002, 7.0), series(60003, 15.0)]
    panels = figures(observations=nights)["profiles"].figure().axes
    assert [axes.get_title() for axes in panels[:2]] == ["60001.00, S/N 9.0", "60003.00, S/N 15.0"]
