"""An output folder of `connect`, read back as a Connection."""

import math
import re
import tempfile
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from orbsparse.astro.solar_system import find_solar_system
from orbsparse.constants import Flags, Ints
from orbsparse.model.toas import INSTRUMENT_FLAG, TimLine, TOAs
from orbsparse.readers.ephemeris import read_ephemeris
from orbsparse.readers.parfile import ParFile
from orbsparse.readers.text import read_lines, read_text
from orbsparse.readers.tim import read_toas
from orbsparse.storage.connection_json import FILE_NAME, FORMAT_VERSION
from orbsparse.storage.documents import stored
from orbsparse.timing.data import events_of
from orbsparse.timing.result import Connection, Parameter, Stretch, TimingSolution
from orbsparse.timing.solution import residuals_s, shown_parameters

_PULSE_NUMBER = re.compile(r" -pn (-?\d+)")
_SET_ASIDE = "C "


def load_connection(file: Path) -> Connection:
    """From connection.json, and the .par and .tim files that it lists."""
    with stored(file, FILE_NAME, FORMAT_VERSION) as document:
        listed = document["solutions"]
        toas = (
            _written_toas(file.parent / listed[0]["tim"])
            if listed
            else _listed_toas(document, file)
        )
        solutions = [_solution(file.parent, entry, document["name"]) for entry in listed]
        if solutions:
            solutions[0] = _as_listed(solutions[0], document)
        stretch = document.get("longest_stretch")
        return Connection(
            name=document["name"],
            status=document["status"],
            probability=document["probability"],
            arrivals=toas,
            instruments=[flags.get(INSTRUMENT_FLAG, "") for flags in toas.flags],
            ephemeris=document["ephemeris"],
            clock_files=document["clock_files"],
            solutions=tuple(solutions),
            stretches=tuple(Stretch(**each) for each in document["stretches"]),
            next_mjd=document["next_mjd"],
            warnings=tuple(document["warnings"]),
            diagnoses=tuple(document.get("diagnoses", ())),
            longest_stretch=stretch and _solution(file.parent, stretch, document["name"]),
        )


def _written_toas(path: Path) -> TOAs:
    """With the TOAs that were set aside, which the file holds as comments."""
    with tempfile.TemporaryDirectory() as folder:
        whole = Path(folder, path.name)
        lines = [
            line.removeprefix(_SET_ASIDE) if _PULSE_NUMBER.search(line) else line
            for line in read_lines(path)
        ]
        whole.write_text("\n".join(lines), encoding="utf-8")
        toas = read_toas(whole)
    places = [replace(line, path=path) for line in toas.lines]
    return replace(toas, lines=places, warnings=[], other_readings=())


def _listed_toas(document: dict[str, Any], file: Path) -> TOAs:
    """An unconnected folder has no .tim file. What its JSON lacks of a TOA is NaN or empty."""
    rows = document["toas"]
    zeros = np.zeros(len(rows))
    return TOAs(
        lines=[TimLine(file, number) for number, _ in enumerate(rows, 1)],
        mjd_text=[row.get("mjd_text") or repr(float(row["mjd"])) for row in rows],
        freq_mhz=np.array([row.get("freq_mhz", math.nan) or math.inf for row in rows]),
        error_s=np.array([row.get("error_us", math.nan) for row in rows]) * 1e-6,
        sites=[row.get("site", "") for row in rows],
        names=["toa"] * len(rows),
        flags=[{} for _ in rows],
        offset_s=zeros,
        dm_offset=zeros,
        added_turns=zeros,
        eligible=np.ones(len(rows), bool),
        warnings=[],
    )


def _numbering(path: Path) -> tuple[Ints, Flags]:
    """Each TOA's pulse number, and whether it was used."""
    found = [(_PULSE_NUMBER.search(line), line) for line in read_lines(path)]
    rows = [(int(match[1]), not line.startswith(_SET_ASIDE)) for match, line in found if match]
    pulse_number, used = np.array(rows, np.int64).reshape(-1, 2).T
    return pulse_number, used.astype(bool)


def _solution(folder: Path, entry: dict[str, Any], name: str) -> TimingSolution:
    """One entry of `solutions`, with its residuals worked out again from its .par and .tim."""
    par_file = ParFile(folder / entry["par"])
    ephemeris = replace(read_ephemeris(par_file), name=name, probability=entry["probability"])
    toas = _written_toas(folder / entry["tim"])
    pulse_number, used = _numbering(folder / entry["tim"])
    instrument = np.array([flags.get(INSTRUMENT_FLAG, "") for flags in toas.flags])
    in_jump = {f"JUMP{n}": instrument == words[-1] for n, words in enumerate(ephemeris.jumps, 1)}
    events = replace(events_of(toas, find_solar_system(ephemeris.solar_system))[0], in_jump=in_jump)
    return TimingSolution(
        probability=entry["probability"],
        parameters=shown_parameters(ephemeris),
        par=read_text(par_file.path),
        pulse_number=pulse_number,
        used=used,
        residual_us=1e6 * residuals_s(par_file, events, pulse_number, used, toas.error_s),
        orbital_phase=ephemeris.orbital_phase(events),
        rms_us=entry["rms_us"],
        chi2=entry["chi2"],
        dof=entry["dof"],
        error_scale=entry["error_scale"],
        ephemeris=ephemeris,
    )


def _as_listed(best: TimingSolution, document: dict[str, Any]) -> TimingSolution:
    """The JSON has the errors' every digit, and residuals with the clock files of its own day."""
    parameters = {name: Parameter(**each) for name, each in document["parameters"].items()}
    residual_us = np.array([row["residual_us"] for row in document["toas"]], float)
    return replace(best, parameters=parameters, residual_us=residual_us)
