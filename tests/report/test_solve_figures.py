"""Which figures a solve gets, and which panels each holds."""

import numpy as np
import pytest
from matplotlib import pyplot
from matplotlib.figure import Figure

from orbsparse import InputError
from orbsparse.report.figures import add_title, drawn, style
from orbsparse.report.plots import plot, solve_figures
from tests.report.answers import (
    ALONE,
    ELLIPSE,
    SAMPLED_ELLIPSE,
    SPINNING_DOWN,
    WANDERING,
    solved,
    table_of,
    unsettled,
    unsolved,
)

pytestmark = pytest.mark.usefixtures("sketched")


@pytest.fixture(autouse=True)
def no_window_opens_and_no_figure_is_left():
    pyplot.switch_backend("agg")
    yield
    pyplot.close("all")


def quantities(figure):
    return [axes.get_ylabel().split()[0] for axes in figure.axes]


def grid(figure):
    return figure.axes[0].get_gridspec().get_geometry()


@pytest.mark.parametrize(
    ("orbit", "ellipse", "stems"),
    [
        (ALONE, ELLIPSE, "ellipse periods"),
        (WANDERING, None, "ellipse phase nodes probability"),
        (SPINNING_DOWN, SAMPLED_ELLIPSE, "ellipse phase periods probability monte_carlo"),
    ],
)
def test_only_figures_with_something_to_show_are_saved(orbit, ellipse, stems):
    assert list(solve_figures(solved(orbit, ellipse=ellipse))) == stems.split()


def test_one_acceleration_is_enough_for_the_ellipse():
    one = table_of(accel_ms2=[1.0] + [np.nan] * 4)
    assert list(solve_figures(unsolved(one))) == ["ellipse", "periods"]
    assert list(solve_figures(unsolved(table_of(accel_ms2=np.nan)))) == ["periods"]


def test_a_caption_says_what_was_taken_out_of_the_points():
    caption = solve_figures(solved(WANDERING))["phase"].caption
    assert caption.endswith(" Taken out of the points: the wander of the node.")


def test_a_panel_that_cannot_be_drawn_says_why():
    with pytest.raises(InputError, match="the 'phase' figure needs an orbit"):
        plot(unsolved(), "phase")
    with pytest.raises(InputError, match="there is no figure 'elipse'; choose from ellipse, phase"):
        plot(unsolved(), "elipse")


def test_given_axes_get_the_phase_or_else_the_periods_with_a_legend_above():
    binary, alone = Figure().subplots(2)
    assert plot(solved(), ax=binary) is binary and plot(solved(ALONE), ax=alone) is alone
    assert binary.get_xlabel().startswith("Orbital phase") and alone.get_xlabel() == "MJD"
    assert binary.get_legend().get_bbox_to_anchor().y0 == pytest.approx(binary.bbox.y1)


def test_a_panel_with_no_axes_given_goes_in_a_figure_that_pyplot_shows():
    assert plot(unsolved(), "periods").figure.number in pyplot.get_fignums()


def test_the_overview_of_a_binary_has_four_panels():
    figure = plot(solved())
    assert figure.get_suptitle() == "J1: unique"
    assert quantities(figure) == ["Acceleration", "Barycentric", "Probability", "Residual"]
    assert (grid(figure), list(figure.get_size_inches())) == ((2, 2), [10, 7])


@pytest.mark.parametrize(
    ("accel_ms2", "shown"), [(1.0, ["Barycentric", "Acceleration"]), (np.nan, ["Barycentric"])]
)
def test_the_overview_of_an_unsolved_table_shows_the_measurements_in_one_row(accel_ms2, shown):
    figure = plot(unsolved(table_of(accel_ms2=accel_ms2)))
    assert (quantities(figure), grid(figure)) == (shown, (1, len(shown)))


def test_the_phase_figure_has_residuals_below_and_margins_for_its_labels():
    figure = solve_figures(solved())["phase"].figure()
    assert quantities(figure) == ["Period", "Residual"]
    assert figure.axes[0].get_xlabel() == ""
    margins = figure.subplotpars
    assert 0.15 < margins.left < 0.25 and 0.9 < margins.right < 1
    assert 0.12 < margins.bottom < 0.2 and 0.8 < margins.top < 0.88
    assert figure.get_layout_engine() is None


def test_periods_have_residuals_below_only_for_an_isolated_pulsar():
    assert quantities(solve_figures(solved(ALONE))["periods"].figure()) == ["Period", "Residual"]
    assert quantities(solve_figures(solved(SPINNING_DOWN))["periods"].figure()) == ["Barycentric"]


@pytest.mark.parametrize(
    ("rivals", "labels"),
    [((1.39, 9.0), ["", "Orbital period (d)"]), ((9.0,), ["Orbital period (d)"])],
)
def test_rivals_near_the_best_orbit_get_a_close_up(rivals, labels):
    figure = solve_figures(unsettled(*rivals))["probability"].figure()
    assert [axes.get_xlabel() for axes in figure.axes] == labels
    assert set(quantities(figure)) == {"Probability"}


def test_the_three_histograms_are_stacked_each_with_its_value_and_no_counts():
    figure = solve_figures(solved(ellipse=SAMPLED_ELLIPSE))["monte_carlo"].figure()
    values = [axes.texts[0].get_text() for axes in figure.axes]
    assert values == ["4.200000(12)", "1.40(11)", "1.70(50)"]
    assert not any(axes.get_ylabel() or len(axes.get_yticks()) for axes in figure.axes)
    top, middle, _ = (axes.get_position() for axes in figure.axes)
    gap_in = (top.y0 - middle.y1) * figure.get_figheight()
    assert 0.4 < gap_in < 0.7  # for ticks and a label


def test_dates_are_labelled_in_full():
    with style():
        axes = Figure().add_subplot(xlim=(60000, 60002))
        labels = axes.xaxis.get_major_formatter().format_ticks([60000, 60001, 60002])
    assert labels == ["60000", "60001", "60002"]


@pytest.mark.parametrize(("length", "title"), [(55, "x" * 55), (56, "x" * 52 + "...")])
def test_a_title_too_long_for_the_page_is_cut(length, title):
    figure = Figure()
    add_title(figure, "x" * length)
    assert figure.get_suptitle() == title


@pytest.mark.filterwarnings("error:Glyph")
def test_a_drawing_is_titled_in_any_script_and_saved_as_png_and_pdf():
    titles = []
    drawing = drawn(lambda figure: titles.append(figure.get_suptitle()), "星", "", (1, 0.5))
    assert titles == ["星"]
    assert drawing.png.startswith(b"\x89PNG") and drawing.pdf.startswith(b"%PDF")
    assert int.from_bytes(drawing.png[16:20], "big") == 150  # the width, at 150 dots an inch
