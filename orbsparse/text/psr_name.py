"""A pulsar's name as the PSR line of a .par file can hold it.

`prepfold -timing` and get_TOAs.py look a pulsar up by name in the polycos that tempo2 writes, so
all three must arrive at the same name:

- PRESTO reads 12 characters and drops a leading J or B (readpar.c).
- tempo2 drops only a leading J, and writes the next 10 characters (polyco.C).
- get_TOAs.py ends the name in a .bestprof at its first underscore (bestprof.py).
"""

import re

from orbsparse.text.names import safe_name

_POLYCO_COLUMNS = 10
_SHORTEST_HEAD = 2


def psr_name(name: str) -> str:
    """At most 10 characters after any leading J, with no leading B and no underscore.

    A longer name keeps its end, which is what tells the pulsars of a cluster apart.

    >>> [psr_name(name) for name in ("J0024-7204S", "B1957+20", "J1748-2446ad", "M62_5.242ms")]
    ['J0024-7204S', '1957+20', 'J1748-24ad', 'M62-5.242']
    """
    plain = re.sub(r"^(PSR_*(?=[JB]?\d))?(B(?=\d))?", "", safe_name(name))
    if plain.startswith("B"):
        plain = "b" + plain[1:]
    prefix = "J" if plain.startswith("J") else ""
    return prefix + (_shortened(plain.removeprefix(prefix)) or "pulsar")


def _shortened(name: str) -> str:
    """Cut to the columns that a polyco file has, keeping what tells pulsars apart."""
    if len(name) > _POLYCO_COLUMNS:
        name = re.sub(r"(?<=\d)ms(?=_|$)", "", name)
    if len(name) > _POLYCO_COLUMNS:
        # Cutting letters off would name another pulsar, so the declination loses its minutes.
        name = re.sub(r"^(\d{4}[+-]\d\d)\d\d", r"\1", name)
    head, underscore, tail = name.partition("_")
    if not underscore:
        head = name[: -_POLYCO_COLUMNS // 2]
        tail = name[-_POLYCO_COLUMNS // 2 :]
    tail = (underscore + tail).replace("_", "-")
    if len(name) > _POLYCO_COLUMNS:
        tail = tail[_SHORTEST_HEAD - _POLYCO_COLUMNS :]
    return head[: _POLYCO_COLUMNS - len(tail)] + tail
