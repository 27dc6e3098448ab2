"""What `connect` returns."""

from dataclasses import dataclass, field
from typing import Literal

from orbsparse.constants import Flags, Floats, Ints
from orbsparse.errors import count_of
from orbsparse.folding.result import Folding
from orbsparse.model.ephemeris import Ephemeris
from orbsparse.model.par_text import Parameter
from orbsparse.model.toas import TOAs
from orbsparse.text.notation import percent

Status = Literal["connected", "ambiguous", "unconnected"]


@dataclass(frozen=True, eq=False)
class TimingSolution:
    """One count of rotations and its fit. The arrays have an item for each TOA, in file order.

    `chi2` is for the TOAs' errors as given. The parameters' errors are multiplied by
    `error_scale`, the factor by which the residuals exceed those.
    """

    probability: float
    parameters: dict[str, Parameter]
    par: str
    pulse_number: Ints
    used: Flags
    residual_us: Floats
    orbital_phase: Floats | None  # from the ascending node
    rms_us: float
    chi2: float
    dof: int
    error_scale: float
    ephemeris: Ephemeris = field(repr=False)


@dataclass(frozen=True)
class Stretch:
    """Nights between which every rotation is counted."""

    first_mjd: float
    last_mjd: float
    nights: int


@dataclass(frozen=True, eq=False)
class Connection:
    """What `connect` found.

    `status` is "connected", "ambiguous" or "unconnected", and `probability` is that of the best
    count of rotations. `solutions` holds that count and, when ambiguous, its rivals; it is empty
    when unconnected. Each has `parameters` by .par name, the text `par`, and for each TOA its
    `pulse_number`, `used` and `residual_us`. When ambiguous, `stretches` are the runs of nights
    that do connect, `longest_stretch` is the fit to the longest of them if it is long enough for
    one, and `next_mjd` is when one more observation would best decide. `diagnoses` has "glitch",
    "third_body" or "harmonic" for what the TOAs show, each with its sentence in `warnings`.
    `arrivals` is the TOAs table. From folds or time series, `folding` has the `nights`, each with
    its `source`, `mjd`, `snr` and `profile`, and the `bands`, each with its `template`.

    >>> found = orbsparse.connect("fixtures/timing/47Tuc.par", "fixtures/timing/47Tuc.tim")
    >>> found.status, bool(found.best.used.all())
    ('connected', True)
    """

    name: str
    status: Status
    probability: float
    arrivals: TOAs = field(repr=False)
    instruments: list[str] = field(repr=False)  # of each TOA
    ephemeris: str
    clock_files: dict[str, list[str]]  # by site
    solutions: tuple[TimingSolution, ...] = field(default=(), repr=False)
    stretches: tuple[Stretch, ...] = ()
    next_mjd: float | None = None
    warnings: tuple[str, ...] = ()
    diagnoses: tuple[str, ...] = ()
    longest_stretch: TimingSolution | None = field(default=None, repr=False)
    folding: Folding | None = field(default=None, repr=False)

    @property
    def best(self) -> TimingSolution | None:
        """The solution that the .par file holds."""
        return self.solutions[0] if self.solutions else None

    def __repr__(self) -> str:
        chance = percent(self.probability)
        toas = count_of(len(self.arrivals), "TOA")
        return f"<Connection {self.name}: {self.status}, {chance}, {toas}>"
