"""Orbits of binary pulsars from a handful of search detections.

    result = orbsparse.solve(orbsparse.read("searches/"))
    orbsparse.write(result, "orbit/")

Only the names in `__all__` are public. They load on first use, which keeps the command quick to start.
"""

from importlib import import_module
from typing import Any

from orbsparse.version import VERSION

__version__ = VERSION

_HOMES = {
    "Detections": "detections",
    "InputError": "errors",
    "Orbit": "orbit",
    "Position": "sky",
    "Priors": "solver.priors",
    "Result": "solver.result",
    "Solution": "solver.result",
    "fit_ellipse": "solver.ellipse",
    "fit_periods": "solver.refine",
    "load": "output.solution_json",
    "node_times": "solver.ellipse",
    "orbital_phases": "solver.ellipse",
    "period_acceleration_curve": "orbit",
    "plan": "followup.plan",
    "predict": "followup.predict",
    "read": "candidates.read",
    "refine_nodes": "solver.refine",
    "refine_phases": "solver.refine",
    "simulate": "simulation",
    "solve": "solver.solve",
    "write": "output.solve_folder",
}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'orbsparse' has no attribute {name!r}")
    return getattr(import_module(f"orbsparse.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
