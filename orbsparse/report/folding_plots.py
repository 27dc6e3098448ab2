"""What the folds and series of a connection look like: profile, phase against time, and S/N."""

from functools import partial

import numpy as np
from matplotlib.figure import Figure

from orbsparse.errors import count_of
from orbsparse.folding.result import Folding
from orbsparse.report.drawing import Drawing
from orbsparse.report.figures import BLUE, GREY, ORANGE, drawn

_MOST_BANDS = 4
_MOST_DATES = 8
_LEAST_SCALE_SIGMAS = 5.0  # a night of noise stays pale, and a bright one does not hide the rest
_LINEAR_SNR = 5.0


def folding_figures(folding: Folding, title: str) -> dict[str, Drawing]:
    """By the stem of their files."""
    alignment = "the timing solution" if folding.phased else "its own best pulse"
    figures = {}
    if folding.bands:
        caption = "The sum of the nights that gave TOAs, and the template. TOAs mark phase 0."
        figures["profile"] = drawn(partial(_draw_profiles, folding), title, caption)
    caption = (
        f"Each observation, in time order, aligned by {alignment}. Each row is scaled to its own "
        f"peak, or to {_LEAST_SCALE_SIGMAS:g} sigma if that is more."
    )
    figures["phase_time"] = drawn(partial(_draw_phases, folding), title, caption)
    caption = "The S/N of each observation. That of a non-detection is taken at the expected phase."
    if not folding.phased:
        caption = "The S/N of each observation. That of a non-detection is its highest noise peak."
    figures["snr"] = drawn(partial(_draw_snr, folding), title, caption)
    return figures


def _centred(values: np.ndarray) -> np.ndarray:
    """From phase -0.5 on."""
    return np.fft.fftshift(values, axes=-1)


def _draw_profiles(folding: Folding, figure: Figure) -> None:
    """A panel for each band, with the highest frequency on top."""
    bands = sorted(folding.bands[:_MOST_BANDS], key=lambda band: -band.freq_mhz)
    panels = figure.subplots(len(bands), sharex=True, squeeze=False)[:, 0]
    for axes, band in zip(panels, bands, strict=True):
        phase = _centred(np.fft.fftfreq(len(band.template)))
        axes.step(phase, _centred(band.profile), where="mid", color=GREY, label="data")
        axes.plot(phase, _centred(band.template), color=ORANGE, linewidth=1, label="template")
        axes.set_title(
            f"{band.freq_mhz:.0f} MHz, {count_of(band.nights, 'observation')}", fontsize=10
        )
        axes.set(ylabel="Intensity", xlim=(-0.5, 0.5))
    panels[0].legend(loc="upper left")
    panels[-1].set_xlabel("Pulse phase")


def _draw_phases(folding: Folding, figure: Figure) -> None:
    """A row of grey for each observation."""
    rows = _centred(np.array([night.profile for night in folding.nights]))
    rows /= np.maximum(rows.max(axis=1, keepdims=True), _LEAST_SCALE_SIGMAS)
    half_bin = 0.5 / rows.shape[1]
    axes = figure.add_subplot()
    axes.imshow(
        rows,
        cmap="Greys",
        vmin=0,
        vmax=1,
        aspect="auto",
        origin="lower",
        interpolation="nearest",
        extent=(-0.5 - half_bin, 0.5 - half_bin, -0.5, len(rows) - 0.5),
    )
    ticks = np.unique(np.linspace(0, len(rows) - 1, _MOST_DATES).round().astype(int))
    axes.set_yticks(ticks, [f"{folding.nights[row].mjd:.1f}" for row in ticks])
    axes.set(xlabel="Pulse phase", ylabel="MJD of each observation")


def _draw_snr(folding: Folding, figure: Figure) -> None:
    """On a scale that is linear through the noise, and logarithmic above it."""
    axes = figure.add_subplot()
    kinds = (
        ("gave TOAs", "o", BLUE, [one for one in folding.nights if one.timed]),
        ("seen, no TOA", "s", ORANGE, [one for one in folding.nights if one.seen > one.timed]),
        ("not detected", "v", GREY, [one for one in folding.nights if not one.seen]),
    )
    for label, marker, colour, nights in kinds:
        if nights:
            mjd = [night.mjd for night in nights]
            axes.plot(mjd, [night.snr for night in nights], marker, color=colour, label=label)
    axes.axhline(0, color=GREY, linewidth=0.6)
    axes.set_yscale("symlog", linthresh=_LINEAR_SNR, linscale=0.6)
    low, high = axes.get_ylim()
    steps = [0, 2, *(step * 10**power for power in range(6) for step in (5, 10, 20))]
    ticks = [tick for tick in steps if low <= tick <= high]
    axes.set_yticks(ticks, [str(tick) for tick in ticks])
    axes.set(xlabel="MJD", ylabel="S/N")
    axes.locator_params(axis="x", nbins=6)
    figure.legend(loc="outside lower center", ncols=3)
