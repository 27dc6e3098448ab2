"""What the folds and series of a connection showed, for its report and its templates."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from orbsparse.constants import Floats
from orbsparse.folding.campaign import bands_of, is_seen
from orbsparse.folding.night_fit import NightFit
from orbsparse.folding.profiles import Profile, Template, in_bins, matched_filter, rms_harmonic
from orbsparse.folding.templates import summed_by_brightness
from orbsparse.folding.timed_phase import PhaseForecast

_TEMPLATE_BINS = (64, 128, 256, 512)  # get_TOAs.py needs a power of two
_BINS_PER_HARMONIC = 4
_SHOWN_BINS = 128
_SHOWN_HARMONICS = 3  # times the pulse's rms harmonic: the higher ones would show only noise


@dataclass(frozen=True, eq=False)
class FoldedNight:
    """One observation. `mjd` is its middle in UTC, and `timed` says that it gave TOAs.

    `snr` is that of the best pulse if it was `seen`, and otherwise that at the expected phase.
    `profile` runs over one turn from phase zero, smoothed, in units of its own noise.
    """

    source: Path
    mjd: float
    duration_s: float
    freq_mhz: float
    snr: float
    seen: bool
    timed: bool
    profile: Floats = field(repr=False)


@dataclass(frozen=True, eq=False)
class BandProfile:
    """A band's `template` and the sum of its `nights`, in the same bins, from 0 to about 1."""

    freq_mhz: float
    nights: int
    template: Floats = field(repr=False)
    profile: Floats = field(repr=False)


@dataclass(frozen=True, eq=False)
class Folding:
    """The `nights` are in time order, and the band with the most comes first in `bands`.

    `phased` says that a timing solution aligned the profiles, and not each night's own fit.
    """

    nights: tuple[FoldedNight, ...]
    bands: tuple[BandProfile, ...]
    phased: bool


def summarise(
    fits: Sequence[NightFit], timed: Sequence[bool], forecasts: Sequence[PhaseForecast] | None
) -> Folding:
    """`timed` marks the nights that gave TOAs. `forecasts` are those of the best count, if any."""
    nights = []
    members: dict[float, list[Profile]] = {}
    bands = bands_of([fit.observation for fit in fits])
    for index, fit in enumerate(fits):
        own = fit.centred_profile
        is_phased = forecasts is not None and forecasts[index].error_turns < np.inf
        shown = forecasts[index].profile(fit) if forecasts and is_phased else own
        seen = timed[index] or is_seen(fit)
        night = FoldedNight(
            source=fit.observation.path,
            mjd=fit.observation.mjd,
            duration_s=fit.observation.duration_s,
            freq_mhz=bands[index],
            snr=float(matched_filter(own if seen else shown, fit.template).real.sum()),
            seen=seen,
            timed=timed[index],
            profile=_in_sigmas(shown, fit.template),
        )
        nights.append(night)
        if timed[index]:
            members.setdefault(bands[index], []).append(own)
    templates = {band: fit.template for band, fit in zip(bands, fits, strict=True)}
    by_size = Counter({band: len(profiles) for band, profiles in members.items()}).most_common()
    profiles = [_band_profile(band, members[band], templates[band]) for band, _ in by_size]
    return Folding(tuple(nights), tuple(profiles), forecasts is not None)


def _in_sigmas(profile: Profile, template: Template) -> Floats:
    """In bins, smoothed to the width of the pulse, and divided by the noise that is then left."""
    count = min(round(_SHOWN_HARMONICS * rms_harmonic(profile, template)), _SHOWN_BINS // 2 - 1)
    harmonics = profile.whitened()[:count]
    return in_bins(harmonics, _SHOWN_BINS) / np.sqrt(2 * len(harmonics))


def _band_profile(freq_mhz: float, profiles: Sequence[Profile], template: Template) -> BandProfile:
    """The template and the sum of these aligned profiles, in enough bins to show the template."""
    enough = _BINS_PER_HARMONIC * len(template.harmonics)
    bins = next((count for count in _TEMPLATE_BINS if count >= enough), _TEMPLATE_BINS[-1])
    total = summed_by_brightness(profiles, template)
    # Beyond the sampling limit a harmonic has so little weight that its estimate is wild.
    is_measured = total.weights > 0.1 * np.median(total.weights[: len(template.harmonics)])
    summed = in_bins(np.where(is_measured, total.sums, 0) / total.weights.clip(1e-300), bins)
    model = in_bins(template.harmonics, bins)
    scale = np.ptp(model)
    return BandProfile(
        freq_mhz, len(profiles), (model - model.min()) / scale, (summed - model.min()) / scale
    )
