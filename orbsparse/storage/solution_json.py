"""solution.json, written and read back."""

import math
import os
from dataclasses import asdict, fields, replace
from pathlib import Path
from typing import Any

import numpy as np

from orbsparse.astro.sky import Position
from orbsparse.ellipse.fit import Ellipse
from orbsparse.ellipse.refine import NodeFit, PeriodFit, Refinement
from orbsparse.model.columns import TEXT_COLUMNS, UNITS
from orbsparse.model.detections import Detections
from orbsparse.model.orbit import Orbit
from orbsparse.model.parameters import A1, OPTIONAL, PB, PERIASTRON, SPIN_TERMS, TASC
from orbsparse.model.priors import Priors
from orbsparse.model.slips import POSITION
from orbsparse.model.wander import Wander
from orbsparse.solver.result import Observation, PositionFit, Result
from orbsparse.solver.solution import Solution, Widening
from orbsparse.storage.documents import stored
from orbsparse.version import VERSION

FORMAT_VERSION = 1
FILE_NAME = "solution.json"


def solution_document(solution: Solution) -> dict[str, Any]:
    orbit = solution.orbit
    binary = solution.model != "isolated"
    document: dict[str, Any] = {"probability": solution.probability, "model": solution.model}
    for term in (*SPIN_TERMS, *(PB, A1, TASC, *PERIASTRON) * binary, *OPTIONAL):
        value = getattr(orbit, term.name)
        error = solution.error(term.name)
        if term in OPTIONAL and not value:
            document |= {term.name: None, f"{term.name}_err": None}
        else:
            document |= {term.name: value, f"{term.name}_err": error}
    document |= {"pepoch_mjd": orbit.pepoch_mjd, "chi2": solution.chi2, "dof": solution.dof}
    if binary:
        for mass in ("mass_function_msun", "min_companion_msun", "total_mass_msun"):
            document[mass] = getattr(orbit, mass)
    return document | {
        "wander_s": orbit.wander and orbit.wander.rms_s,
        "wander": orbit.wander and asdict(orbit.wander),
        "slips": dict(solution.slips),
        "widened": {name: asdict(one) for name, one in solution.widened.items()},
        "ecc_limit": solution.ecc_limit,
        "error_scale": solution.error_scale,
        "covariance": solution.covariance,
    }


def position_document(position: Position | None) -> dict[str, Any]:
    return {"ra": position and position.ra, "dec": position and position.dec}


def detection_rows(detections: Detections, **more: np.ndarray) -> list[dict[str, Any]]:
    arrays = {name: detections[name] for name in UNITS} | more
    columns = {name: array.tolist() for name, array in arrays.items()}
    columns |= {name: detections[name] for name in TEXT_COLUMNS}
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def result_document(result: Result) -> dict[str, Any]:
    detections = result.detections
    fit = result.position_fit
    period_ms, accel_ms2 = result.residuals()
    return {
        "format_version": FORMAT_VERSION,
        "orbsparse_version": VERSION,
        "name": result.name,
        **position_document(detections.position),
        "dm": detections.dm,
        "converted": detections.converted,
        "status": result.status,
        "diagnoses": result.diagnoses,
        "probabilities": result.probabilities,
        "priors": vars(result.priors),
        "pb_range_d": result.pb_range_d,
        "solutions": [solution_document(solution) for solution in result.solutions],
        "isolated": result.isolated and solution_document(result.isolated),
        "position_fit": fit and position_document(fit.position) | _without(fit, "position"),
        "ellipse": result.ellipse and _without(result.ellipse, "samples"),
        "refinement": result.refinement and asdict(result.refinement),
        "detections": detection_rows(
            detections, used=result.used, period_residual_ms=period_ms, accel_residual_ms2=accel_ms2
        ),
        "warnings": result.warnings,
    } | _recovery_document(result)


def _recovery_document(result: Result) -> dict[str, Any]:
    """The keys that only `recover` writes."""
    if result.observations is None:
        return {}
    return {
        "probability": result.best.probability if result.best else 0.0,
        "observations": [asdict(one) for one in result.observations],
    }


def _without(record: object, name: str) -> dict[str, Any]:
    return {key: value for key, value in vars(record).items() if key != name}


def load(path: str | os.PathLike[str]) -> Result:
    """The Result in an output folder of `solve` or `recover`, or in its solution.json."""
    file = Path(path) / FILE_NAME if Path(path).is_dir() else Path(path)
    with stored(file, FILE_NAME, FORMAT_VERSION) as document:
        return _result(document)


def _known(kind: Any, document: dict[str, Any] | None, **more: Any) -> Any:
    """Keys that a later release may add are passed over."""
    if not document:
        return None
    names = [field.name for field in fields(kind) if field.name in document]
    return kind(**{name: _frozen(document[name]) for name in names} | more)


def _frozen(value: Any) -> Any:
    return tuple(map(_frozen, value)) if isinstance(value, list) else value


def _position(document: dict[str, Any]) -> Position | None:
    return Position.parse(document["ra"], document["dec"]) if document["ra"] else None


def _solution(document: dict[str, Any], fit: PositionFit | None) -> Solution:
    optional = {term.name: document.get(term.name) or 0.0 for term in OPTIONAL}
    orbit = _known(Orbit, document, **optional, wander=_known(Wander, document.get("wander")))
    size = len(orbit.parameters)
    covariance = np.array(document["covariance"], float).reshape(size, size)
    slips = {name: tuple(values) for name, values in document.get("slips", {}).items()}
    if fit:  # files without slips hold the offset only here
        slips.setdefault(POSITION.name, (fit.east_arcmin, fit.north_arcmin))
    widened = {name: _known(Widening, one) for name, one in document.get("widened", {}).items()}
    return _known(
        Solution, document, orbit=orbit, covariance=covariance, slips=slips, widened=widened
    )


def _detections(document: dict[str, Any]) -> Detections:
    """A column that the file lacks is empty."""
    rows = document["detections"]
    columns: dict[str, Any] = {
        name: [math.nan if row.get(name) is None else row[name] for row in rows] for name in UNITS
    }
    columns |= {name: tuple(row.get(name, "") for row in rows) for name in TEXT_COLUMNS}
    table = Detections(**columns, name=document["name"], position=_position(document))
    return replace(table, dm=document["dm"], converted=document.get("converted", False))


def _refinement(document: dict[str, Any]) -> Refinement:
    nodes, phases = (_known(NodeFit, document[method]) for method in ("nodes", "phases"))
    return Refinement(nodes, phases, document["agree"], _known(PeriodFit, document["periods"]))


def _result(document: dict[str, Any]) -> Result:
    fitted = document["position_fit"]
    fit = fitted and _known(PositionFit, fitted, position=_position(fitted))
    return Result(
        status=document["status"],
        detections=_detections(document),
        used=np.array([row["used"] for row in document["detections"]], bool),
        solutions=tuple(_solution(solution, fit) for solution in document["solutions"]),
        isolated=document["isolated"] and _solution(document["isolated"], fit),
        probabilities=document["probabilities"],
        priors=_known(Priors, document["priors"]),
        pb_range_d=_frozen(document["pb_range_d"]),
        ellipse=_known(Ellipse, document["ellipse"]),
        refinement=document["refinement"] and _refinement(document["refinement"]),
        position_fit=fit,
        warnings=tuple(document["warnings"]),
        diagnoses=tuple(document.get("diagnoses", ())),
        observations=_observations(document.get("observations")),
    )


def _observations(rows: list[dict[str, Any]] | None) -> tuple[Observation, ...] | None:
    if rows is None:
        return None
    numbers = (
        {key: math.nan if cell is None else cell for key, cell in row.items()} for row in rows
    )
    return tuple(_known(Observation, row) for row in numbers)
