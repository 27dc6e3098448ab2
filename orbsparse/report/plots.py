"""The figures of a solve."""

from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator, NullFormatter

from orbsparse.constants import C_MS, MAX_DOPPLER_RANGE, Floats
from orbsparse.ellipse.curve import period_acceleration_curve
from orbsparse.errors import one_line
from orbsparse.model.noise import complete_errors
from orbsparse.model.orbit import Orbit
from orbsparse.report.figures import BLUE, GREY, ORANGE, png
from orbsparse.solver.result import Result
from orbsparse.text.notation import percent, with_error


def solve_figures(result: Result) -> dict[str, tuple[str, bytes]]:
    """File names, each with a caption and a PNG. Only the figures that have something to show are made."""
    samples = result.ellipse.samples if result.ellipse else ()
    wanted = [
        (
            "ellipse",
            "acceleration against period",
            _plane,
            np.isfinite(result.detections.accel_ms2).any(),
        ),
        ("phase", "period against orbital phase", _periods, result.solutions),
        (
            "periods",
            "period against time",
            _periods,
            len(result.detections) and not result.solutions,
        ),
        ("probability", "probability of each orbital period", _probabilities, result.solutions),
        ("monte_carlo", "Monte Carlo fits of the ellipse", _monte_carlo, len(samples)),
    ]
    return {
        f"{name}.png": (
            caption.capitalize(),
            png(partial(draw, result), one_line(f"{result.name}: {caption}")),
        )
        for name, caption, draw, applies in wanted
        if applies
    }


def _reference_ms(result: Result) -> float:
    return result.best.orbit.p0_ms if result.best else float(np.median(result.detections.period_ms))


def _errors(result: Result) -> tuple[Floats, Floats]:
    """In ns and m/s^2, with the fitted scale."""
    errors = complete_errors(result.detections)[0][:, :2] * (
        result.best.error_scale if result.best else 1.0
    )
    return 1e6 * errors[:, 0] * result.detections.period_ms / C_MS, errors[:, 1]


def _points(
    axes: Axes,
    result: Result,
    x: Floats,
    y: Floats,
    x_err: Floats | None,
    y_err: Floats,
    rejected: bool = True,
) -> None:
    near = np.abs(result.detections.period_ms / _reference_ms(result) - 1) < MAX_DOPPLER_RANGE
    for rows, colour, marker, label in (
        (result.used, BLUE, "o", "detections"),
        (~result.used & near & rejected, ORANGE, "x", "set aside"),
    ):
        if rows.any():
            sideways = None if x_err is None else x_err[rows]
            axes.errorbar(
                x[rows],
                y[rows],
                y_err[rows],
                sideways,
                fmt=marker,
                color=colour,
                ms=4,
                lw=1,
                label=label,
            )


def _plane(result: Result, figure: Figure) -> None:
    axes, detections, reference = figure.subplots(), result.detections, _reference_ms(result)
    _points(
        axes,
        result,
        1e6 * (detections.period_ms - reference),
        detections.accel_ms2,
        *_errors(result),
    )
    curves = [(result.solutions[0].orbit, "black", "-", "best orbit")] if result.solutions else []
    if ellipse := result.ellipse:
        curves.append(
            (Orbit(ellipse.p0_ms, ellipse.pb_d, ellipse.a1_lts), GREY, "--", "Appendix A ellipse")
        )
    for orbit, colour, style, label in curves:
        period, accel = period_acceleration_curve(orbit)
        axes.plot(1e6 * (period - reference), accel, style, color=colour, lw=1, label=label)
    axes.set(xlabel=f"Period - {reference:.7f} ms (ns)", ylabel="Acceleration (m/s²)")
    figure.legend(loc="outside lower center", ncols=4)


def _periods(result: Result, figure: Figure) -> None:
    detections, reference, errors = result.detections, _reference_ms(result), _errors(result)[0]
    panels = (
        figure.subplots(2, sharex=True, height_ratios=[2.5, 1])
        if result.best
        else [figure.subplots()]
    )
    x, offsets = detections.mjd, 1e6 * (detections.period_ms - reference)
    if result.best:
        orbit = result.best.orbit
        mjd = curve_x = np.linspace(x[0], x[-1], 500)
        if result.solutions:
            offsets -= 1e9 * orbit.pdot * (x - orbit.pepoch_mjd) * 86400
            x, curve_x = orbit.phase(x), np.linspace(0, 1, 500)
            mjd = orbit.tasc_mjd + orbit.pb_d * curve_x
        model = orbit.observe(mjd, np.median(np.nan_to_num(detections.duration_s))).period_ms
        panels[0].plot(curve_x, 1e6 * (model - reference), color="black", lw=1, label="model")
        panels[1].axhline(0, color=GREY, lw=0.8)
        _points(panels[1], result, x, 1e6 * result.residuals()[0], None, errors, rejected=False)
        panels[1].set_ylabel("Residual (ns)")
    _points(panels[0], result, x, offsets, None, errors)
    panels[0].set_ylabel(f"Period - {reference:.7f} ms (ns)")
    panels[-1].set_xlabel("Orbital phase from the ascending node" if result.solutions else "MJD")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=3)


def _probabilities(result: Result, figure: Figure) -> None:
    whole, close = figure.subplots(1, 2, sharey=True, width_ratios=[3, 2])
    best, floor = result.solutions[0], 5e-7
    for axes in (whole, close):
        for model, colour in (("circular", BLUE), ("eccentric", ORANGE)):
            points = [
                (one.orbit.pb_d, max(one.probability, floor))
                for one in result.solutions
                if one.model == model
            ]
            if points:
                pb, probability = np.array(points).T
                axes.vlines(pb, floor, probability, color=colour, lw=1)
                axes.plot(pb, probability, "o", color=colour, ms=4, label=model)
        axes.set_xlabel("Orbital period (d)")
    whole.set(
        xscale="log", yscale="log", xlim=result.pb_range_d, ylim=(floor, 3), ylabel="Probability"
    )
    for axis in (whole.xaxis, whole.yaxis):
        axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
        axis.set_minor_formatter(NullFormatter())
    whole.set_title("The range searched", fontsize=10)
    pb_d = best.orbit.pb_d
    reach = min(10 * pb_d**2 / max(result.detections.span_d, 1e-3), 0.8 * pb_d)
    close.set_xlim(pb_d - reach, pb_d + reach)
    close.xaxis.set_major_locator(MaxNLocator(3))
    close.set_title(f"Near the best ({percent(best.probability)})", fontsize=10)
    figure.legend(*whole.get_legend_handles_labels(), loc="outside lower center", ncols=2)


def _monte_carlo(result: Result, figure: Figure) -> None:
    assert result.ellipse is not None
    values = vars(result.ellipse)
    panels = (
        ("p0_ms", "P0", "ms", 1e6, "ns"),
        ("pb_d", "PB", "d", 1, "d"),
        ("a1_lts", "x", "lt-s", 1, "lt-s"),
    )
    for axes, samples, (key, symbol, unit, scale, offset_unit) in zip(
        figure.subplots(1, 3, sharey=True), result.ellipse.samples.T, panels, strict=True
    ):
        mode, spread = values[key], values[f"{key}_err"]
        axes.hist(
            scale * (samples - mode),
            bins=scale * max(spread, 1e-12) * np.linspace(-5, 5, 51),
            color=BLUE,
        )
        axes.axvline(0, color="black", lw=0.8)
        axes.xaxis.set_major_locator(MaxNLocator(3))
        axes.set_title(f"{symbol} = {with_error(mode, spread)} {unit}", fontsize=9)
        axes.set_xlabel(f"Offset from mode ({offset_unit})")
    figure.axes[0].set_ylabel(f"Sets, of {result.ellipse.sets}")
