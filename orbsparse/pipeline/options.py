"""The options of every job, from the command line or from a pipeline file."""

from dataclasses import dataclass, fields
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from orbsparse.astro.sky import Position
from orbsparse.errors import InputError
from orbsparse.model.priors import Priors

ADJUSTABLE_PRIORS = tuple(
    field.name for field in fields(Priors) if field.name.endswith(("_fraction", "_minutes", "pdot"))
)


@dataclass(frozen=True)
class Options:
    inputs: tuple[Path, ...] = ()
    name: str | None = None
    ra: str | None = None
    dec: str | None = None
    dm: float | None = None
    period: float | None = None
    site: str | None = None
    columns: tuple[str, ...] = ()
    frame: str | None = None
    duration: float | None = None
    exclude: tuple[str, ...] = ()
    mjd_range: tuple[float, float] | None = None
    pb_min: float | None = None
    pb_max: float | None = None
    ecc_max: float | None = None
    priors: tuple[tuple[str, float], ...] = ()
    fit_position: bool = False
    known: tuple[Path, ...] = ()
    max_false_alarm: float = 0.01
    scrambles: int = 5
    segment: float | None = None
    solution: Path | None = None
    template: Path | None = None
    position_error: float | None = None
    keep_jumps: bool = False
    seed: int = 0
    plots: bool = True

    def __post_init__(self) -> None:
        self.position()
        self.solver_priors()
        if self.seed < 0:
            raise InputError("--seed must not be negative")

    def position(self) -> Position | None:
        if (self.ra is None) != (self.dec is None):
            raise InputError("a position needs both --ra and --dec")
        return None if self.ra is None or self.dec is None else Position.parse(self.ra, self.dec)

    def solver_priors(self) -> Priors:
        for name, _ in self.priors:
            if name not in ADJUSTABLE_PRIORS:
                raise InputError(unknown_key(name, ADJUSTABLE_PRIORS, "prior"))
        given: dict[str, Any] = {
            "pb_min_d": self.pb_min,
            "pb_max_d": self.pb_max,
            "ecc_max": self.ecc_max,
            **dict(self.priors),
        }
        return Priors(**{name: value for name, value in given.items() if value is not None})


def unknown_key(name: str, known: tuple[str, ...], kind: str = "key") -> str:
    close = get_close_matches(name.lower().replace("-", "_"), known, n=1)
    hint = f"did you mean {close[0]!r}?" if close else f"the choices are {', '.join(known)}"
    return f"unknown {kind} {name!r}; {hint}"
