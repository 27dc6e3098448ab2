"""From a count of rotations to a fitted ephemeris.

1. The parameters that the TOAs measure are chosen. The others keep the start's values.
2. They are fitted by weighted least squares, as tempo and PINT would fit them. With timing noise
   the fit is generalised least squares instead, and F2, F3, ... then follow the noise itself, so
   that any program finds each TOA nearest to its own pulse.
3. Outliers that the whole solution fits are taken back, and the fit is made again.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from orbsparse.constants import DAY_S, Flags, Floats
from orbsparse.model.components.component import ImpossibleValue
from orbsparse.model.components.glitch import glitch_epochs
from orbsparse.model.components.spin import RECYCLED_BELOW_MS, Spin
from orbsparse.model.ephemeris import Ephemeris
from orbsparse.model.events import Events
from orbsparse.model.toas import INSTRUMENT_FLAG
from orbsparse.timing.numbered_toas import NumberedTOAs
from orbsparse.timing.parameter_choice import ParameterChoice
from orbsparse.timing.ranking import Numbering
from orbsparse.timing.regression import LinearFit, choose

# A night this close to the model is the pulsar in bad weather: noise lands there 1 time in 25.
_NEAR_TURNS = 0.02
_FAR_TURNS = 0.4  # a weak TOA further off than this could be given to either pulse
_MOST_STEPS = 10
_CONVERGED_SIGMA = 0.05
_NOISY_LOG_ODDS = 2.0
_SPARE_TOAS = 3  # beyond the parameters, for the noise to be measured at all


class Diverged(ArithmeticError):
    """The fit found no minimum, as a false count of rotations can make it."""


@dataclass(frozen=True, eq=False)
class FinalFit:
    """The errors in `ephemeris` include `error_scale`, the excess scatter of the residuals."""

    ephemeris: Ephemeris
    numbered: NumberedTOAs
    error_scale: float
    has_timing_noise: bool


def final_fit(numbering: Numbering, within: Flags | None = None) -> FinalFit:
    """Fit one count to the TOAs `within`, by default all. Raises Diverged if it cannot."""
    numbered, is_noise = _numbered(numbering, within)
    fit = _fitted(numbering, numbered)
    residuals = numbered.residuals(fit.ephemeris.design(fit.numbered.events))
    whole = np.where(numbered.used, 0, np.rint(residuals))
    used = _reconsidered(numbered, residuals - whole) & ~is_noise
    renumbered = replace(numbered, pulse_number=numbered.pulse_number + whole, used=used)
    if not np.array_equal(used, numbered.used):
        return _fitted(numbering, renumbered)
    return replace(fit, numbered=replace(renumbered, events=fit.numbered.events))


def _numbered(numbering: Numbering, within: Flags | None) -> tuple[NumberedTOAs, Flags]:
    """With the TOAs that the search trusts, and which ones it leaves out by whole nights."""
    model = numbering.model
    data = model.data
    fit = numbering.fit
    near = (np.abs(fit.offset) < _NEAR_TURNS) & (fit.offset_error < _NEAR_TURNS)
    noise_nights = [
        model.nights[night] for night in numbering.assumed.outlier_nights if not near[night]
    ]
    left_out = np.isin(data.toas.night, noise_nights)
    if within is not None:
        left_out |= ~within
    used = model.blocks.kept & ~left_out
    instrument = data.instruments.of_toa
    in_jump = {f"JUMP{number}": instrument == number for number in np.unique(instrument[used])[1:]}
    events = replace(data.events, in_jump=in_jump)
    sigma_turns = data.toas.error_s * model.start["F0"]
    return NumberedTOAs(data, events, numbering.pulse_number, used, sigma_turns), left_out


def _reconsidered(numbered: NumberedTOAs, residuals: Floats) -> Flags:
    """Take back outliers that fit, on nights that mostly do. Give up TOAs that fit any pulse."""
    toas = numbered.data.toas
    within_errors = np.abs(residuals) < 3 * numbered.sigma_turns
    fits = toas.eligible & (numbered.used | within_errors)
    majority = np.bincount(toas.night, 2.0 * fits - toas.eligible)[toas.night] >= 0
    undecided = within_errors & (np.abs(residuals) > _FAR_TURNS)
    return (numbered.used | (fits & majority)) & ~undecided


def _fitted(numbering: Numbering, numbered: NumberedTOAs) -> FinalFit:
    """Choose the parameters, decide whether there is timing noise, and fit to convergence."""
    model = numbering.model
    searched = model.line.moved(numbering.fit.unknowns.mean)
    _check(searched)
    choice = ParameterChoice(numbering, numbered, searched)
    free = choice.under_search_noise()
    ephemeris = choice.holding_all_but(free)
    # A cluster's jerk gives an F2 and nothing beyond it, which is not noise.
    with_f2 = list(dict.fromkeys([*free, "F2"])) if choice.search_found_noise else free
    can_tell = len(with_f2) + _SPARE_TOAS < numbered.used.sum()
    is_noisy = can_tell and numbered.noise_fit(searched, with_f2).log_odds > _NOISY_LOG_ODDS
    if is_noisy:
        ephemeris, linear = _converged(ephemeris, numbered, free, under_noise=True)
    else:
        free = choice.with_spin_series()
        ephemeris, linear = _converged(choice.holding_all_but(free), numbered, free)
    covariance = linear.variance_factor * linear.covariance
    if can_tell and not is_noisy and 1e3 / ephemeris["F0"] > RECYCLED_BELOW_MS:
        covariance = _allowing_for_noise(covariance, numbered.noise_fit(ephemeris, free).fit)
    ephemeris = replace(ephemeris, measured=linear.names, covariance=covariance)
    if is_noisy:
        ephemeris = _following_the_noise(ephemeris, numbered)
    ephemeris = _with_glitches_dated(ephemeris, numbering, numbered)
    ephemeris, events = _with_jumps_in_order(ephemeris, numbered)
    scale = math.sqrt(linear.variance_factor)
    return FinalFit(ephemeris, replace(numbered, events=events), scale, bool(is_noisy))


def _allowing_for_noise(covariance: Floats, under_noise: LinearFit) -> Floats:
    """A slow pulsar has timing noise even where the fit has absorbed all sign of it.

    The errors become those under noise, about the plain fit's values, where that widens them.
    """
    wider = under_noise.variance_factor * np.diag(under_noise.covariance) + under_noise.steps**2
    factor = np.sqrt(np.maximum(wider / np.diag(covariance), 1))
    return covariance * np.outer(factor, factor)


def _converged(
    ephemeris: Ephemeris, numbered: NumberedTOAs, free: Sequence[str], under_noise: bool = False
) -> tuple[Ephemeris, LinearFit]:
    """Gauss-Newton steps, until the last is a small part of the errors."""
    for _ in range(_MOST_STEPS):
        if under_noise:
            linear = numbered.noise_fit(ephemeris, free).fit
        else:
            linear = numbered.regression(ephemeris.design(numbered.events), free).fit(free)
        steps = dict(zip(free, linear.steps.tolist(), strict=True))
        ephemeris = ephemeris.with_values(
            {name: ephemeris.get(name) + steps[name] for name in free}
        )
        _check(ephemeris)
        errors = np.sqrt(linear.variance_factor * np.diag(linear.covariance))
        resolution = 4 * np.spacing(np.abs([ephemeris[name] for name in free]))
        if np.all(np.abs(linear.steps) <= _CONVERGED_SIGMA * errors + resolution):
            return ephemeris, linear
    raise Diverged("it finds no minimum")


def _check(ephemeris: Ephemeris) -> None:
    """Raise Diverged if no pulsar could have these values."""
    if not np.isfinite(list(ephemeris.values.values())).all():
        raise Diverged("it finds no minimum")
    try:
        ephemeris.check()
    except ImpossibleValue as fault:
        raise Diverged(str(fault)) from None


def _following_the_noise(ephemeris: Ephemeris, numbered: NumberedTOAs) -> Ephemeris:
    """With the spin's series fitted to what is left. F0 and F1 keep their errors under noise."""
    series = Spin().optional(ephemeris)
    present = [name for name in ephemeris.measured if Spin().holds(name)]
    names = list(dict.fromkeys([*present, "F1", *series[-1]]))
    regression = numbered.regression(ephemeris.design(numbered.events), names)
    free = choose(regression, present, {}, [["F1", *group] for group in series])
    fitted, linear = _converged(ephemeris, numbered, free)
    scale = math.sqrt(linear.variance_factor)
    added = {name: scale * error for name, error in linear.errors.items() if name not in present}
    return fitted.with_errors(added)


def _with_glitches_dated(
    ephemeris: Ephemeris, numbering: Numbering, numbered: NumberedTOAs
) -> Ephemeris:
    """Glitches that the search found: without those that these TOAs miss, and with a small one at
    the epoch where it needs no step of phase.
    """
    found = len(numbering.model.prior.glitch_gaps_d)
    mjd = numbered.data.toas.mjd[numbered.used]
    epochs = list(glitch_epochs(ephemeris.values).items())
    for number, epoch in epochs[len(epochs) - found :]:
        names = [name for name in ephemeris.values if name.endswith(f"_{number}") and "GL" in name]
        if not mjd.min() < epoch < mjd.max():
            ephemeris = ephemeris.without(names)
            continue
        phase, step_hz, step_hz_s = (
            ephemeris.get(f"GL{kind}_{number}") for kind in ("PH", "F0", "F1")
        )
        after_mjd = mjd[mjd < epoch].max() + 0.01
        before_mjd = mjd[mjd > epoch].min() - 0.01
        is_plain = not any(name.startswith(("GLF0D", "GLF2")) for name in names)
        if is_plain and 0 < abs(step_hz) * (before_mjd - after_mjd) * DAY_S < 1:
            later_s = -phase / step_hz
            if after_mjd < epoch + later_s / DAY_S < before_mjd:
                moved = {
                    f"GLEP_{number}": epoch + later_s / DAY_S,
                    f"GLPH_{number}": step_hz_s * later_s**2 / 2,
                    f"GLF0_{number}": step_hz + step_hz_s * later_s,
                }
                ephemeris = ephemeris.with_values(moved)
    return ephemeris


def _with_jumps_in_order(ephemeris: Ephemeris, numbered: NumberedTOAs) -> tuple[Ephemeris, Events]:
    """The JUMPs that were fitted, counted from 1, each selecting its instrument by a flag."""
    fitted = [name for name in numbered.events.in_jump if name in ephemeris]
    new_name = {name: f"JUMP{number}" for number, name in enumerate(fitted, 1)}
    labels = numbered.data.instruments.names
    renamed = replace(
        ephemeris,
        values={new_name.get(name, name): value for name, value in ephemeris.values.items()},
        measured=tuple(new_name.get(name, name) for name in ephemeris.measured),
        jumps=tuple((f"-{INSTRUMENT_FLAG}", labels[int(name[4:])]) for name in fitted),
    )
    in_jump = {new_name[name]: numbered.events.in_jump[name] for name in fitted}
    return renamed, replace(numbered.events, in_jump=in_jump)
