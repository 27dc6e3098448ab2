"""Offsets of some TOAs from the rest, as between two instruments."""

from dataclasses import replace

from orbsparse.constants import Floats
from orbsparse.model.components.component import Component, ParKey, Trace
from orbsparse.model.named_values import Values


class Jumps(Component):
    """JUMPn is in seconds. `Ephemeris.jumps` holds the words that select its TOAs."""

    moves_periods = False
    keys = (ParKey(r"JUMP\d+", "s", is_fitted=False),)

    def apply(self, values: Values, trace: Trace) -> Trace:
        turns = trace.turns + trace.events.added_turns
        for name in trace.events.in_jump:
            turns = turns + values.get(name, 0.0) * self.slope(name, values, trace)
        return replace(trace, turns=turns)

    def slope(self, name: str, values: Values, trace: Trace) -> Floats:
        return values["F0"] * trace.events.in_jump[name].astype(float)
