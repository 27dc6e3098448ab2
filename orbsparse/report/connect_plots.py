"""The residuals of a timing solution."""

from functools import partial
from itertools import cycle

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LinearSegmentedColormap, Normalize, to_rgba_array
from matplotlib.figure import Figure

from orbsparse.constants import Flags, Floats
from orbsparse.report.drawing import Drawing
from orbsparse.report.figures import BLUE, GREY, ORANGE, drawn
from orbsparse.timing.result import Connection, TimingSolution

_MARKERS = "osD^vP*Xh"
_BY_FREQUENCY = LinearSegmentedColormap.from_list("frequency", [ORANGE, "#009E73", BLUE])
_WEAK_ERROR = 3.0  # times the lower quartile: such a TOA has under a ninth of that one's weight
_HEADROOM = 1.1
_LEAST_BAND = 1.01  # highest frequency over lowest: colours for less would show only rounding


def connect_figures(connection: Connection, best: TimingSolution) -> dict[str, Drawing]:
    """By the stem of their files."""
    plots = {"residuals": ("time", "MJD", connection.arrivals.mjd)}
    if best.orbital_phase is not None:
        label = "Orbits from the ascending node"
        plots["residuals_orbit"] = "orbital phase", label, best.orbital_phase
    figures = {}
    for file, (against, label, along) in plots.items():
        caption = f"Timing residuals against {against}. Weak TOAs are pale, and set no scale."
        figures[file] = drawn(
            partial(_draw_toas, connection, best, along, label), connection.name, caption
        )
    caption = "The weighted mean of each night. A weak one beyond the scale is drawn at its edge."
    figures["residuals_nightly"] = drawn(
        partial(_draw_nights, connection, best), connection.name, caption
    )
    return figures


def _draw_toas(
    connection: Connection, best: TimingSolution, along: Floats, label: str, figure: Figure
) -> None:
    """Residuals against `along`, coloured by frequency, with a marker for each instrument."""
    axes = figure.add_subplot()
    toas = connection.arrivals
    error_us = toas.error_s * 1e6
    limit_us = _set_scale(axes, best.residual_us[best.used], error_us[best.used])
    shown_us = best.residual_us.clip(-limit_us, limit_us)
    colours = _colours(toas.freq_mhz, best.used, axes, figure)
    colours[:, 3] = np.where(error_us > _weak_above(error_us[best.used]), 0.35, 1.0)

    instruments = np.array(connection.instruments)
    names = dict.fromkeys(instruments[best.used])
    for name, marker in zip(names, cycle(_MARKERS)):
        rows = best.used & (instruments == name)
        low_us = best.residual_us[rows] - error_us[rows]
        high_us = best.residual_us[rows] + error_us[rows]
        axes.vlines(along[rows], low_us, high_us, colors=colours[rows], linewidth=0.6)
        axes.scatter(along[rows], shown_us[rows], s=10, c=colours[rows], marker=marker, lw=0)
        if 1 < len(names) <= len(_MARKERS):
            axes.plot([], [], marker, color=GREY, markersize=4, label=name)
    if (aside := ~best.used).any():
        # Noise lies up to half a turn away, which would flatten the rest.
        axes.plot(along[aside], shown_us[aside], "x", color="black", label="set aside (clipped)")
    axes.set(xlabel=label, ylabel="Residual (µs)")
    if axes.get_legend_handles_labels()[1]:
        figure.legend(loc="outside lower center", ncols=3, fontsize=8)


def _draw_nights(connection: Connection, best: TimingSolution, figure: Figure) -> None:
    """The weighted mean residual of each night, against its weighted mean MJD."""
    toas = connection.arrivals
    night = np.unique(toas.night[best.used], return_inverse=True)[1]
    weights = (toas.error_s[best.used] * 1e6) ** -2.0
    totals = np.bincount(night, weights)
    mjd = np.bincount(night, weights * toas.mjd[best.used]) / totals
    mean_us = np.bincount(night, weights * best.residual_us[best.used]) / totals
    error_us = np.asarray(totals**-0.5, float)

    axes = figure.add_subplot()
    limit_us = _set_scale(axes, mean_us, error_us)
    is_weak = error_us > _weak_above(error_us)
    for rows, alpha in ((~is_weak, 1.0), (is_weak, 0.35)):
        axes.errorbar(mjd[rows], mean_us[rows], error_us[rows], fmt="none", color=BLUE, alpha=alpha)
        axes.plot(mjd[rows], mean_us[rows].clip(-limit_us, limit_us), ".", color=BLUE, alpha=alpha)
    axes.set(xlabel="MJD", ylabel="Mean residual (µs)")


def _weak_above(error_us: Floats) -> float:
    return _WEAK_ERROR * float(np.percentile(error_us, 25))


def _set_scale(axes: Axes, residual_us: Floats, error_us: Floats) -> float:
    """Fits the scale to the points that are not weak. Gives where to pin any that lie beyond it."""
    strong = error_us <= _weak_above(error_us)
    limit_us = float(np.max(np.abs(residual_us[strong]) + error_us[strong]))
    axes.set_ylim(-_HEADROOM * limit_us, _HEADROOM * limit_us)
    axes.axhline(0, color=GREY, linewidth=0.6)
    axes.locator_params(axis="x", nbins=5)
    return limit_us


def _colours(freq_mhz: Floats, used: Flags, axes: Axes, figure: Figure) -> Floats:
    """Red, green, blue and alpha for each TOA, with a colour bar if there is more than one band."""
    finite = freq_mhz[used & np.isfinite(freq_mhz)]
    if not len(finite) or finite.max() < _LEAST_BAND * finite.min():
        return to_rgba_array([BLUE] * len(freq_mhz))
    scale = ScalarMappable(Normalize(finite.min(), finite.max()), _BY_FREQUENCY)
    figure.colorbar(scale, ax=axes, label="Frequency (MHz)", aspect=30)
    return np.asarray(scale.to_rgba(freq_mhz.clip(max=finite.max())))
