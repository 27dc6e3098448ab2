"""The .par file, in the keywords that tempo, tempo2, PINT and PRESTO all read.

There is no EPHEM or CLK line: the packages accept different values, and their defaults are ample here.
"""

from orbsparse.solver.result import Result, Solution
from orbsparse.text.names import safe_name
from orbsparse.text.notation import percent
from orbsparse.version import VERSION

_MAX_ELL1_ERROR_S = 1e-6  # ELL1 drops terms of size x e^2


def _line(key: str, value: str, fitted: bool | None = None, error: float | None = None) -> str:
    """tempo reads 80 columns, and takes a third word for the fit flag."""
    words = [
        f"{key:<9}{value:>24}",
        "" if fitted is None else f"{fitted:d}",
        "" if error is None else f"{error:.3e}",
    ]
    return " ".join(words).rstrip()


def par_text(result: Result, solution: Solution) -> str:
    orbit, position = solution.orbit, result.position
    f0 = 1e3 / orbit.p0_ms
    lines = [
        f"# orbsparse {VERSION}: {result.status}; this solution has probability {percent(solution.probability)}"
    ]
    lines.append(_line("PSR", safe_name(result.name)))
    if position:
        lines += [_line("RAJ", position.ra, False), _line("DECJ", position.dec, False)]
    else:
        lines.append("# The position is unknown: add RAJ and DECJ before timing.")
    if result.detections.dm is not None:
        lines.append(_line("DM", f"{result.detections.dm:.4f}", False))
    lines.append(_line("F0", f"{f0:.15f}", True, f0 * solution.error("p0_ms") / orbit.p0_ms))
    if abs(orbit.pdot) > 3 * solution.error(
        "pdot"
    ):  # a weaker one, held fixed, would bias the first timing fit
        lines.append(
            _line("F1", f"{-orbit.pdot * f0**2:.8e}", True, solution.error("pdot") * f0**2)
        )
    else:
        lines.append(_line("F1", "0.0", False))
    lines += [_line("PEPOCH", f"{orbit.pepoch_mjd:.10f}"), _line("UNITS", "TDB")]
    return (
        "\n".join(lines + (_binary_lines(solution) if solution.model != "isolated" else [])) + "\n"
    )


def _binary_lines(solution: Solution) -> list[str]:
    def fitted(key: str, name: str, digits: int) -> str:
        return _line(key, f"{getattr(solution.orbit, name):.{digits}f}", True, solution.error(name))

    shared = [fitted("PB", "pb_d", 14), fitted("A1", "a1_lts", 12)]
    if solution.orbit.a1_lts * solution.orbit.ecc**2 > _MAX_ELL1_ERROR_S:
        return [
            _line("BINARY", "DD"),
            *shared,
            fitted("T0", "t0_mjd", 10),
            fitted("ECC", "ecc", 12),
            fitted("OM", "om_deg", 10),
        ]
    shape = [
        fitted(key, key.lower(), 12) if solution.orbit.ecc else _line(key, "0.0", False)
        for key in ("EPS1", "EPS2")
    ]
    return [_line("BINARY", "ELL1"), *shared, fitted("TASC", "tasc_mjd", 10), *shape]
