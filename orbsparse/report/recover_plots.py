"""The figures that `recover` adds: what each series shows on the best orbit."""

import math
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from orbsparse.constants import DAY_S, Floats
from orbsparse.report.drawing import Drawing
from orbsparse.report.figures import BLUE, GREY, ORANGE, drawn
from orbsparse.solver.result import Observation, Result

_MOST_PROFILES = 24
_COLUMNS = 4
_PANEL_IN = (1.7, 1.3)


def recover_figures(result: Result) -> dict[str, Drawing]:
    """By the stem of their files."""
    figures = {}
    if any(math.isfinite(one.snr) for one in result.observations or ()):
        caption = (
            "The S/N of each series on the best orbit. Triangles are 95% upper limits; an eclipse "
            "shows as a run of them about superior conjunction."
        )
        size_in = (5.4, 5.6 if result.solutions else 3.2)
        figures["snr"] = drawn(partial(_snr_figure, result), result.name, caption, size_in)
    seen = sorted((one for one in result.observations or () if one.used), key=lambda one: -one.snr)
    if seen:
        shown = sorted(seen[:_MOST_PROFILES], key=lambda one: one.mjd)
        caption = "The pulse on each night that shows it, from its first eight harmonics."
        if len(seen) > len(shown):
            caption += f" These are the {len(shown)} brightest of {len(seen)}."
        rows = math.ceil(len(shown) / _COLUMNS)
        size_in = (_COLUMNS * _PANEL_IN[0], rows * _PANEL_IN[1] + 0.8)
        draw = partial(_profiles, result, shown)
        figures["profiles"] = drawn(draw, result.name, caption, size_in)
    return figures


def _snr_figure(result: Result, figure: Figure) -> None:
    """Against time and, if there is an orbit, against orbital phase."""
    assert result.observations is not None
    mjd = np.array([one.mjd for one in result.observations])
    against_time, *against_phase = figure.subplots(2 if result.solutions else 1, squeeze=False)[
        :, 0
    ]
    _snr_panel(result, against_time, mjd, "MJD")
    against_time.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=3, borderaxespad=0)
    for axes in against_phase:
        orbit = result.solutions[0].orbit
        _snr_panel(result, axes, orbit.phase(mjd), "Orbital phase from the ascending node")
        axes.axvline(orbit.conjunction_phase(), color=GREY, lw=1, ls="--")
        axes.annotate(
            " superior conjunction",
            (orbit.conjunction_phase(), 1),
            xycoords=("data", "axes fraction"),
            va="top",
            fontsize=9,
            color=GREY,
        )
        axes.set_xlim(-0.02, 1.02)


def _snr_panel(result: Result, axes: Axes, places: Floats, label: str) -> None:
    """`places` holds each observation's position along the horizontal axis."""
    observations = result.observations or ()
    snr, limit = np.array([(one.snr, one.snr_limit) for one in observations]).T
    used = np.array([one.used for one in observations])
    given = np.array([_was_given(result, one) for one in observations]) & used
    axes.plot(places[given], snr[given], "s", color=ORANGE, label="given")
    axes.plot(places[used & ~given], snr[used & ~given], "o", color=BLUE, label="recovered")
    axes.plot(places[~used], limit[~used], "v", color=GREY, mfc="none", label="upper limit")
    axes.set(xlabel=label, ylabel="S/N", ylim=(0, None))


def _was_given(result: Result, observation: Observation) -> bool:
    """Whether one of the user's own detections lies within this series."""
    table = result.detections
    apart_s = np.abs(table.mjd[table.recovered != 1] - observation.mjd) * DAY_S
    return bool((apart_s <= observation.duration_s / 2).any())


def _profiles(result: Result, shown: list[Observation], figure: Figure) -> None:
    grid = figure.subplots(math.ceil(len(shown) / _COLUMNS), _COLUMNS, squeeze=False).ravel()
    for axes in grid[len(shown) :]:
        axes.set_visible(False)
    for axes, one in zip(grid, shown, strict=False):
        pulse = [*one.profile, one.profile[0]]
        colour = ORANGE if _was_given(result, one) else BLUE
        axes.plot(np.linspace(0, 1, len(pulse)), pulse, color=colour, lw=1.2)
        axes.set_title(f"{one.mjd:.2f}, S/N {one.snr:.1f}", fontsize=9)
        axes.set(xticks=[], yticks=[])
        axes.spines["left"].set_visible(False)
    figure.supxlabel("One rotation", fontsize=10)
