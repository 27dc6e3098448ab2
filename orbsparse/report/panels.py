"""The panels of a solve's figures. Each function draws one on the Axes that it is given."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator

from orbsparse.constants import Floats
from orbsparse.ellipse.curve import period_acceleration_curve
from orbsparse.model.orbit import Orbit
from orbsparse.report import plotted
from orbsparse.report.figures import BLUE, GREY, ORANGE
from orbsparse.solver.result import Result
from orbsparse.text.notation import with_error

PERIOD_LABEL = "Barycentric period (ms)"
_PHASE_LABEL = "Orbital phase from the ascending node"
_LEAST_PROBABILITY = 2e-7
_TIME_UNITS = (("ms", 1.0), ("µs", 1e3), ("ns", 1e6), ("ps", 1e9))
_MONTE_CARLO = {
    "p0_ms": ("Spin period (ms)", 0),
    "pb_d": ("Orbital period (d)", 1),
    "a1_lts": ("Projected axis (lt-s)", 2),
}


def ellipse(result: Result, axes: Axes) -> None:
    """Acceleration against period."""
    points = plotted.folded_points(result)
    if result.solutions:
        curve = plotted.folded_curve(result)[1]
        axes.plot(curve.period_ms, curve.accel_ms2, color="black", lw=1, label="best orbit")
    if fit := result.ellipse:
        period, accel = period_acceleration_curve(Orbit(fit.p0_ms, fit.pb_d, fit.a1_lts))
        axes.plot(period, accel, "--", color=GREY, lw=1, label="ellipse fit")
    errors = points.period_err_ms, points.accel_err_ms2
    _detections(result, axes, points.period_ms, points.accel_ms2, *errors)
    _label(axes, PERIOD_LABEL, "Acceleration (m/s²)", x_ticks=4 if result.solutions else 3)


def phase(result: Result, axes: Axes) -> None:
    """Period against orbital phase."""
    points = plotted.folded_points(result)
    (phases, curve) = plotted.folded_curve(result)
    axes.plot(phases, curve.period_ms, color="black", lw=1, label="best orbit")
    _detections(result, axes, _phases(result), points.period_ms, None, points.period_err_ms)
    axes.set_xlim(-0.02, 1.02)
    _label(axes, _PHASE_LABEL, PERIOD_LABEL, x_ticks=6)


def periods(result: Result, axes: Axes) -> None:
    """Period against time."""
    mjd = result.detections.mjd
    points = plotted.measured_points(result)
    if result.best:
        orbit = result.best.orbit
        times = np.linspace(mjd[0], mjd[-1], 3000)
        # Hundreds of orbits would ink the whole panel, so only their mean is drawn.
        if not result.solutions or result.detections.span_d < 30 * orbit.pb_d:
            model = orbit.observe(times, plotted.median_length_s(result)).period_ms
            axes.plot(times, model, color="black", lw=1, label="best fit")
        else:
            axes.plot(times, orbit.spin_period_ms(times), color="black", lw=1, label="spin period")
    _detections(result, axes, mjd, points.period_ms, None, points.period_err_ms)
    _label(axes, "MJD", PERIOD_LABEL)


def residuals(result: Result, axes: Axes) -> None:
    """Against orbital phase, or against time for an isolated pulsar."""
    used = result.used
    residual_ms = result.residuals()[0][used]
    error_ms = plotted.measured_points(result).period_err_ms[used]
    reach_ms = np.max(np.abs(residual_ms) + error_ms)
    unit, scale = next((one for one in _TIME_UNITS if reach_ms * one[1] >= 0.5), _TIME_UNITS[-1])
    along = _phases(result) if result.solutions else result.detections.mjd
    axes.axhline(0, color=GREY, lw=0.8)
    axes.errorbar(along[used], scale * residual_ms, scale * error_ms, **_marker(BLUE, "o"))
    _label(axes, "MJD", f"Residual ({unit})", y_ticks=3)
    if result.solutions:
        axes.set_xlim(-0.02, 1.02)
        _label(axes, _PHASE_LABEL, f"Residual ({unit})", x_ticks=6, y_ticks=3)


def nodes(result: Result, axes: Axes) -> None:
    """How late the ascending node is at each detection."""
    mjd = result.detections.mjd
    (delay_s, error_s) = plotted.node_delays_s(result)
    if wander := result.solutions[0].orbit.wander:
        times = np.linspace(mjd[0], mjd[-1], 300)
        axes.plot(times, wander.delay_s(times), color="black", lw=1, label="fitted wander")
    axes.axhline(0, color=GREY, lw=0.8)
    # A period measured at its turning point says next to nothing about the node.
    rows = result.used & (error_s < 20 * np.median(error_s))
    marker = _marker(BLUE, "o")
    axes.errorbar(mjd[rows], delay_s[rows], error_s[rows], label="detections", **marker)
    _label(axes, "MJD", "Delay of the ascending node (s)")


def probability(result: Result, axes: Axes) -> None:
    """Over the whole range of orbital periods that was searched."""
    _stems(result, axes)
    axes.set_xscale("log")
    axes.set_xlim(result.pb_range_d)
    low, high = axes.get_xlim()
    axes.xaxis.set_major_locator(LogLocator(numticks=8) if high > 100 * low else MaxNLocator(4))
    axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axes.xaxis.set_minor_locator(NullLocator())


def aliases(result: Result, axes: Axes) -> None:
    """Near the best orbit, where the rivals differ from it by a few orbits over the span."""
    _stems(result, axes)
    axes.set_xlim(plotted.alias_range_d(result))
    axes.xaxis.set_major_locator(MaxNLocator(4))


def monte_carlo(result: Result, axes: Axes, name: str = "pb_d") -> None:
    """One parameter of the paper's ellipse, as fitted to synthetic copies of the data."""
    assert result.ellipse is not None
    label, column = _MONTE_CARLO[name]
    mode = getattr(result.ellipse, name)
    spread = getattr(result.ellipse, f"{name}_err")
    reach = 4.5 * max(spread, 1e-12 * mode)
    shown = max(mode - reach, 0), mode + reach
    counts, edges = np.histogram(result.ellipse.samples[:, column], 45, shown)
    axes.stairs(counts, edges, fill=True, color=BLUE, label=with_error(mode, spread))
    axes.axvline(mode, color="black", lw=0.8)
    _label(axes, label, "Synthetic data sets", x_ticks=3, y_ticks=4)


def _phases(result: Result) -> Floats:
    return result.solutions[0].orbit.phase(result.detections.mjd)


def _marker(colour: str, shape: str) -> dict:
    return {"fmt": shape, "color": colour, "ms": 4.5, "lw": 1}


def _detections(
    result: Result, axes: Axes, x: Floats, y: Floats, x_err: Floats | None, y_err: Floats
) -> None:
    """Points with error bars, those that were set aside in a marker of their own."""
    for rows, marker, label in (
        (result.used, _marker(BLUE, "o"), "detections"),
        (plotted.rows_set_aside(result), _marker(ORANGE, "x"), "set aside"),
    ):
        if rows.any():
            sideways = None if x_err is None else x_err[rows]
            axes.errorbar(x[rows], y[rows], y_err[rows], sideways, label=label, **marker)


def _stems(result: Result, axes: Axes) -> None:
    """Each rival's probability at its orbital period."""
    for model, colour, shape in (("circular", BLUE, "o"), ("eccentric", ORANGE, "s")):
        rivals = [one for one in result.solutions if one.model == model]
        if rivals:
            pb_d = [one.orbit.pb_d for one in rivals]
            chance = [max(one.probability, _LEAST_PROBABILITY) for one in rivals]
            axes.vlines(pb_d, _LEAST_PROBABILITY, chance, color=colour, lw=1)
            axes.plot(pb_d, chance, shape, color=colour, ms=4.5, label=model)
    axes.set_yscale("log")
    axes.set(xlabel="Orbital period (d)", ylabel="Probability", ylim=(_LEAST_PROBABILITY, 2))
    axes.set_yticks([1e-6, 1e-4, 1e-2, 1], ["10⁻⁶", "10⁻⁴", "0.01", "1"])
    axes.yaxis.set_minor_locator(NullLocator())


def _label(axes: Axes, x_label: str, y_label: str, x_ticks: int = 4, y_ticks: int = 5) -> None:
    """Ticks show whole values, so that nobody has to add an offset to read them."""
    axes.set(xlabel=x_label, ylabel=y_label)
    axes.ticklabel_format(style="plain", useOffset=False)
    for axis, count in ((axes.xaxis, x_ticks), (axes.yaxis, y_ticks)):
        axis.set_major_locator(MaxNLocator(count + 1, steps=[1, 2, 5, 10]))
