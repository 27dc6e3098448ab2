"""The .par file of a solution of `solve`.

There is no EPHEM line: the programs accept different values, and their defaults are ample.
"""

from orbsparse.model import par_text as writer
from orbsparse.model.components.orbital_wander import is_sketch
from orbsparse.model.slips import MISREADINGS
from orbsparse.model.terms import Term
from orbsparse.solver.result import Result
from orbsparse.solver.solution import Solution, stated_ephemeris
from orbsparse.text.notation import percent
from orbsparse.version import VERSION


def assumption(slip: Term) -> str:
    """The comment in the .par file of a solution that assumes this slip."""
    return f"It assumes that {slip.label}."


def par_text(result: Result, solution: Solution) -> str:
    """One of a result's solutions as a .par file, headed by its probability and assumptions."""
    ephemeris = stated_ephemeris(solution)
    chance = percent(solution.probability)
    comments = [f"orbsparse {VERSION}: {result.status}; this solution has probability {chance}"]
    comments += [assumption(slip) for slip in MISREADINGS if slip.name in solution.slips]
    if not ephemeris.position:
        comments.append("The position is unknown: add RAJ and DECJ before timing.")
    if is_sketch(ephemeris):
        comments.append(
            "The orbit wanders. The FB terms follow it from START to FINISH, and not beyond."
        )
    return writer.par_text(ephemeris, comments)
