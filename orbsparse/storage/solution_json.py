"""solution.json, written and read back."""

import json
import math
import os
from dataclasses import asdict, fields
from pathlib import Path
from typing import Any

import numpy as np

from orbsparse.astro.sky import Position
from orbsparse.ellipse.fit import Ellipse
from orbsparse.ellipse.refine import NodeFit, PeriodFit, Refinement
from orbsparse.errors import InputError
from orbsparse.model.detections import NUMERIC_COLUMNS, Detections
from orbsparse.model.orbit import PARAMETERS, Orbit
from orbsparse.readers.text import read_bytes
from orbsparse.solver.priors import Priors
from orbsparse.solver.result import PositionFit, Result, Solution
from orbsparse.version import VERSION

FORMAT_VERSION = 1
FILE_NAME = "solution.json"
_SPIN, _ORBIT = ("p0_ms", "pdot"), ("pb_d", "a1_lts", "tasc_mjd", "ecc", "om_deg", "t0_mjd")


def solution_document(solution: Solution) -> dict[str, Any]:
    orbit, binary = solution.orbit, solution.model != "isolated"
    document: dict[str, Any] = {"probability": solution.probability, "model": solution.model}
    for name in _SPIN + _ORBIT * binary:
        document |= {name: getattr(orbit, name), f"{name}_err": solution.error(name)}
    document |= {"pepoch_mjd": orbit.pepoch_mjd, "chi2": solution.chi2, "dof": solution.dof}
    if binary:
        document |= {
            "mass_function_msun": orbit.mass_function_msun,
            "min_companion_msun": orbit.min_companion_msun,
        }
    return document | {"error_scale": solution.error_scale, "covariance": solution.covariance}


def position_document(position: Position | None) -> dict[str, Any]:
    return {"ra": position and position.ra, "dec": position and position.dec}


def detection_rows(detections: Detections, **more: np.ndarray) -> list[dict[str, Any]]:
    arrays = {name: getattr(detections, name) for name in NUMERIC_COLUMNS} | more
    columns = {name: array.tolist() for name, array in arrays.items()} | {
        "source": detections.source
    }
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def result_document(result: Result) -> dict[str, Any]:
    detections, fit, (period_ms, accel_ms2) = (
        result.detections,
        result.position_fit,
        result.residuals(),
    )
    return {
        "format_version": FORMAT_VERSION,
        "orbsparse_version": VERSION,
        "name": result.name,
        **position_document(detections.position),
        "dm": detections.dm,
        "status": result.status,
        "probabilities": result.probabilities,
        "priors": vars(result.priors),
        "pb_range_d": result.pb_range_d,
        "solutions": [solution_document(solution) for solution in result.solutions],
        "isolated": result.isolated and solution_document(result.isolated),
        "position_fit": fit
        and position_document(fit.position)
        | {k: v for k, v in vars(fit).items() if k != "position"},
        "ellipse": result.ellipse
        and {key: value for key, value in vars(result.ellipse).items() if key != "samples"},
        "refinement": result.refinement and asdict(result.refinement),
        "detections": detection_rows(
            detections, used=result.used, period_residual_ms=period_ms, accel_residual_ms2=accel_ms2
        ),
        "warnings": result.warnings,
    }


def load(path: str | os.PathLike[str]) -> Result:
    """The Result in an output folder of `solve`, or in its solution.json. Monte Carlo samples are not stored."""
    file = Path(path) / FILE_NAME if Path(path).is_dir() else Path(path)
    try:
        document = json.loads(read_bytes(file))
        if document["format_version"] > FORMAT_VERSION:
            raise InputError(
                f"format version {document['format_version']} needs a newer orbsparse", file
            )
        return _result(document)
    except json.JSONDecodeError as error:
        raise InputError(f"cut short or broken JSON ({error.msg})", file, error.lineno) from None
    except (KeyError, TypeError, ValueError, AttributeError, RecursionError) as error:
        if isinstance(error, InputError) and error.path:
            raise
        raise InputError(
            f"not a solution.json of orbsparse ({type(error).__name__}: {error})", file
        ) from None


def _known(kind: Any, document: dict[str, Any] | None, **more: Any) -> Any:
    """Keys that a later release may add are passed over."""
    return document and kind(
        **{field.name: document[field.name] for field in fields(kind) if field.name in document}
        | more
    )


def _position(document: dict[str, Any]) -> Position | None:
    return Position.parse(document["ra"], document["dec"]) if document["ra"] else None


def _solution(document: dict[str, Any]) -> Solution:
    covariance = np.array(document["covariance"], float).reshape(len(PARAMETERS), len(PARAMETERS))
    more = {
        "orbit": _known(Orbit, document),
        "covariance": covariance,
        "error_scale": tuple(document["error_scale"]),
    }
    return _known(Solution, document, **more)


def _result(document: dict[str, Any]) -> Result:
    rows, refined, fit = document["detections"], document["refinement"], document["position_fit"]
    columns: dict[str, Any] = {
        name: [math.nan if row[name] is None else row[name] for row in rows]
        for name in NUMERIC_COLUMNS
    }
    mixtures = {
        key: tuple(map(tuple, value))
        for key, value in document["priors"].items()
        if isinstance(value, list)
    }
    sources = tuple(row["source"] for row in rows)
    return Result(
        status=document["status"],
        detections=Detections(
            **columns,
            source=sources,
            name=document["name"],
            position=_position(document),
            dm=document["dm"],
        ),
        used=np.array([row["used"] for row in rows], bool),
        solutions=tuple(map(_solution, document["solutions"])),
        isolated=document["isolated"] and _solution(document["isolated"]),
        probabilities=document["probabilities"],
        priors=_known(Priors, document["priors"], **mixtures),
        pb_range_d=document["pb_range_d"] and tuple(document["pb_range_d"]),
        ellipse=_known(Ellipse, document["ellipse"]),
        refinement=refined
        and Refinement(
            _known(NodeFit, refined["nodes"]),
            _known(NodeFit, refined["phases"]),
            refined["agree"],
            _known(PeriodFit, refined["periods"]),
        ),
        position_fit=fit and _known(PositionFit, fit, position=_position(fit)),
        warnings=tuple(document["warnings"]),
    )
