"""The figures of a connection: its residuals, and the pulse of each observation."""

from dataclasses import replace

import numpy as np
import pytest

from orbsparse.report.connect_plots import connect_figures
from orbsparse.report.folding_plots import folding_figures
from tests.report.answers import BEST, CONNECTED, FOLDING, PULSE, TOAS

pytestmark = pytest.mark.usefixtures("sketched")

ALL_USED = replace(BEST, used=np.ones(6, bool))


def residuals(stem="residuals", best=BEST, **changes):
    return connect_figures(replace(CONNECTED, **changes), best)[stem].figure()


def pulses(stem, **changes):
    return folding_figures(replace(FOLDING, **changes), "J1")[stem].figure()


def legend(figure):
    return [text.get_text() for one in figure.legends for text in one.get_texts()]


def test_weak_toas_are_pale_and_do_not_flatten_the_rest():
    axes, colour_bar = residuals().axes
    assert axes.get_ylim() == pytest.approx((-6.6, 6.6))  # the second TOA and its error, and 10%
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("MJD", "Residual (µs)")
    assert colour_bar.get_ylim() == (1300, 1500)
    bars, points = axes.collections
    assert list(points.get_offsets()[:, 1]) == [1, -4, 2, -1, 6]
    assert list(points.get_facecolors()[:, 3]) == [1, 1, 1, 1, 0.35]
    assert list(bars.get_segments()[1][:, 1]) == [-6, -2]
    zero, set_aside = axes.lines
    assert list(zero.get_ydata()) == [0, 0]
    assert set_aside.get_xydata().tolist() == [[60001.1, 6]]


def test_a_toa_is_weak_beyond_three_times_the_lower_quartile_of_the_errors():
    toas = replace(TOAS, error_s=2e-6 * np.array([1, 1, 1, 2.9, 3.1, 9]))
    points = residuals(best=ALL_USED, arrivals=toas).axes[0].collections[1]
    assert list(points.get_facecolors()[:, 3] < 1) == [False] * 4 + [True] * 2


def test_only_a_binary_has_residuals_against_orbital_phase():
    assert residuals("residuals_orbit").axes[0].collections[1].get_offsets()[-1, 0] == 0.9
    assert "residuals_orbit" not in connect_figures(CONNECTED, replace(BEST, orbital_phase=None))


def test_the_legend_names_instruments_if_there_are_several_and_toas_set_aside():
    assert legend(residuals(instruments=list("AACBBB"))) == ["A", "B", "set aside (clipped)"]
    assert residuals(best=ALL_USED).legends == []


@pytest.mark.parametrize(
    ("freq_mhz", "has_colour_bar"),
    [([1400] * 5 + [1413], False), ([1400] * 5 + [1415], True), ([np.inf] * 6, False)],
)
def test_colours_tell_frequencies_that_differ_by_over_one_percent(freq_mhz, has_colour_bar):
    figure = residuals(arrivals=replace(TOAS, freq_mhz=np.array(freq_mhz, float)))
    colours = figure.axes[0].collections[1].get_facecolors()[:, :3]
    assert len(figure.axes) == len(np.unique(colours, axis=0)) == 1 + has_colour_bar


def test_toas_between_the_lowest_and_highest_frequencies_have_colours_between():
    colours = residuals().axes[0].collections[1].get_facecolors()[:, :3]
    assert len(np.unique(colours, axis=0)) == 3


def test_a_night_is_the_weighted_mean_of_its_toas():
    (axes,) = residuals("residuals_nightly").axes
    strong, weak = (line for line in axes.lines if line.get_marker() == ".")
    expected = np.array([[60000.12, 0], [60002.1, 2], [60003.1, -1]])
    assert strong.get_xydata() == pytest.approx(expected, abs=1e-6)
    assert weak.get_xydata() == pytest.approx(np.array([[60004.1, 3]]), abs=1e-6)
    assert weak.get_alpha() < strong.get_alpha()
    assert axes.collections[0].get_segments()[0][1, 1] == pytest.approx(1.25**-0.5)
    assert axes.get_ylabel() == "Mean residual (µs)"


def test_each_band_shows_its_pulse_in_the_middle_the_highest_on_top():
    top, bottom = pulses("profile").axes
    assert top.get_title() == "1400 MHz, 1 observation"
    data, template = bottom.lines
    assert list(template.get_xdata()) == list(np.arange(-4, 4) / 8)
    assert list(template.get_ydata()) == list(np.roll(PULSE, 4))
    assert list(data.get_ydata()) == list(np.roll(PULSE + 0.1, 4))
    assert bottom.get_xlim() == (-0.5, 0.5)
    assert top.get_legend() and not bottom.get_legend()


def test_only_the_four_commonest_bands_are_shown_over_one_phase_axis():
    bands = tuple(replace(FOLDING.bands[0], freq_mhz=100 * n) for n in range(1, 6))
    panels = pulses("profile", bands=bands).axes
    assert [axes.get_title()[:3] for axes in panels] == ["400", "300", "200", "100"]
    assert [axes.get_xlabel() for axes in panels] == ["", "", "", "Pulse phase"]


def test_each_night_is_a_row_scaled_to_its_peak_and_noise_stays_pale():
    (axes,) = pulses("phase_time").axes
    (image,) = axes.images
    assert list(image.get_array()[:, 4]) == [1, 1, 0.4]
    assert image.get_clim() == (0, 1)
    assert list(image.get_extent()) == [-9 / 16, 7 / 16, -0.5, 2.5]  # bin 4 is centred on phase 0
    assert list(axes.get_yticks()) == [0, 1, 2]
    assert [float(label.get_text()) for label in axes.get_yticklabels()] == pytest.approx(
        [night.mjd for night in FOLDING.nights], abs=0.06
    )
    assert axes.get_xlabel() == "Pulse phase"


def test_the_snr_of_each_night_is_marked_by_its_outcome():
    figure = pulses("snr")
    (axes,) = figure.axes
    assert legend(figure) == ["gave TOAs", "seen, no TOA", "not detected"]
    assert [list(line.get_ydata()) for line in axes.lines] == [[20], [6], [1], [0, 0]]
    assert (axes.get_yscale(), axes.get_ylabel()) == ("symlog", "S/N")
    assert [label.get_text() for label in axes.get_yticklabels()] == ["0", "2", "5", "10", "20"]


@pytest.mark.parametrize(
    ("phased", "alignment", "snr"),
    [(True, "the timing solution", "expected phase"), (False, "own best pulse", "noise peak")],
)
def test_the_captions_say_how_the_nights_were_aligned(phased, alignment, snr):
    figures = folding_figures(replace(FOLDING, phased=phased, bands=()), "J1")
    assert list(figures) == ["phase_time", "snr"]
    assert alignment in figures["phase_time"].caption and snr in figures["snr"].caption
