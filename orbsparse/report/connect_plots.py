"""The residuals of a timing solution."""

from functools import partial

import numpy as np
from matplotlib.figure import Figure

from orbsparse.constants import Floats
from orbsparse.report.drawing import Drawing
from orbsparse.report.figures import GREY, drawn
from orbsparse.timing.result import Connection, TimingSolution


def connect_figures(connection: Connection, best: TimingSolution) -> dict[str, Drawing]:
    """By the stem of their files."""
    plots = {"residuals": ("time", "MJD", connection.arrivals.mjd)}
    if best.orbital_phase is not None:
        label = "Orbits from the ascending node"
        plots["residuals_orbit"] = "orbital phase", label, best.orbital_phase
    figures = {}
    for file, (against, label, along) in plots.items():
        caption = f"Timing residuals against {against}."
        figures[file] = drawn(
            partial(_draw, connection, best, along, label), connection.name, caption
        )
    return figures


def _draw(
    connection: Connection, best: TimingSolution, along: Floats, label: str, figure: Figure
) -> None:
    axes, instruments = figure.add_subplot(), np.array(connection.instruments)
    axes.axhline(0, color=GREY, linewidth=0.6)
    for name in dict.fromkeys(instruments[best.used]):
        rows = best.used & (instruments == name)
        error_us = connection.arrivals.error_s[rows] * 1e6
        axes.errorbar(
            along[rows], best.residual_us[rows], error_us, fmt=".", elinewidth=0.6, label=name
        )
    if (aside := ~best.used).any():
        # Noise lies up to half a turn away, which would flatten the rest.
        at_edge = best.residual_us[aside].clip(*axes.get_ylim())
        axes.plot(along[aside], at_edge, "x", color="black", label="set aside (clipped)")
    axes.set(xlabel=label, ylabel="Residual (µs)")
    axes.locator_params(axis="x", nbins=6)
    if 1 < len(axes.get_legend_handles_labels()[1]) <= 9:
        figure.legend(loc="outside lower center", ncols=3, fontsize=8)
