"""A final fit as a .par file, and the check that this file deserves to be called a solution.

The residuals, the rms and the verdict all come from reading that file back, so they are those
that any other program will find.
"""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np

from orbsparse.constants import DAY_S, Flags, Floats, Ints
from orbsparse.errors import count_of
from orbsparse.model.ephemeris import Ephemeris
from orbsparse.model.events import Events
from orbsparse.model.par_text import Parameter, par_parameters, par_text
from orbsparse.readers.ephemeris import read_ephemeris
from orbsparse.readers.parfile import ParFile
from orbsparse.timing.final_fit import FinalFit
from orbsparse.timing.priors import TimingPrior
from orbsparse.timing.result import TimingSolution

_MOST_RMS_TURNS = 0.1  # random phases give 0.29, and a fit takes up some of that
_MOST_RMS_TURNS_IF_UNSURE = 0.15
_MOST_PRIOR_SIGMA = 5.0
_SPAN_MARGIN_D = 0.001
_UNDER_NOISE = (
    "Fitted under timing noise, which F2 and beyond follow. A plain refit understates the errors."
)


def timing_solution(fit: FinalFit, probability: float, comment: str) -> TimingSolution:
    """Pulse 0 is the first TOA of the main instrument. `comment` heads the .par file."""
    numbered = fit.numbered
    data = numbered.data
    used = numbered.used
    mjd = data.toas.mjd[used]
    span = {"START": mjd.min() - _SPAN_MARGIN_D, "FINISH": mjd.max() + _SPAN_MARGIN_D}
    ephemeris = fit.ephemeris.without(["WANDER_RMS"])
    ephemeris = ephemeris.with_values({name: round(float(at), 4) for name, at in span.items()})
    # The programs disagree on the defaults of these, or warn without them.
    defaults = {"NE_SW": 0.0} | dict.fromkeys(("POSEPOCH", "DMEPOCH"), ephemeris["PEPOCH"])
    ephemeris = replace(
        ephemeris,
        values=defaults | dict(ephemeris.values),
        probability=probability,
        solar_system=data.solar_system.name,
        from_periods=False,
        warnings=(),
    )
    main = used & (data.instruments.of_toa == data.instruments.of_toa[used].min())
    zero = np.flatnonzero(main)[data.toas.mjd[main].argmin()]
    pulse_number = np.asarray(numbered.pulse_number - numbered.pulse_number[zero]).astype(np.int64)
    settings = {
        "TZRMJD": np.format_float_positional(_zero_mjd(fit, zero), 14, unique=False),
        "TZRFRQ": "0",
        "TZRSITE": "@",
        "MODE": "1",
    }
    par = par_text(
        ephemeris, [comment, *([_UNDER_NOISE] if fit.has_timing_noise else [])], settings
    )

    file = ParFile(Path("the timing solution"), par)
    residual_s = residuals_s(file, numbered.events, pulse_number, used, data.toas.error_s)
    whole = np.where(used, 0, np.rint(residual_s * ephemeris["F0"]))
    pulse_number += whole.astype(np.int64)
    residual_s -= whole / ephemeris["F0"]
    weight = data.toas.error_s[used] ** -2.0
    return TimingSolution(
        probability=probability,
        parameters=shown_parameters(ephemeris),
        par=par,
        pulse_number=pulse_number,
        used=used,
        residual_us=1e6 * residual_s,
        orbital_phase=ephemeris.orbital_phase(numbered.events),
        rms_us=1e6 * math.sqrt(np.average(residual_s[used] ** 2, weights=weight)),
        chi2=float(residual_s[used] ** 2 @ weight),
        dof=int(used.sum()) - len(ephemeris.measured) - 1,
        error_scale=fit.error_scale,
        ephemeris=ephemeris,
    )


def shown_parameters(ephemeris: Ephemeris) -> dict[str, Parameter]:
    """Those of the .par file that describe the pulsar."""
    return par_parameters(ephemeris.without(["START", "FINISH"]))


def residuals_s(
    par: ParFile, events: Events, pulse_number: Ints, used: Flags, error_s: Floats
) -> Floats:
    """By a .par file that `connect` wrote, about the weighted mean of the TOAs that it used."""
    ephemeris = read_ephemeris(par)
    zero = ephemeris.turns(Events.at_barycentre(par.exact("TZRMJD")))
    turns = np.asarray(ephemeris.turns(events) - zero - pulse_number, float)
    return (turns - np.average(turns[used], weights=error_s[used] ** -2.0)) / ephemeris["F0"]


def _zero_mjd(fit: FinalFit, row: int) -> np.longdouble:
    """When the model has this TOA's pulse pass the barycentre, at infinite frequency."""
    numbered = fit.numbered
    design = fit.ephemeris.design(numbered.events)
    wanted = design.turns[row] - numbered.residuals(design)[row]
    mjd = fit.ephemeris.barycentric_mjd(numbered.events)[row]
    for _ in range(3):
        late = fit.ephemeris.turns(Events.at_barycentre(mjd))[0] - wanted
        mjd -= late / fit.ephemeris["F0"] / DAY_S
    return mjd


def why_refuted(solution: TimingSolution, prior: TimingPrior, is_sure: bool) -> str:
    """What is wrong with the written fit, if anything. `is_sure` asks for a connected one."""
    ephemeris = solution.ephemeris
    turns: Floats = 1e-6 * solution.residual_us * ephemeris["F0"]
    rms_turns = 1e-6 * solution.rms_us * ephemeris["F0"]
    if not rms_turns < (_MOST_RMS_TURNS if is_sure else _MOST_RMS_TURNS_IF_UNSURE):
        return f"it leaves an rms of {rms_turns:.2g} turn"
    nearer_another: Flags = solution.used & (np.abs(turns) > 0.49)
    if nearer_another.any():
        return f"it puts {count_of(nearer_another.sum(), 'TOA')} nearer to another pulse"
    for name, width in prior.untimed_errors(prior.broadest).items():
        error = np.nan_to_num(ephemeris.error(name))
        moved = abs(ephemeris.get(name) - prior.start.get(name))
        if name in ephemeris and moved > _MOST_PRIOR_SIGMA * math.hypot(width, error):
            return f"it moves {name} {moved / width:.0f} times as far as the start could be off"
    return ""
