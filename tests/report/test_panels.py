"""What each panel of a solve's figures holds."""

from dataclasses import replace

import numpy as np
import pytest
from matplotlib.figure import Figure

from orbsparse.report import panels
from tests.report.answers import (
    ALONE,
    ELLIPSE,
    MJD,
    ORBIT,
    SAMPLED_ELLIPSE,
    SPINNING_DOWN,
    WANDERING,
    solution,
    solved,
    table_of,
    unsettled,
)

LAST_SET_ASIDE = np.array([True, True, True, True, False])
PHASES = (MJD - ORBIT.tasc_mjd) / ORBIT.pb_d % 1


def drawn(panel, result, **options):
    axes = Figure().add_subplot()
    panel(result, axes, **options)
    return axes


def labelled(axes):
    handles, labels = axes.get_legend_handles_labels()
    return dict(zip(labels, handles, strict=True))


def points(container):
    return container.lines[0].get_xydata().T


def half_bars(container):
    """The errors in x, if there are any, and those in y."""
    return [np.ptp(bars.get_segments(), axis=1).sum(axis=1) / 2 for bars in container.lines[2]]


def tick_labels(axis):
    low, high = axis.get_view_interval()
    ticks = [tick for tick in axis.get_majorticklocs() if low <= tick <= high]
    return axis.get_major_formatter().format_ticks(ticks)


def test_the_ellipse_has_both_curves_and_the_detections_with_both_errors():
    result = solved(ellipse=ELLIPSE, used=LAST_SET_ASIDE)
    axes = drawn(panels.ellipse, result)
    shown = labelled(axes)
    assert list(shown) == ["best orbit", "ellipse fit", "detections", "set aside"]
    table = result.detections
    assert points(shown["detections"])[0] == pytest.approx(table.period_ms[:4], abs=1e-9)
    assert points(shown["set aside"])[1] == pytest.approx(table.accel_ms2[4:])
    assert np.array(half_bars(shown["detections"]))[:, 0] == pytest.approx([2e-6, 0.05])
    assert axes.get_ylabel() == "Acceleration (m/s²)"


def test_ticks_show_whole_periods_and_are_few_enough_to_fit():
    labels = tick_labels(drawn(panels.ellipse, solved()).xaxis)
    assert [float(label) for label in labels] == pytest.approx([4.2] * len(labels), abs=1e-3)
    assert 2 <= len(labels) <= 5


def test_the_phase_panel_folds_the_periods_over_one_orbit():
    axes = drawn(panels.phase, solved())
    shown = labelled(axes)
    assert list(shown) == ["best orbit", "detections"]
    assert points(shown["detections"])[0] == pytest.approx(PHASES)
    assert axes.get_xlim() == (-0.02, 1.02)
    assert axes.get_xlabel() == "Orbital phase from the ascending node"


@pytest.mark.parametrize(
    ("orbit", "label"),
    [
        (replace(ORBIT, pb_d=3.4), "best fit"),
        (replace(ORBIT, pb_d=3.3), "spin period"),
        (ALONE, "best fit"),
    ],
)
def test_periods_against_time_show_the_fit_unless_thirty_orbits_would_ink_the_panel(orbit, label):
    axes = drawn(panels.periods, solved(orbit))
    shown = labelled(axes)
    assert list(shown) == [label, "detections"]
    assert list(shown[label].get_xdata()[[0, -1]]) == [60000, 60100]
    assert list(points(shown["detections"])[0]) == list(MJD)
    assert axes.get_xlabel() == "MJD"


@pytest.mark.parametrize(
    ("size_ms", "unit", "size"),
    [(0.3, "ms", 0.3), (0.2, "µs", 200), (3e-6, "ns", 3), (3e-9, "ps", 3), (1e-10, "ps", 0.1)],
)
def test_residuals_take_the_largest_unit_in_which_they_reach_a_half(size_ms, unit, size):
    off_ms = size_ms * np.array([0, -1, 0, 0, 9])
    table = table_of(ALONE, off_ms=off_ms, period_err_ms=size_ms)
    axes = drawn(panels.residuals, solved(ALONE, table, used=LAST_SET_ASIDE))
    (container,) = axes.containers
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("MJD", f"Residual ({unit})")
    assert points(container)[1] == pytest.approx([0, -size, 0, 0], abs=1e-4)
    assert half_bars(container)[0] == pytest.approx([size] * 4)


def test_a_binarys_residuals_are_against_orbital_phase_about_a_line_at_zero():
    axes = drawn(panels.residuals, solved(SPINNING_DOWN))
    assert points(axes.containers[0])[0] == pytest.approx(PHASES)
    assert axes.get_xlim() == (-0.02, 1.02)
    assert axes.get_xlabel().startswith("Orbital phase")
    assert list(axes.lines[0].get_ydata()) == [0, 0]


def test_the_nodes_panel_leaves_out_rows_that_say_next_to_nothing():
    worse = np.array([1, 1, 1, 10, 100])
    table = table_of(WANDERING, period_err_ms=2e-6 * worse, accel_err_ms2=0.05 * worse)
    axes = drawn(panels.nodes, solved(WANDERING, table))
    shown = labelled(axes)
    assert list(points(shown["detections"])[0]) == list(MJD[:4])
    mjd, delay_s = shown["fitted wander"].get_data()
    assert (mjd[0], mjd[-1]) == (60000, 60100)
    assert delay_s == pytest.approx(WANDERING.wander.delay_s(mjd))
    assert list(axes.lines[1].get_ydata()) == [0, 0]
    assert axes.get_ylabel() == "Delay of the ascending node (s)"


def test_each_rival_has_a_stem_and_even_a_hopeless_one_stays_on_the_scale():
    hopeless = solution(replace(ORBIT, pb_d=2.5, ecc=0.3), 1e-30)
    axes = drawn(panels.probability, solved(solutions=(solution(), hopeless)))
    shown = labelled(axes)
    floor, ceiling = axes.get_ylim()
    assert shown["circular"].get_xydata().tolist() == [[1.37, 0.995]]
    assert shown["eccentric"].get_xydata().tolist() == [[2.5, floor]]
    assert axes.collections[0].get_segments()[0].tolist() == [[1.37, floor], [1.37, 0.995]]
    assert (axes.get_xscale(), axes.get_yscale()) == ("log", "log")
    assert floor < 1e-6 and ceiling > 1
    assert list(axes.get_yticks()) == [1e-6, 1e-4, 0.01, 1]
    assert [label.get_text() for label in axes.get_yticklabels()] == ["10⁻⁶", "10⁻⁴", "0.01", "1"]


@pytest.mark.parametrize(
    ("pb_range_d", "labels"),
    [((0.03, 150), ["0.1", "1", "10", "100"]), ((0.5, 2.1), ["0.8", "1.2", "1.6", "2"])],
)
def test_the_range_searched_is_labelled_in_plain_numbers(pb_range_d, labels):
    axes = drawn(panels.probability, solved(pb_range_d=pb_range_d))
    assert axes.get_xlim() == pb_range_d
    assert tick_labels(axes.xaxis) == labels
    assert not len(axes.xaxis.get_minorticklocs())


def test_the_close_up_of_aliases_is_centred_on_the_best_orbit():
    axes = drawn(panels.aliases, unsettled(1.39))
    assert list(labelled(axes)["circular"].get_xdata()) == [1.37, 1.39]
    assert axes.get_xlim() == pytest.approx((1.37 - 0.18769, 1.37 + 0.18769))  # 10 PB^2 / span
    assert len(tick_labels(axes.xaxis)) <= 5


@pytest.mark.parametrize(
    ("name", "quoted", "shown", "label"),
    [
        ("p0_ms", "4.200000(12)", (4.199946, 4.200054), "Spin period (ms)"),
        ("pb_d", "1.40(11)", (0.905, 1.895), "Orbital period (d)"),
        ("a1_lts", "1.70(50)", (0, 3.95), "Projected axis (lt-s)"),
    ],
)
def test_a_histogram_spans_its_spread_and_no_negative_value(name, quoted, shown, label):
    axes = drawn(panels.monte_carlo, solved(ellipse=SAMPLED_ELLIPSE), name=name)
    counts, edges, _ = labelled(axes)[quoted].get_data()
    assert counts.max() == 100
    assert edges[counts.argmax()] <= getattr(ELLIPSE, name) <= edges[counts.argmax() + 1]
    assert (edges[0], edges[-1]) == pytest.approx(shown, abs=1e-9)
    assert axes.lines[0].get_xdata()[0] == getattr(ELLIPSE, name)
    assert axes.get_xlabel() == label
