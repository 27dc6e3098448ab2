"""The figures show the values that they claim to, and the page says what was found."""

from dataclasses import replace

import numpy as np
import pytest
from matplotlib import pyplot
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

import orbsparse
from orbsparse.model.wander import Wander
from orbsparse.report import figures, plots, plotted
from orbsparse.report.pages import report_html
from tests.samples import CIRCULAR, sparse_table

WANDER = Wander(60.0, (60000.0, 60500.0, 61000.0, 61500.0), (70.0, -90.0, 60.0, -60.0))


@pytest.fixture(scope="module")
def redback():
    orbit = orbsparse.Orbit(3.1, 0.31, 1.2, 60000.1, wander=WANDER)
    return orbsparse.solve(sparse_table(20, orbit=orbit, span_d=1500, snr=40))


@pytest.fixture(scope="module")
def precessing():
    orbit = orbsparse.Orbit(40.0, 0.32, 2.3, 60000.1, 0.6, 40.0, omdot_deg_yr=4.2)
    table = sparse_table(16, orbit=orbit, span_d=900, snr=40, duration_s=900)
    return orbsparse.solve(table)


@pytest.fixture(scope="module")
def mistyped():
    """Accelerations of the wrong sign, and one row that is not the pulsar."""
    table = sparse_table(9)
    wrong = table.period_ms + 1e-4 * (np.arange(9) == 3)
    return orbsparse.solve(replace(table, period_ms=wrong, accel_ms2=-table.accel_ms2))


@pytest.fixture(scope="module")
def isolated():
    return orbsparse.solve(sparse_table(6, orbit=orbsparse.Orbit(4.2)))


def panel(result, kind):
    axes = Figure().add_subplot()
    assert result.plot(kind, ax=axes) is axes
    return axes


def points(axes, series=0):
    return axes.containers[series].lines[0].get_xydata().T


def error_bars(axes):
    return np.array(
        [np.ptp(bar[:, 1]) / 2 for bar in axes.containers[0].lines[2][-1].get_segments()]
    )


def test_a_steady_orbit_is_drawn_with_the_values_as_measured(unique):
    table = unique.detections
    axes = panel(unique, "ellipse")
    assert points(axes)[0] == pytest.approx(table.period_ms, abs=1e-8)
    assert points(axes)[1] == pytest.approx(table.accel_ms2, abs=1e-4)
    assert error_bars(axes) == pytest.approx(table.accel_err_ms2 * unique.best.error_scale[1])
    assert axes.get_xlabel() == "Barycentric period (ms)"

    axes = panel(unique, "periods")
    assert np.array_equal(points(axes), [table.mjd, table.period_ms])
    expected = table.period_err_ms * unique.best.error_scale[0]
    assert error_bars(axes) == pytest.approx(expected, rel=1e-4)


def test_residuals_are_in_the_unit_of_their_label(unique, precessing):
    for result in (unique, precessing):
        axes = panel(result, "residuals")
        per_ms = {"Residual (ns)": 1e6, "Residual (ps)": 1e9}[axes.get_ylabel()]
        assert points(axes)[1] == pytest.approx(per_ms * result.residuals()[0])
        assert 0.5 < axes.get_ylim()[1] < 1000


def test_the_points_of_a_drifting_orbit_lie_on_the_one_curve(precessing, redback):
    for result in (precessing, redback):
        axes = panel(result, "phase")
        phase, period = points(axes)
        off = period - np.interp(phase, *axes.lines[0].get_xydata().T)
        assert np.all(np.abs(off) < 5 * error_bars(axes) + 1e-4 * np.ptp(period))


def test_the_nodes_follow_the_injected_wander(redback):
    axes = panel(redback, "nodes")
    mjd, delay_s = points(axes)
    # A line in time is only another orbital period.
    off = delay_s - WANDER.delay_s(mjd)
    off -= np.polyval(np.polyfit(mjd - 6e4, off, 1, w=1 / error_bars(axes)), mjd - 6e4)
    assert np.ptp(delay_s) > 50 and 0.4 < np.std(off / error_bars(axes)) < 2
    (curve,) = (line for line in axes.lines if line.get_label() == "fitted wander")
    assert np.median(np.abs(np.interp(mjd, *curve.get_data()) - delay_s) / error_bars(axes)) < 2


def test_a_late_detection_shows_as_a_late_node(unique):
    table = unique.detections
    late = replace(unique.best.orbit, tasc_mjd=unique.best.orbit.tasc_mjd + 20 / 86400)
    seen = late.observe(table.mjd, table.duration_s)
    shifted = replace(table, period_ms=seen.period_ms, accel_ms2=seen.accel_ms2)
    assert plotted.node_delays_s(replace(unique, detections=shifted))[0] == pytest.approx(20, abs=1)


def test_accelerations_of_the_wrong_sign_are_drawn_reversed(mistyped):
    reversed_ms2 = -mistyped.detections.accel_ms2[mistyped.used]
    assert points(panel(mistyped, "ellipse"))[1] == pytest.approx(reversed_ms2, abs=1e-3)


def test_a_row_set_aside_is_marked_apart(mistyped):
    axes = panel(mistyped, "phase")
    assert axes.get_legend_handles_labels()[1] == ["best orbit", "detections", "set aside"]
    assert points(axes, 1)[0] == pytest.approx(
        CIRCULAR.phase(mistyped.detections.mjd[3:4]), abs=0.01
    )


def test_every_rival_has_a_stem(ambiguous):
    axes = panel(ambiguous, "probability")
    drawn = {tuple(point) for line in axes.lines for point in line.get_xydata()}
    assert drawn == {(one.orbit.pb_d, one.probability) for one in ambiguous.solutions}
    assert axes.get_xlim() == pytest.approx(ambiguous.pb_range_d)

    low, high = panel(ambiguous, "aliases").get_xlim()
    assert (1 / low - 1 / high) * ambiguous.detections.span_d == pytest.approx(20, rel=0.05)


@pytest.mark.parametrize(
    ("kind", "name"),
    [("monte_carlo", "pb_d"), ("monte_carlo_p0", "p0_ms"), ("monte_carlo_a1", "a1_lts")],
)
def test_histograms_peak_at_the_ellipses_values(unique, kind, name):
    counts, edges, _ = panel(unique, kind).patches[0].get_data()
    mode, error = getattr(unique.ellipse, name), getattr(unique.ellipse, f"{name}_err")
    assert edges[counts.argmax()] == pytest.approx(mode, abs=error)
    assert counts.sum() > 0.95 * unique.ellipse.sets


def test_the_overview_holds_what_applies(unique, isolated):
    labels = [axes.get_ylabel() for axes in unique.plot().axes]
    assert [label.split()[0] for label in labels] == [
        "Acceleration",
        "Barycentric",
        "Probability",
        "Residual",
    ]
    assert [axes.get_xlabel() for axes in isolated.plot().axes] == ["MJD", "MJD"]
    assert list(unique.plot().get_size_inches() / 2) == [5, 3.5]  # each of four panels
    assert unique.plot("phase").figure.number in pyplot.get_fignums()
    pyplot.close("all")


def test_a_figure_that_cannot_be_drawn_says_why(isolated):
    with pytest.raises(orbsparse.InputError, match="needs an orbit"):
        isolated.plot("phase")
    with pytest.raises(orbsparse.InputError, match="choose from ellipse"):
        isolated.plot("elipse")


def test_a_pdf_embeds_truetype_fonts_and_none_of_type_3():
    pdf = figures.drawn(lambda figure: figure.subplots(), "A title", "").pdf
    assert b"/FontFile2" in pdf and b"/Type3" not in pdf


def test_files_are_png_and_pdf_and_repeat_exactly(isolated, redback):
    first, again = plots.solve_figures(isolated), plots.solve_figures(isolated)
    assert list(first) == ["ellipse", "periods"] and first == again
    assert first["periods"].png.startswith(b"\x89PNG") and first["periods"].pdf.startswith(b"%PDF")
    drawings = plots.solve_figures(redback)
    assert "nodes" in drawings and "wander of the node" in drawings["phase"].caption


@pytest.mark.parametrize("kind", ["ellipse", "periods", "phase", "probability", "monte_carlo"])
def test_no_label_falls_off_the_page(unique, isolated, kind):
    with figures.style():
        figure = Figure(figures.SIZE_IN)
        plots.fill(isolated if kind == "periods" else unique, kind, figure)
        box = figure.get_tightbbox(FigureCanvasAgg(figure).get_renderer())
    assert min(box.x0, box.y0) >= 0
    assert box.x1 <= figures.SIZE_IN[0] and box.y1 <= figures.SIZE_IN[1]


def test_the_page_shows_what_was_found_and_nothing_else(unique, mistyped, precessing, redback):
    signs = {
        "The accelerations have the opposite sign": mistyped,
        "Total mass": precessing,
        "ascending node wanders": redback,
    }
    for result in (unique, *signs.values()):
        page = report_html(result, "", {}, "")
        assert [words in page for words in signs] == [one is result for one in signs.values()]
