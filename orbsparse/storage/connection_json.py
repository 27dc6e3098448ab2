"""connection.json."""

from dataclasses import asdict
from pathlib import Path
from typing import Any

from orbsparse.folding.result import Folding
from orbsparse.storage.documents import stored
from orbsparse.text.names import safe_name
from orbsparse.timing.result import Connection, TimingSolution
from orbsparse.version import VERSION

FORMAT_VERSION = 1
FILE_NAME = "connection.json"


def solution_stem(connection: Connection, rank: int) -> str:
    """Where a solution's .par and .tim files are in the folder; the best has rank 1."""
    name = safe_name(connection.name)
    return name if rank == 1 else f"rivals/{name}_{rank:02d}"


def stretch_stem(connection: Connection) -> str:
    """The same for the longest stretch, which may be the best solution itself."""
    best = connection.best
    if best and connection.longest_stretch and best.par == connection.longest_stretch.par:
        return solution_stem(connection, 1)
    return f"stretch/{safe_name(connection.name)}"


def solution_stems(connection: Connection) -> dict[str, TimingSolution]:
    """Every solution that has files."""
    ranked = enumerate(connection.solutions, 1)
    stems = {solution_stem(connection, rank): solution for rank, solution in ranked}
    if connection.longest_stretch:
        stems.setdefault(stretch_stem(connection), connection.longest_stretch)
    return stems


def file_in(path: Path) -> Path | None:
    """The connection.json that this path is, or that it holds."""
    file = path / FILE_NAME if path.is_dir() else path
    return file if file.name == FILE_NAME and file.exists() else None


def read_solutions(file: Path) -> tuple[str, list[tuple[Path, float]]]:
    """The pulsar's name, and the .par file and probability of each solution."""
    with stored(file, FILE_NAME, FORMAT_VERSION) as document:
        listed = document["solutions"]
        pars = [(file.parent / one["par"], float(one["probability"])) for one in listed]
        return str(document["name"]), pars


def connection_document(connection: Connection) -> dict[str, Any]:
    """The contents of connection.json, whose keys docs/timing.md lists."""
    best = connection.best
    ranked = enumerate(connection.solutions, 1)
    solutions = [_solution(solution, solution_stem(connection, rank)) for rank, solution in ranked]
    stretch = connection.longest_stretch
    parameters = best.parameters if best else {}
    folded = {"observations": _observations(connection.folding)} if connection.folding else {}
    return {
        "format_version": FORMAT_VERSION,
        "orbsparse_version": VERSION,
        "name": connection.name,
        "status": connection.status,
        "probability": connection.probability,
        "par": solutions[0]["par"] if solutions else None,
        "parameters": {name: asdict(parameter) for name, parameter in parameters.items()},
        "solutions": solutions,
        "stretches": [asdict(stretch) for stretch in connection.stretches],
        "longest_stretch": stretch and _solution(stretch, stretch_stem(connection)),
        "next_mjd": connection.next_mjd,
        "ephemeris": connection.ephemeris,
        "clock_files": connection.clock_files,
        "toas": [_toa(connection, row) for row in range(len(connection.arrivals))],
        **folded,
        "diagnoses": connection.diagnoses,
        "warnings": connection.warnings,
    }


def _observations(folding: Folding) -> list[dict[str, Any]]:
    return [
        {
            "source": str(night.source),
            "mjd": night.mjd,
            "duration_s": night.duration_s,
            "snr": night.snr,
            "seen": night.seen,
            "timed": night.timed,
        }
        for night in folding.nights
    ]


def _solution(solution: TimingSolution, stem: str) -> dict[str, Any]:
    return {
        "probability": solution.probability,
        "par": f"{stem}.par",
        "tim": f"{stem}.tim",
        "rms_us": solution.rms_us,
        "chi2": solution.chi2,
        "dof": solution.dof,
        "error_scale": solution.error_scale,
    }


def _toa(connection: Connection, row: int) -> dict[str, Any]:
    best = connection.best
    toas = connection.arrivals
    return {
        "mjd": toas.mjd[row],
        "mjd_text": toas.mjd_text[row],
        "freq_mhz": toas.freq_mhz[row],
        "error_us": 1e6 * toas.error_s[row],
        "site": toas.sites[row],
        "pulse_number": best.pulse_number[row] if best else None,
        "used": best.used[row] if best else False,
        "residual_us": best.residual_us[row] if best else None,
    }
