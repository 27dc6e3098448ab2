"""A stand-in for the search for a count of rotations, which gives the outcomes that it is told."""

from types import SimpleNamespace

import numpy as np

from orbsparse.model.toas import TOAs
from orbsparse.timing.result import Connection
from orbsparse.timing.start import at_harmonic
from tests.folding.at_rest import F0_HZ, FIRST_DAY, pulsar


def own_toas(*days):
    """The user's own TOAs, at noon on these days after the first."""
    return TOAs.from_columns(FIRST_DAY + 0.5 + np.array(days), 1.0, "parkes")


class ScriptedCounts:
    """Each outcome is a status, and then any diagnoses: "connected" or "connected glitch".

    It keeps what each count was given. Its solutions set aside the TOAs of the days `set_aside`.
    """

    def __init__(self, *outcomes, solution=None, set_aside=()):
        self.outcomes = list(outcomes)
        self.solution = solution or pulsar()
        self.set_aside = set_aside
        self.days = []
        self.harmonics = []
        self.toas = []
        self.evidence = []

    def __call__(self, rivals, toas, evidence):
        status, *diagnoses = self.outcomes[len(self.days)].split()
        harmonic = round(rivals[0]["F0"] / F0_HZ)
        days = (toas.day - FIRST_DAY).astype(int)
        self.days.append(sorted(set(days.tolist())))
        self.harmonics.append(harmonic)
        self.toas.append(toas)
        self.evidence.append(evidence)
        used = ~np.isin(days, self.set_aside)
        best = SimpleNamespace(used=used, ephemeris=at_harmonic(self.solution, harmonic))
        solutions = () if status == "unconnected" else (best,)
        return Connection(
            "test", status, 0.5, toas, [], "DE421", {}, solutions, diagnoses=tuple(diagnoses)
        )
