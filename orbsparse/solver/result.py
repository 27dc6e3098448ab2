"""What `solve` returns."""

import math
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from orbsparse.astro.barycentre import earth_state
from orbsparse.astro.sky import Position
from orbsparse.constants import C_MS, Flags, Floats
from orbsparse.ellipse.fit import Ellipse
from orbsparse.ellipse.refine import Refinement
from orbsparse.errors import InputError, count_of
from orbsparse.model.detections import Detections
from orbsparse.model.orbit import Orbit, tabulate
from orbsparse.model.parameters import A1, ECC, OPTIONAL, PB, PERIASTRON, SPIN_TERMS, TASC
from orbsparse.model.priors import Priors
from orbsparse.model.slips import POSITION
from orbsparse.runtime.hooks import HOOKS
from orbsparse.solver.solution import PulsarLabel, Solution
from orbsparse.text.html import html_table
from orbsparse.text.notation import percent

if TYPE_CHECKING:
    from astropy.table import Table

Status = Literal["unique", "ambiguous", "isolated", "unsolved"]
UNIQUE_PROBABILITY = 0.99
_MOST_REDRAWS = 1000


@dataclass(frozen=True)
class PositionFit:
    """The position that the annual term asks for, and its offset from the one that was given."""

    position: Position
    east_arcmin: float
    east_arcmin_err: float
    north_arcmin: float
    north_arcmin_err: float


@dataclass(frozen=True)
class Observation:
    """One time series that `recover` searched; `mjd` is its middle, in TDB at the barycentre.

    `snr` is that of a fold on the best orbit, at the best pulse phase, where noise alone gives
    about 1.7. `snr_limit` is the 95% upper limit on the pulsar's true S/N. `probability` is the
    chance that the pulsar is seen there, and `used` says that the table has a used row for it.
    `profile` is then its pulse, in units of the noise.
    """

    source: str
    mjd: float
    duration_s: float
    snr: float
    snr_limit: float
    probability: float
    used: bool
    profile: tuple[float, ...] = ()


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """The verdict of `solve`, with the orbits behind it.

    `status` is "unique", "ambiguous", "isolated" or "unsolved". `solutions` holds the rival orbits,
    best first, and is empty for the last two. `used` is false for each row that was set aside.
    `probabilities` are those of "binary", "isolated" and "unrelated" rows. `diagnoses` names what
    the data show to be wrong with the table, and each has its sentence in `warnings`.

    `recover` gives a Result too. Its `observations` lists every time series, and its
    `probabilities` also has "absent": that the pulsar is in none of the other series.

    >>> orbit = orbsparse.Orbit(p0_ms=4.2, pb_d=1.37, a1_lts=1.6, tasc_mjd=60000.3)
    >>> table = orbsparse.simulate(orbit, [60001.1, 60004.9, 60011.6, 60030.2, 60062.4, 60099.8])
    >>> result = orbsparse.solve(table)
    >>> result.status, result.diagnoses
    ('unique', ())
    >>> print(result.to_table()["pb_d"].quantity[0].round(3))
    1.37 d
    >>> {round(draw.pb_d, 2) for draw in result.draw(20)}
    {1.37}
    """

    status: Status
    detections: Detections
    used: Flags
    solutions: tuple[Solution, ...] = ()
    isolated: Solution | None = None
    probabilities: dict[str, float] = field(default_factory=dict)
    priors: Priors = field(default_factory=Priors)
    pb_range_d: tuple[float, float] | None = None
    ellipse: Ellipse | None = None
    refinement: Refinement | None = None
    position_fit: PositionFit | None = None
    warnings: tuple[str, ...] = ()
    diagnoses: tuple[str, ...] = ()
    observations: tuple[Observation, ...] | None = None

    def __post_init__(self) -> None:
        # A Solution can then write its own .par file.
        seen = tuple(self.detections.mjd.tolist())
        pulsar = PulsarLabel(self.name, self.position, self.detections.dm, seen)
        named = tuple(replace(solution, pulsar=pulsar) for solution in self.solutions)
        object.__setattr__(self, "solutions", named)
        if self.isolated:
            object.__setattr__(self, "isolated", replace(self.isolated, pulsar=pulsar))

    @property
    def name(self) -> str:
        return self.detections.name

    @property
    def best(self) -> Solution | None:
        """The solution that the .par file holds."""
        return self.solutions[0] if self.solutions else self.isolated

    @property
    def rivals(self) -> tuple[Solution, ...]:
        """The orbits, best first, or the isolated solution alone."""
        return (self.isolated,) if self.isolated else self.solutions

    @property
    def position(self) -> Position | None:
        return self.position_fit.position if self.position_fit else self.detections.position

    def residuals(self) -> tuple[Floats, Floats]:
        """Observed minus predicted period (ms) and acceleration (m/s^2); NaN without a solution.

        The prediction includes the slips that the best solution assumes.
        """
        table = self.detections
        best = self.best
        if best is None:
            return np.full(len(table), np.nan), np.full(len(table), np.nan)
        slips = dict(best.slips)
        stretch = np.ones(len(table))
        if self.position_fit and table.position:  # exactly what the .par's position gives
            slips.pop(POSITION.name, None)
            offset = self.position_fit.position.axes()[0] - table.position.axes()[0]
            stretch -= earth_state(table.mjd)[1] @ offset / C_MS
        model, _ = tabulate(best.orbit, table.mjd, table.duration_s, slips, table.position)
        return table.period_ms - stretch * model.period_ms, table.accel_ms2 - model.accel_ms2

    def to_table(self) -> "Table":
        """An astropy Table of the solutions, best first, with units and an error for each value."""
        from astropy.table import Column, Table

        table = Table(meta={"name": self.name, "status": self.status})
        for name, kind in (("probability", float), ("model", str), ("chi2", float), ("dof", int)):
            table[name] = Column([getattr(one, name) for one in self.rivals], dtype=kind)
        optional = [t for t in OPTIONAL if any(t in one.measured() for one in self.rivals)]
        for term in (*SPIN_TERMS, PB, A1, TASC, *PERIASTRON, *optional):
            if self.isolated and term not in (*SPIN_TERMS, *OPTIONAL):
                continue
            values = [getattr(one.orbit, term.name) for one in self.rivals]
            errors = [one.error(term.name) for one in self.rivals]
            for name, column in ((term.name, values), (f"{term.name}_err", errors)):
                table[name] = Column(column, dtype=float, unit=term.astropy_unit or None)
        return table

    def draw(self, count: int = 1000, *, seed: int = 0) -> list[Orbit]:
        """Orbits from the posterior: a listed rival by its probability, then its Gaussian errors.

        Rivals beyond the twenty listed are left out; their share is what the probabilities lack.
        """
        if not self.rivals:
            raise InputError(f"{self.name} is unsolved, so there is no orbit to draw from")
        rng = np.random.default_rng(seed)
        weights = np.array([one.probability for one in self.rivals]) + 1e-300
        chosen = rng.choice(len(weights), count, p=weights / weights.sum())
        roots = [_root(one.covariance) for one in self.rivals]
        return [_draw(self.rivals[rival].orbit, roots[rival], rng) for rival in chosen]

    def plot(self, kind: str | None = None, *, ax: Any = None) -> Any:
        """A matplotlib Figure with an overview, or the Axes of the one figure named by `kind`.

        The kinds are "ellipse", "phase", "periods", "residuals", "nodes", "probability", "aliases",
        "monte_carlo", "monte_carlo_p0" and "monte_carlo_a1". `ax` is the Axes to draw on.
        """
        return HOOKS["Result.plot"](self, kind, ax=ax)

    def _headline(self) -> str:
        counts = f"{np.count_nonzero(self.used)} of {count_of(len(self.used), 'detection')} used"
        notes = f", {len(self.warnings)} warning(s)" if self.warnings else ""
        return f"Result for {self.name}: {self.status}, {counts}{notes}"

    def __repr__(self) -> str:
        best = f"\n best: {self.best!r}" if self.best else ""
        return f"<{self._headline()}{best}>"

    def _repr_html_(self) -> str:
        rows = [("Warning", warning) for warning in self.warnings]
        if best := self.best:
            rows = [("Probability", percent(best.probability)), *best.parameter_rows(), *rows]
        html = html_table(self._headline(), ["", ""], rows)
        if len(self.solutions) > 1:
            titles, *rivals = rival_rows(self.solutions)
            html += html_table("Rival orbits", titles, rivals)
        return html


def rival_rows(solutions: tuple[Solution, ...]) -> list[tuple[str, ...]]:
    """The titles, then one row a solution. The last column is there only if one assumes a slip."""
    rows: list[tuple[str, ...]] = [
        ("Rank", "Probability", "PB (d)", "x (lt-s)", "e", "Chi-square/dof", "Assumes")
    ]
    for rank, one in enumerate(solutions, 1):
        values = (one.quoted(term.name) for term in (PB, A1, ECC))
        fit = f"{one.chi2:.1f}/{one.dof}"
        slips = ", ".join(one.slips)
        rows.append((str(rank), percent(one.probability), *values, fit, slips))
    return rows if any(one.slips for one in solutions) else [row[:-1] for row in rows]


def _root(covariance: Floats) -> Floats:
    """A matrix square root. It works on correlations, since the errors span 20 decades."""
    errors = np.sqrt(np.diagonal(covariance))
    units = np.where(errors > 0, errors, math.inf)
    sizes, axes = np.linalg.eigh(covariance / units / units[:, None])
    return errors[:, None] * axes * np.sqrt(np.maximum(sizes, 0))


def _draw(orbit: Orbit, root: Floats, rng: np.random.Generator) -> Orbit:
    """The Gaussian is cut off where it leaves the possible orbits, as at e = 1."""
    for _ in range(_MOST_REDRAWS):
        try:
            return orbit.with_values(orbit.values() + root @ rng.standard_normal(len(root)))
        except InputError:
            continue
    raise InputError("the orbit's errors are too wide to draw from; add detections")
