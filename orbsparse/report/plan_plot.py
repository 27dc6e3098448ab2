"""The figure of a plan: the rivals' predicted periods, with the windows marked."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from orbsparse.astro.barycentre import earth_state
from orbsparse.astro.sky import Position
from orbsparse.constants import C_MS, DAY_S, Floats
from orbsparse.followup.plan import Window
from orbsparse.report.drawing import Drawing
from orbsparse.report.figures import drawn
from orbsparse.storage.sources import Source
from orbsparse.text.notation import percent

_RIVALS_DRAWN = 5
_CLOSE_UPS = 3
_MARK = "#E6B800"


def _rank_labels(windows: list[Window], span_d: float) -> dict[float, str]:
    """By MJD. Windows too close for a label each share one."""
    labels: dict[float, str] = {}
    for rank, window in enumerate(windows, 1):
        place = next((mjd for mjd in labels if abs(mjd - window.mjd) < span_d / 30), window.mjd)
        labels[place] = f"{labels[place]}, {rank}" if place in labels else str(rank)
    return labels


def plan_figure(
    source: Source, position: Position, windows: list[Window], start_mjd: float, end_mjd: float
) -> Drawing:
    """The likeliest rivals' periods between these UTC dates, with close-ups of the best windows."""
    rivals = source.rivals[:_RIVALS_DRAWN]

    def curves(axes: Axes, mjd: Floats, x: Floats, width: float) -> None:
        """Each rival's period at these UTC times, drawn against `x`."""
        # To the barycentre: the light-travel time, and 69 s from UTC to TDB.
        delay_d = (earth_state(mjd[[0, -1]])[0] @ position.axes()[0] / C_MS + 69) / DAY_S
        times = mjd + np.interp(mjd, mjd[[0, -1]], delay_d)
        for rank, rival in enumerate(rivals):
            orbit = rival.osculating(float(times.mean()))
            period = orbit.observe(times, windows[0].duration_s).period_ms
            label = f"PB {orbit.pb_d:.5f} d ({percent(rival.probability)})"
            axes.plot(x, period, lw=width, label=label, zorder=10 - rank)

    def draw(figure: Figure) -> None:
        close_ups = windows[:_CLOSE_UPS]
        grid = figure.add_gridspec(2, len(close_ups))
        whole = figure.add_subplot(grid[0, :])
        mjd = np.linspace(start_mjd, end_mjd, 6000)
        curves(whole, mjd, mjd, 0.7)
        for window in windows:
            whole.axvline(window.mjd, color=_MARK, lw=2, zorder=11)
        for place, ranks in _rank_labels(close_ups, end_mjd - start_mjd).items():
            whole.annotate(ranks, (place, 1.01), xycoords=("data", "axes fraction"), ha="center")
        whole.set(xlabel="MJD (UTC); the planned windows are marked", xlim=(start_mjd, end_mjd))
        whole.xaxis.set_major_locator(MaxNLocator(7))
        for rank, window in enumerate(close_ups):
            axes = figure.add_subplot(grid[1, rank], sharey=whole)
            half_h = window.duration_s / 7200
            hours = np.linspace(-1, 1, 300) * max(min(6 * rivals[0]["PB"], 48), 3 * half_h)
            curves(axes, window.mjd + hours / 24, hours, 1.2)
            axes.axvspan(-half_h, half_h, color=_MARK, alpha=0.4, lw=0)
            axes.set_title(
                f"{rank + 1}: {window.start_utc[:16].replace('T', ' ')} UTC", fontsize=10
            )
            axes.set_xlabel("Hours from the middle")
            axes.tick_params(labelleft=rank == 0)
        figure.supylabel("Barycentric period (ms)", fontsize=11)
        figure.legend(
            *figure.axes[-1].get_legend_handles_labels(), loc="outside lower center", ncols=3
        )

    return drawn(draw, source.name, "Predicted periods, and the best windows.", (9, 6.5))
