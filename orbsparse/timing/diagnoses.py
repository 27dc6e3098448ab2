"""What the TOAs show, and what was done about it, as codes and sentences."""

import numpy as np

from orbsparse.errors import count_of, listing
from orbsparse.model.components.glitch import glitch_epochs
from orbsparse.model.ephemeris import Ephemeris
from orbsparse.model.toas import TOAs
from orbsparse.timing.data import TimingData
from orbsparse.timing.result import TimingSolution
from orbsparse.timing.third_body import Sinusoid

_NOTABLE_ERROR_SCALE = 2.0


def nothing_fits(start: Ephemeris) -> str:
    culprit = "the orbit or the position" if start.is_binary else "F0 or the position"
    return (
        "No count of rotations fits the TOAs better than chance. They may be noise or another"
        f" pulsar's, or {culprit} may be further off than the start's errors say."
    )


def too_many_aside(kept: int, nights: int) -> str:
    return (
        f"The best count of rotations fits only {kept} of {nights} nights. Look for nights of"
        " noise or a change of clock."
    )


def refuted(reason: str, start: Ephemeris) -> str:
    culprit = "the orbit and the position" if start.is_binary else "the position"
    return (
        f"The likeliest count of rotations fails in the full fit: {reason}. Check {culprit} and"
        " look for nights of noise, or add TOAs."
    )


def harmonic(ratio: float, f0_hz: float) -> str:
    """`f0_hz` is the one that fits, which is `ratio` times the start's."""
    spin = f"F0 = {f0_hz:.9f} Hz (P0 = {1e3 / f0_hz:.9f} ms)"
    if ratio < 1:
        found = f"The start is at {1 / ratio:g} times the true spin frequency"
        return f"{found}, as when a search reports a harmonic: the TOAs fit {spin}. Fold with that."
    return (
        f"The TOAs fit twice the start's spin frequency, {spin}. Fold with that, unless the"
        " profile has an interpulse that the template slips onto."
    )


def third_body(sinusoid: Sinusoid, start: Ephemeris) -> str:
    cause = "a third body" if start.is_binary else "a companion or a planet"
    return (
        f"The residuals swing with a period of about {sinusoid.period_d:.4g} d, as {cause} would"
        " make them. Try that period in PINT or tempo2; until then the position and the spin-down"
        " may be biased."
    )


def glitches(solution: TimingSolution, start: Ephemeris, toas: TOAs, is_likely: bool) -> list[str]:
    """One sentence for each glitch that the start did not have, hedged for an unlikely count."""
    opening = (
        "The pulsar glitched" if is_likely else "The best count, unsure as it is, has a glitch"
    )
    ephemeris = solution.ephemeris
    mjd = toas.mjd[solution.used]
    sentences = []
    for number, epoch in glitch_epochs(ephemeris.values).items():
        if f"GLEP_{number}" not in start:
            when = f"MJD {mjd[mjd < epoch].max():.1f} and {mjd[mjd > epoch].min():.1f}"
            size = ephemeris.get(f"GLF0_{number}") / ephemeris["F0"]
            sentences.append(
                f"{opening} between {when}, when F0 changed by {size:.2g} of itself."
                f" That is written as GLEP_{number}; the rotations across it are not counted."
            )
    return sentences


def set_aside(toas: TOAs, solution: TimingSolution) -> list[str]:
    """Sentences on the nights and TOAs that the solution leaves out, and on a large scatter."""
    warnings = []
    aside = toas.eligible & ~solution.used
    whole = aside & ~np.isin(toas.night, toas.night[solution.used])
    if whole.any():
        first_rows = np.unique(toas.night[whole], return_index=True)[1]
        dates = [f"{mjd:.1f}" for mjd in toas.mjd[whole][first_rows]]
        warnings.append(f"These nights do not fit, and were set aside: MJD {listing(dates)}.")
    if outliers := np.sum(aside & ~whole):
        warnings.append(
            count_of(
                outliers,
                "TOA disagrees with the rest of its night, and was set aside.",
                "TOAs disagree with the rest of their night, and were set aside.",
            )
        )
    if solution.error_scale > _NOTABLE_ERROR_SCALE:
        warnings.append(
            f"The residuals are {solution.error_scale:.1f} times what the TOAs' errors allow,"
            " and the parameters' errors were widened to match."
        )
    return warnings


def missing_files(start: Ephemeris, data: TimingData) -> list[str]:
    """A sentence for a planetary ephemeris, or for clock files, that were not on disk."""
    warnings = []
    used = data.solar_system.name
    if start.solar_system and start.solar_system.upper() != used:
        warnings.append(f"The ephemeris {start.solar_system} is not on disk, so {used} was used.")
    bare = [site for site, files in data.clock_files.items() if not files]
    if sites := [site for site in bare if site not in ("barycenter", "geocenter")]:
        warnings.append(f"No clock files are on disk for {listing(sites)}, so none were applied.")
    return warnings
