from collections.abc import Callable
from typing import NamedTuple

import matplotlib.style
import pytest
from matplotlib.figure import Figure

from orbsparse.report import connect_plots, figures, folding_plots, plan_plot, plots, recover_plots


class Sketch(NamedTuple):
    """A Drawing that is never rendered, which is what takes the time."""

    draw: Callable
    title: str
    caption: str
    size_in: tuple = figures.SIZE_IN

    png = b"png"
    pdf = b"pdf"
    data_url = "data:"

    def figure(self):
        figure = Figure(self.size_in, layout="constrained")
        self.draw(figure)
        return figure


@pytest.fixture(autouse=True)
def default_style():
    """The user's matplotlibrc would change the ticks, the margins and the markers."""
    with matplotlib.style.context("default"):
        yield


@pytest.fixture
def sketched(monkeypatch):
    """Every figure comes as a Sketch."""
    for module in (connect_plots, folding_plots, plan_plot, plots, recover_plots):
        monkeypatch.setattr(module, "drawn", Sketch)
