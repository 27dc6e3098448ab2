"""The .par file, in the keywords that tempo, tempo2, PINT and PRESTO all read.

There is no EPHEM or CLK line: the packages accept different values, and their defaults are ample.
"""

import numpy as np

from orbsparse.constants import DAY_S, MAX_ELL1_ERROR_S
from orbsparse.model.orbital_frequency import frequency_series
from orbsparse.model.parameters import (
    A1,
    ECC,
    EPS1,
    EPS2,
    OM,
    OPTIONAL,
    P0,
    PB,
    PDDOT,
    PDOT,
    T0,
    TASC,
)
from orbsparse.model.slips import MISREADINGS
from orbsparse.model.terms import Parameter
from orbsparse.solver.result import Result
from orbsparse.solver.solution import Solution
from orbsparse.text.notation import percent
from orbsparse.text.psr_name import psr_name
from orbsparse.version import VERSION

_MARGIN_D = 1.0  # from START and FINISH to the middles of the first and last observations


def par_text(result: Result, solution: Solution) -> str:
    chance = percent(solution.probability)
    comments = [f"# orbsparse {VERSION}: {result.status}; this solution has probability {chance}"]
    comments += [
        f"# It assumes that {slip.label}." for slip in MISREADINGS if slip.name in solution.slips
    ]
    return "\n".join(comments + par_lines(solution)) + "\n"


def par_lines(solution: Solution) -> list[str]:
    name, position, dm, _ = solution.pulsar
    lines = [_line("PSR", psr_name(name))]
    if position:
        lines += [_line("RAJ", position.ra, False), _line("DECJ", position.dec, False)]
    else:
        lines.append("# The position is unknown: add RAJ and DECJ before timing.")
    if dm is not None:
        lines.append(_line("DM", f"{dm:.4f}", False))
    lines += _spin_lines(solution)
    lines += [_line("PEPOCH", f"{solution.orbit.pepoch_mjd:.10f}"), _line("UNITS", "TDB")]
    return lines if solution.model == "isolated" else lines + _binary_lines(solution)


def _line(key: str, value: str, fitted: bool | None = None, error: float | None = None) -> str:
    """tempo reads 80 columns, and takes a third word for the fit flag."""
    words = [
        f"{key:<9}{value:>24}",
        "" if fitted is None else f"{fitted:d}",
        "" if error is None else f"{error:.3e}",
    ]
    return " ".join(words).rstrip()


def _fitted(term: Parameter, value: float, error: float) -> str:
    return _line(term.par, format(value, term.par_format), True, error)


def _own(solution: Solution, term: Parameter) -> str:
    """For a parameter that the .par holds in our own unit."""
    return _fitted(term, getattr(solution.orbit, term.name), solution.error(term.name))


def _spin_lines(solution: Solution) -> list[str]:
    orbit, measured = solution.orbit, solution.measured()
    f0 = 1e3 / orbit.p0_ms
    lines = [_fitted(P0, f0, f0 * solution.error(P0.name) / orbit.p0_ms)]
    if PDOT not in measured:
        return [*lines, _line(PDOT.par, "0.0", False)]
    lines.append(_fitted(PDOT, -orbit.pdot * f0**2, solution.error(PDOT.name) * f0**2))
    if PDDOT in measured:
        f2 = 2 * orbit.pdot**2 * f0**3 - orbit.pddot * f0**2
        lines.append(_fitted(PDDOT, f2, solution.error(PDDOT.name) * f0**2))
    return lines


def _binary_lines(solution: Solution) -> list[str]:
    orbit = solution.orbit
    extras = [term for term in solution.measured() if term in OPTIONAL and term is not PDDOT]
    if extras or orbit.a1_lts * orbit.ecc**2 > MAX_ELL1_ERROR_S:
        terms = (PB, A1, T0, ECC, OM, *extras)
        return [_line("BINARY", "DD"), *(_own(solution, term) for term in terms)]
    steady = [_own(solution, term) for term in (PB, A1, TASC)]
    timing = _wander_lines(solution) if orbit.wander else steady
    shape = [
        _own(solution, term) if orbit.ecc else _line(term.par, "0.0", False)
        for term in (EPS1, EPS2)
    ]
    return [_line("BINARY", "ELL1"), *timing, *shape]


def _wander_lines(solution: Solution) -> list[str]:
    orbit = solution.orbit
    assert orbit.wander is not None
    mjd = np.array(solution.pulsar.mjd or orbit.wander.knots_mjd)
    tasc_mjd, (fb0, *higher) = frequency_series(orbit, mjd)
    fb0_err = solution.error(PB.name) * DAY_S * fb0**2
    return [
        _line("FB0", f"{fb0:.15e}", True, fb0_err),
        _own(solution, A1),
        _fitted(TASC, tasc_mjd, solution.error(TASC.name)),
        "# The orbit wanders. The FB terms follow it from START to FINISH, and not beyond.",
        *(_line(f"FB{order}", f"{term:.15e}", False) for order, term in enumerate(higher, 1)),
        _line("START", f"{mjd[0] - _MARGIN_D:.4f}"),
        _line("FINISH", f"{mjd[-1] + _MARGIN_D:.4f}"),
    ]
