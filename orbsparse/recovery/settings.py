"""What the user may choose about a recovery."""

import math
from dataclasses import dataclass, field

from orbsparse.errors import InputError
from orbsparse.model.priors import Priors
from orbsparse.recovery.neighbours import Neighbour
from orbsparse.runtime.workers import Threads

_SHORTEST_S = 60.0


@dataclass(frozen=True)
class RecoverSettings:
    """`segment_s` is the length into which observations are cut, or None to choose it.

    `neighbours` are the other pulsars to subtract, and `seed` draws the periods of the control.
    """

    priors: Priors = field(default_factory=Priors)
    neighbours: tuple[Neighbour, ...] = ()
    segment_s: float | None = None
    seed: int = 0
    threads: Threads = field(default_factory=Threads)

    def __post_init__(self) -> None:
        if self.segment_s is not None and not _SHORTEST_S <= self.segment_s < math.inf:
            raise InputError(f"`segment_s` must be at least {_SHORTEST_S:.0f} seconds")
        if self.seed < 0:
            raise InputError(f"the seed must not be negative, and is {self.seed}")
