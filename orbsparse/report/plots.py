"""The figures of a solve: which panels each holds, and when it has something to show."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from orbsparse.errors import InputError
from orbsparse.model.parameters import PDOT
from orbsparse.report import panels
from orbsparse.report.drawing import Drawing
from orbsparse.report.figures import SIZE_IN, add_title, drawn, style
from orbsparse.report.plotted import alias_range_d, removed_effects
from orbsparse.solver.result import Result

_MARGINS_IN = {"label": 0.45, "digit": 0.098, "right": 0.3, "bottom": 0.55, "top": 0.62}


class _Need(NamedTuple):
    words: str
    met: Callable[[Result], object]


_ROWS = _Need("a detection", lambda result: len(result.detections))
_ACCELS = _Need("accelerations", lambda result: np.isfinite(result.detections.accel_ms2).any())
_FIT = _Need("a solution", lambda result: result.best)
_ORBIT = _Need("an orbit", lambda result: result.solutions)
_SAMPLES = _Need(
    "the ellipse's Monte Carlo fits, which are not stored in solution.json",
    lambda result: result.ellipse and len(result.ellipse.samples),
)

KINDS: dict[str, tuple[Callable[[Result, Axes], None], _Need]] = {
    "ellipse": (panels.ellipse, _ACCELS),
    "phase": (panels.phase, _ORBIT),
    "periods": (panels.periods, _ROWS),
    "residuals": (panels.residuals, _FIT),
    "nodes": (panels.nodes, _ORBIT),
    "probability": (panels.probability, _ORBIT),
    "aliases": (panels.aliases, _ORBIT),
    "monte_carlo": (panels.monte_carlo, _SAMPLES),
    "monte_carlo_p0": (partial(panels.monte_carlo, name="p0_ms"), _SAMPLES),
    "monte_carlo_a1": (partial(panels.monte_carlo, name="a1_lts"), _SAMPLES),
}


def plot(result: Result, kind: str | None = None, ax: Axes | None = None) -> Any:
    """The Axes of one panel, or with neither `kind` nor `ax` a Figure of the main ones."""
    if kind is None and ax is None:
        return _overview(result)
    if kind is None:
        kind = "phase" if result.solutions else "periods"
    if kind not in KINDS:
        raise InputError(f"there is no figure {kind!r}; choose from {', '.join(KINDS)}")
    if not _has(result, kind):
        raise InputError(f"the {kind!r} figure needs {KINDS[kind][1].words}")
    if ax is None:
        with style():
            ax = _shown_figure(SIZE_IN).add_subplot()
    KINDS[kind][0](result, ax)
    _legend(ax)
    return ax


def _has(result: Result, kind: str) -> bool:
    return bool(KINDS[kind][1].met(result))


def _shown_figure(size_in: tuple[float, float]) -> Figure:
    """One that a notebook or `plt.show()` displays."""
    from matplotlib import pyplot

    return pyplot.figure(figsize=size_in, layout="constrained")


def _overview(result: Result) -> Figure:
    """The main panels that apply to this result, in one figure."""
    first = "ellipse" if _has(result, "ellipse") else "periods"
    wanted = [first, "phase", "probability", "residuals"]
    if not result.solutions:
        wanted = ["periods", "residuals" if result.best else "ellipse"]
    kinds = [kind for kind in wanted if _has(result, kind)]
    rows = 1 + (len(kinds) > 2)
    columns = 1 + (len(kinds) > 1)
    with style():
        figure = _shown_figure((5.0 * columns, 3.5 * rows))
        add_title(figure, f"{result.name}: {result.status}")
        for place, kind in enumerate(kinds, 1):
            plot(result, kind, figure.add_subplot(rows, columns, place))
    return figure


def _legend(axes: Axes) -> None:
    """Above the panel, where it can hide no detection."""
    if labels := axes.get_legend_handles_labels()[1]:
        spacing = {"borderaxespad": 0, "borderpad": 0.2, "handlelength": 1.2, "columnspacing": 1}
        axes.legend(
            loc="lower right", bbox_to_anchor=(1, 1), ncols=len(labels), frameon=False, **spacing
        )


def solve_figures(result: Result) -> dict[str, Drawing]:
    """By the stem of their files, the figures that have something to show."""
    best = result.best
    effects = removed_effects(result.solutions[0]) if result.solutions else []
    removed = f" Taken out of the points: {'; '.join(effects)}." if effects else ""
    captions = {
        "ellipse": "Acceleration against period. A circular orbit traces an ellipse." + removed,
        "phase": "The periods folded on the best orbit, and their residuals." + removed,
        "periods": "Period against time.",
        "nodes": "How late the ascending node comes, against a constant orbital period.",
        "probability": "The probability of each rival orbit, over the range that was searched.",
        "monte_carlo": "The ellipse of a circular orbit, fitted to noisy copies of the data.",
    }
    if not (best and best.orbit.wander):
        del captions["nodes"]
    if result.solutions and PDOT not in result.solutions[0].measured():
        del captions["periods"]
    return {
        kind: drawn(partial(fill, result, kind), result.name, caption)
        for kind, caption in captions.items()
        if _has(result, kind)
    }


def fill(result: Result, kind: str, figure: Figure) -> None:
    """Draw the figure that is saved under this name."""
    figure.set_layout_engine(None)
    if kind == "phase" or (kind == "periods" and result.isolated):
        above, below = figure.subplots(2, sharex=True, height_ratios=[2.6, 1])
        plot(result, kind, above).set(xlabel="", ylabel="Period (ms)")
        plot(result, "residuals", below)
        figure.subplots_adjust(hspace=0.12)
    elif kind == "probability" and _has_close_rivals(result):
        whole, close = figure.subplots(2)
        plot(result, kind, whole).set_xlabel("")
        panels.aliases(result, close)
        figure.subplots_adjust(hspace=0.3)
    elif kind == "monte_carlo":
        parts = ("monte_carlo_p0", "monte_carlo", "monte_carlo_a1")
        _stack_histograms(result, parts, figure)
        return
    else:
        plot(result, kind, figure.add_subplot())
    _set_margins(figure)


def _has_close_rivals(result: Result) -> bool:
    low_d, high_d = alias_range_d(result)
    return any(low_d < rival.orbit.pb_d < high_d for rival in result.solutions[1:])


def _stack_histograms(result: Result, kinds: tuple[str, ...], figure: Figure) -> None:
    """One above another, since a period's ticks are too long to stand side by side."""
    for axes, kind in zip(figure.subplots(len(kinds)), kinds, strict=True):
        KINDS[kind][0](result, axes)
        axes.set(ylabel="", yticks=[])
        axes.spines["left"].set_visible(False)
        value = axes.get_legend_handles_labels()[1][0]
        axes.text(1, 0.6, value, transform=axes.transAxes, ha="right")
    figure.subplots_adjust(left=0.1, right=0.9, bottom=0.14, top=0.9, hspace=0.95)


def _set_margins(figure: Figure) -> None:
    """From the length of the tick labels: matplotlib's own layout would double the drawing time."""
    digits = max(
        len(label)
        for axes in figure.axes
        for label in axes.yaxis.get_major_formatter().format_ticks(list(axes.get_yticks()))
    )
    width, height = figure.get_size_inches()
    figure.subplots_adjust(
        left=(_MARGINS_IN["label"] + _MARGINS_IN["digit"] * digits) / width,
        right=1 - _MARGINS_IN["right"] / width,
        bottom=_MARGINS_IN["bottom"] / height,
        top=1 - _MARGINS_IN["top"] / height,
    )
