"""Orbits of binary pulsars from a handful of search detections.

    result = orbsparse.solve(orbsparse.read("searches/"))
    orbsparse.write(result, "orbit/")

Only the names in `__all__` are public. They load on first use, which keeps the start quick.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from orbsparse.runtime.hooks import HOOKS
from orbsparse.version import VERSION

# For editors and type checkers; a test keeps it equal to _HOMES. The lazy_loader package would
# spare the second list, but takes 10 ms or more to import.
# ruff: noqa: F401
if TYPE_CHECKING:
    from orbsparse.astro.sky import Position
    from orbsparse.candidates.read import read
    from orbsparse.ellipse.curve import period_acceleration_curve
    from orbsparse.ellipse.fit import fit_ellipse, node_times, orbital_phases
    from orbsparse.ellipse.refine import fit_periods, refine_nodes, refine_phases
    from orbsparse.errors import InputError
    from orbsparse.followup.plan import plan
    from orbsparse.followup.predict import predict
    from orbsparse.model.detections import Detections
    from orbsparse.model.orbit import Orbit
    from orbsparse.model.priors import Priors
    from orbsparse.model.simulation import simulate
    from orbsparse.model.toas import TOAs
    from orbsparse.pipeline.connect import connect, toas
    from orbsparse.pipeline.recover import recover
    from orbsparse.pipeline.survey import survey
    from orbsparse.readers.tim.read import read_toas
    from orbsparse.report.write import write
    from orbsparse.solver.result import Result
    from orbsparse.solver.solution import Solution
    from orbsparse.solver.solve import solve
    from orbsparse.storage.load import load
    from orbsparse.timing.result import Connection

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
    "TOAs": "model.toas",
    "connect": "pipeline.connect",
    "fit_ellipse": "ellipse.fit",
    "fit_periods": "ellipse.refine",
    "load": "storage.load",
    "node_times": "ellipse.fit",
    "orbital_phases": "ellipse.fit",
    "period_acceleration_curve": "ellipse.curve",
    "plan": "followup.plan",
    "predict": "followup.predict",
    "read": "candidates.read",
    "read_toas": "readers.tim.read",
    "recover": "pipeline.recover",
    "refine_nodes": "ellipse.refine",
    "refine_phases": "ellipse.refine",
    "simulate": "model.simulation",
    "solve": "solver.solve",
    "survey": "pipeline.survey",
    "toas": "pipeline.connect",
    "write": "report.write",
}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'orbsparse' has no attribute {name!r}")
    return getattr(import_module(f"orbsparse.{_HOMES[name]}"), name)


def _plot_result(*args: Any, **kwargs: Any) -> Any:
    return import_module("orbsparse.report.plots").plot(*args, **kwargs)


HOOKS["Result.plot"] = _plot_result


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
