"""Orbits of binary pulsars from a handful of search detections.

    result = orbsparse.solve(orbsparse.read("searches/"))
    orbsparse.write(result, "orbit/")

Only the names in `__all__` are public. They load on first use, which keeps the start quick.
"""

from importlib import import_module
from typing import Any

from orbsparse.version import VERSION

__version__ = VERSION

_HOMES = {
    "Connection": "timing.result",
    "Detections": "model.detections",
    "InputError": "errors",
    "Orbit": "model.orbit",
    "Position": "astro.sky",
    "Priors": "model.priors",
    "Result": "solver.result",
    "Solution": "solver.solution",
    "connect": "timing.connect",
    "fit_ellipse": "ellipse.fit",
    "fit_periods": "ellipse.refine",
    "load": "storage.solution_json",
    "node_times": "ellipse.fit",
    "orbital_phases": "ellipse.fit",
    "period_acceleration_curve": "ellipse.curve",
    "plan": "followup.plan",
    "predict": "followup.predict",
    "read": "candidates.read",
    "refine_nodes": "ellipse.refine",
    "refine_phases": "ellipse.refine",
    "simulate": "model.simulation",
    "solve": "solver.solve",
    "survey": "pipeline.survey",
    "write": "report.write",
}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'orbsparse' has no attribute {name!r}")
    return getattr(import_module(f"orbsparse.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
