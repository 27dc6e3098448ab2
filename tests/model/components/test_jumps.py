"""Offsets of some TOAs from the rest."""

from dataclasses import replace

import numpy as np
import pytest

from orbsparse.model.events import Events
from tests.model.builders import MJD, pulsar


def test_a_jump_and_added_turns_move_only_their_own_rows():
    plain = Events.at_barycentre(MJD[:3])
    in_jump = {"JUMP1": np.array([False, True, True]), "JUMP2": np.array([True, False, False])}
    events = replace(plain, in_jump=in_jump, added_turns=np.array([0.1, 0.0, 0.2]))
    ephemeris = pulsar(F1=-1e-14, JUMP1=0.003)
    moved = (ephemeris.turns(events) - ephemeris.turns(plain)).astype(float)
    assert moved == pytest.approx([0.1, 0.75, 0.95], abs=1e-6)
